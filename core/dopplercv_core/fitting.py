"""The work of a job, as pure functions. Threads and Ray actors call the same ones."""

import math
from dataclasses import dataclass

import numpy as np

from dopplercv_core.arrays import Singles
from dopplercv_core.crossvalidation import CrossValidation
from dopplercv_core.diagnostics import diagnose
from dopplercv_core.grid import first_stretch
from dopplercv_core.methods import make_solver
from dopplercv_core.methods.base import Checkpoint, Fit, Solver, Task
from dopplercv_core.plan import Scores, Unit
from dopplercv_core.problem import Problem
from dopplercv_core.reconstruction import Reconstruction
from dopplercv_core.response import Response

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
    trail, size = problem.trail, problem.settings.size
    return Response(
        problem.velocity, trail.spectrum, trail.phases, size, problem.vmax, problem.sigma
    )


def run_unit(
    problem: Problem, response: Response, unit: Unit, start: Singles | None, checkpoint: Checkpoint
) -> Outcome:
    """Fit a unit's folds, from the `start` maps of the unit before it, and score them."""
    shape = (len(unit.lambdas), len(unit.folds))
    scores = Scores(np.empty(shape), np.empty(shape, np.int32), np.empty(shape, bool))
    maps = []
    tolerance = _FOLD_TOLERANCE_RATIO * problem.settings.tolerance
    for column, fold in enumerate(unit.folds):
        held_out = problem.fold == fold
        weights = np.where(held_out, 0, problem.weights)
        task = Task(
            problem, response, problem.settings, weights, int(np.count_nonzero(weights)), checkpoint
        )
        solver = make_solver(task, None if start is None else start[column])
        for row, lam in enumerate(unit.lambdas):
            fit = solver.fit(lam / problem.lambda_unit, tolerance)
            squares = problem.weights[held_out] * (problem.flux - fit.model)[held_out] ** 2
            scores.mse[row, column] = squares.mean() * problem.scale**2
            scores.iterations[row, column] = fit.iterations
            scores.converged[row, column] = fit.converged
        maps.append(fit.map)
    return Outcome(scores, np.array(maps, np.float32))


def refit(
    problem: Problem, response: Response, cv: CrossValidation | None, checkpoint: Checkpoint
) -> Reconstruction:
    """Choose λ from the curve, if there is one, and fit all the points in use."""
    settings = problem.settings
    solver = make_solver(
        Task(problem, response, settings, problem.weights, problem.points, checkpoint)
    )
    if settings.chi2 is not None:
        lam, fit = _meet_chi2(problem, solver, settings.chi2)
    else:
        chosen = settings.lam if cv is None else float(cv.lambdas[cv.index(settings.rule)])
        assert chosen is not None
        lam, fit = chosen, _approach(problem, solver, chosen, settings.tolerance)
    return Reconstruction(
        map=fit.map * problem.scale,
        lam=lam,
        cv=cv,
        trail=problem.trail,
        model=fit.model * problem.scale - problem.core,
        used=problem.used,
        settings=settings,
        objective=fit.objective * problem.scale**2,
        iterations=fit.iterations,
        converged=fit.converged,
        warnings=(*problem.warnings, *diagnose(problem, cv, fit.model, fit.converged)),
    )


def _approach(problem: Problem, solver: Solver, lam: float, tolerance: float) -> Fit:
    """Fit one weight by way of larger ones, which is sooner than from a blank map."""
    top = first_stretch(problem)[0]
    stages = min(math.floor((math.log(top) - math.log(lam)) / math.log(_APPROACH_RATIO)), 6)
    for stage in range(stages):
        solver.fit(top / _APPROACH_RATIO**stage / problem.lambda_unit, max(1e-2, tolerance))
    return solver.fit(lam / problem.lambda_unit, tolerance)


def _meet_chi2(problem: Problem, solver: Solver, target: float) -> tuple[float, Fit]:
    """Bracket, and then bisect for, the weight whose reduced χ² is the target."""
    lam = top = first_stretch(problem)[0]
    low = high = None
    for _ in range(30):
        fit = solver.fit(lam / problem.lambda_unit, problem.settings.tolerance)
        miss = problem.chi2(fit.model) / target - 1
        low, high = (low, lam) if miss > 0 else (lam, high)
        following = math.sqrt(low * high) if low and high else lam * (0.25 if miss > 0 else 4)
        if abs(miss) < 1e-3 or not fit.converged or not 1e-5 < following / top < 1e5:
            break
        lam, fitted = following, lam
    else:
        lam = fitted
    return lam, fit
