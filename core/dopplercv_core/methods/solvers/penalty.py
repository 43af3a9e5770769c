"""The penalty of total variation, and its second-order term."""

from dataclasses import dataclass

import numpy as np

from dopplercv_core.computing.arrays import Floats, Singles


@dataclass(frozen=True)
class Penalty:
    """``first × TV + second × Σ ‖Hessian‖``, by differences that are 0 past the edges."""

    isotropic: bool
    first: float
    second: float

    def __call__(self, images: Floats | Singles) -> float:
        """Return the sum over maps ``[map, vy, vx]``, in double precision."""
        dx, dy = np.zeros((2, *images.shape))
        np.subtract(images[:, :, 1:], images[:, :, :-1], out=dx[:, :, :-1], dtype=np.float64)
        np.subtract(images[:, 1:], images[:, :-1], out=dy[:, :-1], dtype=np.float64)
        norms = np.sqrt(dx * dx + dy * dy) if self.isotropic else np.abs(dx) + np.abs(dy)
        value = self.first * float(norms.sum())
        if self.second:
            squares = np.zeros(images.shape)
            squares[:, :, 1:-1] += np.diff(dx[:, :, :-1], axis=2) ** 2
            squares[:, 1:-1] += np.diff(dy[:, :-1], axis=1) ** 2
            squares[:, :-1] += 2 * np.diff(dx, axis=1) ** 2
            value += self.second * float(np.sqrt(squares).sum())
        return value
