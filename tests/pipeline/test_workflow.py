"""Whole runs of the real workflow. Most start from a copy of one finished build."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from small_build import CONFIG, FIRST, assert_current, cut_short, edit, pending, results_folder, snapshot, with_first
from workflow_project import Project, listed_jobs

import repliswitch as rs

pytestmark = pytest.mark.xdist_group("rebuild")

FIT = "results/fits/mine.nc"
BLOCKS = {"k_c": {"start": 2, "stop": 10, "step": 0.01}, "N": {"start": 1, "stop": 150, "step": 1}}


# What a build gives


def test_results_and_provenance(project):
    assert_current(project, CONFIG)
    table = pd.read_csv(project.results / "sweeps/first.csv").set_index(["k_c", "N", "rate_method", "transition"])
    assert len(table) == 24
    assert table.rate[3, 20, "analytic", "active_to_silent"] == pytest.approx(
        rs.switching_rates("three_state", {"N": 20}, "analytic").rate[0, 0]
    )
    for path in project.results.rglob("*.nc"):
        with netCDF4.Dataset(path) as file:
            assert (file.format_version, file.repliswitch_version) == (1, rs.__version__)
            assert "model" in json.loads(file.config)
            assert "numpy" in json.loads(file.library_versions)
            assert json.loads(file.input_checksums) or path.name.startswith("fixed_points")
    assert "Kept at their defaults: N = 12, k_sas2 = 0.8" in xr.load_dataset(project.results / "fits/mine.nc").reading
    with Image.open(project.results / "figures/fit_mine.png") as image:
        assert "rates.csv" in image.info["config"]
    assert b"input_checksums" in (project.results / "figures/sweep_own.pdf").read_bytes()
    assert {path.stem for path in (project.results / "figures").iterdir()} == {"sweep_first", "sweep_own", "fit_mine"}


def test_plot_gives_the_workflows_figure_for_the_same_sweep_in_memory(built, tmp_path):
    entry = CONFIG["sweeps"]["first"]
    rs.plot(rs.switching_rates(entry["model"], entry["parameters"], entry["methods"])).savefig(tmp_path / "ours.png")
    with Image.open(tmp_path / "ours.png") as ours, Image.open(built / "results/figures/sweep_first.png") as stored:
        assert ours.size == stored.size
        assert (np.asarray(ours) != np.asarray(stored)).mean() < 0.05  # the stored one was laid out for its PDF


def test_a_compact_run_is_a_plan_some_progress_and_an_ending(built):
    output = (built / "output.txt").read_text()
    start, ending = output.split("\n\n")
    assert len(output.splitlines()) < 30
    assert "To build: 2 sweeps, 1 fit and 3 figures, with 8 points, in 13 jobs. That takes roughly" in start
    assert "% of the jobs done" in start
    assert ending.startswith("Built 2 sweeps, 1 fit and 3 figures")
    assert "Figures are in results/figures/. Tables are in results/sweeps/ and results/fits/." in ending
    assert "k_sir2 = 24.54; 95% interval from 23.75 to 25.49." in ending


def test_the_report_holds_every_figure_and_loads_nothing(project):
    project.run("--report", "report.html")
    page = (project.folder / "report.html").read_text()
    assert all(f"{name}.png" in page for name in ("sweep_first", "sweep_own", "fit_mine"))
    assert "Switching rates of the model" in page
    assert 'src="http' not in page


def test_as_a_module_with_a_prefix(tmp_path):
    (tmp_path / "Snakefile").write_text("""
import repliswitch

rule all:
    input: "lines.txt"

module switching:
    snakefile: repliswitch.snakefile()
    config: {"sweeps": {"small": {"model": "linear", "parameters": {"c_a": [0.25, 0.5]}}}}
    prefix: "inner"

use rule * from switching as switching_*

rule count:
    input: "inner/results/sweeps/small.csv"
    output: "lines.txt"
    shell: "wc -l < {input} > {output}"
