"""Two figures that go beyond the paper. Like its own, they know their models and methods by name."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.typing import ColorType

from repliswitch.arrays import Array
from repliswitch.plots.axes import Keys, choose_scale_and_ticks, legend_keys, log_rate_axis, say_in_panel
from repliswitch.plots.figure import add_letters, cautions_of, stacked_figure
from repliswitch.plots.files import Stored, middle_section
from repliswitch.plots.fit_data import draw_measurements, measured_levels
from repliswitch.plots.style import (
    BLUE,
    BROWN,
    GREEN,
    NOT_BISTABLE,
    ORANGE,
    PURPLE,
    RATE_LABEL,
    RED,
    SKY,
    YELLOW,
    Look,
    arrow_text,
    axis_label,
    plain,
    point_text,
    power_of_ten,
    values_text,
)

_LOSS = "silent_to_active"
_ESTABLISHMENT = "active_to_silent"
_TITLES = {_LOSS: "Loss of silencing", _ESTABLISHMENT: "Establishment of silencing"}
# In the reduced model a daughter is never less acetylated than her mother, whatever the parameters.
_NO_ESTABLISHMENT = "Reduced model: exactly 0, since\nreplication only removes silent marks"
_ROOM_FOR_WORDS = 0.2  # as a share of the height that the points take
_SIDE_STEP = 0.3  # in nucleosomes, between the points of rows that share an N
# The sources of the measurements take these in turn.
_MARKERS = "os^v"
_FILLS = ("white", "black")

_VERDICTS: dict[str, tuple[ColorType, str]] = {  # the colour and label of each, by its last words
    "holds": (BLUE, "Replication; the approximation holds"),
    "too high": (SKY, "Replication; the approximation is too high"),
    "too low": (YELLOW, "Both together; the approximation is too low"),
    "does not apply": (RED, "Reaction noise"),
    "to recover": (PURPLE, "The cycle is too short for the marks to recover"),
    "even with reaction noise": (BROWN, "The switch never happens"),
    "is not resolved": ("0.7", "No verdict: an exact rate is not resolved"),
}
_MOST_DECADES = 16  # of a ratio, on the colour bar: a closed form that is further off is just as useless
_MOST_NUMBERED_CELLS = 120  # with more, a cell is too small for its number
_PLAIN_DECADES = (-2, np.log10(995))  # a ratio outside them needs four digits or more, which is too wide for a cell


def locus_size(fit: Stored, exact: Stored | None = None) -> Figure:
    """Rates at HMR against the size of the locus: as measured, and by two models that were not fitted to them."""
    figure, (part,) = stacked_figure(heights=[3.5], notes=cautions_of(fit, exact))
    panels = part.subplots(1, 2)
    keys: Keys = {}
    for axes, transition in zip(panels, _TITLES, strict=True):
        _draw_against_size(axes, fit.data, exact.data if exact else None, transition)
        keys |= legend_keys(axes)
    add_letters(*panels)
    part.legend(handles=list(keys.values()), loc="outside lower center", ncols=2)
    return figure


def _draw_against_size(axes: Axes, fit: xr.Dataset, exact: xr.Dataset | None, transition: str) -> None:
    rows = fit["compare_transition"].values == transition
    if transition == _LOSS:
        _draw_reduced_model(axes, fit, rows)
    if exact is not None:
        full, _ = middle_section(exact, keep=("N",))
        rate = full["rate"].isel(rate_method=0).sel(transition=transition)
        look: Look = {"color": RED, "markerfacecolor": "white", "linewidth": 0.9}
        axes.plot(full["N"], rate, "D--", label="Full stochastic model", **look)
    _draw_measured(axes, fit, rows)
    has_scale = log_rate_axis(axes, measured=measured_levels(fit, prefix="compare_")[rows])
    if transition == _ESTABLISHMENT:
        if has_scale:  # make room under the lowest point
            bottom, top = axes.get_ylim()
            axes.set_ylim(bottom=bottom / (top / bottom) ** _ROOM_FOR_WORDS)
        say_in_panel(axes, _NO_ESTABLISHMENT, height=0.09)
    axes.set(xlabel=axis_label(fit["compare_N"].attrs, "N"), ylabel=RATE_LABEL)
    axes.set_title(f"{_TITLES[transition]} ({arrow_text(transition)})")
    choose_scale_and_ticks(axes.xaxis, np.unique(fit["compare_N"]).astype(int))


def _draw_reduced_model(axes: Axes, fit: xr.Dataset, rows: Array) -> None:
    """What the fit predicts for those rows of its `compare` table."""
    if "compare_curve_x" not in fit or fit["compare_curve_x"].attrs["parameter"] != "N":
        return
    x = fit["compare_curve_x"]
    for series in np.unique(fit["compare_row_series"].values[rows]):
        curve = fit.isel(compare_curve_series=series)
        axes.plot(x, curve["compare_curve_rate"], color=ORANGE, label="Reduced model, titration fit, with 95% band")
        low = curve["compare_curve_low"]
        high = curve["compare_curve_high"]
        axes.fill_between(x, low, high, color=ORANGE, alpha=0.25, linewidth=0)


def _draw_measured(axes: Axes, fit: xr.Dataset, rows: Array) -> None:
    x = _side_by_side(fit["compare_N"].values, rows)
    if "compare_source" in fit:
        sources = fit["compare_source"].values
    else:
        sources = np.full(len(rows), "Measured")
    for place, source in enumerate(dict.fromkeys(sources)):
        chosen = rows & (sources == source)
        if chosen.any():
            look = {"marker": _MARKERS[place % len(_MARKERS)], "markerfacecolor": _FILLS[place % len(_FILLS)]}
            draw_measurements(axes, x, fit, chosen, prefix="compare_", label=plain(source), color="black", **look)


def _side_by_side(sizes: Array, rows: Array) -> Array:
    """Each row's place along x. Those of `rows` that share an N are spread evenly around it."""
    x = sizes.astype(float)
    for size in np.unique(sizes[rows]):
        sharing = np.flatnonzero(rows & (sizes == size))
        steps_from_middle = np.arange(len(sharing)) - (len(sharing) - 1) / 2
        x[sharing] += _SIDE_STEP * steps_from_middle
    return x


