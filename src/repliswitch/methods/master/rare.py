"""Rates and shares that are too small for a Krylov method, by following populations through many generations.

Each is read off as the probability that has arrived in a state, and is never a difference from 1. So it keeps its
relative accuracy, however small it is, as long as G does. There are two ways:

- `iterated_rates` and `iterated_shares` apply G to a few distributions at a time, and suit a chain of any size.
- `dense_rates` and `dense_stationary` take G as a matrix, in which every entry has its own relative accuracy. They are
  slower, but mind neither stiffness nor how long the locus takes to settle.

Throughout, `moduli` are |λ₁| ≥ |λ₂| ≥ … of G, which say how fast an iteration converges. Rates are [source, target],
and NaN where they are lost in rounding.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.master.expm import squared
from repliswitch.methods.master.generation import Generation
from repliswitch.methods.master.limits import (
    EIGENVALUE_ERROR,
    MARGIN,
    SMALLEST_PROBABILITY,
    Cause,
    ErrorNorm,
    Tails,
    Unresolved,
)
from repliswitch.methods.reduced_chain import stationary

_MAX_GENERATIONS = 1000  # a limit on the time spent
# The first generation is propagated with no knowledge of how small the arrivals are, so its estimate is not compared.
_MIN_GENERATIONS = 3
# Empirical: an iteration is not begun unless half of its generations would shrink the error by this factor. That is a
# contraction of 0.98 in each.
_HALFWAY_ERROR = 1e-4
# Empirical: an iteration has stalled if it takes twice the generations that its contraction calls for, and these too.
_SPARE_GENERATIONS = 10

# Below this |λ₂|, a single population at least halves its distance from the stationary one in each generation. Two
# populations would soon be alike, which makes the matrix that separates them singular.
_FAST_MIXING = 0.5

# A rate is what crosses into a state less what falls back. Below this share of that traffic, rounding takes its digits.
_LEAST_NET_SHARE = 1e-10

_TINY = 1e-300  # in place of an eigenvalue of 0, as a divisor

# Doubles lose digits below 2e-308. A dense sum of a thousand such terms still leaves a probability above this right.
DENSE_FLOOR = 1e-300
DENSE_NOISE = 1e-8  # an eigenvalue or an entry of M from LAPACK cannot be told from 0 below this
_DENSE_ACCURACY = 1e-7  # relative
MIN_SEPARATION = 1e-12  # of two moduli near 1, whose rounding error is about 1e-15
# A chance to add to every step, so that elimination never divides by one that has underflowed. Its inverse is finite.
_LEAK = 1e-308

# A dense G is squared until the fast modes fall by half in one step. But the slowest K must outlast that step: they
# lose as many digits as they shrink by.
_FAST_CONTRACTION = 0.5
_LEAST_SURVIVAL = 1e-3


class Found(NamedTuple):
    values: Array  # rates, or shares
    populations: Array  # (configuration, state): each holds only slow modes, and is in its own state


def iterated_rates(generation: Generation, moduli: Array, accuracy: float, tails: Tails) -> Found:
    """By subspace iteration, whose error falls by |λ_{K+1}/λ_K| in each generation. The accuracy is relative."""
    last_slow, first_fast = moduli[-2:]
    contraction = float(first_fast / max(last_slow, _TINY))
    if _too_slow(contraction) and not _too_slow(last_slow):  # more generations would not help: λ_K itself dies away
        raise Unresolved(Cause.NOT_APART)
    estimates = _subspace_iteration(generation, accuracy, tails)
    return _limit(estimates, contraction, accuracy, SMALLEST_PROBABILITY, tails)


def iterated_shares(generation: Generation, moduli: Array, accuracy: float, tails: Tails) -> Found:
    """The shares of two states. These belong to λ₁ = 1, so the error falls by the largest |λ| that is not followed."""
    if moduli[1] < _FAST_MIXING:
        estimates = _power_iteration(generation, accuracy, tails)
        contraction = float(moduli[1])
    else:
        estimates = map(_two_shares, _subspace_iteration(generation, accuracy, tails))
        contraction = float(moduli[2])
    return _limit(estimates, contraction, accuracy, SMALLEST_PROBABILITY, tails)


def daughters_in_other_states(generation: Generation, mothers: Array, accuracy: float, tails: Tails) -> Array:
    """[population, state], for one population of mothers in each state.

    The same generation is taken again, until its error is judged against what it really brings.
    """
    membership = generation.membership
    possible = generation.reachability.possible

    def estimates() -> Iterator[Found]:
        scale = np.ones(possible.shape)
        while True:
            daughters = generation(mothers, _relative_norm(membership, scale, accuracy), tails)
            scale = np.where(possible.T, _amounts(daughters, membership), 1)
            yield Found(_net_rates(daughters, membership, possible), mothers)

    return _limit(estimates(), 0, accuracy, SMALLEST_PROBABILITY, tails).values


def _two_shares(found: Found) -> Found:
    """Each is in proportion to the rate into its state."""
    rates = found.values
    return Found(rates.sum(axis=0) / max(rates.sum(), _TINY), found.populations)


def _power_iteration(generation: Generation, accuracy: float, tails: Tails) -> Iterator[Found]:
    """The shares of one mixed population, after each generation."""
    membership = generation.membership
    population = generation.starts.mean(axis=1, keepdims=True)
    scale = np.ones((membership.shape[1], 1))
    while True:
        population = generation(population, _relative_norm(membership, scale, accuracy), tails)
        scale = _amounts(population, membership)
        yield Found((membership.T @ population)[:, 0], population.repeat(membership.shape[1], axis=1))


def _subspace_iteration(generation: Generation, accuracy: float, tails: Tails) -> Iterator[Found]:
    """An estimate of the rates after each generation, from K populations.

    Before a generation, population i has a share of 1 in state i and 0 in the others. Its shares afterwards are row i
    of M, once the populations hold only slow modes. They are then recombined, so that each is in its own state again.
    """
    membership = generation.membership
    possible = generation.reachability.possible
    distributions = generation.starts
    scale = np.ones(possible.shape)
    while True:
        distributions = generation(distributions, _relative_norm(membership, scale, accuracy), tails)
        scale = np.where(possible.T, _amounts(distributions, membership), 1)
        rates = _net_rates(distributions, membership, possible)
        distributions = _separated(distributions, membership)
        yield Found(rates, distributions)


def _amounts(distributions: Array, membership: Array) -> Array:
    """[state, population]: how much it holds there, whatever the signs. It is never 0."""
    return np.maximum(membership.T @ np.abs(distributions), SMALLEST_PROBABILITY)


def _relative_norm(membership: Array, scale: Array, accuracy: float) -> ErrorNorm:
    """The norm that judges the error in each state against scale[state, population], what was there last time."""

    def norm(error: Array) -> float:
        relative = membership.T @ np.abs(error) / scale
        return float(relative.max() * MARGIN / accuracy)

    return norm


def dense_stationary(generation: Generation) -> Array:
    return stationary(generation.matrix.T + _LEAK)


def dense_rates(generation: Generation, moduli: Array, shares: Array) -> Found:
    """By subspace iteration with a power of G, so that one step may stand for billions of generations."""
    last_slow, first_fast = moduli[-2:]
    if last_slow < DENSE_NOISE or last_slow - first_fast < MIN_SEPARATION:
        raise Unresolved(Cause.NOT_APART)
    power = generation.matrix
    survival = last_slow
    contraction = first_fast / last_slow
    while contraction > _FAST_CONTRACTION and survival**2 > _LEAST_SURVIVAL:
        power = squared(power)
        survival **= 2
        contraction **= 2
    if _too_slow(contraction):
        raise Unresolved(Cause.NOT_APART)

    def estimates() -> Iterator[Found]:
        gains = _gains(generation.matrix, generation.membership)
        populations = generation.starts
        while True:
            populations = _separated(power @ populations, generation.membership)
            yield Found(_net_rates(populations, gains, generation.reachability.possible), populations)

    rates, populations = _limit(estimates(), contraction, _DENSE_ACCURACY, DENSE_FLOOR, Tails.EXACT)
    if len(rates) == 2 and np.isnan(rates).any():
        rates = _by_balance(rates, shares)
    return Found(rates, populations)


def _gains(matrix: Array, membership: Array) -> Array:
    """[configuration, state]: by how much a cell's share in the state grows in one generation.

    It is what arrives less what leaves. The share afterwards less that before would cancel, where both are near 1.
    """
    inside_after = matrix.T @ membership
    outside_after = matrix.T @ (1 - membership)
    return (1 - membership) * inside_after - membership * outside_after


def _by_balance(rates: Array, shares: Array) -> Array:
    """Both rates of two states, if one is known: π₁·rate(1 → 2) = π₂·rate(2 → 1)."""
    flow = np.nansum(shares[:, None] * rates)
    if flow < DENSE_FLOOR:
        return rates
    return flow / shares[:, None] * (1 - np.eye(2))


def _net_rates(distributions: Array, weights: Array, possible: Array) -> Array:
    """[population, state]: the sums of weights[configuration, state] over each column; NaN where the terms cancel."""
    net = distributions.T @ weights
    traffic = np.abs(distributions.T) @ np.abs(weights)
    net[np.abs(net) < _LEAST_NET_SHARE * traffic] = np.nan
    return np.where(possible, net, 0)


def _separated(distributions: Array, membership: Array) -> Array:
    """Combinations of the K columns, of which the i-th has a share of 1 in state i and 0 in the others.

    It is Gauss–Jordan elimination without pivoting. Pivoting, as in `np.linalg.inv`, would find a tiny share as the
    difference of two large ones.
    """
    rows = distributions.T.copy()
    for state, indicator in enumerate(membership.T):
        shares = rows @ indicator
        if abs(shares[state]) < np.finfo(float).eps:  # the populations have become alike
            raise Unresolved(Cause.NOT_APART)
        own = rows[state] / shares[state]
        rows -= np.outer(shares, own)
        rows[state] = own
    return rows.T


def _too_slow(contraction: float) -> bool:
    return contraction ** (_MAX_GENERATIONS / 2) > _HALFWAY_ERROR


def _limit(estimates: Iterator[Found], contraction: float, accuracy: float, floor: float, tails: Tails) -> Found:
    """The limit of estimates whose error falls by the factor `contraction` at each step.

    All the changes still to come form a geometric series, and add up to less than the last one over 1 − contraction.
    An entry that stays below `floor` need not converge, once the first arrivals have had the time to come.
    Nor need one that stays NaN. With tails that are not exact, the iteration may stall, and is then given up.
    """
    if _too_slow(contraction):
        raise Unresolved(Cause.TOO_SLOW)
    previous = next(estimates).values
    for generations, found in enumerate(islice(estimates, _MAX_GENERATIONS - 1), start=2):
        estimate = found.values
        size = np.abs(estimate)
        settled = np.abs(estimate - previous) <= accuracy * (1 - contraction) * size
        settled |= np.isnan(estimate) & np.isnan(previous)
        if generations > _generations_for(accuracy, contraction):
            settled |= np.maximum(size, np.abs(previous)) < floor
        if generations >= _MIN_GENERATIONS and settled.all():
            return found

        smallest = max(np.nanmin(size[~settled], initial=1), floor)
        stalled = generations > 2 * _generations_for(accuracy * smallest, contraction) + _SPARE_GENERATIONS
        if stalled and tails is not Tails.EXACT:
            break
        previous = estimate
    raise Unresolved(Cause.TOO_SLOW)


def _generations_for(error: float, contraction: float) -> float:
    """How many it takes for an error of 1 to fall to `error`."""
    return math.log(error) / math.log(max(contraction, EIGENVALUE_ERROR))
