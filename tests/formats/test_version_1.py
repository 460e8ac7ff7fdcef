"""Files of format version 1, which every later release must open. The files beside this one are never edited.

`v1` was written by the release 0f05508. `v1_e95bf84` has what that later release added to the format. Only the public
functions and commands are used here, since they are what was promised.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import repliswitch as rs

pytestmark = pytest.mark.xdist_group("formats")

STORED = Path(__file__).parent / "v1"
ADDED = Path(__file__).parent / "v1_e95bf84"


def build(stored, tmp_path_factory):
    """What a stored config, model file and table give today."""
    folder = shutil.copytree(stored, tmp_path_factory.mktemp("formats") / stored.name)
    command = [sys.executable, "-m", "snakemake", "results/sweeps/sweep.nc", "results/fits/fit.nc", "--cores", "2"]
    command += ["--snakefile", rs.snakefile(), "--configfile", "config.yaml"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "results"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return build(STORED, tmp_path_factory)


@pytest.fixture(scope="module")
def added_results(tmp_path_factory):
    return build(ADDED, tmp_path_factory)


def test_the_config_and_model_file_still_give_the_stored_sweep(results):
    stored, now = xr.load_dataset(STORED / "sweep.nc"), xr.load_dataset(results / "sweeps/sweep.nc")
    assert stored.attrs["format_version"] == 1
    # Replication cannot cause this switch. The stored Normal tails are of daughters with more marks than their mother.
    corrected = {"rate_method": ["analytic", "gaussian"], "transition": "off_to_on", "k_a": 5}
    for name, value in {"rate": 0, "log10_rate": -np.inf, "master_ratio": np.inf}.items():
        stored[name].loc[corrected] = value
    # The stored lambda_3 is up to 2e-7 off, which is within its stated accuracy. These are LAPACK's, of the dense G.
    stored["lambda_3"].values.flat = [7.19189e-05, 1.44352e-04, 1.16848e-04]
    for name, variable in stored.variables.items():
        assert now[name].dims == variable.dims
        if variable.dtype.kind == "f":
            np.testing.assert_allclose(now[name], variable, rtol=1e-3, atol=1e-9)
        else:
            np.testing.assert_array_equal(now[name], variable)


def test_the_config_still_gives_the_stored_fit(results):
    stored, now = xr.load_dataset(STORED / "fit.nc"), xr.load_dataset(results / "fits/fit.nc")
    assert stored.variables.keys() <= now.variables.keys()
    for name in ("estimate", "lower", "upper", "cost", "r_squared", "observed", "predicted"):
        np.testing.assert_allclose(now[name], stored[name], rtol=1e-3)


def test_the_model_file_and_the_table_open_in_python():
    assert rs.load_model(STORED / "model.yaml").states == ("on", "off")
    table = rs.read_measurements(STORED / "rates.csv")
    np.testing.assert_array_equal(table["rate"], xr.load_dataset(STORED / "fit.nc")["observed"])


def test_a_locus_with_positions_still_gives_the_stored_sweep(added_results):
    stored = xr.load_datatree(ADDED / "sweep.nc")
    now = xr.load_datatree(added_results / "sweeps/sweep.nc")
    for group in stored.subtree:
        for name, variable in group.variables.items():
            assert now[group.path][name].dims == variable.dims
    exact = stored.rate.sel(rate_method="master", drop=True)
    np.testing.assert_allclose(now.rate.sel(rate_method="master"), exact, rtol=1e-6)
    np.testing.assert_allclose(now.share, stored.share, rtol=1e-6)
    sampled = now.dataset.sel(rate_method=["simulation", "splitting"])
    assert (abs(sampled.rate - exact) < 3 * sampled.rate_error).all()


def test_strains_and_shares_still_give_the_stored_fit(added_results):
    stored = xr.load_dataset(ADDED / "fit.nc")
    now = xr.load_dataset(added_results / "fits/fit.nc")
    assert stored.variables.keys() <= now.variables.keys()
    for name in ("estimate", "lower", "upper", "combination_estimate", "cost", "pooled_cost", "predicted"):
        np.testing.assert_allclose(now[name], stored[name], rtol=1e-3)
    for label in ("genotype", "protocol", "time"):
        np.testing.assert_array_equal(now[label], stored[label])


@pytest.mark.parametrize("folder", [STORED, ADDED], ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["sweep.nc", "fit.nc"])
def test_a_stored_result_is_drawn(folder, name):
    main_panel = rs.plot(folder / name).axes[0]
    assert main_panel.has_data()
