"""K1, the spots of a map, and what they say about the orbit."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

from dopplercv_core.analysis.measuring.correction import Corrected
from dopplercv_core.analysis.measuring.position import locate
from dopplercv_core.analysis.measuring.search import Circle, find_spots
from dopplercv_core.analysis.measuring.turning import hidden_shift, phase_of_maximum
from dopplercv_core.binary.roche import lagrange_point
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.errors import InputError, named
from dopplercv_core.reporting.notes import Note
from dopplercv_core.results.reconstruction import Reconstruction
from dopplercv_core.results.symmetry import Span, Symmetry

_DRIFT = (0.0, 0.2, 0.4)  # How far the annulus is moved outward, in radii of the rim.
_DONOR = 0.06  # The largest phase offset of a spot that may be the donor.


class Estimate(NamedTuple):
    """A value, and the ends of its interval."""

    value: float
    low: float
    high: float


class Centre(NamedTuple):
    """A centre of symmetry, and the speeds between which it was measured, in km/s."""

    vx: Estimate
    vy: Estimate
    inner: float
    outer: float


@dataclass(frozen=True)
class Spot:
    """What lies within a circle of a map.

    Attributes
    ----------
    vx, vy
        The centre of what stands above the symmetric part, in km/s.
    flux
        The sum of the pixels.
    excess
        That sum, less the symmetric part's. A spot that was expected here is real if `excess.low`
        is above 0.
    kem
        That centre's distance from the origin, in km/s.
    phase_offset
        Its angle from the +vy axis, in cycles. If it is the donor, true phases are less by this.
    t0_correction
        What to add to t0 in that case, in days, if the period is known.
    k2, q
        The least and the greatest that K1 and `kem` allow, if the spot may be the donor: its light
        then comes from between its centre and L1.
    circle
        The vx, vy and radius of the circle.
    phase_of_maximum
        When its light is brightest, in cycles. None unless it clearly varies.
    """

    vx: Estimate
    vy: Estimate
    flux: Estimate
    excess: Estimate
    kem: Estimate
    phase_offset: Estimate
    t0_correction: Estimate | None
    k2: Span | None
    q: Span | None
    circle: Circle
    phase_of_maximum: Estimate | None = None


@dataclass(frozen=True)
class Measurements:
    """What a map says in numbers. Printed, it is a table.

    Attributes
    ----------
    k1, centre
        The primary's velocity, and the centre of symmetry at (0, −K1). None if there is no disc.
    drift
        The centre over annuli further and further out. It should not move.
    spots
        Those that were asked for, or else the significant ones.
    notes
        What a reader should know, such as that a second map was made to measure.
    """

    k1: Estimate | None
    centre: Centre | None
    drift: tuple[Centre, ...]
    spots: tuple[Spot, ...]
    notes: tuple[Note, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Return it all as plain values, for JSON."""
        return {name: _plain(value) for name, value in vars(self).items()}

    def rows(self) -> Iterator[tuple[str, float, float, float, str]]:
        """Yield the name, value, low end, high end and unit of each figure."""
        if self.k1 is not None and self.centre is not None:
            yield "K1", *self.k1, "km/s"
        for one in self.drift:
            yield f"centre vx, {one.inner:.0f} to {one.outer:.0f}", *one.vx, "km/s"
            yield f"centre vy, {one.inner:.0f} to {one.outer:.0f}", *one.vy, "km/s"
        for number, spot in enumerate(self.spots, start=1):
            for name, unit in _UNITS.items():
                if (figure := getattr(spot, name)) is not None:
                    value, low, high = figure if len(figure) == 3 else (np.nan, *figure)
                    yield f"spot {number} {name}", value, low, high, unit

    def __repr__(self) -> str:
        lines = [f"{'':<28}{'Value':>11}{'Low':>11}{'High':>11}"]
        for name, value, low, high, unit in self.rows():
            shown = "" if np.isnan(value) else f"{value:.4g}"
            lines.append(f"{name:<28}{shown:>11}{low:>11.4g}{high:>11.4g}  {unit}".rstrip())
        if self.k1 is None:
            lines.append("The map has no symmetric disc, so it does not give K1.")
        elif self.centre and (self.k1.high < 0 or self.centre.vx.low * self.centre.vx.high > 0):
            lines.append(
                "The centre is off the -vy axis, so phase zero is wrong or the disc is not "
                "symmetric. K1 may then be outside its interval."
            )
        if not self.spots:
            lines.append("No spot is significant.")
        return "\n".join([*lines, *self.notes])


_UNITS = {
    **{"vx": "km/s", "vy": "km/s", "flux": "", "excess": "", "kem": "km/s"},
    **{"phase_offset": "cycle", "t0_correction": "d", "k2": "km/s", "q": ""},
    "phase_of_maximum": "cycle",
}


