"""The phase plane of a three-species model: flow, basins, fixed points and the cloud of daughters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from repliswitch.plots.style import RED, STATE_COLOURS, plain


def phase_plane(axes: Axes, plane: xr.Dataset, daughters: bool = True) -> None:
    x, y = plane["first"].values, plane["second"].values
    for k, name in enumerate(plane["basin_name"].values):
        colour = tuple(0.82 + 0.18 * np.array(STATE_COLOURS[k % len(STATE_COLOURS)]))
        axes.contourf(x, y, (plane["basin"] == k).values.T, [0.5, 1.5], colors=[colour])
        axes.fill([], [], color=colour, label=f"Basin of {plain(name)}")
    flow = plane["flow"].values[4::8, 4::8]
    with np.errstate(invalid="ignore"):
        flow = flow / np.linalg.norm(flow, axis=2, keepdims=True)
    flow[np.add.outer(x[4::8], y[4::8]) > 0.97] = np.nan
    axes.quiver(x[4::8], y[4::8], *flow.T, color="0.6", angles="xy", pivot="mid", scale=32, width=0.003, headwidth=4)
    axes.plot([0, 1], [1, 0], color="0.3", linewidth=0.7)
    if plane.sizes["edge"]:
        axes.add_collection(
            LineCollection(list(plane["separatrix"].values), colors="black", linewidths=1, capstyle="round")
        )
        axes.plot([], [], color="black", linewidth=1, label="Separatrix")
    if daughters and "daughter" in plane:
        _cloud(axes, plane)
    for stable, label in ((True, "Stable state"), (False, "Saddle")):
        points = plane["position"].values[plane["is_stable"].values == stable]
        if len(points):
            axes.plot(*points.T, label=label, **fixed_point_look(stable))
    first, second = (plain(name) for name in plane["axis"].values)
    axes.set(
        xlim=(0, 1),
        ylim=(0, 1),
        xlabel=f"Fraction of nucleosomes in {first}",
        ylabel=f"Fraction of nucleosomes in {second}",
    )
    axes.set_box_aspect(1)
    axes.legend(
        loc="upper left",
        bbox_to_anchor=(0.6, 1),
        fontsize=6.5,
        handlelength=1.2,
        borderaxespad=0,
        borderpad=0,
        labelspacing=0.3,
    )


def fixed_point_look(stable: bool) -> dict[str, Any]:
    shape = {"marker": "*", "markersize": 9} if stable else {"marker": "o", "markersize": 5, "markerfacecolor": "white"}
    return {"linestyle": "", "color": "black", "markeredgewidth": 0.8, "clip_on": False, "zorder": 4, **shape}


def _cloud(axes: Axes, plane: xr.Dataset) -> None:
    """A dot for each daughter, larger for a likelier one."""
    (x, y), chance = plane["daughter"].values.T, plane["chance"].values
    sizes = 1 + 40 * np.sqrt(chance / chance.max() * min(1, 60 / len(chance)))
    kinds: list[tuple[bool, Any, str, str]] = [(False, "0.2", "o", "stay"), (True, RED, "D", "switch")]
    for switches, colour, marker, fate in kinds:
        if (chosen := plane["switches"].values == switches).any():
            axes.scatter(
                x[chosen], y[chosen], sizes[chosen], color=colour, marker=marker, lw=0, clip_on=False, zorder=3
            )
            axes.plot([], [], marker, color=colour, markersize=3, label=f"Daughters that {fate}")
