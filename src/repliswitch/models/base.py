"""What a model offers to the methods: fixed points with basins, a stochastic process, or both.

A model is a subclass of each interface that it offers. Code that takes any model asks `model.deterministic` or
`model.stochastic`, and gets the model as that interface, or None.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Generic, TypeVar

import numpy as np

from repliswitch.arrays import Array
from repliswitch.models.basins import Basins
from repliswitch.models.classify import Classifier
from repliswitch.models.fixed_points import FixedPoints, Line, PhasePlane
from repliswitch.models.parameters import Parameter, Point, Values, as_values

Process = TypeVar("Process")

COUNTLESS = 10**15  # configurations: far past any limit, so that a count need go no further


class Model:
    name: str
    species: tuple[str, ...]
    states: tuple[str, ...] = ("active", "silent")
    parameters: Mapping[str, Parameter]
    kinetic: tuple[str, ...] = ()  # the parameters that move the fixed points, the main control first
    inheritance: tuple[str, ...] = ("p_inherit",)  # the parameters that set the chances of keeping a nucleosome
    has_readout = False  # whether a cell counts to a state by a formula, so that the state need not be stable
    fixed_point_seconds = 0.0  # roughly, to find those of one parameter point
    definition = ""  # what, beside its code, decides the model's results
    path: str | None = None  # of its file, as the user gave it
    checksums: Mapping[str, str] = {}  # of that file
    fingerprint: Mapping[str, str] = {}  # like `checksums`, but of the definition, which a new comment leaves alone
    counterpart = ""  # where to turn for the methods that this model does not support

    @property
    def deterministic(self) -> Deterministic | None:
        return None

    @property
    def stochastic(self) -> Stochastic | None:
        return None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The source and the target of each transition."""
        return list(permutations(self.states, 2))

    @property
    def transitions(self) -> list[str]:
        return [f"{source}_to_{target}" for source, target in self.pairs]

    def check(self, values: Values, where: str) -> None:
        """Refuse combinations of values that are wrong together, though each is allowed."""

    def check_known(self, given: Mapping[str, float | Array], free: Collection[str], where: str) -> None:
        """For a fit: refuse values that are wrong whatever the `free` ones are. Each is one number, or one a row."""

    def fixed_points(self, values: Values) -> FixedPoints | None:
        """None, unless the model is deterministic."""
        return None

    def fixed_points_at(self, point: Point) -> FixedPoints | None:
        fixed = self.fixed_points(as_values(point))
        return None if fixed is None else fixed.at((0,))

    def __repr__(self) -> str:
        return f"<model {self.name}: species {', '.join(self.species)}; parameters {', '.join(self.parameters)}>"


@dataclass(frozen=True)
class Marks:
    """A mother's marked nucleosomes, in *portions*: those that become the same mark and are kept with the same chance.

    The daughter keeps a binomial number of each portion. Unless chances differ, each mark is one portion.
    """

    mark: Array  # for each portion, the index of the mark that it becomes
    fraction: Array  # of the locus
    chance: Array
    mark_count: int

    def mean(self) -> Array:
        """The fraction of each mark in the mean daughter, Σ p·c."""
        return self._by_mark(self.chance * self.fraction)

    def variance(self, size: float) -> Array:
        """Of each mark's fraction among the daughters, Σ p·(1 − p)·c/N."""
        return self._by_mark(self.chance * (1 - self.chance) * self.fraction) / size

    def least(self) -> Array:
        """The fraction of each mark that every daughter has."""
        return self._by_mark(np.where(self.chance == 1, self.fraction, 0.0))

    def most(self) -> Array:
        """The fraction of each mark that no daughter exceeds."""
        return self._by_mark(np.where(self.chance > 0, self.fraction, 0.0))

    def _by_mark(self, of_portions: Array) -> Array:
        return np.bincount(self.mark, of_portions, self.mark_count)


