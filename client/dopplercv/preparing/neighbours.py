"""Where a line gives way to a neighbour, with or without a valley between them.

A line's own light is symmetric and falls away from its core. What stands above that is another's.
"""

import numpy as np

from dopplercv_core.computing.arrays import Floats


def own_light(velocity: Floats, height: Floats, low: float, high: float) -> Floats:
    """Return the part of a profile that can be one line's, whose core is from `low` to `high`."""
    own = np.minimum(height, np.interp(low + high - velocity, velocity, height))
    for wing in np.flatnonzero(velocity > high), np.flatnonzero(velocity < low)[::-1]:
        own[wing] = np.minimum.accumulate(own[wing])
    core = (velocity >= low) & (velocity <= high)
    return np.where(core, height, np.maximum(own, 0))


def wall(
    velocity: Floats, own: Floats, foreign: Floats, floor: float, start: float, side: int
) -> float | None:
    """Return where foreign light above `floor` first outdoes the own, from `start` to one side."""
    beyond = velocity[(foreign > np.maximum(own, floor)) & (side * (velocity - start) > 0)]
    return float(beyond[0 if side > 0 else -1]) if beyond.size else None
