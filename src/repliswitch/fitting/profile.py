"""Profile-likelihood intervals: how far a parameter, or a product of powers, can move while the others make up for it.

The confidence region is every parameter vector whose cost is at most the threshold. That threshold is the one for a
single parameter, so the range of any one quantity over the region is its 95% interval, be it a parameter, a combination
or a predicted rate.

A parameter is a *level*, weights @ vector, and so is a product of powers, which is a weighted sum of logarithms. Its
profile is the least cost at each level, and the vectors that have it form a ridge. Each end of the interval is found by
continuation: raise the level by a step, predict the next vector from the ridge's heading, and correct that by a descent
which keeps the level. Once the cost has passed the threshold, narrow the bracket.

scipy.optimize.brentq is not used for that: the cost beyond the end may be infinite, and a descent that loses the ridge
gives a false bracket, from which the continuation must be able to go on.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from repliswitch.arrays import Array
from repliswitch.fitting.optimize import minimize
from repliswitch.fitting.predict import Prediction
from repliswitch.fitting.problem import Evaluation, Problem, cheapest

# The region
_LEAST_CURVATURE = 0.01  # keeps the ellipsoid within 1/√0.01 = 10 units of the optimum, where the data fix nothing
_LONGEST_RAY = 3.0  # in radii of the ellipsoid. Empirical: longer rays go further, but end less precisely

# One side of a profile
_SAME_LEVEL = 1e-9  # levels closer than this differ only by rounding, with a wide margin
_TINY = 1e-300  # guards a division by 0
_LONGEST_FIRST_STEP = 0.1  # about 10% of a parameter. Empirical: where the ellipsoid is longer, it is a poor guide
# A side that ends within so many first steps looks angular in the figure, and is retraced with a finer first step.
_FEW_STEPS = 8
_RETRACE_DIVISIONS = 30

# The continuation
_UNIT_RISE_TOLERANCE = 1e-6  # a heading must raise the level by 1. If it misses by more, rounding has spoilt it
_MAX_LEVELS = 300  # a safeguard. An end that is not found by then counts as open
# How precisely an end is found, as a share of the first step. That is itself a fraction of the expected interval.
_PRECISION_IF_SMOOTH = 1e-3
_PRECISION_IF_STEPPED = 1e-2
COST_TOLERANCE = 1e-5  # of each descent. The cost is only compared with the threshold, so it needs few digits
_NEAR_A_LIMIT = 1e-2  # in coordinates, or 1% of a parameter: a descent may stop a little short of a limit that holds it
# A convention. If a factor of e less room moves an end by under this share of its distance, more would move it less.
_ROOM_TAKEN = 1.0
_NEGLIGIBLE_RETREAT = 1e-2

# These are empirical. Bolder steps need fewer levels, and lose a bending ridge more often.
_STEP_GROWTH = 1.3
_LONGEST_STEP = 1.5
_STEP_CUT = 4  # after the ridge was lost
_SHORTEST_CUT_STEP = 10  # in units of the precision
_SHORTEST_BASELINE = 100  # likewise. Over a shorter step, the descents' own errors would set the heading
_SECANT_GAIN = 2  # a secant must bring the cost so many times nearer the threshold, or a bisection comes next

# Guesses are scattered across the ridge at distances from a share of the step to one unit more than the step.
_NEAREST_SCATTER = 1e-2
_FURTHEST_SCATTER = 1
_ABOVE_ZERO = 1e-12  # a geometric series cannot start at 0

# The combinations. These conventions change no interval, only which combinations get one.
_LOOSE = np.log(3)  # a parameter is loose if its interval spans more than this factor
_WIDEST = np.log(30)  # a combination whose interval spans more is not said to be fixed
_NARROWING = 2  # and it must be so many times narrower than that of any of its factors
_LARGEST_ROUNDING = 0.25  # of a power. From here on, a half is at least as near as a whole number
_INDEPENDENT = 0.05  # the least singular value of powers that say something new: a few times their rounding of 0.01


@dataclass(frozen=True)
class End:
    level: float  # infinite where the interval is open
    vector: Array | None = None  # the last within the threshold, unless the interval is open
    edge: Prediction | None = None  # just beyond it, if that is infeasible
    first: Array | None = None  # the vector at which the cost first passed the threshold, if the region goes on beyond


@dataclass(frozen=True)
class Gap:
    """Levels within an interval at which the cost is above the threshold."""

    near: Array  # the last vector within the threshold, on the side of the estimate
    far: Array  # the first on the other side
    optimum: Evaluation  # of that other side


@dataclass(frozen=True)
class Profile:
    weights: Array
    path: list[Evaluation]  # the least cost at each level that was tried, in rising order of level
    lower: End = End(-np.inf)
    upper: End = End(np.inf)
    gaps: tuple[Gap, ...] = ()  # in rising order of level

    @property
    def width(self) -> float:
        return self.upper.level - self.lower.level

    @property
    def is_combination(self) -> bool:
        return bool(np.count_nonzero(self.weights) > 1)


class Region:
    """The confidence region around an optimum. `known` has evaluations that may lie in it, even in other valleys."""

    def __init__(self, problem: Problem, best: Evaluation, known: Iterable[Evaluation] = ()) -> None:
        self.problem = problem
        self.best = best
        self.threshold = problem.likelihood.threshold(best.cost, len(problem.space.names))
        self.allowed_rise = self.threshold - best.cost
        self.inside = self.select(known)  # every interval covers them all

    def select(self, evaluations: Iterable[Evaluation]) -> list[Evaluation]:
        """Those that lie in the region."""
        return [evaluation for evaluation in evaluations if evaluation.cost <= self.threshold]

    def with_other_strains_at_best(self, evaluations: list[Evaluation], weights: Array) -> list[Evaluation]:
        """The strains that have no bearing on a level do not move in its profile, so they begin at their optimum."""
        moving = self.problem.space.coupled_to(weights)
        if moving.all():
            return evaluations
        vectors = np.where(moving, [each.vector for each in evaluations], self.best.vector)
        return [Evaluation(*pair) for pair in zip(vectors, self.problem.costs(vectors).tolist(), strict=True)]

    @cached_property
    def ellipsoid(self) -> Array:
        """The matrix C for which the region would be δᵀ C⁻¹ δ ≤ 1, if the residuals were linear in the step δ.

        With the Jacobian J the cost would rise by δᵀ JᵀJ δ, so C⁻¹ = JᵀJ / allowed_rise. C only guides the search for
        the ends of an interval; the cost itself decides where they are.
        """
        _, jacobian = self.problem.linearize(self.best.vector, self.problem.space.axes)
        curvatures, axes = np.linalg.eigh(jacobian.T @ jacobian / self.allowed_rise)
        curvatures = np.maximum(curvatures, 0) + _LEAST_CURVATURE
        return (axes / curvatures) @ axes.T

    def sample(self, profiles: Iterable[Profile]) -> Array:
        """Vectors spread over the region: the optimum first, then some from the profiles, then some of its surface."""
        inside = np.array([each.vector for profile in profiles for each in self.select(profile.path)])
        extremes = inside[np.union1d(inside.argmin(axis=0), inside.argmax(axis=0))]
        thinned = inside[:: len(inside) // self.problem.budget.profile_vectors_in_a_band + 1]
        return np.vstack([self.best.vector, extremes, thinned, self._surface(thinned)])

    def _surface(self, inside: Array) -> Array:
        """Send rays in random directions, and find by bisection where each leaves the region."""
        problem = self.problem
        random = np.random.default_rng(0)
        count = problem.budget.rays
        squared_radii, axes = np.linalg.eigh(self.ellipsoid)
        normal = random.standard_normal((count, len(axes)))
        on_sphere = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        radii = (on_sphere * np.sqrt(np.abs(squared_radii))) @ axes.T  # from the ellipsoid's centre to its surface
        # Half start at the optimum. The others start on the profiles, to get round the bends of a curved region.
        origins = random.choice(inside, count)
        origins[::2] = self.best.vector

        def along_rays(lengths: Array) -> Array:
            return np.clip(origins + lengths[:, None] * radii, *problem.space.limits)

        inner = np.zeros(count)
        outer = np.full(count, _LONGEST_RAY)
        for _ in range(problem.budget.bisections_of_a_ray):
            middle = (inner + outer) / 2
            is_inside = problem.costs(along_rays(middle)) <= self.threshold
            inner = np.where(is_inside, middle, inner)
            outer = np.where(is_inside, outer, middle)
        return along_rays(inner)


def trace_profile(region: Region, weights: Array) -> Profile:
    """An end is open if it is not found within the profile range of the optimum, nor within a parameter's bounds."""
    space = region.problem.space
    below, above = space.profile_range, space.profile_range
    if np.count_nonzero(weights) == 1:
        below, above = np.maximum(space.profile_range, np.abs((space.bounds - region.best.vector) @ weights))
    return _profile(region, weights, _side(region, -weights, below), _side(region, weights, above))


