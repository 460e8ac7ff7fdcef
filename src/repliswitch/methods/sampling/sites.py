"""The sampler of a locus with positions, whose cell is the species of each site. It is exact in distribution.

Reactions are simulated by thinning (Lewis and Shedler, 1979; for reactions Thanh, Priami and Zunino, J. Chem. Phys.
141, 134116, 2014). Each site has an upper bound on its rate, and is *tried* at a rate no lower than that. A trial
evaluates the site's true rates, and fires each with the chance rate/cap. So any valid bound gives the same process.

A bound takes short-range sums at their values, but holds for any value of a long-range sum, and for any value of a
fraction within a window. A reaction then spoils only the bounds of a few neighbours, however long the locus is. So
with contacts of short range it costs the same at any N, and with long range it costs N additions.

Bounds can be infinite, or so loose that failed trials cost more than following every rate would. For a while the loop
is then *exact*: each bound is the rate itself. That choice reads only the past, so it biases nothing.
"""

import math
from functools import partial
from typing import Any, NoReturn, Self

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from repliswitch.arrays import Array
from repliswitch.compiled import loop, part
from repliswitch.errors import InputError
from repliswitch.formulas.native_call import evaluate
from repliswitch.methods.sampling import site_tables
from repliswitch.methods.sampling.sampler import NO_REPLICATION, WORK_PER_CALL, Sampler, StagedEvent, changes_at_random
from repliswitch.methods.sampling.site_tables import (
    CYCLE,
    GROUPS,
    MAX_FOLLOWED_REACH,
    Events,
    Fractions,
    Groups,
    Reactions,
    Rules,
    Sums,
    Windows,
    Workspace,
)
from repliswitch.models.parameters import describe
from repliswitch.models.process import Kernel
from repliswitch.models.sites import CELL, HIGHEST_RATE, LOWEST_RATE, SiteProcess, trial_configurations

_GAP = -1  # a site whose nucleosome has been removed
_MAX_FEATURES = 24  # the estimator's sums go as the square of their number
_SITES_AT_ONCE = 128  # bounds the memory of the search for a bad rate

# Which events are split, and how. All are empirical.
_FREQUENT = 1  # firing in a cycle. A frequent event that is also small is no harder to follow than a reaction
_SMALL_CHANCE = 0.02  # to change a site. An event that changes less than one site on average is small too
_TRIALS_PER_FIRING = 4  # so that most cells let a trial pass, and a rare run of firings can be picked out
_MIN_TRIALS_IN_A_CYCLE = 8  # so that every phase of the cycle is tried
_MAX_TRIALS_IN_A_CYCLE = 256  # it bounds the time of a generation


