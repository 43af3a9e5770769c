"""A circular orbit through some velocities."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, comb, stdtrit

from dopplercv_core.computing.arrays import Bools, Floats
from dopplercv_core.constants import SIGMA_PER_MAD

_ROUNDS = 25
_OUTLYING = 1e-4  # The chance of so great a miss, on either side.
_SPARE = 5  # So many spectra are always kept.


@dataclass(frozen=True, eq=False)
class Sine:
    """The curve γ + K sin 2π(φ − φ0).

    Attributes
    ----------
    terms
        γ, and what multiplies sin 2πφ and cos 2πφ.
    deviations
        How far each spectrum moves them, ``[spectrum, term]``. Their squares add to the variance.
    kept
        Whether each velocity was fitted, and is not an outlier.
    errors
        Of each velocity, from their scatter about the curve.
    """

    terms: Floats
    deviations: Floats
    kept: Bools
    errors: Floats

    @property
    def k(self) -> float:
        """The amplitude."""
        return float(np.hypot(*self.terms[1:]))

    @property
    def phase(self) -> float:
        """When the velocity rises through γ, from −0.5 to 0.5."""
        return float(np.arctan2(-self.terms[2], self.terms[1]) / (2 * np.pi))

    @property
    def axes(self) -> Floats:
        """The directions among the terms in which γ, K and K × 2πφ0 grow, as rows."""
        cos, sin = np.cos(2 * np.pi * self.phase), np.sin(2 * np.pi * self.phase)
        return np.array([[1, 0, 0], [0, cos, -sin], [0, -sin, -cos]])

    @property
    def sigmas(self) -> Floats:
        """The standard errors along `axes`, in km/s."""
        return np.asarray(np.linalg.norm(self.deviations @ self.axes.T, axis=0))


def design_of(phases: Floats, exposures: Floats | float = 0.0) -> Floats:
    """Return what each term adds to each velocity. A long exposure flattens the curve."""
    angles, smear = 2 * np.pi * phases, np.sinc(exposures)
    return np.column_stack([np.ones(phases.size), smear * np.sin(angles), smear * np.cos(angles)])


def chance_of_following(misses: Floats, span: float) -> float:
    """Return the chance that most peaks of noise, strewn over a `span`, lie so near some sine."""
    beyond = np.sort(np.abs(misses))[3:]  # Any three lie on one.
    most = np.arange(beyond.size // 2, beyond.size)
    chances = bdtrc(most, beyond.size, np.minimum(2 * beyond[most] / span, 1))
    return float(comb(misses.size, 3) * chances.min())


def fit_sine(design: Floats, velocities: Floats, noise: Floats, usable: Bools) -> Sine:
    """Fit the `usable` velocities by least squares, less those far from the curve of least |r|.

    `noise` gives the errors up to a factor, which comes from the scatter.
    """
    rows, values = design / noise[:, np.newaxis], velocities / noise
    roots = usable.astype(float)
    for _ in range(_ROUNDS):
        terms = np.linalg.lstsq(rows * roots[:, np.newaxis], values * roots)[0]
        misses = np.abs(values - rows @ terms)
        roots = usable / np.sqrt(misses + 0.1 * np.median(misses[usable]) + 1e-12)
    # That curve goes through three of them, which say nothing of the scatter.
    ranked = np.sort(misses[usable])
    sigmas = stdtrit(ranked.size - 3, 1 - _OUTLYING)
    limit = max(sigmas * SIGMA_PER_MAD * np.median(ranked[3:]), ranked[:_SPARE].max())
    kept = usable & (misses <= limit)
    inverse = np.linalg.pinv(rows[kept])
    terms = inverse @ values[kept]
    residuals = (values - rows @ terms)[kept]
    # A spectrum with much say in the curve draws it near, and so hides its own error.
    leverage = np.minimum(np.sum(rows[kept] * inverse.T, axis=1), 0.999)
    deviations = inverse.T * (residuals / np.sqrt(1 - leverage))[:, np.newaxis]
    scatter = np.sqrt(np.sum(residuals**2) / (kept.sum() - 3))
    return Sine(terms, deviations, kept, scatter * noise)
