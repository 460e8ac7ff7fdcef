"""The model that a model file describes, if it has sites in pairs, contacts, regions or events."""

from functools import partial
from pathlib import Path

import numpy as np

from repliswitch.errors import InputError
from repliswitch.models.classify import Classifier
from repliswitch.models.file.base import ModelFromFile
from repliswitch.models.file.content import ModelFile
from repliswitch.models.file.rate_check import sample_of_grid
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.interfaces import COUNTLESS, Positional
from repliswitch.models.locus.content import MAX_NUCLEOSOMES, Locus
from repliswitch.models.locus.formulas import LocusFormulas
from repliswitch.models.locus.readout import membership, starts
from repliswitch.models.locus.tables import check_regions, contact_weights, event_chances, event_kernels
from repliswitch.models.locus.trials import trial_configurations, trial_sites
from repliswitch.models.parameters import Point, Values, as_values, each_combination
from repliswitch.models.sites import SiteProcess

_MAX_TRIED_POINTS = 256  # of a grid, whose rates are tried before any work starts. Each takes some milliseconds


class LocusModel(ModelFromFile, Positional[SiteProcess]):
    def __init__(self, file: ModelFile, locus: Locus, path: Path) -> None:
        super().__init__(file, path)
        self.locus = locus
        self.event_count = len(locus.events)
        self.counterpart = (
            f"It has {_what_needs_positions(locus)}, so its fractions alone do not decide its future, and it has no "
            "basins. Use the method master for a short locus, or else simulation or splitting."
        )
        self.formulas = LocusFormulas(file, locus, list(self.parameters))
        self._check(as_values(self._defaults))

    def _check(self, values: Values) -> None:
        """The rates are tried at a sample of the points, and all else at every one. `process` checks it all again."""
        if "N" in values:
            self._check_size(int(values["N"].max()))
            self._check_size(int(values["N"].min()))
        for name, weight in self.formulas.weights.items():
            for point in each_combination(values, ("N", *weight.parameters), "checking weights"):
                contact_weights(self.locus, name, weight, point, self.path)
        for point in each_combination(values, self.formulas.chances.parameters, "checking chances"):
            event_chances(self.locus, self.species, self.formulas.chances, point, self.path)
        self._keep.check(values)
        for point in each_combination(values, ("N", *self._readout.parameters), "checking the readout"):
            self._readout.starts(point)
        sample = sample_of_grid(values, _MAX_TRIED_POINTS)
        for point in each_combination(sample, list(self.parameters), "checking rates"):
            self.process(point)

    def _check_size(self, size: int) -> None:
        if size > MAX_NUCLEOSOMES:
            raise InputError(
                f"{self.path}: N = {size:,} is past the limit of {MAX_NUCLEOSOMES:,} nucleosomes for a locus with "
                f"{_what_needs_positions(self.locus)}. Use a smaller N."
            )
        check_regions(self.locus, size, self.path)

    def state_count(self, size: int) -> int:
        sites = min(size * self.locus.sites, COUNTLESS.bit_length())  # with so many, even two species are past it
        return min(len(self.species) ** sites, COUNTLESS)

    def classifier(self, point: Point, fixed: FixedPoints | None = None) -> Classifier:
        by_readout = partial(membership, self._readout, len(self.species), point)
        return Classifier(self.states, starts(self._readout, point), by_readout)

    def _process(self, point: Point) -> SiteProcess:
        size = int(point["N"])
        self._check_size(size)
        index = self.species.index
        chances = event_chances(self.locus, self.species, self.formulas.chances, point, self.path)
        process = SiteProcess(
            species=self.species,
            size=size,
            units_per_nucleosome=self.locus.sites,
            period=float(point["T_cycle"]),
            replication=self._replication(point),
            locus=self.locus,
            formulas=self.formulas,
            point=point,
            path=self.path,
            sources=np.array([index(reaction.source) for reaction in self.file.reactions], np.int64),
            targets=np.array([index(reaction.target) for reaction in self.file.reactions], np.int64),
            weights={
                name: contact_weights(self.locus, name, weight, point, self.path)
                for name, weight in self.formulas.weights.items()
            },
            events=event_kernels(chances, index(self.file.new)),
            chances=chances,  # FORWARD
        )
        trials = trial_configurations(process)
        process.site_rates(trials, trial_sites(process))  # both refuse a bad rate
        process.event_rates(trials)
        return process


def _what_needs_positions(locus: Locus) -> str:
    present = {
        "sites in pairs": locus.sites == 2,
        "regions": locus.regions,
        "contacts": locus.contacts,
        "events": locus.events,
    }
    *others, last = (name for name, found in present.items() if found)
    return f"{', '.join(others)} and {last}" if others else last
