"""The estimator of `splitting`: from weighted ensembles, the matrix M of rates that the master equation gives.

1. A short plain simulation surveys the states.
2. For each transition, a pilot finds how rare it is and how long it takes. These set the size of its replicates.
3. The replicates measure the flux into the target's core.
4. Exploratory ensembles look for a commoner path than the one that was measured.
5. Cells that arrived are followed without weights, so that one that falls back is no switch. That gives the rates.
6. A rate is kept only if its error can be trusted.

`weighted_ensemble` has the first three. This file shares out the generations, and has the rest.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from repliswitch.arrays import Array
from repliswitch.methods.reduced_chain import unsound_rows
from repliswitch.methods.sampling import causes, estimator
from repliswitch.methods.sampling.causes import Estimate, first_causes, no_estimate
from repliswitch.methods.sampling.correlations import AGREEMENT_IN_ERRORS, standard_error, subsamples
from repliswitch.methods.sampling.lineages import InNoState, memberships_of
from repliswitch.methods.sampling.sampler import Sampler
from repliswitch.methods.sampling.weighted_ensemble import (
    MIN_BINS,
    REPLICATES,
    MetastableSets,
    Pilot,
    Tally,
    bin_edges,
    e_folds,
    run_pilot,
    run_replicates,
)
from repliswitch.models.classify import Classifier
from repliswitch.progress import track

# Shares of the generations. The replicates get the rest, and what the pilots leave.
_FOR_THE_SURVEY = 0.03
_FOR_THE_PILOTS = 0.25
_FOR_THE_DESCENDANTS = 0.15
_FOR_A_BRIEF_STATE = 0.2  # if there is one

# Empirical. A state that loses less weight than this in a generation outlasts the locus's other modes.
_FLUX_OF_A_BRIEF_STATE = 0.1

# In units of the arrivals' age, which is also about the time in which a cell forgets its past within a state.
_BURN_IN_AGES = 1.5  # the replicates all start from their pilot, and must forget it
_COUNTED_AGES = 3.5  # at least. On a small budget, more bins help more than a longer run
_FOLLOWED_AGES = 4  # for which arrivals are followed

# A *density* is in bins for each e-fold of rarity. All are empirical.
_MIN_DENSITY = 3  # below this, the errors are too small
_AMPLE_DENSITY = 8  # a budget past this goes to more bins and to a longer run alike
_EXPLORATORY_DENSITY = 6  # at most. One such ensemble then adds up to a third to its transition's budget

# Past either, a larger budget only makes a run longer, so that the memory is bounded.
_MOST_BINS = 2048
_MOST_BYTES = 2**24  # of the cells of all replicates. A step needs some twenty times as much

_Tallies = dict[tuple[int, int], Tally]
"""By source and target."""


class KnownRate(NamedTuple):
    """The rate from one of two states, by plain lineages, if that state lasts only a few generations.

    Its cells have left it before the locus's other modes have died away. One of those may even be the slowest, and so
    set λ₂, as methylation does in hmr_stochastic at high c_SIR. No lag here can show that, but the regression of
    `estimator` does. And so common a switch has no need of splitting.
    """

    source: int
    target: int
    rate: float  # NaN if the lineages give none
    error: float


def estimate(sampler: Sampler, classifier: Classifier, generations: int) -> Estimate:
    try:
        return _estimate(sampler, classifier, generations)
    except InNoState:
        return no_estimate(len(classifier.states), causes.IN_NO_STATE)


def _estimate(sampler: Sampler, classifier: Classifier, generations: int) -> Estimate:
    state_count = len(classifier.states)
    sets = MetastableSets(sampler, classifier, math.ceil(_FOR_THE_SURVEY * generations))
    by_memory = _MOST_BYTES // (REPLICATES * classifier.starts[0].nbytes)
    most_bins = min(max(by_memory, MIN_BINS), _MOST_BINS)

    pilots = []
    for transition in track(sets.transitions, "pilot", len(sets.transitions)):
        pilots.append(run_pilot(sets, transition, _FOR_THE_PILOTS * generations / len(sets.transitions), most_bins))
    left = (1 - _FOR_THE_SURVEY - _FOR_THE_DESCENDANTS) * generations - sum(pilot.generations for pilot in pilots)
    pilots = sorted((pilot for pilot in pilots if pilot.flux > 0), key=lambda pilot: pilot.flux)
    if not pilots:
        return no_estimate(state_count, causes.NEVER_REACHED)
    followed = _generations_to_follow(pilots)

    known = None
    cautions = {}
    if state_count == 2 and pilots[-1].flux > _FLUX_OF_A_BRIEF_STATE:
        common = pilots.pop().ensemble.transition
        place = common.source, common.target
        plain = estimator.estimate(sampler, classifier, math.ceil(_FOR_A_BRIEF_STATE * generations))
        known = KnownRate(*place, plain.rate[place], plain.error[place])
        is_known = np.zeros(plain.rate.shape, bool)
        is_known[place] = np.isfinite(known.rate)
        cautions = {flag: holds & is_known for flag, holds in plain.cautions.items() if flag in causes.RATE_CAUTIONS}
        left -= _FOR_A_BRIEF_STATE * generations

    # Every transition gets the same density.
    per_density = REPLICATES * sum(e_folds(pilot.floor) * sum(_least_lengths(pilot.age)) for pilot in pilots)
    if left < _MIN_DENSITY * per_density:
        return no_estimate(state_count, causes.TOO_LITTLE_EFFORT)

    # Each replicate follows `kept` cells in each group: the arrivals of a transition, or the typical cells of a state.
    groups = REPLICATES * (len(pilots) + state_count)
    kept = min(math.ceil(_FOR_THE_DESCENDANTS * generations / (groups * followed)), most_bins)
    tallies = {}
    another_path = np.zeros((state_count, state_count), bool)
    for pilot in track(pilots, "transition", len(pilots)):
        place = pilot.ensemble.transition.source, pilot.ensemble.transition.target
        density = left / per_density
        bins, burn_in, counted = size_of_replicates(pilot.floor, pilot.age, density, most_bins)
        tallies[place] = run_replicates(pilot, bins, burn_in, counted, kept)
        another_path[place] = _finds_another_path(pilot, tallies[place].flux.mean(), density, most_bins)

    shares, change = _follow_arrivals(sets, tallies, kept, followed)
    rate, error = all_rates(shares, change) if known is None else rates_beside(known, shares, change)
    return _judged(rate, error, sets, tallies, known, another_path)._replace(cautions=cautions)


def _least_lengths(age: float) -> tuple[int, int]:
    """The generations of burn-in, and those that are counted."""
    return math.ceil(_BURN_IN_AGES * age), math.ceil(_COUNTED_AGES * age)


def _generations_to_follow(pilots: list[Pilot]) -> int:
    """A power of two. Past the lifetime of the briefest state, descendants would tell nothing."""
    to_forget = _FOLLOWED_AGES * max(pilot.age for pilot in pilots)
    lifetime = 1 / max(pilot.flux for pilot in pilots)
    return 2 ** max(math.ceil(math.log2(min(to_forget, lifetime))), 1)


def size_of_replicates(floor: float, age: float, density: float, most_bins: int) -> tuple[int, int, int]:
    """Their bins, burn-in and counted generations, on the budget that would buy `density` for the shortest run."""
    burn_in, counted = _least_lengths(age)
    generations = density * e_folds(floor) * (burn_in + counted)  # of one replicate
    if density > _AMPLE_DENSITY:
        density = math.sqrt(density * _AMPLE_DENSITY)
    bins = min(round(density * e_folds(floor)), most_bins)
    bins = max(bins, round(_MIN_DENSITY * e_folds(floor)), MIN_BINS)  # sound errors come before the memory
    return bins, burn_in, max(round(generations / bins) - burn_in, counted)


# Exploratory ensembles. Every figure is empirical.

_COMMON = 1e-3  # a path that is commoner than this is met whatever the coordinate
_SCARCE = 0.25  # of the locus
_EXPLORED_AGES = 3  # the length of a run

# The progress of a locus that holds nothing else, where the whole switch is 1. Too small a bonus never starts a burst.
# Too large a one keeps the cells that are still in it, in place of those that have come through. So several are tried.
_BONUSES = (2, 3, 4)

# The flux of one replicate, over the one that was measured.
_ASTRAY = 0.2  # with less, the ensemble has lost even the measured path, so a larger bonus is not tried
_SUSPICIOUS = 3  # no rate that is given should be off by so much
_STRIKING = 100
_WITNESSES = 2  # replicates that must agree. A point has dozens, so one alone may be luck
_EXPLORATORY_REPLICATES = 4

# In bins, for each that the transition's own density would give. Small ensembles are skewed: most bring nothing, and a
# few bring tens of times their mean. More of them do not tell that from another path, but larger ones do.
_FIRST_LOOK = 2
_CLOSER_LOOK = 8


def _finds_another_path(pilot: Pilot, measured: float, density: float, most_bins: int) -> bool:
    """Whether some path is much commoner than the one whose flux was `measured`.

    The coordinate scores a species by its place among the reactions. But one that is scarce in both states may matter
    far more than that, as a mark does that spreads in a burst and clears the locus. The replicates then agree on the
    wrong path. So for each scarce species, small ensembles are driven to gather it. Their weights are as unbiased as
    any. If their flux is much higher, the replicates have missed something.
    """
    if not 0 < measured < _COMMON:
        return False
    steady = pilot.ensemble
    sampler = steady.sets.sampler
    floor = _SUSPICIOUS * measured  # rarer paths are of no interest
    usual_bins = min(density, _EXPLORATORY_DENSITY) * e_folds(floor)
    most_bins = most_bins * REPLICATES // _EXPLORATORY_REPLICATES  # the same memory holds fewer, larger replicates

    def explore(species: int, bonus: float, bins: int) -> Array:
        scores = steady.transition.scores.copy()
        scores[..., species] += bonus / sampler.process.unit_count
        ensemble = copy(steady)  # the survey's cells would not do: a few of them are far likelier to switch than usual
        ensemble.transition = steady.transition._replace(scores=scores)
        ensemble.rebin(bin_edges(bins, floor), _EXPLORATORY_REPLICATES)
        fluxes = [ensemble.generation().flux.sum(axis=1) for _ in range(math.ceil(_EXPLORED_AGES * pilot.age))]
        return np.mean(fluxes, axis=0) / measured

    typical = steady.sets.typical
    scarce = scarce_species(sampler, typical[steady.transition.source], typical[steady.transition.target])
    for species in track(scarce, "exploring, species", len(scarce)):
        if shows_another_path(partial(explore, species), usual_bins, most_bins):
            return True
    return False


def scarce_species(sampler: Sampler, here: Array, there: Array) -> list[int]:
    """Those of which both sets of cells have little, and their newborn daughters too.

    A species with which each replication floods the locus hides no path: the replicates meet it in every generation.
    """
    mothers = np.array([sampler.counts(cells).mean(axis=0) for cells in (here, there)])
    daughters = mothers @ sampler.process.replication.matrix()
    most = np.vstack([mothers, daughters]).max(axis=0)
    return np.flatnonzero(most < _SCARCE * sampler.process.unit_count).tolist()


def shows_another_path(explore: Callable[[float, int], Array], usual_bins: float, most_bins: int) -> bool:
    """`explore(bonus, bins)` runs an ensemble, and gives each replicate's flux over the one that was measured."""
    for bonus in _BONUSES:
        first = explore(bonus, min(math.ceil(_FIRST_LOOK * usual_bins), most_bins))
        if first.max() < _ASTRAY:
            return False
        if first.max() > _SUSPICIOUS:
            closer = explore(bonus, min(math.ceil(_CLOSER_LOOK * usual_bins), most_bins))
            both = np.append(first, closer)
            if np.sum(closer > _SUSPICIOUS) >= _WITNESSES or np.sum(both > _STRIKING) >= _WITNESSES:
                return True
    return False


