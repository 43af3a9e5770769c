"""The orbital period: the best peaks of a periodogram, ranked by the maps that they give."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dopplercv_core.analysis.correlation import is_correlation
from dopplercv_core.analysis.estimates import Estimate, plain
from dopplercv_core.analysis.orbit.epoch import find_epoch
from dopplercv_core.analysis.timing.peaks import Ranking, peak_series, rank_by_sines
from dopplercv_core.analysis.timing.periodogram import Periodogram
from dopplercv_core.analysis.timing.series import Series, series_of
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.pipeline.problem import prepare
from dopplercv_core.pipeline.threads import run_job
from dopplercv_core.reporting.notes import Note, counted
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.results.reconstruction import Reconstruction
from dopplercv_core.selection.crossvalidation import standard_error
from dopplercv_core.settings import Settings
from dopplercv_core.trail import Trail

_PEAKS = 10
_FOLDS = 12
_SIZE = 24
_EXCLUDED = 3.0  # In paired standard errors.
_FEWEST_CYCLES = 1.5

Job = tuple[Trail, dict[str, Any]]
"""A trail, and the keywords of its settings."""


class Alias(NamedTuple):
    """Another period in days, and by how many standard errors its map predicts worse."""

    period: float
    sigmas: float
    excluded: bool


@dataclass(frozen=True, eq=False, repr=False)
class PeriodSearch:
    """What a search found. Printed, it is a summary.

    Attributes
    ----------
    period
        In days, as a (value, low, high) at 95%, which holds only if no alias is left. None if the
        spectra show no period.
    t0, t0_from
        A time of phase zero near the middle of the run, as a (value, low, high), and what defines
        it: "eclipse", "donor" or "wings". None if the spectra do not give one.
    t0_notes
        Any doubt about that, or why there is none.
    aliases
        The other periods that were tried, the best first.
    frequencies, power
        The periodogram: cycles a day, and the fraction of the profile's variance at each.
    """

    name: str
    period: Estimate | None
    aliases: tuple[Alias, ...]
    frequencies: Floats
    power: Floats
    notes: tuple[Note, ...]
    t0: Estimate | None = None
    t0_from: str | None = None
    t0_notes: tuple[Note, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Return the period, t0, the aliases and the notes as plain values, for JSON."""
        return {
            "period": self.period and self.period._asdict(),
            "t0": plain(self.t0),
            "t0_from": self.t0_from,
            "t0_notes": list(self.t0_notes),
            "aliases": [alias._asdict() for alias in self.aliases],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        if self.period is None:
            return "The spectra show no period in this range."
        digits, lines = _digits(self.period), [f"Period  {_in_days(self.period)}"]
        if self.t0 is not None:
            lines.append(f"t0      {_in_days(self.t0)}, by the {self.t0_from}")
        lines += [f"t0      {note}" for note in self.t0_notes]
        for period, sigmas, excluded in self.aliases:
            verdict = "excluded" if excluded else "NOT excluded"
            lines.append(f"Alias   {period:.{digits}f} d, {verdict}: worse by {sigmas:.1f} sigma")
        return "\n".join(lines)


def _digits(days: Estimate) -> int:
    return max(1 - math.floor(math.log10(days.high - days.low or 1e-12)), 2)


def _in_days(days: Estimate) -> str:
    return "{:.{n}f} d, from {:.{n}f} to {:.{n}f} (95%)".format(*days, n=_digits(days))


def _run_here(jobs: Sequence[Job]) -> Iterable[Reconstruction]:
    return (run_job(prepare(trail, Settings(**keywords)), 1) for trail, keywords in jobs)


def find_period(
    trail: Trail,
    periods: tuple[float, float],
    sigma: float | None = None,
    gamma: float | None = None,
    run: Callable[[Sequence[Job]], Iterable[Reconstruction]] = _run_here,
    report: Callable[[Progress], object] = lambda _: None,
) -> PeriodSearch:
    """Search a range of periods in days. Without `times`, the trail's phases are taken for them.

    `run` makes the map of each trial period, in order.
    """
    shortest, longest = periods
    times = trail.phases if trail.times is None else trail.times
    is_skew = is_correlation(trail)
    series = peak_series(trail, times) if is_skew else series_of(trail, times, sigma or trail.sigma)
    notes = [note for note in trail.notes if note.kind not in ("phases", "options")]
    if trail.times is None:
        notes.append(Note("The trail has no times, so its phases are taken as days.", "phases"))
    if series.dropped:
        words = f"Left out {counted(series.dropped, 'spectrum', 'spectra')} as faint or noisy."
        notes.append(Note(words, "skipped"))
    report(Progress("searching", 0, 0))
    first = Periodogram(series, shortest, longest)
    nothing = PeriodSearch(trail.name, None, (), first.frequencies, first.power, tuple(notes))
    if is_skew:
        ranking = rank_by_sines(series, first.candidates(_PEAKS), first.frequencies)
    else:
        ranking = _rank_by_maps(series, first, gamma, run, report)
    if ranking is None:
        return nothing
    frequency, half, others = ranking
    worse = sorted((sigmas, 1 / other) for other, sigmas in others)
    low, high = max(1 / (frequency + half), shortest), 1 / max(frequency - half, 1 / longest)
    if (cycles := np.ptp(series.times) * frequency) < _FEWEST_CYCLES:
        words = f"The spectra span only {cycles:.1f} cycles, so they do not show that it repeats."
        notes.append(Note(words, "coverage"))
    epoch = find_epoch(trail, times, 1 / frequency, sigma)
    return dataclasses.replace(
        nothing,
        t0=epoch.t0,
        t0_from=epoch.basis,
        t0_notes=epoch.notes,
        notes=tuple(notes),
        period=Estimate(1 / frequency, low, high),
        aliases=tuple(Alias(other, sigmas, sigmas > _EXCLUDED) for sigmas, other in worse),
    )


def _rank_by_maps(
    series: Series,
    first: Periodogram,
    gamma: float | None,
    run: Callable[[Sequence[Job]], Iterable[Reconstruction]],
    report: Callable[[Progress], object],
) -> Ranking | None:
    """Map the spectra at each of the best peaks. Return None if a steady profile does as well."""
    if not first.is_significant():
        return None
    frequencies = first.candidates(_PEAKS)
    centre, errors = series.centre if gamma is None else gamma, []
    for result in run([_trial(series, frequency, centre) for frequency in frequencies]):
        assert result.cv is not None
        errors.append(result.cv.fold_mse[result.cv.index("min")])
        report(Progress("ranking periods", len(errors), len(frequencies)))
    best, *others = np.argsort(np.mean(errors, axis=1))
    if _sigmas(_steady_errors(series), errors[best]) < _EXCLUDED:
        return None
    worse = [(frequencies[k], _sigmas(errors[k], errors[best])) for k in others]
    return Ranking(frequencies[best], 1.96 * first.error(frequencies[best]), worse)


def _trial(series: Series, frequency: float, gamma: float) -> Job:
    """Return the job of a coarse map. All periods have the same folds and weights."""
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
    return trail, {
        **model,
        "lambdas": (typical, 6 * typical, 2),
        "folds": _FOLDS,
        "solver": "fista",
    }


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
