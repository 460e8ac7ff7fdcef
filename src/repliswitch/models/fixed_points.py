"""Where a deterministic model rests; and for a model file, how those points are found and named.

The built-in models have their fixed points in closed form. For rate equations, `find_branches` does this at each
parameter point:

1. Newton's method from many starts finds most zeros. The Jacobian tells which are distinct, and which are stable.
2. Two rules close the list: a trajectory must end at a known stable state, and two basins that touch must have a saddle
   between them. Where either fails, it shows where to start Newton's method again. That is thorough, but no proof.
3. A stable state takes the name of the file's state that flows to it. A saddle is named after the two states that it
   divides and numbered among those that do, as in `active|silent|0`. No user's name has a `|`.

Names depend on one parameter point alone, so the blocks of a sweep agree without knowing of each other. At the end,
`result_labels` turns the saddles' names into `middle_1`, `middle_2` and so on.

A distance is the largest difference in any fraction. A trajectory's *label* is the index of the stable state at which
it ends, or negative for none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.models.ode import FORWARDS, ZERO_RESIDUAL, Equations, Field, spread
from repliswitch.models.parameters import Index, Point, Values, each_point

States = Mapping[str, tuple[float, ...]]
"""The composition that defines each state of a model file."""

# Tolerances are for the error of one step of a trajectory. One that is only asked where it ends can be followed
# coarsely, since an error matters only if it carries the trajectory over a boundary.
COARSE_TOLERANCE = 1e-5  # for a start that is not expected beside a boundary
_USUAL_TOLERANCE = 1e-6
_FINEST_TOLERANCE = 1e-12  # keeps well above rounding, which no shorter step can reduce
_WIDE_GAP = 10  # tolerances hold for zeros at least 1/10 apart, and shrink in proportion for closer ones

_ARRIVAL = 1e-3  # of the way from a stable state to the nearest other zero: so close that the flow is linear
_ARRIVAL_AMONG_JUMPS = 1e-7  # a basin can end at a threshold just beside its state, with no other zero near
_OUTSIDE = 1e-6  # a start this far beyond the domain is truly outside: a tenth of the step from a zero on the edge

# The budget of the search. These are empirical: more would find rarer zeros, at a cost to every parameter point.
_NEWTON_STARTS = 10  # times the square of the dimension
_MAX_ROUNDS = 6
_AT_REST = 1e-3  # a trajectory that ends this near a known zero has settled; as wide as a merged zero can be
_BOUNDARY_PRECISION = 1e-7  # a trajectory from this near a boundary follows it far enough to pass the saddle
_BOUNDARY_STRIDE = 0.02  # its steps are short enough to show where it slows down
_MAX_GUESSES = 20  # from one such trajectory, which slows down again and again if it oscillates

# A zero's uncertainty is how far rounding may have displaced it. It is near 1e-14 for most, and grows without limit
# towards a bifurcation. There Newton's method stops anywhere in a patch, about 1e-7 wide at a fold and 1e-5 at a
# pitchfork (the square and the cube root of ZERO_RESIDUAL).
_REPEAT_DECIMALS = 9  # zeros that agree to this many decimals are one, whatever their uncertainty
_MARGINAL_UNCERTAINTY = 3e-5  # a zero this uncertain is at a bifurcation, where eigenvalues do not tell stability
_MERGING_MARGIN = 30  # zeros within this many uncertainties are one; empirical, since the estimate is linear
_MAX_MERGING_DISTANCE = 1e-3  # but never those further apart, since at a bifurcation that estimate is unbounded

# How far from an unstable zero to start the trajectories that leave it.
_STEP_OF_GAP = 1e-2  # of the way to the nearest other zero, so that the flow there is still nearly linear
_STEP_AT_EDGE = 1e-5  # taken even where the domain leaves less room, as for a zero on its edge
_PARALLEL = 1e-9  # the least slope towards a face that is divided by

# In naming, distances that differ by less are equal. At a bifurcation, a fixed point is known no better than this.
_SAME_DISTANCE = 1e-4


@dataclass(frozen=True)
class FixedPoints:
    """Fixed points at many parameter points, whose dimensions come last in each array."""

    names: tuple[str, ...]
    position: Array  # (point, species, ...); NaN where a point does not exist
    stable: Array  # (point, ...)
    bistable: Array
    settles: Array | None = None  # false where a trajectory reached no stable state

    def of(self, name: str) -> Array:
        return self.position[self.names.index(name)]

    def existing(self) -> Array:
        """The indices of the points that exist, among those of one parameter point."""
        return np.flatnonzero(np.isfinite(self.position[:, 0]))

    def at(self, index: Index) -> FixedPoints:
        """Those of one parameter point. A dimension that they do not depend on has length 1, whatever its index."""
        own = (i if length > 1 else 0 for i, length in zip(index, self.bistable.shape, strict=True))
        place: Index = (..., *own)
        settles = None if self.settles is None else self.settles[place]
        return FixedPoints(self.names, self.position[place], self.stable[place], self.bistable[place], settles)


@dataclass(frozen=True)
class Line:
    """A straight separatrix, first mark = slope × second mark + intercept. With one mark it is a threshold."""

    slope: Array | float
    intercept: Array | float
    above: str  # the state on the side where the first mark is larger


@dataclass(frozen=True)
class PhasePlane:
    """A model of three species at one parameter point. A position is a row with the fractions of the two `axes`."""

    axes: tuple[str, ...]
    drift: Callable[[Array], Array]  # the rate of change of each position
    states: list[str]  # the stable ones; a basin is an index into this list
    touching: Callable[[Array], Array]  # (position, basin): several for a position on a separatrix
    separatrix: Array  # (edge, end, axis)
    embedding: Array  # a daughter's marks @ embedding is its position
    symmetric: bool  # whether swapping the two axes leaves the dynamics as they are


class Saddle(NamedTuple):
    position: Array
    sides: tuple[int, int]  # the stable states reached along +unstable and along -unstable
    unstable: Array
    most_stable: Array  # a direction; in a plane, that of the separatrix


class _UnstableZero(NamedTuple):
    """The flow near a zero that is not stable."""

    unstable_modes: int  # how many eigenvalues have a positive real part
    most_unstable: Array  # the direction with the largest real part
    most_stable: Array  # and that with the smallest
    starts: Array  # a small step from the zero along +most_unstable, and one along -most_unstable


class Landscape:
    """Known stable states and other zeros of a field, which is enough to tell where a trajectory ends."""

    def __init__(self, field: Field, stable: Array, others: Array) -> None:
        self.field = field
        self.stable = stable
        self.others = others
        self.zeros = np.vstack([stable, others])
        distances = np.abs(self.zeros[:, None] - self.zeros).max(axis=2)
        np.fill_diagonal(distances, 1.0)  # the width of the domain
        self._gaps = distances.min(axis=1, initial=1.0)  # from each zero to the nearest other one
        self.gap = float(self._gaps.min(initial=1.0))
        arrival = _ARRIVAL_AMONG_JUMPS if field.equations.discontinuous else _ARRIVAL
        self.targets = np.column_stack([stable, arrival * self._gaps[: len(stable)]])

    def tightened(self, tolerance: float) -> float:
        """A tolerance to suit this landscape: near a bifurcation its zeros are close, and its basins narrow."""
        return tolerance * min(1, _WIDE_GAP * self.gap)

    def destinations(self, starts: Array, tolerance: float = _USUAL_TOLERANCE) -> Array:
        """The label of the stable state that each start flows to."""
        tolerance = max(self.tightened(tolerance), _FINEST_TOLERANCE)
        labels, _ = self.field.destinations(starts, self.targets, tolerance)
        return labels

    @cached_property
    def unstable_zeros(self) -> list[_UnstableZero]:
        """One for each of the other zeros."""
        gaps = self._gaps[len(self.stable) :]
        roots, vectors = np.linalg.eig(self.field.jacobian(self.others))
        found = []
        for zero, gap, eigenvalues, eigenvectors in zip(self.others, gaps, roots, vectors, strict=True):
            growth_rates = eigenvalues.real
            directions = eigenvectors.real.T[growth_rates.argsort()]
            most_unstable = directions[-1]
            longest = max(_room(zero, most_unstable) / 2, _STEP_AT_EDGE)
            step = min(_STEP_OF_GAP * gap, longest) * most_unstable
            unstable_modes = int(np.count_nonzero(growth_rates > 0))
            starts = np.array([zero + step, zero - step])
            found.append(_UnstableZero(unstable_modes, most_unstable, directions[0], starts))
        return found

    @cached_property
    def saddles(self) -> list[Saddle]:
        """The other zeros that have one unstable direction, with different stable states on its two sides."""
        saddles = []
        for position, zero in zip(self.others, self.unstable_zeros, strict=True):
            if zero.unstable_modes != 1 or not _all_in_domain(zero.starts):
                continue
            plus, minus = self.destinations(zero.starts, COARSE_TOLERANCE).tolist()
            if plus >= 0 and minus >= 0 and plus != minus:
                saddles.append(Saddle(position, (plus, minus), zero.most_unstable, zero.most_stable))
        return saddles

    def crossing(self, outside: Array, inside: Array, wanted: Array, precision: float = 1e-9) -> Array:
        """Where the segment from `outside` to `inside` enters the basins flagged in `wanted`, by bisection."""
        while (length := np.abs(inside - outside).max()) > precision:
            middle = (outside + inside) / 2
            # The tolerance follows the bracket down. It can stop short of the precision, since the error that is
            # estimated is that of a solution of lower order than the one used.
            tolerance = min(_USUAL_TOLERANCE, max(0.1 * length, 10 * precision))
            label = self.destinations(middle[None], tolerance)[0]
            if label >= 0 and wanted[label]:
                inside = middle
            else:
                outside = middle
        return (outside + inside) / 2


def _all_in_domain(positions: Array) -> bool:
    return positions.min() > -_OUTSIDE and positions.sum(axis=1).max() < 1 + _OUTSIDE


def _room(position: Array, direction: Array) -> float:
    """How far one can go from a position, both with and against a direction, before a fraction turns negative."""
    fractions = [*position, 1 - position.sum()]
    slopes = [*direction, -direction.sum()]
    return min(fraction / max(abs(slope), _PARALLEL) for fraction, slope in zip(fractions, slopes, strict=True))


def distance_to_nearest(positions: Array, points: Array) -> Array:
    """From each position to the nearest of the points; 1 if there is none."""
    distances = np.abs(positions[:, None] - points).max(axis=2)
    return distances.min(axis=1, initial=1.0)


def find_branches(
    equations: Equations, states: States, kinetic: Values, shape: tuple[int, ...], check: Callable[[Point], None]
) -> FixedPoints:
    """Over a grid, each point of which must first pass `check`. A branch is the fixed points of one name."""
    position: dict[str, Array] = {}
    stable: dict[str, Array] = {}
    settles = np.empty(shape, bool)
    defining = np.array(list(states.values()))

    def begin_branch(name: str) -> None:
        position[name] = np.full((defining.shape[1], *shape), np.nan)
        stable[name] = np.zeros(shape, bool)

    for name in states:  # the file's states are always listed, and first
        begin_branch(name)
    for index, point in each_point(kinetic, shape, "fixed points"):
        check(point)
        landscape, reached, settles[index] = _search(Field(equations, point), defining[:, equations.columns])

        stable_names = _name_stable(states, equations.composition(landscape.stable), reached)
        names = list(stable_names)
        for saddle in landscape.saddles:
            one, other = saddle.sides
            names.append(_name_saddle(stable_names[one], stable_names[other], taken=names))

        positions = np.vstack([landscape.stable, *(saddle.position for saddle in landscape.saddles)])
        for name, composition in zip(names, equations.composition(positions), strict=True):
            if name not in position:
                begin_branch(name)
            position[name][:, *index] = composition
            stable[name][index] = name in stable_names

    is_stable = np.array(list(stable.values()))
    bistable = is_stable.sum(axis=0) > 1
    return FixedPoints(tuple(position), np.array(list(position.values())), is_stable, bistable, settles)


def eigenmodes(equations: Equations, kinetic: Values, fixed: FixedPoints) -> tuple[Array, Array]:
    """The Jacobian's eigenvalues (point, mode, ...), by falling real part, and vectors (point, mode, species, ...)."""
    branch_count, species_count, *shape = fixed.position.shape
    mode_count = species_count - 1  # the fractions sum to 1
    eigenvalues = np.full((branch_count, mode_count, *shape), np.nan, complex)
    eigenvectors = np.full((branch_count, mode_count, species_count, *shape), np.nan, complex)
    for index, point in each_point(kinetic, fixed.bistable.shape, "eigenvalues"):
        here = fixed.at(index)
        branches = here.existing()
        positions = here.position[branches][:, equations.columns]
        roots, vectors = np.linalg.eig(Field(equations, point).jacobian(positions))
        for k, branch in enumerate(branches):
            order = np.argsort(-roots[k].real, kind="stable")
            directions = vectors[k].T[order]  # a row for each mode, in the free species
            eigenvalues[branch, :, *index] = roots[k][order]
            eigenvectors[branch, :, :, *index] = directions @ equations.lift
    return eigenvalues, eigenvectors


