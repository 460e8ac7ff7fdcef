"""What panels share: scales and ticks, the floor of an axis of rates, shading, and the cells of a map.

The thresholds for scales and ticks were chosen by eye.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.colors import Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from repliswitch.arrays import Array
from repliswitch.plots.style import NOT_BISTABLE, Look, axis_label, power_of_ten

Keys = dict[str, Artist]
"""Entries for a legend, by their labels, so that those of several panels merge without repeats."""

# A parameter gets a log axis if its values would crowd at the low end of a linear one:
_LOG_SPAN = 15  # its last value is more than this many times its first,
_CROWDED = 1 / 4  # and half of its values lie below this fraction of the last.

# By the ratio of a log axis's ends:
_ONE_VALUE = 1 + 1e-6  # below this they differ by little more than rounding, and no ticks could tell them apart
_EVEN_TICKS = 3  # below this, steps of 1, 2 and 5 may give only one tick
_TICKS_1_2_5 = 200  # below this, powers of ten may give only two

# Each value gets its own tick if there is room for the labels:
_MOST_OWN_TICKS = 6
_LEAST_GAP = 1 / 8  # between neighbours, as a fraction of the whole range

# The floor, as log10 of a rate per generation.
_USUAL_FLOOR = -16  # one switch in about all the cell divisions of a human life, so no experiment could see fewer
_DEEPEST_FLOOR = -50  # far less than one switch in all the cells that have ever lived

_DECADES_UNDER_MEASURED = 3  # a curve that far under every measurement has missed, and more would squeeze the points
_HEADROOM = 3  # the factor by which an axis that is cut off reaches above its highest rate
_HIGHEST_SHOWN = 3  # a rate is a chance, so this leaves just a margin above 1

NO_VALUE: Look = {"facecolor": "0.7", "linewidth": 0}
BELOW_SCALE: Look = {"facecolor": "black", "linewidth": 0}
_MAP_COLOURS = colormaps["viridis"].with_extremes(under=BELOW_SCALE["facecolor"])
_MOST_VECTOR_CELLS = 10_000  # a larger map goes into a PDF as an image, to keep it small and quick to open
_CROWDED_COLUMNS = 4  # from so many on, the labels along x need smaller type


def legend_keys(axes: Axes) -> Keys:
    handles, labels = axes.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def say_in_panel(axes: Axes, words: str, height: float = 0.5) -> None:
    """On a white ground, so that they can be read over shading. `height` is a share of the panel's."""
    ground = {"facecolor": "white", "linewidth": 0, "alpha": 0.9, "pad": 2}
    look = {"ha": "center", "va": "center", "fontsize": 7, "bbox": ground, "zorder": 5, "in_layout": False}
    axes.text(0.5, height, words, look, transform=axes.transAxes)


def say_empty(axes: Axes, why: str) -> None:
    """For a panel with nothing to draw, whose scale would mean nothing."""
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    say_in_panel(axes, why)


def isolated(drawn: Array) -> Array:
    """The points of a curve that have no neighbour to be joined to, and so need a marker."""
    padded = np.pad(drawn, 1)
    return drawn & ~padded[:-2] & ~padded[2:]


# Scales and ticks


def _is_logarithmic(values: Array) -> bool:
    """Whether a parameter's rising values suit a log axis. Two values suit any."""
    if len(values) <= 2 or values[0] <= 0:
        return False
    return bool(values[-1] > _LOG_SPAN * values[0] and np.median(values) < _CROWDED * values[-1])


