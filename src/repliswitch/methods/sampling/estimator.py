"""The estimator of `simulation`: from plain lineages, the matrix M of rates that the master equation gives.

Let C(τ) count how often a cell in state i has its descendant in state j, τ generations later. For large τ,

    C(τ + 1) = C(τ)·M.

That holds for each ancestor alone, so it does not matter how the ancestors were chosen, as long as their descendants
had no part in it. At τ = 0 it gives the raw count of label changes, which includes brief recrossings. So τ is doubled
until the estimate stops moving.

That is still biased where another mode is nearly as slow as the switching, as methylation is in hmr_stochastic. But C
can be taken between any slow functions of a cell, in place of its states. So, given enough switches, it is taken
between the slow modes themselves, which a regression finds.

The steps are below in order: sum the correlations, find the slow modes, solve for M at each lag, choose a lag for each
row, and judge each rate against its error. Errors come from a jackknife over batches of consecutive cells.
"""

from collections.abc import Iterator
from itertools import takewhile, tee
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri

from repliswitch.arrays import Array
from repliswitch.methods.reduced_chain import between_states, unsound_rows
from repliswitch.methods.sampling import causes
from repliswitch.methods.sampling.causes import Estimate, first_causes, no_estimate
from repliswitch.methods.sampling.lineages import InNoState, rounds
from repliswitch.methods.sampling.sampler import Sampler
from repliswitch.models.classify import Classifier

# Empirical: with fewer label changes than this in all, a regression would fit noise.
_MANY_SWITCHES = 30


def estimate(sampler: Sampler, classifier: Classifier, generations: int) -> Estimate:
    state_count = len(classifier.states)
    generations = max(generations, state_count)  # so that every state is tried
    correlations = Correlations(sampler.features(classifier.starts), generations)
    try:
        for latest in rounds(sampler, classifier, generations):
            correlations.add(latest.memberships, sampler.features(latest.cells), latest.typical())
    except InNoState:
        return no_estimate(state_count, causes.IN_NO_STATE)
    return from_correlations(correlations)


def from_correlations(correlations: "Correlations") -> Estimate:
    changes = correlations.label_changes()
    mothers = changes.sum(axis=1, keepdims=True)
    departures = mothers - changes.diagonal()[:, None]

    # The jackknife can take only the states that have mothers in every subsample.
    held = np.flatnonzero(correlations.ancestors(correlations.states, lag=0).min(axis=0) > 0)
    states = correlations.states[:, held]
    crudest = changes[np.ix_(held, held)] / mothers[held]
    if len(held) < 2:
        rows = []
    elif departures.sum() < _MANY_SWITCHES:
        rows = _settled_rows(_from_states(correlations, states), crudest)
    else:
        rows = _settled_rows(_from_modes(correlations, states), crudest)
        if not rows:
            return no_estimate(len(changes), causes.INSEPARABLE)

    rate = np.full(changes.shape, np.nan)
    error = np.full(changes.shape, np.nan)
    trials = mothers.copy()
    for source, row in zip(held, rows, strict=False):
        rate[source, held] = row.rate
        error[source, held] = row.error
        trials[source] = correlations.ancestors(correlations.states, row.lag)[0, source]
    with np.errstate(divide="ignore", invalid="ignore"):
        return _judged(rate, error, trials, changes)


# The jackknife.


def subsamples(parts: Array) -> Array:
    """(subsample, ...): the sum of all the parts (part, ...), and then the sums that each leave one part out."""
    total = parts.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - parts])


def standard_error(estimates: Array) -> Array:
    """From an estimate for each subsample: √((n − 1)/n·Σ (θ_k − mean θ)²), over the n that leave a part out."""
    left_out = estimates[1:]
    return np.sqrt((len(left_out) - 1) * left_out.var(axis=0))


# Correlations between cells and their descendants.

_LAGS = (0, 1, 2, 4, 8, 16, 32, 64, 128)

# With n batches, a standard error is itself uncertain by 1/√(2(n − 1)), here a tenth. More batches would be shorter,
# and so less independent of each other.
_BATCHES = 48


