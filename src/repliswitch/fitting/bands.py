"""The fitted curves through a table's rows, each with its 95% band.

Rates, stationary shares and shares after sorting each have their own set of curves. A set runs along the column with
the most values. Rows that agree in all else, and in their strain, are a series and share a curve. A band is the range
of the predictions over a sample of the confidence region.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.fitting.observations import GENERATION, RATE, SHARE, Observable, Observations, distinct
from repliswitch.fitting.predict import Prediction, Predictor, joined
from repliswitch.fitting.solution import Solution
from repliswitch.fitting.spec import Fit
from repliswitch.fitting.summary import why_parts_are_missing
from repliswitch.models.parameters import describe
from repliswitch.sweep.result import attributes, described

Variables = dict[str, tuple[Any, Any, Mapping[str, str]]]
"""The dimensions, values and attributes of each, as xarray takes them."""

GENERATIONS = "generations after sorting"

# With more series no curves are made: a reader could not tell them apart. Strains and states have colours and markers
# of their own, so the limit is on the series that share them.
_MAX_SERIES = 8
_MAX_SERIES_IN_ALL = 48
_NO_SERIES = -1  # for a row that was left out of the fit, or is in another set
_OVERHANG = 1.5  # the factor by which a curve runs past the measurements, to show where it is heading
_WIDE_RANGE = 10  # over a larger factor in N, even steps would pass over the smallest loci
_GENERATIONS_ON_A_CURVE = 60  # at most. They share one solve, so a slow method affords as many as a quick one

# Empirical: the vector that sets a band's edge changes slowly along a curve, so it is sought at only some points.
_POINTS_PER_PROBE = 4
_FEWEST_PROBES = 3  # both ends and the middle
_TRIED_AT_A_FOLD = 3  # of the vectors with the lowest values, and of those with the highest
_BISECTIONS = 12  # they leave 1/64 of the error, which goes as the root of the distance


class _Set(NamedTuple):
    prefix: str  # of its variables and dimensions
    observable: Observable
    is_sorted: bool
    long_name: str


_SETS = (
    _Set("", RATE, False, "fitted switching rate"),
    _Set("stationary_", SHARE, False, "fitted stationary share of cells"),
    _Set("sorted_", SHARE, True, "fitted share of cells after sorting"),
)


class _Series(NamedTuple):
    measured: str  # a transition, a state, or a state with the start
    strain: str  # its labels under `per`, in words
    conditions: str  # the other columns that vary, in words
    values: tuple[float, ...]  # of those

    @property
    def name(self) -> str:
        return ", ".join(part for part in (self.measured, self.strain, self.conditions) if part)


def curves(solution: Solution, observations: Observations, drawn: Array, prefix: str) -> tuple[Variables, list[str]]:
    """The curves through the rows in the mask, and why any parts of them are missing. `prefix` goes before each name.

    A set is left out if no column varies, or if it has too many series.
    """
    variables: Variables = {}
    reasons = []
    for each in _SETS:
        rows = drawn & (observations.observable == each.observable) & (observations.is_sorted == each.is_sorted)
        if rows.any():
            more_variables, more_reasons = _set_of_curves(solution, observations[rows], rows, each, prefix)
            variables |= {prefix + each.prefix + name: variable for name, variable in more_variables.items()}
            reasons += more_reasons
    return variables, list(dict.fromkeys(reasons))


def _set_of_curves(
    solution: Solution, observations: Observations, rows: Array, kind: _Set, prefix: str
) -> tuple[Variables, list[str]]:
    """`rows` says which of the table's rows these observations are."""
    fit = solution.fit
    # The column to prefer comes first. Sorted cells have a curve from generation 0, even if they were counted once.
    columns = {GENERATION: observations.generation} if kind.is_sorted else {}
    for name, column in observations.parameters.items():
        if np.ptp(column) > 0 and name not in fit.per.values():
            columns[name] = column
    if not columns:
        return {}, []
    along = max(columns, key=lambda name: len(set(columns[name])))
    others = {name: column for name, column in columns.items() if name != along and np.ptp(column) > 0}

    of_each_row = _series_of_each_row(fit, observations, others)
    all_series = list(dict.fromkeys(of_each_row))
    drawn_alike = {(each.measured if kind.observable == RATE else None, each.values) for each in all_series}
    if len(drawn_alike) > _MAX_SERIES or len(all_series) > _MAX_SERIES_IN_ALL:
        return {}, []
    row_series = np.full(len(rows), _NO_SERIES)
    row_series[rows] = [all_series.index(series) for series in of_each_row]

    x = _abscissa(solution, along, columns[along])
    x_attributes = described(GENERATIONS) if along == GENERATION else attributes(along, fit.model)
    one_of_each = observations[[of_each_row.index(series) for series in all_series]]
    (fitted, lowest, highest), reasons = _bands(solution, one_of_each, along, x)

    series_dim = f"{prefix}{kind.prefix}curve_series"
    step_dim = f"{prefix}{kind.prefix}curve_step"
    dims = (series_dim, step_dim)
    names = [series.name for series in all_series]
    units = kind.observable.units
    variables: Variables = {
        "row_series": (f"{prefix}row", row_series, described("the curve that the row belongs to; -1 if none")),
        "curve_name": (series_dim, names, described("what the curve shows, and its conditions")),
        "curve_x": (step_dim, x, x_attributes | {"parameter": along}),
        f"curve_{kind.observable.name}": (dims, fitted, described(kind.long_name, units)),
        "curve_low": (dims, lowest, described("lower edge of the 95% band", units)),
        "curve_high": (dims, highest, described("upper edge of the 95% band", units)),
    }
    if fit.per:
        strains = [series.strain for series in all_series]
        variables["curve_strain"] = (series_dim, strains, described("the labels whose values the curve has"))
    return variables, reasons


