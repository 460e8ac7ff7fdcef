"""The estimator of `simulation`: from plain lineages, the matrix M of rates that the master equation gives.

Let C(τ) count how often a cell in state i has its descendant in state j, τ generations later. For large τ,

    C(τ + 1) = C(τ)·M.

That holds for each ancestor alone, so it does not matter how the ancestors were chosen, as long as their descendants
had no part in it. At τ = 0 it gives the raw count of label changes, which includes brief recrossings. So τ is doubled
until the estimate stops moving.

That is still biased where another mode is nearly as slow as the switching, as methylation is in hmr_stochastic, or
slower. But C can be taken between any slow functions of a cell, in place of its states. So, given enough switches, it
is taken between the slow modes themselves, which a regression finds. `relaxation` says which of them are the switch.

`correlations` has the sums and the choice of τ, and `culture` the sorted cells with their pedigree rates. The other
steps are below in order: find the slow modes, solve for M at each lag, and judge each rate against its error.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import gammaincinv, ndtri

from repliswitch.arrays import Array
from repliswitch.methods.flags import OF_VISITORS, SEVERAL_RATES, Flag
from repliswitch.methods.reduced_chain import unsound_rows
from repliswitch.methods.relaxation import SOUND_WEIGHT, Mode, Switch, find_switch, is_of_visitors, modes_of
from repliswitch.methods.sampling import causes
from repliswitch.methods.sampling.causes import Estimate, first_causes, no_estimate
from repliswitch.methods.sampling.correlations import (
    RATE_NOISE,
    Correlations,
    Row,
    binomial_error,
    settled_rows,
    standard_error,
    through_jumps,
)
from repliswitch.methods.sampling.culture import SortedCells, sort_culture
from repliswitch.methods.sampling.lineages import InNoState, rounds
from repliswitch.methods.sampling.sampler import Sampler
from repliswitch.models.classify import Classifier

# Empirical: with fewer label changes than this in all, a regression would fit noise.
_MANY_SWITCHES = 30


def estimate(sampler: Sampler, classifier: Classifier, generations: int) -> Estimate:
    state_count = len(classifier.states)
    generations = max(generations, state_count)  # so that every state is tried
    origins = sampler.features(classifier.starts)
    typical, settled = Correlations(origins, generations), Correlations(origins, generations)
    absorbing = np.zeros(state_count, bool)  # whether it has a cell that can never change. All others then empty
    try:
        for latest in rounds(sampler, classifier, generations):
            features = sampler.features(latest.cells)
            typical.add(latest.memberships, features, latest.typical())
            settled.add(latest.memberships, features, latest.settled())
            if _cannot_change(sampler, latest.cells[-1, -1]):
                absorbing |= latest.memberships[-1, -1] > 0
    except InNoState:
        return no_estimate(state_count, causes.IN_NO_STATE)
    return from_correlations(typical, sort_culture(settled, left_for_good=absorbing.any() & ~absorbing))


def _cannot_change(sampler: Sampler, cell: Array) -> bool:
    """Neither by replication, nor by a reaction or an event."""
    diluted = sampler.process.replication.matrix().diagonal() < 1 - RATE_NOISE
    return not (sampler.counts(cell)[diluted].any() or sampler.firing_rates(cell[None]).any())


def from_correlations(correlations: Correlations, cells: SortedCells) -> Estimate:
    changes = correlations.label_changes()
    mothers = changes.sum(axis=1, keepdims=True)
    departures = mothers - changes.diagonal()[:, None]

    held = np.flatnonzero(correlations.held())
    states = correlations.states[:, held]
    crudest = changes[np.ix_(held, held)] / mothers[held]
    of_modes: list[Flag] = []
    if len(held) < 2:
        rows = []
    elif departures.sum() < _MANY_SWITCHES:
        rows = _from_states(correlations, states, crudest)
    else:
        rows, of_modes = _from_modes(correlations, states, crudest, cells.means[:, :, held])
        if not rows:
            return _with_pedigrees(no_estimate(len(changes), causes.INSEPARABLE), cells, of_modes)

    rate = np.full(changes.shape, np.nan)
    error = np.full(changes.shape, np.nan)
    trials = mothers.copy()
    for source, row in zip(held, rows, strict=False):
        rate[source, held] = row.rate
        error[source, held] = row.error
        trials[source] = correlations.ancestors(correlations.states, row.lag)[0, source]
    with np.errstate(divide="ignore", invalid="ignore"):
        return _with_pedigrees(_judged(rate, error, trials, changes), cells, of_modes)


def _with_pedigrees(found: Estimate, cells: SortedCells, of_modes: list[Flag]) -> Estimate:
    has_rate = ~np.isnan(found.rate)
    has_pedigree_rate = ~np.isnan(cells.pedigree_rate)
    cautions = {
        **dict.fromkeys(of_modes, has_rate),
        causes.SELDOM_ENTERED: cells.seldom_entered[:, None] & (has_rate | has_pedigree_rate),
        causes.NO_PEDIGREE_RATE: ~has_pedigree_rate,
    }
    return found._replace(pedigree_rate=cells.pedigree_rate, pedigree_error=cells.pedigree_error, cautions=cautions)


# The slow modes.

# Beside the modes of the switch and all slower ones, a few more are kept if they are slow enough to bias the rates. All
# three values are empirical: each further mode removes bias and adds noise.
_MAX_EXTRA_MODES = 3
_MIN_EXTRA_MODULUS = 0.2  # its |λ| must be above this
_MIN_EXTRA_RATIO = 0.3  # and above this share of the smallest |λ| of the switch

# A mode with more of its sum of squares in one batch is that of a few odd cells, and only adds noise. Empirical.
_MOST_IN_A_BATCH = 0.25

# Eigenvalues closer than this are taken as equal. It guards against rounding; the jackknife shows the sampling noise.
_EIGENVALUE_NOISE = 1e-9
_CLOSE = 0.15  # of 1 − λ. Empirical. To join two modes that are this close moves a rate by less than that share


def _slow_modes(correlations: Correlations, states: Array, cells: Array) -> Array:
    """Their weights[term, mode], slowest first. Over the mothers, each has a norm of about 1.

    This is extended dynamic mode decomposition. Least squares gives the matrix that best predicts a daughter's terms
    from her mother's. Its eigenvectors weight the terms into functions of a cell whose expected value changes by a
    factor λ in each generation.
    """
    basis = correlations.basis()
    # In this basis the least-squares B of daughters = mothers @ B is the correlation itself.
    prediction = basis.T @ correlations.total(lag=0, step=1) @ basis
    shares = basis.T @ correlations.total(lag=0) @ states
    switch = _switch(prediction, shares, cells[1] @ basis, cells[0] @ states)

    eigenvalues, vectors = np.linalg.eig(prediction)
    # A complex pair spans the same plane as the real part of one and the imaginary part of the other.
    real_vectors = np.where(eigenvalues.imag < 0, vectors.imag, vectors.real)
    needed = max(sum(len(mode.eigenvalues) for mode in switch.slower_modes), states.shape[1])
    modes = basis @ real_vectors[:, _slowest(eigenvalues, needed)]
    squares = correlations.among_ancestors(modes, lag=0).diagonal(axis1=1, axis2=2)
    return modes[:, squares.min(axis=0) > (1 - _MOST_IN_A_BATCH) * squares[0]]


def _slowest(eigenvalues: Array, needed: int) -> Array:
    """The indices of the modes to keep, slowest first."""
    order = np.argsort(-np.abs(eigenvalues))
    moduli = np.abs(eigenvalues)[order]
    threshold = max(_MIN_EXTRA_MODULUS, _MIN_EXTRA_RATIO * moduli[:needed].min())
    candidates = moduli[needed : needed + _MAX_EXTRA_MODES]
    extra_count = np.count_nonzero(candidates > threshold)
    return order[: needed + extra_count]


def _switch(step: Array, shares: Array, daughters: Array, initial: Array) -> Switch:
    """Where a row x of the means of some functions becomes x @ step, and has the shares x @ shares of the states.

    `daughters` has that row for the daughters of each state's sorted cells, and `initial` the shares of those cells.
    They would not do themselves, since the functions fit badly those that have only just arrived.
    """
    _, modes = modes_of(step.T, _EIGENVALUE_NOISE)
    return find_switch(_joined(modes), shares.T, daughters.T, initial, delay=1)


def _joined(modes: list[Mode]) -> list[Mode]:
    """Noise mixes close modes, and deals their weight out at random. So they count as one.

    Beside a slow domain, every mode has such a twin, which is its product with the mode of that domain.
    """
    joined = modes[:1]
    for mode in modes[1:]:
        last = joined[-1]
        if abs(mode.eigenvalues[0].real - last.eigenvalues[-1].real) < _CLOSE * abs(1 - last.eigenvalues[-1]):
            eigenvalues = np.append(last.eigenvalues, mode.eigenvalues)
            joined[-1] = Mode(eigenvalues, np.hstack([last.right, mode.right]), np.vstack([last.left, mode.left]))
        else:
            joined.append(mode)
    return joined


# M at each lag.

# Solving with a C worse than this would leave under four digits. Some function is then all but a sum of the others.
MAX_CONDITION = 1e12

# M divides by C(τ), and the error of a ratio is sound only if its divisor is well clear of 0. Empirical.
MIN_MEMORY_IN_ERRORS = 3

# A cell's modes change from one generation to the next even if it never switches. So no state counts as quieter than
# this, against the noisiest. Empirical.
_MIN_RELATIVE_VARIANCE = 0.05

# Noise can make a complex pair of two close modes. One that turns by more than this share of |1 − λ| oscillates.
_MAX_TURN = 0.25

_LIGHT_IN_ERRORS = 2  # a weight is taken to be under SOUND_WEIGHT if it is so by this many standard errors


def _from_states(correlations: Correlations, states: Array, crudest: Array) -> list[Row]:
    """With C taken between the cells' memberships of the `states`, which are functions."""
    lags = _usable_lags(correlations, states, states, states)
    return settled_rows(((lag, _one_step(correlations, states, states, lag)) for lag in lags), crudest)


