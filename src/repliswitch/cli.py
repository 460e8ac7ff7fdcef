"""The `repliswitch` command: `init`, `rate` and `fit`.

Values stay text here. They are checked by the code that checks a config's, so that the messages are the same.
"""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from repliswitch import progress, project
from repliswitch.api import plot
from repliswitch.arrays import Array
from repliswitch.errors import InputError, Notes
from repliswitch.inputs import choice
from repliswitch.interruption import background_is_busy, uninterrupted_imports
from repliswitch.methods.interface import BY_METHOD, PEDIGREE_RATE, PER_GENERATION, Method
from repliswitch.methods.options import OPTIONS, TIES, Options, parse_options
from repliswitch.methods.registry import METHODS, choose_methods, suitable
from repliswitch.models.base import Model
from repliswitch.models.parameters import describe
from repliswitch.models.registry import BUILT_IN, get_model
from repliswitch.parallel import keeping_workers, parse_cores
from repliswitch.sweep.check import check_sweep, rate_text
from repliswitch.sweep.grid import point_at
from repliswitch.sweep.notes import notes_on
from repliswitch.sweep.result import Result, Variable, free_name
from repliswitch.sweep.run import run
from repliswitch.sweep.spec import make_sweep
from repliswitch.version import __version__

if TYPE_CHECKING:
    import xarray as xr

    _Commands = argparse._SubParsersAction[argparse.ArgumentParser]