class SiteSampler(Sampler):
    process: SiteProcess
    cell_type = CELL

    def __init__(self, process: SiteProcess, random: np.random.Generator, staged: Array | float = 0) -> None:
        """Each event fires only at what its rate has above `staged`."""
        self.process = process
        self.workspace = site_tables.workspace_for(process)
        self._staged = np.full(len(process.events), staged, float)
        super().__init__(_run, (site_tables.rules_of(process, self._staged), self.workspace), random)

    def remove(self, kernel: Kernel, cells: Array) -> Array:
        per_nucleosome = self.process.units_per_nucleosome
        chances = kernel.keep_chances(cells.reshape(len(cells), self.process.size, per_nucleosome))
        kept = self.random.random(chances.shape) < chances
        return np.where(kept.repeat(per_nucleosome, axis=1), cells, _GAP)

    def refill(self, kernel: Kernel, cells: Array) -> Array:
        if changes_at_random(kernel):
            changed = self._draw(kernel.change, cells)
        else:
            changed = kernel.change.argmax(axis=1)[cells]
        return np.where(cells == _GAP, kernel.new, changed).astype(CELL)

    def _draw(self, chances: Array, cells: Array) -> Array:
        """From the row of each site's species: the number of its running totals that a uniform draw reaches."""
        totals = chances.cumsum(axis=1)[:, :-1]
        return np.sum(self.random.random((*cells.shape, 1)) >= totals[cells], axis=-1)

    def with_staged_events(self, typical: Array) -> tuple[Self, list[StagedEvent]]:
        """Where an event's rate is above that of its trials, the loop still fires the excess. So no bound is needed."""
        process = self.process
        most_firings = process.period * process.event_rates(trial_configurations(process)).max(axis=0)
        usual_firings = process.period * process.event_rates(typical).mean(axis=0)
        chances = site_tables.change_chances(process)
        is_small = chances < max(_SMALL_CHANCE, 1 / process.unit_count)
        is_idle = most_firings * chances == 0
        is_plain = is_idle | (is_small & (most_firings >= _FREQUENT))

        trials = np.clip(_TRIALS_PER_FIRING * usual_firings, _MIN_TRIALS_IN_A_CYCLE, _MAX_TRIALS_IN_A_CYCLE)
        trial_rates = np.where(is_plain, 0, trials / process.period)
        events = [self._staged_event(event, rate) for event, rate in enumerate(trial_rates) if rate > 0]
        return type(self)(process, self.random, trial_rates), events

    def _staged_event(self, event: int, trial_rate: float) -> StagedEvent:
        def chances(cells: Array) -> Array:
            return np.minimum(self.process.event_rates(cells)[:, event] / trial_rate, 1)

        return StagedEvent(trial_rate, chances, partial(self._stage, self.process.events[event]), _unmarked)

    def _stage(self, kernel: Kernel, cells: Array, share: float) -> Array:
        """To be spared with the chance p is to come through stages with the chances p^share, whose shares sum to 1.

        A site changes only once in a firing, so one that has become s is marked as ~s. It may still be replaced.
        """
        spared = np.diag(kernel.change)
        hit = (cells >= 0) & (self.random.random(cells.shape) >= (spared**share)[_unmarked(cells)])
        if_hit = (kernel.change - np.diag(spared)) / np.where(spared < 1, 1 - spared, 1)[:, None]
        cells = cells.copy()
        cells[hit] = ~self._draw(if_hit, cells[hit])

        kept = self.random.random((len(cells), self.process.size)) < kernel.keep[0] ** share  # alike for all species
        return np.where(kept.repeat(self.process.units_per_nucleosome, axis=1), cells, ~kernel.new)

    def features(self, cells: Array) -> Array:
        """A mode is slow because marks are many or few, gathered in domains, or held in a region.

        The estimator can separate λ₂ only from the slow modes that these features show. The most telling kinds come
        first, and the last are dropped if there are too many.
        """
        process = self.process
        shift = process.units_per_nucleosome
        fractions = []
        in_regions = []
        squares = []
        beside_their_like = []
        for species in range(len(process.species)):
            if species == process.replication.new:  # the fractions of the others tell its own
                continue
            present = cells == species
            fraction = _share(present)
            fractions.append(fraction)
            squares.append(fraction**2)
            in_regions += [_share(present[..., process.sites_of(region)]) for region in process.locus.regions]
            if process.size > 1:
                beside_their_like.append(_share(present[..., shift:] & present[..., :-shift]))
        return np.stack([*fractions, *in_regions, *squares, *beside_their_like][:_MAX_FEATURES], axis=-1)

    def zones(self) -> list[Array]:
        process = self.process
        in_regions = np.zeros((process.unit_count, len(process.locus.regions) + 1), bool)
        for column, region in enumerate([None, *process.locus.regions]):
            in_regions[process.sites_of(region), column] = True
        _, zones = np.unique(in_regions, axis=0, return_inverse=True)
        return [zones == zone for zone in np.unique(zones)]

    def mean_cell(self, cells: Array) -> Array:
        """(site, species), averaged over each of the zones."""
        process = self.process
        mean = np.empty((process.unit_count, len(process.species)))
        for zone in self.zones():
            units = cells[:, zone].ravel()
            mean[zone] = np.bincount(units, minlength=len(process.species)) / len(units)
        return mean

    def total_score(self, scores: Array, cells: Array) -> Array:
        site_count, species_count = scores.shape
        return scores.take(species_count * np.arange(site_count) + cells).sum(axis=-1)

    def stoichiometry(self) -> Array:
        process = self.process
        one_of = np.eye(len(process.species))
        change, _ = site_tables.event_chances(process)
        before, after = np.nonzero(change.any(axis=0))
        return np.vstack([one_of[process.targets] - one_of[process.sources], one_of[after] - one_of[before]])

    def firing_rates(self, cells: Array) -> Array:
        process = self.process
        reactions = process.unit_count * site_tables.mean_site_rates(process, cells)
        events = np.maximum(process.event_rates(cells) - self._staged, 0)
        changes_anything = np.minimum(process.unit_count * site_tables.change_chances(process), 1)
        return np.hstack([reactions, events * changes_anything])

    def _refuse_rate(self) -> NoReturn:
        process = self.process
        cell = self.workspace.cell[None]
        process.event_rates(cell)  # this and `site_rates` refuse a bad rate by its name
        for sites in np.array_split(np.arange(process.unit_count), math.ceil(process.unit_count / _SITES_AT_ONCE)):
            process.site_rates(cell, sites)
        raise InputError(
            f"{process.path}: reactions: a site reacts too often to be simulated, with {describe(process.point)}. "
            "Check T_cycle and its unit."
        )


