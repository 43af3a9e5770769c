"""The exceptions that dopplercv raises on purpose."""

import re
from collections.abc import Callable

# Private-use characters, which set an option's keyword apart from the words around it.
_MARKED = re.compile("\ue000(\\w+)\ue001")


def named(keyword: str) -> str:
    """Return an option's name for a message: the keyword in Python, and the flag in the shell."""
    return f"\ue000{keyword}\ue001"


class DopplerError(Exception):
    """A failure whose message is written for the user."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(_MARKED.sub(r"\1", a) if isinstance(a, str) else a for a in args))
        # With the marks of `named`. A message that quotes this one is built from it.
        self._marked = str(args[0]) if len(args) == 1 else str(self)

    def _extend(self, words: str) -> None:
        """Add to the message of an error that is on its way to the user."""
        self.args, self._marked = (f"{self}{words}",), self._marked + words


def marked(error: BaseException) -> str:
    """Return the message of an error with the options in it still marked, to quote or to send."""
    return error._marked if isinstance(error, DopplerError) else str(error)


def spelt(error: BaseException, spell: Callable[[str], str]) -> str:
    """Return the message of an error, with each option's keyword passed through `spell`."""
    return _MARKED.sub(lambda match: spell(match[1]), marked(error))


class InputError(DopplerError, ValueError):
    """The data, a file or a setting cannot be used as given."""


class TooFewSpectraError(InputError):
    """The data are sound, but too few for what is asked. In a survey that is no failure."""


class CancelledError(DopplerError):
    """The work was stopped on request."""


class ServiceError(DopplerError):
    """A coordinator refused a call, or could not be reached. `code` names the gRPC status."""

    def __init__(self, message: str, code: str = "UNKNOWN") -> None:
        super().__init__(message)
        self.code = code

    @property
    def is_general(self) -> bool:
        """Whether every other job would fail alike, so that there is no use in going on."""
        return self.code in ("UNAVAILABLE", "UNAUTHENTICATED", "UNIMPLEMENTED", "CANCELLED")