# The search at one parameter point.


def _search(field: Field, starts: Array) -> tuple[Landscape, Array, bool]:
    """The zeros of a field, the labels of the trajectories from `starts`, and whether all that were tried settle."""
    d = field.dimension
    probes = np.vstack([starts, spread(d, d * d)])
    zeros = field.zeros(spread(d, _NEWTON_STARTS * d * d))
    grown = _landscape_of(field, zeros)
    for _ in range(_MAX_ROUNDS):
        landscape = grown
        labels, ends = _follow_probes(landscape, probes)
        unexplained_ends = ends[labels < 0]
        guesses = np.vstack([unexplained_ends, *_guesses_for_missing_saddles(landscape)])
        if not len(guesses):
            break
        zeros = np.vstack([landscape.zeros, field.zeros(guesses.clip(0, 1))])
        grown = _landscape_of(field, zeros)
        if len(grown.zeros) == len(landscape.zeros):
            break
    settles = len(landscape.stable) > 0 and bool((distance_to_nearest(ends, landscape.zeros) < _AT_REST).all())
    return landscape, labels[: len(starts)], settles


def _follow_probes(landscape: Landscape, probes: Array) -> tuple[Array, Array]:
    """The labels and the ends of the trajectories from the probes, and then from both sides of each unstable zero."""
    beside_unstable = [zero.starts for zero in landscape.unstable_zeros]
    starts = np.concatenate([probes, *beside_unstable]).clip(0, 1)
    return landscape.field.destinations(starts, landscape.targets, landscape.tightened(COARSE_TOLERANCE))


