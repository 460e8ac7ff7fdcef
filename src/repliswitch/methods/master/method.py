"""`master`: the exact switching rates, from the master equation over whole cell cycles.

This file declares the method, estimates its cost, and gathers the results of each point. Every job reads the
declaration, so SciPy and Numba are imported only once there is something to compute.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.methods.flags import OF_VISITORS, SEVERAL_RATES, SHORT_CYCLE, Flag, raised
from repliswitch.methods.interface import (
    LEAST_MEGABYTES,
    PEDIGREE_RATE,
    PER_GENERATION,
    Cost,
    Method,
    Output,
    Rates,
    Solver,
    by_transition,
    each_locus,
)
from repliswitch.methods.master.limits import MAX_FACTORISED, Budget, Cause
from repliswitch.methods.mean_field import lost_without_noise
from repliswitch.methods.options import Options
from repliswitch.methods.relaxation import SOUND_WEIGHT
from repliswitch.models.base import COUNTLESS, Model, Positional, Stochastic
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import Point, Values, shape_of
from repliswitch.models.process import CountProcess

if TYPE_CHECKING:
    from repliswitch.methods.master.generation import Representation

_MAX_STATES = 200_000  # the factors grow faster than the states do, and take gigabytes by here

# Rough, empirical costs of one point on counts.
_SETUP_SECONDS = 0.003
_SECONDS_PER_STATE = 1.5e-5
_FACTORS_DOMINATE = 50_000  # from so many states on, the time grows as this power of them:
_GROWTH = 1.7
_REACTIONS_ONLY_FACTOR = 5  # without replication the rates are mostly tiny, and take many generations to find
_STATES_PER_MEGABYTE = 50
_SECONDS_PER_CHANCE = 1e-7  # in replication's table of N² chances
_BYTES_PER_CHANCE = 8

# And on sites, where the time goes into uniformisation: a step for each firing of the busiest configuration.
_SITES_SETUP_SECONDS = 0.02
_SECONDS_PER_CONFIGURATION = 2e-5
_SECONDS_PER_FIRING = 1.1e-7  # for each configuration
_MAX_FIRING_SECONDS = 300.0  # uniformisation gives up at about this
_FIRINGS_PER_FACTORISATION = 1  # for each configuration: where there are more, factorising is quicker
_BYTES_PER_CONFIGURATION = 18_000  # mostly a full basis of the Krylov method
_BYTES_PER_EVENT = 3000  # for each configuration, in the graph of reachability

# A quick check gives up a point at this many times its estimate, which allows for a tiny rate. But it gives even the
# smallest locus the time for a dense G. Both are counted as work, and not read from a clock.
_QUICK_OVERRUN = 10
_MIN_QUICK_SECONDS = 0.75

_NO_PEDIGREE_RATE = Flag(
    "no_pedigree_rate",
    "{method} cannot resolve the pedigree rate of {transition}: too few cells are in {source}, or make that switch.",
    caution=False,
    explains_nan=False,
)
RATE_FLAGS = {
    cause: Flag(f"rate_{cause.name.lower()}", "{method} cannot resolve {transition}: " + cause.value) for cause in Cause
}
_SHARE_FLAGS = {
    cause: Flag(
        f"share_{cause.name.lower()}",
        "{method} cannot resolve every stationary share: " + cause.value,
        caution=cause is not Cause.SEVERAL_CLOSED_CLASSES,  # that is a finding about the model, and no failure
        explains_nan=False,
    )
    for cause in Cause
}
_REACTIONS_ONLY_FLAGS = {
    cause: Flag(
        f"reactions_only_{cause.name.lower()}",
        "rate_reactions_only is NaN for {transition}. Without replication, " + cause.value,
        caution=False,
        explains_nan=False,
    )
    for cause in Cause
}


def represent(process: Any, budget: Budget) -> Representation:
    """Nothing else in `master` asks what kind of process it has."""
    from repliswitch.methods.master.counts import Counts
    from repliswitch.methods.master.sites import Sites

    return Counts(process, budget) if isinstance(process, CountProcess) else Sites(process, budget)


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Several would add in another order, so the last digits would depend on the machine's cores. They gain little."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  it brings a BLAS of its own, and only those that are loaded are found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@_one_blas_thread()
def _compute(model: Stochastic, values: Values, fixed: FixedPoints | None, options: Options) -> Rates:
    """For a model with approximations, also the rate with reaction noise alone, which shares the set-up."""
    from repliswitch.methods.master.spectrum import Spectrum

    with_reactions_only = fixed is not None and not options.rates_only
    with_pedigrees = not (options.rates_only or options.quick)
    shape = shape_of(values)
    rate = np.full((len(model.pairs), *shape), np.nan)
    pedigree_rate = np.full(rate.shape, np.nan)
    reactions_only = np.full(rate.shape, np.nan)
    share = np.full((len(model.states), *shape), np.nan)
    lambda_2 = np.full(shape, np.nan)
    lambda_3 = np.full(shape, np.nan)
    flags: dict[Flag, Array] = defaultdict(lambda: np.zeros(rate.shape, bool))

    for place, point, process, classifier in each_locus(model, values, fixed, "master"):
        index = (..., *place)
        states = classifier.states
        locus = represent(process, _budget(model, point, options))
        spectrum = Spectrum(locus, process.period, classifier, options.quick)
        modes = spectrum.slow_modes(process.replication, _unread(model, states, options), with_pedigrees)
        rate[index] = by_transition(model, states, modes.rates)
        share[index] = _by_state(model, states, modes.shares)
        lambda_2[index] = modes.eigenvalues[1]
        lambda_3[index] = modes.eigenvalues[2]
        flags[OF_VISITORS][index] = (rate[index] > 0) & modes.of_visitors
        flags[SEVERAL_RATES][index] = (rate[index] > 0) & (modes.weight < SOUND_WEIGHT)
        for transition, cause in _causes(model, states, modes.rate_causes):
            flags[RATE_FLAGS[cause]][transition, *place] = True
        for state, cause in zip(states, modes.share_causes, strict=True):
            if cause and state in model.states:
                flags[_SHARE_FLAGS[cause]][index] = True

        if with_pedigrees:
            pedigree_rate[index] = by_transition(model, states, modes.pedigree_rates)
            flags[_NO_PEDIGREE_RATE][index] = np.isnan(pedigree_rate[index]) & ~np.isnan(rate[index])
        if with_reactions_only:
            alone = modes
            if not process.replication.is_identity:
                alone = spectrum.slow_modes(process.without_replication().replication)
            reactions_only[index] = by_transition(model, states, alone.rates)
            for transition, cause in _causes(model, states, alone.rate_causes):
                flags[_REACTIONS_ONLY_FLAGS[cause]][transition, *place] = True
        if not options.rates_only:
            flags[SHORT_CYCLE][index] = lost_without_noise(model, point, None if fixed is None else fixed.at(place))

    with np.errstate(divide="ignore"):  # a rate of exactly 0 is −inf
        results = {"log10_rate": np.log10(rate), "share": share, "lambda_2": lambda_2, "lambda_3": lambda_3}
    if with_pedigrees:
        results[PEDIGREE_RATE.name] = pedigree_rate
    if with_reactions_only:
        results["rate_reactions_only"] = reactions_only
    return results | raised(flags)


def _unread(model: Model, states: tuple[str, ...], options: Options) -> Array:
    """[source, target] over `states`. A tiny rate that a fit does not read can take five times as long as the rest."""
    skipped = {pair for name, pair in zip(model.transitions, model.pairs, strict=True) if name in options.skipped}
    return np.array([[(source, target) in skipped for target in states] for source in states])


def _by_state(model: Model, states: tuple[str, ...], shares: Array) -> list[float]:
    """The shares over `states`, for each of the model's states; NaN where one is absent."""
    by_name = dict(zip(states, shares, strict=True))
    return [by_name.get(name, np.nan) for name in model.states]


