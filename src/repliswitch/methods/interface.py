"""What a method declares: what it needs of a model, what it returns, and how it behaves.

Sweeps, notes, fits and the command read these declarations, and know no method by name.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import Flag
from repliswitch.methods.options import Options
from repliswitch.models.base import Model, Stochastic
from repliswitch.models.classify import Classifier
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import Index, Point, Values, each_point, shape_of
from repliswitch.models.process import Process

LOG_10 = math.log(10)
LEAST_MEGABYTES = 1000  # for Python, its libraries and a block of results
PER_GENERATION = "1/generation"
BY_METHOD = ("rate_method", "transition")
"""The labels of a variable that each method fills for itself, with one value for each transition."""

Rates = dict[str, Array]
"""A method's outputs and flags by name. Each has its labels but `rate_method`, then the parameters' dimensions."""
Kind = TypeVar("Kind", bound=Model)


@dataclass(frozen=True)
class Output:
    """A variable that a method adds to a result. It is left out where the method does not return it."""

    name: str
    long_name: str
    units: str = "1"
    labels: tuple[str, ...] = BY_METHOD  # or, for a variable of this method alone: ("transition",), ("state",) or ()
    heading: str = ""  # what to call it where `long_name` is too long, as above a column
    headline: bool = False  # whether it is of interest by itself, so that a figure should give it a panel


LOG10_RATE = Output("log10_rate", "log10 of the switching rate per generation")
"""Every method returns this one."""
RATE_ERROR = Output("rate_error", "standard error of the switching rate", PER_GENERATION, heading="standard error")
PEDIGREE_RATE = Output(
    "pedigree_rate",
    "chance that a mother in one state has a daughter in the other",
    PER_GENERATION,
    heading="pedigree rate",
)
RATE_UPPER_BOUND = Output(
    "rate_upper_bound",
    "95% upper bound on a rate too low to estimate",
    PER_GENERATION,
    heading="95% upper bound",
)


class Cost(NamedTuple):
    """Roughly what one point takes. It sizes a sweep's blocks, a fit's budget and what a scheduler is asked for."""

    seconds: float
    megabytes: int = LEAST_MEGABYTES


@dataclass(frozen=True)
class Solver(Generic[Kind]):
    """How a method treats one kind of model."""

    needs: type[Kind]
    # Of the model, the values, their fixed points (None if the model has none) and the options.
    compute: Callable[[Kind, Values, Any, Options], Rates]
    # Of one point. It may take milliseconds, but must not raise: the job that meets a bad point says what is wrong.
    cost: Callable[[Kind, Point, Options], Cost]
    # The options that change its result.
    options: tuple[str, ...] = ()
    # Why a locus of that size is too large, if it is.
    refusal: Callable[[Kind, int], str | None] = lambda model, size: None
    # Whether it may find no rate where there is one. A result then has the variable `resolved`.
    can_fail: bool = True
    # The relative change in a parameter that gives a sound slope: about the root of the solver's relative error.
    slope_step: float = 1e-3
    # By what factor a parameter can lie from its default before the solver grows slow or unreliable.
    parameter_span: float = 10

    def cost_per_point(self, model: Kind, axes: Mapping[str, Array], options: Options) -> Cost:
        """The mean time and the most memory over a grid, for which its first, middle and last point stand."""
        first = {name: axis[0] for name, axis in axes.items()}
        middle = {name: axis[len(axis) // 2] for name, axis in axes.items()}
        last = {name: axis[-1] for name, axis in axes.items()}
        costs = [_cost(self, model, tuple(point.items()), options) for point in (first, middle, last)]
        return Cost(sum(cost.seconds for cost in costs) / len(costs), max(cost.megabytes for cost in costs))


@lru_cache(maxsize=4096)  # a grid is cut by halving it, and shares its corners with its halves
def _cost(solver: Solver[Any], model: Model, point: tuple[tuple[str, float], ...], options: Options) -> Cost:
    return solver.cost(model, {name: float(value) for name, value in point}, options)


@dataclass(frozen=True)
class Method:
    name: str
    solvers: tuple[Solver[Any], ...]  # the first whose needs a model meets is used
    outputs: tuple[Output, ...] = ()  # beside LOG10_RATE
    flags: tuple[Flag, ...] = ()  # every NaN has one for its cause, unless a state that it needs does not exist
    reaction_noise: bool = False  # if not, it counts replication noise alone, and needs two stable states
    samples: bool = False  # whether its rates always have a sampling error
    smooth: bool = True  # whether its rates have slopes in the parameters
    limiting: bool = False  # whether it is only a limit of another method, and gives no rate far from that limit

    def suits(self, model: Model) -> bool:
        return any(isinstance(model, solver.needs) for solver in self.solvers)

    def solver(self, model: Model) -> Solver[Any]:
        return next(solver for solver in self.solvers if isinstance(model, solver.needs))

    def parameters(self, model: Model) -> tuple[str, ...]:
        """The parameters that change its result, in the model's order."""
        if self.reaction_noise:
            return tuple(model.parameters)
        return tuple(name for name in model.parameters if name in (*model.kinetic, "N", *model.inheritance))


def each_locus(
    model: Stochastic, values: Values, fixed: FixedPoints | None, label: str
) -> Iterator[tuple[Index, Point, Process, Classifier]]:
    """The index, the parameters, the process and the classifier of each point."""
    for index, point in each_point(values, shape_of(values), label):
        here = None if fixed is None else fixed.at(index)
        yield index, point, model.process(point), model.classifier(point, here)


def by_transition(model: Model, states: tuple[str, ...], matrix: Array) -> list[float]:
    """The entries of matrix[source, target] over `states`, for each transition; NaN where a state is absent."""
    entries = []
    for source, target in model.pairs:
        if source in states and target in states:
            entries.append(matrix[states.index(source), states.index(target)])
        else:
            entries.append(np.nan)
    return entries
