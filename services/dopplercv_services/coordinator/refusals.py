"""Why a call is refused. `interceptor` turns each into its status code."""

from dopplercv_core.errors import DopplerError


class UnknownJobError(DopplerError):
    """No job has this id."""


class WrongStateError(DopplerError):
    """The job is not in a state that allows the call."""


class ReusedRequestError(DopplerError):
    """The request id belongs to other data or settings."""


class OverLimitError(DopplerError):
    """The job is larger than the operator allows."""


class QueueFullError(DopplerError):
    """There is no room until other jobs end."""


class StorageError(DopplerError):
    """The state folder cannot be written or read, most often because the disk is full."""


class NoRoomError(StorageError):
    """The state folder's disk is too nearly full for a new job."""


class LostFileError(StorageError):
    """A file of the state folder is missing."""


class DrainingError(DopplerError):
    """The coordinator is stopping."""


def require_affordable(seconds: float, allowed: float) -> None:
    """Refuse a job that is estimated to take more CPU time than the operator allows."""
    if seconds > allowed:
        raise OverLimitError(
            f"the job would take about {seconds:,.0f} CPU seconds, and this coordinator "
            f"allows {allowed:,g}"
        )
