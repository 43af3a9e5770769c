"""Gas in a binary, as points that each have a place, a velocity and perhaps a direction.

Places and velocities are in the frame and units of `binary.roche`. No map is involved, so the
spectra have all that a map's model lacks: faces that turn away, eclipses, and motion out of the
plane.
"""

from dataclasses import dataclass

import numpy as np

from dopplercv_core.binary import roche
from dopplercv_core.binary.dipoles import field_line
from dopplercv_core.computing.arrays import Floats

_LOBE_POINTS = 3000
_RINGS, _SECTORS = 60, 180
_TRACK_POINTS = 120


@dataclass(frozen=True, eq=False)
class Emitters:
    """The points of one part of the binary. Vectors are ``[x, y or z; point]``.

    Attributes
    ----------
    light
        What each sends in all directions alike.
    beam
        What it sends besides, by the cosine of the angle from this vector.
    width
        The standard deviation of the gas's own random motion, in km/s.
    eclipsable
        False for the donor, which hides only the faces that turn away.
    """

    position: Floats
    velocity: Floats
    light: Floats
    beam: Floats
    width: float
    eclipsable: bool = True

    def brightness(self, earth: Floats) -> Floats:
        """Return how bright each point looks from a direction, were nothing in the way."""
        return np.asarray(self.light + np.maximum(earth @ self.beam, 0))


def lit_donor(q: float, shadow: float, width: float) -> Emitters:
    """Return the Roche lobe, shining with what it gets from the primary above the disc's shadow.

    `shadow` is the disc's half-angle in degrees.
    """
    position, area = roche.lobe_surface(q, _LOBE_POINTS)
    distance = np.linalg.norm(position, axis=0)
    received = -np.sum(area * position, axis=0) / distance**3
    lit = (received > 0) & (np.abs(position[2]) / distance > np.sin(np.radians(shadow)))
    position, beam = position[:, lit], (received * area / np.linalg.norm(area, axis=0))[:, lit]
    velocity = _in_plane(roche.corotation(q, position[:2]))
    return Emitters(position, velocity, np.zeros(lit.sum()), beam, width, eclipsable=False)


def disc(q: float, radii: tuple[float, float], power: float, arms: float, width: float) -> Emitters:
    """Return a Keplerian disc whose surface brightness falls as a `power` of the radius.

    It fades towards both `radii`. Two spiral arms have `arms` times the light beneath them.
    """
    outward, angle = (
        grid.ravel()
        for grid in np.meshgrid(
            np.linspace(0, 1, _RINGS), np.arange(_SECTORS) * 2 * np.pi / _SECTORS
        )
    )
    radius = radii[0] * (radii[1] / radii[0]) ** outward
    light = radius ** (2 - power) * np.clip(np.minimum(3 * outward, 8 * (1 - outward)), 0, 1)
    light *= 1 + arms * outward * np.exp(3 * (np.cos(2 * (angle - 2 + 1.6 * outward)) - 1))
    position = radius * np.array([np.cos(angle), np.sin(angle)])
    velocity = _in_plane(roche.keplerian(q, position))
    return Emitters(_in_plane(position), velocity, light, np.zeros_like(velocity), width)


def bright_spot(q: float, rim: float, beamed: float, width: float) -> Emitters:
    """Return the gas where the stream meets the disc's `rim`. A fraction is `beamed` outward.

    Along the rim it fades, and its velocity goes over from the stream's to the disc's.
    """
    path = roche.stream(q)
    impact = path[:, np.argmax(np.hypot(*path[:2]) < rim)]
    along = np.linspace(0, 3, _TRACK_POINTS)
    angle = np.arctan2(impact[1], impact[0]) + 0.12 * along
    outward = np.array([np.cos(angle), np.sin(angle)])
    falling = (impact[2:] + roche.corotation(q, impact[:2]))[:, np.newaxis]
    orbiting = roche.keplerian(q, rim * outward)
    velocity, light = orbiting + (falling - orbiting) * np.exp(-along), along * np.exp(-along)
    beam = np.pi * beamed * light * _in_plane(outward)
    return Emitters(
        _in_plane(rim * outward), _in_plane(velocity), (1 - beamed) * light, beam, width
    )


def stream(q: float, end: float, beamed: float, width: float) -> Emitters:
    """Return the ballistic stream as far as the azimuth `end`, in degrees.

    A fraction is `beamed` from the side that faces the primary.
    """
    path = roche.stream(q)
    path = path[:, np.logical_and.accumulate(np.degrees(np.arctan2(path[1], path[0])) < end)]
    position, motion = path[:2], path[2:]
    light = np.hypot(*np.gradient(position, axis=1))
    side = np.array([-motion[1], motion[0]]) / np.hypot(*motion)
    velocity = _in_plane(motion + roche.corotation(q, position))
    beam = np.pi * beamed * light * _in_plane(side)
    return Emitters(_in_plane(position), velocity, (1 - beamed) * light, beam, width)


def funnel(
    q: float, dipole: tuple[float, float], end: float, fastest: float, width: float
) -> Emitters:
    """Return gas that leaves the stream before the azimuth `end`, along the field of a `dipole`.

    That is an azimuth and a colatitude. The light fades to nothing at the speed `fastest`.
    """
    lines = [field_line(q, *dipole, leaving) for leaving in end * np.linspace(0.5, 1, 5)]
    position, velocity = np.concatenate(lines, axis=2)
    light = np.maximum(1 - np.linalg.norm(velocity, axis=0) / fastest, 0)
    return Emitters(position, velocity, light, np.zeros_like(position), width)


def _in_plane(vectors: Floats) -> Floats:
    return np.vstack([vectors, np.zeros(vectors.shape[1])])
