"""Whether the map must be allowed to be negative."""

from dopplercv_core.methods import METHODS
from dopplercv_core.pipeline.calibrating import calibrated
from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.stages.pilots import held_out_misfits
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.reporting.findings import Finding, Findings
from dopplercv_core.selection.crossvalidation import standard_error
from dopplercv_core.settings import Settings

# Positivity is strong knowledge, so it is given up only for a gain that is both sure and large.
_SIGNIFICANT, _LEAST_GAIN = 3.0, 0.1


class Sign(Stage):
    """Compares a positive and a signed pilot map on spectra that neither has seen."""

    label = "looking for absorption"

    def is_due(self, requested: Settings) -> bool:
        possible = "signed" in METHODS[requested.method].settings and not requested.positive
        return "sign" in requested.find and possible

    def run(self, workspace: Workspace) -> Findings:
        problem = calibrated(workspace)
        positive, free = (held_out_misfits(workspace, problem, signed) for signed in (False, True))
        gains = (positive - free) / positive.mean()
        if gains.mean() > max(_LEAST_GAIN, _SIGNIFICANT * standard_error(gains)):
            reason = f"negative pixels lower the held-out error by {gains.mean():.0%}"
            return {"signed": Finding(True, reason=reason)}
        return {"signed": Finding(False, reason="the data do not demand negative pixels")}
