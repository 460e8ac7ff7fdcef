"""The public functions. They run the same code as the workflow, without its files.

What only one of them needs is imported inside it, since every job and every command imports this module.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from repliswitch import progress
from repliswitch.errors import InputError, Notes, notify
from repliswitch.interruption import uninterrupted_imports
from repliswitch.methods.options import Options, parse_options
from repliswitch.methods.registry import choose_methods
from repliswitch.models.base import Model
from repliswitch.models.registry import get_model
from repliswitch.parallel import keeping_workers, parse_cores
from repliswitch.sweep.check import check_sweep
from repliswitch.sweep.grid import point_at
from repliswitch.sweep.notes import notes_on
from repliswitch.sweep.run import run
from repliswitch.sweep.spec import Sweep, make_sweep

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

    from repliswitch.plots.files import Stored

File = str | os.PathLike[str]
Columns = Mapping[str, str | Sequence[str] | None]

_MAX_LINEAGE = 1_000_000  # generations; their ten million readings take about a gigabyte
_WHAT_TO_GIVE = "Give what switching_rates, fit or simulate returned, or a file from results/sweeps or results/fits."


@uninterrupted_imports()
def load_model(path: File) -> Model:
    """Read and check a model file.

    Parameters
    ----------
    path : str or path
        A YAML file with the model's species, reactions, replication and states.

    Returns
    -------
    Model
        It can be used wherever a model's name can.

    Raises
    ------
    InputError
        If the file is not a valid model. The message names the place and the remedy.

    Examples
    --------
    >>> import repliswitch as rs
    >>> rs.load_model("resources/models/asymmetric.yaml")
    <model asymmetric: species U, A, M; parameters N, k_a, k_m, k_d, T_cycle, p_inherit>
    """
    return get_model(path)


@progress.shown()
@uninterrupted_imports()
def switching_rates(
    model: Model | File,
    parameters: Mapping[str, Any] | None = None,
    methods: Sequence[str] | str | None = None,
    *,
    cores: int = 1,
    **options: Any,
) -> xr.Dataset:
    """Compute the chance, per generation, that a lineage changes state, over a grid of parameters.

    Parameters
    ----------
    model : str, path or Model
        `three_state`, `linear`, `hmr`, `hmr_stochastic`, a model file, or what `load_model` returned.
    parameters : dict, optional
        For each name a number, a list or array, or a range such as ``{"start": 2, "stop": 10, "step": 0.5}``. Each
        list or range becomes a dimension. A parameter that is left out takes the model's default.
    methods : str or list of str, optional
        `analytic`, `gaussian`, `binomial` and `asymptote` count replication noise alone. `master`, `simulation` and
        `splitting` count reaction noise too. The default is `master` for a model without fixed points, or `simulation`
        if it has positions and is too long for `master`. Else it is `analytic`, which is then checked against `master`
        at a few points, with a warning if it is off by more than a factor of 2, or if the largest N was out of reach.
    cores : int, default 1
        How many processes may share the work. The result is the same with any number.
    **options
        ties : {"switch", "split", "stay"}
            For `binomial`: what a daughter exactly on the separatrix does. The default is "switch".
        generations : int
            For `simulation` and `splitting`: how many to follow, over all lineages. The default is 100,000.
        seed : int
            For the methods that sample. The default is 0.

    Returns
    -------
    xarray.Dataset
        `rate` and `log10_rate` along `rate_method`, `transition` and the swept parameters; the fixed points; and what
        else each method gives. The attribute `notes` says in words what to know of them, and `cautions` repeats
        the warnings.

    Raises
    ------
    InputError
        If a name or a value is not allowed, or a method cannot take the model.

    Examples
    --------
    >>> import repliswitch as rs
    >>> result = rs.switching_rates("hmr", {"c_SIR": [0.12, 0.25]}, methods=["analytic", "binomial"])
    >>> result.rate.sel(rate_method="analytic", transition="silent_to_active").values.round(4)
    array([0.0796, 0.0092])
    """
    found = get_model(model)
    chosen = None if methods is None else choose_methods(found, methods, "methods")
    settings = parse_options(options, found, "options")
    return _swept(make_sweep(found, parameters, chosen, settings, "parameters"), cores)


@progress.shown()
@uninterrupted_imports()
def fixed_points(model: Model | File, parameters: Mapping[str, Any] | None = None, *, cores: int = 1) -> xr.Dataset:
    """Find every physical fixed point of the deterministic model, over a grid of parameters.

    Parameters
    ----------
    model : str, path or Model
        As for `switching_rates`. It must have fixed points, which `hmr_stochastic` has not.
    parameters : dict, optional
        As for `switching_rates`.
    cores : int, default 1
        How many processes may share the work. The result is the same with any number.

    Returns
    -------
    xarray.Dataset
        `fixed_point` (the fraction of each `species` at each `point`; NaN where the point does not exist), `stable`
        and `bistable`, with the Jacobian's `eigenvalue` and `eigenvector` along `mode`.

    Raises
    ------
    InputError
        If a name or a value is not allowed, or the model has no fixed points.

    Examples
    --------
    >>> import repliswitch as rs
    >>> points = rs.fixed_points("three_state", {"k_c": 3, "k_d": 0.5})
    >>> points.fixed_point.sel(point="active").values.round(3)
    array([0.667, 0.167, 0.167])
    """
    found = get_model(model)
    if found.deterministic is None:
        raise InputError(f"model: {found.name} has no fixed points. {found.counterpart}")
    return _swept(make_sweep(found, parameters, (), Options(), "parameters"), cores)


def _swept(sweep: Sweep, cores: int) -> xr.Dataset:
    result = run(sweep, parse_cores(cores))
    notes = notes_on(result)
    if sweep.by_default:
        notes += check_sweep(result, 'add methods=["{approximation}", "{exact}"]')
    for caution in notes.cautions:
        notify(caution)
    return result.dataset(sweep.attributes(notes, {}))


@progress.shown()
@uninterrupted_imports()
def simulate(
    model: Model | File,
    parameters: Mapping[str, Any] | None = None,
    generations: int = 200,
    seed: int = 0,
    start: str | None = None,
) -> xr.Dataset:
    """Follow one lineage of cells, with the noise of both replication and reactions.

    Parameters
    ----------
    model : str, path or Model
        `three_state`, `hmr_stochastic` or a model file.
    parameters : dict, optional
        One number for each name. A parameter that is left out takes the model's default.
    generations : int, default 200
        How many cell cycles to follow, up to a million.
    seed : int, default 0
        The same seed and parameters give the same lineage.
    start : str, optional
        The state of the first cell. The default is the model's first.

    Returns
    -------
    xarray.Dataset
        `count` and `fraction` of each `species` along `time`, ten times a cycle, and each `generation`'s `state` just
        before it replicates. With positions, also `site_species` along `time` and `site`: an index into `species`.

    Raises
    ------
    InputError
        If a name or a value is not allowed, or the model has no reactions.

    Examples
    --------
    >>> import repliswitch as rs
    >>> lineage = rs.simulate("three_state", {"N": 50, "k_c": 20}, generations=3, start="silent")
    >>> lineage.state.values.tolist()
    ['silent', 'silent', 'silent']
    """
    from repliswitch.methods.sampling.methods import SIMULATION
    from repliswitch.sweep.lineage import lineage

    found = get_model(model)
    if found.stochastic is None:
        raise InputError(f"model: {found.name} has no reactions to simulate. {found.counterpart}".strip())
    options = parse_options({"generations": generations, "seed": seed}, found, "options")
    if options.generations > _MAX_LINEAGE:
        raise InputError(f"generations: a lineage has at most {_MAX_LINEAGE:,}. For a rate, use switching_rates.")
    sweep = make_sweep(found, parameters, (SIMULATION,), options, "parameters")
    swept = [name for name, axis in sweep.axes.items() if len(axis) > 1]
    if swept:
        raise InputError(f"parameters.{swept[0]}: a lineage has one value of each parameter. Give a single number.")
    data = lineage(found.stochastic, point_at(sweep.axes, {}), options.generations, options.seed, start)
    return data.assign_attrs(replace(sweep, dims=()).attributes(Notes(), {}))


@uninterrupted_imports()
def read_measurements(path: File, model: Model | File | None = None, columns: Columns | None = None) -> pd.DataFrame:
    """Read, tidy and check a table of measured rates, or of shares of cells.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, xlsx, xls or ods file. It has a column `rate`, perhaps with `sigma` or with `low` and `high`, or
        the columns `events` and `divisions`; or else `state`, with `share` or with `cells` and `total`. Others may be
        `transition`, parameters and labels.
    model : str, path or Model, optional
        Columns are matched against its parameters, or without one against those of the built-in models.
    columns : dict, optional
        For any of our names, the table's header, as in ``{"c_SIR": "Sir (nM)", "N": None}``. A list of headers gives
        replicates. With None, no column is read as that name.

    Returns
    -------
    pandas.DataFrame
        One row for each measurement, in the model's units. `fit` takes it as it is. Its ``attrs["reading"]`` says how
        the table was read.

    Raises
    ------
    InputError
        If a cell or a header cannot be read. The message names its row and column.

    Examples
    --------
    >>> import repliswitch as rs
    >>> rs.read_measurements("resources/measurements/sir_titration.csv").head(2)
          c_SIR        transition      rate
    0  0.119218  silent_to_active  0.079226
    1  0.142732  silent_to_active  0.050414
    """
    from repliswitch.measurements.names import ColumnMap
    from repliswitch.measurements.table import read_table

    if not isinstance(path, str | os.PathLike) and not hasattr(path, "itertuples"):
        raise InputError("path: give the path of a CSV, TSV, xlsx, xls or ods file.")
    found = None if model is None else get_model(model)
    table = read_table(path, found, ColumnMap(columns, found, "columns"))
    for note in table.notes:
        notify(note)
    frame = table.frame()
    frame.attrs["reading"] = "\n".join(table.reading)
    return frame


@progress.shown()
@uninterrupted_imports()
@keeping_workers()
def fit(
    model: Model | File,
    data: File | pd.DataFrame,
    free: Sequence[str] | Mapping[str, Sequence[float]],
    parameters: Mapping[str, float] | None = None,
    method: str | None = None,
    per: Mapping[str, str] | None = None,
    columns: Columns | None = None,
    *,
    cores: int = 1,
    **options: Any,
) -> xr.Dataset:
    """Fit a model's parameters to measured rates or shares of cells, with 95% profile intervals.

    Parameters
    ----------
    model : str, path or Model
        As for `switching_rates`.
    data : str, path or pandas.DataFrame
        The measurements; see `read_measurements`. Its columns decide the objective.
    free : list of str, or dict
        The parameters to fit: names, or names with search bounds, as in ``{"k_sir2": [5, 200]}``.
    parameters : dict, optional
        Fixed values, and starting values for free parameters.
    method : str, optional
        One of the methods of `switching_rates`, with the same default. One that counts replication noise alone leaves
        out the rows that replication cannot cause, and is checked against `master` at the optimum.
    per : dict, optional
        For a free parameter, a column of the table, as in ``{"k_sir2": "strain"}``. It then has one value for each
        label there, such as `k_sir2[wt]`. The result also has the ratio of each to the first along `combination`, and
        the `p_value` of a test of whether they differ.
    columns : dict, optional
        For any of our names, the table's header; see `read_measurements`. It serves `compare` too.
    cores : int, default 1
        How many processes may share the work. The result is the same with any number.
    **options
        Those of `switching_rates`, and:

        scale : {"linear", "log"}
            With "log", least squares is taken on the logarithm of the rates.
        compare : str, path or pandas.DataFrame
            A second table, which is predicted but not fitted.

    Returns
    -------
    xarray.Dataset
        `estimate`, `lower` and `upper` along `parameter`, where an open end is 0 or inf, and `observed`, `predicted`
        and `residual` along `row`, where a row that was left out has a NaN residual. The attribute `notes` says in
        words what the data can and cannot tell, and `cautions` repeats the warnings. The notes begin with
        `reading`: how the table was read, and which parameters kept their defaults.

    Raises
    ------
    InputError
        If the table or a setting is not valid, the model gives no rate within the bounds, or too few rows are left.

    Examples
    --------
    >>> import repliswitch as rs
    >>> fit = rs.fit("hmr", "resources/measurements/sir_titration.csv", free=["k_sir2"])
    >>> round(fit.estimate.sel(parameter="k_sir2").item(), 1)
    24.5
    """
    from repliswitch.fitting.result import run_fit
    from repliswitch.fitting.spec import make_fit

    compare = options.pop("compare", None)
    entry = {
        "data": data,
        "columns": columns,
        "free": free,
        "per": per,
        "parameters": parameters,
        "method": method,
        "compare": compare,
        "options": options,
    }
    result, notes = run_fit(make_fit(get_model(model), entry, prefix="", cores=parse_cores(cores)))
    for caution in notes.cautions:
        notify(caution)
    return result


@uninterrupted_imports()
def plot(result: xr.Dataset | File) -> Figure:
    """Draw the workflow's figure for a sweep, a fit or a lineage.

    Parameters
    ----------
    result : xarray.Dataset, str or path
        What `switching_rates`, `fit` or `simulate` returned, or the path of a stored one. A sweep may be cut down
        with `sel` first; its notes are then still those of the whole.

    Returns
    -------
    matplotlib.figure.Figure
        With the result's notes and cautions below it. A notebook shows it; elsewhere, use its `savefig`. Your own
        matplotlib settings neither change it nor are changed.

    Raises
    ------
    InputError
        If the file cannot be read, or it is no such result.

    Examples
    --------
    >>> import repliswitch as rs
    >>> sweep = rs.switching_rates("hmr", {"c_SIR": [0.1, 0.2, 0.3]}, methods=["analytic", "binomial"])
    >>> figure = rs.plot(sweep)
    >>> figure.savefig("hmr.pdf")  # doctest: +SKIP
    """
    import xarray as xr

    from repliswitch.plots.files import Stored

    if isinstance(result, xr.Dataset):
        return _draw(Stored(result), "result")
    if not isinstance(result, str | os.PathLike):
        raise InputError(f"result: a {type(result).__name__} cannot be drawn. {_WHAT_TO_GIVE}")
    stored = _open(Path(result))
    with ExitStack() as files:
        for part in (stored.data, *stored.groups.values()):
            files.enter_context(part)
        return _draw(stored, str(result))


def _open(path: Path) -> Stored:
    from repliswitch.plots.files import open_stored

    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        return open_stored(path)
    except (OSError, ValueError):
        raise InputError(f"{path}: is no NetCDF file, or another program holds it. {_WHAT_TO_GIVE}") from None


def _draw(stored: Stored, where: str) -> Figure:
    from repliswitch.plots import fit, lineage, sweep
    from repliswitch.plots.style import journal_style

    data = stored.data
    names = data.data_vars.keys()
    if not {"model", "config"} <= data.attrs.keys():
        raise InputError(f"{where}: lacks the attributes of a result of repliswitch. {_WHAT_TO_GIVE}")
    with journal_style():
        if {"estimate", "observed", "cost_threshold"} <= names:
            return fit.draw(stored)
        if {"fraction", "state"} <= names and {"time", "species", "generation"} <= data.sizes.keys():
            return lineage.draw(replace(stored, groups=_lineage_groups(data)))
        if {"rate", "log10_rate"} <= names and {"rate_method", "transition"} <= data.sizes.keys():
            return sweep.draw(replace(stored, groups=stored.groups or _sweep_groups(data)))
    if "rate" in names:
        raise InputError(
            f"{where}: lacks a part of a sweep. Keep its variables, and select a method or a transition with a list, "
            'as in sel(rate_method=["master"]).'
        )
    raise InputError(f"{where}: is no sweep of rates, fit or lineage. {_WHAT_TO_GIVE}")


def _sweep_groups(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """What the workflow would have stored beside a sweep. There is nothing if its model file has changed since."""
    from repliswitch.sweep.portraits import illustrations

    config = json.loads(data.attrs["config"])
    try:
        model = get_model(config["model"])
    except InputError:
        return {}
    same_file = model.checksums.items() <= json.loads(data.attrs["input_checksums"]).items()
    if not same_file or not model.parameters.keys() <= data.variables.keys():
        return {}
    return illustrations(model, data, config["options"]["seed"])


def _lineage_groups(data: xr.Dataset) -> dict[str, xr.Dataset]:
    from repliswitch.sweep.portraits import locus_portrait

    portrait = locus_portrait([data])
    return {} if portrait is None else {"locus": portrait}
