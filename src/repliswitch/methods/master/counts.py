"""The master equation of a well-mixed locus, whose configuration is the count of each species.

A kernel is here a product of two kinds of stage. One relabels the species. The other is a *binomial kernel*: each unit
of some species stays as it is with one chance, and else becomes another species. Given that j of those units change,
they are any j with equal chance, which is the same as changing one at random, j times over. With L the sparse matrix
that changes one, and c_j the chance of changing j in each configuration, that is

    x → Σ_j Lʲ·(c_j·x).

So the dense matrix of a kernel is never formed, and a distribution meets no subtraction.

Nothing here but the rates depends on the parameters of the reactions, so the rest is cached from point to point.
"""

from __future__ import annotations

from itertools import permutations

import numpy as np
from scipy import sparse

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.methods.binomial_law import log_choose, log_keeping
from repliswitch.methods.master.cache import cached
from repliswitch.methods.master.expm import Propagator
from repliswitch.methods.master.generation import KernelMatrix, Representation, Stage, sending_to
from repliswitch.methods.master.limits import Budget
from repliswitch.methods.master.simd import power_sum, power_sum_work
from repliswitch.models.process import CountProcess, Kernel

_ROWS_AT_ONCE = 200  # of a table of chances. Working one out takes five times its memory, and it can be gigabytes


class Counts(Representation):
    def __init__(self, process: CountProcess, budget: Budget) -> None:
        self._process = process
        self._space = _cached_space(process.configurations(), process.exchangeable)
        propagator = Propagator(_reactions(self._space, process), budget)
        super().__init__(self._space.counts, self._space.unlumped_length, propagator, budget)

    def _build_matrix(self, kernel: Kernel) -> KernelMatrix:
        size = self._process.size
        units = self._process.units_per_nucleosome
        return _cached_kernel(self._space, kernel.keep, kernel.change, kernel.new, size, units)

    def event_stages(self) -> list[list[Stage]]:
        return []  # a CountProcess has no events

    def distances(self, cells: Array, other: Array) -> Array:
        return np.square(cells - other).sum(axis=1)


class _StateSpace:
    """Every configuration of a process, numbered.

    A configuration's counts are the digits of one integer, its key. `counts` (configuration, species) is sorted by key,
    so a binary search finds a configuration's number. Keys are linear in the counts, so a reaction adds a constant.

    If two species are exchangeable, a configuration and its mirror image behave alike, and the chain is lumped exactly:
    the one with the lower key stands for both. That saves a third of the time for `hmr_stochastic` with K_E = K_I.
    """

    def __init__(self, counts: Array, exchangeable: tuple[int, int] | None) -> None:
        bases = counts.max(axis=0) + 1
        self._place_values = np.cumprod([1, *bases[:-1]])
        self._mirror_values = self._place_values.copy()  # those that give the key of the mirror image
        if exchangeable:
            first, second = exchangeable
            self._mirror_values[[first, second]] = self._place_values[[second, first]]

        self.unlumped_length = len(counts)
        counts = counts[counts @ self._place_values <= counts @ self._mirror_values]
        self.counts = counts[np.argsort(counts @ self._place_values)]
        self._keys = self.counts @ self._place_values

    def __len__(self) -> int:
        return len(self.counts)

    def index(self, counts: Array) -> Array:
        """The number of each configuration (row)."""
        return np.searchsorted(self._keys, np.minimum(counts @ self._place_values, counts @ self._mirror_values))

    def moves(self, possible: Array, stoichiometry: Array) -> tuple[Array, Array]:
        """The target and the source of each true entry of possible[configuration, move]."""
        source, move = np.nonzero(possible)
        keys = self._keys[source] + (stoichiometry @ self._place_values)[move]
        mirror_keys = (self.counts @ self._mirror_values)[source] + (stoichiometry @ self._mirror_values)[move]
        target = np.searchsorted(self._keys, np.minimum(keys, mirror_keys))
        return target.astype(np.int32), source.astype(np.int32)


_cached_space = cached(_StateSpace)


@np.errstate(over="ignore")  # the user is told of that as reactions that are too fast
def _reactions(space: _StateSpace, process: CountProcess) -> sparse.csr_array:
    """Q of the master equation dp/dt = Q·p. Every entry of its diagonal is stored."""
    propensities = process.propensities(space.counts, process.constants)
    possible = propensities > 0
    bounds, columns, places = _pattern(space, possible, process.stoichiometry)
    leaving = np.where(possible, propensities, 0).sum(axis=1)
    entries = np.bincount(places, np.concatenate([propensities[possible], -leaving]))
    return sparse.csr_array((entries, columns, bounds), shape=(len(space), len(space)))


@cached
def _pattern(space: _StateSpace, possible: Array, stoichiometry: Array) -> tuple[Array, Array, Array]:
    """The `indptr` and `indices` of Q, and the place in its `data` of each possible move, then of the diagonal."""
    length = len(space)
    target, source = space.moves(possible, stoichiometry)
    diagonal = np.arange(length, dtype=np.int64)
    flat_index = np.concatenate([target, diagonal]) * length + np.concatenate([source, diagonal])
    distinct, places = np.unique(flat_index, return_inverse=True)
    rows, columns = np.divmod(distinct, length)
    bounds = np.searchsorted(rows, np.arange(length + 1))
    return bounds.astype(np.int32), columns.astype(np.int32), places


