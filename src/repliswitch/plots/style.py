"""The look that all figures share, and the pieces that several use."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

Array = NDArray[Any]

WIDTH = 7.2  # inches: two columns of a journal
BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, PINK, GREY, YELLOW, SKY = sns.color_palette("colorblind")
STATE_COLOURS = (BLUE, GREEN, PURPLE, BROWN, SKY, PINK, YELLOW)
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "analytic": {"color": BLUE, "marker": "o", "linestyle": "-"},
    "gaussian": {"color": ORANGE, "marker": "s", "linestyle": "--"},
    "binomial": {"color": GREEN, "marker": "^", "linestyle": "-."},
    "asymptote": {"color": GREY, "marker": "v", "linestyle": ":"},
    "master": {"color": RED, "marker": "D", "linestyle": "-"},
    "simulation": {"color": PURPLE, "marker": "P", "linestyle": ":"},
}
NOT_BISTABLE: dict[str, Any] = {"facecolor": "0.93", "edgecolor": "0.7", "hatch": "////", "linewidth": 0}
LOG_LABEL = r"$\log_{10}$ of the switching rate per generation"
RATE_LABEL = "Switching rate (per generation)"


@dataclass(frozen=True)
class Stored:
    """A result file: its main Dataset, and its groups."""

    data: xr.Dataset
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)


@contextmanager
def journal_style() -> Iterator[None]:
    settings: dict[Any, Any] = {
        "font.size": 8,
        "axes.labelsize": 8,
        "axes.titlesize": 8,
        "figure.titlesize": 8,
        "xtick.labelsize": 7,
        "ytick.labelsize": 7,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.7,
        "lines.linewidth": 1.3,
        "lines.markersize": 4,
        "hatch.linewidth": 0.5,
        "font.family": "DejaVu Sans",
        "savefig.dpi": 300,
        "pdf.fonttype": 42,
    }
    with mpl.rc_context({**sns.axes_style("ticks"), **sns.plotting_context("paper"), **settings}):
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def stacked(heights: list[float], notes: str = "") -> tuple[Figure, list[SubFigure]]:
    """A figure of parts, one above the other, with a result's notes in small print below them."""
    lines = [line for note in notes.splitlines() for line in textwrap.wrap(note, 135, subsequent_indent="   ")]
    heights = heights + [0.135 * len(lines) + 0.1] * bool(lines)
    figure = new_figure(sum(heights))
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    parts = [figure.add_subfigure(grid[k]) for k in range(len(heights))]
    if lines:
        parts.pop().text(0.02, 0.95, plain("\n".join(lines)), fontsize=6.5, va="top", linespacing=1.35)
    return figure, parts


def letter(axes: Axes, text: str) -> None:
    axes.annotate(text, (0, 1), (-32, 6), "axes fraction", "offset points", fontsize=10, fontweight="bold")


def plain(text: object, width: int = 0) -> str:
    """The user's text, safe from being read as mathematics."""
    return (textwrap.fill(str(text), width) if width else str(text)).replace("$", r"\$")


def symbol(name: object) -> str:
    """k_sir2 as an italic k with a subscript. Other names stay as they are."""
    return re.sub(
        r"(?<![\w$\\])([A-Za-z])_([A-Za-z0-9]+)(?!\w)|^N$",
        lambda found: rf"${found[1]}_\mathrm{{{found[2]}}}$" if found[1] else "$N$",
        plain(name),
    )


def axis_label(attrs: Mapping[Any, Any], name: object) -> str:
    long_name, units = attrs.get("long_name", name), attrs.get("units", "1")
    text = symbol(name) if long_name == name else f"{plain(long_name[0].upper() + long_name[1:])}, {symbol(name)}"
    return text if units == "1" else f"{text} ({units})"


def values_text(values: Mapping[Any, Any]) -> str:
    return ", ".join(f"{symbol(name)}\xa0=\xa0{float(value):.4g}" for name, value in values.items())


def arrow_text(transition: object) -> str:
    return plain(str(transition).replace("_to_", " → "))


def section(data: xr.Dataset, keep: tuple[str, ...]) -> tuple[xr.Dataset, dict[str, float]]:
    """The data at the middle value of each swept parameter that is not kept, and those values."""
    middle = {dim: data.sizes[dim] // 2 for dim in data["rate"].dims[2:] if dim not in keep}
    return data.isel(middle), {str(dim): float(data[dim][k]) for dim, k in middle.items()}


def is_logarithmic(values: Array) -> bool:
    return bool(
        len(values) > 2 and values[0] > 0 and values[-1] > 15 * values[0] and np.median(values) < values[-1] / 4
    )


def log_scale(axis: Any) -> None:
    """A log axis with plain numbers, at steps of 1, 2 and 5 if it is short. Call it once the data are drawn."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_data_interval()
    if 0 < high < low * (1 + 1e-6):
        axis.axes.set(**{f"{axis.axis_name}lim": (low / 2, high * 2)})
    low, high = axis.get_view_interval()
    if high < 3 * low:
        axis.set_major_locator(MaxNLocator(4))
    elif high < 200 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        return
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axis.set_minor_formatter(NullFormatter())


def scale_for(axis: Any, values: Array, name_few: bool = True) -> None:
    if is_logarithmic(values):
        log_scale(axis)
    elif values.dtype.kind == "i":
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    spaced = np.log(values) if is_logarithmic(values) else values
    if name_few and 1 < len(values) <= 6 and np.diff(spaced).min() > np.ptp(spaced) / 8:  # few enough to name each
        axis.set_ticks(values, [f"{value:.4g}" for value in values])
        axis.set_ticks([], minor=True)


def cell_edges(values: Array) -> Array:
    """The borders of the cells around `values`."""
    logarithmic = is_logarithmic(values)
    centres = np.log(values) if logarithmic else values.astype(float)
    inner = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])
    return np.exp(edges) if logarithmic else edges
