"""A limit on how sharp the features of a finished map may be.

Spectra can hardly tell a spot that is well within their resolution from a point, and a penalty that
spares peaks then prefers the point. Its flux and its place are real, but its height is not. So it
is spread out, as radio astronomers restore their point components with a beam.
"""

import math

import numpy as np

from dopplercv_core.computing.arrays import Floats

NARROWEST = 0.6  # The standard deviation of the sharpest feature, in σ.
_ROUNDS = 3
_SPIKE = 0.4  # A pixel that is too high by this fraction is spread wholly.


def without_spikes(maps: Floats, leaders: list[int], sigma: float) -> Floats:
    """Return ``[map, vy, vx]`` with the same fluxes, for a `sigma` in pixels.

    Wider features stay as they are. Each map is spread by the same fractions as the one that its
    entry in `leaders` names, so that modulation remains a bounded fraction of the light.
    """
    from scipy.ndimage import gaussian_filter  # Slow to import, and only `auto` needs it.

    def blurred(images: Floats, times: int = 1) -> Floats:
        width = NARROWEST * sigma * math.sqrt(times)
        return np.asarray(gaussian_filter(images, width, axes=(1, 2)))

    # Each sign is taken alone, or a dark spot would hide a spike beside it.
    for sign in (1, -1) * _ROUNDS:
        light = np.maximum(sign * maps, 0)
        once, twice = blurred(light), blurred(light, 2)
        # The narrowest Gaussian loses three times as much height to one blur as to the next.
        excess = (light - once - 3 * np.maximum(once - twice, 0)) / np.where(light, light, 1)
        moved = maps * np.clip(excess / _SPIKE, 0, 1)[leaders]
        maps = maps - moved + blurred(moved)
    return maps
