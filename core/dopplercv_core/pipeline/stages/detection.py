"""Whether there is a line to map."""

from dopplercv_core.forward.model import Model
from dopplercv_core.methods import METHODS
from dopplercv_core.pipeline.calibrating import calibrated
from dopplercv_core.pipeline.pilots import held_out_misfits, misfits, predicts_better
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.settings import Settings

# In standard errors. It is low, since a doubtful map is shown with a warning.
_SIGNIFICANT = 1.0
_FLATTENING = 1e5  # Times the typical weight.


class Detection(Stage):
    """Leaves the map flat unless a pilot predicts held-out spectra better than nothing does.

    On noise alone E(λ) is level, so the rule's choice is chance, and may show a false spot.
    """

    label = "looking for the line"

    def is_due(self, request: Settings) -> bool:
        free = request.cross_validated and request.lambdas is None and request.penalty != "auto"
        return "line" in request.find and free and not METHODS[request.method].window

    def run(self, workspace: Workspace) -> Model:
        problem = workspace.problem
        if shows_line(workspace, _SIGNIFICANT):
            return problem.model
        lam = float(f"{_FLATTENING * calibrated(workspace).typical_lambda:.2g}")
        reason = "no line stands out, so the map is left flat"
        return problem.model.fall_back("lam", lam, reason, "flat")


def shows_line(workspace: Workspace, errors: float) -> bool:
    """Whether a pilot predicts held-out spectra better than nothing does, by so many errors."""
    problem = calibrated(workspace)
    predicted = held_out_misfits(workspace, problem, signed=True)
    return predicts_better(predicted, misfits(problem, 0.0), errors)
