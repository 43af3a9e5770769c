"""The orbital period, from the spectra and their times alone."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Unpack

from dopplercv.options.keywords import NOT_TIMED, PeriodKeywords
from dopplercv.preparing.options import Preparation
from dopplercv.reading import gather, to_trail
from dopplercv.result import Result
from dopplercv.tasks.execution import reconstructor
from dopplercv.tasks.reconstruct import thread_count
from dopplercv.trail import Trail
from dopplercv.writing.output import PathLike
from dopplercv_core import trail as plain
from dopplercv_core.analysis.timing import search
from dopplercv_core.constants import FWHM_PER_SIGMA
from dopplercv_core.errors import InputError, named
from dopplercv_core.options.declaration import require_known
from dopplercv_core.options.kinds import Numbers, Real
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dopplercv.remote.client import Client

_PERIODS = Numbers("MIN MAX", (Real(above=0, unit="d"),) * 2, ascending=True)
_SOME_DATE = 2_500_000.0  # Above what any heading takes from its dates, so that all are restored.


class PeriodSearch(search.PeriodSearch):
    """A search that can be drawn."""

    __doc__ = search.PeriodSearch.__doc__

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
        Spectra with times. Of a trail without `times`, the phases are taken to be times in days,
        unless they were read from a file or a table as phases.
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
        With `period`, `t0`, `t0_from`, `aliases`, `frequencies`, `power` and `plot`.

    Examples
    --------
    >>> import numpy as np
    >>> import dopplercv as dcv
    >>> trail = dcv.simulate("polar", spectra=30)
    >>> trail.times = 0.1 * (trail.phases + np.arange(30) % 3)
    >>> round(dcv.period(trail, (0.06, 0.2)).period.value, 3)
    0.1
    """
    shortest, longest = checked_periods(periods)
    require_known(
        options, [one.name for one in Preparation.declared() if one.name not in NOT_TIMED]
    )
    given, report = (
        Settings(sigma=sigma, fwhm=fwhm, gamma=gamma or 0.0),
        progress or (lambda _: None),
    )
    trail = source
    if not isinstance(trail, plain.Trail):
        trail = read_timed(source, Preparation.of(**options), report)
    elif trail.times is None and isinstance(trail, Trail) and trail._has_phases_as_read():
        raise InputError(
            f"{trail.name} was read with phases, but a period needs times: "
            "set the trail's `times` to the day of each spectrum"
        )
    stated = given.fwhm / FWHM_PER_SIGMA if given.fwhm else given.sigma
    centre = None if gamma is None or isinstance(given.gamma, str) else given.gamma
    cores = thread_count(threads)
    with reconstructor(server, threads if server else 1) as fit:

        def run(jobs: Sequence[search.Job]) -> Iterator[Result]:
            with ThreadPoolExecutor(len(jobs) if server else cores) as pool:
                yield from pool.map(lambda job: fit(job[0], **job[1]), jobs)

        found = search.find_period(trail, (shortest, longest), stated, centre, run, report)
    return PeriodSearch(**vars(found))


def checked_periods(periods: Iterable[float]) -> tuple[float, float]:
    """Return the shortest and the longest period, in days."""
    try:
        shortest, longest = _PERIODS.check(periods)
    except ValueError as error:
        raise InputError(f"{named('periods')} must be {error}") from None
    return shortest, longest


def read_timed(source: Any, options: Preparation, report: Callable[[Progress], object]) -> Trail:
    """Read spectra that have times. Their phases come from a stand-in for the ephemeris."""
    options = dataclasses.replace(options, t0=_SOME_DATE, period=1.0)
    contents = gather(source, options, report, timed=True)
    phased = [trail.name for trail in contents.trails if trail.times is None]
    phased += [spectrum.source for spectrum in contents.spectra if spectrum.phase is not None]
    if phased:
        raise InputError(
            f"{phased[0]} has phases, but a period needs times: "
            "give its table or list a column of days, headed time, HJD or the like"
        )
    # Listed times of no stated kind need a t0 of their own sort.
    if listed := [s.listed_time[0] for s in contents.spectra if s.listed_time]:
        contents.options = dataclasses.replace(contents.options, t0=min(listed))
    return to_trail(contents)[0]


Preparation.document(period, but=NOT_TIMED)
