"""The figures of the paper. Unlike those of any sweep or fit, they know their models and methods by name."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repliswitch.arrays import Array
from repliswitch.plots.axes import log_rate_axis
from repliswitch.plots.dynamics import draw_phase_plane, fixed_point_look
from repliswitch.plots.figure import add_letters, cautions_of, stacked_figure
from repliswitch.plots.files import Stored, middle_section
from repliswitch.plots.style import (
    BLUE,
    DASHES,
    GREEN,
    NEUTRAL,
    ORANGE,
    RATE_LABEL,
    RED,
    Look,
    axis_label,
    distinct_colours,
    point_text,
    values_text,
)

# The landscape is shown out to this multiple of the wells' distance from the ridge, which takes in their outer walls.
_LANDSCAPE_EXTENT = 1.55
_LEAST_WELL_DISTANCE = 0.3  # stands in for that distance where the wells are closer, or have merged
_DECIMALS = 9  # differences that agree to so many differ by rounding alone, and share a bar
_WIDEST_SPACING = 0.1  # bars that lie further apart, or alone, get no wider

_LOSS = "silent_to_active"
_PAPER_VALUES = {"k_sir2": 24.5, "k_sas2": 0.8}  # the curve is labelled as the paper's only if it has these

_MARGIN = 1.12  # the axes of the binding curves reach this many times as far as the curves
_LEGEND_ROOM = 1.25  # and the y axis this many times further still


def mechanism(plane: Stored) -> Figure:
    """Figure 1: replication scatters the daughters of a locus, and some land beyond the ridge."""
    portrait = plane.groups["phase_plane"]
    figure, (part,) = stacked_figure(heights=[3.5], notes=cautions_of(plane))
    panels = part.subplot_mosaic([["daughters", "plane"], ["landscape", "plane"]], height_ratios=[1, 2.2])

    _draw_landscape(panels["landscape"], portrait)
    panels["daughters"].sharex(panels["landscape"])
    panels["daughters"].tick_params(labelbottom=False)
    panels["daughters"].set_ylabel("Probability")
    if "daughter" in portrait:
        _draw_daughters(panels["daughters"], portrait)
    _draw_three_state_plane(panels["plane"], portrait, in_title=("N", "k_c", "k_d"), daughters=True)
    add_letters(panels["daughters"], panels["plane"])
    return figure


def _draw_three_state_plane(axes: Axes, plane: xr.Dataset, in_title: tuple[str, ...], daughters: bool) -> None:
    """In the paper's symbols. `in_title` names the parameters whose values stand above it."""
    draw_phase_plane(axes, plane, daughters)
    axes.set(xlabel="Acetylated fraction, $c_a$", ylabel="Methylated fraction, $c_m$")
    axes.set_title(point_text(plane, in_title))


def _difference(positions: xr.DataArray) -> Array:
    c_a, c_m = positions.values.T
    return c_a - c_m


def _draw_landscape(axes: Axes, portrait: xr.Dataset) -> None:
    """The potential along c_a − c_m, with the fixed points on it."""
    difference = portrait["difference"].values
    potential = portrait["potential"].values
    fixed_points = _difference(portrait["position"])
    well_distance = max(np.abs(fixed_points).max(), _LEAST_WELL_DISTANCE)
    extent = min(_LANDSCAPE_EXTENT * well_distance, difference[-1])
    shown = np.abs(difference) <= extent
    axes.plot(difference[shown], potential[shown], color=NEUTRAL)

    for x, name, stable in zip(fixed_points, portrait["found"].values, portrait["is_stable"].values, strict=True):
        y = np.interp(x, difference, potential)
        axes.plot(x, y, **fixed_point_look(stable))
        axes.annotate(name if stable else "ridge", xy=(x, y), xytext=(0, -13), textcoords="offset points", ha="center")

    top = potential[shown].max()
    axes.set(xlim=(-extent, extent), xlabel="Difference between the marks, $c_a - c_m$")
    axes.set(ylim=(-0.14 * top, top), ylabel="Potential (1/model time)")


