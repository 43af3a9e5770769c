"""Velocity tables: one row for each point."""

import re

import numpy as np

from dopplercv.reading import units
from dopplercv.reading.numbers import to_number
from dopplercv.reading.table import Table
from dopplercv.words import counted
from dopplercv_core.errors import InputError
from dopplercv_core.settings import FWHM_PER_SIGMA
from dopplercv_core.trail import PointError, Trail


def trail_from_table(table: Table) -> Trail:
    """Return the trail in a table of velocity, flux, phase and perhaps error."""
    columns = table.find(("velocity", "flux", "phase"), ("error",))
    known = ("velocity", "flux", "phase", "error", "spectrum", "mask")
    values = {role: table.numbers(column) for role, column in columns.items() if role in known}
    for role, scale in (("velocity", units.VELOCITY), ("phase", units.PHASE)):
        unit = table.headings[columns[role]].unit
        values[role] = values[role] * units.factor(unit, scale, role, table.path)
    missing = np.isnan(values["flux"])
    if missing.all():
        raise InputError(f"{table.path}: every flux is empty or NaN")
    notes = []
    if missing.any():
        first = table.place(int(np.argmax(missing))).rpartition(", ")[2]
        points = counted(missing.sum(), "point")
        notes.append(f"Masked {points} whose flux is empty or NaN, the first in {first}.")
    values["mask"] = missing | (np.nan_to_num(values.get("mask", 0.0)) != 0)
    name = table.facts.get("object") or table.path.name
    try:
        return Trail(**values, sigma=stated_sigma(table), name=name, notes=notes)
    except PointError as error:
        raise InputError(f"{table.place(error.index)}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def stated_sigma(table: Table) -> float | None:
    """Return the resolution that a file states as ``sigma = 100 km/s`` or ``fwhm = 235 km/s``."""
    for key, per_sigma in (("sigma", 1.0), ("fwhm", FWHM_PER_SIGMA)):
        # Without the unit it might be Å, or the noise.
        if match := re.fullmatch(r"(\S+?)\s*km\s*/\s*s", table.facts.get(key, ""), re.I):
            width = to_number(match[1], "," if "," in match[1] else ".")
            if width is not None and width > 0:
                return width / per_sigma
    return None
