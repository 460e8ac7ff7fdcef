"""Rows that replication cannot cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import CASES, FORWARDS, LOSS, TITRATION, rate

import repliswitch as rs
from repliswitch.fitting.result import as_table

ESTABLISHMENT = CASES / "tables/establishment.csv"
C_SIR = [0.12, 0.14, 0.19, 0.26]
LOSSES = {
    "rates": {"rate": [0.079, 0.05, 0.0155, 0.0094]},
    "errors": {"rate": [0.079, 0.05, 0.0155, 0.0094], "sigma": 0.004},
    "counts": {"events": [79, 50, 16, 9], "divisions": 1000},
}
SUMMARY = ["estimate", "lower", "upper", "cost", "cost_threshold", "r_squared", "profile_cost", "curve_high"]
LINEAR = {"c_a": 0.5, "N": 20}  # a row of `linear` then has a rate above 0 where beta > −c_m


def assert_same_fit(found, expected):
    for name in SUMMARY:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


def linear_table(beta, extra_rate):
    """Three rows that fix beta, and a fourth that is a structural zero below −0.05."""
    c_m = [0.2, 0.3, 0.4]
    rates = rate("linear", "analytic", c_m=c_m, beta=beta, **LINEAR) * [1.05, 0.97, 1.01]
    return pd.DataFrame({"transition": FORWARDS, "c_m": [*c_m, 0.05], "rate": [*rates, extra_rate]})


@pytest.mark.parametrize("method", ["analytic", "gaussian", "binomial", "asymptote"])
def test_a_table_of_establishment_alone_is_refused(method):
    with pytest.raises(rs.InputError, match=r"rows 2, 3, 4, 5: replication alone .* No row is left.* hmr_stochastic"):
        rs.fit("hmr", ESTABLISHMENT, ["k_sir2"], method=method)


def test_a_model_with_an_exact_method_is_pointed_to_it():
    with pytest.raises(rs.InputError, match=r'No row is left.*method="master"'):
        rs.fit("three_state", pd.DataFrame({"rate": [0.01]}), ["k_c"], {"p_inherit": 1})


def test_fewer_rows_left_than_free_parameters_are_refused():
    table = pd.DataFrame({"transition": [LOSS, FORWARDS, FORWARDS], "events": 5, "divisions": 100})
    with pytest.raises(rs.InputError, match=r"rows 1, 2: replication alone .* Too few rows are left: 1, with 2 to fit"):
        rs.fit("hmr", table, ["k_sir2", "k_sas2"])


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("rates", {}),
        ("rates", {"scale": "log"}),
        ("errors", {"method": "gaussian"}),
        ("counts", {"method": "asymptote"}),
    ],
)
def test_rows_mixed_in_change_nothing(fit_with_cautions, kind, options):
    losses = pd.DataFrame({"c_SIR": C_SIR, "transition": LOSS} | LOSSES[kind], index=[1, 2, 4, 5])
    gains = losses.iloc[:2].set_axis([0, 3]).assign(transition=FORWARDS, c_SIR=[0.55, 0.25])
    mixed = fit_with_cautions("hmr", pd.concat([losses, gains]).sort_index(), ["k_sir2"], **options)
    alone = fit_with_cautions("hmr", losses, ["k_sir2"], **options)
    assert_same_fit(mixed, alone)
    left_out, *others = mixed.attrs["cautions"].splitlines()
    assert "left out rows 0, 3" in left_out
    assert "hmr_stochastic" in left_out
    assert others == alone.attrs["cautions"].splitlines()
    assert "Fitted to 4 rows" in mixed.attrs["notes"]


def test_rows_left_out_stay_in_the_result(fit_with_cautions, tmp_path):
    table = {"c_SIR": [0.12, 0.25, 0.19, 5], "transition": [LOSS, FORWARDS] * 2, "rate": [0.08, 0.1, 0.016, 0.2]}
    fit = fit_with_cautions("hmr", table | {"strain": list("abcd")}, ["k_sir2"])
    fit.to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    assert fit.observed.values.tolist() == table["rate"]
    assert fit.predicted[1] == 0
    assert np.isnan(fit.predicted[3])
    assert "For row 3 at the optimum, the locus is not bistable" in fit.attrs["notes"]
    assert np.isnan(fit.residual).values.tolist() == [False, True, False, True]
    assert fit.row_series.values.tolist() == [0, -1, 0, -1]
    assert as_table(fit).query("entry == 'left_out'").strain.tolist() == ["b", "d"]


def test_compared_rows_are_predicted_as_0_without_a_caution():
    fit = rs.fit("hmr", TITRATION, ["k_sir2"], compare=ESTABLISHMENT)
    assert (fit.compare_predicted == 0).all()
    assert "(predicted, not fitted), replication alone cannot cause active_to_silent" in fit.attrs["notes"]


def test_a_row_that_is_0_only_around_the_optimum_does_not_bend_the_fit(fit_with_cautions):
    table = linear_table(beta=-0.1, extra_rate=0.02)
    fit = fit_with_cautions("linear", table, ["beta"], LINEAR)
    assert_same_fit(fit, rs.fit("linear", table[:3], ["beta"], LINEAR))
    assert "left out row 3" in fit.attrs["cautions"]


@pytest.mark.parametrize("extra_rate", [0, 1e-9])
def test_the_cost_cannot_be_lowered_by_dropping_a_row(fit_with_cautions, extra_rate):
    """The other rows prefer a beta at which the last would have far too high a rate."""
    table = linear_table(beta=-0.03, extra_rate=extra_rate).assign(sigma=[0.01, 0.01, 0.01, 1e-6])
    fit = fit_with_cautions("linear", table, ["beta"], LINEAR)
    assert fit.estimate.item() == pytest.approx(-0.05, abs=1e-4)
    assert np.isfinite(fit.residual).all()
    assert "row 3: replication alone cannot cause active_to_silent at the optimum" in fit.attrs["cautions"]


def test_a_row_that_drags_the_fit_to_where_it_becomes_0_is_named(fit_with_cautions):
    fit = fit_with_cautions("linear", linear_table(beta=-0.1, extra_rate=0.002), ["beta"], LINEAR, scale="log")
    assert fit.estimate.item() == pytest.approx(-0.05, abs=1e-4)
    assert "edge of what replication can cause: a change of 0.1% gives row 3" in fit.attrs["cautions"]
    assert "jumps to exactly 0" in fit.attrs["cautions"]


def test_a_row_with_a_rate_in_a_sliver_that_the_sample_misses_is_taken_back(fit_with_cautions):
    table = linear_table(beta=-0.03, extra_rate=0.001)
    fit = fit_with_cautions("linear", table, {"beta": [-0.15, -0.05 + 1e-8]}, LINEAR, scale="log")
    assert fit.predicted[3] > 0
    assert np.isfinite(fit.residual).all()


def test_a_row_that_is_fitted_in_part_is_not_said_to_be_left_out():
    with pytest.warns(UserWarning) as caught:
        rs.fit("hmr", CASES / "tables/side_by_side.csv", ["k_sir2"])
    assert any("left out some of the measurements in rows 2, 3" in str(each.message) for each in caught)
