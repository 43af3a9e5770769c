"""Text tables, whatever separates their cells and whatever stands above them."""

import csv
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dopplercv.reading.numbers import decimal_mark, is_ambiguous, is_missing, is_number, to_number
from dopplercv.reading.table import Heading, Table
from dopplercv_core.arrays import Floats
from dopplercv_core.errors import InputError
from dopplercv_core.limits import MAX_POINTS

_DELIMITERS = (";", "\t", "|", " ", ",")  # In order of preference; " " is any white space.
_HASH = r"#(?!N/A|DIV/0!|[A-Z]+[!?](?:[\s,;]|$)|#+[,;\t][-+\d])"  # Not a spreadsheet's error.
_COMMENT = re.compile(rf'\s*"?(?:{_HASH}|!|%|//)+\s*')
_TRAILING_COMMENT = re.compile(rf"\s{_HASH}.*")
_FACT = re.compile(r"(sigma|fwhm|object)\s*[=:]\s*(.*?)[\s;,\"]*", re.I)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_HEADING_WORD = re.compile(
    r'"([^"]*)"|((?:(?:radial|orbital) )?[^\s(\[]+(?:\s*[(\[].*?[)\]])?)', re.I
)


@dataclass
class TextTable(Table):
    """The rows of a text file, converted a column at a time."""

    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    delimiter: str = " "
    columns: list[int] = field(default_factory=list)  # Which cell of a row each column is.
    mark: str = "."
    plain: Floats | None = None  # All the cells, if NumPy could read them as they are.

    def place(self, row: int) -> str:  # noqa: D102
        return f"{self.path}, row {self.lines[row]}"

    def texts(self, column: int) -> list[str]:  # noqa: D102
        cell = self.columns[column]
        return [[*_split(row, self.delimiter)[cell:], ""][0] for row in self.rows]

    def numbers(self, column: int) -> Floats:  # noqa: D102
        if self.plain is not None:
            return self.plain[:, self.columns[column]]
        cells = self.texts(column)
        grouped = any("." in cell and "," in cell for cell in cells)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            value = to_number(cell, self.mark)
            if value is None or (not grouped and is_ambiguous(cell, self.mark)):
                cause = "mixes decimal marks with" if is_number(cell) else "is no number, unlike"
                raise InputError(f"{self.place(row)}: {cell[:40]!r} {cause} the rest of the table")
            values[row] = value
        return values


