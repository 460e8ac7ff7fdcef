"""Find where a profile rises above its threshold and falls below it again, and the optimum that lies beyond.

An interval runs from the lowest to the highest level in the confidence region, so it spans such a *gap*. One is sought
between neighbouring levels that are known to lie in the region: the ridge is followed from each towards the other, and
if both end on the way, the profile is probed between those ends. It counts only if it is wider and higher than the
jumps, steps and sampling errors of a method could make it.
"""

import itertools
from dataclasses import replace

import numpy as np

from repliswitch.arrays import Array
from repliswitch.fitting.optimize import minimize
from repliswitch.fitting.parameters import within
from repliswitch.fitting.problem import COARSE_STEP, Evaluation, Problem, cheapest
from repliswitch.fitting.profile import COST_TOLERANCE, Gap, Profile, Region, follow_ridge

_MOST_TRIES = 4  # on each side, the widest spaces first. Empirical: the steps of a method can leave dozens
_PROBES = 5  # across a gap. Their median is its height, so that one descent which lost the ridge does not make one

# A gap is at least COARSE_STEP wide. If the cost is smooth, it may instead take up this share of the interval. A
# convention: it passes over the sliver that a jump in a rate cuts off at an interval's end.
_LEAST_SHARE = 0.1
# Its height above the threshold, as a share of the allowed rise.
_LEAST_HEIGHT_IF_SMOOTH = 0.02  # five times the error of an interpolated cost
_LEAST_HEIGHT_IF_STEPPED = 1.0  # empirical: the rows step at different levels, which makes the cost jagged
_TIMES_THE_ERROR = 4  # the luckiest of some thousand draws is off by nearly so many sampling errors


def with_gaps(region: Region, profile: Profile) -> Profile:
    """The same profile, with its gaps. Its path then also runs through them, and through each optimum."""
    least_width = COARSE_STEP
    if region.problem.smooth:
        least_width = min(least_width, _LEAST_SHARE * profile.width)
    gaps = []
    path = list(profile.path)
    for sign, end in ((-1, profile.lower), (1, profile.upper)):
        if end.first is not None:
            weights = sign * profile.weights
            low = weights @ end.first
            high = np.inf if end.vector is None else weights @ end.vector
            known = [each for each in region.select(path + region.inside) if _is_between(weights, each, low, high)]
            known = region.with_other_strains_at_best(known, weights)
            more_gaps, more_path = _gaps_above(region, weights, known, least_width)
            gaps += more_gaps
            path += more_path
    gaps.sort(key=lambda gap: float(profile.weights @ gap.near))
    path.sort(key=lambda each: float(profile.weights @ each.vector))
    return replace(profile, path=path, gaps=tuple(gaps))


def _is_between(weights: Array, evaluation: Evaluation, low: float, high: float) -> bool:
    return bool(low <= weights @ evaluation.vector <= high)


def _gaps_above(
    region: Region, weights: Array, known: list[Evaluation], least_width: float
) -> tuple[list[Gap], list[Evaluation]]:
    """Those between the `known` evaluations in the region, and the path through them."""

    def level(evaluation: Evaluation) -> float:
        return float(weights @ evaluation.vector)

    spaces = list(itertools.pairwise(sorted(known, key=level)))
    ends: list[tuple[Array, Array]] = []
    path: list[Evaluation] = []
    for _ in range(_MOST_TRIES):
        spaces = [(below, above) for below, above in spaces if level(above) - level(below) > least_width]
        if not spaces:
            break
        spaces.sort(key=lambda space: level(space[1]) - level(space[0]))
        below, above = spaces.pop()
        far, downwards = follow_ridge(region, -weights, above, -level(below))
        path += downwards
        if far.vector is None:
            continue
        near, upwards = follow_ridge(region, weights, below, -far.level)
        path += upwards
        if near.vector is None or -far.level - near.level <= least_width:
            continue
        probes = _probes(region.problem, weights, near.vector, far.vector)
        path += probes
        inside = region.select(probes)
        if inside:  # yet another valley
            spaces += itertools.pairwise([below, *inside, above])
        elif _is_high(region, probes):
            ends.append((near.vector, far.vector))

    ends.sort(key=lambda pair: float(weights @ pair[0]))
    gaps = []
    for (near_vector, far_vector), following in zip(ends, [*ends[1:], None], strict=False):
        top = float(weights @ following[0]) if following else np.inf
        optimum = _optimum_between(region.problem, weights, known + path, float(weights @ far_vector), top)
        gaps.append(Gap(near_vector, far_vector, optimum))
    return gaps, path + [gap.optimum for gap in gaps]


def _probes(problem: Problem, weights: Array, near: Array, far: Array) -> list[Evaluation]:
    """The least cost at levels between two vectors. A descent starts on the line between them, or straight on."""
    straight_up = weights / (weights @ weights)
    sideways = problem.space.keeping_level(weights)
    probes = []
    for on_the_line in np.linspace(near, far, _PROBES + 2)[1:-1]:
        straight_on = np.array([end + (weights @ (on_the_line - end)) * straight_up for end in (near, far)])
        guesses = np.vstack([on_the_line, straight_on[within(straight_on, problem.space.limits)]])
        probe = cheapest(guesses, problem.costs(guesses))
        if np.isfinite(probe.cost):
            probe = problem.confirmed(minimize(problem, probe, sideways, problem.space.limits, COST_TOLERANCE))
        probes.append(probe)
    return probes


def _is_high(region: Region, probes: list[Evaluation]) -> bool:
    """Whether they lie clearly above the threshold. An error of the residuals adds its length to the cost's root."""
    problem = region.problem
    median = sorted(probes, key=lambda each: each.cost)[len(probes) // 2]
    share = _LEAST_HEIGHT_IF_SMOOTH if problem.smooth else _LEAST_HEIGHT_IF_STEPPED
    least_root = np.sqrt(region.threshold + share * region.allowed_rise)
    if problem.fit.method.samples and np.isfinite(median.cost):
        drawn = problem.predict(median.vector[None])
        unlucky = replace(drawn, log_values=drawn.log_values - np.sqrt(drawn.log_variances))
        error = np.linalg.norm(problem.likelihood.residuals(unlucky) - problem.likelihood.residuals(drawn))
        least_root += _TIMES_THE_ERROR * error
    return bool(np.sqrt(median.cost) > least_root)


def _optimum_between(problem: Problem, weights: Array, known: list[Evaluation], low: float, high: float) -> Evaluation:
    """The least cost between two levels. A descent may leave for another valley, and then its start must do."""
    space = problem.space
    start = min((each for each in known if _is_between(weights, each, low, high)), key=lambda each: each.cost)
    start = problem.confirmed(start)
    box = space.bounds if within(start.vector, space.bounds) else space.limits
    found = minimize(problem.exact, start, space.axes[space.coupled_to(weights)], box, COST_TOLERANCE)
    return found if _is_between(weights, found, low, high) else start
