"""Whether the light turns with the binary, and how freely it may."""

import dataclasses

import numpy as np

from dopplercv_core.computing.arrays import Floats
from dopplercv_core.forward.model import USUAL_STRENGTH, Model
from dopplercv_core.methods import METHODS
from dopplercv_core.pipeline.calibrating import calibrated
from dopplercv_core.pipeline.pilots import Pilots, by_spectrum, misfits
from dopplercv_core.pipeline.problem import Problem
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.selection.candidates import is_supported
from dopplercv_core.selection.crossvalidation import standard_error
from dopplercv_core.settings import Settings

_STRENGTHS = (0.1, 0.3, 1.0, 3.0, 10.0)
_FOLDS = 4
_PILOT_WEIGHT = 12


class Modulation(Stage):
    """Compares a steady pilot with modulated ones, on spectra that none has seen.

    It takes the weakest modulation that cannot be told from the best.
    """

    label = "looking for modulation"

    def is_due(self, request: Settings) -> bool:
        is_rival = request.vz is not None and request.cross_validated
        wanted = request.modulation or is_rival or "modulation" in request.find
        free = METHODS[request.method].bounds_modulation and request.modulation_strength is None
        return wanted and free and not (request.companion or request.companion_velocity)

    def run(self, workspace: Workspace) -> Model:
        model, request = workspace.problem.model, workspace.problem.request
        steady, *modulated = _held_out_misfits(workspace)
        best = min(modulated, key=np.sum)
        place = next(
            place
            for place, errors in enumerate(modulated)
            if np.mean(errors - best) <= standard_error(errors - best)
        )
        if not (request.modulation or request.vz):
            gains = (steady - modulated[place]) / (steady.mean() or 1)
            if not is_supported(float(gains.mean()), float(standard_error(gains))):
                return model.found("modulation", False, "steady light predicts the spectra as well")
            reason = f"light that varies with phase lowers the held-out error by {gains.mean():.0%}"
            model = model.found("modulation", True, reason)
        return model.found(
            "modulation_strength", _STRENGTHS[place], "the least that predicts as well as any"
        )


def _held_out_misfits(workspace: Workspace) -> list[Floats]:
    """Return each spectrum's misfit under a steady map, and then under each strength."""
    model = workspace.problem.model
    # Against a steady map, the gains would take up part of any modulation.
    usual = workspace.with_model(model.as_map(USUAL_STRENGTH))
    problem = calibrated(usual)
    whole = Pilots(usual, problem, problem.used, _PILOT_WEIGHT)
    signed = model.signed or (not model.positive and whole.fit_with_either_sign()[0])
    trials = [workspace.with_model(model.as_map(strength)) for strength in (None, *_STRENGTHS)]
    predictions = np.zeros((len(trials), len(problem.trail)))
    for held_out, pilots in whole.folds(_FOLDS):
        fit = None
        for prediction, trial in zip(predictions, trials, strict=True):
            fit = dataclasses.replace(pilots, workspace=trial).fit(signed, fit)
            prediction[held_out] = fit.model[held_out]
    return [_misfits_at_any_gain(problem, prediction) for prediction in predictions]


def _misfits_at_any_gain(problem: Problem, model: Floats) -> Floats:
    """Return each spectrum's misfit once the model is scaled to it, so flickering earns nothing."""
    weighted = problem.weights * model
    overlap, power = (by_spectrum(problem, weighted * x) for x in (problem.flux - model, model))
    return misfits(problem, model) - overlap**2 / np.where(power > 0, power, 1)
