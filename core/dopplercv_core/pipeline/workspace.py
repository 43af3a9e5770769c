"""What a worker has at hand when it runs a call."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from dopplercv_core.forward.model import Model
from dopplercv_core.forward.response import Response
from dopplercv_core.methods.solvers.task import Checkpoint
from dopplercv_core.pipeline.problem import Problem, prepare


@dataclass(frozen=True)
class Workspace:
    """A problem; a function that returns its response, built at most once; and a way to stop.

    `each` is like `map`, and may use several threads. Its calls must not depend on each other.
    """

    problem: Problem
    response: Callable[[], Response]
    checkpoint: Checkpoint
    each: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map

    def with_model(self, model: Model) -> "Workspace":
        """Return the workspace of a model that differs in its maps or γ, with the same tables."""
        if model == self.problem.model:
            return self
        relatives, key = self.problem.relatives, repr(model)
        if key not in relatives:
            # Shifted tables differ from new ones by rounding, so nothing made on them is shared.
            relatives[key] = (
                self.problem.with_model(model)
                if model.gamma == self.problem.model.gamma
                else prepare(self.problem.given, self.problem.request, model)
            )
        problem = relatives[key]

        def response() -> Response:
            return (
                self.response()
                .shifted(model.gamma - self.problem.model.gamma)
                .of(problem.components)
            )

        return dataclasses.replace(self, problem=problem, response=functools.cache(response))

    def on_grid(self, model: Model) -> "Workspace":
        """Return the workspace of a model that has other pixels, and so tables of its own."""
        problem = self.problem.with_model(model)
        response = build_response(problem)
        return dataclasses.replace(self, problem=problem, response=lambda: response)


def build_response(problem: Problem) -> Response:
    """Return the response, which all fits of the problem share."""
    points = problem.velocity, problem.trail.spectrum
    return Response(*points, problem.exposures, problem.grid, problem.sigmas, problem.components)
