"""The figure of any sweep: points for no swept parameter, curves for one, and maps for two or more."""

import json
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from repliswitch.plots.phase_plane import phase_plane
from repliswitch.plots.style import (
    METHOD_STYLES,
    NOT_BISTABLE,
    RATE_LABEL,
    RED,
    STATE_COLOURS,
    Array,
    Stored,
    arrow_text,
    axis_label,
    is_logarithmic,
    log_scale,
    new_figure,
    plain,
    scale_for,
    section,
    values_text,
)

_LOG_LABEL = r"$\log_{10}$ of the switching rate per generation"
_MOST = {0: 1, 1: 2000, 2: 300}  # values drawn along each axis, by the number of axes


def draw(sweep: Stored) -> Figure:
    """With more than two swept parameters, it shows the two with the most values, at the middle of the others."""
    swept = [str(dim) for dim in sweep.data["rate"].dims[2:] if sweep.data.sizes[dim] > 1]
    dims = tuple(dim for dim in swept if dim in sorted(swept, key=sweep.data.sizes.__getitem__)[-2:])
    data, held = section(sweep.data, dims)
    data = data.isel({dim: slice(None, None, math.ceil(data.sizes[dim] / _MOST[len(dims)])) for dim in dims}).load()
    extras: list[Callable[[Axes], None]] = []
    if "fixed_point" in data and data["fixed_point"].ndim == 3 and data.attrs["model"] != "linear":
        extras.append(partial(_bifurcation, data=data))
    if "phase_plane" in sweep.groups:
        extras.append(partial(_plane, plane=sweep.groups["phase_plane"], swept=swept))

    transitions, methods = data.sizes["transition"], data.sizes["rate_method"]
    rows, columns = (transitions, methods) if len(dims) == 2 else (math.ceil(transitions / 2), min(transitions, 2))
    heights = [rows * (2.0 if len(dims) == 2 else 2.4) + 0.9, *[3.2] * bool(extras)]
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    panels = parts[0].subplots(rows, columns, squeeze=False, sharex=len(dims) == 2, sharey=len(dims) == 2)
    keys = _maps(parts[0], panels, data, dims) if len(dims) == 2 else _curves(panels.ravel(), data, dims)
    if keys:
        parts[0].legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4))
    for extra, axes in zip(extras, parts[-1].subplots(1, len(extras), squeeze=False)[0] if extras else [], strict=True):
        extra(axes)
    fixed = {name: data[name] for name in data.coords if data[name].ndim == 0}
    pieces = values_text(fixed).split(", ")
    lines = [", ".join(pieces[k : k + 7]) for k in range(0, len(pieces), 7)]
    note = f" (a section at the middle {' and '.join(map(plain, held))})" if set(held) & set(swept) else ""
    parts[0].suptitle(f"{plain(data.attrs['model'])}{note}: " + ",\n".join(lines))
    return figure


def _edges(values: Array) -> Array:
    """The borders of the cells around `values`."""
    logarithmic = is_logarithmic(values)
    centres = np.log(values) if logarithmic else values.astype(float)
    inner = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])
    return np.exp(edges) if logarithmic else edges


def _shade(axes: Axes, data: xr.Dataset, dim: str) -> list[Patch]:
    """Mark where the locus is not bistable along one axis."""
    if "bistable" not in data or data["bistable"].all():
        return []
    edges, lacking = _edges(data[dim].values), ~data["bistable"].broadcast_like(data[dim]).values
    for start, stop in np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(-1, 2):
        axes.axvspan(edges[start], edges[stop], zorder=0, **NOT_BISTABLE)
    return [Patch(label="Not bistable", **NOT_BISTABLE)]


def _curves(panels: Array, data: xr.Dataset, dims: tuple[str, ...]) -> list[Any]:
    keys: dict[str, Any] = {}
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
                axes.errorbar(x, y, np.atleast_1d(one["rate_error"].values[k]), fmt="none", ecolor=look.get("color"), elinewidth=0.8)
            if "rate_upper_bound" in one and np.isfinite(bound := np.log10(one["rate_upper_bound"].values[k])).any():
                keys["bound"] = axes.plot(x, scaled(np.atleast_1d(bound)), "v", color=look.get("color"), markerfacecolor="none", label=f"{method}, upper bound")[0]
            if (zero := logs[k] == -np.inf).any():
                remarks.append(f"{method} is 0" + ("" if not np.isfinite(y).any() else f" at {zero.sum()} points"))
        if "rate_reactions_only" in one:
            x = data[dims[0]].values if dims else [names.index("master")]
            y = scaled(np.atleast_1d(np.log10(one["rate_reactions_only"].values)))
            keys["alone"] = axes.plot(x, y, ":" if dims else "D", color=RED, markerfacecolor="none", label="master, reaction noise alone")[0]
        if not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            axes.set_yticks([])
            axes.text(0.5, 0.5, "No rate above 0", transform=axes.transAxes, ha="center")
        elif direct:
            log_scale(axes.yaxis)
            axes.set_ylim(top=min(axes.get_ylim()[1], 3))
        if dims:
            keys |= {"shade": patch for patch in _shade(axes, data, dims[0])}
            axes.set(xlabel=axis_label(data[dims[0]].attrs, dims[0]), xlim=_edges(data[dims[0]].values)[[0, -1]])
            scale_for(axes.xaxis, data[dims[0]].values)
        else:
            axes.set(xticks=range(len(names)), xticklabels=names, xlim=(-0.5, len(names) - 0.5), xlabel="Method")
            remarks += ["not bistable"] * ("bistable" in data and not data["bistable"])
        title = arrow_text(transition) + (f"\n({'; '.join(remarks)})" if remarks else "")
        axes.set(ylabel=RATE_LABEL if direct else _LOG_LABEL, title=title)
    return [key for name, key in keys.items() if dims or name not in names]


