"""Executing a job's calls on the threads of this process."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.errors import CancelledError
from dopplercv_core.forward.model import Model
from dopplercv_core.forward.response import Response
from dopplercv_core.pipeline.driver import Call, drive
from dopplercv_core.pipeline.problem import Problem
from dopplercv_core.pipeline.workspace import Workspace, build_response
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.results.reconstruction import Reconstruction


def run_job(
    problem: Problem,
    threads: int,
    report: Callable[[Progress], object] = lambda _: None,
    stop: threading.Event | None = None,
) -> Reconstruction:
    """Carry a job through, until it is done or `stop` is set.

    The calling thread only waits, so Ctrl-C reaches it at once; the others then end by themselves.
    """
    ended = threading.Event()

    def checkpoint() -> None:
        if ended.is_set() or (stop is not None and stop.is_set()):
            raise CancelledError("the fit was stopped")

    workspace = Workspace(problem, _built_once(problem), checkpoint)

    def load(model: Model | None) -> Problem:
        nonlocal workspace
        if model is not None and model != workspace.problem.model:
            latest = problem.with_model(model)
            workspace = Workspace(latest, _built_once(latest), checkpoint)
        return workspace.problem

    driver = drive(load, {})
    maps: dict[str, Singles] = {}
    running: dict[Future[Any], Call] = {}
    pool = ThreadPoolExecutor(threads, thread_name_prefix="dopplercv")
    try:
        step = next(driver)
        while True:
            report(step.progress)
            started = {call.key for call in running.values()}
            for call in step.calls:
                if call.key not in started:
                    needed = [maps.pop(key) for key in call.needs]
                    running[pool.submit(call.work, workspace, needed)] = call
            answers = {}
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                call, value = running.pop(future), future.result()
                if call.role == "refit":
                    report(Progress("done", step.progress.total, step.progress.total))
                    assert isinstance(value, Reconstruction)
                    return value
                if call.role == "unit":
                    maps[call.key], value = value.maps, value.scores
                answers[call.key] = value
            step = driver.send(answers)
    finally:
        ended.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _built_once(problem: Problem) -> Callable[[], Response]:
    lock, built = threading.Lock(), list[Response]()

    def response() -> Response:
        with lock:
            if not built:
                built.append(build_response(problem))
        return built[0]

    return response
