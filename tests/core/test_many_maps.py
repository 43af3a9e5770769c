"""Overlapping lines, and cubes."""

import numpy as np
import pytest
from astropy.io import fits

import dopplercv as dcv
from dopplercv_core.forward.components import components_of
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.forward.model import Model
from dopplercv_core.forward.response import Response
from dopplercv_core.selection.candidates import gain_of, is_supported
from dopplercv_core.settings import Settings
from dopplercv_core.simulation.nights import observe, roughen
from dopplercv_core.simulation.scenes import render
from support.command import run
from support.dense import dense_response, distance
from support.nights import kinds
from support.results import assert_same
from support.spectra import C

PHASES = (np.arange(30) + np.random.default_rng(0).uniform(-1, 1, 30)) / 30
SPOTS = {-400: (-500, 200), 0: (100, 350), 400: (350, -300)}  # By vz.


def rough(flux, velocity):
    return roughen(flux, velocity, 0.02, np.random.default_rng(1), flux.max())


def correlation(image, scene, grid):
    return np.corrcoef(image.ravel(), render(scene, grid).ravel())[0, 1]


@pytest.mark.parametrize(
    ("options", "shifts"),
    [
        ({"vz": (-300, 300, 3)}, (-300, 0, 300)),
        ({"companion_velocity": (-300, 300)}, (0, -300, 300)),
    ],
)
def test_each_map_is_seen_at_its_own_shift(options, shifts):
    velocity, spectrum = np.tile(np.linspace(-1500, 1500, 31), 5), np.repeat(np.arange(5), 31)
    components = components_of(Model.of(Settings(**options)), dcv.simulate())
    response = Response(velocity, spectrum.astype(np.int32), PHASES[::6], MapGrid(9, 600), 150)
    response, rng = response.of(components), np.random.default_rng(0)
    shifted = ((velocity - shift) / (1 + shift / C) for shift in shifts)
    dense = np.hstack([dense_response(v, PHASES[::6][spectrum], 9, 600, 150) for v in shifted])
    images, values = rng.random((3, 9, 9)), rng.normal(size=155)
    assert distance(response.forward(images), dense @ images.ravel()) < 1e-3
    assert distance(response.adjoint(values).ravel(), dense.T @ values) < 2e-3


@pytest.mark.parametrize("flags", [["--auto", "--mix", 1], ["--calibrate", "--positive"]])
def test_two_unlike_maps_900_km_s_apart(tmp_path, flags):
    velocity, rest = np.linspace(-6000, 7000, 261), 5200.0
    flux = observe("dwarf-nova", velocity, PHASES, 70) + 1.5 * observe(
        "polar", velocity - 900, PHASES, 70
    )
    rows = np.broadcast_arrays(
        rest * (1 + velocity / C), 1 + rough(flux, velocity) / flux.max(), PHASES[:, None]
    )
    np.savetxt(tmp_path / "a.dat", np.reshape(rows, (3, -1)).T, header="wavelength flux phase")
    flags = [
        *flags,
        "--line",
        rest,
        "--companion",
        rest * (1 + 900 / C),
        "--sigma",
        70,
        "--size",
        40,
    ]
    run("map", tmp_path / "a.dat", "-o", tmp_path / "a.fits", *flags, "--folds", 4, "--vmax", 1300)
    result = dcv.load(tmp_path / "a.fits")
    assert correlation(result.map, "dwarf-nova", result.grid) > 0.9
    assert correlation(fits.getdata(tmp_path / "a.fits", "LINE2"), "polar", result.grid) > 0.9
    assert result.trail.velocity.max() > 1900
    assert len(result.plot(panels="map,companions").axes) == 2


def test_gamma_is_found_beside_a_faint_and_distant_companion():
    velocity = np.linspace(-4600, 1100, 115)
    flux = sum(
        strength * observe("polar", velocity - 60 - offset, PHASES, 70)
        for offset, strength in ((0, 1), (-3000, 0.1))
    )
    trail = dcv.Trail(velocity, rough(flux, velocity), PHASES, sigma=70)
    options = {"companion_velocity": -3000, "size": 24, "vmax": 1000, "calibrate": True}
    assert dcv.reconstruct(trail, gamma="auto", lam=0.1, **options).gamma == pytest.approx(
        60, abs=8
    )


def test_a_named_multiplet_is_one_map():
    wavelength = np.arange(8380, 8790, 1.5)
    flux = sum(
        observe("polar", C * (wavelength / rest - 1), PHASES, 70)
        for rest in (8498.02, 8542.09, 8662.14)
    )
    trail = dcv.read(
        (wavelength, 1 + rough(flux, wavelength - 8585) / flux.max()),
        phases=PHASES,
        line="CaII triplet",
    )
    assert trail.velocity.min() < -2100 < 4800 < trail.velocity.max()
    result = dcv.reconstruct(trail, sigma=70, auto=True, mix=1, size=40, folds=4)
    assert correlation(result.map, "polar", result.grid) > 0.95
    assert result.settings.vmax < 1600


def spots_out_of_the_plane(lift):
    velocity, angle = np.linspace(-1600, 1600, 101), 2 * np.pi * PHASES[:, np.newaxis]
    centres = (
        lift * vz - vx * np.cos(angle) + vy * np.sin(angle) for vz, (vx, vy) in SPOTS.items()
    )
    flux = sum(np.exp(-0.5 * ((velocity - centre) / 100) ** 2) for centre in centres)
    return dcv.Trail(velocity, rough(flux, velocity), PHASES, sigma=70)


def test_spots_come_back_in_their_own_slices(tmp_path):
    options = {"vz": (-400, 400, 5), "size": 32, "vmax": 900, "folds": 4, "mix": 1}
    result = dcv.reconstruct(spots_out_of_the_plane(1), auto=True, **options)
    for vz, place in SPOTS.items():
        light = result.cube[:, result.grid.distance(*place) < 200].sum(axis=1)
        assert light[result.vz == vz] > 0.8 * light.sum() > 0.2 * result.map.sum()
    assert is_supported(*gain_of(result.candidates, "cube"))
    np.testing.assert_allclose(result.map, result.cube.sum(axis=0))
    result.write(tmp_path / "a.fits")
    assert_same(dcv.load(tmp_path / "a.fits"), result)
    assert fits.getval(tmp_path / "a.fits", "CDELT3", "CUBE") == 200
    slices = [ax for ax in result.plot(cmap="viridis").axes if "$v_z$" in ax.get_title()]
    assert [ax.images[0].cmap.name for ax in slices] == ["viridis"] * 5
    assert "cube" in kinds(dcv.reconstruct(spots_out_of_the_plane(0), auto=True, **options))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vz": (-1, 1, 3), "method": "mem"}, "vz does not combine with the method mem"),
        ({"vz": (-1, 1, 3), "gamma": "auto"}, "no data can tell vz from gamma"),
        ({"vz": (-1, 1, 2.5)}, "a whole number"),
        ({"vz": (-1, 1, 41), "size": 400}, "over 4,000,000 pixels"),
        ({"companion_velocity": 500, "modulation": True}, "modulation does not combine"),
        ({"companion": "Hbeta"}, "give companion_velocity"),
    ],
)
def test_refusals(trail, options, words):
    with pytest.raises(dcv.InputError, match=words):
        dcv.reconstruct(trail, **options)
