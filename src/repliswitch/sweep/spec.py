"""A sweep, checked: a model, a grid of parameter values, methods and options."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from repliswitch.errors import InputError
from repliswitch.inputs import mapping
from repliswitch.methods import choose_methods, get_method
from repliswitch.methods.base import OPTIONS, Options, parse_options
from repliswitch.models import get_model
from repliswitch.models.base import Array, Deterministic, Model, Values
from repliswitch.provenance import provenance
from repliswitch.sweep.axes import Range, parse_axis, tidy

MAX_POINTS = 20_000_000
_LISTED = 2000  # a longer axis is not written out value by value

Box = Mapping[str, tuple[int, int]]
"""Part of a grid: for each parameter that matters, the first index on its axis and the one after the last."""


@dataclass(frozen=True)
class Sweep:
    model: Model
    axes: dict[str, Array]  # the sorted values of each parameter, in the model's order
    dims: tuple[str, ...]  # the parameters given as lists or ranges, in the user's order
    methods: tuple[str, ...]
    options: Options
    ranges: dict[str, Range]

    @property
    def size(self) -> int:
        return math.prod(len(axis) for axis in self.axes.values())

    def whole(self, stage: str) -> Box:
        """All of the grid that a stage, `fixed_points` or a method, depends on."""
        if stage == "fixed_points":
            assert isinstance(self.model, Deterministic)
            names = self.model.kinetic
        else:
            names = get_method(stage).parameters(self.model)
        return {name: (0, len(axis)) for name, axis in self.axes.items() if name in names}

    def plain(self, complete: bool = False) -> dict[str, Any]:
        """The resolved config. Unless it must be complete, a very long list is left to the coordinate of its name."""

        def entry(name: str) -> Any:
            axis = self.axes[name]
            if len(axis) > _LISTED and name in self.ranges:
                return self.ranges[name].plain()
            if len(axis) > _LISTED and not complete:
                return f"{len(axis)} values"
            values = axis.astype(int if self.model.parameters[name].whole else float).tolist()
            return values if name in self.dims else values[0]

        return {
            "model": self.model.path or self.model.name,
            "parameters": {name: entry(name) for name in dict.fromkeys([*self.dims, *self.axes])},
            "methods": list(self.methods),
            "options": {name: getattr(self.options, name) for name in OPTIONS},
        }

    def attributes(self, notes: list[str], inputs: Mapping[str, str]) -> dict[str, Any]:
        """The attributes of its result."""
        own = {"model": self.model.name, "notes": "\n".join(notes)}
        return own | provenance(self.plain(), {**self.model.checksums, **inputs})


def open_grid(axes: Mapping[str, Array]) -> Values:
    """The axes as arrays that broadcast to their product, over one dimension for each axis with several values."""
    spread = [name for name, axis in axes.items() if len(axis) > 1] or [""]
    return {name: axis.reshape([-1 if name == other else 1 for other in spread]) for name, axis in axes.items()}


def make_sweep(
    model: Model, parameters: object, methods: tuple[str, ...], options: Options, where: str, round_lists: bool = False
) -> Sweep:
    """`where` names the parameters in messages. Ranges are always rounded; a config's lists are too."""
    given = mapping(parameters, where, model.parameters, kind="parameter")
    parsed = {name: parse_axis(value, f"{where}.{name}") for name, value in given.items()}
    sizes = {name: float(axis.size) for name, axis in parsed.items() if not isinstance(axis, float)}
    if (total := math.prod(sizes.values())) > MAX_POINTS:
        longest = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"{where}.{longest}: its {sizes[longest]:.3g} values make a grid of {total:.3g} points, and the limit is "
            f"{MAX_POINTS:,}. Check the step, or split the sweep."
        )
    axes = {}
    for name, parameter in model.parameters.items():
        axis = parsed.get(name, parameter.default)
        if axis is None:
            if methods or (isinstance(model, Deterministic) and name in model.kinetic):
                raise InputError(f"{where}: {name} is missing, and {model.path} gives no default. Give it a value.")
            continue
        values = axis.values() if isinstance(axis, Range) else np.atleast_1d(axis) + 0.0
        if parameter.whole and isinstance(axis, Range) and axis.scale == "log":  # which cannot hit whole numbers
            parameter.check(values[[0, -1]], f"{where}.{name}")
            values = np.round(values)
        if round_lists and not isinstance(axis, float | int | Range):
            values = tidy(values)
        axes[name] = values if (values[1:] > values[:-1]).all() else np.unique(values)
        parameter.check(axes[name], f"{where}.{name}")
    model.check(open_grid(axes), where)
    for method in methods:
        if refusal := get_method(method).refusal(model, int(axes["N"][-1]), options):
            raise InputError(f"{where}.N: {refusal}")
    ranges = {name: axis for name, axis in parsed.items() if isinstance(axis, Range)}
    return Sweep(model, axes, tuple(sizes), methods, options, ranges)


def parse_sweep(entry: object, where: str) -> Sweep:
    """A sweep from its entry in a config."""
    given = mapping(entry, where, ("model", "parameters", "methods", "options"), ("model",))
    model = get_model(given["model"], f"{where}.model")
    methods = choose_methods(model, given.get("methods"), f"{where}.methods")
    options = parse_options(given.get("options"), model, f"{where}.options")
    return make_sweep(model, given.get("parameters"), methods, options, f"{where}.parameters", round_lists=True)