def log_scale(axis: Any) -> None:
    """A log axis, with plain numbers if it is short. Call it once the data are drawn."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_data_interval()
    if 0 < high < low * _ONE_VALUE:
        axis.axes.set(**{f"{axis.axis_name}lim": (low / 2, high * 2)})
    low, high = axis.get_view_interval()
    if high >= _TICKS_1_2_5 * low:
        return
    if high < _EVEN_TICKS * low:
        axis.set_major_locator(MaxNLocator(nbins=4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.6g}"))
    axis.set_minor_formatter(NullFormatter())


def choose_scale(axis: Any, values: Array) -> None:
    """Logarithmic or linear, with whole numbers as ticks if the values are whole."""
    if _is_logarithmic(values):
        log_scale(axis)
    elif values.dtype.kind == "i":
        axis.set_major_locator(MaxNLocator(nbins=6, integer=True, steps=[1, 2, 5, 10]))


def choose_scale_and_ticks(axis: Any, values: Array) -> None:
    """As `choose_scale`, but a few well-spaced values get a tick each."""
    choose_scale(axis, values)
    if not 1 < len(values) <= _MOST_OWN_TICKS:
        return
    places = np.log(values) if _is_logarithmic(values) else values
    if np.diff(places).min() > _LEAST_GAP * np.ptp(places):
        spec = "d" if values.dtype.kind == "i" else ".4g"  # 20000, not 2e+04
        axis.set_ticks(values, [format(value, spec) for value in values])
        axis.set_ticks([], minor=True)


def _cell_edges(values: Array) -> Array:
    """The borders of the cells around `values`: halfway between neighbours, as they lie on their axis."""
    logarithmic = _is_logarithmic(values)
    centres = np.log(values) if logarithmic else values.astype(float)
    inner = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])
    return np.exp(edges) if logarithmic else edges


def parameter_on_x(axes: Axes, parameter: xr.DataArray) -> None:
    """Give the x axis the label, limits, scale and ticks of a swept parameter."""
    edges = _cell_edges(parameter.values)
    axes.set(xlabel=axis_label(parameter.attrs, parameter.name), xlim=(edges[0], edges[-1]))
    choose_scale_and_ticks(axes.xaxis, parameter.values)


# An axis of rates


def floor_under(log10_rates: Array) -> int:
    """The log10 of the lowest rate to show. If even the highest is tiny, it lies twice as many decades down."""
    finite = log10_rates[np.isfinite(log10_rates)]
    if not len(finite):
        return _USUAL_FLOOR
    return math.floor(np.clip(2 * finite.max(), _DEEPEST_FLOOR, _USUAL_FLOOR))


def finish_log_axis(axes: Axes, floor: int, is_cut: bool) -> None:
    """Make y a log axis for the rates that have been drawn. It `is_cut` if some of them lie below the floor."""
    if is_cut:
        axes.set_ylim(bottom=10.0**floor, top=_HEADROOM * axes.dataLim.ymax)
    log_scale(axes.yaxis)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom=max(bottom, 10.0**floor), top=min(top, _HIGHEST_SHOWN))


def log_rate_axis(axes: Axes, measured: Array | None = None) -> bool:
    """Make y a log axis for the lines and bands in a panel, and say there if some fall below it.

    It shows every `measured` rate above 0. Returns False if nothing reaches the floor, so that there is no axis.
    """
    drawn = [np.asarray(line.get_ydata(), float) for line in axes.lines]
    for band in axes.findobj(PolyCollection):
        drawn += [np.asarray(path.vertices)[:, 1] for path in band.get_paths()]
    rates = np.concatenate([[], *drawn])
    rates = rates[np.isfinite(rates)]
    logs = np.log10(np.maximum(rates, np.finfo(float).tiny))
    floor = floor_under(logs)
    if measured is not None and (measured > 0).any():
        floor = math.floor(np.log10(measured[measured > 0].min())) - _DECADES_UNDER_MEASURED
    if not (logs >= floor).any():
        axes.set_ylim(1, 2)  # any range that hides what was drawn
        say_empty(axes, f"No rate reaches {power_of_ten(floor)}" if len(logs) else "No rate")
        return False
    is_cut = bool(logs.min() < floor)
    finish_log_axis(axes, floor, is_cut)
    if is_cut:
        which = "Rates of 0 or below" if (rates == 0).any() else "Rates below"
        say_in_panel(axes, f"{which} {power_of_ten(floor)} are off the axis", height=0.035)
    return True


# Shading and maps


def _runs(flags: Array) -> Array:
    """A row for each run of true flags: its first index, and the one after its last."""
    changes = np.diff(flags, prepend=False, append=False)
    return np.flatnonzero(changes).reshape(-1, 2)


def shade_not_bistable(axes: Axes, data: xr.Dataset, dim: str) -> Keys:
    """In a panel that has the parameter `dim` along x."""
    if "bistable" not in data or data["bistable"].all():
        return {}
    edges = _cell_edges(data[dim].values)
    bistable = data["bistable"].broadcast_like(data[dim]).values
    for start, stop in _runs(~bistable):
        axes.axvspan(edges[start], edges[stop], zorder=0, **NOT_BISTABLE)
    return {"Not bistable": Patch(label="Not bistable", **NOT_BISTABLE)}


def shade_cells(axes: Axes, x: Array, y: Array, flags: Array, label: str, look: Look) -> Keys:
    """The cells of a map where flags[y, x] is true. They make one path, which keeps a large map's PDF small."""
    if not flags.any():
        return {}
    x_edges = _cell_edges(x)
    y_edges = _cell_edges(y)
    rectangles = []
    for row, flags_in_row in enumerate(flags):
        bottom, top = y_edges[row : row + 2]
        for left, right in x_edges[_runs(flags_in_row)]:
            rectangles.append([(left, bottom), (right, bottom), (right, top), (left, top)])
    axes.add_patch(PathPatch(Path.make_compound_path_from_polys(np.array(rectangles)), **look))
    return {label: Patch(label=label, **look)}


def colour_cells(axes: Axes, x: Array, y: Array, values: Array, norm: Normalize) -> QuadMesh:
    """A map of values[y, x]. A cell whose value is not finite stays blank."""
    mesh = axes.pcolormesh(
        _cell_edges(x),
        _cell_edges(y),
        np.ma.masked_invalid(values),
        cmap=_MAP_COLOURS,
        norm=norm,
        rasterized=values.size > _MOST_VECTOR_CELLS,
        linewidth=0.1,
        edgecolors="face",  # or a PDF shows hairlines between the cells
    )
    choose_scale_and_ticks(axes.xaxis, x)
    choose_scale_and_ticks(axes.yaxis, y)
    return mesh


def label_map_axes(panels: Array, x: xr.DataArray, y: xr.DataArray) -> None:
    """Name the two parameters, along the bottom and the left of a grid of maps."""
    _, columns = panels.shape
    for axes in panels[-1]:
        axes.set_xlabel(axis_label(x.attrs, x.name), fontsize=8 if columns < _CROWDED_COLUMNS else 6.5)
    for axes in panels[:, 0]:
        axes.set_ylabel(axis_label(y.attrs, y.name))
