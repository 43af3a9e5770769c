"""Modulation as a bounded fraction of each pixel's light.

With θ = 2πφ, and a complex unknown w for each pixel, a pixel of mean light s shines as

    s [1 + Re(z̄ e^{iθ}) + h Re(z̄² e^{2iθ})],    z = w / √(1 + |w|²/Z²)

The second harmonic is tied to the first, so that |z| = π/2 is a flat face seen edge-on. The five
terms are five maps to the response. Most gas is steady, so w has the sparse penalty

    Σ  α √(|w|² + δ₀²) + β √(|∇w|² + δ₁²)

A point's `root` holds u and both parts of w, and its `image` the five maps. Each is a whole number
of vectors long.
"""

from typing import NamedTuple

from dopplercv_core.computing.arrays import Singles
from dopplercv_core.kernels.jit import routine
from dopplercv_core.kernels.lbfgs import Point
from dopplercv_core.kernels.simd import LANES, Vector, load, splat, sqrt, store, total

BOUND = 1.7  # Z
HARMONIC = 0.27  # h: a clipped cosine has a second harmonic of 2/3, which is h (π/2)².


class Modulation(NamedTuple):
    """The weights of the penalty on w, and work space. Without modulation the arrays are empty."""

    size: int
    amplitude: Singles  # α
    gradient: Singles  # β; 0 in the last row and column.
    soft_amplitude: float  # The squares of the δ.
    soft_gradient: float
    light_gradient: Singles  # Of the misfit with respect to s, at fixed z.
    flow_x: Singles  # The penalty's derivatives with respect to the differences of w.
    flow_y: Singles
    curvature: Singles  # [term, pixel]: to the misfit, to ∇w and to w, for the preconditioner.


@routine
def _fraction(root: Singles, plane: int, i: int) -> tuple[Vector, Vector, Vector]:
    """Return both parts of z, and z/w."""
    a, b = load(root, plane + i), load(root, 2 * plane + i)
    ratio = splat(1.0) / sqrt(splat(1.0) + (a * a + b * b) * splat(BOUND**-2))
    return a * ratio, b * ratio, ratio


@routine
def modulate(modulation: Modulation, point: Point) -> None:
    """Fill in the four varying maps, from the mean map and w."""
    plane, image = modulation.amplitude.size, point.image
    for i in range(0, plane, LANES):
        a, b, _ = _fraction(point.root, plane, i)
        light = load(image, i)
        store(image, plane + i, light * a)
        store(image, 2 * plane + i, light * b)
        store(image, 3 * plane + i, splat(HARMONIC) * light * (a * a - b * b))
        store(image, 4 * plane + i, splat(2 * HARMONIC) * light * a * b)


@routine
def demodulate(modulation: Modulation, point: Point) -> None:
    """Turn the misfit's gradient for the five maps into those for s and for w."""
    plane, by_map, harmonic = modulation.amplitude.size, point.image_gradient, splat(HARMONIC)
    for i in range(0, plane, LANES):
        a, b, ratio = _fraction(point.root, plane, i)
        cos2, sin2 = load(by_map, 3 * plane + i), load(by_map, 4 * plane + i)
        second_a, second_b = harmonic * (a * cos2 + b * sin2), harmonic * (a * sin2 - b * cos2)
        by_a, by_b = load(by_map, plane + i) + second_a, load(by_map, 2 * plane + i) + second_b
        store(modulation.light_gradient, i, load(by_map, i) + a * by_a + b * by_b)
        by_a, by_b, rate = by_a + second_a, by_b + second_b, load(point.image, i) * ratio
        radial = (a * by_a + b * by_b) * splat(BOUND**-2)
        store(point.gradient, plane + i, rate * (by_a - a * radial))
        store(point.gradient, 2 * plane + i, rate * (by_b - b * radial))
        store(modulation.curvature, i, splat(0.5) * rate * rate)


@routine
def penalise(modulation: Modulation, point: Point, mu: float) -> float:
    """Return the penalty on w, and add `mu` times its gradient."""
    size, amplitude, gradient, soft_amplitude, soft_gradient, _, flow_x, flow_y, curvature = (
        modulation
    )
    plane, w, value = amplitude.size, point.root, 0.0
    for i in range(0, plane, LANES):
        j, k = plane + i, 2 * plane + i
        a, b = load(w, j), load(w, k)
        ax, ay = load(w, j + 1) - a, load(w, j + size) - a
        bx, by = load(w, k + 1) - b, load(w, k + size) - b
        norm = sqrt(a * a + b * b + splat(soft_amplitude))
        slope = sqrt(ax * ax + ay * ay + bx * bx + by * by + splat(soft_gradient))
        value += total(load(amplitude, i) * norm + load(gradient, i) * slope)
        pull, tension = splat(mu) * load(amplitude, i) / norm, splat(mu) * load(gradient, i) / slope
        store(point.gradient, j, load(point.gradient, j) + pull * a)
        store(point.gradient, k, load(point.gradient, k) + pull * b)
        store(flow_x, i, tension * ax)
        store(flow_y, i, tension * ay)
        store(flow_x, j, tension * bx)
        store(flow_y, j, tension * by)
        store(curvature, j, tension)
        store(curvature, k, pull)
    for i in range(0, 2 * plane, LANES):
        inflow = load(flow_x, i - 1) - load(flow_x, i) + load(flow_y, i - size) - load(flow_y, i)
        store(point.gradient, plane + i, load(point.gradient, plane + i) + inflow)
    return value
