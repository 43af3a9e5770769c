"""The weights of the adaptive penalty, read from a pilot map.

The constants were fitted to simulated dwarf novae, spiral discs, polars and flat patches. Lengths
are in pixels of a 64 × 64 map, and are scaled to other sizes.
"""

from dataclasses import dataclass

import numpy as np

from dopplercv_core.computing.arrays import Bools, Floats
from dopplercv_core.forward.grid import MapGrid

STANDARD_SIZE = 64

_NEGATIVE, _BORDER = 0.17, 0.5
_ACROSS = 0.01  # Slices are commonly further apart than σ, so neighbours are held only lightly.
_PILOT = 0.2
_PILOT_SOFTNESS = 0.01
_SOFTNESS = (0.009, 0.002, 0.003)  # Of the three terms, over the root's typical value.
_BACKGROUND, _BRIGHTNESS_POWERS = 0.5, (1.5, 0.6, 0.2)

# Each term has a strength, and the blur of what it reads from the pilot. The first two fall to a
# half where the pilot's own norm is this many times its mean, and beyond as this power.
_HESSIAN, _HESSIAN_BLUR, _HESSIAN_KNEE, _HESSIAN_POWER = 4.2, 4.2, 0.18, 1.55
_GRADIENT, _GRADIENT_BLUR, _GRADIENT_KNEE, _GRADIENT_POWER = 4.5, 0.5, 0.25, 1.0
_ALONG, _ALONG_BLUR, _COHERENCE_POWER = 1.15, 3.6, 4.2
_RELIEF = 0.33  # The fraction of the Hessian's term that is lifted where contours run straight.

# Of the size of the modulation and of its gradient, at a strength of 1.
_MODULATION, _MODULATION_GRADIENT, _MODULATION_SOFTNESS = 1.0, 3.3, (0.2, 0.1)

_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Weights:
    """The a, b, c, e and δ of `dopplercv_core.kernels.adaptive`. Arrays are ``[map, vy, vx]``."""

    hessian: Floats
    gradient: Floats
    along: Floats
    ex: Floats
    ey: Floats
    softness: tuple[float, float, float]


def pilot_weights(shape: tuple[int, int, int]) -> Weights:
    """Return the same second-order weight for every pixel."""
    none, softness = np.zeros(shape), _PILOT_SOFTNESS * _pixel(shape[-1]) ** 2
    return Weights(_PILOT * _interior(shape), none, none, none, none, (softness, 1.0, 1.0))


def prices(
    signed: Floats, steady: Bools, size: int, relative_lambda: float, is_round: bool = False
) -> tuple[Floats, Floats]:
    """Return κ₋ and κ₊ for maps that are `signed` or not, at λ over the typical λ.

    The price of negative flux in a steady map follows the noise and not λ. Else it would lift a
    stiff map's dark sky, and cross-validation would shun large weights. A round map's border takes
    in its corners.
    """
    inside = _interior((len(signed), size, size))
    if is_round:
        inside *= MapGrid(size, 1.0).distance(0, 0) < 1
    above = _BORDER * _pixel(size) * (1 - inside)
    below = above * signed
    return below + steady * _NEGATIVE / relative_lambda * _pixel(size) ** 2, above


def modulation_weights(size: int, weight: float) -> tuple[Floats, Floats, float, float]:
    """Return the α, β, δ₀² and δ₁² of `dopplercv_core.kernels.modulation`."""
    pixel, gradient = _pixel(size), np.zeros((size, size))
    gradient[:-1, :-1] = _MODULATION_GRADIENT * weight * pixel
    amplitude = np.full((size, size), _MODULATION * weight * pixel**2)
    return amplitude, gradient, _MODULATION_SOFTNESS[0] ** 2, (_MODULATION_SOFTNESS[1] * pixel) ** 2


def across_slices(shape: tuple[int, int, int]) -> Floats:
    """Return the weight of each pixel's difference from the next slice of a cube."""
    weights = np.full(shape, _ACROSS * _pixel(shape[-1]) ** 2)
    weights[-1] = 0
    return weights


def adapted_weights(root: Floats, height: Floats, mix: float) -> Weights:
    """Return weights that are light where a pilot has structure, and smooth along its contours.

    `root` is the pilot's u, and `height` the root of its absolute value. Light weights on large
    differences approach a logarithmic penalty (Candès, Wakin & Boyd 2008, JFAA 14, 877), which
    does not flatten peaks. The contours are those of the structure tensor (Weickert 1999, IJCV 31,
    111).
    """
    pixel, inside = _pixel(root.shape[-1]), _interior(root.shape)
    light = height**2 / np.sum(height**2)  # Means are over the light, not over empty sky.
    typical = float(np.sum(light * height))
    a, b, c = (inside * (height / typical + _BACKGROUND) ** power for power in _BRIGHTNESS_POWERS)

    def blurred(image: Floats, width: float) -> Floats:
        from scipy.ndimage import gaussian_filter  # Slow to import, and other methods need none.

        return np.asarray(gaussian_filter(image, width / pixel, truncate=3, axes=(1, 2)))

    def relaxed(norm: Floats, width: float, knee: float, power: float) -> Floats:
        norm = blurred(norm, width)
        return np.asarray(1 / (1 + (norm / (knee * np.sum(light * norm) + _TINY)) ** power))

    y, x = np.asarray(np.gradient(root, axis=(1, 2)))
    xx, yy, xy = _second_differences(root)
    curvature = np.sqrt(xx**2 + yy**2 + 2 * xy**2)
    cosine, sine, trace = (blurred(t, _ALONG_BLUR) for t in (x**2 - y**2, 2 * x * y, x**2 + y**2))
    coherence = (np.hypot(cosine, sine) / (trace + _TINY)) ** _COHERENCE_POWER
    across = np.arctan2(sine, cosine) / 2
    second = relaxed(curvature, _HESSIAN_BLUR, _HESSIAN_KNEE, _HESSIAN_POWER)
    first = relaxed(np.hypot(x, y), _GRADIENT_BLUR, _GRADIENT_KNEE, _GRADIENT_POWER)
    soft_second, soft_first, soft_along = (typical * pixel * soft for soft in _SOFTNESS)
    return Weights(
        hessian=_HESSIAN * mix * a * second * (1 - _RELIEF * coherence),
        gradient=_GRADIENT * (1 - mix) * pixel * b * first,
        along=_ALONG * pixel * c * coherence,
        ex=-np.sin(across),
        ey=np.cos(across),
        softness=(soft_second * pixel, soft_first, soft_along),
    )


def _pixel(size: int) -> float:
    return (STANDARD_SIZE - 1) / (size - 1)


def _interior(shape: tuple[int, ...]) -> Floats:
    inside = np.zeros(shape)
    inside[:, 1:-1, 1:-1] = 1
    return inside


def _second_differences(images: Floats) -> tuple[Floats, Floats, Floats]:
    xx, yy, xy = np.zeros((3, *images.shape))
    xx[:, :, 1:-1], yy[:, 1:-1] = np.diff(images, 2, axis=2), np.diff(images, 2, axis=1)
    across = images[:, :, 2:] - images[:, :, :-2]
    xy[:, 1:-1, 1:-1] = (across[:, 2:] - across[:, :-2]) / 4
    return xx, yy, xy
