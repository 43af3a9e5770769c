"""The gradient of the data term. For one line at one phase, the points add nothing to its cost."""

from typing import NamedTuple

from dopplercv_core.computing.arrays import Floats, Ints, Singles
from dopplercv_core.kernels.jit import kernel, routine
from dopplercv_core.kernels.projection import BLOCK, Projection, Scratch, back_project, project
from dopplercv_core.kernels.sampling import DIAGONALS, Samples, deposit, sample
from dopplercv_core.kernels.simd import LANES, load, splat, store


class Misfit(NamedTuple):
    """½ Σ w (d − A s)², with the points and their weights folded onto the profiles."""

    tables: Projection
    scratch: Scratch
    neighbours: Ints  # [block, diagonal]: where the cells that each diagonal multiplies start.
    band: Singles  # Sᵀ W S, [diagonal, slot]; or empty, to go by way of the points.
    samples: Samples
    flux: Floats
    weights: Floats
    values: Floats
    data: Singles  # Sᵀ W d, beside a band.
    residual: Singles


@routine
def _through_band(misfit: Misfit) -> None:
    neighbours, band, data, profiles = (
        misfit.neighbours,
        misfit.band,
        misfit.data,
        misfit.scratch.profiles,
    )
    for block in range(neighbours.shape[0]):
        for lane in range(0, BLOCK, LANES):
            at = misfit.tables.margin + block * BLOCK + lane
            model = splat(0.0)
            for diagonal in range(DIAGONALS):
                near = load(profiles, neighbours[block, diagonal] + lane)
                model += load(band, diagonal * data.size + at) * near
            store(misfit.residual, at, model - load(data, at))


@routine
def _through_points(misfit: Misfit, images: Singles, out: Singles) -> None:
    tables, scratch, samples = misfit.tables, misfit.scratch, misfit.samples
    values, residual, layers = misfit.values, misfit.residual, samples.starts.size - 1
    for point in range(values.size):
        values[point] = -misfit.flux[point]
    for layer in range(layers):
        project(tables, images[layer * tables.size**2 :], scratch)
        sample(samples, layer, scratch.profiles, values)
    for point in range(values.size):
        values[point] *= misfit.weights[point]
    for layer in range(layers):
        for cell in range(residual.size):
            residual[cell] = 0
        deposit(samples, layer, values, residual)
        back_project(tables, residual, scratch, out[layer * tables.size**2 :])


@kernel
def misfit_gradient(misfit: Misfit, images: Singles, out: Singles) -> None:
    """Set `out` to Aᵀ W (A s − d)."""
    if misfit.band.size:
        project(misfit.tables, images, misfit.scratch)
        _through_band(misfit)
        back_project(misfit.tables, misfit.residual, misfit.scratch, out)
    else:
        _through_points(misfit, images, out)
