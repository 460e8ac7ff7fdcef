"""The replication-only rates for basins of any number and shape, one parameter point and one mother at a time.

How a basin is known depends on how many marks vary among the daughters:

    marks   the basin is        analytic and asymptote          gaussian
    1       some intervals      the nearest end                 differences of Φ
    2       a polygon           the nearest edge                quadrature along the edges
    more    where paths lead    the likeliest crossing          importance sampling

The last row also serves where no polygon could be traced. `binomial` classifies every daughter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import OUT_OF_REACH
from repliswitch.methods.interface import LOG_10, Rates
from repliswitch.methods.options import Options, generator
from repliswitch.methods.replication.daughters import GaussianDaughters, daughters
from repliswitch.methods.replication.linear import (
    LEAST_ASYMPTOTIC_DISTANCE,
    log10_asymptote,
    log10_tail,
    log_mass_between,
)
from repliswitch.methods.replication.rate_table import (
    GRAZED,
    NO_CROSSING,
    NO_WHOLE_DAUGHTER,
    TOO_FEW_SAMPLES,
    TOO_NEAR,
    UNSETTLED,
    NoRate,
    RateTable,
)
from repliswitch.methods.replication.reachability import Box, is_held_at_a_threshold, reaches_basin
from repliswitch.models.base import Curved, Marks
from repliswitch.models.basins import Basins
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.ode import spread
from repliswitch.models.parameters import Index, Point, Values, each_point, shape_of


class _Mother(NamedTuple):
    """A locus at rest in one stable state, about to replicate."""

    point: Point
    basins: Basins
    basin: int  # her own
    marks: Marks
    targets: dict[Index, int]  # the basins that her daughters can reach, by the index (transition, ...) of that rate


def _each_mother(
    model: Curved, values: Values, fixed: FixedPoints, table: RateTable, label: str, skipped: tuple[str, ...] = ()
) -> Iterator[_Mother]:
    """Every named state whose daughters can reach another, at every point. `label` is shown as progress.

    The transitions that are unreachable, or whose daughters cannot be followed, are flagged in the table. The
    `skipped` ones are not looked at.
    """
    for index, point in each_point(values, shape_of(values), label):
        chances = model.chances(point)
        here = fixed.at(index)
        if not here.bistable:
            continue
        basins = model.basins(point, here)
        for basin, state in enumerate(basins.names):
            marks = model.portions(here.of(state), chances)
            box = Box(marks.least() @ basins.embedding, marks.most() @ basins.embedding)
            held = is_held_at_a_threshold(box, basins.landscape)
            targets: dict[Index, int] = {}
            for k, (source, target) in enumerate(model.pairs):
                if source != state or target not in basins.names or model.transitions[k] in skipped:
                    continue
                if held:
                    table.flag(UNSETTLED, (k, *index))
                elif reaches_basin(box, basins, basins.names.index(target)):
                    targets[(k, *index)] = basins.names.index(target)
                else:
                    table.flag(OUT_OF_REACH, (k, *index))
            if targets:
                yield _Mother(point, basins, basin, marks, targets)


# The closed form and its limit


def analytic(model: Curved, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    table = RateTable(model, values)
    table.log10_rate[...] = log10_tail(_distances(model, values, fixed, table, options.skipped))
    return table.outputs(if_zero=GRAZED)


def asymptote(model: Curved, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    table = RateTable(model, values)
    distances = _distances(model, values, fixed, table)
    table.log10_rate[...] = log10_asymptote(distances)
    table.flag(TOO_NEAR, (...,), distances < LEAST_ASYMPTOTIC_DISTANCE)
    return table.outputs(if_zero=GRAZED)


def _distances(
    model: Curved, values: Values, fixed: FixedPoints, table: RateTable, skipped: tuple[str, ...] = ()
) -> Array:
    """For each rate. It is NaN where a state does not exist, or for a cause that is flagged in the table."""
    distances = np.full_like(table.log10_rate, np.nan)
    for mother in _each_mother(model, values, fixed, table, "analytic", skipped):
        density = GaussianDaughters(mother.basins, mother.marks, mother.point["N"])
        for index, target in mother.targets.items():
            with table.attempt(index):
                distances[index] = tangent_distance(density, target)
    return distances


def tangent_distance(density: GaussianDaughters, basin: int) -> float:
    """From the mean to the plane that stands in for a basin's boundary, in standard deviations: negative from inside.

    The plane passes through the likeliest crossing, square to its z-score, and so is tangent to the boundary there.
    Where the crossing lies on a wall of the simplex, it is the plane that touches the corner of the basin: the
    boundary's own tangent would count daughters with negative numbers of marks, and can be wrong by many orders of
    magnitude.
    """
    share = density.share_at_mean(basin)
    if 0 < share < 1:  # the mean is on the boundary
        return 0.0
    mean_inside = share == 1

    if density.dimension == 0:  # no daughter differs from the mean
        distance = np.inf
    elif density.dimension == 1:
        cuts, basins = density.intervals()
        bounds_basin = np.diff(basins == basin)  # for each cut between two intervals
        distance = np.abs(cuts[1:-1][bounds_basin]).min(initial=np.inf)
    elif density.polygons is not None:
        from repliswitch.models.nearest_edge import nearest_edges

        _, distance, _ = nearest_edges(np.zeros((1, 2)), density.z_scores(density.polygons.borders[basin]))[0]
    else:
        is_basin = np.arange(len(density.basins.names)) == basin
        crossings = likeliest_crossings(density, ~is_basin if mean_inside else is_basin)
        if not crossings:
            raise NoRate(NO_CROSSING)
        distance = float(np.linalg.norm(crossings[0]))
    return -distance if mean_inside else distance


# The Normal density, integrated over the basin


def gaussian(model: Curved, values: Values, fixed: FixedPoints, options: Options, seeded_by: tuple[str, ...]) -> Rates:
    """Sampled rates have an error. Their random numbers follow from the seed and the parameters in `seeded_by`."""
    table = RateTable(model, values)
    errors = np.full_like(table.log10_rate, np.nan)
    for mother in _each_mother(model, values, fixed, table, "gaussian"):
        density = GaussianDaughters(mother.basins, mother.marks, mother.point["N"])
        for index, target in mother.targets.items():
            with table.attempt(index):
                if density.dimension == 0:
                    share = density.share_at_mean(target)
                    log_mass = np.log(share) if share > 0 else -np.inf
                elif density.dimension == 1:
                    cuts, basins = density.intervals()
                    log_mass = np.logaddexp.reduce(log_mass_between(cuts[:-1], cuts[1:])[basins == target])
                elif density.polygons is not None:
                    from repliswitch.methods.replication.integrals import log_mass_in_polygon

                    edges = density.z_scores(density.polygons.perimeters[target])  # (edge, end, axis)
                    log_mass = log_mass_in_polygon(edges.reshape(-1, 4))
                else:
                    random = generator(options.seed, mother.point, seeded_by)
                    log_mass, errors[index] = _sample_basin(density, target, random)
                table.log10_rate[index] = log_mass / LOG_10
    rates = table.outputs(if_zero=GRAZED)
    if np.isfinite(errors).any():
        rates["rate_error"] = errors
    return rates


# The exact sum


def binomial(model: Curved, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    table = RateTable(model, values)
    for mother in _each_mother(model, values, fixed, table, "binomial"):
        with table.attempt(*mother.targets):
            by_basin = _log_chance_of_each_basin(mother, options.ties)
            for index, target in mother.targets.items():
                table.log10_rate[index] = by_basin[target] / LOG_10
    return table.outputs(if_zero=NO_WHOLE_DAUGHTER)


def _log_chance_of_each_basin(mother: _Mother, ties: str) -> Array:
    """The sum over the daughters in each basin. `ties` decides about those on a separatrix."""
    size = mother.point["N"]
    counts, log_chance = daughters(mother.marks, size)
    marks = counts / size
    if mother.marks.mark_count == 1:  # rounding must not give a daughter more of a single mark than her mother had
        marks = np.minimum(marks, mother.marks.most())
    positions = marks @ mother.basins.embedding

    moving = ~mother.basins.absorbing(positions)  # a daughter in an absorbing composition reaches no basin
    touching = mother.basins.touching(positions[moving])  # (daughter, basin)
    if not touching.any(axis=1).all():
        raise NoRate(UNSETTLED)

    home = np.arange(touching.shape[1]) == mother.basin
    tied = touching[:, mother.basin] & (touching.sum(axis=1) > 1)
    if ties == "stay":
        touching[tied] &= home
    elif ties == "switch":
        touching[tied] &= ~home

    # A daughter that still touches several basins is shared equally between them.
    log_shares = log_chance[moving] - np.log(touching.sum(axis=1))
    log_sums = [np.logaddexp.reduce(log_shares[in_basin]) for in_basin in touching.T]
    return np.minimum(log_sums, 0.0)  # rounding may carry a sum just past 1


# The likeliest crossing

# The search for starts. These values are empirical: a larger budget finds smaller parts of a basin, and takes longer.
_STARTS_OVER_SIMPLEX = 200
_STARTS_AROUND_MEAN = 240
_NEAREST_START = 0.5  # in standard deviations
_DESCENTS = 3
_SAME_WAY = 0.9  # a start that reaches this share of the way to a crossing's tangent plane is taken to lead to it
_SAME_CROSSING = 0.3  # in standard deviations

# One descent. Its tolerances are relative to the distance d; the rate's relative error is about d² times as large.
_CONVERGED = 3e-6
_PLANE_SLACK = 1e-5  # a little more than _CONVERGED, so that the errors of the points alone do not discard a plane
_MAX_STEPS = 80  # empirical, as is the gap that is still accepted after them
_ACCEPTABLE = 5e-3
_POSITION_PRECISION = 1e-8  # of a boundary point, as a fraction of the locus: below _CONVERGED of a typical distance

_MAX_NNLS_STEPS = 10_000  # far above SciPy's default of three for each plane, at which it would raise an error
_LEAST_RESIDUAL = 1e-12  # the residual is 0 if the planes leave no room; this keeps the answer finite


def likeliest_crossings(density: GaussianDaughters, wanted: Array) -> list[Array]:
    """The z-scores of the locally likeliest crossings into the basins flagged in `wanted`, the best first.

    Each is the point of the boundary, inside the simplex, with the shortest z-score. The boundary has no formula: it
    is known only by following trajectories. So sampled daughters find the basin, and a cutting-plane search descends
    from the likeliest of them.
    """
    starts = _starts(density, wanted)
    found: list[Array] = []
    for _ in range(_DESCENTS):
        if len(starts) == 0:
            break
        crossing = _descend(density, wanted, starts[0])
        if crossing is None:  # its neighbours would probably fail too, so skip the nearest third
            starts = starts[len(starts) // 3 + 1 :]
            continue
        if all(np.linalg.norm(crossing - other) > _SAME_CROSSING for other in found):
            found.append(crossing)
        starts = starts[1:]
        leads_elsewhere = starts @ crossing < _SAME_WAY * (crossing @ crossing)
        starts = starts[leads_elsewhere]
    return sorted(found, key=lambda crossing: float(np.linalg.norm(crossing)))


def _starts(density: GaussianDaughters, wanted: Array) -> Array:
    """The z-scores of some daughters in the wanted basins, the likeliest first."""
    landscape = density.basins.landscape
    over_simplex = density.z_scores(np.vstack([landscape.stable, spread(len(density.mean), _STARTS_OVER_SIMPLEX)]))
    random = np.random.default_rng(0)  # always the same samples, so that the result depends on no seed
    directions = random.standard_normal((_STARTS_AROUND_MEAN, density.dimension))
    radii = np.geomspace(_NEAREST_START, np.abs(over_simplex).max(), _STARTS_AROUND_MEAN)
    around_mean = directions * radii[:, None]

    samples = density.physical_positions(np.vstack([over_simplex, around_mean]))
    reached = landscape.destinations(samples)
    z_scores = density.z_scores(samples[(reached >= 0) & wanted[reached]])
    return z_scores[np.argsort(np.linalg.norm(z_scores, axis=1), kind="stable")]


def _descend(density: GaussianDaughters, wanted: Array, start: Array) -> Array | None:
    """From a z-score in the wanted basins to a locally likeliest crossing; None if the search does not converge.

    Each step finds a boundary point by bisection, adds its tangent plane, and aims at the likeliest point that the
    planes and the simplex's walls allow. It has converged when that aim is as likely as the best boundary point.
    """
    landscape = density.basins.landscape
    planes = _Planes(density)
    best = start
    outside = density.mean
    inside = density.positions(start)
    for _ in range(_MAX_STEPS):
        z, normal = _boundary_between(density, wanted, outside, inside)
        if z @ z < best @ best:
            best = z
        distance = float(np.linalg.norm(best))
        planes.discard_those_excluding(np.array([z, best]), _PLANE_SLACK * distance)
        planes.add(normal, z)

        aim = planes.likeliest_z(distance)
        gap = abs(np.linalg.norm(aim) / distance - 1)
        if np.isnan(gap):
            return None
        if gap <= _CONVERGED:
            return best

        # The next boundary point lies between the aim and a point known to be on the other side.
        probe = density.physical_positions(aim)
        reached = landscape.destinations(probe[None], _POSITION_PRECISION)[0]
        if reached >= 0 and wanted[reached]:
            outside = density.mean
            inside = probe
        else:
            outside = probe
            inside = density.positions(start)
    return best if gap < _ACCEPTABLE else None


def _boundary_between(density: GaussianDaughters, wanted: Array, outside: Array, inside: Array) -> tuple[Array, Array]:
    """The z-score of a boundary point between two positions, and the unit normal there that points into the basins."""
    position = density.basins.landscape.crossing(outside, inside, wanted, _POSITION_PRECISION)
    normal = density.boundary_normal(position)
    inwards = density.z_scores(inside) - density.z_scores(outside)
    return density.z_scores(position), np.copysign(1, normal @ inwards) * normal


class _Planes:
    """Tangent planes that fence in a basin: normals @ z >= limits.

    A plane is kept while it excludes neither the latest boundary point nor the best. So the planes close in on a convex
    basin, corners and all, and only the latest counts where the basin is concave.
    """

    def __init__(self, density: GaussianDaughters) -> None:
        self.normals = np.empty((0, density.dimension))
        self.limits = np.empty(0)
        self.wall_normals, self.wall_limits = density.walls()

    def add(self, normal: Array, through: Array) -> None:
        self.normals = np.vstack([self.normals, normal])
        self.limits = np.append(self.limits, normal @ through)

    def discard_those_excluding(self, z_scores: Array, slack: float) -> None:
        allows = self.normals @ z_scores.T > self.limits[:, None] - slack  # (plane, z)
        kept = allows.all(axis=1)
        self.normals = self.normals[kept]
        self.limits = self.limits[kept]

    def likeliest_z(self, rough_length: float) -> Array:
        """The shortest within the planes and the walls, by Lawson and Hanson's reduction to non-negative least squares.

        It is solved for in units of its rough length, to be well conditioned.
        """
        from scipy.optimize import nnls

        normals = np.vstack([self.normals, self.wall_normals])
        limits = np.append(self.limits, self.wall_limits)
        system = np.vstack([normals.T, limits / rough_length])
        goal = np.zeros(len(system))
        goal[-1] = 1
        multipliers, _ = nnls(system, goal, maxiter=_MAX_NNLS_STEPS)
        residual = system @ multipliers - goal
        return residual[:-1] / max(-residual[-1], _LEAST_RESIDUAL) * rough_length


# Importance sampling

_SAMPLES = 24_000  # each costs a trajectory; this many typically give an error of 1 to 3%
_PILOT_SAMPLES = 3_000
_MAX_PILOTS = 10
# Effective numbers of samples: what a pilot needs for its fit to be the last, and what the last run needs for the
# scatter of its weights to mean anything.
_ENOUGH_TO_FIT = 60
_ENOUGH_TO_ESTIMATE = 20

# The components of q, all empirical: their shares of the samples, and their widths relative to what they imitate.
_MEAN_SHARE = 1
_MEAN_WIDTH = 1.5  # wider than φ, so that φ/q is bounded
_PEAKS_SHARE = 3
_WEDGES_SHARE = 3
_CLOSE_FIT_SHARE = 6
_CLOSE_FIT_WIDTH = 1.1
_WIDE_FIT_SHARE = 4
_WIDE_FIT_WIDTH = 1.8  # for the wedge's tails, which are exponential

_AT_WALL = 0.02  # a crossing within this many standard deviations of a wall lies in a corner
# Variances added to a covariance, so that it has a Cholesky factor even if it is flat.
_WEDGE_JITTER = 1e-10
_FIT_JITTER = 1e-12

# Trajectories are followed to this share of the thickness of the layer that holds the mass, so that few samples get
# the wrong basin. The two bounds keep that affordable for a thin layer, and safe for a thick one.
_SHARE_OF_LAYER = 1e-2
_FINEST_TOLERANCE = 1e-9
_COARSEST_TOLERANCE = 1e-5


class _Component(NamedTuple):
    """One Normal density of a mixture."""

    share: float
    centre: Array
    root: Array  # the lower Cholesky factor of its covariance


class _Hits(NamedTuple):
    """The samples that landed in the basin."""

    z_scores: Array
    log_weights: Array

    def effective_count(self) -> float:
        """How many samples of equal weight these are worth: (Σw)²/Σw², Kish's effective sample size."""
        if len(self.z_scores) == 0:
            return 0.0
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights.sum() ** 2 / np.square(weights).sum()


