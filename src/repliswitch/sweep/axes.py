"""The values of one parameter in a sweep: a number, a list or a range."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from repliswitch.errors import InputError
from repliswitch.inputs import choice, mapping, number, whole
from repliswitch.models.base import Array


def tidy(values: Array) -> Array:
    """Round to 12 significant digits, so that extending a range leaves its old values as they were."""
    digits = 11 - np.floor(np.log10(np.maximum(np.abs(values), 1e-290)))
    up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
    return np.round(values * up / down) * down / up + 0.0


@dataclass(frozen=True)
class Range:
    """Checked, but not yet laid out in memory."""

    start: float
    stop: float
    step: float | None
    num: int | None
    scale: str

    @property
    def size(self) -> float:
        return self.num or np.floor((self.stop - self.start) / (self.step or 1) * (1 + 1e-13) + 1e-9) + 1

    def plain(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def values(self) -> Array:
        if self.step:
            values = self.start + self.step * np.arange(self.size)
        else:
            values = (np.geomspace if self.scale == "log" else np.linspace)(self.start, self.stop, int(self.size))
        if self.start < 0:  # towards zero the error of a sum is that of its largest term
            values = np.round(values, 12 - math.ceil(math.log10(-self.start)))
        for part in np.array_split(values, len(values) // 2**16 + 1):
            part[:] = tidy(part)
        return values


def parse_axis(given: object, where: str) -> float | Array | Range:
    if isinstance(given, Mapping):
        return _range(given, where)
    if isinstance(given, range) and len(given) > 1:
        return Range(min(given[0], given[-1]), max(given[0], given[-1]), abs(given.step), None, "linear")
    if hasattr(given, "__array__"):
        given = np.asarray(given)
        if given.ndim == 0:
            given = given.item()
        elif given.ndim == 1 and given.dtype.kind in "iuf" and len(given) and np.isfinite(given).all():
            return given.astype(float)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return number(given, where)
    values = np.array([number(value, where) for value in given])
    if not len(values):
        raise InputError(f"{where}: the list is empty. Give at least one value, or leave the parameter out.")
    return values


def _range(given: object, where: str) -> Range:
    entries = mapping(given, where, ("start", "stop", "step", "num", "scale"), ("start", "stop"))
    start, stop = (number(entries[key], f"{where}.{key}") for key in ("start", "stop"))
    scale = choice(entries.get("scale", "linear"), f"{where}.scale", "scale", ("linear", "log"))
    if ("step" in entries) == ("num" in entries) or (scale == "log" and "step" in entries):
        raise InputError(f"{where}: give either {{start, stop, step}} or {{start, stop, num}}; a log scale needs num.")
    if stop < start:
        raise InputError(f"{where}: the range runs backwards, from {start:g} to {stop:g}. Swap start and stop.")
    if scale == "log" and start <= 0:
        raise InputError(f"{where}.start: a log scale cannot start at {start:g}. Give a number above 0.")
    if "num" in entries:
        return Range(start, stop, None, whole(entries["num"], f"{where}.num", 1 + (stop > start), 10**18), scale)
    step = number(entries["step"], f"{where}.step")
    if step <= 0:
        raise InputError(f"{where}.step: {step:g} gives an empty range. Give a number above 0.")
    return Range(start, stop, step, None, scale)
