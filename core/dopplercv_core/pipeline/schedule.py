"""The units of work of a job: groups of folds over segments of the λ grid, and then resamples.

Units follow from the data, the settings and the scores of earlier units, never from the number of
workers. So a job gives the same answer wherever it runs, and after any retry.
"""

import hashlib
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dopplercv_core.computing.arrays import Bools, Floats, Ints
from dopplercv_core.methods import METHODS
from dopplercv_core.pipeline.problem import Problem
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.selection.candidates import Variant, best_variant
from dopplercv_core.selection.crossvalidation import CrossValidation
from dopplercv_core.selection.lambdas import FIRST_COUNT, next_lambdas
from dopplercv_core.settings import Settings

_COST_PER_SECOND = 8e6  # Of `fit_cost`, on one core, roughly.
# Units are long enough to be worth sending to a worker, and short enough to let other jobs in.
_SHORTEST_UNIT = 1.6e6
_LONGEST_UNIT = 2e7
_COLD_FIT = 3  # What a fit from a blank map costs, in fits along a path.
_FINAL_FITS = 3  # What the refit costs, with its tighter tolerance, in those.


@dataclass(frozen=True)
class Unit:
    """Fits of some folds at descending weights, starting from the maps of the unit `after`.

    With `resample`, the folds are the numbers of bootstrap resamples instead. `model` is that of
    the `Plan`.
    """

    variant: Variant
    folds: tuple[int, ...]
    lambdas: tuple[float, ...]
    after: str | None = None
    resample: bool = False
    model: str = ""

    @cached_property
    def key(self) -> str:
        """A name that is unique within the job, and changes if the work does."""
        # Coordinators have stored units under the hash of this text, so it must never change.
        variant = f"Variant(mix={self.variant.mix!r}, modulation={self.variant.modulation!r})"
        variant += " cube" if self.variant.cube else ""
        lambdas = _rounded(self.lambdas) if self.model else repr(self.lambdas)
        text = (
            f"Unit(variant={variant}, folds={self.folds!r}, lambdas={lambdas}, "
            f"after={self.after!r}, resample={self.resample!r})"
        )
        return self.model + _hash(text)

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
        Descending: the given grid, or where an automatic one starts; empty without folds.
    fit_cost
        A measure of the work in one fit.
    mean_square
        Of the flux in use.
    model
        A hash of what the stages decided, so that no unit that was stored under another model is
        taken for this one's. It is empty for a job that version 0.1.0 began, whose keys have none.
    """

    settings: Settings
    lambdas: tuple[float, ...]
    fit_cost: float
    mean_square: float
    model: str

    @property
    def variants(self) -> tuple[Variant, ...]:
        """The models to fit."""
        return METHODS[self.settings.method].variants(self.settings)

    @property
    def seconds(self) -> float:
        """A rough estimate of the job's CPU time."""
        folded = len(self.variants) * self.settings.folds * len(self.lambdas)
        return (
            self.fit_cost
            * (folded + _COLD_FIT * (self.settings.bootstrap + _FINAL_FITS))
            / _COST_PER_SECOND
        )


@dataclass(frozen=True)
class Decision:
    """What cross-validation has decided. `lam` is None where a target χ² is to decide it."""

    variant: Variant
    lam: float | None
    curves: Mapping[Variant, CrossValidation]


@dataclass(frozen=True)
class Schedule:
    """Where a job stands. With nothing `pending`, it is ready for the final fit.

    That takes the `decision`, and the maps of the units in `resamples`.
    """

    pending: tuple[Unit, ...]
    progress: Progress
    decision: Decision | None = None
    resamples: tuple[Unit, ...] = ()


def make_plan(problem: Problem, stored: Collection[str] = ()) -> Plan:
    """Return the plan of a problem, given the keys of any units that are `stored` for it."""
    settings = problem.settings
    lambdas: tuple[float, ...] = ()
    if settings.lambdas is not None:
        lambdas = tuple(np.geomspace(*settings.lambdas)[::-1].tolist())
    elif settings.cross_validated:
        # The stiffest is slow, and `auto` seldom needs it. The grid grows if it does.
        lambdas = problem.first_lambdas[settings.auto and not problem.method.window :]
    views = problem.exposures.views + problem.method.penalty_cost(settings)
    cost = settings.size**2 * views * len(problem.components) + len(problem.trail)
    decided = [np.ravel(one.value) for _, one in sorted(problem.model.findings.items())]
    model = _hash(" ".join(map(_rounded, decided)))[:8] + "-"
    if not decided and stored and not any("-" in key for key in stored):
        model = ""
    return Plan(settings, lambdas, float(cost), problem.scale**2, model)