def _guesses_for_missing_saddles(landscape: Landscape) -> list[Array]:
    """An array of positions for each pair of stable states that no known saddle joins."""
    joined = {frozenset(saddle.sides) for saddle in landscape.saddles}
    guesses = []
    for first, second in combinations(range(len(landscape.stable)), 2):
        if frozenset((first, second)) not in joined:
            guesses.append(_slow_places_on_boundary(landscape, first, second))
    return guesses


def _slow_places_on_boundary(landscape: Landscape, first: int, second: int) -> Array:
    """Where a trajectory along the boundary between two basins has a minimum of speed, as it does beside a saddle."""
    field = landscape.field
    is_second = np.arange(len(landscape.stable)) == second
    start = landscape.crossing(landscape.stable[first], landscape.stable[second], is_second, _BOUNDARY_PRECISION)
    trajectory = field.trace(start, landscape.targets, FORWARDS, _BOUNDARY_STRIDE)
    path = np.vstack([start, trajectory.positions])
    speed = np.abs(field(path)).max(axis=1)
    speed_before = np.append(np.inf, speed[:-1])
    speed_after = np.append(speed[1:], np.inf)
    slowest = (speed <= speed_before) & (speed <= speed_after)
    return path[slowest][:_MAX_GUESSES]


def _landscape_of(field: Field, zeros: Array) -> Landscape:
    """Merge the zeros that rounding cannot tell apart, keeping the first, and split the rest by stability.

    Both lists are sorted, so that their order does not depend on how they were found.
    """
    points = _without_repeats(zeros)
    jacobians = field.jacobian(points)
    attracts = np.linalg.eigvals(jacobians).real.max(axis=1) < 0
    kept, marginal = _merge_close(points, attracts, _uncertainty(field, jacobians))
    points = points[kept]
    # The flow never leaves the domain, so a marginal zero is taken to attract if there is no other to go to.
    alone = len(kept) == 1
    stable = np.where(marginal[kept], alone, attracts[kept])

    order = np.lexsort(points.round(_REPEAT_DECIMALS).T)
    points = points[order]
    stable = stable[order]
    return Landscape(field, points[stable], points[~stable])


