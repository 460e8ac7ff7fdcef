"""Panels along at most one swept parameter: the rates, and the bifurcation diagram."""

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
    RED,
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
    keys: dict[object, Any] = {}
    names = list(data["rate_method"].values)
    for axes, transition in zip(panels, data["transition"].values, strict=True):
        one = data.sel(transition=transition)
        logs = one["log10_rate"].values
        direct = not (logs[np.isfinite(logs)] < -100).any()  # else the rates span too much for a log axis, or underflow
        remarks = []

        def scaled(log10_rate: Array, direct: bool = direct) -> Array:
            return np.where(np.isfinite(log10_rate), 10**log10_rate if direct else log10_rate, np.nan)

        for k, method in enumerate(names):
            x, look = data[dims[0]].values if dims else np.array([k]), dict(METHOD_STYLES.get(method, {}))
            y = scaled(np.atleast_1d(logs[k]))
            alone = np.isfinite(y) & ~np.isfinite(np.roll(y, 1)) & ~np.isfinite(np.roll(y, -1))
            keys[method] = axes.plot(x, y, label=method, markevery=alone | (len(x) <= 25), markersize=3.5, **look)[0]
            if direct and "rate_error" in one:
                axes.errorbar(
                    x,
                    y,
                    np.atleast_1d(one["rate_error"].values[k]),
                    fmt="none",
                    ecolor=look.get("color"),
                    elinewidth=0.8,
                )
            if "rate_upper_bound" in one and np.isfinite(bound := np.log10(one["rate_upper_bound"].values[k])).any():
                keys["bound"] = axes.plot(
                    x,
                    scaled(np.atleast_1d(bound)),
                    "v",
                    color=look.get("color"),
                    markerfacecolor="none",
                    label=f"{method}, upper bound",
                )[0]
            if (zero := logs[k] == -np.inf).any():
                remarks.append(f"{method} is 0" + ("" if not np.isfinite(y).any() else f" at {zero.sum()} points"))
        if "rate_reactions_only" in one:
            x = data[dims[0]].values if dims else np.array([names.index("master")])
            y = scaled(np.atleast_1d(np.log10(one["rate_reactions_only"].values)))
            keys["alone"] = axes.plot(
                x, y, ":" if dims else "D", color=RED, markerfacecolor="none", label="master, reaction noise alone"
            )[0]
        if not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            axes.set_yticks([])
            axes.text(0.5, 0.5, "No rate above 0", transform=axes.transAxes, ha="center")
        elif direct:
            log_scale(axes.yaxis)
            axes.set_ylim(top=min(axes.get_ylim()[1], 3))
        if dims:
            keys |= {patch.get_label(): patch for patch in _shade(axes, data, dims[0])}
            axes.set(xlabel=axis_label(data[dims[0]].attrs, dims[0]), xlim=cell_edges(data[dims[0]].values)[[0, -1]])
            scale_for(axes.xaxis, data[dims[0]].values)
        else:
            axes.set(xticks=range(len(names)), xticklabels=names, xlim=(-0.5, len(names) - 0.5), xlabel="Method")
            remarks += ["not bistable"] * ("bistable" in data and not data["bistable"])
        title = arrow_text(transition) + (f"\n({'; '.join(remarks)})" if remarks else "")
        axes.set(ylabel=RATE_LABEL if direct else LOG_LABEL, title=title)
    return [key for name, key in keys.items() if dims or name not in names]


def bifurcation(axes: Axes, data: xr.Dataset) -> None:
    """Each fixed point's fraction of the species that tells the points apart best."""
    position, dim = data["fixed_point"], str(data["fixed_point"].dims[-1])
    spread = (
        position.fillna(position.mean(["point", dim]).fillna(0)).std(["point", dim])
        if position.notnull().any()
        else position.count(["point", dim])
    )
    species, x, colours = (
        data["species"].values[int(np.argmax(spread.values))],
        data[dim].values,
        iter(STATE_COLOURS * 9),
    )
    for name in data["point"].values:
        y, stable = position.sel(point=name, species=species).values, data["stable"].sel(point=name).values
        colour = "0.25" if name.startswith("middle") else next(colours)
        for flags, style, label in ((stable, "-", "stable"), (~stable, ":", "saddle")):
            if np.isfinite(y[flags]).any():
                look: dict[str, Any] = {"color": colour, "linestyle": style, "marker": "." * (len(x) <= 25)}
                axes.plot(x, np.where(flags, y, np.nan), label=f"{plain(name)} ({label})", **look)
    _shade(axes, data, dim)
    axes.set(
        xlabel=axis_label(data[dim].attrs, dim),
        ylabel=f"Fraction of nucleosomes in {plain(species)}",
        ylim=(-0.02, 1.02),
    )
    axes.set(xlim=cell_edges(x)[[0, -1]], title="Fixed points")
    scale_for(axes.xaxis, x)
    if axes.lines:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
