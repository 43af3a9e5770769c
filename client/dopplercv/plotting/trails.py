"""Trailed spectra. Each reaches halfway to its neighbours, and real gaps are grey."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from dopplercv.options.view import View
from dopplercv.plotting import KM_S
from dopplercv.plotting.colours import add_bar, colour_map
from dopplercv.preparing.raster import rasterise
from dopplercv_core.computing.arrays import Bools, Floats
from dopplercv_core.errors import InputError
from dopplercv_core.results.reconstruction import Reconstruction
from dopplercv_core.trail import Trail

_COLUMNS = 600


def draw_fitted_trail(
    ax: Axes, result: Reconstruction, kind: str, view: View, **style: Any
) -> Axes:
    """Draw the observed, model or residual trail; the first two share their colour scale."""
    values = {"observed": result.trail.flux, "model": result.model, "residual": result.residual}
    if kind not in values:
        raise InputError(f"kind must be one of {', '.join(values)}, not {kind!r}")
    usual = flux_style(result.trail.flux[result.used], view.cmap)
    if kind == "residual":
        usual = {"cmap": "RdBu_r", "vmin": -3.5 * result.rms, "vmax": 3.5 * result.rms}
    if "norm" in style:
        usual = {"cmap": usual["cmap"]}
    draw_trail(
        ax, result.trail, values[kind], result.used, result.gamma, view.phase_bins, **usual | style
    )
    ax.set_title(kind.capitalize(), fontsize="medium")
    return ax


def flux_style(flux: Floats, cmap: str | None = None) -> dict[str, Any]:
    """Return a colour scale that a few spikes do not stretch."""
    low, high = np.percentile(flux, [0.5, 99.8])
    return {"cmap": colour_map(cmap), "vmin": 0 if -low < high / 2 else low, "vmax": high}


def draw_trail(
    ax: Axes,
    trail: Trail,
    values: Floats,
    shown: Bools,
    gamma: float,
    bins: int | None = None,
    colorbar: bool = True,
    **style: Any,
) -> AxesImage:
    """Draw a value for each point of a trail, over two cycles, with a colour bar."""
    observed = trail.velocity[~trail.mask]
    low, high = observed.min(), observed.max()
    cycle = rasterise(
        trail, np.where(shown, values, np.nan), np.linspace(low, high, _COLUMNS + 1), bins
    )
    image = ax.imshow(
        np.vstack([cycle, cycle]),
        origin="lower",
        extent=(low - gamma, high - gamma, 0, 2),
        aspect="auto",
        **{"interpolation": "nearest" if bins else "antialiased", **style},
    )
    ax.set_facecolor("0.72")
    ax.set(xlabel=f"$v$ − γ ({KM_S})", ylabel="Orbital phase")
    ax.locator_params(nbins=4)
    if colorbar:
        add_bar(ax, image)
    return image
