"""Hiding other libraries' warnings, or making errors of them, in one thread alone.

`warnings.catch_warnings` saves and restores the filters of the whole process. When two threads
overlap, one restores what the other had set, and that stays for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Astropy uses `catch_warnings` itself, and its settings are global too, so threads take turns.
_TURN = threading.RLock()


@contextmanager
def quietly(hide: str = "", raise_on: str | None = None) -> Iterator[None]:
    """Hide this thread's warnings, or raise them, if they start with these regular expressions."""
    thread: int | None = threading.get_ident()

    class InThisBlock(type):
        def __subclasscheck__(cls, subclass: type) -> bool:
            return threading.get_ident() == thread

    # A filter for this category matches every warning of the block, and none outside it.
    category: Any = InThisBlock("Ours", (Warning,), {})
    with _TURN:
        filters = warnings.filters
        warnings.filterwarnings("ignore", hide, category)
        if raise_on is not None:
            warnings.filterwarnings("error", raise_on, category)
        try:
            yield
        finally:
            thread = None
            for held in (filters, warnings.filters):
                for entry in [entry for entry in held if entry[2] is category]:
                    held.remove(entry)  # type: ignore[attr-defined]
