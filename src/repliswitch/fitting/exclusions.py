"""Solve a fit without its structural zeros: rows that need a switch which replication cannot cause.

A method that counts no other noise gives such a rate as exactly 0. Whether a row is one may depend on the free
parameters. The rows are therefore never chosen vector by vector, or the search could lower its cost by going where a
row drops out. They are chosen for a whole search, in two steps:

1. A row is left out if it is a structural zero wherever it has a prediction.
2. Any other row stays, and where it is one, it costs what a rate of 0 costs. If the optimum is such a place all the
   same, the row would only swell the cost and widen the intervals, so the fit is repeated without it.

The rows of one sample of cells are left out together.
"""

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.fitting.multistart import sample_bounds
from repliswitch.fitting.parameters import within
from repliswitch.fitting.predict import Prediction, Predictor, why_structural_zeros
from repliswitch.fitting.problem import Problem
from repliswitch.fitting.solution import Solution, solve
from repliswitch.fitting.spec import Fit


def solve_without_structural_zeros(fit: Fit) -> Solution:
    """The solution's own `fit` says which rows were left out."""
    return _without_zeros_at_the_optimum(_without_zeros_everywhere(fit))


def _without_zeros_everywhere(fit: Fit) -> Solution:
    whole = Problem(fit)
    sample = sample_bounds(whole)
    always = np.any(sample.prediction.structural_zeros, axis=0) & ~np.any(_has_a_value(sample.prediction), axis=0)
    if not always.any():
        return solve(whole, sample)

    # The sample may have missed a small part of the bounds where a row has a value. If the confidence region meets
    # such a part, the row is taken back, and the next sample begins from there.
    hints = np.empty((0, len(fit.unknowns)))
    while True:
        problem = Problem(_without(fit, always, f"with {fit.bounds_text()}"))
        solution = solve(problem, sample_bounds(problem, hints))
        if not always.any():
            return solution
        region = solution.region[within(solution.region, fit.space.bounds)]
        found = always & _has_a_value(whole.predict(region))  # (vector, row)
        if not found.any():
            return solution
        always &= ~found.any(axis=0)
        hints = np.vstack([hints, region[found.any(axis=1)]])


def _without_zeros_at_the_optimum(solution: Solution) -> Solution:
    """A rate measured as 0 stays: it costs nothing there, and still speaks against wherever it would not be 0."""
    fit = solution.fit
    without_the_switch = np.round(np.exp(solution.at_optimum.log_values))  # 0 or 1 in those rows, or else NaN
    (missed,) = solution.at_optimum.structural_zeros & (fit.fitted.value != without_the_switch)
    if not missed.any():
        return solution
    problem = Problem(_without(fit, missed, "at the best fit"))
    repeated = solve(problem, sample_bounds(problem))

    # If the optimum moves to where a row that was left out has a value, that row was holding it back, and must stay.
    optima = np.array([solution.best.vector, repeated.best.vector])
    before, after = _has_a_value(Predictor(fit, fit.observations).predict(optima))
    return solution if (problem.fit.left_out & ~before & after).any() else repeated


def _has_a_value(prediction: Prediction) -> Array:
    """(vector, row): where it is neither missing nor a structural zero."""
    return ~prediction.missing & ~prediction.structural_zeros


def _without(fit: Fit, rows: Array, place: str) -> Fit:
    """Without these fitted rows too, and their samples. It is refused if the others cannot fix every unknown."""
    observations = fit.observations
    left_out = fit.for_all_rows(fit.likelihood.counts.whole_samples(rows), fill=True)
    zeros = left_out & (observations.impurity == 0)
    shortage = _shortage(fit, left_out) if zeros.any() else None
    if shortage:
        reasons = why_structural_zeros(observations[zeros], fit.method.name, place)
        raise InputError(
            f"{observations.source}, {observations.rows_text(zeros)}: {reasons} {shortage} {fit.noise_remedy}"
        )
    return fit.without(left_out)


def _shortage(fit: Fit, left_out: Array) -> str | None:
    informative = ~left_out & fit.observations.is_informative
    if not informative.any():
        return "No row is left to fit."
    for unknown in fit.unknowns:
        column = fit.per.get(unknown.parameter)
        if column and unknown.label not in fit.observations.strains(column)[informative]:
            return f"No row is left to fit {unknown.name} to. Remove the rows of '{unknown.label}'."
    left = fit.without(left_out).likelihood.independent_count
    if left < len(fit.unknowns):
        return f"Too few rows are left: {left}, with {len(fit.unknowns)} to fit. Add rows, or fix a parameter."
    return None
