import astropy.units as u
import numpy as np
import pytest

import dopplercv as dcv
from dopplercv_core.limits import MAX_POINTS
from dopplercv_core.pipeline.problem import prepare
from dopplercv_core.settings import Settings
from dopplercv_core.simulation.binaries import BINARIES
from dopplercv_core.simulation.recipe import Recipe
from dopplercv_core.simulation.scenes import SCENES

V, F, P = np.tile([-100.0, 0, 100], 2), np.arange(6.0), np.repeat([0.7, 0.2], 3)


def test_a_rectangular_trail_is_the_list_of_its_points():
    trail = dcv.Trail(V[:3], F.reshape(2, 3), [0.7, 0.2])
    assert trail.digest == dcv.Trail(V, F, P).digest != dcv.Trail(V, F + 1, P).digest
    assert trail.spectrum.tolist() == [0, 0, 0, 1, 1, 1]


def test_quantities_are_converted():
    trail = dcv.Trail(V * 1e3 * u.m / u.s, F * u.Jy, P, error=500 * u.mJy)
    np.testing.assert_allclose([trail.velocity, trail.error], [V, np.full(6, 0.5)])
    assert Settings(sigma=1e5 * u.m / u.s, mask_velocity=[-1, 2] * u.km / u.s) == Settings(
        sigma=100, mask_velocity=[(-1, 2)]
    )


def test_phases_as_angles_and_spectra_by_name():
    trail = dcv.Trail(V, F, P * 360 * u.deg, spectrum=list("zzzaaa"))
    np.testing.assert_allclose(trail.phases, [0.7, 0.2])


def test_a_velocity_mask_does_not_shrink_the_map(trail):
    masked = prepare(trail, Settings(mask_velocity=(500, 3000)))
    assert masked.grid == prepare(trail, Settings()).grid


def test_masked_points_have_no_effect(trail):
    bad = np.arange(len(trail)) % 7 == 1
    flux = np.ma.masked_invalid(np.where(bad, np.nan, trail.flux))
    options = {"sigma": 100, "size": 24, "lam": 1e-3}
    masked = dcv.reconstruct(dcv.Trail(trail.velocity, flux, trail.phase), **options)
    kept = dcv.Trail(trail.velocity[~bad], trail.flux[~bad], trail.phase[~bad])
    np.testing.assert_allclose(masked.map, dcv.reconstruct(kept, **options).map, atol=1e-6)
    assert np.array_equal(masked.used, ~bad)


@pytest.mark.parametrize("ends", [(0.875, 1.125), (0.875, 0.125), (-0.125, 0.125)])
def test_a_phase_mask_wraps_and_includes_its_ends(trail, ends):
    used = prepare(trail, Settings(mask_phase=ends)).used
    assert set(trail.phase[~used] * 16) == {14, 15, 0, 1, 2}


def test_fwhm_is_another_way_to_give_sigma(trail):
    assert prepare(trail, Settings(fwhm=235.482)).sigma == pytest.approx(100)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((V, np.where(F == 4, np.nan, F), P), "point 4: flux is NaN"),
        ((V, F, np.where(F == 1, np.inf, P)), "point 1: phase is inf"),
        ((V * 1e5, F, P), "speed of light"),
        ((V * u.AA, F, P), "velocity is not an array of usable numbers"),
        ((V, F, P, F), "point 0: error is 0"),
        ((V[:4], F, P), r"velocity has shape \(4,\)"),
        (([], [], []), "no points"),
        ((V, list("abcdef"), P), "flux is not an array"),
        ((0, np.broadcast_to(1.0, MAX_POINTS + 1), 0), "over the limit"),
        ((0, np.ones(30_000), np.arange(30_000)), "spectra are over the limit"),
    ],
)
def test_bad_arrays_are_named(arguments, cause):
    with pytest.raises(dcv.InputError, match=cause):
        dcv.Trail(*arguments)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sigma": 0}, "sigma must be greater than 0"),
        ({"sigma": np.nan}, "sigma must be a finite number"),
        ({"sigma": "100"}, "sigma must be a number"),
        ({"sigma": 5000}, "wider than the map"),
        ({"sigma": 100, "fwhm": 100}, "not both"),
        ({"sgima": 100}, "did you mean 'sigma'"),
        ({"size": 5000}, "size must be from 4 to 1,024"),
        ({"size": 32.5}, "whole number"),
        ({"split": "spectrum", "folds": 17}, "17 folds are more than the 16 spectra"),
        ({"lambdas": (1, 0.1, 5)}, "min below max"),
        ({"lambdas": np.logspace(-3, 1, 13)}, r"three numbers \(min, max, count\)"),
        ({"lam": 1, "lambdas": (1, 2, 3)}, "not both"),
        ({"alpha": 1.44}, "together"),
        ({"mask_velocity": (200, -200)}, "from low to high"),
        ({"mask_phase": (0, 1)}, "masks leave"),
        ({"vmax": 150, "mask_velocity": (-900, 900)}, "within the map"),
        ({"gamma": 6563}, "do not span gamma"),
        ({"threads": 0}, "threads must be"),
    ],
    ids=str,
)
def test_bad_settings_are_named(trail, options, cause):
    with pytest.raises(dcv.InputError, match=cause):
        dcv.reconstruct(trail, **options)


def test_the_limits_lie_above_real_use():
    trail = dcv.Trail([-1000, 0, 1000], np.ones((5000, 3)), np.arange(5000) / 5000, sigma=50)
    assert prepare(trail, Settings(size=512)).settings.size == 512
    assert MAX_POINTS >= 10_000_000


def test_every_scene_can_be_asked_for():
    assert Recipe.declared()[0].kind.words == (*SCENES, *BINARIES)
