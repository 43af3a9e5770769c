"""The work of a job, as pure functions. Threads and Ray actors call the same ones."""

import math
from dataclasses import dataclass

import numpy as np

from dopplercv_core.arrays import Singles
from dopplercv_core.crossvalidation import CrossValidation
from dopplercv_core.diagnostics import diagnose
from dopplercv_core.grid import first_stretch, typical_weight
from dopplercv_core.plan import Scores, Unit
from dopplercv_core.problem import Problem
from dopplercv_core.reconstruction import Reconstruction
from dopplercv_core.response import Response
from dopplercv_core.solver import Checkpoint, Solver

# Held-out errors settle long before the objective does.
_FOLD_TOLERANCE_RATIO = 10
_APPROACH_RATIO = 5


@dataclass(frozen=True, eq=False)
class Outcome:
    """The scores of a unit, and each fold's last map for the next unit to start from."""

    scores: Scores
    maps: Singles


def build_response(problem: Problem) -> Response:
    """Return the response, which all fits of the problem share."""
    trail, settings = problem.trail, problem.settings
    velocity = trail.velocity - settings.gamma
    return Response(
        velocity, trail.spectrum, trail.phases, settings.size, problem.vmax, problem.sigma
    )


def run_unit(
    problem: Problem, response: Response, unit: Unit, start: Singles | None, checkpoint: Checkpoint
) -> Outcome:
    """Fit a unit's folds, from the `start` maps of the unit before it, and score them."""
    shape = (len(unit.lambdas), len(unit.folds))
    scores = Scores(np.empty(shape), np.empty(shape, np.int32), np.empty(shape, bool))
    maps = np.empty((len(unit.folds), response.size, response.size), np.float32)
    tolerance = _FOLD_TOLERANCE_RATIO * problem.settings.tolerance
    for column, fold in enumerate(unit.folds):
        held_out = np.flatnonzero(problem.fold == fold)
        weights = problem.weights.copy()
        weights[held_out] = 0
        first = None if start is None else start[column]
        solver = Solver(response, problem.flux, weights, problem.settings, checkpoint, first)
        for row, lam in enumerate(unit.lambdas):
            fit = solver.fit(lam / problem.scale, tolerance)
            squares = (
                problem.weights[held_out] * (problem.flux[held_out] - fit.model[held_out]) ** 2
            )
            scores.mse[row, column] = squares.mean() * problem.scale**2
            scores.iterations[row, column] = fit.iterations
            scores.converged[row, column] = fit.converged
        maps[column] = fit.map
    return Outcome(scores, maps)


def refit(
    problem: Problem, response: Response, cv: CrossValidation | None, checkpoint: Checkpoint
) -> Reconstruction:
    """Choose λ from the curve, if there is one, and fit all the points in use."""
    settings = problem.settings
    lam = settings.lam if cv is None else float(cv.lambdas[cv.index(settings.rule)])
    assert lam is not None
    solver = Solver(response, problem.flux, problem.weights, settings, checkpoint)
    # A small weight is reached sooner by way of larger ones than from a blank map.
    top = first_stretch(typical_weight(problem))[0]
    stages = min(math.floor((math.log(top) - math.log(lam)) / math.log(_APPROACH_RATIO)), 6)
    for stage in range(stages):
        solver.fit(top / _APPROACH_RATIO**stage / problem.scale, max(1e-2, settings.tolerance))
    fit = solver.fit(lam / problem.scale, settings.tolerance)
    return Reconstruction(
        map=fit.map * problem.scale,
        lam=lam,
        cv=cv,
        trail=problem.trail,
        model=fit.model * problem.scale,
        used=problem.used,
        settings=settings,
        objective=fit.objective * problem.scale**2,
        iterations=fit.iterations,
        converged=fit.converged,
        warnings=(*problem.warnings, *diagnose(problem, cv, fit.model, fit.converged)),
    )
