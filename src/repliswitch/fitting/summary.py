"""What a fit read and what it found, in words. What to beware of is in `diagnostics`."""

import numpy as np

from repliswitch.arrays import digits_to_tell_apart
from repliswitch.errors import Notes
from repliswitch.fitting.observations import Observations
from repliswitch.fitting.predict import Prediction, assumptions, what_is_not_measured
from repliswitch.fitting.profile import End, Profile
from repliswitch.fitting.solution import Solution, held_by_bounds
from repliswitch.fitting.spec import Fit
from repliswitch.methods.flags import Flag
from repliswitch.models.parameters import describe

_KINDS = {(1, -1): "ratio", (1, 1): "product"}  # of combination, by its powers
_SIGNIFICANT = 0.05  # the chance that goes with a 95% interval


def reading(fit: Fit) -> list[str]:
    """How the input was read. The notes begin with this."""
    lines = list(fit.table.reading)
    if fit.compare:
        lines += [f"To compare with, and not to fit: {line}" for line in fit.compare.reading[:1]]
        lines += fit.compare.reading[1:]
        # The fitted rows set these parameters, so nothing else tells which values the compared rows get.
        lacking = {name: fit.values[name] for name in fit.table.parameters if name not in fit.compare.parameters}
        if lacking:
            lines.append(f"It has no column {' or '.join(lacking)}, so its rows are predicted at {describe(lacking)}.")
    for name, column in fit.per.items():
        labels = [unknown.label for unknown in fit.unknowns if unknown.parameter == name and unknown.label]
        lines.append(f"{name} has one value for each label in the column '{column}': {', '.join(labels)}.")

    # Defaults are told by their values, since the workflow gives every parameter.
    used = fit.method.parameters(fit.model)
    parameters = fit.model.parameters
    kept = {name: value for name, value in fit.fixed.items() if name in used and value == parameters[name].default}
    lines.append(f"Kept at their defaults: {describe(kept)}." if kept else "No parameter kept its default.")
    return lines


def findings(solution: Solution) -> list[str]:
    fit = solution.fit
    fitted = fit.fitted
    likelihood = fit.likelihood
    rows = _counted(len(fitted), "row")
    if likelihood.independent_count != len(fitted):
        rows += f" ({_counted(likelihood.independent_count, 'independent measurement')})"
    lines = [f"Fitted to {rows} by {likelihood.name}, with the method {fit.method.name}."]
    if likelihood.reads_bars:
        lines.append("The columns low and high are read as a 95% interval. For standard errors, use sigma.")
    lines += estimates(solution)

    open_ended = [solution.name(single) for single in solution.singles if np.isinf(single.width)]
    has_a_fixed_combination = any(np.isfinite(profile.width) for profile in solution.contrasts + solution.combinations)
    if len(open_ended) > 1 and not has_a_fixed_combination and np.isfinite(solution.threshold):
        lines.append(
            f"The data fix neither {' nor '.join(open_ended)}, and no product of their powers was found that they do "
            "fix. Give one of them a value."
        )
    for profile in solution.profiles:
        for side, end in (("lower", profile.lower), ("upper", profile.upper)):
            if end.edge and not end.edge.lacks_only_bistability:  # the interval's own text tells of that
                reasons = end.edge.why_missing(fitted)
                lines.append(f"Beyond the {side} end of {solution.name(profile)}, a rate is missing. {reasons}")
    if np.ptp(fitted.value[fitted.is_informative]) == 0:
        lines.append("R² is NaN, since the fitted measurements do not vary.")

    lines += assumptions(fitted)
    if likelihood.stated.complete_sets:
        lines.append("Shares that list every state of one population and sum to 1 count as one row fewer.")
    return lines + what_is_not_measured(fit.model, fitted)


