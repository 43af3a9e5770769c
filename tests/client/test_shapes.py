"""Spectra in other shapes and units: text with cards, arms, cubes, columns and arrays."""

import numpy as np
import pytest
from astropy.table import Table

import dopplercv as dcv
from support.command import run
from support.exposures import (
    BLUE,
    ERROR,
    GRID,
    LEVEL,
    LINE,
    MIDDLE,
    PERIOD,
    PHASED,
    PHASES,
    SERIES,
    START,
    TIMED,
    assert_right,
    flux,
    header,
    image,
    iso,
    linear,
    primary,
    save,
    sigma,
    table,
    timing,
)
from support.headers import JD, PLACE, t0

FLUXES = np.array([flux(n) for n in SERIES])


@pytest.mark.parametrize(
    "form",
    [
        lambda card: f"# {card}",
        str,
        lambda card: f"% {card.keyword.lower()}: {card.value}",
        lambda card: f'"# {card}",,',
    ],
)
def test_cards_in_the_comments_of_text(tmp_path, form):
    for n in SERIES:
        own = {"OBJECT": ("Star A", "name, as given"), "DATE-OBS": iso(START[n]), "EXPTIME": 600.0}
        cards = header(own, {"RA": "16:30:00", "DEC": "-20:00:00", "NAXIS1": 500}).cards
        heading = "\n".join([*map(form, cards), "HISTORY flux and error 2", "END"])
        np.savetxt(tmp_path / f"{n}.txt", np.c_[GRID, flux(n)], header=heading, comments="")
    (tmp_path / "notes.txt").write_text("DATE-OBS = the night of 30 May\n")
    trail = dcv.read(tmp_path, **LINE, t0=t0("hjd"), period=PERIOD)
    assert_right(trail)
    assert (trail.name, trail.exposure[0]) == ("Star A", pytest.approx(600 / 86400 / PERIOD))


def test_a_text_without_its_date_is_not_passed_over(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[GRID, flux(0)], header=f"MJDMID = {MIDDLE[0]}")
    np.savetxt(tmp_path / "b.txt", np.c_[GRID, flux(1)])
    with pytest.raises(dcv.InputError, match=r"b\.txt has no time"):
        dcv.read(tmp_path, **TIMED)


def test_a_tables_metadata_are_cards():
    tables = [Table({"wave": GRID, "flux": flux(n)}, meta=timing(n) | PLACE) for n in SERIES]
    assert_right(dcv.read(tables, **LINE, t0=t0("hjd"), period=PERIOD))


def arms(folder, dates, *cards):
    """The line is nearer the middle of the blue arm, but the light has gone to the red one."""
    dark = np.random.default_rng(0).normal(1, 1, FLUXES.shape)
    hdus = [primary(None, *cards)]
    for arm, wave, values in (("BLUE", GRID, dark), ("RED", GRID + 60, None)):
        values = [flux(n, wave) for n in SERIES] if values is None else values
        hdus += [image(f"WAVE_{arm}", wave, dtype="f8"), image(f"FLUX_{arm}", values), dates(arm)]
    save(folder, 0, *hdus)
    return folder / "s0.fits"


@pytest.mark.parametrize(
    ("dates", "cards", "assumed"),
    [
        (lambda arm: image(f"MJD_OBS_{arm}", MIDDLE, dtype="f8"), {}, True),
        (lambda arm: image(f"MJD_OBS_{arm}", START, dtype="f8"), {"EXPTIME": 600}, False),
        (lambda arm: image(f"{arm}_JD_MID", JD + 5e-5 * (arm == "BLUE"), dtype="f8"), {}, False),
        (lambda arm: image(f"PHASE_{arm}", PHASES), {}, False),
        (lambda arm: table(f"LOG_{arm}", {"TIME": JD + 5e-5 * (arm == "BLUE")}), {}, True),
    ],
)
def test_rows_of_exposures_in_two_arms(tmp_path, dates, cards, assumed):
    trail = dcv.read(arms(tmp_path, dates, cards), **TIMED)
    assert_right(trail)
    assert any(note.kind == "assumed middle" for note in trail.notes) == assumed
    assert "The extension FLUX_RED is used" in " ".join(trail.notes)


def test_the_real_file_of_three_arms_gives_the_one_with_the_line(shared):
    flags = ["--line", "HeII4686", "--ephemeris", "BJD 2461026.78229 + 513.593 s"]
    done = run("inspect", shared / "data/atlas_j1013", *flags, "--coords", "10:13:42.5 -45:16:57")
    assert "J1013-4516: 28 spectra in 1 file" in done.stdout
    assert "Note    The extension FLUX_GREEN is used" in done.stdout
    assert "The times are taken as mid-exposure" in done.stderr


@pytest.mark.parametrize("axes", [(1, 2, 0), (0, 1, 2), (2, 0, 1)])
def test_a_cube_of_orders_with_its_wavelengths(tmp_path, axes):
    waves = np.array([BLUE, GRID, GRID + 200])
    for n in SERIES:
        save(tmp_path, n, primary(np.transpose([waves, flux(n, waves)], axes), timing(n)))
    assert_right(dcv.read(tmp_path, **TIMED))


