"""The Doppler map."""

from matplotlib.axes import Axes

from dopplercv.plotting import KM_S
from dopplercv_core.binary import Binary
from dopplercv_core.reconstruction import Reconstruction


def draw_map(ax: Axes, result: Reconstruction, binary: Binary | None = None) -> Axes:
    """Draw the map with its colour bar, and the geometry of a binary over it."""
    axis = result.axis
    edge = axis[-1] + (axis[1] - axis[0]) / 2
    image = ax.imshow(
        result.map,
        origin="lower",
        extent=(-edge, edge, -edge, edge),
        cmap="inferno",
        interpolation="nearest",
    )
    ax.set(xlabel=f"$v_x$ ({KM_S})", ylabel=f"$v_y$ ({KM_S})")
    ax.locator_params(nbins=6)
    bar = ax.inset_axes((1.03, 0, 0.04, 1))
    ax.figure.colorbar(image, cax=bar, label=f"Flux × {KM_S} per pixel")
    if binary is not None:
        from dopplercv.plotting.overlays import draw_binary  # It imports SciPy.

        draw_binary(ax, binary)
    return ax
