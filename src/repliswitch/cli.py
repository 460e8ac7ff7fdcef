"""The `repliswitch` command."""

import argparse
import io
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from repliswitch import project
from repliswitch.errors import InputError
from repliswitch.methods import APPROXIMATIONS, METHODS, choose_methods, get_method, suitable
from repliswitch.methods.base import TIES, Options, parse_options
from repliswitch.models import BUILT_IN, get_model
from repliswitch.models.base import describe
from repliswitch.sweep.assemble import Result
from repliswitch.sweep.in_memory import run
from repliswitch.sweep.notes import cautions, findings
from repliswitch.sweep.spec import make_sweep
from repliswitch.version import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="repliswitch", description="How often a bistable chromatin locus loses its epigenetic state."
    )
    parser.add_argument("--version", action="version", version=f"repliswitch {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="make a project folder that rebuilds the paper; overwrites nothing")
    init.add_argument("folder", type=Path, metavar="DIR")
    rate = commands.add_parser(
        "rate",
        help="print the switching rates at one point",
        epilog="Example: repliswitch rate three_state N=50 k_c=6 --methods analytic,master",
    )
    rate.add_argument("model", help=f"{', '.join(BUILT_IN)}, or the path of a model file")
    rate.add_argument("parameters", nargs="*", metavar="NAME=VALUE", help="any left out takes the model's default")
    rate.add_argument(
        "-m",
        "--methods",
        "--method",
        nargs="+",
        action="extend",
        metavar="METHOD",
        help=f"any of {', '.join(METHODS)}. Default: the first three, or master for hmr_stochastic. "
        "With master beside one of them, you get a verdict on the approximation",
    )
    rate.add_argument(
        "--ties", default=Options.ties, help=f"{', '.join(TIES)}: a daughter on the separatrix (%(default)s)"
    )
    rate.add_argument("--generations", default=Options.generations, help="for simulation (%(default)s)")
    rate.add_argument("--seed", default=Options.seed, help="for the methods that sample (%(default)s)")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and (arguments.command != "rate" or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        print(_init(arguments.folder) if arguments.command == "init" else _rate(arguments, rest))
    except InputError as error:
        print(f"repliswitch: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _init(folder: Path) -> str:
    written, kept = project.init(folder)
    lines = [f"Kept {path}, which was already there." for path in kept]
    return "\n".join([*lines, f"Wrote {len(written)} files. Next, in {folder}, run: snakemake --cores 2"])


def _rate(arguments: argparse.Namespace, rest: list[str]) -> str:
    model, words, given = get_model(arguments.model), arguments.methods or [], {}
    for word in [*arguments.parameters, *rest, *(word for word in words if "=" in word)]:
        name, equals, value = word.partition("=")
        if not equals or name in given:
            raise InputError(f"'{word}': give each parameter once, as NAME=VALUE without spaces, such as N=50.")
        given[name] = value
    options = parse_options(
        {name: getattr(arguments, name) for name in ("ties", "generations", "seed")}, model, "options"
    )
    names = [name for word in words if "=" not in word for name in word.split(",") if name]
    if not names:
        size = int(make_sweep(model, given, (), options, "parameters").axes.get("N", [1])[0])
        names = [m for m in suitable(model) if m in APPROXIMATIONS and not get_method(m).refusal(model, size, options)]
    result = run(make_sweep(model, given, choose_methods(model, names or None, "--methods"), options, "parameters"))
    return "\n\n".join(filter(None, _sections(result)))


def _sections(result: Result) -> list[str]:
    model, labels, variables = result.sweep.model, result.labels, result.variables
    sections = [f"{model.name}: {describe({name: axis[0] for name, axis in result.sweep.axes.items()})}"]
    if "fixed_point" in variables:
        points = zip(labels["point"], result.array("fixed_point"), result.array("stable"), strict=True)
        rows = [
            [name, *(f"{x:.6g}" for x in at), "yes" if stable else "no"] for name, at, stable in points if at[0] >= 0
        ]
        sections.append(_table(["fixed point", *model.species, "stable"], rows))
        if not result.plane("bistable"):
            sections.append("The locus is not bistable here, so the approximations give no rate.")
    extras = {"rate_error": "standard error", "rate_upper_bound": "95% upper bound", "master_ratio": "master / this"}
    shown = {
        name: result.array(name) for name in extras if name in variables and not np.isnan(result.array(name)).all()
    }
    rows = []
    for t, transition in enumerate(labels["transition"]):
        for m, method in enumerate(labels["rate_method"]):
            cells = ["" if np.isnan(array[m, t]) else f"{array[m, t]:.3g}" for array in shown.values()]
            rows.append([transition, method, _rate_text(float(result.plane("log10_rate", m, t))), *cells])
        if "rate_reactions_only" in variables:
            alone = np.log10(result.plane("rate_reactions_only", t))
            rows.append([transition, "master, reaction noise alone", _rate_text(float(alone)), *[""] * len(shown)])
    sections.append(_table(["transition", "method", "rate per generation", *(extras[name] for name in shown)], rows))
    if "share" in variables:
        shares = describe(dict(zip(labels["state"], result.array("share"), strict=True)))
        modes = describe({name: float(result.plane(name)) for name in ("lambda_2", "lambda_3")})
        sections.append(f"Stationary shares: {shares}. Slow modes: {modes}.")
    return [*sections, "\n".join(findings(result) + cautions(result))]


def _rate_text(log10_rate: float) -> str:
    if math.isnan(log10_rate):
        return "none"
    if log10_rate > -300 or math.isinf(log10_rate):
        return f"{10**log10_rate:.6g}"
    return f"{10 ** (log10_rate % 1):.4f}e{math.floor(log10_rate)}"


def _table(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
