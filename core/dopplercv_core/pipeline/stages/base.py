"""What a stage is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.reporting.findings import Findings
from dopplercv_core.settings import Settings


class Stage(ABC):
    """Finds the values of some settings. The problem is then prepared again with them.

    Attributes
    ----------
    label
        What the progress bar says meanwhile.
    """

    label: ClassVar[str]

    @abstractmethod
    def is_due(self, requested: Settings) -> bool:
        """Whether the user has left anything for it to find."""

    @abstractmethod
    def run(self, workspace: Workspace) -> Findings:
        """Return what was found. The same problem must always give the same values."""
