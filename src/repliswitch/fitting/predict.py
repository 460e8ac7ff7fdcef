"""What the model predicts for a list of observations, at many parameter vectors.

This is the one place where a fit calls its method. It takes three steps:

1. Rows that set the same parameters share a *condition*. A condition and a parameter vector make a *point*.
2. Each distinct point is solved once, for the rates of its transitions. A slow method never solves a point again in the
   whole fit, and shares the new points of a call among the cores.
3. Each observable reads its rows off those rates, by its function in `_OBSERVE`.

A prediction comes with its sampling variance and its flags. Every NaN has a flag that gives its cause.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.fitting.observations import RATE, SHARE, Observations, distinct
from repliswitch.fitting.parameters import unknown_of_each_row
from repliswitch.fitting.populations import is_reachable, log_shares_of, sums_past_1
from repliswitch.fitting.spec import Fit
from repliswitch.methods.flags import OUT_OF_REACH, SHORT_CYCLE, Flag
from repliswitch.methods.interface import LOG10_RATE, LOG_10, RATE_ERROR
from repliswitch.models.base import Model
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import Point, Values, as_values, shape_of
from repliswitch.parallel import map_on_cores

# The causes of a missing rate that a method does not flag itself.
NOT_BISTABLE = Flag("not_bistable", "the locus is not bistable, so there is no rate by {method}.", caution=False)
_STATE_ABSENT = Flag(
    "state_absent",
    "{source} and {target} are not both stable states, so there is no rate for {transition}.",
    caution=False,
)
_UNEXPLAINED = Flag("unexplained", "{method} cannot resolve {transition}, and gives no reason.")

# What replication noise alone cannot do for a share.
_NO_WAY_BACK = Flag(
    "no_way_back",
    "{method} counts replication noise alone, which cannot take cells back to every state, so it gives no "
    "stationary share.",
    caution=False,
)
NO_RETURN = Flag(
    "no_return",
    "{method} counts replication noise alone, which cannot take cells back to the state that they were sorted into. "
    "The shares hold only for as long as hardly any real cell has returned.",
    explains_nan=False,
)
_UNREACHED = Flag(
    "unreached",
    "{method} counts replication noise alone, which cannot cause the switch that this share needs. It is exactly 0 "
    "or 1.",
    caution=False,
    explains_nan=False,
)
STRUCTURAL_ZEROS = (OUT_OF_REACH, _UNREACHED, _NO_WAY_BACK)
"""The flags of a row that needs a switch which replication cannot cause, by a method that counts no other noise."""

# Why a share may be missing though its rates are not.
_NOT_A_STATE = Flag("not_a_state", "the row names a state that is not stable, so it has no share.", caution=False)
_NOT_CHANCES = Flag("not_chances", "the rates out of one state by {method} sum to more than 1, so they give no share.")
_OVERSHOOTS = Flag(
    "overshoots",
    "the two rates by {method} sum to 1 or more, so there is no share between whole generations.",
    caution=False,
)
_NOT_UNIQUE = Flag(
    "not_unique",
    "by {method} cells never pass between some of the states, so the stationary shares depend on where they began.",
    caution=False,
)

# Finding the repeats among many points takes about a microsecond a point, which a closed form cannot win back.
_WORTH_SORTING_SECONDS = 1e-5
_WORTH_SENDING_SECONDS = 0.1  # of work for another core. Empirical: it takes about a tenth of that to hand over
_NUMBER = re.compile(r"-?\d[\d,.]*(e[-+]\d+)?")


@dataclass(frozen=True)
class Prediction:
    """Each array is (vector, row). The solved rates have the same form, as (point, transition)."""

    log_values: Array  # natural logarithms, so that a value may be too small for a float
    log_variances: Array  # the sampling variance of each of those; 0 unless the method samples
    flags: dict[Flag, Array]  # where each holds. For rows, a sentence is complete, and begins in lower case
    # With a last axis for the states: ln of each one's share in the row's population. It is empty without shares.
    log_shares: Array

    def __getitem__(self, index: int) -> Prediction:
        """One vector's, with only the flags that hold there: it shows no trace of those that were solved with it."""
        one = [index]
        flags = {flag: where[one] for flag, where in self.flags.items() if where[index].any()}
        return Prediction(self.log_values[one], self.log_variances[one], flags, self.log_shares[one])

    @property
    def missing(self) -> Array:
        return np.isnan(self.log_values)

    def flagged(self, *flags: Flag) -> Array:
        """Where any of them holds."""
        names = {flag.name for flag in flags}
        found = np.zeros(self.log_values.shape, bool)
        for flag, where in self.flags.items():
            if flag.name in names:
                found |= where
        return found

    @property
    def structural_zeros(self) -> Array:
        return self.flagged(*STRUCTURAL_ZEROS)

    @property
    def lacks_only_bistability(self) -> bool:
        """Whether that is the cause of every NaN."""
        return bool(self.flagged(NOT_BISTABLE)[self.missing].all())

    def causes(self, among: Array) -> dict[str, Array]:
        """Why the values in a mask are NaN or exactly 0: each sentence and where it holds, the commonest first."""
        found = {}
        for flag, where in self.flags.items():
            explained = among & where & (self.missing if flag.explains_nan else np.isneginf(self.log_values))
            if explained.any() and flag.name != SHORT_CYCLE.name:
                found[flag.sentence] = explained
        return dict(sorted(found.items(), key=lambda item: -item[1].sum()))

    def why_missing(self, observations: Observations) -> str:
        """The cause of each NaN, with the rows that it holds for at some vector."""
        rows = {words: np.any(where, axis=0) for words, where in self.causes(self.missing).items()}
        return " ".join(f"For {observations.rows_text(rows[words])}, {words}" for words in rows)