class Correlations:
    """For each lag τ, the sums over ancestors of term_i(ancestor)·term_j(descendant), τ and τ + 1 generations on.

    The ancestors are the same at τ and at τ + 1, so that most of the noise cancels between the two.

    A cell's *terms* are, for each state, its membership times 1 and times each of its features. A *function* of a cell
    is a weighted sum of its terms, and some functions are given as weights[term, function]. So the sums over the terms
    give the correlations of any functions, and no cell need be kept.
    """

    def __init__(self, origins: Array, generations: int) -> None:
        """Features are measured from origins[state, feature], which keeps large counts from cancelling in the sums."""
        state_count, feature_count = origins.shape
        self.terms_per_state = 1 + feature_count
        term_count = state_count * self.terms_per_state
        self.states = np.eye(term_count)[:, :: self.terms_per_state]  # the functions that are the memberships
        self._origins = origins
        self._generations = generations
        self._added = 0
        self._sums = {lag: np.zeros((2, _BATCHES, term_count, term_count)) for lag in _LAGS}

    def add(self, memberships: Array, features: Array, typical: Array) -> None:
        """All are (lineage, cell, ...). Only the `typical` cells count as ancestors, and no pair spans two lineages."""
        lineage_count, cell_count, _ = memberships.shape
        length = cell_count - 1
        terms = self._terms(memberships, features).reshape(lineage_count * cell_count, -1)

        # Each cell but the last of a lineage is a mother, and falls in a batch by her place among all mothers.
        places = np.arange(lineage_count * length)
        lineages, ages = np.divmod(places, length)
        rows = lineages * cell_count + ages
        batches = (self._added + places) * _BATCHES // self._generations
        self._added += len(places)
        counted = typical[lineages, ages]

        for batch in range(batches[0], batches[-1] + 1):
            in_batch = slice(*np.searchsorted(batches, [batch, batch + 1]))
            for lag in _LAGS:
                if lag >= length:
                    break
                paired = rows[in_batch][counted[in_batch] & (ages[in_batch] + lag < length)]
                ancestors = terms.take(paired, axis=0).T
                for step in (0, 1):
                    self._sums[lag][step, batch] += ancestors @ terms.take(paired + lag + step, axis=0)

    def _terms(self, memberships: Array, features: Array) -> Array:
        """(lineage, cell, state, term of that state)."""
        terms = np.ones((*memberships.shape, self.terms_per_state))
        terms[..., 1:] = features[:, :, None] - self._origins
        return terms * memberships[..., None]

    def total(self, lag: int, step: int = 0) -> Array:
        """[term of the ancestor, term of the descendant], over all batches."""
        return self._sums[lag][step].sum(axis=0)

    def label_changes(self) -> Array:
        """[source, target]: how many mothers in one state have their daughter in the other."""
        return self.states.T @ self.total(lag=0, step=1) @ self.states

    def between(self, earlier: Array, later: Array, lag: int, step: int = 0) -> Array:
        """[subsample, i, j]: the sum of earlier_i(ancestor)·later_j(descendant), lag + step generations on."""
        return subsamples(earlier.T @ self._sums[lag][step] @ later)

    def ancestors(self, states: Array, lag: int) -> Array:
        """[subsample, state]: how many cells in each of `states` have a descendant lag + 1 generations on."""
        return self.between(states, self.states, lag).sum(axis=2)


# The slow modes.

# Terms can depend on each other exactly, as counts that add up to N do. Directions with less than this share of the
# largest sum of squares are such dependences, blurred by rounding.
_RANK_CUTOFF = 1e-9

# Beside one mode for each state, a few more are kept if they are slow enough to bias the rates. All three values are
# empirical: each further mode removes bias and adds noise.
_MAX_EXTRA_MODES = 3
_MIN_EXTRA_MODULUS = 0.2  # its |λ| must be above this
_MIN_EXTRA_RATIO = 0.3  # and above this share of the smallest |λ| among the states' own modes


def _slow_modes(correlations: Correlations, state_count: int) -> Array:
    """Their weights[term, mode], slowest first. Over the mothers, each has a norm of about 1.

    This is extended dynamic mode decomposition. Least squares gives the matrix that best predicts a daughter's terms
    from her mother's. Its eigenvectors weight the terms into functions of a cell whose expected value changes by a
    factor λ in each generation.
    """
    basis = _orthonormal_functions(correlations.total(lag=0))
    # In this basis the least-squares B of daughters = mothers @ B is the correlation itself.
    prediction = basis.T @ correlations.total(lag=0, step=1) @ basis
    eigenvalues, vectors = np.linalg.eig(prediction)

    # A complex pair spans the same plane as the real part of one and the imaginary part of the other.
    real_vectors = np.where(eigenvalues.imag < 0, vectors.imag, vectors.real)
    return basis @ real_vectors[:, _slowest(eigenvalues, state_count)]


