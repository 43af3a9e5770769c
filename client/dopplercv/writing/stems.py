"""The names of files that are made from users' text."""

import hashlib
import re
import sys
import unicodedata

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)  # Devices, on Windows.
_LONGEST = 120  # Bytes.


class Stems:
    """Gives each name a stem that is safe, and unique even where letter case is ignored."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def add(self, name: str) -> str:
        """Return the name itself if it will do, and otherwise mark it with its hash."""
        stem = re.sub(r"[^\w +.()-]|^[.-]|[. ]$", "_", name)
        encoding = sys.getfilesystemencoding()  # A batch job's locale may be ASCII.
        stem = stem.encode(encoding, "replace").decode(encoding).replace("?", "_")
        stem = stem.encode()[:_LONGEST].decode(errors="ignore")
        if _RESERVED.fullmatch(stem):
            stem = f"_{stem}"
        marked = stem != name
        while marked or _folded(stem) in self._taken:
            digest = hashlib.sha256(f"{name}/{stem}".encode(errors="replace")).hexdigest()
            stem, marked = f"{stem}-{digest[:8]}", False
        self._taken.add(_folded(stem))
        return stem


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFKC", stem).casefold()
