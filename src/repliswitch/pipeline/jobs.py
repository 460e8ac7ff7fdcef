"""The work of each rule. A script in scripts/ has `runner` call one public function here, in a process of its own.

A job takes the paths of its rule's command, and may return lines for its log. What only one job needs is imported
inside it, for two reasons. Every job pays for the imports at the top. And a result's manifest covers this file without
the other jobs (see `manifest`), so an edit reruns only what it can affect. For the same reason, no job calls another.
"""

import fcntl
import gc
import importlib
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from repliswitch.errors import InputError, Notes
from repliswitch.files import replacing, write_csv
from repliswitch.methods.options import Options
from repliswitch.methods.registry import get_method
from repliswitch.models.registry import get_model
from repliswitch.pipeline.manifest import Manifest, changed_during_the_run, confirm, confirm_inputs, read_manifest
from repliswitch.provenance import PLOTTING, checksum, digest, provenance
from repliswitch.sweep.blocks import Block, make_block, plan_blocks
from repliswitch.sweep.grid import Chunk, Part, values_in
from repliswitch.sweep.spec import Range, Sweep, parse_sweep
from repliswitch.sweep.store import Damaged, open_file, read_part, verify, write_arrays, write_part

_BLOCK_LOCKS = ".blocks.lock"  # an empty file among the results. Each block locks one byte, which its name gives
_LOCK_DIGITS = 7  # hexadecimal. Old network file systems lock only within the first 2 GB
_COMPRESSED = ("flow", "basin")  # maps of the phase plane, half of which is empty
# New objects between two searches for garbage. Python's own 700 suits no figure, which keeps most of its many objects.
_OBJECTS_PER_COLLECTION = 100_000


def grid(manifest_path: Path, path: Path) -> None:
    """Store a sweep's values and the list of its blocks, in one file that its other jobs read."""
    manifest = read_manifest(manifest_path)
    sweep = parse_sweep(manifest["config"], str(manifest_path))
    confirm(manifest, sweep.model.fingerprint)
    blocks = plan_blocks(sweep)
    if [each.name for each in blocks] != manifest["blocks"]:
        raise changed_during_the_run()
    layout = {  # in the file, a chunk is a "box" and the manifest an "order"
        "dims": sweep.dims,
        "ranges": {name: asdict(axis) for name, axis in sweep.ranges.items()},
        "blocks": [{"name": b.name, "stage": b.stage, "box": b.chunk, "source": b.source} for b in blocks],
        "order": {key: manifest[key] for key in ("digest", "code", "code_digest", "inputs", "lineage", "check")},
    }
    attributes = sweep.attributes(Notes(), {"config": digest(manifest["config"])})
    write_arrays(path, sweep.axes, attributes | {"digest": manifest["digest"], "layout": json.dumps(layout)})


def _read_grid(path: Path) -> tuple[Sweep, dict[str, Block], Manifest]:
    """The sweep, its blocks by name, and what `collect` needs of its manifest."""
    with open_file(path) as file:
        config = json.loads(file.config)
        layout = json.loads(file.layout)
        axes = {name: variable[:] for name, variable in file.variables.items()}
    manifest = layout["order"]
    model = get_model(config["model"])
    confirm_inputs(manifest, model.fingerprint)
    sweep = Sweep(
        model=model,
        axes=axes,
        dims=tuple(layout["dims"]),
        methods=tuple(get_method(name) for name in config["methods"]),
        options=Options(**config["options"]),
        ranges={name: Range(**fields) for name, fields in layout["ranges"].items()},
    )
    blocks = {b["name"]: Block(b["name"], b["stage"], b["box"], b["source"]) for b in layout["blocks"]}
    return sweep, blocks, manifest


def block(grid_path: Path, path: Path) -> list[str]:
    """Compute one block of a sweep, for the rules `fixed_points` and `rates`.

    Blocks of the same name have the same content, so one that another sweep's folder has is copied from there. Each
    sweep keeps a file of its own, and can be pruned or deleted alone. The other file is no input of the rule, or
    Snakemake would compute a block again whenever the other sweep came or went.
    """
    sweep, blocks, _ = _read_grid(grid_path)
    wanted = blocks.get(path.stem)
    if wanted is None or make_block(sweep, wanted.stage, wanted.chunk, wanted.source).name != wanted.name:
        raise changed_during_the_run()
    source = None
    checksums = {}
    if wanted.source:
        source, checksums[wanted.source] = _load_block(path.parent, blocks[wanted.source])
    with _block_lock(path):
        cached = _cached_block(path, wanted.chunk)
        part = cached or sweep.stages[wanted.stage].compute(sweep.axes, wanted.chunk, source)
        write_part(path, part, _narrowed(sweep, wanted).attributes(Notes(), checksums))
    if cached:
        return [f"Copied {wanted.name}, which another sweep has too."]
    return []


def _load_block(folder: Path, wanted: Block) -> tuple[Part, str]:
    """A block's content and its checksum. A damaged one is deleted, so that the next run makes it again."""
    path = folder / f"{wanted.name}.nc"
    try:
        verified = verify(path)
    except Damaged:
        path.unlink(missing_ok=True)
        raise InputError(f"{path}: was damaged, and is now deleted. Run the workflow again to rebuild it.") from None
    return read_part(path, wanted.chunk), verified


@contextmanager
def _block_lock(path: Path) -> Iterator[None]:
    """Wait for any job that is making a block of this name. On a file system without locks, both compute it."""
    results = path.parents[2]
    byte = int(path.stem[-_LOCK_DIGITS:], 16)
    with ExitStack() as stack:
        with suppress(OSError):
            locks = stack.enter_context((results / _BLOCK_LOCKS).open("ab"))
            fcntl.lockf(locks, fcntl.LOCK_EX, 1, byte)
        yield


