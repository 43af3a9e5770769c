"""A filter that holds back the broadest cosine modes of a step.

The misfit's curvature falls as one over the spatial frequency, so a few broad modes set the limit
on a gradient step. With those scaled down, the step can be several times longer.
"""

import math
from typing import NamedTuple

import numpy as np

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.kernels.jit import kernel
from dopplercv_core.kernels.simd import LANES, load, splat, store, total

_MEAN_FREQUENCY = 0.4  # What the constant counts as, in half waves across the map.


class Ramp(NamedTuple):
    """B = Cᵀ diag(held) C, where C takes a map of `size` pixels to its first cosine modes."""

    size: int
    cosines: Singles  # [mode, pixel], orthonormal, with zeros up to a whole number of vectors.
    held: Singles  # [mode in y, mode in x]; empty for no filter.
    rows: Singles  # Work space, like `cosines`.
    amplitudes: Singles  # Work space, one for each mode.


def ramp_of(size: int, modes: int) -> Ramp:
    """Return the filter for which 1 − B rises with frequency, up to 1 at `modes` half waves."""
    k, cosines = np.arange(modes), np.zeros((modes, LANES * math.ceil(size / LANES)), np.float32)
    cosines[:, :size] = np.cos(np.pi * np.outer(k, np.arange(size) + 0.5) / size)
    cosines /= np.sqrt(np.sum(cosines**2, axis=1, keepdims=True))
    held = 1 - np.clip(np.hypot(k, k[:, np.newaxis]), _MEAN_FREQUENCY, modes) / max(modes, 1)
    return Ramp(size, cosines, held.astype(np.float32), cosines.copy(), np.zeros(modes, np.float32))


@kernel
def add_held(ramp: Ramp, source: Singles, factor: float, target: Singles) -> None:
    """Add `factor` times B `source` to `target`, map by map."""
    size, cosines, held, rows, amplitudes = ramp
    modes, width = held.shape[0], cosines.shape[1]
    for start in range(0, source.size - size * size + 1, size * size):
        for j in range(modes):
            for x in range(0, width, LANES):
                even, odd = splat(0.0), splat(0.0)
                for y in range(0, size - 1, 2):
                    even += splat(cosines[j, y]) * load(source, start + y * size + x)
                    odd += splat(cosines[j, y + 1]) * load(source, start + (y + 1) * size + x)
                if size % 2:
                    even += splat(cosines[j, size - 1]) * load(
                        source, start + (size - 1) * size + x
                    )
                store(rows, j * width + x, even + odd)
            for i in range(modes):
                sums = splat(0.0)
                for x in range(0, width, LANES):
                    sums += load(rows, j * width + x) * load(cosines, i * width + x)
                amplitudes[i] = factor * held[j, i] * total(sums)
            for x in range(0, width, LANES):
                sums = splat(0.0)
                for i in range(modes):
                    sums += splat(amplitudes[i]) * load(cosines, i * width + x)
                store(rows, j * width + x, sums)
        for y in range(size):
            for x in range(0, width, LANES):
                sums = load(target, start + y * size + x)
                for j in range(modes):
                    sums += splat(cosines[j, y]) * load(rows, j * width + x)
                store(target, start + y * size + x, sums)
