"""Whole figures, made of the panels."""

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from dopplercv.messages.silencing import quietly
from dopplercv.messages.titles import printable, title_of
from dopplercv.options.view import CURVES, TRAILS, View
from dopplercv.plotting.curves import draw_curve, draw_gains
from dopplercv.plotting.maps import draw_map, further_maps
from dopplercv.plotting.trails import draw_fitted_trail
from dopplercv.writing.output import PathLike, figure_format, replacing
from dopplercv_core.binary.orbit import Binary
from dopplercv_core.methods import METHODS
from dopplercv_core.results.reconstruction import Reconstruction, maps_of, model_of

# The width in inches, the size of the type in points, and the maps in a row.
_WIDTHS = {
    "screen": (10, 10, 2),
    "one-column": (84 / 25.4, 7.5, 1),
    "two-column": (174 / 25.4, 8, 2),
}
_LONE_WIDTH = 6.5
_MAP_SHAPE = 0.8  # The height of a map over its width, with its labels and its bar.
_LAYOUT_PASSES = 4
_TITLE_ROOM = 0.035  # Inches for each point of type.


def new_figure(size: tuple[float, float], title: str, path: PathLike | None) -> Figure:
    """Return a figure, which pyplot holds only if it is for the screen."""
    if path is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained")
    else:
        figure_format(path)
        figure = Figure(figsize=size, layout="constrained")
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
    """Repeat the layout until all is on the page. With square maps, one pass can cut labels off."""
    for _ in range(_LAYOUT_PASSES):
        ConstrainedLayoutEngine().execute(figure)
        if all(figure.bbox_inches.contains(x, y) for x, y in figure.get_tightbbox().corners()):
            return


def result_figure(
    result: Reconstruction, path: PathLike | None, binary: Binary | None, view: View
) -> Figure:
    """Draw the maps and curves in rows, above the trails."""
    inches, points, across = _WIDTHS[view.width]
    panels = [
        one for kind in view.panels or _usual_panels(result, view) for one in _each(result, kind)
    ]
    if result.cube is not None and across > 1 and len(result.cube) > 4:
        across, points = 3, 0.85 * points
    cells: list[tuple[str, ...]] = [(kind,) for kind in panels if kind not in (*CURVES, *TRAILS)]
    if curves := tuple(kind for kind in panels if kind in CURVES):
        cells.insert(1, curves)
    across = min(across, len(cells)) or 1
    rows = [cells[first : first + across] for first in range(0, len(cells), across)]
    trails = [kind for kind in panels if kind in TRAILS]
    if view.width == "screen" and across == 1 and len(trails) < 2:
        inches = _LONE_WIDTH
    heights = [_MAP_SHAPE * inches / across] * len(rows)
    heights += [min(inches / len(trails) * 1.25, 0.7 * inches)] if trails else []
    with rc_context({"font.size": points, "pdf.fonttype": 42}):
        title = title_of(result.trail) if view.title is None else view.title
        figure = new_figure((inches, sum(heights) + _TITLE_ROOM * points), title, path)
        parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
        for part, row in zip(parts, rows, strict=False):
            for place, cell in zip(part.add_gridspec(1, across), row, strict=False):
                stack = place.subgridspec(len(cell), 1, height_ratios=(2, 1)[: len(cell)])
                for slot, kind in zip(stack, cell, strict=True):
                    _draw(part.add_subplot(slot), result, kind, binary, view)
        if trails:
            for ax, kind in zip(
                parts[-1].subplots(1, len(trails), sharey=True, squeeze=False)[0],
                trails,
                strict=True,
            ):
                narrow = view.width == "one-column" and len(trails) > 1
                draw_fitted_trail(ax, result, kind, view, colorbar=not narrow).label_outer()
        return finish(figure, path, 160 if view.width == "screen" else 400)


def _usual_panels(result: Reconstruction, view: View) -> tuple[str, ...]:
    if view.width == "one-column":
        return ("map",)
    curves = {"cv": result.cv, "gains": result.calibration}
    maps = further_maps(result)
    if model_of(result).is_bounded:
        harmonics = {one.name for one in maps_of(result) if one.gain}
        maps = ["amplitude", "phase", *(kind for kind in maps if kind not in harmonics)]
    return "map", *(kind for kind, has in curves.items() if has), *maps, *TRAILS


def _each(result: Reconstruction, kind: str) -> list[str]:
    """Return the panels that a word stands for."""
    return [one.name for one in maps_of(result) if one.group == kind] or [kind]


def _draw(ax: Axes, result: Reconstruction, kind: str, binary: Binary | None, view: View) -> None:
    if kind == "cv":
        draw_curve(ax, result).set_title("Cross-validation", fontsize="medium")
    elif kind == "gains":
        draw_gains(ax, result)
    else:
        draw_map(ax, result, binary, kind, view)
    if kind == "map" and view.width == "screen":
        method = METHODS[result.settings.method]
        ax.set_title(f"{method.label}, {method.describe(result.lam)}", fontsize="medium")
