"""The gradient of the data term, at a cost that does not depend on the number of points."""

from typing import NamedTuple

from dopplercv_core.arrays import Ints, Singles
from dopplercv_core.kernels.jit import kernel
from dopplercv_core.kernels.projection import BLOCK, Projection, Scratch, back_project, project
from dopplercv_core.kernels.sampling import DIAGONALS
from dopplercv_core.kernels.simd import LANES, load, splat, store


class Misfit(NamedTuple):
    """½ Σ w (d − A s)², with the points and their weights folded onto the profiles."""

    tables: Projection
    scratch: Scratch
    neighbours: Ints  # [block, diagonal]: where the cells that each diagonal multiplies start.
    band: Singles  # Sᵀ W S, [diagonal, slot].
    data: Singles  # Sᵀ W d.
    residual: Singles


@kernel
def gradient(misfit: Misfit, image: Singles, out: Singles) -> None:
    """Set `out` to Aᵀ W (A s − d)."""
    tables, scratch, neighbours, band, data, residual = misfit
    profiles = scratch.profiles
    project(tables, image, scratch)
    for block in range(neighbours.shape[0]):
        for lane in range(0, BLOCK, LANES):
            at = tables.margin + block * BLOCK + lane
            model = splat(0.0)
            for diagonal in range(DIAGONALS):
                near = load(profiles, neighbours[block, diagonal] + lane)
                model += load(band, diagonal * data.size + at) * near
            store(residual, at, model - load(data, at))
    back_project(tables, residual, scratch, out)
