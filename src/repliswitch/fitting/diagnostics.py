"""What to beware of in a fit: its rows, where its optimum sits, how well it fits, and whether its method holds.

Each check yields its cautions: none, if all is well.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import Notes
from repliswitch.fitting.observations import Z, distinct
from repliswitch.fitting.populations import log_complement
from repliswitch.fitting.predict import NO_RETURN, Prediction, what_is_measured, why_structural_zeros
from repliswitch.fitting.profile import Profile
from repliswitch.fitting.solution import Solution
from repliswitch.fitting.spec import Fit
from repliswitch.fitting.summary import chance_text, rejected_text
from repliswitch.methods.flags import SHORT_CYCLE
from repliswitch.methods.mean_field import lost_without_noise
from repliswitch.methods.options import MAX_GENERATIONS
from repliswitch.sweep.check import Candidates, Claim, check

# Conventions. The sentences below and the manual quote them.
_NEAR_THE_EDGE = 1e-3  # a change of 0.1% in a parameter
_GROSS_MISS = 10  # the factor between a predicted and a measured value
_POOR_FIT_CHANCE = 0.01  # a right model with right errors gets this caution once in a hundred fits
# Of a sampling error, as a share of the measurement's. It shakes the cost at an interval's end by 2 Z times this share,
# which is a third of the allowed rise.
_FELT_SAMPLING_ERROR = 1 / 3
# Of an approximation, in standard errors. An estimate so far off has a 95% interval that misses in one fit of six.
_FELT_BIAS = 1
_LEAST_SCATTER = 1e-3  # in ln(value). Rows that lie closer to the curve were computed, and show no error of measurement

# How near a jump must be to count. A descent takes differences over up to 0.1%, so it may stop so far short.
_NEAR = 2e-3
_NEAR_SHARE = 0.1  # but at most this share of the interval: a jump far outside a narrow one has not set it
_LEAST_NEAR = 1e-6  # and no less than this, for an interval of no width
_OFFSETS = np.array([-3, -1, 1, 3])  # of the vectors at which a jump is sought, in units of that nearness
_LEAST_JUMP = 0.01  # in ln(rate). A convention: no measured rate is known to 1%
_STRAIGHT = _LEAST_JUMP / 4  # leaves room for a curve that bends against the jump
# A kink passes for a jump of up to half the difference between the outer changes, and so does a jump further off.
_TIMES_THE_BEND = 2
_TIMES_THE_ERROR = 8  # sampling errors of one rate. The jump's own error is √5 of those, so this is 3.6 of its own
_LEAST_EFFECT = 0.01  # on a residual, as a share of the change that would take a perfect row to an interval's end


def cautions(solution: Solution) -> list[str]:
    fit = solution.fit
    return [
        *fit.table.notes,
        *(fit.compare.notes if fit.compare else []),
        *_structural_zeros(solution),
        *_too_few_rows(solution),
        *_other_optima(solution),
        *_on_bounds(solution),
        *_at_edges(solution),
        *_on_jumps(solution),
        *_never_approached(solution),
        *_sorted_cells(solution),
        *_understated_errors(fit),
        *(_missed_beyond_the_errors(solution) if fit.likelihood.weighted else _missed_grossly(solution)),
        *_sampling_error(solution),
    ]


# The rows


def _structural_zeros(solution: Solution) -> Iterator[str]:
    fit = solution.fit
    observations = fit.observations
    left_out = fit.left_out & (observations.impurity == 0)  # an impure sort has its own caution
    if left_out.any():
        what = observations.rows_text(left_out)
        if np.isin(observations.rows[left_out], fit.fitted.rows).any():  # as where loss and gain stand side by side
            what = f"some of the measurements in {what}"
        reasons = why_structural_zeros(observations[left_out], fit.method.name, "there")
        yield f"{observations.source}: left out {what}, with no residual: {reasons} {fit.noise_remedy}"

    (kept,) = solution.at_optimum.structural_zeros
    if kept.any():
        reasons = why_structural_zeros(fit.fitted[kept], fit.method.name, "at the optimum")
        yield (
            f"{observations.source}, {fit.fitted.rows_text(kept)}: {reasons} That differs at other values of the free "
            f"parameters, so it stays in the fit, and may be what sets the estimate. {fit.noise_remedy}"
        )


def _too_few_rows(solution: Solution) -> Iterator[str]:
    fit = solution.fit
    count = fit.likelihood.independent_count
    if count <= len(fit.unknowns):
        fault = "Too few rows are left" if fit.left_out.any() else "Too few rows"
        counted = f"{count}" if count == len(fit.fitted) else f"{count} independent"
        effect = "nothing is left to test the model with"
        if np.isinf(solution.threshold):
            effect = "no interval can be given"
        yield f"{fault}: {counted}, with {len(fit.unknowns)} to fit, so {effect}. Add rows, or fix a parameter."


def _sorted_cells(solution: Solution) -> Iterator[str]:
    fit = solution.fit
    impurity = fit.observations.impurity
    if impurity.any():
        yield (
            f"{fit.table.source}: left out {fit.observations.rows_text(impurity > 0)}, with no residual: at generation "
            f"0 the model has every cell in the state that it was sorted into, but up to {100 * impurity.max():.2g}% "
            "were not. The fit takes those for cells that switched later, so the rates are too high unless far more "
            "have switched since."
        )
    (no_return,) = solution.at_optimum.flagged(NO_RETURN)
    if no_return.any():
        yield (
            f"For {fit.fitted.rows_text(no_return)}, {NO_RETURN.sentence.format(method=fit.method.name)} After that, "
            f"the fitted rate is too low. {fit.noise_remedy}"
        )


def _understated_errors(fit: Fit) -> Iterator[str]:
    fitted = fit.fitted
    likelihood = fit.likelihood
    split = likelihood.counts.split_by_labels(fit.per.values())
    if split.any():
        yield (
            f"{fitted.source}, {fitted.rows_text(split)}: the cells of several states sum to the total, as in one "
            "sample. But the rows' labels differ, so they count as separate samples. If they are the same cells, the "
            "intervals are too narrow: give them the same labels."
        )
    scatter = likelihood.counts.overdispersion(fit.per.values())
    if scatter:
        also = ", and the p of a difference between labels is too small" if fit.per else ""
        factor = float(f"{np.sqrt(scatter.factor):.2g}")
        yield (
            f"Replicates scatter more than a binomial allows ({chance_text(scatter.chance)}), so the intervals are too "
            f"narrow, by a factor of about {factor:g}{also}. Widen them so, or give each culture's share "
            "without its counts."
        )
    if not likelihood.weighted and not likelihood.log and len(fitted[fitted.is_informative].observables) > 1:
        yield (
            "Rates and shares are fitted together without errors, so a miss of 0.01 counts the same in both, and the "
            "shares may outweigh the rates. Give each row its sigma or its counts."
        )


# Where the optimum sits


def _other_optima(solution: Solution) -> Iterator[str]:
    split = [single for single in solution.singles if single.gaps]
    if not split:
        return

    def place(vector: Array) -> str:
        return ", ".join(f"{solution.name(each)} = {solution.value(each, vector):.4g}" for each in solution.singles)

    others = solution.other_optima
    which = "a second optimum, at" if len(others) == 1 else "more optima, at"
    places = "; and at ".join(f"{place(other.vector)} (cost {other.cost:.4g})" for other in others)
    rejected = ", and of ".join(f"{solution.name(single)} {rejected_text(solution, single)}" for single in split)
    yield (
        f"Beside {place(solution.best.vector)} (cost {solution.best.cost:.4g}), the data allow {which} {places}. "
        f"The values of {rejected} are rejected, though they lie within the interval's ends. Quote each optimum. To "
        "choose one, measure under another condition, or set bounds that leave out what you know to be wrong."
    )


def _on_bounds(solution: Solution) -> Iterator[str]:
    for side, k in np.argwhere(solution.on_bounds):
        unknown = solution.fit.unknowns[k]
        bound = solution.fit.bounds[unknown.parameter][side]
        yield (
            f"The optimum sits on the {('lower', 'upper')[side]} bound of {unknown.name}, {bound:g}. That is the "
            "bound, not an estimate, and the intervals are only a guide. Widen the bounds if the model allows it."
        )


def _at_edges(solution: Solution) -> Iterator[str]:
    fit = solution.fit
    fitted = fit.fitted
    nudges = _NEAR_THE_EDGE * np.vstack([fit.space.axes, -fit.space.axes])
    neighbours = solution.problem.predict(np.clip(solution.best.vector + nudges, *fit.space.bounds))

    missing = np.any(neighbours.missing, axis=0)
    if missing.any():
        effect = f"a change of 0.1% leaves {fitted.rows_text(missing)} without a {fitted[missing].noun()}."
        if neighbours.lacks_only_bistability:
            yield (
                f"The optimum sits at the edge of bistability: {effect} The edge, not the data, sets the estimate, so "
                "doubt the model there."
            )
        else:
            reasons = neighbours.why_missing(fitted)
            yield f"The optimum sits at an edge: {effect} {reasons} The edge, not the data, sets the estimate."

    # With counts or on a log scale, a rate of 0 costs infinitely much, so one row can hold the whole fit there.
    nearly_zero = np.any(neighbours.structural_zeros & ~neighbours.missing, axis=0)
    nearly_zero &= ~solution.at_optimum.structural_zeros[0]
    if nearly_zero.any():
        yield (
            f"The optimum sits at the edge of what replication can cause: a change of 0.1% gives "
            f"{fitted.rows_text(nearly_zero)} a rate of exactly 0. That edge sets the estimate, so compare a fit "
            f"without such rows. {fit.noise_remedy}"
        )


def _on_jumps(solution: Solution) -> Iterator[str]:
    """A method may be smooth almost everywhere and still jump, as where a separatrix passes a whole count.

    A search comes to rest against such a jump, and so does a profile. An estimate there often has an end there too,
    and they share a caution.
    """
    if not solution.fit.method.smooth:  # its rates are steps everywhere
        return
    for profile in solution.profiles:
        if solution.fit.space.whole[profile.weights != 0].any():  # N moves in steps by its nature
            continue
        vectors = {
            "estimate": None if profile.is_combination else solution.best.vector,  # that is the one of its factors
            "lower end of the interval": profile.lower.vector,
            "upper end of the interval": profile.upper.vector,
        }
        places_by_jump: dict[str, list[str]] = {}
        for place, vector in vectors.items():
            if vector is not None and (jump := _jump_at(solution, profile, vector)):
                places_by_jump.setdefault(jump, []).append(f"{place} ({solution.value(profile, vector):.4g})")
        for jump, places in places_by_jump.items():
            verb = "sits" if len(places) == 1 else "sit"
            yield (
                f"For {solution.name(profile)}, the {' and the '.join(places)} {verb} on a jump: there {jump}. "
                "Such a value marks the jump rather than what the data allow, so take it as rough."
            )


def _jump_at(solution: Solution, profile: Profile, vector: Array) -> str | None:
    """In words, the largest jump that is met by changing the profile's level a little either way.

    Four evenly spaced vectors give three changes of ln(value): before, across and after. On a smooth curve the middle
    one is the mean of the outer two, but for the third derivative. Whatever it has beyond that mean is the jump. Of a
    value that may lie near 1, where it hardly moves, it is the odds that are followed.
    """
    fit = solution.fit
    saturates = fit.fitted.saturates
    near = np.clip(_NEAR_SHARE * profile.width, _LEAST_NEAR, _NEAR)
    vectors = vector + np.outer(near * _OFFSETS, profile.weights / (profile.weights @ profile.weights))

    def log_rest(prediction: Prediction) -> Array:
        return np.where(saturates, log_complement(prediction.log_values), 0)

    # A cheaper test first, since the middle one of these three is solved already. A jump would bend them by its size.
    three = solution.problem.predict(np.array([vectors[0], vector, vectors[-1]]))
    with np.errstate(invalid="ignore"):  # a rate may be 0 or NaN, and is then not straight
        if (np.abs(np.diff(three.log_values - log_rest(three), n=2, axis=0)) < _STRAIGHT).all():
            return None

    four = solution.problem.predict(vectors)
    # The fit must feel the change, as it cannot from 1e-30 to 0.
    _, first, second, _ = fit.likelihood.row_residuals(four)
    allowed_rise = solution.threshold - solution.best.cost
    least_felt = _LEAST_EFFECT * np.sqrt(allowed_rise) if np.isfinite(allowed_rise) else 0
    with np.errstate(all="ignore"):  # a rate may be 0 or NaN, and then no comparison below holds
        before, across, after = np.diff(four.log_values - log_rest(four), axis=0)
        sizes = np.where(np.isinf(across), np.inf, np.abs(across - (before + after) / 2))
        sampling_error = np.nan_to_num(np.sqrt(four.log_variances) / np.exp(log_rest(four))).max(axis=0)
        jumps = sizes > _LEAST_JUMP
        jumps &= sizes > _TIMES_THE_BEND * np.abs(after - before)
        jumps &= sizes > _TIMES_THE_ERROR * sampling_error
        jumps |= np.isinf(across)
        jumps &= np.abs(second - first) > least_felt
    if not jumps.any():
        return None

    row = int(np.where(jumps, sizes, 0).argmax())
    what = fit.fitted.observable[row].name + (", as odds," if saturates[row] else "")
    if np.isinf(sizes[row]):
        how_far = "to exactly 0"
    elif sizes[row] > np.log(2):
        how_far = f"by a factor of {np.exp(sizes[row]):.3g}"
    else:
        how_far = f"by {np.expm1(sizes[row]):.0%}"
    return f"the {what} of row {fit.fitted.rows[row]} by {fit.method.name} jumps {how_far}"


# How well it fits


def _is_never_approached(solution: Solution) -> Array:
    """For each row, whether even the highest prediction was far too low."""
    return np.exp(solution.log_highest) < solution.fit.fitted.value / _GROSS_MISS


def _never_approached(solution: Solution) -> Iterator[str]:
    fitted = solution.fit.fitted
    too_low = _is_never_approached(solution)
    if too_low.any():
        is_zero = np.isneginf(solution.log_highest[too_low]).all()
        how_low = "exactly 0" if is_zero else "below a tenth of the measured one"
        yield (
            f"The model cannot produce {fitted.rows_text(too_low)} of {fitted.source}: at every evaluation its "
            f"{fitted[too_low].noun()} was {how_low}. Leave it out, or use another method or model."
        )


def _missed_beyond_the_errors(solution: Solution) -> Iterator[str]:
    fit = solution.fit
    scatter = fit.likelihood.counts.overdispersion(fit.per.values())
    chance = fit.likelihood.chance_of_misfit(solution.best.cost, len(fit.unknowns), scatter)
    if chance < _POOR_FIT_CHANCE:
        worst = fit.fitted.rows[np.abs(fit.likelihood.row_residuals(solution.at_optimum)).argmax()]
        yield (
            f"The model misses the data by more than their errors allow ({chance_text(chance, digits=1)}; worst at row "
            f"{worst}). The intervals assume that it is right, so they are too narrow."
        )


def _missed_grossly(solution: Solution) -> Iterator[str]:
    """Without errors there is no test of the fit, so only a gross miss can be told."""
    fitted = solution.fit.fitted
    (log_predicted,) = solution.at_optimum.log_values
    by_the_rest = fitted.saturates & (fitted.value > 1 / 2)
    measured = np.where(by_the_rest, 1 - fitted.value, fitted.value)
    log_predicted = np.where(by_the_rest, log_complement(log_predicted), log_predicted)
    with np.errstate(divide="ignore", invalid="ignore"):  # either value may be 0
        missed = (np.abs(log_predicted - np.log(measured)) > np.log(_GROSS_MISS)) & (measured > 0)
    missed &= ~_is_never_approached(solution)  # those have their own caution
    if missed.any():
        plural = "rates" if fitted.noun() == "rate" else "values"
        yield (
            f"The fitted model misses {fitted.rows_text(missed)} by more than a factor of 10. Either it cannot produce "
            f"all rows together, or large {plural} outweigh small ones: try the option 'scale: log'."
        )


# Whether the method holds


def _sampling_error(solution: Solution) -> Iterator[str]:
    """Each evaluation has an error of its own. A search ends at a lucky one, and a profile at the first unlucky one."""
    fit = solution.fit
    if not fit.method.samples:
        return
    (relative_errors,) = np.sqrt(solution.at_optimum.log_variances)
    yield (
        f"The intervals leave out the sampling error of the method {fit.method.name}, which is up to "
        f"{100 * relative_errors.max():.2g}% of a fitted value. Fit with another seed to see how far they move, and "
        "prefer master where it can run."
    )
    if not fit.likelihood.weighted:
        return

    low, high = fit.fitted.interval()
    measured_errors = (high - low) / (2 * Z)
    sampling_errors = relative_errors * np.exp(solution.at_optimum.log_values[0])
    ratios = np.where(fit.fitted.is_informative, sampling_errors / measured_errors, 0)
    if ratios.max() > _FELT_SAMPLING_ERROR:
        more_work = (ratios.max() / _FELT_SAMPLING_ERROR) ** 2  # an error falls as the root of the work
        remedy = f"Raise the option 'generations' about {max(more_work, 2):,.0f}-fold."
        if more_work * fit.options.generations > MAX_GENERATIONS:
            remedy = f"Even the most 'generations', {MAX_GENERATIONS:,}, would be too few. Use master where it can run."
        yield (
            f"In row {fit.fitted.rows[ratios.argmax()]} the sampling error is {ratios.max():.1f} times the "
            f"measurement's own. So chance sets the estimate and the ends, and the intervals may be far too narrow. "
            f"{remedy}"
        )


def check_method(solution: Solution) -> Notes:
    """At the optimum: an approximation against the exact method, and any method for too short a cycle."""
    fit = solution.fit
    if fit.method.reaction_noise:
        return Notes(findings=list(_short_cycles(solution)))
    return check(fit.model, fit.method, _candidates(solution), fit.noise_remedy)


def _candidates(solution: Solution) -> Candidates:
    """The table's conditions."""
    fit = solution.fit
    fitted = fit.fitted
    informative = fitted.is_informative
    condition = solution.problem.predictor.condition
    points = solution.problem.predictor.points(solution.best.vector)
    # A rate's kind is its transition. The shares of a population follow from each other, so theirs is the start.
    of_rows = np.where(np.isin(fitted.subject, fit.model.transitions), fitted.subject, fitted.start)
    conditions = np.arange(len(points))
    kinds = [np.isin(conditions, condition[informative & (of_rows == kind)]) for kind in distinct(of_rows[informative])]

    def claim(k: int) -> Claim:
        log10_values, derive = what_is_measured(fit, fitted[informative & (condition == k)], points[k])
        return Claim(points[k], log10_values, f" in {fitted.rows_text(condition == k)} at the optimum", derive)

    sizes = np.array([point["N"] for point in points])
    exceeds_errors = partial(_exceeds_errors, solution) if _has_errors(solution) else None
    return Candidates(sizes, np.array(kinds), claim, exceeds_errors)