_Side = tuple[End, list[Evaluation]]
"""An upper end, and the evaluations on the way to it. A lower end is the upper end of the opposite weights."""


def _profile(region: Region, weights: Array, opposite_side: _Side, upper_side: _Side) -> Profile:
    mirrored, below = opposite_side
    upper, above = upper_side
    path = sorted([region.best, *below, *above], key=lambda each: float(weights @ each.vector))
    return Profile(weights, path, replace(mirrored, level=-mirrored.level), upper)


def _side(region: Region, weights: Array, distance: float) -> _Side:
    """The end is open if the cost stays within the threshold for that distance above the optimum's level."""
    problem = region.problem

    def level(evaluation: Evaluation) -> float:
        return float(weights @ evaluation.vector)

    furthest = level(region.best) + distance
    end, path = follow_ridge(region, weights, region.best, furthest)

    # The region may go on, past a rise in the cost.
    further = [evaluation for evaluation in region.inside if level(evaluation) > end.level + _SAME_LEVEL]
    for outermost in map(problem.confirmed, sorted(further, key=level, reverse=True)):
        if outermost.cost <= region.threshold:
            (outermost,) = region.with_other_strains_at_best([outermost], weights)
            furthest = max(furthest, level(outermost) + min(distance, problem.space.profile_range))
            last_end, further_path = follow_ridge(region, weights, outermost, furthest)
            return replace(last_end, first=end.vector), path + further_path
    return end, path


