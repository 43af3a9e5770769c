"""Making a figure, and saving it."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from dopplercv.messages.silencing import quietly
from dopplercv.messages.titles import printable
from dopplercv.writing.output import PathLike, figure_format, replacing

_LAYOUT_PASSES = 4


def new_figure(
    size: tuple[float, float], title: str, path: PathLike | None, layout: Any = "constrained"
) -> Figure:
    """Return a figure, which pyplot holds only if it is for the screen."""
    if path is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout=layout)
    else:
        figure_format(path)
        figure = Figure(figsize=size, layout=layout)
    if title:
        figure.suptitle(printable(title), parse_math=False, usetex=False, wrap=False)
    return figure


def finish(figure: Figure, path: PathLike | None, dpi: int = 160) -> Figure:
    """Save the figure, if it has a path."""
    if path is not None:
        with replacing(path) as file, quietly("Glyph .* missing"):  # It is drawn as a box.
            _settle(figure)
            figure.savefig(file, format=figure_format(path), dpi=dpi)
    return figure


def _settle(figure: Figure) -> None:
    """Repeat any layout until all is on the page. With square maps, one pass can cut labels off."""
    for _ in range(_LAYOUT_PASSES if figure.get_layout_engine() else 0):
        ConstrainedLayoutEngine().execute(figure)
        if all(figure.bbox_inches.contains(x, y) for x, y in figure.get_tightbbox().corners()):
            return