def _unmarked(cells: Array) -> Array:
    return np.maximum(cells, ~cells)


def _share(holds: Array) -> Array:
    return np.count_nonzero(holds, axis=-1) / holds.shape[-1]


# The compiled loop.

_WORK_BESIDE_RATES = 8  # in each evaluation of a site, in units of one reaction's rate

# Both are empirical, and counted in renewals of all bounds.
_CREDIT = 4  # failed trials may cost this much more than the exact way would have, before the loop takes that way
_EXACT_SPELL = 64  # it then stays exact for this much work

_MAX_TRIALS = 64  # in a row, before the loop looks at the clock
_NO_REACTION = -1

_unsigned = np.uint64  # for an index in the innermost loops. Numba tests a signed one for counting from the end


@loop
def _run(
    rules: Rules,
    work: Workspace,
    record: Array,
    step: Array,
    per_cycle: int,
    done: int,
    time_left: float,
    random: np.random.Generator,
) -> tuple[int, float, int]:
    """Go on filling `record`, as `Sampler._record` says. Return `done`, `time_left` and how many sites have changed.

    `step` is in the model's unit of time, and `time_left` in the loop's, in which a cycle lasts CYCLE.
    """
    lineages, readings, site_count = record.shape
    steps = readings - 1
    status = work.status[0]
    status.changes = 0
    allowed = WORK_PER_CALL // (rules.reactions.targets.shape[1] + _WORK_BESIDE_RATES)
    last_work = status.work + allowed
    while done < lineages * steps and status.work < last_work:
        lineage, reading = divmod(done, steps)
        if time_left == 0:
            for site in range(site_count):
                work.cell[site] = record[lineage, reading, site]
            if per_cycle != NO_REPLICATION and reading % per_cycle == 0:
                _replicate(rules.sites, rules.keep, rules.reset, rules.new, work.cell, random)
            time_left = step[lineage] / rules.reactions.scale

        _count_fractions(rules.fractions, work.cell, work.windows, work.shared)
        _add_up_sums(rules.sums, rules.sites, rules.ring, work.cell, work.rows, status)
        time_left = _advance(rules, work, time_left, allowed, random)
        if status.bad_rate:
            return done, math.nan, status.changes

        if time_left == 0:
            for site in range(site_count):
                record[lineage, reading + 1, site] = work.cell[site]
            done += 1
    return done, time_left, status.changes


@part
def _replicate(sites: int, keep: Array, reset: Array, new: int, cell: Array, random: np.random.Generator) -> None:
    for first in range(0, len(cell), sites):
        last = first + sites - 1
        kept = random.random() < max(keep[cell[first]], keep[cell[last]])
        first_species = reset[cell[first]] if kept else new
        last_species = reset[cell[last]] if kept else new
        cell[first] = first_species
        cell[last] = last_species


