"""A fit, checked: a model, its observations, the free parameters, and the method that predicts them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.fitting.likelihood import Likelihood
from repliswitch.fitting.observations import Observations, distinct
from repliswitch.fitting.parameters import (
    TYPICAL_SIZE,
    Bounds,
    Per,
    SearchSpace,
    Unknown,
    check_strains_are_fitted,
    parse_bounds,
    parse_per,
    unknown_of_each_row,
)
from repliswitch.inputs import choice, mapping, number
from repliswitch.measurements.checks import IGNORED
from repliswitch.measurements.names import ColumnMap
from repliswitch.measurements.table import Measurements, read_table
from repliswitch.methods.interface import Method
from repliswitch.methods.options import OPTIONS, Options, parse_options
from repliswitch.methods.registry import choose_methods, default_method
from repliswitch.models.base import Model
from repliswitch.models.registry import get_model
from repliswitch.provenance import digest
from repliswitch.sweep.check import noise_remedy

_REQUIRED_KEYS = ("model", "data", "free")
_KEYS = (*_REQUIRED_KEYS, "columns", "per", "parameters", "method", "options", "compare")
_SLOW_SECONDS = 1e-3  # for a point. Model files and `master` take longer, and the closed forms far less
FLAG = "--"
"""The `prefix` of a fit that was asked for on the command line."""


@dataclass(frozen=True)
class Fit:
    model: Model
    table: Measurements  # as it was read
    compare: Measurements | None  # predicted, but not fitted
    columns: ColumnMap  # of both tables
    observations: Observations  # every row of the table
    left_out: Array  # for each of them
    likelihood: Likelihood  # of the others
    bounds: Bounds  # of each free parameter
    per: Per
    given: dict[str, float]  # the user's fixed values and starting values
    method: Method
    options: Options
    checksums: dict[str, str]
    noise_remedy: str  # what to type for reaction noise too, in a config, in Python or on the command line
    cores: int = 1  # how many processes may share the work. It changes no result, so it is not stored
    # What a slow method has solved, for `predict`. Fits of fewer rows or pooled strains share it.
    cache: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def fitted(self) -> Observations:
        """Those that are not left out."""
        return self.likelihood.observations

    def without(self, left_out: Array) -> Fit:
        """The same fit, of all observations but those in the mask."""
        likelihood = Likelihood(self.observations[~left_out], self.model.states, self.likelihood.log)
        return replace(self, left_out=left_out, likelihood=likelihood)

    def pooling(self, parameter: str) -> Fit:
        """The same fit, with one value of that parameter for all rows."""
        return replace(self, per={name: column for name, column in self.per.items() if name != parameter})

    def also_reading(self, observations: Observations) -> Fit:
        """The same fit, whose method also gives the rates that these observations need."""
        skipped = _unread_transitions(self.model, self.observations, observations)
        if skipped == self.options.skipped:
            return self
        return replace(self, options=replace(self.options, skipped=skipped))

    def for_all_rows(self, of_fitted: Array, fill: float) -> Array:
        """From an entry for each fitted row to one for every row, with `fill` for those left out."""
        entries = np.full(len(self.left_out), fill, of_fitted.dtype)
        entries[~self.left_out] = of_fitted
        return entries

    @cached_property
    def unknowns(self) -> list[Unknown]:
        """In the order of the free parameters, and then of each label's first row."""
        of_rows = [each for name in self.bounds for each in unknown_of_each_row(name, self.per, self.observations)]
        return list(dict.fromkeys(of_rows))

    @cached_property
    def space(self) -> SearchSpace:
        span = self.method.solver(self.model).parameter_span
        return SearchSpace(self.model, self.unknowns, self.bounds, self.per, self.values, span)

    @cached_property
    def seconds_per_point(self) -> float:
        """Roughly, to solve one parameter point."""
        typical = {"N": TYPICAL_SIZE} | self.values
        axes = {name: np.array([value]) for name, value in typical.items()} | self.fitted.parameters
        solving = self.method.solver(self.model).cost_per_point(self.model, axes, self.options).seconds
        return solving + self.model.fixed_point_seconds

    @property
    def is_slow(self) -> bool:
        """Whether a solve costs more than it does to cache it or interpolate it."""
        return self.seconds_per_point > _SLOW_SECONDS

    def bounds_text(self) -> str:
        return ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.bounds.items())

    @property
    def fingerprints(self) -> dict[str, str]:
        """For each file that it read, a digest of what matters in it."""
        return {**self.checksums, **self.model.fingerprint}

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter where neither the search nor a row sets it."""
        parameters = self.model.parameters
        defaults = {name: parameter.default for name, parameter in parameters.items() if parameter.default is not None}
        return defaults | self.given

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that are neither free nor a column of the table."""
        varied = {*self.bounds, *self.table.parameters}
        return {name: value for name, value in self.values.items() if name not in varied}

    def plain(self) -> dict[str, Any]:
        """As a config would give it, with the defaults filled in."""
        parameters = self.fixed | self.given
        plain: dict[str, Any] = {
            "model": self.model.path or self.model.name,
            "data": self.table.source,
            "compare": self.compare.source if self.compare else None,
            "columns": self.columns.plain(),
            "free": {name: list(bounds) for name, bounds in self.bounds.items()},
            "parameters": dict(sorted(parameters.items())),
            "method": self.method.name,
            "options": self.options.plain() | {"scale": "log" if self.likelihood.log else "linear"},
        }
        if self.per:
            plain["per"] = dict(self.per)
        return plain


