"""A refusal says what to do, and doing that succeeds."""

import re

import numpy as np
import pytest

import dopplercv as dcv
from support.exposures import (
    GRID,
    LINE,
    MIDDLE,
    MJD_ZERO,
    PERIOD,
    PHASES,
    SERIES,
    START,
    T0,
    TIMED,
    assert_right,
    flux,
    image,
    iso,
    linear,
    listing,
    phase_list,
    primary,
    save,
    texts,
    timing,
)
from support.headers import JD, write

HELIOCENTRIC = TIMED | {"t0_type": "hjd"}


@pytest.fixture
def listed(tmp_path):
    texts(tmp_path)
    return tmp_path / "list.txt"


def advice(source, pattern, **options):
    """Return the part of a refusal that a pattern picks out."""
    with pytest.raises(dcv.InputError, match=pattern) as caught:
        dcv.read(source, **options)
    return re.search(pattern, str(caught.value)).groups()


@pytest.mark.parametrize(
    ("heading", "taken", "pattern"),
    [
        ("HJD", 2450000, r"as in (\S+)$"),
        ("time", 2400000, r"as in (\S+),"),
        ("HJD", MJD_ZERO, r"or (\S+) if that was half a day more"),
    ],
)
def test_shortened_dates_are_given_their_heading(listed, heading, taken, pattern):
    listing(listed.parent, f"file {heading}", JD - taken)
    (better,) = advice(listed, pattern, **HELIOCENTRIC)
    listing(listed.parent, f"file {better}", JD - taken)
    assert_right(dcv.read(listed, **HELIOCENTRIC))


def test_a_t0_of_the_wrong_size(listed):
    listing(listed.parent, "file HJD", JD)
    short = {**LINE, "t0": T0 - MJD_ZERO, "period": PERIOD}
    (kind,) = advice(listed, r"or t0_type mjd, (\w+)", **short)
    assert_right(dcv.read(listed, **short, t0_type=kind))
    for wrong, t0, pattern in (("HJD", T0 - MJD_ZERO, r"write (\w+)"), ("HMJD", T0, r"it (\w+)$")):
        (right,) = advice(listed, pattern, **LINE, ephemeris=f"{wrong} {t0} + {PERIOD} E")
        assert_right(dcv.read(listed, **LINE, ephemeris=f"{right} {t0} + {PERIOD} E"))


def test_a_clock_without_its_place(listed):
    listing(listed.parent, "file BJD", JD)
    (word,) = advice(listed, r"add the word (\w+)", **LINE, ephemeris=f"JD(TDB) {T0} + 0.08 E")
    assert_right(dcv.read(listed, **LINE, ephemeris=f"{word} JD(TDB) {T0} + 0.08 E"))


@pytest.mark.parametrize(
    ("heading", "values", "between", "pattern"),
    [
        ("file", [""] * 6, "", r"s0\.txt has no time; .* a phase or a time"),
        ("file,phase", [""] * 6, ",", r"s0\.txt has no time; .* a phase or a time"),
        ("file,date", [iso(date) for date in START], ",", "no phases or times; give each file"),
    ],
)
def test_a_list_without_times(listed, heading, values, between, pattern):
    listing(listed.parent, heading, values, between=between)
    advice(listed, pattern, **LINE)
    phase_list(listed.parent)
    assert_right(dcv.read(listed, **LINE))


def test_a_list_of_names_under_a_heading(listed):
    write(listed.parent, timing, 6)
    listing(listed.parent, "filename", [""] * 6, "fits")
    assert_right(dcv.read(listed, **TIMED))
    listed.write_text("s9.fits\ns0.fits\n")
    advice(listed, r"cannot read .*s9\.fits", **TIMED)


@pytest.mark.parametrize("options", [LINE, TIMED])
def test_an_empty_time_is_called_a_time(listed, options):
    listing(listed.parent, "", [*JD[:3], "", *JD[4:]], between=",")
    advice(listed, r"row 5: no time for s3\.txt; fill it in, or remove the row", **options)
    listed.write_text(listed.read_text().replace("s3.txt,\n", ""))
    assert dcv.read(listed, **TIMED).phases.size == 5
    listed.write_text(f"velocity,flux,hjd\n0,1,{T0}\n50,1,{T0}\n0,1,\n")
    advice(listed, "row 4: no time", t0=T0, period=PERIOD)


def test_starts_need_their_exposures(listed):
    listing(listed.parent, "file MJD-OBS", START)
    (name,) = advice(listed, r"needs a column (\w+) too, in seconds", **TIMED)
    listing(listed.parent, f"file MJD-OBS {name}", [f"{date} 600" for date in START])
    assert_right(dcv.read(listed, **TIMED))


def test_a_folder_of_bare_text_and_a_frame_without_a_date(listed):
    advice(listed.parent, "in its place, give a list", **LINE)
    phase_list(listed.parent)
    (frame,) = advice(listed, r"give frame (\w+)", **LINE, frame="heliocentric")
    assert_right(dcv.read(listed, **LINE, frame=frame))


def test_a_file_of_several_spectra_has_a_row_for_each(listed):
    folder, fluxes = listed.parent, np.array([flux(n) for n in SERIES])
    np.savetxt(folder / "wide.txt", np.c_[GRID, fluxes.T], header="wave f1 f2 f3 f4 f5 f6")
    save(folder, 0, primary(fluxes, linear()))
    save(folder, 1, primary(fluxes, linear()), image("MJD", MIDDLE + 0.02, dtype="f8"))
    advice(folder / "wide.txt", "a list that has a row for each spectrum", **LINE)
    advice(folder / "s0.fits", "a list with its name and a phase or time for each", **LINE)
    listed.write_text("s1.fits 0.5\n")
    advice(listed, "holds 6 spectra, so the list needs a row for each", **LINE)
    for name in ("wide.txt", "s0.fits", "s1.fits"):
        listed.write_text("".join(f"{name} {phase}\n" for phase in PHASES))
        assert_right(dcv.read(listed, **LINE))
    listed.write_text("s0.txt 0.1\ns0.txt 0.2\n")
    advice(listed, "given more than once", **LINE)
