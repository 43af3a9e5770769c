"""Total variation and its proximal step, on flat images.

The step is Chambolle's (2004, 2005) projection method on the dual field, with the momentum of Beck
and Teboulle (2009), which heavy weights need. Images are padded with zeros to a whole number of
vectors and one more row. The dual fields have one row of zeros in front instead.
"""

import math
from typing import NamedTuple

from dopplercv_core.arrays import Singles
from dopplercv_core.kernels.jit import routine
from dopplercv_core.kernels.simd import (
    LANES,
    Vector,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
)

_DUAL_STEP = 1 / 8  # The reciprocal of ‖∇‖².


class Variation(NamedTuple):
    """The penalty on a `size` × `size` image, with a dual field that is kept between steps."""

    size: int
    isotropic: bool
    has_right: Singles  # 1 where a pixel has a next column, else 0.
    has_above: Singles
    dual_x: Singles
    dual_y: Singles
    ahead_x: Singles  # The dual field, moved on by its momentum.
    ahead_y: Singles


@routine
def _norm(isotropic: bool, x: Vector, y: Vector) -> Vector:
    if isotropic:
        return sqrt(x * x + y * y)
    return maximum(x, splat(0.0) - x) + maximum(y, splat(0.0) - y)


@routine
def _into_ball(isotropic: bool, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    one = splat(1.0)
    if isotropic:
        shrink = one / maximum(sqrt(x * x + y * y), one)
        return x * shrink, y * shrink
    return minimum(maximum(x, splat(-1.0)), one), minimum(maximum(y, splat(-1.0)), one)


@routine
def _primal(size: int, noisy: Singles, weight: float, x: Singles, y: Singles, out: Singles) -> None:
    for i in range(0, size * size, LANES):
        divergence = load(x, size + i) - load(x, size + i - 1) + load(y, size + i) - load(y, i)
        store(out, i, load(noisy, i) + splat(weight) * divergence)


@routine
def denoise(penalty: Variation, noisy: Singles, weight: float, steps: int, out: Singles) -> None:
    """Set `out` to an approximate minimiser of ½ ‖u − noisy‖² + weight × TV(u)."""
    size, isotropic, has_right, has_above, dual_x, dual_y, ahead_x, ahead_y = penalty
    rate = splat(_DUAL_STEP / weight)
    from_x, from_y, t = dual_x, dual_y, 1.0
    for _ in range(steps):
        _primal(size, noisy, weight, from_x, from_y, out)
        t_next = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = splat((t - 1) / t_next)
        for i in range(0, size * size, LANES):
            here, at = load(out, i), size + i
            x = load(from_x, at) + rate * load(has_right, i) * (load(out, i + 1) - here)
            y = load(from_y, at) + rate * load(has_above, i) * (load(out, i + size) - here)
            x, y = _into_ball(isotropic, x, y)
            store(ahead_x, at, x + momentum * (x - load(dual_x, at)))
            store(ahead_y, at, y + momentum * (y - load(dual_y, at)))
            store(dual_x, at, x)
            store(dual_y, at, y)
        from_x, from_y, t = ahead_x, ahead_y, t_next
    _primal(size, noisy, weight, dual_x, dual_y, out)


@routine
def measure(penalty: Variation, image: Singles) -> tuple[float, float]:
    """Return TV(image), and how far the dual field falls short of attaining it."""
    size, isotropic, has_right, has_above, dual_x, dual_y, _, _ = penalty
    value = slack = 0.0
    run = 32 * LANES  # Single precision is enough for sums this short.
    for start in range(0, size * size, run):
        values = slacks = splat(0.0)
        for i in range(start, min(start + run, size * size), LANES):
            here = load(image, i)
            x = load(has_right, i) * (load(image, i + 1) - here)
            y = load(has_above, i) * (load(image, i + size) - here)
            norm = _norm(isotropic, x, y)
            values += norm
            slacks += norm - x * load(dual_x, size + i) - y * load(dual_y, size + i)
        value += total(values)
        slack += total(slacks)
    return value, slack
