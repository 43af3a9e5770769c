"""From a map to its blurred projections, and back. `forward.projector` builds the tables."""

from typing import Any, NamedTuple

import numpy as np

from dopplercv_core.computing.arrays import Ints, Singles
from dopplercv_core.kernels.jit import kernel, routine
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
    gains: Singles  # [map, block]: how brightly each map after the first shines in each view.


class Scratch(NamedTuple):
    """The buffers of one thread."""

    sheet: Singles
    gathered: Singles
    projections: Singles
    profiles: Singles


@routine
def _apply(sums: ShiftedSums, source: Singles, target: Singles, start: int) -> None:
    first, last, base, offset, weight = sums
    for block in range(first.size):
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
def project(tables: Projection, images: Singles, scratch: Scratch) -> None:
    """Set `scratch.profiles` to the spline coefficients of the spectra of flat images."""
    size, stride, sheet = tables.size, tables.stride, scratch.sheet
    for index in range(1 + len(tables.gains)):
        for row in range(size):
            for column in range(size):
                value = images[np.uintp((index * size + row) * size + column)]
                sheet[np.uintp(BLOCK + row * stride + column)] = value
                sheet[np.uintp(BLOCK + (size + column) * stride + row)] = value
        views = scratch.profiles if index else scratch.projections
        _apply(tables.spread, sheet, views, tables.margin)
        if index:
            _amplify(
                tables.gains[index - 1], scratch.profiles, 1.0, scratch.projections, tables.margin
            )
    _apply(tables.blur, scratch.projections, scratch.profiles, tables.margin)


@kernel
def back_project(tables: Projection, profiles: Singles, scratch: Scratch, images: Singles) -> None:
    """Apply the adjoint of `project` to `profiles`, writing flat images."""
    size, width, gathered = tables.size, tables.stride - BLOCK, scratch.gathered
    _apply(tables.blur, profiles, scratch.projections, tables.margin)
    for index in range(1 + len(tables.gains)):
        if index:
            _amplify(
                tables.gains[index - 1], scratch.projections, 0.0, scratch.profiles, tables.margin
            )
        _apply(tables.gather, scratch.profiles if index else scratch.projections, gathered, _START)
        for row in range(size):
            for column in range(size):
                along = gathered[np.uintp(row * width + column)]
                across = gathered[np.uintp((size + column) * width + row)]
                images[np.uintp((index * size + row) * size + column)] = along + across
