"""The paper's figures."""

import json

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repliswitch.plots.phase_plane import fixed_point_look, phase_plane
from repliswitch.plots.style import (
    BLUE,
    GREEN,
    METHOD_STYLES,
    ORANGE,
    RATE_LABEL,
    RED,
    Stored,
    axis_label,
    letter,
    new_figure,
    section,
    stacked,
    values_text,
)

LOSS = "silent_to_active"


def _plane_panel(axes: Axes, plane: Stored, shown: tuple[str, ...], daughters: bool) -> None:
    group = plane.groups["phase_plane"]
    phase_plane(axes, group, daughters)
    point = json.loads(group.attrs["point"])
    axes.set(xlabel="Acetylated fraction, $c_a$", ylabel="Methylated fraction, $c_m$")
    axes.set_title(values_text({name: point[name] for name in shown}))


def mechanism(plane: Stored) -> Figure:
    figure, group = new_figure(3.5), plane.groups["phase_plane"]
    panels = figure.subplot_mosaic("aB;AB", height_ratios=[1, 2.2])
    above, landscape = panels["a"], panels["A"]
    difference, potential = group["difference"].values, group["potential"].values
    rest = group["position"].values @ [1, -1]
    reach = min(1.55 * max(np.abs(rest).max(), 0.3), difference[-1])
    shown = np.abs(difference) <= reach
    landscape.plot(difference[shown], potential[shown], color="0.2")
    top = potential[shown].max()
    for x, name, stable in zip(rest, group["found"].values, group["is_stable"].values, strict=True):
        y = np.interp(x, difference, potential)
        landscape.plot(x, y, **fixed_point_look(stable))
        landscape.annotate(name if stable else "ridge", (x, y), (0, -13), textcoords="offset points", ha="center")
    landscape.set(
        xlim=(-reach, reach),
        ylim=(-0.14 * top, top),
        xlabel="Difference between the marks, $c_a - c_m$",
        ylabel="Potential (1/model time)",
    )
    above.sharex(landscape)
    above.tick_params(labelbottom=False)
    if "daughter" in group:
        offsets, which = np.unique((group["daughter"].values @ [1, -1]).round(9), return_inverse=True)
        chances, crossed = np.bincount(which, group["chance"].values), np.bincount(which, group["switches"].values) > 0
        chances = chances / chances.sum()
        width = 0.8 * np.diff(offsets).min(initial=0.1)
        above.bar(offsets, chances, width, color=[RED if flag else "0.2" for flag in crossed], linewidth=0)
        above.annotate(
            f"{100 * chances[crossed].sum():.2g}% of daughters\nreach the ridge",
            (-0.02, chances.max() * 0.15),
            ha="right",
            color=RED,
        )
        above.set_title(f"Daughters of an {group.attrs['mother']} locus")
    above.set_ylabel("Probability")
    _plane_panel(panels["B"], plane, ("N", "k_c", "k_d"), daughters=True)
    letter(above, "A")
    letter(panels["B"], "B")
    return figure


def approximations(plane: Stored, rates: Stored) -> Figure:
    figure, (top, bottom) = stacked([3.15, 3.15])
    first = top.subplots()
    _plane_panel(first, plane, ("k_c", "k_d"), daughters=False)
    letter(first, "A")
    data, _ = section(rates.data, ("c_a",))
    x, rate = data["c_a"].values, data["rate"].isel(transition=0)
    analytic = rate.sel(rate_method="analytic").values
    others = {"gaussian": "Numerical integral", "binomial": "Binomial sum"}
    for axes, name, (method, label) in zip(bottom.subplots(1, 2), "BC", others.items(), strict=True):
        other = rate.sel(rate_method=method).values
        look = METHOD_STYLES[method] | {"linestyle": ""}
        axes.plot(x, analytic, color=BLUE, label="Closed form")
        axes.plot(x, other, label=label, **look)
        axes.set(yscale="log", xlabel="Acetylated fraction of the active state, $c_a$", ylabel=RATE_LABEL)
        axes.set_title(values_text({key: data[key] for key in ("N", "c_m")}))
        axes.legend(loc="upper right")
        inset = axes.inset_axes((0.2, 0.14, 0.36, 0.3))
        with np.errstate(divide="ignore", invalid="ignore"):
            inset.plot(
                x, 100 * (analytic / other - 1), **look | {"linestyle": "-", "linewidth": 0.7, "markersize": 2.5}
            )
        inset.axhline(0, color="0.7", linewidth=0.5, zorder=0)
        inset.set_xlabel("$c_a$", fontsize=6.5, labelpad=0)
        inset.set_ylabel("Relative error (%)", fontsize=6.5, labelpad=1)
        inset.tick_params(labelsize=6, length=2, pad=1)
        inset.patch.set_alpha(0)
        letter(axes, name)
    return figure


