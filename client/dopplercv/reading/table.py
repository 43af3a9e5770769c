"""A table from any source, and which of its columns is which."""

import functools
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from dopplercv.reading.names import ERROR_POWERS, plain_role, role_of
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.errors import InputError

_OFFSET = re.compile(
    r"([hb]?m?[hb]?jd\w*?)\W*?(?:[-−_ ]\s*(\d{5,7}\.?\d*)|\+?(\d{5,7}\.?\d*)\s*\+)\W*", re.I
)
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]\s*")
_SUFFIXED_UNIT = re.compile(
    r"(.+?)[\s_/]+(km[/_]?s|c?m[/_]?s|nm|um|a|aa|å|angstroms?|deg|rad|s|d|min)", re.I
)


@dataclass(frozen=True)
class Heading:
    """What a column is called. `role` is what that means, or empty.

    `offset` is what was taken from a date, as in ``HJD-2450000``.
    """

    name: str = ""
    unit: str = ""
    role: str = ""
    offset: float = 0.0

    @classmethod
    @functools.lru_cache(1024)  # The files of a run mostly share their headings.
    def of(cls, text: str, unit: str = "") -> "Heading":
        """Understand a heading such as ``Radial velocity (km/s)`` or ``wave_nm``."""
        name = unicodedata.normalize("NFKC", text).strip()
        if dated := _OFFSET.fullmatch(name):
            return cls(dated[1], unit, "time", float(dated[2] or dated[3]))
        if not plain_role(name) and (
            match := _BRACKETED_UNIT.fullmatch(name) or _SUFFIXED_UNIT.fullmatch(name)
        ):
            name, unit = match[1], unit or match[2]
        # In prose a word or two may be a column's name by chance, so only one word counts.
        return cls(name, unit, plain_role(name) if " " in name else role_of(name))


@dataclass
class Table(ABC):
    """Columns with their headings, and the `facts` that the file states about itself."""

    path: Path
    headings: list[Heading]
    facts: Mapping[str, str] = field(default_factory=dict)

    @abstractmethod
    def numbers(self, column: int) -> Floats:
        """Return a column, with NaN where a value is missing."""

    @abstractmethod
    def texts(self, column: int, rows: int | None = None) -> list[str]:
        """Return a column, or its first rows, as it is written."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Return the file and the row, for a message."""

    def width(self, column: int) -> int:
        """Return the number of values in each cell of a column."""
        return 1

    def fitted_to(self, column: int) -> Self:
        """Return the table with each row repeated for every value in a column's cell."""
        return self

    @property
    def roles(self) -> set[str]:
        """The roles that the headings name."""
        return {heading.role for heading in self.headings} - {""}

    def find(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, int]:
        """Return the column of each role: by name, or without names in the order given."""
        found: dict[str, int] = {}
        plain_first = sorted(enumerate(self.headings), key=lambda h: not plain_role(h[1].name))
        for column, heading in plain_first:
            if heading.role and found.setdefault(heading.role, column) != column:
                first = self.headings[found[heading.role]].name
                alike = bool(plain_role(first)) == bool(plain_role(heading.name))
                if heading.role in (*required, *optional) and alike:
                    raise InputError(
                        f"{self.path}: both {first!r} and {heading.name!r} could be the "
                        f"{heading.role}; rename one"
                    )
        if all(role in found for role in required):
            return found
        order = [*required, *optional]
        in_order = all(order[column : column + 1] == [role] for role, column in found.items())
        if in_order and len(required) <= len(self.headings) <= len(order):
            return dict(zip(order, range(len(self.headings)), strict=False))
        names = ", ".join(repr(heading.name) for heading in self.headings if heading.name)
        has = f"the columns {names}" if names else f"{len(self.headings)} column(s) without names"
        needs = " and perhaps ".join(", ".join(roles) for roles in (required, optional) if roles)
        raise InputError(
            f"{self.path}: the table has {has}, but needs {needs}, by name or in that order"
        )


def read_errors(table: Table, columns: Mapping[str, int]) -> Floats | None:
    """Return standard deviations from whichever column gives them; infinity for a weight of 0."""
    for role, power in ERROR_POWERS.items():
        if role in columns:
            with np.errstate(divide="ignore", invalid="ignore"):
                errors: Floats = table.numbers(columns[role]) ** power
            return None if np.isnan(errors).all() else errors
    return None


def facts_of(meta: Mapping[Any, Any]) -> dict[str, str]:
    """Return a table's metadata as `Table.facts`."""
    return {str(key).lower(): str(value) for key, value in meta.items()}
