"""Messages and progress, on standard error."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dopplercv.messages.titles import printable
from dopplercv_core.reporting.progress import Progress

_FIRST_SECONDS, _LATER_SECONDS = 30.0, 120.0  # Before a line of progress in a log.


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


class _Pace:
    """Times the steps that are counted, and leaves out the stages before them."""

    def __init__(self) -> None:
        self._start, self._first = time.monotonic(), math.inf

    def left(self, progress: Progress) -> str:
        if not progress.total or progress.done < self._first:
            self._start = time.monotonic()
            self._first = progress.done if progress.total else math.inf
        if not progress.done > self._first:
            return ""
        each = (time.monotonic() - self._start) / (progress.done - self._first)
        seconds = each * (progress.total - progress.done)
        count, unit = (seconds, "s") if seconds < 100 else (seconds / 60, "min")
        return f"about {count:,.0f} {unit} left"


class _Bulletins:
    def __init__(self, unit: str) -> None:
        self._unit, self._pace, self._due = unit, _Pace(), time.monotonic() + _FIRST_SECONDS

    def __call__(self, progress: Progress) -> None:
        left = self._pace.left(progress)
        if time.monotonic() > self._due:
            count = f": {progress.done:,} of {progress.total:,} {self._unit}" * bool(progress.total)
            say(", ".join(filter(None, (progress.stage + count, left))))
            self._due = time.monotonic() + (_LATER_SECONDS if left else _FIRST_SECONDS)


@contextmanager
def progress_bar(
    unit: str = "fits", with_rate: bool = False
) -> Iterator[Callable[[Progress], object]]:
    """Yield a function that moves a bar, on a terminal. Elsewhere only a long run speaks."""
    if not sys.stderr.isatty():
        yield _Bulletins(unit)
        return
    from rich import progress as rich
    from rich.console import Console
    from rich.text import Text

    class Rate(rich.ProgressColumn):
        def render(self, task: rich.Task) -> Text:
            return Text(f"{3600 * task.speed:,.0f} an hour," if task.speed else "")

    with rich.Progress(
        rich.SpinnerColumn(),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TextColumn(unit),
        Rate() if with_rate else rich.TimeElapsedColumn(),
        rich.TextColumn("{task.fields[left]}"),
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=300,
    ) as bar:
        task, pace = bar.add_task("starting", total=None, left=""), _Pace()
        yield lambda p: bar.update(
            task, description=p.stage, completed=p.done, total=p.total or None, left=pace.left(p)
        )