_INTERRUPTED = 130  # the shell's exit status for Ctrl-C
_ALIKE = 0.1  # few experiments could tell two rates apart that differ by less than this share
_MODEL_HELP = f"{', '.join(BUILT_IN)}, or the path of a model file"
_FORMATS = (".png", ".pdf", ".svg", ".eps", ".tif", ".tiff", ".jpg", ".jpeg")


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack µ
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parse(argv)
    try:
        with uninterrupted_imports():
            arguments.work(arguments)
    except InputError as error:
        print(f"repliswitch: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        if background_is_busy():  # an orderly exit would wait for it, and there is nothing to save
            os._exit(_INTERRUPTED)
        return _INTERRUPTED
    return 0


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """NAME=VALUE may stand anywhere, so those that follow a flag are gathered here."""
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and ("parameters" not in arguments or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.parameters = [*arguments.parameters, *rest]
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="repliswitch", description="How often a bistable chromatin locus loses its epigenetic state."
    )
    parser.add_argument("--version", action="version", version=f"repliswitch {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="make a project folder that rebuilds the paper; overwrites nothing")
    init.set_defaults(work=_init)
    init.add_argument("folder", type=Path, metavar="DIR")

    _add_rate_command(commands)
    _add_fit_command(commands)
    return parser


def _init(arguments: argparse.Namespace) -> None:
    written, kept = project.init(arguments.folder)
    for path in kept:
        print(f"Kept {path}, which was already there.")
    print(f"Wrote {len(written)} files. Next, in {arguments.folder}, run: snakemake --cores 2")


# repliswitch rate


def _add_rate_command(commands: _Commands) -> None:
    rate = commands.add_parser(
        "rate",
        help="print the switching rates at one point",
        epilog="Example: repliswitch rate three_state N=50 k_c=6 --methods analytic,master",
    )
    rate.set_defaults(work=_rate)
    rate.add_argument("model", help=_MODEL_HELP)
    rate.add_argument("parameters", nargs="*", metavar="NAME=VALUE", help="any left out takes the model's default")
    rate.add_argument(
        "-m",
        "--methods",
        "--method",
        nargs="+",
        action="extend",
        default=[],
        metavar="METHOD",
        help=f"any of {', '.join(METHODS)}. Default: the first three, with a check against master; for "
        "hmr_stochastic, master. With master beside an approximation, you get a verdict on it",
    )
    _add_options(rate)


def _rate(arguments: argparse.Namespace) -> None:
    model = get_model(arguments.model)
    names, further = _names_and_assignments(arguments.methods)
    parameters = _assignments([*arguments.parameters, *further])
    options = _given_options(arguments, model)
    if names:
        methods = choose_methods(model, names, "--methods")
    else:
        methods = _quick_methods(model, parameters, options)
    with progress.shown():
        result = run(make_sweep(model, parameters, methods, options, "parameters"))
        notes = notes_on(result)
        if not names:
            notes += check_sweep(result, "add '--methods {approximation},{exact}'")
    print(_printout(result, notes))


def _quick_methods(model: Model, parameters: dict[str, str], options: Options) -> tuple[Method, ...]:
    """Every approximation that can take this locus, or else the model's default method."""
    sweep = make_sweep(model, parameters, None, options, "parameters")
    size = int(sweep.axes["N"][0])
    approximations = [method for method in suitable(model) if not (method.reaction_noise or method.limiting)]
    able = tuple(method for method in approximations if not method.solver(model).refusal(model, size))
    return able or sweep.methods


def _printout(result: Result, notes: Notes) -> str:
    sweep = result.sweep
    sections = [
        f"{sweep.model.name}: {describe(point_at(sweep.axes, {}))}",
        _fixed_point_table(result),
        _rate_table(result),
        _other_outputs(result),
        "\n".join(notes.lines()),
    ]
    return "\n\n".join(section for section in sections if section)


def _fixed_point_table(result: Result) -> str:
    if "fixed_point" not in result.variables:
        return ""
    rows = []
    for k, name in enumerate(result.labels["point"]):
        fractions = result.array("fixed_point")[k]
        if np.isfinite(fractions).all():
            stable = "yes" if result.plane("stable", k) else "no"
            rows.append([name, *(f"{fraction:.6g}" for fraction in fractions), stable])
    return _aligned(["fixed point", *result.labels["species"], "stable"], rows)


def _rate_table(result: Result) -> str:
    """A row for each transition and method, and for each further rate that a method gives."""
    of_rates = {}
    of_pedigrees = {}  # they come last, so that each standard error stands beside its own rate
    for name, variable in result.variables.items():
        if _is_column(variable) and variable.output.name.startswith(PEDIGREE_RATE.name):
            of_pedigrees[_heading(variable)] = np.where(_pedigree_is_alike(result), np.nan, result.array(name))
        elif _is_column(variable):
            of_rates[_heading(variable)] = result.array(name)
    columns = {heading: column for heading, column in (of_rates | of_pedigrees).items() if not np.isnan(column).all()}
    further = {name: variable for name, variable in result.variables.items() if _is_further_rate(variable)}
    rows = []
    for t, transition in enumerate(result.labels["transition"]):
        for m, method in enumerate(result.labels["rate_method"]):
            cells = ["" if np.isnan(column[m, t]) else f"{column[m, t]:.3g}" for column in columns.values()]
            rows.append([transition, method, rate_text(float(result.plane("log10_rate", m, t))), *cells])
        for name, variable in further.items():
            with np.errstate(divide="ignore"):
                rate = rate_text(float(np.log10(result.plane(name, t))))
            rows.append([transition, f"{variable.method}, {_heading(variable)}", rate, *("" for _ in columns)])
    return _aligned(["transition", "method", "rate per generation", *columns], rows)


def _pedigree_is_alike(result: Result) -> Array:
    """For each method and transition, whether the pedigree rate is too near the rate to be worth showing."""
    rate = result.array("rate")
    pedigree_rate = result.array(free_name(PEDIGREE_RATE.name, result.sweep.model.parameters))
    return np.abs(pedigree_rate - rate) <= _ALIKE * rate


def _other_outputs(result: Result) -> str:
    """What the methods return beside rates, with a sentence for each heading."""
    groups: dict[str, dict[str, float]] = {}
    for name, variable in result.variables.items():
        if variable.method and not _is_further_rate(variable):
            names = result.labels[variable.labels[0]] if variable.labels else [name]
            values = result.array(name).ravel()
            groups.setdefault(_heading(variable), {}).update(zip(names, values, strict=True))
    return " ".join(f"{heading[0].upper()}{heading[1:]}: {describe(values)}." for heading, values in groups.items())


def _heading(variable: Variable) -> str:
    return variable.output.heading or variable.output.long_name


def _is_column(variable: Variable) -> bool:
    return variable.labels == BY_METHOD and variable.output.name not in ("rate", "log10_rate", "resolved")


def _is_further_rate(variable: Variable) -> bool:
    return variable.labels == ("transition",) and variable.output.units == PER_GENERATION


def _aligned(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * width for width in widths]
    return "\n".join("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in (header, rule, *rows))


# repliswitch fit


def _add_fit_command(commands: _Commands) -> None:
    fit = commands.add_parser(
        "fit",
        help="fit a model to a table of measurements",
        epilog="Example: repliswitch fit hmr my_rates.xlsx k_sas2=0.8 --free k_sir2 --plot fit.png",
    )
    fit.set_defaults(work=_fit)
    fit.add_argument("model", help=_MODEL_HELP)
    fit.add_argument("table", help="a CSV, TSV, xlsx, xls or ods file")
    fit.add_argument(
        "parameters", nargs="*", metavar="NAME=VALUE", help="a fixed value, or a starting value for a free parameter"
    )
    fit.add_argument("--free", nargs="+", action="extend", required=True, metavar="NAME", help="the parameters to fit")
    fit.add_argument(
        "-m",
        "--method",
        help=f"one of {', '.join(METHODS)}. Default: analytic, with a check against master, if the model has it",
    )
    fit.add_argument(
        "--per",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=COLUMN",
        help="give a free parameter one value for each label in that column, as in k_sir2=strain",
    )
    fit.add_argument(
        "--columns",
        nargs="+",
        action="extend",
        default=[],
        metavar="OURS=HEADER",
        help="say what a column is, as in 'rate=Loss rate'. With N=null, no column is read as N",
    )
    fit.add_argument(
        "--scale", default="linear", help="with log, least squares is taken on the logarithm (%(default)s)"
    )
    _add_options(fit)
    fit.add_argument("--cores", default=1, help="how many processes may share a slow fit (%(default)s)")
    fit.add_argument("--plot", type=Path, metavar="FILE", help="save the figure, such as fit.png or fit.pdf")


def _fit(arguments: argparse.Namespace) -> None:
    from repliswitch.fitting.result import run_fit
    from repliswitch.fitting.spec import FLAG, make_fit

    if arguments.plot:
        _check_figure_path(arguments.plot)
    free, further = _names_and_assignments(arguments.free)
    model = get_model(arguments.model)
    scale = choice(arguments.scale, "--scale", "scale", ("linear", "log"))
    entry = {
        "data": arguments.table,
        "columns": _columns(arguments.columns),
        "free": free,
        "per": _assignments(arguments.per, "NAME=COLUMN, such as k_sir2=strain"),
        "parameters": _assignments([*arguments.parameters, *further]),
        "method": arguments.method,
        "options": _given_options(arguments, model).plain() | {"scale": scale},
    }
    spec = make_fit(model, entry, prefix=FLAG, cores=parse_cores(arguments.cores))
    with progress.shown(), keeping_workers():
        result, notes = run_fit(spec)

    reading = result.attrs["reading"].splitlines()
    findings = [line for line in notes.findings if line not in reading]
    cautions = [f"Caution: {caution}" for caution in notes.cautions]
    print("\n\n".join("\n".join(lines) for lines in (reading, findings, cautions) if lines))
    if arguments.plot:  # last, so that a failure to save it loses nothing else
        _save(result, arguments.plot)
        print(f"\nThe figure is in {arguments.plot}.")


def _columns(words: Iterable[str]) -> dict[str, list[str] | None]:
    """A name that is given again takes several columns, as replicates."""
    columns: dict[str, list[str] | None] = {}
    for word in words:
        name, equals, header = word.partition("=")
        if not equals:
            raise InputError(f"--columns: '{word}' is not OURS=HEADER. Quote one with a space, as in 'rate=Loss rate'.")
        if header in ("", "null"):
            columns[name] = None
        else:
            columns[name] = [*(columns.get(name) or []), header]
    return columns


def _check_figure_path(path: Path) -> None:
    """Before the fit, which may take minutes."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot: {path} names no format of a figure. End it with one of {', '.join(_FORMATS)}.")
    if path.is_dir():
        raise InputError(f"--plot: {path} is a folder. Give the name of a file.")


def _save(result: xr.Dataset, path: Path) -> None:
    from repliswitch.plots.files import save

    prose = ("reading", "estimates", "notes", "cautions")  # the figure shows these
    provenance = {name: value for name, value in result.attrs.items() if name not in prose}
    try:
        save(plot(result), path, f"A fit of the model {result.attrs['model']}.", provenance)
    except OSError as error:
        raise InputError(f"--plot: {path} cannot be written ({error.strerror}). Choose another place.") from None


# What the commands share.


def _add_options(command: argparse.ArgumentParser) -> None:
    """A flag for each option of the methods."""
    command.add_argument(
        "--ties", default=Options.ties, help=f"{', '.join(TIES)}: a daughter on the separatrix (%(default)s)"
    )
    command.add_argument(
        "--generations", default=Options.generations, help="for simulation and splitting (%(default)s)"
    )
    command.add_argument(
        "--seed", default=Options.seed, help="for the methods that sample, and a fit's search (%(default)s)"
    )


def _given_options(arguments: argparse.Namespace, model: Model) -> Options:
    return parse_options({name: getattr(arguments, name) for name in OPTIONS}, model, "options")


def _names_and_assignments(words: Iterable[str]) -> tuple[list[str], list[str]]:
    """Of the words after a flag that takes a list. NAME=VALUE may follow the list, which commas or spaces divide."""
    names: list[str] = []
    others = []
    for word in words:
        if "=" in word:
            others.append(word)
        else:
            names += filter(None, word.split(","))
    return names, others


def _assignments(words: Iterable[str], form: str = "NAME=VALUE without spaces, such as N=50") -> dict[str, str]:
    given = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or name in given:
            raise InputError(f"'{word}': give each parameter once, as {form}.")
        given[name] = value
    return given
