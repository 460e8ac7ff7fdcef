"""The model that a model file describes.

A well-mixed one has fixed points, basins and a process on counts. One with positions has only a process on sites.
Either refuses parameter values at which a rate, a chance or the readout makes no sense: over a whole grid before any
work starts, and again at each point that is worked on.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.formulas.codegen import Group, compile_formulas
from repliswitch.formulas.parser import Definitions, Formula, names_reached, parse
from repliswitch.inputs import locate
from repliswitch.models.base import COUNTLESS, Curved, Model, Positional, Stochastic
from repliswitch.models.basins import Basins
from repliswitch.models.classify import CachedMembership, Classifier, Readout, by_basin, in_no_state
from repliswitch.models.fixed_points import FixedPoints, Landscape, PhasePlane, eigenmodes, find_branches, result_labels
from repliswitch.models.ode import Equations, Field, spread
from repliswitch.models.parameters import Point, Values, as_values, describe, each_combination, shape_of
from repliswitch.models.process import (
    CountProcess,
    Kernel,
    bad_rate,
    composition_count,
    compositions,
    conversions,
    reaction_place,
    replication,
    whole_counts,
)
from repliswitch.models.reader import (
    STANDARD_PARAMETERS,
    ModelFile,
    event_chances,
    keep_chances,
    positional_features,
    read_model_file,
)
from repliswitch.models.sites import (
    MAX_NUCLEOSOMES,
    Locus,
    LocusFormulas,
    SiteProcess,
    contact_weights,
    fraction_names,
    trial_configurations,
    trial_sites,
)
from repliswitch.provenance import checksum, digest

# How far rounding may take a chance past 0 or 1.
_KEEP_ROUNDING = 1e-15  # a few roundings, as in 0.7 + 0.2 + 0.1
_EVENT_ROUNDING = 1e-12  # more, since an event's chances are also summed, as in p + q + (1 − p − q)
_SUM_ROUNDING = 1e-15  # chances that sum to 1 but for this leave no site unchanged
_CERTAIN = {parse("0"), parse("1")}  # the chances that leave nothing to draw

# Where the rates and the readout are tried. These sizes are empirical. They trade the chance to miss a small bad region
# against the time that a check takes.
_MAX_GRID_POINTS = 2000
_MAX_GRID_POINTS_WITH_POSITIONS = 256  # each takes some milliseconds
_MAX_LATTICE_POINTS = 900
_LATTICE_DIVISIONS = (1, 2, 4, 10, 20, 40, 200)  # of an edge; each gives round fractions
_SCATTERED_POINTS = 100
_MAX_CONFIGURATIONS = 200_000  # no fewer than `master` takes. Trying so many costs some hundredths of a second
_ANY_SIZE = 1000.0  # stands in for N in the check of a readout, while that is not known
_RATE_ROUNDING = 1e-13  # of a rate's largest value: some hundred roundings. 1 - A - M may come out below 0 by a few

_SECONDS_PER_SPECIES_SQUARED = 2e-4  # to find the fixed points once. Empirical, and used only to plan the work
_MAX_CACHED_BASINS = 1024  # trades memory against tracing a separatrix again


def model_from_file(path: Path) -> Model:
    file = read_model_file(path)
    if file.locus is None:
        return WellMixedModel(file, path)
    return SiteModel(file, file.locus, path)


class _Chances:
    """Formulas of the parameters alone, which must be from 0 to 1. They are given by their places in the file."""

    def __init__(
        self,
        formulas: Mapping[str, Formula],
        definitions: Definitions,
        parameters: Iterable[str],
        path: Path,
        rounding: float,
    ) -> None:
        self._group = Group(formulas.values(), (), definitions, parameters)
        self.parameters = self._group.parameters
        self._places = [f"{path}: {place}" for place in formulas]
        self._rounding = rounding

    def __call__(self, values: Point | Values) -> Array:
        """(point, chance), at one point or at all those of a grid."""
        columns = [column.ravel() for column in np.broadcast_arrays(*(values[name] for name in self.parameters))]
        rows = np.column_stack(columns) if columns else np.empty((1, 0))
        of_rows = compile_formulas(self._group.outputs, self.parameters, (), self._group.definitions)
        chances = of_rows(rows, np.empty(0))
        allowed = (chances >= -self._rounding) & (chances <= 1 + self._rounding)  # false for NaN
        if not allowed.all():
            row, column = np.argwhere(~allowed)[0]
            point = dict(zip(self.parameters, rows[row], strict=True))
            raise InputError(
                f"{self._places[column]}: the chance is {chances[row, column]:.12g}, with "
                f"{_listed(self.parameters, point)}. Change the formula or the parameters, so that it is from 0 to 1."
            )
        return chances.clip(0, 1)


class FileModel(Model, ABC):
    """What the two kinds share: replication, events and the readout."""

    path: str

    def __init__(self, file: ModelFile, path: Path) -> None:
        self.file = file
        self.name = path.stem
        self.path = str(path)
        self.checksums = {self.path: checksum(locate(path))}
        self.definition = file.meaning()
        self.fingerprint = {self.path: digest(self.definition)}
        self.species = file.species
        self.states = tuple(file.states)
        self.parameters = file.parameters
        self._defaults = {name: entry.default for name, entry in self.parameters.items() if entry.default is not None}

        self._keep_chances = _Chances(
            keep_chances(file.keep), file.definitions, sorted(file.parameters), path, _KEEP_ROUNDING
        )
        self._event_chances = _Chances(
            event_chances(file.events), file.definitions, file.parameters, path, _EVENT_ROUNDING
        )
        self.inheritance = ("p_inherit", *self._keep_chances.parameters)

        self.has_readout = bool(file.readout)
        used = names_reached(file.readout.values(), dict(file.definitions))
        fractions = fraction_names(file.locus.regions if file.locus else (), file.species)
        self._readout_fractions = {name: meaning for name, meaning in fractions.items() if name in used}
        self._conditions = Group(
            file.readout.values(), self._readout_fractions, file.definitions, sorted(file.parameters)
        )

    def check(self, values: Values, where: str) -> None:
        with _refusing_at(where):
            self._check(values)

    def check_known(self, given: Mapping[str, float | Array], free: Collection[str], where: str) -> None:
        values = {**self._defaults, **given}
        with _refusing_at(where):
            self._check({name: np.atleast_1d(value) for name, value in values.items() if name not in free})

    @abstractmethod
    def _check(self, values: Values) -> None:
        """Refuse bad values. Whatever needs a parameter that `values` lacks is passed over."""

    def _check_chances(self, values: Values) -> None:
        if self.file.events:
            for point in each_combination(values, self._event_chances.parameters, "checking chances"):
                self._events(point)
        if self.file.keep and set(self._keep_chances.parameters) <= set(values):
            self._keep_chances(values)

    def _check_readout(self, values: Values) -> None:
        if self.has_readout:
            for point in each_combination(values, ("N", *self._conditions.parameters), "checking the readout"):
                self._readout(point).start_counts()

    def chances(self, point: Point) -> Array:
        """That a daughter keeps a nucleosome, for each species."""
        chances = np.full(len(self.species), point["p_inherit"], float)
        if self.file.keep:
            given = self._keep_chances(point)[0]
            given[1 - given < _KEEP_ROUNDING] = 1  # exactly, so that it leaves no variance
            chances[[self.species.index(name) for name in self.file.keep]] = given
        return chances

    def _replication(self, point: Point) -> Kernel:
        return replication(self.species, self.chances(point), self.file.new, self.file.reset)

    def _events(self, point: Point) -> tuple[Kernel, ...]:
        """The kernel of each. Their chances come in the order of `event_chances`."""
        index = self.species.index
        count = len(self.species)
        chances = iter(self._event_chances(point)[0])
        kernels = []
        for name, event in self.file.events.items():
            change = np.zeros((count, count))
            for source, target, _ in event.changes:
                change[index(source), index(target)] += next(chances)
            replace = next(chances)

            totals = change.sum(axis=1)
            if totals.max() > 1 + _EVENT_ROUNDING:
                raise InputError(
                    f"{self.path}: events.{name}.changes: the chances from {self.species[totals.argmax()]} sum to "
                    f"{totals.max():.6g}, with {_listed(self._event_chances.parameters, point)}. "
                    "A site draws at most one change, so lower them to a sum of at most 1."
                )
            change /= np.maximum(totals, 1)[:, None]
            unchanged = 1 - change.sum(axis=1)
            unchanged[unchanged < _SUM_ROUNDING] = 0
            kernels.append(Kernel(np.full(count, 1 - replace), change + np.diag(unchanged), index(self.file.new)))
        return tuple(kernels)

    def _readout(self, point: Point) -> Readout:
        size = int(point["N"])
        locus = self.file.locus or Locus()
        fractions = []
        for region, name in self._readout_fractions.values():
            fractions.append((locus.sites_of(region, size), self.species.index(name)))
        return Readout(self._conditions, fractions, self.file.states, size * locus.sites, point, self.path)


class WellMixedModel(FileModel, Curved, Stochastic):
    def __init__(self, file: ModelFile, path: Path) -> None:
        super().__init__(file, path)
        # The file's own parameters come first, since the first that a rate uses is taken for the main control.
        own_first = sorted(self.parameters, key=lambda name: name in STANDARD_PARAMETERS)
        self._rates = Group((reaction.rate for reaction in file.reactions), file.species, file.definitions, own_first)
        self.kinetic = self._rates.parameters
        self.equations = Equations(file.species, file.new, file.reactions, self._rates.definitions, self.kinetic)
        self.discontinuous = self.equations.discontinuous
        self.fixed_point_seconds = _SECONDS_PER_SPECIES_SQUARED * len(file.species) ** 2
        self._carriers = _carriers(file)
        self.marks = tuple(self._carriers.values())
        self._cached_basins: dict[tuple[float, ...], Basins] = {}

        scattered = self.equations.composition(spread(len(file.species) - 1, _SCATTERED_POINTS))
        self._trial_compositions = np.vstack([_lattice(len(file.species)), scattered])
        if set(self.kinetic) <= set(self._defaults):  # N may lack a default, and a rate may use it
            self._check_rates(self._defaults)
        self._check(as_values(self._defaults))

    def __getstate__(self) -> dict[str, object]:
        """A copy for another process goes without the cached basins, which are large."""
        return vars(self) | {"_cached_basins": {}}

    def check(self, values: Values, where: str) -> None:
        """The rates are tried at a sample of the points. `fixed_points` tries them at every one."""
        sample = _sample_of_grid(self._kinetic_values(values), _MAX_GRID_POINTS)
        with _refusing_at(where):
            for point in each_combination(sample, self.kinetic, "checking rates"):
                self._check_rates(point)
            self._check(values)

    def _check(self, values: Values) -> None:
        self._check_chances(values)
        known = {"N": np.array([_ANY_SIZE]), **values}
        read = {name: known[name] for name in ("N", *self._conditions.parameters) if name in known}
        self._check_readout(_sample_of_grid(read, _MAX_GRID_POINTS))

    def _check_rates(self, point: Point, trials: Array | None = None) -> None:
        """Refuse a rate that is negative or not finite at one of the `trials`: by default, some 1,000 compositions."""
        if trials is None:
            trials = self._trial_compositions
        rates = self._rates(trials, point)  # (composition, reaction)
        if rates.min() >= 0 and rates.max() < np.inf:  # the usual case, and quick to tell. A NaN fails both
            return
        finite = np.isfinite(rates)
        largest = np.abs(np.where(finite, rates, 0)).max(axis=0)
        bad = ~finite | (rates < -_RATE_ROUNDING * largest)
        if bad.any():
            row, entry = np.argwhere(bad)[0]
            source, target, _ = self.file.reactions[entry]
            where = f"{self.path}: {reaction_place(entry, source, target)}"
            fractions = describe(dict(zip(self.species, trials[row], strict=True)))
            case = f"at {fractions}, with {_listed(self.kinetic, point)}"
            raise bad_rate(where, rates[row, entry], case, every="composition")

    def _kinetic_values(self, values: Values) -> Values:
        return {name: values[name] for name in self.kinetic}

    def fixed_points(self, values: Values) -> FixedPoints:
        kinetic = self._kinetic_values(values)
        if kinetic:
            shape = shape_of(kinetic)
        else:
            shape = (1,) * len(shape_of(values))  # the same points all over the grid
        return find_branches(self.equations, self.file.states, kinetic, shape, self._check_rates)

    def point_labels(self, names: set[str]) -> dict[str, str]:
        return result_labels(self.states, names)

    def linearise(self, values: Values, fixed: FixedPoints) -> tuple[Array, Array]:
        return eigenmodes(self.equations, self._kinetic_values(values), fixed)

    @property
    def most_draws(self) -> int:
        """One binomial draw for each mark, and for each chance among its carriers."""
        draws = 0
        for carriers in self.marks:
            chances = {self.file.keep.get(name) for name in carriers}
            draws += len(chances - _CERTAIN)
        return draws

    def basins(self, point: Point, fixed: FixedPoints) -> Basins:
        """Recent ones are cached, since every method and every N needs the same."""
        key = tuple(point[name] for name in self.kinetic)
        if key not in self._cached_basins:
            if len(self._cached_basins) >= _MAX_CACHED_BASINS:
                oldest = next(iter(self._cached_basins))
                del self._cached_basins[oldest]
            self._cached_basins[key] = self._new_basins(point, fixed)
        return self._cached_basins[key]

    def _new_basins(self, point: Point, fixed: FixedPoints) -> Basins:
        # In order of name, since the order of the branches depends on the rest of the grid.
        branches = sorted(fixed.existing(), key=lambda k: fixed.names[k])
        stable = [k for k in branches if fixed.stable[k]]
        saddles = [k for k in branches if not fixed.stable[k]]
        positions = fixed.position[:, self.equations.columns]
        landscape = Landscape(Field(self.equations, point), positions[stable], positions[saddles])
        mark_axes = [self.equations.free.index(mark) for mark in self._carriers]
        return Basins(landscape, [fixed.names[k] for k in stable], mark_axes)

    def phase_plane(self, point: Point, fixed: FixedPoints) -> PhasePlane | None:
        if len(self.species) != 3:
            return None
        basins = self.basins(point, fixed)
        return PhasePlane(
            axes=self.equations.free,
            drift=basins.landscape.field,
            states=basins.names,
            touching=basins.touching,
            separatrix=basins.polygons.edges if basins.polygons else np.empty((0, 2, 2)),
            embedding=basins.embedding,
            symmetric=False,
        )

    def state_count(self, size: int) -> int:
        return composition_count(size, len(self.species))

    def process(self, point: Point) -> CountProcess:
        size = int(point["N"])
        if self.state_count(size) <= _MAX_CONFIGURATIONS:  # a rate may be bad at whole counts alone: 0/0 at M = 1/3
            self._check_rates(point, _of_whole_counts(size, len(self.species)))
        own = {name: point[name] for name in self.parameters}
        return conversions(self.species, self.file.reactions, self._rates.definitions, self._replication(point), own)

    def classifier(self, point: Point, fixed: FixedPoints | None = None) -> Classifier:
        """A cell counts by the readout; else by its basin; and with fewer than two basins, to the nearest state."""
        if self.has_readout:
            return self._readout(point).on_counts()
        if fixed is None:
            fixed = self.fixed_points(as_values(point)).at((0,))
        if fixed.bistable:
            size = int(point["N"])
            basins = self.basins(point, fixed)
            starts = whole_counts(self.equations.composition(basins.landscape.stable), size)
            return Classifier(tuple(basins.names), starts, CachedMembership(partial(by_basin, basins, size)))
        nearest = self._readout(point).on_counts()
        if fixed.settles:
            return nearest
        return Classifier(self.states, nearest.starts, partial(in_no_state, len(self.states)))  # as in an oscillator


class SiteModel(FileModel, Positional[SiteProcess]):
    def __init__(self, file: ModelFile, locus: Locus, path: Path) -> None:
        super().__init__(file, path)
        self.locus = locus
        self.event_count = len(file.events)
        *others, last = positional_features(locus, file.events)
        self._features = f"{', '.join(others)} and {last}" if others else last
        self.counterpart = (
            f"It has {self._features}, so its fractions alone do not decide its future, and it has no basins. "
            "Use the method master for a short locus, or else simulation or splitting."
        )
        rates = [reaction.rate for reaction in file.reactions]
        event_rates = {name: event.rate for name, event in file.events.items()}
        self.formulas = LocusFormulas(locus, file.species, rates, event_rates, file.definitions, list(self.parameters))
        self._check(as_values(self._defaults))

    def _check(self, values: Values) -> None:
        """The rates are tried at a sample of the points, and all else at every one. `process` checks it all again."""
        if "N" in values:
            self._check_size(int(values["N"].max()))
            self._check_size(int(values["N"].min()))
        for name, weight in self.formulas.weights.items():
            for point in each_combination(values, ("N", *weight.parameters), "checking weights"):
                contact_weights(self.locus, name, weight, point, self.path)
        self._check_chances(values)
        self._check_readout(values)
        sample = _sample_of_grid(values, _MAX_GRID_POINTS_WITH_POSITIONS)
        for point in each_combination(sample, list(self.parameters), "checking rates"):
            self.process(point)

    def _check_size(self, size: int) -> None:
        if size > MAX_NUCLEOSOMES:
            raise InputError(
                f"{self.path}: N = {size:,} is past the limit of {MAX_NUCLEOSOMES:,} nucleosomes for a locus with "
                f"{self._features}. Use a smaller N."
            )
        for name, (first, last) in self.locus.regions.items():
            if last > size:
                raise InputError(
                    f"{self.path}: locus.regions.{name}: [{first}, {last}] lies outside a locus of N = {size}. "
                    f"Move the region, or give an N of at least {last}."
                )

    def state_count(self, size: int) -> int:
        sites = min(size * self.locus.sites, COUNTLESS.bit_length())  # with so many, even two species are past it
        return min(len(self.species) ** sites, COUNTLESS)

    def process(self, point: Point) -> SiteProcess:
        size = int(point["N"])
        self._check_size(size)
        index = self.species.index
        weights = {}
        for name, weight in self.formulas.weights.items():
            weights[name] = contact_weights(self.locus, name, weight, point, self.path)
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
            weights=weights,
            events=self._events(point),
        )
        trials = trial_configurations(process)
        process.site_rates(trials, trial_sites(process))  # both refuse a bad rate
        process.event_rates(trials)
        return process

    def classifier(self, point: Point, fixed: FixedPoints | None = None) -> Classifier:
        return self._readout(point).on_sites()


def _carriers(file: ModelFile) -> dict[str, tuple[str, ...]]:
    """The marks that replication dilutes, each with the species that carry it. Both are sorted by name.

    A mark is a species that a kept nucleosome can have after `reset`, other than that of a new one.
    """
    after_reset = {name: file.reset.get(name, name) for name in sorted(file.species)}
    carriers = {}
    for mark in sorted(set(after_reset.values()) - {file.new}):
        carriers[mark] = tuple(name for name, becomes in after_reset.items() if becomes == mark)
    return carriers


def _lattice(species_count: int) -> Array:
    """Evenly spaced compositions, corners and faces included, as finely as the limit on their number allows."""
    finest = max(n for n in _LATTICE_DIVISIONS if composition_count(n, species_count) <= _MAX_LATTICE_POINTS)
    return compositions(finest, species_count) / finest


@lru_cache(maxsize=1)  # the points of a sweep or a fit mostly share their N
def _of_whole_counts(size: int, species_count: int) -> Array:
    """Every composition of a locus, rounded just as the propensities round it."""
    return compositions(size, species_count) * (1 / size)


def _sample_of_grid(values: Values, most: int) -> Values:
    """Some points of a grid, as flat arrays: evenly spaced along each swept dimension, with both of its ends."""
    shape = shape_of(values)
    swept = [length for length in shape if length > 1]
    per_dimension = int(most ** (1 / max(1, len(swept))))
    per_dimension = max(2, per_dimension)
    indices = [np.unique(np.linspace(0, length - 1, per_dimension).astype(int)) for length in shape]
    subgrid = np.ix_(*indices)
    sample = {}
    for name, value in values.items():
        chosen = np.broadcast_to(value, shape)[subgrid].ravel()
        sample[name] = chosen[:most]  # past ten dimensions, even the corners are too many
    return sample


def _listed(parameters: Collection[str], point: Point) -> str:
    return describe({name: point[name] for name in parameters}) or "no parameters"


@contextmanager
def _refusing_at(where: str) -> Iterator[None]:
    """Put the place that gave the values, such as a sweep, before the message of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