# From the flux to the rates.


def _follow_arrivals(sets: MetastableSets, tallies: _Tallies, kept: int, followed: int) -> tuple[Array, Array]:
    """The `relaxation` of each source's ensemble."""
    state_count = len(sets.typical)
    flux = np.zeros((REPLICATES, state_count, state_count))
    excursions = np.zeros(flux.shape)
    of_arrivals = np.zeros((*flux.shape, followed + 1, state_count))
    for (source, target), tally in tallies.items():
        flux[:, source, target] = tally.flux
        excursions[:, source, target] = tally.excursions
        of_arrivals[:, source, target] = _shares_over_time(sets, tally.arrived, followed)

    typical = [sets.draw_typical(state, (REPLICATES, kept)) for state in range(state_count)]
    of_typical = np.stack([_shares_over_time(sets, cells, followed) for cells in typical], axis=1)
    return relaxation(flux, excursions, of_arrivals, of_typical)


def _shares_over_time(sets: MetastableSets, cells: Array, generations: int) -> Array:
    """(replicate, t, state) among the plain descendants of the cells (replicate, cell, ...)."""
    shares = [memberships_of(sets.classifier, cells).mean(axis=1)]
    for _ in track(range(generations), "descendants, generation", generations):
        cells = sets.sampler.follow(cells.reshape(-1, cells.shape[-1]), 1)[:, -1].reshape(cells.shape)
        shares.append(memberships_of(sets.classifier, cells).mean(axis=1))
    return np.stack(shares, axis=1)


