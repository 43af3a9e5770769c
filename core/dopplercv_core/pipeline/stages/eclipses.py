"""An eclipse, found and masked."""

from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.profiles.lightcurve import find_eclipse
from dopplercv_core.reporting.findings import Finding, Findings
from dopplercv_core.settings import Settings


class Eclipses(Stage):
    """Masks the phases at which the donor hides the gas, which no map can model."""

    label = "looking for an eclipse"

    def is_due(self, requested: Settings) -> bool:
        return "eclipse" in requested.find

    def run(self, workspace: Workspace) -> Findings:
        problem = workspace.problem
        masks = problem.settings.mask_phase
        if eclipse := find_eclipse(problem.trail, problem.used):
            masks = (*masks, (eclipse.start, eclipse.end))
        return {"mask_phase": Finding(masks, reason=str(eclipse or "no eclipse shows"))}
