"""An ensemble of weighted cells that moves from one state towards another, and measures the flux between them.

This is the weighted ensemble of Huber and Kim (Biophys. J. 70, 97, 1996). Cells that lead along a progress coordinate
are copied, and those that lag are merged, without changing any expected weight.

A generation is replication in stages, then the cycle in steps, with a resampling after each. A rare or large event
strikes a copy of the cells, in stages too. Then the cells are read. One that has reached the core of another state has
*arrived*, and a typical cell of the source takes over its weight. So the ensemble tends to a steady state. Its *flux*
is the weight that arrives in a generation.

Below, in order: the states and the coordinate, the bins, the ensemble, and two ways to run it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import permutations
from statistics import fmean
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.compiled import loop
from repliswitch.methods.sampling.lineages import MAX_BYTES, memberships_of, rounds
from repliswitch.methods.sampling.sampler import Sampler, StagedEvent
from repliswitch.models.classify import Classifier
from repliswitch.models.process import Kernel
from repliswitch.progress import track

_MAX_TYPICAL = 2048  # cells kept of each state
# A cell is in a state's *core* if it is further in than this share of the state's typical cells. So one that has only
# just crossed a separatrix, and may well fall back, is not. The choice changes the precision, and not the rates.
_OUTSIDE_THE_CORE = 0.25


class Transition(NamedTuple):
    source: int
    target: int
    scores: Array  # a cell's *progress* is the sum of these over its units
    source_edge: float  # the progress at which its core ends
    core_scores: Array  # the same scores, in only those zones that decide a cell's state
    target_edge: float  # the sum of those at which its core begins


class MetastableSets:
    """What a short plain simulation tells of the states: their typical cells, and the way from each to each other."""

    def __init__(self, sampler: Sampler, classifier: Classifier, generations: int) -> None:
        self.sampler = sampler
        self.classifier = classifier
        starts = classifier.starts
        most = min(_MAX_TYPICAL, MAX_BYTES // starts[0].nbytes)
        seen = [starts[:0]] * len(starts)
        for latest in rounds(sampler, classifier, generations):
            for state, earlier in enumerate(seen):
                inside = latest.typical() & (latest.memberships[..., state] == 1)
                seen[state] = np.concatenate([earlier, latest.cells[inside]])[-most:]

        self.held = np.array([len(cells) > 0 for cells in seen])
        self.typical = [cells if len(cells) else start[None] for cells, start in zip(seen, starts, strict=True)]
        self.transitions = [self._transition(source, target) for source, target in permutations(range(len(starts)), 2)]

    def draw_typical(self, state: int, shape: tuple[int, ...]) -> Array:
        typical = self.typical[state]
        return typical[self.sampler.random.integers(len(typical), size=shape)]

    def _transition(self, source: int, target: int) -> Transition:
        here, there = self.typical[source], self.typical[target]
        scores = progress_scores(self.sampler, here, there)
        source_edge = np.quantile(self.sampler.total_score(scores, here), 1 - _OUTSIDE_THE_CORE, method="higher")
        core_scores = self._where_it_decides(scores, source, target)
        target_edge = np.quantile(self.sampler.total_score(core_scores, there), _OUTSIDE_THE_CORE, method="lower")
        return Transition(source, target, scores, source_edge, core_scores, target_edge)

    def _where_it_decides(self, scores: Array, source: int, target: int) -> Array:
        """Leave out each zone in which the target's cells can be like the source's, and still be in the target.

        A switch would otherwise count only once a neighbouring domain had switched too, and take on its slow mode.
        """
        scores = scores.copy()
        cells = self.typical[target]
        for zone in self.sampler.zones():
            hybrids = np.where(zone, self.classifier.starts[source], cells)
            if (self.classifier(hybrids)[:, target] == 1).all():
                cells = hybrids
                scores[zone] = 0
        return scores


def progress_scores(sampler: Sampler, here: Array, there: Array) -> Array:
    """A score for each species, by which progress grows by 1 from the mean cell `here` to the mean cell `there`.

    Think of the reactions as equal resistors between the species. Feed in a current at those that the target has more
    of, and draw it off at those that the source has more of. The scores are the voltages. So in a chain
    ac - me0 - me1 - me2 - me3 they rise evenly, and every reaction on the way counts as progress, though neither state
    holds much of the species in between. With positions, each region has its own scores.

    The rates of the reactions are not read. Nor is anything learnt from the ensemble: a coordinate fitted to the paths
    met so far turns away from those not yet met.
    """
    difference = sampler.mean_cell(there) - sampler.mean_cell(here)
    stoichiometry = sampler.stoichiometry()
    laplacian = stoichiometry.T @ stoichiometry
    voltages = difference @ np.linalg.pinv(laplacian, hermitian=True)
    by_no_reaction = difference - voltages @ laplacian  # what only replication can change keeps its plain difference
    scores = voltages + by_no_reaction
    if not difference.any():
        return scores
    return scores / np.sum(scores * difference)


# The bins. They divide the cells' ranks, and not the coordinate itself.
#
# Line the cells up on the interval from 0 to 1, the leader first, each as long as its weight. Cut the interval into
# bins that widen geometrically from 0. Each bin takes the cell at a random point within it, and gives it the bin's
# width as its weight. A cell's expected new weight is then its length, which is its old weight, whatever the order was.
# So a poor order costs precision, but biases no mean. Each e-fold of rarity gets equally many bins, down to a `floor`.

MIN_BINS = 8
_INDEX_RANGE = 2**16  # above any number of bins
_RESOLUTION = 2**24  # progress is of order 1, and smaller differences than 1 in this many are ties


def e_folds(floor: float) -> float:
    """The number of factors of e between the narrowest bin and the widest."""
    return math.log1p(1 / floor)


def bin_edges(bins: int, floor: float) -> Array:
    """From 0 to 1. The width of each bin is in proportion to its position plus `floor`."""
    edges = np.expm1(np.linspace(0, e_folds(floor), bins + 1))
    return edges / edges[-1]


def resample(weights: Array, progress: Array, edges: Array, random: np.random.Generator) -> Array:
    """(replicate, bin): which cell each bin takes. The arguments are (replicate, cell), and replicates do not mix.

    The weights of a replicate are scaled to a sum of 1, and a cell of weight 0 is never taken.
    """
    chosen = np.empty((len(progress), len(edges) - 1), np.intp)
    # One offset serves all bins (systematic resampling), so that a cell gets very nearly its due of copies.
    _fill_bins(weights, _leaders_first(progress), edges, random.random(len(progress)), chosen)
    return chosen


@loop
def _fill_bins(weights: Array, order: Array, edges: Array, offsets: Array, chosen: Array) -> None:
    replicates, cells = order.shape
    for replicate in range(replicates):
        total = 0.0
        for cell in order[replicate]:
            total += weights[replicate, cell]

        rank = 0
        end = weights[replicate, order[replicate, 0]]  # of the cell of that rank
        for bin_ in range(len(edges) - 1):
            point = total * (edges[bin_] + offsets[replicate] * (edges[bin_ + 1] - edges[bin_]))
            while end <= point and rank < cells - 1:
                rank += 1
                end += weights[replicate, order[replicate, rank]]
            chosen[replicate, bin_] = order[replicate, rank]


def _leaders_first(progress: Array) -> Array:
    """A stable argsort of each row, from the highest down.

    Each cell's index goes into the low bits of a whole number, and those are sorted. That is five times faster than
    NumPy's stable argsort, and unlike its default one it breaks ties alike on every processor.
    """
    keys = np.rint(progress * -_RESOLUTION).astype(np.int64) * _INDEX_RANGE + np.arange(progress.shape[1])
    keys.sort(axis=1)
    return keys & (_INDEX_RANGE - 1)


# The ensemble.

# A step should change a cell's weight by about a factor of two, which is 0.7 in its logarithm. Longer ones leave the
# estimate to rare leaps: it is then mostly too low, with too small an error. Shorter ones only take more time.
_TARGET_CHANGE = 0.7
_LEADING_SHARE = 2 / 3  # of the bins, on which that is measured. The others hold the bulk, which may mix as it likes
_MAX_STEP_GROWTH = 2  # from one step to the next, either way
_FIRST_STEP = 1 / 64
_SHORTEST_STEP = 1 / 2000  # of a cycle or of a kernel. It bounds the time of a generation


class _Steps:
    """Cuts a kernel, or a cycle, into shares. Each is sized by those before it, so its size biases nothing."""

    def __init__(self) -> None:
        self._first = _FIRST_STEP
        self._next = _FIRST_STEP
        self._at_the_start = True

    def __iter__(self) -> Iterator[float]:
        self._next = self._first
        self._at_the_start = True
        left = 1.0
        while left > 0:
            step = min(self._next, left)
            yield step
            left -= step

    def learn(self, change: float) -> None:
        """`change` is what the latest step did to the weights."""
        growth = _TARGET_CHANGE / max(change, _TARGET_CHANGE / _MAX_STEP_GROWTH)
        growth = max(growth, 1 / _MAX_STEP_GROWTH)
        self._next = min(max(self._next * growth, _SHORTEST_STEP), 1)
        if self._at_the_start:
            self._first = self._next
            self._at_the_start = False


def stage(kernel: Kernel, share: float) -> Kernel:
    """A `share` of a kernel's losses, so that a rare draw can be approached a little at a time.

    To be kept with the chance p is to come through stages with the chances p^share, whose shares sum to 1. So
    `Sampler.remove` for each stage, and then one `Sampler.refill`, give exactly the cells that the kernel does.
    """
    return replace(kernel, keep=kernel.keep**share)


class Reading(NamedTuple):
    """Of one generation."""

    cells: Array  # (replicate, bin, ...)
    flux: Array  # (replicate, bin): the weight of each cell that has arrived at the target, and 0 for the others
    families: Array  # (replicate, bin): a number that is the same for cells that left the source's core as one
    ages: Array  # (replicate, bin): generations since then
    excursions: Array  # (replicate,): the weight that is in the target's state, and has not arrived


class _Lines(NamedTuple):
    """Some replicates, partway through a generation."""

    cells: Array  # (replicate, bin, ...)
    origins: Array  # (replicate, bin): the bin in which each cell began the generation

    def moved(self, move: Callable[..., Array], *arguments: object) -> "_Lines":
        """By `move(cells, *arguments)`, which takes the cells of all replicates in one list."""
        cells = move(self.cells.reshape(-1, self.cells.shape[-1]), *arguments)
        return _Lines(cells.reshape(self.cells.shape), self.origins)

    def of(self, replicates: Array) -> "_Lines":
        return _Lines(self.cells[replicates], self.origins[replicates])

    def put(self, replicates: Array, lines: "_Lines") -> None:
        self.cells[replicates], self.origins[replicates] = lines

    def take(self, chosen: Array) -> "_Lines":
        """As `resample` has chosen. On flat arrays that is several times faster than `take_along_axis`."""
        replicates, bins, width = self.cells.shape
        flat = chosen + bins * np.arange(replicates)[:, None]
        return _Lines(self.cells.reshape(-1, width).take(flat, axis=0), self.origins.take(flat))


class Ensemble:
    """Several independent replicates at once. Each has one cell in each bin, whose width is the cell's weight."""

    def __init__(
        self, sets: MetastableSets, transition: Transition, edges: Array, sampler: Sampler, events: list[StagedEvent]
    ) -> None:
        """It begins as one replicate of typical cells. The `sampler` does all but the `events`."""
        self.sets = sets
        self.transition = transition
        self.edges = edges
        self.sampler = sampler
        self._events = events
        self._cells = sets.draw_typical(transition.source, (1, len(edges) - 1))
        self._replication_steps = _Steps()
        self._cycle_steps = _Steps()
        self._event_steps = [_Steps() for _ in self._events]
        self._ages: Array = np.zeros(self._cells.shape[:2], np.int64)
        self._families: Array = np.arange(self._ages.size).reshape(self._ages.shape)
        self._next_family = self._ages.size

    def rebin(self, edges: Array, replicates: int) -> None:
        """Draw so many replicates into other bins, each from one of the present replicates in turn."""
        origins = np.arange(replicates)[:, None] % len(self._cells)
        progress = self._progress(self._cells)[origins[:, 0]]
        weights = np.tile(np.diff(self.edges), (replicates, 1))
        chosen = resample(weights, progress, edges, self.sampler.random)
        self.edges = edges
        self._cells = self._cells[origins, chosen]
        self._ages = self._ages[origins, chosen]
        self._families = self._families[origins, chosen]

    def generation(self) -> Reading:
        replicates, bins = self._ages.shape
        lines = _Lines(self._cells, np.tile(np.arange(bins), (replicates, 1)))
        refill = partial(self.sampler.refill, self.sampler.process.replication)
        lines = self._in_steps(lines, self._replication_steps, self._dilute, finish=refill)
        lines = self._in_steps(lines, self._cycle_steps, self._react, finish=np.asarray)
        self._cells = lines.cells
        self._ages = np.take_along_axis(self._ages, lines.origins, axis=1) + 1
        self._families = np.take_along_axis(self._families, lines.origins, axis=1)
        return self._read()

    def _dilute(self, lines: _Lines, share: float) -> _Lines:
        return lines.moved(partial(self.sampler.remove, stage(self.sampler.process.replication, share)))

    def _react(self, lines: _Lines, share: float) -> _Lines:
        """For a share of the cycle. Each replicate has its own trials, so that their luck shows in the error."""
        time = share * self.sampler.process.period
        if not self._events:
            return lines.moved(self.sampler.advance, time)

        replicates, bins = lines.origins.shape
        mean_waits = [1 / event.trial_rate for event in self._events]
        time_left = np.full(replicates, time)
        while time_left.any():
            running = np.flatnonzero(time_left)
            waits = self.sampler.random.exponential(mean_waits, (len(running), len(mean_waits)))
            times = np.minimum(waits.min(axis=1), time_left[running])
            lines.put(running, lines.of(running).moved(self.sampler.advance, times.repeat(bins)))
            time_left[running] -= times
            for event, steps, wait in zip(self._events, self._event_steps, waits.T, strict=True):
                tried = running[wait == times]
                if tried.size:
                    lines.put(tried, self._try(event, steps, lines.of(tried)))
        return lines

    def _try(self, event: StagedEvent, steps: _Steps, lines: _Lines) -> _Lines:
        """Follow both outcomes of a trial, each with its chance, and then merge them.

        The cells in which the event fires have all the bins to themselves until its last stage. So however seldom it
        fires, its rarest outcomes are reached as those of a replication are.
        """
        replicates, bins, width = lines.cells.shape
        widths = np.diff(self.edges)
        chances = event.chances(lines.cells.reshape(-1, width)).reshape(replicates, bins)
        firing = widths * chances

        def strike(struck: _Lines, share: float) -> _Lines:
            return struck.moved(event.stage, share)

        struck = self._in_steps(self._resampled(lines, firing), steps, strike, event.finish)

        both = _Lines(np.hstack([lines.cells, struck.cells]), np.hstack([lines.origins, struck.origins]))
        return self._resampled(both, np.hstack([widths - firing, widths * firing.sum(axis=1, keepdims=True)]))

    def _resampled(self, lines: _Lines, weights: Array) -> _Lines:
        return lines.take(resample(weights, self._progress(lines.cells), self.edges, self.sampler.random))

    def _in_steps(
        self, lines: _Lines, steps: _Steps, move: Callable[[_Lines, float], _Lines], finish: Callable[[Array], Array]
    ) -> _Lines:
        """Move the cells and resample them, in turn. They are ranked as they would be if they were finished now."""
        replicates, bins = lines.origins.shape
        weights = np.tile(np.diff(self.edges), (replicates, 1))
        log_weights = np.log(weights[0])
        leading = int(_LEADING_SHARE * bins)
        for share in steps:
            lines = move(lines, share)
            chosen = resample(weights, self._progress(lines.moved(finish).cells), self.edges, self.sampler.random)
            steps.learn(np.abs(log_weights[chosen[:, :leading]] - log_weights[:leading]).mean())
            lines = lines.take(chosen)
        return lines.moved(finish)

    def _progress(self, cells: Array) -> Array:
        return self.sampler.total_score(self.transition.scores, cells)

    def _read(self) -> Reading:
        """Read the cells, and put typical ones of the source in place of those that have arrived anywhere."""
        source, target = self.transition.source, self.transition.target
        weights = np.diff(self.edges)
        memberships = memberships_of(self.sets.classifier, self._cells)
        arrived = {}
        for way_out in self.sets.transitions:
            if way_out.source == source:
                far_enough = self.sampler.total_score(way_out.core_scores, self._cells) >= way_out.target_edge
                arrived[way_out.target] = far_enough & (memberships[..., way_out.target] == 1)
        gone = np.any(list(arrived.values()), axis=0)
        excursions = np.where(gone, 0, memberships[..., target])
        reading = Reading(
            cells=self._cells.copy(),
            flux=weights * arrived[target],
            families=self._families.copy(),
            ages=self._ages.copy(),
            excursions=np.sum(weights * excursions, axis=1),
        )

        self._cells[gone] = self.sets.draw_typical(source, (gone.sum(),))
        at_home = gone | (self._progress(self._cells) <= self.transition.source_edge)
        self._ages[at_home] = 0
        self._families[at_home] = self._next_family + np.arange(at_home.sum())
        self._next_family += at_home.sum()
        return reading


