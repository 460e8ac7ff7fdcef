"""The process of a locus with positions, described plainly and for many configurations at once.

A cell, or *configuration*, is a row with the index of each site's species. A site is a unit of the process, and site i
belongs to nucleosome i // units_per_nucleosome. Between two replications:

- Reaction r turns one site into targets[r], at the rate that `site_rates` gives.
- Event e applies the kernel events[e] to the whole locus, at the rate that `event_rates` gives.
"""

from dataclasses import dataclass

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.models.locus.content import Locus
from repliswitch.models.locus.formulas import Group, LocusFormulas
from repliswitch.models.locus.tables import Chances, Weights
from repliswitch.models.parameters import Point, describe
from repliswitch.models.process import Kernel, Process

CELL = np.int8  # the type of a configuration

# Both are in firings a cycle. A rate such as k * (1 - A - M) may come out a little below 0 by rounding.
LOWEST_RATE = -1e-7
HIGHEST_RATE = 1e10  # one generation at this rate would take an hour to simulate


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

    # FORWARD begin
    chances: Chances
    sites = property(lambda self: self.units_per_nucleosome)
    site_count = property(lambda self: self.unit_count)
    keep = property(lambda self: self.replication.keep)
    reset = property(lambda self: self.replication.change.argmax(axis=1))

    def keep_chances(self, configurations: Array) -> Array:
        return self.replication.keep_chances(configurations.reshape(-1, self.size, self.sites))

    # FORWARD end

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
            key = f"reactions, entry {reaction + 1} ({source} to {target})"
            raise self._refusal(key, rates[row, column, reaction], self.formulas.reactions, inputs[row, column])
        return np.maximum(rates, 0)

    def event_rates(self, configurations: Array) -> Array:
        """(configuration, event)."""
        inputs = self.fractions(configurations)
        rates = self.formulas.events(inputs, self.point)
        if self._is_bad(rates).any():
            row, event = np.argwhere(self._is_bad(rates))[0]
            key = f"events.{list(self.locus.events)[event]}.rate"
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
        place = f"at {describe(read)}, with {parameters}" if read else f"with {parameters}"
        if np.isfinite(rate) and rate > 0:
            return InputError(
                f"{self.path}: {key}: the rate is {rate:.3g} {place}. That is past the limit of {HIGHEST_RATE:g} "
                "firings a cycle. Check T_cycle and its unit, or slow the step down."
            )
        fault = f"negative ({rate:.3g})" if np.isfinite(rate) else "not finite"
        return InputError(
            f"{self.path}: {key}: the rate is {fault} {place}. "
            "Change the formula or the parameters, so that it is finite and at least 0 for every configuration."
        )


def species_counts(configurations: Array, species_count: int) -> Array:
    """From (..., site) to (..., species)."""
    return np.stack([np.count_nonzero(configurations == index, axis=-1) for index in range(species_count)], axis=-1)
