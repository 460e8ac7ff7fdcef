"""The figure of any fit, and the panels of its cost: the profile along one parameter, and the surface over two.

From the top it has the data and residuals, the profiles, the cost surface, and the notes.
"""

import json
import math

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from repliswitch.arrays import Array, digits_to_tell_apart
from repliswitch.plots.axes import log_scale
from repliswitch.plots.figure import add_letters, notes_of, stacked_figure
from repliswitch.plots.files import Stored
from repliswitch.plots.fit_data import draw_data, draw_residuals, sections
from repliswitch.plots.style import BLUE, NOT_BISTABLE, RED, Look, axis_label

_MOST_PROFILES_ABREAST = 3
_MOST_KEYS = 24  # more curves than this share their keys
_WIDEST_FACTOR = 3000  # either side of the optima; beyond it, an open profile's flat tail would squeeze its minimum

# In inches.
_DATA_HEIGHT = 2.7
_KEY_HEIGHT = 0.08  # half a line, since a legend has two columns
_PROFILE_ROW_HEIGHT = 1.9
_SURFACE_HEIGHT = 3.0

_EXCESS_RANGE = (1e-300, 1e300)  # keeps the logarithm finite, at the optimum and where the cost is infinite
# The colours of the surface, in decades of the cost's excess over its least. They were chosen by eye.
_BELOW_THRESHOLD = 1  # where they start
_BELOW_HIGHEST = 5  # where they start if there is no threshold
_LEAST_DECADES = 1
_MOST_DECADES = 6
_LEVEL_STEP = 0.5


def draw(fit: Stored) -> Figure:
    data = fit.data
    has_intervals = np.isfinite(data["cost_threshold"])
    profiles = data.sizes["profile_name"] if has_intervals else 0
    profile_rows = math.ceil(profiles / _MOST_PROFILES_ABREAST)
    measured = sections(data)
    heights = [_section_height(section) for section in measured]
    if profiles:
        heights.append(_PROFILE_ROW_HEIGHT * profile_rows)
    if "surface_cost" in data:
        heights.append(_SURFACE_HEIGHT)
    figure, parts = stacked_figure(heights, notes_of(fit))

    panels = []
    for section in measured:
        values, residuals = parts.pop(0).subplots(1, 2, width_ratios=[1.4, 1])
        draw_data(values, section)
        draw_residuals(residuals, section)
        panels += [values, residuals]
    columns = min(max(profiles, 2), _MOST_PROFILES_ABREAST)  # one across the whole page would be too flat
    for index in range(profiles):
        panels.append(parts[0].add_subplot(profile_rows, columns, index + 1))
        draw_profile(panels[-1], data, index)
    if "surface_cost" in data:
        panels.append(parts[-1].subplots())
        draw_cost_surface(panels[-1], data)
    add_letters(*panels)
    return figure


def _section_height(section: xr.Dataset) -> float:
    """With room for a legend of many curves under it."""
    return _DATA_HEIGHT + _KEY_HEIGHT * min(max(section.sizes.get("curve_series", 0) - 2, 0), _MOST_KEYS)


