"""How bright the star is around its orbit, and whether it is eclipsed."""

from dataclasses import dataclass

import numpy as np

from dopplercv_core.computing.arrays import Bools, Floats
from dopplercv_core.constants import SIGMA_PER_MAD
from dopplercv_core.trail import Trail

_CENTRES = np.arange(200) / 200
_WIDTHS = (0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3)  # From first to last contact, in cycles.
_SHALLOWEST = 0.3  # Of the light beside it.
_SIGNIFICANT = 4.0  # In standard errors. Flickering by 20% passes it on one night in a hundred.
_FLAT = 0.3  # The fraction of the width that is at full depth.
FEWEST_SPECTRA = 12
_LEAST_SCATTER = 0.01


@dataclass(frozen=True)
class Eclipse:
    """The phases over which the `light`, "continuum" or "line", is lost, and the fraction of it."""

    start: float
    end: float
    depth: float
    light: str

    def __str__(self) -> str:
        return (
            f"the {self.light} falls by {self.depth:.0%} between phases {self.start:g} and "
            f"{self.end:g}"
        )


def line_strengths(trail: Trail, used: Bools) -> Floats:
    """Return the mean flux of each spectrum's points in use, with outliers clipped."""
    limit = 2 * np.percentile(np.abs(trail.flux[used]), 98) or np.inf
    flux, spectrum = np.clip(trail.flux[used], -limit, limit), trail.spectrum[used]
    counts = np.bincount(spectrum, minlength=trail.phases.size)
    return np.asarray(np.bincount(spectrum, flux, counts.size) / np.maximum(counts, 1))


def find_eclipse(trail: Trail, used: Bools) -> Eclipse | None:
    """Return the eclipse of the continuum, or else of the line, among the spectra in use."""
    spectra = np.unique(trail.spectrum[used])
    if spectra.size < FEWEST_SPECTRA:
        return None
    phases, continuum = trail.phases[spectra] % 1, np.ones(spectra.size)
    if trail.continuum is not None and (level := np.median(trail.continuum[spectra])) > 0:
        continuum = np.clip(trail.continuum[spectra] / level, 0, 3)
        if dip := _dip(phases, continuum):
            return Eclipse(*dip, "continuum")
    line = line_strengths(trail, used)[spectra]
    if (level := np.median(line)) == 0 or not (dip := _dip(phases, np.clip(line / level, 0, 3))):
        return None
    # Divided by a continuum that flares, a steady line dips too.
    inside = (phases - dip[0]) % 1 <= (dip[1] - dip[0]) % 1
    return None if np.median(continuum[inside]) > 1 + _SHALLOWEST / 2 else Eclipse(*dip, "line")


def _dip(phases: Floats, light: Floats) -> tuple[float, float, float] | None:
    """Match a trapezoid at every phase and width, above a hump of one or two harmonics."""
    light = np.maximum(light, np.partition(light, 1)[1])  # One faint spectrum is a cloud.
    harmonics = 2 if phases.size >= 2 * FEWEST_SPECTRA else 1
    angles = 2 * np.pi * np.outer(phases, np.arange(1, harmonics + 1))
    smooth = np.linalg.qr(np.column_stack([np.ones(phases.size), np.cos(angles), np.sin(angles)]))[
        0
    ]
    rest = light - smooth @ (smooth.T @ light)
    best = 0.0, 0.0, 0.0, 0.0
    for width in _WIDTHS:
        shapes = _shape(phases, _CENTRES[:, np.newaxis], width)
        norms = np.sum(shapes**2, axis=1) - np.sum((shapes @ smooth) ** 2, axis=1)
        norms = np.where(np.sum(shapes > 0.4, axis=1) >= 2, np.maximum(norms, 1e-9), np.inf)
        scores = -(shapes @ rest) / np.sqrt(norms)
        k = int(np.argmax(scores))
        best = max(best, (scores[k], scores[k] / np.sqrt(norms[k]), _CENTRES[k], width))
    score, loss, centre, width = best
    if score == 0:
        return None
    shape = _shape(phases, centre, width)
    beside = smooth @ (smooth.T @ (light + loss * shape))
    residual = light + loss * shape - beside
    freedom = np.sqrt(phases.size / (phases.size - smooth.shape[1] - 3))
    scatter = max(SIGMA_PER_MAD * np.median(np.abs(residual)), residual.std()) * freedom
    left = np.sort((light / np.maximum(beside, 1e-9))[shape > 0.4])
    if score < _SIGNIFICANT * max(scatter, _LEAST_SCATTER) or left[1] > 1 - _SHALLOWEST / 2:
        return None
    if (depth := min(1 - left[0], loss / max(beside[np.argmax(shape)], 1e-9))) < _SHALLOWEST:
        return None
    half = width / 2
    return round(float(centre - half) % 1, 3), round(float(centre + half) % 1, 3), float(depth)


def _shape(phases: Floats, centre: Floats | float, width: float) -> Floats:
    distance = np.abs((phases - centre + 0.5) % 1 - 0.5)
    return np.asarray(np.clip((1 - 2 * distance / width) / (1 - _FLAT), 0, 1))