def schedule(plan: Plan, finished: Mapping[str, Scores]) -> Schedule:
    """Return the units that can run now, given the scores of those that have, by key."""
    settings, variants = plan.settings, plan.variants
    paths = {variant: _Path(plan, variant, finished) for variant in variants if plan.lambdas}
    done = sum(path.done for path in paths.values())
    total = sum(path.total for path in paths.values()) + settings.bootstrap + 1
    if pending := tuple(unit for path in paths.values() for unit in path.pending):
        return Schedule(pending, Progress("cross-validating", done, total))
    decision = Decision(variants[0], settings.lam, {})
    if curves := {variant: path.curve() for variant, path in paths.items()}:
        cv = curves[best := best_variant(curves, settings)]
        decision = Decision(best, float(cv.lambdas[cv.index(settings.rule)]), curves)
    resamples: tuple[Unit, ...] = ()
    if settings.bootstrap and decision.lam is not None:
        groups = _groups(settings.bootstrap, _COLD_FIT * plan.fit_cost)
        resamples = tuple(
            Unit(decision.variant, g, (decision.lam,), resample=True, model=plan.model)
            for g in groups
        )
    pending = tuple(unit for unit in resamples if unit.key not in finished)
    done = total - 1 - sum(unit.fits for unit in pending)
    stage = "resampling" if pending else "fitting the final map"
    return Schedule(pending, Progress(stage, done, total), decision, resamples)


class _Path:
    """One variant's way along the grid, replayed as far as its units have finished."""

    def __init__(self, plan: Plan, variant: Variant, finished: Mapping[str, Scores]) -> None:
        settings = plan.settings
        groups = _groups(settings.folds, FIRST_COUNT * plan.fit_cost)
        length = max(1, int(_LONGEST_UNIT / (plan.fit_cost * len(groups[0]))))
        self._rows: dict[float, list[tuple[Floats, Ints, Bools]]] = {}
        self.pending: list[Unit] = []
        ends: dict[float, list[Unit]] = {}  # By the last weight of a segment.
        grows = settings.lambdas is None and not METHODS[settings.method].window
        waiting = plan.lambdas
        while waiting:
            segment = waiting[:length]
            earlier = ends.get(min((lam for lam in ends if lam > segment[0]), default=math.nan))
            ends[segment[-1]] = units = [
                Unit(
                    variant,
                    folds,
                    segment,
                    earlier[index].key if earlier else None,
                    model=plan.model,
                )
                for index, folds in enumerate(groups)
            ]
            self.pending = [unit for unit in units if unit.key not in finished]
            if self.pending:
                break
            scores = [finished[unit.key] for unit in units]
            for row, lam in enumerate(segment):
                self._rows[lam] = [
                    (s.mse[row], s.iterations[row], s.converged[row]) for s in scores
                ]
            waiting = waiting[length:]
            if not waiting and grows:
                waiting = next_lambdas(
                    self.curve(), plan.lambdas[0], plan.mean_square, settings.rule
                )
        self.total = (len(self._rows) + len(waiting)) * settings.folds
        self.done = (
            self.total - len(waiting[length:]) * settings.folds - sum(u.fits for u in self.pending)
        )

    def curve(self) -> CrossValidation:
        lambdas = sorted(self._rows)
        mse, iterations, converged = (
            np.array(
                [np.concatenate([part[column] for part in self._rows[lam]]) for lam in lambdas]
            )
            for column in range(3)
        )
        return CrossValidation(
            lambdas=np.array(lambdas),
            fold_mse=mse,
            iterations=iterations,
            converged=np.asarray(converged.all(axis=1)),
        )


def _groups(members: int, cost_of_each: float) -> list[tuple[int, ...]]:
    count = max(2, math.ceil(members / math.ceil(_SHORTEST_UNIT / cost_of_each)))
    return [tuple(group.tolist()) for group in np.array_split(np.arange(members), count)]


def _rounded(numbers: Iterable[float]) -> str:
    """Return numbers without their last digits, which differ between processors."""
    return ",".join(f"{number:.10g}" for number in numbers)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
