"""Artificial Doppler maps by name. Those here follow section 3.1 of Uemura et al.

Intensities are those of a pixel of that paper's 64 × 64 maps. The positions are this project's.
"""

from collections.abc import Callable

import numpy as np

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.simulation import stars
from dopplercv_core.simulation.stars import gaussian

EXTENT = 2000 / np.sqrt(2)  # km/s. The edge of their maps.

_PAPER_PIXEL = MapGrid(64, EXTENT).pixel
_FINE_PIXEL = 7.0  # km/s


def _spots(vx: Floats, vy: Floats) -> Floats:
    smooth = 10 * gaussian(vx + 450, vy + 450, 110)
    return smooth + 5 * _flat(vx + 450, vy - 500, 160) + 3 * _flat(vx - 500, vy - 450, 280)


def _disc(vx: Floats, vy: Floats) -> Floats:
    speed = np.hypot(vx, vy + 100)
    return np.where(
        (speed > 450) & (speed < 1000), 2 * (450 / np.maximum(speed, 450)) ** (2 / 3), 0
    )


def _disc_spot(vx: Floats, vy: Floats) -> Floats:
    return _disc(vx, vy) + 5 * _flat(vx + 600, vy - 450, 150)


def _smooth_disc(vx: Floats, vy: Floats) -> Floats:
    ring = 2 * np.exp(-(np.log((np.hypot(vx, vy + 100) + 1) / 620) ** 2) / (2 * 0.26**2))
    return ring + 5 * gaussian(vx + 600, vy - 450, 120) + 6 * gaussian(vx, vy - 300, 70)


def _spiral(vx: Floats, vy: Floats) -> Floats:
    speed, angle = np.hypot(vx, vy), np.arctan2(vy, vx)
    along = angle % np.pi / (0.85 * np.pi)
    arm = (along < 1) & (np.abs(speed - (500 + 450 * along)) < 130 - 70 * along)
    return np.where(arm, np.where(angle > 0, 4.0, 6 * np.exp(-1.5 * along)), 0)


SCENES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "disc-spot": _disc_spot,
    "disc": _disc,
    "smooth-disc": _smooth_disc,
    "spots": _spots,
    "spiral": _spiral,
    "quiet-disc": stars.quiet_disc,
    "dwarf-nova": stars.dwarf_nova,
    "spiral-disc": stars.spiral_disc,
    "nova-like": stars.nova_like,
    "am-cvn": stars.am_cvn,
    "algol": stars.algol,
    "polar": stars.polar,
    "curtain": stars.curtain,
}


def render(scene: str, grid: MapGrid) -> Floats:
    """Return a scene summed over each pixel of a map, ``[vy, vx]``, so that flux is conserved."""
    size, pixel = grid.size, grid.pixel
    split = int(np.ceil(pixel / _FINE_PIXEL))
    axis = -grid.edge + (np.arange(size * split) + 0.5) * pixel / split
    fine = SCENES[scene](*np.meshgrid(axis, axis))
    mean = fine.reshape(size, split, size, split).mean(axis=(1, 3))
    return np.asarray(mean * (pixel / _PAPER_PIXEL) ** 2)


def _flat(dx: Floats, dy: Floats, radius: float) -> Floats:
    return np.asarray(np.hypot(dx, dy) < radius, dtype=np.float64)
