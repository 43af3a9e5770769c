"""A spectrum whose right answer is known, and ways to write it."""

import numpy as np
from astropy.io import fits

import dopplercv as dcv

C = 299_792.458
HALPHA = 6562.8
WAVELENGTH = 6450 + 0.5 * np.arange(450)
LINEAR = {"CRVAL1": 6450.0, "CDELT1": 0.5, "CRPIX1": 1.0}


def profile(velocity):
    return 2 * np.exp(-0.5 * (velocity / 400) ** 2) * np.clip((1100 - np.abs(velocity)) / 300, 0, 1)


def flux_at(wavelength, rest=HALPHA):
    return 1e-15 * (3 - wavelength / 5000) * (1 + profile(C * (wavelength / rest - 1)))


def write_image(path, cards, data=None):
    data = flux_at(WAVELENGTH) if data is None else data
    fits.PrimaryHDU(data, fits.Header(cards)).writeto(path, overwrite=True)
    return path


def read_one(path, **options):
    return dcv.read(path, **{"line": "Halpha", "phases": [0.25], **options})


def assert_right(trail):
    """A shift of 1 km/s would fail this."""
    assert np.ptp(trail.velocity) > 2000
    np.testing.assert_allclose(
        trail.flux[~trail.mask], profile(trail.velocity[~trail.mask]), atol=2e-3
    )
