"""Cut a grid into boxes by its values, so that an inserted value changes only the boxes that it falls in.

A box is halved until it is small enough. The cut goes at the roundest binary number among its values, which a new value
between them does not move.
"""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from repliswitch.models.base import Array
from repliswitch.sweep.spec import Box

MAX_POINTS = 500_000
MAX_SECONDS = 8.0
_SLICES = 7  # in a large sweep, no box spans more than this part of the leading axis


def points(box: Box) -> int:
    return math.prod(stop - start for start, stop in box.values())


def cut(
    axes: Mapping[str, Array], box: Box, lead: str | None, slice_lead: bool, seconds: Callable[[Box], float]
) -> Iterator[Box]:
    """`lead` is the axis where values are likeliest to be inserted. It is cut first if `slice_lead`, else last."""
    order = sorted((name for name, (start, stop) in box.items() if stop - start > 1), key=lambda name: name == lead)
    if lead and slice_lead and _wide(axes[lead], *box[lead]):
        name = lead
    elif order and (points(box) > MAX_POINTS or seconds(box) > MAX_SECONDS):
        name = order[0]
    else:
        yield box
        return
    start, stop = box[name]
    middle = start + _roundest(axes[name][start:stop])
    for half in ((start, middle), (middle, stop)):
        yield from cut(axes, {**box, name: half}, lead, slice_lead, seconds)


def _wide(axis: Array, start: int, stop: int) -> bool:
    ends = axis[[0, -1, start, stop - 1, len(axis) // 2]]
    if ends[0] > 0 and ends[4] < (ends[0] + ends[1]) / 4:  # spaced more like a logarithm
        ends = np.log(ends)
    return bool(ends[3] - ends[2] > (ends[1] - ends[0]) / _SLICES)


def _roundest(values: Array) -> int:
    """The index of the first value on the far side of the highest bit in which the first and last values differ."""
    if values[0] < 0 <= values[-1]:
        return int(np.searchsorted(values, 0))
    low, high = sorted(np.abs(values[[0, -1]]).view(np.int64).tolist())
    shift = (low ^ high).bit_length() - 1
    pivot = float(np.int64(high >> shift << shift).view(float))
    return int(np.searchsorted(values, -pivot, "right") if values[0] < 0 else np.searchsorted(values, pivot))
