"""A whole job on the threads of this process."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from dopplercv_core.arrays import Singles
from dopplercv_core.errors import CancelledError
from dopplercv_core.fitting import build_response, refit, run_unit
from dopplercv_core.plan import Scores, make_plan, schedule
from dopplercv_core.problem import Problem
from dopplercv_core.progress import Progress
from dopplercv_core.reconstruction import Reconstruction


def available_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_job(
    problem: Problem,
    threads: int,
    report: Callable[[Progress], object],
    stop: threading.Event | None = None,
) -> Reconstruction:
    """Cross-validate and refit, until done or until `stop` is set.

    The calling thread only waits, so Ctrl-C reaches it at once; the others then end by themselves.
    """
    ended = threading.Event()

    def checkpoint() -> None:
        if ended.is_set() or (stop is not None and stop.is_set()):
            raise CancelledError("the fit was stopped")

    plan = make_plan(problem)
    scores: dict[str, Scores] = {}
    maps: dict[str | None, Singles] = {}
    running: dict[Future[Any], str] = {}
    pool = ThreadPoolExecutor(threads, thread_name_prefix="dopplercv")
    try:
        response = pool.submit(build_response, problem).result()
        while (state := schedule(plan, scores)).pending:
            report(state.progress)
            for unit in state.pending:
                if unit.key not in running.values():
                    start = maps.pop(unit.after, None)
                    future = pool.submit(run_unit, problem, response, unit, start, checkpoint)
                    running[future] = unit.key
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, outcome = running.pop(future), future.result()
                scores[key], maps[key] = outcome.scores, outcome.maps
        report(state.progress)
        result = pool.submit(refit, problem, response, state.cv, checkpoint).result()
        report(Progress("done", state.progress.total, state.progress.total))
        return result
    finally:
        ended.set()
        pool.shutdown(wait=False, cancel_futures=True)
