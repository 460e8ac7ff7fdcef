"""What a model offers to the methods: fixed points with basins, a jump process, or both."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from repliswitch.errors import InputError
from repliswitch.progress import track

if TYPE_CHECKING:
    from repliswitch.models.jumps import JumpProcess
    from repliswitch.models.network.basins import Basins

Array = NDArray[Any]
Values = Mapping[str, Array]
"""Parameter values at many points: arrays with equally many dimensions that broadcast together."""
Point = Mapping[str, float]


@dataclass(frozen=True)
class Parameter:
    default: float | None
    long_name: str
    units: str = "1"
    low: float = 0.0
    high: float = math.inf
    open_low: bool = False
    whole: bool = False

    def check(self, values: Array, where: str) -> None:
        bad = ((values <= self.low) if self.open_low else (values < self.low)) | (values > self.high)
        if self.whole:
            bad |= values != np.round(values)
        if bad.any():
            lower = f"above {self.low:g}" if self.open_low else f"of at least {self.low:g}"
            upper = f" and at most {self.high:g}" if self.high < math.inf else ""
            kind = "whole number" if self.whole else "number"
            raise InputError(f"{where}: {values[bad][0]:.12g} is not allowed. Give a {kind} {lower}{upper}.")


def locus_size(default: float | None) -> Parameter:
    return Parameter(default, "number of nucleosomes", low=1, high=1e12, whole=True)


P_INHERIT = Parameter(0.5, "chance of keeping a nucleosome", high=1, open_low=True)
T_CYCLE = Parameter(10.0, "length of the cell cycle", "model time", open_low=True)


@dataclass(frozen=True)
class FixedPoints:
    """Fixed points at many parameter points, whose dimensions come last in each array."""

    names: tuple[str, ...]
    position: Array  # (point, species, ...); NaN where a point does not exist
    stable: Array  # (point, ...)
    bistable: Array
    settles: Array | None = None  # false where a trajectory reached no stable state

    def of(self, name: str) -> Array:
        return self.position[self.names.index(name)]

    def select(self, index: tuple[Any, ...]) -> FixedPoints:
        """The part at `index` of the parameter dimensions."""
        at = (Ellipsis, *index)
        settles = None if self.settles is None else self.settles[at]
        return FixedPoints(self.names, self.position[at], self.stable[at], self.bistable[at], settles)


@dataclass(frozen=True)
class Line:
    """A straight separatrix, first mark = slope × second mark + intercept. With one mark it is a threshold."""

    slope: Array | float
    intercept: Array | float
    above: str  # the state on the side where the first mark is larger


class Model:
    name: str
    species: tuple[str, ...]
    states: tuple[str, ...] = ("active", "silent")
    parameters: Mapping[str, Parameter]
    definition = ""  # what, beside its code, decides the model's results
    path: str | None = None  # of its file, as the user gave it
    checksums: Mapping[str, str] = {}  # of that file
    counterpart = ""  # where to turn for the methods that this model does not support

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return [(source, target) for source, target in permutations(self.states, 2)]

    @property
    def transitions(self) -> list[str]:
        return [f"{source}_to_{target}" for source, target in self.pairs]

    def check(self, values: Values, where: str) -> None:
        """Refuse combinations of values that are wrong together, though each is allowed."""

    def __repr__(self) -> str:
        return f"<model {self.name}: species {', '.join(self.species)}; parameters {', '.join(self.parameters)}>"


class Deterministic(Model, ABC):
    """A model with fixed points, and with basins around the stable ones."""

    kinetic: tuple[str, ...]  # the parameters that move the fixed points, the main control first
    marks: tuple[tuple[str, ...], ...]  # for each mark that replication dilutes, the species that carry it
    plane: tuple[str, ...] = ()  # the two species that span its phase plane, if it has one
    seconds = 1e-6  # roughly, for the fixed points of one parameter point

    @abstractmethod
    def fixed_points(self, values: Values) -> FixedPoints: ...

    def point_labels(self, names: set[str]) -> dict[str, str]:
        """The label in a result of each point name that a sweep's blocks used, in the order to show them."""
        return {name: name for name in ("active", "middle", "silent")}

    def linearise(self, values: Values, fixed: FixedPoints) -> tuple[Array, Array] | None:
        """Eigenvalues (point, mode, ...), largest first, and eigenvectors (point, mode, species, ...) of any length."""
        return None

    def drift(self, point: Point, compositions: Array) -> Array:
        """The rate of change of each composition (row). A model with a `plane` defines it."""
        raise NotImplementedError

    def curves(self, values: Values) -> dict[str, tuple[str, Array]]:
        """Relations that belong to the model, by name: a description, and samples along a new first dimension."""
        return {}

    def marked(self, composition: Array) -> list[Array]:
        """The fraction of the locus that carries each mark, from a composition (species, ...)."""
        rows = [[composition[self.species.index(name)] for name in carriers] for carriers in self.marks]
        return [sum(row[1:], start=row[0]) for row in rows]


class Straight(Deterministic):
    """Two basins, divided by a straight line in the plane of at most two marks."""

    @abstractmethod
    def separatrix(self, values: Values, fixed: FixedPoints) -> Line: ...


class Curved(Deterministic):
    """Basins of any number and shape."""

    @abstractmethod
    def basins(self, point: Point, fixed: FixedPoints) -> Basins: ...


class Stochastic(Model, ABC):
    """A model whose reactions fire one at a time."""

    @abstractmethod
    def state_count(self, size: int) -> int:
        """How many configurations a locus of `size` nucleosomes has."""

    @abstractmethod
    def process(self, point: Point, fixed: FixedPoints | None) -> JumpProcess:
        """The jump process at one point. `fixed` holds that point's fixed points, if the model has any."""


def shape_of(values: Values) -> tuple[int, ...]:
    return np.broadcast_shapes(*(value.shape for value in values.values()))


def each_point(
    values: Values, fixed: FixedPoints | None, label: str
) -> Iterator[tuple[tuple[Any, ...], Point, FixedPoints | None]]:
    """Walk through the points of `values`: the index of each, its parameters and its fixed points."""
    shape = shape_of(values)
    full = {name: np.broadcast_to(value, shape) for name, value in values.items()}
    for index in track(np.ndindex(shape), label, math.prod(shape)):
        point = {name: float(value[index]) for name, value in full.items()}
        if fixed is None:
            yield (..., *index), point, None
        else:
            yield (
                (..., *index),
                point,
                fixed.select(tuple(i % n for i, n in zip(index, fixed.bistable.shape, strict=True))),
            )


def describe(point: Point) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
