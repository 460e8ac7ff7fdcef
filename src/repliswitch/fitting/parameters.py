"""The free parameters of a fit: their bounds, their strains, and the scale on which they are searched.

A free parameter is one unknown, or under `per` one for each label of a column, as for each strain. A *parameter vector*
has a coordinate for each unknown: its logarithm, or where its bounds reach below 0, a multiple of its value.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError, unknown
from repliswitch.fitting.observations import Observations, distinct
from repliswitch.inputs import mapping, number
from repliswitch.methods.interface import Method
from repliswitch.models.base import Model
from repliswitch.models.parameters import Parameter

Bounds = dict[str, tuple[float, float]]
Per = dict[str, str]
"""For each parameter that has a value for each label, the column of those labels."""

# Conventions, for where the user gives no bounds. Wider ones find more, and are sampled more thinly.
TYPICAL_SIZE = 40  # of a locus, if the model has no default for N
_SIZE_SPAN = 8  # the factor either side of N; narrower than for a rate constant, since N sets the solver's work
_SIGNED_SPAN = 10  # for a parameter at or below 0: so many times its size either side

# These are conventions too. They set what is searched, and so what a result calls an open end.
_ZERO_BOUND = 1e-4  # a log scale cannot reach 0, so a bound of 0 stands for this share of the usual value
_LINEAR_UNITS = 10  # between the bounds of a linear coordinate: about as many as a logarithmic one has by default
_RANGE_IN_SPANS = 1.5  # so that a profile passes the default bounds, which lie one span from the usual value
_WHOLE_ROOM = np.log(4)  # a locus may pass its bounds only by this factor, since its size sets the solver's work

_TINY = 1e-300  # near the smallest float: it stands for 0 where a logarithm is needed
_LARGEST_EXPONENT = 700  # exp overflows above 709.8
_ON_BOUND = 1e-4  # an estimate so close to a bound agrees with it to about the four digits that are printed


def parse_bounds(free: object, model: Model, method: Method, given: Mapping[str, float], where: str) -> Bounds:
    """`free` is a name, a list of names, or a mapping of names to bounds or None. `given` has the starting values."""
    if isinstance(free, str):
        free = [free]
    if isinstance(free, list | tuple) and all(isinstance(name, str) for name in free):
        free = dict.fromkeys(free)
    if not isinstance(free, Mapping) or not free:
        raise InputError(f"{where}: name the parameters to fit, as [k_sir2, k_sas2] or {{k_sir2: [5, 200]}}.")

    bounds = {}
    for name, ends in mapping(free, where, model.parameters, kind="parameter").items():
        if name not in method.parameters(model):
            raise InputError(
                f"{where}: {name} has no effect on the method {method.name}, so cannot be fitted. Leave it out."
            )
        parameter = model.parameters[name]
        if ends is None:
            bounds[name] = _default_bounds(parameter, given.get(name), method.solver(model).parameter_span)
        else:
            bounds[name] = _given_bounds(parameter, given.get(name), ends, f"{where}.{name}")
    return bounds


def _given_bounds(parameter: Parameter, start: float | None, ends: object, where: str) -> tuple[float, float]:
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise InputError(f"{where}: expected two bounds, such as [5, 200].")
    low = number(ends[0], where)
    high = number(ends[1], where)
    parameter.check(np.array([low, high]), where)
    if low >= high:
        raise InputError(f"{where}: the bounds [{low:g}, {high:g}] leave no room. Put the smaller one first.")
    if start is not None and not low <= start <= high:
        raise InputError(f"{where}: the starting value {start:g} is outside these bounds. Change either.")
    return low, high


def _default_bounds(parameter: Parameter, start: float | None, span: float) -> tuple[float, float]:
    """Around the starting value; or around the default, if that is absent or 0."""
    centre = start or parameter.default or 0
    low: float
    if parameter.whole:
        centre = centre or TYPICAL_SIZE
        low = math.ceil(centre / _SIZE_SPAN)
        high = centre * _SIZE_SPAN
    elif centre <= 0 and parameter.low < 0:
        low = centre - _SIGNED_SPAN * abs(centre) - 1  # the 1 leaves room around a centre of 0
        high = centre + _SIGNED_SPAN * abs(centre) + 1
    else:
        centre = centre or 1
        low = centre / span
        high = centre * span

    low = max(low, parameter.low)
    high = min(high, parameter.high)
    if start is not None:
        low = min(low, start)  # only a start of 0 can lie outside
    return low, high


# Strains


@dataclass(frozen=True)
class Unknown:
    """One number that the fit must find."""

    parameter: str
    label: str | None = None  # of the rows that it holds for; None if all rows share it

    @property
    def name(self) -> str:
        if self.label is None:
            return self.parameter
        return f"{self.parameter}[{self.label}]"


def unknown_of_each_row(parameter: str, per: Per, observations: Observations) -> list[Unknown]:
    """That which gives a free parameter its value there."""
    if parameter not in per:
        return [Unknown(parameter)] * len(observations)
    return [Unknown(parameter, label) for label in observations.strains(per[parameter]).tolist()]


def parse_per(entry: object, model: Model, bounds: Bounds, observations: Observations, where: str) -> Per:
    if not isinstance(entry, Mapping | None):
        raise InputError(f"{where}: name a free parameter and a column of the table, as in {{k_sir2: strain}}.")
    per = {}
    for name, column in mapping(entry, where, model.parameters, kind="parameter").items():
        if name not in bounds:
            raise InputError(f"{where}: {name} is not free. Add it to 'free', or leave it out here.")
        if not isinstance(column, str | int):
            raise InputError(f"{where}.{name}: name one column of the table, such as strain.")
        per[name] = str(column)
        _check_labels(observations, per[name], f"{where}.{name}")
    return per


def check_strains_are_fitted(predicted: Observations, fitted: Observations, per: Per, where: str) -> None:
    """A row can be predicted only if its label was fitted."""
    for name, column in per.items():
        if column not in (*predicted.labels, *predicted.parameters):
            raise InputError(
                f"{where}: {predicted.source} has no column '{column}'. Add it, to say which {name} holds for each row."
            )
        _check_labels(predicted, column, where)
        known = distinct(fitted.strains(column))
        for row, label in zip(predicted.rows, predicted.strains(column), strict=True):
            if label not in known:
                raise InputError(
                    f"{predicted.source}, row {row}, column '{column}': '{label}' is not in {fitted.source}, so {name} "
                    f"is not fitted for it. Remove the row, or choose from: {', '.join(known)}."
                )


def _check_labels(observations: Observations, column: str, where: str) -> None:
    source = observations.source
    columns = [*observations.labels, *observations.parameters]
    if not columns:
        raise InputError(f"{where}: {source} has no column '{column}'. Add it, with a label for each row.")
    if column not in columns:
        raise unknown(f"{where}: in {source}", "column of labels", column, columns)
    is_empty = observations.strains(column) == ""
    if is_empty.any():
        rows = observations.rows_text(is_empty)
        raise InputError(f"{source}, {rows}, column '{column}': is empty. With 'per', give every row a label.")


# The search scale


class SearchSpace:
    """The parameter vectors of a fit.

    There are two boxes of them, each (lower or upper, unknown). The estimate is sought within `bounds`. Profiles may go
    on to the wider `limits`, or else one parameter's bound would close another's interval.
    """

    def __init__(
        self, model: Model, unknowns: list[Unknown], bounds: Bounds, per: Per, usual: Mapping[str, float], span: float
    ) -> None:
        """`usual` has the starting or default values, and `span` is the solver's `parameter_span`."""
        self.names = [unknown.name for unknown in unknowns]
        self.axes = np.eye(len(unknowns))
        self.parameters = [unknown.parameter for unknown in unknowns]  # a name repeats for each strain
        self.first_strain = np.array([self.parameters.index(name) for name in self.parameters])  # of that parameter
        # The direction of each later strain's value, less that of the first strain's.
        self.contrasts = [self.axes[k] - self.axes[first] for k, first in enumerate(self.first_strain) if k != first]

        # Strains that share no free parameter are separate fits. Each is a block of unknowns, with its own number.
        self.block = np.zeros(len(unknowns), int)
        if len(per) == len(bounds) and len(set(per.values())) == 1:
            labels = [unknown.label for unknown in unknowns]
            self.block = np.array([labels.index(label) for label in labels])

        parameters = [model.parameters[name] for name in self.parameters]
        self.whole = np.array([parameter.whole for parameter in parameters])
        self._allowed = np.array([_allowed_range(parameter) for parameter in parameters]).T
        searched = np.array([_searched_range(*bounds[name], usual.get(name, 0)) for name in self.parameters], float).T
        low, high = searched
        self.logarithmic = low > 0
        self._unit = np.where(self.logarithmic, 1, (high - low) / _LINEAR_UNITS)
        self.bounds = self.vectors(searched)
        self.usual = np.clip(self.vectors(np.array([usual.get(name, 1.0) for name in self.parameters])), *self.bounds)

        # A profile goes this far from the estimate before its end counts as open.
        self.profile_range = _RANGE_IN_SPANS * np.log(span)
        # The other parameters get twice as much, to make up for it even if they must move as its square.
        room = np.where(self.whole, _WHOLE_ROOM, 2 * self.profile_range)
        allowed = self.vectors(self._allowed)
        lower_limits = np.maximum(self.bounds[0] - room, allowed[0])
        upper_limits = np.minimum(self.bounds[1] + room, allowed[1])
        self.limits = np.array([lower_limits, upper_limits])
        self.cut_short = self.limits != allowed  # where a limit is ours, and not the end of the parameter's range

    def vectors(self, values: Array) -> Array:
        """From values (..., unknown)."""
        return np.where(self.logarithmic, np.log(np.maximum(values, _TINY)), values / self._unit)

    def values(self, vectors: Array) -> Array:
        """The nearest that the model allows."""
        values = np.where(self.logarithmic, np.exp(np.minimum(vectors, _LARGEST_EXPONENT)), vectors * self._unit)
        values = np.where(self.whole, np.round(values), values)
        return np.clip(values, *self._allowed)

    def coupled_to(self, weights: Array) -> Array:
        """Which unknowns can make up for a change in those that have a weight."""
        return np.isin(self.block, self.block[weights != 0])

    def keeping_level(self, weights: Array) -> Array:
        """Orthonormal rows: the directions in which those unknowns can move, while weights @ vector stays the same."""
        moving = self.coupled_to(weights)
        _, _, basis = np.linalg.svd(weights[None, moving])  # the first row is along the weights
        return basis[1:] @ self.axes[moving]

    def on_bounds(self, vector: Array) -> Array:
        """(lower or upper, unknown). Nearness is relative to the bound, or on a linear scale to the range."""
        bounds = self.values(self.bounds)
        scale = np.where(self.logarithmic, bounds, np.ptp(bounds, axis=0))
        return np.abs(self.values(vector) - bounds) <= _ON_BOUND * scale


def within(vectors: Array, box: Array) -> Array:
    """Whether each of the vectors (..., unknown) lies in the box or on its surface."""
    return ((box[0] <= vectors) & (vectors <= box[1])).all(axis=-1)


def _allowed_range(parameter: Parameter) -> tuple[float, float]:
    if parameter.open_low:
        return parameter.low + _TINY, parameter.high
    return parameter.low, parameter.high


def _searched_range(low: float, high: float, usual: float) -> tuple[float, float]:
    if low == 0:
        low = _ZERO_BOUND * min(abs(usual) or high, high)
    return low, high
