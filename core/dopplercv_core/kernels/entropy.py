"""L-BFGS for ½ ‖r‖² + μ Σ (s ln(s/m) − s + m), where the default image m is s blurred.

The unknown is u = √s. That keeps the map positive, and the entropy's curvature of order one.
"""

import math
from typing import NamedTuple

from dopplercv_core.computing.arrays import Floats, Ints, Singles
from dopplercv_core.kernels import lbfgs
from dopplercv_core.kernels.jit import kernel, routine
from dopplercv_core.kernels.lbfgs import Memory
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


class Point(NamedTuple):
    """A map, and the gradients there."""

    root: Floats
    image: Singles
    image_gradient: Singles  # With respect to s.
    gradient: Floats  # Of the whole objective, with respect to u.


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
def evaluate(misfit: Misfit, blur: Blur, point: Point, mu: float) -> float:
    """Fill in a point from its `root`, and return its penalty."""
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
        lbfgs.unwind(memory, point.gradient, stored)
        newest = memory.changes[lbfgs.newest(memory, stored)]
        lbfgs.rewind(memory, point.root, lbfgs.dot(newest, newest), stored)
        promise, length = lbfgs.dot(memory.direction, point.gradient), 1.0
        for _ in range(lbfgs.BACKTRACKS):
            for i in range(point.root.size):
                trial.root[i] = point.root[i] + length * memory.direction[i]
            trial_penalty = evaluate(misfit, blur, trial, mu)
            rise = mu * (trial_penalty - penalty)
            for i in range(point.root.size):  # The trapezoid rule is exact for the misfit.
                mean_gradient = (1.0 * trial.image_gradient[i] + point.image_gradient[i]) / 2
                rise += (1.0 * trial.image[i] - point.image[i]) * mean_gradient
            if rise <= lbfgs.SUFFICIENT_DECREASE * length * promise:
                stored = lbfgs.remember(
                    memory, point.root, trial.root, point.gradient, trial.gradient, stored
                )
                for i in range(point.root.size):
                    point.root[i], point.gradient[i] = trial.root[i], trial.gradient[i]
                    point.image[i], point.image_gradient[i] = (
                        trial.image[i],
                        trial.image_gradient[i],
                    )
                penalty, change = trial_penalty, change + rise
                break
            length *= lbfgs.SHORTER
        else:
            stored = 0  # The memory has misled, so start again from steepest descent.
    return change, (penalty, stored)
