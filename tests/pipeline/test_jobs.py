"""The work of each rule, called as its script calls it, on a copy of one finished build."""

import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import pandas as pd
import pytest
import xarray as xr
from small_build import CONFIG, FIRST, assert_current, cut_short, edit, pending, results_folder, source_of, with_first
from support import ASYMMETRIC

import repliswitch as rs
from repliswitch.pipeline import jobs, report
from repliswitch.pipeline.snakemake_adapter import Job
from repliswitch.plots import style

pytestmark = pytest.mark.xdist_group("rebuild")

ONLY_FIRST = {"sweeps": {"first": CONFIG["sweeps"]["first"]}}


def planned(project, config=None):
    if config:
        project.configure(config)
    folder = results_folder()
    folder.write_manifests()
    return folder


def build(folder, sweep):
    """Run the sweep's jobs, but not for the blocks that are there. Returns what they say."""
    entry = folder.plan.swept[sweep]
    grid = folder.grid_path(entry)
    jobs.grid(entry.manifest_file, grid)
    lines = []
    for path in folder.block_paths(entry):
        if not path.exists():
            lines += jobs.block(grid, path)
    return lines + jobs.collect(grid, path.parent, folder.path(entry))


def prune(project, config=None):
    folder = planned(project, config)
    return "\n".join(jobs.prune(folder.results, *(entry.manifest_file for entry in folder.plan.swept.values())))


def test_no_job_builds_from_a_file_that_was_edited_since_the_plan(project):
    folder = planned(project)
    own, fit = folder.plan.swept["own"], folder.plan.entries["fits", "mine"]
    grid, block = folder.grid_path(own), folder.block_paths(own)[0]
    edit(project.folder / "model.yaml", "1 + k_a", "1.1 + k_a")
    edit(project.folder / "rates.csv", "0.0504144", "0.06")
    new = Path("new.nc")
    for named, job, paths in [
        ("model.yaml", jobs.grid, (own.manifest_file, new)),
        ("model.yaml", jobs.block, (grid, block)),
        ("model.yaml", jobs.collect, (grid, block.parent, new)),
        ("rates.csv", jobs.fit, (fit.manifest_file, new, Path("new.csv"))),
    ]:
        with pytest.raises(rs.InputError, match=f"^{named}: changed during this run"):
            job(*paths)
    assert not list(project.folder.glob("new.*"))


def test_no_job_builds_with_code_that_was_edited_since_the_plan(moved):
    manifest = planned(moved).plan.entries["figures", "fit_mine"].manifest_file
    edit(source_of(style, moved))
    script = [sys.executable, "scripts/figure.py", "log", manifest, "new.png", "new.pdf", "results/fits/mine.nc"]
    assert subprocess.run(**moved.command() | {"args": script}).returncode == 1
    assert "Error: the code of repliswitch, or a library: changed during this run" in Path("log").read_text()
    assert not list(moved.folder.glob("new.*"))


def test_a_block_with_altered_numbers_is_never_used(project):
    with netCDF4.Dataset(next(project.results.glob("blocks/first/analytic*")), "a") as file:
        file["log10_rate"][0, -1] = -1
    with pytest.raises(rs.InputError, match="was damaged, and is now deleted"):
        build(planned(project), "first")
    build(planned(project), "first")
    assert_current(project, CONFIG)


@pytest.mark.parametrize(("damaged", "copies"), [(False, 3), (True, 2)])
def test_a_sound_block_of_another_sweep_is_copied_and_outlives_that_sweep(project, damaged, copies):
    first = CONFIG["sweeps"]["first"]
    if damaged:
        cut_short(next(project.results.glob("blocks/first/analytic*")))
    lines = build(planned(project, {"sweeps": {"second": first, "first": first}}), "second")
    assert sum("which another sweep has too" in line for line in lines) == copies
    xr.testing.assert_equal(xr.load_dataset(FIRST), xr.load_dataset("results/sweeps/second.nc"))
    shutil.rmtree(project.results / "blocks/first")
    assert pending(planned(project, {"sweeps": {"second": first}})) == {"figures/sweep_second.png"}


def test_a_parameter_may_be_named_like_a_column_or_a_group(project):
    model = ASYMMETRIC.read_text().replace("k_a", "phase_plane").replace("k_m", "stable_active")
    (project.folder / "model.yaml").write_text(model)
    lines = build(planned(project, {"sweeps": {"mine": {"model": "model.yaml", "methods": ["analytic"]}}}), "mine")
    assert any("The picture 'phase_plane' is left out" in line for line in lines)
    row = pd.read_csv(project.results / "sweeps/mine.csv").iloc[0]
    assert (row["phase_plane"], row["stable_active"], row["stable_active_"]) == (5, 6, True)


@pytest.mark.parametrize(("needed", "opening"), [(True, "Built 1 sweep"), (False, "Reused 1 sweep")])
def test_a_run_ends_with_its_cautions_even_if_it_builds_nothing(project, needed, opening):
    folder = planned(project, {"sweeps": {"mine": {"model": "three_state", "parameters": {"N": 10}}}})
    build(folder, "mine")
    job = Job(Path("results/sweeps/mine.nc"), needed, finished=needed)
    first, _, caution, _ = report.ending([job], folder, seconds=1, notices=[], moved=[])
    assert first.startswith(opening)
    assert caution.startswith("Caution, sweep mine: analytic counts replication noise alone")


def test_old_blocks_stay_until_they_are_pruned(project):
    build(planned(project, with_first(k_d=0.6)), "first")
    assert pending(planned(project, CONFIG)) == {"sweeps/first.nc"}
    assert "Deleted 3 unused blocks" in prune(project)
    assert pending(planned(project)) == {"sweeps/first.nc"}


def test_prune_spares_a_sweep_that_the_config_does_not_list_until_its_result_is_deleted(project):
    assert "Deleted 0 unused blocks" in prune(project, ONLY_FIRST)
    (project.results / "sweeps/own.nc").unlink()
    assert "Deleted 2 unused blocks" in prune(project)


@pytest.mark.parametrize("other", [ONLY_FIRST, {"sweeps": {"own": {"model": "linear"}}}])
def test_prune_spares_a_sweep_that_another_config_has_not_finished(project, other):
    (project.results / "sweeps/own.nc").unlink()
    planned(project).record_unfinished()
    said = prune(project, other)
    assert "Kept 2 blocks of an unfinished sweep own" in said
    assert "Deleted 0 unused blocks" in said
