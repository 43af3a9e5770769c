"""L-BFGS for ½ ‖r‖² + μ Σ (s ln(s/m) − s + m), where the default image m is s blurred.

The unknown is u = √s. That keeps the map positive, and the entropy's curvature of order one.
"""

import math
from typing import NamedTuple

from dopplercv_core.arrays import Floats, Ints, Singles
from dopplercv_core.kernels.jit import kernel, routine, summing
from dopplercv_core.kernels.misfit import Misfit, gradient

_TINY = 1e-30


class Blur(NamedTuple):
    """A Gaussian that is mirrored at the edges, so that it is symmetric and keeps the flux."""

    size: int
    taps: Floats
    mirror: Ints  # The row that stands at each place of the extended image.
    across: Floats
    turned: Floats


class Point(NamedTuple):
    """A map, and the gradients there."""

    root: Floats
    image: Singles
    misfit_slope: Singles  # With respect to s.
    slope: Floats  # Of the whole objective, with respect to u.


class Memory(NamedTuple):
    """The last steps and the changes of gradient that they made, in a ring; and work space."""

    steps: Floats
    changes: Floats
    curvatures: Floats
    factors: Floats
    direction: Floats
    default: Floats
    excess: Floats


@summing
def _dot(a: Floats, b: Floats) -> float:
    result = 0.0
    for i in range(a.size):
        result += a[i] * b[i]
    return result


@routine
def _add(factor: float, source: Floats, target: Floats) -> None:
    for i in range(target.size):
        target[i] += factor * source[i]


@routine
def _blur_and_turn(blur: Blur, source: Floats, target: Floats) -> None:
    size, line = blur.size, blur.across
    for row in range(size):
        line[:] = 0
        for tap in range(blur.taps.size):
            start = blur.mirror[row + tap] * size
            _add(blur.taps[tap], source[start : start + size], line)
        for column in range(size):
            target[column * size + row] = line[column]


@routine
def _blur(blur: Blur, image: Floats) -> None:
    _blur_and_turn(blur, image, blur.turned)
    _blur_and_turn(blur, blur.turned, image)


@kernel
def evaluate(misfit: Misfit, blur: Blur, memory: Memory, point: Point, mu: float) -> float:
    """Fill in a point from its `root`, and return its penalty."""
    root, image, misfit_slope, slope = point
    default, excess = memory.default, memory.excess
    for i in range(root.size):
        default[i] = root[i] * root[i] + _TINY
        image[i] = default[i]
    gradient(misfit, image, misfit_slope)
    _blur(blur, default)
    penalty = 0.0
    for i in range(root.size):
        value = root[i] * root[i] + _TINY
        slope[i] = math.log(value / default[i])
        excess[i] = 1 - value / default[i]
        penalty += value * slope[i] - value + default[i]
    _blur(blur, excess)
    for i in range(root.size):
        slope[i] = 2 * root[i] * (misfit_slope[i] + mu * (slope[i] + excess[i]))
    return penalty


@routine
def _choose_direction(memory: Memory, point: Point, stored: int) -> None:
    steps, changes, curvatures, factors, direction, _, _ = memory
    depth = curvatures.size
    for i in range(direction.size):
        direction[i] = -point.slope[i]
    for age in range(stored - 1, max(stored - depth, 0) - 1, -1):
        k = age % depth
        factors[k] = _dot(steps[k], direction) / curvatures[k]
        _add(-factors[k], changes[k], direction)
    if stored:
        k = (stored - 1) % depth
        scale = curvatures[k] / _dot(changes[k], changes[k])
    else:
        scale = 0.1 * math.sqrt(_dot(point.root, point.root) / (_dot(direction, direction) + _TINY))
    for i in range(direction.size):
        direction[i] *= scale
    for age in range(max(stored - depth, 0), stored):
        k = age % depth
        _add(factors[k] - _dot(changes[k], direction) / curvatures[k], steps[k], direction)


@routine
def _accept(memory: Memory, point: Point, trial: Point, stored: int) -> int:
    k = stored % memory.curvatures.size
    curvature = 0.0
    for i in range(point.root.size):
        curvature += (trial.root[i] - point.root[i]) * (trial.slope[i] - point.slope[i])
    for i in range(point.root.size):
        if curvature > 0:
            memory.steps[k, i] = trial.root[i] - point.root[i]
            memory.changes[k, i] = trial.slope[i] - point.slope[i]
        point.root[i], point.slope[i] = trial.root[i], trial.slope[i]
        point.image[i], point.misfit_slope[i] = trial.image[i], trial.misfit_slope[i]
    if curvature > 0:
        memory.curvatures[k] = curvature
    return stored + int(curvature > 0)


@kernel
def descend(
    misfit: Misfit,
    blur: Blur,
    memory: Memory,
    points: tuple[Point, Point],
    mu: float,
    state: tuple[float, int],
    count: int,
) -> tuple[float, tuple[float, int]]:
    """Take `count` steps from the first point. `state` is its penalty, and the steps stored.

    Return the change in the objective, and the new state.
    """
    point, trial = points
    penalty, stored = state
    change = 0.0
    for _ in range(count):
        _choose_direction(memory, point, stored)
        promise, length = _dot(memory.direction, point.slope), 1.0
        for attempt in range(12):
            for i in range(point.root.size):
                trial.root[i] = point.root[i] + length * memory.direction[i]
            trial_penalty = evaluate(misfit, blur, memory, trial, mu)
            rise = mu * (trial_penalty - penalty)
            for i in range(point.root.size):  # The trapezoid rule is exact for the misfit.
                mean_slope = (1.0 * trial.misfit_slope[i] + point.misfit_slope[i]) / 2
                rise += (1.0 * trial.image[i] - point.image[i]) * mean_slope
            if rise <= 1e-4 * length * promise:
                stored = _accept(memory, point, trial, stored)
                penalty, change = trial_penalty, change + rise
                break
            length /= 4
            stored *= attempt < 11
    return change, (penalty, stored)