def _sample_basin(density: GaussianDaughters, basin: int, random: np.random.Generator) -> tuple[float, float]:
    """The logarithm of the mass in a basin, and the mass's standard error, by adaptive importance sampling.

    Each z is drawn from a density q that favours the basin. The mass is the mean over all draws of a weight, which is
    φ(z)/q(z) in the basin and 0 outside it, where φ is the daughters' own density.

    q is a mixture of Normal densities: one at the mean, which bounds every weight, and two at each likeliest crossing.
    In a corner of the simplex the mass sits in a thin wedge, so pilot runs fit two more to it. The last run is drawn
    afresh, so the choice of q changes the error and does not bias the estimate.
    """
    crossings = []
    if density.share_at_mean(basin) == 0:
        crossings = likeliest_crossings(density, np.arange(len(density.basins.names)) == basin)
    peaks = crossings or [np.zeros(density.dimension)]  # where the density in the basin is highest, the best first
    tolerance = _trajectory_tolerance(density, peaks[0])
    fixed_components = _fixed_components(density, peaks, crossings)

    mixture = fixed_components
    for pilot in range(_MAX_PILOTS):
        hits = _find_hits(density, basin, mixture, _PILOT_SAMPLES, tolerance, random)
        if len(hits.z_scores) <= density.dimension:  # too few to give a covariance
            continue
        mixture = fixed_components + _fitted_components(hits)
        if pilot > 0 and hits.effective_count() > _ENOUGH_TO_FIT:
            break

    hits = _find_hits(density, basin, mixture, _SAMPLES, tolerance, random)
    if hits.effective_count() <= _ENOUGH_TO_ESTIMATE:
        raise NoRate(TOO_FEW_SAMPLES)
    log_unit = hits.log_weights.max()  # the weights themselves may underflow
    weights = np.zeros(_SAMPLES)  # a miss has weight 0
    weights[: len(hits.z_scores)] = np.exp(hits.log_weights - log_unit)
    log_mass = np.log(weights.mean()) + log_unit
    error = weights.std(ddof=1) / np.sqrt(_SAMPLES) * np.exp(log_unit)
    return min(log_mass, 0.0), error  # by chance the estimate may pass 1


