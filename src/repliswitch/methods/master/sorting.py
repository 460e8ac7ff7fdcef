"""Cells that are sorted by state from a settled culture: how many of their daughters switch, and how they relax.

A state's sorted population is the cells that are in it in the long run. That is a sort of the stationary culture or, if
the state is left for good, the cells that remain in it. `relaxation` says how those populations pick out the switch.

The stationary cells of a very rare state may be mostly brief visitors from another. If no real culture would hold any
of them, the cells that a lab has in that state were put there. So those too are the cells that remain.
"""

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.master.generation import Generation
from repliswitch.methods.master.krylov import NOISE_IN_TOLERANCES, Subspace, growing_subspaces
from repliswitch.methods.master.limits import Cause, Unresolved
from repliswitch.methods.relaxation import LEAST_WEIGHT, SOUND_WEIGHT, Mode, Switch, find_switch, modes_of

# Weights are only rough in a subspace that was not grown from the sorted populations. Empirical: they are off by under
# 0.04, so one that is this far from a threshold needs no second look.
_ROUGH_WEIGHT_ERROR = 0.1
_LEAST_SORTABLE_SHARE = 1e-12  # no culture has more than 1e12 cells


def long_run(generation: Generation, modes: list[Mode], observed: Array, starts: Array, floor: float) -> Array:
    """For each state (column), its start's part in the slowest mode that has a share above `floor` in that state.

    For most states that is the stationary mode. If no mode has, the state is emptied at once, and its start stands.
    """
    reachability = generation.reachability
    populations = starts.copy()
    for state, recurrent in enumerate(reachability.recurrent):
        candidates = modes
        if not recurrent and len(modes[0].eigenvalues) <= len(reachability.closed_classes):
            candidates = modes[1:]  # its share in the stationary mode is only noise
        for mode in candidates:
            part = mode.part(starts[:, state])
            share = observed[state] @ part
            if abs(share) > floor:
                populations[:, state] = part / share
                break
    return populations


def sort(generation: Generation, remaining: Array, culture: Array | None = None) -> Array:
    """The cells (column) of each state: those of the stationary `culture`, or else of its column of `remaining`."""
    cells = np.maximum(generation.membership * remaining, 0)  # anything below 0 is rounding
    cells = np.where(cells.sum(axis=0) > 0, cells, generation.starts)
    cells /= cells.sum(axis=0)
    if culture is None:
        return cells

    for state, inside in enumerate(generation.membership.T):
        of_culture = np.maximum(inside * culture, 0)
        share = of_culture.sum()
        if not (generation.reachability.recurrent[state] and share > 0):  # so written that a NaN is no share
            continue
        of_culture /= share
        mostly_visitors = np.minimum(of_culture, cells[:, state]).sum() < 1 / 2
        if share > _LEAST_SORTABLE_SHARE or not mostly_visitors:
            cells[:, state] = of_culture
    return cells


class Projection:
    """The modes of G within a subspace of newborn cells."""

    def __init__(self, generation: Generation, subspace: Subspace, noise: float) -> None:
        self._generation = generation
        self._subspace = subspace
        _, self._modes = modes_of(subspace.projected, noise)

    def of_daughters(self, mothers: Array) -> Array:
        """Their coordinates."""
        return self._subspace.vectors.T @ self._generation.daughters(mothers)

    def sorted_cells(self, floor: float) -> Array:
        """A share below `floor` is noise."""
        starts = self.of_daughters(self._generation.starts)
        newborn = long_run(self._generation, self._modes, self._subspace.observed, starts, floor)
        return sort(self._generation, self._subspace.at_end_of_cycle(newborn))

    def switch(self, cells: Array) -> Switch:
        """The shares of their daughters are read at the end of the cycle, a generation after the sort."""
        initial = cells.T @ self._generation.membership
        return find_switch(self._modes, self._subspace.observed, self.of_daughters(cells), initial, delay=1)


def is_near_a_threshold(switch: Switch) -> bool:
    """For one whose weight is only rough."""
    may_be_too_light = switch.weight < LEAST_WEIGHT + _ROUGH_WEIGHT_ERROR
    return may_be_too_light or abs(switch.weight - SOUND_WEIGHT) < _ROUGH_WEIGHT_ERROR


def switch_by_krylov(generation: Generation, sorted_cells: Array, tolerance: float, noise: float) -> Switch:
    """From a subspace that grows from the sorted cells, until the chosen modes and all slower ones have converged."""
    for subspace, residuals in growing_subspaces(generation, generation.daughters(sorted_cells), tolerance):
        projection = Projection(generation, subspace, noise)
        switch = projection.switch(sorted_cells)
        coordinates = projection.of_daughters(sorted_cells)
        errors = [_error(mode, residuals, coordinates) for mode in switch.slower_modes]
        if max(errors, default=np.inf) < NOISE_IN_TOLERANCES * tolerance:
            return switch
    raise Unresolved(Cause.NOT_APART)


def _error(mode: Mode, residuals: Array, populations: Array) -> float:
    """Its largest ‖Gx − λx‖. An eigenvector x counts for as much as the populations hold of it, up to all of it."""
    amounts = np.minimum(np.abs(mode.left @ populations).max(axis=1), 1)
    return float((amounts * np.linalg.norm(residuals @ mode.right, axis=0)).max())
