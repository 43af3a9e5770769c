"""The options of a simulated observation."""

from dataclasses import dataclass

from dopplercv_core.constants import SPEED_OF_LIGHT
from dopplercv_core.errors import InputError, named
from dopplercv_core.limits import MAX_POINTS, MAX_SPECTRA
from dopplercv_core.options.declaration import Options, option
from dopplercv_core.options.kinds import Choice, Integer, Real

_SCENES = (
    *("disc-spot", "disc", "smooth-disc", "spots", "spiral"),
    *(
        "quiet-disc",
        "dwarf-nova",
        "spiral-disc",
        "nova-like",
        "am-cvn",
        "algol",
        "polar",
        "curtain",
    ),
    *("lit-dwarf-nova", "lit-outburst", "lit-xrb", "lit-polar"),
)


@dataclass(frozen=True, kw_only=True)
class Recipe(Options):
    """The keywords of `simulate`."""

    scene: str = option(
        "disc-spot",
        Choice(_SCENES),
        "",
        "The true map; or for those that start with lit, a kind of binary to draw at random.",
    )
    spectra: int = option(24, Integer(2, MAX_SPECTRA), "", "Spectra, spread over one orbit.")
    points: int = option(81, Integer(3, MAX_POINTS), "", "Points in each, over ±2000 km/s.")
    sigma: float = option(
        100.0, Real(4, 1000, "km/s"), "", "Standard deviation of the instrumental Gaussian."
    )
    gamma: float = option(
        0.0, Real(-SPEED_OF_LIGHT / 2, SPEED_OF_LIGHT / 2, "km/s"), "", "Systemic velocity."
    )
    noise: float = option(0.02, Real(), "", "Standard deviation of the noise, over the peak flux.")
    night: str = option(
        "clean",
        Choice(("clean", "rough")),
        "",
        "On a rough night the spectra differ in gain, baseline and noise, the noise is correlated, "
        "and cosmic rays strike.",
    )
    spacing: str = option("even", Choice(("even", "uneven")), "", "Of the phases.")
    seed: int = option(0, Integer(0, 2**32 - 1), "", "Seed of all that is random.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise < 0:
            raise InputError(f"{named('noise')} must be 0 or more, not {self.noise:g}")
        if (total := self.spectra * self.points) > MAX_POINTS:
            raise InputError(f"{total:,} points are over the limit of {MAX_POINTS:,}")
