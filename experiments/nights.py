"""Nights drawn at random, with the troubles that real ones have, and their true maps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

import dopplercv as dcv
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.forward.grid import MapGrid
from dopplercv_core.simulation.binaries import BINARIES, draw_binary
from dopplercv_core.simulation.nights import observe
from dopplercv_core.simulation.scenes import render
from dopplercv_core.simulation.stars import gaussian

SCENES = (*BINARIES, "dwarf-nova", "polar", "spiral-disc", "spot", "dark donor")
TROUBLES = ("eclipse", "hump", "neighbour", "stationary line", "two resolutions")
_VMAX = 1400.0  # km/s. It holds every scene at its own speed.

Spectra = Callable[[Floats, Floats, float], Floats]  # From velocities, phases and σ.
Map = Callable[[MapGrid], Floats]


@dataclass(frozen=True)
class Night:
    """A trail, its true map, and the settings that an informed observer would give.

    If its eclipse is not at phase 0, it `has_wrong_t0`. Its true map is then turned like the data.
    """

    words: str
    trail: dcv.Trail
    truth: Map
    informed: dict[str, Any]
    has_wrong_t0: bool


def draw_night(seed: int) -> Night:
    """Return a night. Each of the `TROUBLES` strikes one in six."""
    rng, scene = np.random.default_rng([seed, 7]), SCENES[seed % len(SCENES)]
    spectra, image = _scene(scene, seed, rng)
    troubles = [trouble for trouble in TROUBLES if rng.random() < 1 / 6]
    speed, gamma, sigma = rng.uniform(0.6, 1.2), rng.uniform(-150, 150), rng.uniform(35, 110)
    count, cycles = int(np.exp(rng.uniform(np.log(12), np.log(91)))), rng.choice([0.65, 1, 2.6])
    phases = rng.random() + cycles * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count
    low, high = _VMAX * speed * rng.uniform(1.1, 1.8, 2)
    velocity = np.arange(-low, high, sigma * rng.uniform(0.5, 1))
    sigmas, flux = np.full(count, sigma), spectra(velocity / speed, phases, sigma / speed)
    if "two resolutions" in troubles:
        later = slice(count // 2, None)
        sigmas[later] *= rng.uniform(1.3, 2.5)
        flux[later] = spectra(velocity / speed, phases[later], sigmas[-1] / speed)
    sign = -1 if rng.random() < 0.25 else 1
    peak = sign * np.abs(flux).max()
    flux /= peak
    masks, middle, continuum = [], 0.0, rng.lognormal(0, 0.05, count)
    if scene == "lit-dwarf-nova" or "eclipse" in troubles:
        is_own = scene == "lit-dwarf-nova"  # Its line is eclipsed already.
        middle, width = 0 if is_own else rng.choice([0, rng.random()]), rng.uniform(0.02, 0.04)
        light = 1 - rng.uniform(0.5, 0.9) * gaussian((phases - middle + 0.5) % 1 - 0.5, 0, width)
        continuum, flux = continuum * light, flux if is_own else flux * light[:, np.newaxis]
        half = 0.1 if is_own else 2.5 * width
        masks = [((middle - half) % 1, (middle + half) % 1)]
    if "hump" in troubles:
        hump = 1 + rng.uniform(0.3, 3) * np.cos(2 * np.pi * (phases - rng.random())).clip(0) ** 2
        continuum, flux = continuum * hump, flux * hump[:, np.newaxis] ** rng.uniform(-0.3, 0.3)
    if "neighbour" in troubles:  # The same star in another line, at or beyond the window's end.
        apart = rng.choice([-low, high]) * rng.uniform(1, 1.3)
        other = spectra((velocity - apart) / speed, phases, sigma / speed)
        flux += rng.uniform(0.1, 0.4) * other / peak
    if "stationary line" in troubles:
        flux += rng.uniform(-0.4, 0.4) * gaussian(velocity - rng.uniform(-500, 500), 0, sigma)
    flux *= rng.lognormal(0, rng.choice([0.03, 0.2]), (count, 1))
    level = np.exp(rng.uniform(np.log(0.02), np.log(0.2)))
    error = level * rng.lognormal(0, rng.uniform(0, 0.9), (count, 1)) * np.ones(flux.shape)
    noise = gaussian_filter1d(rng.normal(size=flux.shape), rng.choice([0.1, 1.0]), axis=1)
    flux += error * noise / noise.std() + (rng.random(flux.shape) < 0.001) * rng.uniform(0.5, 3)
    unit = 10 ** rng.uniform(-16, 4)
    trail = dcv.Trail(
        velocity + gamma,
        unit * flux,
        phases,
        unit * error if rng.random() < 0.5 else None,
        sigma=sigmas,
        continuum=continuum if rng.random() < 0.5 else None,
    )
    words = f"{seed}: {scene}, {count} spectra over {cycles:g} cycles, {level:.0%} noise"
    return Night(
        ", ".join([words, *(["in absorption"] if sign < 0 else []), *troubles]),
        trail,
        lambda grid: sign * image(MapGrid(grid.size, grid.vmax / speed)),
        {"gamma": gamma, "vmax": _VMAX * speed, "mask_phase": masks},
        bool(middle),
    )


def _scene(name: str, seed: int, rng: np.random.Generator) -> tuple[Spectra, Map]:
    if name in BINARIES:
        binary = draw_binary(name, seed)
        return binary.observe, lambda grid: binary.map(grid.axis)
    if name not in ("spot", "dark donor"):
        return lambda *view: observe(name, *view), lambda grid: render(name, grid)
    (vx, vy), width = rng.uniform(-500, 500, 2), rng.uniform(40, 150)
    flux, disc = 1.0, 0.0
    if name == "dark donor":
        vx, vy, width, flux, disc = 0, rng.uniform(250, 400), rng.uniform(40, 70), -0.1, 1.0
    flux *= render("quiet-disc", MapGrid(64, _VMAX)).sum()

    def spectra(velocity: Floats, phases: Floats, sigma: float) -> Floats:
        angle, seen = 2 * np.pi * phases[:, np.newaxis], np.hypot(width, sigma)
        wave = gaussian(velocity + vx * np.cos(angle) - vy * np.sin(angle), 0, seen)
        wave *= flux / (np.sqrt(2 * np.pi) * seen)
        return wave + disc * observe("quiet-disc", velocity, phases, sigma)

    def image(grid: MapGrid) -> Floats:
        spot = gaussian(grid.distance(vx, vy), 0, width) * grid.pixel**2 / (2 * np.pi * width**2)
        return flux * spot + disc * render("quiet-disc", grid)

    return spectra, image
