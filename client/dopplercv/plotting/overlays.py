"""The binary's geometry, over a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from dopplercv_core import roche
from dopplercv_core.binary import Binary

_COLOUR = "#7FE3FF"


def draw_binary(ax: Axes, binary: Binary) -> None:
    """Draw the donor's Roche lobe, the stream, the Keplerian velocity along it, and the centres.

    Dots mark steps of a tenth of the distance from the primary to L1.
    """
    assert binary.q is not None and binary.k1 is not None and binary.k2 is not None  # noqa: PT018
    q, speed = binary.q, binary.k1 + binary.k2
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    style: dict[str, Any] = {
        "color": _COLOUR,
        "linewidth": 1.1,
        "path_effects": [withStroke(linewidth=2.2, foreground="k", alpha=0.5)],
    }
    ax.plot(*speed * roche.corotation(q, roche.lobe(q)), label="Roche lobe", **style)
    path = roche.stream(q)
    radius = np.hypot(*path[:2]) / roche.lagrange_point(q)
    marks = (np.flatnonzero(np.diff(np.floor(10 * radius))) + 1).tolist()
    for label, velocity, dashes in (
        ("Stream", path[2:] + roche.corotation(q, path[:2]), "-"),
        ("Keplerian", roche.keplerian(q, path[:2]), "--"),
    ):
        ax.plot(
            *speed * velocity, f"o{dashes}", markevery=marks, markersize=2.5, label=label, **style
        )
    for label, vy, marker in (
        ("Primary", -binary.k1, "x"),
        ("Centre of mass", 0, "+"),
        ("Donor", binary.k2, "x"),
    ):
        ax.plot(0, vy, marker, markersize=5, label=label, **style)
    ax.set(**limits)
