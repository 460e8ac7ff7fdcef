"""The basins of a well-mixed model at one parameter point: where a locus ends up from any composition.

In general that is found by following the trajectory, and again from slightly perturbed starts, to see whether the
position lies on a boundary. With three species the domain is a triangle, and the separatrices can be traced backwards
from the saddles. The basins are then polygons, and only a position beside a separatrix needs its trajectory.

Arrays of edges are (edge, end, axis).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.models.fixed_points import COARSE_TOLERANCE, Landscape, Saddle, distance_to_nearest
from repliswitch.models.ode import BACKWARDS, FORWARDS, Field, spread
from repliswitch.progress import track

_UNSURE = -1  # in place of a basin

_CHUNK = 5000  # positions for each tick of the progress bar
_FEW_POSITIONS = 10  # empirical: following so few is quicker than tracing the polygons

# A position is on a boundary if ever so slight a perturbation decides its fate.
# Each is given as a share of the way to some point.
_COARSE_PERTURBATION = 1e-3  # 100 × COARSE_TOLERANCE, so that the errors of a trajectory cannot hide a boundary
_FINE_PERTURBATION = 1e-9  # far above rounding, and far below the 1/N between a locus's compositions
_FINE_TOLERANCE = 1e-9  # as small as that
_FIELD_ROUNDING = 1e-13  # some hundreds of roundings, for a field of order 1
_LARGEST_FINE_PERTURBATION = 1e-5  # still below 1/N, for a locus of any likely size

_NO_REACTION = 1e-40  # the rates read a fraction of 0 as 1e-100, so even its square root leaves less than this
_SAME_STATE = 1e-6  # a position this near a stable state is that state, which near a bifurcation is known no better
_NO_FRACTION = 1e-12  # Newton's method may stop this short of a fraction of 0
_FACE_SAMPLES = 5000  # a reaction that runs in none of these is taken never to run; many, as a rate may have thresholds

_SEGMENT_SAMPLES = 65  # empirical: a basin that holds less than 1/64 of a segment may be missed
_OFF_ROUND = 1e-4 * np.sqrt(2)  # round numbers tend to lie on a symmetric model's separatrix
_OFF_END = 1e-9  # the ends of a segment tend to lie on the edge of the domain

_ADJOINT_STRIDE = 0.01  # empirical: over so short a step, the Jacobian is taken as constant
# Where a normal is found from neighbouring points on the boundary, they lie this far away. That is the root of their
# precision, so that its error and the boundary's curvature turn the normal about equally little.
_NEIGHBOUR_DISTANCE = 1e-4
_NEIGHBOUR_PRECISION = 1e-9

# The polygons. An edge of length s strays from a curve of radius R by s² / 8R, which is about 1e-6 for R = 1.
_STRIDE = 0.003
_MARGIN = _STRIDE / 10  # beyond this from an edge, a position is on the same side of the curve, down to R = 0.01
_SQUARELY = 0.9  # the cosine of 26°: a position within that angle of an edge's normal is beside it, not past its end

_OFF_SADDLE = 1e-5  # the first step, along the eigenvector, misses the separatrix by about the square of this
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])
_CORNER_PLACES = (0.0, 1.0, 2.0, 3.0)

# Empirical lengths, well above rounding and well below the stride.
_ON_SIDE = 1e-8  # a separatrix that ends this near a side of the triangle meets it
_SHORTEST_EDGE = 1e-11  # a shorter one has no reliable direction; they pile up where a separatrix ends at a source
_SHORTEST_OUTER_EDGE = 1e-10  # a shorter one lies between separatrices that meet a side together, or at a corner
_CLOSED = 1e-6  # the largest gap in a closed polygon

_PROBES = 8  # trajectories against which the polygons are checked; few, since every parameter point pays for them


class Basins:
    """Positions are as in `ode`: the fractions of all species but the newly made one."""

    def __init__(self, landscape: Landscape, names: list[str], mark_axes: list[int]) -> None:
        self.landscape = landscape
        self.names = names  # of the stable states; a basin is an index into this list
        self.embedding = np.eye(landscape.field.dimension)[mark_axes]  # a daughter's marks @ embedding is its position

    @cached_property
    def polygons(self) -> BasinPolygons | None:
        """The basins as polygons, if the domain is a plane and they can be traced."""
        field = self.landscape.field
        if field.dimension != 2 or field.equations.discontinuous:  # a threshold can divide basins, with no saddle
            return None
        return _trace_polygons(self.landscape)

    def touching(self, positions: Array) -> Array:
        """(position, basin): one basin for most, several for a position on a boundary, none if it never settles."""
        if len(positions) <= _CHUNK:
            return self._touching(positions)
        chunks = np.array_split(positions, len(positions) // _CHUNK + 1)
        return np.vstack([self._touching(chunk) for chunk in track(chunks, "following trajectories", len(chunks))])

    def _touching(self, positions: Array) -> Array:
        """Three tests, each finer and dearer than the last, and each only for the positions that are still unsure."""
        labels = self._labels_from_polygons(positions)
        unsure = labels < 0
        if unsure.any():
            labels[unsure] = self._labels_from_coarse_perturbations(positions[unsure])
        touching = labels[:, None] == np.arange(len(self.names))
        unsure = labels < 0
        if unsure.any():
            touching[unsure] = self._touching_from_fine_perturbations(positions[unsure])
        return touching

    def _labels_from_polygons(self, positions: Array) -> Array:
        already_traced = "polygons" in vars(self)  # where cached_property keeps it
        if (already_traced or len(positions) > _FEW_POSITIONS) and self.polygons is not None:
            return self.polygons.locate(positions)
        return np.full(len(positions), _UNSURE)

    def _labels_from_coarse_perturbations(self, positions: Array) -> Array:
        """The basin of each position, if a perturbation towards any of the stable states leaves it in that basin."""
        unmoved = positions[:, None]
        perturbed = unmoved + _COARSE_PERTURBATION * (self.landscape.stable - unmoved)
        reached = self._destinations(np.concatenate([unmoved, perturbed], axis=1), COARSE_TOLERANCE)
        agree = (reached == reached[:, :1]).all(axis=1)
        return np.where(agree, reached[:, 0], _UNSURE)

    def _touching_from_fine_perturbations(self, positions: Array) -> Array:
        """(position, basin): whether a perturbation towards some corner of the domain leads to that basin."""
        # Near a pitchfork the slowest rate falls as gap², and an error in the field moves the boundary by error / rate.
        uncertainty = _FIELD_ROUNDING / self.landscape.gap**2
        share = min(max(_FINE_PERTURBATION, uncertainty), _LARGEST_FINE_PERTURBATION)
        d = positions.shape[1]
        corners = np.eye(d + 1, d)
        unmoved = positions[:, None]
        reached = self._destinations(unmoved + share * (corners - unmoved), _FINE_TOLERANCE)
        return (reached[:, :, None] == np.arange(len(self.names))).any(axis=1)

    def _destinations(self, starts: Array, tolerance: float) -> Array:
        """The labels (position, perturbation) of the starts (position, perturbation, axis)."""
        count, each, d = starts.shape
        return self.landscape.destinations(starts.reshape(-1, d), tolerance).reshape(count, each)

    def absorbing(self, positions: Array) -> Array:
        """Which positions are unstable, yet never left, since nothing reacts there: no marks, and no basal rates."""
        motionless = np.abs(self.landscape.field(positions)).max(axis=1) < _NO_REACTION
        lacks_a_species = positions.min(axis=1) == 0
        absorbing = motionless & lacks_a_species
        if absorbing.any():
            absorbing[absorbing] = distance_to_nearest(positions[absorbing], self.landscape.stable) > _SAME_STATE
        return absorbing

    def lacks_for_good(self, position: Array, basin: int) -> bool:
        """Whether a basin's state has a species that a position lacks, and that can never be made from there.

        That is so for a mark that only spreads from itself. A trajectory cannot tell, as it starts just inside.
        """
        needed = self.landscape.stable[basin] > _NO_FRACTION
        lacking = position <= _NO_FRACTION
        while (lacking & needed).any():
            without_them = spread(len(position), _FACE_SAMPLES) * ~lacking
            is_made = (self.landscape.field(without_them) > _NO_REACTION).any(axis=0)
            if not (lacking & is_made).any():
                return True
            lacking &= ~is_made  # and those may in turn make others
        return False

    def along(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Cut a segment where the basin changes: the cuts, from 0 to 1, and the basin of each piece."""
        shares = np.linspace(0, 1, _SEGMENT_SAMPLES) + _OFF_ROUND
        shares[0] = _OFF_END
        shares[-1] = 1 - _OFF_END
        segment = end - start
        if len(segment) == 1:  # every stable state is on the line, so that no basin need be missed
            at_states = (self.landscape.stable[:, 0] - start) / segment
            shares = np.union1d(shares, at_states.clip(_OFF_END, 1 - _OFF_END))
        samples = start + shares[:, None] * segment
        labels = self._labels_along(samples)
        # An end may be absorbing, and then counts as its neighbour.
        if labels[0] < 0:
            labels[0] = labels[1]
        if labels[-1] < 0:
            labels[-1] = labels[-2]

        cuts = [0.0]
        pieces = [labels[0]]
        for i in np.flatnonzero(np.diff(labels)):
            is_next_basin = np.arange(len(self.names)) == labels[i + 1]
            crossing = self.landscape.crossing(samples[i], samples[i + 1], is_next_basin)
            cuts.append((crossing - start) @ segment / np.square(segment).sum())
            pieces.append(labels[i + 1])
        cuts.append(1.0)
        return np.array(cuts), np.array(pieces)

    def _labels_along(self, samples: Array) -> Array:
        """Only a sample beside a boundary can be mistaken by a coarse trajectory, so only those are followed again."""
        labels = self.landscape.destinations(samples, COARSE_TOLERANCE)
        changes = np.flatnonzero(np.diff(labels))
        unsure = np.union1d([*changes, *(changes + 1), 0, len(samples) - 1], np.flatnonzero(labels < 0))
        labels[unsure] = self.landscape.destinations(samples[unsure])
        return labels

    def normal(self, position: Array) -> Array | None:
        """A normal to the boundary at a position on it. None if it cannot be found.

        The trajectory from there runs into a saddle, where the normal is the unstable left eigenvector. The adjoint
        equation dn/dt = −n J carries that vector back along the trajectory: a step of length h multiplies it by
        exp(J h), with J taken at the middle of the step.
        """
        from scipy.linalg import expm

        field = self.landscape.field
        if field.equations.discontinuous:
            return self._normal_from_neighbours(position)
        path, time_steps = self._path_to_saddle(position)
        eigenvalues, left_eigenvectors = np.linalg.eig(field.jacobian(path[-1:])[0].T)
        normal = left_eigenvectors[:, eigenvalues.real.argmax()].real
        if len(time_steps):
            middles = (path[:-1] + path[1:]) / 2
            propagators = expm(field.jacobian(middles) * time_steps[:, None, None])
            for propagator in propagators[::-1]:
                normal = normal @ propagator
                normal /= np.linalg.norm(normal)
        return normal

    def _path_to_saddle(self, position: Array) -> tuple[Array, Array]:
        """The trajectory from a position on a boundary to where it is nearest a saddle, and the time steps between."""
        landscape = self.landscape
        trajectory = landscape.field.trace(position, landscape.targets, FORWARDS, _ADJOINT_STRIDE)
        path = np.vstack([position, trajectory.positions])
        if len(landscape.others):
            last = int(distance_to_nearest(path, landscape.others).argmin())
        else:  # no saddle is known, so stop halfway, in the hope that the path has not yet left the boundary
            last = len(path) // 2
        return path[: last + 1], trajectory.time_steps[:last]

    def _normal_from_neighbours(self, position: Array) -> Array | None:
        """This needs no saddle and no Jacobian, so it holds where a comparison makes the flow jump.

        Take an axis whose two ends lie in different basins. A path from one end to the other by way of a second axis
        must cross the boundary, and where it does gives a tangent. The normal is at right angles to all of those.
        There is none if no step along an axis changes the basin, or if a neighbour settles in none.
        """
        landscape = self.landscape
        steps = _NEIGHBOUR_DISTANCE * np.eye(len(position))
        ahead = landscape.destinations(position + steps, _NEIGHBOUR_PRECISION)
        behind = landscape.destinations(position - steps, _NEIGHBOUR_PRECISION)
        crosses = ahead != behind
        if not crosses.any() or min(ahead.min(), behind.min()) < 0:
            return None
        across = int(crosses.argmax())
        is_ahead = np.arange(len(landscape.stable)) == ahead[across]

        tangents = [np.zeros(len(position))]  # which makes the matrix square
        for axis in np.delete(np.arange(len(position)), across):
            if ahead[axis] == ahead[across]:
                outside = position - steps[across]
                inside = position + steps[axis]
            else:
                outside = position + steps[axis]
                inside = position + steps[across]
            tangents.append(landscape.crossing(outside, inside, is_ahead, _NEIGHBOUR_PRECISION) - position)
        _, _, directions = np.linalg.svd(tangents)
        return directions[-1]


