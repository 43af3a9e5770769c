"""Keeping BLAS to one thread while a job runs on threads of its own.

After each small product its idle threads spin for a while, which takes a third of a job's time.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _Limit:
    """The limit is the whole process's, so the first job to start sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._jobs, self._restore = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._restore.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._restore.close()

    @functools.cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()


one_blas_thread = _Limit()
