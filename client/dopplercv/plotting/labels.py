"""Words and numbers on axes."""

import math
import re
from collections.abc import Container, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter

KEY = "legend"  # The gid of a line that needs a name.


def in_powers(
    label: str, largest: float, plain: Container[int] = range(-1, 3)
) -> tuple[str, FuncFormatter]:
    """Return a label with the power of ten that keeps an axis's numbers short, and their format."""
    power = math.floor(math.log10(largest or 1))
    power = 0 if power in plain else power
    if power:
        label = f"{label} ($10^{{{power}}}$)" if label else f"× $10^{{{power}}}$"
    return label, FuncFormatter(lambda value, _: f"{value / 10.0**power:g}".replace("-", "−"))


def typeset(words: str) -> str:
    """Return our own words with each number's exponent as a journal sets it."""
    return re.sub(r"(?<=\d)e([-+]\d+)", lambda match: f" × $10^{{{int(match[1])}}}$", words)


def legend_above(ax: Axes, handles: Sequence[Artist] | None = None, **style: Any) -> Legend:
    """Put a legend over the right end of some axes, where it hides nothing."""
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0.2}
    style = {"handles": handles, "frameon": False, "fontsize": "small", **place, **style}
    return ax.legend(**style)


def add_key(ax: Axes, lines: Sequence[Artist], **place: Any) -> None:
    """Name lines that are drawn over images. They are pale, so the key is dark."""
    dark = {"frameon": True, "facecolor": "0.15", "labelcolor": "w", "framealpha": 1}
    legend_above(ax, lines, borderaxespad=0.4, borderpad=0.4, **dark | place)
