"""From a map to its blurred projections, and back. `dopplercv_core.projector` builds the tables."""

from typing import NamedTuple

import numpy as np

from dopplercv_core.arrays import Ints, Singles
from dopplercv_core.kernels.jit import kernel, routine
from dopplercv_core.kernels.simd import LANES, load, splat, store

BLOCK = 4 * LANES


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
        a = b = c = d = splat(0.0)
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


@kernel
def project(tables: Projection, image: Singles, scratch: Scratch) -> None:
    """Set `scratch.profiles` to the spline coefficients of the spectra of a flat image."""
    size, stride, sheet = tables.size, tables.stride, scratch.sheet
    for row in range(size):
        for column in range(size):
            value = image[np.uintp(row * size + column)]
            sheet[np.uintp(BLOCK + row * stride + column)] = value
            sheet[np.uintp(BLOCK + (size + column) * stride + row)] = value
    _apply(tables.spread, sheet, scratch.projections, tables.margin)
    _apply(tables.blur, scratch.projections, scratch.profiles, tables.margin)


@kernel
def back_project(tables: Projection, profiles: Singles, scratch: Scratch, image: Singles) -> None:
    """Apply the adjoint of `project` to `profiles`, writing a flat image."""
    size, width, gathered = tables.size, tables.stride - BLOCK, scratch.gathered
    _apply(tables.blur, profiles, scratch.projections, tables.margin)
    _apply(tables.gather, scratch.projections, gathered, np.intp(0))  # type: ignore[arg-type]
    for row in range(size):
        for column in range(size):
            along = gathered[np.uintp(row * width + column)]
            across = gathered[np.uintp((size + column) * width + row)]
            image[np.uintp(row * size + column)] = along + across
