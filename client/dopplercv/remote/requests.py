"""The request ids by which a coordinator knows the jobs of a survey."""

from pathlib import Path

from dopplercv_core.errors import InputError

SURVEY_ID = ".survey/id"  # Within a survey's output folder.


def request_prefix(folder: Path) -> str:
    """Return what the request ids of a survey's jobs start with."""
    try:
        return f"survey-{(folder / SURVEY_ID).read_text()}-"
    except OSError:
        raise InputError(f"{folder} is not the output folder of a survey") from None