def _from_modes(
    correlations: Correlations, states: Array, crudest: Array, cells: Array
) -> tuple[list[Row], list[Flag]]:
    """From how the slow modes evolve, and from the shares of the states that each of them carries.

    `cells` are the `means` of the sorted cells. It also returns the cautions on the choice of modes.
    """
    if np.isnan(cells).any():
        return [], []
    modes = _slow_modes(correlations, states, cells[0])
    if modes.shape[1] < states.shape[1]:
        return [], []
    weighted = _weighted_as_ancestors(correlations, modes)

    def dynamics(lag: int) -> tuple[Array, Array]:
        at_lag = correlations.between(weighted, modes, lag)
        shares = np.linalg.solve(at_lag, correlations.between(weighted, states, lag))
        return _one_step(correlations, weighted, modes, lag), shares

    @cache
    def switch_at(lag: int) -> tuple[Array, Array]:
        chain, weight, turn = through_jumps(_measures, *dynamics(lag), cells[:, 1] @ modes, cells[:, 0] @ states)
        return np.where(turn[0] > _MAX_TURN, np.nan, chain), weight

    def of_all_modes(lag: int) -> Array:
        steps, shares = dynamics(lag)
        return np.linalg.solve(shares, steps @ shares)

    lags = list(_usable_lags(correlations, weighted, modes, states))
    if lags and modes.shape == states.shape and switch_at(0)[1][0] > SOUND_WEIGHT:  # there is no choice to make
        return settled_rows(((lag, of_all_modes(lag)) for lag in lags), crudest), []
    rows = settled_rows(((lag, switch_at(lag)[0]) for lag in lags), crudest)
    if not rows:
        return [], []
    lag = min(row.lag for row in rows)
    chain, weight = switch_at(lag)
    steps, shares = dynamics(lag)
    of_typical = _switch_of_typical_cells(correlations, states, modes, steps[0], shares[0])
    speed = (1 - chain[0].diagonal()).sum()
    holds = {
        SEVERAL_RATES: weight[0] + _LIGHT_IN_ERRORS * standard_error(weight) < SOUND_WEIGHT,
        OF_VISITORS: is_of_visitors(speed, of_typical),
    }
    return rows, [flag for flag in holds if holds[flag]]


