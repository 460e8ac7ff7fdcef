"""Descend from a parameter vector to a local minimum of the cost, within a box and along given directions.

A smooth cost goes to SciPy's `least_squares`, for which an infeasible vector has a large but finite cost. That stops at
the edge of an infeasible region, as where bistability ends, though the cost may fall further along the edge. So there a
pattern search takes over. It also serves for a cost that has steps in it.
"""

from contextlib import suppress

import numpy as np

from repliswitch.arrays import Array
from repliswitch.fitting.likelihood import cost_of
from repliswitch.fitting.parameters import within
from repliswitch.fitting.problem import Evaluation, Problem, cheapest

_ROUNDING = 1e-12  # of a coordinate

# Least squares
_PENALTY = 1e3  # each residual of an infeasible vector, where the start's have a norm of 1. Any above 1 would do
_MAX_EVALUATIONS = 200  # a safeguard, for a valley that falls for ever
_RESOLVED = 1e-9  # a singular value, over the largest. Differences are rounded to 1e-16 / step, or 1e-10 at best
_AT_A_WALL = 1e-6  # a start so near a wall counts as on it, or SciPy would take its tiny step there for convergence
_FLAT = 1e-100  # a gradient, over the cost. SciPy squares it, and the square must be a float
# Over a longer step the gradient is no guide: where the rates are far too low, the cost is flat until it drops.
_LINEAR_RANGE = 1e-2
_UNSEEN_SHARE = 0.1  # of the error of an approximate cost. A smaller gain is not worth a step

# Along an edge. A rate goes as the root of the distance to a fold, so the edge must be found far more precisely than
# the step over which differences are taken.
_EDGE_PRECISION = 1e-6
_EDGE_DIFFERENCE = 1e-2
_BRACKET_DISTANCES = (1e-4, 1e-3, 1e-2, 0.1, 1)  # from a vector, at which the other side of the edge is sought
# These three are empirical. More would follow a sharply bending edge further.
_LONGEST_MOVE = 0.5
_MAX_MOVES = 6
_MOVE_SHARES = (1, 1 / 4, 1 / 16)

# The pattern search. The radius is the standard deviation of a step. Its schedule is empirical, and trades the number
# of rounds against the risk of stopping early.
_FIRST_RADIUS = 0.5
_LARGEST_RADIUS = 1
_GROWTH_ON_SUCCESS = 1.3
_SHRINKAGE_ON_FAILURE = 2
_LAST_RADIUS_IF_SMOOTH = 1e-7  # well below the four digits that an estimate is printed with
_LAST_RADIUS_IF_STEPPED = 1e-3  # any closer mostly stays on one flat tread of the cost
_LAST_RADIUS_IF_APPROXIMATE = 1e-4  # about as near as such a cost can tell
_PATTERN_STRIDE = 2  # the last successful move is tried again, so many times as long, to gather speed along a valley
_PATTERN_JITTER = 0.1  # with this share of a random step, so that it can bend
_LEAST_GAIN = 1e-9  # a fall by a smaller share of the cost is no success, so that creeping cannot hold the radius up


def minimize(problem: Problem, start: Evaluation, directions: Array, box: Array, tolerance: float) -> Evaluation:
    """`directions` are orthonormal rows. A smooth descent stops once it would gain less than that share of the cost."""
    if len(directions) == 0 or start.cost == 0:
        return start
    if not problem.smooth:
        return _pattern_search(problem, start, directions, box, _LAST_RADIUS_IF_STEPPED)

    tolerance = max(tolerance, problem.relative_error)
    is_approximate = problem.cost_error(start.cost) > 0  # it then tells feasibility far more cheaply than a cost
    on_a_line = len(directions) == 1
    descent = _LeastSquares(problem, start, directions, box, tolerance, stops_at_an_edge=is_approximate and on_a_line)
    best = descent.run()
    outwards = descent.outwards
    if outwards is None:
        return best

    if descent.stops_at_an_edge:  # on a line, an edge is just one more bound
        edge = _last_feasible(problem, best.vector, best.vector + outwards, descent.shortest_useful_step)
        box = np.where([outwards < 0, outwards > 0], edge, box)
        return _LeastSquares(problem, best, directions, box, tolerance, stops_at_an_edge=False).run()
    if on_a_line:
        return best
    if not is_approximate:
        return _pattern_search(problem, best, directions, box, _LAST_RADIUS_IF_SMOOTH)
    best = _follow_edge(problem, best, outwards, directions, box)
    return _pattern_search(problem, best, directions, box, _LAST_RADIUS_IF_APPROXIMATE)


def _unseen_gain(problem: Problem, cost: float) -> float:
    return _UNSEEN_SHARE * problem.cost_error(cost)


class _Done(Exception):
    """No further step is worth an evaluation."""


