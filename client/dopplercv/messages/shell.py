"""Errors as the command shows them."""

from dopplercv_core.errors import spelt
from dopplercv_core.settings import flag_of


def in_shell(error: BaseException) -> str:
    """Return the message of an error, with each option in it spelt as its flag."""
    return spelt(error, lambda keyword: f"--{flag_of(keyword)}")
