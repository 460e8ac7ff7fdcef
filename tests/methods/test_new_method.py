"""A new method is one file and one line in the registry: the rest of the product reads what it declares."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, model_file
from workflow_project import Project

from repliswitch.plots import sweep
from repliswitch.plots.files import open_stored

pytestmark = pytest.mark.xdist_group("new_method")

SOURCE = """
import numpy as np

from repliswitch.methods.interface import Cost, Method, Output, Solver
from repliswitch.models.base import Deterministic
from repliswitch.models.parameters import shape_of


def compute(model, values, fixed, options):
    # A locus switches only if it loses every nucleosome.
    shape = shape_of(values)
    log10_rate = values["N"] * np.log10(1 - values["p_inherit"])
    return {
        "log10_rate": np.broadcast_to(log10_rate, (len(model.pairs), *shape)),
        "kept": np.broadcast_to(values["N"] * values["p_inherit"], shape),
    }


TOY = Method(
    name="toy",
    solvers=(Solver(Deterministic, compute, cost=lambda model, point, options: Cost(seconds=1e-7)),),
    outputs=(Output("kept", "mean number kept", "nucleosomes", labels=(), headline=True),),
)
"""
SWEEP = {"model": "three_state", "parameters": {"N": [4, 8, 12]}, "methods": ["analytic", "toy"]}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    for name in ("src", "scripts", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)
    methods = folder / "src/repliswitch/methods"
    (methods / "toy.py").write_text(SOURCE)
    with (methods / "registry.py").open("a") as registry:
        registry.write('METHODS["toy"] = "repliswitch.methods.toy"\n')
    project = Project(folder, {"sweeps": {"mine": SWEEP}}, folder)
    project.run()
    return project


def command(project, *arguments):
    code = "import sys; from repliswitch.cli import main; sys.exit(main())"
    settings = project.command() | {"args": [sys.executable, "-c", code, *arguments]}
    return subprocess.run(**settings, capture_output=True, text=True)


def test_the_stored_file(project):
    result = xr.load_dataset(project.results / "sweeps/mine.nc")
    np.testing.assert_allclose(result.rate.sel(rate_method="toy"), [0.5**result.N] * 2)
    assert result.kept.values.tolist() == [2, 4, 6]
    assert result.kept.attrs["units"] == "nucleosomes"


def test_the_csv(project):
    table = pd.read_csv(project.results / "sweeps/mine.csv").query("rate_method == 'toy'")
    np.testing.assert_allclose(table.rate, 0.5**table.N)
    np.testing.assert_array_equal(table.kept, table.N / 2)


def test_the_figure(project):
    assert (project.results / "figures/sweep_mine.png").exists()
    panels = sweep.draw(open_stored(project.results / "sweeps/mine.nc")).axes
    rates = {line.get_label(): line for line in panels[0].lines}
    np.testing.assert_allclose(rates["toy"].get_ydata(), 0.5 ** np.array([4, 8, 12]))
    assert rates["toy"].get_color() != rates["analytic"].get_color()
    (own,) = (axes for axes in panels if "number kept" in " ".join(axes.get_ylabel().split()))
    assert own.lines[0].get_ydata().tolist() == [2, 4, 6]


def test_the_command(project):
    output = command(project, "rate", "three_state", "N=4", "--methods", "toy").stdout
    assert "0.0625" in output
    assert "kept = 2" in output


@pytest.mark.slow
def test_a_parameter_of_the_same_name_keeps_it(project):
    path = model_file(project.folder, parameters={"N": 9, "k_a": 5, "k_m": 6, "k_d": 0.5, "kept": 1})
    output = command(project, "rate", path, "--methods", "toy").stdout
    assert "kept = 1" in output
    assert "kept_ = 4.5" in output
