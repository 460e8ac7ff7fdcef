"""The model that a model file describes, if it is well mixed."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from repliswitch.arrays import Array
from repliswitch.models.classify import CachedMembership, Classifier
from repliswitch.models.file.base import ModelFromFile
from repliswitch.models.file.content import ModelFile
from repliswitch.models.file.declarations import STANDARD_PARAMETERS
from repliswitch.models.file.labels import result_labels
from repliswitch.models.file.named_points import Branches, eigenmodes, existing, find_points
from repliswitch.models.file.rate_check import RateCheck, sample_of_grid
from repliswitch.models.file.readout import Readout
from repliswitch.models.fixed_points import FixedPoints, PhasePlane
from repliswitch.models.interfaces import Curved, Stochastic
from repliswitch.models.landscape.basins import Basins
from repliswitch.models.landscape.equilibria import Landscape
from repliswitch.models.landscape.field import Equations, Field
from repliswitch.models.parameters import Point, Values, as_values, each_combination, each_point, shape_of
from repliswitch.models.process import CountProcess, conversions, whole_counts

_SECONDS_PER_SPECIES_SQUARED = 2e-4  # to find the fixed points once. Empirical, and used only to plan the work
_MAX_RECENT_BASINS = 1024  # trades memory against tracing a separatrix again
_ANY_SIZE = 1000.0  # stands in for N in the check of a readout, while that is not known


class FileModel(ModelFromFile, Curved, Stochastic):
    def __init__(self, file: ModelFile, path: Path) -> None:
        super().__init__(file, path)
        self.marks = tuple(file.carriers().values())
        self.kinetic = self._kinetic_parameters()
        self.fixed_point_seconds = _SECONDS_PER_SPECIES_SQUARED * len(file.species) ** 2
        self.equations = Equations(file.species, file.new, file.reactions, file.definitions, self.kinetic)
        self.discontinuous = self.equations.discontinuous
        self._recent_basins: dict[tuple[float, ...], Basins] = {}
        self._rate_check = RateCheck(file, self.equations, self.kinetic, path)
        if set(self.kinetic) <= set(self._defaults):  # N may lack a default, and a rate may use it
            self._rate_check.at_point(self._defaults)
        self._check(as_values(self._defaults))

    def __getstate__(self) -> dict[str, object]:
        """A copy for another process goes without the recent basins, which are large."""
        return vars(self) | {"_recent_basins": {}}

    def _kinetic_parameters(self) -> tuple[str, ...]:
        """Those that a rate uses. The file's own come first, since the first is taken for the main control."""
        used_names = self.file.used_names()
        used = [name for name in self.parameters if name in used_names]
        own = [name for name in used if name not in STANDARD_PARAMETERS]
        standard = [name for name in used if name in STANDARD_PARAMETERS]
        return (*own, *standard)

    def _kinetic_values(self, values: Values) -> Values:
        return {name: values[name] for name in self.kinetic}

    def check(self, values: Values, where: str) -> None:
        """Check the rates at a sample of the points, before any work starts. `fixed_points` checks every point."""
        self._rate_check.over_grid(values, where)
        super().check(values, where)

    def _check(self, values: Values) -> None:
        self._keep.check(values)
        if not self.has_readout:
            return
        names = ("N", *self._readout.parameters)
        known = {"N": np.array(_ANY_SIZE), **values}
        sample = sample_of_grid({name: np.atleast_1d(known[name]) for name in names if name in known})
        for point in each_combination(sample, names, "checking the readout"):
            self._readout.starts(point)

    def fixed_points(self, values: Values) -> FixedPoints:
        kinetic = self._kinetic_values(values)
        if kinetic:
            shape = shape_of(kinetic)
        else:
            shape = (1,) * len(shape_of(values))  # the same points all over the grid
        branches = Branches(self.states, len(self.species), shape)
        for index, point in each_point(kinetic, shape, "fixed points"):
            self._rate_check.at_point(point)
            branches.add(index, find_points(self.file, self.equations, point))
        return branches.fixed_points()

    def chances(self, point: Point) -> Array:
        return self._keep.at(point)

    @property
    def most_draws(self) -> int:
        return self.file.most_draws()

    def point_labels(self, names: set[str]) -> dict[str, str]:
        return result_labels(self.states, names)

    def linearise(self, values: Values, fixed: FixedPoints) -> tuple[Array, Array]:
        return eigenmodes(self.equations, self._kinetic_values(values), fixed)

    def basins(self, point: Point, fixed: FixedPoints) -> Basins:
        """Recent ones are kept, since every method and every N needs the same."""
        key = tuple(point[name] for name in self.kinetic)
        if key not in self._recent_basins:
            if len(self._recent_basins) >= _MAX_RECENT_BASINS:
                oldest = next(iter(self._recent_basins))
                del self._recent_basins[oldest]
            self._recent_basins[key] = self._new_basins(point, fixed)
        return self._recent_basins[key]

    def _new_basins(self, point: Point, fixed: FixedPoints) -> Basins:
        # In order of name, since the order of the branches depends on the rest of the grid.
        branches = sorted(existing(fixed), key=lambda k: fixed.names[k])
        stable = [k for k in branches if fixed.stable[k]]
        saddles = [k for k in branches if not fixed.stable[k]]
        positions = fixed.position[:, self.equations.columns]
        landscape = Landscape(Field(self.equations, point), positions[stable], positions[saddles])
        names = [fixed.names[k] for k in stable]
        mark_axes = [self.equations.free.index(mark) for mark in self.file.carriers()]
        return Basins(landscape, names, mark_axes)

    def phase_plane(self, point: Point, fixed: FixedPoints) -> PhasePlane | None:
        if len(self.species) != 3:
            return None
        basins = self.basins(point, fixed)
        return PhasePlane(
            axes=self.equations.free,
            drift=basins.landscape.field,
            states=basins.names,
            touching=basins.touching,
            separatrix=basins.outline.edges if basins.outline else np.empty((0, 2, 2)),
            embedding=basins.embedding,
            symmetric=False,
        )

    def state_count(self, size: int) -> int:
        return math.comb(size + len(self.species) - 1, size)

    def _process(self, point: Point) -> CountProcess:
        self._rate_check.at_whole_counts(point)
        own = {name: point[name] for name in self.parameters}
        return conversions(self.species, self.file.reactions, self.file.definitions, self._replication(point), own)

    def classifier(self, point: Point, fixed: FixedPoints | None = None) -> Classifier:
        """A cell counts by the readout; else by its basin; and with fewer than two basins, to the nearest state."""
        size = int(point["N"])
        by_readout = partial(_membership_by_readout, self._readout, point)
        if self.has_readout:
            return Classifier(self.states, self._readout.starts(point)[:, 0], by_readout)

        if fixed is None:
            fixed = self.fixed_points(as_values(point)).at((0,))
        if fixed.bistable:
            basins = self.basins(point, fixed)
            starts = whole_counts(self.equations.composition(basins.landscape.stable), size)
            by_basin = CachedMembership(partial(_membership_by_basin, basins, self.equations.columns, size))
            return Classifier(tuple(basins.names), starts, by_basin)

        starts = whole_counts(np.array(list(self.file.states.values())), size)
        if not fixed.settles:  # as in an oscillator
            return Classifier(self.states, starts, partial(_membership_of_no_state, len(self.states)))
        return Classifier(self.states, starts, by_readout)


def _membership_by_basin(basins: Basins, columns: list[int], size: float, counts: Array) -> Array:
    """A configuration on a separatrix counts equally to each side. One that never leaves an unstable point is NaN."""
    positions = counts[:, columns] / size
    inside = basins.touching(positions)
    stranded = basins.stranded(positions)
    inside = inside & ~stranded[:, None]
    sides = inside.sum(axis=1, keepdims=True)
    return inside / np.where(sides > 0, sides, np.nan)


def _membership_by_readout(readout: Readout, point: Point, counts: Array) -> Array:
    return readout.membership(point, counts[:, None])  # the whole locus is one segment


def _membership_of_no_state(state_count: int, counts: Array) -> Array:
    return np.full((len(counts), state_count), np.nan)