@part
def _advance(rules: Rules, work: Workspace, time_left: float, allowed: int, random: np.random.Generator) -> float:
    """Let `work.cell` react for `time_left`, but for no more than `allowed` work. Return the time still left.

    The wait that overshoots the end is thrown away. That is exact, since an exponential wait has no memory.
    """
    status = work.status[0]
    reactions = rules.reactions
    site_count = len(work.cell)
    last_work = status.work + allowed
    status.exact = not reactions.has_loose_inputs
    status.stale = True
    status.events_stale = True
    status.credit = _CREDIT * site_count
    changed = 0  # how many sites the latest firing has changed

    # A bad rate sends the loop back to its start. If that was only a bound, `_choose_exactness` clears it.
    while status.work < last_work:
        if reactions.has_loose_inputs:
            _choose_exactness(status, site_count)
        if status.bad_rate:
            break

        _renew_bounds(rules, work, status, changed)
        changed = 0
        if status.bad_rate:
            continue

        wait, pending = _next_firing(rules, work, status, random)
        if status.bad_rate:
            continue
        time_left -= wait
        if time_left <= 0:
            return 0.0

        _make_changes(rules, work, status, pending)
        changed = pending

    if not status.exact:  # the next call will find it again, and tell a bad bound from a bad rate
        status.bad_rate = False
    return time_left


@part
def _renew_bounds(rules: Rules, work: Workspace, status: Any, runs: int) -> None:
    """Of the first so many `runs` of sites in `work.spoilt`, or of all if they are stale. Then the events' rates."""
    site_count = len(work.cell)
    if status.stale:
        _centre_windows(rules.fractions, work.windows, work.shared, status)
        _clear_groups(work.groups, status)
        work.spoilt[0, 0] = 0
        work.spoilt[0, 1] = site_count
        runs = 1
    for index in range(runs):
        for other in range(work.spoilt[index, 0], work.spoilt[index, 1]):
            site = _unsigned(_round_the_ring(other, site_count))
            bound = _bound(rules.reactions, work.cell[site], work.rows[site], work.shared, work.rates, status)
            _place(work.groups, status, site, bound)
    if status.events_stale:
        _renew_event_rates(rules.events, rules.reactions.scale, work.shared, work.event_rates, status)


@part
def _next_firing(rules: Rules, work: Workspace, status: Any, random: np.random.Generator) -> tuple[float, int]:
    """Make trials until one succeeds, or _MAX_TRIALS fail. Return the wait, and how many changes are in `work.pending`.

    Nothing changes until a trial succeeds, so the total rate holds until then.
    """
    reactions = rules.reactions
    total = status.site_total + status.event_total
    trials = 0
    wait = 0.0
    pending = 0
    while pending == 0 and trials < _MAX_TRIALS:
        trials += 1
        wait += random.standard_exponential()
        pick = random.random() * total
        if pick < status.event_total:
            event = _choose_event(work.event_rates, pick)
            pending = _draw_hits(rules.events, event, rules.sites, rules.new, work.cell, work.pending, random)
            status.credit += 1  # no bound is to blame if it changes nothing
            status.work += rules.events.hits[event]
            continue
        site, threshold = _choose_site(work.groups, status, pick - status.event_total)
        species = work.cell[site]
        reaction = _try(reactions, species, work.rows[site], work.shared, work.rates, status, threshold)
        if reaction != _NO_REACTION:
            work.pending[0, 0] = site
            work.pending[0, 1] = reactions.targets[species, reaction]
            pending = 1
    status.work += trials
    status.credit = min(status.credit - trials + pending * reactions.exact_cost, _CREDIT * len(work.cell))
    return wait / total, pending


@part
def _make_changes(rules: Rules, work: Workspace, status: Any, pending: int) -> None:
    """Those in `work.pending`. Each leaves in `work.spoilt` the run of sites whose bounds it spoils."""
    spoilt_sites = 0
    for index in range(pending):
        site = work.pending[index, 0]
        target = work.pending[index, 1]
        _count_change(rules.fractions, work.windows, work.shared, status, site, work.cell[site], target)
        start, stop = _convert(rules.sums, rules.sites, rules.ring, work.cell, work.rows, status, site, target)
        work.spoilt[index, 0] = start
        work.spoilt[index, 1] = stop
        spoilt_sites += stop - start
    if spoilt_sites > len(work.cell):  # it is then quicker to renew each bound once
        status.stale = True


