"""A survey's table and its gallery."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

from dopplercv.messages.titles import printable
from dopplercv.pages import explorer
from dopplercv.pages.templating import render
from dopplercv.surveying.folder import GALLERY, REPORTS
from dopplercv.surveying.outputs import TargetSummary
from dopplercv.writing.output import replacing

# What a spreadsheet would run as a formula, or turn into a number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@'＝＋－＠].*|[\d\s.,:/%-]+|[\d.]+e[+-]?\d+", re.I | re.S)  # noqa: RUF001


def write_report(folder: Path, title: str, summaries: Sequence[TargetSummary]) -> None:
    """Write summary.csv, index.html, and the page that its pictures lead to."""
    table = io.StringIO()
    # With every text in quotes, a spreadsheet that splits on semicolons cannot start a cell in one.
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC)
    table.write("name,status,lambda,mse,se,rms,warnings,error,file,doubtful\r\n")
    for s in summaries:
        texts = map(_as_text, (" ".join(s.warnings), s.error, s.file))
        figures, doubtful = (s.lam, s.mse, s.se, s.rms), "yes" if s.doubtful else "no"
        writer.writerow([_as_text(s.name), s.status, *figures, *texts, doubtful])
    page = render("index.html", title=title, targets=summaries, gallery=GALLERY)
    names = (*REPORTS, f"{GALLERY}/view.html")
    for name, text in zip(names, (table.getvalue(), page, explorer.page(None)), strict=True):
        with replacing(folder / name) as file:
            file.write(text.encode(errors="replace"))


def _as_text(text: str) -> str:
    text = printable(text)
    return f"'{text}" if _NOT_TEXT.fullmatch(text) else text
