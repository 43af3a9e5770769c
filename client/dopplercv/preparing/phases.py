"""Orbital phases, from an ephemeris and whatever kind of time the spectra have."""

from collections.abc import Sequence

import numpy as np

from dopplercv.preparing.options import MissingOptionError, Preparation
from dopplercv.preparing.spectrum import MJD_ZERO, Spectrum
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.constants import SECONDS_PER_DAY
from dopplercv_core.errors import InputError, named
from dopplercv_core.reporting.notes import Note
from dopplercv_core.spectra.ephemeris import Ephemeris

_MODIFIED = {"mjd": "jd", "hmjd": "hjd", "mhjd": "hjd", "bmjd": "bjd", "mbjd": "bjd"}
_ALIGNED = 0.95  # The coherence of two sets of phases that differ by 0.05 cycle RMS.
_KINDS = ("hjd", "bjd", "jd")
_FULL, _SHORT = 2e6, 1e4  # Above the first a date is a Julian date; between them, a shortened one.


def assign_phases(
    spectra: Sequence[Spectrum], options: Preparation
) -> tuple[Ephemeris | None, list[Note]]:
    """Give each spectrum its `phase`, and `time` and `cycles` where they can be known.

    Return the ephemeris, as far as it was used, and notes.
    """
    for spectrum in spectra:
        if spectrum.phase is None and options.t0 is None and spectrum.stated_phase is not None:
            spectrum.phase = spectrum.stated_phase
    timed = [spectrum for spectrum in spectra if spectrum.phase is None]
    ephemeris, notes = Ephemeris(options.period) if options.period else None, []
    if timed:
        if options.t0 is None or options.period is None:
            _require_times(timed)
            raise MissingOptionError(
                f"{timed[0].source} has a time, not a phase: "
                f"give {named('t0')} and {named('period')}"
            )
        # A t0 may be shortened as the listed dates were.
        offset = timed[0].date_offset if options.t0 < timed[0].date_offset else 0
        elapsed, kind, assumed = _elapsed(timed, options, options.t0 + offset)
        ephemeris = Ephemeris(options.period, options.t0, options.quadratic, kind)
        for spectrum, days, phase in zip(timed, elapsed, ephemeris.cycles(elapsed), strict=True):
            spectrum.time, spectrum.phase = float(options.t0 + days), float(phase)
        topic = "assumed light time" if kind == "jd" and options.t0_type is None else "phases"
        notes.append(Note(f"Phases at mid-exposure, from {ephemeris}, {assumed}.", topic))
        notes += _disagreement(timed)
    elif options.t0 is not None:
        notes.append(Note("The input gives phases, so t0 is not used.", "phases"))
    for spectrum in spectra:
        days = spectrum.seconds / SECONDS_PER_DAY if spectrum.seconds else spectrum.days
        if spectrum.cycles is None and days and options.period:
            spectrum.cycles = days / options.period
        if spectrum.cycles is not None and not 0 <= spectrum.cycles <= 1:
            raise InputError(
                f"{spectrum.source}: the exposure lasts {spectrum.cycles:g} cycles; "
                f"is {named('period')} in days?"
            )
    return ephemeris, notes


def _disagreement(spectra: Sequence[Spectrum]) -> list[Note]:
    slips = [s.phase - s.stated_phase for s in spectra if s.phase and s.stated_phase is not None]
    if not slips or abs(np.mean(np.exp(2j * np.pi * np.array(slips)))) > _ALIGNED:
        return []
    words = "The file's own phases disagree with these. If it is binned in phase, leave out t0."
    return [Note(words, "assumed phases")]


def adopt_listed_time(spectrum: Spectrum) -> None:
    """Make a listed time the spectrum's only one, if its label and size agree on what it is."""
    if spectrum.listed_time is not None:
        value, label = spectrum.listed_time
        if label == "bjd_utc" and value > _FULL:
            from dopplercv.preparing.sky import in_tdb

            spectrum.listed_time, spectrum.times = None, {"bjd": in_tdb(value)}
        elif label in _KINDS and value > _FULL:
            spectrum.times = {label: value}
        elif label in _MODIFIED and _SHORT < value < _FULL:
            spectrum.times = {_MODIFIED[label]: value + MJD_ZERO}
        else:
            spectrum.listed_time = value, ""


