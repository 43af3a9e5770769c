"""An actor's cache of problems and responses."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Protocol, TypeVar, cast

_MOST_ENTRIES = 128  # Keeps the list of keys short, as each reply carries it.


class Sized(Protocol):
    """Something that knows its memory."""

    @property
    def nbytes(self) -> int: ...  # noqa: D102


Entry = TypeVar("Entry", bound=Sized)


class Cache:
    """Drops the least recently used entries beyond `most_bytes`.

    The newest two stay whatever their size: they are the problem and the response in use, which
    would otherwise be rebuilt for every unit of a large job.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._entries: OrderedDict[str, tuple[Sized, int]] = OrderedDict()

    @property
    def keys(self) -> frozenset[str]:
        """The keys of what is held."""
        return frozenset(self._entries)

    def get(self, key: str, build: Callable[[], Entry]) -> Entry:
        """Return the entry with this key, building it if it is not held."""
        if key not in self._entries:
            entry = build()
            self._entries[key] = entry, entry.nbytes
        self._entries.move_to_end(key)
        return cast(Entry, self._entries[key][0])

    def trim(self) -> None:
        """Drop what is over the bounds."""
        held = sum(size for _, size in self._entries.values())
        while len(self._entries) > (2 if held > self._most_bytes else _MOST_ENTRIES):
            held -= self._entries.popitem(last=False)[1][1]