def _without_repeats(zeros: Array) -> Array:
    dimension = zeros.shape[1]
    distinct = []
    while len(zeros):
        distinct.append(zeros[0])
        distances = np.abs(zeros - zeros[0]).max(axis=1)
        zeros = zeros[distances > 10.0**-_REPEAT_DECIMALS]
    return np.array(distinct).reshape(-1, dimension)


def _uncertainty(field: Field, jacobians: Array) -> Array:
    """An error δf in the field moves a zero by at most |J⁻¹| δf. Where J is singular, it may be anywhere."""
    singular = np.linalg.det(jacobians) == 0
    invertible = np.where(singular[:, None, None], np.eye(field.dimension), jacobians)
    sensitivity = (np.abs(np.linalg.inv(invertible)) @ field.typical).max(axis=1)
    return np.where(singular, 1.0, ZERO_RESIDUAL * sensitivity)


def _merge_close(points: Array, attracts: Array, uncertainty: Array) -> tuple[list[int], Array]:
    """The indices of the points that can be told from all earlier ones, and for every point whether it is marginal."""
    marginal = uncertainty > _MARGINAL_UNCERTAINTY
    radius = np.minimum(_MERGING_MARGIN * uncertainty, _MAX_MERGING_DISTANCE)
    kept: list[int] = []
    for i, point in enumerate(points):
        close = [k for k in kept if np.abs(point - points[k]).max() <= radius[k]]
        if not close:
            kept.append(i)
        for k in close:
            if attracts[i] != attracts[k]:  # as on the two sides of a fold
                marginal[k] = True
    return kept, marginal


