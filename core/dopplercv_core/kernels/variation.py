"""The penalty ``first × TV + second × Σ ‖Hessian‖`` and its proximal step, on flat images.

The step is Chambolle's (2004, 2005) projection method on the dual field, with the momentum and the
treatment of bounds of Beck and Teboulle (2009). Every array is a whole number of vectors long, and
has a row of zeros before and after it, which stencils read.
"""

import math
from typing import NamedTuple

from dopplercv_core.computing.arrays import Singles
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

DUAL_FIELDS = 5  # x and y of the gradient; xx, yy and xy of the Hessian.

_GRADIENT_NORM, _HESSIAN_NORM = 8, 64  # Squared, as operators.
_ROOT_2 = math.sqrt(2)


class Variation(NamedTuple):
    """The penalty on rows of `size` pixels, with a dual field that is kept between steps."""

    size: int
    isotropic: bool
    first: float
    second: float
    has_right: Singles  # 1 where a pixel has a next column, else 0.
    has_above: Singles
    lowest: Singles  # The bound on each pixel, or empty.
    stride: int  # From one dual field to the next.
    dual: Singles
    ahead: Singles  # The dual field, moved on by its momentum.


@routine
def _gradient(
    has_right: Singles, has_above: Singles, size: int, image: Singles, i: int
) -> tuple[Vector, Vector]:
    here = load(image, i)
    return load(has_right, i) * (load(image, i + 1) - here), load(has_above, i) * (
        load(image, i + size) - here
    )


@routine
def _hessian(
    has_right: Singles, has_above: Singles, size: int, image: Singles, i: int
) -> tuple[Vector, Vector, Vector]:
    here, right, above = load(image, i), load(image, i + 1), load(image, i + size)
    across, up = load(has_right, i), load(has_above, i)
    xx = across * load(has_right, i - 1) * (right - here - here + load(image, i - 1))
    yy = up * load(has_above, i - size) * (above - here - here + load(image, i - size))
    return xx, yy, splat(_ROOT_2) * across * up * (load(image, i + size + 1) - above - right + here)


@routine
def _advance(dual: Singles, ahead: Singles, at: int, value: Vector, momentum: Vector) -> None:
    store(ahead, at, value + momentum * (value - load(dual, at)))
    store(dual, at, value)


@routine
def _ascend_first(
    penalty: Variation, source: Singles, image: Singles, rate: float, momentum: float
) -> None:
    size, isotropic, _, _, has_right, has_above, _, stride, dual, ahead = penalty
    one = splat(1.0)
    for i in range(0, image.size, LANES):
        dx, dy = _gradient(has_right, has_above, size, image, i)
        x, y = load(source, i) + splat(rate) * dx, load(source, stride + i) + splat(rate) * dy
        if isotropic:
            shrink = one / maximum(sqrt(x * x + y * y), one)
            x, y = x * shrink, y * shrink
        else:
            x, y = minimum(maximum(x, splat(-1.0)), one), minimum(maximum(y, splat(-1.0)), one)
        _advance(dual, ahead, i, x, splat(momentum))
        _advance(dual, ahead, stride + i, y, splat(momentum))


@routine
def _ascend_second(
    penalty: Variation, source: Singles, image: Singles, rate: float, momentum: float
) -> None:
    size, _, _, _, has_right, has_above, _, stride, dual, ahead = penalty
    for i in range(0, image.size, LANES):
        xx, yy, xy = _hessian(has_right, has_above, size, image, i)
        xx = load(source, 2 * stride + i) + splat(rate) * xx
        yy = load(source, 3 * stride + i) + splat(rate) * yy
        xy = load(source, 4 * stride + i) + splat(rate) * xy
        shrink = splat(1.0) / maximum(sqrt(xx * xx + yy * yy + xy * xy), splat(1.0))
        _advance(dual, ahead, 2 * stride + i, xx * shrink, splat(momentum))
        _advance(dual, ahead, 3 * stride + i, yy * shrink, splat(momentum))
        _advance(dual, ahead, 4 * stride + i, xy * shrink, splat(momentum))


