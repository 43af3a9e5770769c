"""Messages and progress, on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dopplercv.messages.titles import printable
from dopplercv_core.reporting.progress import Progress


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
def progress_bar(
    unit: str = "fits", with_rate: bool = False
) -> Iterator[Callable[[Progress], object]]:
    """Yield a function that moves a bar, which is drawn only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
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
        *(
            (Rate(), rich.TimeRemainingColumn(), "left")
            if with_rate
            else [rich.TimeElapsedColumn()]
        ),
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=300,
    ) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda p: bar.update(
            task, description=p.stage, completed=p.done, total=p.total or None
        )
