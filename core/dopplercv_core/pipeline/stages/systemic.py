"""The systemic velocity γ, found from the data."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from dopplercv_core.computing.arrays import Bools, Singles
from dopplercv_core.errors import InputError, named
from dopplercv_core.forward.components import components_of
from dopplercv_core.forward.response import Response
from dopplercv_core.methods.solvers.task import Checkpoint, Task
from dopplercv_core.methods.solvers.variation import VariationSolver
from dopplercv_core.pipeline.calibrating import calibrated
from dopplercv_core.pipeline.problem import Problem
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace, build_response
from dopplercv_core.reporting.findings import Finding, Findings
from dopplercv_core.selection.candidates import Variant
from dopplercv_core.settings import Settings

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

    def is_due(self, requested: Settings) -> bool:
        return requested.gamma == "auto"

    def run(self, workspace: Workspace) -> Findings:
        problem = calibrated(workspace)
        found = _search(problem, _Score(problem, workspace.checkpoint))
        if problem.settings.auto and (
            found is None or (found.error or 0) > _VAGUE * problem.grid.vmax
        ):
            observed = problem.trail.velocity[problem.used]
            if observed.min() < 0 < observed.max():
                return {"gamma": Finding(0.0, reason="the data do not fix it")}
        if found is None:
            cause = f"the data do not fix {named('gamma')}; give its value"
            raise InputError(f"{problem.trail.name}: {cause}" if problem.trail.name else cause)
        return {"gamma": found}


def _search(problem: Problem, score: "_Score") -> Finding | None:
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
            reason = "spectra half a cycle apart mirror each other about it"
            return Finding(problem.gamma + shift, error, reason)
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
        return build_response(shifted).of(components_of(shifted.settings))


def _jackknife(problem: Problem) -> Iterator[Bools]:
    trail, spectra = problem.trail, problem.spectra
    # Neighbours in phase go together, so that a spectrum and its mirror image are left out apart.
    by_phase = spectra[np.argsort(trail.phases[spectra] % 1)]
    for group in np.array_split(by_phase, min(_GROUPS, spectra.size)):
        yield problem.used & ~np.isin(trail.spectrum, group)