class _Separatrix(NamedTuple):
    edges: Array
    left: int  # the basin on that side, looking along the edges
    right: int


class BasinPolygons:
    """The basins of three species, bounded by the separatrices and the sides of the triangle."""

    def __init__(self, separatrices: list[_Separatrix], outer: Array, outer_basins: Array, count: int) -> None:
        """The separatrices cut the triangle's sides into the edges `outer`, which lie in the basins `outer_basins`."""
        self.edges = np.concatenate([separatrix.edges for separatrix in separatrices])
        sides = [(separatrix.left, separatrix.right) for separatrix in separatrices]
        edge_counts = [len(separatrix.edges) for separatrix in separatrices]
        self._left, self._right = np.repeat(sides, edge_counts, axis=0).T
        self._has_cusps = len(separatrices) > 1
        # For each basin, anticlockwise: the edges that it shares with other basins, and all of its edges.
        self.borders = [_border(separatrices, basin) for basin in range(count)]
        self.perimeters = [np.concatenate([self.borders[k], outer[outer_basins == k]]) for k in range(count)]

    def locate(self, positions: Array) -> Array:
        """The basin of each position, by its side of the nearest separatrix; negative where that does not tell."""
        from repliswitch.models.nearest_edge import nearest_edges

        nearest, distance, leftwards = nearest_edges(np.ascontiguousarray(positions), self.edges).T
        nearest = nearest.astype(int)
        basins = np.where(leftwards < 0, self._right[nearest], self._left[nearest])
        if self._has_cusps:  # where separatrices run together or meet, the nearest edge may be of the wrong one
            margin = np.maximum(_SQUARELY * distance, _STRIDE)
        else:
            margin = _MARGIN
        return np.where(np.abs(leftwards) > margin, basins, _UNSURE)


