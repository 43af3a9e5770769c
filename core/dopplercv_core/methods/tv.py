"""Total variation, as in Uemura et al. (2015, PASJ 67, 22), with an optional second order."""

import dataclasses
from typing import TYPE_CHECKING

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.errors import InputError, named
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.methods.base import COMPANIONS, MODEL_SETTINGS, Method
from dopplercv_core.selection.candidates import Variant, variants_of
from dopplercv_core.settings import Settings

if TYPE_CHECKING:
    from dopplercv_core.methods.solvers.task import Solver, Task

_MIXES = (0.0, 0.1, 0.6)  # A little of the second order already removes most terraces.
_SMOOTH_MIX = 0.5
_SECOND_ORDER_COST = 60


class TotalVariation(Method):
    """Φ sums the norm of the map's gradient, which keeps edges sharp."""

    name = "tv"
    label = "Total variation"
    settings = MODEL_SETTINGS | {
        "penalty",
        "mix",
        "modulation",
        *COMPANIONS,
        "solver",
        "alpha",
        "beta",
    }

    def solver(self, task: "Task", start: Singles | None) -> "Solver":
        from dopplercv_core.methods.solvers.variation import VariationSolver

        return VariationSolver(task, start)

    def check(self, settings: Settings) -> None:
        both = f"{named('alpha')} and {named('beta')}"
        if (settings.alpha is None) != (settings.beta is None):
            raise InputError(f"give {both} together; the paper has 1.44 and 0.92")
        if settings.alpha is not None and settings.solver != "twist":
            raise InputError(f"{both} belong to the solver twist, not {settings.solver}")
        if settings.mix is not None and settings.penalty != "smooth":
            raise InputError(f"{named('mix')} belongs to the penalty smooth")
        if settings.penalty == "auto" and not settings.cross_validated:
            raise InputError(
                f"{named('penalty')} auto needs cross-validation, so neither {named('lam')} "
                f"nor {named('chi2')}"
            )

    def complete(self, settings: Settings, grid: MapGrid) -> Settings:
        if settings.penalty == "smooth" and settings.mix is None:
            return dataclasses.replace(settings, mix=_SMOOTH_MIX)
        return settings

    def variants(self, settings: Settings) -> tuple[Variant, ...]:
        mixes = _MIXES if settings.penalty == "auto" else (settings.mix or 0.0,)
        return variants_of(mixes, settings)

    def penalty_cost(self, settings: Settings) -> int:
        if settings.penalty in ("smooth", "auto"):
            return _SECOND_ORDER_COST
        return super().penalty_cost(settings)
