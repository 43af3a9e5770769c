"""How finely the map, the exposures and the spectra are divided."""

import math

import numpy as np

from dopplercv_core.errors import InputError
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.forward.optics import exposure_lengths
from dopplercv_core.limits import MAX_SPECTRA_TIMES_SIZE
from dopplercv_core.pipeline.problem import MIN_SIGMA, Problem
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.reporting.findings import Finding, Findings
from dopplercv_core.settings import Settings

# Pixels are σ wide, within these sizes. Beyond them they are as wide as σ allows, up to the last.
_SMALLEST, _USUAL, _LARGEST = 64, 96, 384
_SIZE_STEP = 8
_NOTICEABLE_SMEAR = 0.5  # In σ. It widens a feature by 12%.


class Sampling(Stage):
    """Chooses the size, the smearing and the number of folds. It fits nothing."""

    label = "choosing the pixels"

    def is_due(self, requested: Settings) -> bool:
        return not {"size", "smear", "folds"}.isdisjoint(requested.find)

    def run(self, workspace: Workspace) -> Findings:
        problem, found = workspace.problem, {}
        settings = problem.settings
        if "size" in settings.find:
            found["size"] = _size(problem)
        if "smear" in settings.find and "smear" in problem.method.settings:
            found["smear"] = _smear(problem, found)
        if settings.cross_validated and settings.folds != problem.requested.folds:
            found["folds"] = Finding(settings.folds, reason="one for each spectrum")
        return found


def _size(problem: Problem) -> Finding:
    vmax, sigma = problem.grid.vmax, problem.stated_sigma
    needed, fine = (
        _SIZE_STEP * math.ceil((2 * vmax * pixels / sigma + 1) / _SIZE_STEP)
        for pixels in (MIN_SIGMA, 1)
    )
    largest = min(_LARGEST, MAX_SPECTRA_TIMES_SIZE // problem.optics.views)
    size = min(max(_SMALLEST, min(fine, _USUAL), needed), largest)
    reason = f"pixels of {MapGrid(size, vmax).pixel:.3g} km/s, for a sigma of {sigma:.3g} km/s"
    return Finding(size, reason=reason)


def _smear(problem: Problem, found: Findings) -> Finding:
    lengths = exposure_lengths(problem.trail, problem.settings)[problem.spectra]
    if not lengths.any():
        return Finding(False, reason="the lengths of the exposures are not known")
    light = problem.weights * problem.flux**2
    speed = math.sqrt(2 * np.average(problem.velocity**2, weights=light))
    # The standard deviation of the arc that gas of a typical speed moves through.
    blur = 2 * np.pi * np.percentile(lengths, 75) * min(speed, problem.grid.vmax) / math.sqrt(12)
    reason = f"the exposures blur the map by {blur:.0f} km/s"
    if blur < _NOTICEABLE_SMEAR * problem.stated_sigma:
        return Finding(False, reason=f"{reason}, under half of sigma")
    try:
        problem.with_findings({**problem.findings, **found, "smear": Finding(True)})
    except InputError:
        return Finding(False, reason=f"{reason}, but integrating over them is beyond the limits")
    return Finding(True, reason=reason)
