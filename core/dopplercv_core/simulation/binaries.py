"""Binaries that are drawn at random and made of emitters, with their spectra and their truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from dopplercv_core.binary.roche import is_eclipsed, lagrange_point
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.simulation import emitters
from dopplercv_core.simulation.emitters import Emitters

_AREA = 1000.0  # Of the mean line, in flux × km/s, so that its peak is about 1.
_FASTEST = 1250.0  # km/s. All light then lies well within the usual window.
_BIN = 4.0  # km/s: far finer than any gas's own width.
_PHASES = (np.arange(48) + 0.5) / 48  # For means over the orbit.

Draw = Callable[[float, float], float]


@dataclass(frozen=True, eq=False)
class TrueBinary:
    """What a simulation was made from. Printed, it is one line.

    Attributes
    ----------
    q, k1, k2, inclination
        The mass ratio, the stars' velocities in km/s, and degrees.
    shadow
        The half-angle of the disc's shadow on the donor, in degrees.
    fractions
        Of the line's light over an orbit, without eclipses, by the name of the part.
    kem
        The donor lies at (0, `kem`): the centroid of its own light over an orbit.
    """

    q: float
    k2: float
    inclination: float
    shadow: float
    fractions: Mapping[str, float]
    parts: Mapping[str, Emitters] = field(repr=False)

    def __str__(self) -> str:
        light = ", ".join(f"{name} {fraction:.0%}" for name, fraction in self.fractions.items())
        return (
            f"q = {self.q:.3f}, K1 = {self.k1:.1f}, K2 = {self.k2:.1f} and "
            f"Kem = {self.kem:.1f} km/s, inclination {self.inclination:.1f} and "
            f"shadow {self.shadow:.1f} degrees; light: {light}"
        )

    @property
    def k1(self) -> float:  # noqa: D102
        return self.q * self.k2

    @property
    def kem(self) -> float:  # noqa: D102
        light = self._brightness["donor"].mean(axis=0)
        return float(np.average(self._speed * self.parts["donor"].velocity[1], weights=light))

    def map(self, axis: Floats, harmonic: int = 0) -> Floats:
        """Return the orbit's mean light, without eclipses, on the pixels of a result's `axis`.

        With a `harmonic` n, return the complex map of the terms in cos and sin 2πnφ instead.
        """
        grid = MapGrid(len(axis), float(axis[-1]))
        split = int(np.ceil(grid.pixel / (2 * _BIN)))
        edges = np.linspace(-grid.edge, grid.edge, grid.size * split + 1)
        wave = 2 * np.exp(2j * np.pi * harmonic * _PHASES) if harmonic else np.ones(_PHASES.size)
        fine = np.zeros((edges.size - 1,) * 2, wave.dtype)
        for name, part in self.parts.items():
            light = self._scales[name] * wave @ self._brightness[name] / _PHASES.size
            vx, vy = self._speed * part.velocity[:2]
            for unit in (1, 1j) if harmonic else (1,):
                sums = np.histogram2d(vy, vx, edges, weights=np.real(light / unit))[0]
                fine += unit * gaussian_filter(
                    sums, part.width * split / grid.pixel, mode="constant"
                )
        return np.asarray(fine.reshape(grid.size, split, grid.size, split).sum(axis=(1, 3)))

    def observe(self, velocity: Floats, phases: Floats, sigma: float) -> Floats:
        """Return spectra without noise, ``[phase, velocity]``, at a resolution of `sigma`."""
        half = int((np.abs(velocity).max() + _FASTEST) / _BIN)
        centres, flux = _BIN * np.arange(-half, half + 1), np.zeros((phases.size, velocity.size))
        unit = self._speed / np.sin(np.radians(self.inclination))
        for row, earth in zip(flux, self._directions(phases), strict=True):
            for name, part in self.parts.items():
                light = self._scales[name] * part.brightness(earth)
                if part.eclipsable:
                    light = light * ~is_eclipsed(self.q, part.position, earth)
                bins = np.clip(np.rint(-unit * earth @ part.velocity / _BIN), -half, half) + half
                profile = np.bincount(bins.astype(int), light / _BIN, centres.size)
                width = np.hypot(sigma, part.width) / _BIN
                row += np.interp(velocity, centres, gaussian_filter1d(profile, width))
        return flux

    @property
    def _speed(self) -> float:
        return self.k1 + self.k2

    @cached_property
    def _brightness(self) -> dict[str, Floats]:
        """Each part's, ``[phase, point]``, over an orbit."""
        directions = self._directions(_PHASES)
        return {
            name: np.array([part.brightness(earth) for earth in directions])
            for name, part in self.parts.items()
        }

    @cached_property
    def _scales(self) -> dict[str, float]:
        return {
            name: _AREA * self.fractions[name] / float(brightness.sum(axis=1).mean())
            for name, brightness in self._brightness.items()
        }

    def _directions(self, phases: Floats) -> Floats:
        """Return the unit vector to the Earth at each phase, ``[phase, axis]``."""
        tilt, angle = np.radians(self.inclination), 2 * np.pi * phases
        flat = np.sin(tilt) * np.array([np.cos(angle), -np.sin(angle)])
        return np.column_stack([*flat, np.full(phases.size, np.cos(tilt))])


