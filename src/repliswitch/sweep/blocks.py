"""The blocks of a sweep, each named by a digest of all that decides its content."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from repliswitch.methods import get_method
from repliswitch.methods.base import Options
from repliswitch.models.base import Array, Deterministic, Model
from repliswitch.provenance import code_digest, digest
from repliswitch.sweep.cuts import cut, points
from repliswitch.sweep.spec import Box, Sweep

FIXED = "fixed_points"
# Past either size the leading axis is sliced. They are primes, so that few sweeps stand just below one.
_MANY_FIXED_POINTS, _MANY_POINTS = 431, 30_011


@dataclass(frozen=True)
class Block:
    name: str
    stage: str  # FIXED, or a method
    box: Box
    source: str | None  # the block of fixed points that it reads


def block_name(model: Model, stage: str, axes: Mapping[str, Array], options: Options, source: str | None) -> str:
    """`axes` holds the block's own values."""
    modules = ("repliswitch.sweep.compute", "repliswitch.sweep.store", type(model).__module__)
    if stage == FIXED:
        code, settings = code_digest(*modules, without="repliswitch.methods"), []
    else:
        code = code_digest(*modules, f"repliswitch.methods.{stage}")
        settings = [getattr(options, name) for name in get_method(stage).options(model)]
    values = (np.ascontiguousarray(axis).data for axis in axes.values())
    return f"{stage}-{digest(code, type(model).__name__, model.definition, settings, source, list(axes), *values)}"


def values_in(axes: Mapping[str, Array], box: Box) -> dict[str, Array]:
    return {name: axes[name][start:stop] for name, (start, stop) in box.items()}


def estimated_seconds(sweep: Sweep, stage: str, box: Box) -> float:
    if stage == FIXED:
        assert isinstance(sweep.model, Deterministic)
        return points(box) * sweep.model.seconds
    sizes = sweep.axes["N"][slice(*box["N"])]
    return points(box) * float(np.mean(get_method(stage).seconds(sweep.model, sizes, sweep.options)))


def plan_blocks(sweep: Sweep) -> list[Block]:
    """Blocks of fixed points, which know nothing of N or the methods, each divided further for each method."""
    model, axes, blocks = sweep.model, sweep.axes, []

    def add(stage: str, box: Box, source: str | None) -> str:
        blocks.append(Block(block_name(model, stage, values_in(axes, box), sweep.options, source), stage, box, source))
        return blocks[-1].name

    def add_rates(within: Box, source: str | None, lead: str | None) -> None:
        for stage in sweep.methods:
            for box in cut(
                axes, {**sweep.whole(stage), **within}, lead, False, partial(estimated_seconds, sweep, stage)
            ):
                add(stage, box, source)

    if isinstance(model, Deterministic):
        whole = sweep.whole(FIXED)
        lead = next((name for name in model.kinetic if len(axes[name]) > 1), None)
        large = points(whole) > _MANY_FIXED_POINTS or sweep.size > _MANY_POINTS
        for box in cut(axes, whole, lead, large, partial(estimated_seconds, sweep, FIXED)):
            add_rates(box, add(FIXED, box, None), lead)
    else:
        add_rates({}, None, None)
    return blocks