# The pilot: a small ensemble that finds how rare a switch is, and how many generations it takes.

_FLOOR_OVER_FLUX = 0.3  # the bins reach a little below the flux, so that arrivals fill the first of them. Empirical
_FIRST_FLOOR = 1e-3
_DESCENT = 100  # by which the floor falls after each generation, until a cell has arrived
_LOWEST_FLOOR = 1e-40
_FLUX_WITHOUT_STAGES = 0.01  # a commoner switch rests on no rare firing, and to stage events would only take time

# The pilot goes on for this many times the age of its arrivals, counted from the first. They have settled by then.
_AGES_TO_SETTLE = 3
_BINS_OVER_GENERATIONS = 4  # a larger budget buys more of both. By default there are 224 bins, for up to 56 generations


class Pilot(NamedTuple):
    ensemble: Ensemble  # as it was left
    floor: float
    flux: float  # 0 if no cell arrived
    age: float  # the mean number of generations from the source's core to the target's
    generations: int  # that it spent, over all its cells


def run_pilot(sets: MetastableSets, transition: Transition, allowed: float, most_bins: int) -> Pilot:
    """It spends no more than about the `allowed` generations, and as many again if it must stage some events."""
    plain = _pilot(partial(Ensemble, sets, transition, sampler=sets.sampler, events=[]), allowed, most_bins)
    sampler, events = sets.sampler.with_staged_events(sets.typical[transition.source])
    if not events or plain.flux > _FLUX_WITHOUT_STAGES:
        return plain
    staged = _pilot(partial(Ensemble, sets, transition, sampler=sampler, events=events), allowed, most_bins)
    return staged._replace(generations=plain.generations + staged.generations)