def _causes(model: Model, states: tuple[str, ...], causes: Array) -> Iterator[tuple[int, Cause]]:
    """The number of each transition that has a cause in causes[source, target], and that cause."""
    for transition, cause in enumerate(by_transition(model, states, causes)):
        if isinstance(cause, Cause):
            yield transition, cause


def _budget(model: Stochastic, point: Point, options: Options) -> Budget:
    if not options.quick:
        return Budget()
    return Budget(max(_QUICK_OVERRUN * _cost_on_counts(model, point, options).seconds, _MIN_QUICK_SECONDS))


def _refusal(model: Stochastic, size: int) -> str | None:
    count = model.state_count(size)
    if count <= _MAX_STATES:
        return None
    needed = f"{count:,}" if count < COUNTLESS else f"over {COUNTLESS:.0e}"
    return (
        f"master would need {needed} states at N = {size}, and its limit is {_MAX_STATES:,}. "
        "Use simulation or splitting, or a smaller N."
    )


def _cost_on_counts(model: Stochastic, point: Point, options: Options) -> Cost:
    size = int(point["N"])
    states = model.state_count(size)
    per_state = _SECONDS_PER_STATE * max(states / _FACTORS_DOMINATE, 1) ** (_GROWTH - 1)
    seconds = _SETUP_SECONDS + per_state * states
    if model.deterministic and not options.rates_only:
        seconds *= _REACTIONS_ONLY_FACTOR
    megabytes = max(LEAST_MEGABYTES, states // _STATES_PER_MEGABYTE)

    # With more than two species, replication's table is small beside the states, and is not counted.
    chances = size**2 if len(model.species) == 2 else 0
    return Cost(seconds + _SECONDS_PER_CHANCE * chances, megabytes + _BYTES_PER_CHANCE * chances // 10**6)


def _cost_on_sites(model: Positional, point: Point, options: Options) -> Cost:
    count = model.state_count(int(point["N"]))
    seconds = _SITES_SETUP_SECONDS + _SECONDS_PER_CONFIGURATION * count + _firing_seconds(model, point, count)
    bytes_each = _BYTES_PER_CONFIGURATION + _BYTES_PER_EVENT * model.event_count
    return Cost(seconds, LEAST_MEGABYTES + count * bytes_each // 10**6)


def _firing_seconds(model: Positional, point: Point, count: int) -> float:
    """At the rates of the busiest of some trial configurations. There are `count` in all."""
    if (
        _SECONDS_PER_CONFIGURATION * count > _MAX_FIRING_SECONDS
    ):  # so far past the limit that it is not worth the trials
        return _MAX_FIRING_SECONDS
    from repliswitch.models.sites import trial_configurations  # it imports LLVM, which is slow

    try:
        process = model.process(point)
        trials = trial_configurations(process)
        rates = process.site_rates(trials).sum(axis=(1, 2)) + process.event_rates(trials).sum(axis=1)
    except InputError:  # a rate is negative here. The job that meets it will say so
        return 0.0
    firings = float(rates.max() * process.period)
    if count <= MAX_FACTORISED:
        firings = min(firings, _FIRINGS_PER_FACTORISATION * count)
    return min(_SECONDS_PER_FIRING * count * firings, _MAX_FIRING_SECONDS)


_OUTPUTS = (
    PEDIGREE_RATE,
    Output(
        name="share",
        long_name="stationary share of cells in the state",
        labels=("state",),
        heading="stationary shares",
    ),
    Output(
        name="lambda_2",
        long_name="second eigenvalue of one generation; its modulus if complex",
        labels=(),
        heading="slow modes",
    ),
    Output(
        name="lambda_3",
        long_name="third eigenvalue of one generation; its modulus if complex",
        labels=(),
        heading="slow modes",
    ),
    Output(
        name="rate_reactions_only",
        long_name="exact switching rate with reaction noise alone",
        units=PER_GENERATION,
        labels=("transition",),
        heading="reaction noise alone",
    ),
)

MASTER = Method(
    name="master",
    solvers=(
        Solver(needs=Positional, compute=_compute, cost=_cost_on_sites, refusal=_refusal),
        Solver(needs=Stochastic, compute=_compute, cost=_cost_on_counts, refusal=_refusal),
    ),
    outputs=_OUTPUTS,
    flags=(
        *RATE_FLAGS.values(),
        *_SHARE_FLAGS.values(),
        *_REACTIONS_ONLY_FLAGS.values(),
        _NO_PEDIGREE_RATE,
        OF_VISITORS,
        SEVERAL_RATES,
        SHORT_CYCLE,
    ),
    reaction_noise=True,
)
