"""The figures that go beyond the paper."""

import json
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from repliswitch.plots.fit import error_bars
from repliswitch.plots.style import (
    BLUE,
    GREEN,
    NOT_BISTABLE,
    ORANGE,
    RATE_LABEL,
    RED,
    SKY,
    YELLOW,
    Stored,
    arrow_text,
    axis_label,
    letter,
    new_figure,
    plain,
    scale_for,
    section,
    stacked,
    values_text,
)

_TITLES = {"silent_to_active": "Loss of silencing", "active_to_silent": "Establishment of silencing"}
_VERDICTS = {  # by the end of the verdict's words
    "holds": (BLUE, "Replication; the approximation holds"),
    "too high": (SKY, "Replication; the approximation is too high"),
    "too low": (YELLOW, "Both together; the approximation is too low"),
    "does not apply": (RED, "Reaction noise"),
}


def locus_size(fit: Stored, exact: Stored | None = None) -> Figure:
    figure, data = new_figure(3.5), fit.data
    sources = (
        data["compare_source"].values if "compare_source" in data else np.full(data.sizes["compare_row"], "Measured")
    )
    legend: dict[str, Any] = {}
    for axes, name, transition in zip(figure.subplots(1, 2), "AB", _TITLES, strict=True):
        rows = data["compare_transition"].values == transition
        if "compare_curve_x" in data and data["compare_curve_x"].attrs["parameter"] == "N":
            for k in np.unique(data["compare_row_series"].values[rows]):
                x, band = data["compare_curve_x"], data.isel(compare_curve_series=k)
                axes.plot(
                    x, band["compare_curve_rate"], color=ORANGE, label="Reduced model, titration fit, with 95% band"
                )
                axes.fill_between(
                    x, band["compare_curve_low"], band["compare_curve_high"], color=ORANGE, alpha=0.25, linewidth=0
                )
        if exact:
            full, _ = section(exact.data, ("N",))
            rate = full["rate"].isel(rate_method=0).sel(transition=transition)
            axes.plot(
                full["N"], rate, "D--", color=RED, markerfacecolor="white", linewidth=0.9, label="Full stochastic model"
            )
        sizes = data["compare_N"].values.astype(float)
        for size in np.unique(sizes[rows]):  # side by side, where several rows share an N
            same = np.flatnonzero(rows & (sizes == size))
            sizes[same] += 0.3 * (np.arange(len(same)) - (len(same) - 1) / 2)
        for k, source in enumerate(dict.fromkeys(sources)):
            if (chosen := rows & (sources == source)).any():
                look = {"marker": "os^v"[k % 4], "markerfacecolor": ("white", "black")[k % 2], "color": "black"}
                error_bars(axes, sizes, data, chosen, "compare_", label=plain(source), **look)
        axes.set(yscale="log", xlabel=axis_label(data["compare_N"].attrs, "N"), ylabel=RATE_LABEL)
        axes.set_title(f"{_TITLES[transition]} ({arrow_text(transition)})")
        scale_for(axes.xaxis, np.unique(data["compare_N"]).astype(int))
        legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        letter(axes, name)
    figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=2)
    return figure


def _factor(ratio: float) -> str:
    if not np.isfinite(ratio):
        return ""
    return f"{float(f'{ratio:.2g}'):g}" if ratio < 995 else f"$10^{{{np.log10(ratio):.0f}}}$"


def validity(sweep: Stored) -> Figure:
    figure, (top, bottom) = stacked([4.0, 2.0])
    data, held = section(sweep.data, ("N", "k_c"))
    data = data.isel(transition=0).sel(rate_method="analytic").transpose(..., "k_c", "N")
    ratio, words = data["master_ratio"].values, data["verdict"].values.astype(str)
    kinds = np.select([np.char.endswith(words, end) for end in _VERDICTS], range(len(_VERDICTS)), np.nan)
    ticks = {"xticklabels": data["N"].values, "yticklabels": [f"{value:g}" for value in data["k_c"].values]}
    left, right = top.subplots(1, 2, width_ratios=[1.1, 1])
    sns.heatmap(
        np.log10(np.minimum(ratio, 1e300)),
        ax=left,
        cmap="mako_r",
        annot=np.vectorize(_factor)(ratio) if ratio.size <= 120 else None,
        fmt="",
        annot_kws={"fontsize": 6.5},
        cbar_kws={"label": r"$\log_{10}$ (exact rate / closed form)"},
        **ticks,
    )
    colours = ListedColormap([colour for colour, _ in _VERDICTS.values()])
    sns.heatmap(
        kinds, ax=right, cmap=colours, vmin=-0.5, vmax=len(_VERDICTS) - 0.5, cbar=False, linewidths=0.5, **ticks
    )
    for axes, name, title in (
        (left, "A", "Exact rate over the closed form"),
        (right, "B", "What drives the switching"),
    ):
        for row in np.flatnonzero(~data["bistable"].values):
            axes.add_patch(Rectangle((0, float(row)), data.sizes["N"], 1, **NOT_BISTABLE))
        axes.invert_yaxis()
        axes.tick_params(axis="y", rotation=0)
        axes.set(xlabel=axis_label(data["N"].attrs, "N"), ylabel=axis_label(data["k_c"].attrs, "k_c"), title=title)
        letter(axes, name)
    keys = [
        Patch(color=colour, label=label + " (nowhere)" * (k not in kinds))
        for k, (colour, label) in enumerate(_VERDICTS.values())
        if k in kinds or k == 0
    ]
    top.legend(handles=[*keys, Patch(label="Not bistable", **NOT_BISTABLE)], loc="outside lower center", ncols=2)
    top.suptitle(values_text({name: data[name] for name in ("k_d", "T_cycle", "p_inherit")} | held))

    axes, lineage = bottom.subplots(), sweep.groups["lineage"]
    point = json.loads(lineage.attrs["point"])
    for species, colour, label in (("A", BLUE, "Acetylated"), ("M", GREEN, "Methylated")):
        look = {"color": colour, "linewidth": 0.9, "linestyle": "-" if species == "A" else (0, (3, 1))}
        axes.plot(lineage["time"] / point["T_cycle"], lineage["fraction"].sel(species=species), label=label, **look)
    axes.set(
        xlabel="Time (generations)",
        ylabel="Fraction of nucleosomes",
        ylim=(0, 1.02),
        xlim=(0, lineage.sizes["generation"]),
    )
    axes.set_title(f"One lineage at {values_text({name: point[name] for name in ('N', 'k_c')})}")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    letter(axes, "C")
    return figure
