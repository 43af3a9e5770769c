"""Filtered back-projection, with a Gaussian window (Marsh 2001)."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.methods.base import Method
from dopplercv_core.settings import Settings

if TYPE_CHECKING:
    from dopplercv_core.methods.solvers.task import Solver, Task

_WINDOWS = np.geomspace(8, 1 / 4, 11)  # In the instrument's σ.


class BackProjection(Method):
    """Here λ is the standard deviation of the window, which `blur` also gives."""

    name = "fbp"
    label = "Back-projection"
    settings = frozenset({"blur"})
    window = True

    def solver(self, task: "Task", start: Singles | None) -> "Solver":
        from dopplercv_core.methods.solvers.backprojection import BackProjector

        return BackProjector(task)

    def check(self, settings: Settings) -> None:
        settings.at_most_one("lam", "lambdas", "blur")

    def complete(self, settings: Settings, grid: MapGrid) -> Settings:
        if settings.blur is None:
            return settings
        return dataclasses.replace(settings, lam=settings.blur, blur=None)

    def first_lambdas(self, typical: float, sigma: float) -> tuple[float, ...]:
        return tuple((sigma * _WINDOWS).tolist())