@part
def _choose_exactness(status: Any, site_count: int) -> None:
    """Turn exact if the bounds fail or cost too much, and turn back after a spell."""
    if not status.exact and (status.credit < 0 or status.bad_rate):
        status.exact = True
        status.exact_until = status.work + _EXACT_SPELL * site_count
        status.stale = True
        status.events_stale = True
        status.bad_rate = False  # it may have been only a bound. If not, it will be found again
    elif status.exact and status.work > status.exact_until and not status.bad_rate:
        status.exact = False
        status.credit = _CREDIT * site_count
        status.stale = True


@part
def _bound(reactions: Reactions, species: int, row: Array, shared: Array, rates: Array, status: Any) -> float:
    """On the sum of a site's rates."""
    evaluate(reactions.rates[species] if status.exact else reactions.bounds[species], row, shared, rates)
    status.work += 1
    bound = 0.0
    for reaction in range(reactions.counts[species]):
        bound += _checked(rates[reaction] * reactions.scale, status)
    if bound >= _MAX_BOUND:
        status.bad_rate = True
        return 0.0
    return bound


@part
def _try(
    reactions: Reactions, species: int, row: Array, shared: Array, rates: Array, status: Any, threshold: float
) -> int:
    """A site's first reaction whose cumulative rate is above the threshold, if there is one."""
    evaluate(reactions.rates[species], row, shared, rates)
    cumulative = 0.0
    for reaction in range(reactions.counts[species]):
        cumulative += _checked(rates[reaction] * reactions.scale, status)
        if threshold < cumulative:
            return reaction
    return _NO_REACTION


@part
def _checked(rate: float, status: Any) -> float:
    """A rate in the loop's unit. A bad one is noted, and counts as 0."""
    if not LOWEST_RATE / CYCLE <= rate <= HIGHEST_RATE / CYCLE:  # so written that a NaN fails too
        status.bad_rate = True
        return 0.0
    return max(rate, 0.0)


# The choice of a site, in proportion to a cap on its rate, in a time that does not grow with the number of sites.
#
# This is the composition step of Slepoy, Thompson and Plimpton, J. Chem. Phys. 128, 205101 (2008). Sites whose bounds
# lie within a factor of 2 share a group and its cap. Caps are whole numbers, so their running total is never rounded.

_MAX_BOUND = 2.0 ** (GROUPS - 1)
_NO_GROUP = GROUPS


@part
def _clear_groups(groups: Groups, status: Any) -> None:
    for group in range(status.top + 1):
        groups.sizes[group] = 0
        groups.caps[group] = 0
    for site in range(len(groups.group_of)):
        groups.group_of[site] = _NO_GROUP
    status.site_total = 0
    status.top = 0


@part
def _place(groups: Groups, status: Any, site: int, bound: float) -> None:
    """Put a site in the group of its bound, which is from 0 up to _MAX_BOUND."""
    binary_digits = 64 - leading_zeros(int(bound))  # type: ignore[call-arg]
    group = _unsigned(binary_digits)
    cap = int(bound) + 1
    if cap > groups.caps[group]:
        status.site_total += groups.sizes[group] * (cap - groups.caps[group])
        status.top = max(status.top, np.int64(group))
        groups.caps[group] = cap
        groups.inverse_caps[group] = 1 / cap

    former = groups.group_of[site]
    if group == former:
        return
    if former != _NO_GROUP:  # the last member takes its place
        groups.sizes[former] -= 1
        last = groups.members[former, _unsigned(groups.sizes[former])]
        groups.members[former, groups.place_of[site]] = last
        groups.place_of[last] = groups.place_of[site]
        status.site_total -= groups.caps[former]
    groups.members[group, _unsigned(groups.sizes[group])] = site
    groups.group_of[site] = group
    groups.place_of[site] = groups.sizes[group]
    groups.sizes[group] += 1
    status.site_total += groups.caps[group]


