"""Output files: checked before the work starts, and written whole or not at all.

Nothing replaces an input, and only a result replaces a result.
"""

import gzip
import os
import secrets
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from dopplercv.writing.inputs import is_input
from dopplercv_core.errors import DopplerError, InputError

PathLike: TypeAlias = str | os.PathLike[str]

FIGURE_FORMATS = ("png", "pdf", "svg")

_FIRST_BLOCK = 2880  # Of a FITS file.


def check_outputs(
    *,
    results: Iterable[Path] = (),
    tables: Iterable[Path] = (),
    figure: Path | None = None,
    page: bool = False,
) -> None:
    """Refuse outputs that could not all be written. Call it after reading, and before fitting.

    With `page`, the figure may be a web page.
    """
    outputs = [(path, True) for path in results] + [(path, False) for path in tables]
    for path, _ in outputs:
        if path.suffix.lower()[1:] in FIGURE_FORMATS:
            raise InputError(f"{path} is a name for a figure, but this output is not one")
    if figure is not None:
        if not (page and is_page(figure)):
            figure_format(figure)
        outputs.append((figure, False))
    taken = set()
    for path, as_result in outputs:
        check_writable(path, as_result)
        if path.resolve() in taken:
            raise InputError(f"cannot write {path}: it is also another output")
        taken.add(path.resolve())


def check_writable(path: PathLike, as_result: bool = False) -> None:
    """Raise an `InputError` unless `path` can be written, with a result or with something else."""
    target, draft, file = _open_draft(path)
    file.close()
    draft.unlink()
    if not as_result and is_result(target):
        raise _holds_a_result(path)


def is_result(path: Path) -> bool:
    """Whether a file is there and starts as a result does, gzipped or not."""
    with suppress(OSError, EOFError, zlib.error), path.open("rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        start = source.read(_FIRST_BLOCK)
        return start.startswith(b"SIMPLE  =") and b"DCVFORM =" in start
    return False


def is_page(path: PathLike) -> bool:
    """Whether a file's name is that of a web page."""
    return Path(path).suffix.lower() in (".html", ".htm")


def figure_format(path: PathLike) -> str:
    """Return the format that the name of a figure's file asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FIGURE_FORMATS:
        raise InputError(f"{path}: a figure's name must end in .{', .'.join(FIGURE_FORMATS)}")
    return suffix


def make_folder(path: PathLike) -> Path:
    """Make a folder, with its parents, unless it is there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    return Path(path)


@contextmanager
def replacing(path: PathLike, durable: bool = True) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once the block has ended without error.

    Unless it is `durable`, a power cut may leave it empty.
    """
    target, draft, file = _open_draft(path)
    try:
        with file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        if is_result(target) and not is_result(draft):
            raise _holds_a_result(path)
        draft.replace(target)
    except BaseException as error:
        draft.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise DopplerError(f"cannot write {path}: {error.strerror or error}") from error
        raise


def _holds_a_result(path: PathLike) -> InputError:
    return InputError(f"cannot write {path}: it holds a result, which only a result may replace")


def _open_draft(path: PathLike) -> tuple[Path, Path, BinaryIO]:
    """Return the file that a path leads to, and a new one beside it with its open handle."""
    try:
        if "\0" in os.fspath(path):
            raise InputError(f"cannot write {os.fspath(path)!r}: a name cannot hold a null")
        if os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it is a folder")
        target = Path(path).absolute()
        with suppress(FileNotFoundError):
            target.lstat()  # A new file needs no more checks, and a survey makes many.
            target = target.resolve()
            if target.is_dir():
                raise InputError(f"cannot write {path}: it is a folder")
            if target.exists() and not target.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            if target.exists() and not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
            if is_input(target):
                raise InputError(f"cannot write {path}: it is also an input; choose another name")
        draft = target.with_name(f".dopplercv-{secrets.token_hex(6)}.part")
        return target, draft, draft.open("wb")
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    except RuntimeError:
        raise InputError(f"cannot write {path}: its links form a loop") from None
