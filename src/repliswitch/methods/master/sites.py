"""The master equation of a locus with positions, whose configuration is the species of each site.

Those species are the digits of a configuration's number, with the first site as the slowest. So S species on n sites
have Sⁿ configurations.

A kernel, be it replication or an event, strikes every nucleosome alike and independently. Its matrix is therefore the
Kronecker power F ⊗ F ⊗ … ⊗ F of the matrix F of one nucleosome. That can have billions of entries. But a distribution
is an array with one axis for each nucleosome, and the kernel multiplies each axis by F in turn.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy import sparse

from repliswitch.arrays import Array
from repliswitch.methods.master.expm import Propagator, generator_of
from repliswitch.methods.master.generation import Representation, Stage, sending_to
from repliswitch.methods.master.limits import MAX_FACTORISED, Budget
from repliswitch.models.process import Kernel
from repliswitch.models.sites import CELL, SiteProcess

# An event with more entries is never written out. This admits every chain that is small enough to be dense.
_MAX_EVENT_ENTRIES = 2_500_000
_CONFIGURATIONS_AT_ONCE = 2048  # bounds the memory for the rates (configuration, site, reaction)

_MAX_FACTOR = 27  # empirical: neighbouring axes are merged up to this length, since BLAS is slow on shorter ones
# Empirical, in a Budget's units, for each entry of a distribution and each factor.
_PASS_WORK = 1.0
_MULTIPLYING_WORK = 0.05  # for each column of the factor


class Sites(Representation):
    def __init__(self, process: SiteProcess, budget: Budget) -> None:
        self._process = process
        cells = _every_configuration(process)
        self._events = []
        if process.events:
            matrices = [_KroneckerPower(kernel, process) for kernel in process.events]
            self._events = list(zip(process.event_rates(cells).T, matrices, strict=True))

        few_entries = all(matrix.entry_count() <= _MAX_EVENT_ENTRIES for _, matrix in self._events)
        may_factorise = len(cells) <= MAX_FACTORISED and few_entries
        propagator = Propagator(_reactions(process, cells), budget, self._events, may_factorise)
        super().__init__(cells, len(cells), propagator, budget)

    def _build_matrix(self, kernel: Kernel) -> _KroneckerPower:
        return _KroneckerPower(kernel, self._process)

    def event_stages(self) -> list[list[Stage]]:
        stages = []
        for rates, matrix in self._events:
            can_fire = sparse.diags_array(1.0 * (rates > 0), format="csr")
            stages.append([Stage(can_fire), *matrix.stages()])
        return stages

    def distances(self, cells: Array, other: Array) -> Array:
        return np.count_nonzero(cells != other, axis=1)


def _every_configuration(process: SiteProcess) -> Array:
    """(configuration, site), in the order of their numbers."""
    return np.indices([len(process.species)] * process.unit_count, CELL).reshape(process.unit_count, -1).T


def _place_values(process: SiteProcess) -> Array:
    return len(process.species) ** np.arange(process.unit_count)[::-1]


def _reactions(process: SiteProcess, cells: Array) -> sparse.csr_array:
    """Their part of Q."""
    jumps = np.outer(_place_values(process), process.targets - process.sources)  # (site, reaction)
    targets = []
    sources = []
    rates = []
    for first in range(0, len(cells), _CONFIGURATIONS_AT_ONCE):
        site_rates = process.site_rates(cells[first : first + _CONFIGURATIONS_AT_ONCE])
        row, site, reaction = np.nonzero(site_rates)
        sources.append(first + row)
        targets.append(first + row + jumps[site, reaction])
        rates.append(site_rates[row, site, reaction])
    return generator_of(np.concatenate(targets), np.concatenate(sources), np.concatenate(rates), len(cells))


class _KroneckerPower:
    """A `KernelMatrix`, and an `EventMatrix`."""

    def __init__(self, kernel: Kernel, process: SiteProcess) -> None:
        self._kernel = kernel
        self._process = process
        self._size = process.size
        self._nucleosome = np.ascontiguousarray(kernel.matrix(process.units_per_nucleosome).T)  # F

        self._factors = [self._nucleosome]
        for _ in range(self._size - 1):
            if len(self._factors[-1]) * len(self._nucleosome) <= _MAX_FACTOR:
                self._factors[-1] = np.kron(self._factors[-1], self._nucleosome)
            else:
                self._factors.append(self._nucleosome)
        self._factors.reverse()  # the last axis is the slowest to multiply, so it should not be a short one

    def __call__(self, distributions: Array) -> Array:
        product = distributions
        before = 1  # the length of the axes that are done
        for factor in self._factors:
            product = factor @ product.reshape(before, len(factor), -1)
            before *= len(factor)
        return product.reshape(distributions.shape)

    def work(self, columns: int) -> float:
        entries = columns * len(self._nucleosome) ** self._size
        return entries * sum(_PASS_WORK + _MULTIPLYING_WORK * len(factor) for factor in self._factors)

    def stages(self) -> list[Stage]:
        """One for each nucleosome."""
        possible = sparse.coo_array(self._nucleosome > 0)
        stages = []
        for done in range(self._size):
            before = sparse.eye_array(len(self._nucleosome) ** done, dtype=bool)
            after = sparse.eye_array(len(self._nucleosome) ** (self._size - done - 1), dtype=bool)
            stages.append(Stage(sparse.kron(sparse.kron(before, possible, format="coo"), after, format="csr")))
        return stages

    def image(self) -> tuple[Array, sparse.csr_array]:
        can_arise = reduce(np.kron, [self._nucleosome.sum(axis=1) > 0] * self._size)
        becomes = self._kernel.change.argmax(axis=1)  # for each species, the likeliest
        landing = becomes[_every_configuration(self._process)] @ _place_values(self._process)
        image = np.union1d(np.flatnonzero(can_arise), landing)
        return image, sending_to(np.searchsorted(image, landing), len(image))

    def diagonal(self) -> Array:
        """The chance that each configuration is left as it is."""
        return reduce(np.kron, [self._nucleosome.diagonal()] * self._size)

    def entry_count(self) -> int:
        return int(np.count_nonzero(self._nucleosome)) ** self._size

    def written_out(self) -> sparse.coo_array:
        whole = sparse.coo_array(self._nucleosome)
        for _ in range(self._size - 1):
            whole = sparse.kron(whole, sparse.coo_array(self._nucleosome), format="coo")
        return whole
