"""A map less its medians in rings, and how far that stands out from bootstrap resamples."""

import numpy as np

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.forward.grid import MapGrid

_STEPS = 80  # Of the search for a centre, in the radius of the map.


def asymmetry(maps: Floats, grid: MapGrid) -> Floats:
    """Return maps ``[map, vy, vx]`` less their medians in rings.

    A disc is centred on the primary, at (0, −K1), so the rings are centred where on the vy
    axis they describe the map best.
    """
    best, step = best_centre(maps[0], grid), grid.vmax / _STEPS
    # Each map settles its own centre nearby, so that their scatter includes the doubt about it.
    excess, misfit = np.empty_like(maps), np.full(len(maps), np.inf)
    for centre in best + step / 2 * np.arange(-4, 5):
        trial = less_rings(maps, grid, 0, centre)
        better = (sums := np.abs(trial).sum(axis=(1, 2))) < misfit
        excess[better], misfit[better] = trial[better], sums[better]
    return excess


def significance(excesses: Floats, resolution: float) -> Floats:
    """Return the first map over the scatter of the rest, smoothed beyond `resolution` pixels.

    Unsmoothed, the steps of a sharp edge, which every resample shares, would pass for spots.
    """
    from scipy.ndimage import gaussian_filter  # Slow to import, and rarely needed.

    smooth = gaussian_filter(excesses, 1.5 * max(resolution, 1), axes=(1, 2))
    scatter = smooth[1:].std(axis=0, ddof=1)
    # Where a bound or the penalty pins the map, its scatter says nothing.
    return np.asarray(smooth[0] / np.maximum(scatter, np.median(scatter) or np.inf))


def best_centre(image: Floats, grid: MapGrid) -> float:
    """Return the place on the vy axis about which rings describe a map best."""

    def misfit(vy: float) -> float:
        return float(np.abs(less_rings(image[np.newaxis], grid, 0, vy)).sum())

    step = grid.vmax / _STEPS
    rough = min(step * np.arange(-24, 25, 4), key=misfit)
    return float(min(rough + step * np.arange(-3, 4), key=misfit))


def less_rings(maps: Floats, grid: MapGrid, vx: float, vy: float) -> Floats:
    """Return maps ``[map, vy, vx]`` less their medians in rings about a centre."""
    radius = grid.distance(vx, vy).ravel() / grid.pixel
    order = np.argsort(radius)
    rings = np.split(order, np.flatnonzero(np.diff(np.floor(2 * radius[order]))) + 1)
    flat = maps.reshape(len(maps), -1)
    medians = np.array([np.median(flat[:, ring], axis=1) for ring in rings]).T
    radii = [radius[ring].mean() for ring in rings]
    return np.asarray(
        (flat - [np.interp(radius, radii, row) for row in medians]).reshape(maps.shape)
    )
