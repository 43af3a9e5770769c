"""Figures. Each panel is a function that draws on the axes it is given."""

from matplotlib.axes import Axes

KM_S = "km s$^{-1}$"


def axes_or_current(ax: Axes | None) -> Axes:
    """Return `ax`, or else pyplot's current axes."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Importing it selects a backend, which files do not need.

    return plt.gca()
