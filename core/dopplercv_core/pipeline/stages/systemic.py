"""The systemic velocity γ, found from the data."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from dopplercv_core.computing.arrays import Bools, Singles
from dopplercv_core.errors import InputError, named
from dopplercv_core.forward.model import Model
from dopplercv_core.forward.response import Response
from dopplercv_core.methods.solvers.task import Checkpoint, Task
from dopplercv_core.methods.solvers.variation import VariationSolver
from dopplercv_core.pipeline.calibrating import calibrated
from dopplercv_core.pipeline.first_model import default_vmax
from dopplercv_core.pipeline.problem import Problem
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace, build_response
from dopplercv_core.selection.candidates import Variant
from dopplercv_core.settings import Settings
from dopplercv_core.trail import by_phase

_GROUPS = 20  # Of spectra, for the jackknife.
_MOST_STEPS = 12
_LEAST_SPACING = 10.0  # km/s, between the trial values of a difference quotient.
_LONGEST_MOVE = 16  # In those spacings.
_SETTINGS = Settings(solver="fista", max_iterations=2000)
_TOLERANCE = 1e-4
_VAGUE = 0.05  # Of the map's radius: an error at which 0 is as good a guess.


class SystemicVelocity(Stage):
    """Finds the γ at which a TV map fits best, with the error from a jackknife over spectra.

    Half a cycle apart, spectra mirror each other about γ, which no map can imitate for a wrong
    one. Newton's method finds the root of the score S(γ) = −½ dχ²/dγ, by γ ← γ − S/S′.
    """

    label = "finding gamma"

    def is_due(self, request: Settings) -> bool:
        return request.gamma == "auto"

    def run(self, workspace: Workspace) -> Model:
        problem = calibrated(workspace)
        model, found = problem.model, _search(problem, _Score(problem, workspace.checkpoint))
        observed = problem.trail.velocity[problem.used]
        is_vague = found is None or found[1] > _VAGUE * model.vmax
        if problem.request.auto and is_vague and observed.min() < 0 < observed.max():
            model = model.fall_back("gamma", 0.0, "the data do not fix it", "gamma")
        elif found is None:
            cause = f"the data do not fix {named('gamma')}; give its value"
            raise InputError(f"{problem.trail.name}: {cause}" if problem.trail.name else cause)
        else:
            reason = "spectra half a cycle apart mirror each other about it"
            model = model.found("gamma", found[0], reason, found[1])
        if problem.request.vmax is None and model.finding("vmax").origin == "given":
            vmax = default_vmax(problem.trail, model.gamma, problem.lines)
            model = dataclasses.replace(model, vmax=vmax)
        return model


def _search(problem: Problem, score: "_Score") -> tuple[float, float] | None:
    shift, spacing = 0.0, max(problem.sigma / 4, _LEAST_SPACING)
    for _ in range(_MOST_STEPS):
        below, above = (score(shift + side * spacing, problem.used) for side in (-1, 1))
        if (derivative := (above - below) / (2 * spacing)) >= 0:
            break
        longest = _LONGEST_MOVE * spacing
        move = float(np.clip(-(above + below) / 2 / derivative, -longest, longest))
        shift += move
        if abs(move) < spacing / 2:
            estimates = [
                -score(shift, kept) / (derivative * (problem.weights * kept).sum() / problem.points)
                for kept in _jackknife(problem)
            ]
            error = float(np.sqrt((len(estimates) - 1) * np.var(estimates)))
            return problem.model.gamma + shift, error
    return None


class _Score:
    """Fits a map at a trial γ, and returns half the rate at which the misfit falls with γ."""

    def __init__(self, problem: Problem, checkpoint: Checkpoint) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._lam = problem.typical_lambda / problem.scale
        self._start: Singles | None = None
        self._responses: dict[float, list[Response]] = {}

    def __call__(self, shift: float, kept: Bools) -> float:
        problem, delta = self._problem, self._problem.sigma / 10
        if shift not in self._responses:
            self._responses = {shift: [self._response(shift + k * delta) for k in (-1, 0, 1)]}
        lower, response, upper = self._responses[shift]
        task = Task(problem.sample(kept), response, _SETTINGS, Variant(), self._checkpoint)
        fit = VariationSolver(task, self._start).fit(self._lam, _TOLERANCE)
        if kept is problem.used:  # A jackknife's fits all start from the map of all the data.
            self._start = fit.map.astype(np.float32)
        rate = (upper.forward(fit.map) - lower.forward(fit.map)) / (2 * delta)
        return float(np.sum(task.weights * (task.flux - fit.model) * rate))

    def _response(self, shift: float) -> Response:
        shifted = dataclasses.replace(self._problem, velocity=self._problem.velocity - shift)
        return build_response(shifted)


def _jackknife(problem: Problem) -> Iterator[Bools]:
    trail, spectra = problem.trail, problem.spectra
    # Neighbours in phase go together, so that a spectrum and its mirror image are left out apart.
    for group in np.array_split(by_phase(trail, spectra), min(_GROUPS, spectra.size)):
        yield problem.used & ~np.isin(trail.spectrum, group)
