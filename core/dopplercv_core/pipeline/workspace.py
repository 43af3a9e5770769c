"""What a worker has at hand when it runs a call."""

from collections.abc import Callable
from dataclasses import dataclass

from dopplercv_core.forward.model import Model
from dopplercv_core.forward.response import Response
from dopplercv_core.methods.solvers.task import Checkpoint
from dopplercv_core.pipeline.problem import Problem


@dataclass(frozen=True)
class Workspace:
    """A problem; a function that returns its response, built at most once; and a way to stop."""

    problem: Problem
    response: Callable[[], Response]
    checkpoint: Checkpoint

    def with_model(self, model: Model) -> "Workspace":
        """Return the workspace of a model that differs in its maps or γ, with the same tables."""
        if model == self.problem.model:
            return self
        relatives, key = self.problem.relatives, repr(model)
        if key not in relatives:
            relatives[key] = self.problem.with_model(model)
        problem = relatives[key]

        def response() -> Response:
            return (
                self.response()
                .shifted(model.gamma - self.problem.model.gamma)
                .of(problem.components)
            )

        return Workspace(problem, response, self.checkpoint)


def build_response(problem: Problem) -> Response:
    """Return the response, which all fits of the problem share."""
    points = problem.velocity, problem.trail.spectrum
    return Response(*points, problem.exposures, problem.grid, problem.sigmas, problem.components)
