"""How each spectrum departs from a model: its gain, its baseline, its noise and its outliers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dopplercv_core.computing.arrays import Bools, Floats, Ints

_OUTLIER = 4.5  # In standard deviations.
_MODEL_ERROR = 0.3  # The fraction of its flux by which a stiff map may miss a narrow feature.
_CLIP, _CLIPPED_VARIANCE = 2.5, 0.9776  # The mean of min(z², 2.5²) for a normal z.
_CLIPPINGS = 6
_SKY = 50  # The percentile of the model below which the noise is measured.
_MOST_MISFIT = 2.0  # Beyond this many times that noise, the whole scatter counts after all.
_WIDEST_GAINS = 1.0  # The most that the prior lets gains scatter.
_QUIETEST = 0.2  # Of the median noise, so that no spectrum can take the map over.
_LEAST_NOISE = 3e-3  # Of the line's flux: about the error of the response.
_USELESS = 1 / 100  # Of the median spectrum's weight.
_FEWEST_POINTS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """A spectrum is ``gain × model + offset + tilt × (v − γ)``, plus noise.

    The gains have a mean of 1 and the baselines a mean of 0, so the map is that of the mean
    spectrum.

    Attributes
    ----------
    gain, offset, tilt
        For each spectrum.
    noise
        For each spectrum, the standard deviation of its flux. If the trail has errors, it is the
        factor by which they are multiplied instead, which is never under 1.
    rejected
        For each spectrum, whether it was left out for being too faint or too noisy.
    outliers
        The indices of the points that were left out.
    """

    gain: Floats
    offset: Floats
    tilt: Floats
    noise: Floats
    rejected: Bools
    outliers: NDArray[np.int64]

    def baseline(self, spectrum: Ints, velocity: Floats) -> Floats:
        """Return the baseline at some points."""
        return np.asarray(self.offset[spectrum] + self.tilt[spectrum] * velocity)

    def kept(self, spectrum: Ints) -> Bools:
        """Return which points of the trail were not left out."""
        kept = ~self.rejected[spectrum]
        kept[self.outliers] = False
        return kept


class Calibrator:
    """Measures the spectra against a model, by least squares with priors learnt from the night.

    The priors shrink differences that noise alone explains, so a steady night loses nothing.

    Parameters
    ----------
    spectrum, velocity, flux, error
        Of each point. The flux is of order one, and `error` is in its unit, or None.
    used, training
        The points in use, and those of them that the model was fitted to. The numbers of a
        spectrum come from its training points if it has any. The priors and the means come from
        such spectra alone, so nothing that is held out reaches the training points.
    """

    def __init__(
        self,
        spectrum: Ints,
        velocity: Floats,
        flux: Floats,
        error: Floats | None,
        used: Bools,
        training: Bools,
    ) -> None:
        self._spectrum, self._velocity, self._flux, self._used = spectrum, velocity, flux, used
        self._count = int(spectrum.max()) + 1
        self._training = training
        self._trained = self._sum(training) > 0
        self._basis = training | (used & ~self._trained[spectrum])
        self._error = np.ones(flux.size) if error is None else np.where(used, error, 1.0)
        self._has_errors = error is not None
        self._least_noise = (
            _LEAST_NOISE * float(np.percentile(np.abs(flux[training]), 75)) or _LEAST_NOISE
        )

    def measure(self, model: Floats, earlier: Calibration) -> Calibration:
        """Return the calibration for a model, starting from an earlier one."""
        spectrum, calibration = self._spectrum, earlier
        for _ in range(2):  # Outliers must be out before the line is fitted, and the reverse.
            good = self._basis.copy()
            good[calibration.outliers] = False
            gain, offset, tilt = self._regress(model, good, calibration.noise)
            expected = gain[spectrum] * model
            residual = self._flux - expected - offset[spectrum] - tilt[spectrum] * self._velocity
            scatter = self.noise(residual)
            # Where the line is bright, residuals are also what no map can fit, and that is no
            # reason to trust a spectrum less.
            sky = np.abs(model) <= np.percentile(np.abs(model[self._training]), _SKY)
            noise = np.clip(self.noise(residual, sky), scatter / _MOST_MISFIT, None)
            limit = np.hypot(_OUTLIER * scatter[spectrum] * self._error, _MODEL_ERROR * expected)
            outliers = np.flatnonzero(self._used & (np.abs(residual) > limit))
            calibration = self._centred(gain, offset, tilt, noise, outliers)
        return calibration

    def noise(self, residual: Floats, among: Bools | bool = True) -> Floats:
        """Return each spectrum's noise among some points, by Huber's clipped variance."""
        squares = np.where(self._basis & among, (residual / self._error) ** 2, 0)
        points = np.maximum(self._sum(self._basis & among), 1)
        variance = (self._sum(squares**0.25) / points) ** 4 * 2.2  # A start that outliers spare.
        for _ in range(_CLIPPINGS):
            clipped = np.minimum(squares, _CLIP**2 * variance[self._spectrum])
            variance = self._sum(clipped) / points / _CLIPPED_VARIANCE
        least = self._least_noise / np.median(
            self._error[self._basis & self._trained[self._spectrum]]
        )
        noise = np.sqrt(variance)
        logs = np.log(np.maximum(noise, max(least, _QUIETEST * np.median(noise[self._trained]))))
        doubt, centre = 0.7 / points, np.median(logs[self._trained])
        spread = _excess_variance(logs[self._trained], doubt[self._trained])
        noise = np.exp(centre + (logs - centre) * spread / (spread + doubt))
        return np.asarray(np.maximum(noise, 1) if self._has_errors else noise)

    def _regress(self, model: Floats, good: Bools, noise: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the posterior means of the gain, the offset and the tilt."""
        half_span = np.abs(self._velocity[self._used]).max()
        columns = (model, np.ones(model.size), np.where(self._used, self._velocity / half_span, 0))
        weights = good / (noise[self._spectrum] * self._error) ** 2
        normal = np.empty((self._count, 3, 3))
        for row, column in zip(*np.triu_indices(3), strict=True):
            sums = self._sum(weights * columns[row] * columns[column])
            normal[:, row, column] = normal[:, column, row] = sums
        right = np.transpose([self._sum(weights * c * (self._flux - model)) for c in columns])
        known = self._trained & (self._sum(good) >= _FEWEST_POINTS)
        if known.sum() < 2:
            return np.ones(self._count), np.zeros(self._count), np.zeros(self._count)
        covariance = np.linalg.inv(normal[known] + 1e-6 * np.eye(3))
        alone = np.einsum("sij,sj->si", covariance, right[known])
        spread = [_excess_variance(alone[:, k], np.asarray(covariance[:, k, k])) for k in range(3)]
        prior = np.diag(1 / np.clip(spread, 1e-12, _WIDEST_GAINS**2))
        gain, offset, tilt = np.linalg.solve(normal + prior, right[..., np.newaxis])[..., 0].T
        return 1 + gain, offset, tilt / half_span

    def _centred(
        self, gain: Floats, offset: Floats, tilt: Floats, noise: Floats, outliers: NDArray[np.int64]
    ) -> Calibration:
        points = self._sum(self._used)
        worth = (np.maximum(gain, 0) / noise) ** 2
        typical = np.median(worth[self._trained])
        rejected = (points > 0) & (worth <= _USELESS * typical) & (typical > 0)
        counted = self._trained & ~rejected
        return Calibration(
            gain=np.where(points > 0, gain / gain[counted].mean(), 1),
            offset=np.where(points > 0, offset - offset[counted].mean(), 0),
            tilt=np.where(points > 0, tilt - tilt[counted].mean(), 0),
            noise=noise,
            rejected=rejected,
            outliers=outliers[~rejected[self._spectrum[outliers]]],
        )

    def _sum(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self._spectrum, values, self._count), np.float64)


def _excess_variance(values: Floats, variances: Floats) -> float:
    """Return the scatter beyond the errors, squared (DerSimonian & Laird 1986, CCT 7, 177)."""
    weights = 1 / variances
    chi2 = np.sum(weights * (values - np.average(values, weights=weights)) ** 2)
    lever = weights.sum() - np.sum(weights**2) / weights.sum()
    return float(max(chi2 - (values.size - 1), 0) / lever) if lever > 0 else 0.0
