"""The switching rates, the stationary shares and the slowest eigenvalues of one generation G.

Once the faster modes have died away, the shares of a population in the K states evolve by one K × K matrix M, whose
eigenvalues are the K largest of G. Its off-diagonal entries are the rates. With two states they are π_j·(1 − λ₂).

Each of these steps is taken only for what the earlier ones leave unknown:

1. The graph of the configurations gives the rates and shares that are exactly 0.
2. A Krylov method gives the eigenvalues, and M to a fixed absolute accuracy. If an entry is too small for that, it is
   run again at a tighter tolerance, where there is one.
3. Iteration gives the small rates, with the cheapest exp(Q·T).
4. Arithmetic without subtraction gives the rest: dense matrices for a small chain, and uniformisation for a large one.

The steps are cut off at tolerances, so the error changes in jumps as a parameter moves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from repliswitch.arrays import Array
from repliswitch.interruption import in_background
from repliswitch.methods.master import rare
from repliswitch.methods.master.generation import Generation, Reachability, Representation
from repliswitch.methods.master.krylov import Subspace, slow_subspaces
from repliswitch.methods.master.limits import (
    EIGENVALUE_ERROR,
    MAX_DENSE,
    SMALLEST_PROBABILITY,
    Cause,
    Tails,
    Unresolved,
)
from repliswitch.methods.reduced_chain import between_states, stationary, unsound_rows
from repliswitch.models.classify import Classifier
from repliswitch.models.process import Kernel

# The stated accuracy of the rates, and the absolute tolerance of the Krylov method that gives it, which is empirical.
# A large space, where a point takes a second or more, trades digits for time.
_ACCURACY = 1e-6
_TOLERANCE = 1e-11
_LARGE_SPACE_ACCURACY = 1e-4
_LARGE_SPACE_TOLERANCE = 5e-8
LARGE_SPACE = 25_000

_LEAST_BY_KRYLOV = 1e-6  # a smaller rate would lack digits at any tolerance that the series for G can meet
_SHARPER_SHARE = 1e-5  # of the smallest rate, as the tolerance of a second search: a tenth of a large space's accuracy
_SMALL_GAP = 1e-6  # a smaller 1 − λ₂ of a dense G has too few digits
_MAX_FIRINGS = 1e305  # of one configuration in a cycle. With more, Q·T or the solvers' own sums overflow

# A rate too small to compute is tried at its bound and at this share of it. A share is unknown if that moves it.
_FAR_BELOW = 1e-7
_SHARE_ACCURACY = 1e-6

# The rates and the eigenvalues must agree to this share of the rates' sum. It is the accuracy of the least exact rate.
_TRACE_ACCURACY = 1e-3

# Empirical, in a Budget's units, for `dense_work`.
_DENSE_SETUP_WORK = 1e8
_SQUARING_WORK = 0.06  # for each of the n³ multiplications
_SOLVING_WORK = 1.5  # for the eigenvalues and the elimination, likewise


@dataclass
class SlowModes:
    """The answer. Beside each NaN that was wanted stands its Cause, and beside each number None."""

    rates: Array  # [source, target]; the diagonal is 0
    rate_causes: Array
    shares: Array
    share_causes: Array
    eigenvalues: Array  # the first three; a complex one as its modulus; 0 where lost in the noise


class Spectrum:
    """Of one locus and one cycle. Several kinds of replication may be tried, and share the set-up and the budget."""

    def __init__(self, locus: Representation, period: float, classifier: Classifier, quick: bool = False) -> None:
        """If `quick`, three digits will do."""
        self._locus = locus
        self._period = period
        self._membership = classifier(locus.cells)
        self._typical_cells = classifier.starts
        if locus.unlumped_length < LARGE_SPACE:
            self._thresholds = _Thresholds(_TOLERANCE, _ACCURACY, quick)
        else:
            self._thresholds = _Thresholds(_LARGE_SPACE_TOLERANCE, _LARGE_SPACE_ACCURACY, quick)

        self._fault = self._find_fault()
        self._may_be_dense = False
        length = len(locus.cells)
        if not self._fault and length <= MAX_DENSE:
            work = dense_work(length, locus.propagator.squarings(period))
            # Where a dense G can be afforded, the steps before it may take as much work as it would, and no more.
            if 2 * work <= locus.budget.left:
                self._may_be_dense = True
                locus.budget.left = work

    def _find_fault(self) -> Cause | None:
        """Why there are no rates whatever the replication, if there are none."""
        leaving = self._locus.propagator.leaving
        if not float(leaving.max()) * float(self._period) < _MAX_FIRINGS:  # so written that a NaN is too many
            return Cause.TOO_STIFF
        in_no_state = np.isnan(self._membership).any(axis=1)
        if in_no_state.any():
            return Cause.NEVER_SETTLES if leaving[in_no_state].any() else Cause.ABSORBED
        if not self._membership.any(axis=0).all():
            return Cause.EMPTY_STATE
        return None

    def slow_modes(self, replication: Kernel, unread: Array | None = None) -> SlowModes:
        """The rates [source, target] that are flagged `unread` are left NaN."""
        if self._fault:
            return _no_modes(len(self._typical_cells), self._fault)

        generation = Generation(self._locus, replication, self._period, self._membership, self._typical_cells)
        estimate = Estimate(generation.reachability, unread)
        try:
            self._solve(estimate, generation)
        except Unresolved as error:
            estimate.cause = error.cause
        return estimate.judged()

    def _solve(self, estimate: Estimate, generation: Generation) -> None:
        if generation.reachability.classes_share_a_state:
            raise Unresolved(Cause.SHARED_TRAPS)
        try:
            self._solve_sparse(estimate, generation)
            if estimate.complete:
                return
        except Unresolved:
            if not self._may_be_dense:
                raise
        if self._may_be_dense:
            _by_dense_matrix(estimate, generation)

    def _solve_sparse(self, estimate: Estimate, generation: Generation) -> None:
        thresholds = self._thresholds
        smallest = _by_krylov(estimate, generation, thresholds)
        if not _needs_iteration(estimate, thresholds):
            return
        if sharper := thresholds.sharpened_for(smallest):
            _by_krylov(estimate, generation, sharper)
            if not _needs_iteration(estimate, sharper):
                return

        try:
            _by_iteration(estimate, generation, thresholds, Tails.CHECKED)
        except Unresolved as error:
            if self._may_be_dense or error.cause is not Cause.TOO_SLOW:
                raise
            _by_iteration(estimate, generation, thresholds, Tails.EXACT)


@dataclass(frozen=True)
class _Thresholds:
    """What follows from the absolute tolerance of the Krylov method. The factors are empirical."""

    tolerance: float
    accuracy: float  # of the rates, relative, as the docs state it
    quick: bool  # whether three digits will do

    @property
    def noise(self) -> float:
        """An eigenvalue, its imaginary part or its distance from the next cannot be told from 0 below this.

        G is not symmetric, so its eigenvalues can be in error by far more than their residuals.
        """
        return 1e3 * self.tolerance

    @property
    def trusted(self) -> float:
        """An entry of M is in error by a few tolerances, so above this it is right to about 1e-3."""
        return 4e3 * self.tolerance

    @property
    def rare(self) -> float:
        """A smaller entry is found again. A higher threshold buys digits with time."""
        if self.quick:
            return self.trusted
        return max(self.trusted, _LEAST_BY_KRYLOV)

    @property
    def iteration_accuracy(self) -> float:
        """Relative. It is the stated accuracy of a small space, and is eased where the tolerance is."""
        return max(1e-6, 200 * self.tolerance)

    def wants_less_than(self, residual: float, rate: float) -> bool:
        """Whether the Krylov method should go on for this rate's sake. Its error is up to a third of the residual."""
        return not self.quick and rate > self.rare and residual > self.accuracy * rate

    def sharpened_for(self, rate: float) -> _Thresholds | None:
        """Those for a second Krylov search, if these are too loose for the rate. That is cheaper than iteration."""
        if _LEAST_BY_KRYLOV < rate <= self.rare:
            return replace(self, tolerance=_SHARPER_SHARE * rate)
        return None


