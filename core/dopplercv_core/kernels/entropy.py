"""L-BFGS for ½ ‖r‖² + μ Σ (s ln(s/m) − s + m), where the default image m is s blurred.

The unknown is u = √s. That keeps the map positive, and the entropy's curvature of order one.
"""

import math
from typing import NamedTuple

from dopplercv_core.computing.arrays import Floats, Ints
from dopplercv_core.kernels import lbfgs
from dopplercv_core.kernels.jit import kernel, routine
from dopplercv_core.kernels.lbfgs import Memory, Point
from dopplercv_core.kernels.misfit import Misfit, misfit_gradient

_TINY = 1e-30


class Blur(NamedTuple):
    """A Gaussian that is mirrored at the edges, so that it is symmetric and keeps the flux.

    The fields after `mirror` are work space.
    """

    size: int
    taps: Floats
    mirror: Ints  # The row that stands at each place of the extended image.
    across: Floats
    turned: Floats
    default: Floats
    excess: Floats


class Objective(NamedTuple):
    """All that a point is evaluated with."""

    misfit: Misfit
    blur: Blur
    mu: float


@routine
def _blur_and_turn(blur: Blur, source: Floats, target: Floats) -> None:
    size, line = blur.size, blur.across
    for row in range(size):
        line[:] = 0
        for tap in range(blur.taps.size):
            start = blur.mirror[row + tap] * size
            lbfgs.add(blur.taps[tap], source[start : start + size], line)
        for column in range(size):
            target[column * size + row] = line[column]


@routine
def _blur(blur: Blur, image: Floats) -> None:
    _blur_and_turn(blur, image, blur.turned)
    _blur_and_turn(blur, blur.turned, image)


@kernel
def evaluate(objective: Objective, point: Point) -> float:
    """Fill in a point from its `root`, and return its penalty."""
    misfit, blur, mu = objective
    root, image, image_gradient, gradient = point
    default, excess = blur.default, blur.excess
    for i in range(root.size):
        default[i] = root[i] * root[i] + _TINY
        image[i] = default[i]
    misfit_gradient(misfit, image, image_gradient)
    _blur(blur, default)
    penalty = 0.0
    for i in range(root.size):
        value = root[i] * root[i] + _TINY
        gradient[i] = math.log(value / default[i])
        excess[i] = 1 - value / default[i]
        penalty += value * gradient[i] - value + default[i]
    _blur(blur, excess)
    for i in range(root.size):
        gradient[i] = 2 * root[i] * (image_gradient[i] + mu * (gradient[i] + excess[i]))
    return penalty


@routine
def _rise_to(
    objective: Objective, point: Point, trial: Point, penalty: float
) -> tuple[float, float]:
    trial_penalty = evaluate(objective, trial)
    rise = objective.mu * (trial_penalty - penalty)
    for i in range(point.root.size):  # The trapezoid rule is exact for the misfit.
        mean_gradient = (1.0 * trial.image_gradient[i] + point.image_gradient[i]) / 2
        rise += (1.0 * trial.image[i] - point.image[i]) * mean_gradient
    return rise, trial_penalty


@kernel
def descend(
    objective: Objective,
    memory: Memory,
    points: tuple[Point, Point],
    state: tuple[float, int],
    count: int,
) -> tuple[float, tuple[float, int]]:
    """Take `count` steps from the first point. `state` is its penalty, and the steps stored.

    Return the change in the objective, and the new state.
    """
    point, change = points[0], 0.0
    for _ in range(count):
        stored = state[1]
        lbfgs.unwind(memory, point.gradient, stored)
        newest = memory.changes[lbfgs.newest(memory, stored)]
        lbfgs.rewind(memory, point.root, lbfgs.dot(newest, newest), stored)
        rise, state = lbfgs.line_search(_rise_to, objective, memory, points, state)
        change += rise
    return change, state