def measure(
    result: Reconstruction,
    corrected: Corrected,
    circles: Sequence[Circle] | None,
    annulus: Span | None,
    level: float,
) -> Measurements:
    """Measure the centre over an annulus, and the spots in some circles. Both may be left to it."""
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, not {level}")
    grid, symmetry = result.grid, Symmetry(corrected.start, result.grid)
    maps = np.concatenate([corrected.map[np.newaxis], corrected.deviations])
    drift: list[Centre] = []
    if annulus is not None or symmetry.is_disc:
        inner, outer = annulus or symmetry.annulus
        if not 0 <= inner < min(outer - 2 * grid.pixel, grid.vmax):
            raise InputError(f"{named('annulus')} must be over two pixels wide, and on the map")
        for step in (symmetry.rim * move for move in _DRIFT):
            if not drift or inner + step < grid.vmax - 3 * grid.pixel:
                centre, shifts = symmetry.centres(maps, (inner + step, outer + step))
                vx, vy = (
                    _estimate(c + s[0], s[1:], level) for c, s in zip(centre, shifts.T, strict=True)
                )
                drift.append(Centre(vx, vy, inner + step, outer + step))
    k1 = Estimate(-drift[0].vy.value, -drift[0].vy.high, -drift[0].vy.low) if drift else None
    if circles is None:
        excess, plain = symmetry.excess(maps), symmetry.excess(corrected.start[np.newaxis])[0]
        bright, sigma = np.percentile(np.abs(corrected.start), 95), result.settings.sigma or 0
        circles = find_spots(excess[0], excess[1:], plain, bright, grid, sigma)
    spots = (_spot(result, symmetry, maps, corrected, circle, k1, level) for circle in circles)
    return Measurements(
        k1, drift[0] if drift else None, tuple(drift), tuple(spots), corrected.notes
    )


def _spot(
    result: Reconstruction,
    symmetry: Symmetry,
    maps: Floats,
    corrected: Corrected,
    circle: Circle,
    k1: Estimate | None,
    level: float,
) -> Spot:
    inside = result.grid.distance(*circle[:2]) <= circle[2]
    if not inside.any():
        raise InputError("the circle holds no pixel of the map")
    excess = symmetry.excess(maps, np.where(inside, 0.999, 0.0))
    flux, above = (
        _estimate(sums[0], sums[1:], level)
        for sums in (part[:, inside].sum(axis=1) for part in (maps, excess))
    )
    # A blur would take away some of a neighbour's pull, and so hide how large that is.
    (x, y), (dx, dy) = locate(excess if symmetry.is_disc else maps, result.grid, circle)
    distance = result.grid.distance(x, y)
    if corrected.modulation is not None:
        dx, dy = np.column_stack([(dx, dy), hidden_shift(corrected, distance, circle[2])])
    kem = max(float(np.hypot(x, y)), 1e-9)
    turn = _estimate(
        np.arctan2(x, y) / (2 * np.pi), (y * dx - x * dy) / kem**2 / (2 * np.pi), level
    )
    speed, ephemeris = _estimate(kem, (x * dx + y * dy) / kem, level), result.trail.ephemeris
    is_donor = abs(turn.value) < _DONOR
    k2, q = _orbits(k1, speed) if is_donor and k1 and min(k1.low, speed.low) > 0 else (None, None)
    return Spot(
        vx=_estimate(x, dx, level),
        vy=_estimate(y, dy, level),
        flux=flux,
        excess=above,
        kem=speed,
        phase_offset=turn,
        t0_correction=Estimate(*(d * ephemeris.period for d in turn)) if ephemeris else None,
        k2=k2,
        q=q,
        circle=circle,
        phase_of_maximum=_phase(phase_of_maximum(corrected, distance, circle[2]), level),
    )


def _phase(found: tuple[float, Floats, Floats] | None, level: float) -> Estimate | None:
    """Return a phase of maximum, if the spot's amplitude is clearly above 0."""
    if found is None or _estimate(1, found[2], level).low <= 0:
        return None
    return _estimate(found[0], found[1], level)


def _estimate(value: float, deviations: Floats, level: float) -> Estimate:
    half = float(stdtrit(len(deviations) - 1, (1 + level) / 2) * np.sqrt(np.sum(deviations**2)))
    return Estimate(float(value), float(value) - half, float(value) + half)


def _orbits(k1: Estimate, kem: Estimate) -> tuple[Span, Span]:
    """Return the ranges of K2 and q, from light at the donor's centre to light at L1."""

    def fastest(k1: float) -> float:
        def miss(q: float) -> float:
            return k1 * (1 + q) / q * (lagrange_point(q) - q / (1 + q)) - kem.high

        return k1 / float(brentq(miss, 1e-4, 1)) if miss(1e-4) > 0 else np.inf

    return (kem.low, fastest(k1.high)), (k1.low / fastest(k1.low), k1.high / kem.low)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) or hasattr(value, "_asdict"):
        parts = vars(value) if dataclasses.is_dataclass(value) else value._asdict()
        return {name: _plain(part) for name, part in parts.items()}
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, str):
        return str(value)
    return None if value is None or not np.isfinite(value) else float(value)