def _by_krylov(estimate: Estimate, generation: Generation, thresholds: _Thresholds) -> float:
    """Add the eigenvalues, and the larger rates and shares. It returns the smallest wanted rate, trusted or not."""
    for subspace in slow_subspaces(generation, thresholds.tolerance):
        smallest = _add_modes(estimate, subspace, thresholds)
        # Where iteration is to find the shares, the rates still take the gap from here.
        wanted = [smallest, estimate.gap] if _from_gap(estimate, thresholds) else [smallest]
        if not any(thresholds.wants_less_than(subspace.residual, rate) for rate in wanted):
            break
    return smallest


def _add_modes(estimate: Estimate, subspace: Subspace, thresholds: _Thresholds) -> float:
    """Add what the subspace shows, in place of what an earlier one did. It returns the smallest wanted rate."""
    projected, observed, _ = subspace
    roots, vectors = np.linalg.eig(projected)
    estimate.set_eigenvalues(roots, thresholds.noise)

    if estimate.gap > thresholds.rare:  # or the first mode is not told from the second
        shares = observed @ vectors[:, np.abs(roots - 1).argmin()].real
        shares /= shares.sum()
        estimate.add_shares(shares, thresholds.trusted)
    if _from_gap(estimate, thresholds):  # then the shares were found just above
        estimate.rates_from_shares()
        rates = np.tile(shares * estimate.gap, (2, 1))  # with those too small for the estimate to take
    else:
        rates = between_states(projected, observed, thresholds.noise)
        estimate.add_rates(rates, thresholds.trusted)
        if not np.isnan(estimate.rates).any() and not estimate.complete:
            estimate.shares_from_rates(SMALLEST_PROBABILITY)
    return float(np.abs(rates[estimate.wanted]).min(initial=1))


