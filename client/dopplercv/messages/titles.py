"""The titles of trails, and users' text made fit to print."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dopplercv_core.trail import Trail

_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ε"}


def printable(text: str) -> str:
    """Return `text` on one line, with control characters spelt out and so made harmless."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def title_of(trail: "Trail") -> str:
    """Return the object and the line, as a figure is headed."""
    return ", ".join(filter(None, (trail.name, line_of(trail))))


def line_of(trail: "Trail") -> str:
    """Return the line as it is printed, such as "He II 4686"."""
    line = trail.line or (f"{trail.rest:g} Å" if trail.rest else "")
    for name, letter in _GREEK.items():
        line = re.sub(f"^H{name}$", f"H{letter}", line)
    return re.sub(r"^(He|Ca)(I+)(\w+)$", r"\1 \2 \3", line)