def _border(separatrices: list[_Separatrix], basin: int) -> Array:
    """The edges of the separatrices around a basin, each turned to have the basin on its left."""
    border = [np.empty((0, 2, 2))]
    for edges, left, right in separatrices:
        if basin == left:
            border.append(edges)
        elif basin == right:
            border.append(edges[:, ::-1])
    return np.concatenate(border)


def _trace_polygons(landscape: Landscape) -> BasinPolygons | None:
    """None if the separatrices do not account for the basins, as around a limit cycle."""
    if not landscape.saddles:
        return None
    separatrices = []
    ends = []
    for saddle in landscape.saddles:
        behind = _trace_branch(landscape.field, saddle.position, -saddle.most_stable)
        ahead = _trace_branch(landscape.field, saddle.position, saddle.most_stable)
        if behind is None or ahead is None:
            return None
        separatrices.append(_join_branches(saddle, behind, ahead))
        ends += [behind[-1], ahead[-1]]
    outer = _cut_sides(ends)

    outer_middles = outer.sum(axis=1) / 2
    probes = spread(2, _PROBES)[-_PROBES:]  # without the corners
    labels = landscape.destinations(np.concatenate([outer_middles, probes]), COARSE_TOLERANCE)
    outer_basins = labels[: len(outer)]
    probe_basins = labels[len(outer) :]

    polygons = BasinPolygons(separatrices, outer, outer_basins, len(landscape.stable))
    located = polygons.locate(probes)
    probes_agree = ((located == _UNSURE) | (located == probe_basins)).all()
    if probes_agree and all(_is_closed(perimeter) for perimeter in polygons.perimeters):
        return polygons
    return None


