"""Maximum entropy, with a default image that floats as a blur of the map (Spruit 1998)."""

import dataclasses
from typing import TYPE_CHECKING

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.errors import InputError, named
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.methods.base import MODEL_SETTINGS, Method
from dopplercv_core.selection.lambdas import lambdas_about
from dopplercv_core.settings import Settings

if TYPE_CHECKING:
    from dopplercv_core.methods.solvers.task import Solver, Task

_WEIGHT_RATIO = 4  # Its best weights are about this many times those of total variation.
_LEAST_BLUR = 1.5  # In pixels, by default.


class MaximumEntropy(Method):
    """Φ is the relative entropy of the map and its own blur, so the map is positive and smooth."""

    name = "mem"
    label = "Maximum entropy"
    settings = MODEL_SETTINGS | {"blur"}

    def solver(self, task: "Task", start: Singles | None) -> "Solver":
        from dopplercv_core.methods.solvers.entropy import EntropySolver

        return EntropySolver(task, start)

    def complete(self, settings: Settings, grid: MapGrid) -> Settings:
        blur = settings.blur or max(settings.sigma or 0, _LEAST_BLUR * grid.pixel)
        if not grid.pixel / 2 <= blur <= 2 * grid.vmax:
            raise InputError(
                f"{named('blur')} must be from half a pixel, {grid.pixel / 2:.3g} km/s, "
                "to the map's width"
            )
        return dataclasses.replace(settings, blur=blur)

    def first_lambdas(self, typical: float, sigma: float) -> tuple[float, ...]:
        return lambdas_about(typical * _WEIGHT_RATIO)
