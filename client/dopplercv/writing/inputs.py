"""The files that this process has taken as input, which no output may replace.

A file is known by its device, inode, size and time of change. That is the same by every link and
spelling of its path, and is not that of a later file that gets its name or its inode.
"""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_BUCKETS = 4096

# Hashes in arrays take 8 bytes a file. A set would take eight times that, and a survey may read
# millions.
_hashes: "dict[int, array[int]]" = {}


def protect(path: Path) -> None:
    """Remember a file as an input. One that is not there is left for its reader to report."""
    with suppress(OSError, ValueError):
        identity = _identity(path)
        bucket = _hashes.setdefault(identity % _BUCKETS, array("q"))
        if identity not in bucket:
            bucket.append(identity)


def is_input(path: Path) -> bool:
    """Whether an existing file was protected, and has not changed since."""
    identity = _identity(path)
    return identity in _hashes.get(identity % _BUCKETS, ())


@contextmanager
def own_inputs() -> Iterator[None]:
    """Start with no inputs, as a new process does, and go back to the former ones afterwards."""
    global _hashes
    former, _hashes = _hashes, {}
    try:
        yield
    finally:
        _hashes = former


def _identity(path: Path) -> int:
    status = path.stat()
    return hash((status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns))
