"""The radii that matter in an accretion disc, over the separation."""

import math
from collections.abc import Callable

import numpy as np

from dopplercv_core.binary.orbit import Binary
from dopplercv_core.binary.roche import keplerian, scales
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.errors import InputError

RADII: dict[str, Callable[[float], float]] = {
    "tidal": lambda q: 0.6 / (1 + q),  # A fit to the last orbits that do not cross.
    "3:1": lambda q: 3 ** (-2 / 3) * (1 + q) ** (-1 / 3),  # By Kepler's third law.
    "2:1": lambda q: 2 ** (-2 / 3) * (1 + q) ** (-1 / 3),
    # Where a circular orbit has the angular momentum of gas at L1, by a fit to L1's distance.
    "circularisation": lambda q: (1 + q) * (0.5 - 0.227 * math.log10(q)) ** 4,
}


def circle(binary: Binary, radius: str | float) -> Floats:
    """Return the velocities of a circular orbit about the primary, in km/s."""
    q, speed = scales(binary)
    size = RADII[radius](q) if isinstance(radius, str) and radius in RADII else radius
    if isinstance(size, str) or not size > 0:
        raise InputError(f"a radius is above 0, or one of {', '.join(RADII)}, not {radius!r}")
    angle = np.linspace(0, 2 * np.pi, 181)
    return speed * keplerian(q, size * np.array([np.cos(angle), np.sin(angle)]))