def _orthonormal_functions(products: Array) -> Array:
    """Weights W with Wᵀ·products·W = 1, which span all that the terms do. `products` sums term_i·term_j."""
    sizes = np.sqrt(products.diagonal())
    scale = 1 / np.where(sizes > 0, sizes, 1)
    squares, directions = np.linalg.eigh(scale[:, None] * products * scale)
    independent = squares > _RANK_CUTOFF * squares.max()
    return scale[:, None] * directions[:, independent] / np.sqrt(squares[independent])


def _slowest(eigenvalues: Array, state_count: int) -> Array:
    """The indices of the modes to keep, slowest first."""
    order = np.argsort(-np.abs(eigenvalues))
    moduli = np.abs(eigenvalues)[order]
    threshold = max(_MIN_EXTRA_MODULUS, _MIN_EXTRA_RATIO * moduli[:state_count].min())
    candidates = moduli[state_count : state_count + _MAX_EXTRA_MODES]
    extra_count = np.count_nonzero(candidates > threshold)
    return order[: state_count + extra_count]


# M at each lag.

# The last τ cells of a lineage have no descendant to pair with. A lag must leave each state this share of its mothers.
_MIN_PAIRED_SHARE = 0.1

# Solving with a C worse than this would leave under four digits. Some function is then all but a sum of the others.
MAX_CONDITION = 1e12
# Eigenvalues closer than this are taken as equal. It guards against rounding; the jackknife shows the sampling noise.
_EIGENVALUE_NOISE = 1e-9

# M divides by C(τ), and the error of a ratio is sound only if its divisor is well clear of 0. Empirical.
MIN_MEMORY_IN_ERRORS = 3

# A cell's modes change from one generation to the next even if it never switches. So no state counts as quieter than
# this, against the noisiest. Empirical.
_MIN_RELATIVE_VARIANCE = 0.05

_Estimates = Iterator[tuple[int, Array]]
"""Growing lags, each with its M[subsample, source, target]."""


def _from_states(correlations: Correlations, states: Array) -> _Estimates:
    """With C taken between the cells' memberships of the `states`, which are functions."""
    for lag in _usable_lags(correlations, states, states, states):
        yield lag, _one_step(correlations, states, states, lag)


def _from_modes(correlations: Correlations, states: Array) -> _Estimates:
    """From how the slow modes evolve, and from the shares of the states that each of them carries."""
    state_count = states.shape[1]
    modes = _slow_modes(correlations, state_count)
    if modes.shape[1] < state_count:
        return
    weighted = _weighted_as_ancestors(correlations, modes)
    for lag in _usable_lags(correlations, weighted, modes, states):
        steps = _one_step(correlations, weighted, modes, lag)
        at_lag = correlations.between(weighted, modes, lag)
        shares = np.linalg.solve(at_lag, correlations.between(weighted, states, lag))
        matrices = []
        for step, share in zip(steps, shares, strict=True):
            if state_count == 2:
                matrices.append(_between_two_states(step.T, share.T))
            else:
                matrices.append(between_states(step.T, share.T, _EIGENVALUE_NOISE))
        yield lag, np.array(matrices)


def _weighted_as_ancestors(correlations: Correlations, modes: Array) -> Array:
    """The modes, with less weight in the states that are left more often, as in weighted least squares.

    A mode spans all states. Unweighted, it would carry the noise of a common switch into the rate of a rare one.
    """
    changes = correlations.label_changes()
    mothers = changes.sum(axis=1)
    leaving = (mothers - changes.diagonal()) / np.maximum(mothers, 1)
    variance = np.maximum(leaving / leaving.max(), _MIN_RELATIVE_VARIANCE)
    return modes / np.repeat(variance, correlations.terms_per_state)[:, None]


def _one_step(correlations: Correlations, earlier: Array, later: Array, lag: int) -> Array:
    """C(τ)⁻¹·C(τ + 1) for each subsample: the matrix that takes a row of the means of `later` one generation on."""
    at_lag = correlations.between(earlier, later, lag)
    return np.linalg.solve(at_lag, correlations.between(earlier, later, lag, step=1))


