"""Multistart sampling: evaluate the cost all over the bounds, and choose the vectors from which to descend.

The sample is a seeded Latin hypercube. A slow method takes a small one first, with the model's defaults, and the full
one only if few of those have a cost. If none has, the fit is refused, and the last part of this file says why.
"""

import math
from dataclasses import dataclass

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.fitting.observations import distinct
from repliswitch.fitting.predict import NOT_BISTABLE, Prediction, joined
from repliswitch.fitting.problem import Evaluation, Problem
from repliswitch.fitting.spec import Fit

# A model may be bistable in only a sliver of the bounds. If few vectors have a cost, more are drawn around the most
# promising. These values are empirical: larger ones find thinner slivers, and take longer.
_ENOUGH = 16  # with a cost
_ENOUGH_SHARE = 1 / 8  # of the hypercube is enough too, where a slow method affords few
_SPREADS = (1, 0.3, 0.1, 0.03, 0.01, 0.003)  # the standard deviation of each round's draws
_ROUND_SHARE = 1 / 4  # each round's size, as a share of the hypercube
_CENTRES = 8  # how many vectors a round draws around

# Starts differ by more than this share of the bounds in some coordinate. Empirical: if it is smaller, they crowd into
# one valley; if larger, a neighbouring valley gets none.
_STARTS_APART = 0.04

# Prefixes of units lie three decades apart. Beyond half of that, another unit brings a column nearer to the default.
_DECADES_PER_PREFIX = 3
# For a model's unit: the unit in which the same quantity is written with a number so many prefixes larger.
_OTHER_UNITS = {
    "µM": {-2: "M", -1: "mM", 1: "nM", 2: "pM"},
    "1/µM": {-2: "1/pM", -1: "1/nM", 1: "1/mM", 2: "1/M"},
}


@dataclass(frozen=True)
class Sample:
    vectors: Array
    prediction: Prediction
    costs: Array

    def up_to(self, cost: float) -> list[Evaluation]:
        return [Evaluation(self.vectors[k], float(self.costs[k])) for k in np.flatnonzero(self.costs <= cost)]


def sample_bounds(problem: Problem, hints: Array | None = None) -> Sample:
    """Vectors spread evenly over the bounds, and the `hints`."""
    budget = problem.budget
    if budget.first_samples < budget.samples:
        first = _sample(problem, budget.first_samples, hints, spreads=())
        if np.isfinite(first.costs).mean() >= _ENOUGH_SHARE:
            return first
    return _sample(problem, budget.samples, hints, _SPREADS)


def choose_starts(problem: Problem, sample: Sample) -> list[Evaluation]:
    """The best that lie apart: take the best, drop those near it, and repeat.

    A slow method has so few starts that the broadest valley could take them all, so each valley's best goes first.
    """
    widths = np.ptp(problem.space.bounds, axis=0)
    ranked = np.argsort(sample.costs, kind="stable")
    remaining = ranked[np.isfinite(sample.costs[ranked])]
    if problem.budget.is_tight:
        scaled = sample.vectors / widths
        remaining = np.array(sorted(remaining, key=lambda k: not _leads_a_valley(scaled, sample.costs, k)), int)
    chosen: list[Evaluation] = []
    while len(remaining) > 0 and len(chosen) < problem.budget.starts:
        start = Evaluation(sample.vectors[remaining[0]], float(sample.costs[remaining[0]]))
        chosen.append(start)
        distances = (np.abs(sample.vectors[remaining] - start.vector) / widths).max(axis=1)
        remaining = remaining[distances > _STARTS_APART]
    return chosen


def _leads_a_valley(vectors: Array, costs: Array, k: int) -> bool:
    """The hill-valley test: whether a worse vector lies between this one and the nearest better one, if there is any.

    Between two vectors is whatever lies in the ball that has them as its poles, and so sees them at an obtuse angle.
    """
    better = vectors[costs < costs[k]]
    if len(better) == 0:
        return True
    nearest = better[np.linalg.norm(better - vectors[k], axis=1).argmin()]
    worse = vectors[costs > costs[k]]
    return bool((((worse - vectors[k]) * (worse - nearest)).sum(axis=1) < 0).any())


