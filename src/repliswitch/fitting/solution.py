"""Solve a fit of given rows: sample the bounds, descend from the best vectors, and trace the profiles."""

from dataclasses import dataclass, replace

import numpy as np

from repliswitch.arrays import Array
from repliswitch.fitting.multistart import Sample, choose_starts, refusal, sample_bounds
from repliswitch.fitting.optima import with_gaps
from repliswitch.fitting.optimize import minimize
from repliswitch.fitting.parameters import Unknown, within
from repliswitch.fitting.predict import Prediction
from repliswitch.fitting.problem import Evaluation, Problem
from repliswitch.fitting.profile import End, Profile, Region, fixed_combinations, trace_profile
from repliswitch.fitting.spec import Fit
from repliswitch.progress import track

_COST_TOLERANCE = 1e-12  # the cost is quadratic at its minimum, so this leaves the estimate about six digits
# A profile may come upon a lower cost, and all are then traced anew. A fall by a smaller share of the allowed rise is
# ignored: it would move an end by half that share of its distance from the optimum.
_NEGLIGIBLE_FALL = 1e-4
_MAX_ROUNDS = 3  # of tracing the profiles. Empirical: each takes as long as the first


@dataclass(frozen=True)
class Solution:
    problem: Problem
    best: Evaluation
    at_optimum: Prediction  # of the fitted rows
    threshold: float  # the cost at the ends of an interval; infinite if there are too few rows for one
    singles: list[Profile]  # one for each unknown
    contrasts: list[Profile]  # each later strain's value over the first strain's; on a linear scale, less it
    combinations: list[Profile]  # others that the data fix better than their factors
    pooled_costs: dict[str, float]  # for each parameter that has several strains, the least cost if they share a value
    region: Array  # vectors spread over the confidence region, the optimum first
    on_bounds: Array  # (lower or upper, unknown)
    log_highest: Array  # of each row's predictions, over the sample of the bounds and the optimum

    @property
    def fit(self) -> Fit:
        return self.problem.fit

    @property
    def profiles(self) -> list[Profile]:
        return self.singles + self.contrasts + self.combinations

    @property
    def other_optima(self) -> list[Evaluation]:
        """Those beyond a gap in some unknown's profile. Several profiles may have come upon the same one."""
        middles = [(single.weights, (gap.near + gap.far) / 2) for single in self.singles for gap in single.gaps]
        found: dict[tuple[bool, ...], Evaluation] = {}
        for optimum in (gap.optimum for single in self.singles for gap in single.gaps):
            # Two are the same if no profile has a gap between them.
            sides = [weights @ optimum.vector > weights @ middle for weights, middle in middles]
            found.setdefault(tuple(sides), optimum)
        return sorted(found.values(), key=lambda each: each.cost)

    def name(self, profile: Profile) -> str:
        """A parameter's name, or a formula such as k_sir2/k_sas2."""
        above = []
        below = []
        for name, power in zip(self.fit.space.names, profile.weights, strict=True):
            factor = name if abs(power) == 1 else f"{name}^{abs(power):g}"
            if power > 0:
                above.append(factor)
            elif power < 0:
                below.append(factor)
        if below and not self._is_logarithmic(profile):  # two strains' values, which may be 0 or negative
            return " - ".join([*above, *below])
        return "/".join(["*".join(above) or "1", *below])

    def value(self, profile: Profile, vector: Array) -> float:
        """That of the parameter or combination which a profile follows."""
        space = self.fit.space
        if not profile.is_combination:
            return float(space.values(vector)[profile.weights.argmax()])
        if not self._is_logarithmic(profile):
            return float(profile.weights @ space.values(vector))
        factors = profile.weights != 0
        if space.whole[factors].all():  # a vector knows nothing of their rounding
            return float(np.prod(space.values(vector)[factors] ** profile.weights[factors]))
        return float(np.exp(profile.weights @ vector))

    def interval(self, profile: Profile) -> tuple[float, float, float]:
        """The estimate and its two ends. An open end is 0 or inf; −inf, for a parameter on a linear scale."""
        low = 0.0 if self._is_logarithmic(profile) else -np.inf
        high = np.inf
        if profile.lower.vector is not None:
            low = self.value(profile, profile.lower.vector)
        if profile.upper.vector is not None:
            high = self.value(profile, profile.upper.vector)
        return self.value(profile, self.best.vector), low, high

    def rejected(self, profile: Profile) -> list[list[float]]:
        """The lower and the upper end of each gap in its interval."""
        return [sorted(self.value(profile, vector) for vector in (gap.near, gap.far)) for gap in profile.gaps]

    def p_value(self, parameter: str) -> float:
        """Of the test of whether its strains need different values. It is NaN if there is only one."""
        if parameter not in self.pooled_costs:
            return np.nan
        parameters = self.fit.space.parameters
        saved_count = parameters.count(parameter) - 1
        pooled_cost = self.pooled_costs[parameter]
        return self.fit.likelihood.chance_of_rise(self.best.cost, len(parameters), pooled_cost, saved_count)

    def _is_logarithmic(self, profile: Profile) -> bool:
        return bool(self.fit.space.logarithmic[profile.weights.argmax()])