def _series_of_each_row(fit: Fit, observations: Observations, others: dict[str, Array]) -> list[_Series]:
    labels = {column: observations.strains(column) for column in fit.per.values()}
    found = []
    for row, (subject, start) in enumerate(zip(observations.subject.tolist(), observations.start, strict=True)):
        measured = f"{subject}, sorted as {start}" if start else subject
        strain = ", ".join(f"{column}: {texts[row]}" for column, texts in labels.items())
        conditions = {name: column[row] for name, column in others.items()}
        found.append(_Series(measured, strain, describe(conditions), tuple(conditions.values())))
    return found


def _abscissa(solution: Solution, name: str, measured: Array) -> Array:
    """Values a little beyond the measured ones, but no later generation and no larger locus than was measured."""
    low = measured.min()
    high = measured.max()
    if name == GENERATION:  # they are whole, but for the measured ones
        return np.union1d(np.floor(np.linspace(0, high, _GENERATIONS_ON_A_CURVE)), measured)
    parameter = solution.fit.model.parameters[name]
    count = solution.problem.budget.points_on_a_curve
    if parameter.whole:
        spaced = np.geomspace if high > _WIDE_RANGE * low else np.linspace
        return np.unique(np.round(spaced(low, high, count)))
    if low <= 0:
        return np.linspace(low, high, count)
    values = np.geomspace(max(low / _OVERHANG, parameter.low), high * _OVERHANG, count)
    return np.minimum(values, parameter.high)


def _bands(solution: Solution, series: Observations, along: str, x: Array) -> tuple[Array, list[str]]:
    """(fitted, lowest or highest; series; x), and why any parts are missing. A series is given by one of its rows."""
    conditions = Predictor(solution.fit, series.along(along, x[:1])).condition
    bands = np.full((3, len(series), len(x)), np.nan)
    reasons = []
    for condition in distinct(conditions):  # series that share their points are solved together
        together = conditions == condition
        prediction = _over_the_region(solution, series[together], along, x)
        values = np.exp(prediction.log_values).reshape(-1, together.sum(), len(x))
        bands[0, together] = values[0]
        if len(values) > 1:  # or there are too few rows for a confidence region
            bands[1:, together] = [np.fmin.reduce(values), np.fmax.reduce(values)]  # these pass over NaN
        reasons += why_parts_are_missing(prediction[0], f"a curve through {series.source}")
    return np.where(np.isnan(bands[0]), np.nan, bands), reasons


def _over_the_region(solution: Solution, series: Observations, along: str, x: Array) -> Prediction:
    """The points of some curves at the optimum, and then at the vectors that their bands are drawn from."""
    fit = solution.fit
    vectors = solution.region
    predictor = Predictor(fit, series.along(along, x))

    if fit.is_slow and along != GENERATION:  # generations share one solve
        # A slow method affords only the vectors that set the band at a few of the x.
        count = max(_FEWEST_PROBES, len(x) // _POINTS_PER_PROBE)
        probes = x[np.linspace(0, len(x) - 1, count).round().astype(int)]
        probed = Predictor(fit, series.along(along, probes)).predict(vectors)
        lowest = np.where(probed.missing, np.inf, probed.log_values).argmin(axis=0)
        highest = np.where(probed.missing, -np.inf, probed.log_values).argmax(axis=0)
        return predictor.predict(vectors[np.unique([0, *lowest, *highest])])

    prediction = predictor.predict(vectors)
    if solution.problem.budget.seeks_folds:
        more = _at_folds(solution, series[[0]], along, x, prediction.log_values[:, : len(x)])
        if len(more) > 0:
            return joined([prediction, predictor.predict(more)])
    return prediction


def _at_folds(solution: Solution, series: Observations, along: str, x: Array, log_values: Array) -> Array:
    """More vectors in the region, for each x at which only a part of it has a value, as where bistability ends.

    A rate goes as the root of the distance to such a fold, so a sample alone would give the band a ragged edge. Each of
    the outermost vectors is moved towards the nearest one without a value, and the fold is found by bisection.
    `log_values` is (vector of the region, x), for the one series.
    """
    vectors = solution.region
    missing = np.isnan(log_values)
    (partial,) = np.nonzero(missing.any(axis=0) & ~missing[0])
    if len(partial) == 0:
        return vectors[:0]

    pairs = []
    for step in partial:
        has_value = ~missing[:, step]
        ranked = vectors[has_value][np.argsort(log_values[has_value, step])]
        outermost = np.vstack([ranked[:_TRIED_AT_A_FOLD], ranked[-_TRIED_AT_A_FOLD:]])
        distances = np.linalg.norm(outermost[:, None] - vectors[~has_value], axis=2)
        pairs.append(np.array([outermost, vectors[~has_value][distances.argmin(axis=1)]]))
    own_x = np.repeat(np.arange(len(partial)), [pair.shape[1] for pair in pairs])
    inner, outer = np.hstack(pairs)

    predictor = Predictor(solution.fit, series.along(along, x[partial]))
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        is_beyond = predictor.predict(middle).missing[np.arange(len(middle)), own_x, None]
        inner = np.where(is_beyond, inner, middle)
        outer = np.where(is_beyond, middle, outer)
    return inner[solution.problem.costs(inner) <= solution.threshold]
