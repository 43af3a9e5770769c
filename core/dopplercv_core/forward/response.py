"""The response A, from a map to the observed points. It is never stored as a matrix."""

import copy
import itertools
from functools import cached_property
from typing import Self

import numpy as np

from dopplercv_core.computing.arrays import Floats, Ints, Singles
from dopplercv_core.constants import SPEED_OF_LIGHT
from dopplercv_core.forward.components import MEAN, Component, Lines
from dopplercv_core.forward.exposures import Exposures
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.forward.projector import Projector, zeros
from dopplercv_core.kernels.misfit import Misfit
from dopplercv_core.kernels.projection import Scratch, back_project, project
from dopplercv_core.kernels.sampling import DIAGONALS, Samples, accumulate_band, deposit, sample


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
        For each point, the index of its spectrum.
    exposures
        The phase of each spectrum; or its sub-exposures, which A then sums.
    grid
        The pixels.
    sigma
        In km/s, like the velocities: one for all spectra, or for each. The attribute is the median.
    components
        The maps.
    """

    def __init__(
        self,
        velocity: Floats,
        spectrum: Ints,
        exposures: Floats | Exposures,
        grid: MapGrid,
        sigma: Floats | float,
        components: tuple[Component, ...] = (MEAN,),
    ) -> None:
        if not isinstance(exposures, Exposures):
            exposures = Exposures(exposures[np.newaxis])
        self.grid, self.sigma, self.views = grid, float(np.median(sigma)), exposures.views
        sigmas = np.broadcast_to(sigma, exposures.phases.shape).ravel()
        self._projector = Projector(exposures.phases.ravel(), grid, sigmas)
        self._points, self._exposures = (velocity, spectrum), exposures
        self._sampled: dict[tuple[Lines, ...], Samples] = {}
        self._take(components)

    @property
    def maps(self) -> int:
        """The number of maps that A takes, one for each component."""
        return len(self.components)

    @property
    def size(self) -> int:
        """The number of pixels along a side of each."""
        return self.grid.size

    @property
    def nbytes(self) -> int:
        """The memory that the response holds."""
        tables = (
            samples.cell.nbytes + samples.fraction.nbytes for samples in self._sampled.values()
        )
        return self._projector.nbytes + sum(tables)

    @cached_property
    def of_flat_maps(self) -> Floats:
        """A s, where every steady map is 1."""
        return self.forward(np.repeat([one.gain is None for one in self.components], self.size**2))

    @cached_property
    def of_central_pixel(self) -> Floats:
        """A column of A."""
        maps = np.zeros((self.maps, self.size, self.size))
        maps[0, self.size // 2, self.size // 2] = 1
        return self.forward(maps)

    def of(self, components: tuple[Component, ...]) -> Self:
        """Return the response to several maps. Tables are shared.

        Either those after the first vary with phase, or each has lines of its own.
        """
        if components == self.components:
            return self
        response = copy.copy(self)
        response._take(components)
        return response

    def shifted(self, change: float) -> Self:
        """Return the response for a systemic velocity that is greater by `change`."""
        if not change:
            return self
        response, (velocity, spectrum) = copy.copy(self), self._points
        response._points, response._sampled = (velocity - change, spectrum), {}
        response._take(self.components)
        return response

    def forward(self, images: Floats | Singles) -> Floats:
        """Return A s: the flux at each point, for maps ``[map, vy, vx]``."""
        scratch, values = self._scratch(), np.zeros(self._samples.cell.shape[1])
        flat = np.array(images, np.float32).reshape(self.maps * self.size**2)
        for layer, maps in enumerate(flat.reshape(self._samples.starts.size - 1, -1)):
            project(self._tables, maps, scratch)
            sample(self._samples, layer, scratch.profiles, values)
        return values

    def adjoint(self, values: Floats) -> Floats:
        """Return Aᵀ r: the back-projection of a value at each point, ``[map, vy, vx]``."""
        images, scratch = zeros(self.maps * self.size**2), self._scratch()
        for layer, maps in enumerate(images.reshape(self._samples.starts.size - 1, -1)):
            back_project(self._tables, self._deposit(values, layer), scratch, maps)
        return images.reshape(-1, self.size, self.size).astype(np.float64)

    def misfit(self, flux: Floats, weights: Floats, plane: int | None = None) -> Misfit:
        """Return the data term for one set of weights, with buffers for one thread.

        Maps that vary with phase lie `plane` numbers apart, if not end to end.
        """
        projector, weights = self._projector, self._per_point(weights)
        # A sum of terms couples distant cells, so it goes by way of the points instead of a band.
        banded = self._samples.strength.size == 1
        band = zeros(DIAGONALS * projector.cells if banded else 0).reshape(DIAGONALS, -1)
        if banded:
            accumulate_band(self._samples, weights, band)
        return Misfit(
            tables=self._tables._replace(plane=plane or self.size**2),
            scratch=self._scratch(),
            neighbours=projector.neighbours,
            band=band,
            samples=self._samples,
            flux=np.zeros(0) if banded else np.where(weights > 0, flux, 0),
            weights=weights,
            values=np.zeros(0 if banded else weights.size),
            data=self._deposit(weights * flux, 0) if banded else zeros(0),
            residual=zeros(projector.cells),
        )

    def _take(self, components: tuple[Component, ...]) -> None:
        for stale in ("of_flat_maps", "of_central_pixel"):  # A copy has those of its original.
            vars(self).pop(stale, None)
        self.components: tuple[Component, ...] = components
        self._tables, phases = self._projector.tables, self._exposures.phases.ravel()
        if gains := [one.gain(phases) for one in components if one.gain]:
            gains.insert(0, np.ones(phases.size))
            self._tables = self._tables._replace(gains=np.array(gains, np.float32))
        self._samples = self._samples_of(tuple(one.lines for one in components if one.gain is None))

    def _scratch(self) -> Scratch:
        return self._projector.scratch(len(self._tables.gains))

    def _samples_of(self, layers: tuple[Lines, ...]) -> Samples:
        if layers not in self._sampled:
            (velocity, spectrum), exposures = self._points, self._exposures
            places, strengths = [], []
            for lines, (index, weight) in itertools.product(layers, enumerate(exposures.weights)):
                view = spectrum + np.int32(index * exposures.phases.shape[1])
                for offset, strength in lines:
                    about_line = (velocity - offset) / (1 + offset / SPEED_OF_LIGHT)
                    places.append(self._projector.locate(view, about_line))
                    strengths.append(weight * strength)
            cells, fractions = map(np.array, zip(*places, strict=True))
            starts = len(exposures.weights) * np.cumsum([0, *map(len, layers)], dtype=np.int32)
            self._sampled[layers] = Samples(
                cells, fractions, np.array(strengths), starts, self._projector.slot
            )
        return self._sampled[layers]

    def _deposit(self, values: Floats, layer: int) -> Singles:
        profiles = zeros(self._projector.cells)
        deposit(self._samples, layer, self._per_point(values), profiles)
        return profiles

    def _per_point(self, values: Floats) -> Floats:
        # Checks the length, and gives the kernels the one array type that they are compiled for.
        return np.require(values, np.float64, ["C", "W"]).reshape(self._samples.cell.shape[1])
