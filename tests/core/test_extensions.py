"""Each extension on a simulation with a known truth. docs/extensions.md has the statistics."""

import numpy as np
import pytest

import dopplercv as dcv
from dopplercv_core.forward.components import components_of
from dopplercv_core.forward.exposures import Exposures
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.forward.model import Model
from dopplercv_core.forward.response import Response
from dopplercv_core.kernels.misfit import misfit_gradient
from dopplercv_core.selection.candidates import gain_of
from dopplercv_core.settings import Settings
from dopplercv_core.simulation.nights import observe
from dopplercv_core.simulation.scenes import render
from experiments.extensions import shifted
from support.dense import dense_response, distance
from support.spectra import C

VELOCITY, PHASES = np.linspace(-2000, 2000, 81), np.arange(25) / 25


def noisy(flux, velocity=VELOCITY, level=0.02, **keywords):
    noise = np.random.default_rng(0).normal(0, level * flux.max(), flux.shape)
    return dcv.Trail(velocity, flux + noise, PHASES, **{"sigma": 100, **keywords})


def error_of(result, scene):
    return distance(result.map, render(scene, result.grid))


def test_a_sum_of_exposures_lines_and_maps_agrees_with_the_dense_sum():
    rng = np.random.default_rng(0)
    velocity, spectrum = rng.uniform(-1800, 1800, 400), rng.integers(5, size=400).astype(np.int32)
    exposures = Exposures(rng.random((2, 5)), (0.3, 0.7))
    model = Model.of(Settings(modulation=True, blend_velocity=(500, 0.4)))
    components = components_of(model, dcv.simulate())
    response = Response(velocity, spectrum, exposures, MapGrid(13, 1000), 150, components)
    dense = 0
    for phases, weight in zip(exposures.phases[:, spectrum], exposures.weights, strict=True):
        gains = np.array([1 + 0 * phases, np.cos(2 * np.pi * phases), np.sin(2 * np.pi * phases)])
        for offset, strength in ((0.0, 1.0), (500.0, 0.4)):
            one = dense_response((velocity - offset) / (1 + offset / C), phases, 13, 1000, 150)
            dense = dense + weight * strength * np.hstack(gains[:, :, None] * one)
    images, flux, weights = rng.normal(size=3 * 169), rng.normal(size=400), rng.random(400)
    assert distance(response.forward(images), dense @ images) < 1e-3
    found = np.zeros(images.size, np.float32)
    misfit_gradient(response.misfit(flux, weights), images.astype(np.float32), found)
    assert distance(found, dense.T @ (weights * (dense @ images - flux))) < 1e-3


@pytest.mark.parametrize("method", ["tv", "mem", "fbp"])
def test_the_bootstrap_finds_the_spot_and_not_one_on_the_far_side(method):
    trail = dcv.simulate(spectra=41, points=41)
    result = dcv.reconstruct(trail, size=32, bootstrap=30, method=method)
    spot = result.spot(-600, 450, 250)
    assert spot.excess.low > 0 > result.spot(600, -450, 250).excess.low
    assert (spot.vx.value, spot.vy.value) == pytest.approx((-600, 450), abs=25)
    row, column = np.unravel_index(result.significance.argmax(), (32, 32))
    assert np.hypot(result.axis[column] + 600, result.axis[row] - 450) < 200
    assert np.array_equal(result.map, dcv.reconstruct(trail, size=32, method=method).map)
    assert result.spot(-600, 450, 250, level=0.5).flux.low > spot.flux.low


def test_the_bootstraps_scatter_is_near_that_of_new_noise():
    def fit(seed, **options):
        trail = dcv.simulate(spectra=61, points=41, noise=0.1, seed=seed)
        return dcv.reconstruct(trail, size=24, lam=3e-3, **options)

    scatter = np.std([fit(seed).map for seed in range(30)], axis=0, ddof=1)
    assert fit(99, bootstrap=30).stddev.mean() / scatter.mean() == pytest.approx(1, abs=0.35)


def test_without_resamples_there_is_no_map_of_errors(result):
    assert result.stddev is result.significance is None


@pytest.mark.parametrize(("scene", "smooth"), [("smooth-disc", True), ("disc-spot", False)])
def test_cross_validation_picks_the_penalty_that_suits_the_truth(scene, smooth):
    trail, common = dcv.simulate(scene, noise=0.01), {"size": 48, "rule": "min", "solver": "fista"}
    chosen = dcv.reconstruct(trail, penalty="auto", positive=True, **common)
    assert (chosen.mix > 0) == smooth
    assert chosen.map.min() >= 0
    assert min(candidate.excess for candidate in chosen.candidates) == 0
    assert error_of(chosen, scene) < error_of(dcv.reconstruct(trail, **common), scene)


