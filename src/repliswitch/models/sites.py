"""The process of a locus with positions, described plainly and for many configurations at once.

A cell, or *configuration*, is a row with the index of each site's species. A site is a unit of the process, and site i
belongs to nucleosome i // units_per_nucleosome. Between two replications:

- Reaction r turns one site into targets[r], at the rate that `site_rates` gives.
- Event e applies the kernel events[e] to the whole locus, at the rate that `event_rates` gives.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.formulas.codegen import Group
from repliswitch.formulas.parser import Definitions, Formula, applied, names_reached
from repliswitch.models.parameters import Point, describe
from repliswitch.models.process import CELL, Kernel, Process, bad_rate, reaction_place, species_counts

MAX_NUCLEOSOMES = 20_000  # 4 Mb. With contacts that span such a locus, one replication takes a quarter of a second
DISTANCE = "#d"  # what `d` becomes in a weight. No user can write it, so a parameter `d` keeps its meaning

# Both are in firings a cycle. A rate such as k * (1 - A - M) may come out a little below 0 by rounding.
LOWEST_RATE = -1e-7
HIGHEST_RATE = 1e10  # one generation at this rate would take an hour to simulate

_EXACT_BITS = 52  # whole numbers below 2^53 add without rounding. One bit is spare, for weights that are rounded up
_LEAST_SUM = 1e-9  # of the largest: below it, the rounding of the weights could show in a normalised sum

# Where the rates are tried before any work starts. These sizes are empirical. They trade the chance to miss a bad rate,
# which then stops the job that meets it, against the time that a check takes.
_MAX_CONFIGURATIONS = 200  # of each kind
_MAX_ENTRIES = 100_000  # sites in all configurations of one kind
_SPREAD_SITES = 32
_CONCENTRATION = 0.3  # of the Dirichlet law of compositions. Below 1, it favours those that lack some species


class Contact(NamedTuple):
    weight: Formula
    normalise: bool


@dataclass(frozen=True)
class Locus:
    """The keys `locus` and `contacts` of a model file."""

    sites: int = 1  # in each nucleosome
    ring: bool = False
    regions: dict[str, tuple[int, int]] = field(default_factory=dict)  # the first and last nucleosome, counted from 1
    contacts: dict[str, Contact] = field(default_factory=dict)

    def sites_of(self, region: str | None, size: int) -> slice:
        """Of a region, or with None of a whole locus of `size` nucleosomes."""
        first, last = (1, size) if region is None else self.regions[region]
        return slice((first - 1) * self.sites, last * self.sites)


def with_each_species(words: Iterable[str], species: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Names such as `near(M)` or `core(M)`, each with its contact or region and its species."""
    return {applied(word, name): (word, name) for word in words for name in species}


def fraction_names(regions: Iterable[str], species: Sequence[str]) -> dict[str, tuple[str | None, str]]:
    """The names that have one value for the whole locus, each with its region, if it has one, and its species."""
    return {**{name: (None, name) for name in species}, **with_each_species(regions, species)}


class LocusFormulas:
    """A site's rates read one row of *inputs*: the `fractions`, then the `sums` of contacts, then the `regions`.

    An event's rate reads the fractions alone. Each list holds only what some formula uses.
    """

    def __init__(
        self,
        locus: Locus,
        species: Sequence[str],
        rates: Sequence[Formula],
        event_rates: Mapping[str, Formula],
        definitions: Definitions,
        parameters: Sequence[str],
    ) -> None:
        used = names_reached([*rates, *event_rates.values()], dict(definitions))
        fractions = fraction_names(locus.regions, species)
        sums = with_each_species(locus.contacts, species)
        self.fractions = {name: meaning for name, meaning in fractions.items() if name in used}
        self.sums = {name: meaning for name, meaning in sums.items() if name in used}
        self.regions = [name for name in locus.regions if name in used]

        self.reactions = Group(rates, [*self.fractions, *self.sums, *self.regions], definitions, parameters)
        self.events = Group(event_rates.values(), self.fractions, definitions, parameters)
        self.event_names = list(event_rates)
        self.weights: dict[str, Group] = {}
        for name, contact in locus.contacts.items():
            self.weights[name] = Group([contact.weight], [DISTANCE], definitions, parameters)


class Weights(NamedTuple):
    """One contact."""

    by_offset: Array  # between sites of the nucleosomes n and m, at the index m − n + N − 1
    divisors: Array  # for each nucleosome: its site's weights to all other sites if normalised, and else 1
    largest_sum: float  # that any site can have, once divided
    reach: int  # the longest distance with a weight

    def of(self, nucleosomes: Array) -> Array:
        """[one of `nucleosomes`, any nucleosome]."""
        size = len(self.divisors)
        return self.by_offset[np.arange(size) - nucleosomes[:, None] + size - 1]


