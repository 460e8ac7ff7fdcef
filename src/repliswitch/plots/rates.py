"""The panels of a sweep's rates: points or curves for each transition, or a map for each transition and method.

A log scale has no place for a rate that is tiny, exactly 0 or missing. Curves show such points in a strip under the
panel, maps shade their cells, and a panel that has nothing else says why in words.
"""

import textwrap
from itertools import cycle, permutations
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.transforms import ScaledTranslation, Transform

from repliswitch.arrays import Array
from repliswitch.plots.axes import (
    BELOW_SCALE,
    NO_VALUE,
    Keys,
    colour_cells,
    finish_log_axis,
    floor_under,
    isolated,
    label_map_axes,
    legend_keys,
    parameter_on_x,
    say_empty,
    say_in_panel,
    shade_cells,
    shade_not_bistable,
)
from repliswitch.plots.figure import POINTS_PER_INCH
from repliswitch.plots.style import (
    MOST_MARKERS,
    NEUTRAL,
    NOT_BISTABLE,
    RATE_LABEL,
    Look,
    arrow_text,
    method_looks,
    plain,
    power_of_ten,
)

_CLIPPED_BELOW_FLOOR = 50  # decades: so far down that a curve leaves the panel steeply, and yet no rate underflows
_WORDS_WIDTH = 34  # characters a line, which fit a panel of half a page
_OTHER = "other"  # stands for the method of a further rate that names none
# A method's further rates take these in turn, as points and as curves.
_FURTHER_MARKERS = ("D", "s", "o")
_FURTHER_DASHES = (":", "--", "-.")

# The strip under a panel, in points. It has a band for each kind of point, and in that a track for each curve.
_TRACK_HEIGHT = 4.5  # a little more than a marker
_BAND_MARGIN = 3  # above and below the tracks of a band, so that even one track leaves room for the label
_GAP = 3.0  # under the panel, whose lowest tick label reaches down so far

# Maps. Neither look is near a colour of the scale.
_ZERO: Look = {"facecolor": "#f6cdb8", "linewidth": 0}
_STATE_ABSENT: Look = {"facecolor": "white", "edgecolor": "0.6", "hatch": "....", "linewidth": 0}
_LEAST_COLOUR_RANGE = 0.1  # decades, so that a map of equal rates has a scale, and its rounding errors do not show
_WORDS_ACROSS = 72  # characters that fit across a row of maps


# Points and curves


class _Curve(NamedTuple):
    label: str
    x: Array
    log10_rate: Array
    look: Look
    unresolved: Array | bool = False
    state_absent: Array | bool = False
    error: Array | None = None


_Band = list[tuple[_Curve, Array]]
"""The curves that have points of one kind, and which those are."""


def draw_rates(axes: Axes, data: xr.Dataset, transition: str, dim: str | None = None) -> Keys:
    """Every method's curve along the swept parameter `dim`. Without one, each method has its own place along x."""
    curves = _curves(data, transition, dim)
    logs = np.concatenate([curve.log10_rate for curve in curves])
    floor = floor_under(logs)
    has_scale = bool((logs >= floor).any())
    if dim:
        parameter_on_x(axes, data[dim])
    for curve in curves:  # in a panel without a scale, it leaves only its entry in the legend
        drawn = np.isfinite(curve.log10_rate) & has_scale
        y = np.where(drawn, 10 ** np.maximum(curve.log10_rate, floor - _CLIPPED_BELOW_FLOOR), np.nan)
        marked = _marked_points(drawn) if curve.look["linestyle"] else drawn
        axes.plot(curve.x, y, label=curve.label, markevery=marked, **curve.look)
        if curve.error is not None:
            axes.errorbar(curve.x, y, curve.error, fmt="none", ecolor=curve.look["color"], elinewidth=0.8)
    axes.set(title=arrow_text(transition), ylabel=RATE_LABEL)
    if has_scale:
        finish_log_axis(axes, floor, is_cut=logs[np.isfinite(logs)].min() < floor)
    else:
        say_empty(axes, _why_blank(data, data["log10_rate"].sel(transition=transition), floor, _WORDS_WIDTH))
    _draw_strip(axes, _bands(curves))
    if dim:
        return legend_keys(axes) | shade_not_bistable(axes, data, dim)

    methods = list(_further_rates(data))
    axes.set(xticks=range(len(methods)), xticklabels=methods, xlim=(-0.5, len(methods) - 0.5), xlabel="Method")
    if "bistable" in data and not data["bistable"]:
        axes.set_title(f"{arrow_text(transition)}\n(not bistable)")
    return {label: line for label, line in legend_keys(axes).items() if label not in methods}  # the axis names those


