"""A preconditioner that divides each scale of an image by the objective's curvature there.

The misfit is stiffest at large scales and the penalty at small ones, by several decades, so no
diagonal can suit both. With B_j the "à trous" blur [1 2 1]/4 at a spacing of 2^j pixels (Starck &
Murtagh 1994, A&A 288, 342), the bands of x₀ are w_j = x_j − x_{j+1}, where x_{j+1} = B_j x_j, and
the last x itself. Then P = Σ W_jᵀ D_j W_j is symmetric and positive for any positive D_j.
"""

from typing import NamedTuple

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.kernels.jit import routine
from dopplercv_core.kernels.simd import LANES, load, splat, store, total


class Bands(NamedTuple):
    """The D_j, and work space. `image`, `smooth` and `across` have zeros far beyond their ends."""

    size: int
    inverse: Singles  # [band, pixel]
    scaled: Singles  # [band, pixel]
    image: Singles
    smooth: Singles
    across: Singles


@routine
def copy(source: Singles, target: Singles) -> None:
    """Set `target` to `source`."""
    for i in range(0, target.size, LANES):
        store(target, i, load(source, i))


@routine
def blur(bands: Bands, level: int) -> None:
    """Set `smooth` to the blur of `image`. Rows run on into each other, which does no harm."""
    size, _, _, image, smooth, across = bands
    step, half, quarter = 1 << level, splat(0.5), splat(0.25)
    for i in range(0, image.size, LANES):
        beside = load(image, i - step) + load(image, i + step)
        store(across, i, half * load(image, i) + quarter * beside)
    for i in range(0, image.size, LANES):
        beside = load(across, i - step * size) + load(across, i + step * size)
        store(smooth, i, half * load(across, i) + quarter * beside)


@routine
def analyse(bands: Bands, vector: Singles) -> float:
    """Set `scaled` to D_j W_j x, and return x·Px."""
    _, inverse, scaled, image, smooth, _ = bands
    last, square = inverse.shape[0] - 1, splat(0.0)
    copy(vector, image)
    for level in range(last + 1):
        if level < last:
            blur(bands, level)
        else:
            smooth[:] = 0
        for i in range(0, image.size, LANES):
            band = load(image, i) - load(smooth, i)
            product = band * load(inverse, level * image.size + i)
            store(scaled, level * image.size + i, product)
            store(image, i, load(smooth, i))
            square += band * product
    return total(square)


@routine
def precondition(bands: Bands, vector: Singles) -> None:
    """Multiply a vector by P, in place."""
    _, _, scaled, image, smooth, _ = bands
    analyse(bands, vector)
    copy(scaled[-1], vector)
    for level in range(scaled.shape[0] - 2, -1, -1):
        for i in range(0, image.size, LANES):
            store(image, i, load(vector, i) - load(scaled, level * image.size + i))
        blur(bands, level)
        for i in range(0, image.size, LANES):
            store(vector, i, load(smooth, i) + load(scaled, level * image.size + i))
