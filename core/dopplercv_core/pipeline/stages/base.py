"""What a stage is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from dopplercv_core.forward.model import Model
from dopplercv_core.pipeline.workspace import Workspace
from dopplercv_core.settings import Settings


class Stage(ABC):
    """Decides something that the request leaves to the data. Later stages see its model.

    Attributes
    ----------
    label
        What the progress bar says meanwhile.
    """

    label: ClassVar[str]

    @abstractmethod
    def is_due(self, request: Settings) -> bool:
        """Whether the user has left anything for it to find."""

    @abstractmethod
    def run(self, workspace: Workspace) -> Model:
        """Return the problem's model, changed by its `found` and `fall_back`.

        Any setting of the model may be decided, and so may `lam`, `folds`, the period and t0. The
        same problem must always give the same model, since a job that resumes runs its stages
        again.
        """