def contact_weights(locus: Locus, name: str, weight: Group, point: Point, path: str) -> Weights:
    """Of the contact `name`. A point at which they are negative, not finite, or cannot be normalised is refused."""
    size = int(point["N"])
    distances = np.abs(np.arange(1 - size, size))
    if locus.ring:
        distances = np.minimum(distances, size - distances)

    by_distance = weight(np.arange(distances.max() + 1)[:, None], point)[:, 0]
    if locus.sites == 1:
        by_distance[0] = 0  # no other site is that near, so d^-1 is a fine weight
    values = describe({name: point[name] for name in ("N", *weight.parameters)})
    bad = np.flatnonzero(~np.isfinite(by_distance) | (by_distance < 0))
    if len(bad):
        raise InputError(
            f"{path}: contacts.{name}.weight: is {by_distance[bad[0]]:.3g} at d = {bad[0]}, with {values}. "
            "Change the formula or the parameters, so that it is finite and at least 0 at every distance. "
            "A partner has d = 0, so a power law is max(d, 1)^-power."
        )
    with np.errstate(over="ignore"):
        total = locus.sites * by_distance[distances].sum()
    if total == np.inf:
        raise InputError(f"{path}: contacts.{name}.weight: its sum is infinite, with {values}. Scale it down.")

    by_offset = _exactly_summable(by_distance[distances], total)
    # Nucleosome n sees a window of N offsets, which starts at the index N − 1 − n. So the last one's comes first.
    running = np.concatenate([[0], np.cumsum(by_offset)])
    to_all_nucleosomes = (running[size:] - running[:size])[::-1]
    to_other_sites = locus.sites * to_all_nucleosomes - by_offset[size - 1]
    reach = int(distances[by_offset > 0].max(initial=0))
    if not locus.contacts[name].normalise:
        return Weights(by_offset, np.ones(size), to_other_sites.max(), reach)

    if to_other_sites.min() <= _LEAST_SUM * to_other_sites.max():
        raise InputError(
            f"{path}: contacts.{name}.normalise: the weights from nucleosome {to_other_sites.argmin() + 1} to all "
            f"other sites sum to 0, with {values}. Change the weight or N, or do not normalise."
        )
    return Weights(by_offset, to_other_sites, 1.0, reach)


def _exactly_summable(weights: Array, total: float) -> Array:
    """Weights rounded to whole multiples of one power of 2, which is about 2e-16 of their `total`.

    Their sums then have no rounding error. So a sum that is kept up to date through millions of reactions never drifts,
    and `near(M)` is exactly 0 once no M is near.
    """
    _, exponent = math.frexp(total)
    shift = _EXACT_BITS - exponent
    return np.ldexp(np.round(np.ldexp(weights, shift)), -shift)


