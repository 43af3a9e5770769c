"""What is found from the data before any cross-validation, in the order in which it is found."""

from dopplercv_core.pipeline.stages.base import Stage
from dopplercv_core.pipeline.stages.blend import BlendStrengths
from dopplercv_core.pipeline.stages.detection import Detection
from dopplercv_core.pipeline.stages.eclipses import Eclipses
from dopplercv_core.pipeline.stages.modulation import Modulation
from dopplercv_core.pipeline.stages.sampling import Sampling
from dopplercv_core.pipeline.stages.sign import Sign
from dopplercv_core.pipeline.stages.systemic import SystemicVelocity
from dopplercv_core.pipeline.stages.timing import Timing
from dopplercv_core.pipeline.stages.velocity_range import VelocityRange

# Fine pixels and sub-exposures come last, so that the fits of the other stages are cheap.
STAGES: list[Stage] = [
    Timing(),
    Eclipses(),
    VelocityRange(provisional=True),
    SystemicVelocity(),
    BlendStrengths(),
    VelocityRange(),
    Detection(),
    Modulation(),
    Sign(),
    Sampling(),
]

__all__ = ["STAGES", "Stage"]