def joined(parts: Sequence[Prediction]) -> Prediction:
    """The vectors of all the parts."""
    flags = {}
    for flag in dict.fromkeys(flag for part in parts for flag in part.flags):
        flags[flag] = np.concatenate([part.flags.get(flag, np.zeros(part.log_values.shape, bool)) for part in parts])
    return Prediction(
        np.concatenate([part.log_values for part in parts]),
        np.concatenate([part.log_variances for part in parts]),
        flags,
        np.concatenate([part.log_shares for part in parts]),
    )


class Predictor:
    """Predicts these observations, which need not be the fit's own. It prepares what no parameter vector changes."""

    def __init__(self, fit: Fit, observations: Observations) -> None:
        self.fit = fit.also_reading(observations)
        self.observations = observations

        index_of = {unknown: index for index, unknown in enumerate(fit.unknowns)}
        unknowns = {
            name: np.array([index_of[unknown] for unknown in unknown_of_each_row(name, fit.per, observations)])
            for name in fit.bounds
        }
        settings = np.column_stack([*observations.parameters.values(), *unknowns.values()])
        _, first_rows, condition = np.unique(settings, axis=0, return_index=True, return_inverse=True)
        self.condition = condition.ravel()  # of each row. They are numbered in rising order of the columns
        self._condition_count = len(first_rows)
        self._given = {name: np.array([[value]]) for name, value in fit.values.items()}
        self._given |= {name: column[None, first_rows] for name, column in observations.parameters.items()}
        self._unknowns = {name: each[first_rows] if name in fit.per else each[:1] for name, each in unknowns.items()}

        self.needs = _needs(fit.model, observations)  # (row, transition): whether its value may depend on that rate
        self._groups = []
        for observable in observations.observables:
            rows = observations.observable == observable
            self._groups.append((rows, _OBSERVE[observable](self.fit, observations[rows], self.needs[rows])))

    def predict(self, vectors: Array) -> Prediction:
        """At parameter vectors (vector, unknown), by full solves."""
        rates, index = _solve(self.fit, self._values(vectors))
        point = np.broadcast_to(index, (len(vectors), self._condition_count))[:, self.condition]
        return self._observe(rates, point)

    def with_rates(self, vector: Array, log10_rates: dict[int, Array]) -> Prediction:
        """At one vector, if some conditions had these rates by another method. The other rows have no prediction."""
        own, index = _solve(self.fit, self._values(vector[None]))
        point = np.broadcast_to(index, (1, self._condition_count))[0]
        log_rates = np.full(own.log_values[point].shape, np.nan)
        for condition, rates in log10_rates.items():
            log_rates[condition] = rates * LOG_10
        flags = {_STATE_ABSENT: own.flagged(_STATE_ABSENT)[point]}  # the others are of the fit's own method
        other = Prediction(log_rates, np.zeros(log_rates.shape), flags, own.log_shares[point])
        return self._observe(other, self.condition[None])

    def _observe(self, rates: Prediction, point: Array) -> Prediction:
        """`point` is (vector, row): where among the rates each is read."""
        parts = [(rows, observe(rates, point[:, rows])) for rows, observe in self._groups]
        if len(parts) == 1:
            return parts[0][1]

        log_shares = np.full((*point.shape, len(self.fit.model.states)), np.nan)
        whole = Prediction(np.empty(point.shape), np.empty(point.shape), {}, log_shares)
        for rows, part in parts:
            whole.log_values[:, rows] = part.log_values
            whole.log_variances[:, rows] = part.log_variances
            whole.log_shares[:, rows, : part.log_shares.shape[-1]] = part.log_shares
            for flag, where in part.flags.items():
                whole.flags.setdefault(flag, np.zeros(point.shape, bool))[:, rows] = where
        return whole

    def points(self, vector: Array) -> list[Point]:
        """That of each condition. It has every parameter, also one such as T_cycle that the method may not use."""
        values = self._values(vector[None])
        columns = {name: np.broadcast_to(value[0], self._condition_count) for name, value in values.items()}
        return [{name: float(column[k]) for name, column in columns.items()} for k in range(self._condition_count)]

    @property
    def seconds(self) -> float:
        """Roughly, at most, for one vector. A time course has many rows at a point, and a table of rates seldom has."""
        is_rate = self.observations.observable == RATE
        return self.fit.seconds_per_point * int(is_rate.sum() + len(np.unique(self.condition[~is_rate])))

    def _values(self, vectors: Array) -> Values:
        """Of every parameter, as arrays that broadcast to (vector, condition)."""
        free = self.fit.space.values(vectors)
        return self._given | {name: free[:, indices] for name, indices in self._unknowns.items()}


