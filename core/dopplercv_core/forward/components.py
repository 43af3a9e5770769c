"""The maps that a model adds up. The file, the wire and the figures loop over them by name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.settings import Settings


@dataclass(frozen=True)
class Component:
    """One map of a model.

    Attributes
    ----------
    name
        Its key in a result's `components`; in capitals, its HDU.
    title
        For figures.
    gain
        How brightly it shines at some phases, or None if it is steady.
    signed
        Whether it may be negative even where the mean map may not.
    line
        The line that it shines in, by name or wavelength, if that is not the trail's own.
    shift
        The velocity that is added to all its light, in km/s.
    """

    name: str
    title: str
    gain: Callable[[Floats], Floats] | None = None
    signed: bool = False
    line: float | str | None = None
    shift: float = 0.0


MEAN = Component("mean", "Mean map")

# Steeghs (2003, MNRAS 344, 448).
_MODULATION = (
    Component("cos", "Cosine map", lambda phase: np.cos(2 * np.pi * (phase % 1)), signed=True),
    Component("sin", "Sine map", lambda phase: np.sin(2 * np.pi * (phase % 1)), signed=True),
)


def components_of(settings: Settings) -> tuple[Component, ...]:
    """Return the maps that some settings ask for: the mean map first, or else a cube's slices."""
    if settings.vz is not None:
        return tuple(Component("slice", f"vz = {vz:.0f} km/s", shift=vz) for vz in slices(settings))
    return MEAN, *further_components(settings)


def further_components(settings: Settings) -> tuple[Component, ...]:
    """Return the maps that a result keeps by name."""
    if settings.modulation:
        return _MODULATION
    named = [(line, 0.0) for line in settings.companion]
    shifted = [(None, shift) for shift in settings.companion_velocity]
    return tuple(
        Component(f"line{number}", _title(line, shift), line=line, shift=shift)
        for number, (line, shift) in enumerate([*named, *shifted], start=2)
    )


def slices(settings: Settings) -> list[float]:
    """Return the vz of each slice of a cube."""
    assert settings.vz is not None
    lowest, highest, count = settings.vz
    return list(np.linspace(lowest, highest, int(count)).tolist())


def _title(line: float | str | None, shift: float) -> str:
    if line is None:
        return f"The line at {shift:+g} km/s"
    return line if isinstance(line, str) else f"{line:g} Å"
