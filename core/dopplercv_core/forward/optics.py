"""What stands between a map and a spectrum, besides the instrument: long exposures and blends."""

import math
from dataclasses import dataclass

import numpy as np

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.constants import SPEED_OF_LIGHT
from dopplercv_core.errors import InputError, named
from dopplercv_core.forward.components import Component
from dopplercv_core.settings import Settings
from dopplercv_core.spectra.lines import MULTIPLETS, is_vacuum, members, to_vacuum
from dopplercv_core.trail import Trail

Lines = tuple[tuple[float, float], ...]
ONE_LINE: Lines = ((0.0, 1.0),)

_MOST_SUBEXPOSURES = 64
# Gauss-Legendre nodes this dense follow the path of the fastest pixel to about 1% of its peak.
_NODES_PER_SIGMA = 0.8
# In cycles for each node. The smooth maps of `auto` need no more, and each costs as much as a fit.
_SMOOTH_STEP = 0.045


@dataclass(frozen=True, eq=False)
class Optics:
    """A spectrum is the sum of some lines, each seen at some phases.

    Attributes
    ----------
    phases
        The instants at which each exposure is sampled, ``[sub-exposure, spectrum]``.
    shares
        The part of an exposure's light that each of those instants stands for; they sum to 1.
    lines
        The velocity of each line's rest wavelength on the trail's scale, and its strength.
    rest
        The wavelength that velocities refer to, where it is known.
    """

    phases: Floats
    shares: tuple[float, ...] = (1.0,)
    lines: Lines = ONE_LINE
    rest: float | None = None

    @property
    def views(self) -> int:
        """The number of projections."""
        return self.phases.size


def lines_of(trail: Trail, settings: Settings) -> Lines:
    """Return the trail's own line, and those that are blended with it."""
    blends = settings.blend or MULTIPLETS.get(trail.line, ())
    return *ONE_LINE, *settings.blend_velocity, *_offsets(blends, trail.rest, "blend")


def lines_in(component: Component, own: Lines, rest: float | None) -> Lines:
    """Return the lines that a component shines in, given the trail's `own`."""
    if component.line is None:
        # A companion is one line, while a slice of a cube has all the trail's.
        lines = ONE_LINE if component.name.startswith("line") else own
        return tuple((offset + component.shift, strength) for offset, strength in lines)
    wavelengths = members(component.line)
    if isinstance(component.line, str) and rest is not None and is_vacuum(rest):
        wavelengths = tuple((to_vacuum(air), strength) for air, strength in wavelengths)
    return _offsets(wavelengths, rest, "companion")


def _offsets(wavelengths: Lines, rest: float | None, keyword: str) -> Lines:
    if wavelengths and rest is None:
        raise InputError(
            f"{named(keyword)} needs spectra in wavelength; for a velocity table, "
            f"give {named(f'{keyword}_velocity')}"
        )
    return tuple(
        (SPEED_OF_LIGHT * (other / (rest or 1) - 1), strength) for other, strength in wavelengths
    )


def exposure_lengths(trail: Trail, settings: Settings) -> Floats:
    """Return each spectrum's exposure in cycles, which is 0 where it is not known."""
    lengths = np.zeros(trail.phases.size)
    if settings.exposure is not None:
        lengths[:] = settings.exposure
    elif trail.exposure is not None:
        lengths[trail.spectrum] = trail.exposure
    return lengths


def optics_of(trail: Trail, settings: Settings, lines: Lines, reach: float) -> Optics:
    """Return the optics. `reach` is the radius of the map over the instrument's σ."""
    if not settings.smear:
        return Optics(trail.phases[np.newaxis], lines=lines, rest=trail.rest)
    lengths = exposure_lengths(trail, settings)
    if not lengths.any():
        for note in trail.notes:
            if note.kind == "exposure":  # It says why the input's own could not be used.
                raise InputError(f"{named('smear')} needs the length of the exposures. {note}")
        raise InputError(
            f"{named('smear')} needs the length of the exposures, and the data have none: "
            f"give {named('exposure')}"
        )
    count = math.ceil(_NODES_PER_SIGMA * 2 * np.pi * lengths.max() * reach) + 1
    if settings.auto:
        count = min(count, math.ceil(lengths.max() / _SMOOTH_STEP) + 1)
    if count > _MOST_SUBEXPOSURES:
        raise InputError(
            f"exposures of {lengths.max():.3g} cycle smear the map over too many sigma; "
            f"lower {named('vmax')}"
        )
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return Optics(
        trail.phases + np.outer(nodes / 2, lengths),
        tuple((weights / 2).tolist()),
        lines,
        trail.rest,
    )