def parse_fit(entry: object, where: str, cores: int = 1) -> Fit:
    """A fit from its entry in a config."""
    given = mapping(entry, where, _KEYS, _REQUIRED_KEYS)
    model = get_model(given["model"], f"{where}.model")
    return make_fit(model, given, f"{where}.", cores)


def make_fit(model: Model, entry: Mapping[str, Any], prefix: str, cores: int = 1) -> Fit:
    """`entry` has the keys of a config's fit, and `prefix` goes before them in messages. A Python call has none."""
    values_at = "parameters" if prefix == FLAG else f"{prefix}parameters"  # on the command line they have no flag
    method = _parse_method(entry.get("method"), model, f"{prefix}method")
    options, scale = _parse_options_and_scale(entry.get("options"), model, f"{prefix}options")
    given = _parse_values(entry.get("parameters"), model, values_at)
    bounds = parse_bounds(entry.get("free"), model, method, given, f"{prefix}free")
    columns = ColumnMap(entry.get("columns"), model, f"{prefix}columns")

    keys = ["data"] if entry.get("compare") is None else ["data", "compare"]
    tables = {}
    checksums = dict(model.checksums)
    size = 0
    for key in keys:
        table = tables[key] = _read(entry.get(key), model, columns, len(keys) == 1, prefix + key)
        checksums[table.source] = table.checksum or digest(table.frame().to_csv())
        _refuse_free_columns(table, bounds, f"{prefix}free")
        _refuse_fractional_generations(Observations.of(table), model)
        size = max(size, _largest_locus(model, table, bounds, given, values_at))
        model.check_known({**given, **table.parameters}, bounds, values_at)
    table = tables["data"]
    compare = tables.get("compare")

    if entry.get("method") is None and method.solver(model).refusal(model, size):
        method = default_method(model, size)
    refusal = method.solver(model).refusal(model, size)
    if refusal:
        raise InputError(f"{prefix}method: {refusal}")

    columns.check_all_found()
    for name, column in table.parameters.items():
        if name in given and (column != given[name]).any():
            table.notes.append(f"{table.source}: its column {name} is used, not the value under 'parameters'.")
    observations = Observations.of(table)
    per = parse_per(entry.get("per"), model, bounds, observations, f"{prefix}per")
    if compare:
        check_strains_are_fitted(Observations.of(compare), observations, per, f"{prefix}compare")
    for each in tables.values():
        each.notes = _cautions_given_strains(each, per)
    _refuse_nothing_but_sorts(observations, per)

    left_out = observations.impurity > 0  # no parameter could explain them
    return Fit(
        model=model,
        table=table,
        compare=compare,
        columns=columns,
        observations=observations,
        left_out=left_out,
        likelihood=Likelihood(observations[~left_out], model.states, log=scale == "log"),
        bounds=bounds,
        per=per,
        given=given,
        method=method,
        options=replace(options, skipped=_unread_transitions(model, observations)),
        checksums=checksums,
        noise_remedy=noise_remedy(model, size, _naming_a_method(prefix)),
        cores=cores,
    )


def _parse_method(name: object, model: Model, where: str) -> Method:
    if not isinstance(name, str | None):
        raise InputError(f"{where}: a fit uses one method. Name one, such as analytic.")
    (method,) = choose_methods(model, name, where)
    return method