def _needs(model: Model, observations: Observations) -> Array:
    sources = np.array([source for source, _ in model.pairs])
    generation = observations.generation[:, None]
    measured = observations.subject[:, None] == np.array(model.transitions)
    first_step = (observations.start[:, None] == sources) & (generation == 1)
    whole_matrix = (observations.observable == SHARE)[:, None] & ~np.isin(generation, (0, 1))
    return measured | first_step | whole_matrix


# Solving the points


@dataclass(frozen=True)
class _Refusal(Flag):
    """Two are equal if they name the same place and fault. The values that the first one quotes stand for both."""

    sentence: str = field(compare=False)


def _solve(fit: Fit, values: Values) -> tuple[Prediction, Array]:
    """The rates (point, transition) at the distinct points among `values`, and the index of each entry's point.

    Points repeat where a vector changes only another strain's parameter, or one that the method does not use.
    """
    values = {name: values[name] for name in fit.method.parameters(fit.model)}
    if fit.seconds_per_point <= _WORTH_SORTING_SECONDS:
        shape = shape_of(values)
        return _solve_where_possible(fit, values), np.arange(math.prod(shape)).reshape(shape)
    values, index = _distinct_points(values)
    return (_solve_cached if fit.is_slow else _solve_where_possible)(fit, values), index


def _solve_cached(fit: Fit, values: Values) -> Prediction:
    known = fit.cache.setdefault(fit.options.skipped, {})
    points = _as_rows(values)
    new = np.array([point for point in points if point.tobytes() not in known])
    if len(new) > 0:
        worth_sending = int(len(new) * fit.seconds_per_point / _WORTH_SENDING_SECONDS) if fit.cores > 1 else 1
        batches = np.array_split(new, np.clip(worth_sending, 1, len(new)))
        solve = partial(_solve_where_possible, replace(fit, cache={}))  # another core needs none of it
        batch_values = [dict(zip(values, batch.T.copy(), strict=True)) for batch in batches]
        for batch, rates in zip(batches, map_on_cores(solve, batch_values, fit.cores, fit.method.name), strict=True):
            known.update({point.tobytes(): rates[index] for index, point in enumerate(batch)})
    return joined([known[point.tobytes()] for point in points])