@part
def _choose_site(groups: Groups, status: Any, pick: float) -> tuple[Any, float]:
    """From a uniform number below the total: a site, and what is left of the number, which is uniform below its cap."""
    for lower in range(status.top + 1):
        group = _unsigned(status.top - lower)
        cap = float(groups.caps[group])
        members_passed = pick * groups.inverse_caps[group]
        if members_passed < groups.sizes[group]:
            member = int(members_passed)
            return _unsigned(groups.members[group, _unsigned(member)]), (members_passed - member) * cap
        pick = max(pick - groups.sizes[group] * cap, 0.0)
    return _unsigned(0), np.inf  # past the total by a rounding, so a trial that fails


# The fractions and the sums of contacts, kept up to date as sites change.

_WEIGHTS_PER_EVALUATION = 16  # this many are added in the time that a site's rates take
_ONLY_ITSELF = -1  # a reach that leaves out even a site's partner


@part
def _count_fractions(fractions: Fractions, cell: Array, windows: Windows, shared: Array) -> None:
    """From nothing."""
    for k in range(len(windows.counts)):
        count = 0
        for site in range(fractions.first[k], fractions.first[k] + fractions.length[k]):
            count += cell[site] == fractions.species[k]
        windows.counts[k] = count
        shared[k] = count / fractions.length[k]


@part
def _count_change(
    fractions: Fractions, windows: Windows, shared: Array, status: Any, site: int, source: int, target: int
) -> None:
    """All bounds are stale once a count leaves its window."""
    status.changes += 1
    for k in range(len(windows.counts)):
        sign = int(target == fractions.species[k]) - int(source == fractions.species[k])
        if sign != 0 and 0 <= site - fractions.first[k] < fractions.length[k]:
            windows.counts[k] += sign
            shared[k] = windows.counts[k] / fractions.length[k]
            status.events_stale = True
            if not windows.lowest[k] <= windows.counts[k] <= windows.highest[k]:
                status.stale = True


@part
def _centre_windows(fractions: Fractions, windows: Windows, shared: Array, status: Any) -> None:
    """About each fraction's present value. Every bound must be renewed next."""
    fraction_count = len(windows.counts)
    for k in range(fraction_count):
        window = 0 if status.exact and fractions.is_read[k] else fractions.window[k]
        windows.lowest[k] = max(windows.counts[k] - window, 0)
        windows.highest[k] = min(windows.counts[k] + window, fractions.length[k])
        shared[fraction_count + 2 * k] = windows.lowest[k] / fractions.length[k]
        shared[fraction_count + 2 * k + 1] = windows.highest[k] / fractions.length[k]
    status.stale = False


@part
def _add_up_sums(sums: Sums, sites: int, ring: bool, cell: Array, rows: Array, status: Any) -> None:
    """From nothing."""
    for k in range(len(sums.species)):
        for site in range(len(cell)):
            rows[site, k] = 0.0
        for site in range(len(cell)):
            if cell[site] == sums.species[k]:
                _add_weights(sums, sites, ring, rows, status, k, site, 1.0)
    status.work += len(cell)


@part
def _convert(
    sums: Sums, sites: int, ring: bool, cell: Array, rows: Array, status: Any, site: int, target: int
) -> tuple[int, int]:
    """Change a site's species and the sums. Return the run of sites whose bounds that spoils."""
    source = cell[site]
    cell[site] = target
    reach = _ONLY_ITSELF
    for k in range(len(sums.species)):
        sign = int(target == sums.species[k]) - int(source == sums.species[k])
        if sign != 0:
            _add_weights(sums, sites, ring, rows, status, k, site, float(sign))
            if status.exact or sums.reach[k] <= MAX_FOLLOWED_REACH:
                reach = max(reach, sums.reach[k])
    if reach == _ONLY_ITSELF:
        return site, site + 1
    return _within_reach(site, reach, sites, ring, len(cell))


