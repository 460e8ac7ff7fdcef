"""What a change makes out of date, and what the jobs are expected to take, without starting Snakemake.

test_workflow.py shows that Snakemake runs just what the plan finds out of date.
"""

import importlib
import inspect
import json
import re
import subprocess
import sys

import pytest
from small_build import CONFIG, edit, pending, results_folder, source_of, with_first
from support import ROOT, TITRATION

import repliswitch as rs
from repliswitch.fitting import optimize
from repliswitch.methods.replication import integrals
from repliswitch.models import hmr_roots
from repliswitch.pipeline import jobs, report, resources
from repliswitch.pipeline.config import read_config
from repliswitch.pipeline.folder import Folder
from repliswitch.pipeline.plan import Plan
from repliswitch.pipeline.snakemake_adapter import Job
from repliswitch.plots import style

pytestmark = pytest.mark.xdist_group("rebuild")

FIRST = {"sweeps/first.nc", "figures/sweep_first.png"}
OWN = {"sweeps/own.nc", "figures/sweep_own.png"}
FIT = {"fits/mine.nc", "figures/fit_mine.png"}
FIGURES = {"figures/sweep_first.png", "figures/sweep_own.png", "figures/fit_mine.png"}


def blocks(sweep, *stages):
    return {f"blocks/{sweep}/{stage}" for stage in stages}


def without_digests(paths):
    """Each stage of the small config is one block."""
    return {path.partition("-")[0] for path in paths}


def plan_of(**sections):
    return Plan(read_config([], sections))


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        (with_first(k_c=[4, "3e0", 2.0, 4], k_d="5e-1"), set()),
        (with_first(N=[10, 15, 20]), FIRST | blocks("first", "analytic", "binomial")),
        (with_first(methods=["gaussian"]), FIRST | blocks("first", "gaussian")),
        (with_first(k_d=0.6), FIRST | blocks("first", "fixed_points", "analytic", "binomial")),
    ],
    ids=["respelt", "N added", "method added", "value changed"],
)
def test_the_config_edited(project, config, expected):
    project.configure(config)
    assert without_digests(pending(results_folder())) == expected


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("mine.yaml", (), set()),
        ("model.yaml", (), set()),
        ("model.yaml", ("1 + k_a", "1.1 + k_a"), OWN | blocks("own", "fixed_points", "analytic")),
        ("rates.csv", ("0.0504144", "0.06"), FIT),
    ],
    ids=["comment in the config", "comment in the model", "model", "measurement"],
)
def test_a_file_edited(project, name, change, expected):
    edit(project.folder / name, *change)
    assert without_digests(pending(results_folder())) == expected


def pending_with_its_own_code(project):
    """A process takes each module's digest once, so this needs another."""
    code = "import json, small_build as s; print(json.dumps(list(s.pending(s.results_folder()))))"
    command = project.command() | {"args": [sys.executable, "-c", code]}
    command["env"]["PYTHONPATH"] += f":{ROOT / 'tests'}"
    return without_digests(json.loads(subprocess.run(**command, capture_output=True, check=True).stdout))


@pytest.mark.parametrize(
    ("edited", "expected"),
    [
        (style, FIGURES),
        (type(rs.load_model("three_state")), FIRST | blocks("first", "fixed_points", "analytic", "binomial")),
        (hmr_roots, FIT),
        (optimize, FIT),
        (integrals, FIRST | OWN | FIT | blocks("first", "analytic", "binomial") | blocks("own", "analytic")),
    ],
    ids=["plots", "a model", "what a model imports", "fitting", "the replication-only methods"],
)
def test_a_module_edited(moved, edited, expected):
    edit(source_of(edited, moved))
    assert pending_with_its_own_code(moved) == expected


def test_the_style_sheet_edited(moved):
    (sheet,) = source_of(style, moved).parent.glob("*.mplstyle")
    edit(sheet)
    assert pending_with_its_own_code(moved) == FIGURES


