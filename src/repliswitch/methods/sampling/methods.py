"""The declarations of `simulation` and `splitting`, which both estimate what `master` computes.

`simulation` follows plain lineages (see `estimator`). `splitting` follows weighted ensembles of them, and so reaches
rare switches. Each point is sampled by itself, with its own random numbers. Numba, LLVM and SciPy are slow to
import, so what needs them is imported only when it runs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.methods.flags import raised
from repliswitch.methods.interface import (
    LOG10_RATE,
    PEDIGREE_RATE,
    PER_GENERATION,
    RATE_ERROR,
    RATE_UPPER_BOUND,
    Cost,
    Method,
    Output,
    Rates,
    Solver,
    by_transition,
    each_locus,
)
from repliswitch.methods.options import Options, generator
from repliswitch.methods.sampling.causes import (
    NO_PEDIGREE_RATE,
    RATE_CAUTIONS,
    SIMULATION_CAUSES,
    SPLITTING_CAUSES,
    Estimate,
)
from repliswitch.models.base import Positional, Stochastic
from repliswitch.models.classify import Classifier
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import Point, Values, shape_of
from repliswitch.models.process import CountProcess

if TYPE_CHECKING:
    from repliswitch.methods.sampling.sampler import Sampler
    from repliswitch.models.sites import SiteProcess

_MAX_SIZE = 100_000  # of a well-mixed locus. One point of this N takes hours at the default generations

_PEDIGREE_RATE_ERROR = Output(
    "pedigree_rate_error", "standard error of the pedigree rate", PER_GENERATION, heading="its standard error"
)

_Estimator = Callable[["Sampler", Classifier, int], Estimate]
"""It is given a number of generations to spend."""


def _simulate(model: Stochastic, values: Values, fixed: FixedPoints | None, options: Options) -> Rates:
    from repliswitch.methods.sampling.estimator import estimate

    return _sample_each(estimate, SIMULATION, model, values, fixed, options)


def _split(model: Stochastic, values: Values, fixed: FixedPoints | None, options: Options) -> Rates:
    from repliswitch.methods.sampling.splitting import estimate

    return _sample_each(estimate, SPLITTING, model, values, fixed, options)


def _sample_each(
    estimate: _Estimator, method: Method, model: Stochastic, values: Values, fixed: FixedPoints | None, options: Options
) -> Rates:
    from repliswitch.methods.sampling.lineages import sampler_for

    shape = (len(model.pairs), *shape_of(values))
    rates = {output.name: np.full(shape, np.nan) for output in (LOG10_RATE, *method.outputs)}
    flags = {flag: np.zeros(shape, bool) for flag in method.flags}

    for place, point, process, classifier in each_locus(model, values, fixed, method.name):
        sampler = sampler_for(process, generator(options.seed, point, model.parameters))
        found = estimate(sampler, classifier, options.generations)
        matrices = {
            LOG10_RATE.name: np.log10(found.rate),
            RATE_ERROR.name: found.error,
            RATE_UPPER_BOUND.name: found.upper_bound,
            PEDIGREE_RATE.name: found.pedigree_rate,
            _PEDIGREE_RATE_ERROR.name: found.pedigree_error,
        }
        index = (..., *place)
        for name, output in rates.items():
            if (matrix := matrices[name]) is not None:
                output[index] = by_transition(model, classifier.states, matrix)
        for flag, holds in {**found.causes, **found.cautions}.items():
            flags[flag][index] = np.equal(by_transition(model, classifier.states, holds), True)  # NaN is no flag
    return rates | raised(flags)


def _refusal(model: Stochastic, size: int) -> str | None:
    if size <= _MAX_SIZE:
        return None
    return f"simulation and splitting take N up to {_MAX_SIZE:,}. Use a smaller N."


# The time that a point takes. Every figure is empirical and rough.

_SECONDS_PER_FIRING = 2e-8  # of a reaction in a well-mixed locus
_SECONDS_PER_PROPENSITY = 2.5e-9  # all are evaluated after each firing
_SECONDS_PER_CHANGE = 2e-7  # of one site, with the trials that failed before it
_SECONDS_PER_WEIGHT = 5e-10  # that such a change adds to a sum

# For a rare switch. A common one takes fewer steps, and down to a fifth of the time.
_STEPS_PER_GENERATION = 100  # of `splitting`, beside those that come with more reactions
_SECONDS_PER_STEP = 1e-7  # of one cell
_SECONDS_PER_TRANSITION = 1.0  # for the calls that its steps make, however few cells they move
_REACTION_FACTOR = 2  # more reactions call for more steps, which take about as long as they do


@dataclass(frozen=True)
class _Timing:
    """In seconds, for one representation of a locus."""

    per_generation: float  # for the estimator's sums
    per_nucleosome: float  # in each replication
    per_nucleosome_and_step: float  # of `splitting`, where a cell with positions must find its rates afresh
    reactions: Callable[[Any, Array], float]  # in one cycle, from the process and each state's typical cell

    def cost(self, splitting: bool, model: Stochastic, point: Point, options: Options) -> Cost:
        try:
            reactions = self.reactions(model.process(point), model.classifier(point).starts)
        except InputError:  # the job that meets this point will say what is wrong with it
            reactions = 0.0
        others = self.per_generation + self.per_nucleosome * point["N"]
        if not splitting:
            return Cost(options.generations * (reactions + others))
        steps = _STEPS_PER_GENERATION * (_SECONDS_PER_STEP + self.per_nucleosome_and_step * point["N"])
        each = _REACTION_FACTOR * reactions + others + steps
        return Cost(options.generations * each + _SECONDS_PER_TRANSITION * len(model.pairs))


def _seconds_of_firings(process: CountProcess, typical: Array) -> float:
    """Reactions fire at the sum of their propensities, which is taken at the typical cells.

    That is right to a factor of about three. It is less so where the cycle is too short for the states to last.
    """
    propensities = process.propensities(typical, process.constants)
    firings = process.period * np.nan_to_num(propensities, posinf=0).clip(min=0).sum(axis=1).mean()
    return float(firings * (_SECONDS_PER_FIRING + _SECONDS_PER_PROPENSITY * len(process.stoichiometry)))


def _seconds_of_changes(process: "SiteProcess", typical: Array) -> float:
    """Sites change as often as in the typical cells, on average, and once more to recover from replication."""
    from repliswitch.methods.sampling.site_tables import change_chances, mean_site_rates

    by_reactions = mean_site_rates(process, typical).sum(axis=1).mean()
    by_events = (process.event_rates(typical) @ change_chances(process)).mean()
    changes = process.unit_count * (1 + process.period * (by_reactions + by_events))

    reach = max((weights.reach for weights in process.weights.values()), default=0)
    weights_added = process.units_per_nucleosome * min(2 * reach + 1, process.size)
    return float(changes * (_SECONDS_PER_CHANGE + _SECONDS_PER_WEIGHT * weights_added))


_COUNTS = _Timing(per_generation=4e-6, per_nucleosome=1e-8, per_nucleosome_and_step=0, reactions=_seconds_of_firings)
_SITES = _Timing(per_generation=8e-6, per_nucleosome=8e-8, per_nucleosome_and_step=5e-8, reactions=_seconds_of_changes)


def _solvers(splitting: bool) -> tuple[Solver[Any], ...]:
    compute = _split if splitting else _simulate
    options = ("generations", "seed")
    return (
        Solver(Positional, compute, cost=partial(_SITES.cost, splitting), options=options),
        Solver(Stochastic, compute, cost=partial(_COUNTS.cost, splitting), options=options, refusal=_refusal),
    )


SIMULATION = Method(
    name="simulation",
    solvers=_solvers(splitting=False),
    outputs=(RATE_ERROR, RATE_UPPER_BOUND, PEDIGREE_RATE, _PEDIGREE_RATE_ERROR),
    flags=(*SIMULATION_CAUSES, *RATE_CAUTIONS, NO_PEDIGREE_RATE),
    reaction_noise=True,
    samples=True,
    smooth=False,
)
SPLITTING = Method(
    name="splitting",
    solvers=_solvers(splitting=True),
    outputs=(RATE_ERROR,),  # an ensemble that has missed a path can bound nothing
    flags=(*SPLITTING_CAUSES, *RATE_CAUTIONS),
    reaction_noise=True,
    samples=True,
    smooth=False,
)
