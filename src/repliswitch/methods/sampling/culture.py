"""The settled culture that lineages stand for: the cells that a sort of it gives, and their pedigree rates.

Restarts make a rare state as common as any other, and change the mix of cells within each. So only cells that have
settled in a state are taken as ancestors. Each gets a weight, which is a function of its terms, such that the weighted
mean of every term is the same among the ancestors as among their descendants. That is Koopman reweighting. The
descendants τ generations on are then the culture, and more nearly so the longer τ is. Those that have only just reached
a state are among them, as often as they arrive.

A state that is left for good has no cells in that culture. Its cells are those that *remain*: they began in it, and are
in it at τ. They also stand in for the cells of a state that was too seldom entered.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.sampling.correlations import Correlations, binomial_error, settled_row, standard_error

# A state's cells are a ratio to its share of the culture, so that must be so many standard errors from 0. Empirical.
_MIN_SHARE_IN_ERRORS = 2

_PAIRED_SHARE = 0.5  # of each state's ancestors, which a lag must leave with descendants. It costs √2 in noise at most

_MOST_UNSEEN = 0.5  # of a state's cells, in one standard error. Two errors then allow for all of them

_LEAST_SEEN = 0.25  # mothers. A rate that stands for less than a tie's half is only the noise of the weights


class SortedCells(NamedTuple):
    """The cells of each state, as mothers. All is NaN for a state that has none."""

    means: Array  # [subsample, the mothers or their daughters, state, term]: their mean terms
    pedigree_rate: Array  # [source, target]; NaN where no such daughter was seen
    pedigree_error: Array
    seldom_entered: Array  # [state]: whether the cells that remain stand in for its own


@np.errstate(divide="ignore", invalid="ignore")  # a state may have no cells
def sort_culture(correlations: Correlations, left_for_good: Array) -> SortedCells:
    """From the correlations of settled ancestors. `left_for_good` says of each state whether it is."""
    states = correlations.states
    held = correlations.held()
    changes = correlations.label_changes()
    trials = changes.sum(axis=1, keepdims=True)
    weights = cache(partial(_weights, correlations))

    share = _shares(correlations, weights(0))
    one_arrival = _one_arrival(share[0], trials[:, 0])
    is_clear = share[0] > _MIN_SHARE_IN_ERRORS * np.hypot(standard_error(share), one_arrival)
    every_lag = list(correlations.lags(states[:, held]))
    # Arrivals may take many generations to leave, and the culture's noise hardly grows with τ. So it takes long lags.
    long_lags = list(correlations.lags(states[:, held], _PAIRED_SHARE))[1:][-2:]
    remain = left_for_good | ~is_clear | (not long_lags)

    @cache
    def sorted_at(lag: int) -> Array:
        """The `means` at this lag."""
        of_ancestors = np.where(remain[:, None], states.T, weights(lag)[:, None])
        sums = np.einsum("ksa,kgsat->kgst", of_ancestors, correlations.by_state(lag))
        return sums / (sums[:, :1] @ states).sum(axis=3, keepdims=True)

    means = np.full(sorted_at(0).shape, np.nan)
    rate, error = np.full((2, *changes.shape), np.nan)
    for state in np.flatnonzero(held).tolist():
        lags = every_lag if remain[state] else long_lags
        estimates = ((lag, sorted_at(lag)[:, 1] @ states) for lag in lags)
        if row := settled_row(estimates, state, crudest=changes[state] / trials[state]):
            means[:, :, state] = sorted_at(row.lag)[:, :, state]
            rate[state], error[state] = row.rate, row.error

    error = np.maximum(error, binomial_error(np.maximum(rate, changes / trials), trials))
    unseen = _error_of_unseen(rate, changes / trials, one_arrival / share[0].clip(min=0))
    error = np.where(left_for_good[:, None], error, np.hypot(error, unseen))
    seen = (changes > 0) & (rate * trials > _LEAST_SEEN)
    rate, error = np.where(seen, [np.minimum(rate, 1), error], np.nan)
    return SortedCells(means, rate, error, seldom_entered=held & remain & ~left_for_good)


def _error_of_unseen(rate: Array, of_settled: Array, one_arrival: Array) -> Array:
    """The jackknife knows nothing of arrivals that were not seen. Allow for one that goes back, and one that settles.

    `of_settled` are the pedigree rates of settled cells, and `one_arrival` is relative to each state's share.
    """
    as_visitor = np.fmin(1 / (1 + 1 / one_arrival), _MOST_UNSEEN) * rate.diagonal()
    lifetime = 1 / (1 - of_settled.diagonal())
    as_settler = np.fmin(1 / (1 + 1 / (one_arrival * lifetime)), _MOST_UNSEEN)
    return np.hypot(as_visitor[:, None], as_settler[:, None] * (rate - of_settled))


def _shares(correlations: Correlations, weights: Array) -> Array:
    """[subsample, state], among the daughters of the weighted ancestors."""
    cells = np.einsum("ka,ksat->kt", weights, correlations.by_state(lag=0)[:, 1]) @ correlations.states
    return cells / cells.sum(axis=1, keepdims=True)


def _one_arrival(share: Array, mothers: Array) -> Array:
    """What it would add to each state's share, at most, if one more mother of another state had her daughter there."""
    per_mother = share.clip(min=0) / np.maximum(mothers, 1)
    return np.max(per_mother * (1 - np.eye(len(share))), axis=1)


def _weights(correlations: Correlations, lag: int) -> Array:
    """[subsample, term]: the function by which ancestors are weighted.

    A mode that is slower than the whole run cannot be settled by it. So the culture is renewed from the ancestors as
    they were sampled, once in that time. That leaves such a mode as it was sampled, and hardly moves any other.
    """
    basis = correlations.basis()
    renewed = (lag + 1) / correlations.generations
    before = correlations.among_ancestors(basis, lag)
    after = correlations.between(basis, basis, lag, step=1)
    as_sampled = correlations.between(correlations.states, basis, lag=0).sum(axis=1, keepdims=True)
    return (renewed * as_sampled @ np.linalg.pinv((1 + renewed) * before - after))[:, 0] @ basis.T
