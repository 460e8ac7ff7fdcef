"""Check an approximation against the exact method, at a few points and for a few seconds.

A sweep or a fit offers the points at which the approximation gave something. The exact method solves a few of them,
beginning with the largest locus that can be afforded, since that is where the two lie furthest apart. There is a
caution if a rate is off by more than FACTOR or than a fit's data allow, and if a larger locus is left unchecked.

The points and the budget follow from estimates, never from a clock, so that the same input gives the same notes.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import Notes
from repliswitch.methods.flags import SHORT_CYCLE
from repliswitch.methods.interface import Method
from repliswitch.methods.mean_field import lost_without_noise
from repliswitch.methods.options import Options
from repliswitch.methods.registry import get_method, suitable
from repliswitch.models.base import Model
from repliswitch.models.parameters import Point, as_values, describe
from repliswitch.sweep.grid import point_at
from repliswitch.sweep.rates import EXACT, FACTOR
from repliswitch.sweep.result import Result

# After the largest locus: the other end of a sweep or a table, and two points between, as shares of the way up.
_FURTHER_POINTS = (0, 1 / 3, 2 / 3)
_POINT_SECONDS = 4.0  # estimated, for one point: about what a user waits for a quick answer
_TOTAL_SECONDS = 5.0  # so that the largest locus leaves time for some small ones
_UNDERFLOW = -300  # a log10 below which a double cannot hold the rate itself


@dataclass(frozen=True)
class Claim:
    """What the approximation gave at one point."""

    point: Point  # with every parameter of the model
    log10_rates: dict[str, float]  # by transition; none is NaN
    place: str  # how to tell the user which point it is, such as " at N = 50"; empty if there is no other
    # If `log10_rates` also holds what follows from the rates, such as shares: how it follows from log10 of them all.
    derive: Callable[[Array], dict[str, float]] | None = None


@dataclass(frozen=True)
class Candidates:
    """The points of a sweep or a fit, by number."""

    sizes: Array  # the N of each
    kinds: Array  # (kind, point): whether the point has a number of that kind, such as the rate of one transition
    claim: Callable[[int], Claim]
    # If there are data with errors: whether they could tell the claims from these exact log10 rates, by point.
    exceeds_errors: Callable[[dict[int, Array]], bool] | None = None


@dataclass(frozen=True)
class _Comparison:
    claim: Claim
    transition: str
    approximate: float  # log10 of the rate
    exact: float

    @property
    def decades_apart(self) -> float:
        if self.approximate == self.exact:  # as where both rates are 0
            return 0.0
        return abs(self.approximate - self.exact)


def check_sweep(result: Result, remedy: str) -> Notes:
    """Check the first method of a sweep, unless it is exact itself.

    `remedy` is what to type for both sources of noise, with {approximation} and {exact} for the two methods.
    """
    sweep = result.sweep
    model = sweep.model
    method = sweep.methods[0]
    if method.reaction_noise:
        return Notes()
    logs = np.array([result.plane("log10_rate", 0, t).ravel() for t in range(len(model.transitions))])
    shape = result.shape(result.dims)
    sizes = np.broadcast_to(sweep.axes["N"].reshape([-1 if dim == "N" else 1 for dim in result.dims]), shape).ravel()

    def claim(k: int) -> Claim:
        point = point_at(sweep.axes, dict(zip(result.dims, np.unravel_index(k, shape), strict=True)))
        rates = dict(zip(model.transitions, logs[:, k].tolist(), strict=True))
        place = f" at {describe({name: point[name] for name in sweep.dims})}" if sweep.dims else ""
        return Claim(point, {name: rate for name, rate in rates.items() if not math.isnan(rate)}, place)

    advice = noise_remedy(model, int(sizes.max()), remedy.replace("{approximation}", method.name))
    return check(model, method, Candidates(sizes, ~np.isnan(logs), claim), advice)


def noise_remedy(model: Model, largest: int, what_to_type: str) -> str:
    """Where to turn for reaction noise: the first method that takes a locus so large, or else another model.

    In `what_to_type`, {exact} stands for that method.
    """
    if model.stochastic is None:
        return model.counterpart or f"The model {model.name} has no method that counts reaction noise."
    for method in suitable(model):
        if method.reaction_noise and not method.solver(model).refusal(model, largest):
            return f"For both sources of noise, {what_to_type.format(exact=method.name)}."
    return f"No method that counts both sources of noise takes N = {largest:,}, so try a smaller locus."


def check(model: Model, method: Method, candidates: Candidates, remedy: str) -> Notes:
    """Compare the claims with the exact rates, as far as that can be afforded. `remedy` ends a caution."""
    opening = f"{method.name} counts replication noise alone, and"
    skipped = f"{opening} was not checked against {EXACT}"
    # These two are no cautions. Nothing could be typed to have the check made, so they would never go away.
    if model.stochastic is None:
        return Notes(findings=[f"{skipped}: the model {model.name} has no exact method. {model.counterpart}".strip()])
    if not candidates.kinds.any():
        return Notes(findings=[f"{skipped}: it gave no rate to check."])

    claim = cache(candidates.claim)
    typical = claim(int(candidates.kinds.any(axis=0).argmax())).point

    def seconds(size: float) -> float:
        return _seconds(model, {**typical, "N": float(size)})

    exact = {k: _exact_log10_rates(model, claim(k).point) for k in _choose(candidates, seconds)}
    by_point = {k: _compare(model, claim(k), log10_rates) for k, log10_rates in exact.items()}
    comparisons = [comparison for each in by_point.values() for comparison in each]
    # The cycle's length can be judged even where no point can be afforded.
    notes = Notes(cautions=_short_cycles(model, map(claim, exact or _choose(candidates, lambda size: 0))))

    faults = []
    limit = f"a factor of {FACTOR:g}"
    misses = _worst_misses(comparisons, math.log10(FACTOR))
    if not misses and candidates.exceeds_errors and candidates.exceeds_errors(exact):
        limit = "the data's errors allow, so the estimate and its interval may be wrong"
        misses = _worst_misses(comparisons, 0)
    if misses:
        both = "; ".join(_both_numbers(miss, method) for miss in misses)
        faults.append(f"is off by more than {limit}: {both}.{_assumed_cycle(misses)}")
    elif comparisons:
        within = f"{limit} and the data's errors" if candidates.exceeds_errors else limit
        notes.findings.append(f"{method.name} agrees with {EXACT} within {within} {_scope(comparisons)}.")

    resolved = [k for k, each in by_point.items() if len(each) == len(claim(k).log10_rates)]
    faults += _unreached(candidates, list(exact), resolved, seconds)
    if faults:
        notes.cautions.append(f"{opening} {' It '.join(faults)} {remedy}")
    return notes


def _seconds(model: Model, point: Point) -> float:
    """For the exact method; infinite if it refuses so large a locus.

    It is the estimate for a full solve, though the check asks only for rates. That leaves room for a tiny one.
    """
    solver = get_method(EXACT).solver(model)
    if solver.refusal(model, int(point["N"])):
        return math.inf
    return solver.cost(model, point, Options()).seconds


def _choose(candidates: Candidates, seconds: Callable[[float], float]) -> list[int]:
    """For each kind the largest locus that can be afforded, and then more points while the time lasts.

    They are returned in rising order of size. `seconds` is the time for a locus of a given size.
    """
    sizes = candidates.sizes
    rising = np.argsort(sizes, kind="stable")
    chosen: list[int] = []

    def affordable(among: Array) -> Array:
        left = _TOTAL_SECONDS - sum(seconds(sizes[k]) for k in chosen)
        points = rising[among[rising]]
        return points[: bisect.bisect(points, min(left, _POINT_SECONDS), key=lambda k: seconds(sizes.item(k)))]

    for kind in candidates.kinds:
        points = affordable(kind)
        if len(points) > 0 and not any(kind[k] and sizes[k] >= sizes[points[-1]] for k in chosen):
            chosen.append(int(points[-1]))
    rest = np.logical_or.reduce(candidates.kinds)
    for share in _FURTHER_POINTS:
        rest[chosen] = False
        points = affordable(rest)
        if len(points) > 0:
            chosen.append(int(points[int(share * len(points))]))
    return sorted(chosen, key=lambda k: (sizes[k], k))


def _unreached(
    candidates: Candidates, tried: list[int], resolved: list[int], seconds: Callable[[float], float]
) -> list[str]:
    """In words, the largest locus that has a kind of number which was checked only at smaller ones, if there is one."""
    sizes = candidates.sizes
    largest = 0
    for kind in candidates.kinds:
        reached = sizes[resolved].max(where=kind[resolved], initial=0)
        largest = sizes.max(where=kind & (sizes > reached), initial=largest)
    if largest == 0:
        return []
    reason = "that would take more than a few seconds"
    if math.isinf(seconds(largest)):
        reason = f"{EXACT} cannot take so large a locus"
    elif any(sizes[k] == largest and k not in resolved for k in tried):
        reason = f"a few seconds did not give {EXACT} every rate"
    return [
        f"was not checked against {EXACT} at N = {largest:,.0f}, since {reason}. "
        "In a large locus it can be wrong by many orders of magnitude."
    ]


def _short_cycles(model: Model, claims: Iterable[Claim]) -> list[str]:
    """One caution for each transition that needs no noise, at the first point where that is so."""
    cautions = {}
    for claim in claims:
        lost = lost_without_noise(model, claim.point, model.fixed_points_at(claim.point))
        for transition, is_lost in zip(model.transitions, lost, strict=True):
            matters = transition in claim.log10_rates or claim.derive is not None
            if is_lost and matters and transition not in cautions:
                opening = f"With T_cycle = {claim.point['T_cycle']:g}{claim.place}"
                cautions[transition] = f"{opening}, {SHORT_CYCLE.sentence.format(transition=transition)}"
    return list(cautions.values())


def _exact_log10_rates(model: Model, point: Point) -> Array:
    """By transition; NaN where the exact method does not resolve it."""
    values = as_values(point)
    options = Options(rates_only=True, quick=True)
    outputs = get_method(EXACT).solver(model).compute(model, values, model.fixed_points(values), options)
    return outputs["log10_rate"][:, 0]


def _compare(model: Model, claim: Claim, exact_log10_rates: Array) -> list[_Comparison]:
    """For each claimed transition that the exact method resolves."""
    exact = dict(zip(model.transitions, exact_log10_rates.tolist(), strict=True))
    if claim.derive:
        exact |= claim.derive(exact_log10_rates)
    return [
        _Comparison(claim, transition, approximate, exact[transition])
        for transition, approximate in claim.log10_rates.items()
        if not math.isnan(exact[transition])
    ]


def _worst_misses(comparisons: Iterable[_Comparison], decades: float) -> list[_Comparison]:
    """For each transition that is off by more than so many decades anywhere, the point where it is furthest off."""
    worst: dict[str, _Comparison] = {}
    for comparison in comparisons:
        known = worst.get(comparison.transition)
        if comparison.decades_apart > (known.decades_apart if known else decades):
            worst[comparison.transition] = comparison
    return list(worst.values())


def _scope(comparisons: Sequence[_Comparison]) -> str:
    transitions = " and ".join(dict.fromkeys(comparison.transition for comparison in comparisons))
    count = len({comparison.claim.place for comparison in comparisons})
    if count == 1:
        return f"for {transitions}{comparisons[0].claim.place}"
    largest = max(comparison.claim.point["N"] for comparison in comparisons)
    return f"for {transitions} at the {count} points checked, whose largest N is {largest:,.0f}"


def _both_numbers(miss: _Comparison, method: Method) -> str:
    return (
        f"{miss.transition}{miss.claim.place} is {rate_text(miss.approximate, digits=3)} by {method.name} "
        f"and {rate_text(miss.exact, digits=3)} by {EXACT}"
    )


def _assumed_cycle(misses: Iterable[_Comparison]) -> str:
    """The approximations have no use for T_cycle, so the user may never have given it a thought."""
    cycles = {miss.claim.point["T_cycle"] for miss in misses}
    if len(cycles) > 1:  # it varies, so each point's place names it
        return ""
    return f" {EXACT} took T_cycle = {cycles.pop():g}."


def rate_text(log10_rate: float, digits: int = 6) -> str:
    if math.isnan(log10_rate):
        return "none"
    if log10_rate > _UNDERFLOW or math.isinf(log10_rate):
        return f"{10**log10_rate:.{digits}g}"
    return f"{10 ** (log10_rate % 1):.{digits - 1}g}e{math.floor(log10_rate)}"
