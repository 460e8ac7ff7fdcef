"""What `simulation` keeps of its lineages: sums over the pairs of a cell and its descendant, τ generations on.

Whatever is estimated from them is biased at a short lag τ, and noisy at a long one. So τ is doubled until the estimate
stops moving. Errors come from a jackknife over batches of consecutive cells.
"""

from collections.abc import Callable, Iterator
from itertools import takewhile, tee
from typing import Any, NamedTuple

import numpy as np

from repliswitch.arrays import Array

# The jackknife.


def subsamples(parts: Array) -> Array:
    """(subsample, ...): the sum of all the parts (part, ...), and then the sums that each leave one part out."""
    total = parts.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - parts])


def standard_error(estimates: Array) -> Array:
    """From an estimate for each subsample: √((n − 1)/n·Σ (θ_k − mean θ)²), over the n that leave a part out."""
    left_out = estimates[1:]
    return np.sqrt((len(left_out) - 1) * left_out.var(axis=0))


def binomial_error(rate: Array, trials: Array) -> Array:
    """√(p(1 − p)/n). If every trial switched, it is as if one had not.

    Batches cannot scatter less than independent switches do, though a few lucky ones may seem to.
    """
    return np.sqrt(np.maximum(rate, 0) * np.maximum(1 - rate, 1 / trials) / trials)


def through_jumps(function: Callable[..., tuple[Any, ...]], *estimates: Array) -> list[Array]:
    """The results of a function of some estimates, where that function may jump. All are (subsample, ...).

    Subsamples lie √n times closer together than repeats of the whole run would, so they would miss a jump that a repeat
    might well meet. So the function is given stand-ins for repeats, each a signed sum of the subsamples' deviations.
    The signs are those of Hartley's transform. That is its own inverse, so a linear function gets the plain jackknife.
    """
    angles = 2 * np.pi * np.outer(range(_BATCHES), range(_BATCHES)) / _BATCHES
    signs = np.cos(angles) + np.sin(angles)

    def mixed(values: Array, matrix: Array) -> Array:
        return np.concatenate([values[:1], values[0] + np.tensordot(matrix, values[1:] - values[0], axes=1)])

    repeats = zip(*(mixed(values, signs) for values in estimates), strict=True)
    results = zip(*(function(*arguments) for arguments in repeats), strict=True)
    return [mixed(np.array(values), signs / _BATCHES) for values in results]


# Correlations between cells and their descendants.

_LAGS = (0, 1, 2, 4, 8, 16, 32, 64, 128)

# The last τ cells of a lineage have no descendant to pair with. A lag must leave each state this share of its mothers.
_MIN_PAIRED_SHARE = 0.1

# Terms can depend on each other exactly, as counts that add up to N do. Directions with less than this share of the
# largest sum of squares are such dependences, blurred by rounding.
_RANK_CUTOFF = 1e-9

# With n batches, a standard error is itself uncertain by 1/√(2(n − 1)), here a tenth. More batches would be shorter,
# and so less independent of each other.
_BATCHES = 48


