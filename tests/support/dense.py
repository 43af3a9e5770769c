"""The paper's equations, written out plainly to test the fast code against."""

import numpy as np


def dense_response(velocity, phase, size, vmax, sigma):
    vx, vy = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-vmax, vmax, size)] * 2))
    angle = 2 * np.pi * np.asarray(phase)[:, None]
    offset = np.asarray(velocity)[:, None] - (-vx * np.cos(angle) + vy * np.sin(angle))
    return np.exp(-0.5 * (offset / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))


def matrix_of(result, points=slice(None)):
    s, trail = result.settings, result.trail
    velocity = trail.velocity[points] - s.gamma
    return dense_response(velocity, trail.phase[points], s.size, s.vmax, s.sigma)


def exact_model(result):
    pieces = np.array_split(np.arange(len(result.trail)), len(result.trail) // 500 + 1)
    return np.concatenate([matrix_of(result, piece) @ result.map.ravel() for piece in pieces])


def weights_of(result):
    error = result.trail.error
    weights = np.ones(result.used.sum()) if error is None else error[result.used] ** -2.0
    return weights / weights.mean()


def exact_objective(result):
    image = result.map
    dx = np.diff(image, axis=1, append=image[:, -1:])
    dy = np.diff(image, axis=0, append=image[-1:])
    norms = abs(dx) + abs(dy) if result.settings.penalty == "aniso" else np.hypot(dx, dy)
    xx = np.pad(np.diff(image, 2, axis=1), [(0, 0), (1, 1)])
    yy = np.pad(np.diff(image, 2, axis=0), [(1, 1), (0, 0)])
    xy = np.diff(dx, axis=0, append=dx[-1:])
    bends = np.sqrt(xx**2 + yy**2 + 2 * xy**2) * result.settings.sigma / np.diff(result.axis)[0]
    norms = (1 - result.mix) * norms + result.mix * bends
    residual = (result.trail.flux - exact_model(result))[result.used]
    return np.mean(weights_of(result) * residual**2) + result.lam * norms.mean()


def distance(image, reference):
    return np.linalg.norm(image - reference) / np.linalg.norm(reference)
