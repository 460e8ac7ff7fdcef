"""The example configs, and a sweep of a million points."""

import numpy as np
import pytest
import xarray as xr
from support import ROOT
from workflow_project import Project

import repliswitch as rs

pytestmark = pytest.mark.slow
LONG = ROOT / "config/examples/hmr_stochastic_fit.yaml"  # it takes minutes


def test_the_long_example_is_planned(tmp_path):
    files, _ = Project(tmp_path, LONG.read_text()).pending()
    assert "fits/hmr_stochastic_fit.nc" in files


@pytest.mark.parametrize("path", sorted(set(ROOT.glob("config/examples/*.yaml")) - {LONG}), ids=lambda path: path.stem)
def test_example_config_runs(tmp_path, path):
    project = Project(tmp_path, path.read_text())
    project.run()
    result = xr.load_dataset(project.results / f"sweeps/{path.stem}.nc")
    assert (result.rate > 0).any()
    assert (project.results / f"figures/sweep_{path.stem}.pdf").exists()


def test_a_value_inserted_into_a_million_points(tmp_path):
    def config(values):
        parameters = {"N": {"start": 1, "stop": 1000, "step": 1}, "c_SIR": values.tolist()}
        return {"sweeps": {"big": {"model": "hmr", "parameters": parameters, "methods": ["analytic", "binomial"]}}}

    values = np.linspace(0.001, 1, 1000).round(3)
    project = Project(tmp_path, config(values))
    whole = project.pending()[1]
    project.run()
    values = np.insert(values, 500, 0.5005)
    project.configure(config(values))
    again = project.pending()[1]
    assert all(0 < again[rule] <= whole[rule] / 4 for rule in ("fixed_points", "rates"))
    project.run()
    expected = rs.switching_rates("hmr", {"N": range(1, 1001), "c_SIR": values}, ["analytic", "binomial"])
    xr.testing.assert_equal(xr.load_dataset(project.results / "sweeps/big.nc"), expected)
