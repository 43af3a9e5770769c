"""The automatic λ grid: where it starts, and how it grows until it brackets the choices."""

import numpy as np

from dopplercv_core.selection.crossvalidation import CrossValidation

FIRST_COUNT = 8

_RATIO = 10 ** (1 / 3)
_STEPS_ABOVE_TYPICAL = 4
_DECADES_UP, _DECADES_DOWN = 4, 7  # From the first weight.
_LEVEL = 0.02  # In standard errors: a change of E over a decade that could not move the choice.
_EXACT = 1e-6  # E over the mean square flux at which the response's own error shows.
_SLOW = 1500  # Iterations for each fit, which only data without noise take at their best λ.


def lambdas_about(typical: float) -> tuple[float, ...]:
    """Return the weights to try first, descending."""
    return tuple(typical * _RATIO ** (_STEPS_ABOVE_TYPICAL - k) for k in range(FIRST_COUNT))


def next_lambdas(
    cv: CrossValidation, start: float, mean_square: float, rule: str
) -> tuple[float, ...]:
    """Return the weights to try next, descending, or none if the grid is wide enough."""
    mse, best = cv.mse, cv.index("min")
    lowest, highest = float(cv.lambdas[0]), float(cv.lambdas[-1])
    se = cv.paired_se[3] if rule == "paired" else cv.se[0]
    # Small weights are slow to fit, so the grid stops where going on could not move the choice.
    levelled = abs(mse[3] - mse[0]) < _LEVEL * se or mse[0] < _EXACT * mean_square
    slow = not cv.converged[0] or cv.iterations[:2].mean() > _SLOW
    # Paired errors are small, so one weight at a time shows whether E has turned upward.
    is_paired = rule == "paired"
    has_turned = best > 1 or (is_paired and mse[0] - mse[best] > cv.paired_se[0])
    if not (has_turned or slow or levelled) and lowest > start / 10**_DECADES_DOWN:
        return (lowest / _RATIO, lowest / _RATIO**2)[: 1 if is_paired else 2]
    map_is_flat = np.isclose(mse[-1], mse[-2], rtol=1e-5, atol=0)
    if cv.furthest(rule) == mse.size - 1 and not map_is_flat and highest < start * 10**_DECADES_UP:
        return (highest * _RATIO**3, highest * _RATIO**2, highest * _RATIO)[is_paired:]
    return ()
