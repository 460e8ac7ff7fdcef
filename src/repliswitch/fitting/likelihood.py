"""How measurements scatter around their predictions: the noise models, and the tests that follow from them.

A row's columns choose its noise model. Counts are multinomial, of which a binomial is the case with two outcomes. Any
other value is normal, or with `scale: log` log-normal. Each model gives residuals r such that

    ln L = ln L_saturated − Σ r² / 2,

where L_saturated is the likelihood of a prediction that meets every measurement. So every fit minimises a sum of
squares, the cost. Where no row has an error, all share one unknown variance, and the cost is in its units.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.fitting.observations import CONFIDENCE, SHARE, Observations, Z
from repliswitch.fitting.populations import log_complement

_ROUNDING_COST = 1e-28  # residuals of 1e-14 are rounding. It keeps a perfect fit's threshold above its cost of 0
_LEAST_RISE = 1e-12  # as a share of the cost. It keeps a hopeless fit's threshold from rounding to its cost

_FEWEST_DECIMALS = 2  # a share is written at least in whole per cent: 0.5 stands for 0.50
_MOST_DECIMALS = 6  # what a spreadsheet keeps in a CSV, at the least
_FLOAT_ROUNDING = 1e-12

_FEWEST_CELLS = 5  # in a class, on average. Cochran's rule: with fewer, the deviance is not chi-squared
_OVERDISPERSION_CHANCE = 0.01  # counts that are truly multinomial pass for overdispersed once in a hundred fits


class _Predicted(Protocol):
    """What a noise model reads of a `Prediction`."""

    @property
    def log_values(self) -> Array: ...

    @property
    def log_shares(self) -> Array: ...


class Overdispersion(NamedTuple):
    """The scatter between replicates. If cells are drawn independently, the deviance is chi-squared."""

    deviance: float
    freedom: int
    chance: float  # of so large a deviance

    @property
    def factor(self) -> float:
        """The variance between replicates, over that of a multinomial."""
        return self.deviance / self.freedom


class Likelihood:
    """Of a list of observations. Rows with counts and rows with errors can be mixed, since each has a likelihood."""

    def __init__(self, observations: Observations, states: Sequence[str], log: bool) -> None:
        self.observations = observations
        self.log = log
        self.counts = _Multinomial(observations, states)

        counted = observations.is_counted
        has_sigma = np.isfinite(observations.sigma)
        sigma = np.where(has_sigma, observations.sigma, (observations.high - observations.low) / (2 * Z))
        has_error = counted | np.isfinite(sigma)
        self.weighted = bool(has_error[observations.is_informative].any())  # whether the errors are known
        self.reads_bars = bool((has_error & ~counted & ~has_sigma).any())
        self._refuse_what_has_no_cost(has_error)

        self.stated = (_LogNormal if log else _Normal)(observations, states, sigma if self.weighted else None)
        self._models = [model for model in (self.stated, self.counts) if len(model.rows) > 0]
        self.independent_count = self.stated.independent_count + self.counts.independent_count  # of measurements

    def _refuse_what_has_no_cost(self, has_error: Array) -> None:
        observations = self.observations

        def refuse(faulty: Array, column: str, complaint: str) -> None:
            if faulty.any():
                rows = observations.rows_text(faulty)
                raise InputError(f"{observations.source}, {rows}, column '{column}': {complaint}")

        for observable in observations.observables:
            rows = (observations.observable == observable) & observations.is_informative
            if self.weighted:
                complaint = "has no error, but other rows do. Give all rows one, or none."
                refuse(rows & ~has_error, observable.name, complaint)
            if self.log:
                complaint = "counts are fitted by their likelihood. Leave out 'scale: log'."
                refuse(rows & observations.is_counted, observable.columns.part, complaint)
                complaint = "0 has no logarithm. Give counts, or leave out 'scale: log'."
                refuse(rows & (observations.value == 0), observable.name, complaint)

    @property
    def name(self) -> str:
        counted = self.observations.is_counted[self.observations.is_informative]
        parts = []
        if counted.any():
            is_binomial = all(len(sample) == 1 for sample in self.counts.samples)
            parts.append("binomial likelihood" if is_binomial else "multinomial likelihood")
        if not counted.all():
            squares = "weighted least squares" if self.weighted else "least squares"
            parts.append(f"{squares} on the logarithm" if self.log else squares)
        return " and ".join(parts)

    def residuals(self, prediction: _Predicted) -> Array:
        """(vector, residual): measured minus predicted, in units of the error. NaN where there is no prediction."""
        return np.hstack([model.residuals(prediction) for model in self._models])

    def row_residuals(self, prediction: _Predicted) -> Array:
        """(vector, row). They have the same sum of squares, but less regular derivatives."""
        residuals = np.empty(prediction.log_values.shape)
        for model in self._models:
            residuals[:, model.rows] = model.row_residuals(prediction)
        return residuals

    def cost(self, prediction: _Predicted) -> Array:
        return cost_of(self.residuals(prediction))

    def log_likelihood(self, cost: float) -> float:
        """ln L at that cost, with all its constants. An unknown variance takes its likeliest value, cost / n."""
        saturated = sum(model.saturated_log_likelihood() for model in self._models)
        if self.weighted:
            return saturated - cost / 2
        count = self.independent_count
        return saturated - count / 2 * (np.log(max(cost, _ROUNDING_COST) / count) + 1)

    def threshold(self, least_cost: float, free_count: int) -> float:
        """The cost at the ends of one parameter's interval. Infinite if the data cannot give an interval.

        With known errors, the cost may rise by the quantile of chi-squared with one degree of freedom (Wilks's
        theorem). Without, the variance is estimated from the n − p spare rows, and the F-test lets the cost rise by the
        factor 1 + F(1, n − p) / (n − p).
        """
        from scipy.special import fdtri

        if self.weighted:
            return least_cost + max(Z**2, _LEAST_RISE * least_cost)
        spare = self.independent_count - free_count
        if spare <= 0:
            return np.inf
        return max(least_cost, _ROUNDING_COST) * (1 + fdtri(1, spare, CONFIDENCE) / spare)

    def chance_of_rise(self, least_cost: float, free_count: int, nested_cost: float, saved_count: int) -> float:
        """That of so large a rise in the cost, if the fit with `saved_count` fewer unknowns is right.

        The tests are those of `threshold`, with that many degrees of freedom. It is NaN if no row is spare for one.
        """
        from scipy.special import chdtrc, fdtrc

        rise = max(nested_cost - least_cost, 0)
        if self.weighted:
            return float(chdtrc(saved_count, rise))
        spare = self.independent_count - free_count
        if spare <= 0:
            return np.nan
        variance = max(least_cost, _ROUNDING_COST) / spare
        return float(fdtrc(saved_count, spare, rise / saved_count / variance))

    def chance_of_misfit(self, least_cost: float, free_count: int, scatter: Overdispersion | None) -> float:
        """That of so high a least cost, if the model is right. The errors must be known.

        It is chi-squared, with a degree of freedom for each spare measurement. With none spare, a model may still be
        unable to meet the data. The least cost is at most that at the true values, which has a degree of freedom for
        every measurement, so that gives a chance which is not too small.

        Scatter between replicates is no fault of the model. Where there is too much of it, the rest of the cost is
        judged against that scatter, by the F-test for lack of fit.
        """
        from scipy.special import chdtrc, fdtrc

        spare = self.independent_count - free_count
        if scatter is None:
            return float(chdtrc(spare if spare > 0 else self.independent_count, least_cost))
        spare -= scatter.freedom
        if spare <= 0:
            return 1.0
        lack_of_fit = max(least_cost - scatter.deviance, 0)
        return float(fdtrc(spare, scatter.freedom, lack_of_fit / spare / scatter.factor))

    def r_squared(self, log_values: Array) -> float:
        """Unweighted, on the scale of the fit. NaN if the measurements do not vary."""
        informative = self.observations.is_informative
        measured = self.observations.value[informative]
        if self.log:
            measured = np.log(measured)
            predicted = log_values[informative]
        else:
            predicted = np.exp(log_values[informative])
        if np.ptp(measured) == 0:
            return np.nan
        return 1 - np.square(measured - predicted).sum() / np.square(measured - measured.mean()).sum()


def cost_of(residuals: Array) -> Array:
    """The sum of squares over the last axis. It is infinite where a row has no prediction."""
    with np.errstate(over="ignore"):
        cost = np.square(residuals).sum(axis=-1)
    return np.where(np.isnan(cost), np.inf, cost)


# Values with errors


class _Normal:
    """The rows without counts. `sigma` is None if the errors are not known."""

    def __init__(self, observations: Observations, states: Sequence[str], sigma: Array | None) -> None:
        stated = ~observations.is_counted
        # K shares that sum to 1 have K − 1 degrees of freedom, so each one counts (K − 1)/K.
        weights = observations.is_informative.astype(float)
        groups = _same_cells(observations, stated, observations.labels)
        self.complete_sets = [
            rows for rows in groups if len(rows) == len(states) and _sums_to_1(observations.value[rows])
        ]
        for rows in self.complete_sets:
            weights[rows] *= (len(rows) - 1) / len(rows)

        self.rows = np.flatnonzero(stated)
        self._weights = weights[stated]
        self._value = observations.value[stated]
        self._sigma = np.ones(len(self.rows)) if sigma is None else self._on_scale(sigma[stated])
        self.independent_count = round(self._weights.sum())

    def _on_scale(self, sigma: Array) -> Array:
        return sigma

    def _misses(self, log_values: Array) -> Array:
        return self._value - np.exp(log_values)

    def residuals(self, prediction: _Predicted) -> Array:
        log_values = prediction.log_values[:, self.rows]
        with np.errstate(all="ignore"):  # a prediction may be 0 or NaN
            residuals = self._misses(log_values) / self._sigma * np.sqrt(self._weights)
        return np.where((self._weights > 0) | np.isnan(log_values), residuals, 0)

    row_residuals = residuals

    def saturated_log_likelihood(self) -> float:
        used = self._weights > 0
        return -float(self._weights[used] @ np.log(np.sqrt(2 * np.pi) * self._sigma[used]))


class _LogNormal(_Normal):
    def _on_scale(self, sigma: Array) -> Array:
        """The error of the logarithm, to first order."""
        return sigma / np.where(self._weights > 0, self._value, 1)

    def _misses(self, log_values: Array) -> Array:
        return np.log(self._value) - log_values

    def saturated_log_likelihood(self) -> float:
        """The density of a value y is that of ln y, over y."""
        used = self._weights > 0
        return super().saturated_log_likelihood() - float(self._weights[used] @ np.log(self._value[used]))


def _sums_to_1(shares: Array) -> bool:
    """Up to the rounding of each share to the decimals that they are written with."""
    decimals = _FEWEST_DECIMALS
    while decimals < _MOST_DECIMALS and np.abs(shares.round(decimals) - shares).max() > _FLOAT_ROUNDING:
        decimals += 1
    return bool(abs(shares.sum() - 1) < len(shares) / 2 * 10.0**-decimals - _FLOAT_ROUNDING)


# Counts


class _Multinomial:
    """The rows with counts. A *sample* has a class for each of its rows, and one more for the rest of its tries.

    Rows that share out the same cells among the states are one sample, and count once. A row of events is a sample by
    itself, and its rest is the divisions without a switch.
    """

    def __init__(self, observations: Observations, states: Sequence[str]) -> None:
        self._observations = observations
        of_cells = _same_cells(observations, observations.is_counted, observations.labels)
        for sample in of_cells:
            _check_sum(observations, sample, states)
        of_events = np.flatnonzero(observations.is_counted & (observations.observable != SHARE))
        self.samples = of_cells + [[row] for row in of_events.tolist()]
        self._of_cells = of_cells
        self._unlisted = np.array([~np.isin(states, observations.subject[sample]) for sample in of_cells])

        self.rows = np.array([row for sample in self.samples for row in sample], int)
        self._sizes = np.array([len(sample) for sample in self.samples], int)
        self._offsets = np.cumsum(self._sizes) - self._sizes  # where each sample begins in `rows`
        self._first_rows = self.rows[self._offsets]
        # For each class: first those of the rows, then the rest of each sample.
        rest = observations.tries[self._first_rows] - [observations.hits[sample].sum() for sample in self.samples]
        self._hits = np.append(observations.hits[self.rows], rest)
        self._tries = np.append(observations.tries[self.rows], observations.tries[self._first_rows])

        # If a sample lists every state, one of its rows says nothing new.
        independent_rows = np.minimum(self._sizes, len(states) - 1)
        self.independent_count = int(independent_rows @ observations.is_informative[self._first_rows])

    def residuals(self, prediction: _Predicted) -> Array:
        """(vector, class)."""
        log_rest = log_complement(prediction.log_values[:, self._first_rows])
        if self._of_cells:  # the sum of the other states' shares keeps its digits however small it is
            count = len(self._of_cells)
            log_unlisted = np.where(self._unlisted, prediction.log_shares[:, self._first_rows[:count]], -np.inf)
            with np.errstate(invalid="ignore"):  # a share may be NaN
                log_rest[:, :count] = np.logaddexp.reduce(log_unlisted, axis=-1)
        log_chances = np.hstack([prediction.log_values[:, self.rows], log_rest])
        return _deviance_residuals(self._hits, self._tries, log_chances)

    def row_residuals(self, prediction: _Predicted) -> Array:
        """The rows of a sample take on the cost of its rest, in proportion to their own.

        A row that stands alone thus has the deviance residual of a binomial.
        """
        listed, rest = np.split(self.residuals(prediction), [len(self.rows)], axis=1)
        sample = np.repeat(np.arange(len(self.samples)), self._sizes)  # of each row
        with np.errstate(all="ignore"):  # a cost may be 0 or infinite
            costs = np.square(listed)
            parts = costs / np.add.reduceat(costs, self._offsets, axis=1)[:, sample]
            parts = np.where(np.isnan(parts), 1 / self._sizes[sample], parts)
            taken_on = np.where(parts > 0, parts * np.square(rest)[:, sample], 0)
            return np.copysign(np.sqrt(costs + taken_on), listed)

    def saturated_log_likelihood(self) -> float:
        """ln n! + Σ [k ln(k/n) − ln k!], for each sample."""
        from scipy.special import gammaln, xlogy

        of_classes = xlogy(self._hits, self._hits / self._tries) - gammaln(self._hits + 1)
        return float(gammaln(self._observations.tries[self._first_rows] + 1).sum() + of_classes.sum())

    def whole_samples(self, chosen: Array) -> Array:
        """A mask of rows, spread to all the rows of each sample that has one."""
        spread = chosen.copy()
        for sample in self.samples:
            spread[sample] = chosen[sample].any()
        return spread

    def split_by_labels(self, strain_columns: Iterable[str]) -> Array:
        """The rows that look like one sample, but for their labels. A running number makes each row a sample."""
        observations = self._observations
        alone = np.zeros(len(observations), bool)
        alone[self._first_rows[self._sizes == 1]] = True
        headers = [column for column in strain_columns if column in observations.labels]
        split = np.zeros(len(observations), bool)
        for rows in _same_cells(observations, alone & observations.is_informative, headers):
            split[rows] = len(rows) > 1 and observations.hits[rows].sum() == observations.tries[rows[0]]
        return split

    def overdispersion(self, strain_columns: Iterable[str]) -> Overdispersion | None:
        """The G-test of replicate counts of cells, if they scatter more than chance explains. It needs no model.

        Replicates are the samples that list the same states, and for which a fit predicts the same shares.
        """
        from scipy.special import chdtrc

        observations = self._observations
        strains = [observations.strains(column) for column in strain_columns]
        replicates = defaultdict(list)
        for sample in self._of_cells:
            rows = sorted(sample, key=lambda row: observations.subject[row])
            first = rows[0]
            key = (_population(observations, first), *observations.subject[rows], *(each[first] for each in strains))
            cells = observations.hits[rows]
            replicates[key].append([*cells, observations.tries[first] - cells.sum()])

        deviance = 0.0
        freedom = 0
        for samples in replicates.values():
            counts = np.array(samples)  # (replicate, class)
            counts = counts[:, counts.mean(axis=0) >= _FEWEST_CELLS]
            counts = counts[counts.sum(axis=1) > 0]
            if min(counts.shape) >= 2:
                log_pooled = np.log(counts.sum(axis=0) / counts.sum())
                deviance += np.square(_deviance_residuals(counts, counts.sum(axis=1)[:, None], log_pooled)).sum()
                freedom += (counts.shape[0] - 1) * (counts.shape[1] - 1)
        chance = float(chdtrc(freedom, deviance)) if freedom > 0 else 1.0
        return Overdispersion(deviance, freedom, chance) if chance < _OVERDISPERSION_CHANCE else None


def _deviance_residuals(hits: Array, tries: Array, log_chances: Array) -> Array:
    """The signed root of one class's part in the multinomial deviance, for k hits where μ = n·p are expected:

        2 [k ln(k/μ) − (k − μ)] = 2 k (eˣ − 1 − x),  with x = ln(μ/k).

    The terms k − μ sum to 0 over a sample. They are there so that no part is negative. It is taken from ln p, so that
    p may be too small for a float.
    """
    with np.errstate(all="ignore"):  # k or p may be 0
        expected = tries * np.exp(log_chances)
        x = log_chances - np.log(hits / tries)
        deviance = 2 * np.where(hits > 0, hits * (np.expm1(x) - x), expected)
        return np.copysign(np.sqrt(deviance), hits - expected)


def _check_sum(observations: Observations, sample: list[int], states: Sequence[str]) -> None:
    counted = observations.hits[sample].sum()
    total = observations.tries[sample[0]]
    if counted > total:
        remedy = "Correct the counts."
    elif counted < total and len(sample) == len(states):
        remedy = f"The model has no other state, so leave the other cells out of the total: make it {counted:,.0f}."
    else:
        return
    raise InputError(
        f"{observations.source}, {observations.rows_text(sample)}, column 'cells': these rows differ only in their "
        f"state, so they are one sample. But their cells sum to {counted:,.0f}, and the total is {total:,.0f}. "
        f"{remedy} If they are different cultures, add a column of labels that tells them apart."
    )


def _same_cells(observations: Observations, chosen: Array, headers: Iterable[str]) -> list[list[int]]:
    """The shares among the chosen rows, grouped by population, total and the labels under `headers`.

    A state that comes again is a replicate: its second row belongs with the second row of each other state.
    """
    labels = [observations.labels[header] for header in headers]
    totals = np.nan_to_num(observations.tries)
    seen: Counter[Hashable] = Counter()
    groups = defaultdict(list)
    for row in np.flatnonzero(chosen & (observations.observable == SHARE)).tolist():
        key = (_population(observations, row), totals[row], *(texts[row] for texts in labels))
        state = observations.subject[row]
        groups[key, seen[key, state]].append(row)
        seen[key, state] += 1
    return list(groups.values())


def _population(observations: Observations, row: int) -> tuple[Hashable, ...]:
    """What a share was measured on, but for its labels."""
    start = observations.start[row]
    generation = observations.generation[row] if start else None
    return (*(column[row] for column in observations.parameters.values()), start, generation)
