"""Run a fit, and write its result as a Dataset and as a table. Figures are drawn from the Dataset alone."""

import json
import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from repliswitch import progress
from repliswitch.errors import Notes
from repliswitch.fitting.bands import GENERATIONS, Variables, curves
from repliswitch.fitting.diagnostics import cautions, check_method
from repliswitch.fitting.exclusions import solve_without_structural_zeros
from repliswitch.fitting.observations import RATE, SHARE, Observations
from repliswitch.fitting.predict import NO_RETURN, STRUCTURAL_ZEROS, Predictor
from repliswitch.fitting.profile import Profile
from repliswitch.fitting.solution import Solution
from repliswitch.fitting.spec import Fit
from repliswitch.fitting.summary import estimates, findings, notes_on_rows, reading, why_parts_are_missing
from repliswitch.methods.flags import SHORT_CYCLE
from repliswitch.provenance import provenance
from repliswitch.sweep.result import attributes, described, parameter_coordinates

_INTERVAL_PARTS = {
    "estimate": "best value",
    "lower": "lower end of the 95% profile interval",
    "upper": "upper end of the 95% profile interval",
}
_INTERVAL_PREFIXES = {"parameter": "", "combination": "combination_"}  # of those parts, along each dimension
_COMPARE = "compare_"  # goes before the names that belong to the table which is only predicted
_MEASURES = ("observed", "predicted", "residual")  # the variables of a row that the table shows
_DIAGNOSED = (*STRUCTURAL_ZEROS, NO_RETURN, SHORT_CYCLE)  # on the fit's own rows, `diagnostics` words these flags

_LONGEST_LABEL = 100  # NetCDF allows a name 256 bytes, and ours may gain a prefix and suffixes
_BARE_DIMENSIONS = ("curve_series", "_step")  # how the dimensions end that have no variable of their own name

# How the surface frames the confidence region, on the search scale. They are chosen for looks, and change no estimate.
_FURTHEST_SHOWN = 2.3  # of the region, from the optima: a factor of 10
_MARGIN_SHARE = 0.6  # of the extent shown, on each side
_LEAST_MARGIN = 1e-3
_GREATEST_MARGIN = 1.5


@progress.during("fit")
def run_fit(fit: Fit) -> tuple[xr.Dataset, Notes]:
    """The notes are among the Dataset's attributes too."""
    solution = solve_without_structural_zeros(fit)
    notes = Notes(reading(fit) + findings(solution), cautions(solution)) + check_method(solution)
    variables = _intervals(solution, solution.singles, "parameter")
    variables |= _intervals(solution, solution.contrasts + solution.combinations, "combination")
    variables |= _strain_tests(solution)

    tables = {"": fit.observations}
    parts = [_rows(solution, fit.observations, prefix=""), (_scores(solution) | _profiles(solution), Notes())]
    if len(fit.unknowns) == 2:
        parts.append(_surface(solution))
    if fit.compare:
        tables[_COMPARE] = Observations.of(fit.compare)
        parts.append(_rows(solution, tables[_COMPARE], _COMPARE))
    for more_variables, more_notes in parts:
        variables |= more_variables
        notes += more_notes

    units = {unknown.name: fit.model.parameters[unknown.parameter].units for unknown in fit.unknowns}
    attrs = {
        "model": fit.model.name,
        "rate_method": fit.method.name,
        "objective": solution.fit.likelihood.name,
        "parameter_units": json.dumps(units, ensure_ascii=False),
        "reading": "\n".join(reading(fit)),
        "estimates": "\n".join(estimates(solution)),
        **notes.attributes(),
        **provenance(fit.plain(), fit.checksums),
    }
    return xr.Dataset(variables, _coordinates(fit, tables, taken=variables), attrs), notes


# The variables


def _intervals(solution: Solution, profiles: list[Profile], dim: str) -> Variables:
    names = np.array([solution.name(profile) for profile in profiles], str)
    variables: Variables = {dim: (dim, names, described(f"fitted {dim}"))}
    found = [solution.interval(profile) for profile in profiles]
    for k, (part, long_name) in enumerate(_INTERVAL_PARTS.items()):
        values = np.array([interval[k] for interval in found], float)
        variables[_INTERVAL_PREFIXES[dim] + part] = (dim, values, described(long_name, f"those of the {dim}"))
    return variables


def _strain_tests(solution: Solution) -> Variables:
    """Whether the strains differ, for each parameter under `per`. Both numbers are NaN if it has only one label."""
    names = list(solution.fit.per)
    if not names:
        return {}
    costs = [solution.pooled_costs.get(name, np.nan) for name in names]
    chances = [solution.p_value(name) for name in names]
    return {
        "per": ("per", np.array(names, str), described("parameter with one value for each label")),
        "pooled_cost": ("per", costs, described("least cost if all labels share one value")),
        "p_value": ("per", chances, described("chance of so large a fall from that cost, if they do share one")),
    }


