"""Data of any size between the coordinator and an actor, inside the calls themselves.

Ray passes a value of over 100 kB through its object store, and the far node then has to dial back
to the coordinator's. Where a firewall or a second network card prevents that, it waits for ever.
Smaller values travel on the connection that the coordinator made, up to 10 MB to a call.
"""

from collections.abc import Iterator

PIECE_BYTES = 90_000
LOAD_BYTES = 32 * PIECE_BYTES  # For one call.


def pieces(content: bytes, start: int) -> list[bytes]:
    """Return what one call carries of `content`, from `start` on."""
    end = min(start + LOAD_BYTES, len(content))
    return [content[at : at + PIECE_BYTES] for at in range(start, end, PIECE_BYTES)]


def loads(content: bytes) -> Iterator[list[bytes]]:
    """Yield all of `content`, as one call after another carries it."""
    return (pieces(content, start) for start in range(0, len(content), LOAD_BYTES))