@pytest.mark.parametrize(("job", "expected"), [(jobs.figure, FIGURES), (jobs.collect, FIRST | OWN)])
def test_one_job_edited_in_the_file_that_they_share(moved, job, expected):
    first_line = inspect.getsource(job).splitlines()[0]
    edit(source_of(job, moved), first_line, f"{first_line}\n    # edited")
    assert pending_with_its_own_code(moved) == expected


def test_every_figure_of_the_paper_names_a_function_that_takes_its_sources():
    plan = Plan(read_config([ROOT / "config/config.yaml"], {}))
    for name, figure in plan.figures.items():
        manifest = plan.entries["figures", name].manifest
        draw = getattr(importlib.import_module(manifest["module"]), manifest["function"])
        inspect.signature(draw).bind(**figure.sources)


def test_results_that_the_config_does_not_list_are_mentioned(project):
    project.configure({"sweeps": {"first": CONFIG["sweeps"]["first"]}})
    (line,) = report.unlisted(results_folder())
    assert line.startswith("Not in this config")
    assert all(name in line for name in OWN | FIT)


def test_each_kind_of_block_starts_once_then_the_longest_and_a_copy_last():
    sweeps = {
        name: {"model": "hmr_stochastic", "parameters": {"N": int(name[1:])}} for name in ("a6", "a12", "a10", "b12")
    }
    sweeps["quick"] = {"model": "hmr", "methods": ["binomial"]}
    priorities = resources.block_priorities(plan_of(sweeps=sweeps))
    in_order = sorted(priorities, key=priorities.get, reverse=True)
    assert [sweep for sweep, _ in in_order] == ["a12", "quick", "quick", "a10", "a6", "b12"]


def test_only_a_slow_fit_asks_for_several_threads():
    fit = {"data": str(TITRATION), "free": ["k_sir2", "k_sas2"]}
    fits = read_config([], {"fits": {name: fit | {"model": name} for name in ("hmr", "hmr_stochastic")}}).fits
    assert resources.fit_threads(fits["hmr"]) == 1
    assert resources.fit_threads(fits["hmr_stochastic"]) > 1


def block_jobs(folder, sweep):
    return [Job(path, needed=True, finished=False) for path in folder.block_paths(folder.plan.swept[sweep])]


def test_the_forecast_counts_a_shared_block_once_and_a_stored_one_not_at_all(tmp_path):
    sweep = {"model": "hmr_stochastic", "methods": ["simulation"], "options": {"generations": 5_000_000}}
    folder = Folder(plan_of(sweeps={"a": sweep, "b": sweep}), tmp_path)
    (first,), (second,) = block_jobs(folder, "a"), block_jobs(folder, "b")

    def slow_sweeps(*jobs):
        return re.findall(r"^  sweep (\w):", "\n".join(report.forecast(jobs, folder, cores=1)), re.MULTILINE)

    assert slow_sweeps(first, second) == ["a"]
    assert slow_sweeps(second) == ["b"]
    second.output.parent.mkdir(parents=True)
    second.output.touch()
    assert slow_sweeps(first) == []
    assert slow_sweeps(second) == ["b"]  # as with --forceall


def test_the_forecast_of_a_long_sweep_points_to_a_cluster(tmp_path):
    parameters = {"N": 200, "k_c": {"start": 3, "stop": 10, "num": 1000}, "k_d": {"start": 0.1, "stop": 1, "num": 100}}
    sweep = {"model": "three_state", "methods": ["master"], "parameters": parameters}
    folder = Folder(plan_of(sweeps={"long": sweep}), tmp_path)
    _, line, advice = report.forecast(block_jobs(folder, "long"), folder, cores=2)
    count = re.fullmatch(r"  sweep long: 100,000 points, (\d+) jobs, \d+ (hours|days) on one core", line)
    assert 50 < int(count[1]) < 1000
    assert "--workflow-profile workflow/profiles/slurm" in advice