def _trace_branch(field: Field, saddle: Array, direction: Array) -> Array | None:
    """The positions along half of a separatrix, from a saddle to a side or a source. None if it never ends."""
    no_targets = np.empty((0, 3))
    trajectory = field.trace(saddle + _OFF_SADDLE * direction, no_targets, BACKWARDS, _STRIDE)
    if not trajectory.converged:
        return None
    branch = np.vstack([saddle, trajectory.positions])
    branch[-1] = _stop_at_side(branch[-2], branch[-1])
    return branch


def _fractions(position: Array) -> tuple[float, float, float]:
    x, y = position.tolist()
    return x, y, 1 - x - y


def _stop_at_side(start: Array, end: Array) -> Array:
    """The end of a step, or where it meets a side if it leaves the domain."""
    share = 1.0
    for before, after in zip(_fractions(start), _fractions(end), strict=True):
        if after < 0:
            room = max(before, 0)
            share = min(share, room / (room - after))
    return np.maximum(start + share * (end - start), 0)


def _join_branches(saddle: Saddle, behind: Array, ahead: Array) -> _Separatrix:
    """The separatrix that passes through the saddle in the direction +most_stable. Both branches start there."""
    curve = np.vstack([behind[1:][::-1], ahead])
    lengths = np.hypot(*(curve[1:] - curve[:-1]).T)
    curve = curve[np.append(True, lengths > _SHORTEST_EDGE)]
    edges = _edges_between(curve)

    along = saddle.most_stable
    across = saddle.unstable
    plus, minus = saddle.sides
    if along[0] * across[1] > along[1] * across[0]:  # their cross product is positive, so +unstable points left
        return _Separatrix(edges, left=plus, right=minus)
    return _Separatrix(edges, left=minus, right=plus)


