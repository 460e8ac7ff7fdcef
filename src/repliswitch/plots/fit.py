"""The figure of any fit."""

import json
import math
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from repliswitch.plots.style import (
    BLUE,
    NOT_BISTABLE,
    RATE_LABEL,
    RED,
    Array,
    Stored,
    arrow_text,
    axis_label,
    letter,
    log_scale,
    plain,
    scale_for,
    stacked,
)

_MARKERS = "os^Dv<>P"


def draw(fit: Stored) -> Figure:
    data = fit.data
    count = data.sizes["profile_name"] * bool(np.isfinite(data["cost_threshold"]))
    rows = math.ceil(count / 3)
    heights = [2.7, *[1.9 * rows] * bool(rows), *[3.0] * ("surface_cost" in data)]
    figure, parts = stacked(heights, data.attrs["notes"])
    panels = list(parts.pop(0).subplots(1, 2, width_ratios=[1.4, 1]))
    _data_and_residuals(panels[0], panels[1], data)
    if count:
        part = parts.pop(0)
        for k in range(count):
            panels.append(part.add_subplot(rows, min(max(count, 2), 3), k + 1))
            _profile(panels[-1], data, k)
    if "surface_cost" in data:
        panels.append(parts.pop(0).subplots())
        _surface(panels[-1], data)
    for k, axes in enumerate(panels):
        letter(axes, chr(ord("A") + k))
    return figure


def error_bars(axes: Axes, x: Array, data: xr.Dataset, rows: Array, prefix: str = "", **look: Any) -> None:
    rate, low, high = (data[f"{prefix}observed{end}"].values[rows] for end in ("", "_low", "_high"))
    errors, zero = np.maximum([rate - low, high - rate], 0), (rate == 0) & np.isfinite(high)
    lines: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0.8, "zorder": 4} | look
    axes.errorbar(
        x[rows], np.where(zero, np.nan, rate), errors if np.isfinite(low).any() else None, elinewidth=0.8, **lines
    )
    if zero.any():
        lines.update(marker="v", label="None seen: 95% upper limit")
        axes.plot(x[rows][zero], high[zero], **lines)


def _data_and_residuals(axes: Axes, residuals: Axes, data: xr.Dataset) -> None:
    if "curve_x" in data:
        name, series = data["curve_x"].attrs["parameter"], data["row_series"].values
        x, label = data[name].values, axis_label(data["curve_x"].attrs, name)
        for k, (title, colour) in enumerate(
            zip(data["curve_name"].values, sns.color_palette("colorblind"), strict=False)
        ):
            curve, look = data.isel(curve_series=k), {"color": colour, "marker": _MARKERS[k]}
            axes.fill_between(
                data["curve_x"], curve["curve_low"], curve["curve_high"], color=colour, alpha=0.2, linewidth=0
            )
            axes.plot(data["curve_x"], curve["curve_rate"], color=colour)
            error_bars(axes, x, data, series == k, label=arrow_text(title), markeredgecolor="black", **look)
            residuals.plot(x[series == k], data["residual"][series == k], linestyle="", **look)
        axes.set_title("Measured (points) and fitted (line, 95% band)")
        residuals.locator_params(axis="x", nbins=4)
        for panel in (axes, residuals):
            scale_for(panel.xaxis, np.unique(x).astype(int if name == "N" else float), name_few=False)
    else:
        x, label = np.arange(data.sizes["row"]), "Row of the table"
        error_bars(axes, x, data, x >= 0, label="Measured", color="black", marker="o")
        axes.plot(x, data["predicted"], "_", color=RED, markersize=10, markeredgewidth=1.5, label="Fitted")
        residuals.plot(x, data["residual"], "o", color="black")
        labels = [
            data[name].values
            for name in data.coords
            if data[name].attrs.get("role") == "label" and data[name].dims == ("row",)
        ]
        texts = [
            plain(f"{row}: {labels[0][k]:.10}" if labels else row) for k, row in enumerate(data["source_row"].values)
        ]
        for panel in (axes, residuals):
            step = len(x) // 15 + 1
            panel.set_xlim(-0.5, len(x) - 0.5)
            panel.set_xticks(x[::step], texts[::step], rotation=45 * bool(labels), ha="right" if labels else "center")
    if ((data["observed"] > 0) | (data["observed_high"] > 0)).all():  # else a log axis would hide a measured zero
        log_scale(axes.yaxis)
    axes.set(xlabel=label, ylabel=RATE_LABEL)
    if "curve_x" in data:
        axes.legend()
    else:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=0.8, handletextpad=0.2)
    objective = data.attrs["objective"]
    unit = (
        "per generation"
        if objective == "least squares"
        else "natural log"
        if objective.startswith("least")
        else "standard errors"
    )
    least = 1e-3 * float(data["observed"].max()) if unit == "per generation" else 1e-3  # smaller is rounding
    residuals.set_ylim(np.array([-1.15, 1.15]) * max(float(abs(data["residual"]).max()), least, 1e-300))
    residuals.axhline(0, color="0.6", linewidth=0.7, zorder=0)
    residuals.set(xlabel=label, ylabel=f"Measured − fitted\n({unit})")


