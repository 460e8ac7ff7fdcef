"""A process: what a locus does at one parameter point. It is reactions plus kernels.

*Reactions* fire one at a time. A *kernel* strikes every nucleosome at once and independently, as replication does. One
generation is the kernel of replication, and then the reactions for `period`. A cell is read just before it replicates.

A locus has two representations: the counts of its species (`CountProcess`), and the species of each site
(`sites.SiteProcess`). Which state a cell counts as is no part of its process; see `classify`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.formulas.parser import Definitions, Formula
from repliswitch.models.parameters import Point

if TYPE_CHECKING:  # LLVM is slow to import, and only a process needs it
    from repliswitch.formulas.codegen import Compiled

CELL = np.int8  # the type of a configuration of sites
_INVERSE_SIZE = "1/N"  # the name of a constant. No user can write it, so it clashes with no parameter


class Reaction(NamedTuple):
    """One nucleosome changes species, at a rate per nucleosome that reads each species as its fraction."""

    source: str
    target: str
    rate: Formula


def reaction_place(index: int, source: str, target: str) -> str:
    """In a model file."""
    return f"reactions, entry {index + 1} ({source} to {target})"


def bad_rate(where: str, rate: float, case: str, every: str) -> InputError:
    """The refusal of a rate that is negative or not finite in some `case`, such as 'at M = 1, with k = 2'."""
    fault = f"negative ({rate:.3g})" if np.isfinite(rate) else "not finite"
    return InputError(
        f"{where}: the rate is {fault} {case}. "
        f"Change the formula or the parameters, so that it is finite and at least 0 for every {every}."
    )


@dataclass(frozen=True)
class Kernel:
    """Each nucleosome is kept, or else replaced by one of the species `new`. Each unit of a kept one may then change.

    A unit is a site, or a histone unit of `hmr_stochastic`. That model alone has a `change` that is no matrix of
    chances: it releases the bound Sir, so that a dimer becomes two free units. Those are the units that are then lost.
    """

    keep: Array  # for each species, the chance that its nucleosome is kept
    change: Array  # [s, t]: the chance that a unit of the species s becomes t
    new: int  # an index into the species

    @property
    def is_identity(self) -> bool:
        return bool((self.keep == 1).all()) and np.array_equal(self.change, np.eye(len(self.keep)))

    def keep_chances(self, nucleosomes: Array) -> Array:
        """From the species of their units (..., unit). A pair takes the larger of its two chances."""
        return self.keep[nucleosomes].max(axis=-1)

    def matrix(self, units: int = 1) -> Array:
        """F[before, after] for one nucleosome. The species of its units are the digits of an index, slowest first."""
        shape = [len(self.keep)] * units
        nucleosomes = np.indices(shape).reshape(units, -1).T
        kept = self.keep_chances(nucleosomes)
        chances = kept[:, None] * reduce(np.kron, [self.change] * units)
        all_new = np.ravel_multi_index([self.new] * units, shape)
        chances[:, all_new] += 1 - kept
        return chances


def replication(species: Sequence[str], keep: Array | float, new: str, reset: Mapping[str, str]) -> Kernel:
    """The kernel that keeps each species with its chance, and turns what it keeps of s into reset[s]."""
    becomes = [species.index(reset.get(name, name)) for name in species]
    change = np.eye(len(species), dtype=np.int64)[becomes]
    return Kernel(np.full(len(species), keep, float), change, species.index(new))


@dataclass(frozen=True, kw_only=True)
class Process(ABC):
    """A *cell*, or configuration, is the last dimension of an array."""

    species: tuple[str, ...]
    size: int  # N, in nucleosomes
    units_per_nucleosome: int
    period: float  # T_cycle
    replication: Kernel

    @property
    def unit_count(self) -> int:
        return self.size * self.units_per_nucleosome

    @abstractmethod
    def counts(self, cells: Array) -> Array:
        """(..., species)."""

    def without_replication(self) -> Self:
        """The reactions alone: nothing is diluted, and nothing is reset or released."""
        nothing = replication(self.species, keep=1, new=self.species[self.replication.new], reset={})
        return replace(self, replication=nothing)


@dataclass(frozen=True, kw_only=True)
class CountProcess(Process):
    """A well-mixed locus, whose cell is the count of each species. Its units group into nucleosomes at random."""

    stoichiometry: Array  # (reaction, species): what one firing adds to the counts
    propensities: Compiled  # of each reaction, from a cell and `constants`
    constants: Array
    configurations: Callable[[], Array]  # lists every cell that there can be
    exchangeable: tuple[int, int] | None = None  # two species whose exchange changes no rate, kernel or state

    def counts(self, cells: Array) -> Array:
        return cells


def species_counts(configurations: Array, species_count: int) -> Array:
    """From (..., site) to (..., species)."""
    return np.stack([np.count_nonzero(configurations == index, axis=-1) for index in range(species_count)], axis=-1)


def composition_count(total: int, parts: int) -> int:
    return math.comb(total + parts - 1, total)


def compositions(total: int, parts: int) -> Array:
    """Every way to share `total` among `parts`, as rows in lexicographic order.

    The columns are filled one at a time, for all rows at once; `itertools` would take a step of Python for each row.
    """
    rows = np.zeros((1, 0), np.int64)
    remaining = np.array([total])  # what each row has yet to share out
    for _ in range(parts - 1):
        # A row with r remaining becomes r + 1 rows, whose next parts take 0, 1, ... r.
        choices = remaining + 1
        parent = np.repeat(np.arange(len(rows)), choices)
        first_child = np.cumsum(choices) - choices
        taken = np.arange(len(parent)) - np.repeat(first_child, choices)
        rows = np.column_stack([rows[parent], taken])
        remaining = remaining[parent] - taken
    return np.column_stack([rows, remaining])


def conversions(
    species: tuple[str, ...], reactions: Sequence[Reaction], definitions: Definitions, replication: Kernel, point: Point
) -> CountProcess:
    """The process of N nucleosomes that convert between species."""
    size = int(point["N"])
    one_of = dict(zip(species, np.eye(len(species), dtype=np.int64), strict=True))  # a single nucleosome, as counts
    constants = {**point, _INVERSE_SIZE: 1 / size}
    return CountProcess(
        species=species,
        size=size,
        units_per_nucleosome=1,
        period=point["T_cycle"],
        replication=replication,
        stoichiometry=np.array([one_of[reaction.target] - one_of[reaction.source] for reaction in reactions]),
        propensities=_compile_propensities(species, reactions, definitions, tuple(constants)),
        constants=np.array(list(constants.values())),
        configurations=partial(compositions, size, len(species)),
    )


def _compile_propensities(
    species: tuple[str, ...], reactions: Sequence[Reaction], definitions: Definitions, constants: tuple[str, ...]
) -> Compiled:
    """A propensity is the rate per nucleosome, at the fractions count/N, times the count of the source."""
    from repliswitch.formulas.codegen import compile_formulas

    count_of = {name: f"#{name}" for name in species}  # again names that no user can write
    fractions = []
    for name in species:
        count: Formula = (("name", count_of[name]),)
        fractions.append((name, _times(count, _INVERSE_SIZE)))
    propensities = tuple(_times(reaction.rate, count_of[reaction.source]) for reaction in reactions)
    return compile_formulas(propensities, tuple(count_of.values()), constants, (*fractions, *definitions))


def _times(formula: Formula, name: str) -> Formula:
    return (*formula, ("name", name), ("*", None))


def whole_counts(fractions: Array, size: int) -> Array:
    """Counts near each row of fractions. The running totals are rounded, so that every row still sums to `size`."""
    running_totals = np.round(size * np.cumsum(fractions, axis=1))
    return np.diff(running_totals, prepend=0).astype(np.int64)