class _LeastSquares:
    """SciPy's x is the move from the start along each direction.

    SciPy stops once a step *has* gained too little. Here the descent ends before such a step, since the step may take
    seconds, and since most descents of a profile begin at their minimum.
    """

    def __init__(
        self,
        problem: Problem,
        start: Evaluation,
        directions: Array,
        box: Array,
        tolerance: float,
        stops_at_an_edge: bool,
    ) -> None:
        self.problem = problem
        self.start = start
        self.box = box
        self.tolerance = tolerance
        self.stops_at_an_edge = stops_at_an_edge  # or else it creeps up to it
        self.best = start
        self.outwards: Array | None = None  # the latest step that had no cost, unless the descent ended at a minimum
        self._unit = np.sqrt(start.cost)  # of the residuals, whose squares may otherwise overflow or underflow
        self.shortest_useful_step = 0.0  # that could gain enough, by the latest gradient

        with np.errstate(all="ignore"):  # a direction need not move every coordinate
            to_walls = np.sort((box[:, None] - start.vector) / directions, axis=0)
        moves = np.abs(directions) > _ROUNDING
        low = to_walls[0].max(axis=1, where=moves, initial=-np.inf)
        high = to_walls[1].min(axis=1, where=moves, initial=np.inf)
        low[low > -_AT_A_WALL] = 0
        high[high < _AT_A_WALL] = 0
        has_room = low < high
        self.directions = directions[has_room]
        self._low = low[has_room]
        self._high = high[has_room]

    def run(self) -> Evaluation:
        from scipy.optimize import least_squares

        if len(self.directions) == 0:
            return self.best
        origin = np.zeros(len(self.directions))
        with suppress(_Done):
            residuals, jacobian = self._linearize(origin)
            least_squares(
                lambda x: self._residuals(x) if x.any() else residuals,
                origin,
                jac=lambda x: self._linearize(x)[1] if x.any() else jacobian,
                bounds=(self._low, self._high),
                method="dogbox",  # it lands on a bound, where "trf" only draws near it
                ftol=self.tolerance,
                gtol=None,
                max_nfev=_MAX_EVALUATIONS,
            )
        return self.best

    def _residuals(self, x: Array) -> Array:
        unclipped = self.start.vector + x @ self.directions
        vector = np.clip(unclipped, *self.box)
        (residuals,) = self.problem.residuals(vector[None])
        cost = float(cost_of(residuals))
        step = unclipped - self.best.vector
        # Two directions that move the same coordinate may leave the box together, though neither does alone.
        if np.isinf(cost) or np.abs(vector - unclipped).max() > _ROUNDING:
            self.outwards = step
            if self.stops_at_an_edge:
                raise _Done
            residuals = np.full(len(residuals), _PENALTY * self._unit)
        elif cost < self.best.cost:
            self.best = Evaluation(vector, cost)
            return self._for_scipy(residuals)
        if np.linalg.norm(step) < self.shortest_useful_step:  # the next step would be shorter still
            raise _Done
        return np.clip(self._for_scipy(residuals), -_PENALTY, _PENALTY)

    def _for_scipy(self, rows: Array) -> Array:
        """Residuals or their Jacobian, in its units, and with a spare row of 0 for each direction."""
        return np.concatenate([rows / self._unit, np.zeros((len(self.directions), *rows.shape[1:]))])

    def _linearize(self, x: Array) -> tuple[Array, Array]:
        vector = np.clip(self.start.vector + x @ self.directions, *self.box)
        residuals, jacobian = self.problem.linearize(vector, self.directions)
        residuals = self._for_scipy(residuals)
        jacobian = self._for_scipy(jacobian)
        # A direction does not count if going downhill along it would at once leave the box.
        downhill = -residuals @ jacobian
        jacobian[:, np.where(downhill < 0, x <= self._low, x >= self._high)] = 0

        # Along a ridge the derivatives are only rounding, which SciPy would follow to a bound. Spare rows pin it.
        left, singular_values, right = np.linalg.svd(jacobian, full_matrices=False)
        is_resolved = singular_values > _RESOLVED * singular_values[0]
        jacobian[-len(x) :] = np.where(is_resolved[:, None], 0, singular_values[0] * right)

        gain = self.start.cost * float(np.square(residuals @ left[:, is_resolved]).sum())  # of the Gauss-Newton step
        slope = self.start.cost * 2 * float(np.linalg.norm(residuals @ jacobian))
        least_gain = max(self.tolerance * self.best.cost, _unseen_gain(self.problem, self.best.cost))
        if gain <= least_gain or slope <= _FLAT * self.best.cost:
            self.outwards = None
            raise _Done
        self.shortest_useful_step = min(least_gain / slope, _LINEAR_RANGE)
        return residuals, jacobian