""")
    command = Project(tmp_path).command() | {"args": [sys.executable, "-m", "snakemake", "--cores", "1"]}
    done = subprocess.run(**command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines()[-2].startswith("Built 1 sweep")
    assert int((tmp_path / "lines.txt").read_text()) == 3
    assert not (tmp_path / "results").exists()


# What is built again


def test_nothing_reruns_for_a_respelling_a_move_or_a_reinstall(moved):
    moved.configure(with_first(k_c=[4, "3e0", 2.0, 4], k_d="5e-1"))
    for path in [*moved.folder.glob("s*/**/*.py"), moved.folder / "rates.csv"]:
        path.touch()
    output = moved.run()
    assert "Nothing to be done" in output
    assert "Reused 2 sweeps, 1 fit and 3 figures." in output


def test_a_dry_run_lists_just_what_the_plan_finds_out_of_date_and_changes_nothing(project):
    project.configure(with_first(N=[10, 15, 20], methods=["gaussian"]))
    edit(project.folder / "rates.csv", "0.0504144", "0.06")
    cut_short(next(project.results.glob("blocks/first/fixed_points*")))
    before = snapshot(project)
    output = project.run("--dry-run")
    files, rules = listed_jobs(output)
    assert set(files) == pending(results_folder()) | {"grids/first.nc"}
    assert rules == {"grid": 1, "rates": 3, "collect": 1, "fit": 1, "figure": 2}
    assert "To build: 1 sweep, 1 fit and 2 figures, with 9 points, in 8 jobs." in output
    assert "is damaged. A real run will replace it" in output
    assert snapshot(project) == before


@pytest.mark.slow
def test_a_report_refuses_a_figure_that_is_out_of_date_and_changes_nothing(project):
    before = snapshot(project)
    project.configure(with_first(k_d=0.6))
    refusal = project.run("--report", "report.html", fails=True)
    assert "results/figures/sweep_first.png: is out of date" in refusal
    assert not (project.folder / "report.html").exists()
    assert snapshot(project) == before


@pytest.mark.slow
def test_looking_with_another_config_changes_nothing(project):
    before = snapshot(project)
    project.configure(with_first(k_d=0.6))
    for flag in ("--dry-run", "--dag", "--summary"):
        project.run(flag)
    assert snapshot(project) == before
    project.configure(CONFIG)
    shutil.rmtree(project.folder / ".snakemake")
    assert "Nothing to be done" in project.run()


@pytest.mark.slow
def test_there_and_back_without_snakemakes_records_then_prune(project):
    for config in (with_first(k_d=0.6), CONFIG):
        project.configure(config)
        shutil.rmtree(project.folder / ".snakemake")
        output = project.run(FIRST, cores=1)
        assert_current(project, config)
    assert "rule rates" not in output
    assert "Deleted 3 unused blocks" in project.run("prune")
    assert project.pending()[1] == {"figure": 1}


def test_truncated_files_are_rebuilt(project):
    for path in (next(project.results.glob("blocks/first/binomial*")), project.folder / FIRST):
        cut_short(path)
    output = project.run(FIRST)
    assert output.count("rule rates") == 1
    assert "was damaged, and is deleted" in output
    assert_current(project, CONFIG)


@pytest.mark.slow
def test_files_that_another_program_holds_are_neither_deleted_nor_rebuilt(project):
    held = [project.folder / FIT, *project.results.glob("blocks/first/*.nc")]
    script = "import sys, netCDF4; files = [netCDF4.Dataset(p, 'a') for p in sys.argv[1:]]; print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script, *held], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        (project.folder / FIRST).unlink()
        assert project.pending(FIRST, FIT)[1] == {"collect": 1}
        assert "rule rates" not in project.run(FIRST)
        other.communicate(b"\n")
    assert_current(project, CONFIG)


# Runs that go wrong


def test_bad_input_stops_before_any_job(tmp_path):
    output = Project(tmp_path, "sweeps: {good: {model: hmr}, bad: {model: hmr, parameters: {k_sas: 1e-3}}}").run(
        fails=True
    )
    assert "mine.yaml: sweeps.bad.parameters: unknown parameter 'k_sas'. Did you mean 'k_sas2'?" in output
    assert not (tmp_path / "results").exists()


def test_a_compact_run_still_shows_snakemakes_own_errors(tmp_path):
    output = Project(tmp_path, {"sweeps": {"mine": {"model": "linear"}}}).run("no_such_file", fails=True, compact=True)
    assert "No rule to produce no_such_file" in output


@pytest.mark.parametrize("compact", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_failed_refit_ends_with_its_own_message_and_its_old_figure_is_set_aside(project, compact):
    (project.folder / "rates.csv").write_text("c_SIR,rate\n100,0.1\n200,0.01\n")
    lines = project.run(fails=True, compact=compact).splitlines()
    assert lines[-1].startswith("Error: ")
    assert "rates.csv" in lines[-1]
    assert "moved to results/outdated/: figures/fit_mine.png" in lines[-2]
    assert not list(project.results.glob("figures/fit_mine.*"))
    assert len(list(project.results.glob("outdated/figures/fit_mine.*"))) == 2
    assert not compact or len(lines) < 12


@pytest.mark.slow
def test_a_run_ends_with_the_name_of_a_file_that_was_edited_meanwhile(moved):
    shutil.copy(moved.folder / "rates.csv", moved.folder / "new")
    edit(moved.folder / "new", "0.0504144", "0.06")
    with (moved.folder / "Snakefile").open("a") as snakefile:
        snakefile.write("\nonstart:\n    shell('cp new rates.csv')\n")
    (moved.folder / FIT).unlink()
    assert moved.run(FIT, fails=True).splitlines()[-1].startswith("Error: rates.csv: changed during this run")
    assert not (moved.folder / FIT).exists()


@pytest.mark.parametrize("awaited", ["Started.", pytest.param("simulation", marks=pytest.mark.slow)])
def test_a_long_job_writes_its_log_as_it_goes_and_ctrl_c_stops_it(tmp_path, awaited):
    """The first line of progress comes only after some seconds."""
    sweep = {"model": "hmr_stochastic", "methods": ["simulation"], "options": {"generations": 5_000_000}}
    project = Project(tmp_path, {"sweeps": {"long": sweep}})
    run = subprocess.Popen(
        **project.command(compact=True),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # in case the tests run in the background
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        while not any(awaited in log.read_text() for log in project.results.glob("logs/blocks/long/*.log")):
            assert run.poll() is None
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)
        _, output = run.communicate(timeout=60)  # the job itself would take hours
    finally:
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)
    assert run.returncode != 0
    assert "Traceback" not in output
    assert output.splitlines()[-1].startswith("Stopped.")


@pytest.mark.slow
def test_a_killed_run_survives_a_prune_and_resumes_and_a_large_sweep_skips_its_csv(tmp_path):
    project, target = (
        Project(tmp_path, {"sweeps": {"wide": {"model": "three_state", "parameters": BLOCKS}}}),
        "results/sweeps/wide.nc",
    )
    process = subprocess.Popen(**project.command(target), start_new_session=True, stderr=subprocess.DEVNULL)
    while len(list(project.results.glob("blocks/wide/*.nc"))) < 6:
        assert process.poll() is None
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGSTOP)
    assert "another run is writing here" in project.run(target, fails=True)
    assert "To build: 1 sweep" in project.run(target, "--dry-run")
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    (tmp_path / "other.yaml").write_text("sweeps: {wide: {model: linear}}")
    assert "Deleted 0 unused blocks" in project.run("prune", config="other.yaml")
    finished = sorted(project.results.glob("blocks/wide/*.nc"), key=os.path.getmtime)[:2]
    times = [path.stat().st_mtime_ns for path in finished]
    assert "The CSV is skipped" in project.run(target)
    assert [path.stat().st_mtime_ns for path in finished] == times
    assert not (project.results / "sweeps/wide.csv").exists()
    expected = rs.switching_rates("three_state", BLOCKS, "analytic")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / target), expected)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs LD_PRELOAD and a C compiler")
def test_a_file_system_without_locks(project, tmp_path):
    (tmp_path / "no_locks.c").write_text("#include <errno.h>\nint flock(int f, int how) { errno = ENOLCK; return -1; }")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "no_locks.so", "no_locks.c"], cwd=tmp_path, check=True)
    no_locks = {"LD_PRELOAD": str(tmp_path / "no_locks.so")}
    expected = xr.load_dataset(project.folder / FIT)
    shutil.rmtree(project.results)
    assert "runs are not kept apart" in project.run(environment=no_locks)
    assert_current(project, CONFIG)
    xr.testing.assert_equal(xr.load_dataset(project.folder / FIT), expected)
    before = snapshot(project)
    assert "Nothing to be done" in project.run(environment=no_locks)
    assert snapshot(project) == before