def draw_profile(axes: Axes, data: xr.Dataset, index: int) -> None:
    """The least cost along one parameter or combination. The interval is where it is below the threshold."""
    name = str(data["profile_name"].values[index])
    x = data["profile_value"].values[index]
    cost = data["profile_cost"].values[index]
    # The profiles are those of each parameter, and then of each combination.
    estimate, lower, upper = (
        np.append(data[key], data[f"combination_{key}"])[index] for key in ("estimate", "lower", "upper")
    )
    best = float(data["cost"])
    threshold = float(data["cost_threshold"])

    others = _other_optima(data)[index]

    positive = np.nanmin(x) > 0
    shown = np.isfinite(x)
    if positive:
        shown &= (x > min([estimate, *others]) / _WIDEST_FACTOR) & (x < max([estimate, *others]) * _WIDEST_FACTOR)
    axes.plot(x[shown], cost[shown], color=BLUE)
    axes.plot(estimate, best, "o", color=BLUE)
    if len(others) > 0:
        axes.plot(others, data["profile_optimum_cost"], "o", color=BLUE, markerfacecolor="white")
    axes.axhline(threshold, color=RED, linestyle="--", linewidth=0.9)
    look: Look = {"ha": "center", "color": RED, "fontsize": 6.5}
    axes.annotate("95% threshold", (0.5, threshold), (0, 2), ("axes fraction", "data"), "offset points", **look)

    lowest = min(best, np.nanmin(cost))
    depth = threshold - lowest
    axes.set_ylim(bottom=lowest - 0.08 * depth, top=threshold + 0.3 * depth)
    axes.yaxis.set_major_formatter("{x:.6g}")
    units = json.loads(data.attrs["parameter_units"]).get(name, "1")
    axes.set(xlabel=axis_label({"units": units}, name), ylabel="Least cost")
    digits = digits_to_tell_apart(lower, upper, least=3)
    optima = " or ".join(dict.fromkeys(f"{value:.{digits}g}" for value in (estimate, *others)))
    axes.set_title(f"{optima}  [{_end_text(lower, digits)}, {_end_text(upper, digits)}]")
    if positive:
        log_scale(axes.xaxis)


def _other_optima(data: xr.Dataset) -> Array:
    """Their values (profile, optimum). Most fits have none."""
    if "profile_optimum_value" not in data:
        return np.empty((data.sizes["profile_name"], 0))
    return data["profile_optimum_value"].values


def _end_text(end: float, digits: int) -> str:
    if end == 0 or np.isinf(end):
        return "open"
    return f"{end:.{digits}g}"


def draw_cost_surface(axes: Axes, data: xr.Dataset) -> None:
    x = data["surface_x"]
    y = data["surface_y"]
    cost = data["surface_cost"].values.T
    best = float(data["cost"])
    threshold = float(data["cost_threshold"])

    keys: list[Artist] = []
    log_excess = np.log10(np.clip(cost - best, *_EXCESS_RANGE))
    if np.isfinite(log_excess).any():
        import seaborn as sns

        levels = _levels(np.nanmax(log_excess), threshold - best)
        colours = sns.color_palette("mako_r", as_cmap=True)
        log_excess = np.maximum(log_excess, levels[0] - _LEVEL_STEP)  # or an optimum would pale all its neighbours
        filled = axes.contourf(x, y, log_excess, levels, cmap=colours, extend="both")
        axes.figure.colorbar(filled, ax=axes, label=r"$\log_{10}$ (cost − least cost)", pad=0.02)
        if np.nanmin(cost) < threshold < np.nanmax(cost):
            axes.contour(x, y, cost, [threshold], colors=[RED], linewidths=0.8)
            keys += axes.plot([], [], color=RED, linewidth=0.8, label="95% threshold")
    best_x, best_y = data["estimate"].values
    keys += axes.plot(best_x, best_y, "*", color="black", markerfacecolor="white", markersize=8, label="Best fit")
    other_x, other_y = _other_optima(data)[:2]
    if len(other_x) > 0:
        keys += axes.plot(other_x, other_y, "o", color="black", markerfacecolor="white", label="Another optimum")
    if np.isnan(cost).any():  # hatch the whole background, which shows where there is no cost
        axes.add_patch(Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=0, **NOT_BISTABLE))
        keys.append(Patch(label="Some row has no rate", **NOT_BISTABLE))

    for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_label_text(axis_label({"units": values.attrs["units"]}, values.attrs["parameter"]))
        if values[0] > 0:
            log_scale(axis)
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=3)


def _levels(highest_log_excess: float, threshold_excess: float) -> Array:
    """The borders between the colours, as log10 of the cost's excess over its least."""
    if np.isfinite(threshold_excess):
        low = np.log10(threshold_excess) - _BELOW_THRESHOLD
    else:
        low = highest_log_excess - _BELOW_HIGHEST
    high = np.clip(highest_log_excess, low + _LEAST_DECADES, low + _MOST_DECADES)
    return np.arange(np.floor(low), high + _LEVEL_STEP, _LEVEL_STEP)
