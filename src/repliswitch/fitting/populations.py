"""The shares of a population's cells in each state, from the rates between the states.

M[source, target] holds the rates, with each row completed to 1 on the diagonal. Cells that were sorted into state i
have the shares e_i·M^g after g generations. Cells that are left to themselves have the shares π = π·M.

Rates and shares are natural logarithms here, and a share is always a sum of positive terms. So a share keeps its digits
however near 0 it is, also where the rates are too small for a float. The first axis of every array counts cases.
"""

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.reduced_chain import log_stationary

_ROUNDING = 1e-12  # by which the rates out of a state may sum past 1
_NEGLIGIBLE_SUM = 1e-200  # of two rates. Below it, (1 − (1 − s)^g) / s is g to every digit, and s may underflow


def log_shares_of(log_rates: Array, present: Array, point: Array, start: Array, generation: Array) -> Array:
    """(case, state), for cases that each have a point, and a start and a generation unless that is NaN.

    `log_rates` is (point, source, target), and `present` (point, state) says which states exist there.
    """
    log_matrix = _completed(log_rates)
    is_sorted = ~np.isnan(generation)
    log_shares = np.empty((len(point), present.shape[1]))
    if not is_sorted.all():
        log_shares[~is_sorted] = _stationary(log_matrix, present)[point[~is_sorted]]
    log_shares[is_sorted] = _after_sorting(log_matrix[point[is_sorted]], start[is_sorted], generation[is_sorted])
    return log_shares


def sums_past_1(log_rates: Array) -> Array:
    """For each case, whether the rates out of some state are no set of chances."""
    return np.any(np.isnan(_completed(log_rates)), axis=(1, 2))


def is_reachable(can_switch: Array, present: Array) -> Array:
    """(case, state): whether every other state leads to it by switches (case, source, target). Warshall's algorithm."""
    state_count = present.shape[1]
    leads_to = can_switch & present[:, :, None] & present[:, None, :]
    leads_to |= np.eye(state_count, dtype=bool)
    for by_way_of in range(state_count):
        leads_to |= leads_to[:, :, by_way_of, None] & leads_to[:, None, by_way_of, :]
    return (leads_to | ~present[:, :, None]).all(axis=1) | ~present


@np.errstate(all="ignore")  # a rate may be 0 or NaN
def _completed(log_rates: Array) -> Array:
    """ln M (case, source, target), from the rates off its diagonal. It is NaN there for a row that sums past 1."""
    on_diagonal = np.eye(log_rates.shape[-1], dtype=bool)
    log_leaving = _log_sum(np.where(on_diagonal, -np.inf, log_rates))
    log_staying = np.where(log_leaving > _ROUNDING, np.nan, log_complement(np.minimum(log_leaving, 0)))
    return np.where(on_diagonal, log_staying[..., None], log_rates)


@np.errstate(all="ignore")
def _log_sum(logs: Array) -> Array:
    """ln Σ exp over the last axis, which is short."""
    total = logs[..., 0]
    for k in range(1, logs.shape[-1]):
        total = np.logaddexp(total, logs[..., k])
    return total


@np.errstate(all="ignore")
def log_complement(log_p: Array) -> Array:
    """ln(1 − p). Each form keeps its digits on its own side of p = 1/2."""
    return np.where(log_p < -np.log(2), np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def _stationary(log_matrix: Array, present: Array) -> Array:
    """ln π (case, state) over the states that are `present`. It is NaN if π depends on where the cells began.

    The elimination needs a first state that every other leads to. If there is one π, some state will do.
    """
    case_count, state_count = present.shape
    log_shares = np.full((case_count, state_count), np.nan)
    is_sound = ~np.isnan(log_matrix).any(axis=(1, 2))
    for first in range(state_count):
        cases = is_sound & present[:, first] & np.isnan(log_shares).any(axis=1)
        order = np.roll(np.arange(state_count), -first)
        log_rates = log_matrix[np.ix_(cases, order, order)]
        log_rates[~present[np.ix_(cases, order)], 0] = 0  # nothing leads to an absent state, so its way out is free
        log_shares[np.ix_(cases, order)] = log_stationary(log_rates)
    return log_shares


def _after_sorting(log_matrix: Array, start: Array, generation: Array) -> Array:
    """ln(e_i·M^g) (case, state). It is NaN for a fractional g, unless two states have rates that sum to less than 1."""
    case_count, state_count, _ = log_matrix.shape
    log_shares = np.full((case_count, state_count), np.nan)
    if state_count == 2:
        log_shares = _two_states(log_matrix, start, generation)
    by_power = np.isnan(log_shares).any(axis=1) & (generation == np.round(generation))
    by_power &= ~np.isnan(log_matrix).all(axis=(1, 2)) | (generation == 0)  # spare the work where no rate is known
    log_shares[by_power] = _matrix_power(log_matrix[by_power], start[by_power], generation[by_power])
    return log_shares


@np.errstate(all="ignore")
def _two_states(log_matrix: Array, start: Array, generation: Array) -> Array:
    """π + (x₀ − π)(1 − s)^g, where s is the sum of the rates out of the start and back. It is NaN unless s < 1.

    With h = (1 − (1 − s)^g) / s, the share that has switched is out·h, and the rest is back·h + (1 − s)^g.
    """
    cases = np.arange(len(start))
    log_out = log_matrix[cases, start, 1 - start]
    log_back = log_matrix[cases, 1 - start, start]
    s = np.exp(log_out) + np.exp(log_back)
    log_memory = np.where(s < 1, generation * np.log1p(-s), np.nan)
    log_h = np.log(np.where(s < _NEGLIGIBLE_SUM, generation, -np.expm1(log_memory) / s))

    log_shares = np.empty((len(start), 2))
    log_shares[cases, 1 - start] = log_out + log_h
    log_shares[cases, start] = np.logaddexp(log_back + log_h, log_memory)
    return np.minimum(log_shares, 0)  # anything above is rounding


def _matrix_power(log_matrix: Array, start: Array, generation: Array) -> Array:
    """By repeated squaring: the shares take a step of M^(2^k) for each binary digit k of g that is 1."""
    is_start = np.arange(log_matrix.shape[-1]) == start[:, None]
    log_shares = np.where(is_start, 0.0, -np.inf)[:, None, :]
    remaining = generation
    while remaining.any():
        remaining, digit = np.divmod(remaining, 2)
        stepping = digit == 1
        log_shares[stepping] = _product(log_shares[stepping], log_matrix[stepping])
        log_matrix = _product(log_matrix, log_matrix)
    return log_shares[:, 0]


def _product(left: Array, right: Array) -> Array:
    """Of two stochastic matrices. A rate that is NaN does no harm if no cell is in its source."""
    into_middle = left[:, :, None, :]  # (case, source, target, middle)
    out_of_middle = right.transpose(0, 2, 1)[:, None]
    product = _log_sum(np.where(np.isneginf(into_middle), -np.inf, into_middle + out_of_middle))
    return product - _log_sum(product)[..., None]  # or each squaring would double the rounding in a row's sum
