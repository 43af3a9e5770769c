import cvxpy as cp
import numpy as np
import pytest
from scipy.fft import dctn, idctn

import dopplercv as dcv
from dopplercv_core.forward.projector import zeros
from dopplercv_core.kernels.ramp import add_held, ramp_of
from dopplercv_core.methods.solvers import variation
from dopplercv_core.pipeline.problem import prepare
from dopplercv_core.settings import Settings
from support.dense import distance, exact_objective, matrix_of, weights_of


def conic_minimum(result, training=slice(None)):
    """Solve the problem of a result, or of one of its folds, with Clarabel."""
    size = result.settings.size
    matrix, flux = (
        matrix_of(result, result.used)[training],
        result.trail.flux[result.used][training],
    )
    image = cp.Variable((size, size))
    step = np.eye(size, k=1) - np.eye(size)
    step[-1] = 0
    slopes = cp.vstack([cp.vec(image @ step.T, order="C"), cp.vec(step @ image, order="C")])
    penalty = cp.sum(cp.norm(slopes, 1 if result.settings.penalty == "aniso" else 2, axis=0))
    if mix := result.mix:
        bend = np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)
        bend[[0, -1]] = 0
        parts = (image @ bend.T, bend @ image, 2**0.5 * step @ image @ step.T)
        hessian = cp.sum(cp.norm(cp.vstack([cp.vec(part, order="C") for part in parts]), axis=0))
        penalty = (1 - mix) * penalty + mix * result.settings.sigma / np.diff(result.axis)[
            0
        ] * hessian
    residual = cp.multiply(weights_of(result)[training] ** 0.5, flux - matrix @ image.flatten("C"))
    cost = cp.sum_squares(residual) / flux.size + result.lam * penalty / size**2
    return cp.Problem(cp.Minimize(cost), [image >= 0] * result.settings.positive).solve(
        cp.CLARABEL
    ), image.value


@pytest.fixture(scope="module")
def uneven():
    trail = dcv.simulate(spectra=11, points=31, sigma=170, gamma=40, noise=0.05)
    error = np.random.default_rng(1).uniform(0.5, 2, len(trail))
    return dcv.Trail(trail.velocity, trail.flux, trail.phase, error, sigma=170)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": "aniso"},
        {"solver": "fista"},
        {"solver": "fista", "penalty": "aniso"},
        {"positive": True},
        {"penalty": "smooth"},
        {"penalty": "smooth", "mix": 1, "positive": True, "solver": "fista"},
        {"alpha": 1.44, "beta": 0.92},
        {"mask_velocity": (-200, 200), "mask_phase": (0.9, 0.1)},
    ],
    ids=str,
)
def test_minimum_agrees_with_cvxpy(uneven, options):
    result = dcv.reconstruct(uneven, size=15, gamma=40, lam=1e-3, **options)
    minimum, image = conic_minimum(result)
    assert result.converged
    assert exact_objective(result) == pytest.approx(minimum, rel=2e-4)
    assert result.objective == pytest.approx(minimum, rel=1e-3)
    assert distance(result.map, image) < 0.03


def test_held_out_errors_agree_with_cvxpy(uneven):
    options = {"size": 15, "gamma": 40, "folds": 3, "lambdas": (1e-3, 1e-2, 2)}
    result = dcv.reconstruct(uneven, **options)
    fold = prepare(uneven, Settings(**options)).fold
    wanted = []
    for held_out in (fold == k for k in range(3)):
        model = matrix_of(result) @ conic_minimum(result, ~held_out)[1].ravel()
        wanted.append(np.mean((weights_of(result) * (uneven.flux - model) ** 2)[held_out]))
    np.testing.assert_allclose(result.cv.fold_mse[result.cv.index("1se")], wanted, rtol=0.01)


def test_alpha_and_beta_change_the_path(uneven):
    tuned = dcv.reconstruct(uneven, size=15, lam=1e-5)
    paper = dcv.reconstruct(uneven, size=15, lam=1e-5, alpha=1.44, beta=0.92)
    assert paper.iterations > tuned.iterations


@pytest.mark.parametrize("lam", [1e3, 1e300])
def test_a_heavy_weight_gives_the_best_flat_map(trail, lam):
    result = dcv.reconstruct(trail, size=24, lam=lam)
    column = matrix_of(result).sum(axis=1)
    assert result.converged
    np.testing.assert_allclose(result.map, column @ trail.flux / (column @ column), rtol=1e-3)


def test_a_vanishing_weight_still_gives_numbers(trail):
    result = dcv.reconstruct(trail, size=24, lam=1e-300, max_iterations=50)
    assert np.isfinite(result.map).all()
    assert (result.iterations, result.converged) == (50, False)


@pytest.mark.parametrize("size", [9, 16, 21])
def test_the_ramp_scales_each_cosine_mode_and_no_other(size):
    image, found = zeros(2 * size**2, 8), zeros(2 * size**2, 8)
    image[:] = np.random.default_rng(0).normal(size=image.size)
    add_held(ramp := ramp_of(size, 4), image, 2.0, found)
    held = np.pad(ramp.held, (0, size - 4))
    modes = dctn(image.reshape(2, size, size), axes=(1, 2), norm="ortho")
    wanted = idctn(2 * held * modes, axes=(1, 2), norm="ortho")
    np.testing.assert_allclose(found, wanted.ravel(), atol=1e-5)


def test_the_ramp_reaches_the_same_minimum_in_fewer_iterations(monkeypatch):
    trail = dcv.simulate(spectra=40, noise=0.05, night="rough")
    quick = dcv.reconstruct(trail, size=48, lam=2e-3)
    monkeypatch.setattr(variation, "_RAMP_MODES", ())
    plain = dcv.reconstruct(trail, size=48, lam=2e-3)
    assert quick.objective == pytest.approx(plain.objective, rel=1e-4)
    assert quick.iterations < 0.6 * plain.iterations
