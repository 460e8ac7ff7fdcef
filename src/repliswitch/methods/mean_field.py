"""The lineage without any noise: dilution to the mean, then the deterministic flow for T_cycle, again and again.

One cycle is a map x → F(x) of the position just before replication. A lineage starts at a stable state, and has settled
where F(x) = x. The flow never leaves a basin, so a settled lineage is in one basin throughout its cycle.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from repliswitch.arrays import Array
from repliswitch.models.base import Curved, Model, Straight
from repliswitch.models.basins import Basins
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import Point

# A move is the largest change of any fraction over one cycle.
_TOLERANCE = 1e-9  # for a step of the flow. No smaller fraction can be told from 0, and no smaller move from rest
_ON_BOUNDARY = 1e-6  # a lineage only approaches a separatrix, and this is well above the distance that it has left

# The effort. Near a critical T_cycle a lineage creeps for any number of cycles, and most of those are skipped.
_CYCLES_PER_ROUND = 300  # empirical: they cost about as much as a skip
_MAX_ROUNDS = 10  # a lineage that does not creep could cross the domain three times in so many
_CREEPING = 1e-3  # moves below this share of the domain are taken to join into a smooth curve
_SKIP_TOLERANCE = 1e-8  # above the errors of F, and well below _ON_BOUNDARY
_SKIP_CYCLES = 1 / _TOLERANCE  # enough for the slowest lineage that has not settled to cross the domain
_SKIP_STEPS = 1000  # empirical: more than a lineage that settles needs


def lost_without_noise(model: Model, point: Point, fixed: FixedPoints | None) -> Array:
    """For each transition, whether it happens because the cycle is too short for the marks to recover.

    `fixed` holds that point's fixed points.
    """
    lost = np.zeros(len(model.pairs), bool)
    if fixed is None or not fixed.bistable:
        return lost
    if isinstance(model, Straight):
        lost[:] = model.merges_without_noise(point)
    elif isinstance(model, Curved):
        cycle = MeanCycle(model, model.basins(point, fixed), model.chances(point), point["T_cycle"])
        fates = {source: _lost_to(cycle, source) for source in model.states}
        lost[:] = [target in fates[source] for source, target in model.pairs]
    return lost


class _NonConvergentFlowError(Exception):
    """The flow oscillates too often within one cycle to be followed."""


@dataclass(frozen=True)
class MeanCycle:
    """The map F, at one parameter point."""

    model: Curved
    basins: Basins
    chances: Array  # of keeping a nucleosome of each species
    period: float

    def daughter(self, mother: Array) -> Array:
        """The position of the mean daughter. She keeps her share of each species, after `reset`. The rest is new."""
        composition = self.basins.landscape.field.equations.composition(mother)
        return self.model.portions(composition, self.chances).mean() @ self.basins.embedding

    def __call__(self, mother: Array) -> Array:
        recovered = self.basins.landscape.field.advance(self.daughter(mother), self.period, _TOLERANCE)
        if recovered is None:
            raise _NonConvergentFlowError
        # A mark that only spreads from itself must stay absent, and not grow from the integrator's errors.
        return np.where(recovered < _TOLERANCE, 0.0, recovered)


def _lost_to(cycle: MeanCycle, source: str) -> list[str]:
    """The states in whose basins the lineage of `source` ends, provided that a long enough cycle would keep it."""
    basins = cycle.basins
    if source not in basins.names:
        return []
    rest = basins.landscape.stable[basins.names.index(source)]
    # After a long enough cycle the locus is at rest again, so every daughter is like the first.
    if _states_touching(basins, cycle.daughter(rest)[None]) != [source]:
        return []
    try:
        end = settle(cycle, rest)
    except _NonConvergentFlowError:
        return []
    if end is None:
        return []
    corners = np.eye(len(end) + 1, len(end))
    return _states_touching(basins, end + _ON_BOUNDARY * (corners - end))


def _states_touching(basins: Basins, positions: Array) -> list[str]:
    touched = basins.touching(positions).any(axis=0)
    return [basins.names[k] for k in np.flatnonzero(touched)]


def settle(cycle: Callable[[Array], Array], position: Array) -> Array | None:
    """The limit of the iteration x → F(x), or None if it has none."""
    for _ in range(_MAX_ROUNDS):
        for _ in range(_CYCLES_PER_ROUND):
            previous = position
            position = cycle(previous)
            move = np.abs(position - previous).max()
            if move < _TOLERANCE:
                return position
        if move < _CREEPING:
            position = _skip_ahead(cycle, position)
    return None


def _skip_ahead(cycle: Callable[[Array], Array], position: Array) -> Array:
    """Where a creeping lineage comes to rest, or gathers speed.

    While its moves are small, it follows dx/dn = F(x) − x, with n the number of cycles. That equation has exactly the
    fixed points of F, and an implicit method solves it in steps of many cycles. Unlike an extrapolation of the moves,
    it also passes through the bottleneck that is left where a fixed point has just vanished.
    """
    from scipy.integrate import LSODA

    def move(_: float, x: Array) -> Array:
        return cycle(x) - x

    solver = LSODA(move, 0, position, _SKIP_CYCLES, rtol=_SKIP_TOLERANCE, atol=_SKIP_TOLERANCE)
    for _ in range(_SKIP_STEPS):
        solver.step()
        if solver.status != "running" or np.abs(move(solver.t, solver.y)).max() > _CREEPING:
            break
    return solver.y