def _needs_iteration(estimate: Estimate, thresholds: _Thresholds) -> bool:
    """Whether the Krylov method left some wanted rate unknown, or short of digits."""
    known_by_gap = _from_gap(estimate, thresholds) and not estimate.reachability.open_shares.any()
    return not known_by_gap and not (np.abs(estimate.rates[estimate.wanted]) > thresholds.rare).all()


def _by_iteration(estimate: Estimate, generation: Generation, thresholds: _Thresholds, tails: Tails) -> None:
    """Add the small rates and shares. It needs the eigenvalues."""
    if _from_gap(estimate, thresholds):
        found = rare.iterated_shares(generation, estimate.moduli, thresholds.iteration_accuracy, tails)
        estimate.add_shares(found, SMALLEST_PROBABILITY)
        estimate.rates_from_shares()
    else:
        found = rare.iterated_rates(generation, estimate.moduli, thresholds.iteration_accuracy, tails)
        estimate.add_rates(found, SMALLEST_PROBABILITY)
    if np.isnan(found).any():
        raise Unresolved(Cause.RECROSSING)
    if not _from_gap(estimate, thresholds):
        estimate.shares_from_rates(SMALLEST_PROBABILITY)


def _from_gap(estimate: Estimate, thresholds: _Thresholds) -> bool:
    """With two states, use the definition itself if the gap has digits enough. Unlike M, it needs no slow λ₂."""
    return len(estimate.shares) == 2 and estimate.gap > thresholds.rare


def dense_work(length: int, squarings: int) -> float:
    """Roughly, of building a dense G of so many configurations, and solving it."""
    return _DENSE_SETUP_WORK + length**3 * (_SQUARING_WORK * squarings + _SOLVING_WORK)


