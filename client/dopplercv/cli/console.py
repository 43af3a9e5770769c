"""Messages and progress, on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dopplercv.words import printable
from dopplercv_core.progress import Progress


def say(message: str) -> None:
    """Print one line."""
    print(printable(message), file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def show_log() -> None:
    """Print the library's messages, above any progress bar."""
    logger = logging.getLogger("dopplercv")
    logger.handlers = [_Handler(logging.WARNING)]
    logger.propagate = False


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], object]]:
    """Yield a function that moves a bar, which is drawn only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress as rich
    from rich.console import Console

    with rich.Progress(
        rich.SpinnerColumn(),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TextColumn("fits"),
        rich.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda p: bar.update(
            task, description=p.stage, completed=p.done, total=p.total or None
        )