def _between_two_states(step: Array, observed: Array) -> Array:
    """M by the definition, rate(i → j) = π_j·(1 − λ₂). It is NaN if the second mode oscillates.

    Unlike `between_states`, this holds where the second mode is a relaxation within one state.
    """
    roots, vectors = np.linalg.eig(step)
    stationary = np.abs(roots - 1).argmin()
    others = np.delete(roots, stationary)
    second = others[np.abs(others).argmax()]
    if abs(second.imag) > _EIGENVALUE_NOISE:
        return np.full((2, 2), np.nan)
    shares = observed @ vectors[:, stationary].real
    shares /= shares.sum()
    return (1 - second.real) * shares + second.real * np.eye(2)


def _usable_lags(correlations: Correlations, earlier: Array, later: Array, states: Array) -> Iterator[int]:
    """Each τ, for as long as the lineages can support it."""
    at_zero = correlations.between(earlier, later, lag=0)
    mothers = correlations.ancestors(states, lag=0)[0]
    for lag in _LAGS:
        if (correlations.ancestors(states, lag)[0] < _MIN_PAIRED_SHARE * mothers).any():
            return
        at_lag = correlations.between(earlier, later, lag)
        if np.linalg.cond(at_lag).max() >= MAX_CONDITION or _has_forgotten(at_zero, at_lag):
            return
        yield lag


def _has_forgotten(at_zero: Array, at_lag: Array) -> bool:
    """Whether a cell keeps so little of its ancestor's state that this lag, and any longer one, only adds noise.

    The memory det(C(0)⁻¹·C(τ)) goes as the product of λ^τ over the modes, so it fades with the fastest of them.
    """
    memory = np.linalg.det(np.linalg.solve(at_zero, at_lag))
    sign_is_unsure = (memory * memory[0]).min() <= 0
    return sign_is_unsure or abs(memory[0]) < MIN_MEMORY_IN_ERRORS * standard_error(memory)


# The choice of a lag.

# These three are empirical. They trade the bias of too short a lag against the noise of too long a one.
AGREEMENT_IN_ERRORS = 2  # two lags agree if they differ by no more than this many standard errors of the difference
_MAX_ERROR_GROWTH = 3  # of two lags that agree, the longer is dropped if all its errors are this many times larger
_DRIFT_TO_COME = 0.5  # an estimate that is still moving at the last lag may be off by this share of its last move

_RATE_NOISE = 1e-12  # rates closer than this are equal. Their standard error is 0 where no switch was seen


class _Row(NamedTuple):
    """The rates from one state, at the lag that was chosen for them."""

    rate: Array
    error: Array
    lag: int


def _settled_rows(estimates: _Estimates, crudest: Array) -> list[_Row]:
    """Each row settles at its own lag, so that the long lag of a rare switch adds no noise to a common one.

    `crudest` is the share of each state's daughters that are in each state. There are no rows if no lag gives M.
    """
    finite = takewhile(lambda estimate: not np.isnan(estimate[1]).any(), estimates)
    copies = tee(finite, len(crudest))  # an estimate is computed once, and only if some row asks for it
    rows = [_settled(copy, source, crudest[source]) for source, copy in enumerate(copies)]
    return [row for row in rows if row is not None]


def _settled(estimates: _Estimates, source: int, crudest: Array) -> _Row | None:
    """Of one row's estimates at growing lags, the first that agrees with the one before.

    Failing that, the last one, with an error that allows for its drift. The first has drifted from `crudest`.
    """
    found = None
    earlier = crudest[None]
    for lag, matrices in estimates:
        rates = matrices[:, source]
        error = standard_error(rates)
        if found is not None and _agree(rates, earlier):
            much_noisier = (error > _MAX_ERROR_GROWTH * found.error).all()
            return found if much_noisier else _Row(rates[0], error, lag)
        drift = _DRIFT_TO_COME * (rates[0] - earlier[0])
        found = _Row(rates[0], np.hypot(error, drift), lag)
        earlier = rates
    return found


def _agree(estimate: Array, earlier: Array) -> bool:
    difference = estimate - earlier
    return bool((np.abs(difference[0]) <= AGREEMENT_IN_ERRORS * standard_error(difference) + _RATE_NOISE).all())


# Which rates to give.

