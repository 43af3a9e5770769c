"""Lists of spectra: rows of a file's name, and its phase or time."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from dopplercv.preparing.spectrum import Spectrum
from dopplercv.reading import units
from dopplercv.reading.formats.exposures import exposure_unit
from dopplercv.reading.table import Heading, Table
from dopplercv.reading.text.numbers import is_missing, is_number
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.constants import SECONDS_PER_DAY
from dopplercv_core.errors import InputError
from dopplercv_core.limits import MAX_SPECTRA

_CODE_PAGES = ("cp850", "cp437", "mac_roman", "cp1250", "cp1251", "cp932", "gbk")
_LONGEST_LIST = 200 * MAX_SPECTRA  # Characters.
_EARLIEST_DATE = 2e4  # A value above this is no phase.

OneSpectrum = Callable[[Path], Spectrum]


def is_list(table: Table) -> bool:
    """Whether the rows of a table name files."""
    if {"flux", "velocity"} & table.roles:
        return False
    if "file" in table.roles:
        return True
    names = table.texts(0, 20)
    return all(
        not (is_number(n) or is_missing(n)) or (n and locate(table.path, n).is_file())
        for n in names
    )


def locate(listing: Path, name: str) -> Path:
    """Return the file that a list names, however the name was spelt when the list was saved."""
    spellings = [name, name.replace("\\", "/")]
    if not name.isascii():
        spellings += [unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
        for page in _CODE_PAGES:
            with suppress(UnicodeError):
                spellings.append(name.encode("cp1252", "surrogateescape").decode(page))
    paths = [listing.parent / spelling for spelling in spellings]
    return next((path for path in paths if os.path.isfile(path)), paths[0])  # noqa: PTH113


def is_list_of_names(listing: Path, text: str) -> bool:
    """Whether the first line of a text, comments aside, is the name of a file and no more."""
    return os.path.isfile(next(named_files(listing, text), ""))  # noqa: PTH113


def named_files(listing: Path, text: str) -> Iterator[Path]:
    """Yield the files of a list of names alone."""
    lines = (line.strip().strip('"') for line in text[:_LONGEST_LIST].split("\n"))
    return (locate(listing, line) for line in lines if line and not line.startswith("#"))


def read_list(table: Table, one_spectrum: OneSpectrum, have_ephemeris: bool) -> list[Spectrum]:
    """Return the spectra of a list. With an ephemeris, an unnamed second column holds times."""
    columns = {heading.role: column for column, heading in enumerate(table.headings)}
    role = (
        "phase"
        if "phase" in columns
        else "time"
        if "time" in columns or have_ephemeris
        else "phase"
    )
    if role not in columns and len(table.headings) < 2:
        raise InputError(f"{table.path}: the list has no column of phases or times")
    heading = table.headings[columns.get(role, 1)]
    names, values = table.texts(columns.get("file", 0)), table.numbers(columns.get(role, 1))
    if len(names) > MAX_SPECTRA:
        raise InputError(
            f"{table.path}: {len(names):,} spectra are over the limit of {MAX_SPECTRA:,}"
        )
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise InputError(f"{table.place(row)}: no {role} for {names[row]}")
    if not heading.role and values.min() > _EARLIEST_DATE:
        role = "time"
    exposure, lengths, note = _exposures(table, columns, role)
    spectra = []
    for row, (name, value) in enumerate(zip(names, values.tolist(), strict=True)):
        try:
            spectrum = one_spectrum(locate(table.path, name))
        except InputError as error:
            raise InputError(f"{error} (listed in {table.place(row)})") from None
        if lengths is not None:
            spectrum.seconds = None
            setattr(spectrum, exposure, float(lengths[row]))
        place(spectrum, table, heading, role, value)
        if note:
            spectrum.note(note, "exposure")
        spectra.append(spectrum)
    return spectra


def place(spectrum: Spectrum, table: Table, heading: Heading, role: str, value: float) -> None:
    """Give a spectrum the "phase" or the "time" that a table has for it, over any of its own."""
    spectrum.forget_time()
    if role == "phase":
        spectrum.phase = value * units.factor(heading.unit, units.PHASE, "phase", table.path)
        return
    name = heading.name.lower()
    kind = re.search("[hb]?m?[hb]?jd", f"{name} {heading.unit.lower()}")
    days = value * units.factor(heading.unit, units.TIME, "time", table.path) + heading.offset
    if re.search("obs|start|beg", name):
        if not (
            length := spectrum.seconds / SECONDS_PER_DAY if spectrum.seconds else spectrum.days
        ):
            raise InputError(
                f"{table.path}: {heading.name!r} is the start of an exposure, so the list needs "
                "a column exptime too"
            )
        days += length / 2
    label = kind[0] if kind else ""
    if label == "bjd" and "utc" in f"{name} {heading.unit.lower()}":
        label = "bjd_utc"
    spectrum.listed_time, spectrum.date_offset = (days, label), heading.offset


def _exposures(table: Table, columns: dict[str, int], role: str) -> tuple[str, Floats | None, str]:
    """Return the unit of the exposures, their lengths, and a note."""
    column = columns.get("exposure", 2)
    if column >= len(table.headings) or table.headings[column].role not in ("", "exposure"):
        return "", None, ""
    heading = table.headings[column]
    with suppress(InputError):
        lengths = table.numbers(column)
        unit, factor = exposure_unit(heading, lengths, beside_phases=role == "phase")
        if unit and lengths.min() > 0 and (heading.role or not heading.name):
            return (
                unit,
                lengths * factor,
                f"Column {column + 1} of the list is taken as the exposure, in {unit}.",
            )
    return "", None, f"Column {column + 1} of the list is ignored: it is not plainly an exposure."
