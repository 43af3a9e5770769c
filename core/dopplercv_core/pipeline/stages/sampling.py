"""How finely the map, the exposures and the spectra are divided."""

import math

import numpy as np

from dopplercv_core.errors import InputError
from dopplercv_core.forward.exposures import exposure_lengths
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.forward.model import MIN_SIGMA, Model
from dopplercv_core.limits import MAX_SPECTRA_TIMES_SIZE
from dopplercv_core.pipeline.problem import Problem
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.settings import Settings

# Pixels are σ wide, within these sizes. Beyond them they are as wide as σ allows, up to the last.
_SMALLEST, _USUAL, _LARGEST = 64, 96, 384
_SIZE_STEP = 8
_NOTICEABLE_SMEAR = 0.5  # In σ. It widens a feature by 12%.


class Sampling(Stage):
    """Chooses the size, the smearing and the number of folds. It fits nothing."""

    label = "choosing the pixels"

    def is_due(self, request: Settings) -> bool:
        return not {"size", "smear", "folds"}.isdisjoint(request.find)

    def run(self, workspace: Workspace) -> Model:
        problem = workspace.problem
        model, request, folds = problem.model, problem.request, problem.settings.folds
        if "size" in request.find:
            model = _with_size(problem, model)
        if "smear" in request.find and "smear" in problem.method.settings:
            model = _with_smear(problem, model)
        if problem.settings.cross_validated and folds != request.folds:
            model = model.found("folds", folds, "one for each spectrum")
        return model


def _with_size(problem: Problem, model: Model) -> Model:
    vmax, sigma = model.vmax, model.sigma
    needed, fine = (
        _SIZE_STEP * math.ceil((2 * vmax * pixels / sigma + 1) / _SIZE_STEP)
        for pixels in (MIN_SIGMA, 1)
    )
    largest = min(_LARGEST, MAX_SPECTRA_TIMES_SIZE // problem.exposures.views)
    size = min(max(_SMALLEST, min(fine, _USUAL), needed), largest)
    reason = f"pixels of {MapGrid(size, vmax).pixel:.3g} km/s, for a sigma of {sigma:.3g} km/s"
    return model.found("size", size, reason)


def _with_smear(problem: Problem, model: Model) -> Model:
    lengths = exposure_lengths(problem.trail, model)[problem.spectra]
    if not lengths.any():
        return model.found("smear", False, "the data give no lengths of exposure")
    light = problem.weights * problem.flux**2
    speed = math.sqrt(2 * np.average(problem.velocity**2, weights=light))
    # The standard deviation of the arc that gas of a typical speed moves through.
    blur = 2 * np.pi * np.percentile(lengths, 75) * min(speed, problem.grid.vmax) / math.sqrt(12)
    reason = f"the exposures blur the map by {blur:.0f} km/s"
    if blur < _NOTICEABLE_SMEAR * model.sigma:
        return model.found("smear", False, f"{reason}, under half of sigma")
    smeared = model.found("smear", True, reason)
    try:
        problem.with_model(smeared)
    except InputError:
        return model.fall_back("smear", False, f"{reason}, but they are too long to integrate over")
    return smeared
