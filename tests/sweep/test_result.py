"""The variables of a sweep, its file, and the verdict."""

import numpy as np
import pytest
import xarray as xr
from support import ASYMMETRIC, CASES, FORWARDS, LOSS, may_have_several_rates

import repliswitch as rs
from repliswitch.sweep import rates
from repliswitch.sweep.run import run
from repliswitch.sweep.spec import parse_sweep


def test_the_layout_of_a_result():
    result = rs.switching_rates("three_state", {"k_c": [3, 2], "N": [50], "k_d": 0.5}, ["binomial", "analytic"])
    assert result.rate.dims == ("rate_method", "transition", "k_c", "N")
    assert result.fixed_point.dims == ("point", "species", "k_c")
    assert result.k_d.dims == ()
    assert result.bistable.dtype == bool
    assert result.attrs["format_version"] == 1
    assert all({"long_name", "units"} <= variable.attrs.keys() for variable in result.variables.values())


@pytest.mark.parametrize("parameters", [{}, {"k_a": [2, 5, 6], "T_cycle": [1, 2], "N": [5, 7, 8, 9]}])
def test_a_written_result_equals_the_one_in_memory(tmp_path, parameters):
    result = run(
        parse_sweep({"model": str(ASYMMETRIC), "parameters": parameters, "methods": ["master", "analytic"]}, "here")
    )
    result.write(tmp_path / "result.nc", {})
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result.dataset({}))


def test_the_verdict_beside_an_approximation():
    result = rs.switching_rates("three_state", {"k_c": [2, 3, 6]}, ["analytic", "master"]).isel(transition=0)
    assert result.verdict.values.tolist() == [rates.NO_APPROXIMATION, rates.REACTIONS, rates.TOGETHER]
    assert result.master_ratio.sel(rate_method="analytic", k_c=3) == pytest.approx(0.26645660671 / 5.37555883648e-5)
    assert result.rate_reactions_only.sel(k_c=6) == pytest.approx(0.00146853682)
    assert rates.TOGETHER in result.attrs["notes"]


def test_the_verdict_where_replication_drives_the_switching():
    ratio = np.array([1.5, 0.1, np.nan, np.nan, np.nan])
    exact = np.array([0.01, 0.01, np.nan, 0, np.nan])
    found = rates.verdict(ratio, exact, np.full(5, 1e-4), np.zeros(5, bool), state_absent=np.arange(5) == 4)
    assert found.tolist() == [rates.HOLDS, rates.TOO_HIGH, rates.UNRESOLVED, rates.NEVER, rates.STATE_ABSENT]


@may_have_several_rates
def test_a_state_that_is_lost_without_noise_is_not_blamed_on_noise():
    result = rs.switching_rates(CASES / "models/short_cycle.yaml", {"T_cycle": [0.3, 10]}, ["analytic", "master"])
    too_short = result.verdict == "the cycle is too short for the marks to recover"
    assert too_short.sel(transition=LOSS).values.tolist() == [True, False]
    assert not too_short.sel(transition=FORWARDS).any()
