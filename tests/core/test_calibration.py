import numpy as np
import pytest

import dopplercv as dcv
from dopplercv_core.pipeline.fitting import run_unit
from dopplercv_core.pipeline.problem import prepare
from dopplercv_core.pipeline.schedule import Unit
from dopplercv_core.pipeline.workspace import Workspace, build_response
from dopplercv_core.selection.candidates import Variant
from dopplercv_core.settings import Settings
from support.command import run
from support.nights import QUICK, error, night, rows
from support.results import assert_same

OPTIONS = {**QUICK, "split": "spectrum", "rule": "paired"}


def test_gains_baselines_noise_and_outliers_are_recovered():
    trail, rng = night(noise=0, points=161), np.random.default_rng(1)
    flux, peak, velocity = rows(trail), trail.flux.max(), trail.velocity[:161]
    gain, offset, tilt = rng.uniform(0.6, 1.4, 24), *rng.normal(0, 0.05 * peak, (2, 24))
    noise = 0.02 * peak * rng.uniform(1, 3, 24)
    flux = (
        gain * flux.T + offset + np.outer(velocity / 2000, tilt) + rng.normal(0, noise, (161, 24))
    ).T
    flux[3, 40] += peak
    flux[9, 100:103] -= 300 * peak
    trail.flux = flux
    result = dcv.reconstruct(trail, calibrate=True, **OPTIONS)
    found = result.calibration
    np.testing.assert_allclose(found.gain, gain / gain.mean(), atol=0.04)
    np.testing.assert_allclose(found.offset, offset - offset.mean(), atol=0.02 * peak)
    np.testing.assert_allclose(found.tilt * 2000, tilt - tilt.mean(), atol=0.025 * peak)
    np.testing.assert_allclose(found.noise, noise, rtol=0.25)
    assert found.outliers.tolist() == [3 * 161 + 40, *range(9 * 161 + 100, 9 * 161 + 103)]
    assert not result.used[found.outliers].any()
    assert result.rms == pytest.approx(np.sqrt(np.mean(noise**2)), rel=0.1)


@pytest.mark.parametrize("method", ["tv", "mem", "fbp", "adaptive"])
def test_every_method_gains_on_a_rough_night(method):
    trail = night(night="rough", points=161)
    plain, calibrated = (
        error(dcv.reconstruct(trail, method=method, calibrate=on, **OPTIONS))
        for on in (False, True)
    )
    assert calibrated < 0.95 * plain


def test_a_steady_night_is_left_nearly_alone():
    found = dcv.reconstruct(night(), calibrate=True, **OPTIONS).calibration
    assert np.abs(found.gain - 1).max() < 0.015
    assert found.noise.max() < 1.25 * found.noise.min()
    assert found.outliers.size == 0


def test_a_narrow_bright_line_is_not_taken_for_outliers():
    trail = night("polar", sigma=30, noise=0.002, points=161)
    result = dcv.reconstruct(trail, calibrate=True, size=64, vmax=1200, lam=1e-3)
    assert result.calibration.outliers.size == 0


def test_given_errors_are_never_made_smaller():
    trail, rng = night(noise=0), np.random.default_rng(0)
    true = 0.03 * trail.flux.max() * np.where(trail.velocity > 1500, 30, 1)
    trail.flux = trail.flux + rng.normal(0, true) * np.where(trail.spectrum == 5, 3, 1)
    trail.error = true * np.where(trail.spectrum == 7, 10, 1)
    found = dcv.reconstruct(trail, calibrate=True, **OPTIONS).calibration
    assert found.noise.min() == found.noise[7] == 1
    assert found.noise[5] == pytest.approx(3, rel=0.25)
    assert found.outliers.size == 0


@pytest.mark.parametrize("split", ["spectrum", "random"])
def test_no_folds_map_sees_what_it_holds_out(split):
    def fold_map(trail):
        problem = prepare(trail, Settings(calibrate=True, split=split, **QUICK))
        workspace = Workspace(problem, lambda: build_response(problem), lambda: None)
        return problem, run_unit(Unit(Variant(), (0,), (0.02,)), workspace, []).maps

    trail = night(night="rough")
    problem, before = fold_map(trail)
    # A change of sign keeps the RMS, which is the unit of the arithmetic.
    trail.flux = np.where(problem.fold == 0, -trail.flux, trail.flux)
    np.testing.assert_array_equal(fold_map(trail)[1], before)
    trail.flux = np.where(problem.fold == 1, -trail.flux, trail.flux)
    assert not np.array_equal(fold_map(trail)[1], before)


def test_what_was_set_aside_is_stored_drawn_and_named(tmp_path):
    trail = night()
    flux, peak = rows(trail), trail.flux.max()
    flux[4] = np.random.default_rng(0).normal(0, 2 * peak, 81)
    flux[10, 30] = -5 * peak
    np.savetxt(tmp_path / "a.dat", np.column_stack([trail.velocity, flux.ravel(), trail.phase]))
    flags = ["--sigma", 90, "--size", 32, "--calibrate", "--folds", 24, "--split", "spectrum"]
    said = run("map", tmp_path / "a.dat", "-o", tmp_path / "a.fits", *flags).stdout
    assert "Dropped spectrum 5:" in said
    assert "1 outlying pixel, at -500 km/s in spectrum 11" in said
    result = dcv.load(tmp_path / "a.fits")
    options = {"sigma": 90, "size": 32, "calibrate": True, "folds": 24, "split": "spectrum"}
    assert_same(result, dcv.reconstruct(dcv.read(tmp_path / "a.dat"), **options))
    drawn = result.plot_gains().lines[1].get_ydata()
    np.testing.assert_array_equal(drawn, np.delete(result.calibration.gain, 4))
    assert "Gain" in [ax.get_ylabel() for ax in result.plot().axes]
