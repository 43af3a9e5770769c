"""A trail and its settings, checked against each other and made ready to fit."""

import copy
import dataclasses
import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplercv_core.computing.arrays import Bools, Floats, Ints
from dopplercv_core.constants import FWHM_PER_SIGMA
from dopplercv_core.errors import InputError, marked, named
from dopplercv_core.forward.calibration import Calibration
from dopplercv_core.forward.components import components_of, further_components
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.forward.optics import Lines, Optics, lines_in, lines_of, optics_of
from dopplercv_core.methods import METHODS, checked
from dopplercv_core.methods.base import Method
from dopplercv_core.pipeline.centring import guess_gamma
from dopplercv_core.pipeline.checks import check_overlap, check_shape, check_size
from dopplercv_core.reporting.findings import Findings
from dopplercv_core.reporting.notes import Note
from dopplercv_core.selection.folds import assign_folds
from dopplercv_core.selection.sample import Sample
from dopplercv_core.settings import Settings
from dopplercv_core.trail import Trail, require_trail

MIN_SIGMA = 0.6  # In pixels. A narrower Gaussian leaves a comb in the model at phases 0 and 0.25.


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """What every fit of a job shares.

    Attributes
    ----------
    given, trail
        As given, and with any phase offset taken off.
    requested, settings
        As given, and with all that follows from the data filled in.
    findings
        What the stages have found so far. Until gamma is found, `gamma` is a first guess.
    lines
        All that the model has, with those of any companions.
    velocity
        Less the systemic velocity.
    core
        The flux that is added to fill an absorption core.
    flux
        In units of `scale`, so that no fit depends on the unit of the data; 0 where not in use.
    weights
        Of mean 1 over the points in use, and 0 elsewhere.
    fold
        The fold of each point, or None when λ is given.
    calibration
        What `flux`, `weights` and `used` have been corrected by, if they have.
    warnings
        About settings that had to be changed.
    """

    given: Trail
    trail: Trail
    requested: Settings
    settings: Settings
    findings: Findings
    gamma: float
    optics: Optics
    lines: Lines
    sigma: float
    grid: MapGrid
    used: Bools
    velocity: Floats
    core: Floats | float
    flux: Floats
    scale: float
    weights: Floats
    fold: Ints | None
    warnings: tuple[Note, ...]
    calibration: Calibration | None = None

    @cached_property
    def calibrations(self) -> dict[int | None, Calibration]:
        """Those that have been worked out, by the fold that is held out."""
        return {}

    @property
    def method(self) -> Method:
        """The method that the settings name."""
        return METHODS[self.settings.method]

    @property
    def fold_tolerance(self) -> float:
        """The tolerance of any fit but the final one."""
        return self.method.fold_tolerance * self.settings.tolerance

    def with_findings(self, findings: Findings) -> "Problem":
        """Return the problem as it is prepared with other findings."""
        return prepare(self.given, self.requested, findings)

    @property
    def stated_sigma(self) -> float:
        """The instrument's σ, before any widening to suit the pixels."""
        return _stated_sigma(self.trail, self.requested)

    @property
    def points(self) -> int:
        """The number of points in use."""
        return int(np.count_nonzero(self.used))

    @cached_property
    def typical_lambda(self) -> float:
        """The λ that the automatic grid starts around."""
        sample, robust = self.sample(self.used), self.settings.calibrate
        return sample.typical_lambda(self.sigma, self.grid.size, robust) * self.scale

    @property
    def first_lambdas(self) -> tuple[float, ...]:
        """The weights to try first, descending."""
        return self.method.first_lambdas(self.typical_lambda, self.sigma)

    @cached_property
    def spectra(self) -> Ints:
        """The spectra that have a point in use."""
        return np.unique(self.trail.spectrum[self.used])

    @property
    def lambda_unit(self) -> float:
        """What λ is divided by to suit `flux`. The width of a window has no flux in it."""
        return 1.0 if self.method.window else self.scale

    def sample(self, copies: NDArray[Any]) -> Sample:
        """Return the data for a fit in which each point counts `copies` times."""
        return Sample(self.trail, self.velocity, self.flux, self.weights, copies)

    def chi2(self, model: Floats) -> float:
        """Return the mean square of the residuals over their errors, for a model of `flux`."""
        assert self.trail.error is not None
        residual = self.scale * (self.flux - model)[self.used]
        return float(np.mean((residual / self.trail.error[self.used]) ** 2))

    @property
    def response_key(self) -> str:
        """A name for the response: problems with the same name can share one."""
        geometry = (
            self.grid,
            self.gamma,
            self.sigma,
            self.lines,
            self.optics.lines,
            self.optics.rest,
        )
        sha = hashlib.sha256(repr(geometry).encode())
        for array in (self.trail.velocity, self.trail.spectrum, self.optics.phases):
            sha.update(array.data)
        return sha.hexdigest()

    @property
    def nbytes(self) -> int:
        """The memory that the problem holds, with its trail."""
        values = (*vars(self).values(), *vars(self.trail).values())
        return sum(value.nbytes for value in values if isinstance(value, np.ndarray))


def prepare(trail: Trail, settings: Settings, findings: Findings | None = None) -> Problem:
    """Return the problem, or raise an `InputError` that says why there can be no map."""
    # With a copy, what is assigned to the caller's trail later reaches neither fit nor result.
    trail, settings = copy.copy(require_trail(trail)), checked(settings)
    try:
        return _prepare(trail, settings, findings or {})
    except InputError as error:
        if not trail.name:
            raise
        raise InputError(f"{trail.name}: {marked(error)}") from None


