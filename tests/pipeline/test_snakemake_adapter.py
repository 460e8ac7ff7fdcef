"""A version of Snakemake that lacks or changes one of the internals that we use still builds the right results."""

import fcntl
import os
import re
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from small_build import CONFIG, FIRST, assert_current, cut_short, edit, with_first
from support import ROOT

from repliswitch.pipeline import snakemake_adapter
from repliswitch.provenance import PACKAGE

pytestmark = pytest.mark.xdist_group("rebuild")

# For the top of a Snakefile. Snakemake itself still sees everything.
HIDE = """
import pkgutil, sys

def hide(place, name, changed=None):
    kind = pkgutil.resolve_name(place)
    look_up = kind.__getattribute__

    def looked_up(self, wanted):
        frame = sys._getframe(1)
        while frame.f_code.co_name == "looked_up":
            frame = frame.f_back
        if wanted != name or not str(frame.f_globals.get("__name__")).startswith("repliswitch."):
            return look_up(self, wanted)
        if changed is None:
            raise AttributeError(name)
        return changed(look_up(self, wanted))

    kind.__getattribute__ = looked_up
"""
OF_THE_WORKFLOW = [
    "execute",
    "is_main_process",
    "modifier",
    "overwrite_configfiles",
    "config_settings",
    "dag",
    "local_exec",
    "resource_settings",
]
LOSSES = {name: f"hide('snakemake.workflow:Workflow', '{name}')" for name in OF_THE_WORKFLOW} | {
    "prefix": "hide('snakemake.path_modifier:PathModifier', 'replace_prefix')",
    "finished": "hide('snakemake.dag:DAG', 'finished')",
    "dry run": "hide('snakemake_interface_executor_plugins.settings:CommonSettings', 'dryrun_exec')",
    "logger": "hide('logging:Logger', 'addHandler')",
    "fields of events": "hide('logging:LogRecord', '__dict__', lambda fields: {'event': fields.get('event')})",
}
TESTS_OF_THE_INTERNALS = "compact or dry_run or as_a_module or bad_input or ctrl_c or internal"
NOTICE = "this version of Snakemake does not"


def take_away(snakefile, names):
    edit(snakefile, new="\n".join([HIDE, *(LOSSES[name] for name in names), ""]))


def holding_the_lock(project):
    lock = (project.results / ".lock").open()
    fcntl.flock(lock, fcntl.LOCK_EX)
    return lock


def slow(*values, id):
    return pytest.param(*values, id=id, marks=pytest.mark.slow)


def test_only_the_adapter_uses_the_internals():
    sources = {*PACKAGE.rglob("*.py"), *ROOT.glob("scripts/*.py"), *ROOT.glob("workflow/rules/*"), ROOT / "Snakefile"}
    uses = r"^\s*(?:from|import) snakemake(?!\.utils import min_version)|\b_?workflow\.(?!rst)[a-z_]"
    users = [path for path in sources if re.search(uses, path.read_text(), re.MULTILINE)]
    assert [str(path) for path in users] == [snakemake_adapter.__file__]


@pytest.mark.parametrize(
    "names",
    [
        pytest.param(list(LOSSES), id="all"),
        slow([name for name in LOSSES if name != "execute"], id="all but execute"),
        *(slow([name], id=name) for name in LOSSES),
    ],
)
def test_without_an_internal_a_run_still_locks_mends_and_rebuilds(moved, names):
    take_away(moved.folder / "Snakefile", names)
    config = with_first()
    config["sweeps"]["first"]["methods"].remove("binomial")
    moved.configure(config)
    with holding_the_lock(moved):
        assert "another run is writing here" in moved.run(FIRST, fails=True)
    cut_short(next(moved.results.glob("blocks/first/fixed_points*")))
    output = moved.run(FIRST, compact=True)
    assert_current(moved, config)
    assert NOTICE in output
    assert "Finished jobid" in output or "steps (100%) done" in output  # Snakemake's own words


@pytest.mark.slow
@pytest.mark.parametrize("name", ["execute", "dag", "logger", "fields of events"])
def test_without_an_internal_a_failure_is_still_shown(moved, name):
    take_away(moved.folder / "Snakefile", [name])
    (moved.folder / "rates.csv").write_text("c_SIR,rate\n100,0.1\n200,0.01\n")
    assert "results/logs/fit/mine.log" in moved.run(fails=True, compact=True)
    assert not (moved.results / "fits/mine.nc").exists()


@pytest.mark.slow
@pytest.mark.parametrize("names", [[], ["prefix"], ["modifier"]])
def test_without_an_internal_a_module_with_a_prefix_still_goes_back_to_an_earlier_config(project, names):
    """The manifest of the earlier config is still there, and is older than the later config's result."""
    (project.folder / "inner").mkdir()
    project.results = project.results.rename(project.folder / "inner/results")
    (project.folder / ".snakemake").rename(project.folder / "inner/.snakemake")
    outer = project.folder / "outer"
    outer.mkdir()
    (outer / "Snakefile").write_text("""
import repliswitch

module switching:
    snakefile: repliswitch.snakefile()
    config: config
    prefix: "inner"

use rule * from switching as switching_*
""")
    take_away(outer / "Snakefile", names)
    for config in (CONFIG, with_first(k_d=0.6), CONFIG):
        project.configure(config)
        command = project.command(f"inner/{FIRST}")
        command["args"][command["args"].index("--snakefile") + 1] = outer / "Snakefile"
        subprocess.run(**command, check=True)
        assert_current(project, config)
    assert not (project.folder / "results").exists()


@pytest.mark.slow
def test_without_the_internals_the_default_config_is_still_found(moved):
    take_away(moved.folder / "Snakefile", ["modifier"])
    edit(moved.folder / "Snakefile", "\nhide(", "\nhide('snakemake.workflow:Workflow', 'basedir')\nhide(")
    config = with_first(N=[10, 15])
    moved.configure(config)
    (moved.folder / "config").mkdir()
    (moved.folder / "mine.yaml").rename(moved.folder / "config/config.yaml")
    subprocess.run(**moved.command() | {"args": [sys.executable, "-m", "snakemake", FIRST, "--cores", "1"]}, check=True)
    assert_current(moved, config)


@pytest.mark.slow
@pytest.mark.parametrize("names", [[], list(LOSSES)], ids=["as it is", "without the internals"])
def test_a_job_on_a_cluster_leaves_the_lock_to_the_main_process(moved, names):
    take_away(moved.folder / "Snakefile", names)
    (moved.folder / FIRST).unlink()
    with holding_the_lock(moved):
        moved.run("--target-jobs", "collect:sweep=first", "--mode", "remote", "--force")
    assert_current(moved, CONFIG)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["lowest", "newest"])
def test_the_workflow_runs_with_another_snakemake(tmp_path, end):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = [Requirement(text).specifier for text in dependencies if text.startswith("snakemake")]
    (lowest,) = [bound.version for bound in allowed if bound.operator == ">="]
    wanted = f"snakemake=={lowest}" if end == "lowest" else f"snakemake{allowed}"
    packages = tmp_path / "packages"
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "--target", packages, wanted], check=True)
    (installed,) = metadata.distributions(name="snakemake", path=[str(packages)])
    if installed.version == metadata.version("snakemake"):
        pytest.skip(f"the other tests run with Snakemake {installed.version}")

    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(packages)])}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "tests/pipeline",
        "-k",
        TESTS_OF_THE_INTERNALS,
    ]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
