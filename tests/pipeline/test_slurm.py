import os
import re
import shutil
import subprocess

import pytest
import xarray as xr
from support import ROOT
from workflow_project import Project

pytestmark = pytest.mark.slow

SWEEP = {
    "model": "three_state",
    "parameters": {"k_c": [3, 6], "N": [8, 12]},
    "methods": ["binomial", "master", "simulation"],
    "options": {"generations": 500_000},
}


QUICK = ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
ON_SLURM = ["--workflow-profile", ROOT / "workflow/profiles/slurm", *QUICK]


@pytest.fixture(autouse=True)
def slurm():
    answers = shutil.which("sinfo") and not subprocess.run(["timeout", "5", "sinfo"], capture_output=True).returncode
    if not answers:
        assert not os.environ.get("REPLISWITCH_REQUIRE_SLURM")
        pytest.skip("no Slurm answers")


def test_slurm_gives_the_same_numbers(tmp_path):
    local, cluster = (Project(tmp_path / name, {"sweeps": {"a": SWEEP}}) for name in ("local", "cluster"))
    local.run("results/sweeps/a.nc")
    output = cluster.run(*ON_SLURM, "--slurm-status-command", "squeue")
    blocks = len(list(cluster.results.glob("blocks/a/*.nc")))
    assert blocks > 4
    assert output.count("has been submitted with SLURM jobid") == blocks + 2  # collect and the figure, but not grid
    xr.testing.assert_identical(*(xr.load_dataset(project.results / "sweeps/a.nc") for project in (local, cluster)))


def test_a_job_that_slurm_kills_is_tried_again_with_more(tmp_path):
    """With the profile as it ships, so it also shows that a cluster without accounting is not waited on for ever."""
    sweep = {"model": "hmr_stochastic", "parameters": {"N": 12}, "methods": ["master"]}
    project = Project(tmp_path, {"sweeps": {"a": sweep}})
    command = project.command("results/sweeps/a.nc", *ON_SLURM)
    run = subprocess.Popen(**command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    lines = []
    killed = False
    for line in run.stdout:
        lines.append(line)
        if not killed and (submitted := re.search(r"submitted with SLURM jobid (\d+)", line)):
            subprocess.run(["scancel", submitted[1]], check=True)
            killed = True
    run.stdout.close()
    output = "".join(lines)
    assert run.wait() == 0, output
    first, second = re.findall(r"^rule rates:.*?resources: ([^\n]*)", output, re.MULTILINE | re.DOTALL)
    for resource in ("mem_mb", "runtime"):
        before, after = (int(re.search(rf"{resource}=(\d+)", asked)[1]) for asked in (first, second))
        assert after == 2 * before
    assert "Error:" not in output.partition("Built 1 sweep")[2]
