"""The iterations that minimise ½ ‖r‖² plus μ times the penalty of `variation`.

TwIST (Bioucas-Dias and Figueiredo 2007) extrapolates after the proximal gradient step, and FISTA
(Beck and Teboulle 2009) before it. Both fall back to a plain step when the objective rises.
"""

from typing import NamedTuple

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.kernels.bands import copy
from dopplercv_core.kernels.jit import kernel, routine
from dopplercv_core.kernels.misfit import Misfit, misfit_gradient
from dopplercv_core.kernels.ramp import Ramp, add_held
from dopplercv_core.kernels.simd import LANES, load, splat, store, total
from dopplercv_core.kernels.variation import Variation, bound, denoise, measure

_BETA_PER_ALPHA = 1.4
_LARGEST_SLACK = 1e-3  # Of the penalty.


class Images(NamedTuple):
    """The state of the iteration, padded as `variation` wants it."""

    current: Singles
    previous: Singles
    gradient: Singles  # The gradient of the misfit at `current`.
    previous_gradient: Singles
    trial: Singles
    trial_gradient: Singles
    work: Singles
    ones: Singles  # On the mean map; all 0 where bounds forbid solving for its level.
    level: Singles  # The change of the gradient when 1 is added to every pixel.
    pull: Singles  # The subgradient of the penalty that the last denoising found.


class Step(NamedTuple):
    """The constants of a run of iterations."""

    mu: float
    length: float
    fista: bool
    alpha: float  # Of TwIST. With beta, 0 to let both grow while the objective keeps falling.
    beta: float
    allowance: float  # The rise that is put down to inexact denoising, over the penalty.
    inner: int  # Steps of each denoising.
    ramp: Ramp


@routine
def _dot(a: Singles, b: Singles) -> float:
    sums = splat(0.0)
    for i in range(0, a.size, LANES):
        sums += load(a, i) * load(b, i)
    return total(sums)


@routine
def _add(a: Singles, factor: float, b: Singles, out: Singles) -> None:
    for i in range(0, out.size, LANES):
        store(out, i, load(a, i) + splat(factor) * load(b, i))


@kernel
def relevel(images: Images, image: Singles, gradient: Singles) -> None:
    """Add the constant that fits best to `image`, and update its gradient.

    A constant costs no penalty, and is the direction in which the misfit curves most. Solving for
    it exactly lets every other direction take a step about twice as long.
    """
    curvature = _dot(images.level, images.ones)
    if curvature > 0:
        shift = -_dot(gradient, images.ones) / curvature
        _add(image, shift, images.ones, image)
        _add(gradient, shift, images.level, gradient)


@routine
def _plain_step(
    penalty: Variation, step: Step, pull: Singles, gradient: Singles, point: Singles, out: Singles
) -> None:
    """Set `out` to Γ(x) = prox(x − τ ∇f + τ B (∇f + μ p)), and overwrite the `point` x.

    B is the ramp and p the `pull`. At the minimum ∇f + μ p is 0, so B changes only the way there.
    """
    _add(point, -step.length, gradient, point)
    if step.ramp.held.size:
        _add(gradient, step.mu, pull, pull)
        add_held(step.ramp, pull, step.length, point)
    denoise(penalty, point, step.mu * step.length, step.inner, out)
    scale = splat(1 / (step.mu * step.length))
    for i in range(0, out.size, LANES):
        store(pull, i, scale * (load(point, i) - load(out, i)))


@routine
def _twist_trial(penalty: Variation, images: Images, step: Step, streak: int) -> float:
    """Set the trial to TwIST's next map, and return the squared length of the plain step.

    With the plain step Γ, the recursion is

        x₊ = (1 − α) x₋ + (α − β) x + β Γ(x) = x + (α − 1)(x − x₋) + β (Γ(x) − x)
    """
    current, previous, gradient, _, trial, _, denoised, _, _, pull = images
    copy(current, trial)
    _plain_step(penalty, step, pull, gradient, trial, denoised)
    if streak == 0:
        alpha = beta = 1.0
    elif step.alpha > 0:
        alpha, beta = step.alpha, step.beta
    else:
        # The best α and β approach 2 and 4 as conditioning worsens, which a long streak suggests.
        alpha = 1 + streak / (streak + 3)
        beta = _BETA_PER_ALPHA * alpha
    squares = splat(0.0)
    for i in range(0, current.size, LANES):
        here = load(current, i)
        plain, inertia = load(denoised, i) - here, here - load(previous, i)
        store(trial, i, here + splat(alpha - 1) * inertia + splat(beta) * plain)
        squares += plain * plain
    bound(penalty.lowest, trial)  # Extrapolation can overstep them.
    return total(squares)


@routine
def _fista_trial(penalty: Variation, images: Images, step: Step, streak: int) -> float:
    """Set the trial to FISTA's next map, and return the squared length of the step from y.

    After k steps in a row, y = x + k/(k + 3) (x − x₋), and x₊ = Γ(y).
    """
    current, previous, gradient, previous_gradient, trial, noisy, ahead, _, _, pull = images
    momentum = splat(streak / (streak + 3))
    for i in range(0, current.size, LANES):
        point = load(current, i) + momentum * (load(current, i) - load(previous, i))
        # The gradient is linear, so it extrapolates as the point does.
        there = load(gradient, i) + momentum * (load(gradient, i) - load(previous_gradient, i))
        store(ahead, i, point)
        store(noisy, i, point)
        store(trial, i, there)
    _plain_step(penalty, step, pull, trial, noisy, trial)
    _add(ahead, -1.0, trial, ahead)
    return _dot(ahead, ahead)


@kernel
def iterate(
    misfit: Misfit, penalty: Variation, images: Images, step: Step, streak: int, count: int
) -> tuple[float, float, int]:
    """Take `count` steps; `streak` is the number in a row that have been accepted.

    Returns
    -------
    change
        In the objective.
    gap
        The most that an exact plain step could gain: what the last one promised, plus the duality
        gap that its denoising left. It is 0 at the minimum alone.
    streak
        For the next call.
    """
    current, previous, gradient, previous_gradient, trial, trial_gradient, _, _, _, _ = images
    variation, _ = measure(penalty, current)
    change = squares = 0.0
    for _ in range(count):
        if step.fista:
            squares = _fista_trial(penalty, images, step, streak)
        else:
            squares = _twist_trial(penalty, images, step, streak)
        misfit_gradient(misfit, trial, trial_gradient)
        relevel(images, trial, trial_gradient)
        trial_variation, slack = measure(penalty, trial)
        # The trapezoid rule is exact for a quadratic, and loses no digits to cancellation.
        work = splat(0.0)
        for i in range(0, current.size, LANES):
            work += (load(trial, i) - load(current, i)) * (
                load(trial_gradient, i) + load(gradient, i)
            )
        rise = total(work) / 2 + step.mu * (trial_variation - variation)
        # With no allowance, the jitter of the denoising keeps momentum from building up.
        # FISTA's trial is the denoised image, so its jitter is known. TwIST amplifies its own.
        allowance = step.allowance * variation
        if step.fista:
            allowance = allowance / 10 + min(slack, _LARGEST_SLACK * variation)
        if not rise <= step.mu * allowance:
            streak = 0
            continue
        for i in range(0, current.size, LANES):
            store(previous, i, load(current, i))
            store(previous_gradient, i, load(gradient, i))
            store(current, i, load(trial, i))
            store(gradient, i, load(trial_gradient, i))
        variation = trial_variation
        change += rise
        streak += 1
    return change, squares / (2 * step.length) + step.mu * measure(penalty, current)[1], streak