def titration(curve: Stored, fit: Stored | None = None, exact: Stored | None = None) -> Figure:
    figure = new_figure(3.2)
    rates, points = figure.subplots(1, 2)
    data, held = section(curve.data, ("c_SIR",))
    x, constants = data["c_SIR"].values, ("k_sir2", "k_sas2")
    given = {name: float(data[name]) for name in constants}
    whose = "Paper" if list(given.values()) == [24.5, 0.8] else "Closed form"
    rates.plot(
        x,
        data["rate"].sel(rate_method="analytic", transition=LOSS),
        color=BLUE,
        label=f"{whose}: {values_text(given | held)}",
    )
    if fit:
        found = fit.data
        if "curve_x" in found and found["curve_x"].attrs["parameter"] == "c_SIR":
            estimates = values_text(dict(zip(found["parameter"].values, found["estimate"].values, strict=True)))
            for k in (k for k, name in enumerate(found["curve_name"].values) if name.startswith(LOSS)):
                rates.plot(
                    found["curve_x"],
                    found["curve_rate"][k],
                    color=ORANGE,
                    linestyle="--",
                    label=f"Our fit: {estimates}",
                )
        rows = found["transition"] == LOSS
        rates.plot(found["c_SIR"][rows], found["observed"][rows], "o", color="black", zorder=4, label="Measured")
    if exact:
        full, _ = section(exact.data, ("c_SIR",))
        loss = full["rate"].isel(rate_method=0).sel(transition=LOSS)
        rates.plot(
            full["c_SIR"],
            loss,
            "D",
            color=RED,
            markerfacecolor="none",
            markeredgewidth=0.9,
            label="Full stochastic model",
        )
    rates.set(
        yscale="log", xlabel=axis_label(data["c_SIR"].attrs, "c_SIR"), ylabel="Silencing loss rate (per generation)"
    )
    rates.legend(loc="upper right", borderaxespad=0)

    deacetylated = 1 - data["fixed_point"].sel(species="A")
    for name, colour, label in (
        ("silent", GREEN, "Silent"),
        ("middle", ORANGE, "Unstable"),
        ("active", BLUE, "Active"),
    ):
        points.plot(
            x, deacetylated.sel(point=name), color=colour, linestyle=":" if name == "middle" else "-", label=label
        )
    points.plot(
        x,
        data["p_inherit"] * deacetylated.sel(point="silent"),
        "--",
        color="black",
        label="Silent, mean after replication",
    )
    points.set(ylim=(0, 1), xlabel=rates.get_xlabel(), ylabel=r"Deacetylated fraction, $\tilde{u}^*$")
    points.legend(loc="center right", bbox_to_anchor=(1, 0.72))
    letter(rates, "A")
    letter(points, "B")
    return figure


def binding(sweep: Stored) -> Figure:
    curves = sweep.groups["curves"]
    curves = curves.rename({dim: str(dim).removesuffix("_shown") for dim in curves.dims})
    held = {dim: curves.sizes[dim] // 2 for dim in curves.dims if dim not in ("sample", "c_SIR")}
    curves = curves.isel(held)
    count = curves.sizes["c_SIR"]
    figure = new_figure(3.0, width=3.6 if count <= 4 else 5.0)
    axes = figure.subplots()
    for k, colour in enumerate(sns.color_palette("colorblind" if count <= 4 else "viridis", count)):
        one = curves.isel(c_SIR=k)
        label = f"{values_text({'c_SIR': one['c_SIR']})} µM"
        axes.plot(one["u"], one["s"], color=colour, linestyle=("-", "--", "-.", ":")[k % 4], label=label)
    top, right = 1.12 * float(curves["s"].max()) or 1, 1.12 * float(curves["u"].max())
    axes.plot([0, 1], [1, 0], color="0.6", linewidth=0.7, label="Limit, $u + s = 1$")
    axes.set(
        xlim=(0, right), ylim=(0, 1.25 * top), xlabel="Unmodified fraction, $u$", ylabel="Sir-bound fraction, $s^*(u)$"
    )
    axes.set_title(values_text({name: curves[name] for name in held}))
    if count > 4:
        figure.legend(loc="outside right upper")
    else:
        axes.legend(loc="upper left")
    return figure