def _require_times(spectra: Sequence[Spectrum]) -> None:
    for spectrum in spectra:
        if not spectrum.times and spectrum.listed_time is None:
            raise MissingOptionError(
                f"{spectrum.source} has no time; name it in a list with its phase or time"
            )


def _elapsed(
    spectra: Sequence[Spectrum], options: Preparation, t0: float
) -> tuple[Floats, str, str]:
    """Return the days from t0 to each spectrum, the kind of t0, and what was assumed about it."""
    _require_times(spectra)
    listed = [spectrum.listed_time for spectrum in spectra if spectrum.listed_time is not None]
    if len(listed) == len(spectra):
        values, labels = np.array([value for value, _ in listed]), {label for _, label in listed}
        unconvertible = options.t0_type is None and t0 < _FULL
        alike = all(_size(value) == _size(t0) for value in values)
        if alike and len(labels) == 1 and (labels == {""} or unconvertible):
            return values - t0, labels.pop(), "with t0 and the listed times taken to be of one kind"
    for spectrum in spectra:
        if spectrum.listed_time is not None and not spectrum.listed_time[1]:
            raise InputError(
                f"{spectrum.source}: the listed time {spectrum.listed_time[0]} "
                f"and {named('t0')} = {t0} "
                "are not the same kind of date; head the column JD, MJD, HJD, BJD or phase"
            )
    kind, origin = _reference(spectra, options.t0_type, t0)
    dates, converted = _dates(spectra, kind)
    assumed = (
        f"with t0 {'as' if options.t0_type else 'taken as'} {(options.t0_type or kind).upper()}"
    )
    if converted:
        assumed += f" and the times converted from {' and '.join(converted).upper()}"
    elif kind == "jd" and options.t0_type is None:
        assumed += " and no light time (up to 8 minutes) applied; for HJD, give coords"
    return dates - origin, options.t0_type or kind, assumed


def _size(date: float) -> int:
    return int(np.searchsorted([_SHORT, _FULL], date))


def _reference(spectra: Sequence[Spectrum], t0_type: str | None, t0: float) -> tuple[str, float]:
    """Return the kind of t0, and its full Julian date."""
    if t0_type in _MODIFIED:
        if t0 > _FULL:
            raise InputError(f"{named('t0')} = {t0} is a full Julian date, not {t0_type.upper()}")
        return _MODIFIED[t0_type], t0 + MJD_ZERO
    if t0 < _FULL:
        raise InputError(
            f"{named('t0')} = {t0} could be an MJD or a shortened JD, which differ by half a day; "
            f"give the full Julian date, or {named('t0_type')} mjd, hmjd or bmjd"
        )
    if t0_type is not None:
        return t0_type, t0
    for kind in ("hjd", "bjd"):
        if all(kind in spectrum.times for spectrum in spectra):
            return kind, t0
    convertible = all(spectrum.coords or "hjd" in spectrum.times for spectrum in spectra)
    return "hjd" if convertible else "jd", t0


def _dates(spectra: Sequence[Spectrum], wanted: str) -> tuple[Floats, list[str]]:
    """Return dates of one kind, and the kinds that were converted. None is corrected twice."""
    sources = [next(k for k in (wanted, *_KINDS) if k in spectrum.times) for spectrum in spectra]
    dates = np.array(
        [spectrum.times[kind] for spectrum, kind in zip(spectra, sources, strict=True)]
    )
    converted = sorted(set(sources) - {wanted})
    for kind in converted:
        from dopplercv.preparing.sky import convert_dates

        rows = [row for row, source in enumerate(sources) if source == kind]
        group = [spectra[row] for row in rows]
        if lost := next((spectrum for spectrum in group if spectrum.coords is None), None):
            raise MissingOptionError(
                f"{lost.source} needs {named('coords')} "
                f"to convert {kind.upper()} to {wanted.upper()}"
            )
        dates[rows] = convert_dates(dates[rows], kind, wanted, group)
    return dates, converted
