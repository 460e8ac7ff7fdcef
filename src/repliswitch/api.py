"""The public functions. They run the same code as the workflow, without its files."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from repliswitch.errors import InputError, notify
from repliswitch.inputs import mapping
from repliswitch.methods import choose_methods
from repliswitch.methods.base import Options, parse_options
from repliswitch.models import get_model
from repliswitch.models.base import Deterministic, Model, Stochastic
from repliswitch.sweep.spec import Sweep, make_sweep

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    File = str | os.PathLike[str]

MAX_LINEAGE = 1_000_000


def load_model(path: File) -> Model:
    """Read and check a model file. The result can be used wherever a model's name can."""
    return get_model(path)


def switching_rates(
    model: Model | File,
    parameters: Mapping[str, Any] | None = None,
    methods: Sequence[str] | str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Switching rates per generation, over the grid of all parameters given as a list or a range.

    `methods` defaults to `analytic`, or to `master` for a model without fixed points. The options are `ties` (switch,
    split or stay; for `binomial`), `generations` (for `simulation`) and `seed`.
    """
    found = get_model(model)
    chosen = choose_methods(found, methods, "methods")
    return _dataset(make_sweep(found, parameters, chosen, parse_options(options, found, "options"), "parameters"))


def fixed_points(model: Model | File, parameters: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Every physical fixed point, with its stability, eigenvalues and eigenvectors, over a grid of parameters."""
    found = get_model(model)
    if not isinstance(found, Deterministic):
        raise InputError(f"model: {found.name} has no fixed points. {found.counterpart}")
    return _dataset(make_sweep(found, parameters, (), Options(), "parameters"))


def _dataset(sweep: Sweep) -> xr.Dataset:
    from repliswitch.sweep.in_memory import run
    from repliswitch.sweep.notes import cautions, findings

    result = run(sweep)
    doubts = cautions(result)
    for doubt in doubts:
        notify(doubt)
    return result.dataset(sweep.attributes(findings(result) + doubts, {}))


def simulate(
    model: Model | File,
    parameters: Mapping[str, Any] | None = None,
    generations: int = 200,
    seed: int = 0,
    start: str | None = None,
) -> xr.Dataset:
    """One lineage with both sources of noise. It begins in the state `start`, by default the model's first."""
    from repliswitch.sweep.lineage import lineage

    found = get_model(model)
    if not isinstance(found, Stochastic):
        raise InputError(f"model: {found.name} has no reactions to simulate. {found.counterpart}".strip())
    options = parse_options({"generations": generations, "seed": seed}, found, "options")
    if options.generations > MAX_LINEAGE:
        raise InputError(f"generations: a lineage has at most {MAX_LINEAGE:,}. For a rate, use switching_rates.")
    sweep = make_sweep(found, parameters, ("simulation",), options, "parameters")
    for name in (name for name, axis in sweep.axes.items() if len(axis) > 1):
        raise InputError(f"parameters.{name}: a lineage has one value of each parameter. Give a single number.")
    point = {name: float(axis[0]) for name, axis in sweep.axes.items()}
    data = lineage(found, point, options.generations, options.seed, start)
    return data.assign_attrs(replace(sweep, dims=()).attributes([], {}))


def read_measurements(path: File, model: Model | File | None = None) -> pd.DataFrame:
    """A table of measured rates (CSV, TSV or xlsx), tidied and checked, with one row a measurement.

    Columns are matched against the parameters of `model`, or without one against those of the built-in models.
    """
    from repliswitch.fitting.measurements import read_table

    table = read_table(path, None if model is None else get_model(model))
    for note in table.notes:
        notify(note)
    return table.frame()


def fit(
    model: Model | File,
    data: File | pd.DataFrame,
    free: Sequence[str] | Mapping[str, Sequence[float]],
    parameters: Mapping[str, float] | None = None,
    method: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Fit the `free` parameters (names, or names with search bounds) to measurements, with 95% profile intervals.

    `parameters` holds fixed values, and starting values for free ones. Beside the options of `switching_rates` there
    are `scale="log"`, for least squares on the logarithm, and `compare`, a second table to predict but not to fit. The
    attribute `notes` says in words what the data can and cannot tell.
    """
    from repliswitch.fitting.report import run_fit
    from repliswitch.fitting.spec import make_fit

    options = mapping(options, "options")
    entry = {"data": data, "free": free, "parameters": parameters, "method": method}
    result = run_fit(
        make_fit(get_model(model), entry | {"compare": options.pop("compare", None), "options": options}, "")
    )
    for caution in result.attrs["cautions"].splitlines():
        notify(caution)
    return result
