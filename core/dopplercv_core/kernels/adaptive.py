"""L-BFGS for ½ ‖r‖² + μ Ψ(u), where u is the root of the map and Ψ has a weight for each pixel.

With g the gradient and H the Hessian of u by central differences, e a unit vector, and p the link,

    Ψ = Σ  a √(‖H‖² + δ²) + b √(‖g‖² + ¼(H_xx² + H_yy²) + δ₁²) + c √((e·g)² + δ₂²)
           + d √((Δu)² + δ₃²) + κ₋ p(−u)² + κ₊ p(u)²

The second root is the mean of the forward and the backward gradient's squares, and Δ is the step to
the next slice of a cube. κ₋ keeps u from sinking without end where a positive map is dark, and
makes a signed map pay for negative flux. κ₊ is for the border, whose pixels have no differences of
their own to hold them. With `modulation`, its unknowns follow u and its penalty is part of Ψ.

Every array is a whole number of vectors long, and has a row of zeros before and after it, which
stencils read.
"""

from typing import NamedTuple

from dopplercv_core.computing.arrays import Floats, Singles
from dopplercv_core.kernels import lbfgs
from dopplercv_core.kernels.bands import Bands, analyse, blur, precondition
from dopplercv_core.kernels.jit import kernel, routine
from dopplercv_core.kernels.lbfgs import Memory, Point
from dopplercv_core.kernels.misfit import Misfit, misfit_gradient
from dopplercv_core.kernels.modulation import Modulation, demodulate, modulate, penalise
from dopplercv_core.kernels.simd import LANES, load, maximum, splat, sqrt, store, total

_RENEWAL = 8  # Steps after which the preconditioner is brought up to date.
_SOFT_ACROSS = 0.1  # δ₃²
_TINY = 1e-12
_ONE_WAY = 0.3  # The curvature of a term along one direction, beside one along both.
_RUN = 32 * LANES  # Single precision is enough for sums this short.


class Link(NamedTuple):
    """The map is ``level × (p(u)² − signed × p(−u)²)``, with p(u) = ½ (u + √(u² + softness))."""

    level: float
    softness: float
    signed: Singles  # 1 where a pixel may be negative, else 0.
    below: Singles  # κ₋
    above: Singles  # κ₊


class Penalty(NamedTuple):
    """The weights of Ψ on rows of `size` pixels. They are 0 on the border."""

    size: int
    hessian: Singles  # a
    gradient: Singles  # b
    along: Singles  # c
    ex: Singles
    ey: Singles
    soft_hessian: float  # The squares of the δ.
    soft_gradient: float
    soft_along: float
    across: Singles  # d; empty unless the maps are slices.


class Partials(NamedTuple):
    """The derivatives of Ψ with respect to each pixel's differences, and its curvature to them."""

    x: Singles
    y: Singles
    xx: Singles
    yy: Singles
    xy: Singles
    first: Singles
    second: Singles


class Objective(NamedTuple):
    """All that a point is evaluated with."""

    misfit: Misfit
    link: Link
    penalty: Penalty
    modulation: Modulation
    partials: Partials
    mu: float


@routine
def _measure(penalty: Penalty, u: Singles, partials: Partials) -> float:
    """Return Ψ, and fill in its partial derivatives."""
    size, hessian, gradient, along, ex, ey, soft_h, soft_g, soft_a, _ = penalty
    by_x, by_y, by_xx, by_yy, by_xy, first, second = partials
    half, quarter, two = splat(0.5), splat(0.25), splat(2.0)
    value = 0.0
    for start in range(0, hessian.size, _RUN):
        values = splat(0.0)
        for i in range(start, min(start + _RUN, hessian.size), LANES):
            here, left, right = load(u, i), load(u, i - 1), load(u, i + 1)
            below, above = load(u, i - size), load(u, i + size)
            x, y = half * (right - left), half * (above - below)
            xx, yy = (right - here) + (left - here), (above - here) + (below - here)
            upper = load(u, i + size + 1) - load(u, i + size - 1)
            xy = quarter * (upper - (load(u, i - size + 1) - load(u, i - size - 1)))
            cos, sin = load(ex, i), load(ey, i)
            tangent, diagonal = cos * x + sin * y, xx * xx + yy * yy
            norm_a = sqrt(diagonal + two * xy * xy + splat(soft_h))
            norm_b = sqrt(x * x + y * y + quarter * diagonal + splat(soft_g))
            norm_c = sqrt(tangent * tangent + splat(soft_a))
            a, b, c = load(hessian, i), load(gradient, i), load(along, i)
            values += a * norm_a + b * norm_b + c * norm_c
            a, b, c = a / norm_a, b / norm_b, c / norm_c
            store(by_x, i, b * x + c * tangent * cos)
            store(by_y, i, b * y + c * tangent * sin)
            store(by_xx, i, (a + quarter * b) * xx)
            store(by_yy, i, (a + quarter * b) * yy)
            store(by_xy, i, two * a * xy)
            store(first, i, b + splat(_ONE_WAY) * c)
            store(second, i, a)
        value += total(values)
    return value