def _rows(solution: Solution, observations: Observations, prefix: str) -> tuple[Variables, Notes]:
    """A table's measurements beside their predictions, and its curves. A row that was left out has no curve."""
    prediction = Predictor(solution.fit, observations).predict(solution.best.vector[None])
    if prefix == _COMPARE:
        drawn = np.full(len(observations), True)
        notes = notes_on_rows(observations, prediction, f"of {observations.source} (predicted, not fitted)")
    else:
        drawn = ~solution.fit.left_out
        notes = notes_on_rows(observations, prediction, "at the optimum", but_for=_DIAGNOSED)

    observables = observations.observables
    what = " or ".join(observable.long_name for observable in observables)
    units = observables[0].units
    if len(observables) > 1:
        units = ", ".join(f"{observable.units} for a {observable.name}" for observable in observables)
    low, high = observations.interval()
    columns = {
        "source_row": (observations.rows, described("row number in the measurement table")),
        "observed": (observations.value, described(f"measured {what}", units)),
        "observed_low": (low, described("lower end of the measurement's 95% interval", units)),
        "observed_high": (high, described("upper end of the measurement's 95% interval", units)),
        "predicted": (np.exp(prediction.log_values[0]), described(f"fitted {what}", units)),
    }
    variables: Variables = {prefix + name: (f"{prefix}row", *column) for name, column in columns.items()}
    curve_variables, reasons = curves(solution, observations, drawn, prefix)
    return variables | curve_variables, notes + Notes(findings=reasons)


def _scores(solution: Solution) -> Variables:
    fit = solution.fit
    residuals = fit.for_all_rows(fit.likelihood.row_residuals(solution.at_optimum)[0], fill=np.nan)
    r_squared = fit.likelihood.r_squared(solution.at_optimum.log_values[0])
    return {
        "residual": ("row", residuals, described("signed root of the row's cost; NaN for a row that was left out")),
        "cost": ((), solution.best.cost, described("sum of squared residuals")),
        "cost_threshold": ((), solution.threshold, described("cost at the ends of a 95% interval")),
        "r_squared": ((), r_squared, described("share of variance explained")),
    }


def _profiles(solution: Solution) -> Variables:
    """They differ in length, so the shorter ones end in NaN."""
    profiles = solution.profiles
    shape = (len(profiles), max(len(profile.path) for profile in profiles))
    values = np.full(shape, np.nan)
    costs = np.full(shape, np.nan)
    for k, profile in enumerate(profiles):
        for step, (vector, cost) in enumerate(profile.path):
            values[k, step] = solution.value(profile, vector)
            costs[k, step] = cost

    names = [solution.name(profile) for profile in profiles]
    dims = ("profile_name", "profile_step")
    variables: Variables = {
        "profile_name": ("profile_name", names, described("what the profile follows")),
        "profile_value": (dims, values, described("value, in the parameter's unit; NaN past the profile's last step")),
        "profile_cost": (dims, costs, described("least cost at that value")),
    }
    others = solution.other_optima
    if others:
        at_others = [[solution.value(profile, other.vector) for other in others] for profile in profiles]
        dims = ("profile_name", "profile_optimum_step")
        variables["profile_optimum_value"] = (dims, at_others, described("value at each other optimum"))
        variables["profile_optimum_cost"] = (dims[1], [other.cost for other in others], described("cost there"))
    return variables


def _surface(solution: Solution) -> tuple[Variables, Notes]:
    """The cost over the plane of two unknowns, around the confidence region."""
    fit = solution.fit
    optima = np.array([each.vector for each in (solution.best, *solution.other_optima)])
    shown = np.clip(solution.region, optima.min(axis=0) - _FURTHEST_SHOWN, optima.max(axis=0) + _FURTHEST_SHOWN)
    margin = np.clip(_MARGIN_SHARE * np.ptp(shown, axis=0), _LEAST_MARGIN, _GREATEST_MARGIN)
    if len(shown) == 1:  # too few rows for a confidence region
        margin[:] = _GREATEST_MARGIN
    low, high = np.clip([shown.min(axis=0) - margin, shown.max(axis=0) + margin], *fit.space.limits)
    count = solution.problem.budget.side_of_the_surface
    sides = np.linspace(low, high, count)  # (step, unknown)
    if len(optima) > 1:  # the frame is then so wide that a valley could slip between the lines
        for optimum in optima:
            sides[np.abs(sides - optimum).argmin(axis=0), [0, 1]] = optimum

    prediction = solution.problem.approximate.predict_grid(np.stack(np.meshgrid(*sides.T, indexing="ij"), axis=-1))
    costs = np.where(prediction.missing.any(axis=1), np.nan, fit.likelihood.cost(prediction))

    dims = ("surface_x", "surface_y")
    variables: Variables = {}
    for dim, unknown, values in zip(dims, fit.unknowns, fit.space.values(sides).T, strict=True):
        variables[dim] = (dim, values, attributes(unknown.parameter, fit.model) | {"parameter": unknown.name})
    long_name = "cost; NaN where a row has no rate, as where it is not bistable"
    variables["surface_cost"] = (dims, costs.reshape(count, count), described(long_name))
    return variables, Notes(findings=why_parts_are_missing(prediction, "the cost surface"))


