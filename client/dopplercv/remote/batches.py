"""Many jobs to a call, or one at a time with a coordinator that is too old for that."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

from dopplercv.remote.connection import Connection, QueueFullError
from dopplercv.remote.job import Job, JobStatus, download, failure_of
from dopplercv.remote.submission import upload
from dopplercv_core.errors import DopplerError, InputError, ServiceError
from dopplercv_protos.transport import BATCH_BYTES, BATCH_JOBS, CHUNK_BYTES
from dopplercv_protos.v1 import jobs_pb2 as pb

_POLL_SECONDS = 0.25


class Batches:
    """Submits and collects jobs. The error of one job is returned; one of all jobs is raised.

    Attributes
    ----------
    workers
        How many the coordinator had at the last collection, or 0 if it does not say.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._is_old, self.workers = False, 0

    def submit(self, submissions: Sequence[pb.Submission]) -> Iterator[str | DopplerError]:
        """Yield the id of each job. One that failed or was cancelled before is made again."""
        for group in _groups(submissions):
            if not self._is_old and len(group[0].trail) <= CHUNK_BYTES:
                try:
                    request = partial(pb.SubmitJobsRequest, submissions=group)
                    receipts = self._connection.call("SubmitJobs", request).receipts
                except ServiceError as error:
                    if not self._learn_age(error):
                        yield from [_own(error)] * len(group)
                        continue
                else:
                    yield from (one.id or _error_of(one.refusal) for one in receipts)
                    continue
            yield from map(self._submit_one, group)

    def collect(
        self, jobs: Sequence[str], seconds: float
    ) -> Iterator[tuple[str, bytes | DopplerError]]:
        """Yield jobs that have ended, with their serialised results, after a wait for the first."""
        for ending in self._endings(jobs, seconds):
            if ending.HasField("refusal"):
                yield ending.id, _error_of(ending.refusal)
                continue
            try:
                failure = failure_of(JobStatus.of(ending.job))
                outcome = failure or ending.result or download(self._connection, ending.id)
            except ServiceError as error:
                if error.code == "DATA_LOSS":  # An old coordinator would offer this job for ever.
                    Job(self._connection, ending.id).delete()
                outcome = _own(error)
            yield ending.id, outcome

    def _submit_one(self, submission: pb.Submission) -> str | DopplerError:
        try:
            job = upload(self._connection, submission)
            if job.state in (pb.JOB_STATE_FAILED, pb.JOB_STATE_CANCELLED):
                Job(self._connection, job.id).delete()
                job = upload(self._connection, submission)
        except DopplerError as error:
            return _own(error)
        return job.id

    def _endings(self, jobs: Sequence[str], seconds: float) -> Sequence[pb.Ending]:
        if not self._is_old:
            try:
                request = partial(pb.CollectJobsRequest, ids=jobs, wait_seconds=seconds)
                response = self._connection.call("CollectJobs", request)
                self._connection.pass_on(response.notice)
                self.workers = response.workers
                return list(response.endings)
            except ServiceError as error:
                if not self._learn_age(error):
                    raise
        endings = [one for one in map(self._poll, jobs) if one is not None]
        time.sleep(0 if endings else min(seconds, _POLL_SECONDS))
        return endings

    def _poll(self, id: str) -> pb.Ending | None:
        try:
            job = self._connection.call("GetJob", partial(pb.GetJobRequest, id=id)).job
        except ServiceError as error:
            return pb.Ending(id=id, refusal=pb.Refusal(code=error.code, message=str(_own(error))))
        return pb.Ending(id=id, job=job) if job.HasField("end_time") else None

    def _learn_age(self, error: ServiceError) -> bool:
        self._is_old = error.code == "UNIMPLEMENTED"
        return self._is_old


def _groups(submissions: Sequence[pb.Submission]) -> Iterator[list[pb.Submission]]:
    """Yield what fits in one message, in order. A large job is alone."""
    group, size = list[pb.Submission](), 0
    for one in submissions:
        more = BATCH_BYTES if len(one.trail) > CHUNK_BYTES else one.ByteSize()
        if group and (size + more > BATCH_BYTES or len(group) == BATCH_JOBS):
            yield group
            group, size = [], 0
        group.append(one)
        size += more
    if group:
        yield group


def _own(error: DopplerError) -> DopplerError:
    """Return an error that concerns one job, and raise one that would stop every job."""
    if isinstance(error, ServiceError) and error.is_general:
        raise error
    return error


def _error_of(refusal: pb.Refusal) -> DopplerError:
    if refusal.code == "INVALID_ARGUMENT":
        return InputError(refusal.message)
    return (QueueFullError if refusal.retry_later else ServiceError)(refusal.message, refusal.code)
