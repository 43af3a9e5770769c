"""A finished map, with the evidence for it."""

from dataclasses import dataclass

import numpy as np

from dopplercv_core.arrays import Bools, Floats
from dopplercv_core.crossvalidation import CrossValidation
from dopplercv_core.settings import Settings
from dopplercv_core.trail import Trail


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Reconstruction:
    """A Doppler map and how it was reached.

    Attributes
    ----------
    map
        The map, ``[vy, vx]``, in flux × km/s for each pixel.
    lam
        The weight λ of the penalty.
    cv
        The cross-validation that chose `lam`, or None if it was given.
    trail
        The data.
    model
        The flux that the map predicts at each point of the trail.
    used
        Whether each point was fitted, and not masked.
    settings
        The settings, with `sigma` and `vmax` as they were used.
    objective
        The value that the final fit minimised.
    iterations, converged
        The length and outcome of the final fit.
    warnings
        Reasons to doubt the map, in words.
    """

    map: Floats
    lam: float
    cv: CrossValidation | None
    trail: Trail
    model: Floats
    used: Bools
    settings: Settings
    objective: float
    iterations: int
    converged: bool
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        size = self.settings.size
        return f"<{type(self).__name__} {self.trail.name!r}: {size} × {size}, λ = {self.lam:.3g}>"

    @property
    def axis(self) -> Floats:
        """The velocities of the pixel centres along either side of the map, in km/s."""
        vmax = self.settings.vmax
        assert vmax is not None
        return np.linspace(-vmax, vmax, self.settings.size)

    @property
    def held_out(self) -> tuple[float, float] | None:
        """E and its standard error at the weight in use, if that was cross-validated."""
        if self.cv is None:
            return None
        chosen = self.cv.index(self.settings.rule)
        return float(self.cv.mse[chosen]), float(self.cv.se[chosen])

    @property
    def residual(self) -> Floats:
        """Flux minus model, at each point."""
        return self.trail.flux - self.model

    @property
    def rms(self) -> float:
        """The root mean square of the residuals of the points in use."""
        return float(np.sqrt(np.mean(self.residual[self.used] ** 2)))
