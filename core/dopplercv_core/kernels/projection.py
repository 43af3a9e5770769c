"""From a map to its blurred projections, and back. `forward.projector` builds the tables."""

from typing import Any, NamedTuple

import numpy as np

from dopplercv_core.computing.arrays import Ints, Singles
from dopplercv_core.kernels.callback import call_back
from dopplercv_core.kernels.jit import kernel, routine
from dopplercv_core.kernels.simd import LANES, load, splat, store

BLOCK = 4 * LANES

SPREAD_FIRST, SPREAD_FURTHER, GATHER_FIRST, GATHER_FURTHER = range(4)
"""The sums that take nearly all the time of a large fit, for its first map and for further ones."""

# Numba would compile a routine anew for each plain literal that it is given.
_NONE: Any = np.intp(0)
_ONE: Any = np.intp(1)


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
    gains: Singles  # [map, block]: how brightly each map after the first shines in each view.


class Scratch(NamedTuple):
    """The buffers of one thread."""

    sheet: Singles
    gathered: Singles
    projections: Singles
    profiles: Singles
    team: int = 0  # If not 0, the address of a callback that shares `sum_share` between threads.


@routine
def _apply(
    sums: ShiftedSums, source: Singles, target: Singles, start: int, share: int, shares: int
) -> None:
    first, last, base, offset, weight = sums
    for block in range(first.size * share // shares, first.size * (share + 1) // shares):
        a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        origin = base[block]
        for tap in range(np.uint32(first[block]), np.uint32(last[block])):
            at = origin + offset[tap]
            factor = splat(weight[tap])
            a += factor * load(source, at)
            b += factor * load(source, at + LANES)
            c += factor * load(source, at + 2 * LANES)
            d += factor * load(source, at + 3 * LANES)
        to = start + block * BLOCK
        store(target, to, a)
        store(target, to + LANES, b)
        store(target, to + 2 * LANES, c)
        store(target, to + 3 * LANES, d)


@routine
def _amplify(gains: Singles, source: Singles, kept: float, target: Singles, start: int) -> None:
    for block in range(gains.size):
        for at in range(start + block * BLOCK, start + (block + 1) * BLOCK, LANES):
            store(
                target, at, splat(kept) * load(target, at) + splat(gains[block]) * load(source, at)
            )


@kernel
def sum_share(tables: Projection, scratch: Scratch, which: int, share: int, shares: int) -> None:
    """Do one share of a sum's blocks. No block depends on another, nor so on the shares."""
    views = scratch.projections if which in (SPREAD_FIRST, GATHER_FIRST) else scratch.profiles
    if which < GATHER_FIRST:
        _apply(tables.spread, scratch.sheet, views, tables.margin, share, shares)
    else:
        _apply(tables.gather, views, scratch.gathered, _NONE, share, shares)


@routine
def _sum(tables: Projection, scratch: Scratch, which: int) -> None:
    if scratch.team:
        call_back(scratch.team, which)
    else:
        sum_share(tables, scratch, which, _NONE, _ONE)


@kernel
def project(tables: Projection, images: Singles, scratch: Scratch) -> None:
    """Set `scratch.profiles` to the spline coefficients of the spectra of flat images."""
    size, stride, sheet = tables.size, tables.stride, scratch.sheet
    for index in range(1 + len(tables.gains)):
        for row in range(size):
            for column in range(size):
                value = images[np.uintp((index * size + row) * size + column)]
                sheet[np.uintp(BLOCK + row * stride + column)] = value
                sheet[np.uintp(BLOCK + (size + column) * stride + row)] = value
        _sum(tables, scratch, SPREAD_FURTHER if index else SPREAD_FIRST)
        if index:
            _amplify(
                tables.gains[index - 1], scratch.profiles, 1.0, scratch.projections, tables.margin
            )
    _apply(tables.blur, scratch.projections, scratch.profiles, tables.margin, _NONE, _ONE)


@kernel
def back_project(tables: Projection, profiles: Singles, scratch: Scratch, images: Singles) -> None:
    """Apply the adjoint of `project` to `profiles`, writing flat images."""
    size, width, gathered = tables.size, tables.stride - BLOCK, scratch.gathered
    _apply(tables.blur, profiles, scratch.projections, tables.margin, _NONE, _ONE)
    for index in range(1 + len(tables.gains)):
        if index:
            _amplify(
                tables.gains[index - 1], scratch.projections, 0.0, scratch.profiles, tables.margin
            )
        _sum(tables, scratch, GATHER_FURTHER if index else GATHER_FIRST)
        for row in range(size):
            for column in range(size):
                along = gathered[np.uintp(row * width + column)]
                across = gathered[np.uintp((size + column) * width + row)]
                images[np.uintp((index * size + row) * size + column)] = along + across
