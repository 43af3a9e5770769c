"""Where several jobs run: here, or on a coordinator."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from dopplercv.result import Result
from dopplercv_core.errors import InputError, named

if TYPE_CHECKING:
    from dopplercv.remote.client import Client

Reconstruct = Callable[..., Result]


@contextmanager
def reconstructor(server: "str | Client | None", threads: int | None) -> Iterator[Reconstruct]:
    """Yield a function that takes what `reconstruct` does, and runs it where the user asks."""
    if server is None:
        from dopplercv.tasks.reconstruct import reconstruct

        yield partial(reconstruct, threads=threads)
        return
    if threads is not None:
        raise InputError(f"{named('threads')} is for fits on this machine, not with a server")
    with ExitStack() as stack:
        if isinstance(server, str):
            from dopplercv.remote.client import Client

            server = stack.enter_context(Client(server))
        yield server.reconstruct
