"""What the store takes and gives."""

import math
import secrets
from dataclasses import dataclass, field
from typing import NamedTuple


class JobRecord(NamedTuple):
    """A row of the table of jobs. The names of options in `error` are still marked."""

    number: int
    id: str
    request_id: str | None
    fingerprint: str
    name: str
    settings: bytes
    estimate: float
    state: str
    stage: str
    done: int
    total: int
    error: str
    submitted: float
    ended: float | None
    whole: bool


def new_id() -> str:
    """Return the id for a job."""
    return secrets.token_hex(8)


@dataclass(frozen=True, kw_only=True)
class NewJob:
    """A job to store. With its `trail` in hand it is to run whole; without, that is in a file."""

    request_id: str | None
    fingerprint: str
    name: str
    settings: bytes
    estimate: float
    trail: bytes | None = None
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class End:
    """A job's final state. A `result` that is given here is kept in the database."""

    job: str
    state: str
    error: str = ""
    stage: str = ""
    result: bytes | None = None
    fits: int | None = None


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Conditions on jobs. An empty text sets none, and `before` is for those that have ended."""

    before: float = math.inf
    state: str = ""
    name: str = ""
    request_prefix: str = ""