def estimates(solution: Solution) -> list[str]:
    """Each with its interval, and whether the strains differ."""
    lines = [_interval_text(solution, profile) for profile in solution.singles + solution.contrasts]
    for combination in solution.combinations:
        factors = np.flatnonzero(combination.weights)
        kind = _KINDS.get(tuple(combination.weights[factors]), "combination")
        names = " and ".join(solution.fit.space.names[k] for k in factors)
        lines.append(
            f"The data fix only the {kind} {solution.name(combination)}, not {names} separately: "
            f"{_interval_text(solution, combination)}"
        )
    return lines + [_difference_text(solution, parameter) for parameter in solution.fit.per]


def _interval_text(solution: Solution, profile: Profile) -> str:
    estimate, low, high = solution.interval(profile)
    on_lower_bound, on_upper_bound = held_by_bounds(profile, solution.on_bounds)
    digits = digits_to_tell_apart(low, high, least=4)

    def closed(value: float, end: End) -> str:
        if end.edge is None:
            return f"{value:.{digits}g}"
        what_ends = "bistability ends" if end.edge.lacks_only_bistability else "the rates end"
        return f"{value:.{digits}g} (where {what_ends})"

    def left_open(side: str, on_bound: bool) -> str:
        return f"its {side} end left open by the bound" if on_bound else f"no {side} limit"

    if np.isfinite(profile.width):
        extent = f"from {closed(low, profile.lower)} to {closed(high, profile.upper)}"
    elif np.isfinite(profile.lower.level):
        extent = f"from {closed(low, profile.lower)}, with {left_open('upper', on_upper_bound)}"
    elif np.isfinite(profile.upper.level):
        extent = f"up to {closed(high, profile.upper)}, with {left_open('lower', on_lower_bound)}"
    else:
        extent = "open at both ends"
    if profile.gaps:
        extent += f", but not {rejected_text(solution, profile)}"
    return f"{solution.name(profile)} = {estimate:.{digits}g}; 95% interval {extent}."


def rejected_text(solution: Solution, profile: Profile) -> str:
    """Such as 'between 0.19 and 6.5'."""
    gaps = [(low, high, digits_to_tell_apart(low, high, least=4)) for low, high in solution.rejected(profile)]
    return " or ".join(f"between {low:.{digits}g} and {high:.{digits}g}" for low, high, digits in gaps)


def _difference_text(solution: Solution, parameter: str) -> str:
    column = solution.fit.per[parameter]
    if parameter not in solution.pooled_costs:
        return f"The column '{column}' has only one label, so there is no other {parameter} to compare with."
    claim = f"{parameter} to differ by {column}"
    if np.isinf(solution.pooled_costs[parameter]):
        return f"The model needs {claim}: no single value was found that gives every row a finite cost."
    chance = solution.p_value(parameter)
    if np.isnan(chance):
        return f"There are too few rows to test whether the data need {claim}."
    test = "likelihood-ratio test" if solution.fit.likelihood.weighted else "F-test"
    evidence = f"({test} against one value for all, {chance_text(chance)})"
    if chance < _SIGNIFICANT:
        return f"The data need {claim} {evidence}."
    return f"The data do not need {claim} {evidence}. That does not show that it is the same: see the intervals."


def notes_on_rows(
    observations: Observations, prediction: Prediction, place: str, but_for: tuple[Flag, ...] = ()
) -> Notes:
    """What the flags of one vector's prediction say."""
    notes = Notes()
    for flag, (rows,) in prediction.flags.items():
        if rows.any() and flag.name not in [other.name for other in but_for]:
            group = notes.cautions if flag.caution else notes.findings
            group.append(f"For {observations.rows_text(rows)} {place}, {flag.sentence}")
    return notes


def why_parts_are_missing(prediction: Prediction, picture: str) -> list[str]:
    """`picture` is such as 'the cost surface'."""
    return [f"On part of {picture}, {words}" for words in prediction.causes(prediction.missing)]


def chance_text(chance: float, digits: int = 2) -> str:
    if chance == 0:  # it has underflowed
        return "p < 1e-300"
    return f"p = {chance:.{digits}g}"


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