def _trajectory_tolerance(density: GaussianDaughters, peak: Array) -> float:
    """Far from the mean, the mass hugs the boundary.

    At d standard deviations it falls off within 1/d of them. Dividing by d once more is on the safe side.
    """
    layer = density.axes.max() / (1 + np.linalg.norm(peak)) ** 2
    return np.clip(_SHARE_OF_LAYER * layer, _FINEST_TOLERANCE, _COARSEST_TOLERANCE)


def _fixed_components(density: GaussianDaughters, peaks: list[Array], crossings: list[Array]) -> list[_Component]:
    """The components of the mixture that need no pilot."""
    identity = np.eye(density.dimension)
    components = [_Component(_MEAN_SHARE, np.zeros(density.dimension), _MEAN_WIDTH * identity)]
    for peak in peaks:
        components.append(_Component(_PEAKS_SHARE / len(peaks), peak, identity))
    for crossing in crossings:
        centre, root = _wedge(density, crossing)
        components.append(_Component(_WEDGES_SHARE / len(crossings), centre, root))
    return components


def _wedge(density: GaussianDaughters, crossing: Array) -> tuple[Array, Array]:
    """The centre and the root of a density for the corner that the boundary and the walls make at a crossing.

    Away from each of those faces the mass falls off exponentially, at a rate that is the face's Lagrange multiplier.
    The density has that exponential's mean and variance, and the daughters' own variance of 1 along the faces.
    """
    faces = _faces_at(density, crossing)
    edges = np.linalg.pinv(faces)  # each column leaves one face, and stays on the others
    along_faces = np.eye(density.dimension) - edges @ faces  # the projection onto the directions that leave none
    multipliers = np.maximum(crossing @ edges, 0)
    # Each edge becomes one decay length long. With a multiplier of 0, that is one standard deviation.
    edges /= multipliers + np.linalg.norm(edges, axis=0)
    centre = crossing + edges.sum(axis=1)
    covariance = edges @ edges.T + along_faces + _WEDGE_JITTER * np.eye(density.dimension)
    return centre, np.linalg.cholesky(covariance)


