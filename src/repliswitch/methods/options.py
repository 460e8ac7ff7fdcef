"""The options that the methods share, and the random numbers that `seed` gives."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from repliswitch.errors import InputError
from repliswitch.inputs import choice, mapping, whole
from repliswitch.models.base import Model
from repliswitch.models.parameters import Point

OPTIONS = ("ties", "generations", "seed")
"""Those that a user may set."""
TIES = ("switch", "split", "stay")
MAX_GENERATIONS = 5_000_000  # bounds the time that one point can take
MAX_SEED = 2**128  # the size of NumPy's own seeds


@dataclass(frozen=True)
class Options:
    ties: str = "switch"
    generations: int = 100_000
    seed: int = 0
    rates_only: bool = False  # set by a fit: a method may then skip the work for its other outputs
    skipped: tuple[str, ...] = ()  # set by a fit: transitions that it does not read, which a method may leave NaN
    quick: bool = False  # set by a check: a method then gives up a point that takes it more than a few seconds

    def plain(self) -> dict[str, object]:
        """As a config would give them."""
        return {name: getattr(self, name) for name in OPTIONS}


def parse_options(given: object, model: Model, where: str) -> Options:
    given = mapping(given, where)
    misplaced = [name for name in given if name in model.parameters and name not in OPTIONS]
    if misplaced:
        raise InputError(f"{where}: {misplaced[0]} is a parameter, not an option. Give it with the parameters.")
    entries = Options().plain() | mapping(given, where, OPTIONS, kind="option")
    return Options(
        ties=choice(entries["ties"], f"{where}.ties", "tie rule", TIES),
        generations=whole(entries["generations"], f"{where}.generations", 1, MAX_GENERATIONS),
        seed=whole(entries["seed"], f"{where}.seed", 0, MAX_SEED),
    )


def generator(seed: int, point: Point, names: Iterable[str]) -> np.random.Generator:
    """Random numbers for one point, which do not depend on what else is computed, or in what order."""
    text = repr([(name, float(point[name]) + 0.0) for name in sorted(names)])  # adding 0.0 turns −0.0 into 0.0
    of_point = int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
    return np.random.Generator(np.random.SFC64([seed, of_point]))