def _by_dense_matrix(estimate: Estimate, generation: Generation) -> None:
    """Add all that can be found."""
    estimate.set_eigenvalues(in_background(np.linalg.eigvals, generation.matrix), rare.DENSE_NOISE)
    has_gap = estimate.gap > _SMALL_GAP
    if has_gap and estimate.reachability.open_shares.any():
        estimate.add_shares(rare.dense_shares(generation), rare.DENSE_FLOOR)
    if has_gap and len(estimate.shares) == 2:
        estimate.rates_from_shares()
        return

    if not estimate.reachability.possible.any():
        return
    try:
        rates = rare.dense_rates(generation, estimate.moduli)
    except Unresolved as error:  # the larger rates may be had all the same
        larger = in_background(between_states, generation.matrix, generation.membership.T, rare.DENSE_NOISE)
        estimate.add_rates(larger, rare.DENSE_NOISE)
        raise Unresolved(Cause.NOT_APART) from error
    estimate.add_rates(rates, rare.DENSE_FLOOR)
    if np.isnan(rates).any():
        raise Unresolved(Cause.RECROSSING)
    if not has_gap:
        estimate.shares_from_rates(rare.DENSE_FLOOR)


class Estimate:
    """What is known of M, as one step after another adds to it. It begins with the exact zeros; the rest is NaN."""

    def __init__(self, reachability: Reachability, unread: Array | None = None) -> None:
        """`unread` flags the rates [source, target] that are worth no work. If there are any, nor are the shares."""
        self.reachability = reachability
        self._unread = np.zeros_like(reachability.possible) if unread is None else unread
        self.wanted = reachability.possible & ~self._unread
        self.rates = np.where(reachability.possible, np.nan, 0.0)  # the off-diagonal entries of M, whatever their sign
        self.shares = reachability.known_shares()
        self.eigenvalues = np.full(len(self.shares) + 1, np.nan, complex)  # by falling modulus
        self.noise = 0.0  # an eigenvalue, or its imaginary part, cannot be told from 0 below this
        self.cause = Cause.TOO_SMALL  # of what is still NaN: if no solver fails, only this is left

    @property
    def complete(self) -> bool:
        if np.isnan(self.rates[self.wanted]).any():
            return False
        return bool(self._unread.any()) or not np.isnan(self.shares[self.reachability.open_shares]).any()

    @property
    def moduli(self) -> Array:
        return np.minimum(np.abs(self.eigenvalues), 1)  # anything above 1 is rounding

    @property
    def gap(self) -> float:
        """1 − λ₂. An error in a λ₂ near 0 must not carry it past 1."""
        second = self.eigenvalues[1]
        if second.real < 0 and abs(second) < EIGENVALUE_ERROR:
            return 1.0
        return float(1 - second.real)

    def set_eigenvalues(self, roots: Array, noise: float) -> None:
        """With zeros appended: a small subspace lacks the modes that die within one generation."""
        count = len(self.eigenvalues)
        order = np.argsort(-np.abs(roots), kind="stable")
        self.eigenvalues = np.append(roots[order], np.zeros(count))[:count]
        self.noise = noise

    def add_rates(self, rates: Array, floor: float) -> None:
        """Take the entries that are further than `floor` from 0."""
        self._check_trace(rates[self.reachability.possible])
        taken = self.reachability.possible & (np.abs(rates) > floor)
        self.rates[taken] = rates[taken]

    def _check_trace(self, rates: Array) -> None:
        """The rates must sum to Σ(1 − λ) over the K slowest modes, since the rows of M sum to 1.

        With one-way switches, two of those modes can belong to one state and none to another. M then has entries where
        no switch can happen, and the other entries mean nothing.
        """
        state_count = len(self.shares)
        if len(rates) == state_count * (state_count - 1):
            return
        expected = (1 - self.eigenvalues[:state_count].real).sum()
        if abs(rates.sum() - expected) > _TRACE_ACCURACY * expected + self.noise:
            raise Unresolved(Cause.NOT_APART)

    def add_shares(self, shares: Array, floor: float) -> None:
        """Take those whose flow, share·(1 − λ₂), is above `floor`: a share's error is a rate's over the gap."""
        taken = self.reachability.open_shares & (shares * self.gap > floor)
        self.shares[taken] = np.minimum(shares[taken], 1)

    def rates_from_shares(self) -> None:
        """With two states, rate(i → j) = π_j·(1 − λ₂)."""
        self.add_rates(np.tile(self.shares * self.gap, (2, 1)), floor=0)

    def shares_from_rates(self, floor: float) -> None:
        """The stationary vector of M, whose unknown entries lie below `floor`, as far as they do not matter."""
        unknown = np.isnan(self.rates)
        lowest = np.where(unknown, _FAR_BELOW * floor, self.rates)
        shares = self._stationary(lowest)
        taken = self.reachability.open_shares & (shares > floor)
        for source, target in np.argwhere(unknown):
            raised = lowest.copy()
            raised[source, target] = floor
            taken &= np.abs(self._stationary(raised) - shares) <= _SHARE_ACCURACY * shares
        self.shares[taken] = np.minimum(shares[taken], 1)

    def _stationary(self, rates: Array) -> Array:
        order = np.argsort(~self.reachability.recurrent, kind="stable")  # every state must lead to the first
        return stationary(rates[np.ix_(order, order)])[np.argsort(order)]

    def judged(self) -> SlowModes:
        """Without the entries of M that are no probabilities. A later cause takes the place of an earlier one."""
        rate_causes = np.full(self.rates.shape, None)
        rate_causes[np.isnan(self.rates)] = self.cause
        rate_causes[self.rates < 0] = Cause.INDIRECT
        rate_causes[unsound_rows(self.rates)] = Cause.FLEETING
        if len(self.rates) == 2 and self._swings():
            rate_causes[:] = Cause.OSCILLATES
        rate_causes[~self.wanted] = None

        share_causes = np.full(self.shares.shape, None)
        if not self._unread.any():  # or the shares were not sought
            cause = self.cause if len(self.reachability.closed_classes) == 1 else Cause.SEVERAL_CLOSED_CLASSES
            share_causes[np.isnan(self.shares)] = cause
        has_cause = rate_causes.astype(bool)  # None is false
        return SlowModes(
            rates=np.where(has_cause | self._unread, np.nan, self.rates),  # the unread may lack digits
            rate_causes=rate_causes,
            shares=self.shares,
            share_causes=share_causes,
            eigenvalues=self._real_eigenvalues()[:3],
        )

    def _swings(self) -> bool:
        """Whether the slowest mode is no switching between two states: λ₂ is complex, or too far below 0."""
        second = self.eigenvalues[1]
        is_complex = abs(second.imag) > self.noise and abs(second) > EIGENVALUE_ERROR
        overshoots = second.real < 0 and (self.rates > 1).any()
        return bool(is_complex or overshoots)

    def _real_eigenvalues(self) -> Array:
        """A real eigenvalue keeps its sign, a complex one becomes its modulus, and one lost in the noise becomes 0."""
        negative = (self.eigenvalues.imag == 0) & (self.eigenvalues.real < 0)
        signed = np.where(negative, -self.moduli, self.moduli)
        return np.where(self.moduli <= self.noise, 0.0, signed)


def _no_modes(state_count: int, cause: Cause) -> SlowModes:
    return SlowModes(
        rates=np.full((state_count, state_count), np.nan),
        rate_causes=np.full((state_count, state_count), cause),
        shares=np.full(state_count, np.nan),
        share_causes=np.full(state_count, cause),
        eigenvalues=np.full(3, np.nan),
    )
