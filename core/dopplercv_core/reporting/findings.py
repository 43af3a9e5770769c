"""Settings that were found from the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Finding:
    """The value of a setting, its standard error if it has one, and the evidence in words."""

    value: Any
    error: float | None = None
    reason: str = ""


Findings: TypeAlias = Mapping[str, Finding]
"""By the name of the setting."""
