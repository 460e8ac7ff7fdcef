"""The figure of any sweep: points for no swept parameter, curves for one, and maps for two or more.

From the top it has the rates, each headline variable, the fixed points and phase plane, the locus if it has positions,
and the notes. It knows no method by name, and reads what the result's attributes declare.
"""

import math

import xarray as xr
from matplotlib.figure import Figure, SubFigure

from repliswitch.plots.dynamics import draw_bifurcation, draw_phase_plane, has_bifurcation
from repliswitch.plots.figure import notes_of, stacked_figure
from repliswitch.plots.files import Stored, middle_section, swept_parameters
from repliswitch.plots.headline import draw_headline_part, headline_height, headline_names
from repliswitch.plots.lineage import draw_locus_part, locus_height
from repliswitch.plots.rates import draw_rate_maps, draw_rates, strip_height
from repliswitch.plots.style import plain, point_text, title_of

# Values drawn along an axis. A printed panel shows no more, and a large sweep need not be read in full.
_MOST_ALONG_CURVE = 2000
_MOST_ALONG_MAP = 300

# In inches.
_MAP_ROW_HEIGHT = 2.0
_CURVE_ROW_HEIGHT = 2.4
_TITLE_AND_LEGEND_HEIGHT = 0.9
_DYNAMICS_HEIGHT = 3.2


def draw(sweep: Stored) -> Figure:
    """With more than two swept parameters, it shows the two with the most values, at the middle of the others."""
    varying = [dim for dim in swept_parameters(sweep.data) if sweep.data.sizes[dim] > 1]
    longest = sorted(varying, key=lambda dim: sweep.data.sizes[dim])[-2:]
    dims = tuple(dim for dim in varying if dim in longest)
    data, held = middle_section(sweep.data, keep=dims)
    most = _MOST_ALONG_MAP if len(dims) == 2 else _MOST_ALONG_CURVE
    data = data.thin({dim: math.ceil(data.sizes[dim] / most) for dim in dims}).load()
    headlines = headline_names(data)
    plane = sweep.groups.get("phase_plane")
    locus = sweep.groups.get("locus")
    has_dynamics = has_bifurcation(data) or plane is not None

    heights = [_rates_height(data, dims), *(headline_height(data, name, dims) for name in headlines)]
    if has_dynamics:
        heights.append(_DYNAMICS_HEIGHT)
    if locus is not None:
        heights.append(locus_height(locus))
    figure, (top, *below) = stacked_figure(heights, notes_of(sweep))

    _draw_rates_part(top, data, dims)
    for name in headlines:
        draw_headline_part(below.pop(0), data, name, dims)
    if has_dynamics:
        _draw_dynamics_part(below.pop(0), data, plane, varying)
    if locus is not None:
        draw_locus_part(below[0], locus)
        if varying:
            below[0].suptitle(f"The locus at {point_text(locus, varying)}")

    subject = plain(data.attrs["model"])
    if len(varying) > len(dims):
        subject += f" (a section at the middle {' and '.join(map(plain, held))})"
    top.suptitle(title_of(subject, data))
    return figure


def _curve_grid(data: xr.Dataset) -> tuple[int, int]:
    """The rows and columns that give each transition a panel, two abreast."""
    transitions = data.sizes["transition"]
    return math.ceil(transitions / 2), min(transitions, 2)


def _rates_height(data: xr.Dataset, dims: tuple[str, ...]) -> float:
    if len(dims) == 2:
        return data.sizes["transition"] * _MAP_ROW_HEIGHT + _TITLE_AND_LEGEND_HEIGHT
    rows, _ = _curve_grid(data)
    return rows * (_CURVE_ROW_HEIGHT + strip_height(data, *dims)) + _TITLE_AND_LEGEND_HEIGHT


def _draw_rates_part(part: SubFigure, data: xr.Dataset, dims: tuple[str, ...]) -> None:
    if len(dims) == 2:
        keys = draw_rate_maps(part, data, dims)
    else:
        keys = {}
        panels = part.subplots(*_curve_grid(data), squeeze=False)
        for axes, transition in zip(panels.flat, data["transition"].values, strict=True):
            keys |= draw_rates(axes, data, transition, *dims)
    if keys:
        part.legend(handles=list(keys.values()), loc="outside lower center", ncols=min(len(keys), 4))


def _draw_dynamics_part(part: SubFigure, data: xr.Dataset, plane: xr.Dataset | None, varying: list[str]) -> None:
    """The bifurcation diagram, the phase plane, or both side by side."""
    (panels,) = part.subplots(1, has_bifurcation(data) + (plane is not None), squeeze=False)
    if has_bifurcation(data):
        draw_bifurcation(panels[0], data)
    if plane is not None:
        draw_phase_plane(panels[-1], plane)
        title = "Phase plane"
        if varying:
            title += f" at {point_text(plane, varying)}"
        if "daughter" in plane:
            title += f"\nwith the daughters of {plain(plane.attrs['mother'])}"
        panels[-1].set_title(title)
