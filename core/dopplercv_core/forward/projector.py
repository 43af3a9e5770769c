"""The blurred projections of a map at a set of phases, as cubic splines in velocity.

Each phase has its own velocity grid, whose step divides the projected distance between neighbours
in a row of the map. All pixels of a row then share four spline weights, so a projection is a sum
of shifted rows, which vector instructions add at full speed. Columns take the place of rows where
they lie nearer to the line of sight. A grid with m cells for each pixel is stored as m combs, each
holding every m-th cell, so that those shifted rows stay contiguous.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplercv_core.computing.arrays import Floats, Ints, Singles
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.kernels.projection import BLOCK, Projection, Scratch, ShiftedSums
from dopplercv_core.kernels.sampling import DIAGONALS

CACHE_LINE = 16  # In single-precision numbers.

_MAX_STEP = 0.5  # In σ. The error of the splines grows as its fourth power.
_TRUNCATION = 4.4  # In σ: where the Gaussian is cut, at 6e-5 of its peak.
_TAPS = np.arange(4)

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class _View:
    """The velocity grid of one phase. Cell j lies at ``origin + j * step``."""

    sigma: float
    transposed: bool
    origin: float
    step: float  # Negative where the velocity falls along a row.
    combs: int
    length: int  # Of a comb, in whole blocks.
    radius: int  # Of the blur, in cells.
    rows: Floats  # The position of each row's first pixel, in cells.

    @classmethod
    def at(cls, phase: float, grid: MapGrid, sigma: float, widest: float) -> "_View":
        along, across = -np.cos(2 * np.pi * (phase % 1)), np.sin(2 * np.pi * (phase % 1))
        transposed = bool(abs(across) > abs(along))
        if transposed:
            along, across = across, along
        size, pixel = grid.size, grid.pixel
        combs = int(np.ceil(abs(along) * pixel / (_MAX_STEP * sigma)))
        step = along * pixel / combs
        radius = int(np.ceil(_TRUNCATION * sigma / abs(step)))
        starts = (across * grid.axis - along * grid.vmax) / step
        # The blur of one comb must not reach the occupied cells of the next.
        # That holds for the widest blur of any view, which is along a diagonal.
        padding = int(np.ceil(_TRUNCATION * widest * np.sqrt(2) / pixel) + 1) * combs + 4
        rows = starts - starts.min() + padding
        cells = rows.max() + (size - 1) * combs + padding
        length = BLOCK * int(np.ceil(cells / combs / BLOCK))
        origin = (starts.min() - padding) * step
        return cls(sigma, transposed, origin, step, combs, length, radius, rows)

    @property
    def cells(self) -> int:
        return self.combs * self.length

    def slot(self, cell: Indices) -> Indices:
        """Return where cells are stored, counted from the start of this view."""
        return cell % self.combs * self.length + cell // self.combs

    def spline(self) -> tuple[Indices, Floats]:
        """Return the four cells, and weights, that the first pixel of each row is spread onto."""
        cells = np.floor(self.rows).astype(np.int64)[:, np.newaxis] - 1 + _TAPS
        distance = np.abs(cells - self.rows[:, np.newaxis])
        weights = ((2 - distance) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
        return cells, weights

    def blur(self) -> tuple[Indices, Floats]:
        """Return the filter that, between two cubic splines, makes the unit-area Gaussian."""
        lags = np.arange(-self.radius, self.radius + 1)
        width = np.sqrt(self.sigma**2 - 2 * self.step**2 / 3)
        z = lags * self.step / width
        kurtosis = (self.step / width) ** 4 * (z**4 - 6 * z**2 + 3) / 360
        return lags, np.exp(-(z**2) / 2) * (1 + kurtosis) / (width * np.sqrt(2 * np.pi))


class _SumsBuilder:
    """Collects runs of blocks that draw on one list of taps."""

    def __init__(self) -> None:
        self._parts: list[tuple[NDArray[Any], ...]] = []
        self._taps = 0

    def add(self, base: Indices, offset: Indices, weight: Floats, *span: Indices) -> None:
        """Add blocks that use all the taps, or each those from ``span[0]`` to ``span[1]``."""
        first, last = span or (np.zeros_like(base), np.full_like(base, offset.size))
        indices = (first + self._taps, last + self._taps, base, offset)
        self._parts.append((*(i.astype(np.int32) for i in indices), weight.astype(np.float32)))
        self._taps += offset.size

    def build(self) -> ShiftedSums:
        return ShiftedSums(*map(np.concatenate, zip(*self._parts, strict=True)))


class Projector:
    """The tables that project a map at each phase, blurred by its own one of `sigmas`.

    Attributes
    ----------
    tables
        What the kernels take.
    cells
        The length of an array of profiles.
    slot
        For each cell in order of velocity, where it is stored.
    neighbours
        For each block of the profiles, where the cells 3 below to 3 above its own are stored.
    """

    def __init__(self, phases: Floats, grid: MapGrid, sigmas: Floats) -> None:
        size, widest = grid.size, sigmas.max()
        views = [
            _View.at(at, grid, sigma, widest) for at, sigma in zip(phases, sigmas, strict=True)
        ]
        margin = BLOCK * (max(view.radius for view in views) // BLOCK + 1)
        starts = margin + np.cumsum([0] + [view.cells for view in views])
        stride = BLOCK * (-(-size // BLOCK) + 1)
        placed = list(zip(views, starts[:-1].tolist(), strict=True))
        self.cells = int(starts[-1]) + margin
        self.tables = Projection(
            size,
            stride,
            margin,
            _spread(views, size, stride),
            _blur(placed),
            _gather(placed, size, stride),
            first_blocks=((starts - margin) // BLOCK).astype(np.int32),
            halves=np.array([BLOCK + view.transposed * size * stride for view in views], np.int32),
            gathered_views=_gathered_views(views, size),
            gains=np.zeros((0, 0), np.float32),
            plane=size**2,
        )
        self.neighbours = _neighbours(placed)
        slots = [start + view.slot(np.arange(view.cells)) for view, start in placed]
        self.slot = np.concatenate(slots, dtype=np.int32)
        self._bounds = starts - margin
        self._origin = np.array([view.origin for view in views])
        self._step = np.array([view.step for view in views])

    @property
    def nbytes(self) -> int:
        """The memory that the tables hold."""
        sums = (*self.tables.spread, *self.tables.blur, *self.tables.gather)
        return sum(
            array.nbytes
            for array in (*sums, self.neighbours, self.slot, self.tables.gathered_views)
        )

    def locate(self, view: Ints, velocity: Floats) -> tuple[Ints, Singles]:
        """Return the cell and the fraction, as `Samples` has them, of velocities in some views."""
        position = (velocity - self._origin[view]) / self._step[view]
        whole = np.floor(position)
        inside = (whole >= 1) & (whole < np.diff(self._bounds)[view] - 2)
        cell = np.where(inside, whole - 1 + self._bounds[view], -1).astype(np.int32)
        return cell, (position - whole).astype(np.float32)

    def scratch(self, varying: int) -> Scratch:
        """Return new buffers for one thread, given the number of maps that have gains."""
        length = 2 * self.tables.size * self.tables.stride + 2 * BLOCK
        sheets, gathered = (zeros(n * length).reshape(n, -1) for n in (varying + 1, varying or 1))
        by_view = zeros(BLOCK * self.tables.halves.size)
        return Scratch(sheets, gathered, by_view, zeros(self.cells), zeros(self.cells))


def zeros(count: int, guard: int = 0) -> Singles:
    """Return zeros that start on a cache line, with `guard` more zeros out of sight at each end."""
    buffer = np.zeros(count + 2 * guard + CACHE_LINE, dtype=np.float32)
    skip = guard + -(buffer.ctypes.data // buffer.itemsize + guard) % CACHE_LINE
    return buffer[skip : skip + count]


def _spread(views: list[_View], size: int, stride: int) -> ShiftedSums:
    builder = _SumsBuilder()
    for view in views:
        cells, weights = view.spline()
        blocks = np.arange(0, view.length, BLOCK)
        for comb in range(view.combs):
            row, tap = np.nonzero(cells % view.combs == comb)
            shift = cells[row, tap] // view.combs
            order = np.argsort(shift, kind="stable")
            row, tap, shift = row[order], tap[order], shift[order]
            first_row = size if view.transposed else 0
            offset = BLOCK + (first_row + row) * stride - shift
            # Only the rows that overlap a block are added to it.
            first = np.searchsorted(shift, blocks - size, side="right")
            last = np.searchsorted(shift, blocks + BLOCK)
            builder.add(blocks, offset, weights[row, tap], first, last)
    return builder.build()


def _blur(placed: list[tuple[_View, int]]) -> ShiftedSums:
    builder = _SumsBuilder()
    for view, start in placed:
        lags, weights = view.blur()
        for comb in range(view.combs):
            builder.add(start + np.arange(0, view.length, BLOCK), view.slot(comb + lags), weights)
    return builder.build()


def _gather(placed: list[tuple[_View, int]], size: int, stride: int) -> ShiftedSums:
    builder = _SumsBuilder()
    blocks = np.arange(0, stride - BLOCK, BLOCK)
    for transposed in (False, True):
        group = [(view, start) for view, start in placed if view.transposed == transposed]
        offset = np.empty((size, len(group), 4), dtype=np.int64)
        weight = np.empty((size, len(group), 4))
        for index, (view, start) in enumerate(group):
            cells, weight[:, index] = view.spline()
            offset[:, index] = start + view.slot(cells)
        for row in range(size):
            builder.add(blocks, offset[row].ravel(), weight[row].ravel())
    return builder.build()


def _gathered_views(views: list[_View], size: int) -> Ints:
    transposed = np.array([view.transposed for view in views])
    groups = (np.tile(np.flatnonzero(transposed == side), size) for side in (False, True))
    return np.concatenate([*groups], dtype=np.int32)


def _neighbours(placed: list[tuple[_View, int]]) -> Ints:
    lags = np.arange(DIAGONALS) - DIAGONALS // 2
    runs = [
        start + np.arange(0, view.length, BLOCK)[:, np.newaxis] + view.slot(comb + lags)
        for view, start in placed
        for comb in range(view.combs)
    ]
    return np.concatenate(runs, dtype=np.int32)
