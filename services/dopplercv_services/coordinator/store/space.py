"""Room on the state folder's disk: a margin for running jobs, and a reserve for deleting."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# In bytes. On a small disk, each is an eighth of it.
_MARGIN, _RESERVE = 2**28, 2**25


class Space:
    """Holds a file of ballast, since even a deletion must write to the database's log first."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._file = folder, folder / "reserve"
        eighth = shutil.disk_usage(folder).total // 8
        self._margin, self.reserve = min(_MARGIN, eighth), min(_RESERVE, eighth)

    @property
    def free(self) -> int:
        """The bytes that are left on the disk."""
        return shutil.disk_usage(self._folder).free

    @property
    def room(self) -> int:
        """The bytes that new jobs may take. The rest is for the results of those in hand."""
        return max(self.free - self._margin, 0)

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Give up the reserve for a while."""
        self._file.unlink(missing_ok=True)
        try:
            yield
        finally:
            self.restore()

    def restore(self) -> None:
        """Take as much of the reserve as the disk has."""
        with suppress(OSError), self._file.open("ab", buffering=0) as file:
            if (lacking := self.reserve - file.tell()) > 0:
                file.write(os.urandom(lacking))  # A file system could compress zeros to nothing.
