"""Whether replication can cause a switch at all: does any possible daughter lie in the target's basin?

A daughter has each mark anywhere from 0 to her mother's unrounded fraction, after `reset`. So the daughters fill a box,
which has one corner at no marks and the opposite one at the mother's. What is kept with chance 1 raises the first
corner, and what is kept with chance 0 lowers the second. To touch the separatrix counts as reaching the basin.

Where the answer is no, every replication-only rate is a structural zero. The Gaussian approximation would still give a
number there, from its tail of daughters with more marks than their mother.
"""

from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.replication.daughters import into_simplex
from repliswitch.models.basins import Basins
from repliswitch.models.fixed_points import Landscape, Line

# Relative to a line's intercept. A config's values are rounded to 12 digits, so a daughter that is meant to lie on the
# separatrix may miss it by nearly this much.
_ROUNDING = 1e-11
_TOUCHING = 1e-8  # a daughter this near a basin touches it: above a trajectory's error, and far below one nucleosome
_HELD_TOLERANCE = 1e-9  # in steps this fine, a trajectory gets nowhere along a threshold

# The budget of `search_box`. These values are empirical: more finds smaller parts of a basin, and takes longer.
_SAMPLES_IN_BOX = 400
_PAIRS = 8
_HALVINGS = 20  # which find a basin that holds a millionth of the way between two daughters
_SAMPLES_AROUND_BOX = 100
_NEAREST_SHELL = 1e-3  # those samples fill boxes that are larger by between this and the whole simplex
_POPULATION_PER_AXIS = 10  # of the differential evolution
_SHORTEST_STEP = 0.3  # a member takes a random share of its whole step, from this to 1
_MAX_ROUNDS = 400
_AGREEMENT = 0.03  # members whose distances from the box differ by less than this share have found the nearest approach

# The answers for each box and target. Every method, N and p asks the same, while the basins are cached.
_ANSWERS: WeakKeyDictionary[Basins, dict[tuple[bytes, bytes, int], bool]] = WeakKeyDictionary()


def reaches_line(c_a: Array, c_m: Array | float, p: Array, line: Line, from_above: bool) -> Array:
    """At each point, for the separatrix a = slope·m + intercept, with slope ≥ 0. It is false where a mark is NaN.

    The daughter that gets furthest has lost all of one mark and none of the other: a from above, and m from below.
    """
    least_kept = np.where(p == 1, 1.0, 0.0)  # the share of a mark that she keeps
    slack = _ROUNDING * np.abs(line.intercept)
    if from_above:
        return least_kept * c_a - line.slope * c_m <= line.intercept + slack
    return c_a - least_kept * line.slope * c_m >= line.intercept - slack


class Box(NamedTuple):
    """The positions between two corners, along every axis."""

    least: Array
    most: Array

    def at(self, shares: Array) -> Array:
        """The positions that lie these shares of the way along each axis."""
        return self.least + shares * (self.most - self.least)

    def corners(self) -> Array:
        ends = [set(pair) for pair in np.column_stack(self).tolist()]  # a mark that cannot vary has one end
        return np.array(sorted(product(*ends)))

    def samples(self) -> Array:
        return np.unique(self.at(_shares(_SAMPLES_IN_BOX, len(self.most))), axis=0)

    def nearest(self, positions: Array) -> Array:
        return np.clip(positions, self.least, self.most)

    def distances(self, positions: Array) -> Array:
        return np.linalg.norm(positions - self.nearest(positions), axis=1)


def reaches_basin(box: Box, basins: Basins, target: int) -> bool:
    """At one point, for basins of any shape."""
    if np.array_equal(box.least, box.most):  # all daughters are alike
        return bool(basins.touching(box.most[None])[0, target]) and not basins.lacks_for_good(box.most, target)
    answers = _ANSWERS.setdefault(basins, {})
    question = (box.least.tobytes(), box.most.tobytes(), target)
    if question not in answers:
        answers[question] = _box_meets_basin(box, basins, target)
    return answers[question]


def _box_meets_basin(box: Box, basins: Basins, basin: int) -> bool:
    """The cheap answers come first."""
    landscape = basins.landscape
    state = landscape.stable[basin]
    if basins.lacks_for_good(box.most, basin):
        return False
    nearest_daughter = box.nearest(state)
    if landscape.destinations(nearest_daughter[None])[0] == basin:
        return True
    if landscape.field.dimension == 1:  # the basin is an interval around its state, so she was the best placed
        return False
    if basins.polygons is not None:  # she is outside the basin, so any daughter inside has its border between them
        return _any_edge_meets_box(basins.polygons.borders[basin], box)
    return search_box(box, landscape, basin)


def _any_edge_meets_box(edges: Array, box: Box) -> bool:
    """For edges (edge, end, axis) in a plane, by the separating axis theorem.

    An edge misses the box only if their shadows lie apart on one of the two axes, or on the edge's own normal.
    """
    half_box = (box.most - box.least) / 2 + _TOUCHING
    half_edges = (edges[:, 1] - edges[:, 0]) / 2
    offsets = edges[:, 0] + half_edges - (box.least + box.most) / 2  # from the middle of the box to that of each edge
    apart_on_axis = (np.abs(offsets) > half_box + np.abs(half_edges)).any(axis=1)
    normals = half_edges[:, ::-1] * [1, -1]
    apart_on_normal = np.abs((offsets * normals).sum(axis=1)) > np.abs(normals) @ half_box
    return not (apart_on_axis | apart_on_normal).all()