def _profile(axes: Axes, data: xr.Dataset, k: int) -> None:
    name, best, threshold = str(data["profile_name"].values[k]), float(data["cost"]), float(data["cost_threshold"])
    x, cost = data["profile_value"].values[k], data["profile_cost"].values[k]
    estimate, low, high = (
        np.append(data[end], data[f"combination_{end}"])[k] for end in ("estimate", "lower", "upper")
    )
    positive = np.nanmin(x) > 0
    shown = np.isfinite(x) & ((np.abs(np.log(x / estimate)) < np.log(3000)) if positive else True)
    axes.plot(x[shown], cost[shown], color=BLUE)
    axes.plot(estimate, best, "o", color=BLUE)
    axes.axhline(threshold, color=RED, linestyle="--", linewidth=0.9)
    axes.annotate(
        "95% threshold",
        (0.5, threshold),
        (0, 2),
        ("axes fraction", "data"),
        "offset points",
        ha="center",
        color=RED,
        fontsize=6.5,
    )
    floor = min(best, np.nanmin(cost))
    axes.set_ylim(floor - 0.08 * (threshold - floor), threshold + 0.3 * (threshold - floor))
    unit = json.loads(data.attrs["parameter_units"]).get(name, "1")
    axes.set(xlabel=axis_label({"units": unit}, name), ylabel="Least cost")
    ends = ["open" if end in (0, np.inf, -np.inf) else f"{end:.3g}" for end in (low, high)]
    axes.set_title(f"{estimate:.3g}  [{', '.join(ends)}]")
    axes.yaxis.set_major_formatter("{x:.6g}")
    if positive:
        log_scale(axes.xaxis)


def _surface(axes: Axes, data: xr.Dataset) -> None:
    x, y, cost = data["surface_x"], data["surface_y"], data["surface_cost"].values.T
    best, threshold = float(data["cost"]), float(data["cost_threshold"])
    excess = np.log10(np.clip(cost - best, 1e-300, 1e300))
    keys: list[Any] = []
    if np.isfinite(excess).any():
        low = np.log10(threshold - best) - 1 if np.isfinite(threshold) else np.nanmax(excess) - 5
        levels = np.arange(np.floor(low), max(min(np.nanmax(excess), low + 6), low + 1) + 0.5, 0.5)
        filled = axes.contourf(x, y, excess, levels, cmap="mako_r", extend="both")
        axes.figure.colorbar(filled, ax=axes, label=r"$\log_{10}$ (cost − least cost)", pad=0.02)
        if np.nanmin(cost) < threshold < np.nanmax(cost):
            axes.contour(x, y, cost, [threshold], colors=[RED], linewidths=0.8)
            keys += axes.plot([], [], color=RED, linewidth=0.8, label="95% threshold")
    keys += axes.plot(
        *data["estimate"].values, "*", color="black", markerfacecolor="white", markersize=8, label="Best fit"
    )
    if np.isnan(cost).any():
        axes.add_patch(Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=0, **NOT_BISTABLE))
        keys.append(Patch(label="Some row is not bistable", **NOT_BISTABLE))
    for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
        name = values.attrs["parameter"]
        axis.set_label_text(axis_label({"units": values.attrs["units"]}, name))
        if values[0] > 0:
            log_scale(axis)
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=3)
