"""The cross-validation curve E(λ), and the rules that choose λ from it."""

from dataclasses import dataclass

import numpy as np

from dopplercv_core.computing.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class CrossValidation:
    """Held-out errors over a grid of weights.

    Attributes
    ----------
    lambdas
        The grid, ascending.
    fold_mse
        Weighted mean square error of the held-out points, ``[λ, fold]``.
    iterations
        Iterations of each fit, ``[λ, fold]``.
    converged
        Whether the fits of all folds converged, ``[λ]``.
    """

    lambdas: Floats
    fold_mse: Floats
    iterations: Ints
    converged: Bools

    @property
    def mse(self) -> Floats:
        """E(λ): the mean of the folds' errors."""
        return np.asarray(self.fold_mse.mean(axis=1))

    @property
    def se(self) -> Floats:
        """The standard error of E(λ)."""
        return standard_error(self.fold_mse)

    @property
    def lambda_min(self) -> float:
        """The weight with the least E."""
        return float(self.lambdas[self.index("min")])

    @property
    def lambda_1se(self) -> float:
        """The largest weight whose E is within one standard error of the least."""
        return float(self.lambdas[self.index("1se")])

    @property
    def paired_se(self) -> Floats:
        """The standard error of E(λ) less the least E, from each fold's own difference.

        Most of `se` comes from how the folds' data differ, which every λ shares.
        """
        return standard_error(self.fold_mse - self.fold_mse[self.index("min")])

    @property
    def lambda_paired(self) -> float:
        """The largest weight up to which E exceeds the least by no more than `paired_se`."""
        return float(self.lambdas[self.index("paired")])

    def index(self, rule: str) -> int:
        """Return the place on the grid that ``"min"``, ``"1se"`` or ``"paired"`` chooses."""
        mse = self.mse
        best = int(np.argmin(mse))
        if rule == "paired":
            # One odd fold can put a far weight within its own error, so the run must be unbroken.
            within = np.logical_and.accumulate((mse - mse[best] <= self.paired_se)[best:])
            return best + max(int(within.sum()) - 1, 0)
        margin = {"min": 0.0, "1se": self.se[best]}[rule]
        return int(np.flatnonzero(mse <= mse[best] + margin)[-1])

    def error_bars(self, rule: str) -> Floats:
        """Return the standard errors that a rule goes by."""
        return self.paired_se if rule == "paired" else self.se

    def deciding_range(self, rule: str) -> tuple[float, float]:
        """Return the range of E to draw. The steep ends would flatten the part that decides."""
        best, se = self.index("min"), self.error_bars(rule)
        unit = se[max(best - 1, 0) : best + 2].max() if rule == "paired" else se[best]
        least = self.mse[best]
        return float(least - 2 * unit), float(min(np.max(self.mse + se), least + 15 * unit))

    def furthest(self, rule: str) -> int:
        """Return the place of the largest weight that is reported beside a rule's choice."""
        return self.index("paired" if rule == "paired" else "1se")


def standard_error(folds: Floats) -> Floats:
    """Return the standard error of the mean over the last axis."""
    return np.asarray(folds.std(axis=-1, ddof=1) / np.sqrt(folds.shape[-1]))
