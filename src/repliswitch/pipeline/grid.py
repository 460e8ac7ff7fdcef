"""The rules `grid`, `fixed_points`, `rates` and `prune`: a sweep's grid file, and the blocks that it lists."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from repliswitch.errors import InputError
from repliswitch.files import PARTIAL
from repliswitch.methods.base import Options
from repliswitch.models import get_model
from repliswitch.models.base import Deterministic
from repliswitch.pipeline.job import read_order
from repliswitch.provenance import digest
from repliswitch.sweep.axes import Range
from repliswitch.sweep.blocks import Block, block_name, plan_blocks, values_in
from repliswitch.sweep.compute import Part, fixed_part, rates_part
from repliswitch.sweep.spec import Sweep, parse_sweep
from repliswitch.sweep.store import Damaged, open_file, read_part, verify, write_arrays, write_part


@dataclass(frozen=True)
class Grid:
    sweep: Sweep
    blocks: dict[str, Block]
    order: dict[str, Any]  # without its config


def write_grid(order_path: Path, path: Path) -> None:
    order = read_order(order_path)
    sweep = parse_sweep(order["config"], str(order_path))
    layout = {
        "dims": sweep.dims,
        "ranges": {name: asdict(axis) for name, axis in sweep.ranges.items()},
        "blocks": [asdict(block) for block in plan_blocks(sweep)],
        "order": {key: order[key] for key in ("digest", "lineage")},
    }
    attributes = sweep.attributes([], {"config": digest(order["config"])})
    write_arrays(path, sweep.axes, attributes | {"digest": order["digest"], "layout": json.dumps(layout)})


def read_grid(path: Path) -> Grid:
    with open_file(path) as file:
        config, layout = json.loads(file.config), json.loads(file.layout)
        axes = {name: variable[:] for name, variable in file.variables.items()}
    ranges = {name: Range(**fields) for name, fields in layout["ranges"].items()}
    model, options = get_model(config["model"]), Options(**config["options"])
    sweep = Sweep(model, axes, tuple(layout["dims"]), tuple(config["methods"]), options, ranges)
    return Grid(sweep, {block["name"]: Block(**block) for block in layout["blocks"]}, layout["order"])


def load_block(folder: Path, block: Block) -> tuple[Part, str]:
    """A block and its checksum. A damaged one is deleted, so that the next run makes it again."""
    path = folder / f"{block.name}.nc"
    try:
        checksum = verify(path)
    except Damaged:
        path.unlink(missing_ok=True)
        raise InputError(f"{path}: was damaged, and is now deleted. Run the workflow again to rebuild it.") from None
    return read_part(path, block.box), checksum


def write_block(grid_path: Path, path: Path) -> None:
    grid = read_grid(grid_path)
    sweep, model, block = grid.sweep, grid.sweep.model, grid.blocks.get(path.stem)
    axes = values_in(sweep.axes, block.box) if block else {}
    if block is None or block_name(model, block.stage, axes, sweep.options, block.source) != block.name:
        raise InputError(f"{path}: the config, the model or the code changed during this run. Run the workflow again.")
    source, inputs = None, {}
    if block.source:
        source, inputs[block.source] = load_block(path.parent, grid.blocks[block.source])
    if block.stage in sweep.methods:
        part = rates_part(model, block.stage, sweep.options, block.box, axes, source)
    else:
        assert isinstance(model, Deterministic)
        part = fixed_part(model, block.box, axes)
    own = Sweep(model, axes, tuple(name for name in axes if len(axes[name]) > 1), (block.stage,), sweep.options, {})
    write_part(path, part, own.attributes([], inputs))


def prune(results: Path, *current: Path) -> list[str]:
    """Delete the blocks that no grid lists. Beside the `current` grids, one counts while its sweep's result exists."""
    names, freed, count = {path.stem for path in current}, 0, 0
    for folder in sorted((results / "blocks").glob("*/")):
        grid, wanted = results / "grids" / f"{folder.name}.nc", set()
        if grid.exists() and (folder.name in names or (results / "sweeps" / grid.name).exists()):
            with open_file(grid) as file:
                wanted = {block["name"] for block in json.loads(file.layout)["blocks"]}
        for path in (path for path in folder.glob("*.nc") if path.stem not in wanted):
            freed, count = freed + path.stat().st_size, count + 1
            path.unlink()
            (results / "logs" / "blocks" / folder.name / f"{path.stem}.log").unlink(missing_ok=True)
    for path in results.rglob(f".*{PARTIAL}"):  # left by a job that was killed
        path.unlink()
    return [f"Deleted {count} unused blocks, {freed / 1e6:.1f} MB."]
