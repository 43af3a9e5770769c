"""Spectra of an invented cool star, alone and as the donor of a binary."""

import numpy as np

C = 299_792.458
WAVELENGTH = np.arange(5700, 6800, 0.7)
T0, PERIOD = 2460000.3, 0.3


def star(kind, velocity=0.0, width=45.0, wavelength=WAVELENGTH):
    """A normalised spectrum. All kinds have the same lines, at depths that drift with `kind`."""
    rng = np.random.default_rng(5)
    places, depths = rng.uniform(5650, 6850, 160), rng.uniform(0, 0.6, (2, 160)) ** 2
    offsets = C * np.log(wavelength[:, np.newaxis] / places) - velocity
    lines = np.exp(-0.5 * (offsets / width) ** 2) * 45 / width
    return 1 - lines @ ((1 - kind) * depths[0] + kind * depths[1])


def save(path, flux, wavelength=WAVELENGTH):
    np.savetxt(path, np.column_stack([wavelength, flux, 0.01 + 0 * flux]))
    return path


def binary(times, k2=400.0, gamma=30.0, noise=0.03, fraction=0.5, seed=0):
    """The spectra of a donor of kind 0.5, with a disc's lines, a telluric band and cosmic rays."""
    rng = np.random.default_rng(seed)
    velocities = gamma + k2 * np.sin(2 * np.pi * (times - T0) / PERIOD)
    flux = np.array([1 - fraction + fraction * star(0.5, v, 70) for v in velocities])
    for line, height, width in ((6562.8, 3, 15), (6100, 0.8, 3)):
        flux += height * np.exp(-0.5 * ((WAVELENGTH - line) / width) ** 2)
    flux *= telluric() * (WAVELENGTH / 6000) ** 3
    return flux + rng.normal(0, noise, flux.shape) + 5 * (rng.random(flux.shape) < 1e-3)


def telluric():
    return 1 - 0.6 * (np.abs(WAVELENGTH - 6300) < 22) * np.sin(WAVELENGTH) ** 8
