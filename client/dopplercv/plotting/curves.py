"""The cross-validation curve, and the spectra's gains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from dopplercv.plotting import KM_S
from dopplercv.plotting.labels import in_powers, legend_above, typeset
from dopplercv_core.errors import InputError
from dopplercv_core.methods import METHODS
from dopplercv_core.results.reconstruction import Reconstruction

_ERROR = "Held-out $E$"


def draw_curve(ax: Axes, result: Reconstruction) -> Axes:
    """Draw E(λ) with the errors that the rule goes by, its threshold, and both choices."""
    cv = result.cv
    if cv is None:
        raise InputError("there is no E(λ) to draw: λ was given, not cross-validated")
    paired = result.settings.rule == "paired"
    mse, se, best = cv.mse, cv.error_bars(result.settings.rule), cv.index("min")
    ax.errorbar(cv.lambdas, mse, se, color="0.15", marker="o", markersize=3.5, linewidth=1)
    ax.axhline(mse[best] + se[best], color="0.5", linestyle=":", linewidth=1)
    for rule, words, colour, dashes in (
        ("min", "Minimum", "#0072B2", "--"),
        ("paired", "One paired error", "#D55E00", "-.")
        if paired
        else ("1se", "One standard error", "#D55E00", "-."),
    ):
        lam = cv.lambdas[cv.index(rule)]
        label = typeset(f"{words}: {lam:.3g}")
        if rule == result.settings.rule:
            label += " (used)"
        ax.axvline(lam, color=colour, linestyle=dashes, linewidth=1.2, label=label)
    if not cv.converged.all():
        doubtful = ~cv.converged
        ax.plot(cv.lambdas[doubtful], mse[doubtful], "x", color="#CC0000", label="Not converged")
    ax.set(
        xscale="log",
        xlabel=f"λ: window ({KM_S})" if METHODS[result.settings.method].window else "λ",
        ylabel=_ERROR,
    )
    _label_weights(ax)
    if mse.max() > 10 * mse[best] > 0:
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(0, 0)))
    else:
        if se.any():
            ax.set_ylim(cv.deciding_range(result.settings.rule))
        label, numbers = in_powers(_ERROR, mse[best], plain=(0, 1))
        ax.set_ylabel(label)
        ax.yaxis.set(major_formatter=numbers, major_locator=MaxNLocator(4, steps=[1, 2, 5, 10]))
    legend_above(ax, labelspacing=0.15, handlelength=1.6)
    return ax


def _label_weights(ax: Axes) -> None:
    """Give a short λ axis a few plain numbers, where Matplotlib's own labels would overlap."""
    low, high = ax.get_xlim()
    ax.xaxis.set_minor_formatter(NullFormatter())
    if high < 100 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)) if high > 10 * low else MaxNLocator(4))
        label, numbers = in_powers(ax.get_xlabel(), high)
        ax.xaxis.set(major_formatter=numbers, label_text=label)


def draw_gains(ax: Axes, result: Reconstruction) -> Axes:
    """Draw each spectrum's gain against its phase, and mark those that were set aside."""
    calibration, trail = result.calibration, result.trail
    if calibration is None:
        raise InputError("there are no gains to draw: the spectra were not calibrated")
    fitted = np.bincount(trail.spectrum, result.used) > 0
    ax.axhline(1, color="0.5", linestyle=":", linewidth=1)
    ax.plot(trail.phases[fitted] % 1, calibration.gain[fitted], "o", color="0.15", markersize=3)
    if (rejected := calibration.rejected).any():
        phases, gains = trail.phases[rejected] % 1, calibration.gain[rejected]
        ax.plot(phases, gains, "x", color="#CC0000", label="Set aside")
        legend_above(ax)
    for low, high in result.settings.mask_phase:
        for cycle in (-1, 0):
            start = low % 1 + cycle
            ax.axvspan(start, start + (high - low) % 1, color="0.85", linewidth=0)
    low, high = ax.get_ylim()
    ax.set(xlim=(0, 1), ylim=(min(low, 0.9), max(high, 1.1)), xlabel="Orbital phase", ylabel="Gain")
    return ax