def follow_ridge(region: Region, weights: Array, start: Evaluation, furthest: float) -> _Side:
    """Up from a start in the region, until the cost passes the threshold. The end is open at the level `furthest`."""
    problem = region.problem
    # The ellipsoid δᵀ C⁻¹ δ ≤ 1 has its highest level, √(wᵀ C w), in the direction C w.
    squared_half_width = weights @ region.ellipsoid @ weights
    heading = region.ellipsoid @ weights / max(squared_half_width, _TINY)
    step = np.sqrt(squared_half_width) / problem.budget.steps_to_the_expected_end
    step = float(np.clip(step, _SAME_LEVEL, _LONGEST_FIRST_STEP))

    # An end that is not confirmed has left an exact cost where it erred. If the next errs too, all are made so.
    for attempt in (problem, problem, problem.exact):
        continuation = _Continuation(attempt, region.threshold, weights, start, heading, step)
        end = continuation.run(furthest)
        if continuation.is_confirmed():
            break
    length = end.level - weights @ start.vector
    if 0 < length < _FEW_STEPS * step and problem.budget.retraces_profiles:
        fine_step = length / _RETRACE_DIVISIONS
        finer = _Continuation(attempt, region.threshold, weights, start, continuation.heading, fine_step)
        finer.run(end.level)
        return end, continuation.path + finer.path
    return end, continuation.path


