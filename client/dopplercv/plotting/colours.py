"""Colour scales, and their bars."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm, Colormap, FuncNorm, ListedColormap, Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dopplercv.options.view import View
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.errors import InputError, named
from dopplercv_core.options.declaration import suggestion

_DAZZLING = 3.0  # The peak over the typical lit pixel, beyond which a linear scale hides the rest.
_ABSORPTION = 0.25  # Of the peak. Shallower negative values are noise, and are drawn as the sky.
_SOFTENING = 0.12  # Of the range: where the asinh stretch turns from linear to logarithmic.
_ROOM = 7.5  # For a bar and its labels, in heights of the type.


def colour_map(name: Any) -> Colormap:
    """Return a colour map, by default inferno."""
    if isinstance(name, str) and name not in colormaps:
        raise InputError(
            f"{named('cmap')} {name!r} is not Matplotlib's{suggestion(name, colormaps)}"
        )
    return colormaps.get_cmap(name or "inferno")


def limits_of(image: Floats, view: View) -> tuple[float, float]:
    """Return the values at the ends of the colour bar."""
    low, high = min(float(np.nanmin(image)), 0), max(float(np.nanmax(image)), 0)
    low, high = view.limits or (low if -low > _ABSORPTION * high else 0.0, high)
    return low, high if high > low else low + 1


def stretch_of(image: Floats, view: View) -> str:
    """Return the name of the stretch."""
    lit = np.sort(image[image > 0])
    if view.stretch or view.limits or not lit.size:
        return view.stretch or "linear"
    typical = lit[np.searchsorted(np.cumsum(lit), lit.sum() / 2)]
    return "asinh" if lit[-1] > _DAZZLING * typical else "linear"


def light_style(image: Floats, view: View) -> dict[str, Any]:
    """Return the colours of a map of light. By default zero is black, and absorption blue."""
    (low, high), stretch = limits_of(image, view), stretch_of(image, view)
    norm = Normalize(low, high)
    if stretch == "root":
        norm = FuncNorm(
            (lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: x * np.abs(x)), low, high
        )
    elif stretch == "asinh":
        norm = AsinhNorm(_SOFTENING * max(high, -low), low, high)
    cmap = colour_map(view.cmap)
    if view.cmap is None and low < 0:
        dark = round(256 * min(float(norm(0.0)), 1))
        blues = np.linspace(1, 0, dark)[:, np.newaxis] ** 1.3 * [0.35, 0.7, 1] * min(1, dark / 128)
        cmap = ListedColormap(np.vstack([blues, cmap(np.linspace(0, 1, 256 - dark))[:, :3]]))
    return {"cmap": cmap, "norm": norm}


def signed_style(peak: float) -> dict[str, Any]:
    """Return colours that are even about zero."""
    return {"cmap": "RdBu_r", "norm": Normalize(-peak or -1, peak or 1)}


def add_bar(ax: Axes, image: ScalarMappable, label: str = "") -> None:
    """Put a colour bar beside some axes, within the room that they had."""
    figure = ax.figure.canvas.figure
    if figure.get_layout_engine() is None:
        box = ax.get_position(original=True)
        room = _ROOM * ax.xaxis.label.get_fontsize() / 72 * figure.dpi / ax.figure.bbox.width  # type: ignore[operator]
        ax.set_position((box.x0, box.y0, max(box.width - room, box.width / 2), box.height))
        ax.set_in_layout(True)
    largest = float(np.abs(image.get_clim()).max()) or 1
    power = math.floor(math.log10(largest))
    power = 0 if -2 < power < 3 else power
    if power:
        label = f"{label} ($10^{{{power}}}$)" if label else f"× $10^{{{power}}}$"
    words = FuncFormatter(lambda value, _: f"{value / 10.0**power:g}".replace("-", "−"))
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=label)
    bar.set_ticks(MaxNLocator(5, steps=[1, 2, 5, 10]))
    bar.formatter = words
    bar.minorticks_off()
