"""The spots that stand out from a map's symmetric part, allowing for the places searched."""

import numpy as np
from scipy.ndimage import gaussian_filter, label, maximum_filter

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.forward.grid import MapGrid

_TRIALS = 300
_FALSE_ALARMS = 0.02  # The chance that noise alone makes a spot anywhere.
_FAINTEST = 0.1  # Of the map's brighter part. Fainter ones may be errors of the model.
_MOST_SPOTS = 8
_APERTURE = 1.7  # Times the half-width: it holds 87% of a Gaussian's light.

Circle = tuple[float, float, float]


def find_spots(
    excess: Floats, deviations: Floats, plain: Floats, level: float, grid: MapGrid, sigma: float
) -> list[Circle]:
    """Return a circle about each spot, the most significant first.

    `excess` and its `deviations` are of the corrected map, and `plain` is the excess of the fitted
    one, whose brighter part has the `level`. The threshold comes from flipping their signs.
    """
    width = 1.2 * max(grid.in_pixels(sigma), grid.size / 48)
    smooth, plain = gaussian_filter(excess, width), gaussian_filter(plain, width / 2)
    deviations = gaussian_filter(deviations, width, axes=(1, 2))
    # A few deviations give a rough variance, which changes slowly over the map.
    scatter = np.sqrt(gaussian_filter(np.sum(deviations**2, axis=0), 3 * width)) + 1e-300
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (_TRIALS, len(deviations)))
    peaks = (signs @ (deviations / scatter).reshape(len(deviations), -1)).max(axis=1)
    score = smooth / scatter
    found = (score > np.quantile(peaks, 1 - _FALSE_ALARMS)) & (plain > _FAINTEST * level)
    found &= smooth == maximum_filter(smooth, 3)
    vx, vy = grid.velocities
    circles: list[Circle] = []
    for place in sorted(zip(*np.nonzero(found), strict=True), key=lambda place: -score[place]):
        if any(np.hypot(vx[place] - x, vy[place] - y) < radius for x, y, radius in circles):
            continue
        # The nearest fall to half height tells a spot's own width, even beside a stream.
        patches = label(smooth > smooth[place] / 2)[0]
        half = grid.distance(vx[place], vy[place])[patches != patches[place]].min(initial=grid.vmax)
        circles.append((float(vx[place]), float(vy[place]), float(_APERTURE * half)))
    return circles[:_MOST_SPOTS]