class _StagedKernel:
    """A `KernelMatrix`: a relabelling, with the losses before it or after it.

    If all species are kept alike, the relabelling comes first. It releases what is bound, which leaves far fewer
    configurations, and among those one binomial kernel loses units of all species at once. If not, each species has its
    own, and those come first, since the relabelling may merge species whose chances differ.
    """

    def __init__(self, space: _StateSpace, keep: Array, change: Array, new: int, size: int, units: int) -> None:
        """The arguments are those of a Kernel and of its process, with `units` to a nucleosome."""
        kept_alike = (keep == keep[0]).all()
        if (change % 1).any() or (units > 1 and not kept_alike):
            raise NotImplementedError("On counts, a kernel cannot change species by chance, nor keep pairs by species.")
        change = change.astype(np.int64)
        stages = []
        if not kept_alike:
            losses, change = _losses_by_species(keep, change, new)
            stages = [_loss_of_one_species(space, *loss) for loss in losses]

        landing = space.index(space.counts @ change)
        loses_afterwards = kept_alike and keep[0] < 1
        self._image = np.unique(landing)
        if loses_afterwards and not change[new, new]:  # then losing a unit leads out of those configurations
            self._image = np.arange(len(space))
        self._relabelling = sending_to(np.searchsorted(self._image, landing), len(self._image))
        stages.append(Stage(self._relabelling))

        if loses_afterwards:
            marked = np.arange(len(keep)) != new
            stages.append(_BinomialKernel(space, marked, new, loss_chances(size, units, keep[0]), self._image))
        self._stages = (*stages, Stage(sending_to(self._image, len(space))))

    def __call__(self, distributions: Array) -> Array:
        for stage in self._stages:
            distributions = stage(distributions)
        return distributions

    def work(self, columns: int) -> float:
        return sum(stage.work(columns) for stage in self._stages)

    def stages(self) -> tuple[Stage, ...]:
        return self._stages

    def image(self) -> tuple[Array, sparse.csr_array]:
        return self._image, self._relabelling


_cached_kernel = cached(_StagedKernel)


class _BinomialKernel(Stage):
    """Its `matrix` is L."""

    repeats = True

    def __init__(self, space: _StateSpace, is_source: Array, target: int, chances: Array, among: Array) -> None:
        """Of n units of the source species, j become `target` with chances[j, n]. No configuration leaves `among`."""
        counts = space.counts * is_source
        total = counts.sum(axis=1)
        picked = counts / np.maximum(total, 1)[:, None]  # the chance that the one unit is of each species
        one_of = np.eye(len(is_source), dtype=np.int64)
        moves = space.moves(picked > 0, one_of[target] - one_of)
        change_one = sparse.csr_array((picked[picked > 0], moves), shape=(len(space), len(space)))
        super().__init__(change_one[among][:, among])
        self._total = total[among]
        self._chances = chances

    def __call__(self, distributions: Array) -> Array:
        return power_sum(self.matrix, self._chances, distributions, self._total)

    def work(self, columns: int) -> float:
        return power_sum_work(self.matrix, len(self._chances), columns)


def _losses_by_species(keep: Array, change: Array, new: int) -> tuple[list[tuple[int, int, float]], Array]:
    """The binomial kernels, each as source, target and chance to stay; and the relabelling that follows them.

    Until the relabelling, the nucleosomes that are lost must wait as a species that it turns into the new one. If there
    is none, it merges two species. The less well kept of those first goes over to the other, so that all of it that is
    left is lost, and it is free to hold the rest.
    """
    species = range(len(keep))
    becomes = change.argmax(axis=1)
    losses = []
    if new in becomes:
        lost = becomes.tolist().index(new)
    else:
        pairs = permutations(species, 2)
        lost, other = next((a, b) for a, b in pairs if becomes[a] == becomes[b] and keep[a] <= keep[b])
        if keep[lost] > 0:
            losses.append((lost, other, 1 - keep[lost] / keep[other]))
        becomes[lost] = new
    losses += [(source, lost, keep[source]) for source in species if becomes[source] != new and keep[source] < 1]
    return losses, np.eye(len(keep), dtype=np.int64)[becomes]


def _loss_of_one_species(space: _StateSpace, source: int, target: int, stays: float) -> Stage:
    one_of = np.eye(space.counts.shape[1], dtype=np.int64)
    if stays == 0:  # a stage that repeats could stop halfway, and would open paths that do not exist
        all_moved = space.counts + np.outer(space.counts[:, source], one_of[target] - one_of[source])
        return Stage(sending_to(space.index(all_moved), len(space)))
    chances = loss_chances(space.counts[:, source].max(), 1, stays)
    return _BinomialKernel(space, one_of[source] == 1, target, chances, among=np.arange(len(space)))


def loss_chances(size: int, units: int, keep: float) -> Array:
    """[j, n]: the chance of losing j of n marked units, among `size` nucleosomes of `units` units each."""
    all_units = size * units
    lost = np.arange(all_units + 1)[:, None]
    marked = np.arange(all_units + 1)
    if units > 1:
        # The number of nucleosomes replaced is binomial. The marked units among all of theirs are then hypergeometric.
        replaced = np.arange(size + 1)[:, None, None]
        drawn = units * replaced
        log_ways = log_choose(marked, lost) + log_choose(all_units - marked, drawn - lost)
        log_replaced = log_keeping(size - replaced, size, keep)
        return np.exp(log_replaced + log_ways - log_choose(all_units, drawn)).sum(axis=0)

    try:
        chances = np.empty((size + 1, size + 1))
    except MemoryError:  # only two species allow so large an N
        gigabytes = np.dtype(float).itemsize * (size + 1) ** 2 / 1e9
        raise InputError(
            f"N = {size}: master needs {gigabytes:,.0f} GB for the chances of replication, which is more "
            "memory than there is. Use simulation or splitting, or a smaller N."
        ) from None
    for first in range(0, size + 1, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        chances[rows] = np.exp(log_keeping(marked - lost[rows], marked, keep))
    return chances
