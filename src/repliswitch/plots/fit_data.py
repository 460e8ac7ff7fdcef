"""The panels of a fit's data: the measured and fitted values, and their residuals.

Each kind of row has its own axes. `sections` cuts a fit into those kinds, and each is drawn as if it were the whole
fit: along a parameter if it has curves along one, and otherwise row by row.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from repliswitch.arrays import Array
from repliswitch.plots.axes import Keys, choose_scale, legend_keys, log_rate_axis, log_scale, say_empty
from repliswitch.plots.style import (
    MARKERS,
    NEUTRAL,
    RATE_LABEL,
    RED,
    Look,
    arrow_text,
    axis_label,
    distinct_colours,
    pattern,
    plain,
)

# The kinds of row, by what goes before the names of their curves.
_RATES = ""
_STATIONARY = "stationary_"
_SORTED = "sorted_"
_Y_LABELS = {_RATES: RATE_LABEL, _STATIONARY: "Stationary share of cells", _SORTED: "Share of cells after sorting"}
_CURVE_NAMES = ("row_series", "curve_name", "curve_strain", "curve_x", "curve_low", "curve_high")
_CURVE_DIMS = ("curve_series", "curve_step")

_LOG_SHARES = 50  # stationary shares that span more than this factor get a log axis
_SHARE_MARGIN = 0.03  # beyond 0 and 1, so that a point there is whole
_KEYS_INSIDE = 3  # a legend with more goes under the panel
_LABEL_WIDTH = 40  # characters on a line of the legend
_ROW_LABELS_ROOM = 15  # from so many rows on, only some are labelled
_ROW_LABEL_LENGTH = 10  # characters
# The residuals' axis reaches at least this far, in their own unit or as a share of the highest rate. Otherwise it
# would magnify the rounding errors of a perfect fit into a pattern.
_LEAST_RESIDUAL = 1e-3
_TINY = 1e-300  # keeps the two ends of the axis apart where all is 0


def sections(data: xr.Dataset) -> list[xr.Dataset]:
    """One for each kind that has rows. Its curves have the names of those of rates.

    The attribute `kind` says which it is, and `strains` lists those of all sections, so that each keeps its colour.
    """
    is_share = data["transition"].values == ""
    is_sorted = np.zeros(len(is_share), bool)
    if is_share.any() and "generation" in data and data["generation"].attrs.get("role") != "label":
        is_sorted = np.isfinite(data["generation"].values)
    rows_by_kind = {_RATES: ~is_share, _STATIONARY: is_share & ~is_sorted, _SORTED: is_sorted}
    found = {kind: _section(data, kind, rows) for kind, rows in rows_by_kind.items() if rows.any()}
    strains = dict.fromkeys(strain for section in found.values() for strain in _strains(section))
    return [section.assign_attrs(kind=kind, strains=list(strains)) for kind, section in found.items()]


def _section(data: xr.Dataset, kind: str, rows: Array) -> xr.Dataset:
    section = data.isel(row=rows)
    if kind == _RATES:
        return section
    section = section.drop_dims(_CURVE_DIMS, errors="ignore")
    section = section.drop_vars([*_CURVE_NAMES, "curve_rate"], errors="ignore")
    if f"{kind}curve_x" not in section.data_vars:
        return section
    names = {kind + name: name for name in _CURVE_NAMES if kind + name in section.data_vars}
    dims = {kind + dim: dim for dim in _CURVE_DIMS}
    return section.rename(names | dims | {f"{kind}curve_share": "curve_rate"})


def _strains(data: xr.Dataset) -> list[str]:
    """That of each curve, or none if the fit has no strains."""
    return list(data["curve_strain"].values) if "curve_strain" in data.data_vars else []


def _is_left_out(data: xr.Dataset) -> Array:
    """For each row, whether it had no part in the fit."""
    return np.isnan(data["residual"].values)


# Measured and fitted values


def draw_data(axes: Axes, data: xr.Dataset) -> None:
    """One of a fit's `sections`."""
    if "curve_x" in data:
        _draw_along_parameter(axes, data)
    else:
        _draw_by_row(axes, data)
    kind = data.attrs["kind"]
    measured = measured_levels(data)
    if kind == _RATES:
        if (measured > 0).all():  # or a log axis would hide some
            log_rate_axis(axes, measured)
    elif kind == _STATIONARY and 0 < _LOG_SHARES * measured.min() < measured.max():
        axes.set_ylim(bottom=measured.min() / _LOG_SHARES, top=2 * measured.max())
        log_scale(axes.yaxis)
    else:  # sorted cells begin at a share of 0 or 1, so their axis is always linear
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom=max(bottom, -_SHARE_MARGIN), top=min(top, 1 + _SHARE_MARGIN))
    axes.set_ylabel(_Y_LABELS[kind])


