"""How far a job has come."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """A stage in words, and counts of fits. `total` changes as an automatic grid is explored."""

    stage: str
    done: int
    total: int
