"""Spare a slow method most of its solves, by interpolating between the parameter vectors that it has solved.

A vector gets its prediction in the first of these ways that serves:

1. It is looked up, if it was solved before.
2. Near an infeasible vector, the row that had no prediction there is solved alone. If it has none here either, that
   settles the cost. If it has one, that shows how well a spline does so near the edge.
3. The logarithms of the predictions are read off a spline through the solved vectors around it, if the spline's own
   estimate of its error does little to the cost.
4. It is solved in full, and joins those vectors. So they grow dense where the search goes.

That error is only an estimate, and an infeasible region that lies wholly between solved vectors is missed. So every
number that a fit reports is confirmed by a full solve, but for the drawn profiles and the cost surface.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from repliswitch.arrays import Array
from repliswitch.fitting.likelihood import Likelihood, cost_of
from repliswitch.fitting.parameters import within
from repliswitch.fitting.predict import Prediction, Predictor, joined

# The error that an interpolated cost may have, as a share of the rise from the optimum to an interval's end. It would
# move that end by half this share of its distance from the optimum.
_COST_ERROR = 4e-3
_ERROR_BEYOND = 0.05  # and this share of its excess over the threshold, where it only guides a descent or a contour
# Where the rates are far too low the cost is all but flat, and a descent must still tell which way they rise.
_LOG_ERROR = 0.02  # of a logarithm, as a share of its size or of 1
_JACOBIAN_ERROR = 0.03  # relative. A step that is off by this share misses the least cost by its square
_CHAIN_RULE_STEP = 1e-4  # no solver's error enters those differences, so any short step serves

_SPARE_POINTS = 3  # beyond the terms of the quadratic. Fewer could agree with one by chance, and hide the error
# Empirical. A spline through more points is more exact, but is more often disturbed by a distant jump or edge.
_NEIGHBOURS_OVER_FEWEST = 2

# Both are in units of the furthest point's distance, and keep a spline's equations regular.
_NUGGET = 1e-13  # on their diagonal, for points that nearly coincide. A few hundred roundings of an entry
_TREND_PRECISION = 1e-7  # on the rest of it. A term that the points do not fix then has a vast variance


class Surrogate:
    """Stands in for a `Predictor`. How exact it must be follows from the likelihood of the same rows."""

    def __init__(self, predictor: Predictor, likelihood: Likelihood) -> None:
        self._predictor = predictor
        self._likelihood = likelihood
        self._space = predictor.fit.space
        dimension = len(self._space.names)
        self._fewest = _term_count(dimension) + _SPARE_POINTS  # that a spline goes through

        self._solved: dict[bytes, Prediction] = {}  # by vector
        self._least_cost = np.inf  # of those within the bounds
        self._knots = np.empty((0, dimension))  # those that a spline may go through,
        self._logs: list[Array] = []  # and the logarithms of their predictions
        self._infeasible = np.empty((0, dimension))  # some of these were solved for only one row:
        self._missing_rows: list[int] = []  # the one that has no prediction there
        self._single_rows: dict[int, Predictor] = {}

    def solve(self, vectors: Array) -> Prediction:
        """In full."""
        prediction = self._predictor.predict(vectors)
        costs = self._likelihood.cost(prediction)
        self._least_cost = costs.min(where=within(vectors, self._space.bounds), initial=self._least_cost)
        for index, vector in enumerate(vectors):
            if vector.tobytes() in self._solved:
                continue
            solved = self._solved[vector.tobytes()] = prediction[index]
            if solved.missing.any():
                self._add_infeasible(vector, row=int(solved.missing.argmax()))
            elif not solved.log_variances.any():
                self._knots = np.vstack([self._knots, vector])
                self._logs.append(np.append(solved.log_values, solved.log_shares))
        return prediction

    def predict(self, vectors: Array) -> Prediction:
        """With costs that are right to `cost_error`. An infeasible vector may have NaN for all its rows."""
        found = {index: self._predict_one(vectors[index]) for index in self._loneliest_first(vectors)}
        return joined([found[index] for index in range(len(vectors))])

    def predict_grid(self, grid: Array) -> Prediction:
        """A spline cannot tell where the rates end, so all the neighbours of an infeasible vector are solved."""
        from scipy.ndimage import binary_dilation

        vectors = grid.reshape(-1, grid.shape[-1])
        solved = np.zeros(len(vectors), bool)
        while True:
            prediction = self.predict(vectors)
            infeasible = prediction.missing.any(axis=1)
            unsure = binary_dilation(infeasible.reshape(grid.shape[:-1])).ravel() & ~infeasible & ~solved
            if not unsure.any():
                return prediction
            self.solve(vectors[unsure])
            solved |= unsure

    def cost_error(self, cost: float) -> float:
        least_cost = min(cost, self._least_cost)
        threshold = self._likelihood.threshold(least_cost, len(self._space.names))
        if np.isinf(threshold):  # there is no interval to set the scale
            return _COST_ERROR * cost
        return _COST_ERROR * (threshold - least_cost) + _ERROR_BEYOND * max(cost - threshold, 0)

    def is_infeasible(self, vector: Array) -> bool:
        """Whether the row that has no prediction nearby has none here either. Far from any such place, it says no."""
        row = self._row_at_risk(vector)
        return row is not None and bool(self._solve_row(vector, row).missing.any())

    def jacobian(self, vector: Array, directions: Array) -> Array | None:
        """Of the residuals, as (residual, direction). None unless the spline is sure of it in every direction."""
        around = self._spline_around(vector)
        if around is None:
            return None
        spline, nearest = around
        logs, _ = spline.value()
        steps = _CHAIN_RULE_STEP * np.vstack(spline.derivatives(directions))  # the derivatives, then their errors
        residuals = self._likelihood.residuals(_with_logs(nearest, np.vstack([logs + steps, logs - steps])))
        if not np.isfinite(cost_of(residuals)).all():
            return None
        ahead, behind = np.split(residuals, 2)
        derivatives, errors = np.split((ahead - behind) / (2 * _CHAIN_RULE_STEP), 2)
        is_sure = np.linalg.norm(errors, axis=1) <= _JACOBIAN_ERROR * np.linalg.norm(derivatives, axis=1)
        return derivatives.T if is_sure.all() else None

    def _loneliest_first(self, vectors: Array) -> Iterator[int]:
        """The vector furthest from any solved one goes first, so that a full solve serves many of the others."""
        solved = np.vstack([self._knots, self._infeasible])
        loneliness = np.linalg.norm(vectors[:, None] - solved, axis=2).min(axis=1, initial=np.inf)
        for _ in vectors:
            index = int(loneliness.argmax())
            yield index
            loneliness = np.minimum(loneliness, np.linalg.norm(vectors - vectors[index], axis=1))
            loneliness[index] = -np.inf  # it has had its turn

    def _predict_one(self, vector: Array) -> Prediction:
        if vector.tobytes() in self._solved:
            return self._solved[vector.tobytes()]
        known = {}
        row = self._row_at_risk(vector)
        if row is not None:
            alone = self._solve_row(vector, row)
            if alone.missing.any():
                return _all_missing(like=next(iter(self._solved.values())), cause=alone)
            known[row] = alone.log_values.item()
        return self._interpolate(vector, known) or self.solve(vector[None])

    def _interpolate(self, vector: Array, known: dict[int, float]) -> Prediction | None:
        """None unless it is exact enough. `known` has the true logarithm of a row whose prediction ends nearby."""
        around = self._spline_around(vector)
        if around is None:
            return None
        spline, nearest = around
        logs, errors = spline.value()
        prediction = _with_logs(nearest, logs[None])
        for row, true in known.items():  # it is the least smooth, so no other row should be further off
            if prediction.log_values[0, row] != true:  # both may be −inf
                errors = np.maximum(errors, abs(prediction.log_values[0, row] - true))
        if not (errors <= _LOG_ERROR * np.maximum(np.abs(logs), 1)).all():
            return None

        # Each residual counts with the worse of its two changes, so that none cancel.
        residuals = self._likelihood.residuals(_with_logs(nearest, np.array([logs, logs + errors, logs - errors])))
        if not np.isfinite(cost_of(residuals)).all():
            return None
        here, if_higher, if_lower = np.square(residuals)
        error = np.maximum(np.abs(if_higher - here), np.abs(if_lower - here)).sum()
        return prediction if error <= self.cost_error(here.sum()) else None

    def _spline_around(self, vector: Array) -> tuple[Spline, Prediction] | None:
        """That of the finite logarithms, with the nearest knot's prediction. None if a value may become 0 nearby."""
        if len(self._knots) < self._fewest:
            return None
        offsets = self._knots - vector
        by_distance = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")
        logs = np.array(self._logs)[by_distance]
        is_finite = np.isfinite(logs)
        is_alike = (is_finite == is_finite[0]).all(axis=1)
        surrounding = 2 * len(vector)  # enough for one on either side along each axis
        if not is_alike[:surrounding].all() or is_alike.sum() < self._fewest:
            return None
        chosen = np.flatnonzero(is_alike)[: _NEIGHBOURS_OVER_FEWEST * self._fewest]
        spline = Spline(offsets[by_distance[chosen]], logs[chosen][:, is_finite[0]])
        return spline, self._solved[self._knots[by_distance[0]].tobytes()]

    def _row_at_risk(self, vector: Array) -> int | None:
        """That of the nearest infeasible vector, if it is as near as the knots that a spline would go through."""
        to_knots = np.sort(np.linalg.norm(self._knots - vector, axis=1))
        radius = to_knots[: _NEIGHBOURS_OVER_FEWEST * self._fewest].max(initial=0)
        distances = np.linalg.norm(self._infeasible - vector, axis=1)
        if distances.min(initial=np.inf) > radius:
            return None
        return self._missing_rows[distances.argmin()]

    def _solve_row(self, vector: Array, row: int) -> Prediction:
        if row not in self._single_rows:
            self._single_rows[row] = Predictor(self._predictor.fit, self._predictor.observations[[row]])
        alone = self._single_rows[row].predict(vector[None])
        if alone.missing.any():
            self._add_infeasible(vector, row)
        return alone

    def _add_infeasible(self, vector: Array, row: int) -> None:
        self._infeasible = np.vstack([self._infeasible, vector])
        self._missing_rows.append(row)


