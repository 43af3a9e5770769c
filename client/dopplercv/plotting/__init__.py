"""Figures. Each panel is a function that draws on the axes it is given."""

from matplotlib.axes import Axes

from dopplercv.messages.titles import printable

KM_S = "km s$^{-1}$"


def set_plain_title(ax: Axes, text: str, size: str | None = None) -> None:
    """Head axes with a user's text, which Matplotlib must not read as mathematics or TeX."""
    style = {"fontsize": size} if size else None
    ax.set_title(printable(text), style, parse_math=False, usetex=False)


def axes_or_current(ax: Axes | None) -> Axes:
    """Return `ax`, or else pyplot's current axes."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Importing it selects a backend, which files do not need.

    return plt.gca()
