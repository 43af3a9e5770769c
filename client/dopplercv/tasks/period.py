"""The orbital period, from the spectra and their times alone."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from dopplercv.options.keywords import NOT_TIMED, PeriodKeywords
from dopplercv.preparing.options import Preparation
from dopplercv.reading import gather, to_trail
from dopplercv.tasks.execution import Reconstruct, reconstructor
from dopplercv.tasks.reconstruct import thread_count
from dopplercv.writing.output import PathLike
from dopplercv_core.analysis.measuring.measurements import Estimate
from dopplercv_core.analysis.timing.periodogram import Periodogram
from dopplercv_core.analysis.timing.series import Series, series_of
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.constants import FWHM_PER_SIGMA
from dopplercv_core.errors import InputError, named
from dopplercv_core.options.declaration import require_known
from dopplercv_core.options.kinds import Numbers, Real
from dopplercv_core.pipeline.problem import prepare
from dopplercv_core.reporting.notes import Note, counted
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.selection.crossvalidation import standard_error
from dopplercv_core.settings import Settings
from dopplercv_core.trail import Trail

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dopplercv.remote.client import Client

_PERIODS = Numbers("MIN MAX", (Real(above=0, unit="d"),) * 2, ascending=True)
_PEAKS = 10
_FOLDS = 12
_SIZE = 24
_EXCLUDED = 3.0  # In paired standard errors.
_FEWEST_CYCLES = 1.5
_SOME_DATE = 2_450_000.0


class Alias(NamedTuple):
    """Another period in days, and by how many standard errors its map predicts worse."""

    period: float
    sigmas: float
    excluded: bool


@dataclass(frozen=True, eq=False)
class PeriodSearch:
    """What a search found. Printed, it is a summary.

    Attributes
    ----------
    period
        In days, as a (value, low, high) at 95%, which holds only if no alias is left. None if the
        spectra show no period.
    aliases
        The other periods that were tried, the best first.
    frequencies, power
        The periodogram: cycles a day, and the share of the profile's variance at each.
    """

    name: str
    period: Estimate | None
    aliases: tuple[Alias, ...]
    frequencies: Floats
    power: Floats
    notes: tuple[Note, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the period, the aliases and the notes as plain values, for JSON."""
        return {
            "period": self.period and self.period._asdict(),
            "aliases": [alias._asdict() for alias in self.aliases],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        if self.period is None:
            return "The spectra show no period in this range."
        value, low, high = self.period
        digits = max(1 - math.floor(math.log10(high - low or 1e-12)), 2)
        lines = [f"Period  {value:.{digits}f} d, from {low:.{digits}f} to {high:.{digits}f} (95%)"]
        for period, sigmas, excluded in self.aliases:
            verdict = "excluded" if excluded else "NOT excluded"
            lines.append(f"Alias   {period:.{digits}f} d, {verdict}: worse by {sigmas:.1f} sigma")
        return "\n".join(lines)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the periodogram: into a PNG, PDF or SVG file, or else with pyplot."""
        from dopplercv.plotting.periodogram import periodogram_figure

        return periodogram_figure(self, path)


def period(
    source: Any,
    periods: Iterable[float],
    *,
    sigma: float | None = None,
    fwhm: float | None = None,
    gamma: float | None = None,
    server: "str | Client | None" = None,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    **options: Unpack[PeriodKeywords],
) -> PeriodSearch:
    """Find the orbital period: a fast periodogram, then its best peaks ranked by their maps.

    Parameters
    ----------
    source : Trail, or what `read` takes
        Spectra with times. Of a trail without `times`, the phases are taken to be times in days.
    periods : (min, max)
        The range to search, in days.
    sigma, fwhm : float, optional
        The resolution in km/s, if the data do not state it. A rough value will do.
    gamma : float, optional
        The systemic velocity in km/s. By default, the centre of the mean line.
    server : str or Client, optional
        A coordinator's address, or a client. By default the maps are fitted here.
    threads : int, optional
        For fits that run here. By default, one for each core.
    progress : callable, optional
        Called with an object whose `done` and `total` count files, and then maps.
    **options

    Returns
    -------
    PeriodSearch
        With `period`, `aliases`, `frequencies`, `power` and `plot`.

    Examples
    --------
    >>> import numpy as np
    >>> import dopplercv as dcv
    >>> trail = dcv.simulate("polar", spectra=30)
    >>> trail.times = 0.1 * (trail.phases + np.arange(30) % 3)
    >>> round(dcv.period(trail, (0.06, 0.2)).period.value, 3)
    0.1
    """
    try:
        shortest, longest = _PERIODS.check(periods)
    except ValueError as error:
        raise InputError(f"{named('periods')} must be {error}") from None
    require_known(
        options, [one.name for one in Preparation.declared() if one.name not in NOT_TIMED]
    )
    given, report = (
        Settings(sigma=sigma, fwhm=fwhm, gamma=gamma or 0.0),
        progress or (lambda _: None),
    )
    trail = (
        source if isinstance(source, Trail) else _read(source, Preparation.of(**options), report)
    )
    stated = given.fwhm / FWHM_PER_SIGMA if given.fwhm else given.sigma or trail.sigma
    series = series_of(trail, trail.phases if trail.times is None else trail.times, stated)
    notes = [note for note in trail.notes if note.kind not in ("phases", "options")]
    if series.dropped:
        words = f"Left out {counted(series.dropped, 'spectrum', 'spectra')} as faint or noisy."
        notes.append(Note(words, "skipped"))
    report(Progress("searching", 0, 0))
    first = Periodogram(series, shortest, longest)
    nothing = PeriodSearch(trail.name, None, (), first.frequencies, first.power, tuple(notes))
    if not first.is_significant():
        return nothing
    frequencies = first.candidates(_PEAKS)
    centre = series.centre if gamma is None or isinstance(given.gamma, str) else given.gamma
    width = thread_count(threads) if server is None else len(frequencies)
    with reconstructor(server, threads if server else 1) as fit, ThreadPoolExecutor(width) as pool:
        errors = []
        for folds in pool.map(lambda f: _held_out(series, f, centre, fit), frequencies):
            errors.append(folds)
            report(Progress("ranking periods", len(errors), len(frequencies)))
    best, *others = np.argsort(np.mean(errors, axis=1))
    if _sigmas(_steady_errors(series), errors[best]) < _EXCLUDED:
        return nothing
    worse = sorted((_sigmas(errors[k], errors[best]), 1 / frequencies[k]) for k in others)
    frequency, half = frequencies[best], 1.96 * first.error(frequencies[best])
    low, high = max(1 / (frequency + half), shortest), 1 / max(frequency - half, 1 / longest)
    if (cycles := np.ptp(series.times) * frequency) < _FEWEST_CYCLES:
        words = f"The spectra span only {cycles:.1f} cycles, so they do not show that it repeats."
        notes.append(Note(words, "coverage"))
    return dataclasses.replace(
        nothing,
        notes=tuple(notes),
        period=Estimate(1 / frequency, low, high),
        aliases=tuple(Alias(other, sigmas, sigmas > _EXCLUDED) for sigmas, other in worse),
    )


def _read(source: Any, options: Preparation, report: Callable[[Progress], object]) -> Trail:
    """Read with a period of one day, so that the phases are the times."""
    contents = gather(source, dataclasses.replace(options, t0=_SOME_DATE, period=1.0), report)
    if phased := [spectrum for spectrum in contents.spectra if spectrum.phase is not None]:
        raise InputError(f"{phased[0].source} has a phase, but a period needs times")
    # Listed times of no stated kind need a t0 of their own sort.
    if listed := [s.listed_time[0] for s in contents.spectra if s.listed_time]:
        contents.options = dataclasses.replace(contents.options, t0=min(listed))
    return to_trail(contents)[0]


def _held_out(series: Series, frequency: float, gamma: float, fit: Reconstruct) -> Floats:
    """Return each fold's error for a coarse map. All periods have the same folds and weights."""
    trail = Trail(
        series.velocity,
        series.flux,
        (series.times - series.times[0]) * frequency,
        series.noise[:, np.newaxis],
        spectrum=np.arange(series.times.size),
        sigma=series.sigma,
    )
    model = {"size": _SIZE, "gamma": gamma, "vmax": 0.85 * series.velocity[-1], "split": "sequence"}
    typical = prepare(trail, Settings(**model)).typical_lambda
    cv = fit(trail, lambdas=(typical, 6 * typical, 2), folds=_FOLDS, solver="fista", **model).cv
    assert cv is not None
    return np.asarray(cv.fold_mse[cv.index("min")])


def _steady_errors(series: Series) -> Floats:
    """Return each fold's error for a profile that does not change."""
    fold, weights = (
        np.arange(series.times.size) % _FOLDS,
        series.noise**-2 / np.mean(series.noise**-2),
    )
    errors = []
    for out in (fold == number for number in range(_FOLDS)):
        mean = np.average(series.flux[~out], axis=0, weights=weights[~out])
        errors.append(np.mean(weights[out, np.newaxis] * (series.flux[out] - mean) ** 2))
    return np.array(errors)


def _sigmas(errors: Floats, least: Floats) -> float:
    return float(np.mean(errors - least) / (standard_error(errors - least) or 1))


Preparation.document(period, but=NOT_TIMED)