@dataclass(frozen=True, kw_only=True)
class SiteProcess(Process):
    locus: Locus
    formulas: LocusFormulas
    point: Point
    path: str  # of the model's file, for messages
    sources: Array  # of each reaction, as an index into `species`
    targets: Array
    weights: dict[str, Weights]  # of each contact
    events: tuple[Kernel, ...]

    def counts(self, cells: Array) -> Array:
        return species_counts(cells, len(self.species))

    def sites_of(self, region: str | None) -> slice:
        return self.locus.sites_of(region, self.size)

    def site_rates(self, configurations: Array, sites: Array | None = None) -> Array:
        """(configuration, site, reaction), which is 0 where the site is not the reaction's source.

        Memory goes as N times the number of sites, so ask for only some `sites` of a long locus.
        """
        if sites is None:
            sites = np.arange(self.unit_count)
        inputs = self._inputs(configurations, sites)
        rows = inputs.reshape(len(configurations) * len(sites), -1)
        rates = self.formulas.reactions(rows, self.point).reshape(len(configurations), len(sites), -1)
        rates = np.where(configurations[:, sites, None] == self.sources, rates, 0)
        if self._is_bad(rates).any():
            row, column, reaction = np.argwhere(self._is_bad(rates))[0]
            source = self.species[self.sources[reaction]]
            target = self.species[self.targets[reaction]]
            key = reaction_place(reaction, source, target)
            raise self._refusal(key, rates[row, column, reaction], self.formulas.reactions, inputs[row, column])
        return np.maximum(rates, 0)

    def event_rates(self, configurations: Array) -> Array:
        """(configuration, event)."""
        inputs = self.fractions(configurations)
        rates = self.formulas.events(inputs, self.point)
        if self._is_bad(rates).any():
            row, event = np.argwhere(self._is_bad(rates))[0]
            key = f"events.{self.formulas.event_names[event]}.rate"
            raise self._refusal(key, rates[row, event], self.formulas.events, inputs[row])
        return np.maximum(rates, 0)

    def fractions(self, configurations: Array) -> Array:
        """(configuration, fraction), for those that the rates read."""
        found = np.empty((len(configurations), len(self.formulas.fractions)))
        for column, (region, name) in enumerate(self.formulas.fractions.values()):
            found[:, column] = (configurations[:, self.sites_of(region)] == self.species.index(name)).mean(axis=1)
        return found

    def _inputs(self, configurations: Array, sites: Array) -> Array:
        """(configuration, site, input), in the order of `LocusFormulas`."""
        nucleosomes = sites // self.units_per_nucleosome
        columns = [fraction[:, None] for fraction in self.fractions(configurations).T]
        for contact, name in self.formulas.sums.values():
            weights = self.weights[contact]
            is_species = configurations == self.species.index(name)
            in_nucleosome = is_species.reshape(-1, self.size, self.units_per_nucleosome).sum(axis=2, dtype=float)
            to_all_sites = in_nucleosome @ weights.of(nucleosomes).T
            to_itself = weights.by_offset[self.size - 1] * is_species[:, sites]
            columns.append((to_all_sites - to_itself) / weights.divisors[nucleosomes])
        for region in self.formulas.regions:
            inside = self.sites_of(region)
            columns.append((inside.start <= sites) & (sites < inside.stop))

        inputs = np.empty((len(configurations), len(sites), len(columns)))
        for index, column in enumerate(columns):
            inputs[..., index] = column
        return inputs

    def _is_bad(self, rates: Array) -> Array:
        """A NaN is bad too."""
        return ~((rates >= LOWEST_RATE / self.period) & (rates <= HIGHEST_RATE / self.period))

    def _refusal(self, key: str, rate: float, group: Group, inputs: Array) -> InputError:
        read = {name: value for name, value in zip(group.variables, inputs, strict=True) if name in group.names}
        parameters = describe({name: self.point[name] for name in ("N", *group.parameters)})
        case = f"at {describe(read)}, with {parameters}" if read else f"with {parameters}"
        if np.isfinite(rate) and rate > 0:
            return InputError(
                f"{self.path}: {key}: the rate is {rate:.3g} {case}. That is past the limit of {HIGHEST_RATE:g} "
                "firings a cycle. Check T_cycle and its unit, or slow the step down."
            )
        return bad_rate(f"{self.path}: {key}", rate, case, every="configuration")


def trial_sites(process: SiteProcess) -> Array:
    """Sites at which to try the rates: some spread along the locus, and those at the ends of each region."""
    nucleosomes = np.linspace(0, process.size - 1, _SPREAD_SITES).astype(int).tolist()
    for first, last in process.locus.regions.values():
        nucleosomes += [first - 1, last - 1]
    sites = process.units_per_nucleosome
    return (np.unique(nucleosomes)[:, None] * sites + np.arange(sites)).ravel()


def trial_configurations(process: SiteProcess) -> Array:
    """Loci of one species, with and without a lone site of another, and random ones, both mixed and in domains."""
    species_count = len(process.species)
    site_count = process.unit_count
    pure = np.repeat(np.arange(species_count, dtype=CELL)[:, None], site_count, axis=1)
    tried = trial_sites(process)
    lone_site = tried[len(tried) // 2]  # one whose rates are looked at
    with_a_lone_site = np.repeat(pure, species_count, axis=0)
    with_a_lone_site[:, lone_site] = np.tile(np.arange(species_count), species_count)

    random = np.random.default_rng(0)  # so that a model is refused every time, or never
    count = min(_MAX_CONFIGURATIONS, _MAX_ENTRIES // site_count)
    edges = random.dirichlet(np.full(species_count, _CONCENTRATION), count).cumsum(axis=1)[:, None, :-1]
    # A site's species is the number of those running totals that its uniform draw exceeds.
    mixed = (random.random((count, site_count, 1)) > edges).sum(axis=2).astype(CELL)
    in_domains = np.sort(mixed, axis=1)
    return np.vstack([with_a_lone_site, mixed, in_domains, in_domains[:, ::-1]])
