"""Colour scales, and their bars."""

from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm, Colormap, FuncNorm, ListedColormap, Normalize
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from dopplercv.options.view import View
from dopplercv.plotting.labels import in_powers
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.errors import InputError, named
from dopplercv_core.options.declaration import suggestion
from dopplercv_core.results.framing import glare_of

_ABSORPTION = 0.25  # Of the peak. Shallower negative values are noise, and are drawn as the sky.
_SOFTENING = 0.12  # Of the glare: where the asinh stretch turns from linear to logarithmic.
_ROOM = 7.5  # For a bar and its labels, in heights of the type.
_STRETCHES = {AsinhNorm: "asinh scale", FuncNorm: "square-root scale"}

Bar = bool | Literal["above"]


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


def light_style(image: Floats, view: View) -> dict[str, Any]:
    """Return the colours of a map of light. By default zero is black, and absorption blue."""
    (low, high), glare = limits_of(image, view), glare_of(image) or np.inf
    stretch = view.stretch or ("asinh" if high > glare and not view.limits else "linear")
    norm = Normalize(low, high)
    if stretch == "root":
        norm = FuncNorm(
            (lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: x * np.abs(x)), low, high
        )
    elif stretch == "asinh":
        norm = AsinhNorm(_SOFTENING * min(max(high, -low), glare), low, high)
    cmap = colour_map(view.cmap)
    if view.cmap is None and low < 0:
        dark = round(256 * min(float(norm(0.0)), 1))
        blues = np.linspace(1, 0, dark)[:, np.newaxis] ** 1.3 * [0.35, 0.7, 1] * min(1, dark / 128)
        cmap = ListedColormap(np.vstack([blues, cmap(np.linspace(0, 1, 256 - dark))[:, :3]]))
    return {"cmap": cmap, "norm": norm}


def signed_style(peak: float) -> dict[str, Any]:
    """Return colours that are even about zero."""
    return {"cmap": "RdBu_r", "norm": Normalize(-peak or -1, peak or 1)}


def add_bar(ax: Axes, image: ScalarMappable, label: str = "", place: Bar = True) -> None:
    """Put a colour bar beside some axes, within the room that they had, or else above them."""
    figure, above = ax.figure.canvas.figure, place == "above"
    em = FontProperties(size=ax.xaxis.label.get_fontsize()).get_size_in_points() / 72
    if above:
        inches_up = figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
        slot = ax.inset_axes(
            (0, 0.35 * em, 1, 0.55 * em),
            transform=blended_transform_factory(ax.transAxes, inches_up),
        )
    else:
        if figure.get_layout_engine() is None:
            box, room = (
                ax.get_position(original=True),
                _ROOM * em * figure.dpi / ax.figure.bbox.width,
            )
            ax.set_position((box.x0, box.y0, max(box.width - room, box.width / 2), box.height))
            ax.set_in_layout(True)
        slot = ax.inset_axes((1.03, 0, 0.045, 1))
    label, numbers = in_powers(label, float(np.abs(image.get_clim()).max()))
    if stretch := _STRETCHES.get(type(image.norm)):
        label = f"{label}, {stretch}" if label else stretch
    bar = ax.figure.colorbar(
        image,
        cax=slot,
        location="top" if above else "right",
        ticks=MaxNLocator(4, steps=[1, 2, 5, 10]),
        format=numbers,
    )
    bar.set_label(label, fontsize="small" if above else None)
    bar.minorticks_off()
    if above:
        slot.tick_params(labelsize="small", length=2, pad=1)
        slot.xaxis.labelpad = 2