def _sample(problem: Problem, count: int, hints: Array | None, spreads: tuple[float, ...]) -> Sample:
    fit = problem.fit
    space = problem.space
    random = np.random.default_rng(fit.options.seed)

    vectors = _latin_hypercube(space.bounds, count, random)[:, space.first_strain]  # all strains begin alike
    has_start = any(name in fit.given for name in fit.bounds)
    if has_start or problem.budget.is_tight:  # so few vectors may all be worse than the model's defaults
        vectors = np.vstack([space.usual, vectors])
    if hints is not None:
        vectors = np.vstack([vectors, hints])
    prediction = problem.predict(vectors)
    if space.contrasts:
        mixed = _recombine_strains(problem, vectors, fit.likelihood.row_residuals(prediction))
        vectors = np.vstack([vectors, mixed])
        prediction = joined([prediction, problem.predict(mixed)])

    enough = min(_ENOUGH, int(_ENOUGH_SHARE * count))
    for spread in spreads:
        usable = np.isfinite(fit.likelihood.row_residuals(prediction))
        if usable.all(axis=1).sum() >= enough:
            break
        # The most promising are the latest at which the most rows have a residual.
        usable_rows = usable.sum(axis=1)
        promising = vectors[(usable_rows == usable_rows.max()) & (usable_rows > 0)][-_CENTRES:]
        centres = random.choice(np.vstack([space.usual, promising]), int(_ROUND_SHARE * count))
        more = np.clip(centres + spread * random.standard_normal(centres.shape), *space.bounds)
        vectors = np.vstack([vectors, more])
        prediction = joined([prediction, problem.predict(more)])

    return Sample(vectors, prediction, fit.likelihood.cost(prediction))


def _latin_hypercube(box: Array, count: int, random: np.random.Generator) -> Array:
    """Cut each coordinate's range into `count` strata, and put one point in each, pairing the strata at random.

    scipy.stats.qmc would draw other points from the same seed, and is slow to import.
    """
    low, high = box
    in_order = np.tile(np.arange(count), (len(low), 1))
    strata = random.permuted(in_order, axis=1).T
    return low + (high - low) * (strata + random.random(strata.shape)) / count


def _recombine_strains(problem: Problem, vectors: Array, residuals: Array) -> Array:
    """Promising vectors, from some in each of which all strains have the same values, and their residuals.

    Vectors that are spread over all the unknowns would seldom suit every strain at once. But once the shared parameters
    are set, a strain's rows depend on its own values alone. So one vector tries a value for all the strains together,
    and each strain then takes its values from the vector that suited it best.
    """
    fit = problem.fit
    labels = {column: fit.fitted.strains(column) for column in fit.per.values()}
    favourites = [_best_for(residuals, each == label) for each in labels.values() for label in distinct(each)]
    leaders = vectors[list(dict.fromkeys(favourites))]

    # Each strain's favourite sets the shared parameters in turn. Together they try about as many vectors again.
    anchors = leaders[: problem.budget.starts].copy()
    for anchor, batch in zip(anchors, np.array_split(vectors, len(anchors)), strict=True):
        for column, of_rows in labels.items():
            of_column = np.array([fit.per.get(unknown.parameter) == column for unknown in fit.unknowns])
            candidates = np.where(of_column, np.vstack([anchor, leaders, batch]), anchor)
            residuals = fit.likelihood.row_residuals(problem.predict(candidates))
            for label in distinct(of_rows):
                own = of_column & [unknown.label == label for unknown in fit.unknowns]
                anchor[own] = candidates[_best_for(residuals, of_rows == label), own]
    return anchors