def _edges_between(positions: Array) -> Array:
    return np.stack([positions[:-1], positions[1:]], axis=1)


def _cut_sides(ends: list[Array]) -> Array:
    """The sides of the triangle as edges, between its corners and those ends of separatrices that lie on a side."""
    meeting_places = [_place_on_sides(end) for end in ends if min(_fractions(end)) < _ON_SIDE]
    places = sorted([*_CORNER_PLACES, *meeting_places])
    x = np.interp(places, _CORNER_PLACES, _CORNERS[:, 0])
    y = np.interp(places, _CORNER_PLACES, _CORNERS[:, 1])
    edges = _edges_between(np.column_stack([x, y]))
    return edges[np.diff(places) > _SHORTEST_OUTER_EDGE]


def _place_on_sides(position: Array) -> float:
    """A number that runs anticlockwise round the triangle, and is _CORNER_PLACES at the _CORNERS."""
    x, y, rest = _fractions(position)
    smallest = min(x, y, rest)
    if y == smallest:  # the bottom side
        return x
    if rest == smallest:  # the slanting side
        return 1 + y
    return 3 - y


def _is_closed(polygon: Array) -> bool:
    """Whether there are edges, and they add up to no displacement."""
    displacement = (polygon[:, 1] - polygon[:, 0]).sum(axis=0)
    return len(polygon) > 0 and np.abs(displacement).max() < _CLOSED