def _switch_of_typical_cells(
    correlations: Correlations, states: Array, modes: Array, step: Array, shares: Array
) -> Switch:
    """With the ancestors in place of the sorted cells. They have stayed in their state, so none is a brief visitor."""
    mothers = correlations.ancestors(states, lag=0)[0, :, None]
    daughters = correlations.between(states, modes, lag=0, step=1)[0] / mothers
    initial = correlations.between(states, states, lag=0)[0] / mothers
    return _switch(step, shares, daughters, initial)


def _measures(step: Array, shares: Array, daughters: Array, initial: Array) -> tuple[Array, float, float]:
    """The switch's M, its weight, and its turn. That is 0 unless it has just one of a complex pair of eigenvalues."""
    switch = _switch(step, shares, daughters, initial)
    turn = abs(switch.eigenvalues.imag.sum()) / max(np.abs(1 - switch.eigenvalues).max(), _EIGENVALUE_NOISE)
    return switch.chain, switch.weight, turn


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


def _usable_lags(correlations: Correlations, earlier: Array, later: Array, states: Array) -> Iterator[int]:
    """Each τ, for as long as the lineages can support it."""
    at_zero = correlations.between(earlier, later, lag=0)
    for lag in correlations.lags(states):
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

    error = np.maximum(error, binomial_error(rate, trials))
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
    return unsound_rows(counted / (1 + RATE_NOISE))[:, None]


def _errors_needed(rate: Array, label_changes: Array) -> Array:
    is_a_count = (rate <= _MAX_RATIO_OF_A_COUNT * label_changes) & (label_changes <= _MAX_RATIO_OF_A_COUNT * rate)
    return np.where(is_a_count, _MIN_ERRORS_OF_A_COUNT, _MIN_ERRORS_OF_A_DIFFERENCE)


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