def draw_binary(scene: str, seed: int) -> TrueBinary:
    """Return a binary of one of the kinds in `BINARIES`."""
    rng = np.random.default_rng([seed, 3])
    return BINARIES[scene](lambda low, high: float(rng.uniform(low, high)))


def _dwarf_nova(draw: Draw) -> TrueBinary:
    """Return an eclipsing disc in quiescence, with a strong bright spot."""
    orbit = draw(0.15, 0.5), draw(250, 400), draw(74, 85)
    return _with_disc(draw, *orbit, rim=draw(0.55, 0.7), spot=draw(0.08, 0.2), arms=0)


def _outburst(draw: Draw) -> TrueBinary:
    """Return a large disc with spiral arms."""
    orbit = draw(0.3, 0.65), draw(200, 330), draw(45, 68)
    return _with_disc(draw, *orbit, rim=draw(0.65, 0.75), spot=draw(0.01, 0.04), arms=draw(2, 5))


def _xray_binary(draw: Draw) -> TrueBinary:
    """Return a plain disc about a heavy primary."""
    orbit = draw(0.12, 0.45), draw(220, 420), draw(35, 68)
    return _with_disc(draw, *orbit, rim=draw(0.55, 0.72), spot=draw(0.03, 0.1), arms=0)


def _with_disc(
    draw: Draw, q: float, k2: float, inclination: float, rim: float, spot: float, arms: float
) -> TrueBinary:
    """`rim` is the disc's radius over the distance to L1, and `spot` a fraction of the light."""
    outer, inner = rim * lagrange_point(q), (1 + q) * (k2 / _FASTEST) ** 2
    shadow, donor = draw(0, 10), draw(0.08, 0.25)
    parts = {
        "donor": emitters.lit_donor(q, shadow, draw(20, 35)),
        "disc": emitters.disc(q, (inner, outer), draw(1, 2), arms, draw(35, 60)),
        "bright spot": emitters.bright_spot(q, outer, draw(0.4, 0.9), draw(50, 90)),
    }
    fractions = {"donor": donor, "disc": 1 - donor - spot, "bright spot": spot}
    return TrueBinary(q, k2, inclination, shadow, fractions, parts)


def _polar(draw: Draw) -> TrueBinary:
    """Return a stream that a magnetic field lifts out of the plane."""
    q, k2, inclination = draw(0.12, 0.4), draw(250, 400), draw(40, 72)
    donor, stream, end = draw(0.08, 0.25), draw(0.2, 0.4), draw(18, 35)
    fastest = _FASTEST * np.sin(np.radians(inclination)) / (k2 * (1 + q))
    parts = {
        "donor": emitters.lit_donor(q, 0, draw(20, 35)),
        "stream": emitters.stream(q, end, draw(0, 0.5), draw(40, 70)),
        "funnel": emitters.funnel(q, (draw(10, 60), draw(10, 45)), end, fastest, draw(110, 180)),
    }
    fractions = {"donor": donor, "stream": stream, "funnel": 1 - donor - stream}
    return TrueBinary(q, k2, inclination, 0.0, fractions, parts)


BINARIES: dict[str, Callable[[Draw], TrueBinary]] = {
    "lit-dwarf-nova": _dwarf_nova,
    "lit-outburst": _outburst,
    "lit-xrb": _xray_binary,
    "lit-polar": _polar,
}
