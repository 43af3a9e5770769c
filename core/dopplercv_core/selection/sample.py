"""The points that one fit sees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.constants import SIGMA_PER_MAD
from dopplercv_core.trail import Trail, in_order

_LEAST_NOISE = 0.01  # Of the RMS flux, so that data without noise still have a typical weight.


@dataclass(frozen=True, eq=False)
class Sample:
    """A fold's training points, a resample, or all the data. Each array is of the trail's points.

    Attributes
    ----------
    velocity
        Less the systemic velocity.
    flux
        Scaled to be of order one.
    precision
        The weight that a point has if it is there once.
    copies
        How often it is there: 0 if it is masked or held out, and perhaps over 1 in a resample.
    """

    trail: Trail
    velocity: Floats
    flux: Floats
    precision: Floats
    copies: NDArray[Any]

    @cached_property
    def weights(self) -> Floats:
        """The weight of each point in the fit."""
        return np.asarray(self.precision * self.copies)

    @cached_property
    def points(self) -> int:
        """The number of points, with their copies."""
        return int(self.copies.sum())

    def typical_lambda(self, sigma: float, size: int, robust: bool = True) -> float:
        """Return the λ at which total variation acts on a pixel as hard as back-projected noise.

        On real data it is within a decade or so of the best λ. The noise is read from second
        differences, by their median if `robust` and else by their mean.
        """
        trail, points = self.trail, in_order(self.trail, self.copies > 0)
        inside = trail.spectrum[points[2:]] == trail.spectrum[points[:-2]]
        squares = self.precision[points[1:-1]][inside] * np.diff(self.flux[points], 2)[inside] ** 2
        noise, least = 1.0, _LEAST_NOISE
        if inside.any():
            noise = np.sqrt(
                (np.median(squares) * SIGMA_PER_MAD**2 if robust else squares.mean()) / 6
            )
        if robust:  # Outliers may have set the scale of the flux.
            least *= float(np.percentile(np.abs(self.flux[points]), 75)) or 1
        span = max(float(np.ptp(trail.velocity[points])), sigma)
        column_norm = np.sqrt(points.size / (span * 2 * np.sqrt(np.pi) * sigma))
        return float(2 * max(noise, least) * column_norm / points.size * size**2)
