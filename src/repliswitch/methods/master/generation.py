"""One generation, G = exp(Q·T_cycle)·R: replication, and then the reactions. A cell is read just before it replicates.

A `Representation` numbers the configurations of a locus, and offers two operations on distributions over them:
`propagate` for a time, and `apply` a kernel. `Generation` is written on those, and does not know what a cell is.

Its `Reachability` says which switches can never happen, and which states are left for good. Only whether a step is
possible counts there, and not its chance. So a rate is called 0 because no path exists, and never because it is small.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from repliswitch.arrays import Array
from repliswitch.methods.master.expm import Propagator
from repliswitch.methods.master.limits import Budget, ErrorNorm, Tails, absolute_norm
from repliswitch.models.process import Kernel

_DEFAULT_NORM = absolute_norm(1e-11)  # about the best that the series for exp(Q·t) can meet


class Stage:
    """A kernel leads from one configuration to very many. It is a product of stages that each lead to few."""

    repeats = False  # whether its matrix is applied any number of times, or none, and not just once

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix

    def __call__(self, distributions: Array) -> Array:
        return self.matrix @ distributions

    def work(self, columns: int) -> float:
        return 0  # one product is as nothing beside the many of a stage that repeats


def sending_to(targets: Array, row_count: int) -> sparse.csr_array:
    """The matrix that moves all of entry i to entry targets[i]."""
    sources = np.arange(len(targets))
    return sparse.csr_array((np.ones(len(targets)), (targets, sources)), shape=(row_count, len(targets)))


class KernelMatrix(Protocol):
    """A kernel's matrix over the configurations. It is never formed, and applying it never subtracts."""

    def __call__(self, distributions: Array) -> Array: ...

    def work(self, columns: int) -> float: ...

    def stages(self) -> Sequence[Stage]:
        """Their product has an entry wherever the matrix has one. The last does not repeat."""

    def image(self) -> tuple[Array, sparse.csr_array]:
        """The configurations that it can lead to, and perhaps more; and to which of them a cell goes that keeps all."""


class Representation(ABC):
    """The configurations of one process, numbered. All work on them is charged to `budget`."""

    def __init__(self, cells: Array, unlumped_length: int, propagator: Propagator, budget: Budget) -> None:
        self.cells = cells  # (configuration, ...)
        self.unlumped_length = unlumped_length  # how many there would be, if no symmetry were used
        self.propagator = propagator
        self.budget = budget
        self._matrices: dict[tuple[bytes, bytes, int], KernelMatrix] = {}

    def propagate(
        self, distributions: Array, time: float, error_norm: ErrorNorm = _DEFAULT_NORM, tails: Tails = Tails.IGNORED
    ) -> Array:
        """exp(Q·time) @ distributions: the reactions and the events."""
        return self.propagator(distributions, time, error_norm, tails)

    def apply(self, kernel: Kernel, distributions: Array) -> Array:
        matrix = self.matrix_of(kernel)
        self.budget.spend(matrix.work(distributions.shape[1]))
        return matrix(distributions)

    def matrix_of(self, kernel: Kernel) -> KernelMatrix:
        key = (kernel.keep.tobytes(), kernel.change.tobytes(), kernel.new)
        if key not in self._matrices:
            self._matrices[key] = self._build_matrix(kernel)
        return self._matrices[key]

    @abstractmethod
    def _build_matrix(self, kernel: Kernel) -> KernelMatrix: ...

    @abstractmethod
    def event_stages(self) -> list[list[Stage]]:
        """For each event, those of its kernel, from the configurations in which it can fire."""

    @abstractmethod
    def distances(self, cells: Array, other: Array) -> Array:
        """From each of the cells to another one, by any measure that finds the nearest."""


class Generation:
    """G among the configurations that some state leads to. The others could only add slow modes that no cell shows."""

    def __init__(
        self, locus: Representation, replication: Kernel, period: float, membership: Array, typical_cells: Array
    ) -> None:
        """`membership` (configuration, state) and `typical_cells` (state, ...) are a classifier's."""
        self._locus = locus
        self._replication = replication
        self._period = period
        self.budget = locus.budget

        starts = _starting_distributions(locus, membership, typical_cells)
        self.reachability = _find_reachability(locus, replication, starts, membership)
        self._reachable = np.flatnonzero(self.reachability.reachable)
        self.starts = starts[self._reachable]  # one distribution (column) in each state
        self.membership = membership[self._reachable]

        image, self._without_loss = locus.matrix_of(replication).image()
        self._newborn = image[self.reachability.reachable[image]]
        self.newborn_starts = self.daughters(self.starts)

    def __call__(self, distributions: Array, error_norm: ErrorNorm, tails: Tails) -> Array:
        """From the end of one cycle to the end of the next."""
        daughters = self._locus.apply(self._replication, self._among_all(self._reachable, distributions))

        def of_reachable(error: Array) -> float:
            return error_norm(error.take(self._reachable, axis=0))

        return self._locus.propagate(daughters, self._period, of_reachable, tails).take(self._reachable, axis=0)

    def from_birth(self, distributions: Array, error_norm: ErrorNorm) -> tuple[Array, Array]:
        """From birth to birth, among the configurations that a cell can be born in, as in `newborn_starts`.

        It returns the distributions of the daughters, and those of their mothers at the end of the cycle.
        """

        def of_newborn(error: Array) -> float:
            return error_norm(self._without_loss @ np.abs(error))

        mothers = self._locus.propagate(self._among_all(self._newborn, distributions), self._period, of_newborn)
        daughters = self._locus.apply(self._replication, mothers)
        return daughters[self._newborn], mothers.take(self._reachable, axis=0)

    def daughters(self, mothers: Array) -> Array:
        """From the end of a cycle to birth. It is cheap, and is not charged."""
        whole = self._among_all(self._reachable, mothers)
        return self._locus.matrix_of(self._replication)(whole)[self._newborn]

    @property
    def batch(self) -> int:
        """How many distributions it takes for little more than the cost of one."""
        return self._locus.propagator.batch(self._period)

    @cached_property
    def matrix(self) -> Array:
        """G as a dense matrix. It is the last resort when the budget is spent, and so is not charged."""
        mothers = self._among_all(self._reachable, np.eye(len(self._reachable)))
        daughters = self._locus.matrix_of(self._replication)(mothers)
        return self._locus.propagator.matrix(self._period)[self._reachable] @ daughters

    def _among_all(self, configurations: Array, distributions: Array) -> Array:
        """Distributions over some configurations, with zeros for the rest."""
        if len(configurations) == len(self._locus.cells):
            return distributions
        whole = np.zeros((len(self._locus.cells), distributions.shape[1]))
        whole[configurations] = distributions
        return whole


