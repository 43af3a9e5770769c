"""One fit after another: the step length, how hard to denoise, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dopplercv_core.arrays import Floats, Singles
from dopplercv_core.kernels.descent import Images, Step, iterate, relevel
from dopplercv_core.kernels.misfit import gradient
from dopplercv_core.kernels.simd import LANES
from dopplercv_core.kernels.variation import Variation
from dopplercv_core.penalty import total_variation
from dopplercv_core.projector import zeros
from dopplercv_core.response import Response
from dopplercv_core.settings import Settings

Checkpoint = Callable[[], None]
"""Called every few milliseconds of a fit, which it stops by raising."""

_ROUND = 5  # Iterations between tests of convergence.
_MIN_INNER = 8
_LARGE = (
    2e7  # Pixels × spectra at which one iteration is long enough to be followed by a checkpoint.
)


@dataclass(frozen=True)
class Fit:
    """A minimiser, with the value of its objective and the evidence of convergence."""

    map: Floats
    model: Floats
    objective: float
    iterations: int
    converged: bool


class Solver:
    """Minimises ``(1/M) Σ w (d − A s)² + (λ/N) TV(s)``, for one λ after another.

    M counts the points of non-zero weight. Each fit starts from the map and the dual field of the
    one before, so a path is quickest from large λ to small.
    """

    def __init__(
        self,
        response: Response,
        flux: Floats,
        weights: Floats,
        settings: Settings,
        checkpoint: Checkpoint,
        start: Singles | None = None,
    ) -> None:
        self._response, self._flux, self._weights = response, flux, weights
        self._settings, self._checkpoint = settings, checkpoint
        self._points = int(np.count_nonzero(weights))
        size = response.size
        self._pixels = size * size
        padded = LANES * ((self._pixels + size) // LANES + 2)

        self._misfit = response.misfit(flux, weights)
        self._penalty = Variation(
            size, settings.penalty == "iso", *(zeros(padded) for _ in range(6))
        )
        self._view(self._penalty.has_right)[:, :-1] = 1
        self._view(self._penalty.has_above)[:-1] = 1
        self._images = Images(*(zeros(padded) for _ in Images._fields))
        self._view(self._images.ones)[:] = 1
        self._length = 1 / self._curvature()
        self._inner = _MIN_INNER
        # A map from another unit comes without its dual field, and is slow to get moving.
        self._least_iterations = 0 if start is None else min(100, settings.max_iterations // 10)

        if start is not None:
            self._view(self._images.current)[:] = start
        gradient(self._misfit, self._images.current, self._images.slope)
        relevel(self._images, self._images.current, self._images.slope)
        self._model = response.forward(self._view(self._images.current))
        # Below this, changes in the objective are lost in single precision.
        self._floor = 1e-5 * float(np.sum(weights * flux**2)) / 2

    def fit(self, lam: float, tolerance: float) -> Fit:
        """Iterate until the objective is estimated to be within `tolerance` of its minimum."""
        # The bounds keep the kernels' arithmetic finite, and lie far beyond any change in the map.
        mu = float(np.clip(lam * self._points / (2 * self._pixels), 1e-12, 1e12))
        alpha, beta = self._settings.alpha or 0.0, self._settings.beta or 0.0
        fista, leeway = self._settings.solver == "fista", min(tolerance / 2, 1e-5)
        history = [self._objective(lam) * self._points / 2]
        streak = iterations = 0
        converged = False
        while not converged and iterations < self._settings.max_iterations:
            count = min(_ROUND, self._settings.max_iterations - iterations)
            step = Step(mu, self._length, fista, alpha, beta, leeway, self._inner)
            change, gap, streak = self._advance(step, streak, count)
            iterations += count
            history.append(history[-1] + change)
            allowed = tolerance * (history[-1] + self._floor)
            settled = iterations >= self._least_iterations and _has_settled(history, allowed)
            converged = settled and gap <= allowed
            self._adapt_inner(too_coarse=gap > -change / 2 and gap > allowed / 10)
        # Smaller weights are harder, so a much shorter fit would have stopped on a plateau.
        self._least_iterations = min(max(iterations // 2, 35), self._settings.max_iterations // 10)
        image = self._view(self._images.current)
        self._model = self._response.forward(image)
        return Fit(
            image.astype(np.float64), self._model, self._objective(lam), iterations, converged
        )

    def _advance(self, step: Step, streak: int, count: int) -> tuple[float, float, int]:
        """Call `iterate`, with checkpoints that do not change its path."""
        batch = 1 if self._pixels * (self._response.views + step.inner) > _LARGE else count
        change = 0.0
        for _ in range(count // batch):
            self._checkpoint()
            part, gap, streak = iterate(
                self._misfit, self._penalty, self._images, step, streak, batch
            )
            change += part
        return change, gap, streak

    def _adapt_inner(self, too_coarse: bool) -> None:
        # Wide flat regions need many steps: each carries information one pixel further.
        most = min(max(3 * self._response.size, 150), 600)
        self._inner = int(np.clip(self._inner * (1.5 if too_coarse else 0.77), _MIN_INNER, most))

    def _curvature(self) -> float:
        """Return the largest eigenvalue of Aᵀ W A that is left once the constant is solved for."""
        unforced = self._misfit._replace(data=zeros(self._misfit.data.size))
        images = self._images
        gradient(unforced, images.ones, images.level)
        ramp = np.linspace(-1, 1, self._response.size)
        probe, response = images.trial, images.trial_slope
        self._view(response)[:] = np.add.outer(ramp + ramp**2, 0.7 * ramp + 0.6 * ramp**2)
        norm = _norm(response)
        for _ in range(10):
            self._checkpoint()
            probe[:] = response / norm
            gradient(unforced, probe, response)
            relevel(images, probe, response)
            # Data that fix only the constant leave no curvature at all.
            norm = max(_norm(response), 1e-3 * float(images.level.max()))
        return 1.05 * norm  # Power iteration approaches from below.

    def _objective(self, lam: float) -> float:
        misfit = float(np.sum(self._weights * (self._flux - self._model) ** 2))
        penalty = total_variation(self._view(self._images.current), self._settings.penalty)
        return misfit / self._points + lam * penalty / self._pixels

    def _view(self, padded: Singles) -> Singles:
        return padded[: self._pixels].reshape(self._response.size, -1)


def _has_settled(history: list[float], allowed: float) -> bool:
    """Whether the later half of the iterations gained less than `allowed`, and is slowing down.

    If the excess over the minimum falls as 1/k or faster, that gain exceeds what is left.
    """
    if len(history) < 5:
        return False
    later = history[(len(history) - 1) // 2 :]
    lowest = min(later)
    recent, overall = later[0] - lowest, history[0] - lowest
    slowing = recent <= overall / 3 or recent <= allowed / 100
    return slowing and max(later[0], later[-1]) - lowest <= allowed


def _norm(vector: Singles) -> float:
    # Not `np.linalg.norm`: the rounding of BLAS depends on its number of threads.
    return float(np.sqrt(np.sum(np.square(vector, dtype=np.float64))))
