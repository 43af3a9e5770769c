"""Which jobs run, and in what order.

A clock counts the CPU seconds that the pool has spent. A job is due at the clock's reading when it
arrived plus its own estimated cost, and the earliest due goes first. So equal jobs go in turn, a
small one overtakes a huge one, and the huge one is overtaken for a bounded time.
"""

import asyncio
import heapq
import logging
from collections import defaultdict
from collections.abc import AsyncGenerator

from dopplercv_core.errors import DopplerError
from dopplercv_services.coordinator.config import Config
from dopplercv_services.coordinator.execution import Execution
from dopplercv_services.coordinator.monitoring import Monitor
from dopplercv_services.coordinator.refusals import DrainingError
from dopplercv_services.coordinator.store import JobRecord, Store
from dopplercv_services.coordinator.workforce import Workforce

log = logging.getLogger(__name__)

_OVERTAKERS = 16  # Jobs let in beyond the usual number, because they are due sooner.


class Scheduler:
    """Holds the queue, and runs as many jobs as keep the workers busy."""

    def __init__(
        self, config: Config, store: Store, workforce: Workforce, monitor: Monitor
    ) -> None:
        self._config, self._store = config, store
        self._workforce, self._monitor = workforce, monitor
        self.draining = False
        self._clock = 0.0
        self._due: list[tuple[float, int, str]] = []
        self._queued: dict[str, float] = {}  # The clock at each job's arrival.
        self._running: dict[str, tuple[Execution, asyncio.Task[None]]] = {}
        self._watchers: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        monitor.jobs.labels("queued").set_function(lambda: len(self._queued))
        monitor.jobs.labels("running").set_function(lambda: len(self._running))
        for record in store.unfinished():
            self.enqueue(record)

    @property
    def unfinished(self) -> int:
        """The number of jobs that are queued or running."""
        return len(self._queued) + len(self._running)

    def enqueue(self, record: JobRecord) -> None:
        """Take on a stored job."""
        self._queued[record.id] = self._clock
        heapq.heappush(self._due, (self._clock + record.estimate, record.number, record.id))
        self.admit()

    def admit(self) -> None:
        """Start the jobs that there is room for. Only those hold their data in memory."""
        usual = 2 * max(self._workforce.size, 1)
        while self._due and not self.draining and len(self._running) < usual + _OVERTAKERS:
            due, _, job = self._due[0]
            full = len(self._running) >= usual
            if (
                job in self._queued
                and full
                and all(e.priority <= due for e, _ in self._running.values())
            ):
                return
            heapq.heappop(self._due)
            if job in self._queued:
                self._start(self._store.job(job), self._queued.pop(job))

    async def cancel(self, job: str) -> JobRecord:
        """Stop a job unless it has ended, and return it."""
        record = self._store.job(job)
        if record.ended is None:
            self._queued.pop(job, None)
            if job in self._running:
                self._running[job][1].cancel()
            await asyncio.shield(self._end(record, "cancelled"))
        return self._store.job(job)

    async def watch(self, job: str) -> AsyncGenerator[JobRecord, None]:
        """Yield a job now, and after its changes, until it has ended."""
        changed = asyncio.Event()
        self._watchers[job].add(changed)
        try:
            while True:
                changed.clear()
                yield (record := self._store.job(job))
                if record.ended is not None:
                    return
                if self.draining:
                    raise DrainingError("the coordinator is stopping")
                await changed.wait()
        finally:
            self._watchers[job].remove(changed)
            if not self._watchers[job]:
                del self._watchers[job]

    async def drain(self, seconds: float) -> None:
        """Start nothing new, and give running units some time. Their jobs stay in the store."""
        self.draining = True
        self._workforce.close()
        for job in self._watchers:
            self._changed(job, 0.0)
        deadline = asyncio.get_running_loop().time() + seconds
        while self._workforce.busy and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.05)
        tasks = [task for _, task in self._running.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _start(self, record: JobRecord, arrival: float) -> None:
        services = (self._store, self._workforce, self._monitor, self._changed)
        execution = Execution(record, arrival, self._config.max_job_seconds, *services)
        task = asyncio.create_task(self._execute(execution))
        self._running[record.id] = execution, task
        task.add_done_callback(lambda _: self._release(record.id))

    def _release(self, job: str) -> None:
        del self._running[job]
        self.admit()

    async def _execute(self, execution: Execution) -> None:
        record = execution.record
        try:
            await execution.run()
        except DopplerError as error:
            await self._end(record, "failed", str(error))
        except Exception as error:
            log.exception("job=%s met an internal error", record.id)
            await self._end(record, "failed", f"internal error: {error!r}")
        else:
            self._monitor.ended.labels("done").inc()
            log.info("job=%s done in %.2f CPU seconds", record.id, execution.seconds)

    async def _end(self, record: JobRecord, state: str, error: str = "") -> None:
        await asyncio.to_thread(self._store.abandon, record, state, error)
        self._monitor.ended.labels(state).inc()
        log.info("job=%s %s%s", record.id, state, f": {error!r}" * bool(error))
        self._changed(record.id, 0.0)

    def _changed(self, job: str, seconds: float) -> None:
        self._clock += seconds
        for watcher in self._watchers.get(job, ()):
            watcher.set()
