"""A sweep, checked: a model, a grid of parameter values, methods and options.

Each parameter is given as a number, a list or a range. A range is not laid out in memory until the size of the whole
grid is known to be within the limit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError, Notes
from repliswitch.inputs import choice, mapping, number, whole
from repliswitch.methods.interface import Method
from repliswitch.methods.options import Options, parse_options
from repliswitch.methods.registry import choose_methods, default_method
from repliswitch.models.base import Model
from repliswitch.models.parameters import Parameter
from repliswitch.models.registry import get_model
from repliswitch.provenance import provenance
from repliswitch.sweep.grid import Chunk, open_grid
from repliswitch.sweep.stages import FIXED_POINTS, FixedPointStage, MethodStage, Stage

_MAX_POINTS = 20_000_000  # one plane of a result is then 160 MB, and `collect` holds a few
_MAX_LISTED = 2000  # a longer axis would bloat the attribute `config`, so is not written out value by value

_DIGITS = 12  # more than anyone types, and few enough to remove the noise of start + k·step
_EXACT_POWERS = 22  # a double holds the powers of ten from 1 to 1e22 exactly, and no others
_ROUNDED_AT_ONCE = 2**16  # values, so that the longest axis needs no copies of its own size
# A range includes its stop, even if rounding leaves (stop − start)/step this far short, relatively and absolutely.
_RELATIVE_SHORTFALL = 1e-13
_ABSOLUTE_SHORTFALL = 1e-9
_MAX_NUM = 10**18  # what an index can hold; the limit on a whole grid is checked later


class _OfChunk(Protocol):
    @property
    def chunk(self) -> Chunk: ...


_Made = TypeVar("_Made", bound=_OfChunk)


@dataclass(frozen=True)
class Sweep:
    model: Model
    axes: dict[str, Array]  # the sorted values of each parameter, in the model's order
    dims: tuple[str, ...]  # the parameters given as lists or ranges, in the user's order
    methods: tuple[Method, ...]
    options: Options
    ranges: dict[str, Range]
    by_default: bool = False  # whether the user named no method, so that the one used is to be checked

    @property
    def size(self) -> int:
        return math.prod(len(axis) for axis in self.axes.values())

    @property
    def method_names(self) -> list[str]:
        return [method.name for method in self.methods]

    @property
    def stages(self) -> dict[str, Stage]:
        """By name, the fixed points first. A sweep without methods is about them, so it gets their eigenmodes too."""
        stages: dict[str, Stage] = {}
        if self.model.deterministic:
            stages[FIXED_POINTS] = FixedPointStage(self.model.deterministic, with_eigenmodes=not self.methods)
        return stages | {method.name: MethodStage(self.model, method, self.options) for method in self.methods}

    def whole(self, stage: Stage) -> Chunk:
        """All of the grid that a stage depends on."""
        return {name: (0, len(axis)) for name, axis in self.axes.items() if name in stage.parameters}

    def stage_by_stage(
        self, make: Callable[[Stage, list[tuple[Chunk, _Made | None]]], list[_Made]]
    ) -> dict[str, list[_Made]]:
        """For each stage, what `make(stage, regions)` makes of its chunks: their results, or their blocks.

        A region is to be cut into chunks, and comes with its source. A method has one region for each chunk of fixed
        points, and its source is what was made of that chunk. Otherwise there is one region, with no source.
        """
        made: dict[str, list[_Made]] = {}
        for name, stage in self.stages.items():
            everything = self.whole(stage)
            if FIXED_POINTS in made:
                made[name] = make(stage, [({**everything, **source.chunk}, source) for source in made[FIXED_POINTS]])
            else:
                made[name] = make(stage, [(everything, None)])
        return made

    def plain(self, complete: bool = False) -> dict[str, Any]:
        """The resolved config. Unless it must be complete, a very long list is left to the coordinate of its name."""
        swept_first = dict.fromkeys([*self.dims, *self.axes])
        return {
            "model": self.model.path or self.model.name,
            "parameters": {name: self._plain_axis(name, complete) for name in swept_first},
            "methods": self.method_names,
            "options": self.options.plain(),
        }

    def _plain_axis(self, name: str, complete: bool) -> Any:
        axis = self.axes[name]
        if len(axis) > _MAX_LISTED and name in self.ranges:
            return self.ranges[name].plain()
        if len(axis) > _MAX_LISTED and not complete:
            return f"{len(axis)} values"
        values = axis.astype(int if self.model.parameters[name].whole else float).tolist()
        return values if name in self.dims else values[0]

    def attributes(self, notes: Notes, inputs: Mapping[str, str]) -> dict[str, Any]:
        """The attributes of its result. `inputs` holds the checksums of what it was made from."""
        own = {"model": self.model.name} | notes.attributes()
        return own | provenance(self.plain(), {**self.model.checksums, **inputs})


def parse_sweep(entry: object, where: str) -> Sweep:
    """A sweep from its entry in a config."""
    given = mapping(entry, where, ("model", "parameters", "methods", "options"), required=("model",))
    model = get_model(given["model"], f"{where}.model")
    methods = None
    if given.get("methods") is not None:
        methods = choose_methods(model, given["methods"], f"{where}.methods")
    options = parse_options(given.get("options"), model, f"{where}.options")
    return make_sweep(model, given.get("parameters"), methods, options, f"{where}.parameters", round_lists=True)


def make_sweep(
    model: Model,
    parameters: object,
    methods: tuple[Method, ...] | None,
    options: Options,
    where: str,
    round_lists: bool = False,
) -> Sweep:
    """`where` names the parameters in messages. Ranges are always rounded; a config's lists are too.

    If `methods` is None, the default for the largest N is used. If it is empty, only the fixed points are found.
    """
    given = mapping(parameters, where, model.parameters, kind="parameter")
    parsed = {name: _parse_axis(value, f"{where}.{name}") for name, value in given.items()}
    sizes = {name: float(axis.size) for name, axis in parsed.items() if not isinstance(axis, float)}
    _check_size(sizes, where)
    axes = {}
    for name, parameter in model.parameters.items():
        axis = parsed.get(name, parameter.default)
        if axis is not None:
            axes[name] = _lay_out(axis, parameter, f"{where}.{name}", round_lists)
        elif methods != () or name in model.kinetic:  # fixed points alone may need no N
            raise InputError(f"{where}: {name} is missing, and {model.path} gives no default. Give it a value.")
    model.check(open_grid(axes), where)
    by_default = methods is None
    if methods is None:
        methods = (default_method(model, int(axes["N"][-1])),)
    for method in methods:
        _check_method(method, model, int(axes["N"][-1]), where)
    ranges = {name: axis for name, axis in parsed.items() if isinstance(axis, Range)}
    return Sweep(model, axes, tuple(sizes), methods, options, ranges, by_default)


def _check_size(sizes: Mapping[str, float], where: str) -> None:
    total = math.prod(sizes.values())
    if total > _MAX_POINTS:
        longest = max(sizes, key=lambda name: sizes[name])
        raise InputError(
            f"{where}.{longest}: its {sizes[longest]:.3g} values make a grid of {total:.3g} points, and the limit is "
            f"{_MAX_POINTS:,}. Check the step, or split the sweep."
        )


def _check_method(method: Method, model: Model, largest: int, where: str) -> None:
    refusal = method.solver(model).refusal(model, largest)
    if refusal:
        raise InputError(f"{where}.N: {refusal}")


# The values of one parameter.


@dataclass(frozen=True)
class Range:
    """Checked, but not yet laid out in memory. It has either a `step` or a `num`."""

    start: float
    stop: float
    step: float | None
    num: int | None
    scale: str

    @property
    def size(self) -> float:
        """A float, since a mistyped step may give more values than an integer array can count."""
        if self.step is None:
            return float(self.num or 0)
        steps = (self.stop - self.start) / self.step
        return np.floor(steps * (1 + _RELATIVE_SHORTFALL) + _ABSOLUTE_SHORTFALL) + 1

    def plain(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def values(self) -> Array:
        if self.step is not None:
            values = self.start + self.step * np.arange(self.size)
        elif self.scale == "log":
            values = np.geomspace(self.start, self.stop, int(self.size))
        else:
            values = np.linspace(self.start, self.stop, int(self.size))
        if self.start < 0:  # towards zero the error of a sum is that of its largest term
            values = np.round(values, _DIGITS - math.ceil(math.log10(-self.start)))
        for some in np.array_split(values, len(values) // _ROUNDED_AT_ONCE + 1):
            some[:] = _rounded(some)
        return values


def _parse_axis(given: object, where: str) -> float | Array | Range:
    if isinstance(given, Mapping):
        return _parse_range(given, where)
    if isinstance(given, range) and len(given) > 1:
        start, stop = sorted((given[0], given[-1]))
        return Range(start, stop, abs(given.step), None, "linear")
    if hasattr(given, "__array__"):
        given = np.asarray(given)
        if given.ndim == 0:
            given = given.item()
        elif _is_finite_vector(given):
            return given.astype(float)  # a million values need not be checked one by one
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return number(given, where)
    values = np.array([number(value, where) for value in given])
    if len(values) == 0:
        raise InputError(f"{where}: the list is empty. Give at least one value, or leave the parameter out.")
    return values


def _is_finite_vector(array: Array) -> bool:
    real = array.dtype.kind in "iuf"
    return real and array.ndim == 1 and len(array) > 0 and bool(np.isfinite(array).all())


def _parse_range(given: object, where: str) -> Range:
    entries = mapping(given, where, ("start", "stop", "step", "num", "scale"), required=("start", "stop"))
    start = number(entries["start"], f"{where}.start")
    stop = number(entries["stop"], f"{where}.stop")
    scale = choice(entries.get("scale", "linear"), f"{where}.scale", "scale", ("linear", "log"))
    if ("step" in entries) == ("num" in entries) or (scale == "log" and "step" in entries):
        raise InputError(f"{where}: give either {{start, stop, step}} or {{start, stop, num}}; a log scale needs num.")
    if stop < start:
        raise InputError(f"{where}: the range runs backwards, from {start:g} to {stop:g}. Swap start and stop.")
    if scale == "log" and start <= 0:
        raise InputError(f"{where}.start: a log scale cannot start at {start:g}. Give a number above 0.")
    if "num" in entries:
        fewest = 2 if stop > start else 1
        return Range(start, stop, None, whole(entries["num"], f"{where}.num", fewest, _MAX_NUM), scale)
    step = number(entries["step"], f"{where}.step")
    if step <= 0:
        raise InputError(f"{where}.step: {step:g} gives an empty range. Give a number above 0.")
    return Range(start, stop, step, None, scale)


def _lay_out(axis: float | Array | Range, parameter: Parameter, where: str, round_lists: bool) -> Array:
    """The values of an axis: sorted, distinct and checked."""
    if isinstance(axis, Range):
        values = axis.values()
        if parameter.whole and axis.scale == "log":  # which cannot hit whole numbers, but for its ends
            parameter.check(values[[0, -1]], where)
            values = np.round(values)
    else:
        values = np.atleast_1d(axis) + 0.0  # as floats, and with −0.0 as 0.0
        if round_lists and np.ndim(axis) > 0:
            values = _rounded(values)
    if not (values[1:] > values[:-1]).all():
        values = np.unique(values)
    parameter.check(values, where)
    return values


def _rounded(values: Array) -> Array:
    """Round to _DIGITS significant digits, so that extending a range leaves its old values as they were."""
    with np.errstate(divide="ignore"):  # 0 has infinitely many
        decimals = _DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    # A negative power is not exact, so one factor multiplies and the other divides.
    up = 10.0 ** np.clip(decimals, 0, _EXACT_POWERS)
    down = 10.0 ** np.clip(-decimals, 0, _EXACT_POWERS)
    rounded = np.round(values * up / down) * down / up
    # The rest go by way of text, which is slow. An inexact power would move 1e-15 to 9.999999999999999e-16.
    extreme = np.abs(decimals) > _EXACT_POWERS
    rounded[extreme] = [float(f"{value:.{_DIGITS}g}") for value in values[extreme]]
    return rounded + 0.0  # adding 0.0 turns −0.0 into 0.0
