"""The cost of a fit as a function of its parameter vector, and how many evaluations each step may spend on it.

This is all that the search and the profiles see of a model, a method and a table. They pass many vectors at once, as an
array (vector, unknown), since a closed form takes hardly longer for a thousand than for one.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.fitting.parameters import within
from repliswitch.fitting.predict import Prediction, Predictor
from repliswitch.fitting.spec import Fit
from repliswitch.fitting.surrogate import Surrogate

COARSE_STEP = 0.1  # of a difference, for a cost with steps in it: wide enough to see the trend, and not one flat tread


class Evaluation(NamedTuple):
    vector: Array
    cost: float


def cheapest(vectors: Array, costs: Array) -> Evaluation:
    lowest = costs.argmin()
    return Evaluation(vectors[lowest], float(costs[lowest]))


class Budget:
    """How many evaluations each step of a fit may spend.

    One takes microseconds with a closed form, and seconds with an exact method. So each step has an allowance of time,
    and a least and a greatest count. All are empirical: more buys a surer search or a smoother picture. The time of an
    evaluation is the solver's estimate and never a clock's, so that a fit repeats exactly on any machine.
    """

    def __init__(self, evaluation_seconds: float, free_count: int, is_tight: bool) -> None:
        def count(seconds: float, fewest: int, most: int) -> int:
            return int(min(max(seconds / evaluation_seconds, fewest), most))

        def affords(evaluations: int, seconds: float) -> bool:
            return seconds / evaluation_seconds >= evaluations

        # Whether the method is slow but smooth, so that a few well-placed evaluations must do, and can.
        self.is_tight = is_tight

        # The search
        self.samples = count(3.0, fewest=12 * free_count, most=2048 * free_count)
        self.first_samples = count(0.6, fewest=12 * free_count, most=self.samples) if is_tight else self.samples
        self.starts = count(0.05, fewest=3, most=12)
        self.pattern_rounds = count(1.0, fewest=20, most=400)
        self.pattern_directions = count(0.005, fewest=2, most=48)

        # The profiles
        self.steps_to_the_expected_end = count(0.1, fewest=2, most=6)
        self.scattered_guesses = count(0.005, fewest=12, most=48)
        self.scatters_at_every_level = affords(9, seconds=0.005)
        self.retraces_profiles = affords(50, seconds=0.01)

        # The pictures
        self.profile_vectors_in_a_band = count(0.1, fewest=4, most=300)
        self.rays = count(0.1, fewest=6, most=4000)
        self.bisections_of_a_ray = count(0.2, fewest=6, most=12)
        self.seeks_folds = affords(20_000, seconds=0.1)
        self.points_on_a_curve = count(0.5, fewest=7, most=80)
        self.side_of_the_surface = math.isqrt(count(4.0, fewest=9**2, most=200**2))


class Problem:
    """A fit's cost, by full solves. `approximate` is the same problem for a search that can bear a small error."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.space = fit.space
        self.likelihood = fit.likelihood
        self.predictor = Predictor(fit, fit.fitted)
        self.smooth = fit.method.smooth and not self.space.whole.any()  # whether the cost has derivatives
        self.budget = Budget(self.predictor.seconds, len(fit.bounds), is_tight=fit.is_slow and self.smooth)
        slope_step = fit.method.solver(fit.model).slope_step
        self.relative_error = slope_step**2  # of a solved rate, and so of the cost
        self._step = slope_step if self.smooth else COARSE_STEP

        self._surrogate = Surrogate(self.predictor, self.likelihood) if self.budget.is_tight else None
        self._interpolating: Surrogate | None = None  # the surrogate again, if this is the approximate problem
        self.exact = self
        self.approximate = self
        if self._surrogate:
            self.approximate = copy.copy(self)
            self.approximate.approximate = self.approximate
            self.approximate._interpolating = self._surrogate

    def predict(self, vectors: Array) -> Prediction:
        """The fitted rows."""
        if self._interpolating:
            return self._interpolating.predict(vectors)
        if self._surrogate:
            return self._surrogate.solve(vectors)
        return self.predictor.predict(vectors)

    def predict_grid(self, grid: Array) -> Prediction:
        """For vectors (x, y, unknown), in the order of `ravel`."""
        if self._interpolating:
            return self._interpolating.predict_grid(grid)
        return self.predict(grid.reshape(-1, grid.shape[-1]))

    def residuals(self, vectors: Array) -> Array:
        return self.likelihood.residuals(self.predict(vectors))

    def costs(self, vectors: Array) -> Array:
        return self.likelihood.cost(self.predict(vectors))

    def evaluate(self, vector: Array) -> Evaluation:
        return Evaluation(vector, float(self.costs(vector[None])[0]))

    def cost_error(self, cost: float) -> float:
        """How far off such a cost may be. It is 0 for the exact problem."""
        return self._interpolating.cost_error(cost) if self._interpolating else 0.0

    def confirmed(self, evaluation: Evaluation) -> Evaluation:
        """With its exact cost."""
        return self.exact.evaluate(evaluation.vector) if self._interpolating else evaluation

    def is_infeasible(self, vector: Array) -> bool:
        """The approximate problem tells it sooner, but may overlook a row."""
        if self._interpolating:
            return self._interpolating.is_infeasible(vector)
        return bool(self.predict(vector[None]).missing.any())

    def linearize(self, vector: Array, directions: Array) -> tuple[Array, Array]:
        """The residuals, and their Jacobian (residual, direction) along the rows of `directions`.

        A derivative is a central difference; a one-sided one where one neighbour is infeasible or past the limits; and
        0 where both are. The approximate problem first tries its spline, and then forward differences alone.
        """
        steps = self._step * directions
        if self._interpolating:
            (here,) = self.residuals(vector[None])
            jacobian = self._interpolating.jacobian(vector, directions)
            if jacobian is not None:
                return here, jacobian
            here, ahead = self._solved_residuals(vector, steps)
            if not np.isnan(ahead - here).any():
                return here, (ahead - here).T / self._step

        here, around = self._solved_residuals(vector, np.vstack([steps, -steps]))
        ahead, behind = np.split(around, 2)
        change = (ahead - behind) / 2
        change = np.where(np.isnan(behind), ahead - here, change)
        change = np.where(np.isnan(ahead), here - behind, change)
        return here, np.nan_to_num(change.T / self._step)

    def _solved_residuals(self, vector: Array, steps: Array) -> tuple[Array, Array]:
        """At the vector, and after each step. They are NaN if they are infinite, or past the limits."""
        vectors = np.vstack([vector, vector + steps])
        residuals = self.exact.residuals(vectors)
        residuals[~np.isfinite(residuals)] = np.nan
        residuals[~within(vectors, self.space.limits)] = np.nan
        return residuals[0], residuals[1:]


def estimated_seconds(fit: Fit) -> float:
    """Roughly, for the whole fit on one core. A quick evaluation is repeated until the budget is spent.

    A slow one is solved some hundred times for each unknown, or less often if most are interpolated.
    """
    problem = Problem(fit)
    count = len(fit.unknowns)
    if problem.budget.is_tight:
        return 2.0 + 30 * count * (count + 1) * problem.predictor.seconds
    return 3.0 + 100 * count * problem.predictor.seconds