def test_a_cube_of_exposures_and_orders(tmp_path):
    waves = np.array([BLUE, GRID])
    cube = image("FLUX", [flux(n, waves) for n in SERIES])
    dates = image("MJD_MID", MIDDLE, dtype="f8")
    save(tmp_path, 0, primary(None), cube, image("WAVE", waves, dtype="f8"), dates)
    assert_right(dcv.read(tmp_path, **TIMED))


@pytest.mark.parametrize(
    ("names", "options", "mark"),
    [
        ([f"spectrum {n + 1}" for n in SERIES], PHASED, ""),
        ([str(n + 1) for n in SERIES], PHASED, ""),
        ([f"{phase:.5E}" for phase in PHASES], LINE, ""),
        ([f"phase={phase - 1:.5f}" for phase in PHASES], LINE, "# "),
        ([f"MJD {date:.6f}" for date in MIDDLE], TIMED, "# "),
    ],
)
def test_a_column_for_each_spectrum(tmp_path, names, options, mark):
    heading, path = ",".join(["wavelength (nm)", *names]), tmp_path / "all.csv"
    np.savetxt(path, np.c_[GRID / 10, FLUXES.T], "%.6f", ",", header=heading, comments=mark)
    assert_right(dcv.read(path, **options))


def test_columns_of_flux_and_error_in_turn(tmp_path):
    heading = " ".join(["wave", *(f"flux{n} err{n}" for n in SERIES)])
    columns = [part for n in SERIES for part in (flux(n), sigma())]
    np.savetxt(tmp_path / "all.txt", np.c_[GRID, *columns], "%.4f", header=heading)
    assert_right(dcv.read(tmp_path / "all.txt", **PHASED), ERROR)
    save(
        tmp_path,
        0,
        primary(None),
        table("", dict(zip(heading.split(), [GRID, *columns], strict=True))),
    )
    assert_right(dcv.read(tmp_path, **PHASED), ERROR)


@pytest.mark.parametrize(
    ("arrays", "options", "error"),
    [
        ({"wave": GRID, "flux": FLUXES, "err": sigma(FLUXES), "phases": PHASES}, LINE, ERROR),
        ({"flux": FLUXES.T, "wavelength": GRID, "mjd_obs": START, "exptime": 600}, TIMED, None),
        ({"arr_0": GRID, "arr_1": FLUXES}, PHASED, None),
        ({"all": np.vstack([GRID, FLUXES])}, PHASED, None),
    ],
)
def test_numpy_archives(tmp_path, arrays, options, error):
    np.savez_compressed(tmp_path / "run.npz", **arrays)
    assert_right(dcv.read(tmp_path / "run.npz", **options), error)


def test_numpy_files_of_one_spectrum_each(tmp_path):
    for n in SERIES:
        np.savez(tmp_path / f"s{n}.npz", wave=GRID, flux=flux(n), mjd_mid=MIDDLE[n], object="B")
    assert_right(trail := dcv.read(tmp_path, **TIMED))
    assert trail.name == "B"
    for n in SERIES:
        pair = np.array([GRID, flux(n)])
        np.save(tmp_path / f"s{n}", [pair, pair.T, np.rec.fromarrays(pair, names="wl,f")][n % 3])
    assert_right(dcv.read(tmp_path / "*.npy", **PHASED))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_and_damaged_arrays_are_refused(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, wave=GRID, flux=np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(dcv.InputError, match="pickled objects"):
        dcv.read(path, **LINE)
    assert not (tmp_path / "sprung").exists()
    np.savez(path, wave=GRID, flux=FLUXES, phase=PHASES[1:])
    with pytest.raises(dcv.InputError, match=r"'phase' has the shape \(5,\)"):
        dcv.read(path, **LINE)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(dcv.InputError, match="cut short or corrupt"):
        dcv.read(path, **LINE)


@pytest.mark.parametrize(
    ("scale", "name"),
    [
        (GRID / 10, "nanometres"),
        (GRID / 1e4, "microns"),
        (GRID / 1e10, "metres"),
        (np.log10(GRID), "decimal logarithms"),
        (np.log(GRID), "natural logarithms"),
    ],
)
def test_wavelengths_without_a_unit(tmp_path, scale, name):
    np.savetxt(tmp_path / "all.txt", np.c_[scale, FLUXES.T])
    trail = dcv.read(tmp_path / "all.txt", **PHASED)
    assert_right(trail)
    assert f"read as {name}" in " ".join(trail.notes)


def test_a_stated_unit_and_pixel_numbers_are_not_second_guessed(tmp_path):
    save(tmp_path, 0, primary(flux(0), linear(scale=0.1)))
    for source in (tmp_path, (GRID / 10, flux(0))):
        assert "nanometres" in " ".join(dcv.read(source, **LINE, phases=[0]).notes)
    save(tmp_path, 0, primary(flux(0), linear(scale=0.1), {"CUNIT1": "Angstrom"}))
    for source in (tmp_path, (np.arange(1.0, 1001), np.full(1000, LEVEL))):
        with pytest.raises(dcv.InputError, match="and not the line"):
            dcv.read(source, **LINE, phases=[0])