def _parse_options_and_scale(entry: object, model: Model, where: str) -> tuple[Options, str]:
    # A parameter's name passes here, so that `parse_options` can say where it belongs.
    settings = mapping(entry, where, (*OPTIONS, "scale", *model.parameters), kind="option")
    scale = choice(settings.pop("scale", "linear"), f"{where}.scale", "scale", ("linear", "log"))
    options = parse_options(settings, model, where)
    return replace(options, rates_only=True), scale


def _parse_values(entry: object, model: Model, where: str) -> dict[str, float]:
    values = {}
    for name, written in mapping(entry, where, model.parameters, kind="parameter").items():
        value = number(written, f"{where}.{name}")
        model.parameters[name].check(np.array([value]), f"{where}.{name}")
        values[name] = value
    return values


def _read(source: object, model: Model, columns: ColumnMap, is_only_table: bool, where: str) -> Measurements:
    is_frame = hasattr(source, "itertuples")  # told without importing pandas
    if not is_frame and not isinstance(source, str | os.PathLike):
        raise InputError(f"{where}: give the path of a CSV, TSV, xlsx, xls or ods file.")
    return read_table(source, model, columns, is_only_table)


def _refuse_free_columns(table: Measurements, bounds: Bounds, where: str) -> None:
    both = [name for name in table.parameters if name in bounds]
    if both:
        raise InputError(f"{where}: {both[0]} is a column of {table.source}. It cannot be both given and free.")


def _refuse_fractional_generations(observations: Observations, model: Model) -> None:
    """A fractional power of a larger matrix of rates need not be real, nor a set of chances."""
    fractional = observations.generation % 1 > 0
    if len(model.states) > 2 and fractional.any():
        raise InputError(
            f"{observations.source}, {observations.rows_text(fractional)}, column 'generation': is not a whole number, "
            "which it must be for a model with more than two states. Round it."
        )


def _refuse_nothing_but_sorts(observations: Observations, per: Per) -> None:
    informative = observations.is_informative
    if not informative.any():
        raise InputError(
            f"{observations.source}, column 'generation': every row is at generation 0, before any cell could switch. "
            "Add later generations."
        )
    for name, column in per.items():
        labels = observations.strains(column)
        for label in distinct(labels):
            if label not in labels[informative]:
                raise InputError(
                    f"{observations.source}, {observations.rows_text(labels == label)}, column 'generation': every row "
                    f"of '{label}' is at generation 0, so nothing fixes its {name}. Add later generations, or remove "
                    "these rows."
                )


def _largest_locus(model: Model, table: Measurements, bounds: Bounds, given: Mapping[str, float], where: str) -> int:
    if "N" in bounds:
        return int(max(bounds["N"]))
    if "N" in table.parameters:
        return int(max(table.parameters["N"]))
    size = given.get("N", model.parameters["N"].default)
    if size is None:
        raise InputError(f"{where}: N is missing, and {model.path} gives no default. Give it a value.")
    return int(size)


def _cautions_given_strains(table: Measurements, per: Per) -> list[str]:
    """The table's cautions, once it is known that these columns are used.

    The reader questions a label column of numbers, since a fit would ignore it. Labels such as WT and wt are a new
    question: they are more often a slip than two strains.
    """
    cautions = list(table.notes)
    for column in dict.fromkeys(per.values()):
        cautions = [caution for caution in cautions if f"column '{column}': {IGNORED}" not in caution]
        first_spellings: dict[str, str] = {}
        for label in distinct(Observations.of(table).strains(column)):
            first = first_spellings.setdefault(label.casefold(), label)
            if first != label:
                cautions.append(
                    f"{table.source}, column '{column}': '{first}' and '{label}' are fitted apart. "
                    "If they are the same, spell them alike."
                )
    return cautions


def _unread_transitions(model: Model, *lists: Observations) -> tuple[str, ...]:
    """To find a tiny rate, or show that it is 0, can take far longer than all the rates that are read."""
    subjects = {subject for observations in lists for subject in observations.subject}
    if not subjects <= set(model.transitions):  # any other observable may need every rate
        return ()
    return tuple(transition for transition in model.transitions if transition not in subjects)


def _naming_a_method(prefix: str) -> str:
    if prefix == FLAG:
        return "add '--method {exact}'"
    if prefix:
        return "give the fit 'method: {exact}'"
    return 'fit with method="{exact}"'