def relaxation(flux: Array, excursions: Array, of_arrivals: Array, of_typical: Array) -> tuple[Array, Array]:
    """P and D, each as (subsample, lag, source, state), at the lags 0, 1, 2, 4 and so on.

    Take the steady ensemble of a source i, and let it go on with no cell replaced. In one generation it changes only in
    that a flux κ_j arrives in each other core j, where the steady ensemble would have put typical cells of i. So, with
    a_j(t) the shares of the states among the descendants of those arrivals, and b(t) among those of typical cells, the
    ensemble's own shares P(t) change by

        D(t) = P(t + 1) − P(t) = Σ_j κ_j·(a_j(t) − b(t)).

    That is exact at every t. Once the fast modes have died away, D(t) = P(t)·(M − I), with one row for each source. A
    rare rate thus comes from a product, and never from a difference of numbers near 1.

    flux, excursions: κ and P(0), as [replicate, source, target] with a diagonal of 0
    of_arrivals: a, as [replicate, source, target, t, state]
    of_typical: b, as [replicate, source, t, state]. The last t is a power of two
    """
    change = np.einsum("rij,rijts->rtis", flux, of_arrivals - of_typical[:, :, None])
    at_zero = excursions + np.eye(flux.shape[1]) * (1 - excursions.sum(axis=2, keepdims=True))
    shares = at_zero[:, None] + np.cumsum(change, axis=1) - change

    longest = change.shape[1] - 1
    lags = [0, *(2**k for k in range(longest.bit_length()))]
    return _subsample_means(shares[:, lags]), _subsample_means(change[:, lags])