# How many standard errors from 0 a rate must lie. Where each label change is a switch, the rate is a count, and the
# lesser figure asks for four switches. Otherwise it is a difference, and noise alone must not pass for a rate.
_MIN_ERRORS_OF_A_COUNT = 2
_MIN_ERRORS_OF_A_DIFFERENCE = 3
_MAX_RATIO_OF_A_COUNT = 1.5  # between the rate and that of the label changes, either way round. Empirical

# An error this many times that of a count of all departures comes from telling the modes apart, and not from a want of
# switches. Empirical.
_MAX_NOISE_GAIN = 5

_CONFIDENCE = 0.95


def _judged(rate: Array, error: Array, trials: Array, changes: Array) -> Estimate:
    """Keep each rate that stands clear of its error. Give the others a cause, and a bound if that is all they lack."""
    mothers = changes.sum(axis=1, keepdims=True)
    departures = mothers - changes.diagonal()[:, None]

    # Batches cannot scatter less than independent switches do, though a few lucky ones may seem to.
    error = np.maximum(error, _binomial_error(rate, trials))
    margin = _errors_needed(rate, changes / mothers) * error

    # Every switch is a departure, so this bounds each rate from a state, however many were mere recrossings.
    by_departures = np.minimum(_poisson_upper_limit(departures) / mothers, 1)
    # A mode spans all states, so its bias can lend a rate to one that was seldom left.
    unfounded = (departures == 0) | ((departures < _MANY_SWITCHES) & (rate > by_departures))
    clear = (rate > margin) & ~unfounded
    departure_error = np.sqrt(departures + 1) / mothers
    negative = (rate < -margin) & ~unfounded & (len(rate) > 2)

    candidates = {
        causes.NEVER_HELD: mothers == 0,
        causes.NO_PROBABILITY: _is_no_probability(rate, negative),
        causes.NEGATIVE: negative,
        causes.INSEPARABLE: ~clear & (departures >= _MANY_SWITCHES) & (error > _MAX_NOISE_GAIN * departure_error),
        causes.TOO_FEW: ~clear,
    }
    found, resolved = first_causes(candidates, len(rate))

    bound = np.fmin(_upper_limit(rate, error, trials), by_departures)
    return Estimate(
        rate=np.where(resolved, np.minimum(rate, 1), np.nan),
        error=np.where(resolved, error, np.nan),
        upper_bound=np.where(found[causes.TOO_FEW] | found[causes.NEGATIVE], bound, np.nan),
        causes=found,
    )


def _is_no_probability(rate: Array, negative: Array) -> Array:
    """[source, 1]: master's rule for a row of M. An entry below 0 counts only if it is `negative` beyond its noise."""
    counted = np.where((rate > 0) | negative, rate, 0)
    return unsound_rows(counted / (1 + _RATE_NOISE))[:, None]


def _errors_needed(rate: Array, label_changes: Array) -> Array:
    is_a_count = (rate <= _MAX_RATIO_OF_A_COUNT * label_changes) & (label_changes <= _MAX_RATIO_OF_A_COUNT * rate)
    return np.where(is_a_count, _MIN_ERRORS_OF_A_COUNT, _MIN_ERRORS_OF_A_DIFFERENCE)


def _binomial_error(rate: Array, trials: Array) -> Array:
    """√(p(1 − p)/n). If every trial switched, it is as if one had not."""
    return np.sqrt(np.maximum(rate, 0) * np.maximum(1 - rate, 1 / trials) / trials)


def _upper_limit(rate: Array, error: Array, trials: Array) -> Array:
    """The Poisson limit for the switches that the rate stands for, widened by the noise that is not that of a count.

    The two margins add in quadrature, as in Zou and Donner's method of variance estimates recovery.
    """
    rate = np.maximum(rate, 0)
    counting_margin = _poisson_upper_limit(rate * trials) / trials - rate
    other_variance = np.maximum(error**2 - rate / trials, 0)
    other_margin = ndtri(_CONFIDENCE) * np.sqrt(other_variance)
    return rate + np.hypot(counting_margin, other_margin)


def _poisson_upper_limit(seen: Array) -> Array:
    """The mean at which at most `seen` events would occur with a chance of 1 − _CONFIDENCE. For none, it is 3.0."""
    return gammaincinv(seen + 1, _CONFIDENCE)
