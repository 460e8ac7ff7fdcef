"""The blocks of a sweep: the chunks that the workflow gives a job each, named by a digest of all that decides them.

Blocks of fixed points know nothing of N or the methods, so they stay when those change. Each is divided further for
each method. The *leading* axis is the first kinetic parameter that is swept: there, values are likeliest to be added.
"""

from dataclasses import dataclass

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.registry import METHODS
from repliswitch.provenance import code_digest, digest
from repliswitch.sweep.grid import Chunk, cut, point_count, values_in
from repliswitch.sweep.spec import Sweep
from repliswitch.sweep.stages import FIXED_POINTS, MethodStage, Stage

MAX_BLOCK_POINTS = 500_000  # keeps a job's memory to a few hundred megabytes
_USUAL_SECONDS = 8.0  # ten times what it costs to start a job
_MANY_BLOCKS = 400  # for one stage. Halving leaves up to twice as many, and Snakemake plans a thousand jobs a second
_GROWTH = 4  # blocks lengthen by so large a step that an added value seldom brings one about, and cuts them all anew

# Past either size the leading axis is sliced. They are primes, so that few sweeps stand just below one.
_MANY_FIXED_POINTS = 431
_MANY_POINTS = 30_011
_SLICES = 7  # no block then spans more than this part of that axis

_SWEEP_CODE = ("repliswitch.sweep.stages", "repliswitch.sweep.store")
# The loops' cache imports it. It decides no number, and holds the version, whose change alone should rerun no block.
_PROVENANCE = "repliswitch.provenance"


@dataclass(frozen=True)
class Block:
    name: str
    stage: str  # FIXED_POINTS, or a method
    chunk: Chunk
    source: str | None  # the block of fixed points that it reads


def make_block(sweep: Sweep, stage: str, chunk: Chunk, source: str | None) -> Block:
    model = sweep.model
    modules = (*_SWEEP_CODE, type(model).__module__)
    computing = sweep.stages[stage]
    if isinstance(computing, MethodStage):
        code = code_digest(*modules, METHODS[stage], without=(_PROVENANCE,))
        settings = [getattr(sweep.options, name) for name in computing.method.solver(model).options]
    else:
        code = code_digest(*modules, without=(_PROVENANCE, "repliswitch.methods"))
        settings = []
    values = [np.ascontiguousarray(axis).data for axis in values_in(sweep.axes, chunk).values()]
    content = digest(code, type(model).__name__, model.definition, settings, source, list(chunk), *values)
    return Block(f"{stage}-{content}", stage, chunk, source)


def plan_blocks(sweep: Sweep) -> list[Block]:
    def blocks_of(stage: Stage, regions: list[tuple[Chunk, Block | None]]) -> list[Block]:
        max_seconds = _max_seconds(sweep, stage)
        return [
            make_block(sweep, stage.name, chunk, source.name if source else None)
            for region, source in regions
            for chunk in _chunks(sweep, stage, region, max_seconds)
        ]

    return [block for blocks in sweep.stage_by_stage(blocks_of).values() for block in blocks]


def _max_seconds(sweep: Sweep, stage: Stage) -> float:
    """The most that one block of a stage may take."""
    in_all = stage.seconds(sweep.axes, sweep.whole(stage))
    limit = _USUAL_SECONDS
    while in_all > _MANY_BLOCKS * limit:
        limit *= _GROWTH
    return limit


def _chunks(sweep: Sweep, stage: Stage, region: Chunk, max_seconds: float) -> list[Chunk]:
    """In a large sweep the leading axis is sliced first. After that it is the last to be cut."""
    axes = sweep.axes
    lead = None
    if sweep.model.deterministic:
        lead = next((name for name in sweep.model.kinetic if len(axes[name]) > 1), None)
    slices = [region]
    is_large = point_count(region) > _MANY_FIXED_POINTS or sweep.size > _MANY_POINTS
    if lead and is_large and stage.name == FIXED_POINTS:
        slices = list(cut(axes, region, [lead], lambda chunk: _wider_than_a_slice(axes[lead], *chunk[lead])))

    def too_large(chunk: Chunk) -> bool:
        return point_count(chunk) > MAX_BLOCK_POINTS or stage.seconds(axes, chunk) > max_seconds

    lead_last = sorted(region, key=lambda name: name == lead)
    return [chunk for each in slices for chunk in cut(axes, each, lead_last, too_large)]


def _wider_than_a_slice(axis: Array, start: int, stop: int) -> bool:
    whole = axis[[0, -1]]
    part = axis[[start, stop - 1]]
    median = axis[len(axis) // 2]
    if axis[0] > 0 and median < whole.mean() / 2:  # the values crowd at the low end, as on a log scale
        whole = np.log(whole)
        part = np.log(part)
    return bool(np.ptp(part) > np.ptp(whole) / _SLICES)
