"""The K-correction: from the velocity of a donor's lit face to that of its centre.

The idea is that of Muñoz-Darias, Casares & Martínez-Pais (2005). Each part of the Roche lobe that
lies above the disc's shadow shines in proportion to what it receives from the primary.
"""

import functools

import numpy as np

from dopplercv_core.binary.roche import lobe_surface
from dopplercv_core.computing.arrays import Floats

_RATIOS = np.geomspace(0.01, 3, 28)
_SHADOWS = np.linspace(0, 30, 61)
_POINTS = 4000
_ANGLES = 2 * np.pi * (np.arange(16) + 0.5) / 16


def k_correction(q: float, shadows: Floats, inclination: float) -> Floats:
    """Return Kem/K2 for some half-angles of the shadow, or NaN where the donor is all dark.

    Kem is the centroid of the light that is seen over a whole orbit. Angles are in degrees.
    """
    position, area = lobe_surface(q, _POINTS)
    distance, tilt = np.linalg.norm(position, axis=0), np.radians(inclination)
    received = np.maximum(-np.sum(area * position, axis=0), 0) / distance**3
    around = np.sin(tilt) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
    earth = np.column_stack([*around, np.full(_ANGLES.size, np.cos(tilt))])
    seen = np.maximum(earth @ area, 0).mean(axis=0) / np.linalg.norm(area, axis=0)
    is_lit = np.abs(position[2]) / distance > np.sin(np.radians(shadows))[:, np.newaxis]
    light = is_lit @ (received * seen)
    inward = is_lit @ (received * seen * (1 - position[0])) / np.where(light > 0, light, np.nan)
    return np.asarray(1 - (1 + q) * inward)


def mass_ratios(
    k1: Floats, kem: Floats, shadows: Floats, lit: Floats, inclination: float
) -> Floats:
    """Return the q of each donor, or NaN where none that is lit has those velocities.

    The fraction `lit` of its light is from the lit face, and the rest from all over it.
    """
    corrections = _corrections(inclination)[np.abs(shadows[:, np.newaxis] - _SHADOWS).argmin(1)]
    # How far Kem is from what each trial q predicts. It rises with q.
    misses = kem[:, np.newaxis] * _RATIOS / k1[:, np.newaxis] - 1
    misses += lit[:, np.newaxis] * (1 - corrections)
    crossed = (misses[:, :-1] < 0) & (misses[:, 1:] >= 0)
    rows, columns = np.nonzero(crossed)
    below, above = misses[rows, columns], misses[rows, columns + 1]
    ratios = np.full(k1.size, np.nan)
    ratios[rows] = _RATIOS[columns] + np.diff(_RATIOS)[columns] * below / (below - above)
    return ratios


@functools.lru_cache(maxsize=4)
def _corrections(inclination: float) -> Floats:
    """Return Kem/K2, ``[shadow, q]``."""
    return np.transpose([k_correction(q, _SHADOWS, inclination) for q in _RATIOS])
