"""The panels of a model's deterministic dynamics: the bifurcation diagram, and the phase plane of three species."""

from itertools import combinations, cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MultipleLocator

from repliswitch.plots.axes import parameter_on_x, shade_not_bistable
from repliswitch.plots.style import MOST_MARKERS, NEUTRAL, RED, STATE_COLOURS, Look, plain

_MIDDLE_GREYS = ("0.1", "0.55", "0.75")  # for the fixed points that are no named state
_GAP_DECIMALS = 1  # views whose gaps agree to so many decimals are as good, and the first and simplest is taken

_ARROWS = slice(4, None, 8)  # the points of the grid that get one: 20 along each axis, and none on an axis
_LARGEST_ARROW_SUM = 0.97  # an arrow whose two fractions sum to more would poke out of the triangle
_BASIN_TINT = 0.18  # the share of its state's colour; the rest is white
_MOST_FULL_DOTS = 60  # with more daughters than this, their dots shrink, so that they do not merge
_LARGEST_DOT = 40  # an area, in square points


def has_bifurcation(data: xr.Dataset) -> bool:
    """Whether exactly one of the parameters shown moves the fixed points."""
    if "fixed_point" not in data:
        return False
    if data.sizes["transition"] == 1:  # with no way back, the model knows one state only, and is told where it lies
        return False
    moving = [dim for dim in data["fixed_point"].dims if dim not in ("point", "species")]
    return len(moving) == 1


def draw_bifurcation(axes: Axes, data: xr.Dataset) -> None:
    """It shows the fraction of a species, or the difference of two: whichever tells the stable states apart best."""
    dim = str(data["fixed_point"].dims[-1])
    fractions, differences = _views(data)
    views = fractions | differences
    shown = max(views, key=lambda label: _least_gap(views[label], data["stable"], dim))

    marker = "." if data.sizes[dim] <= MOST_MARKERS else ""
    colours = cycle(STATE_COLOURS)
    greys = cycle(_MIDDLE_GREYS)
    for name in data["point"].values:
        colour = next(greys) if name.startswith("middle") else next(colours)
        y = views[shown].sel(point=name)
        stable = data["stable"].sel(point=name)
        for branch, kind, dashes in ((y.where(stable), "stable", "-"), (y.where(~stable), "saddle", ":")):
            if np.isfinite(branch).any():
                look: Look = {"color": colour, "linestyle": dashes, "marker": marker}
                axes.plot(data[dim].values, branch.values, label=f"{plain(name)} ({kind})", **look)

    shade_not_bistable(axes, data, dim)
    axes.set(title="Fixed points", ylabel=shown)
    axes.set_ylim(bottom=-1.02 if shown in differences else -0.02, top=1.02)
    # Automatic ticks gain a digit if the layout makes the panel taller, and then push the label off the page.
    axes.yaxis.set_major_locator(MultipleLocator(0.5 if shown in differences else 0.2))
    parameter_on_x(axes, data[dim])
    if axes.lines:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def _views(data: xr.Dataset) -> tuple[dict[str, xr.DataArray], dict[str, xr.DataArray]]:
    """The fractions and the differences that could go along y, by their labels."""
    species = {plain(name): data["fixed_point"].sel(species=name, drop=True) for name in data["species"].values}
    fractions = {f"Fraction of nucleosomes in {name}": fraction for name, fraction in species.items()}
    differences = {}
    if data["stable"].sum("point").max() > 2:  # one fraction is enough to tell two states apart
        for first, second in combinations(species, 2):
            differences[f"Fraction in {first} minus fraction in {second}"] = species[first] - species[second]
    return fractions, differences


def _least_gap(view: xr.DataArray, stable: xr.DataArray, dim: str) -> float:
    """Between the mean heights of any two stable branches."""
    heights = view.where(stable).dropna("point", how="all").mean(dim).values
    gaps = np.diff(np.sort(heights))
    return gaps.min(initial=1).round(_GAP_DECIMALS)


def draw_phase_plane(axes: Axes, plane: xr.Dataset, daughters: bool = True) -> None:
    """Flow, basins, fixed points and daughters. A line or a patch with no points is drawn only for the legend."""
    _draw_basins(axes, plane)
    _draw_flow(axes, plane)
    axes.plot([0, 1], [1, 0], color="0.3", linewidth=0.7)  # the two fractions sum to at most 1
    if plane.sizes["edge"]:
        edges = list(plane["separatrix"].values)
        axes.add_collection(LineCollection(edges, colors="black", linewidths=1, capstyle="round"))
        axes.plot([], [], color="black", linewidth=1, label="Separatrix")
    if daughters and "daughter" in plane:
        _draw_daughters(axes, plane)
    for stable, label in ((True, "Stable state"), (False, "Saddle")):
        chosen = plane["is_stable"].values == stable
        if chosen.any():
            x, y = plane["position"].values[chosen].T
            axes.plot(x, y, label=label, **fixed_point_look(stable))

    first, second = plane["axis"].values
    axes.set(xlim=(0, 1), xlabel=f"Fraction of nucleosomes in {plain(first)}")
    axes.set(ylim=(0, 1), ylabel=f"Fraction of nucleosomes in {plain(second)}")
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


def fixed_point_look(stable: bool) -> Look:
    look = {"linestyle": "", "color": "black", "markeredgewidth": 0.8, "clip_on": False, "zorder": 4}
    if stable:
        return look | {"marker": "*", "markersize": 9}
    return look | {"marker": "o", "markersize": 5, "markerfacecolor": "white"}


def _draw_basins(axes: Axes, plane: xr.Dataset) -> None:
    for basin, name in enumerate(plane["basin_name"].values):
        state_colour = np.array(STATE_COLOURS[basin % len(STATE_COLOURS)])
        colour = tuple(1 - _BASIN_TINT + _BASIN_TINT * state_colour)
        inside = (plane["basin"] == basin).values
        axes.contourf(plane["first"].values, plane["second"].values, inside.T, levels=[0.5, 1.5], colors=[colour])
        axes.fill([], [], color=colour, label=f"Basin of {plain(name)}")


def _draw_flow(axes: Axes, plane: xr.Dataset) -> None:
    """Arrows of one length, which show only its direction."""
    x = plane["first"].values[_ARROWS]
    y = plane["second"].values[_ARROWS]
    flow = plane["flow"].values[_ARROWS, _ARROWS]
    with np.errstate(invalid="ignore"):  # a fixed point has no direction
        direction = flow / np.linalg.norm(flow, axis=2, keepdims=True)
    direction[np.add.outer(x, y) > _LARGEST_ARROW_SUM] = np.nan
    along_x, along_y = direction.T
    axes.quiver(x, y, along_x, along_y, color="0.6", angles="xy", pivot="mid", scale=32, width=0.003, headwidth=4)


def _draw_daughters(axes: Axes, plane: xr.Dataset) -> None:
    """A dot for each daughter, larger for a likelier one."""
    x, y = plane["daughter"].values.T
    chance = plane["chance"].values
    shrinking = min(1, _MOST_FULL_DOTS / len(chance))
    areas = 1 + _LARGEST_DOT * np.sqrt(chance / chance.max() * shrinking)
    switches = plane["switches"].values.astype(bool)
    for chosen, fate, colour, marker in ((~switches, "stay", NEUTRAL, "o"), (switches, "switch", RED, "D")):
        if chosen.any():
            look: Look = {"color": colour, "marker": marker}
            axes.scatter(x[chosen], y[chosen], areas[chosen], linewidth=0, clip_on=False, zorder=3, **look)
            axes.plot([], [], linestyle="", markersize=3, label=f"Daughters that {fate}", **look)
