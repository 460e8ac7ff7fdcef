"""Maps of the rate over two swept parameters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from repliswitch.plots.style import (
    LOG_LABEL,
    NOT_BISTABLE,
    Array,
    arrow_text,
    axis_label,
    cell_edges,
    scale_for,
)


def rate_maps(figure: SubFigure, panels: Array, data: xr.Dataset, dims: tuple[str, ...]) -> list[Any]:
    x, y = (data[dim].values for dim in dims)
    logs = data["log10_rate"].transpose("transition", "rate_method", dims[1], dims[0]).values
    finite = logs[np.isfinite(logs)] if np.isfinite(logs).any() else np.array([-1.0, 0.0])
    floor = max(finite.min(), min(-16, 2 * finite.max()))
    norm = Normalize(min(floor, finite.max() - 0.1), finite.max())
    bistable = data["bistable"] if "bistable" in data else xr.DataArray(True)
    lacking = ~bistable.broadcast_like(data["rate"][0, 0]).transpose(dims[1], dims[0]).values
    keys = {}
    for (t, m), axes in np.ndenumerate(panels):
        cells = {"rasterized": logs[t, m].size > 10_000, "linewidth": 0.1, "edgecolors": "face"}
        mesh = axes.pcolormesh(
            cell_edges(x), cell_edges(y), np.ma.masked_invalid(logs[t, m]), cmap="viridis", norm=norm, **cells
        )
        kinds: dict[str, tuple[Array, dict[str, Any]]] = {
            "Rate is exactly 0": (logs[t, m] == -np.inf, {"facecolor": "0.15", "linewidth": 0}),
            "No rate from this method": (np.isnan(logs[t, m]) & ~lacking, {"facecolor": "0.7", "linewidth": 0}),
            "Not bistable": (
                lacking,
                NOT_BISTABLE | ({"facecolor": "none"} if np.isfinite(logs[t, m][lacking]).any() else {}),
            ),
        }
        for label, (flags, look) in kinds.items():
            if flags.any():
                axes.add_patch(PathPatch(_cells(cell_edges(x), cell_edges(y), flags), **look))
                keys[label] = Patch(label=label, **look)
        axes.set_title(f"{data['rate_method'].values[m]}\n{arrow_text(data['transition'].values[t])}")
        scale_for(axes.xaxis, x)
        scale_for(axes.yaxis, y)
    for axes in panels[-1]:
        axes.set_xlabel(axis_label(data[dims[0]].attrs, dims[0]), fontsize=8 if panels.shape[1] < 4 else 6.5)
    for axes in panels[:, 0]:
        axes.set_ylabel(axis_label(data[dims[1]].attrs, dims[1]))
    if np.isfinite(logs).any():
        extend = "min" if floor > finite.min() else "neither"
        figure.colorbar(mesh, ax=panels, label=LOG_LABEL, extend=extend, aspect=30, pad=0.02)
    return list(keys.values())


def _cells(x: Array, y: Array, flags: Array) -> Path:
    """The flagged cells of a map, as one path."""
    runs = np.argwhere(np.diff(flags, axis=1, prepend=False, append=False)).reshape(-1, 2, 2)
    row, left, right = runs[:, 0, 0], x[runs[:, 0, 1]], x[runs[:, 1, 1]]
    corners = np.array([[left, y[row]], [right, y[row]], [right, y[row + 1]], [left, y[row + 1]]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
