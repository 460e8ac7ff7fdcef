"""The switching rates, the stationary shares and the slowest eigenvalues of one generation G.

The shares of a population in the K states evolve, in the modes of the switch, by one K × K matrix M. Its off-diagonal
entries are the rates. With two states they are π_j·(1 − λ). Mostly those modes are the K slowest, and the steps below
find M for them. After each, cells are sorted by state to see which modes the switch really is (`relaxation`). If it is
others, M comes from those, with the absolute accuracy of step 2 or of a dense eigenproblem.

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
from repliswitch.methods.master import rare, sorting
from repliswitch.methods.master.generation import Generation, Reachability, Representation
from repliswitch.methods.master.krylov import Subspace, slow_subspaces
from repliswitch.methods.master.limits import (
    EIGENVALUE_ERROR,
    MAX_DENSE,
    SMALLEST_PROBABILITY,
    Cause,
    Tails,
    Unresolved,
    absolute_norm,
)
from repliswitch.methods.reduced_chain import between_states, stationary, unsound_rows
from repliswitch.methods.relaxation import Switch, find_switch, is_of_visitors, modes_of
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

_LEAST_IN_NOISES = 4  # a rate this many times an eigenvalue's noise is right to about 1e-3
_SAME_MODE = 1e-4  # two solvers have found one mode if their 1 − λ agree to this share, which is their least accuracy

# Empirical, in a Budget's units, for `dense_work`.
_DENSE_SETUP_WORK = 1e8
_SQUARING_WORK = 0.06  # for each of the n³ multiplications
_SOLVING_WORK = 1.5  # for the eigenvalues and the elimination, likewise


@dataclass
class SlowModes:
    """The answer. Beside each NaN that was wanted stands its Cause, and beside each number None."""

    rates: Array  # [source, target]; the diagonal is 0
    rate_causes: Array
    weight: float  # of the modes that give the rates, in the relaxation of sorted cells
    of_visitors: bool  # whether the sorted cells of some state are mostly brief visitors, and set the rates
    pedigree_rates: Array  # [source, target]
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

    def slow_modes(self, replication: Kernel, unread: Array | None = None, pedigrees: bool = False) -> SlowModes:
        """The rates [source, target] that are flagged `unread` are left NaN, as are pedigree rates unless wanted.

        If that spares the iteration for a tiny share, the cells that stay in that state stand for all that are in it.
        """
        if self._fault:
            return _no_modes(len(self._typical_cells), self._fault)

        generation = Generation(self._locus, replication, self._period, self._membership, self._typical_cells)
        estimate = Estimate(generation.reachability, unread, pedigrees)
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
        subspace, smallest = _by_krylov(estimate, generation, thresholds)
        if _needs_iteration(estimate, thresholds) and (sharper := thresholds.sharpened_for(smallest)):
            thresholds = sharper
            subspace, _ = _by_krylov(estimate, generation, thresholds)
        if not estimate.reachability.possible.any():
            return

        slow = sorting.Projection(generation, subspace, thresholds.noise)
        sorted_cells = slow.sorted_cells(floor=thresholds.trusted)
        _find_switch(estimate, generation, slow, sorted_cells, thresholds)
        if not _needs_iteration(estimate, thresholds):
            if estimate.wants_pedigrees:
                daughters = generation(sorted_cells, absolute_norm(thresholds.tolerance), Tails.IGNORED)
                estimate.add_pedigree_rates(daughters.T @ generation.membership, thresholds.trusted)
            return

        tails = Tails.CHECKED
        try:
            sorted_cells = _by_iteration(estimate, generation, self._thresholds, tails)
        except Unresolved as error:
            if self._may_be_dense or error.cause is not Cause.TOO_SLOW:
                raise
            tails = Tails.EXACT
            sorted_cells = _by_iteration(estimate, generation, self._thresholds, tails)
        # The few cells of a rare state are only now known, and may be mostly brief visitors from another.
        _find_switch(estimate, generation, slow, sorted_cells, thresholds)
        if estimate.wants_pedigrees:
            accuracy = self._thresholds.iteration_accuracy
            switched = rare.daughters_in_other_states(generation, sorted_cells, accuracy, tails)
            estimate.add_pedigree_rates(switched, SMALLEST_PROBABILITY)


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
        return _LEAST_IN_NOISES * self.noise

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


def _by_krylov(estimate: Estimate, generation: Generation, thresholds: _Thresholds) -> tuple[Subspace, float]:
    """Add the eigenvalues, and the larger rates and shares. The number is the least wanted rate, trusted or not."""
    for subspace in slow_subspaces(generation, thresholds.tolerance):
        smallest = _add_modes(estimate, subspace, thresholds)
        # Where iteration is to find the shares, the rates still take the gap from here.
        wanted = [smallest, estimate.gap] if _from_gap(estimate, thresholds) else [smallest]
        if not any(thresholds.wants_less_than(subspace.residual, rate) for rate in wanted):
            break
    return subspace, smallest


def _add_modes(estimate: Estimate, subspace: Subspace, thresholds: _Thresholds) -> float:
    """Add what the subspace shows, in place of what an earlier one did. It returns the smallest wanted rate."""
    projected = subspace.projected
    observed = subspace.observed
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


def _find_switch(
    estimate: Estimate, generation: Generation, slow: sorting.Projection, sorted_cells: Array, thresholds: _Thresholds
) -> None:
    estimate.switch = None  # so that no earlier one stands if this search fails
    switch = slow.switch(sorted_cells)
    if sorting.is_near_a_threshold(switch) or not estimate.are_slowest(switch, thresholds.noise):
        switch = sorting.switch_by_krylov(generation, sorted_cells, thresholds.tolerance, thresholds.noise)
    estimate.set_switch(switch, thresholds.noise)
    if estimate.faster_switch:
        estimate.compare_with(slow.switch(generation.starts))


def _needs_iteration(estimate: Estimate, thresholds: _Thresholds) -> bool:
    """Whether the Krylov method left some wanted rate unknown, or short of digits."""
    if estimate.faster_switch:  # iteration would find the slowest modes, so it could only add a small share
        targets = estimate.wanted.any(axis=0) & estimate.reachability.open_shares
        flows = estimate.shares[targets] * estimate.gap
        return _from_gap(estimate, thresholds) and not (flows > thresholds.rare).all()
    known_by_gap = _from_gap(estimate, thresholds) and not estimate.reachability.open_shares.any()
    return not known_by_gap and not (np.abs(estimate.rates[estimate.wanted]) > thresholds.rare).all()


def _by_iteration(estimate: Estimate, generation: Generation, thresholds: _Thresholds, tails: Tails) -> Array:
    """Add the small rates and shares, and return the sorted cells. It needs the eigenvalues."""
    accuracy = thresholds.iteration_accuracy
    if _from_gap(estimate, thresholds):
        found, populations = rare.iterated_shares(generation, estimate.moduli, accuracy, tails)
        estimate.add_shares(found, SMALLEST_PROBABILITY)
        estimate.rates_from_shares()
    else:
        found, populations = rare.iterated_rates(generation, estimate.moduli, accuracy, tails)
        estimate.add_rates(found, SMALLEST_PROBABILITY)
    if np.isnan(found).any():
        estimate.switch = None  # the cells of a state may be mostly those that stray, and they are not known
        raise Unresolved(Cause.RECROSSING)
    if not _from_gap(estimate, thresholds):
        estimate.shares_from_rates(SMALLEST_PROBABILITY)

    return sorting.sort(generation, populations, culture=populations @ estimate.shares)


def _from_gap(estimate: Estimate, thresholds: _Thresholds) -> bool:
    """With two states, use the definition itself if the gap has digits enough. Unlike M, it needs no slow λ₂."""
    return len(estimate.shares) == 2 and estimate.gap > thresholds.rare


def dense_work(length: int, squarings: int) -> float:
    """Roughly, of building a dense G of so many configurations, and solving it."""
    return _DENSE_SETUP_WORK + length**3 * (_SQUARING_WORK * squarings + _SOLVING_WORK)


def _by_dense_matrix(estimate: Estimate, generation: Generation) -> None:
    """Add all that can be found."""
    matrix = generation.matrix
    membership = generation.membership
    eigenvalues, modes = in_background(modes_of, matrix, rare.MIN_SEPARATION)
    estimate.set_eigenvalues(eigenvalues, rare.DENSE_NOISE)
    if not estimate.reachability.possible.any():
        return

    culture = rare.dense_stationary(generation)
    shares = culture @ membership
    has_gap = estimate.gap > _SMALL_GAP
    if has_gap:
        estimate.add_shares(shares, rare.DENSE_FLOOR)

    def switch_of(cells: Array) -> Switch:
        return find_switch(modes, membership.T, cells, cells.T @ membership)

    remaining = sorting.long_run(generation, modes, membership.T, generation.starts, rare.DENSE_NOISE)
    sorted_cells = sorting.sort(generation, remaining, culture)
    estimate.set_switch(switch_of(sorted_cells), rare.MIN_SEPARATION)
    estimate.compare_with(switch_of(generation.starts))
    try:
        if has_gap and len(shares) == 2:
            estimate.rates_from_shares()
        elif not estimate.faster_switch:
            sorted_cells = sorting.sort(generation, _by_dense_iteration(estimate, generation, shares), culture)
            if not has_gap:
                estimate.shares_from_rates(rare.DENSE_FLOOR)
    finally:  # they may be had though the rates are not
        estimate.add_pedigree_rates((matrix @ sorted_cells).T @ membership, rare.DENSE_FLOOR)


def _by_dense_iteration(estimate: Estimate, generation: Generation, shares: Array) -> Array:
    """Add the rates, and return the populations that gave them."""
    try:
        rates, populations = rare.dense_rates(generation, estimate.moduli, shares)
    except Unresolved as error:  # the larger rates may be had all the same
        larger = in_background(between_states, generation.matrix, generation.membership.T, rare.DENSE_NOISE)
        estimate.add_rates(larger, rare.DENSE_NOISE)
        raise Unresolved(Cause.NOT_APART) from error
    estimate.add_rates(rates, rare.DENSE_FLOOR)
    if np.isnan(rates).any():
        raise Unresolved(Cause.RECROSSING)
    return populations


class Estimate:
    """What is known of M, as one step after another adds to it. It begins with the exact zeros; the rest is NaN."""

    def __init__(self, reachability: Reachability, unread: Array | None, wants_pedigrees: bool) -> None:
        """`unread` flags the rates [source, target] that are worth no work. If there are any, nor are the shares."""
        self.reachability = reachability
        self._unread = np.zeros_like(reachability.possible) if unread is None else unread
        self.wanted = reachability.possible & ~self._unread
        self.rates = np.where(reachability.possible, np.nan, 0.0)  # the off-diagonal entries of M, whatever their sign
        self.shares = reachability.known_shares()
        self.wants_pedigrees = wants_pedigrees
        self._pedigree_rates = self.rates.copy()
        self.switch: Switch | None = None  # until it is known, `rates` may belong to some other mode
        self.faster_switch = False  # whether they do
        self._of_visitors = False  # whether such a switch is that of brief visitors to a state
        self._switch_floor = 0.0  # the least rate that such a switch resolves
        self.eigenvalues = np.full(len(self.shares) + 1, np.nan, complex)  # by falling modulus
        self.noise = 0.0  # an eigenvalue, or its imaginary part, cannot be told from 0 below this
        self.cause = Cause.TOO_SMALL  # of what is still NaN: if no solver fails, only this is left

    @property
    def complete(self) -> bool:
        if np.isnan(self._rates_of_switch()[self.wanted]).any():
            return False
        return bool(self._unread.any()) or not np.isnan(self.shares[self.reachability.open_shares]).any()

    @property
    def moduli(self) -> Array:
        return np.minimum(np.abs(self.eigenvalues), 1)  # anything above 1 is rounding

    @property
    def gap(self) -> float:
        return _gap(self.eigenvalues[1])

    def set_eigenvalues(self, roots: Array, noise: float) -> None:
        """With zeros appended: a small subspace lacks the modes that die within one generation."""
        count = len(self.eigenvalues)
        order = np.argsort(-np.abs(roots), kind="stable")
        self.eigenvalues = np.append(roots[order], np.zeros(count))[:count]
        self.noise = noise

    def add_rates(self, rates: Array, floor: float) -> None:
        """Take the entries that are further than `floor` from 0."""
        if not self._has_trace(rates, self.eigenvalues):
            self.cause = Cause.NOT_APART
            return
        taken = self.reachability.possible & (np.abs(rates) > floor)
        self.rates[taken] = rates[taken]

    def _has_trace(self, rates: Array, eigenvalues: Array) -> bool:
        """The rates must sum to Σ(1 − λ) over their K modes, since the rows of M sum to 1.

        With one-way switches, two of those modes can belong to one state and none to another. M then has entries where
        no switch can happen, and the other entries mean nothing.
        """
        state_count = len(self.shares)
        possible = self.reachability.possible
        if possible.sum() == state_count * (state_count - 1):
            return True
        expected = (1 - eigenvalues[:state_count].real).sum()
        return not abs(rates[possible].sum() - expected) > _TRACE_ACCURACY * expected + self.noise

    def are_slowest(self, switch: Switch, noise: float) -> bool:
        """Whether its modes are the K slowest of all."""
        slowest = self.eigenvalues[: len(self.shares)]
        apart = np.hypot(switch.eigenvalues.real - slowest.real, np.abs(switch.eigenvalues) - np.abs(slowest))
        return bool((apart <= noise + _SAME_MODE * np.abs(1 - slowest)).all())

    def set_switch(self, switch: Switch, noise: float) -> None:
        self.switch = switch
        self.faster_switch = not self.are_slowest(switch, noise)
        self._switch_floor = _LEAST_IN_NOISES * noise
        if not self.faster_switch:
            return
        self.cause = Cause.NOT_APART
        # Where the slowest modes gave no shares, those that all sorted populations tend to will do.
        shares = switch.stationary[0]
        taken = np.isnan(self.shares) & self.reachability.open_shares & (shares > self._switch_floor)
        taken &= np.ptp(switch.stationary, axis=0) < _SAME_MODE * shares
        self.shares[taken] = np.minimum(shares[taken], 1)

    def compare_with(self, of_typical_cells: Switch) -> None:
        assert self.switch is not None
        self._of_visitors = is_of_visitors((1 - self.switch.eigenvalues.real).sum(), of_typical_cells)

    def _rates_of_switch(self) -> Array:
        if self.switch is not None and not self.faster_switch:
            return self.rates
        unknown = np.where(self.reachability.possible, np.nan, 0.0)
        if self.switch is None:
            return unknown

        if len(self.shares) == 2:  # a small share has its own relative accuracy
            gap = _gap(self.switch.eigenvalues[1])
            rates = np.tile(self.shares * gap, (2, 1))
            resolved = np.full(rates.shape, gap > self._switch_floor)
        else:
            rates = self.switch.chain
            resolved = np.abs(rates) > self._switch_floor
        if not self._has_trace(rates, self.switch.eigenvalues):
            return unknown
        return np.where(self.reachability.possible & resolved, rates, unknown)

    def add_pedigree_rates(self, switched: Array, floor: float) -> None:
        """From the shares [source, state] of the daughters of sorted cells."""
        taken = self.reachability.possible & (switched > floor)
        taken[self.reachability.open_shares & np.isnan(self.shares)] = False  # its cells are too rare to be known
        self._pedigree_rates[taken] = np.minimum(switched[taken], 1)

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
        rates = self._rates_of_switch()
        rate_causes = np.full(rates.shape, None)
        rate_causes[np.isnan(rates)] = self.cause
        rate_causes[rates < 0] = Cause.INDIRECT
        rate_causes[unsound_rows(rates)] = Cause.FLEETING
        if len(rates) == 2 and self._swings(rates):
            rate_causes[:] = Cause.OSCILLATES
        rate_causes[~self.wanted] = None

        share_causes = np.full(self.shares.shape, None)
        if not self._unread.any():  # or the shares were not sought
            cause = self.cause if len(self.reachability.closed_classes) == 1 else Cause.SEVERAL_CLOSED_CLASSES
            share_causes[np.isnan(self.shares)] = cause
        has_cause = rate_causes.astype(bool)  # None is false
        return SlowModes(
            rates=np.where(has_cause | self._unread, np.nan, rates),  # the unread may lack digits
            rate_causes=rate_causes,
            weight=np.nan if self.switch is None else self.switch.weight,
            of_visitors=self.faster_switch and self._of_visitors,
            pedigree_rates=self._pedigree_rates,
            shares=self.shares,
            share_causes=share_causes,
            eigenvalues=self._real_eigenvalues()[:3],
        )

    def _swings(self, rates: Array) -> bool:
        """Whether the mode of the switch is no switching between two states: its λ is complex, or too far below 0."""
        second = self.switch.eigenvalues[1] if self.switch and self.faster_switch else self.eigenvalues[1]
        is_complex = abs(second.imag) > self.noise and abs(second) > EIGENVALUE_ERROR
        overshoots = second.real < 0 and (rates > 1).any()
        return bool(is_complex or overshoots)

    def _real_eigenvalues(self) -> Array:
        """A real eigenvalue keeps its sign, a complex one becomes its modulus, and one lost in the noise becomes 0."""
        negative = (self.eigenvalues.imag == 0) & (self.eigenvalues.real < 0)
        signed = np.where(negative, -self.moduli, self.moduli)
        return np.where(self.moduli <= self.noise, 0.0, signed)


def _gap(eigenvalue: complex) -> float:
    """1 − λ. An error in a λ near 0 must not carry it past 1."""
    if eigenvalue.real < 0 and abs(eigenvalue) < EIGENVALUE_ERROR:
        return 1.0
    return float(1 - eigenvalue.real)


def _no_modes(state_count: int, cause: Cause) -> SlowModes:
    return SlowModes(
        rates=np.full((state_count, state_count), np.nan),
        rate_causes=np.full((state_count, state_count), cause),
        weight=np.nan,
        of_visitors=False,
        pedigree_rates=np.full((state_count, state_count), np.nan),
        shares=np.full(state_count, np.nan),
        share_causes=np.full(state_count, cause),
        eigenvalues=np.full(3, np.nan),
    )