def _pilot(ensemble_with: Callable[[Array], Ensemble], allowed: float, most_bins: int) -> Pilot:
    longest = math.ceil(math.sqrt(allowed / _BINS_OVER_GENERATIONS))
    bins = min(max(_BINS_OVER_GENERATIONS * longest, MIN_BINS), most_bins)
    floor = _FIRST_FLOOR
    ensemble = ensemble_with(bin_edges(bins, floor))
    fluxes: list[float] = []  # in each generation, from the first that had any
    ages: list[float] = []  # the arrivals' mean, in each generation that had any
    flux = 0.0
    age = math.nan
    spent = 0
    for _ in track(range(longest), "pilot generation", longest):
        reading = ensemble.generation()
        spent += bins
        if fluxes or reading.flux.any():
            fluxes.append(reading.flux.sum())
        if reading.flux.any():
            ages.append(np.average(reading.ages, weights=reading.flux))

        if any(_later_half(fluxes)):
            flux = fmean(_later_half(fluxes))
            floor = _FLOOR_OVER_FLUX * flux
            age = fmean(_later_half(ages))
            if len(fluxes) > _AGES_TO_SETTLE * age:
                break
        else:
            floor /= _DESCENT
        floor = max(floor, _LOWEST_FLOOR)
        ensemble.rebin(bin_edges(bins, floor), replicates=1)

    return Pilot(ensemble, floor, flux, age, spent)