def _solve_where_possible(fit: Fit, values: Values) -> Prediction:
    try:
        return _run_method(fit, values)
    except InputError as error:
        refusal = str(error)

    # Somewhere the locus is too large, or a model file's rate or chance is out of range. Only there is no rate.
    points = _as_rows(values)
    if len(points) > 1:
        return joined([_solve_where_possible(fit, dict(zip(values, point[:, None], strict=True))) for point in points])
    place, _, fault = refusal.rpartition(": ")
    literal = refusal.replace("{", "{{").replace("}", "}}")  # a sentence is a template
    flag = _Refusal(f"refused: {place}: {_NUMBER.sub('', fault)}", f"there is no rate: {literal}")
    shape = (1, len(fit.model.pairs))
    return Prediction(np.full(shape, np.nan), np.zeros(shape), {flag: np.ones(shape, bool)}, np.empty((*shape, 0)))


def _run_method(fit: Fit, values: Values) -> Prediction:
    model = fit.model
    solver = fit.method.solver(model)
    if "N" in fit.bounds:  # a profile may take N past the sizes that `make_fit` checked
        refusal = solver.refusal(model, int(values["N"].max()))
        if refusal:
            raise InputError(refusal)
    fixed = _fixed_points(model, values)
    outputs = solver.compute(model, values, fixed, fit.options)
    shape = (len(model.pairs), *shape_of(values))

    def by_point(by_transition: Array) -> Array:
        return np.broadcast_to(by_transition, shape).reshape(shape[0], -1).T

    log_rates = by_point(outputs[LOG10_RATE.name]) * LOG_10
    log_variances = np.zeros(log_rates.shape)
    if RATE_ERROR.name in outputs:
        with np.errstate(all="ignore"):  # a rate may be 0 or NaN
            log_variances = np.nan_to_num(np.square(by_point(outputs[RATE_ERROR.name]) / np.exp(log_rates)), posinf=0)

    flags = {flag: by_point(outputs[flag.name]) for flag in fit.method.flags if flag.name in outputs}
    unexplained = _unexplained(np.isnan(log_rates), flags)
    if unexplained.any():
        if fixed is not None:
            stable = dict(zip(fixed.names, fixed.stable, strict=True))
            both_stable = np.array([stable[source] & stable[target] for source, target in model.pairs])
            flags[_STATE_ABSENT] = unexplained & by_point(fixed.bistable & ~both_stable)
            if not fit.method.reaction_noise:  # the others need no second basin: a cell counts as the nearest state
                flags[NOT_BISTABLE] = unexplained & by_point(~fixed.bistable)
        flags[_UNEXPLAINED] = _unexplained(unexplained, flags)
    return Prediction(log_rates, log_variances, flags, np.empty((*log_rates.shape, 0)))


def _fixed_points(model: Model, values: Values) -> FixedPoints | None:
    """Points that differ only in N, say, share theirs."""
    if model.fixed_point_seconds <= _WORTH_SORTING_SECONDS or not model.kinetic:
        return model.fixed_points(values)
    kinetic, index = _distinct_points({name: values[name] for name in model.kinetic})
    fixed = model.fixed_points(kinetic)
    if fixed is None:
        return None
    settles = None if fixed.settles is None else fixed.settles[index]
    return FixedPoints(fixed.names, fixed.position[:, :, index], fixed.stable[:, index], fixed.bistable[index], settles)


def _distinct_points(values: Values) -> tuple[Values, Array]:
    """They are in the order in which they first appear. With the index of each point among them."""
    points = _as_rows(values)
    index_of: dict[bytes, int] = {}
    index = np.array([index_of.setdefault(point.tobytes(), len(index_of)) for point in points])
    _, firsts = np.unique(index, return_index=True)
    return dict(zip(values, points[firsts].T.copy(), strict=True)), index.reshape(shape_of(values))


def _as_rows(values: Values) -> Array:
    """(point, parameter)."""
    return np.column_stack([column.ravel() for column in np.broadcast_arrays(*values.values())])


def _unexplained(missing: Array, flags: dict[Flag, Array]) -> Array:
    for flag, where in flags.items():
        if flag.explains_nan:
            missing = missing & ~where
    return missing


# The observables. Each prepares for its rows, and returns a function of the rates and the point of each (vector, row).

_Observe = Callable[[Prediction, Array], Prediction]


def _rates(fit: Fit, observations: Observations, needs: Array) -> _Observe:
    transition = _indices(observations.subject, fit.model.transitions)

    def observe(rates: Prediction, point: Array) -> Prediction:
        flags = _flags_of_rows(fit, rates.flags, needs, point)
        no_shares = np.empty((*point.shape, 0))
        return Prediction(rates.log_values[point, transition], rates.log_variances[point, transition], flags, no_shares)

    return observe


