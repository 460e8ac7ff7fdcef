"""A variable that a method declares to be of interest by itself: as points, curves or maps, like the rates."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import SubFigure

from repliswitch.arrays import Array
from repliswitch.plots.axes import (
    NO_VALUE,
    Keys,
    colour_cells,
    isolated,
    label_map_axes,
    legend_keys,
    log_scale,
    parameter_on_x,
    say_empty,
    shade_cells,
    shade_not_bistable,
)
from repliswitch.plots.style import (
    MOST_MARKERS,
    NEUTRAL,
    Look,
    arrow_text,
    capitalised,
    method_looks,
    pattern,
    plain,
    with_units,
)

_LOG_SPAN = 100  # positive values that span a larger factor get a log scale, on which the small ones can be read
_CONSTANT = 1e-6  # values that differ by a smaller share are drawn as equal, or rounding would look like a pattern
_AROUND_CONSTANT = 0.05  # their scale then reaches this share of their size to either side
_MOST_MAPS_ABREAST = 3
_MOST_LEVEL_LABELS = 4  # along x; more are slanted, to fit
_ROW_HEIGHT = 2.4  # inches


class _Series(NamedTuple):
    """The variable at one choice of its labels: one method and one transition, say."""

    label: str
    values: Array  # a number, a curve, or a map indexed by [y, x]
    look: Look


def headline_names(data: xr.Dataset) -> list[str]:
    return [str(name) for name, variable in data.data_vars.items() if variable.attrs.get("role") == "headline"]


def headline_height(data: xr.Dataset, name: str, dims: tuple[str, ...]) -> float:
    series = _series(data, name, dims)
    if len(dims) < 2 or not series:
        return _ROW_HEIGHT
    rows, _ = _map_grid(len(series))
    return rows * _ROW_HEIGHT


def draw_headline(axes: Axes, data: xr.Dataset, name: str, dims: tuple[str, ...]) -> None:
    """The variable `name` as curves along the one parameter in `dims`, or as points if there is none."""
    series = _series(data, name, dims)
    axes.set_ylabel(_label(data[name]))
    if not series:
        axes.set_xticks([])
        say_empty(axes, "No finite value")
        return
    if dims:
        _draw_curves(axes, series, data, dims[0])
    else:
        _draw_points(axes, series)
    scale = _scale(series)
    if isinstance(scale, LogNorm):
        log_scale(axes.yaxis)
    elif scale.scaled():
        axes.set_ylim(scale.vmin, scale.vmax)


def draw_headline_part(part: SubFigure, data: xr.Dataset, name: str, dims: tuple[str, ...]) -> None:
    """A map for each series if two parameters are swept, and else one panel."""
    series = _series(data, name, dims)
    if len(dims) < 2 or not series:
        draw_headline(part.subplots(), data, name, dims)
        return
    x, y = (data[dim] for dim in dims)
    norm = _scale(series)
    norm.autoscale_None(_finite_values(series))
    panels = part.subplots(*_map_grid(len(series)), squeeze=False, sharex=True, sharey=True)
    keys: Keys = {}
    for axes, each in zip(panels.flat, series, strict=True):
        mesh = colour_cells(axes, x.values, y.values, each.values, norm)
        keys |= shade_cells(axes, x.values, y.values, ~np.isfinite(each.values), "No finite value", NO_VALUE)
        axes.set_title(each.label)
    label_map_axes(panels, x, y)
    part.colorbar(mesh, ax=panels, label=_label(data[name]), aspect=30, pad=0.02)
    if keys:
        part.legend(handles=list(keys.values()), loc="outside lower center")


def _label(variable: xr.DataArray) -> str:
    return plain(with_units(capitalised(variable.attrs.get("long_name", variable.name)), variable.attrs), width=32)


def _series(data: xr.Dataset, name: str, dims: tuple[str, ...]) -> list[_Series]:
    """Those that have a value. The colour tells the method, and the marker and dashes the transition or state."""
    looks = method_looks(data)
    series = []
    for method, variable in _by_method(data[name]).items():
        colour = looks[method]["color"] if method in looks else NEUTRAL
        for place, (case, one) in enumerate(_by_case(variable).items()):
            values = one.transpose(*reversed(dims)).values.astype(float)
            if np.isfinite(values).any():
                label = ", ".join(words for words in (plain(method), case) if words)
                series.append(_Series(label, values, pattern(place) | {"color": colour}))
    return series


def _by_method(variable: xr.DataArray) -> dict[str, xr.DataArray]:
    if "rate_method" in variable.dims:
        return {method: variable.sel(rate_method=method) for method in variable["rate_method"].values}
    return {variable.attrs.get("rate_method", ""): variable}


def _by_case(variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """One method's variable at each transition or state, by the text that names it."""
    if "transition" in variable.dims:
        return {arrow_text(name): variable.sel(transition=name) for name in variable["transition"].values}
    if "state" in variable.dims:
        return {plain(name): variable.sel(state=name) for name in variable["state"].values}
    return {"": variable}


def _finite_values(series: list[_Series]) -> Array:
    values = np.array([each.values for each in series])
    return values[np.isfinite(values)]


def _scale(series: list[_Series]) -> Normalize:
    """Linear or logarithmic. It has limits of its own only if the values are all but equal."""
    finite = _finite_values(series)
    if np.ptp(finite) <= _CONSTANT * np.abs(finite).max():
        margin = _AROUND_CONSTANT * abs(finite[0]) or 1
        return Normalize(finite[0] - margin, finite[0] + margin)
    if finite.min() > 0 and finite.max() > _LOG_SPAN * finite.min():
        return LogNorm()
    return Normalize()


def _draw_points(axes: Axes, series: list[_Series]) -> None:
    for place, each in enumerate(series):
        axes.plot(place, each.values, **each.look)
    slant: Look = {"rotation": 30, "ha": "right"} if len(series) > _MOST_LEVEL_LABELS else {}
    axes.set_xticks(range(len(series)), [each.label for each in series], **slant)
    axes.set_xlim(-0.5, len(series) - 0.5)


def _draw_curves(axes: Axes, series: list[_Series], data: xr.Dataset, dim: str) -> None:
    x = data[dim].values
    evenly_spaced = np.arange(len(x)) % math.ceil(len(x) / MOST_MARKERS) == 0
    for each in series:
        marked = evenly_spaced | isolated(np.isfinite(each.values))
        axes.plot(x, each.values, label=each.label, markevery=marked, markersize=3.5, **each.look)
    keys = legend_keys(axes) | shade_not_bistable(axes, data, dim)
    parameter_on_x(axes, data[dim])
    if keys:
        axes.legend(handles=list(keys.values()), loc="center left", bbox_to_anchor=(1, 0.5))


def _map_grid(count: int) -> tuple[int, int]:
    """The rows and columns of the widest grid that `count` maps fill with no gap."""
    columns = max(width for width in range(1, _MOST_MAPS_ABREAST + 1) if count % width == 0)
    return count // columns, columns