class Correlations:
    """For each lag τ, the sums over ancestors of term_i(ancestor)·term_j(descendant), τ and τ + 1 generations on.

    The ancestors are the same at τ and at τ + 1, so that most of the noise cancels between the two.

    A cell's *terms* are, for each state, its membership times 1 and times each of its features. A *function* of a cell
    is a weighted sum of its terms, and some functions are given as weights[term, function]. So the sums over the terms
    give the correlations of any functions, and no cell need be kept. They are kept apart by the state of the descendant
    at τ, so that those descendants can be sorted.
    """

    def __init__(self, origins: Array, generations: int) -> None:
        """Features are measured from origins[state, feature], which keeps large counts from cancelling in the sums."""
        state_count, feature_count = origins.shape
        self.terms_per_state = 1 + feature_count
        term_count = state_count * self.terms_per_state
        self.states = np.eye(term_count)[:, :: self.terms_per_state]  # the functions that are the memberships
        self._origins = origins
        self.generations = generations
        self._added = 0
        self._sums = {lag: np.zeros((_BATCHES, 2, state_count, term_count, term_count)) for lag in _LAGS}
        self._own = {lag: np.zeros((_BATCHES, term_count, term_count)) for lag in _LAGS}  # of ancestors with themselves

    def add(self, memberships: Array, features: Array, typical: Array) -> None:
        """All are (lineage, cell, ...). Only the `typical` cells count as ancestors, and no pair spans two lineages."""
        lineage_count, cell_count, _ = memberships.shape
        length = cell_count - 1
        terms = self._terms(memberships, features).reshape(lineage_count * cell_count, -1)
        # For each cell: her terms and her daughter's, times her membership of each state.
        steps = np.stack([terms[:-1], terms[1:]], axis=1)
        by_state = np.einsum("cgt,cs->cgst", steps, memberships.reshape(len(terms), -1)[:-1])
        descendants = by_state.reshape(len(steps), -1)

        # Each cell but the last of a lineage is a mother, and falls in a batch by her place among all mothers.
        places = np.arange(lineage_count * length)
        lineages, ages = np.divmod(places, length)
        rows = lineages * cell_count + ages
        batches = (self._added + places) * _BATCHES // self.generations
        self._added += len(places)
        counted = typical[lineages, ages]

        for batch in range(batches[0], batches[-1] + 1):
            in_batch = slice(*np.searchsorted(batches, [batch, batch + 1]))
            for lag in _LAGS:
                if lag >= length:
                    break
                paired = rows[in_batch][counted[in_batch] & (ages[in_batch] + lag < length)]
                ancestors = terms.take(paired, axis=0)
                self._own[lag][batch] += ancestors.T @ ancestors
                sums = ancestors.T @ descendants.take(paired + lag, axis=0)
                self._sums[lag][batch] += np.moveaxis(sums.reshape(len(sums), 2, -1, len(sums)), 0, 2)

    def _terms(self, memberships: Array, features: Array) -> Array:
        """(lineage, cell, state, term of that state)."""
        terms = np.ones((*memberships.shape, self.terms_per_state))
        terms[..., 1:] = features[:, :, None] - self._origins
        return terms * memberships[..., None]

    def total(self, lag: int, step: int = 0) -> Array:
        """[term of the ancestor, term of the descendant], over all batches."""
        return self._sums[lag][:, step].sum(axis=(0, 1))

    def label_changes(self) -> Array:
        """[source, target]: how many mothers in one state have their daughter in the other."""
        return self.states.T @ self.total(lag=0, step=1) @ self.states

    def between(self, earlier: Array, later: Array, lag: int, step: int = 0) -> Array:
        """[subsample, i, j]: the sum of earlier_i(ancestor)·later_j(descendant), lag + step generations on."""
        return subsamples(earlier.T @ self._sums[lag][:, step].sum(axis=1) @ later)

    def among_ancestors(self, functions: Array, lag: int) -> Array:
        """[subsample, i, j]: the sum of function_i·function_j over the ancestors that `between` has at this lag."""
        return subsamples(functions.T @ self._own[lag] @ functions)

    def by_state(self, lag: int) -> Array:
        """[subsample, step, state of the descendant at `lag`, ancestor's term, descendant's term at lag + step]."""
        return subsamples(self._sums[lag])

    def ancestors(self, states: Array, lag: int) -> Array:
        """[subsample, state]: how many cells in each of `states` have a descendant lag + 1 generations on."""
        return self.between(states, self.states, lag).sum(axis=2)

    def held(self) -> Array:
        """Whether each state has mothers in every subsample, as the jackknife needs."""
        return self.ancestors(self.states, lag=0).min(axis=0) > 0

    def lags(self, states: Array, paired_share: float = _MIN_PAIRED_SHARE) -> Iterator[int]:
        """Each τ, for as long as the lineages are long enough for all of `states`."""
        least = paired_share * self.ancestors(states, lag=0)[0]
        return takewhile(lambda lag: (self.ancestors(states, lag)[0] >= least).all(), _LAGS)

    def basis(self) -> Array:
        """Functions that span all that the terms do, and are orthonormal over the mothers."""
        products = self.total(lag=0)
        sizes = np.sqrt(products.diagonal())
        scale = 1 / np.where(sizes > 0, sizes, 1)
        squares, directions = np.linalg.eigh(scale[:, None] * products * scale)
        independent = squares > _RANK_CUTOFF * squares.max()
        return scale[:, None] * directions[:, independent] / np.sqrt(squares[independent])


# The choice of a lag.

# These three are empirical. They trade the bias of too short a lag against the noise of too long a one.
AGREEMENT_IN_ERRORS = 2  # two lags agree if they differ by no more than this many standard errors of the difference
_MAX_ERROR_GROWTH = 3  # of two lags that agree, the longer is dropped if all its errors are this many times larger
_DRIFT_TO_COME = 0.5  # an estimate that is still moving at the last lag may be off by this share of its last move

RATE_NOISE = 1e-12  # rates closer than this are equal. Their standard error is 0 where no switch was seen

Estimates = Iterator[tuple[int, Array]]
"""Growing lags, each with its rates [subsample, source, target]."""


class Row(NamedTuple):
    """The rates from one state, at the lag that was chosen for them."""

    rate: Array
    error: Array
    lag: int


def settled_rows(estimates: Estimates, crudest: Array) -> list[Row]:
    """Each row settles at its own lag, so that the long lag of a rare switch adds no noise to a common one.

    `crudest` is the share of each state's daughters that are in each state. There are no rows if no lag gives any.
    """
    copies = tee(estimates, len(crudest))  # an estimate is computed once, and only if some row asks for it
    rows = [settled_row(copy, source, crudest[source]) for source, copy in enumerate(copies)]
    return [row for row in rows if row is not None]


def settled_row(estimates: Estimates, source: int, crudest: Array) -> Row | None:
    """Of one row's estimates at growing lags, the first that agrees with the one before.

    Failing that, the last one, with an error that allows for its drift. The first has drifted from `crudest`.
    A NaN ends the estimates.
    """
    found = None
    earlier = crudest[None]
    for lag, matrices in estimates:
        rates = matrices[:, source]
        if np.isnan(rates).any():
            break
        error = standard_error(rates)
        if found is not None and _agree(rates, earlier):
            much_noisier = (error > _MAX_ERROR_GROWTH * found.error).all()
            return found if much_noisier else Row(rates[0], error, lag)
        drift = _DRIFT_TO_COME * (rates[0] - earlier[0])
        found = Row(rates[0], np.hypot(error, drift), lag)
        earlier = rates
    return found


def _agree(estimate: Array, earlier: Array) -> bool:
    difference = estimate - earlier
    return bool((np.abs(difference[0]) <= AGREEMENT_IN_ERRORS * standard_error(difference) + RATE_NOISE).all())