def _best_for(residuals: Array, rows: Array) -> int:
    """The vector at which the fewest of these rows lack a cost, and of those the cheapest."""
    with np.errstate(over="ignore"):
        costs = np.square(residuals[:, rows])
        usable = np.isfinite(costs)
        return int(np.lexsort([costs.sum(axis=1, where=usable), -usable.sum(axis=1)])[0])


# If no vector has a cost


def refusal(fit: Fit, prediction: Prediction) -> InputError:
    """It gives each cause, from the prediction of a sample."""
    return InputError(" ".join([*_what_was_found(fit, prediction), *_questions_on_units(fit)]))


def _what_was_found(fit: Fit, prediction: Prediction) -> list[str]:
    fitted = fit.fitted
    source = fitted.source
    bounds = fit.bounds_text()
    if prediction.flagged(NOT_BISTABLE).all():
        return [f"{source}: no bistable point was found with {bounds}. Change the bounds or the fixed values."]

    with np.errstate(over="ignore"):
        unusable = ~np.isfinite(np.square(fit.likelihood.row_residuals(prediction)))
    never_usable = unusable.all(axis=0)
    if never_usable.any():
        unusable &= never_usable
    rows = np.any(unusable, axis=0)
    # Where the method failed to find a value, the model is not at fault.
    failures = [flag for flag in fit.method.flags if flag.caution and flag.explains_nan]
    if (unusable & prediction.flagged(*failures)).any():
        fault = f"{source}, {fitted.rows_text(rows)}: no evaluation had a cost"
        remedy = "The model may yet suit the data where the method fell short. Mend that, or change the bounds."
    elif never_usable.any():
        fault = f"{source}, {fitted.rows_text(rows)}: the model cannot produce this measurement at all"
        remedy = "Change the bounds or the fixed values, leave the row out, or use another method or model."
    else:
        fault = f"{source}: no point was found that suits all rows at once,"
        remedy = "Free another parameter, or fit fewer rows."

    outcomes = _outcomes(prediction.log_values[unusable], fitted[rows].noun())
    lines = [f"{fault} with {bounds}: {fit.method.name} gives {outcomes}."]
    for words, where in prediction.causes(unusable).items():
        count = np.count_nonzero(where.any(axis=1))
        how_often = "every evaluation" if count == len(where) else f"{count:,} of {len(where):,} evaluations"
        lines.append(f"For {fitted.rows_text(np.any(where, axis=0))}, at {how_often}, {words}")
    return [*lines, remedy]


def _outcomes(log_values: Array, noun: str) -> str:
    """What the predictions are that have no finite cost."""
    outcomes = {
        f"a {noun} of exactly 0": np.isneginf(log_values),
        f"a {noun} of exactly 1": log_values == 0,
        f"a {noun} too far from the measured one to have a cost": np.isfinite(log_values) & (log_values != 0),
        f"no {noun}": np.isnan(log_values),
    }
    return " or ".join(words for words, where in outcomes.items() if where.any())


def _questions_on_units(fit: Fit) -> list[str]:
    """One for each column that has no unit, and lies orders of magnitude from its parameter's default."""
    questions = []
    for name, column in fit.fitted.parameters.items():
        parameter = fit.model.parameters[name]
        sizes = np.abs(column[column != 0])
        if fit.table.units[name] or parameter.whole or not parameter.default or len(sizes) == 0:
            continue
        typical = float(np.median(sizes))
        prefixes = round(math.log10(typical / abs(parameter.default)) / _DECADES_PER_PREFIX)
        if prefixes == 0:
            continue
        default = f"{parameter.default:g}" if parameter.units == "1" else f"{parameter.default:g} {parameter.units}"
        facts = f"Its column has no unit, and holds values around {typical:.3g} where the default is {default}."
        likely = _OTHER_UNITS.get(parameter.units, {}).get(prefixes)
        if likely:
            questions.append(f"Is {name} in {likely}? {facts} If so, head it '{name} ({likely})'.")
        else:
            questions.append(f"Is {name} in another unit than the model's? {facts} If so, convert them.")
    return questions