class _Continuation:
    """Follows the ridge up from a start. `heading` is the expected change of the vector for a unit rise."""

    def __init__(
        self, problem: Problem, threshold: float, weights: Array, start: Evaluation, heading: Array, first_step: float
    ) -> None:
        self.problem = problem
        self.threshold = threshold
        self.weights = weights
        self.straight_up = weights / (weights @ weights)
        self.sideways = problem.space.keeping_level(weights)
        self.first_step = first_step
        self.precision = first_step * (_PRECISION_IF_SMOOTH if problem.smooth else _PRECISION_IF_STEPPED)

        self.start = start
        self.last = start  # the furthest evaluation so far that is within the threshold
        self.level = float(weights @ start.vector)  # of that one
        self.heading = heading if abs(weights @ heading - 1) < _UNIT_RISE_TOLERANCE else self.straight_up
        self.path: list[Evaluation] = []  # the least cost found at each level, on either side of the threshold
        self._beyond: Evaluation | None = None  # the one just past the end, once that is found
        self._miss_before_secant = np.inf  # of the nearest cost; infinite unless the latest level came from a secant

    def run(self, furthest: float) -> End:
        """Where the cost passes the threshold. The end is open if it has not done so by the level `furthest`."""
        highest_within_limits = float((self.weights * self.problem.space.limits).max(axis=0).sum())
        furthest = min(furthest, highest_within_limits)
        step = self.first_step
        too_high = None  # a level at which the cost was above the threshold,
        cost_there = np.inf  # and that cost
        for _ in range(_MAX_LEVELS):
            if too_high is None:  # stride on
                if self.level >= furthest - _SAME_LEVEL:
                    break
                goal = min(self.level + step, furthest)
                step = min(_STEP_GROWTH * step, _LONGEST_STEP)
            elif too_high - self.level > self.precision:  # narrow the bracket
                goal = self._level_before(too_high, cost_there)
            else:  # try that level again from close by, in case the first descent there lost the ridge
                beyond = self._least_cost_at(too_high)
                if beyond.cost > self.threshold:
                    self._beyond = beyond
                    return self._end_before(beyond)
                goal = too_high
                too_high = None
                step = max(step / _STEP_CUT, _SHORTEST_CUT_STEP * self.precision)

            found = self._least_cost_at(goal)
            if np.isfinite(found.cost):
                self.path.append(found)
            if found.cost > self.threshold:
                too_high = goal
                cost_there = found.cost
                continue
            if goal - self.level > _SHORTEST_BASELINE * self.precision:
                move = found.vector - self.last.vector
                self.heading = move / (self.weights @ move)
            self.last = found
            self.level = goal
        return End(np.inf)

    def is_confirmed(self) -> bool:
        """Whether exact costs bear out the end that `run` found."""
        error = self.problem.cost_error(self.threshold)
        cost = self.problem.confirmed(self.last).cost
        if cost > self.threshold + error:
            return False
        if self._beyond is None or cost >= self.threshold - error:
            return True
        return self.problem.confirmed(self._beyond).cost > self.threshold  # as past a jump or an edge

    def _level_before(self, too_high: float, cost_there: float) -> float:
        """The next level to try in the bracket, by Dekker's method: a secant while that gains, and else bisection."""

        def miss(evaluation: Evaluation) -> float:
            return abs(evaluation.cost - self.threshold)

        middle = (self.level + too_high) / 2
        if np.isinf(cost_there) or not self.problem.smooth:
            return middle
        nearest, second = sorted([self.start, *self.path], key=miss)[:2]
        has_gained = _SECANT_GAIN * miss(nearest) < self._miss_before_secant
        self._miss_before_secant = np.inf
        if not has_gained or nearest.cost == second.cost:
            return middle
        share = (self.threshold - nearest.cost) / (second.cost - nearest.cost)
        level = self.weights @ (nearest.vector + share * (second.vector - nearest.vector))
        if not self.level - self.precision < level < too_high + self.precision:
            return middle
        self._miss_before_secant = miss(nearest)
        margin = self.precision / 2  # so that the bracket always shrinks
        return float(np.clip(level, self.level + margin, too_high - margin))

    def _end_before(self, beyond: Evaluation) -> End:
        if self._is_held_by_a_limit():
            return End(np.inf)  # another parameter has run out of the room that we gave it, which is no finding
        if np.isinf(beyond.cost):
            outside = self.problem.exact.predict(beyond.vector[None])
            if outside.missing.any():
                return End(self.level, self.last.vector, edge=outside)
        return End(self.level, self.last.vector)

    def _is_held_by_a_limit(self) -> bool:
        """A limit holds nothing if the parameter there has all but ceased to matter, as a rate constant near 0 has.

        The factors of a ratio may likewise drift to a limit together, along a ridge that has become flat.
        """
        space = self.problem.space
        at_lower, at_upper = (np.abs(self.last.vector - space.limits) < _NEAR_A_LIMIT) & space.cut_short
        limited = at_lower | at_upper
        if not limited.any():
            return False
        inwards = _ROOM_TAKEN * (at_lower.astype(float) - at_upper)
        makes_up = np.where(limited, 0, self.weights)  # the other factors, which must keep the level
        if space.whole[limited].any() or not makes_up.any():
            return True
        inwards -= (self.weights @ inwards) * makes_up / (makes_up @ makes_up)
        retreat = _NEGLIGIBLE_RETREAT * (self.level - self.weights @ self.start.vector)
        with_less_room = np.clip(self.last.vector + inwards - retreat * self.straight_up, *space.limits)
        return self.problem.exact.evaluate(with_less_room).cost > self.threshold

    def _least_cost_at(self, level: float) -> Evaluation:
        guess = self._guess_at(level)
        if np.isinf(guess.cost):
            return guess
        return minimize(self.problem, guess, self.sideways, self.problem.space.limits, COST_TOLERANCE)

    def _guess_at(self, level: float) -> Evaluation:
        """Straight on along the ridge. In case that is off it: also straight up, and a scatter to either side."""
        rise = level - self.weights @ self.last.vector
        straight_on = self.last.vector + rise * self.heading
        guess = self._cheapest_at(level, straight_on[None])
        if len(self.sideways) == 0:
            return guess
        if np.isfinite(guess.cost) and not self.problem.budget.scatters_at_every_level:
            return guess
        straight_up = self.last.vector + rise * self.straight_up
        scatter = self._scatter(rise)
        if not self.problem.budget.is_tight:
            guesses = np.vstack([straight_on, straight_up, straight_on + scatter, straight_on - scatter])
            return self._cheapest_at(level, guesses)
        # A slow method affords only the nearest guesses that have a cost.
        for step in scatter:
            guess = self._cheapest_at(level, np.array([straight_on + step, straight_on - step]))
            if np.isfinite(guess.cost):
                return guess
        return self._cheapest_at(level, straight_up[None])

    def _scatter(self, rise: float) -> Array:
        """Sideways steps of many lengths. Each serves for two guesses, one to either side."""
        count = self.problem.budget.scattered_guesses // 2
        lengths = np.geomspace(_NEAREST_SCATTER * rise + _ABOVE_ZERO, _FURTHEST_SCATTER + rise, count)
        signs = np.random.default_rng(0).choice([-1, 1], (count, len(self.sideways)))
        return (signs @ self.sideways) * lengths[:, None]

    def _cheapest_at(self, level: float, guesses: Array) -> Evaluation:
        """A guess does not count if the limits push it off the level."""
        guesses = np.clip(guesses, *self.problem.space.limits)
        on_level = np.abs(guesses @ self.weights - level) < _SAME_LEVEL
        costs = np.full(len(guesses), np.inf)
        if on_level.any():
            costs[on_level] = self.problem.costs(guesses[on_level])
        return cheapest(guesses, costs)


