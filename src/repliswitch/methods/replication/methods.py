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

import math
from functools import partial

from repliswitch.methods.flags import OUT_OF_REACH
from repliswitch.methods.interface import RATE_ERROR, Cost, Method, Rates, Solver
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
from repliswitch.models.base import Curved, Model, Straight
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import Point, Values

# A chance is a difference of log-factorials of about N·log N, so rounding leaves it some seven digits at this N.
_MAX_BINOMIAL_SIZE = 10**7
# With curved basins all daughters are held in memory and classified. This many take up to half a minute a point.
_MAX_DAUGHTERS = 1_500_000
_SLOWING_BY_JUMPS = 4.0  # empirical: a trajectory takes short steps among the jumps of a discontinuous flow

# Closed forms are exact to rounding, and cost the same at any parameter values.
_linear_solver = partial(Solver, Straight, can_fail=False, slope_step=1e-6, parameter_span=1000)
# Curved basins are found by following trajectories, which extreme rate constants make stiff.
_curved_solver = partial(Solver, Curved, parameter_span=100)


def _curved_cost(model: Curved, with_polygons: float, by_trajectories: float) -> Cost:
    """Of two times in seconds, the one that applies. Polygons are traced in a plane, from the separatrix's saddle."""
    if model.discontinuous:  # a threshold has no saddle
        return Cost(by_trajectories * _SLOWING_BY_JUMPS)
    return Cost(with_polygons if len(model.species) <= 3 else by_trajectories)


def _linear_binomial_cost(model: Straight, point: Point, options: Options) -> Cost:
    """The number of terms that matter grows as √N."""
    return Cost(1e-6 + 1e-7 * math.sqrt(point["N"]))


def _curved_binomial_cost(model: Curved, point: Point, options: Options) -> Cost:
    """By trajectories, the fixed part is the search for a basin that may be unreachable."""
    count = _most_daughters(model, point["N"])
    return _curved_cost(model, 2e-3 + 2e-6 * count, 0.05 + 2e-5 * count)


def _most_daughters(model: Curved, size: float) -> float:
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
        _linear_solver(linear.analytic, cost=lambda *_: Cost(1e-7)),
        _curved_solver(curved.analytic, cost=lambda model, *_: _curved_cost(model, 2e-3, 0.3)),
    ),
    flags=(OUT_OF_REACH, GRAZED, UNSETTLED, NO_CROSSING),
)

ASYMPTOTE = Method(
    name="asymptote",
    solvers=(
        _linear_solver(linear.asymptote, cost=lambda *_: Cost(1e-7)),
        _curved_solver(curved.asymptote, cost=lambda model, *_: _curved_cost(model, 2e-3, 0.3)),
    ),
    flags=(OUT_OF_REACH, GRAZED, TOO_NEAR, UNSETTLED, NO_CROSSING),
    limiting=True,
)

GAUSSIAN = Method(
    name="gaussian",
    solvers=(
        _linear_solver(linear.gaussian, cost=lambda *_: Cost(4e-6)),
        _curved_solver(_curved_gaussian, cost=lambda model, *_: _curved_cost(model, 2e-3, 1.5), options=("seed",)),
    ),
    outputs=(RATE_ERROR,),
    flags=(OUT_OF_REACH, GRAZED, UNSETTLED, TOO_FEW_SAMPLES, TOO_NARROW),
)

BINOMIAL = Method(
    name="binomial",
    solvers=(
        _linear_solver(linear.binomial, cost=_linear_binomial_cost, options=("ties",), refusal=_binomial_refusal),
        _curved_solver(
            curved.binomial, cost=_curved_binomial_cost, options=("ties",), refusal=_curved_binomial_refusal
        ),
    ),
    flags=(OUT_OF_REACH, NO_WHOLE_DAUGHTER, UNSETTLED),
    smooth=False,  # rounding to whole counts makes the rate a step function
)