def _shares(fit: Fit, observations: Observations, needs: Array) -> _Observe:
    """By the Markov chain whose steps are the rates; see `populations`."""
    model = fit.model
    rows = np.arange(len(observations))
    state = _indices(observations.subject, model.states)
    start = _indices(observations.start, model.states)
    generation = observations.generation
    is_sorted = observations.is_sorted

    def observe(rates: Prediction, point: Array) -> Prediction:
        log_rates, present = _chain(model, rates)
        cases = [column.ravel() for column in np.broadcast_arrays(point, start, generation)]
        log_shares = log_shares_of(log_rates, present, *cases).reshape(*point.shape, -1)

        cannot_switch = _as_matrix(model, rates.flagged(OUT_OF_REACH), fill=True)
        reachable = is_reachable(~cannot_switch, present)
        own = {
            _NO_WAY_BACK: ~is_sorted & ~reachable[point].all(axis=-1),
            _NOT_A_STATE: ~present[point, state] | (is_sorted & ~present[point, start]),
        }
        missing = np.isnan(log_shares).any(axis=-1) | own[_NO_WAY_BACK] | own[_NOT_A_STATE]
        log_shares[missing] = np.nan
        log_values = log_shares[:, rows, state]

        # The chain itself tells of structural zeros and absent states. A missing rate matters only to a missing share.
        of_rates = {flag: where for flag, where in rates.flags.items() if flag not in (OUT_OF_REACH, _STATE_ABSENT)}
        flags = _flags_of_rows(fit, of_rates, needs, point)
        flags = {flag: where & missing if flag.explains_nan else where for flag, where in flags.items()}
        unexplained = _unexplained(missing, flags | own)
        if unexplained.any():
            own[_NOT_CHANCES] = unexplained & sums_past_1(log_rates)[point]
            own[_OVERSHOOTS] = unexplained & ~own[_NOT_CHANCES] & is_sorted
            own[_NOT_UNIQUE] = unexplained & ~own[_NOT_CHANCES] & ~is_sorted

        is_0_or_1 = np.isneginf(log_values) | ((~np.isneginf(log_shares)).sum(axis=-1) == 1)
        lacks_an_exit = np.any(cannot_switch & ~np.eye(len(model.states), dtype=bool), axis=-1)
        own[_UNREACHED] = (generation > 0) & is_0_or_1 & lacks_an_exit[point, start]
        own[NO_RETURN] = (generation > 1) & ~reachable[point, start] & ~missing & ~own[_UNREACHED]
        flags |= {_worded(flag, fit): where for flag, where in own.items()}

        # Roughly: the odds of a share are as uncertain as the least certain rate.
        log_variances = rates.log_variances.max(axis=1)[point] * np.square(np.expm1(log_values))
        return Prediction(log_values, np.where(missing, 0, log_variances), flags, log_shares)

    return observe


_OBSERVE = {RATE: _rates, SHARE: _shares}


def _chain(model: Model, rates: Prediction) -> tuple[Array, Array]:
    """ln of the rates (point, source, target), and whether each state is present (point, state).

    With more than two states, one may not be stable. The chain is then that between the others.
    """
    lacks_a_state = _as_matrix(model, rates.flagged(_STATE_ABSENT), fill=True)
    present = np.logical_not(lacks_a_state.all(axis=1) & lacks_a_state.all(axis=2))
    both_present = present[:, :, None] & present[:, None, :]
    return np.where(both_present, _as_matrix(model, rates.log_values, fill=-np.inf), -np.inf), present


def _as_matrix(model: Model, by_transition: Array, fill: float) -> Array:
    """From (point, transition) to (point, source, target)."""
    states = model.states
    matrix = np.full((len(by_transition), len(states), len(states)), fill, by_transition.dtype)
    for entries, (source, target) in zip(by_transition.T, model.pairs, strict=True):
        matrix[:, states.index(source), states.index(target)] = entries
    return matrix


def _indices(names: Array, choices: Sequence[str]) -> Array:
    """An empty name gets −1."""
    return np.array([choices.index(name) if name else -1 for name in names.tolist()])