# Combinations


def fixed_combinations(region: Region, singles: list[Profile], contrasts: list[Profile]) -> list[Profile]:
    """Products of powers, such as a ratio, that the data fix far better than any of their factors.

    Among a group of loose parameters, the shortest axis of the ellipsoid is the sum of logarithms that is best fixed.
    Its weights are rounded to plain powers, and the candidate's own profile then decides. `singles` has the profile of
    each unknown. What the `contrasts` between strains say already is left out.
    """
    space = region.problem.space
    loose = [k for k, single in enumerate(singles) if space.logarithmic[k] and single.width > _LOOSE]
    groups = [list(pair) for pair in itertools.combinations(loose, 2)]
    if len(loose) > 2:
        groups.append(loose)
    groups = [group for group in groups if len(set(space.first_strain[group])) > 1]  # the others are contrasts

    def widest_if_fixed(powers: Array) -> float:
        narrowest_factor = min(singles[k].width * abs(powers[k]) for k in np.flatnonzero(powers))
        return float(min(narrowest_factor / _NARROWING, _WIDEST))

    among_loose = [contrast for contrast in contrasts if np.isin(np.flatnonzero(contrast.weights), loose).all()]
    fixed = [contrast.weights for contrast in among_loose if contrast.width < widest_if_fixed(contrast.weights)]
    found = []
    for group in groups:
        for powers in _plain_powers(region.ellipsoid, group):
            if np.linalg.matrix_rank([*fixed, powers], tol=_INDEPENDENT) <= len(fixed):
                continue
            candidate = _trace_if_narrow(region, powers, widest_if_fixed(powers))
            if candidate:
                found.append(candidate)
                fixed.append(powers)
                break
        if len(fixed) >= len(loose) - 1:  # one more would fix every loose parameter
            break
    return found


def _plain_powers(ellipsoid: Array, group: list[int]) -> list[Array]:
    """Roundings of the shortest axis of its shadow on a group that keep at least two factors, the plainest first."""
    _, axes = np.linalg.eigh(ellipsoid[np.ix_(group, group)])
    shortest = axes[:, 0] / np.abs(axes[:, 0]).max()
    exact = np.zeros(len(ellipsoid))
    exact[group] = -shortest if shortest[0] < 0 else shortest
    wholes = np.round(exact)
    halves = np.round(exact * 2) / 2
    hundredths = np.round(exact, 2)
    return [
        powers
        for powers in (wholes, halves, hundredths)
        if np.count_nonzero(powers) >= 2 and np.abs(powers - exact).max() < _LARGEST_ROUNDING
    ]


def _trace_if_narrow(region: Region, weights: Array, widest: float) -> Profile | None:
    """The profile, or None as soon as its interval is known to be at least so wide."""
    levels = [float(weights @ evaluation.vector) for evaluation in [region.best, *region.inside]]
    at_best = levels[0]
    if np.ptp(levels) >= widest:  # the interval would cover them all
        return None
    mirrored, below = _side(region, -weights, widest - (max(levels) - at_best))
    if np.isinf(mirrored.level):
        return None
    upper_side = _side(region, weights, widest - (at_best + mirrored.level))
    profile = _profile(region, weights, (mirrored, below), upper_side)
    return profile if profile.width < widest else None