def _faces_at(density: GaussianDaughters, crossing: Array) -> Array:
    """The inward unit normals of the basin at a crossing: the boundary's, and those of the walls that it touches."""
    normal = density.boundary_normal(density.positions(crossing))
    walls, limits = density.walls()
    touched = walls @ crossing - limits < _AT_WALL
    faces = np.vstack([normal, walls[touched]])
    boundary_multiplier = crossing @ np.linalg.pinv(faces)[:, 0]
    if boundary_multiplier < 0:  # into the basin the density falls, so this normal points out of it
        faces[0] = -faces[0]
    return faces


def _fitted_components(hits: _Hits) -> list[_Component]:
    """Two densities with the weighted mean and the shape of a pilot's hits.

    The √n largest weights are cut down to the least of them, so that a few heavy samples do not decide the shape.
    """
    count, dimension = hits.z_scores.shape
    heavy_count = max(int(np.sqrt(count)), dimension + 1)  # at least enough to span every direction
    log_cap = np.sort(hits.log_weights)[-heavy_count]
    weights = np.exp(np.minimum(hits.log_weights - log_cap, 0))
    centre = np.average(hits.z_scores, axis=0, weights=weights)
    covariance = np.cov(hits.z_scores.T, aweights=weights, ddof=0) + _FIT_JITTER * np.eye(dimension)
    root = np.linalg.cholesky(covariance)
    return [
        _Component(_CLOSE_FIT_SHARE, centre, _CLOSE_FIT_WIDTH * root),
        _Component(_WIDE_FIT_SHARE, centre, _WIDE_FIT_WIDTH * root),
    ]


