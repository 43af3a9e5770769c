"""The request ids by which a coordinator knows the jobs of a survey, and its cancellation."""

import uuid
from contextlib import suppress
from pathlib import Path

from dopplercv.writing.output import replacing
from dopplercv_core.errors import InputError

# Within a survey's output folder.
SURVEY_ID, _CANCELLED = ".survey/id", ".survey/cancelled"


def request_prefix(folder: Path) -> str:
    """Return what the request ids of a survey's jobs start with."""
    try:
        return f"survey-{(folder / SURVEY_ID).read_text()}-"
    except OSError:
        raise InputError(f"{folder} is not the output folder of a survey") from None


def last_cancellation(folder: Path) -> str:
    """Return a mark that changes whenever a survey is cancelled. Hosts' clocks may differ."""
    with suppress(OSError):
        return (folder / _CANCELLED).read_text()
    return ""


def mark_cancelled(folder: Path) -> None:
    """Stop the runs that are writing in a survey's folder, which would submit more jobs."""
    with replacing(folder / _CANCELLED) as file:
        file.write(uuid.uuid4().hex.encode())
