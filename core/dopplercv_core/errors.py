"""The exceptions that dopplercv raises on purpose."""


class DopplerError(Exception):
    """A failure whose message is written for the user."""


class InputError(DopplerError, ValueError):
    """The data, a file or a setting cannot be used as given."""


class CancelledError(DopplerError):
    """The work was stopped on request."""


class ServiceError(DopplerError):
    """A coordinator refused a call, or could not be reached. `code` names the gRPC status."""

    def __init__(self, message: str, code: str = "UNKNOWN") -> None:
        super().__init__(message)
        self.code = code