def _follow_edge(problem: Problem, best: Evaluation, outwards: Array, directions: Array, box: Array) -> Evaluation:
    """The lowest cost found on the edge that lies `outwards`, with the few evaluations that a slow method affords.

    A pattern search needs thousands. Here each vector is moved onto the edge by bisection, which asks only whether it
    is feasible. On the edge the residuals are smooth again, and Gauss and Newton's method applies.
    """
    outwards = outwards / np.linalg.norm(outwards)
    _, _, basis = np.linalg.svd((directions @ outwards)[None])  # orthonormal rows, the first outwards
    tangents = basis[1:] @ directions
    least_gain = _unseen_gain(problem, best.cost)

    here = _on_edge(problem, best.vector, outwards, box)
    if here is None:
        return best
    for _ in range(_MAX_MOVES):
        found = [_on_edge(problem, here + _EDGE_DIFFERENCE * tangent, outwards, box) for tangent in tangents]
        if any(neighbour is None for neighbour in found):
            break
        neighbours = np.array(found)
        residuals = problem.exact.residuals(np.vstack([here, neighbours]))
        if np.isinf(cost_of(residuals)).any():
            break
        changes = (residuals[1:] - residuals[0]).T
        shares, *_ = np.linalg.lstsq(changes, -residuals[0])
        if np.square(changes @ shares).sum() <= least_gain:
            break
        move = shares @ (neighbours - here)
        move /= max(np.linalg.norm(move) / _LONGEST_MOVE, 1)

        for share in _MOVE_SHARES:
            vector = _on_edge(problem, here + share * move, outwards, box)
            if vector is not None and (moved := problem.evaluate(vector)).cost < best.cost:
                break
        else:
            break
        best = moved
        here = best.vector
    return best


def _on_edge(problem: Problem, vector: Array, outwards: Array, box: Array) -> Array | None:
    """The last feasible vector on the line through this one. None if the line meets no edge nearby in the box."""
    if not within(vector, box):
        return None
    is_beyond = problem.is_infeasible(vector)
    for distance in _BRACKET_DISTANCES:
        other = vector + distance * (-outwards if is_beyond else outwards)
        if not within(other, box):
            return None
        if problem.is_infeasible(other) != is_beyond:
            inside, beyond = (other, vector) if is_beyond else (vector, other)
            return _last_feasible(problem, inside, beyond, _EDGE_PRECISION)
    return None


def _last_feasible(problem: Problem, inside: Array, beyond: Array, precision: float) -> Array:
    """By bisection, on the way from a feasible vector to an infeasible one."""
    while np.linalg.norm(beyond - inside) > max(precision, _ROUNDING):
        middle = (inside + beyond) / 2
        if problem.is_infeasible(middle):
            beyond = middle
        else:
            inside = middle
    return inside


def _pattern_search(
    problem: Problem, best: Evaluation, directions: Array, box: Array, last_radius: float
) -> Evaluation:
    """A direct search in random directions, with the pattern move of Hooke and Jeeves.

    SciPy's searches without derivatives try one vector a call, and a call with many costs a closed form hardly more.
    """
    random = np.random.default_rng(problem.fit.options.seed)
    radius = _FIRST_RADIUS
    last_move = np.zeros(len(best.vector))
    for _ in range(problem.budget.pattern_rounds):
        steps = (radius * random.standard_normal((problem.budget.pattern_directions, len(directions)))) @ directions
        pattern_moves = _PATTERN_STRIDE * last_move + _PATTERN_JITTER * steps
        vectors = _stepped(best.vector, np.vstack([steps, -steps, pattern_moves]), directions, box)
        candidate = cheapest(vectors, problem.costs(vectors))
        if candidate.cost < best.cost * (1 - _LEAST_GAIN):
            last_move = candidate.vector - best.vector
            best = candidate
            radius = min(_GROWTH_ON_SUCCESS * radius, _LARGEST_RADIUS)
        else:
            radius /= _SHRINKAGE_ON_FAILURE
            if radius < last_radius:
                break
    return best


def _stepped(vector: Array, steps: Array, directions: Array, box: Array) -> Array:
    """The vectors after each of the steps (rows).

    A step that leaves the box slides along its wall. If that would take it off the directions, and so change the level
    of a profile, it stops at the wall.
    """
    clipped = np.clip(vector + steps, *box)
    moves = clipped - vector
    strays = np.abs(moves - moves @ directions.T @ directions).max(axis=1) > _ROUNDING
    if strays.any():
        is_cut = clipped != vector + steps
        shares = np.divide(moves, steps, out=np.ones(steps.shape), where=is_cut & (steps != 0))
        shortened = vector + shares.min(axis=1, keepdims=True) * steps
        clipped[strays] = np.clip(shortened[strays], *box)
    return clipped