def validity(sweep: Stored) -> Figure:
    """Where the paper's approximation holds for `three_state`, over N and k_c, with one lineage as it switches."""
    figure, (top, bottom) = stacked_figure(heights=[4.0, 2.0], notes=cautions_of(sweep))
    data, held = middle_section(sweep.data, keep=("N", "k_c"))
    data = data.isel(transition=0)  # the model is symmetric, so the other is the same
    data = data.transpose(..., "k_c", "N")

    left, right = top.subplots(1, 2, width_ratios=[1.1, 1])
    keys = _draw_ratios(left, data) + _draw_verdicts(right, data)
    top.legend(handles=keys, loc="outside lower center", ncols=2)
    constants = {name: data[name] for name in ("k_d", "T_cycle", "p_inherit")}
    top.suptitle(values_text(constants | held))

    below = bottom.subplots()
    _draw_lineage(below, sweep.groups["lineage"])
    add_letters(left, right, below)
    return figure


def _draw_ratios(axes: Axes, data: xr.Dataset) -> list[Patch]:
    """Returns the legend's entries. It takes the rates' logarithms, since a ratio may overflow."""
    logs = data["log10_rate"]
    decades = (logs.sel(rate_method="master") - logs.sel(rate_method="analytic")).values
    coloured = np.clip(decades, -_MOST_DECADES, _MOST_DECADES)
    numbers = None
    if decades.size <= _MOST_NUMBERED_CELLS:
        numbers = np.vectorize(_ratio_text)(decades)
    look = {
        "cmap": "mako_r",
        "annot": numbers,
        "fmt": "",
        "annot_kws": {"fontsize": 6.5},
        "cbar_kws": {"label": r"$\log_{10}$ (exact rate / closed form)", "extend": _cut_ends(decades)},
    }
    if np.isnan(decades).all():
        look |= {"cbar": False, "vmin": 0, "vmax": 1}  # nothing is coloured, so any range will do
    elif np.nanmin(coloured) == np.nanmax(coloured):  # a range needs two ends, so take in a ratio of 1
        look |= {"vmin": min(np.nanmin(coloured), 0), "vmax": max(np.nanmax(coloured), 1)}
    _draw_map(axes, data, coloured, look)
    axes.set_title("Exact rate over the closed form")
    if not np.isnan(decades[data["bistable"].values]).any():
        return []
    return [Patch(facecolor="white", edgecolor="0.5", label="No ratio: both rates are 0, or one is not resolved")]