def _prepare(given: Trail, requested: Settings, findings: Findings) -> Problem:
    trail = _rephased(given, requested.phase_offset)
    settings = dataclasses.replace(requested, **{name: f.value for name, f in findings.items()})
    own = lines_of(trail, settings)
    companions = [one for one in further_components(settings) if one.gain is None]
    lines = (*own, *(line for one in companions for line in lines_in(one, own, trail.rest)))
    if isinstance(gamma := settings.gamma, str):
        gamma = guess_gamma(trail, lines, settings.calibrate, known_strengths=not companions)
    settings = dataclasses.replace(settings, gamma=gamma)
    velocity = trail.velocity - gamma
    used = _unmasked(trail, velocity, settings)
    observed = velocity[~trail.mask]  # Padding says nothing about the range of the data.
    check_shape(trail, observed, used, gamma, lines)
    reach = float((observed.max() - max(lines)[0]) / math.sqrt(2))
    grid = MapGrid(settings.size, settings.vmax or reach)
    sigma, warnings = _resolution(trail, settings, grid)
    optics = optics_of(trail, settings, own, grid.vmax / sigma)
    check_size(optics, components_of(settings), grid.size, len(trail))
    check_overlap(trail, velocity, used, grid.vmax, sigma)
    core: Floats | float = 0.0
    if settings.fill_core is not None:
        core = settings.fill_core[0] * np.exp(-0.5 * (velocity / settings.fill_core[1]) ** 2)
    flux, scale = _normalise(trail.flux + core, used)
    if settings.chi2 is not None and trail.error is None:
        raise InputError(
            f"a target {named('chi2')} needs the errors of the fluxes, and the data have none"
        )
    settings = dataclasses.replace(settings, sigma=sigma, fwhm=None, vmax=grid.vmax)
    if "folds" in settings.find and settings.whole_spectra:
        spectra = np.unique(trail.spectrum[used]).size
        settings = dataclasses.replace(settings, folds=min(settings.folds, spectra))
    settings = METHODS[settings.method].complete(settings, grid)
    return Problem(
        given=given,
        trail=trail,
        requested=requested,
        settings=settings,
        findings=findings,
        gamma=gamma,
        optics=optics,
        lines=lines,
        sigma=sigma,
        grid=grid,
        used=used,
        velocity=velocity,
        core=core,
        flux=flux,
        scale=scale,
        weights=_weights(trail, used),
        fold=assign_folds(trail, used, settings) if settings.cross_validated else None,
        warnings=warnings,
    )


def _rephased(given: Trail, offset: float) -> Trail:
    if not offset:
        return given
    trail, ephemeris = copy.copy(given), given.ephemeris
    trail.phase = given.phase - offset
    if ephemeris is not None and ephemeris.t0 is not None:
        trail.ephemeris = dataclasses.replace(
            ephemeris, t0=ephemeris.t0 + offset * ephemeris.period
        )
    return trail


def _unmasked(trail: Trail, velocity: Floats, settings: Settings) -> Bools:
    used = ~trail.mask
    for low, high in settings.mask_velocity:
        used &= (velocity < low) | (velocity > high)
    for low, high in settings.mask_phase:
        width = high - low if high > low else (high - low) % 1
        # The margin keeps a phase that equals an end inside, whichever way the sums round.
        used &= ((trail.phases - low + 1e-9) % 1 > width + 2e-9)[trail.spectrum]
    return used


def _stated_sigma(trail: Trail, settings: Settings) -> float:
    sigma = settings.fwhm / FWHM_PER_SIGMA if settings.fwhm else settings.sigma or trail.sigma
    if sigma is None:
        raise InputError(
            f"the data do not state their resolution: give {named('sigma')} or {named('fwhm')}, "
            "in km/s"
        )
    return sigma


def _resolution(trail: Trail, settings: Settings, grid: MapGrid) -> tuple[float, tuple[Note, ...]]:
    sigma = _stated_sigma(trail, settings)
    if sigma > grid.vmax:
        raise InputError(
            f"{named('sigma')} = {sigma:g} km/s is wider than the map, which reaches "
            f"{grid.vmax:g} km/s; are the velocities in km/s?"
        )
    if sigma >= (least := MIN_SIGMA * grid.pixel):
        return sigma, ()
    enough = math.ceil(2 * grid.vmax * MIN_SIGMA / sigma) + 1
    words = (
        f"sigma was widened from {sigma:.4g} to {least:.4g} km/s, because the map's "
        f"pixels are {grid.pixel:.4g} km/s wide. A size of {enough} or more would keep it."
    )
    return least, (Note(words, "resolution"),)


def _normalise(flux: Floats, used: Bools) -> tuple[Floats, float]:
    flux = np.where(used, flux, 0.0)
    peak = float(np.abs(flux).max())
    if peak == 0:
        raise InputError("the flux is 0 at every point in use")
    if not 1e-100 < peak < 1e100:  # Its square must be a number.
        raise InputError(f"the flux peaks at {peak:g}; rescale it to between 1e-100 and 1e100")
    scale = float(np.sqrt(np.mean(flux[used] ** 2)))
    # Rounding removes the last-digit differences that a change of unit leaves.
    return (flux / scale).astype(np.float32).astype(np.float64), scale


def _weights(trail: Trail, used: Bools) -> Floats:
    weights = used.astype(np.float64)
    if trail.error is not None:
        error = trail.error[used]
        relative = np.maximum(error.min() / error, 1e-15) ** 2
        weights[used] = (relative / relative.mean()).astype(np.float32)
    return weights
