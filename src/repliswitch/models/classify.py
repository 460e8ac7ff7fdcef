"""Which state a cell counts as: by its basin, by a model file's readout, or by the nearest composition.

A classifier is made at one parameter point, and can then stay as it is while the process changes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.models.basins import Basins
from repliswitch.models.parameters import Point, describe
from repliswitch.models.process import CELL, composition_count, compositions, species_counts, whole_counts

if TYPE_CHECKING:  # LLVM is slow to import, and only a model file needs it here
    from repliswitch.formulas.codegen import Group

Membership = Callable[[Array], Array]
"""From (cell, ...) to (cell, state): how much each cell counts to each state. A row sums to 1, or is NaN."""

# Finding a basin can take a millisecond of compiled code, during which Python cannot see Ctrl-C.
_CELLS_PER_CALL = 256
_MAX_CACHED = 200_000  # some tens of megabytes

# How many counts are tried for one in which a readout holds: first a few, and the many only if it holds in none of
# those. A locus that has no more than that is tried in full.
_TRIALS = (1000, 200_000)
_SPARSE = 0.3  # Dirichlet's concentration. Below 1, many samples lie near the faces and corners, as states tend to
_SAME_SQUARED_DISTANCE = 1e-12  # a cell midway between two states must tie, whatever the rounding


@dataclass(frozen=True)
class Classifier:
    states: tuple[str, ...]  # those that exist at this point
    starts: Array  # (state, ...): a typical cell of each
    membership: Membership

    def __call__(self, cells: Array) -> Array:
        """(..., state), for cells along any number of dimensions. It is NaN for a cell that is in no state."""
        rows = cells.reshape(-1, cells.shape[-1])
        return self.membership(rows).reshape(*cells.shape[:-1], len(self.states))


def in_no_state(state_count: int, cells: Array) -> Array:
    return np.full((len(cells), state_count), np.nan)


def by_basin(basins: Basins, size: int, counts: Array) -> Array:
    """A cell on a separatrix counts equally to each side. One that never leaves an unstable point is NaN."""
    positions = counts[:, basins.landscape.field.equations.columns] / size
    inside = basins.touching(positions) & ~basins.absorbing(positions)[:, None]
    sides = inside.sum(axis=1, keepdims=True)
    return inside / np.where(sides > 0, sides, np.nan)


class CachedMembership:
    """For one that is slow to find, as a basin is. Counts that recur are looked up once."""

    def __init__(self, membership: Membership) -> None:
        self._membership = membership
        self._known: dict[bytes, tuple[float, ...]] = {}

    def __call__(self, counts: Array) -> Array:
        cells = np.ascontiguousarray(counts, np.int32)
        # Sorting each row as one string of bytes is several times faster than np.unique(cells, axis=0).
        as_bytes = cells.view(f"V{cells[0].nbytes}").ravel()
        distinct, first_seen, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        keys = distinct.tolist()
        self._look_up(keys, cells[first_seen])
        rows = np.array([self._known[key] for key in keys])
        return rows[which]

    def _look_up(self, keys: list[bytes], cells: Array) -> None:
        if len(self._known) > _MAX_CACHED:
            self._known.clear()
        new = [k for k, key in enumerate(keys) if key not in self._known]
        for first in range(0, len(new), _CELLS_PER_CALL):
            some = new[first : first + _CELLS_PER_CALL]
            found = self._membership(cells[some])
            for k, row in zip(some, found.tolist(), strict=True):
                self._known[keys[k]] = tuple(row)


class Readout:
    """A model file's rule at one point: its formulas, or if it has none the state whose composition is nearest.

    The ends of the regions that the formulas read cut the locus into *segments*, and a well-mixed locus is one segment.
    The rule depends only on the counts of the species in each segment, which are arrays (cell, segment, species).
    """

    def __init__(
        self,
        conditions: Group,
        fractions: Sequence[tuple[slice, int]],
        states: Mapping[str, Sequence[float]],
        site_count: int,
        point: Point,
        path: str,
    ) -> None:
        """`fractions` has the sites and the species of each variable of `conditions`, and `states` the compositions."""
        self._conditions = conditions
        self._fractions = fractions
        self._states = tuple(states)
        self._compositions = np.array(list(states.values()))
        self._species_count = self._compositions.shape[1]
        self._point = point
        self._path = path
        ends = [end for sites, _ in fractions for end in (sites.start, sites.stop)]
        self._edges = sorted({0, *ends, site_count})  # the first site of each segment, and then the number of sites
        self._lengths = tuple(stop - first for first, stop in pairwise(self._edges))

    def on_counts(self) -> Classifier:
        return Classifier(self._states, self.start_counts()[:, 0], self._membership_of_counts)

    def on_sites(self) -> Classifier:
        starts = [np.concatenate([_spread_out(segment) for segment in counts]) for counts in self.start_counts()]
        return Classifier(self._states, np.array(starts), self._membership_of_sites)

    def _membership_of_counts(self, cells: Array) -> Array:
        return _shares_of_states(self._holds(cells[:, None]))

    def _membership_of_sites(self, cells: Array) -> Array:
        segments = [cells[:, first:stop] for first, stop in pairwise(self._edges)]
        counts = np.stack([species_counts(segment, self._species_count) for segment in segments], axis=1)
        return _shares_of_states(self._holds(counts))

    def _holds(self, counts: Array) -> Array:
        """(cell, state): 1 or 0. A readout that is no number is refused."""
        edges = self._edges
        if not self._conditions.outputs:
            composition = counts.sum(axis=1) / edges[-1]
            squared_distance = np.square(composition[:, None] - self._compositions).sum(axis=2)
            return 1.0 * (squared_distance < squared_distance.min(axis=1, keepdims=True) + _SAME_SQUARED_DISTANCE)

        fractions = np.empty((len(counts), len(self._fractions)))
        for column, (sites, species) in enumerate(self._fractions):
            inside = counts[:, edges.index(sites.start) : edges.index(sites.stop), species]
            fractions[:, column] = inside.sum(axis=1) / (sites.stop - sites.start)
        holds = self._conditions(fractions, self._point)
        if np.isnan(holds).any():
            row, state = np.argwhere(np.isnan(holds))[0]
            place = describe(dict(zip(self._conditions.variables, fractions[row], strict=True))) or "any composition"
            remedy = "Write it without dividing by 0: M > A in place of M / A > 1."
            raise self._refusal(state, f"is not a number at {place}", remedy)
        return holds

    def start_counts(self) -> Array:
        """(state, segment, species): of the counts that belong most to a state, those nearest its composition.

        A state whose readout can never hold is refused.
        """
        wanted = np.stack([whole_counts(self._compositions, length) for length in self._lengths], axis=1)
        if not self._conditions.outputs:
            return wanted
        return np.array([self._nearest_that_holds(state, wanted) for state in range(len(wanted))])

    def _nearest_that_holds(self, state: int, wanted: Array) -> Array:
        for trials in _TRIALS:
            counts = np.concatenate([wanted, _trial_counts(self._lengths, self._species_count, trials)])
            holds = self._holds(counts)
            shares = _shares_of_states(holds)[:, state] * holds[:, state]
            if shares.max() > 0:
                best = counts[shares == shares.max()]
                return best[np.square(best - wanted[state], dtype=float).sum(axis=(1, 2)).argmin()]
        remedy = "Change the formula or the parameters. A species stands for its fraction of the locus, from 0 to 1."
        if math.prod(composition_count(length, self._species_count) for length in self._lengths) > max(_TRIALS):
            remedy += (
                f" Only {max(_TRIALS):,} configurations were tried: if it holds in a narrow range, "
                f"give states.{self._states[state]} a composition in that range."
            )
        raise self._refusal(state, "can never hold", remedy)

    def _refusal(self, state: int, fault: str, remedy: str) -> InputError:
        values = describe({name: self._point[name] for name in ("N", *self._conditions.parameters)})
        return InputError(f"{self._path}: readout.{self._states[state]}: {fault}, with {values}. {remedy}")


def _shares_of_states(holds: Array) -> Array:
    """(cell, state): a cell counts equally to each state whose readout holds, or to all if none does."""
    counted = np.where(holds.sum(axis=1, keepdims=True) == 0, 1.0, holds)
    return counted / counted.sum(axis=1, keepdims=True)


@lru_cache(maxsize=len(_TRIALS))
def _trial_counts(lengths: tuple[int, ...], species_count: int, most: int) -> Array:
    """All of them if there are no more than `most`, and else the loci of one species and a fixed sample."""
    sizes = [composition_count(length, species_count) for length in lengths]
    if math.prod(sizes) <= most:
        choices = np.indices(sizes).reshape(len(sizes), -1)
        each = [compositions(length, species_count)[chosen] for length, chosen in zip(lengths, choices, strict=True)]
        return np.stack(each, axis=1)

    random = np.random.default_rng(0)
    shares = random.dirichlet(np.full(species_count, _SPARSE), (most, len(lengths)))
    shares[::2] = shares[::2, :1]  # in every other trial all segments are alike, so that the whole can be lopsided
    pure = np.eye(species_count, dtype=np.int64)[:, None] * np.array(lengths)[:, None]
    return np.concatenate([pure, random.multinomial(lengths, shares)])


def _spread_out(counts: Array) -> Array:
    """Sites with these counts, and each species spread evenly along them."""
    species = np.repeat(np.arange(len(counts), dtype=CELL), counts)
    places = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts])
    return species[np.argsort(places, kind="stable")]