@pytest.mark.parametrize("method", ["tv", "mem"])
def test_a_spot_in_long_exposures_comes_back_unsmeared(method):
    angles = 2 * np.pi * (PHASES[:, None, None] + np.linspace(-0.05, 0.05, 201)[:, None])
    width = np.hypot(60, 60)  # The spot's, and the instrument's.
    flux = np.exp(-0.5 * ((VELOCITY - 1000 * np.sin(angles)) / width) ** 2).mean(axis=1)

    def spread(trail, **options):
        options |= {"size": 48, "lambdas": (1e-4, 1e-2, 3)} | (
            {"solver": "fista"} if method == "tv" else {}
        )
        result = dcv.reconstruct(
            trail, method=method, positive=True, rule="min", folds=3, **options
        )
        along = result.map[np.abs(result.axis - 1000) < 200].sum(axis=0) * (
            np.abs(result.axis) < 450
        )
        return np.sqrt(np.average(result.axis**2, weights=along))

    stated, bare = (noisy(flux, level=0.01, sigma=60, exposure=e) for e in (0.1, None))
    assert spread(stated) > 170
    assert (
        spread(stated, smear=True)
        == spread(bare, smear=True, exposure=0.1)
        == pytest.approx(60, abs=20)
    )


def test_a_doublet_shares_one_map():
    velocity, offset = np.linspace(-2000, 2700, 95), C * (4650 / 4640 - 1)
    lines = [
        observe("spots", v, PHASES, 100) for v in (velocity, (velocity - offset) * 4640 / 4650)
    ]
    trail = noisy(lines[0] + 0.6 * lines[1], velocity, rest=4640)
    blended = dcv.reconstruct(trail, size=40, blend=(4650, 0.6), rule="min")
    assert error_of(blended, "spots") < 0.25
    assert (
        error_of(dcv.reconstruct(trail, size=40, vmax=blended.axis[-1], rule="min"), "spots") > 0.4
    )
    same = dcv.reconstruct(trail, size=40, blend_velocity=(offset, 0.6), lam=blended.lam)
    assert np.array_equal(same.map, blended.map)


@pytest.mark.parametrize("depth", [0, 0.6])
def test_modulation_is_found_where_it_is_and_only_there(depth):
    wave = 1 + depth * np.cos(2 * np.pi * PHASES[:, None] - 1)
    flux = observe("disc", VELOCITY, PHASES, 100) + wave * observe("spots", VELOCITY, PHASES, 100)
    result = dcv.reconstruct(
        noisy(flux, level=0.01), size=32, modulation=True, split="spectrum", folds=5, rule="min"
    )
    gain, se = gain_of(result.candidates, "modulation")
    assert (gain > 2 * se) == ("do not support" not in " ".join(result.warnings)) == (depth > 0)
    spots = render("spots", result.grid)
    amplitudes = [
        np.sum(wave * (spots > 0.3)) / spots[spots > 0.3].sum() for wave in (result.cos, result.sin)
    ]
    np.testing.assert_allclose(amplitudes, [depth * np.cos(1), depth * np.sin(1)], atol=0.12)


@pytest.mark.parametrize(
    ("gamma", "options"), [(-130, {}), (45, {"method": "mem"}), (300, {"modulation": True})]
)
def test_gamma_is_found_within_5_km_s(gamma, options):
    result = dcv.reconstruct(shifted(gamma, 1), gamma="auto", size=40, lam=0.01, **options)
    assert abs(result.gamma - gamma) < min(5, 4 * result.gamma_error)
    assert result.gamma_error < 3


def test_gamma_of_u_gem(shared):
    trail = dcv.read(shared / "data/u_gem/ugem0all.fas", line="Halpha")
    result = dcv.reconstruct(trail, fwhm=70, gamma="auto", lam=0.05)
    assert abs(result.gamma - 36) < 2 * result.gamma_error < 20


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "mem", "modulation": True}, "modulation does not combine with the method mem"),
        ({"method": "fbp", "smear": True}, "smear does not combine with the method fbp"),
        ({"penalty": "auto", "lam": 1}, "needs cross-validation"),
        ({"mix": 0.3}, "belongs to the penalty smooth"),
        ({"smear": True}, "give exposure"),
        ({"exposure": 0.1}, "belongs to smear"),
        ({"smear": True, "exposure": 600}, "less than 1"),
        ({"blend": (6570, 1)}, "give blend_velocity"),
        ({"blend_velocity": (5000, 1)}, "outside the data"),
        ({"bootstrap": 1}, "from 4 to"),
        ({"bootstrap": 1000, "size": 1000}, "from 4 to 50 at size 1000"),
        ({"gamma": "guess"}, "gamma must be a number"),
    ],
    ids=str,
)
def test_what_does_not_combine_is_refused_by_name(trail, options, cause):
    with pytest.raises(dcv.InputError, match=cause):
        dcv.reconstruct(trail, **options)
