"""A grid of parameter values, its chunks, and the results in one chunk.

A grid is cut by its values, not by their indices, so that an inserted value changes only the chunks that it falls in.
A chunk is cut in two until it is small enough. The cut goes at the roundest binary number among its values, which a new
value between them does not move.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from repliswitch.arrays import Array
from repliswitch.models.parameters import Point, Values

Axes = Mapping[str, Array]
"""The sorted, distinct values of each parameter. The grid is their product."""
Chunk = Mapping[str, tuple[int, int]]
"""Part of a grid: for each parameter that matters, the first index on its axis and the one after the last."""


@dataclass(frozen=True)
class Part:
    """The results in one chunk. The last dimension of each array runs through it, in the order of its parameters."""

    chunk: Chunk
    arrays: Mapping[str, Any]  # in memory, or variables of a file
    points: tuple[str, ...] = ()  # the names of the fixed points


def lengths(chunk: Chunk) -> dict[str, int]:
    return {name: stop - start for name, (start, stop) in chunk.items()}


def point_count(chunk: Chunk) -> int:
    return math.prod(lengths(chunk).values())


def values_in(axes: Axes, chunk: Chunk) -> dict[str, Array]:
    return {name: axes[name][start:stop] for name, (start, stop) in chunk.items()}


def point_at(axes: Axes, index: Mapping[str, int | np.integer]) -> Point:
    """`index` may leave out an axis that has one value."""
    return {name: float(axis[index.get(name, 0)]) for name, axis in axes.items()}


def open_grid(axes: Axes) -> Values:
    """The axes as arrays that broadcast to their product, over one dimension for each axis with several values."""
    swept = [name for name, axis in axes.items() if len(axis) > 1]
    if not swept:
        return dict(axes)  # one dimension, of length 1
    return {name: axis.reshape([-1 if name == dim else 1 for dim in swept]) for name, axis in axes.items()}


def cut(axes: Axes, chunk: Chunk, along: Sequence[str], too_large: Callable[[Chunk], bool]) -> Iterator[Chunk]:
    """Cut until no chunk is too large, or none can be cut. An axis of `along` is used up before the next is cut."""
    divisible = [name for name in along if lengths(chunk)[name] > 1]
    if not divisible or not too_large(chunk):
        yield chunk
        return
    name = divisible[0]
    start, stop = chunk[name]
    middle = start + _roundest(axes[name][start:stop])
    for half in ((start, middle), (middle, stop)):
        yield from cut(axes, {**chunk, name: half}, along, too_large)


def _roundest(values: Array) -> int:
    """The index of the first value beyond the roundest binary number in their span.

    Positive doubles sort as their bit patterns do. So that number is the larger end, with all bits cleared below the
    highest one in which the two ends differ.
    """
    if values[0] < 0 <= values[-1]:
        return int(np.searchsorted(values, 0))
    low, high = sorted(np.abs(values[[0, -1]]).view(np.int64).tolist())
    lower_bits = (low ^ high).bit_length() - 1
    roundest = float(np.int64(high >> lower_bits << lower_bits).view(float))
    if values[0] < 0:
        return int(np.searchsorted(values, -roundest, side="right"))
    return int(np.searchsorted(values, roundest))