# The coordinates. The user's names give way to ours, so that ours mean the same in every result.


def _coordinates(fit: Fit, tables: dict[str, Observations], taken: Variables) -> Variables:
    """What each row measured, the fixed parameters, and the columns of the tables, which are by their prefix."""
    ours: Variables = {}
    parameters = parameter_coordinates(fit.model, {name: np.array([value]) for name, value in fit.fixed.items()})
    for prefix, observations in tables.items():
        ours |= _what_was_measured(fit, observations, prefix)
        for name, column in observations.parameters.items():
            parameters[prefix + name] = (f"{prefix}row", column, attributes(name, fit.model))

    # A model file may have a parameter called `start` or `p_value`, which only some fits need for themselves.
    dimensions = {dim for dims, _, _ in taken.values() for dim in np.atleast_1d(dims).tolist()}
    reserved = {*taken, *dimensions, *ours}
    found = dict(ours)
    for name, (dims, values, attrs) in parameters.items():
        if name in reserved:
            attrs = {**attrs, "parameter": name}
            while name in reserved or name in parameters:
                name += "_parameter"
        found[name] = (dims, values, attrs)

    for prefix, observations in tables.items():
        found |= _labels(fit, observations, prefix, taken={*taken, *found})
    return found


def _what_was_measured(fit: Fit, observations: Observations, prefix: str) -> Variables:
    subjects = {RATE: attributes("transition", fit.model), SHARE: described("state whose share was measured")}
    columns = {"row": (np.arange(len(observations)), described("measurement"))}
    for observable in dict.fromkeys([RATE, *observations.observables]):  # every result has `transition`
        names = np.where(observations.observable == observable, observations.subject, "")
        columns[observable.subject] = (np.array(names.tolist()), subjects[observable])
    if observations.is_sorted.any():
        columns["start"] = (observations.start, described("state that the cells were sorted into"))
        columns["generation"] = (observations.generation, described(GENERATIONS))
    return {prefix + name: (f"{prefix}row", *column) for name, column in columns.items()}


def _labels(fit: Fit, observations: Observations, prefix: str, taken: Collection[str]) -> Variables:
    """The user's own columns, under names that NetCDF can store. Each keeps its header as its long name."""
    labels: Variables = {}
    for header, texts in observations.labels.items():
        plain = re.sub(r"\W+", "_", header, flags=re.ASCII).strip("_")
        name = prefix + (plain[:_LONGEST_LABEL] or "label")
        while name in taken or name in labels or name.endswith(_BARE_DIMENSIONS):
            name += "_label"
        attrs = described(header) | {"role": "label"}
        if header in fit.per.values():
            attrs["per"] = " ".join(parameter for parameter, column in fit.per.items() if column == header)
        labels[name] = (f"{prefix}row", texts, attrs)
    return labels


# The table


def as_table(result: xr.Dataset) -> pd.DataFrame:
    """The estimates, then the scores, then the rows, told apart by the column `entry`."""
    estimates = [_estimate_entries(result, dim) for dim in _INTERVAL_PREFIXES if result.sizes[dim] > 0]
    return pd.concat([*estimates, _score_entries(result), _row_entries(result)], ignore_index=True)


def _estimate_entries(result: xr.Dataset, dim: str) -> pd.DataFrame:
    entries = pd.DataFrame({"entry": dim, "name": result[dim].values})
    for part in _INTERVAL_PARTS:
        entries[part] = result[_INTERVAL_PREFIXES[dim] + part].values
    return entries


def _score_entries(result: xr.Dataset) -> pd.DataFrame:
    scores = {name: float(result[name]) for name in ("cost", "r_squared")}
    if "per" in result.dims:
        for name in ("pooled_cost", "p_value"):
            for parameter, value in zip(result["per"].values, result[name].values, strict=True):
                scores[f"{name}[{parameter}]"] = value
    return pd.DataFrame({"entry": "score", "name": list(scores), "estimate": list(scores.values())})


def _row_entries(result: xr.Dataset) -> pd.DataFrame:
    kinds = np.where(np.isnan(result["residual"]), "left_out", "row")
    entries = pd.DataFrame({"entry": kinds, "name": result["source_row"].values.astype(str)})
    for name in (*result.row.coords, *_MEASURES):
        column = result[name]
        if name == "row" or column.dims != ("row",):
            continue
        header = str(name)
        if column.attrs.get("role") == "label":
            header = column.attrs["long_name"]
            if header in (*entries.columns, *_INTERVAL_PARTS, *_MEASURES):
                header += " (label)"
        entries[header] = column.values
    return entries
