"""The rule `collect`: put a sweep's blocks together, and add what its figures show beside the rates."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from repliswitch.files import replacing, write_csv
from repliswitch.models.base import Deterministic, Stochastic
from repliswitch.pipeline.grid import load_block, read_grid
from repliswitch.sweep import portrait, table
from repliswitch.sweep.assemble import Result
from repliswitch.sweep.compute import Part
from repliswitch.sweep.lineage import lineage
from repliswitch.sweep.notes import cautions, findings


def collect(grid_path: Path, folder: Path, path: Path) -> list[str]:
    grid, csv_path = read_grid(grid_path), path.with_suffix(".csv")
    sweep, checksums = grid.sweep, {}
    parts: dict[str, list[Part]] = {}
    for block in grid.blocks.values():
        part, checksums[block.name] = load_block(folder, block)
        parts.setdefault(block.stage, []).append(part)
    result = Result(sweep, parts)
    notes = findings(result) + cautions(result)
    groups = {
        "curves": portrait.curves(result),
        "lineage": _switching_lineage(result) if grid.order["lineage"] else None,
    }
    if isinstance(sweep.model, Deterministic) and sweep.model.plane:
        groups["phase_plane"] = portrait.phase_plane(sweep.model, portrait.typical_point(result))
    if table.has_table(sweep):
        write_csv(table.as_table(sweep, result.dataset({})), csv_path)
    else:
        csv_path.unlink(missing_ok=True)
        notes.append(
            f"The CSV is skipped: it would have {table.rows(sweep):,} rows, and the limit is {table.MAX_ROWS:,}."
        )
    with replacing(path) as temporary:
        result.write(temporary, sweep.attributes(notes, checksums) | {"digest": grid.order["digest"]})
        for name, group in groups.items():
            if group is not None:
                packed = {key: {"zlib": True} for key in ("flow", "basin") if key in group}
                group.to_netcdf(temporary, mode="a", group=name, engine="netcdf4", encoding=packed)
    return notes


def _switching_lineage(result: Result) -> xr.Dataset:
    """A lineage where, among the larger loci, the exact rate is nearest to one switch in fifty generations."""
    sweep, dims = result.sweep, result.variables["rate"].dims
    assert isinstance(sweep.model, Stochastic)
    misfit = np.abs(result.plane("log10_rate", sweep.methods.index("master"), 0) - np.log10(0.02))
    misfit = np.nan_to_num(misfit, nan=np.inf) + np.indices(misfit.shape)[dims.index("N")][::-1] / len(sweep.axes["N"])
    index = dict(zip(dims, np.unravel_index(misfit.argmin(), misfit.shape), strict=True))
    point = {name: float(axis[index.get(name, 0)]) for name, axis in sweep.axes.items()}
    for seed in range(sweep.options.seed, sweep.options.seed + 20):
        found = lineage(sweep.model, point, 40, seed)
        if found.state[10] == found.state[0] != found.state[30] == found.state[-1]:
            break
    return found.drop_vars(list(point)).rename(state="cell_state").assign_attrs(point=json.dumps(point), seed=str(seed))