@routine
def _chain(objective: Objective, point: Point) -> None:
    """Set the gradient with respect to u, by the adjoints of the differences and of the link."""
    size, (level, softness, signed, below, above) = objective.penalty.size, objective.link
    x, y, xx, yy, xy, _, _ = objective.partials
    root, _, image_gradient, gradient = point
    if objective.modulation.amplitude.size:
        image_gradient = objective.modulation.light_gradient
    half, quarter, two = splat(0.5), splat(0.25), splat(2.0)
    for i in range(0, signed.size, LANES):
        first = load(x, i - 1) - load(x, i + 1) + load(y, i - size) - load(y, i + size)
        around = load(xx, i - 1) + load(xx, i + 1) + load(yy, i - size) + load(yy, i + size)
        rising = load(xy, i - size - 1) + load(xy, i + size + 1)
        mixed = rising - load(xy, i - size + 1) - load(xy, i + size - 1)
        psi = half * first + around - two * (load(xx, i) + load(yy, i)) + quarter * mixed
        u = load(root, i)
        radius = sqrt(u * u + splat(softness))
        up, down = radius + u, radius - u
        rate = splat(level / 2) * (up * up + load(signed, i) * down * down) / radius
        psi += half * (load(above, i) * up * up - load(below, i) * down * down) / radius
        store(gradient, i, rate * load(image_gradient, i) + splat(objective.mu) * psi)


@routine
def _across(objective: Objective, point: Point) -> float:
    """Return the term between slices, and add its gradient. `partials.x` is free by now."""
    weights, step = objective.penalty.across, objective.penalty.size**2
    pull, value = objective.partials.x, splat(0.0)
    for i in range(0, weights.size, LANES):
        rise = load(point.root, i + step) - load(point.root, i)
        norm = sqrt(rise * rise + splat(_SOFT_ACROSS))
        value += load(weights, i) * norm
        store(pull, i, splat(objective.mu) * load(weights, i) * rise / norm)
    for i in range(0, weights.size, LANES):
        store(point.gradient, i, load(point.gradient, i) + load(pull, i - step) - load(pull, i))
    return total(value)


@kernel
def evaluate(objective: Objective, point: Point) -> float:
    """Fill in a point from its `root`, and return Ψ."""
    level, softness, signed, below, above = objective.link
    root, image, image_gradient, _ = point
    price = splat(0.0)
    for i in range(0, signed.size, LANES):
        u = load(root, i)
        radius = sqrt(u * u + splat(softness))
        up, down = radius + u, radius - u
        store(image, i, splat(level / 4) * (up * up - load(signed, i) * down * down))
        price += load(below, i) * down * down + load(above, i) * up * up
    modulate(objective.modulation, point)
    misfit_gradient(objective.misfit, image, image_gradient)
    demodulate(objective.modulation, point)
    value = _measure(objective.penalty, root, objective.partials)
    value += penalise(objective.modulation, point, objective.mu)
    _chain(objective, point)
    return value + total(price) / 4 + _across(objective, point)


@routine
def _rise_to(
    objective: Objective, point: Point, trial: Point, penalty: float
) -> tuple[float, float]:
    trial_penalty, work = evaluate(objective, trial), splat(0.0)
    # The trapezoid rule is exact for the misfit, and loses no digits.
    for i in range(0, point.image.size, LANES):
        step = load(trial.image, i) - load(point.image, i)
        work += step * (load(trial.image_gradient, i) + load(point.image_gradient, i))
    return total(work) / 2 + objective.mu * (trial_penalty - penalty), trial_penalty


@routine
def _condition(objective: Objective, point: Point, symbols: Floats, bands: Bands) -> None:
    """Set each band's inverse curvature, from its gain under each term: ``[band, term]``."""
    level, softness, signed, below, above = objective.link
    inverse, image, smooth, mu = bands.inverse, bands.image, bands.smooth, objective.mu
    plane, curvature = objective.modulation.amplitude.size, objective.modulation.curvature
    inverse[:] = _TINY
    for term in range(4):
        for i in range(0, signed.size, LANES):
            if term == 0:
                u = load(point.root, i)
                radius = sqrt(u * u + splat(softness))
                up, down = radius + u, radius - u
                rate = splat(level / 2) * (up * up + load(signed, i) * down * down) / radius
                store(image, i, rate * rate)
            elif term == 1:
                store(image, i, splat(mu) * load(objective.partials.second, i))
            elif term == 2:
                store(image, i, splat(mu) * load(objective.partials.first, i))
            else:
                store(image, i, splat(2 * mu) * maximum(load(below, i), load(above, i)))
        for i in range(0, plane, LANES):  # The penalty on w has no second order.
            here = splat(0.0) if term == 1 else load(curvature, max(term - 1, 0) * plane + i)
            store(image, plane + i, here)
            store(image, 2 * plane + i, here)
        for band in range(inverse.shape[0]):
            # Blurred, the weights reach the border, which the stencils of its neighbours hold.
            blur(bands, min(band, inverse.shape[0] - 2))
            for i in range(0, image.size, LANES):
                at, here = (
                    band * image.size + i,
                    maximum(load(smooth, i), splat(0.5) * load(image, i)),
                )
                store(inverse, at, load(inverse, at) + splat(symbols[band, term]) * here)
                store(image, i, load(smooth, i))
    for i in range(0, inverse.size, LANES):
        store(inverse, i, splat(1.0) / load(inverse, i))


@kernel
def descend(
    objective: Objective,
    memory: Memory,
    conditioning: tuple[Floats, Bands],
    points: tuple[Point, Point],
    state: tuple[float, int],
    count: int,
) -> tuple[float, tuple[float, int]]:
    """Take `count` steps from the first point. `state` is its Ψ, and the number of steps stored.

    Return the change in the objective, and the new state.
    """
    point, (symbols, bands), change = points[0], conditioning, 0.0
    for _ in range(count):
        stored = state[1]
        if stored % _RENEWAL == 0:
            _condition(objective, point, symbols, bands)
        lbfgs.unwind(memory, point.gradient, stored)
        precondition(bands, memory.direction)
        square = analyse(bands, memory.changes[lbfgs.newest(memory, stored)])
        lbfgs.rewind(memory, point.root, square, stored)
        rise, state = lbfgs.line_search(_rise_to, objective, memory, points, state)
        change += rise
    return change, state