@part
def _within_reach(site: int, reach: int, sites: int, ring: bool, site_count: int) -> tuple[int, int]:
    """The start and the stop of a run of sites. Round a ring the stop may pass the end, but no site comes twice."""
    first = _first_of_nucleosome(site, sites)
    start = first - reach * sites
    stop = first + (reach + 1) * sites
    if not ring:
        return max(start, 0), min(stop, site_count)
    if stop - start >= site_count:
        return 0, site_count
    if start < 0:
        return start + site_count, stop + site_count
    return start, stop


@part
def _first_of_nucleosome(site: int, sites: int) -> int:
    return site - site % 2 if sites == 2 else site


@part
def _round_the_ring(site: int, site_count: int) -> int:
    return site if site < site_count else site - site_count


@part
def _add_weights(sums: Sums, sites: int, ring: bool, rows: Array, status: Any, k: int, site: int, sign: float) -> None:
    """To the sum k of every other site within reach. What passes the end of a ring makes a second run."""
    site_count = len(rows)
    start, stop = _within_reach(site, sums.reach[k], sites, ring, site_count)
    status.work += 1 + (stop - start) // _WEIGHTS_PER_EVALUATION
    shift = site_count - sites - _first_of_nucleosome(site, sites)  # from a site to its place in `by_offset`
    while start < stop:
        weights = sums.by_offset[k, start + shift :]
        for i in range(min(stop, site_count) - start):
            rows[_unsigned(start + i), k] += sign * weights[i]
        start, stop = 0, stop - site_count
    rows[site, k] -= sign * sums.by_offset[k, site + shift]


# Events, in a time that goes as the number of sites that they hit. Firings that hit none are never drawn.


@part
def _renew_event_rates(events: Events, scale: float, shared: Array, rates: Array, status: Any) -> None:
    evaluate(events.rates, shared, events.constants, rates)
    total = 0.0
    for event in range(len(rates)):
        rate = _checked(rates[event] * scale, status)
        rates[event] = max(rate - events.staged[event], 0.0) * events.strikes[event]
        total += rates[event]
    status.event_total = total
    status.events_stale = False


@part
def _choose_event(rates: Array, pick: float) -> int:
    cumulative = 0.0
    for event in range(len(rates) - 1):
        cumulative += rates[event]
        if pick < cumulative:
            return event
    return len(rates) - 1


@part
def _draw_hits(
    events: Events, event: int, sites: int, new: int, cell: Array, pending: Array, random: np.random.Generator
) -> int:
    """List in `pending` the changes of an event, given that it hits something. Return how many there are.

    The sites and then the nucleosomes lie along a line, each as long as its hazard. One is hit if a Poisson process of
    rate 1 has a point in it. So the next hit lies an exponential distance past the end of the last.
    """
    size = len(cell) // sites
    site_hazard = events.site_hazard[event]
    nucleosome_hazard = events.nucleosome_hazard[event]
    end_of_sites = len(cell) * site_hazard
    end = end_of_sites + size * nucleosome_hazard
    count = 0

    point = -math.log1p(-random.random() * events.strikes[event])  # exponential, given that it is before the end
    site = -1
    while point < end_of_sites and site < len(cell) - 1:
        site = min(max(int(point / site_hazard), site + 1), len(cell) - 1)  # whatever the rounding, one further on
        target = _drawn_change(events.cumulative[event], cell[site], random.random())
        if target != cell[site]:
            pending[count, 0] = site
            pending[count, 1] = target
            count += 1
        point = (site + 1) * site_hazard + random.standard_exponential()

    any_changed = count > 0
    nucleosome = -1
    while point < end and nucleosome < size - 1:
        nucleosome = min(max(int((point - end_of_sites) / nucleosome_hazard), nucleosome + 1), size - 1)
        for site in range(nucleosome * sites, (nucleosome + 1) * sites):
            if cell[site] != new or any_changed:
                pending[count, 0] = site
                pending[count, 1] = new
                count += 1
        point = end_of_sites + (nucleosome + 1) * nucleosome_hazard + random.standard_exponential()
    return count


@part
def _drawn_change(cumulative: Array, source: int, uniform: float) -> int:
    """What a site that is hit becomes, which may be what it is."""
    for target in range(len(cumulative)):
        if uniform < cumulative[source, target]:
            return target
    return source
