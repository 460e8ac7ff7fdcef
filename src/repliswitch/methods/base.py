"""What every method shares: its interface, its options and its seeding."""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from repliswitch.errors import InputError
from repliswitch.inputs import choice, mapping, whole
from repliswitch.models.base import Array, Deterministic, FixedPoints, Model, Point, Values

LOG_10 = math.log(10)
TIES = ("switch", "split", "stay")

Rates = dict[str, Array]
"""Result variables by name, with the parameter dimensions last. `log10_rate` is always among them."""


@dataclass(frozen=True)
class Options:
    ties: str = "switch"
    generations: int = 100_000
    seed: int = 0
    reactions_only: bool = True  # internal: a fit has no use for the rate without replication


OPTIONS = ("ties", "generations", "seed")


def parse_options(given: object, model: Model, where: str) -> Options:
    given = mapping(given, where)
    for name in given.keys() & model.parameters.keys() - set(OPTIONS):
        raise InputError(f"{where}: {name} is a parameter, not an option. Give it with the parameters.")
    entries = vars(Options()) | mapping(given, where, OPTIONS, kind="option")
    return Options(
        ties=choice(entries["ties"], f"{where}.ties", "tie rule", TIES),
        generations=whole(entries["generations"], f"{where}.generations", 1, 5_000_000),
        seed=whole(entries["seed"], f"{where}.seed", 0, 2**128),
    )


@dataclass(frozen=True)
class Method:
    needs: type  # the kind of model
    compute: Callable[[Any, Values, Any, Options], Rates]  # of the model, values, fixed points and options
    seconds: Callable[[Any, Array, Options], Array | float]  # roughly, for one point at each locus size
    options: Callable[[Any], tuple[str, ...]] = lambda model: ()  # those that change its result
    refusal: Callable[[Any, int, Options], str | None] = lambda model, size, options: None  # of too large a locus
    megabytes: Callable[[Any, int], int] = lambda model, size: 1000  # the most that one point needs

    def parameters(self, model: Model) -> tuple[str, ...]:
        """The parameters that change its result."""
        if self.needs is Deterministic:
            assert isinstance(model, Deterministic)
            return tuple(name for name in model.parameters if name in (*model.kinetic, "N", "p_inherit"))
        return tuple(model.parameters)


def generator(seed: int, point: Point, names: Iterable[str]) -> np.random.Generator:
    """Random numbers for one point, which do not depend on what else is computed, or in what order."""
    text = repr([(name, float(point[name]) + 0.0) for name in sorted(names)])
    return np.random.Generator(np.random.SFC64([seed, int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])]))


def flat(shape: tuple[int, ...], *arrays: Array | float) -> list[Array]:
    """Arrays as a compiled loop wants them: one dimension, one type."""
    return [np.broadcast_to(np.asarray(array, float), shape).flatten() for array in arrays]


def marks_of(model: Deterministic, fixed: FixedPoints, state: str) -> list[Array]:
    return model.marked(fixed.of(state))


def by_transition(model: Model, states: tuple[str, ...], matrix: Array) -> list[float]:
    """The entries of matrix[source, target] over `states`, for each transition; NaN where a state is absent."""
    place = {name: k for k, name in enumerate(states)}
    return [matrix[place[a], place[b]] if a in place and b in place else np.nan for a, b in model.pairs]
