"""The response A, from a map to the observed points. It is never stored as a matrix."""

import numpy as np

from dopplercv_core.arrays import Floats, Ints, Singles
from dopplercv_core.kernels.misfit import Misfit
from dopplercv_core.kernels.projection import back_project, project
from dopplercv_core.kernels.sampling import DIAGONALS, accumulate_band, deposit, sample
from dopplercv_core.projector import Projector, zeros


class Response:
    """Equation 3 of Uemura et al., to 1e-3 of its peak. One instance serves many threads.

    ``A[i, j]`` is the unit-area Gaussian of width `sigma` at the distance between the velocity of
    point i and ``−vx cos 2πφ + vy sin 2πφ`` of pixel j. The work is in single precision, so maps
    and fluxes should be of order one.

    Parameters
    ----------
    velocity
        The velocity of each point, less the systemic velocity.
    spectrum
        For each point, an index into `phases`.
    phases
        The phase of each spectrum.
    size, vmax
        The pixel centres are ``linspace(−vmax, vmax, size)`` along both axes.
    sigma
        In the unit of the velocities.
    """

    def __init__(
        self, velocity: Floats, spectrum: Ints, phases: Floats, size: int, vmax: float, sigma: float
    ) -> None:
        self.size = size
        self.views = phases.size
        self._projector = Projector(phases, size, vmax, sigma)
        self._samples = self._projector.locate(spectrum, velocity)

    @property
    def nbytes(self) -> int:
        """The memory that the response holds."""
        return self._projector.nbytes + self._samples.cell.nbytes + self._samples.fraction.nbytes

    def forward(self, image: Floats | Singles) -> Floats:
        """Return A s: the flux at each point, for a map ``[vy, vx]``."""
        scratch = self._projector.scratch()
        flat = np.array(image, dtype=np.float32).reshape(self.size**2)
        project(self._projector.tables, flat, scratch)
        values = np.zeros(self._samples.cell.size)
        sample(self._samples, scratch.profiles, values)
        return values

    def adjoint(self, values: Floats) -> Floats:
        """Return Aᵀ r: the back-projection of a value at each point, ``[vy, vx]``."""
        image = zeros(self.size**2)
        back_project(
            self._projector.tables, self._deposit(values), self._projector.scratch(), image
        )
        return image.reshape(self.size, self.size).astype(np.float64)

    def misfit(self, flux: Floats, weights: Floats) -> Misfit:
        """Return the data term for one set of weights, with buffers for one thread."""
        projector = self._projector
        band = zeros(DIAGONALS * projector.cells).reshape(DIAGONALS, -1)
        accumulate_band(self._samples, self._per_point(weights), band)
        data, residual = self._deposit(weights * flux), zeros(projector.cells)
        return Misfit(
            projector.tables, projector.scratch(), projector.neighbours, band, data, residual
        )

    def _deposit(self, values: Floats) -> Singles:
        profiles = zeros(self._projector.cells)
        deposit(self._samples, self._per_point(values), profiles)
        return profiles

    def _per_point(self, values: Floats) -> Floats:
        # Checks the length, and gives the kernels the one array type that they are compiled for.
        return np.require(values, np.float64, ["C", "W"]).reshape(self._samples.cell.size)
