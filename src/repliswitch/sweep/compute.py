"""Compute one box of a sweep. The workflow does so for each block, and the Python functions for the whole grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from repliswitch.methods import get_method
from repliswitch.methods.base import Options
from repliswitch.models.base import Array, Deterministic, FixedPoints, Model, shape_of
from repliswitch.sweep.spec import Box, open_grid


@dataclass(frozen=True)
class Part:
    """The results in one box. The last dimension of each array runs through the box, in the order of its parameters."""

    box: Box
    arrays: Mapping[str, Any]  # in memory, or variables of an open file
    points: tuple[str, ...] = ()  # the names of the fixed points


def fixed_part(model: Deterministic, box: Box, axes: Mapping[str, Array]) -> Part:
    fixed = model.fixed_points(open_grid(axes))
    arrays = {
        "fixed_point": fixed.position,
        "stable": fixed.stable,
        "bistable": fixed.bistable,
        "settles": fixed.settles,
    }
    rank = fixed.bistable.ndim
    return Part(box, {name: flatten(array, rank) for name, array in arrays.items() if array is not None}, fixed.names)


def rates_part(
    model: Model, method: str, options: Options, box: Box, axes: Mapping[str, Array], source: Part | None
) -> Part:
    values = open_grid(axes)
    rates = get_method(method).compute(model, values, source and fixed_in(source, box), options)
    return Part(box, {name: flatten(array, len(shape_of(values))) for name, array in rates.items()})


def flatten(array: Array, rank: int) -> Array:
    return array.reshape(*array.shape[: array.ndim - rank], -1)


def fixed_in(source: Part, box: Box) -> FixedPoints:
    """The fixed points inside `box`, shaped to broadcast against its open grid."""
    spans = {name: span for name, span in source.box.items() if span[1] - span[0] > 1}
    inside = tuple(slice(box[name][0] - start, box[name][1] - start) for name, (start, _) in spans.items())
    shape = [stop - start if name in source.box else 1 for name, (start, stop) in box.items() if stop - start > 1]

    def read(name: str) -> Array:
        array = source.arrays[name][...]
        lead = array.shape[:-1]
        array = array.reshape((*lead, *(stop - start for start, stop in spans.values())))
        return array[(..., *inside)].reshape(*lead, *shape or [1])

    flags = [read(name).view(bool) for name in ("stable", "bistable", "settles") if name in source.arrays]
    return FixedPoints(source.points, read("fixed_point"), *flags)