def search_box(box: Box, landscape: Landscape, basin: int) -> bool:
    """Whether a position of the box was found in a basin, or touching it, by following trajectories alone.

    The corners do not settle it, since a curved basin can cut an edge, a face or the inside alone. Each of three
    searches finds what the one before can miss:

    1. samples at the corners, and on the edges, the faces and the inside, find a basin that takes up some room;
    2. bisection between samples of different fates finds a thin basin that lies between two others;
    3. positions inside the basin, moved ever nearer to the box, find where it only just cuts in, or ends in a wedge.

    A yes rests on a daughter that was followed to the basin. A no is certain if the rest of the simplex is convex.
    Otherwise it means that the basin's nearest approach to the box was found, and is outside.
    """
    corners = box.corners()
    corner_fates = landscape.destinations(corners)
    if (corner_fates == basin).any():
        return True
    samples = box.samples()
    sample_fates = landscape.destinations(samples)
    if (sample_fates == basin).any():
        return True
    if _lies_between(landscape, basin, np.vstack([corners, samples]), np.append(corner_fates, sample_fates)):
        return True
    return _evolves_into_box(box, landscape, basin)


def is_held_at_a_threshold(box: Box, landscape: Landscape) -> bool:
    """Whether some sampled daughter meets a jump in the rates that she cannot cross, as both sides flow towards it.

    Her trajectory cannot be followed along the jump, so nothing is known of where such daughters end.
    """
    from repliswitch.models.ode_solvers import NON_CONVERGENT

    if not landscape.field.equations.discontinuous:
        return False
    fates = (landscape.destinations(sample[None], _HELD_TOLERANCE)[0] for sample in box.samples())
    return NON_CONVERGENT in fates


def _shares(count: int, dimension: int) -> Array:
    """Points of the unit box. Half of all coordinates are 0 or 1, so that most points are on an edge or a face.

    They come from the fractional parts of multiples of irrational steps (Kronecker), which leave smaller gaps than
    random numbers do. The steps are powers of a root of 2, so that no two axes keep in step.
    """
    steps = 2 ** (np.arange(1, dimension + 1) / (dimension + 1))
    even = np.outer(np.arange(1, count + 1), steps) % 1
    return (2 * even - 0.5).clip(0, 1)


def _lies_between(landscape: Landscape, basin: int, daughters: Array, fates: Array) -> bool:
    """Whether bisection between daughters that settle in different states comes upon the basin."""
    settled = fates >= 0
    pairs = np.argwhere((fates[:, None] > fates) & settled)  # each once. If the lower label is settled, both are
    if len(pairs) == 0:
        return False
    first, second = pairs[np.linspace(0, len(pairs) - 1, _PAIRS).astype(int)].T
    near = daughters[first]
    far = daughters[second]
    for _ in range(_HALVINGS):
        middles = (near + far) / 2
        reached = landscape.destinations(middles)
        if (reached == basin).any():
            return True
        like_near = (reached == fates[first])[:, None]
        near = np.where(like_near, middles, near)
        far = np.where(like_near, far, middles)
    return False


def _evolves_into_box(box: Box, landscape: Landscape, basin: int) -> bool:
    """Minimise the distance from the box over the basin, by differential evolution (Storn and Price).

    A member steps towards one of the best, plus the difference between two others. So the steps take on the shape of
    the basin, however thin. SciPy's version would follow a trajectory for every step, not only for those that gain.
    """
    random = np.random.default_rng(0)  # always the same steps, so that the answer depends on no seed
    population = _first_population(box, landscape, basin, random)
    count = len(population)
    for _ in range(_MAX_ROUNDS):
        distances = box.distances(population)
        ranked = np.argsort(distances, kind="stable")
        least = distances[ranked[0]]
        nearest_daughter = box.nearest(population[ranked[0]])
        if least < _TOUCHING or landscape.destinations(nearest_daughter[None])[0] == basin:
            return True
        if np.median(distances) - least < _AGREEMENT * least:
            return False

        best_third = ranked[: count // 3]
        leaders = population[random.choice(best_third, count)]
        differences = random.permutation(population) - random.permutation(population)
        lengths = random.uniform(_SHORTEST_STEP, 1, (count, 1))
        moved = into_simplex(population + lengths * (leaders - population + differences))
        accepted = box.distances(moved) < distances
        accepted[accepted] = landscape.destinations(moved[accepted]) == basin
        population[accepted] = moved[accepted]
    return False


def _first_population(box: Box, landscape: Landscape, basin: int, random: np.random.Generator) -> Array:
    """Positions in the basin: the nearest of some samples around the box, and as many on all sides of its state."""
    dimension = len(box.most)
    count = _POPULATION_PER_AXIS * dimension
    margins = np.geomspace(_NEAREST_SHELL, 1, _SAMPLES_AROUND_BOX)[:, None]
    shells = Box(np.maximum(box.least - margins, 0), box.most + margins)  # one for each sample
    samples = into_simplex(shells.at(_shares(_SAMPLES_AROUND_BOX, dimension)))
    inside = samples[landscape.destinations(samples) == basin]
    near_box = inside[np.argsort(box.distances(inside), kind="stable")[: count // 2]]

    missing = count - len(near_box)
    others = into_simplex(_shares(missing, dimension) * random.random((missing, 1)))
    outside = np.ones(len(others), bool)
    for _ in range(_HALVINGS):  # each is drawn towards the state until it is in the basin
        others[outside] = (others[outside] + landscape.stable[basin]) / 2
        outside[outside] = landscape.destinations(others[outside]) != basin
    others[outside] = landscape.stable[basin]
    return np.vstack([near_box, others])
