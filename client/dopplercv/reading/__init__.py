"""From files, or spectra in memory, to a trail."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from dopplercv.options.keywords import ReadKeywords
from dopplercv.preparing.assembly import assemble
from dopplercv.preparing.culling import skipped_notes, without_excluded
from dopplercv.preparing.options import SHARED, Preparation
from dopplercv.preparing.profile import Profile
from dopplercv.preparing.versions import BY_PRODUCT, join_errors
from dopplercv.reading.formats.objects import place_in_orbit
from dopplercv.reading.joining import joined
from dopplercv.reading.sources import Contents
from dopplercv.trail import Trail
from dopplercv_core.errors import InputError
from dopplercv_core.reporting.notes import Note
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.spectra.ephemeris import Ephemeris


def read(
    source: Any,
    *,
    phases: Any = None,
    times: Any = None,
    progress: Callable[[Progress], object] | None = None,
    **options: Unpack[ReadKeywords],
) -> Trail:
    """Read a velocity table, or read spectra and prepare one line of them.

    Formats are told by content.

    Parameters
    ----------
    source : path, table, spectrum, tuple or list
        A file, folder or glob; an Astropy table or a pandas frame, with the columns of a file; a
        specutils spectrum; a tuple of wavelength (Å, or a quantity), flux and perhaps error; or a
        list of any of these. A flux may have one row for each spectrum.
    phases, times : array, optional
        One for each spectrum, at mid-exposure, where the source has none. Phases are in cycles.
        Times are days of the same kind as `t0`, or an Astropy `Time` of observation.
    progress : callable, optional
        Called with an object whose `done` and `total` count files.
    **options

    Returns
    -------
    Trail
        The line's profiles against velocity. Its `notes` say what was chosen and assumed.

    Raises
    ------
    InputError
        If a file cannot be read, or an option is wrong or missing.

    Examples
    --------
    >>> import numpy as np
    >>> import dopplercv as dcv
    >>> wavelength = np.linspace(6450, 6680, 500)
    >>> flux = 1 + np.exp(-(((wavelength - 6563) / 10) ** 2))
    >>> trail = dcv.read((wavelength, [flux, flux]), phases=[0.1, 0.6], line="Halpha")
    >>> trail.line, trail.rest, trail.phases.tolist()
    ('Halpha', 6562.8, [0.1, 0.6])
    """
    preparation = Preparation.of(**options)
    if isinstance(source, Iterator):
        source = list(source)
    if phases is None and times is None:
        trail = to_trail(gather(source, preparation, progress))[0]
        trail._phases_as_read = trail.phases
        return trail
    count = np.size(times if phases is None else phases)
    try:
        contents = gather(source, preparation, progress)
    except InputError:
        if (stack := _as_stack(source, preparation, count)) is None:
            raise
        contents = stack
    if len(contents.spectra) < count:
        contents = _as_stack(source, preparation, count) or contents
    place_in_orbit(contents.spectra, phases, times)
    return to_trail(contents)[0]


def _as_stack(source: Any, options: Preparation, count: int) -> Contents | None:
    """Return every row and extension as an exposure, if there are then `count` of them."""
    contents = Contents(options, stacked=True)
    with suppress(InputError):
        contents.add(source)
        join_errors(contents.spectra)
        if len(contents.spectra) == count > 1:
            return contents
    return None


def gather(
    source: Any,
    options: Preparation,
    progress: Callable[[Progress], object] | None = None,
    tolerant: bool = False,
    timed: bool = False,
) -> Contents:
    """Read the inputs, and prepare nothing yet. `Contents` explains `tolerant` and `timed`."""
    contents = Contents(options, progress or (lambda _: None), tolerant, timed=timed)
    source = list(source) if isinstance(source, Iterator) else source
    contents.add(source)
    if not contents.trails and {s.fault for s in contents.spectra} == {BY_PRODUCT}:
        # Then they must be what is wanted, as when the star was on the second fibre.
        contents = Contents(options, contents.report, tolerant, by_products=True, timed=timed)
        contents.add(source)
    join_errors(contents.spectra)
    if contents.trails:  # Only files that were not read can stand beside velocity tables.
        unread = [spectrum for spectrum in contents.spectra if spectrum.fault]
        contents.trails[0].notes = (*contents.trails[0].notes, *skipped_notes(unread))
        contents.spectra = [spectrum for spectrum in contents.spectra if not spectrum.fault]
    if contents.trails and contents.spectra:
        raise InputError(
            f"{contents.trails[0].name} is in velocity, "
            f"and {contents.spectra[0].source} in wavelength"
        )
    if not (contents.trails or contents.spectra):
        raise InputError("there is nothing to read")
    if len(contents.files) > 1:
        _refuse_repeats(contents.files)
    return contents


def _refuse_repeats(files: list[Path]) -> None:
    """Refuse them: a copy in another fold would make held-out points look easy to predict."""
    resolved = [path.resolve() for path in files]
    counts = Counter(resolved)
    for path, real in zip(files, resolved, strict=True):
        if counts[real] > 1:
            raise InputError(f"{path} is given more than once")


def to_trail(contents: Contents) -> tuple[Trail, Profile | None]:
    """Return the trail, and for spectra in wavelength the mean that its ranges came from."""
    options = contents.options
    if options.template:
        from dopplercv.reading.templates import skew_trail  # It imports SciPy.

        trail, profile = skew_trail(contents, name_of(contents))
        return Trail._of(trail), profile
    if contents.spectra:
        trail, profile = assemble(contents.spectra, options, name_of(contents))
        return Trail._of(trail), profile
    trail = contents.trails[0] if len(contents.trails) == 1 else joined(contents.trails)
    if options.exclude:
        trail = without_excluded(trail, options.exclude)
    honoured: tuple[str, ...] = ("period", "exclude", "hdu", *SHARED)
    if trail.ephemeris is not None and trail.ephemeris.t0 is not None:
        honoured += ("t0", "quadratic", "ephemeris", "t0_type", "coords")
    if given := [declared.flag for declared in options.changed() if declared.name not in honoured]:
        words = f"The input is in velocity and phase, so these are not used: {', '.join(given)}."
        trail.notes = (*trail.notes, Note(words, "options"))
    if options.period is not None and trail.ephemeris is None:
        trail.ephemeris = Ephemeris(options.period)
    return Trail._of(trail), None


def name_of(contents: Contents) -> str:
    """Return the object that most spectra name, or else the first file."""
    names = Counter(spectrum.name for spectrum in contents.spectra if spectrum.name)
    return (
        names.most_common(1)[0][0] if names else next((p.name for p in contents.files), "the input")
    )


Preparation.document(read)