# The names.


def _name_stable(states: States, compositions: Array, reached: Array) -> list[str]:
    """A name for each stable composition. `reached` says which of them each state's defining composition flows to."""
    state_names = list(states)
    defining = np.array(list(states.values()))
    distances = np.linalg.norm(compositions[:, None] - defining, axis=2)  # (stable composition, state)
    names: dict[int, str] = {}

    # First by the flow. Where a state has vanished, its composition flows to another, which keeps its own, nearer name.
    for i in range(len(compositions)):
        arriving = np.flatnonzero(reached == i)
        nearest = _nearest(arriving, distances[i])
        if len(nearest) == 1:
            names[i] = state_names[nearest[0]]
        elif len(nearest) > 1 and len(compositions) == 1:  # as below a pitchfork, where the saddle's branch is stable
            names[i] = _name_saddle(state_names[nearest[0]], state_names[nearest[1]], taken=[])

    # Then by distance alone, since a state's basin may have shrunk away from its defining composition.
    unnamed = 0
    for i in range(len(compositions)):
        if i in names:
            continue
        nearest = _nearest(range(len(states)), distances[i])
        if len(nearest) == 1 and state_names[nearest[0]] not in names.values():
            names[i] = state_names[nearest[0]]
        else:
            unnamed += 1
            names[i] = f"unnamed_{unnamed}"
    return [names[i] for i in range(len(compositions))]


def _nearest(candidates: Iterable[int], distance: Array) -> list[int]:
    """The nearest candidate, and then any that tie with it."""
    ranked = sorted(candidates, key=lambda k: distance[k])
    return [k for k in ranked if distance[k] - distance[ranked[0]] < _SAME_DISTANCE]


def _name_saddle(one: str, other: str, taken: Sequence[str]) -> str:
    """A name that is not `taken`, for a saddle between two stable states."""
    first, second = sorted((one, other))
    stem = f"{first}|{second}|"
    earlier = [name for name in taken if name.startswith(stem)]
    return f"{stem}{len(earlier)}"


def is_automatic_label(name: str) -> bool:
    """Whether a result might use this name for a point that the file does not name."""
    return name.rstrip("_0123456789") in ("middle", "unnamed")


def result_labels(states: tuple[str, ...], names: set[str]) -> dict[str, str]:
    """The label of each name, in the order of a result: the first state, the saddles, and the other stable points."""
    saddles = {name for name in names if "|" in name}
    unnamed = names - saddles - set(states)
    stable = [*states, *sorted(unnamed, key=lambda name: (len(name), name))]  # unnamed_9 comes before unnamed_10

    labels = {stable[0]: stable[0]}
    labels.update(_saddle_labels(saddles, stable))
    for name in stable[1:]:
        labels[name] = name
    return labels


def _saddle_labels(saddles: set[str], stable: list[str]) -> dict[str, str]:
    """Several are numbered in the order of the stable points that they divide."""
    if not saddles:
        return {"|": "middle"}  # a result always has a middle. No point has this name, so it is NaN
    if len(saddles) == 1:
        return dict.fromkeys(saddles, "middle")

    def rank(saddle: str) -> tuple[list[int], str]:
        one, other = saddle.split("|")[:2]
        return sorted([stable.index(one), stable.index(other)]), saddle

    return {saddle: f"middle_{count}" for count, saddle in enumerate(sorted(saddles, key=rank), start=1)}