def _subsample_means(of_replicates: Array) -> Array:
    return subsamples(of_replicates) / subsamples(np.ones_like(of_replicates))


def all_rates(shares: Array, change: Array) -> tuple[Array, Array]:
    """The rates and errors [source, target]. Solve for M − I at each lag, until cells have forgotten their source."""
    memory = np.linalg.det(shares)
    remembers = np.abs(memory[0]) > estimator.MIN_MEMORY_IN_ERRORS * standard_error(memory)
    sound = np.logical_and.accumulate(remembers & (np.linalg.cond(shares).max(axis=0) < estimator.MAX_CONDITION))
    estimates = np.full(shares.shape, np.nan)
    estimates[:, sound] = np.linalg.solve(shares[:, sound], change[:, sound])
    return _at_the_best_lag(estimates)


def rates_beside(known: KnownRate, shares: Array, change: Array) -> tuple[Array, Array]:
    """The same for two states. With M_ji known, D_ij = (1 − P_ij)·M_ij − P_ij·M_ji gives M_ij, at any lag."""
    j, i = known.source, known.target
    staying = 1 - shares[..., i, j]
    odds = shares[..., i, j] / staying
    other, other_error = _at_the_best_lag(change[..., i, j] / staying + odds * known.rate)

    rate, error = np.full((2, 2, 2), np.nan)
    rate[j, i], error[j, i] = known.rate, known.error
    rate[i, j], error[i, j] = other, np.hypot(other_error, odds[0, -1] * known.error)
    return rate, error


def _at_the_best_lag(estimates: Array) -> tuple[Array, Array]:
    """From (subsample, lag, ...), each rate and its error. They are NaN where no lag gives a rate.

    A short lag is biased, and a long one noisy. A rate takes the lag at which both together are least. The bias is
    taken to be the last move, from the lag before, or else the difference from a longer lag, beyond its noise.
    """
    errors = []
    for lag in range(1, estimates.shape[1]):
        here = estimates[:, lag]
        bias = np.abs(here[0] - estimates[0, lag - 1])
        for longer in range(lag + 1, estimates.shape[1]):
            difference = estimates[:, longer] - here
            bias = np.fmax(bias, np.abs(difference[0]) - AGREEMENT_IN_ERRORS * standard_error(difference))
        errors.append(np.hypot(standard_error(here), bias))

    best = np.nan_to_num(errors, nan=np.inf).argmin(axis=0)[None]
    rate = np.take_along_axis(estimates[0, 1:], best, axis=0)[0]
    error = np.take_along_axis(np.array(errors), best, axis=0)[0]
    return rate, error


# Which rates to give.

# Both are empirical. Past either, an estimate can be off by a factor of three without its error showing it.
_FEW_FAMILIES = 3  # so many must not bring half of the flux
_MAX_RELATIVE_ERROR = 0.3  # before it is widened

# With a perfect coordinate, and n cells for each e-fold, the relative variance of a flux κ is this times ln(1/κ)/n. It
# would be 1 if cells were resampled independently. Empirical.
_LEAST_VARIANCE = 0.5

