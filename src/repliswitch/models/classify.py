"""Which state a cell counts as.

A classifier is made at one parameter point, and can then stay as it is while the process changes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from repliswitch.arrays import Array

Membership = Callable[[Array], Array]
"""From (cell, ...) to (cell, state): how much each cell counts to each state. A row sums to 1, or is NaN."""

# Finding a basin can take a millisecond of compiled code, during which Python cannot see Ctrl-C.
_CELLS_PER_CALL = 256
_MAX_CACHED = 200_000  # some tens of megabytes


@dataclass(frozen=True)
class Classifier:
    states: tuple[str, ...]  # those that exist at this point
    starts: Array  # (state, ...): a typical cell of each
    membership: Membership

    def __call__(self, cells: Array) -> Array:
        """(..., state), for cells along any number of dimensions. It is NaN for a cell that is in no state."""
        rows = cells.reshape(-1, cells.shape[-1])
        return self.membership(rows).reshape(*cells.shape[:-1], len(self.states))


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