def _find_hits(
    density: GaussianDaughters,
    basin: int,
    mixture: list[_Component],
    count: int,
    tolerance: float,
    random: np.random.Generator,
) -> _Hits:
    """Draw `count` daughters, and follow each physical one to its basin."""
    z_scores = _draw(mixture, count, random)
    positions = density.positions(z_scores)
    physical = (positions.min(axis=1) >= 0) & (positions.sum(axis=1) <= 1)
    reached = density.basins.landscape.destinations(positions[physical], tolerance)
    if (reached < 0).any():
        raise NoRate(UNSETTLED)
    in_basin = z_scores[physical][reached == basin]
    return _Hits(in_basin, _log_weights(mixture, in_basin))


def _chances(mixture: list[_Component]) -> Array:
    shares = [component.share for component in mixture]
    return np.array(shares) / sum(shares)


def _draw(mixture: list[_Component], count: int, random: np.random.Generator) -> Array:
    z_scores = []
    for component, size in zip(mixture, random.multinomial(count, _chances(mixture)), strict=True):
        noise = random.standard_normal((size, len(component.centre)))
        z_scores.append(component.centre + noise @ component.root.T)
    return np.vstack(z_scores)


def _log_weights(mixture: list[_Component], z_scores: Array) -> Array:
    """log(φ/q). Both densities leave out the same power of 2π."""
    from scipy.special import logsumexp

    log_components = []
    for component, chance in zip(mixture, _chances(mixture), strict=True):
        standardised = (z_scores - component.centre) @ np.linalg.inv(component.root).T
        determinant = np.prod(np.diag(component.root))
        log_components.append(np.log(chance / determinant) - np.square(standardised).sum(axis=1) / 2)
    log_density = -np.square(z_scores).sum(axis=1) / 2
    return log_density - logsumexp(log_components, axis=0)
