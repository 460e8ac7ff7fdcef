"""The variables of a sweep of rates, as its model and its methods declare them, and its table.

Where the exact method stands beside an approximation, a *verdict* says in words whether replication drives the
switching, and whether the paper's approximation holds.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import SHORT_CYCLE
from repliswitch.methods.interface import BY_METHOD, LOG10_RATE, LOG_10, PER_GENERATION, Method, Output
from repliswitch.models.base import Deterministic
from repliswitch.models.parameters import Index
from repliswitch.sweep.grid import Part
from repliswitch.sweep.result import Result, Variable, free_name
from repliswitch.sweep.spec import Sweep
from repliswitch.sweep.stages import FIXED_POINTS

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_RATE = Output("rate", "switching rate", PER_GENERATION)
_RESOLVED = Output("resolved", "whether the method found a rate")
_VALUES = ("point", "mode")
_VECTORS = ("point", "mode", "species")
_OF_FIXED_POINTS = {
    Output("fixed_point", "fraction of nucleosomes at the fixed point", labels=("point", "species")): float,
    Output("stable", "whether the fixed point is stable", labels=("point",)): bool,
    Output("bistable", "whether there are at least two stable states", labels=()): bool,
    Output("settles", "whether every trajectory tried came to rest", labels=()): bool,
    Output("eigenvalue", "eigenvalue of the Jacobian, real part", "1/model time", _VALUES): float,
    Output("eigenvector", "unit eigenvector of the Jacobian, real part", labels=_VECTORS): float,
    Output("eigenvalue_imag", "eigenvalue of the Jacobian, imaginary part", "1/model time", _VALUES): float,
    Output("eigenvector_imag", "unit eigenvector of the Jacobian, imaginary part", labels=_VECTORS): float,
}


def assemble(sweep: Sweep, parts: Mapping[str, Sequence[Part]]) -> Result:
    """`parts` holds those of each stage, by its name."""
    result = Result(sweep, parts)
    if sweep.methods:
        _add_rates(result)
        _add_flags(result)
        _add_verdict(result)
    if sweep.model.deterministic:
        _add_fixed_points(result, sweep.model.deterministic)
    return result


def _add_rates(result: Result) -> None:
    sweep = result.sweep
    result.labels["rate_method"] = sweep.method_names
    result.labels["transition"] = sweep.model.transitions
    log10_rate = result.gathered(LOG10_RATE)

    def fill_rate(index: Index, out: Array) -> None:
        log10_rate.fill(index, out)
        out *= LOG_10
        with np.errstate(over="ignore"):
            np.exp(out, out=out)  # in place, and several times as fast as a power of ten

    def fill_resolved(index: Index, out: Array) -> None:
        out[...] = ~np.isnan(result.plane(LOG10_RATE.name, *index))

    result.add(Variable(_RATE, result.dims, fill_rate))
    result.add(log10_rate)
    declared = [(method.name, output) for method in sweep.methods for output in method.outputs]
    returned = [(method, output) for method, output in declared if result.has(method, output.name)]
    for _, output in returned:
        if output.labels == BY_METHOD:
            result.add(result.gathered(output))
    if any(method.solver(sweep.model).can_fail for method in sweep.methods):
        result.add(Variable(_RESOLVED, result.dims, fill_resolved, bool))
    for method, output in returned:
        if output.labels != BY_METHOD:
            result.add(result.gathered(output, method))
        if "state" in output.labels:
            result.labels["state"] = list(sweep.model.states)


def _add_flags(result: Result) -> None:
    for method in result.sweep.methods:
        for flag in method.flags:
            if result.has(method.name, flag.name):
                output = Output(flag.name, flag.sentence, labels=("transition",))
                result.flags[method.name, flag] = result.gathered(output, method.name, bool)


def _add_fixed_points(result: Result, model: Deterministic) -> None:
    parts = result.parts[FIXED_POINTS]
    labels = model.point_labels({name for part in parts for name in part.points})
    result.point_names = list(labels)
    result.labels["point"] = list(labels.values())
    result.labels["species"] = list(model.species)
    if result.has(FIXED_POINTS, "eigenvalue"):
        mode_count = parts[0].arrays["eigenvalue"].shape[1]
        result.labels["mode"] = list(range(1, mode_count + 1))
    for output, dtype in _OF_FIXED_POINTS.items():
        if result.has(FIXED_POINTS, output.name):
            result.add(result.gathered(output, FIXED_POINTS, dtype))


# Where the states exist, and so where there ought to be rates.


def rate_expected(result: Result, method: Method, transition: int) -> Array | bool:
    """Where the method ought to have a rate for the transition."""
    if "stable" not in result.variables or (method.reaction_noise and result.sweep.model.has_readout):
        return True
    source, target = result.sweep.model.pairs[transition]
    expected = is_stable(result, source) & is_stable(result, target)
    if method.reaction_noise:  # with one basin, a cell counts as the nearest state
        expected |= ~result.plane("bistable")
    return over_rates(result, expected)


def is_stable(result: Result, state: str) -> Array:
    return result.plane("stable", result.labels["point"].index(state))


def over_rates(result: Result, plane: Array) -> Array:
    """A plane of the fixed points, repeated along the parameters that only the rates depend on."""
    own = result.variables["stable"].dims
    shape = [len(result.sweep.axes[dim]) if dim in own else 1 for dim in result.dims]
    return np.broadcast_to(plane.reshape(shape), result.shape(result.dims))


# The verdict.

EXACT = "master"
_APPROXIMATIONS = ("analytic", "gaussian", "binomial")  # the first of these that a sweep has is judged
FACTOR = 2.0  # the approximation holds within this factor; reactions drive the switching if they give 1/FACTOR of it

HOLDS = "replication drives the switching; the approximation holds"
TOO_HIGH = "replication drives the switching; the approximation is too high"
TOGETHER = "replication and reaction noise drive the switching together; the approximation is too low"
REACTIONS = "reaction noise drives the switching, not replication; the approximation does not apply"
TOO_SHORT = "the cycle is too short for the marks to recover"
NEVER = "no verdict: this switch never happens, even with reaction noise"
NO_APPROXIMATION = "no verdict: there is no approximate rate, as where the locus is not bistable"
STATE_ABSENT = "no verdict: one of the two states is not stable here"
UNRESOLVED = "no verdict: an exact rate is not resolved"

_RATIO = Output("master_ratio", "exact rate over approximate rate", heading="master / this")
_VERDICT = Output("verdict", "what drives the switching", labels=("transition",))


def verdict(ratio: Array, exact: Array, reactions_only: Array, short_cycle: Array, state_absent: Array) -> Array:
    """`ratio` is the exact rate over the approximate one. The first case that holds decides."""
    cases = {
        STATE_ABSENT: state_absent,
        TOO_SHORT: short_cycle,
        NEVER: exact == 0,
        UNRESOLVED: np.isnan(exact) | np.isnan(reactions_only),
        NO_APPROXIMATION: np.isnan(ratio),
        REACTIONS: reactions_only * FACTOR >= exact,
        TOGETHER: ratio > FACTOR,
        TOO_HIGH: ratio < 1 / FACTOR,
    }
    return np.select(list(cases.values()), list(cases), HOLDS).astype(object)


def _add_verdict(result: Result) -> None:
    """Add `master_ratio` and `verdict`, if the sweep has the exact method beside an approximation."""
    methods = result.sweep.method_names
    approximations = [name for name in _APPROXIMATIONS if name in methods]
    if EXACT not in methods or not approximations:
        return
    exact = methods.index(EXACT)
    judged = methods.index(approximations[0])

    def fill_ratio(index: Index, out: Array) -> None:
        method, transition = index
        with np.errstate(over="ignore", invalid="ignore"):  # 0 over 0 is NaN
            difference = result.plane("log10_rate", exact, transition) - result.plane("log10_rate", method, transition)
            out[...] = 10**difference

    def fill_verdict(index: Index, out: Array) -> None:
        (transition,) = index
        out[...] = verdict(
            ratio=result.plane("master_ratio", judged, transition),
            exact=result.plane("rate", exact, transition),
            reactions_only=result.plane("rate_reactions_only", transition),
            short_cycle=result.flagged(EXACT, SHORT_CYCLE, transition),
            state_absent=np.logical_not(rate_expected(result, result.sweep.methods[exact], transition)),
        )

    result.add(Variable(_RATIO, result.dims, fill_ratio))
    result.add(Variable(_VERDICT, result.dims, fill_verdict, object))


# The table, with one row for each point, method and transition.

MAX_TABLE_ROWS = 200_000  # a larger CSV takes longer to write than its sweep to compute, and no one opens it


def table_rows(sweep: Sweep) -> int:
    return sweep.size * len(sweep.methods) * len(sweep.model.pairs)


def has_table(sweep: Sweep) -> bool:
    return table_rows(sweep) <= MAX_TABLE_ROWS


def as_table(sweep: Sweep, result: xr.Dataset) -> pd.DataFrame:
    """Variables along `point`, `species` or `state` become one column for each label, such as fixed_point_active_A."""
    import xarray as xr

    columns: dict[str, xr.DataArray] = {}
    for name, variable in result.data_vars.items():
        across = [dim for dim in variable.dims if dim in ("point", "species", "state")]
        for index in np.ndindex(*(variable.sizes[dim] for dim in across)):
            place = dict(zip(across, index, strict=True))
            labels = [str(variable[dim].values[k]) for dim, k in place.items()]
            heading = free_name("_".join([str(name), *labels]), taken={*sweep.axes, *columns})
            columns[heading] = variable.isel(place, drop=True)
    table = xr.Dataset(columns).to_dataframe([*sweep.dims, "rate_method", "transition"]).reset_index()
    return table[[*sweep.axes, "rate_method", "transition", *columns]]
