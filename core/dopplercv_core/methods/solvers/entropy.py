"""The fits of maximum entropy: where they start, and when they stop."""

import numpy as np

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.kernels.entropy import Blur, Objective, descend, evaluate
from dopplercv_core.kernels.lbfgs import Memory, Point
from dopplercv_core.methods.solvers.task import Fit, Task

_DEPTH = 8  # Steps that L-BFGS remembers.
_TRUNCATION = 3.5  # Of the blur, in its standard deviations.
_FAINTEST = 1e-3  # Of the brightest root, at the start of a fit.


class EntropySolver:
    """Φ is the relative entropy of the map and its own blur, which is convex in the map."""

    def __init__(self, task: Task, start: Singles | None) -> None:
        self._task = task
        size, pixels = task.response.size, task.response.size**2
        assert task.settings.blur is not None
        self._blur = _gaussian(size, task.response.grid.in_pixels(task.settings.blur))
        self._memory = Memory.blank(_DEPTH, pixels, np.float64)
        self._point, self._trial = (
            Point(
                np.zeros(pixels),
                np.zeros(pixels, np.float32),
                np.zeros(pixels, np.float32),
                np.zeros(pixels),
            )
            for _ in range(2)
        )
        self._point.root[:] = np.sqrt(task.flat_level if start is None else start.ravel())

    def fit(self, lam: float, tolerance: float) -> Fit:
        task, point = self._task, self._point
        objective = Objective(task.misfit, self._blur, task.mu(lam))
        # A pixel at zero has no gradient in u, and could never come back.
        point.root[:] = np.maximum(np.abs(point.root), _FAINTEST * np.abs(point.root).max())
        state = evaluate(objective, point), 0

        def advance(count: int) -> float:
            nonlocal state
            change, state = descend(objective, self._memory, (point, self._trial), state, count)
            return change

        start = task.objective(task.response.forward(point.image), lam, state[0])
        iterations, converged = task.converge(advance, start, tolerance, self._blur.taps.size)
        image = (point.root**2).reshape(1, task.response.size, -1)
        model = task.response.forward(image)
        return Fit(image, model, task.objective(model, lam, state[0]), iterations, converged)


def _gaussian(size: int, width: float) -> Blur:
    radius = int(np.ceil(_TRUNCATION * width))
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    mirror = np.pad(np.arange(size, dtype=np.int32), radius, mode="symmetric")
    return Blur(size, taps / taps.sum(), mirror, np.zeros(size), *np.zeros((3, size * size)))
