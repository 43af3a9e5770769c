"""The pixels of a map."""

from dataclasses import dataclass

import numpy as np

from dopplercv_core.computing.arrays import Floats


@dataclass(frozen=True)
class MapGrid:
    """`size` × `size` square pixels, whose centres run from −`vmax` to `vmax` km/s."""

    size: int
    vmax: float

    @property
    def pixel(self) -> float:
        """The width of a pixel, in km/s."""
        return 2 * self.vmax / (self.size - 1)

    @property
    def axis(self) -> Floats:
        """The velocities of the pixel centres along either side."""
        return np.linspace(-self.vmax, self.vmax, self.size)

    @property
    def edge(self) -> float:
        """The velocity at which the outermost pixels end."""
        return self.vmax + self.pixel / 2

    @property
    def velocities(self) -> tuple[Floats, Floats]:
        """The vx and the vy of each pixel, both ``[vy, vx]``."""
        vx, vy = np.meshgrid(self.axis, self.axis)
        return vx, vy

    def in_pixels(self, speed: float) -> float:
        """Return how many pixels a difference of velocity spans."""
        return speed * (self.size - 1) / (2 * self.vmax)

    def distance(self, vx: float, vy: float) -> Floats:
        """Return the distance of each pixel from a velocity, ``[vy, vx]``."""
        return np.asarray(np.hypot(*np.meshgrid(self.axis - vx, self.axis - vy)))
