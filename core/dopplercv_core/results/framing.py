"""The part of a map, and of its range of brightness, that is worth showing."""

import numpy as np

from dopplercv_core.binary.orbit import Binary
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.results.reconstruction import Reconstruction, maps_of

_FAINT = 0.12  # Of the typical pixel. Light below this does not count.
_FRAMED, _MARGIN = 0.985, 1.2  # The part of the light that sets the view, and the room beyond it.
_PAST_THE_DONOR = 1.7  # Times K2, which holds its Roche lobe.
_FEWEST_PIXELS = 16
_DAZZLING, _DEEPEST = 3.0, 0.05  # Times the typical pixel, and of the peak.


def frame_of(result: Reconstruction, binary: Binary | None = None) -> float:
    """Return the speed along either axis within which a map has its light, and its donor."""
    reach = np.abs(result.grid.velocities).max(axis=0).ravel()
    order = np.argsort(reach)
    light = np.abs(list(maps_of(result).values())).sum(axis=0)
    # A peak holds much of the light, and so does the faint floor of a wide map. Neither is counted.
    light = np.minimum(light, _typical_light(light))
    within = np.cumsum(np.maximum(light - _FAINT * _typical_light(light), 0).ravel()[order])
    if not within[-1]:
        return result.grid.edge
    edge = _MARGIN * reach[order][np.searchsorted(within, _FRAMED * within[-1])]
    donor = _PAST_THE_DONOR * (binary.k2 or 0) if binary else 0
    return float(min(max(edge, donor, _FEWEST_PIXELS / 2 * result.grid.pixel), result.grid.edge))


def glare_of(image: Floats) -> float:
    """Return the level above which a peak, on a linear scale, would hide the rest of the light."""
    return max(_DAZZLING * _typical_light(image), _DEEPEST * float(np.nanmax(image, initial=0)))


def _typical_light(image: Floats) -> float:
    """Return the value of a pixel such that half the light is in brighter ones."""
    lit = np.sort(np.append(image[image > 0], 0))
    return float(lit[np.searchsorted(np.cumsum(lit), lit.sum() / 2)])
