"""Panels along at most one swept parameter: the rates, and the bifurcation diagram."""

from itertools import combinations, cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from repliswitch.plots.style import (
    LOG_LABEL,
    METHOD_STYLES,
    NOT_BISTABLE,
    RATE_LABEL,
    STATE_COLOURS,
    Array,
    arrow_text,
    axis_label,
    cell_edges,
    log_scale,
    plain,
    scale_for,
)


def _shade(axes: Axes, data: xr.Dataset, dim: str) -> list[Patch]:
    """Mark where the locus is not bistable along one axis."""
    if "bistable" not in data or data["bistable"].all():
        return []
    edges, lacking = cell_edges(data[dim].values), ~data["bistable"].broadcast_like(data[dim]).values
    for start, stop in np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(-1, 2):
        axes.axvspan(edges[start], edges[stop], zorder=0, **NOT_BISTABLE)
    return [Patch(label="Not bistable", **NOT_BISTABLE)]


def rate_curves(panels: Array, data: xr.Dataset, dims: tuple[str, ...]) -> list[Any]:
    """One panel for each transition. Returns the legend's entries."""
    keys: dict[object, Any] = {}
    names = list(data["rate_method"].values)
    for axes, transition in zip(panels, data["transition"].values, strict=True):
        remarks = _rates(axes, data.sel(transition=transition), data[dims[0]].values if dims else None)
        keys |= {line.get_label(): line for line in axes.lines if not line.get_label().startswith("_")}
        if dims:
            keys |= {patch.get_label(): patch for patch in _shade(axes, data, dims[0])}
            axes.set(xlabel=axis_label(data[dims[0]].attrs, dims[0]), xlim=cell_edges(data[dims[0]].values)[[0, -1]])
            scale_for(axes.xaxis, data[dims[0]].values)
        else:
            axes.set(xticks=range(len(names)), xticklabels=names, xlim=(-0.5, len(names) - 0.5), xlabel="Method")
            remarks += ["not bistable"] * ("bistable" in data and not data["bistable"])
        axes.set_title(arrow_text(transition) + ("\n" + plain(f"({'; '.join(remarks)})", 48) if remarks else ""))
    return [key for name, key in keys.items() if dims or name not in names]


def _rates(axes: Axes, one: xr.Dataset, along: Array | None) -> list[str]:
    """Draw one transition's rates, each method at its own place if nothing is swept. Returns what cannot be seen."""
    names = list(one["rate_method"].values)
    logs = one["log10_rate"].values.reshape(len(names), -1)
    lowest = [row[np.isfinite(row)].min() for row in logs if np.isfinite(row).any()] or [0]
    # One method's plunge must not flatten the others.
    floor = 2 * max(lowest) - 10 if max(lowest) > -45 else -np.inf
    direct = max(floor, min(lowest)) >= -100  # else the rates span too much for a log axis, or underflow

    def scaled(log10_rate: Array) -> Array:
        shown = np.maximum(np.ravel(log10_rate), floor - 50)
        return np.where(np.isfinite(np.ravel(log10_rate)), 10**shown if direct else shown, np.nan)

    for k, method in enumerate(names):
        x, y, look = np.array([k]) if along is None else along, scaled(logs[k]), METHOD_STYLES.get(method, {})
        alone = np.isfinite(y) & ~np.isfinite(np.roll(y, 1)) & ~np.isfinite(np.roll(y, -1))
        axes.plot(x, y, label=method, markevery=alone | (len(x) <= 25), markersize=3.5, **look)
        hollow: dict[str, Any] = {"color": look.get("color"), "markerfacecolor": "none"}
        if direct and "rate_error" in one:
            axes.errorbar(x, y, np.ravel(one["rate_error"][k]), fmt="none", ecolor=look.get("color"), elinewidth=0.8)
        if "rate_upper_bound" in one and (bound := one["rate_upper_bound"][k]).notnull().any():
            axes.plot(x, scaled(np.log10(bound.values)), "v", label=f"{method}, upper bound", **hollow)
        if method == "master" and "rate_reactions_only" in one:
            y = scaled(np.log10(one["rate_reactions_only"].values))
            axes.plot(x, y, "D" if along is None else ":", label="master, reaction noise alone", **hollow)
    drawn = np.concatenate([line.get_ydata() for line in axes.lines])
    drawn, remarks = drawn[np.isfinite(drawn)], []
    if not len(drawn):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No rate above 0", transform=axes.transAxes, ha="center")
    elif direct:
        if drawn.min() < 10**floor < drawn.max():
            axes.set_ylim(10**floor, 3 * drawn.max())
            remarks.append("some rates lie below the axis")
        log_scale(axes.yaxis)
        axes.set_ylim(top=min(axes.get_ylim()[1], 3))
    axes.set_ylabel(RATE_LABEL if direct else LOG_LABEL)
    if zero := [name for name, row in zip(names, logs, strict=True) if (row == -np.inf).any()]:
        remarks.append(f"a rate of 0 is not drawn: {', '.join(zero)}")
    return remarks


def bifurcation(axes: Axes, data: xr.Dataset) -> None:
    """The fraction of a species, or the difference of two: whichever tells the stable states apart best."""
    dim = str(data["fixed_point"].dims[-1])
    x, fractions = (
        data[dim].values,
        {plain(name): data["fixed_point"].sel(species=name, drop=True) for name in data["species"].values},
    )
    views = {f"Fraction of nucleosomes in {name}": view for name, view in fractions.items()}
    if data["stable"].sum("point").max() > 2:
        views |= {
            f"Fraction in {a} minus fraction in {b}": fractions[a] - fractions[b] for a, b in combinations(fractions, 2)
        }

    def apart(label: str) -> float:
        means = views[label].where(data["stable"]).dropna("point", how="all").mean(dim).values
        return np.diff(np.sort(means)).min(initial=1).round(1)

    shown = max(views, key=apart)
    colours, greys = cycle(STATE_COLOURS), cycle(("0.1", "0.55", "0.75"))
    for name in data["point"].values:
        y, stable = views[shown].sel(point=name).values, data["stable"].sel(point=name).values
        colour = next(greys if name.startswith("middle") else colours)
        for flags, style, label in ((stable, "-", "stable"), (~stable, ":", "saddle")):
            if np.isfinite(y[flags]).any():
                look: dict[str, Any] = {"color": colour, "linestyle": style, "marker": "." * (len(x) <= 25)}
                axes.plot(x, np.where(flags, y, np.nan), label=f"{plain(name)} ({label})", **look)
    _shade(axes, data, dim)
    axes.set(
        xlabel=axis_label(data[dim].attrs, dim),
        ylabel=shown,
        ylim=(-1.02 if "minus" in shown else -0.02, 1.02),
    )
    axes.set(xlim=cell_edges(x)[[0, -1]], title="Fixed points")
    scale_for(axes.xaxis, x)
    if axes.lines:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
