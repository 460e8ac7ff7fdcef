"""The declarations of the four methods that count replication noise alone.

A mother rests at a stable fixed point. Her daughter keeps each nucleosome with chance p, which in a model file may
depend on its species, and has switched if that puts her in another basin. The methods differ in how they sum over
the daughters:

    analytic    the Normal tail beyond a straight separatrix, or beyond the tangent to a curved one (Eqs. 13, 14, 20)
    asymptote   the limit of that for large N (Eq. 15)
    gaussian    the Normal density (Eq. 10), integrated over the true basin inside the simplex (Eq. 11)
    binomial    the exact sum, from the fixed point rounded to whole counts: Eq. 11 without the approximation of Eq. 9

Each has a solver in `linear`, for a straight separatrix, and one in `curved`. Both first ask `reachability` whether
any daughter can switch, and give their answers in a `rate_table`.
"""

from functools import partial

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import OUT_OF_REACH
from repliswitch.methods.interface import RATE_ERROR, Method, Rates, Solver
from repliswitch.methods.options import Options
from repliswitch.methods.replication import curved, linear
from repliswitch.methods.replication.rate_table import (
    GRAZED,
    NO_CROSSING,
    NO_WHOLE_DAUGHTER,
    TOO_FEW_SAMPLES,
    TOO_NARROW,
    TOO_NEAR,
    UNSETTLED,
)
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.interfaces import Curved, Model, Straight
from repliswitch.models.parameters import Values

# A chance is a difference of log-factorials of about N·log N, so rounding leaves it some seven digits at this N.
_MAX_BINOMIAL_SIZE = 10**7
# With curved basins all daughters are held in memory and classified. This many take up to half a minute a point.
_MAX_DAUGHTERS = 1_500_000
_SLOWING_BY_JUMPS = 4.0  # empirical: a trajectory takes short steps among the jumps of a discontinuous flow

# Closed forms are exact to rounding, and cost the same at any parameter values.
_linear_solver = partial(Solver, Straight, can_fail=False, slope_step=1e-6, parameter_span=1000)
# Curved basins are found by following trajectories, which extreme rate constants make stiff.
_curved_solver = partial(Solver, Curved, parameter_span=100)


def _curved_seconds(model: Curved, with_polygons: Array | float, by_trajectories: Array | float) -> Array | float:
    """In a plane the separatrix is traced once, from its saddle. Elsewhere, or with a threshold, it is searched for."""
    if model.discontinuous:
        return by_trajectories * _SLOWING_BY_JUMPS
    return with_polygons if len(model.species) <= 3 else by_trajectories


def _tangent_seconds(model: Curved, size: Array, options: Options) -> Array | float:
    return _curved_seconds(model, 2e-3, 0.3)


def _curved_binomial_seconds(model: Curved, size: Array, options: Options) -> Array | float:
    """By trajectories, the fixed part is the search for a basin that may be unreachable."""
    count = _most_daughters(model, size)
    return _curved_seconds(model, 2e-3 + 2e-6 * count, 0.05 + 2e-5 * count)


def _most_daughters(model: Curved, size: Array | int) -> Array | float:
    """The number of distinct daughters is greatest for a mother whose portions share the locus equally."""
    draws = model.most_draws
    return (size / max(draws, 1) + 1) ** draws


def _binomial_refusal(model: Model, size: int) -> str | None:
    if size > _MAX_BINOMIAL_SIZE:
        return f"binomial takes N up to {_MAX_BINOMIAL_SIZE:,}. Use gaussian or analytic."
    return None


def _curved_binomial_refusal(model: Curved, size: int) -> str | None:
    count = _most_daughters(model, size)
    if count > _MAX_DAUGHTERS:
        return (
            f"binomial may have to classify {count:.2g} daughters at N = {size}, and its limit is {_MAX_DAUGHTERS:,}. "
            "Use gaussian or analytic, or a smaller N."
        )
    return _binomial_refusal(model, size)


def _curved_gaussian(model: Curved, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    """Its samples depend on the parameters that change its result, and on no others."""
    return curved.gaussian(model, values, fixed, options, seeded_by=GAUSSIAN.parameters(model))


ANALYTIC = Method(
    name="analytic",
    solvers=(
        _linear_solver(linear.analytic, seconds=lambda model, size, options: 1e-7),
        _curved_solver(curved.analytic, seconds=_tangent_seconds),
    ),
    flags=(OUT_OF_REACH, GRAZED, UNSETTLED, NO_CROSSING),
)

ASYMPTOTE = Method(
    name="asymptote",
    solvers=(
        _linear_solver(linear.asymptote, seconds=lambda model, size, options: 1e-7),
        _curved_solver(curved.asymptote, seconds=_tangent_seconds),
    ),
    flags=(OUT_OF_REACH, GRAZED, TOO_NEAR, UNSETTLED, NO_CROSSING),
    limiting=True,
)

GAUSSIAN = Method(
    name="gaussian",
    solvers=(
        _linear_solver(linear.gaussian, seconds=lambda model, size, options: 4e-6),
        _curved_solver(
            _curved_gaussian, seconds=lambda model, size, options: _curved_seconds(model, 2e-3, 1.5), options=("seed",)
        ),
    ),
    outputs=(RATE_ERROR,),
    flags=(OUT_OF_REACH, GRAZED, UNSETTLED, TOO_FEW_SAMPLES, TOO_NARROW),
)

BINOMIAL = Method(
    name="binomial",
    solvers=(
        _linear_solver(
            linear.binomial,
            seconds=lambda model, size, options: 1e-6 + 1e-7 * np.sqrt(size),  # some √N terms of the sum matter
            options=("ties",),
            refusal=_binomial_refusal,
        ),
        _curved_solver(
            curved.binomial, seconds=_curved_binomial_seconds, options=("ties",), refusal=_curved_binomial_refusal
        ),
    ),
    flags=(OUT_OF_REACH, NO_WHOLE_DAUGHTER, UNSETTLED),
    smooth=False,  # rounding to whole counts makes the rate a step function
)
