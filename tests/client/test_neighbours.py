"""The automatic window and bands keep off a line's neighbours."""

import numpy as np
import pytest

import dopplercv as dcv
from support.spectra import C

PHASES = np.arange(12) / 12
SWING = np.sin(2 * np.pi * PHASES)[:, np.newaxis]


def gaussian(velocity, width):
    return np.exp(-0.5 * (velocity / width) ** 2)


def read(velocity, flux, rest, noise):
    noisy = flux + np.random.default_rng(0).normal(0, noise, flux.shape)
    return dcv.read((rest * (1 + velocity / C), noisy), phases=PHASES, line=rest)


@pytest.mark.parametrize("height", [0.1, 0.2, 0.35])
def test_helium_beside_the_bowen_blend_with_no_valley(height):
    v = np.arange(-7400, 3400, 30.0)
    blend = height * sum(gaussian(v - at + 200 * SWING, 420) for at in (-2900, -2300, -1700, -1100))
    trail = read(v, 3 + gaussian(v + 200 * SWING, 420) + blend, 4685.71, 0.05)
    assert -1050 < trail.velocity.min() < -700
    assert trail.velocity.max() > 1000
    np.testing.assert_allclose(trail.continuum, 3, rtol=0.01)
    assert "stops short of NIII4641, CIII4650" in " ".join(trail.notes)


def test_a_wing_that_is_stronger_towards_the_blend_is_kept():
    v = np.arange(-7400, 3400, 30.0)
    flux = 3 + gaussian(v + 200 * SWING, 300) + 0.4 * gaussian(v + 700 + 0 * SWING, 350)
    assert read(v, flux, 4685.71, 0.02).velocity.min() < -1300


@pytest.mark.parametrize(
    ("gamma", "k", "width", "gap", "moving"),
    [(-40, 100, 10, 300, 1), (10, 30, 6, 120, 1), (20, 80, 40, 420, 1), (0, 60, 8, 150, 0)],
)
def test_a_narrow_absorption_line_among_many(gamma, k, width, gap, moving):
    v, rng = np.arange(-3000, 3000, 2.5), np.random.default_rng(1)
    shift = gamma + k * SWING
    flux = 1 - 0.3 * gaussian(v - shift, width)
    for at in np.ravel([side * np.cumsum([gap, *rng.uniform(60, 400, 12)]) for side in (-1, 1)]):
        flux = flux * (1 - rng.uniform(0.15, 0.6) * gaussian(v - moving * shift - at, width))
    trail = read(v, flux, 6000.0, 0.01)
    assert min(gamma - trail.velocity.min(), trail.velocity.max() - gamma) > k + 2 * width
    own = -0.3 * gaussian(trail.velocity - shift[trail.spectrum, 0], width)
    assert np.abs(trail.flux - own).max() < 0.08
    assert "stops short of other absorption lines" in " ".join(trail.notes)


def test_telluric_lines_do_not_narrow_the_window_of_an_emission_line():
    v = np.arange(-5000, 5000, 5.0)
    clear = 1 + gaussian(v - 100 * SWING, 500)
    tellurics = np.prod([1 - 0.4 * gaussian(v - at, 8) for at in range(-1460, 1500, 170)], axis=0)
    assert np.ptp(read(v, clear * tellurics, 6562.8, 0.01).velocity) > 3000
