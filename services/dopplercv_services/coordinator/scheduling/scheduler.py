"""Which jobs run: the oldest, and as many again of any that are much smaller than those."""

import asyncio
import heapq
import logging
import math
from collections import OrderedDict, defaultdict
from collections.abc import AsyncGenerator, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from dopplercv_core.errors import DopplerError, InputError, marked
from dopplercv_protos.transport import BAD_INPUT
from dopplercv_services.coordinator.config import Config
from dopplercv_services.coordinator.memory import LARGE_BYTES
from dopplercv_services.coordinator.monitoring import Monitor
from dopplercv_services.coordinator.refusals import (
    DrainingError,
    StorageError,
    UnknownJobError,
)
from dopplercv_services.coordinator.scheduling.batches import Batches
from dopplercv_services.coordinator.scheduling.execution import Execution
from dopplercv_services.coordinator.scheduling.workforce import Workforce
from dopplercv_services.coordinator.store.jobs import Store
from dopplercv_services.coordinator.store.records import End, JobRecord

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.5
_OVERTAKERS = 32  # Bounds the memory that jobs of many different sizes can hold.


class _Watcher(NamedTuple):
    changed: asyncio.Event
    over: asyncio.Event


class Scheduler:
    """Holds the queue, and runs as many jobs as keep the workers busy."""

    def __init__(
        self, config: Config, store: Store, workforce: Workforce, monitor: Monitor
    ) -> None:
        self._config, self._store = config, store
        self._workforce, self._monitor = workforce, monitor
        self.draining = False
        self.notice = ""  # For clients whose jobs wait.
        self._queued: OrderedDict[str, None] = OrderedDict()
        self._by_size: list[tuple[float, int, str]] = []
        self._running: dict[str, tuple[Execution, asyncio.Task[None]]] = {}
        self._watchers: defaultdict[str, set[_Watcher]] = defaultdict(set)
        self._batches = Batches(config.max_job_seconds, store, workforce, monitor, self._settle)
        self._some_ended = asyncio.Event()
        queued, running = monitor.jobs.labels("queued"), monitor.jobs.labels("running")
        queued.set_function(lambda: len(self._queued) + self._batches.queued)
        running.set_function(lambda: len(self._running) + self._batches.running)
        self.enqueue(store.unfinished())

    @property
    def unfinished(self) -> int:
        """The number of jobs that are queued or running."""
        return len(self._queued) + len(self._running) + self._batches.queued + self._batches.running

    def enqueue(self, records: Iterable[JobRecord]) -> None:
        """Take on stored jobs."""
        if len(self._by_size) > 2 * len(self._queued) + 64:  # Started in their turn, or cancelled.
            self._by_size = sorted(entry for entry in self._by_size if entry[-1] in self._queued)
        for record in records:
            if record.whole:
                self._batches.add(record)
            else:
                self._queued[record.id] = None
                heapq.heappush(self._by_size, (record.estimate, record.number, record.id))
        self.admit()

    def admit(self) -> None:
        """Start the jobs that there is room for. Only those hold their data in memory."""
        if not self.draining:
            self._batches.admit()
        while self._queued and not self.draining and (execution := self._next()):
            job = execution.record.id
            del self._queued[job]
            self._running[job] = execution, (task := asyncio.create_task(self._execute(execution)))
            task.add_done_callback(partial(self._release, job))

    async def cancel(self, job: str) -> JobRecord:
        """Stop a job unless it has ended, and return it."""
        record = self._store.job(job)
        if record.ended is None:
            await self.cancel_all([record.id])
        return self._store.job(record.id)

    async def cancel_all(self, jobs: Sequence[str]) -> int:
        """Stop unfinished jobs, and return how many did not end by themselves meanwhile."""
        for job in jobs:
            self._batches.release(job)
            self._queued.pop(job, None)
            if job in self._running:
                self._running[job][1].cancel()
        return await asyncio.shield(self._abandon(*(End(job, "cancelled") for job in jobs)))

    def note_shortage(self, cause: str) -> None:
        """Tell the log and the waiting clients why no worker starts, or that one has."""
        notice = cause and f"The coordinator is short of workers, so jobs wait: {cause}."
        if notice != self.notice:
            log.warning("%s", notice or "jobs no longer wait for workers")
            self.notice = notice
            for job in self._watchers:
                self._changed(job)

    async def any_ended(self, jobs: Sequence[str], seconds: float) -> list[str]:
        """Return those of some jobs that have ended or are unknown, once there are any."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while True:
                    if ended := list(filter(self._has_ended, jobs)):
                        return ended
                    if self.draining:
                        raise DrainingError("the coordinator is stopping")
                    await self._some_ended.wait()
        return []

    async def watch(self, job: str) -> AsyncGenerator[JobRecord, None]:
        """Yield a job now, and after its changes, until it has ended."""
        watcher = _Watcher(asyncio.Event(), asyncio.Event())
        self._watchers[job].add(watcher)
        try:
            while True:
                watcher.changed.clear()
                yield (record := self._store.job(job))
                if record.ended is not None:
                    return
                if self.draining:
                    raise DrainingError("the coordinator is stopping")
                # Progress is reported at a pace that a person can read; an end, at once.
                with suppress(TimeoutError):
                    async with asyncio.timeout(_REPORT_SECONDS):
                        await watcher.over.wait()
                await watcher.changed.wait()
        finally:
            self._watchers[job].remove(watcher)
            if not self._watchers[job]:
                del self._watchers[job]

    async def drain(self, seconds: float) -> None:
        """Start nothing new, and give running units some time. Their jobs stay in the store."""
        self.draining = True
        self._workforce.close()
        self._wake_collectors()
        for job in self._watchers:
            self._changed(job, over=True)
        deadline = asyncio.get_running_loop().time() + seconds
        while self._workforce.busy and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.05)
        tasks = [*(task for _, task in self._running.values()), *self._batches.tasks]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _next(self) -> Execution | None:
        """Return the oldest job if there is room, or else the smallest if it may overtake."""
        while self._by_size[0][-1] not in self._queued:
            heapq.heappop(self._by_size)
        size, _, smallest = self._by_size[0]
        running = [execution for execution, _ in self._running.values()]
        room = 2 * max(self._workforce.size, 1)
        held = sum(one.nbytes for one in running if one.nbytes > LARGE_BYTES)
        spare = max(self._config.max_upload_mb * 2**20 - held, LARGE_BYTES) if held else math.inf
        if len(running) < room:
            if (oldest := self._execution(next(iter(self._queued)))).nbytes <= spare:
                return oldest
            spare = LARGE_BYTES  # Or lesser jobs could keep it waiting for ever.
        alike = sum(one.size < 2 * size for one in running)
        if len(running) >= 4 * room + _OVERTAKERS or alike >= room:
            return None
        execution = self._execution(smallest)
        return execution if execution.nbytes <= spare else None

    def _execution(self, job: str) -> Execution:
        services = (self._store, self._workforce, self._monitor, self._changed)
        return Execution(self._store.job(job), self._config.max_job_seconds, *services)

    def _has_ended(self, job: str) -> bool:
        if job in self._batches or job in self._queued or job in self._running:
            return False
        with suppress(UnknownJobError, InputError):
            return self._store.job(job).ended is not None
        return True

    def _release(self, job: str, _: object) -> None:
        del self._running[job]
        self._wake_collectors()
        self.admit()

    async def _execute(self, execution: Execution) -> None:
        job = execution.record.id
        try:
            await asyncio.shield(self._finish(job, await execution.run()))
        except DopplerError as error:
            stage = BAD_INPUT if isinstance(error, InputError) else ""
            await self._abandon(End(job, "failed", marked(error), stage))
        except Exception as error:
            log.exception("job=%s met an internal error", job)
            await self._abandon(End(job, "failed", f"internal error: {error!r}"))

    async def _settle(self, ends: Sequence[End], estimates: Mapping[str, float]) -> None:
        """Store the ends of a batch, and queue its other jobs to run as units."""
        release, kept = self._batches.release, []
        try:
            for job, estimate in estimates.items():
                await asyncio.to_thread(self._store.split, job, estimate)
            kept = await asyncio.to_thread(self._store.end, ends)
        except StorageError as error:
            jobs = filter(release, [*(end.job for end in ends), *estimates])
            await self._abandon(*(End(job, "failed", str(error)) for job in jobs))
        for end in ends:
            release(end.job)
        self.enqueue([self._store.job(job) for job in estimates if release(job)])
        self._announce(kept)

    async def _finish(self, job: str, result: bytes) -> None:
        self._announce(await asyncio.to_thread(self._store.finish, job, result))

    async def _abandon(self, *ends: End) -> int:
        self._announce(first := await asyncio.to_thread(self._store.abandon, ends))
        return len(first)

    def _announce(self, ends: Sequence[End]) -> None:
        """Report stored ends. A cancellation may race with a result, and only the first is here."""
        for end in ends:
            self._monitor.ended.labels(end.state).inc()
            cause = f": {str(DopplerError(end.error))!r}" if end.error else ""
            log.info("job=%s %s%s", end.job, end.state, cause)
            self._changed(end.job, over=True)
        self._wake_collectors()

    def _wake_collectors(self) -> None:
        self._some_ended.set()
        self._some_ended = asyncio.Event()

    def _changed(self, job: str, over: bool = False) -> None:
        for watcher in self._watchers.get(job, ()):
            watcher.changed.set()
            if over:
                watcher.over.set()