def _with_logs(nearest: Prediction, finite_logs: Array) -> Prediction:
    """From a spline's logarithms (vector, quantity). The flags, and whatever is not finite, are the nearest knot's."""
    count = len(finite_logs)
    logs = np.tile(np.append(nearest.log_values, nearest.log_shares), (count, 1))
    logs[:, np.isfinite(logs[0])] = finite_logs
    log_values, log_shares = np.split(logs, [nearest.log_values.size], axis=1)
    flags = {flag: where.repeat(count, axis=0) for flag, where in nearest.flags.items()}
    log_shares = log_shares.reshape(count, *nearest.log_shares.shape[1:])
    return Prediction(log_values, np.zeros(log_values.shape), flags, log_shares)


def _all_missing(like: Prediction, cause: Prediction) -> Prediction:
    """For one vector, with the flags of the one row that was solved there."""
    shape = like.log_values.shape
    flags = {flag: np.broadcast_to(where, shape) for flag, where in cause.flags.items()}
    return Prediction(np.full(shape, np.nan), np.zeros(shape), flags, np.full(like.log_shares.shape, np.nan))


class Spline:
    """A polyharmonic spline through scattered points, with an estimate of its own error.

    It is s(x) = Σ c_j φ(|x − x_j|) + a quadratic, with φ(r) = −r⁵, and has no length scale to choose. Read as kriging
    with the generalised covariance σ²φ (Matheron's intrinsic random functions), it also has a variance. With A the
    matrix of its equations and b(x) the basis functions at x, so that s(x) = bᵀc,

        variance = −σ² bᵀA⁻¹b,  and  σ² = yᵀc / (points − terms of the quadratic).

    The first factor grows where the points are sparse. The second grows where the values are rough, as across a jump.
    scipy.interpolate.RBFInterpolator has the same spline, but no variance, and refuses points that lie on a line.
    """

    def __init__(self, offsets: Array, values: Array) -> None:
        """`values` (point, quantity) are at `offsets` (point, axis) from the place of interest, the nearest first."""
        from scipy.linalg import lu_factor

        count, dimension = offsets.shape
        term_count = _term_count(dimension)
        self._radius = np.linalg.norm(offsets, axis=1).max()
        self._points = offsets / self._radius
        self._nearest_values = values[0]

        upper = self._basis(self._points)
        lower = np.hstack([upper[:, count:].T, -_TREND_PRECISION * np.eye(term_count)])
        upper[:, :count] += _NUGGET * np.eye(count)
        self._factors = lu_factor(np.vstack([upper, lower]), check_finite=False)

        changes = np.vstack([values - self._nearest_values, np.zeros((term_count, values.shape[1]))])
        self._coefficients = self._solve(changes)
        self._variances = np.abs((changes * self._coefficients).sum(axis=0)) / (count - term_count)

    def value(self) -> tuple[Array, Array]:
        """Each quantity at the place of interest, and its standard error."""
        (change,), (error,) = self._apply(self._basis(np.zeros_like(self._points[:1])))
        return self._nearest_values + change, error

    def derivatives(self, directions: Array) -> tuple[Array, Array]:
        """(direction, quantity) at the place of interest, and their standard errors."""
        distances = np.linalg.norm(self._points, axis=1)
        of_kernels = 5 * distances**3 * (directions @ self._points.T)
        of_trend = (_quadratic_terms(directions) - _quadratic_terms(-directions)) / 2  # exact for a quadratic
        return self._apply(np.hstack([of_kernels, of_trend]) / self._radius)

    def _apply(self, basis: Array) -> tuple[Array, Array]:
        """For rows b, each bᵀc and its standard error."""
        sparseness = np.abs((basis.T * self._solve(basis.T)).sum(axis=0))
        return basis @ self._coefficients, np.sqrt(np.outer(sparseness, self._variances))

    def _basis(self, places: Array) -> Array:
        """(place, function)."""
        distances = np.linalg.norm(places[:, None] - self._points, axis=2)
        return np.hstack([-(distances**5), _quadratic_terms(places)])

    def _solve(self, right_sides: Array) -> Array:
        from scipy.linalg import lu_solve

        return lu_solve(self._factors, right_sides, check_finite=False)


def _quadratic_terms(places: Array) -> Array:
    """(place, term): every product of two of 1, x₁, x₂ and so on."""
    factors = np.column_stack([np.ones(len(places)), places])
    first, second = _pairs(factors.shape[1])
    return factors[:, first] * factors[:, second]


@cache
def _pairs(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count)


def _term_count(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2
