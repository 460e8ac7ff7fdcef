"""exp(Q·t), for a sparse generator Q and any time t.

SciPy's `expm_multiply` bounds only the error of the whole vector, its cost grows with the fastest rate, and it is some
hundred times slower here. Its `expm` subtracts, and loses entries below 1e-16. So there are three ways of our own. The
first two take a few distributions at once, and the cheaper is chosen.

1. Uniformisation, or Jensen's method. With Λ at least the largest rate of leaving a configuration,

       exp(Q·t)·x = Σ_k Poisson(k; Λt)·Pᵏ·x,    P = I + Q/Λ.

   It takes a step for each firing of the fastest configuration. P has no negative entry, so nothing cancels, and a tiny
   probability in a far basin keeps its accuracy.

2. A Chebyshev series in the resolvent W = (I − γtQ)⁻¹. A mode of Q·t with eigenvalue −z is a mode of W with eigenvalue
   w = 1/(1 + γz). That maps every real z ≥ 0, however large, into 0 < w ≤ 1, where exp(−z) is smooth in w. So

       exp(Q·t)·x = Σ_k c_k·T_k(2W − I)·Wᵐ·x,

   where c_k are the Chebyshev coefficients of exp(−z)/wᵐ in the variable 2w − 1. It takes one factorisation and some
   thirty solves, however stiff Q is. It keeps a tiny probability too, unless the reactions shrink that by many orders
   of magnitude within the time t. Eigenvalues far from the real axis can spoil its convergence, so that is checked.

3. Scaling and squaring, with uniformisation for the short step, gives a dense matrix in which every entry has its own
   relative accuracy. Its cost grows only as the logarithm of the fastest rate.

       exp(Q·t) = exp(Q·t/2ˢ)^(2ˢ),    exp(Q·t/2ˢ) = e⁻¹·Σ_k Pᵏ/k!,    P = I + Q·t/2ˢ.

With K_e the matrix of event e and r_e its rate in each configuration, Q = Q_reactions + Σ_e (K_e − I)·diag(r_e).
Uniformisation only applies each K_e, which can have billions of entries. The other two ways need Q written out.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import cycle
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebinterpolate
from scipy import sparse
from scipy.special import gammaln, xlogy

from repliswitch.arrays import Array
from repliswitch.compiled import loop
from repliswitch.methods.master.limits import MARGIN, Budget, Cause, ErrorNorm, Tails, Unresolved
from repliswitch.methods.master.linear_solve import LinearSolver
from repliswitch.methods.master.simd import WIDTH, power_sum, power_sum_work

# The factors for one time can take a gigabyte. This many allow for a whole cycle and its two parts.
_CACHED_TIMES = 3

# Uniformisation.
_LEAST_RATE = 1e-300  # any Λ above the largest rate is as exact. This one keeps Q/Λ finite where nothing reacts
_IDLE_SHARE = 0.01  # Λ covers this share of the firings that change nothing, so that at most two digits cancel
_MAX_WORK = 2e11  # of all calls together: some minutes. Past it, no answer is better than an endless wait
_TYPICAL_CALLS = 4  # in one search for slow modes. Empirical: it decides which way is used, and so only the time

# The series in the resolvent.
_SHIFT = 0.035  # γ. It is empirical: with it the coefficients fall to 1e-11 by k = 30
_PLAIN_POWERS = (2, 8)  # m, in the order tried. Empirical: the first takes a fifth fewer solves, where it converges
_INTERPOLATION_DEGREE = 100  # so far above the terms kept that higher ones do not alias into them
_LAST_TERM = 40  # the coefficients are down to their own rounding error here, about 1e-15
_MIN_TERM = 6  # the error estimate needs coefficients that fall fast, and the first few do not
_LOOK_AHEAD = 3  # the coefficients oscillate, so a single one may be near 0 by chance
_MAX_UNCHECKED = 6  # terms between two checks, since the error can also fall faster than the coefficients do
# Reactions conserve probability. Where Q is so stiff that rounding in the factors loses more than this share of it,
# the rates would miss their stated accuracy, which is 1e-6.
_MAX_LEAK = 1e-6

# Squaring. A short step holds at most one firing on average. More than this many have a chance of 1e-20.
_SHORT_STEP_TERMS = 20


class EventMatrix(Protocol):
    """K_e."""

    def __call__(self, distributions: Array) -> Array: ...

    def work(self, columns: int) -> float: ...

    def diagonal(self) -> Array: ...

    def written_out(self) -> sparse.coo_array: ...


Event = tuple[Array, EventMatrix]
"""r_e and K_e."""


def generator_of(targets: Array, sources: Array, rates: Array, length: int) -> sparse.csr_array:
    """Q of some jumps. Every entry of its diagonal is stored, and is a sum in which nothing cancels."""
    diagonal = np.arange(length)
    leaving = np.bincount(sources, rates, length)
    rows = np.concatenate([targets, diagonal], dtype=np.int32)
    columns = np.concatenate([sources, diagonal], dtype=np.int32)
    return sparse.csr_array((np.concatenate([rates, -leaving]), (rows, columns)), shape=(length, length))


class Propagator:
    """exp(Q·t) for one Q. Whatever is costly is found when it is first needed."""

    def __init__(
        self, reactions: sparse.csr_array, budget: Budget, events: Sequence[Event] = (), may_factorise: bool = True
    ) -> None:
        self.reactions = reactions
        self._budget = budget
        self._events = events
        self._may_factorise = may_factorise
        self._series: dict[float, _ResolventSeries] = {}  # by time, the most recently used last
        self._matrices: dict[float, Array] = {}

        self.leaving = -reactions.diagonal()  # the rate at which each configuration is left
        for rates, matrix in events:
            self.leaving += rates * (1 - matrix.diagonal())

    def __call__(self, distributions: Array, time: float, error_norm: ErrorNorm, tails: Tails) -> Array:
        if tails is not Tails.EXACT and (series := self._series_for(time)):
            result = series(distributions, error_norm, tails)
            if result is not None:
                return result
        return self._uniformisation(distributions, time, tails)  # it meets any norm

    def batch(self, time: float) -> int:
        """How many distributions it takes for little more than the cost of one."""
        if self._series_for(time):
            return WIDTH
        return self._uniformisation.batch

    def matrix(self, time: float) -> Array:
        """Dense. The last one is cached."""
        if time not in self._matrices:
            self._matrices = {time: _by_squaring(self._generator * time, self.squarings(time))}
        return self._matrices[time]

    def squarings(self, time: float) -> int:
        """s. A rare path may pass every configuration, and needs a firing for each beside the usual ones."""
        return math.ceil(math.log2(self.leaving.max() * time + len(self.leaving)))

    def _series_for(self, time: float) -> "_ResolventSeries | None":
        """None if uniformisation is cheaper, or if the series has failed."""
        if not self._may_factorise or self._uniformisation.typical_work(time) <= self._solver.typical_work():
            return None
        series = self._series.pop(time, None) or _ResolventSeries(self._solver, time)
        self._series[time] = series
        if len(self._series) > _CACHED_TIMES:
            del self._series[next(iter(self._series))]
        return None if series.has_failed else series

    @cached_property
    def _uniformisation(self) -> "_Uniformisation":
        return _Uniformisation(self.reactions, self._events, self.leaving, self._budget)

    @cached_property
    def _solver(self) -> LinearSolver:
        return LinearSolver(self._generator, self._budget)

    @cached_property
    def _generator(self) -> sparse.csr_array:
        """The whole of Q. The events are added one at a time, which bounds the memory."""
        if not self._events:
            return self.reactions
        whole = self.reactions.tocoo()
        for rates, matrix in self._events:
            jumps = matrix.written_out()
            jumps.data = jumps.data * rates[jumps.col]
            whole = (whole + jumps).tocoo()
        moves = (whole.row != whole.col) & (whole.data > 0)
        return generator_of(whole.row[moves], whole.col[moves], whole.data[moves], whole.shape[0])


class _Uniformisation:
    """P·x = x + (Q_reactions·x + Σ_e (K_e − I)·(r_e·x))/Λ.

    Most firings of an event may change nothing, and Λ need only cover those that do. Then K_e − I cancels on the
    diagonal, but only within one configuration: a tiny probability keeps its accuracy.
    """

    def __init__(self, reactions: sparse.csr_array, events: Sequence[Event], leaving: Array, budget: Budget) -> None:
        idle = sum(rates * matrix.diagonal() for rates, matrix in events)
        self._rate = max(float((leaving + _IDLE_SHARE * idle).max()), _LEAST_RATE)  # Λ
        self._reactions = reactions
        self._events = [(rates[:, None] / self._rate, matrix) for rates, matrix in events]  # r_e/Λ and K_e
        self._budget = budget
        self._work_done = 0.0
        self.batch = 1 if events else WIDTH  # an event costs as much again for each further distribution

    @cached_property
    def _sparse_part(self) -> sparse.csr_array:
        """All of P but the K_e."""
        no_event = np.ones(self._reactions.shape[0]) - sum(chances[:, 0] for chances, _ in self._events)
        return sparse.csr_array(self._reactions / self._rate + sparse.diags_array(no_event))

    def typical_work(self, time: float) -> float:
        """Of one search for slow modes."""
        return _TYPICAL_CALLS * _term_count(self._rate * time, Tails.EXACT) * self._term_work(WIDTH)

    def _term_work(self, columns: int) -> float:
        of_events = sum(matrix.work(columns) for _, matrix in self._events)
        return power_sum_work(self._reactions, 1, columns) + of_events

    def __call__(self, distributions: Array, time: float, tails: Tails) -> Array:
        mean = self._rate * time
        terms = _term_count(mean, tails)
        work = terms * self._term_work(distributions.shape[1])
        if self._work_done + work > _MAX_WORK:
            raise Unresolved(Cause.TOO_STIFF)
        self._budget.spend(work)
        self._work_done += work

        weights = _poisson_weights(mean, terms)
        if not self._events:  # then the whole sum is compiled
            return power_sum(self._sparse_part, weights, distributions)
        # One distribution at a time stays in the processor's cache.
        return np.hstack([self._sum_with_events(weights, column[:, None].copy()) for column in distributions.T])

    def _sum_with_events(self, weights: Array, distribution: Array) -> Array:
        total = np.zeros(distribution.shape)
        for weight in weights[::-1]:  # Horner's scheme
            following = self._sparse_part @ total + weight * distribution
            for chances, matrix in self._events:
                following += matrix(chances * total)
            total = following
        return total


def _term_count(mean: float, tails: Tails) -> int:
    """Where to cut a Poisson sum: some standard deviations above its mean, and some steps more."""
    if tails is Tails.IGNORED:  # this leaves out a weight below 1e-17, which rounding hides
        return int(mean + 9 * math.sqrt(mean) + 12)
    # This leaves out less than 1e-23. The steps matter at a small mean, where a rare switch takes far more firings.
    return int(mean + 10 * math.sqrt(mean) + 260)


def _poisson_weights(mean: float, count: int) -> Array:
    """The chances of 0 … count − 1 firings. `scipy.stats` has them too, but is slow to import."""
    k = np.arange(count)
    weights = np.exp(xlogy(k, mean) - mean - gammaln(k + 1))
    return weights / weights.sum()  # or rounding in the large logarithms would change the total probability


class _Chebyshev:
    """The coefficients for m plain powers of W. Those cost a solve each, and let a peak of probability travel."""

    def __init__(self, plain_powers: int) -> None:
        self.plain_powers = plain_powers
        self.coefficients = chebinterpolate(self._exponential_over_powers, _INTERPOLATION_DEGREE)
        # For each k, the size of the coefficients that follow it.
        self.upcoming = sliding_window_view(np.abs(self.coefficients[1:]), _LOOK_AHEAD).max(axis=1)

    def _exponential_over_powers(self, x: Array) -> Any:
        """exp(−z)/wᵐ at x = 2w − 1."""
        inverse_w = 2 / (x + 1)
        z = (inverse_w - 1) / _SHIFT
        return np.exp(-z) * inverse_w**self.plain_powers

    def next_check(self, checked: int, change: float, stops: range) -> int:
        """The first stop that will do if the terms go on changing as much. A check takes half as long as a solve."""
        for k in range(checked + stops.step, stops[-1], stops.step):
            if self.upcoming[k] * change < 1 or k - checked >= _MAX_UNCHECKED:
                return k
        return stops[-1]


_SERIES = tuple(map(_Chebyshev, _PLAIN_POWERS))


class _ResolventSeries:
    """For one time."""

    def __init__(self, solver: LinearSolver, time: float) -> None:
        self._solver = solver
        self._time = time
        self._candidates = list(_SERIES)  # those that have not failed yet
        self._any_term = range(_MIN_TERM, _LAST_TERM + 1)
        self._even_then_odd = cycle([self._any_term[0::2], self._any_term[1::2]])

    @property
    def has_failed(self) -> bool:
        return not self._candidates

    @cached_property
    def _resolvent(self) -> Callable[[Array], Array]:
        return self._solver.resolvent(_SHIFT * self._time)

    def __call__(self, distributions: Array, error_norm: ErrorNorm, tails: Tails) -> Array | None:
        """None if no series converges."""
        stops = self._any_term
        if tails is Tails.CHECKED:
            # A norm cannot see an error in a far tail that only the next replication carries into another state. With
            # the same series each time, an iteration would converge on that error. With the longest, ended at even and
            # at odd terms in turn, it converges only if the two agree.
            del self._candidates[:-1]
            stops = next(self._even_then_odd)

        while self._candidates:
            # Only the last series may fall short of the accuracy asked for, since what follows it is far slower.
            slack = MARGIN if len(self._candidates) == 1 else 1
            result = self._sum(self._candidates[0], distributions, error_norm, stops, slack)
            if result is not None:
                _check_conserved(distributions, result)
                return result
            # It fails for a peak that is still travelling when the time is up, and would fail next time too.
            del self._candidates[0]
        return None

    def _sum(
        self, series: _Chebyshev, distributions: Array, error_norm: ErrorNorm, stops: range, slack: float
    ) -> Array | None:
        """It ends at one of the terms `stops`, once that is accurate enough. At the last, an error of `slack` will do.

        The last term stands in for all later ones, whose coefficients add up to 1 − Σ c_k. That is exact at w = 1,
        where every T_k is 1, and so nearly exact for the slow modes. The error comes from how much the terms still
        change.
        """
        resolvent = self._resolvent
        coefficients = series.coefficients
        position = self._solver.ordering.position
        previous = distributions.take(self._solver.ordering.order, axis=0)
        for _ in range(series.plain_powers):
            previous = resolvent(previous)

        term = 2 * resolvent(previous) - previous
        total = coefficients[0] * previous + coefficients[1] * term
        next_check = stops[0]
        for k in range(2, stops[-1] + 1):
            _add_next_term(resolvent(term).ravel(), term.ravel(), previous.ravel(), coefficients[k], total.ravel())
            previous, term = term, previous
            if k < next_check:
                continue
            change = error_norm((term - previous).take(position, axis=0))
            if series.upcoming[k] * change < (slack if k == stops[-1] else 1):
                remaining_weight = 1 - coefficients[: k + 1].sum()
                return (total + remaining_weight * term).take(position, axis=0)
            next_check = series.next_check(k, change, stops)
        return None


@loop
def _add_next_term(solved: Array, term: Array, previous: Array, coefficient: float, total: Array) -> None:
    """T_k(x) = 2x·T_{k−1}(x) − T_{k−2}(x), with x = 2W − I and `solved` = W·term. It takes the place of `previous`."""
    for i in range(len(term)):
        following = 4 * solved[i] - 2 * term[i] - previous[i]
        previous[i] = following
        total[i] += coefficient * following


def _check_conserved(before: Array, after: Array) -> None:
    leak = np.abs(after.sum(axis=0) - before.sum(axis=0))
    if (leak > _MAX_LEAK * np.abs(before).sum(axis=0)).any():
        raise Unresolved(Cause.TOO_STIFF)


def _by_squaring(exponent: sparse.csr_array, squarings: int) -> Array:
    length = exponent.shape[0]
    step = sparse.csr_array(sparse.eye_array(length) + exponent / 2.0**squarings)
    identity = np.eye(length)
    matrix = identity
    for k in range(_SHORT_STEP_TERMS, 0, -1):  # Horner's scheme
        matrix = identity + step @ matrix / k
    matrix /= math.e
    for _ in range(squarings):
        matrix = squared(matrix)
    return matrix


def squared(chances: Array) -> Array:
    """Its columns are scaled to sum to 1 again, or their rounding error would double with each squaring."""
    square = chances @ chances
    return square / square.sum(axis=0)
