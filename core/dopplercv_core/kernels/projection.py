"""From a map to its blurred projections, and back. `forward.projector` builds the tables."""

from typing import Any, NamedTuple

import numpy as np

from dopplercv_core.computing.arrays import Ints, Singles
from dopplercv_core.kernels.jit import inlined, kernel, routine
from dopplercv_core.kernels.simd import LANES, load, splat, store

BLOCK = 4 * LANES

# Numba would compile a routine anew for a plain literal.
_START: Any = np.intp(0)


class ShiftedSums(NamedTuple):
    """A linear map in which each block of the output is a weighted sum of slices of the input.

    Block ``b`` is the sum, over taps ``t`` in ``range(first[b], last[b])``, of ``weight[t]`` times
    the slice that starts at ``base[b] + offset[t]``.
    """

    first: Ints
    last: Ints
    base: Ints
    offset: Ints
    weight: Singles


class Projection(NamedTuple):
    """The tables of one geometry. They are read-only, and shared between threads.

    A sheet holds the map and then its transpose, in rows `stride` apart with zeros between them.
    """

    size: int
    stride: int
    margin: int  # Cells before the first profile, and after the last.
    spread: ShiftedSums  # Sheet to projections.
    blur: ShiftedSums  # Projections to profiles; its own adjoint.
    gather: ShiftedSums  # The adjoint of `spread`.
    first_blocks: Ints  # Of each view in `spread`, and then the end.
    halves: Ints  # Where each view's rows start in the sheet.
    gathered_views: Ints  # The view of each four taps of `gather`.
    gains: Singles  # [map, view]: how brightly each map shines. Empty for one steady map.
    plane: int  # From the start of one map to that of the next, in flat images.


class Scratch(NamedTuple):
    """The buffers of one thread."""

    sheets: Singles  # [sheet, place]: the one that is spread, and then one for each of `gains`.
    gathered: Singles  # [map, place]
    by_view: Singles  # One block of `gathered`, from each view apart.
    projections: Singles
    profiles: Singles


@inlined
def _sum_taps(
    sums: ShiftedSums, origin: int, first: int, last: int, source: Singles, target: Singles, to: int
) -> None:
    a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for tap in range(np.uint32(first), np.uint32(last)):
        at = origin + sums.offset[tap]
        factor = splat(sums.weight[tap])
        a += factor * load(source, at)
        b += factor * load(source, at + LANES)
        c += factor * load(source, at + 2 * LANES)
        d += factor * load(source, at + 3 * LANES)
    store(target, to, a)
    store(target, to + LANES, b)
    store(target, to + 2 * LANES, c)
    store(target, to + 3 * LANES, d)


@routine
def _apply(sums: ShiftedSums, source: Singles, target: Singles, start: int) -> None:
    first, last, base, _, _ = sums
    for block in range(first.size):
        _sum_taps(
            sums, base[block], first[block], last[block], source, target, start + block * BLOCK
        )


@routine
def _spread_varying(tables: Projection, scratch: Scratch) -> None:
    """Add up the maps as each view sees them, and spread only that sum."""
    spread, gains, sheets = tables.spread, tables.gains, scratch.sheets
    for view in range(tables.halves.size):
        for row in range(tables.size):
            start = tables.halves[view] + row * tables.stride
            for at in range(start, start + tables.size, 2 * LANES):
                a, b = splat(0.0), splat(0.0)
                for index in range(gains.shape[0]):
                    gain, place = splat(gains[index, view]), (index + 1) * sheets.shape[1] + at
                    a += gain * load(sheets, place)
                    b += gain * load(sheets, place + LANES)
                store(sheets, at, a)
                store(sheets, at + LANES, b)
        for block in range(tables.first_blocks[view], tables.first_blocks[view + 1]):
            first, last, to = spread.first[block], spread.last[block], tables.margin + block * BLOCK
            _sum_taps(spread, spread.base[block], first, last, sheets, scratch.projections, to)


@routine
def _gather_varying(tables: Projection, scratch: Scratch) -> None:
    """Gather from each view once, and add that to each map by its gain."""
    gather, gains, by_view, gathered = (
        tables.gather,
        tables.gains,
        scratch.by_view,
        scratch.gathered,
    )
    for block in range(gather.first.size):
        first, count = gather.first[block], (gather.last[block] - gather.first[block]) // 4
        for k in range(count):
            taps = first + 4 * k
            _sum_taps(
                gather, gather.base[block], taps, taps + 4, scratch.projections, by_view, k * BLOCK
            )
        for index in range(gains.shape[0]):
            a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for k in range(np.uint32(count)):
                view = np.uint32(tables.gathered_views[np.uint32(first // 4 + k)])
                gain, at = splat(gains[index, view]), k * BLOCK
                a += gain * load(by_view, at)
                b += gain * load(by_view, at + LANES)
                c += gain * load(by_view, at + 2 * LANES)
                d += gain * load(by_view, at + 3 * LANES)
            to = index * gathered.shape[1] + block * BLOCK
            store(gathered, to, a)
            store(gathered, to + LANES, b)
            store(gathered, to + 2 * LANES, c)
            store(gathered, to + 3 * LANES, d)


@kernel
def project(tables: Projection, images: Singles, scratch: Scratch) -> None:
    """Set `scratch.profiles` to the spline coefficients of the spectra of flat images."""
    size, stride, varying = tables.size, tables.stride, len(tables.gains)
    for index in range(max(varying, 1)):
        sheet = scratch.sheets[index + 1 if varying else 0]
        for row in range(size):
            for column in range(size):
                value = images[np.uintp(index * tables.plane + row * size + column)]
                sheet[np.uintp(BLOCK + row * stride + column)] = value
                sheet[np.uintp(BLOCK + (size + column) * stride + row)] = value
    if varying:
        _spread_varying(tables, scratch)
    else:
        _apply(tables.spread, scratch.sheets[0], scratch.projections, tables.margin)
    _apply(tables.blur, scratch.projections, scratch.profiles, tables.margin)


@kernel
def back_project(tables: Projection, profiles: Singles, scratch: Scratch, images: Singles) -> None:
    """Apply the adjoint of `project` to `profiles`, writing flat images."""
    size, width = tables.size, tables.stride - BLOCK
    _apply(tables.blur, profiles, scratch.projections, tables.margin)
    if len(tables.gains):
        _gather_varying(tables, scratch)
    else:
        _apply(tables.gather, scratch.projections, scratch.gathered[0], _START)
    for index in range(len(scratch.gathered)):
        gathered = scratch.gathered[index]
        for row in range(size):
            for column in range(size):
                along = gathered[np.uintp(row * width + column)]
                across = gathered[np.uintp((size + column) * width + row)]
                images[np.uintp(index * tables.plane + row * size + column)] = along + across
