"""The phase plane of a three-species model: flow, basins, fixed points and the cloud of daughters."""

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
        axes.add_collection(LineCollection(list(plane["separatrix"].values), colors="black", linewidths=1, capstyle="round"))
        axes.plot([], [], color="black", linewidth=1, label="Separatrix")
    if daughters and "daughter" in plane:
        sizes = 1 + 40 * np.sqrt(plane["chance"] / plane["chance"].max()).values * min(1, 60 / plane.sizes["cloud"]) ** 0.5
        for switches, colour, marker, label in ((False, "0.2", "o", "Daughters that stay"), (True, RED, "D", "Daughters that switch")):
            chosen = plane["switches"].values == switches
            if chosen.any():
                axes.scatter(*plane["daughter"].values[chosen].T, sizes[chosen], color=colour, marker=marker, linewidths=0, clip_on=False, zorder=3)
                axes.plot([], [], marker, color=colour, markersize=3, label=label)
    for stable, face, label in ((True, "black", "Stable state"), (False, "white", "Saddle")):
        points = plane["position"].values[plane["is_stable"].values == stable]
        if len(points):
            marker = {"marker": "*", "markersize": 9} if stable else {"marker": "o", "markersize": 5}
            axes.plot(*points.T, linestyle="", color="black", markerfacecolor=face, markeredgewidth=0.8, clip_on=False, zorder=4, label=label, **marker)
    first, second = (plain(name) for name in plane["axis"].values)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel=f"Fraction of nucleosomes in {first}", ylabel=f"Fraction of nucleosomes in {second}")
    axes.set_box_aspect(1)
    axes.legend(loc="upper right", fontsize=6.5, handlelength=1.2, borderaxespad=0, borderpad=0, labelspacing=0.3)
