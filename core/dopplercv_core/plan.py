"""The units of work of a job: groups of folds over stretches of the λ grid.

Units follow from the data, the settings and the scores of earlier units, never from the number of
workers. So a job gives the same answer wherever it runs, and after any retry.
"""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dopplercv_core.arrays import Bools, Floats, Ints
from dopplercv_core.crossvalidation import CrossValidation
from dopplercv_core.grid import FIRST_STRETCH, first_stretch, next_stretch
from dopplercv_core.problem import Problem
from dopplercv_core.progress import Progress

_COST_PER_SECOND = 8e6  # Of `fit_cost`, on one core, roughly.
# Units are long enough to be worth sending to a worker, and short enough to let other jobs in.
_SHORTEST_UNIT = 1.6e6
_LONGEST_UNIT = 2e7


@dataclass(frozen=True)
class Unit:
    """Fits of some folds at descending weights, starting from the maps of the unit `after`."""

    folds: tuple[int, ...]
    lambdas: tuple[float, ...]
    after: str | None

    @cached_property
    def key(self) -> str:
        """A name that is unique within the job, and changes if the work does."""
        return hashlib.sha256(repr(self).encode()).hexdigest()[:16]

    @property
    def fits(self) -> int:
        """The number of fits."""
        return len(self.folds) * len(self.lambdas)


@dataclass(frozen=True, eq=False)
class Scores:
    """What a unit measured, each ``[λ, fold]``."""

    mse: Floats
    iterations: Ints
    converged: Bools


@dataclass(frozen=True)
class Plan:
    """All that scheduling needs to know about a job. It holds no data.

    Attributes
    ----------
    lambdas
        Descending: the given grid, or where an automatic one starts; empty if λ is given.
    automatic
        Whether the grid grows until it brackets the choices.
    fit_cost
        A measure of the work in one fit.
    mean_square
        Of the flux in use.
    """

    folds: int
    lambdas: tuple[float, ...]
    automatic: bool
    fit_cost: float
    mean_square: float

    @property
    def seconds(self) -> float:
        """A rough estimate of the job's CPU time. The final fit counts as several."""
        return self.fit_cost * (self.folds * len(self.lambdas) + 8) / _COST_PER_SECOND


@dataclass(frozen=True)
class Schedule:
    """Where a job stands. With nothing `pending`, it is ready for the final fit."""

    pending: tuple[Unit, ...]
    cv: CrossValidation | None
    progress: Progress


def make_plan(problem: Problem) -> Plan:
    """Return the plan of a problem."""
    settings = problem.settings
    lambdas: tuple[float, ...] = ()
    if settings.lambdas is not None:
        lambdas = tuple(np.geomspace(*settings.lambdas)[::-1].tolist())
    elif settings.cross_validated:
        lambdas = first_stretch(problem)
    # Denoising costs about as much as projecting 20 spectra.
    cost = settings.size**2 * (problem.trail.phases.size + 20) + len(problem.trail)
    automatic = settings.cross_validated and settings.lambdas is None and settings.method != "fbp"
    return Plan(settings.folds, lambdas, automatic, float(cost), problem.scale**2)


def schedule(plan: Plan, finished: Mapping[str, Scores]) -> Schedule:
    """Return the units that can run now, given the scores of those that have, by key."""
    groups = _fold_groups(plan)
    length = max(1, int(_LONGEST_UNIT / (plan.fit_cost * len(groups[0]))))
    rows: dict[float, list[tuple[Floats, Ints, Bools]]] = {}
    ends: dict[float, list[Unit]] = {}  # By the last weight of a stretch.
    cv = None
    waiting = plan.lambdas
    while waiting:
        stretch, waiting = waiting[:length], waiting[length:]
        earlier = ends.get(min((lam for lam in ends if lam > stretch[0]), default=math.nan))
        units = [
            Unit(folds, stretch, earlier[index].key if earlier else None)
            for index, folds in enumerate(groups)
        ]
        if pending := tuple(unit for unit in units if unit.key not in finished):
            total = (len(rows) + len(stretch) + len(waiting)) * plan.folds
            done = total - len(waiting) * plan.folds - sum(unit.fits for unit in pending)
            return Schedule(pending, None, Progress("cross-validating", done, total + 1))
        ends[stretch[-1]] = units
        scores = [finished[unit.key] for unit in units]
        for index, lam in enumerate(stretch):
            rows[lam] = [(s.mse[index], s.iterations[index], s.converged[index]) for s in scores]
        if not waiting:
            cv = _curve(rows)
            waiting = next_stretch(cv, plan.lambdas[0], plan.mean_square) if plan.automatic else ()
    done = len(rows) * plan.folds
    return Schedule((), cv, Progress("fitting the final map", done, done + 1))


def _fold_groups(plan: Plan) -> list[tuple[int, ...]]:
    members = math.ceil(_SHORTEST_UNIT / (FIRST_STRETCH * plan.fit_cost))
    count = max(2, math.ceil(plan.folds / members))
    return [tuple(group.tolist()) for group in np.array_split(np.arange(plan.folds), count)]


def _curve(rows: Mapping[float, list[tuple[Floats, Ints, Bools]]]) -> CrossValidation:
    lambdas = sorted(rows)
    mse, iterations, converged = (
        np.array([np.concatenate([part[column] for part in rows[lam]]) for lam in lambdas])
        for column in range(3)
    )
    return CrossValidation(
        lambdas=np.array(lambdas),
        fold_mse=mse,
        iterations=iterations,
        converged=np.asarray(converged.all(axis=1)),
    )
