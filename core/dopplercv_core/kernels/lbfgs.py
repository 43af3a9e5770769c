"""The memory and line search of L-BFGS (Nocedal 1980, Math. Comp. 35, 773), in either precision."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dopplercv_core.computing.arrays import Floats, Singles
from dopplercv_core.kernels.jit import routine, summing

_BACKTRACKS = 12
_SHORTER = 0.25  # What a step that fails is multiplied by.
_SUFFICIENT_DECREASE = 1e-4  # Armijo's condition.
_FIRST_STEP = 0.1  # Of the length of the unknown.
_TINY = 1e-30

Vector = NDArray[Any]


class Point(NamedTuple):
    """The unknown u, the map that it gives, and the gradients there."""

    root: Vector
    image: Singles
    image_gradient: Singles  # Of the misfit, with respect to the map.
    gradient: Vector  # Of the whole objective, with respect to u.


class Memory(NamedTuple):
    """The last steps and the changes of gradient that they made, in a ring; and work space."""

    steps: Vector
    changes: Vector
    curvatures: Floats
    factors: Floats
    direction: Vector

    @classmethod
    def blank(cls, depth: int, unknowns: int, dtype: type) -> Self:
        """Return room for `depth` steps."""
        rings: Vector = np.zeros((2, depth, unknowns), dtype)
        steps, changes = rings
        return cls(steps, changes, np.zeros(depth), np.zeros(depth), np.zeros(unknowns, dtype))


@summing
def dot(a: Vector, b: Vector) -> float:
    """Return the inner product, summed in the precision of the vectors."""
    result = a.dtype.type(0)
    for i in range(a.size):
        result += a[i] * b[i]
    return float(result)


@routine
def add(factor: float, source: Vector, target: Vector) -> None:
    """Add a multiple of `source` to `target`."""
    multiple = target.dtype.type(factor)
    for i in range(target.size):
        target[i] += multiple * source[i]


@routine
def unwind(memory: Memory, gradient: Vector, stored: int) -> None:
    """Begin the two-loop recursion, which sets the direction d to −H g.

    From the newest pair of step s and change y to the oldest, a = s·d/s·y and d ← d − a y. The
    caller then multiplies d by its preconditioner P, and calls `rewind`.
    """
    steps, changes, curvatures, factors, direction = memory
    depth = curvatures.size
    for i in range(direction.size):
        direction[i] = -gradient[i]
    for age in range(stored - 1, max(stored - depth, 0) - 1, -1):
        k = age % depth
        factors[k] = dot(steps[k], direction) / curvatures[k]
        add(-factors[k], changes[k], direction)


@routine
def newest(memory: Memory, stored: int) -> int:
    """Return where the last pair is in the rings."""
    return (stored - 1) % memory.curvatures.size


@routine
def rewind(memory: Memory, unknown: Vector, square: float, stored: int) -> None:
    """End the recursion. `square` is y·Py, of the newest change.

    First d ← d s·y/y·Py. Then from the oldest pair to the newest, d ← d + (a − y·d/s·y) s.
    """
    steps, changes, curvatures, factors, direction = memory
    depth = curvatures.size
    if stored:
        scale = curvatures[newest(memory, stored)] / square
    else:
        scale = _FIRST_STEP * math.sqrt(dot(unknown, unknown) / (dot(direction, direction) + _TINY))
    multiple = direction.dtype.type(scale)
    for i in range(direction.size):
        direction[i] *= multiple
    for age in range(max(stored - depth, 0), stored):
        k = age % depth
        add(factors[k] - dot(changes[k], direction) / curvatures[k], steps[k], direction)


@routine
def line_search(
    rise_to: Callable[[Any, Point, Point, float], tuple[float, float]],
    objective: Any,
    memory: Memory,
    points: tuple[Point, Point],
    state: tuple[float, int],
) -> tuple[float, tuple[float, int]]:
    """Move the first point along the direction, by the longest trial step that gains enough.

    `state` is that point's penalty, and the number of steps stored. ``rise_to(objective, point,
    trial, penalty)`` fills in the trial, and returns how far the objective rises, and the trial's
    penalty. Return the change in the objective, and the new state.
    """
    (point, trial), (penalty, stored) = points, state
    slope, length = dot(memory.direction, point.gradient), 1.0
    for _ in range(_BACKTRACKS):
        _copy(point.root, trial.root)
        add(length, memory.direction, trial.root)
        rise, trial_penalty = rise_to(objective, point, trial, penalty)
        if rise <= _SUFFICIENT_DECREASE * length * slope:
            stored = _remember(
                memory, point.root, trial.root, point.gradient, trial.gradient, stored
            )
            _copy(trial.root, point.root)
            _copy(trial.image, point.image)
            _copy(trial.image_gradient, point.image_gradient)
            _copy(trial.gradient, point.gradient)
            return rise, (trial_penalty, stored)
        length *= _SHORTER
    return 0.0, (penalty, 0)  # The memory has misled, so start again from steepest descent.


@routine
def _copy(source: Vector, target: Vector) -> None:
    for i in range(target.size):
        target[i] = source[i]


@routine
def _remember(
    memory: Memory,
    old: Vector,
    new: Vector,
    old_gradient: Vector,
    new_gradient: Vector,
    stored: int,
) -> int:
    """Keep a step, unless the objective curved down along it. Return the number of steps kept."""
    curvature = _curvature(old, new, old_gradient, new_gradient)
    if not curvature > 0:
        return stored
    k = stored % memory.curvatures.size
    step, change = memory.steps[k], memory.changes[k]
    for i in range(old.size):
        step[i] = new[i] - old[i]
    for i in range(old.size):
        change[i] = new_gradient[i] - old_gradient[i]
    memory.curvatures[k] = curvature
    return stored + 1


@summing
def _curvature(old: Vector, new: Vector, old_gradient: Vector, new_gradient: Vector) -> float:
    result = old.dtype.type(0)
    for i in range(old.size):
        result += (new[i] - old[i]) * (new_gradient[i] - old_gradient[i])
    return float(result)
