"""Between spline profiles and the observed points."""

from typing import NamedTuple

import numpy as np

from dopplercv_core.computing.arrays import Floats, Ints, Singles
from dopplercv_core.kernels.jit import inlined, kernel

DIAGONALS = 7  # Two cubic B-splines overlap when they are at most three cells apart.


class Samples(NamedTuple):
    """Where each point lies on the profiles, ``[term, point]``. Its value sums the terms."""

    cell: Ints  # The first of its four cells, in order of velocity; −1 if the map cannot reach it.
    fraction: Singles  # How far it lies past the second.
    strength: Floats  # Of each term.
    starts: Ints  # The first term of each layer, or map with lines of its own; and then the end.
    slot: Ints  # For each cell, its place in the profiles.


@inlined
def _cubic(fraction: float) -> tuple[float, float, float, float]:
    t, u, sixth = 1.0 * fraction, 1.0 - fraction, 1 / 6  # A division would take most of the time.
    inner = 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2)
    return sixth * u * u * u, inner[0], inner[1], sixth * t * t * t


@kernel
def sample(samples: Samples, layer: int, profiles: Singles, values: Floats) -> None:
    """Add the value of one layer's profiles at each point to `values`."""
    cell, fraction, strength, starts, slot = samples
    for term in range(starts[layer], starts[layer + 1]):
        cells, fractions, factor = cell[term], fraction[term], strength[term]
        for point in range(values.size):
            first = cells[point]
            if first >= 0:
                spline, value = _cubic(fractions[point]), 0.0
                for k in range(4):
                    value += spline[k] * profiles[np.uint32(slot[np.uint32(first + k)])]
                values[point] += factor * value


@kernel
def deposit(samples: Samples, layer: int, values: Floats, profiles: Singles) -> None:
    """Add the adjoint of `sample` to `profiles`."""
    cell, fraction, strength, starts, slot = samples
    for term in range(starts[layer], starts[layer + 1]):
        cells, fractions, factor = cell[term], fraction[term], strength[term]
        for point in range(values.size):
            first = cells[point]
            if first >= 0:
                spline, value = _cubic(fractions[point]), factor * values[point]
                for k in range(4):
                    profiles[np.uint32(slot[np.uint32(first + k)])] += spline[k] * value


@kernel
def accumulate_band(samples: Samples, weights: Floats, band: Singles) -> None:
    """Add Sᵀ W S to ``band[diagonal, slot]``, where S is `sample` with one term of strength 1."""
    cell, fraction, _, _, slot = samples
    for point in range(weights.size):
        if cell[0, point] >= 0 and weights[point] != 0:
            spline = _cubic(fraction[0, point])
            for j in range(4):
                row = slot[cell[0, point] + j]
                for k in range(4):
                    band[DIAGONALS // 2 + k - j, row] += weights[point] * spline[j] * spline[k]
