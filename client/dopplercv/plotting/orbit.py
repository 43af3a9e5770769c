"""The figure of an orbit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dopplercv.messages.titles import starlike
from dopplercv.plotting import KM_S
from dopplercv.plotting.figures import finish, new_figure
from dopplercv.plotting.labels import legend_above
from dopplercv.writing.output import PathLike
from dopplercv_core.computing.arrays import Floats
from dopplercv_core.orbit.solution import Orbit

_INK, _MARK, _PALE = "0.15", "#0072B2", "0.6"
_DIAGRAM = {"k": f"K ({KM_S})", "gamma": f"γ ({KM_S})", "phase_offset": "Phase zero"}


def orbit_figure(orbit: Orbit, path: PathLike | None) -> Figure:
    """Draw the velocities and the light curves beside the mean spectrum and the diagram."""
    lights = [name for name in ("line", "continuum") if name in orbit.curves]
    figure = new_figure((11, 7.5), starlike(orbit.name), path)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(3, 2))[0]
    curve, *others = left.subplots(
        1 + len(lights), sharex=True, squeeze=False, height_ratios=[2] + [1] * len(lights)
    )[:, 0]
    _draw_velocities(curve, orbit)
    for ax, name in zip(others, lights, strict=True):
        light = orbit.curves[name] / (np.median(orbit.curves[name]) or 1)
        ax.plot(*_twice(orbit.curves["phase"], light), "o", color=_INK, markersize=3)
        ax.set_ylabel(f"{name.capitalize()} / median")
    for ax in (curve, *others):
        for cycle in range(-1, 3) if orbit.eclipse else ():
            assert orbit.eclipse is not None
            middle, width = cycle + orbit.eclipse.phase.value, orbit.eclipse.width.value
            ax.axvspan(middle - width, middle + width, color="0.9", zorder=0)
        ax.set(xlim=(-0.5, 1.5), xlabel="Orbital phase")
        ax.label_outer()
    above = right
    if orbit.diagram:
        above, below = right.subfigures(2, height_ratios=(1, 2))
        _draw_diagram(list(below.subplots(len(_DIAGRAM) + 1, sharex=True)), orbit)
    _draw_profile(above.subplots(), orbit)
    return finish(figure, path)


def _twice(phases: Floats, *columns: Floats) -> list[Floats]:
    folded = (phases + 0.5) % 1 - 0.5
    return [np.concatenate([folded, folded + 1]), *(np.tile(column, 2) for column in columns)]


def _draw_velocities(ax: Axes, orbit: Orbit) -> None:
    ax.set_ylabel(f"Velocity ({KM_S})")
    if orbit.k is None or orbit.gamma is None:
        ax.text(0.5, 0.5, "No velocity curve", ha="center", transform=ax.transAxes)
        ax.set_yticks([])
        return
    fitted = orbit.curves["fitted"]
    for these, colour, label in ((fitted, _INK, None), (~fitted, _PALE, "Not fitted")):
        if these.any():
            x, y, error = _twice(*(orbit.curves[n][these] for n in ("phase", "velocity", "error")))
            ax.errorbar(x, y, error, fmt="o", c=colour, markersize=3, elinewidth=0.7, label=label)
    phases = np.linspace(-0.5, 1.5, 201)
    if (model := orbit.velocity_at(phases)) is not None:
        ax.plot(phases, model, color=_MARK)
    ax.axhline(orbit.gamma.value, color=_MARK, linewidth=0.7, linestyle=":")
    figures = f"K = {orbit.k.value:.0f}, γ = {orbit.gamma.value:.0f} {KM_S}".replace("= -", "= −")
    ax.set_title(f"From the {orbit.method}: {figures}", fontsize="medium")
    if not fitted.all():
        legend_above(ax)


def _draw_profile(ax: Axes, orbit: Orbit) -> None:
    ax.plot(orbit.profile["velocity"], orbit.profile["flux"], color=_INK, linewidth=0.9)
    if orbit.separation and orbit.gamma:
        for side in (-0.5, 0.5):
            ax.axvline(orbit.gamma.value + side * orbit.separation, color=_MARK, linestyle="--")
    what = "Mean spectrum" if "line" in orbit.curves else "Mean correlation"
    ax.set_title(f"{what}, less the orbit's motion" if orbit.k else what, fontsize="medium")
    ax.set(xlabel=f"Velocity ({KM_S})", ylabel="Flux")
    ax.margins(x=0)


def _draw_diagram(axes: list[Axes], orbit: Orbit) -> None:
    columns = orbit.diagram
    style: dict[str, Any] = {"color": _INK, "markersize": 2.5, "linewidth": 0.7}
    for ax, (name, label) in zip(axes, _DIAGRAM.items(), strict=False):
        values = columns[name]
        if figure := getattr(orbit, name):
            ax.axhspan(figure.low, figure.high, color=_MARK, alpha=0.15, linewidth=0)
            if name == "phase_offset":
                values = (values - figure.value + 0.5) % 1 - 0.5 + figure.value
        ax.errorbar(columns["separation"], values, columns[f"{name}_error"], fmt="o-", **style)
        ax.set_ylabel(label)
    relative = columns["k_error"] / np.maximum(columns["k"], 1e-9)
    axes[-1].plot(columns["separation"], relative, "o-", **style)
    axes[-1].set(xlabel=f"Separation ({KM_S})", ylabel="$σ_K$ / K", ylim=(0, None))
    axes[0].set_title("Diagnostic diagram", fontsize="medium")
    for ax in axes:
        ax.axvline(orbit.separation or 0, color=_MARK, linestyle="--")