def _draw_daughters(axes: Axes, portrait: xr.Dataset) -> None:
    """The distribution of the daughters' c_a − c_m, in red where they switch."""
    differences = _difference(portrait["daughter"]).round(_DECIMALS)
    x, bar_of_daughter = np.unique(differences, return_inverse=True)
    chances = np.bincount(bar_of_daughter, weights=portrait["chance"].values)
    chances = chances / chances.sum()  # a large locus lists only a sample of its daughters
    switches = np.bincount(bar_of_daughter, weights=portrait["switches"].values) > 0

    spacing = np.diff(x).min(initial=_WIDEST_SPACING)
    colours = [RED if switch else NEUTRAL for switch in switches]
    axes.bar(x, chances, width=0.8 * spacing, color=colours, linewidth=0)
    percent = 100 * chances[switches].sum()
    axes.annotate(
        f"{percent:.2g}% of daughters\nreach the ridge", xy=(-0.02, chances.max() * 0.15), ha="right", color=RED
    )
    axes.set_title(f"Daughters of an {portrait.attrs['mother']} locus")


def approximations(plane: Stored, rates: Stored) -> Figure:
    """Figure 2: the closed form, against the numerical integral and the binomial sum."""
    figure, (top, bottom) = stacked_figure(heights=[3.15, 3.15], notes=cautions_of(plane, rates))
    above = top.subplots()
    left, right = bottom.subplots(1, 2)
    data, _ = middle_section(rates.data, keep=("c_a",))

    _draw_three_state_plane(above, plane.groups["phase_plane"], in_title=("k_c", "k_d"), daughters=False)
    _draw_comparison(left, data, "gaussian", "Numerical integral", {"color": ORANGE, "marker": "s"})
    _draw_comparison(right, data, "binomial", "Binomial sum", {"color": GREEN, "marker": "^"})
    add_letters(above, left, right)
    return figure


def _draw_comparison(axes: Axes, data: xr.Dataset, method: str, label: str, look: Look) -> None:
    """The closed form as a line, and another method as points."""
    c_a = data["c_a"].values
    rate = data["rate"].isel(transition=0)
    closed_form = rate.sel(rate_method="analytic").values
    other = rate.sel(rate_method=method).values
    axes.plot(c_a, closed_form, color=BLUE, label="Closed form")
    axes.plot(c_a, other, label=label, linestyle="", **look)
    axes.set(xlabel="Acetylated fraction of the active state, $c_a$", ylabel=RATE_LABEL)
    axes.set_title(values_text({name: data[name] for name in ("N", "c_m")}))
    axes.legend(loc="upper right")
    if not log_rate_axis(axes):
        return

    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):  # the other rate may be 0
        percent_error = 100 * (closed_form / other - 1)
    inset = axes.inset_axes(bounds=(0.2, 0.14, 0.36, 0.3))
    inset.plot(c_a, percent_error, linewidth=0.7, markersize=2.5, **look)
    inset.axhline(0, color="0.7", linewidth=0.5, zorder=0)
    inset.set_xlabel("$c_a$", fontsize=6.5, labelpad=0)
    inset.set_ylabel("Relative error (%)", fontsize=6.5, labelpad=1)
    inset.tick_params(labelsize=6, length=2, pad=1)
    inset.patch.set_alpha(0)


def titration(curve: Stored, fit: Stored | None = None, exact: Stored | None = None) -> Figure:
    """Figure 3: the loss of silencing at HMR, and its fixed points, against the concentration of Sir."""
    figure, (part,) = stacked_figure(heights=[3.2], notes=cautions_of(curve, fit, exact))
    rates, fixed_points = part.subplots(1, 2)
    data, held = middle_section(curve.data, keep=("c_SIR",))
    x_label = axis_label(data["c_SIR"].attrs, "c_SIR")

    values = {name: float(data[name]) for name in _PAPER_VALUES}
    whose = "Paper" if values == _PAPER_VALUES else "Closed form"
    loss = data["rate"].sel(rate_method="analytic", transition=_LOSS)
    rates.plot(data["c_SIR"], loss, color=BLUE, label=f"{whose}: {values_text(values | held)}")
    if fit:
        _draw_fit(rates, fit.data)
    if exact:
        full, _ = middle_section(exact.data, keep=("c_SIR",))
        loss = full["rate"].isel(rate_method=0).sel(transition=_LOSS)
        look: Look = {"color": RED, "markerfacecolor": "none", "markeredgewidth": 0.9}
        rates.plot(full["c_SIR"], loss, "D", label="Full stochastic model", **look)
    log_rate_axis(rates, measured=fit.data["observed"].values if fit else None)
    rates.set(xlabel=x_label, ylabel="Silencing loss rate (per generation)")
    rates.legend(loc="upper right", borderaxespad=0)

    _draw_fixed_points(fixed_points, data)
    fixed_points.set_xlabel(x_label)
    add_letters(rates, fixed_points)
    return figure