def _maps(figure: SubFigure, panels: Array, data: xr.Dataset, dims: tuple[str, ...]) -> list[Any]:
    x, y = (data[dim].values for dim in dims)
    logs = data["log10_rate"].transpose("transition", "rate_method", dims[1], dims[0]).values
    finite = logs[np.isfinite(logs)] if np.isfinite(logs).any() else np.array([-1.0, 0.0])
    floor = max(finite.min(), min(-16, 2 * finite.max()))
    norm = Normalize(min(floor, finite.max() - 0.1), finite.max())
    bistable = data["bistable"] if "bistable" in data else xr.DataArray(True)
    lacking = ~bistable.broadcast_like(data["rate"][0, 0]).transpose(dims[1], dims[0]).values
    keys = {}
    for (t, m), axes in np.ndenumerate(panels):
        cells = {"rasterized": logs[t, m].size > 10_000, "linewidth": 0.1, "edgecolors": "face"}
        mesh = axes.pcolormesh(_edges(x), _edges(y), np.ma.masked_invalid(logs[t, m]), cmap="viridis", norm=norm, **cells)
        kinds: dict[str, tuple[Array, dict[str, Any]]] = {
            "Rate is exactly 0": (logs[t, m] == -np.inf, {"facecolor": "0.15", "linewidth": 0}),
            "No rate from this method": (np.isnan(logs[t, m]) & ~lacking, {"facecolor": "0.7", "linewidth": 0}),
            "Not bistable": (lacking, NOT_BISTABLE | ({"facecolor": "none"} if np.isfinite(logs[t, m][lacking]).any() else {})),
        }
        for label, (flags, look) in kinds.items():
            if flags.any():
                axes.add_patch(PathPatch(_cells(_edges(x), _edges(y), flags), **look))
                keys[label] = Patch(label=label, **look)
        axes.set_title(f"{data['rate_method'].values[m]}\n{arrow_text(data['transition'].values[t])}")
        scale_for(axes.xaxis, x)
        scale_for(axes.yaxis, y)
    for axes in panels[-1]:
        axes.set_xlabel(axis_label(data[dims[0]].attrs, dims[0]), fontsize=8 if panels.shape[1] < 4 else 6.5)
    for axes in panels[:, 0]:
        axes.set_ylabel(axis_label(data[dims[1]].attrs, dims[1]))
    figure.colorbar(mesh, ax=panels, label=_LOG_LABEL, extend="min" if floor > finite.min() else "neither", aspect=30, pad=0.02)
    return list(keys.values())


def _cells(x: Array, y: Array, flags: Array) -> Path:
    """The flagged cells of a map, as one path."""
    runs = np.argwhere(np.diff(flags, axis=1, prepend=False, append=False)).reshape(-1, 2, 2)
    row, left, right = runs[:, 0, 0], x[runs[:, 0, 1]], x[runs[:, 1, 1]]
    corners = np.array([[left, y[row]], [right, y[row]], [right, y[row + 1]], [left, y[row + 1]]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))


def _bifurcation(axes: Axes, data: xr.Dataset) -> None:
    """Each fixed point's fraction of the species that tells the points apart best."""
    position, dim = data["fixed_point"], str(data["fixed_point"].dims[-1])
    spread = position.fillna(position.mean(["point", dim]).fillna(0)).std(["point", dim]) if position.notnull().any() else position.count(["point", dim])
    species, x, colours = data["species"].values[int(np.argmax(spread.values))], data[dim].values, iter(STATE_COLOURS * 9)
    for name in data["point"].values:
        y, stable = position.sel(point=name, species=species).values, data["stable"].sel(point=name).values
        colour = "0.25" if name.startswith("middle") else next(colours)
        for flags, style, label in ((stable, "-", "stable"), (~stable, ":", "saddle")):
            if np.isfinite(y[flags]).any():
                look = {"color": colour, "linestyle": style, "marker": "." * (len(x) <= 25)}
                axes.plot(x, np.where(flags, y, np.nan), label=f"{plain(name)} ({label})", **look)
    _shade(axes, data, dim)
    axes.set(xlabel=axis_label(data[dim].attrs, dim), ylabel=f"Fraction of nucleosomes in {plain(species)}", ylim=(-0.02, 1.02))
    axes.set(xlim=_edges(x)[[0, -1]], title="Fixed points")
    scale_for(axes.xaxis, x)
    if axes.lines:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def _plane(axes: Axes, plane: xr.Dataset, swept: list[str]) -> None:
    phase_plane(axes, plane)
    point = json.loads(plane.attrs["point"])
    at = f" at {values_text({name: point[name] for name in swept})}" if swept else ""
    mother = f"\nwith the daughters of {plain(plane.attrs['mother'])}" if "daughter" in plane else ""
    axes.set_title(f"Phase plane{at}{mother}")
