"""The master equation over whole cell cycles: replication, then reactions for T_cycle."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from repliswitch.methods.base import Method, Options, Rates, by_transition
from repliswitch.models.base import Array, Deterministic, FixedPoints, Stochastic, Values, each_point, shape_of

if TYPE_CHECKING:
    from repliswitch.methods.slow_modes import SlowModes
    from repliswitch.models.jumps import JumpProcess

MAX_STATES = 200_000


def compute(model: Stochastic, values: Values, fixed: FixedPoints | None, options: Options) -> Rates:
    """For a model with approximations, also the rate with reaction noise alone, which shares the set-up."""
    shape, compare = shape_of(values), isinstance(model, Deterministic) and options.reactions_only
    rate, alone = np.full((2, len(model.pairs), *shape), np.nan)
    share, (second, third) = np.full((len(model.states), *shape), np.nan), np.full((2, *shape), np.nan)
    for index, point, here in each_point(values, fixed, "master"):
        process = model.process(point, here)
        modes, *others = solve(process, [process.p_inherit, 1.0][: 1 + compare])
        if modes:
            rate[index] = by_transition(model, process.states, modes.rates)
            share[index] = [
                dict(zip(process.states, modes.shares, strict=True)).get(name, np.nan) for name in model.states
            ]
            second[index], third[index] = modes.eigenvalues[1:3]
        if others and others[0]:
            alone[index] = by_transition(model, process.states, others[0].rates)
    results = {"log10_rate": np.log10(rate), "share": share, "lambda_2": second, "lambda_3": third}
    return results | ({"rate_reactions_only": alone} if compare else {})


def solve(process: JumpProcess, chances: list[float]) -> list[SlowModes | None]:
    """The slow modes for each p_inherit in `chances`; None where they cannot be found."""
    from repliswitch.methods.propagator import Propagator, Size, Unresolved
    from repliswitch.methods.slow_modes import slow_modes
    from repliswitch.methods.state_space import Replication, StateSpace

    space = StateSpace(process)
    membership = process.membership(space.counts)
    if np.isnan(membership).any() or not membership.any(axis=0).all():
        return [None] * len(chances)
    starts = np.zeros_like(membership)
    for k, counts in enumerate(process.starts):  # the nearest configuration that is wholly in the state
        distance = np.square(space.counts - counts).sum(axis=1) + 1e18 * (membership[:, k] < membership[:, k].max())
        starts[distance.argmin(), k] = 1
    propagate = Propagator(space.generator(), process.period)
    tolerance = 1e-11 if len(space) < 25_000 else 5e-8

    def generation(replicate: Replication, distributions: Array, size: Size) -> Array:
        return propagate(replicate(distributions), size)

    found: dict[float, SlowModes] = {}
    for chance in dict.fromkeys(chances):
        with suppress(Unresolved):
            found[chance] = slow_modes(partial(generation, Replication(space, chance)), starts, membership, tolerance)
    return [found.get(chance) for chance in chances]


def refusal(model: Stochastic, size: int, options: Options) -> str | None:
    if (count := model.state_count(size)) <= MAX_STATES:
        return None
    return (
        f"master would need {count:,} states at N = {size}, and its limit is {MAX_STATES:,}. "
        "Use simulation, or a smaller N."
    )


def seconds(model: Stochastic, size: Array, options: Options) -> Array:
    return np.array([0.02 + 1e-4 * model.state_count(int(n)) for n in size])


def megabytes(model: Stochastic, size: int) -> int:
    return max(1000, model.state_count(size) // 50)


METHOD = Method(Stochastic, compute, seconds, refusal=refusal, megabytes=megabytes)