def _draw_fit(axes: Axes, fit: xr.Dataset) -> None:
    """The fitted and the measured rates of loss."""
    if "curve_x" in fit and fit["curve_x"].attrs["parameter"] == "c_SIR":
        estimates = dict(zip(fit["parameter"].values, fit["estimate"].values, strict=True))
        for name, rate in zip(fit["curve_name"].values, fit["curve_rate"].values, strict=True):
            if name.startswith(_LOSS):
                axes.plot(fit["curve_x"], rate, "--", color=ORANGE, label=f"Our fit: {values_text(estimates)}")
    rows = fit["transition"] == _LOSS
    axes.plot(fit["c_SIR"][rows], fit["observed"][rows], "o", color="black", zorder=4, label="Measured")


def _draw_fixed_points(axes: Axes, data: xr.Dataset) -> None:
    c_sir = data["c_SIR"].values
    deacetylated = 1 - data["fixed_point"].sel(species="A")
    silent = deacetylated.sel(point="silent")
    axes.plot(c_sir, silent, "-", color=GREEN, label="Silent")
    axes.plot(c_sir, deacetylated.sel(point="middle"), ":", color=ORANGE, label="Unstable")
    axes.plot(c_sir, deacetylated.sel(point="active"), "-", color=BLUE, label="Active")
    axes.plot(c_sir, data["p_inherit"] * silent, "--", color="black", label="Silent, mean after replication")
    axes.set(ylim=(0, 1), ylabel=r"Deacetylated fraction, $\tilde{u}^*$")
    axes.legend(loc="center right", bbox_to_anchor=(1, 0.72))


def binding(sweep: Stored) -> Figure:
    """Figure C1: the Sir-bound fraction s in equilibrium with the unmodified fraction u."""
    curves = sweep.groups["curves"]
    curves = curves.rename({dim: str(dim).removesuffix("_shown") for dim in curves.dims})
    middle = {dim: curves.sizes[dim] // 2 for dim in curves.dims if dim not in ("sample", "c_SIR")}
    curves = curves.isel(middle)

    # More curves than there are dashes need colours in order, and a legend beside the panel.
    many = curves.sizes["c_SIR"] > len(DASHES)
    figure, (part,) = stacked_figure(heights=[3.0], notes=cautions_of(sweep), width=5.0 if many else 3.6)
    axes = part.subplots()
    _draw_binding_curves(axes, curves)
    axes.set_title(values_text({name: curves[name] for name in middle}))
    if many:
        part.legend(loc="outside right upper")
    else:
        axes.legend(loc="upper left")
    return figure


def _draw_binding_curves(axes: Axes, curves: xr.Dataset) -> None:
    """One for each concentration of Sir."""
    for index, colour in enumerate(distinct_colours(curves.sizes["c_SIR"], many="viridis", most=len(DASHES))):
        curve = curves.isel(c_SIR=index)
        label = f"{values_text({'c_SIR': curve['c_SIR']})} µM"
        axes.plot(curve["u"], curve["s"], color=colour, linestyle=DASHES[index % len(DASHES)], label=label)
    axes.plot([0, 1], [1, 0], color="0.6", linewidth=0.7, label="Limit, $u + s = 1$")

    right = _MARGIN * float(curves["u"].max())
    top = _MARGIN * float(curves["s"].max())
    if top == 0:  # nothing is bound
        top = 1
    axes.set(xlim=(0, right), xlabel="Unmodified fraction, $u$")
    axes.set(ylim=(0, _LEGEND_ROOM * top), ylabel="Sir-bound fraction, $s^*(u)$")
