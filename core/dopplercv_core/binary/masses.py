"""The masses of a binary, and the inclination that an eclipse implies."""

import numpy as np
from scipy.spatial import ConvexHull

from dopplercv_core.binary.orbit import GM_SUN
from dopplercv_core.binary.roche import lobe_surface
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.constants import SECONDS_PER_DAY

_RATIOS = 12
_POINTS = 4000


def mass_function(k2: Floats, period: float) -> Floats:
    """Return M1 sin³i / (1 + q)² in solar masses, for K2 in km/s and a period in days."""
    return np.asarray(period * SECONDS_PER_DAY * k2**3 / (2 * np.pi * GM_SUN))


def inclinations(q: Floats, widths: Floats) -> Floats:
    """Return the degrees at which the donor hides the primary's centre for `widths` cycles.

    A width that is too great for its q gives 90.
    """
    grid = np.geomspace(q.min(), 1.001 * q.max(), _RATIOS)
    turns = np.linspace(0, np.pi * widths.max(), 40)
    # For each q, how far above the plane the lobe's outline stands at each angle from the donor.
    heights = [np.interp(np.pi * widths, turns, _outline(ratio, turns)) for ratio in grid]
    hats = [np.interp(np.log(q), np.log(grid), row) for row in np.eye(_RATIOS)]
    return np.asarray(90 - np.degrees(np.sum(np.multiply(heights, hats), axis=0)))


def _outline(q: float, turns: Floats) -> Floats:
    """Return the elevation of the lobe's edge, as the primary sees it, at some azimuths."""
    x, y, z = lobe_surface(q, _POINTS)[0]
    sky = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    edge = sky[ConvexHull(sky).vertices]
    edge = edge[edge[:, 1] > 0]
    azimuths, elevations = edge[np.argsort(edge[:, 0])].T
    return np.asarray(np.interp(turns, azimuths, elevations, right=0))