@routine
def bound(lowest: Singles, image: Singles) -> None:
    """Move an image to the nearest that obeys the bounds, if there are any."""
    for i in range(0, lowest.size, LANES):
        store(image, i, maximum(load(image, i), load(lowest, i)))


@routine
def _primal(penalty: Variation, dual: Singles, noisy: Singles, weight: float, out: Singles) -> None:
    size, stride = penalty.size, penalty.stride
    first, second = splat(weight * penalty.first), splat(weight * penalty.second)
    for i in range(0, out.size, LANES):
        y = stride + i
        divergence = load(dual, i) - load(dual, i - 1) + load(dual, y) - load(dual, y - size)
        store(out, i, load(noisy, i) + first * divergence)
    if penalty.second > 0:
        for i in range(0, out.size, LANES):
            xx, yy, xy = 2 * stride + i, 3 * stride + i, 4 * stride + i
            around = (
                load(dual, xx - 1)
                + load(dual, xx + 1)
                + load(dual, yy - size)
                + load(dual, yy + size)
            )
            mixed = (
                load(dual, xy)
                - load(dual, xy - 1)
                - load(dual, xy - size)
                + load(dual, xy - size - 1)
            )
            adjoint = (
                around - splat(2.0) * (load(dual, xx) + load(dual, yy)) + splat(_ROOT_2) * mixed
            )
            store(out, i, load(out, i) - second * adjoint)
    bound(penalty.lowest, out)


@routine
def denoise(penalty: Variation, noisy: Singles, weight: float, steps: int, out: Singles) -> None:
    """Set `out` near the minimiser of ½ ‖u − noisy‖² + weight × penalty(u), within bounds.

    With D the differences and P the projection of each pixel's dual vector onto the unit ball:

        u = bound(noisy − weight Dᵀq),  p₊ = P(q + D u / (weight ‖D‖²)),
        t₊ = (1 + √(1 + 4t²))/2,  q₊ = p₊ + (t − 1)/t₊ (p₊ − p)
    """
    # Two terms each take half a step.
    step_weight = 2 * weight if penalty.first > 0 and penalty.second > 0 else weight
    source, t = penalty.dual, 1.0
    for _ in range(steps):
        _primal(penalty, source, noisy, weight, out)
        t_next = (1 + math.sqrt(1 + 4 * t * t)) / 2
        if penalty.first > 0:
            _ascend_first(
                penalty,
                source,
                out,
                1 / (_GRADIENT_NORM * step_weight * penalty.first),
                (t - 1) / t_next,
            )
        if penalty.second > 0:
            _ascend_second(
                penalty,
                source,
                out,
                1 / (_HESSIAN_NORM * step_weight * penalty.second),
                (t - 1) / t_next,
            )
        source, t = penalty.ahead, t_next
    _primal(penalty, penalty.dual, noisy, weight, out)


@routine
def measure(penalty: Variation, image: Singles) -> tuple[float, float]:
    """Return the penalty of an image, and how far the dual field falls short of attaining it."""
    size, isotropic, first, second, has_right, has_above, _, stride, dual, _ = penalty
    value = slack = 0.0
    zero = splat(0.0)
    run = 32 * LANES  # Single precision is enough for sums this short.
    for start in range(0, image.size, run):
        values, slacks = splat(0.0), splat(0.0)
        for i in range(start, min(start + run, image.size), LANES):
            x, y = _gradient(has_right, has_above, size, image, i)
            norm = sqrt(x * x + y * y) if isotropic else maximum(x, zero - x) + maximum(y, zero - y)
            values += splat(first) * norm
            slacks += splat(first) * (norm - x * load(dual, i) - y * load(dual, stride + i))
            if second > 0:
                xx, yy, xy = _hessian(has_right, has_above, size, image, i)
                norm = sqrt(xx * xx + yy * yy + xy * xy)
                paired = xx * load(dual, 2 * stride + i) + yy * load(dual, 3 * stride + i)
                values += splat(second) * norm
                slacks += splat(second) * (norm - paired - xy * load(dual, 4 * stride + i))
        value += total(values)
        slack += total(slacks)
    return value, slack
