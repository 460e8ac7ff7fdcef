"""The figure of any sweep: points for no swept parameter, curves for one, and maps for two or more."""

import json
import math
from collections.abc import Callable
from functools import partial

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repliswitch.plots.curves import bifurcation, rate_curves
from repliswitch.plots.maps import rate_maps
from repliswitch.plots.phase_plane import phase_plane
from repliswitch.plots.style import (
    Stored,
    plain,
    section,
    stacked,
    values_text,
)

_MOST = {0: 1, 1: 2000, 2: 300}  # values drawn along each axis, by the number of axes


def draw(sweep: Stored) -> Figure:
    """With more than two swept parameters, it shows the two with the most values, at the middle of the others."""
    swept = [str(dim) for dim in sweep.data["rate"].dims[2:] if sweep.data.sizes[dim] > 1]
    dims = tuple(dim for dim in swept if dim in sorted(swept, key=sweep.data.sizes.__getitem__)[-2:])
    data, held = section(sweep.data, dims)
    data = data.isel({dim: slice(None, None, math.ceil(data.sizes[dim] / _MOST[len(dims)])) for dim in dims}).load()
    extras: list[Callable[[Axes], None]] = []
    if "fixed_point" in data and data["fixed_point"].ndim == 3 and data.attrs["model"] != "linear":
        extras.append(partial(bifurcation, data=data))
    if "phase_plane" in sweep.groups:
        extras.append(partial(_plane, plane=sweep.groups["phase_plane"], swept=swept))

    transitions, methods = data.sizes["transition"], data.sizes["rate_method"]
    rows, columns = (transitions, methods) if len(dims) == 2 else (math.ceil(transitions / 2), min(transitions, 2))
    heights = [rows * (2.0 if len(dims) == 2 else 2.4) + 0.9, *[3.2] * bool(extras)]
    figure, parts = stacked(heights, data.attrs["notes"])
    panels = parts[0].subplots(rows, columns, squeeze=False, sharex=len(dims) == 2, sharey=len(dims) == 2)
    keys = rate_maps(parts[0], panels, data, dims) if len(dims) == 2 else rate_curves(panels.ravel(), data, dims)
    if keys:
        parts[0].legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4))
    for extra, axes in zip(extras, parts[-1].subplots(1, len(extras), squeeze=False)[0] if extras else [], strict=True):
        extra(axes)
    fixed = {name: data[name] for name in data.coords if data[name].ndim == 0}
    pieces = values_text(fixed).split(", ")
    lines = [", ".join(pieces[k : k + 7]) for k in range(0, len(pieces), 7)]
    note = f" (a section at the middle {' and '.join(map(plain, held))})" if set(held) & set(swept) else ""
    parts[0].suptitle(f"{plain(data.attrs['model'])}{note}: " + ",\n".join(lines))
    return figure


def _plane(axes: Axes, plane: xr.Dataset, swept: list[str]) -> None:
    phase_plane(axes, plane)
    point = json.loads(plane.attrs["point"])
    at = f" at {values_text({name: point[name] for name in swept})}" if swept else ""
    mother = f"\nwith the daughters of {plain(plane.attrs['mother'])}" if "daughter" in plane else ""
    axes.set_title(f"Phase plane{at}{mother}")