def solve(problem: Problem, sample: Sample) -> Solution:
    """`sample` is that of its bounds."""
    if np.isinf(sample.costs).all():
        raise refusal(problem.fit, sample.prediction)
    space = problem.space
    pooled = {name: _pooled_optimum(problem.fit, name) for name in problem.fit.per if space.parameters.count(name) > 1}
    # A descent from each pooled optimum makes sure that more unknowns never fit worse.
    starts = choose_starts(problem, sample) + [each for each in pooled.values() if np.isfinite(each.cost)]
    minima = _local_minima(problem.approximate, starts)
    region = Region(problem.approximate, minima[0])

    if np.isfinite(region.threshold):
        if space.block.any():  # one strain's other optimum may be allowed, though not those of all strains at once
            minima += [each for axis in space.axes for each in region.with_other_strains_at_best(minima, axis)]
        region, singles = _trace_until_settled(region, known=minima + sample.up_to(region.threshold))
        contrasts = [with_gaps(region, trace_profile(region, weights)) for weights in space.contrasts]
        combinations = [with_gaps(region, each) for each in fixed_combinations(region, singles, contrasts)]
        vectors = region.sample(singles + contrasts + combinations)
    else:
        singles = [Profile(axis, [region.best]) for axis in space.axes]
        contrasts = [Profile(weights, [region.best]) for weights in space.contrasts]
        combinations = []
        vectors = region.best.vector[None]

    on_bounds = space.on_bounds(region.best.vector)
    at_optimum = problem.predict(region.best.vector[None])
    return Solution(
        problem=problem,
        best=region.best,
        at_optimum=at_optimum,
        threshold=region.threshold,
        singles=[_opened_at_bounds(single, on_bounds) for single in singles],
        contrasts=[_opened_at_bounds(contrast, on_bounds) for contrast in contrasts],
        combinations=combinations,
        pooled_costs={name: optimum.cost for name, optimum in pooled.items()},
        region=vectors,
        on_bounds=on_bounds,
        log_highest=np.fmax.reduce(np.vstack([sample.prediction.log_values, at_optimum.log_values])),  # passes NaN
    )


def _pooled_optimum(fit: Fit, parameter: str) -> Evaluation:
    """The best vector at which all strains share that parameter. Its cost is infinite if none suits them all."""
    pooled = Problem(fit.pooling(parameter))
    starts = choose_starts(pooled, sample_bounds(pooled))
    if not starts:
        return Evaluation(fit.space.usual, np.inf)
    best = _local_minima(pooled.approximate, starts)[0]
    counterparts = [Unknown(parameter) if each.parameter == parameter else each for each in fit.unknowns]
    return Evaluation(best.vector[[pooled.fit.unknowns.index(each) for each in counterparts]], best.cost)


def _local_minima(problem: Problem, starts: list[Evaluation]) -> list[Evaluation]:
    """With their exact costs, the lowest first."""
    minima = [problem.confirmed(_minimum_from(problem, start)) for start in track(starts, "fitting", len(starts))]
    minima.sort(key=lambda each: each.cost)
    if problem is problem.exact:
        return minima
    # An approximate descent stops short, and may even have gone uphill. So the best is finished on exact costs.
    lowest = min([*minima, *map(problem.confirmed, starts)], key=lambda each: each.cost)
    return [_minimum_from(problem.exact, lowest), *minima]


def _minimum_from(problem: Problem, start: Evaluation) -> Evaluation:
    space = problem.space
    for block in np.unique(space.block):
        start = minimize(problem, start, space.axes[space.block == block], space.bounds, _COST_TOLERANCE)
    return start


def _trace_until_settled(first: Region, known: list[Evaluation]) -> tuple[Region, list[Profile]]:
    """Trace each unknown's profile, and begin again from any lower minimum that one comes upon."""
    problem = first.problem
    space = problem.space
    best = first.best
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        region = Region(problem, best, known)
        singles = []
        for axis in track(space.axes, "profiles", len(space.names)):
            singles.append(with_gaps(region, trace_profile(region, axis)))
            region.inside += region.select(singles[-1].path)  # so each profile covers what the earlier ones found

        allowed = [evaluation for evaluation in region.inside if within(evaluation.vector, space.bounds)]
        lowest = problem.confirmed(min(allowed, key=lambda each: each.cost))
        if rounds_left == 0 or best.cost - lowest.cost < _NEGLIGIBLE_FALL * region.allowed_rise:
            break
        best = _local_minima(problem, [lowest])[0]
    return region, singles


def held_by_bounds(profile: Profile, on_bounds: Array) -> tuple[bool, bool]:
    """Whether a bound keeps the profile's level from falling at the optimum, and whether one keeps it from rising."""
    on_lower, on_upper = on_bounds
    rises_with = profile.weights > 0
    falls_with = profile.weights < 0
    held_up = (on_lower & rises_with) | (on_upper & falls_with)
    held_down = (on_upper & rises_with) | (on_lower & falls_with)
    return bool(held_up.any()), bool(held_down.any())


def _opened_at_bounds(profile: Profile, on_bounds: Array) -> Profile:
    """Beyond a bound that holds the optimum back, the threshold means nothing, so that end is open."""
    held_up, held_down = held_by_bounds(profile, on_bounds)
    if held_up:
        profile = replace(profile, lower=End(-np.inf))
    if held_down:
        profile = replace(profile, upper=End(np.inf))
    return profile