def measured_levels(data: xr.Dataset, prefix: str = "") -> Array:
    """The height of each row's point: its rate, or its upper limit if no switch was seen."""
    rate = data[f"{prefix}observed"].values
    high = data[f"{prefix}observed_high"].values
    return np.where((rate == 0) & np.isfinite(high), high, rate)


def draw_measurements(axes: Axes, x: Array, data: xr.Dataset, rows: Array, prefix: str = "", **look: Any) -> None:
    """The measured rates of `rows`, with their error bars. A rate of 0 is drawn as its upper limit, if it has one.

    `prefix` starts the names of the variables, and so says which of a fit's tables they are from.
    """
    x = x[rows]
    rate = data[f"{prefix}observed"].values[rows]
    low = data[f"{prefix}observed_low"].values[rows]
    high = data[f"{prefix}observed_high"].values[rows]
    none_seen = (rate == 0) & np.isfinite(high)
    errors = None
    if np.isfinite(low).any():
        errors = np.maximum([rate - low, high - rate], 0)
    look = {"linestyle": "", "markeredgewidth": 0.8, "zorder": 4, **look}
    axes.errorbar(x, np.where(none_seen, np.nan, rate), errors, elinewidth=0.8, **look)
    if none_seen.any():
        look |= {"marker": "v", "label": "None seen: 95% upper limit"}
        axes.plot(x[none_seen], high[none_seen], **look)


def _draw_along_parameter(axes: Axes, data: xr.Dataset) -> None:
    looks, strain_keys = _curve_looks(data)
    for series, look in enumerate(looks):
        curve = data.isel(curve_series=series)
        x = curve["curve_x"]
        axes.fill_between(x, curve["curve_low"], curve["curve_high"], color=look["color"], alpha=0.2, linewidth=0)
        axes.plot(x, curve["curve_rate"], color=look["color"], linestyle=look.pop("linestyle"))
        rows = data["row_series"].values == series
        label = None if strain_keys else arrow_text(curve["curve_name"].item())
        draw_measurements(axes, _parameter_by_row(data), data, rows, label=label, markeredgecolor="black", **look)
    _draw_left_out(axes, _parameter_by_row(data), data)
    axes.set_title("Measured (points) and fitted (line, 95% band)")
    _parameter_on_x(axes, data)

    keys = strain_keys | legend_keys(axes)
    is_crowded = (strain_keys or data.attrs["kind"] != _RATES) and len(keys) > _KEYS_INSIDE
    if is_crowded or _is_left_out(data).any():  # such points lie anywhere, and leave no corner free
        axes.legend(keys.values(), keys, loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2)
    else:
        axes.legend(keys.values(), keys)


def _curve_looks(data: xr.Dataset) -> tuple[list[Look], Keys]:
    """The look of each curve, and if there are strains the legend that explains it.

    The colour then tells the strain, and the marker and the dashes tell the rest of the curve's name.
    """
    strains = _strains(data)
    if not strains:
        colours = distinct_colours(data.sizes["curve_series"])
        return [pattern(series) | {"color": colour, "linestyle": "-"} for series, colour in enumerate(colours)], {}
    colour_of = dict(zip(data.attrs["strains"], distinct_colours(len(data.attrs["strains"])), strict=True))
    pairs = zip(data["curve_name"].values, strains, strict=True)
    names = [str(name).replace(f", {strain}", "", 1) for name, strain in pairs]
    pattern_of = {name: pattern(place) for place, name in enumerate(dict.fromkeys(names))}
    looks = [pattern_of[name] | {"color": colour_of[strain]} for name, strain in zip(names, strains, strict=True)]

    keys: Keys = {}
    for strain in strains:
        label = plain(strain, _LABEL_WIDTH)
        keys[label] = Line2D([], [], color=colour_of[strain], linewidth=3, label=label)
    for name, look in pattern_of.items():
        keys[arrow_text(name)] = Line2D([], [], color=NEUTRAL, **look)
    return looks, keys


def _draw_by_row(axes: Axes, data: xr.Dataset) -> None:
    x = np.arange(data.sizes["row"])
    fitted = ~_is_left_out(data)
    if fitted.any():
        draw_measurements(axes, x, data, fitted, label="Measured", color="black", marker="o")
        predicted = data["predicted"].values[fitted]
        axes.plot(x[fitted], predicted, "_", color=RED, markersize=10, markeredgewidth=1.5, zorder=5, label="Fitted")
    _draw_left_out(axes, x, data)
    _rows_on_x(axes, data)
    columns = 3 if fitted.all() else 2  # the label of the rows that were left out is long
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, columnspacing=0.8, handletextpad=0.2)