def _flags_of_rows(fit: Fit, of_rates: dict[Flag, Array], needs: Array, point: Array) -> dict[Flag, Array]:
    """A row gets the flags of each rate that it needs, worded for that transition."""
    flags: dict[Flag, Array] = {}
    for flag, where in of_rates.items():
        for k in np.flatnonzero(needs.any(axis=0)):
            source, target = fit.model.pairs[k]
            worded = _worded(flag, fit, transition=fit.model.transitions[k], source=source, target=target)
            flags[worded] = (where[point, k] & needs[:, k]) | flags.get(worded, False)
    return flags


def _worded(flag: Flag, fit: Fit, **words: str) -> Flag:
    return replace(flag, sentence=flag.sentence.format(method=fit.method.name, **words))


# What the observables mean, for the notes and for the check against the exact method


def assumptions(observations: Observations) -> list[str]:
    if SHARE not in observations.observables:
        return []
    assumed = "The shares assume that cells grow equally fast in every state"
    if observations.is_sorted.any():
        assumed += ", and that sorted cells are pure and typical of their state"
    return [f"{assumed}."]


def what_is_not_measured(model: Model, observations: Observations) -> list[str]:
    is_stationary = (observations.observable == SHARE) & ~observations.is_sorted
    if not is_stationary[observations.is_informative].all():
        return []
    ratio = "the ratio of the two rates" if len(model.states) == 2 else "ratios of the rates"
    return [
        f"Stationary shares fix only {ratio}, not how often cells switch: that comes from the model and its "
        "fixed values alone. To measure it, add a rate, or shares after sorting."
    ]


def why_structural_zeros(observations: Observations, method: str, place: str) -> str:
    """For rows that are. The words begin in lower case."""
    transitions = distinct(observations.subject[observations.observable == RATE])
    starts = distinct(observations.start[observations.is_sorted])
    reasons = []
    if transitions:
        reasons.append(
            f"replication alone cannot cause {' or '.join(transitions)} {place}, since no possible daughter lies in "
            f"the basin of the new state. The rate by {method} is exactly 0."
        )
    if ((observations.observable == SHARE) & ~observations.is_sorted).any():
        reasons.append(
            f"replication alone cannot take cells back to every state {place}. A stationary share is a balance of "
            f"both ways, so {method} cannot give one."
        )
    if starts:
        reasons.append(
            f"replication alone cannot take cells that were sorted as {' or '.join(starts)} to every other state "
            f"{place}. By {method} such a state stays empty."
        )
    return " Also, ".join(reasons)


def what_is_measured(
    fit: Fit, observations: Observations, point: Point
) -> tuple[dict[str, float], Callable[[Array], dict[str, float]] | None]:
    """The log10 of what rows at one point show, by name; and how its shares follow from log10 of any other rates.

    Sorted cells show the rates out of their start, and by their last generation the other rates too. Stationary cells
    show only their shares, which may be right where the rates are not.
    """
    model = fit.model
    rates, _ = _solve(fit, as_values(point))
    log10_rates = rates.log_values[0] / LOG_10
    is_rate = observations.observable == RATE
    shown = distinct(observations.subject[is_rate])
    shown += [name for name, pair in zip(model.transitions, model.pairs, strict=True) if pair[0] in observations.start]
    found = {name: float(log10_rates[model.transitions.index(name)]) for name in shown}
    found = {name: rate for name, rate in found.items() if not math.isnan(rate)}
    if is_rate.all():
        return found, None

    starts = distinct(observations.start[~is_rate])
    last = [observations.generation[~is_rate & (observations.start == start)].max() for start in starts]
    cases = (np.zeros(len(starts), int), _indices(np.array(starts), model.states), np.array(last))

    def log10_shares(log10_rates: Array) -> Array:
        """(start, state)."""
        return log_shares_of(*_chain(model, replace(rates, log_values=log10_rates[None] * LOG_10)), *cases) / LOG_10

    places = {}
    for k, shares in enumerate(log10_shares(log10_rates)):
        for state in np.argsort(shares)[:-1]:  # the commonest state cannot be far off unless another is
            name = f"the stationary share of {model.states[state]}"
            if starts[k]:
                name = f"the share of {model.states[state]} at generation {last[k]:g} from {starts[k]}"
            if np.isfinite(shares[state]):
                places[name] = (k, state)

    def derive(log10_rates: Array) -> dict[str, float]:
        shares = log10_shares(log10_rates)
        return {name: float(shares[place]) for name, place in places.items()}

    return found | derive(log10_rates), derive
