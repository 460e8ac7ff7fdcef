"""The small config that the workflow's tests build once and then change."""

import copy
import inspect
from pathlib import Path

from support import ROOT

import repliswitch as rs
from repliswitch.pipeline.config import read_config
from repliswitch.pipeline.folder import Folder
from repliswitch.pipeline.plan import Plan

CONFIG = {
    "sweeps": {
        "first": {
            "model": "three_state",
            "parameters": {"k_c": [2, 3, 4], "N": [10, 20], "k_d": 0.5},
            "methods": ["analytic", "binomial"],
        },
        "own": {"model": "model.yaml", "parameters": {"k_a": [3, 5]}, "methods": ["analytic"]},
    },
    "fits": {"mine": {"model": "hmr", "data": "rates.csv", "free": ["k_sir2"]}},
}
FIRST = "results/sweeps/first.nc"


def with_first(**changes):
    config = copy.deepcopy(CONFIG)
    config["sweeps"]["first"]["methods"] += changes.pop("methods", [])
    config["sweeps"]["first"]["parameters"] |= changes
    return config


def edit(path, old="", new="# edited\n"):
    path.write_text(path.read_text().replace(old, new, 1))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-100])


def assert_current(project, config):
    import xarray as xr  # a process that only plans is quicker without it

    entry = config["sweeps"]["first"]
    expected = rs.switching_rates(entry["model"], entry["parameters"], entry["methods"])
    xr.testing.assert_equal(xr.load_dataset(project.results / "sweeps/first.nc"), expected)


def snapshot(project):
    """Every file among the results, with its time and size."""
    files = [path for path in project.results.rglob("*") if path.is_file()]
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in files}


def results_folder():
    """That of the project in the working directory, held against the plan of its present config."""
    return Folder(Plan(read_config([Path("mine.yaml")], {})), Path("results"))


def pending(folder):
    """The results that are not current, and the blocks that are not there, relative to the results folder."""
    paths = [folder.path(entry) for entry in folder.plan.entries.values() if not folder.is_current(entry)]
    for entry in folder.plan.swept.values():
        paths += [path for path in folder.block_paths(entry) if not path.exists()]
    return {str(path.relative_to(folder.results)) for path in paths}


def source_of(thing, project):
    """The project's copy of the file that defines a module, class or function."""
    return project.folder / Path(inspect.getsourcefile(thing)).relative_to(ROOT)
