"""Solve (I − s·Q)·x = b, for a sparse generator Q and a shift s > 0.

The configurations are first put in an order that follows from the graph of the reactions alone. Where some reaction is
never undone, probability only flows forwards between *blocks* of configurations, and Q is block triangular. Within a
block, a *level* holds the configurations that lie equally many reactions from one far corner. A reaction leads at most
to the next level or to the one before, so the block is itself block tridiagonal.

Then the block Thomas algorithm applies. With B = s·Q, and B_kj its entries that lead from level j into level k,

    S_k = I − B_kk − B_k,k−1·S_k−1⁻¹·B_k−1,k      once,
    y_k = S_k⁻¹·(b_k + B_k,k−1·y_k−1)             forwards through a block, with what flows in from earlier ones,
    x_k = y_k + S_k⁻¹·B_k,k+1·x_k+1               and backwards through it.

Only the dense inverses S_k⁻¹ are stored. So nearly all the work is in products of dense matrices, which take several
vectors in the time that it takes to read the matrix from memory. That is mostly several times as fast as SuperLU,
which is used where the levels are too wide to store. It also takes a large locus of three species: that is a flat
lattice, whose sparse factors are several times smaller.

Each S_k is diagonally dominant, positive on its diagonal and negative elsewhere. So its inverse has no negative entry,
and solving for a distribution only ever adds positive numbers.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetri
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from repliswitch.arrays import Array
from repliswitch.compiled import loop
from repliswitch.interruption import in_background
from repliswitch.methods.master.cache import cached
from repliswitch.methods.master.limits import CALL_OVERHEAD, Budget
from repliswitch.methods.master.simd import WIDTH, add_times, in_batches, load, store, zeros

# Of the level in which a typical configuration lies. The inverses take 8 bytes times this for each configuration, of
# the 20,000 that a job is given.
MAX_LEVEL_WIDTH = 1000
_MAX_FLAT_WIDTH = 60  # empirical: in a flat lattice, sparse factors are faster beyond this

# Smaller blocks and levels are merged. Empirical: both trade the overhead for each against the fill of larger factors.
_MIN_BLOCK = 500
_MIN_LEVEL = 12

# Each search starts at the furthest point of the one before, which leads to a corner (George and Liu's
# pseudo-peripheral node). From there the levels are many and narrow. Empirical: more searches gain nothing.
_SEARCHES = 3

# Empirical: up to this size LAPACK inverts faster than halving does. It also keeps to one thread there.
_LARGEST_DIRECT = 64

# Empirical figures, in a Budget's units. They decide which method is used, and so the time rather than the answer.
_TYPICAL_SOLVES = 100  # in one search for slow modes
_ROW_OVERHEAD = 30  # the time that a solve spends on a row beside its entries
_INVERTING_WORK = 0.1  # for each of the w³ multiplications that invert a level of width w
_SUPERLU_WORK = 0.5  # likewise
_LEVEL_OVERHEAD = 3 * CALL_OVERHEAD  # Python's time to invert a level


class LinearSolver:
    """For one Q and any shift. Its vectors have their rows in the order of `ordering`."""

    def __init__(self, generator: sparse.csr_array, budget: Budget) -> None:
        self._generator = generator
        self._budget = budget
        self.ordering = find_ordering(generator.indptr, generator.indices)

        widths = np.diff(self.ordering.level_cuts).astype(float)
        self._factorise: type[LevelFactors | SparseFactors]
        typical_width = np.average(widths, weights=widths)
        # In two dimensions a level is narrower than the levels are many. In more, that holds only for a small locus.
        is_flat = typical_width < len(widths) / (len(self.ordering.block_cuts) - 1)
        if typical_width <= (min(_MAX_FLAT_WIDTH, MAX_LEVEL_WIDTH) if is_flat else MAX_LEVEL_WIDTH):
            self._factorise = LevelFactors
            self._factorising_work = _INVERTING_WORK * (widths**3).sum() + _LEVEL_OVERHEAD * len(widths)
        else:
            self._factorise = SparseFactors
            self._factorising_work = _SUPERLU_WORK * (widths**3).sum()
        self._batch_work = (widths**2).sum() + _ROW_OVERHEAD * widths.sum() + CALL_OVERHEAD

    def typical_work(self) -> float:
        """Of one search for slow modes."""
        return self._factorising_work + _TYPICAL_SOLVES * self._batch_work

    def resolvent(self, shift: float) -> Callable[[Array], Array]:
        """Factorise I − shift·Q, and return the function that applies its inverse to columns."""
        self._budget.spend(self._factorising_work)
        factors = self._factorise(self._generator, shift, self.ordering)

        def solve(vectors: Array) -> Array:
            self._budget.spend(math.ceil(vectors.shape[1] / WIDTH) * self._batch_work)
            return factors.solve(vectors)

        return solve


class _Part(NamedTuple):
    """Some entries of the ordered Q, in compressed rows."""

    bounds: Array  # row i has the entries from bounds[i] to bounds[i + 1]
    columns: Array
    places: Array  # of the entries, in the `data` of Q


class Ordering(NamedTuple):
    order: Array  # the configuration of each row
    position: Array  # the row of each configuration
    block_cuts: Array  # the first row of each block, and then the number of rows
    level_cuts: Array  # likewise. They include the cuts between blocks
    earlier: _Part  # the entries that lead into a row from the level before it, or from an earlier block
    within: _Part  # from its own level
    later: _Part  # from the next level


@cached
def find_ordering(bounds: Array, columns: Array) -> Ordering:
    """From the `indptr` and `indices` of Q."""
    length = len(bounds) - 1
    targets = np.repeat(np.arange(length, dtype=columns.dtype), np.diff(bounds))
    block = _blocks(length, targets, columns)
    inside = block[targets] == block[columns]
    component, distance = _distances(_graph(length, targets[inside], columns[inside]))

    order = np.lexsort((distance, component, block))
    position = np.argsort(order)
    block_cuts = np.cumsum([0, *np.bincount(block)])
    is_new_level = (np.diff(component[order]) != 0) | (np.diff(distance[order]) != 0)
    level_cuts = _merged(np.append(np.flatnonzero(is_new_level) + 1, length), _MIN_LEVEL, set(block_cuts.tolist()))

    level = np.searchsorted(level_cuts, position, side="right")
    step = level[columns] - level[targets]
    parts = (_part(length, position[targets], position[columns], chosen) for chosen in (step < 0, step == 0, step > 0))
    return Ordering(order, position, block_cuts, level_cuts, *parts)


def _graph(length: int, targets: Array, sources: Array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(targets)), (targets, sources)), shape=(length, length))


def _blocks(length: int, targets: Array, sources: Array) -> Array:
    """The block of each configuration, such that probability never flows back into an earlier one."""
    _, component = connected_components(_graph(length, targets, sources), connection="strong")
    # SciPy numbers the components along the flow, but does not promise to. One single block is always right.
    if (component[targets] < component[sources]).any():
        component[:] = 0
    ends = np.cumsum(np.bincount(component))
    block_of_component = np.searchsorted(_merged(ends, _MIN_BLOCK, {length}), ends) - 1
    return block_of_component[component]


def _merged(ends: Array, least: int, needed: set[int]) -> Array:
    """0, and those of the `ends` that are needed or lie at least `least` beyond the cut before."""
    cuts = [0]
    for end in ends.tolist():
        if end - cuts[-1] >= least or end in needed:
            cuts.append(end)
    return np.array(cuts)


def _distances(graph: sparse.csr_array) -> tuple[Array, Array]:
    """For each node, its connected component and its distance from a corner of that, along edges either way."""
    graph = graph + graph.T
    _, component = connected_components(graph, connection="strong")
    last_of_component = np.cumsum(np.bincount(component)) - 1
    distance = np.zeros(len(component))
    for _ in range(_SEARCHES):
        furthest = np.lexsort((distance, component))[last_of_component]
        distance = dijkstra(graph, indices=furthest, unweighted=True, min_only=True)
    return component, distance


def _part(length: int, rows: Array, columns: Array, chosen: Array) -> _Part:
    places = np.flatnonzero(chosen)
    places = places[np.argsort(rows[places], kind="stable")]
    bounds = np.searchsorted(rows[places], np.arange(length + 1))
    # Unsigned indices spare the compiled loops Numba's test for negative ones.
    return _Part(bounds.astype(np.uint32), columns[places].astype(np.uint32), places)


_Rows = tuple[Array, Array, Array]
"""A part of B in compressed rows: their bounds, the columns and the entries."""


class LevelFactors:
    """The inverses S_k⁻¹."""

    def __init__(self, generator: sparse.csr_array, shift: float, ordering: Ordering) -> None:
        earlier, within, later = (
            (part.bounds, part.columns, shift * generator.data[part.places])
            for part in (ordering.earlier, ordering.within, ordering.later)
        )
        cuts = ordering.level_cuts
        widths = np.diff(cuts)
        offsets = np.cumsum([0, *widths**2])  # of each inverse, in one long array
        inverses = np.zeros(offsets[-1])

        returning = np.empty(widths.max())
        inverse = np.empty((0, 0))
        for first, width, offset in zip(cuts.tolist(), widths.tolist(), offsets.tolist(), strict=False):
            level = inverses[offset : offset + width**2]
            level[:: width + 1] = 1  # the diagonal
            level = level.reshape(width, width)
            _schur_complement(earlier, within, later, first, inverse, returning, level)
            level[:] = _inverted(level)
            inverse = level

        forwards, levels = _visits(ordering)
        schedule = np.column_stack([forwards, cuts[levels], widths[levels], offsets[levels]])
        inflow = np.empty((widths.max(), WIDTH))
        self._arrays = (earlier, later, schedule, inverses, inflow)

    def solve(self, vectors: Array) -> Array:
        return in_batches(self._solve_batch, vectors)

    def _solve_batch(self, vectors: Array) -> Array:
        solution = np.zeros(vectors.shape)
        _sweep(*self._arrays, vectors, solution)
        return solution


def _visits(ordering: Ordering) -> tuple[list[bool], list[int]]:
    """The course of a solve, forwards through each block and back: whether each step is forwards, and its level."""
    forwards: list[bool] = []
    levels: list[int] = []
    for first, end in pairwise(np.searchsorted(ordering.level_cuts, ordering.block_cuts)):
        there = range(first, end)
        back = there[:-1][::-1]  # nothing flows back into the last level
        forwards += [True] * len(there) + [False] * len(back)
        levels += [*there, *back]
    return forwards, levels


def _inverted(matrix: Array) -> Array:
    """By blockwise inversion, with the Schur complement of the first half. Terms of unlike sign meet only on diagonals.

    Each column's largest entry is on the diagonal, so LAPACK exchanges no rows, and keeps the signs too.
    """
    if len(matrix) <= _LARGEST_DIRECT:
        factors, pivots, _ = dgetrf(matrix)
        return dgetri(factors, pivots, overwrite_lu=True)[0]

    top = slice(len(matrix) // 2)
    bottom = slice(len(matrix) // 2, None)
    top_inverse = _inverted(matrix[top, top])
    upwards = -top_inverse @ matrix[top, bottom]
    downwards = -matrix[bottom, top] @ top_inverse

    inverse = np.empty_like(matrix)
    inverse[bottom, bottom] = _inverted(matrix[bottom, bottom] + matrix[bottom, top] @ upwards)
    inverse[bottom, top] = inverse[bottom, bottom] @ downwards
    inverse[top, bottom] = upwards @ inverse[bottom, bottom]
    inverse[top, top] = top_inverse + upwards @ inverse[bottom, top]
    return inverse


@loop
def _schur_complement(
    earlier: _Rows, within: _Rows, later: _Rows, first: int, inverse: Array, returning: Array, out: Array
) -> None:
    """Subtract the last two terms of S_k from `out`, for the level that starts at row `first`.

    `inverse` is that of the level before. `returning` is room for a row of B_k,k−1·S_k−1⁻¹.
    """
    before = first - len(inverse)  # where that level starts
    for i in range(len(out)):
        row = first + i
        bounds, columns, entries = within
        for k in range(bounds[row], bounds[row + 1]):
            out[i, columns[k] - first] -= entries[k]

        for j in range(len(inverse)):
            returning[j] = 0.0
        bounds, columns, entries = earlier
        for k in range(bounds[row], bounds[row + 1]):
            source = columns[k] - before
            entry = entries[k]
            if source >= 0:  # or it lies in an earlier block, to which nothing returns
                for j in range(len(inverse)):
                    returning[j] += entry * inverse[source, j]

        bounds, columns, entries = later
        for j in range(len(inverse)):
            for k in range(bounds[before + j], bounds[before + j + 1]):
                out[i, columns[k] - first] -= returning[j] * entries[k]


@loop
def _sweep(earlier: _Rows, later: _Rows, schedule: Array, inverses: Array, inflow: Array, b: Array, x: Array) -> None:
    """x ← (I − B)⁻¹·b, where x must be 0 at first. `inflow` is room for the rows of one level.

    Each row of `schedule` is one step: its direction, and its level's first row, width and place in `inverses`.
    """
    for visit in range(len(schedule)):
        forwards = schedule[visit, 0]
        first = schedule[visit, 1]
        width = schedule[visit, 2]
        offset = schedule[visit, 3]
        bounds, columns, entries = earlier if forwards else later
        for row in range(first, first + width):
            total = load(b, row) if forwards else zeros()
            for k in range(bounds[row], bounds[row + 1]):
                total = add_times(total, entries[k], load(x, columns[k]))
            store(inflow, row - first, total)
        _add_dense_product(inverses, offset, inflow, first, width, x)


@njit(inline="always")
def _add_dense_product(inverses: Array, offset: int, inflow: Array, first: int, width: int, x: Array) -> None:
    """x[first : first + width] += S⁻¹·inflow, with S⁻¹ stored by rows from inverses[offset].

    Four rows are summed side by side, since each addition must wait for the one before it in the same sum. They come
    from the four quarters of S⁻¹, so that each of those is read straight through, which memory does fastest.
    """
    # Unsigned indices spare Numba's test for negative ones.
    quarter = width // 4
    stride = np.uint64(quarter * width)
    for i in range(quarter):
        sum_0 = load(x, first + i)
        sum_1 = load(x, first + i + quarter)
        sum_2 = load(x, first + i + 2 * quarter)
        sum_3 = load(x, first + i + 3 * quarter)
        for j in range(width):
            arriving = load(inflow, j)
            place = np.uint64(offset + i * width + j)
            sum_0 = add_times(sum_0, inverses[place], arriving)
            sum_1 = add_times(sum_1, inverses[place + stride], arriving)
            sum_2 = add_times(sum_2, inverses[place + stride + stride], arriving)
            sum_3 = add_times(sum_3, inverses[place + stride + stride + stride], arriving)
        store(x, first + i, sum_0)
        store(x, first + i + quarter, sum_1)
        store(x, first + i + 2 * quarter, sum_2)
        store(x, first + i + 3 * quarter, sum_3)

    for i in range(4 * quarter, width):
        total = load(x, first + i)
        for j in range(width):
            total = add_times(total, inverses[np.uint64(offset + i * width + j)], load(inflow, j))
        store(x, first + i, total)


class SparseFactors:
    """SuperLU's L·U, with the rows and columns in an order of minimum degree, which keeps the factors sparse.

    Diagonal dominance makes pivoting needless. Without it the factors keep the signs of I − s·Q, so that here too
    solving for a distribution only ever adds positive numbers.
    """

    def __init__(self, generator: sparse.csr_array, shift: float, ordering: Ordering) -> None:
        ordered = generator[ordering.order][:, ordering.order]
        matrix = sparse.csc_array(sparse.eye_array(len(ordering.order)) - shift * ordered)
        lower, upper, self._row_order, self._column_order = in_background(_superlu, matrix)
        self._lower = _triangle(lower)
        self._upper = _triangle(upper[::-1, ::-1])  # reversed, it is lower too, and streams from memory

    def solve(self, vectors: Array) -> Array:
        return in_batches(self._solve_batch, vectors)

    def _solve_batch(self, vectors: Array) -> Array:
        x = vectors.take(self._row_order, axis=0)
        _substitute(*self._lower, x)
        x = x[::-1].copy()
        _substitute(*self._upper, x)
        return x.take(len(x) - 1 - self._column_order, axis=0)


def _triangle(lower: sparse.csc_array) -> tuple[Array, Array, Array, Array]:
    """The compressed rows of its negated entries below the diagonal, and the inverse of that."""
    below = -sparse.tril(lower, k=-1, format="csr")
    return below.indptr.astype(np.uint32), below.indices.astype(np.uint32), below.data, 1 / lower.diagonal()


@loop
def _substitute(bounds: Array, columns: Array, entries: Array, inverse_diagonal: Array, x: Array) -> None:
    """x ← L⁻¹·x, for a `_triangle`."""
    for row in range(len(x)):
        total = load(x, row)
        for k in range(bounds[row], bounds[row + 1]):
            total = add_times(total, entries[k], load(x, columns[k]))
        store(x, row, add_times(zeros(), inverse_diagonal[row], total))


def _superlu(matrix: sparse.csc_array) -> tuple[sparse.csc_array, sparse.csc_array, Array, Array]:
    """L, U and the two permutations, all as copies.

    This can take minutes, so it runs in the background. But SciPy frees SuperLU's memory only on the thread that took
    it. So SuperLU's object must end here, and its own `solve` cannot be used.
    """
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.L, factors.U, np.argsort(factors.perm_r), factors.perm_c.copy()
