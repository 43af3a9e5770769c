"""Whether the map must be allowed to be negative."""

import numpy as np

from dopplercv_core.forward.model import Model
from dopplercv_core.methods import METHODS
from dopplercv_core.pipeline.calibrating import calibrated
from dopplercv_core.pipeline.pilots import held_out_misfits, misfits, predicts_better
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.settings import Settings

# Positivity is strong knowledge, so it is given up only for a gain that is both sure and large.
_SIGNIFICANT = 3.0  # In standard errors.
_LEAST_GAIN = 0.002  # Of the line's sum of squares.


class Sign(Stage):
    """Compares a positive and a signed pilot map on spectra that neither has seen."""

    label = "looking for absorption"

    def is_due(self, request: Settings) -> bool:
        possible = "signed" in METHODS[request.method].settings and not request.positive
        return "sign" in request.find and possible

    def run(self, workspace: Workspace) -> Model:
        problem = calibrated(workspace)
        positive, free = (held_out_misfits(workspace, problem, signed) for signed in (False, True))
        gain, line = np.sum(positive - free), np.sum(misfits(problem, 0.0) - free)
        if predicts_better(free, positive, _SIGNIFICANT) and gain > _LEAST_GAIN * line:
            reason = f"negative pixels lower the held-out error by {gain / positive.sum():.0%}"
            return problem.model.found("signed", True, reason)
        return problem.model.found("signed", False, "the data do not demand negative pixels")
