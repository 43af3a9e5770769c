"""Where the panels of a figure go: square ones in rows, above a row of trails.

Lengths are in heights of the type. Labels have fixed room, so nothing is measured by drawing it.
"""

import math
from dataclasses import dataclass

Box = tuple[float, float, float, float]
"""The left, top, width and height of some axes, from the top left of the figure."""

LEFT, RIGHT, BELOW = 3.8, 1.3, 3.7
BAR, HEADING = 3.8, 1.4  # Above some axes: for a colour bar or a legend, and then for a title.
_BETWEEN_TRAILS = 1.7
_TRAIL_SHAPES = (0.8, 1.3)  # The least and the greatest height of a trail, over its width.
_TWO_ABREAST = 45  # From this width on, squares are never stacked one to a row.
_TALLEST_TRAIL = 0.7  # Of the figure's width.


@dataclass(frozen=True)
class Layout:
    """The boxes of the square panels and of the trails, and the height that all take."""

    squares: list[Box]
    trails: list[Box]
    height: float


def lay_out(
    width: float, page: float, top: float, above: float, squares: int, trails: int
) -> Layout:
    """Return the layout whose squares are largest on a page.

    The panels start at `top`, and each has the room `above` it.
    """
    trail_width = (width - LEFT - RIGHT + _BETWEEN_TRAILS) / max(trails, 1) - _BETWEEN_TRAILS
    least, most = (min(shape * trail_width, _TALLEST_TRAIL * width) for shape in _TRAIL_SHAPES)
    margins = above + BELOW
    room = page - top - (least + margins if trails else 0)

    def side_for(across: int) -> float:
        rows = math.ceil(squares / across) or 1
        return min(width / across - LEFT - RIGHT, room / rows - margins)

    fewest = 2 if squares > 1 and width >= _TWO_ABREAST else 1
    across = max(range(fewest, max(squares, 1) + 1), key=side_for)
    # If a page cannot hold them at a size that can be read, the figure is longer than the page.
    while side_for(across) < 2 * (LEFT + RIGHT) and width / across < 3 * (LEFT + RIGHT) < width:
        across -= 1
    side = max(side_for(across), 2 * (LEFT + RIGHT))
    boxes, pitch = [], min(width / across, 1.1 * side + LEFT + RIGHT)
    for place in range(squares):
        row, column = divmod(place, across)
        left = (column + 0.5 - across / 2) * pitch + (width - side + LEFT - RIGHT) / 2
        boxes.append((left, top + row * (side + margins) + above, side, side))
    bottom = top + math.ceil(squares / across) * (side + margins)
    height = min(max(page - bottom - margins, least), most)
    step = trail_width + _BETWEEN_TRAILS
    row_of_trails = [(LEFT + k * step, bottom + above, trail_width, height) for k in range(trails)]
    return Layout(boxes, row_of_trails, bottom + (height + margins if trails else 0))
