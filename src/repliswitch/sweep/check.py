"""Check an approximation against the exact method, at a few points and for a few seconds.

A sweep or a fit states what the approximation gave at some points, as claims. The exact method solves as many of them
as can be afforded, the smallest loci first, and a rate that is off by more than FACTOR gets a caution.

The points and the budget follow from estimates, never from a clock, so that the same input gives the same notes.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import Notes
from repliswitch.methods.flags import SHORT_CYCLE
from repliswitch.methods.interface import Method
from repliswitch.methods.mean_field import lost_without_noise
from repliswitch.methods.options import Options
from repliswitch.methods.registry import get_method
from repliswitch.models.base import Model
from repliswitch.models.parameters import Point, as_values, describe
from repliswitch.sweep.grid import point_at
from repliswitch.sweep.rates import EXACT, FACTOR
from repliswitch.sweep.result import Result

_MAX_POINTS = 4  # the two ends of a sweep or a table, and two between them
_MAX_SECONDS = 4.0  # estimated, for all of them: about what a user waits for a quick answer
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
    """Check the first method of a sweep, unless it is exact itself. `remedy` is as for `check`."""
    sweep = result.sweep
    method = sweep.methods[0]
    if method.reaction_noise:
        return Notes()
    if sweep.model.stochastic is None:
        return check(sweep.model, method, [], remedy)
    logs = [result.plane("log10_rate", 0, t) for t in range(len(sweep.model.transitions))]
    has_rate = ~np.logical_and.reduce([np.isnan(plane) for plane in logs])
    along_size = [-1 if dim == "N" else 1 for dim in result.dims]
    candidates = has_rate & can_afford(sweep.model, sweep.axes["N"], point_at(sweep.axes, {})).reshape(along_size)
    if not candidates.any():  # the check will say that it is too costly, but can still judge the cycle's length
        candidates = has_rate
    claims = []
    for flat_index in evenly_spread(np.flatnonzero(candidates)):
        index = np.unravel_index(flat_index, candidates.shape)
        point = point_at(sweep.axes, dict(zip(result.dims, index, strict=True)))
        rates = {name: float(plane[index]) for name, plane in zip(sweep.model.transitions, logs, strict=True)}
        place = f" at {describe({name: point[name] for name in sweep.dims})}" if sweep.dims else ""
        claims.append(Claim(point, {name: rate for name, rate in rates.items() if not math.isnan(rate)}, place))
    return check(sweep.model, method, claims, remedy)


def evenly_spread(items: Array) -> Array:
    """Up to _MAX_POINTS of them, with the first and the last."""
    return items[np.linspace(0, len(items) - 1, min(len(items), _MAX_POINTS)).round().astype(int)]


def can_afford(model: Model, sizes: Array, point: Point) -> Array:
    """Which of the rising `sizes` to prefer: those at which all the points can be afforded, or failing that, one.

    `point` gives the other parameters.
    """

    def seconds(size: float) -> float:
        return _seconds(model, {**point, "N": float(size)})

    count = bisect.bisect(sizes, _MAX_SECONDS / _MAX_POINTS, key=seconds)
    if count == 0:
        count = bisect.bisect(sizes, _MAX_SECONDS, key=seconds)
    return np.arange(len(sizes)) < count


def _seconds(model: Model, point: Point) -> float:
    """For the exact method; infinite if it refuses so large a locus."""
    solver = get_method(EXACT).solver(model)
    if solver.refusal(model, int(point["N"])):
        return math.inf
    return solver.cost(model, point, Options()).seconds


def check(model: Model, method: Method, claims: Sequence[Claim], remedy: str) -> Notes:
    """Compare the claims with the exact rates, as far as that can be afforded.

    `remedy` is what the user should type for the exact answer. It may use {approximation} and {exact}.
    """
    skipped = f"{method.name} counts replication noise alone, and was not checked against {EXACT}"
    if model.stochastic is None:
        return Notes(findings=[f"{skipped}: the model {model.name} has no exact method. {model.counterpart}".strip()])
    if not claims:
        return Notes(findings=[f"{skipped}: it gave no rate to check."])
    remedy = remedy.format(approximation=method.name, exact=EXACT)
    notes = Notes(cautions=_short_cycles(model, claims))
    affordable = _within_budget(model, claims)
    comparisons = [comparison for claim in affordable for comparison in _compare(model, claim)]
    if not comparisons:
        smallest = min((claim.point for claim in claims), key=lambda point: point["N"])
        if math.isinf(_seconds(model, smallest)):
            notes.findings.append(f"{skipped}, which cannot take N = {smallest['N']:,.0f}. Check it at a smaller N.")
        elif affordable:
            notes.findings.append(f"{skipped}, which found no rate in a few seconds. To try for longer, {remedy}.")
        else:
            notes.findings.append(f"{skipped}, which would take more than a few seconds. To check it, {remedy}.")
        return notes
    count = len({comparison.claim.place for comparison in comparisons})
    scope = f" at the {count} points checked" if count > 1 else comparisons[0].claim.place
    worst = _worst_misses(comparisons)
    if worst:
        misses = "; ".join(_both_numbers(miss, method) for miss in worst)
        notes.cautions.append(
            f"{method.name} counts replication noise alone, and is off by more than a factor of {FACTOR:g}: {misses}. "
            f"{_assumed_cycle(worst)}For the exact rate, {remedy}."
        )
    else:
        transitions = " and ".join(dict.fromkeys(comparison.transition for comparison in comparisons))
        notes.findings.append(
            f"{method.name} agrees with {EXACT} within a factor of {FACTOR:g} for {transitions}{scope}."
        )
    return notes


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


def _within_budget(model: Model, claims: Iterable[Claim]) -> list[Claim]:
    """The smallest loci first."""
    chosen = []
    spent = 0.0
    for claim in sorted(claims, key=lambda claim: claim.point["N"]):
        spent += _seconds(model, claim.point)
        if spent <= _MAX_SECONDS:
            chosen.append(claim)
    return chosen


def _compare(model: Model, claim: Claim) -> list[_Comparison]:
    """For each claimed transition that the exact method resolves."""
    values = as_values(claim.point)
    options = Options(rates_only=True, quick=True)
    outputs = get_method(EXACT).solver(model).compute(model, values, model.fixed_points(values), options)
    exact = dict(zip(model.transitions, outputs["log10_rate"][:, 0].tolist(), strict=True))
    if claim.derive:
        exact |= claim.derive(outputs["log10_rate"][:, 0])
    return [
        _Comparison(claim, transition, approximate, exact[transition])
        for transition, approximate in claim.log10_rates.items()
        if not math.isnan(exact[transition])
    ]


def _worst_misses(comparisons: Iterable[_Comparison]) -> list[_Comparison]:
    """For each transition that is off by more than the factor anywhere, the point where it is furthest off."""
    worst: dict[str, _Comparison] = {}
    for comparison in comparisons:
        known = worst.get(comparison.transition)
        if comparison.decades_apart > (known.decades_apart if known else math.log10(FACTOR)):
            worst[comparison.transition] = comparison
    return list(worst.values())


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
    return f"{EXACT} took T_cycle = {cycles.pop():g}. "


def rate_text(log10_rate: float, digits: int = 6) -> str:
    if math.isnan(log10_rate):
        return "none"
    if log10_rate > _UNDERFLOW or math.isinf(log10_rate):
        return f"{10**log10_rate:.{digits}g}"
    return f"{10 ** (log10_rate % 1):.{digits - 1}g}e{math.floor(log10_rate)}"