def _later_half(values: list[float]) -> list[float]:
    """The first arrivals are the few that were quickest, so they are not typical."""
    return values[len(values) // 2 :]


# The replicates, which measure the flux. They share only their start and the sizes of their steps.

REPLICATES = 16  # fewer would tell the error poorly, and more would each be smaller, and so more skewed
_MAX_FAMILIES = 1024  # only the heaviest are of interest, so the others may be forgotten


class Tally(NamedTuple):
    """What the replicates of one transition found, in the generations that were counted."""

    flux: Array  # (replicate,): its mean
    drift: Array  # (replicate,): its mean in the later half, less that in the earlier
    excursions: Array  # (replicate,): the mean weight that is in the target's state, but has not arrived
    arrived: Array  # (replicate, cell, ...): cells that arrived, drawn in proportion to their weights
    families: Array  # the shares of the heaviest in all the flux, from the largest down
    per_e_fold: float  # how many cells were counted in all, for each e-fold of rarity
    in_bulk: float  # how many generations of a plain simulation the cells in the source are worth
    sampler: Sampler  # that moved them, without the staged events


def run_replicates(pilot: Pilot, bins: int, burn_in: int, counted: int, kept: int) -> Tally:
    """Go on from the pilot's ensemble. `kept` is the number of arrived cells to keep of each replicate."""
    ensemble = pilot.ensemble
    ensemble.rebin(bin_edges(bins, pilot.floor), REPLICATES)
    flux = np.zeros(REPLICATES)
    early_flux = np.zeros(REPLICATES)
    early = counted // 2
    excursions = np.zeros(REPLICATES)
    # A replicate without arrivals keeps these cells, which then have no weight.
    arrived = ensemble.sets.draw_typical(ensemble.transition.target, (REPLICATES, kept))
    families = np.zeros(0, np.int64)
    family_weights = np.zeros(0)

    for generation in track(range(-burn_in, counted), "generation", burn_in + counted):
        reading = ensemble.generation()
        if generation < 0:
            continue
        flux += reading.flux.sum(axis=1)
        if generation < early:
            early_flux += reading.flux.sum(axis=1)
        excursions += reading.excursions
        _keep_some(arrived, reading, flux, ensemble.sets.sampler.random)
        families, family_weights = _heaviest(families, family_weights, reading)

    widths = np.diff(ensemble.edges)
    per_e_fold = REPLICATES * counted / np.log(widths[1] / widths[0])
    in_bulk = REPLICATES * counted / np.sum(widths**2)  # Kish's effective sample size
    family_shares = family_weights / flux.sum()  # with no flux there are no families
    drift = (flux - early_flux) / (counted - early) - early_flux / early
    return Tally(
        flux / counted, drift, excursions / counted, arrived, family_shares, per_e_fold, in_bulk, ensemble.sampler
    )


def _keep_some(arrived: Array, reading: Reading, totals: Array, random: np.random.Generator) -> None:
    """Each place passes to a new arrival with the new arrivals' share of the total. So it stays a fair draw of all."""
    for replicate, weights in enumerate(reading.flux):
        if not weights.any():
            continue
        passes = random.random(arrived.shape[1]) < weights.sum() / totals[replicate]
        bins = random.choice(len(weights), passes.sum(), p=weights / weights.sum())
        arrived[replicate, passes] = reading.cells[replicate, bins]


def _heaviest(families: Array, weights: Array, reading: Reading) -> tuple[Array, Array]:
    """The families and their flux so far, with that of the reading added."""
    is_new = reading.flux > 0
    families, which = np.unique(np.append(families, reading.families[is_new]), return_inverse=True)
    weights = np.bincount(which, np.append(weights, reading.flux[is_new]))
    heaviest = np.argsort(-weights, kind="stable")[:_MAX_FAMILIES]
    return families[heaviest], weights[heaviest]