def _starting_distributions(locus: Representation, membership: Array, typical_cells: Array) -> Array:
    """For each state, one configuration: the nearest to its typical one, among those that belong to it most fully."""
    starts = np.zeros_like(membership)
    for state, typical in enumerate(typical_cells):
        belonging = membership[:, state]
        candidates = np.flatnonzero(belonging == belonging.max())
        distances = locus.distances(locus.cells[candidates], typical)
        starts[candidates[distances.argmin()], state] = 1
    return starts


@dataclass(frozen=True)
class Reachability:
    """A *closed class* is a set of configurations that all lead to each other and to nothing else.

    In the long run every lineage is in one. Most models have a single one, which holds every configuration.
    """

    reachable: Array  # for each configuration, whether a lineage that starts in one of the states can get there
    possible: Array  # [source, target]: whether that switch can happen. The diagonal is false
    closed_classes: Array  # [class, state]: whether the class has a configuration in that state

    @property
    def recurrent(self) -> Array:
        """For each state, whether cells are found in it in the long run."""
        return self.closed_classes.sum(axis=0) > 0

    @property
    def classes_share_a_state(self) -> bool:
        return bool((self.closed_classes.sum(axis=0) > 1).any())

    @property
    def open_shares(self) -> Array:
        """For each state, whether its stationary share has to be computed."""
        return self.recurrent & (len(self.closed_classes) == 1) & (self.recurrent.sum() > 1)

    def known_shares(self) -> Array:
        """0 for a state that is left for good, and 1 if just one is not. The rest are NaN."""
        of_recurrent = 1.0 if self.recurrent.sum() == 1 else np.nan
        return np.where(self.recurrent, of_recurrent, 0.0)


def _find_reachability(locus: Representation, replication: Kernel, starts: Array, membership: Array) -> Reachability:
    length, state_count = membership.shape
    possible = ~np.eye(state_count, dtype=bool)
    graph = locus.propagator.reactions
    component_count, component = connected_components(graph, connection="strong")
    if component_count > 1:  # or the kernels could add no path
        graph = _graph_with_kernels(graph, [locus.matrix_of(replication).stages(), *locus.event_stages()])
        _, component = connected_components(graph, connection="strong")
    if (component[:length] == component[0]).all():
        return Reachability(np.ones(length, bool), possible, closed_classes=np.ones((1, state_count), bool))

    inside = membership > 0
    reachable = np.zeros(length, bool)
    forwards = graph.T.tocsr()
    for state, start in enumerate(starts.argmax(axis=0)):
        nodes = breadth_first_order(forwards, start, return_predecessors=False)
        reached = nodes[nodes < length]
        reachable[reached] = True
        possible[state] &= inside[reached].any(axis=0)

    targets, sources = graph.nonzero()
    leaving = component[targets] != component[sources]
    closed = np.setdiff1d(component[:length][reachable], component[sources[leaving]])
    closed_classes = np.array([inside[component[:length] == number].any(axis=0) for number in closed])

    # Cells in a closed class within one state are a stationary population of that state, which never leaves it.
    within_one_state = closed_classes.sum(axis=1) == 1
    possible[closed_classes[within_one_state].any(axis=0)] = False
    return Reachability(reachable, possible, closed_classes)


def _graph_with_kernels(reactions: sparse.csr_array, kernels: Sequence[Sequence[Stage]]) -> sparse.csr_array:
    """Its first nodes are the configurations. Between two stages of a kernel stand further nodes, in no state."""
    node_count = reactions.shape[0]
    links = [(reactions, 0, 0)]  # a matrix, the first node that it leads from, and the first that it leads to
    for *stages, last in kernels:
        here = 0
        for stage in stages:
            rows = stage.matrix.shape[0]
            if stage.repeats:
                links += [(sparse.eye_array(rows), here, node_count), (stage.matrix, node_count, node_count)]
            else:
                links.append((stage.matrix, here, node_count))
            here = node_count
            node_count += rows
        links.append((last.matrix, here, 0))

    targets = []
    sources = []
    for matrix, first_source, first_target in links:
        rows, columns = matrix.nonzero()
        targets.append((first_target + rows).astype(np.int32))
        sources.append((first_source + columns).astype(np.int32))
    edges = (np.concatenate(targets), np.concatenate(sources))
    return sparse.csr_array((np.ones(len(edges[0]), bool), edges), shape=(node_count, node_count))
