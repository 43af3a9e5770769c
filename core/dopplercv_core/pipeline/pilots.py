"""A quick measure of how well a stiff map predicts spectra that it has not seen."""

import dataclasses

import numpy as np

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.methods.solvers.adaptive import AdaptiveSolver
from dopplercv_core.methods.solvers.task import Task
from dopplercv_core.pipeline.problem import Problem
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.selection.candidates import Variant
from dopplercv_core.trail import by_phase

_FOLDS = 3
_PILOT_WEIGHT = 30  # The pilot's weight, over the typical one.
_TOLERANCE, _MOST_ITERATIONS = 3e-3, 100


def held_out_misfits(workspace: Workspace, problem: Problem, signed: bool) -> Floats:
    """Return the weighted sum of squares of each spectrum in use, by three-fold validation."""
    trail, spectra = problem.trail, problem.spectra
    in_turn = by_phase(trail, spectra)
    response = workspace.response()
    settings = dataclasses.replace(
        problem.settings, signed=signed, positive=False, max_iterations=_MOST_ITERATIONS
    )
    model = np.zeros(len(trail))
    for fold in range(min(_FOLDS, spectra.size)):
        held_out = np.isin(trail.spectrum, in_turn[fold::_FOLDS])
        sample = problem.sample(problem.used & ~held_out)
        solver = AdaptiveSolver(
            Task(sample, response, settings, Variant(), workspace.checkpoint), None
        )
        model[held_out] = solver.pilot(_PILOT_WEIGHT * solver.typical, _TOLERANCE).model[held_out]
    return misfits(problem, model)


def misfits(problem: Problem, model: Floats | float) -> Floats:
    """Return the weighted sum of squares of each spectrum in use."""
    squares = problem.weights * (problem.flux - model) ** 2
    return np.asarray(np.bincount(problem.trail.spectrum, squares)[problem.spectra], np.float64)