def _further_rates(data: xr.Dataset) -> dict[str, list[xr.DataArray]]:
    """Every method that has a rate to draw, with the rates that it gives beside its main one."""
    further: dict[str, list[xr.DataArray]] = {method: [] for method in data["rate_method"].values}
    for variable in data.data_vars.values():
        is_rate = variable.attrs.get("units") == "1/generation" and "transition" in variable.dims
        if is_rate and "rate_method" not in variable.dims:
            further.setdefault(variable.attrs.get("rate_method", _OTHER), []).append(variable)
    return further


def _curves(data: xr.Dataset, transition: str, dim: str | None) -> list[_Curve]:
    curves = []
    for place, (method, further) in enumerate(_further_rates(data).items()):
        x = data[dim].values if dim else np.array([place])
        if method in data["rate_method"].values:
            curves += _main_curves(data, transition, method, x)
        colour = method_looks(data).get(method, {"color": NEUTRAL})["color"]
        for variable, marker, dashes in zip(further, cycle(_FURTHER_MARKERS), cycle(_FURTHER_DASHES)):
            rate = variable.sel(transition=transition)
            label = rate.attrs.get("heading") or rate.attrs.get("long_name", rate.name)
            if "rate_method" in rate.attrs:
                label = f"{method}, {label}"
            look = {"color": colour, "marker": marker, "markersize": 3.5, "markerfacecolor": "none"}
            look["linestyle"] = dashes if len(x) > 1 else ""
            missing = np.ravel(_unresolved(data, rate, method))  # that a state is absent, the main rate says
            curves.append(_Curve(plain(label), x, _log10(rate), look, missing))
    return curves


def _main_curves(data: xr.Dataset, transition: str, method: str, x: Array) -> list[_Curve]:
    """A method's rate, with its errors and upper bounds if it has any."""
    rates = data.sel(transition=transition, rate_method=method)
    logs = rates["log10_rate"]
    look = method_looks(data)[method] | {"markersize": 3.5}
    error = np.ravel(rates["rate_error"]) if "rate_error" in rates else None
    bound = _log10(rates.get("rate_upper_bound", np.nan))
    missing = np.ravel(_unresolved(data, logs, method)) & np.isnan(bound)
    curves = [_Curve(method, x, np.ravel(logs), look, missing, np.ravel(_state_absent(data, logs)), error)]
    if not np.isnan(bound).all():
        bound_look = {"color": look["color"], "marker": "v", "linestyle": "", "markerfacecolor": "none"}
        curves.append(_Curve(f"{method}, upper bound", x, bound, bound_look))
    return curves


def _log10(rate: xr.DataArray | float) -> Array:
    with np.errstate(divide="ignore"):
        return np.log10(np.ravel(rate))


def _marked_points(drawn: Array) -> Array:
    """Which points of a curve get a marker: all of a short one, and else the isolated ones."""
    return isolated(drawn) | (len(drawn) <= MOST_MARKERS)


# The strip between a panel and its x axis


def strip_height(data: xr.Dataset, dim: str | None = None) -> float:
    """In inches: the most that the strip takes from any transition's panel."""
    heights = [0.0]
    for transition in data["transition"].values:
        if bands := _bands(_curves(data, transition, dim)):
            heights.append(_GAP + sum(map(_band_height, bands.values())))
    return max(heights) / POINTS_PER_INCH


