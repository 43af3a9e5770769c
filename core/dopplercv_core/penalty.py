"""The value of the penalty, in double precision."""

import numpy as np

from dopplercv_core.arrays import Floats, Singles


def total_variation(image: Floats | Singles, kind: str) -> float:
    """Return the ``"iso"`` or ``"aniso"`` TV, by forward differences that are 0 past the edge."""
    dx, dy = np.zeros((2, *image.shape))
    np.subtract(image[:, 1:], image[:, :-1], out=dx[:, :-1], dtype=np.float64)
    np.subtract(image[1:], image[:-1], out=dy[:-1], dtype=np.float64)
    return float(np.sum(np.sqrt(dx * dx + dy * dy) if kind == "iso" else np.abs(dx) + np.abs(dy)))