def parse_table(path: Path, text: str) -> TextTable:
    """Find the rows, the delimiter, the decimal mark and the headings of a text table."""
    if (count := text.count("\n")) > 1.01 * MAX_POINTS:
        raise InputError(f"{path}: {count:,} rows are over the limit of {MAX_POINTS:,} points")
    rows, lines, comments = _sort_lines(text)
    sample = rows[:: max(1, len(rows) // 200)][:400]
    delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(sample, candidate))
    start = next((i for i, row in enumerate(rows) if _is_data(_split(row, delimiter))), None)
    if start is None:
        raise InputError(f"{path}: the file has no rows of numbers")
    above = [words for line, words in comments if line < lines[start]]
    titles, rows, lines = rows[:start], rows[start:], lines[start:]
    if titles and any(row in titles for row in rows):  # Files that were joined repeat their header.
        kept = [i for i, row in enumerate(rows) if row not in titles]
        rows, lines = [rows[i] for i in kept], [lines[i] for i in kept]

    facts = {m[1].lower(): m[2] for m in map(_FACT.fullmatch, above + titles) if m}
    table = TextTable(path, [], facts, rows, lines, delimiter)
    with suppress(ValueError):
        separator = None if delimiter == " " else delimiter
        table.plain = np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
    if table.plain is None:
        _survey_cells(table)
    else:
        table.columns = list(range(table.plain.shape[1]))
    table.headings = _headings(titles, above, table)
    if not text.endswith("\n") and lines[-1] == count + 1:
        _check_last_row(table)
    return table


def _sort_lines(text: str) -> tuple[list[str], list[int], list[tuple[int, str]]]:
    rows, lines, comments = [], [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if not line[:1].isdigit():
            if comment := _COMMENT.match(line):
                comments.append((number, line[comment.end() :]))
                continue
            if not line.strip(' \t;,|"=-+`\xa0'):
                continue
        rows.append(_TRAILING_COMMENT.sub("", line) if "#" in line else line)
        lines.append(number)
    return rows, lines, comments


def _split(row: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return ["".join(word) for word in _WORD.findall(row)] if '"' in row else row.split()
    if '"' in row:
        with suppress(csv.Error):
            cells = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return [cell.strip() for cell in row.split(delimiter)]


def _fitness(sample: list[str], delimiter: str) -> tuple[float, int]:
    """Return how much of the sample a delimiter turns into numbers, and how regular that is."""
    rows = [cells for row in sample if len(cells := _split(row, delimiter)) > 1]
    rows = [cells for cells in rows if _is_data(cells)]
    filled = [[cell for cell in cells if not is_missing(cell)] for cells in rows]
    numeric = sum(sum(map(is_number, cells)) / len(cells) for cells in filled)
    widths = Counter(map(len, rows))
    return round(numeric / max(len(sample), 1), 1), max(widths.values(), default=0)


def _is_data(cells: list[str]) -> bool:
    """Whether a row is data, sound or not, rather than a title."""
    filled = [cell for cell in cells if cell]
    numbers = sum(map(is_number, filled))
    if numbers == 0:
        return False
    # A list's rows start with the name of a file; other rows with a number, however mistyped.
    values = numbers + sum(map(is_missing, filled))
    named = (
        len(filled) > 1 and is_number(filled[1]) and re.search(r"[\d._/]", filled[0]) is not None
    )
    return 2 * values > len(filled) or (named and 2 * values >= len(filled) - 1)


def _survey_cells(table: TextTable) -> None:
    """Check that the rows are of one width, and find the columns in use and the decimal mark."""
    step = max(1, len(table.rows) // 2000)
    sample = [_split(row, table.delimiter) for row in table.rows[::step]]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    used: set[int] = set()
    widths = []
    for row in table.rows:
        cells = _split(row, table.delimiter)
        filled = [index for index, cell in enumerate(cells) if cell]
        used.update(index for index in filled if index < width)
        widths.append((len(cells), filled[-1] + 1 if filled else 0))
    # Margins of empty cells are no columns, and nor are the gaps between tabs that only align.
    first, last = min(used), max(used)
    table.columns = sorted(used) if table.delimiter == "\t" else list(range(first, last + 1))
    for index, (cells_in_row, reach) in enumerate(widths):
        if cells_in_row <= last or reach > last + 1:
            raise InputError(
                f"{table.place(index)}: {cells_in_row} value(s), where other rows have {width}"
                + "; is the file cut short?" * (index == len(widths) - 1 and cells_in_row < width)
            )
    mark = decimal_mark(cell for cells in sample for cell in cells)
    if mark is None:
        raise InputError(
            f"{table.path}: cannot tell whether the commas mark decimals or thousands; "
            "save the file with decimal points"
        )
    table.mark = mark


def _headings(titles: list[str], comments: list[str], table: TextTable) -> list[Heading]:
    """Return the line above the data that names most columns. A comment must name half of them."""
    width = len(table.columns)
    best = [Heading()] * width
    most = 0
    unmatched = None
    for line, is_comment in [(t, False) for t in titles] + [(c, True) for c in comments]:
        for names in _readings(line, table):
            headings = [Heading.of(name) for name in names]
            known = sum(bool(heading.role) for heading in headings)
            if (
                len(names) == width
                and known > most
                and (not is_comment or known >= max(2, width / 2))
            ):
                best, most = headings, known
            elif known >= max(2, 0.75 * len(names)) and len(names) != width:
                unmatched = line
    if unmatched and not most:
        raise InputError(
            f"{table.path}: the header {unmatched.strip()!r} does not fit the {width} column(s) "
            "beneath it"
        )
    if most and titles:
        best = _with_units(best, _readings(titles[-1], table)[0])
    return best


def _readings(line: str, table: TextTable) -> list[list[str]]:
    """Return the ways in which a line could name the columns."""
    cells = _split(line, table.delimiter)
    line = re.sub(r"^\s*columns?\s*[:=]", "", line, flags=re.I)
    width = table.columns[-1] + 1
    aligned = len(cells) == len(_split(table.rows[0], table.delimiter)) >= width
    return [
        [cells[i] for i in table.columns] if aligned else cells,
        *(_split(line, delimiter) for delimiter in ",;\t" if delimiter in line),
        re.split(r"\s{2,}", line.strip()),
        ["".join(word) for word in _HEADING_WORD.findall(line)],
    ]


def _with_units(headings: list[Heading], cells: list[str]) -> list[Heading]:
    """Take units from a row of their own beneath the names."""
    units = [cell.strip("()[]") for cell in cells]
    if len(units) != len(headings) or not {"km/s", "m/s", "cm/s", "nm", "um", "deg"} & set(units):
        return headings
    return [
        Heading(h.name, h.unit or unit, h.role) for h, unit in zip(headings, units, strict=True)
    ]


def _check_last_row(table: TextTable) -> None:
    """Refuse a last row that has no line end and fewer digits than the rows before always have."""
    ends = [_split(row, table.delimiter)[-1] for row in table.rows[-21:]]
    digits = [len(end.replace(",", ".").partition(".")[2]) for end in ends]
    if (
        len(ends) > 5
        and is_number(ends[-1])
        and len(set(digits[:-1])) == 1
        and digits[-1] < digits[0]
    ):
        raise InputError(
            f"{table.place(-1)}: the file seems cut short at {ends[-1]!r}; "
            "if it is whole, end it with a new line"
        )
