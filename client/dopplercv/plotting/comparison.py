"""Several maps of the same data, side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dopplercv.messages.titles import title_of
from dopplercv.options.view import View
from dopplercv.plotting.colours import light_style
from dopplercv.plotting.figures import finish, new_figure
from dopplercv.plotting.labels import typeset
from dopplercv.plotting.maps import draw_map
from dopplercv.plotting.trails import draw_trail
from dopplercv.writing.output import PathLike
from dopplercv_core.binary.orbit import Binary
from dopplercv_core.methods import METHODS
from dopplercv_core.results.framing import frame_of
from dopplercv_core.results.reconstruction import Reconstruction


def comparison_figure(
    results: Mapping[str, Reconstruction], path: PathLike | None, binary: Binary | None
) -> Figure:
    """Draw each map over its residuals, on common scales, with its held-out error."""
    first = next(iter(results.values()))
    figure = new_figure((4.3 * len(results), 7.8), title_of(first.trail), path)
    axes = figure.subplots(2, len(results), squeeze=False, sharey="row")
    scale = light_style(np.array([result.map for result in results.values()]), View())
    view = View(zoom=min(frame_of(one, binary) for one in results.values()))
    limit = 3.5 * min(result.rms for result in results.values())
    for (label, result), (above, below) in zip(results.items(), axes.T, strict=True):
        draw_map(above, result, binary, view=view, **scale)
        error = "\nheld-out E = {:.4g} ± {:.2g}".format(*result.held_out) if result.held_out else ""
        weight = METHODS[result.settings.method].describe(result.lam)
        above.set_title(f"{label}, " + typeset(weight + error), fontsize="medium")
        style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        draw_trail(below, result.trail, result.residual, result.used, result.gamma, **style)
        below.set_title(typeset(f"Residual, RMS {result.rms:.4g}"), fontsize="medium")
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    return finish(figure, path)