# With more of its weight on the way out than this, a state lasts little longer than that way takes, and has no slow
# mode of its own. Empirical. Two states have a `KnownRate` for that, but more have no remedy.
_MAX_EXCURSIONS = 0.25

# A flux that changes by more than this share between the halves of its run, beyond its noise, has no steady value.
# Something within the source is then slower than the run, as when its cells become committed to it. Empirical.
_MAX_DRIFT = 0.5
_NOISE_IN_ERRORS = 3

_MIN_FIRINGS = 5  # where so many are expected, the chance to meet none is below 1%
_TRIED_CELLS = 32  # typical ones, in which the rates of firing are read


def _judged(
    rate: Array, error: Array, sets: MetastableSets, tallies: _Tallies, known: KnownRate | None, another_path: Array
) -> Estimate:
    """Keep each rate whose error can be trusted, and give the others a cause.

    A transition that no cell of the pilot got through has no tally, and nor has that of the `known` rate.
    """
    state_count = len(rate)
    reached, few_lineages, disagree, drifts = np.zeros((4, state_count, state_count), bool)
    flux, excursions, least_error, unmet = np.zeros((4, state_count, state_count))
    for place, tally in tallies.items():
        reached[place] = True
        flux[place] = tally.flux.mean()
        excursions[place] = tally.excursions.mean()
        few_lineages[place] = flux[place] == 0 or tally.families[:_FEW_FAMILIES].sum() > 0.5
        disagree[place] = standard_error(_subsample_means(tally.flux)) > _MAX_RELATIVE_ERROR * flux[place]
        drifts[place] = _drifts(tally)
        least_error[place] = _least_relative_error(tally)
        unmet[place] = _commonest_unmet(tally.sampler, sets.typical[place[0]], tally.in_bulk)
    if known is not None:
        reached[known.source, known.target] = True

    error = np.maximum(error, least_error * rate)
    clear = error < _MAX_RELATIVE_ERROR * rate
    at_the_least = np.where(clear, rate - 2 * error, 0)
    mostly_elsewhere = flux < flux.sum(axis=1, keepdims=True) / 2
    too_brief = state_count > 2 and excursions.sum(axis=1).max() > _MAX_EXCURSIONS
    candidates = {
        causes.NEVER_HELD: ~sets.held[:, None],
        causes.NEVER_REACHED: ~reached,
        causes.ANOTHER_PATH: another_path,
        causes.FEW_LINEAGES: few_lineages,
        causes.REPLICATES_DISAGREE: disagree,
        causes.NO_PROBABILITY: unsound_rows(at_the_least)[:, None],
        causes.INDIRECT: ~clear & mostly_elsewhere & np.isfinite(rate),
        causes.INSEPARABLE: ~clear | too_brief | drifts,
        causes.RARE_STEP: unmet > rate,
    }
    found, resolved = first_causes(candidates, state_count)
    rate = np.where(resolved, np.minimum(rate, 1), np.nan)
    return Estimate(rate, widened(rate, error), np.full(rate.shape, np.nan), found)


def _drifts(tally: Tally) -> bool:
    noise = _NOISE_IN_ERRORS * standard_error(_subsample_means(tally.drift))
    return bool(abs(tally.drift.mean()) - noise > _MAX_DRIFT * tally.flux.mean())


def _least_relative_error(tally: Tally) -> float:
    """Replicates that have all missed the rare heavy lineages are low, and agree better than any ensemble can."""
    if not tally.flux.any():
        return 0.0
    return np.sqrt(_LEAST_VARIANCE * np.log(1 / tally.flux.mean()) / tally.per_e_fold)


def _commonest_unmet(sampler: Sampler, typical: Array, generations: float) -> float:
    """The highest chance per generation of a step that fires, but too seldom for so many `generations`. Else 0.

    Splitting multiplies cells after they have made progress. Unless it is a staged event, it cannot make one firing
    more frequent. So a switch that begins with a single rare reaction is seen no sooner than in a plain simulation. If
    there is also a path of many common steps, the ensemble measures that alone.
    """
    firings = sampler.process.period * sampler.firing_rates(typical[-_TRIED_CELLS:]).max(axis=0)
    return firings.max(where=firings * generations < _MIN_FIRINGS, initial=0)


def widened(rate: Array, error: Array) -> Array:
    """An error that reaches the truth about as often as a Normal one would, which is 95% of the time within two.

    The replicates are few, which Student's t allows for. They are skewed too, so that a low estimate tends to come with
    a small error. So the interval is taken on the logarithm, and this is half the distance to its upper end.
    """
    quantile = stdtrit(REPLICATES - 1, ndtr(2))
    return rate * np.expm1(quantile * error / rate) / 2