def _has_errors(solution: Solution) -> bool:
    """Rows that state none have their scatter about the curve for one, as they have in the intervals."""
    if solution.fit.likelihood.weighted:
        return True
    fitted = solution.fit.fitted
    on_the_curve = np.allclose(fitted.value, np.exp(solution.at_optimum.log_values), rtol=_LEAST_SCATTER, atol=0)
    return bool(np.isfinite(solution.threshold)) and not on_the_curve


def _exceeds_errors(solution: Solution, exact_log10_rates: dict[int, Array]) -> bool:
    """Whether the exact rates of some conditions would shift the rows by more than their errors, taken together.

    To first order, the length of that shift in standard errors is the most by which it can move an estimate, in that
    estimate's own. Rows that were not checked are taken to shift as the others do.
    """
    likelihood = solution.fit.likelihood
    exact = solution.problem.predictor.with_rates(solution.best.vector, exact_log10_rates)
    (shifts,) = likelihood.residuals(exact) - likelihood.residuals(solution.at_optimum)
    checked = shifts[~np.isnan(shifts)]
    if len(checked) == 0:
        return False
    variance = (solution.threshold - solution.best.cost) / Z**2  # of a residual; 1 where the rows have errors
    return bool(np.square(checked).mean() * len(shifts) > _FELT_BIAS**2 * variance)


def _short_cycles(solution: Solution) -> Iterator[str]:
    """An exact method is right there too, so this is no caution. But the fitted rate is then not one of noise."""
    model = solution.fit.model
    predictor = solution.problem.predictor
    points = predictor.points(solution.best.vector)
    lost = np.array([lost_without_noise(model, point, model.fixed_points_at(point)) for point in points])
    short = predictor.needs & lost[predictor.condition]  # (row, transition)
    for transition, rows in zip(model.transitions, short.T, strict=True):
        if rows.any():
            sentence = SHORT_CYCLE.sentence.format(transition=transition)
            yield f"For {solution.fit.fitted.rows_text(rows)} at the optimum, {sentence}"