def _cut_ends(decades: Array) -> str:
    """The ends of the colour bar that some ratio lies beyond, in matplotlib's words."""
    below = (decades < -_MOST_DECADES).any()
    above = (decades > _MOST_DECADES).any()
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"


def _ratio_text(decades: float) -> str:
    if np.isnan(decades):
        return ""
    if np.isinf(decades):  # one of the rates is exactly 0
        return "∞" if decades > 0 else "0"
    lowest, highest = _PLAIN_DECADES
    if not lowest <= decades < highest:
        return power_of_ten(decades)
    two_figures = float(f"{10**decades:.2g}")
    return f"{two_figures:g}"  # 120, not 1.2e+02


def _draw_verdicts(axes: Axes, data: xr.Dataset) -> list[Patch]:
    """Returns the legend's entries."""
    verdicts = data["verdict"].values.astype(str)
    bistable = data["bistable"].values[:, None]  # the other cells are hatched
    codes = np.full(verdicts.shape, np.nan)
    keys = []
    for code, (last_words, (colour, label)) in enumerate(_VERDICTS.items()):
        cells = np.char.endswith(verdicts, last_words) & bistable
        codes[cells] = code
        if cells.any():
            keys.append(Patch(color=colour, label=label))
        elif last_words == "holds":  # that it never does is the finding
            keys.append(Patch(color=colour, label=f"{label} (nowhere)"))
    colours = ListedColormap([colour for colour, _ in _VERDICTS.values()])
    look = {"cmap": colours, "vmin": -0.5, "vmax": len(_VERDICTS) - 0.5, "cbar": False, "linewidths": 0.5}
    _draw_map(axes, data, codes, look)
    axes.set_title("What drives the switching")
    if not bistable.all():
        keys.append(Patch(label="Not bistable", **NOT_BISTABLE))
    return keys


def _draw_map(axes: Axes, data: xr.Dataset, values: Array, look: Look) -> None:
    """Equal cells of values[k_c, N], hatched where the locus is not bistable."""
    import seaborn as sns

    k_c_labels = [f"{k_c:g}" for k_c in data["k_c"].values]
    sns.heatmap(values, ax=axes, xticklabels=data["N"].values, yticklabels=k_c_labels, **look)
    for row in np.flatnonzero(~data["bistable"].values):
        axes.add_patch(Rectangle((0, float(row)), width=data.sizes["N"], height=1, **NOT_BISTABLE))
    axes.invert_yaxis()  # seaborn puts the first row at the top
    axes.tick_params(axis="y", rotation=0)
    axes.set(xlabel=axis_label(data["N"].attrs, "N"), ylabel=axis_label(data["k_c"].attrs, "k_c"))


def _draw_lineage(axes: Axes, lineage: xr.Dataset) -> None:
    generations = lineage["time"] / json.loads(lineage.attrs["point"])["T_cycle"]
    acetylated = lineage["fraction"].sel(species="A")
    methylated = lineage["fraction"].sel(species="M")
    axes.plot(generations, acetylated, label="Acetylated", color=BLUE, linewidth=0.9)
    axes.plot(generations, methylated, label="Methylated", color=GREEN, linewidth=0.9, dashes=(3, 1))
    axes.set(xlim=(0, lineage.sizes["generation"]), xlabel="Time (generations)")
    axes.set(ylim=(0, 1.02), ylabel="Fraction of nucleosomes")
    axes.set_title(f"One lineage at {point_text(lineage, ('N', 'k_c'))}")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
