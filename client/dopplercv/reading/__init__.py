"""From files to a trail."""

from pathlib import Path

from dopplercv.output import PathLike
from dopplercv.reading.decoding import read_text
from dopplercv.reading.text import parse_table
from dopplercv.reading.velocities import trail_from_table
from dopplercv_core.trail import Trail


def read(source: PathLike) -> Trail:
    """Read a table of velocity (km/s), flux, phase (cycles) and perhaps error."""
    path = Path(source)
    return trail_from_table(parse_table(path, read_text(path)))
