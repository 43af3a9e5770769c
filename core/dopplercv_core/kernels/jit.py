"""How kernels are compiled and cached.

A routine is plain Python until a kernel calls it, so a debugger can step through it. With
``NUMBA_DISABLE_JIT=1`` the kernels are too.

``_nrt``, ``_cache`` and ``_load_overload`` are private to Numba, so pyproject.toml bounds its
version. Raise the bound once tests/core/test_kernels.py passes with the new one.
"""

import hashlib
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

log = logging.getLogger("dopplercv")

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_REVISION = hashlib.sha256(_SOURCES).hexdigest()[:12]

# Kernels allocate nothing, so they need neither reference counts nor the runtime that keeps them.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached where possible."""
    # Numba notices edits to the defining file only, so the cache is named after all of them.
    function.__qualname__ += f"_{_REVISION}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder is writable, as in a read-only container.
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)


def routine(function: F) -> F:
    """Let kernels call a function. It needs no entry from Python, so it compiles sooner."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Let kernels call a function that is too short to be worth a call."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def summing(function: F) -> F:
    """Let kernels call a function whose sums may be reordered, so that they can use vectors."""
    return cast(F, register_jitable(fastmath={"reassoc"}, **_OPTIONS)(function))


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache whose damage, as from a full disk or a power cut, costs only a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first loads all of the compiler, which takes half a second.
            return self._load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()  # Saving reads the index first, so it must be sound.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says why the first run is slow. Numba sends no event when it loads from the cache."""

    announced = is_quiet = False
    _starts: ClassVar[dict[str, float]] = {}

    def on_start(self, started: Any) -> None:
        if name := _kernel_of(started):
            self._starts[name] = time.monotonic()
            if not (self.announced or self.is_quiet):
                self.announced = True
                log.warning(
                    "Compiling the numerical kernels for this processor. Later runs reuse them."
                )

    def on_end(self, ended: Any) -> None:
        start = self._starts.pop(name := _kernel_of(ended), math.inf)
        if (seconds := time.monotonic() - start) > 1 and not self.is_quiet:
            log.warning("  %s took %.0f s.", name, seconds)


def _kernel_of(compilation: Any) -> str:
    function = compilation.data["dispatcher"].py_func
    return str(function.__name__) if function.__qualname__.endswith(_REVISION) else ""


event.register("numba:compile", _Announcer())