def _bands(curves: list[_Curve]) -> dict[str, _Band]:
    """The kinds of point that occur and that the axis cannot show, by their labels."""
    floor = floor_under(np.concatenate([curve.log10_rate for curve in curves]))
    bands: dict[str, _Band] = {}
    for curve in curves:
        kinds = {
            f"< {power_of_ten(floor)}": np.isfinite(curve.log10_rate) & (curve.log10_rate < floor),
            "exactly 0": curve.log10_rate == -np.inf,
            "unresolved": curve.unresolved,
            "state absent": curve.state_absent,
        }
        for label, points in kinds.items():
            band = bands.setdefault(label, [])  # even if it stays empty, so that the bands keep this order
            if np.any(points):
                band.append((curve, np.asarray(points)))
    return {label: band for label, band in bands.items() if band}


def _tracks(band: _Band) -> list[int]:
    """That of each curve: its own, or they would hide each other. Single points lie apart along x, and share one."""
    return [place if len(curve.x) > 1 else 0 for place, (curve, _) in enumerate(band)]


def _band_height(band: _Band) -> float:
    return (max(_tracks(band)) + 1) * _TRACK_HEIGHT + 2 * _BAND_MARGIN


def _draw_strip(axes: Axes, bands: dict[str, _Band]) -> None:
    """The bands from the top down, with the x axis moved to below them."""

    def lowered(transform: Transform, depth: float) -> Look:
        shift = ScaledTranslation(0, -depth / POINTS_PER_INCH, axes.figure.dpi_scale_trans)
        return {"transform": transform + shift, "clip_on": False, "scalex": False, "scaley": False, "in_layout": False}

    top = _GAP
    for label, band in bands.items():
        axes.plot([0, 1], [0, 0], color="0.8", linewidth=0.5, **lowered(axes.transAxes, top))
        for (curve, points), track in zip(band, _tracks(band), strict=True):
            place = lowered(axes.get_xaxis_transform(), top + _BAND_MARGIN + (track + 0.5) * _TRACK_HEIGHT)
            axes.plot(curve.x, np.where(points, 0, np.nan), markevery=_marked_points(points), **curve.look, **place)
        middle = (-3, -top - _band_height(band) / 2)
        axes.annotate(label, (0, 0), middle, "axes fraction", "offset points", ha="right", va="center", fontsize=6.5)
        top += _band_height(band)
    if bands:
        axes.spines["bottom"].set_position(("outward", top))


# Maps


def draw_rate_maps(part: SubFigure, data: xr.Dataset, dims: tuple[str, ...]) -> Keys:
    """Over two swept parameters: a row for each transition and a column for each method, on one scale of colours."""
    x_dim, y_dim = dims
    logs = data["log10_rate"].transpose("transition", "rate_method", y_dim, x_dim)
    finite = logs.values[np.isfinite(logs.values)]
    floor = floor_under(finite)
    highest = finite.max(initial=floor)
    lowest = max(finite.min(initial=highest), floor)
    norm = Normalize(min(lowest, highest - _LEAST_COLOUR_RANGE), highest)

    panels = part.subplots(*logs.shape[:2], squeeze=False, sharex=True, sharey=True)
    keys: Keys = {}
    for index, axes in np.ndenumerate(panels):
        keys |= draw_rate_map(axes, data, logs[index], norm, floor)
    label_map_axes(panels, data[x_dim], data[y_dim])
    if (finite >= floor).any():
        label = r"$\log_{10}$ of the switching rate per generation"
        extend = "min" if finite.min() < floor else "neither"
        part.colorbar(panels[-1, -1].collections[0], ax=panels, label=label, extend=extend, aspect=30, pad=0.02)
    return keys


