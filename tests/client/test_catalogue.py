"""Stars whose period is not known, or whose spectra are too few, and the figures of each."""

import json

import numpy as np
import pytest
from astropy.table import Table

import dopplercv as dcv
from dopplercv_core.orbit.line import measure_line
from dopplercv_core.simulation.nights import roughen
from experiments.cadence import survey_star, write_star
from support.command import refusal, run
from support.results import assert_same

QUICK = {"size": 24, "folds": 3}
FLAGS = ("--size", 24, "--folds", 3)


def test_a_survey_of_unknown_periods_gives_a_catalogue(tmp_path):
    stars = {"many": survey_star(4, 24), "some": survey_star(5, 12), "few": survey_star(6, 4)}
    stars["one"] = stars["few"][0].select([0]), None
    for name, (trail, _) in stars.items():
        write_star(trail, tmp_path / name)
    rows = "".join(f"{name},{name},\n" for name in stars) + f"known,many,{stars['many'][1]}\n"
    (tmp_path / "m.csv").write_text("name,input,period\n" + rows)
    flags = "--auto", "--period", "auto", "--measure", "--no-modulation", "--no-smear", *FLAGS
    done = run("survey", tmp_path / "m.csv", "-o", tmp_path / "out", *flags)
    assert (done.returncode, "2 with too few spectra" in done.stdout) == (0, True)
    many, some, few, one, known = table = Table.read(tmp_path / "out/summary.ecsv")
    assert list(table["status"]) == ["done", "done", "few spectra", "few spectra", "done"]
    assert list(table["spectra"]) == [24, 12, 4, 1, 24]
    assert abs(many["period"] - stars["many"][1]) < 3 * many["period_error"] < 2e-4
    assert (many["period_secure"], many["doubtful"], many["t0_from"]) == (True, False, "wings")
    assert (some["period_secure"], some["doubtful"]) == (False, True)
    assert (known["period"], known["t0"]) == (stars["many"][1], pytest.approx(many["t0"], abs=2e-3))
    assert few["variable"]
    assert one["line_fwhm"] > 5 * one["line_fwhm_error"] > 0
    assert one["variable"] is few["period"] is np.ma.masked

    result = dcv.load(tmp_path / "out/many.fits")
    assert result.trail.ephemeris.period == result.findings["period"].value == many["period"]
    again = result.measure()
    assert result.measurements["k1"] == again.as_dict()["k1"]
    assert many["kem"] == max(again.spots, key=lambda spot: spot.excess.value).kem.value


def test_the_command_and_the_calls_agree_and_the_flags_that_are_printed_repeat_it(tmp_path):
    trail, period = survey_star(3, 24)
    write_star(trail, table := tmp_path / "a.dat")
    flags = "-o", tmp_path / "a.fits", *FLAGS, "--json"
    said = json.loads(run("map", table, "--period", "auto", "--periods", 0.05, 0.2, *flags).stdout)
    found = dcv.load(tmp_path / "a.fits")
    assert said["found"]["period"]["value"] == pytest.approx(period, rel=1e-4)
    assert "polar's stream" in found.findings["t0"].reason
    timed = dcv.read(table, period="auto")
    called = dcv.reconstruct(timed, periods=(0.05, 0.2), **QUICK)
    assert_same(
        (called.map, called.trail, called.warnings), (found.map, found.trail, found.warnings)
    )
    by_keyword = dcv.reconstruct(trail, period="auto", **QUICK).trail.ephemeris
    assert by_keyword.period == pytest.approx(period, rel=1e-4)
    given = dcv.read(table, **{term: found.findings[term].value for term in ("period", "t0")})
    np.testing.assert_allclose(given.phases, found.trail.phases, atol=1e-6)
    np.testing.assert_allclose(given.exposure, found.trail.exposure)

    far = dcv.read(table, period="auto", t0=2_450_000)
    warnings = dcv.reconstruct(far, size=16, lam=1).warnings
    assert any(one.kind == "phase" and "so far a t0" in one for one in warnings)
    with pytest.raises(dcv.InputError, match="only a map can find the period"):
        dcv.orbit(timed)
    assert "goes with --period auto" in refusal("map", table, *flags, "--periods", 1, 2)
    assert "give --t0 and --period" in refusal("map", table, *flags, "--period", period)


@pytest.mark.parametrize("seed", range(4))
def test_a_period_beyond_the_range_is_doubtful(seed):
    result = dcv.reconstruct(survey_star(seed, 24, (1.2, 10))[0], period="auto", size=8, lam=1)
    assert "period" in [warning.kind for warning in result.warnings]


def test_a_line_that_stands_still_is_seldom_variable_and_its_intervals_hold():
    velocity, found = np.arange(-2400, 2401, 69.0), []
    for seed in range(60):
        rng, count = np.random.default_rng(seed), 1 + seed % 6
        flux = np.tile(np.exp(-0.5 * ((velocity - 40) / 400) ** 2), (count, 1))
        trail = dcv.Trail(velocity, roughen(flux, velocity, 0.05, rng, 1), np.arange(count))
        found.append(measure_line(trail, ~trail.mask, 65))
    assert sum(bool(one.variable) for one in found) <= 1
    for name, truth in (("velocity", 40), ("fwhm", 2.355 * 400)):
        intervals = [getattr(one, name) for one in found]
        assert sum(one is not None and one.low < truth < one.high for one in intervals) >= 52