class Deterministic(Model, ABC):
    """A model with fixed points, and with basins around the stable ones."""

    marks: tuple[tuple[str, ...], ...]  # for each mark that replication dilutes, the species that carry it
    fixed_point_seconds = 1e-6  # for a closed form

    @property
    def deterministic(self) -> Deterministic:
        return self

    @abstractmethod
    def fixed_points(self, values: Values) -> FixedPoints: ...

    def point_labels(self, names: set[str]) -> dict[str, str]:
        """The label in a result of each point name that a sweep's blocks used, in the order to show them."""
        return {name: name for name in ("active", "middle", "silent")}

    def linearise(self, values: Values, fixed: FixedPoints) -> tuple[Array, Array] | None:
        """Eigenvalues (point, mode, ...), largest first, and eigenvectors (point, mode, species, ...) of any length."""
        return None

    def phase_plane(self, point: Point, fixed: FixedPoints) -> PhasePlane | None:
        """None, unless the model has dynamics in two dimensions. `fixed` holds that point's fixed points."""
        return None

    def curves(self, values: Values) -> dict[str, tuple[str, Array]]:
        """Relations that belong to the model, by name: a description, and samples along a new first dimension."""
        return {}

    def marked(self, composition: Array) -> list[Array]:
        """The fraction of the locus that carries each mark, from a composition (species, ...)."""
        fractions = []
        for carriers in self.marks:
            first, *others = (composition[self.species.index(name)] for name in carriers)
            fractions.append(sum(others, start=first))  # a mark with one carrier is not copied
        return fractions

    def chances(self, point: Point) -> Array:
        """That a daughter keeps a nucleosome, for each species."""
        return np.full(len(self.species), point["p_inherit"])

    def portions(self, composition: Array, chances: Array) -> Marks:
        """The marks of a mother with one composition."""
        fractions: dict[tuple[int, float], float] = {}
        for mark, carriers in enumerate(self.marks):
            for name in carriers:
                k = self.species.index(name)
                portion = (mark, chances[k])
                fractions[portion] = fractions.get(portion, 0.0) + composition[k]
        return Marks(
            mark=np.array([mark for mark, _ in fractions], np.int64),
            fraction=np.array(list(fractions.values()), float),
            chance=np.array([chance for _, chance in fractions], float),
            mark_count=len(self.marks),
        )

    @property
    def most_draws(self) -> int:
        """How many portions of a mother can vary from one daughter to the next."""
        return len(self.marks)


class Straight(Deterministic):
    """Two basins, divided by a straight line in the plane of at most two marks."""

    @abstractmethod
    def separatrix(self, values: Values, fixed: FixedPoints) -> Line: ...

    def merges_without_noise(self, point: Point) -> bool:
        """Whether, at a bistable point, dilution and recovery for T_cycle draw both states onto the separatrix.

        False for a model that has no dynamics between its fixed points.
        """
        return False


class Curved(Deterministic):
    """Basins of any number and shape."""

    discontinuous = False  # whether a rate jumps at some composition

    @abstractmethod
    def basins(self, point: Point, fixed: FixedPoints) -> Basins:
        """`fixed` holds that point's fixed points."""


class Stochastic(Model, ABC, Generic[Process]):
    """A model whose reactions fire one at a time. Its process is a `CountProcess` or a `SiteProcess`."""

    @property
    def stochastic(self) -> Stochastic:
        return self

    @abstractmethod
    def state_count(self, size: int) -> int:
        """How many configurations a locus of `size` nucleosomes has. It may stop at COUNTLESS."""

    @abstractmethod
    def process(self, point: Point) -> Process:
        """What the locus does at one point."""

    @abstractmethod
    def classifier(self, point: Point, fixed: FixedPoints | None = None) -> Classifier:
        """Which state a cell counts as. `fixed` holds that point's fixed points, if they are already known."""


class Positional(Stochastic[Process]):
    """One whose configuration is the species of each site, and whose process is a `SiteProcess`."""

    event_count = 0  # of the kinds of event that strike the whole locus