def draw_rate_map(axes: Axes, data: xr.Dataset, logs: xr.DataArray, norm: Normalize, floor: int) -> Keys:
    """The log10 rates (y, x) of one transition and method. Each kind of cell that has no colour has its own shading."""
    y, x = (data[dim].values for dim in logs.dims)
    values = logs.values
    method = logs["rate_method"].item()
    colour_cells(axes, x, y, values, norm)
    axes.set_title(f"{method}\n{arrow_text(logs['transition'].item())}")
    if not (values >= floor).any():
        width = min(_WORDS_ACROSS // data.sizes["rate_method"], _WORDS_WIDTH)
        say_in_panel(axes, _why_blank(data, logs, floor, width))

    missing = _unresolved(data, logs, method)
    monostable = _not_bistable(data, logs)
    hatching = NOT_BISTABLE
    if (~np.isnan(values) | missing)[monostable].any():  # what the method found there must show through
        hatching = NOT_BISTABLE | {"facecolor": "none", "edgecolor": "0.5"}
    below = np.isfinite(values) & (values < floor)
    keys = shade_cells(axes, x, y, below, f"Rate is below {power_of_ten(floor)}", BELOW_SCALE)
    keys |= shade_cells(axes, x, y, values == -np.inf, "Rate is exactly 0", _ZERO)
    keys |= shade_cells(axes, x, y, missing, "Unresolved", NO_VALUE)
    keys |= shade_cells(axes, x, y, _state_absent(data, logs), "A state is absent", _STATE_ABSENT)
    keys |= shade_cells(axes, x, y, monostable, "Not bistable", hatching)
    return keys


# Why a rate is missing


def _not_bistable(data: xr.Dataset, like: xr.DataArray) -> Array:
    if "bistable" not in data:
        return np.full(like.shape, False)
    return _shaped(~data["bistable"], like)


def _state_absent(data: xr.Dataset, rates: xr.DataArray) -> Array:
    """Where one transition's `rates` are missing, since the locus has several stable states but not both of its."""
    if "stable" in data:
        stable = data["stable"]
        for source, target in permutations(data["point"].values, 2):
            if f"{source}_to_{target}" == rates["transition"].item():
                both = stable.sel(point=source, drop=True) & stable.sel(point=target, drop=True)
                return _shaped(~both & (stable.sum("point") > 1), rates) & np.isnan(rates.values)
    return np.full(rates.shape, False)


def _unresolved(data: xr.Dataset, rates: xr.DataArray, method: str) -> Array:
    """Where a method ought to have one transition's `rates`, and has none."""
    missing = np.isnan(rates.values) & ~_state_absent(data, rates)
    if _counts_reaction_noise(data, method):  # such a method needs no bistability
        return missing
    return missing & ~_not_bistable(data, rates)


def _why_blank(data: xr.Dataset, log10_rates: xr.DataArray, floor: int, width: int) -> str:
    """For a panel of one transition in which no rate reaches the floor, in lines of about `width` characters."""
    finite = log10_rates.values[np.isfinite(log10_rates.values)]
    if len(finite):
        lowest = power_of_ten(finite.min())
        highest = power_of_ten(finite.max())
        extent = highest if highest == lowest else f"{lowest} to {highest}"
        return f"Every rate is below\n{power_of_ten(floor)}, at about\n{extent}"
    by_method = [log10_rates] if log10_rates["rate_method"].ndim == 0 else list(log10_rates)
    zero = [each["rate_method"].item() for each in by_method if (each == -np.inf).any()]
    failed = any(_unresolved(data, each, each["rate_method"].item()).any() for each in by_method)
    if zero:
        which = "Every resolved rate" if failed else "Every rate"
        words = f"{which} is exactly 0: {_why_zero(data, zero)}"
    elif failed:
        words = "No rate is resolved"
    elif _not_bistable(data, by_method[0]).all():
        words = "No rate: the locus is not bistable"
    else:
        words = "No rate: the two states are not both stable"
    return textwrap.fill(words, width)


def _why_zero(data: xr.Dataset, methods: list[str]) -> str:
    if "with_reaction_noise" not in data["rate_method"].attrs:
        return "no cell makes this switch by the method used"
    if any(_counts_reaction_noise(data, method) for method in methods):
        return "this switch never happens, even with reaction noise"
    return "replication alone takes no daughter into the other basin"


def _counts_reaction_noise(data: xr.Dataset, method: str) -> bool:
    """False also if the result does not say."""
    return method in data["rate_method"].attrs.get("with_reaction_noise", "").split()


def _shaped(flags: xr.DataArray, like: xr.DataArray) -> Array:
    return flags.broadcast_like(like).transpose(*like.dims).values