def _cached_block(path: Path, chunk: Chunk) -> Part | None:
    """The content of a sound block of this name in any sweep's folder."""
    for other in sorted(path.parents[1].glob(f"*/{path.name}")):
        with suppress(Damaged, OSError):  # its own sweep will see to it
            verify(other)
            part = read_part(other, chunk)
            return replace(part, arrays={name: stored[...] for name, stored in part.arrays.items()})
    return None


def _narrowed(sweep: Sweep, wanted: Block) -> Sweep:
    """The sweep that is this block alone, which is what the block records as its config."""
    axes = values_in(sweep.axes, wanted.chunk)
    dims = tuple(name for name, axis in axes.items() if len(axis) > 1)
    methods = tuple(method for method in sweep.methods if method.name == wanted.stage)
    return replace(sweep, axes=axes, dims=dims, methods=methods, ranges={})


def collect(grid_path: Path, folder: Path, path: Path) -> list[str]:
    """Put together a sweep's blocks, which are in `folder`, and add what its figures show beside the rates."""
    from repliswitch.sweep.check import check_sweep
    from repliswitch.sweep.notes import notes_on
    from repliswitch.sweep.portraits import illustrations, switching_lineage
    from repliswitch.sweep.rates import MAX_TABLE_ROWS, as_table, assemble, has_table, table_rows

    sweep, blocks, manifest = _read_grid(grid_path)
    confirm(manifest, sweep.model.fingerprint)
    parts: dict[str, list[Part]] = {}
    checksums = {}
    for each in blocks.values():
        part, checksums[each.name] = _load_block(folder, each)
        parts.setdefault(each.stage, []).append(part)
    result = assemble(sweep, parts)
    notes = notes_on(result)
    if manifest["check"]:
        notes += check_sweep(result, "add to the sweep 'methods: [{approximation}, {exact}]'")

    groups = illustrations(sweep.model, result.dataset({}, only=["bistable"]), sweep.options.seed)
    if manifest["lineage"] and sweep.model.stochastic:
        groups["lineage"] = switching_lineage(result, sweep.model.stochastic)
    for name in sorted(groups.keys() & sweep.axes.keys()):  # in NetCDF, a group cannot have a variable's name
        del groups[name]
        notes.findings.append(
            f"The picture '{name}' is left out, since a parameter has its name. Rename that to see it."
        )

    csv_path = path.with_suffix(".csv")
    if has_table(sweep):
        write_csv(as_table(sweep, result.dataset({})), csv_path)
    else:
        csv_path.unlink(missing_ok=True)
        notes.findings.append(
            f"The CSV is skipped: it would have {table_rows(sweep):,} rows, and the limit is {MAX_TABLE_ROWS:,}."
        )
    with replacing(path) as temporary:
        result.write(temporary, sweep.attributes(notes, checksums) | {"digest": manifest["digest"]})
        for name, group in groups.items():
            encoding = {key: {"zlib": True} for key in _COMPRESSED if key in group}
            group.to_netcdf(temporary, mode="a", group=name, engine="netcdf4", encoding=encoding)
    return notes.lines()


def fit(manifest_path: Path, path: Path, csv_path: Path, cores: int = 1) -> list[str]:
    from repliswitch.fitting.result import as_table, run_fit
    from repliswitch.fitting.spec import parse_fit
    from repliswitch.parallel import keeping_workers

    manifest = read_manifest(manifest_path)
    spec = parse_fit(manifest["config"], f"fits.{path.stem}", cores)
    confirm(manifest, spec.fingerprints)
    with keeping_workers():
        result, notes = run_fit(spec)
    result.attrs["digest"] = manifest["digest"]
    write_csv(as_table(result), csv_path)
    with replacing(path) as temporary:
        result.to_netcdf(temporary, engine="netcdf4")
    return notes.lines()


def figure(manifest_path: Path, png: Path, pdf: Path, *sources: Path) -> None:
    """Draw from stored results, and put their configs and checksums in the figure's metadata."""
    from repliswitch.plots.files import open_stored, save
    from repliswitch.plots.style import journal_style

    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    manifest = read_manifest(manifest_path)
    stored = {path: open_stored(path) for path in sources}
    digests = {f"{path.parent.name}/{path.name}": each.data.attrs.get("digest", "") for path, each in stored.items()}
    confirm(manifest, digests)
    configs = {str(path): json.loads(each.data.attrs["config"]) for path, each in stored.items()}
    checksums = {str(path): checksum(path) for path in stored}
    record = provenance(configs, checksums, also=PLOTTING) | {"digest": manifest["digest"]}

    draw = getattr(importlib.import_module(manifest["module"]), manifest["function"])
    with journal_style():
        drawn = draw(**dict(zip(manifest["roles"], stored.values(), strict=True)))
    save(drawn, pdf, manifest["caption"], record)
    with journal_style():
        drawn.set_layout_engine(None)  # laid out once is enough. With "none" it would still be drawn twice
    save(drawn, png, manifest["caption"], record)


def prune(results: Path, *manifest_paths: Path) -> list[str]:
    """The manifests are those of the config's sweeps."""
    from repliswitch.pipeline.prune import delete_unused

    listed = {manifest["name"]: set(manifest["blocks"]) for manifest in map(read_manifest, manifest_paths)}
    return delete_unused(results, listed)