def _draw_left_out(axes: Axes, x: Array, data: xr.Dataset) -> None:
    """In grey, and with no curve through them."""
    left_out = _is_left_out(data)
    subjects = _subjects(data)
    for place, subject in enumerate(np.unique(subjects[left_out])):
        rows = left_out & (subjects == subject)
        label = f"{arrow_text(subject)}: left out"
        if (data["predicted"].values[rows] == 0).all():
            label += ",\nthe model gives exactly 0"
        look = {"color": "0.5", "marker": MARKERS[place % len(MARKERS)], "markerfacecolor": "white"}
        draw_measurements(axes, x, data, rows, label=label, **look)


def _subjects(data: xr.Dataset) -> Array:
    """What each row measured, in words."""
    if data.attrs["kind"] == _RATES:
        return data["transition"].values
    states = data["state"].values
    if data.attrs["kind"] == _STATIONARY:
        return states
    return np.array([f"{state}, sorted as {start}" for state, start in zip(states, data["start"].values, strict=True)])


# Residuals


def draw_residuals(axes: Axes, data: xr.Dataset) -> None:
    """Of one of a fit's `sections`."""
    if _is_left_out(data).all():
        axes.set_axis_off()
        say_empty(axes, "None of these rows was fitted")
        return
    residuals = data["residual"].values
    if "curve_x" in data:
        x = _parameter_by_row(data)
        looks, _ = _curve_looks(data)
        for series, look in enumerate(looks):
            rows = data["row_series"].values == series
            axes.plot(x[rows], residuals[rows], linestyle="", color=look["color"], marker=look["marker"])
        axes.locator_params(axis="x", nbins=4)
        _parameter_on_x(axes, data)
    else:
        axes.plot(residuals, "o", color="black")
        _rows_on_x(axes, data)
    if _is_left_out(data).any():
        axes.set_title("Fitted rows only")

    unit, least = _residual_unit_and_least_extent(data)
    extent = max(np.abs(residuals[~_is_left_out(data)]).max(), least, _TINY)
    axes.set_ylim(bottom=-1.15 * extent, top=1.15 * extent)
    axes.axhline(0, color="0.6", linewidth=0.7, zorder=0)
    axes.set_ylabel(f"Measured − fitted\n({unit})")


def _residual_unit_and_least_extent(data: xr.Dataset) -> tuple[str, float]:
    objective = data.attrs["objective"]
    if objective == "least squares":
        unit = "per generation" if data.attrs["kind"] == _RATES else "share of cells"
        return unit, _LEAST_RESIDUAL * float(data["observed"].values[~_is_left_out(data)].max())
    if objective.startswith("least"):  # least squares of the rates' logarithms
        return "natural log", _LEAST_RESIDUAL
    return "standard errors", _LEAST_RESIDUAL


# The x axis of both


def _parameter_by_row(data: xr.Dataset) -> Array:
    """The parameter that the curves run along, at each row of the table. Its column may have had to change its name."""
    name = data["curve_x"].attrs["parameter"]
    renamed = [column for column in data["row"].coords.values() if column.attrs.get("parameter") == name]
    return (renamed[0] if renamed else data[name]).values


def _parameter_on_x(axes: Axes, data: xr.Dataset) -> None:
    name = data["curve_x"].attrs["parameter"]
    values = np.unique(_parameter_by_row(data))
    if name == "generation":  # from 0, so never on a log scale
        choose_scale(axes.xaxis, np.array([0, int(values[-1])]))
        axes.set_xlabel("Generations after sorting")
        return
    choose_scale(axes.xaxis, values.astype(int if name == "N" else float))
    axes.set_xlabel(axis_label(data["curve_x"].attrs, name))


def _rows_on_x(axes: Axes, data: xr.Dataset) -> None:
    """Name each row by its number in the table, by a column of labels if there is one, and a share by its state."""
    label_columns = [
        column for column in data.coords.values() if column.attrs.get("role") == "label" and column.dims == ("row",)
    ]
    label_columns.sort(key=lambda column: "per" not in column.attrs)  # that of the strains comes first
    naming = label_columns[:1]
    if data.attrs["kind"] != _RATES:
        naming.append(data["state"])
    texts = [str(row) for row in data["source_row"].values]
    slant: Look = {}
    if naming:
        columns = [[text[:_ROW_LABEL_LENGTH] for text in column.values] for column in naming]
        texts = [plain(f"{row}: {', '.join(words)}") for row, *words in zip(texts, *columns, strict=True)]
        slant = {"rotation": 45, "ha": "right"}
    count = len(texts)
    step = count // _ROW_LABELS_ROOM + 1
    axes.set(xlim=(-0.5, count - 0.5), xlabel="Row of the table")
    axes.set_xticks(range(0, count, step), texts[::step], **slant)
