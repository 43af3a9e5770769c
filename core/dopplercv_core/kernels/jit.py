"""How kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_REVISION = hashlib.sha256(_SOURCES).hexdigest()[:12]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached where possible."""
    # Numba notices edits to the defining file only, so the cache is named after all of them.
    function.__qualname__ += f"_{_REVISION}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable, as in a read-only container.
        return cast(F, numba.njit(**_OPTIONS)(function))


def routine(function: F) -> F:
    """Compile a function that only kernels call, which takes less time."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def summing(function: F) -> F:
    """Compile a routine whose sums may be reordered, so that they can use vectors."""
    return cast(F, numba.njit(no_cpython_wrapper=True, fastmath={"reassoc"}, **_OPTIONS)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow. Numba sends no event when it loads from the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(__package__):
            self.announced = True
            logging.getLogger("dopplercv").warning(
                "Compiling the numerical kernels for this processor. Later runs reuse them."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
