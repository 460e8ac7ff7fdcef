import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom, chi2
from support import ASYMMETRIC, LOSS, TITRATION, rate

import repliswitch as rs
from repliswitch.files import write_csv
from repliswitch.fitting.report import as_table

RIDGE = ["k_sir2", "k_sas2"]
SIZES = np.array([6, 10, 14, 20])


@pytest.fixture(scope="module")
def paper():
    return rs.fit("hmr", TITRATION, RIDGE)


def test_the_papers_optimum_and_ridge(paper):
    np.testing.assert_allclose(paper.estimate, [25.998, 0.84406], rtol=2e-5)
    assert paper.cost == pytest.approx(3.88885e-5, rel=2e-6)
    assert paper.r_squared == pytest.approx(0.98775, abs=5e-6)
    assert paper.cost_threshold == pytest.approx(3.9886e-4, rel=2e-5)
    assert 0.35 < paper.lower.sel(parameter="k_sas2") < 0.40
    assert np.isinf(paper.upper).all()
    assert paper.combination.values.tolist() == ["k_sir2/k_sas2"]
    assert paper.combination_lower < paper.combination_estimate == pytest.approx(30.8, abs=0.01)
    assert "fix only the ratio k_sir2/k_sas2" in paper.attrs["notes"]
    assert ((paper.curve_low <= paper.curve_rate) & (paper.curve_rate <= paper.curve_high)).all()


def test_reference_costs_and_the_ends_of_the_ratio(paper):
    def cost(k_sir2, k_sas2):
        predicted = rate("hmr", "analytic", LOSS, c_SIR=paper.c_SIR.values, k_sir2=k_sir2, k_sas2=k_sas2)
        return np.nan_to_num(np.square(predicted - paper.observed.values).sum(), nan=1)

    assert cost(24.5, 0.8) == pytest.approx(3.92906e-5, rel=2e-6)
    assert cost(3300, 100) == pytest.approx(5.12e-5, rel=2e-3)
    for ratio in (paper.combination_lower.item(), paper.combination_upper.item()):
        least = min(cost(ratio * k, k) for k in np.append(np.linspace(0.36, 0.5, 60), np.geomspace(0.5, 1e5, 20)))
        assert least == pytest.approx(paper.cost_threshold.item(), rel=0.03)


@pytest.mark.parametrize("settings", [{"seed": 5}, {"parameters": {"k_sir2": 900, "k_sas2": 0.01}}])
def test_the_optimum_does_not_depend_on_the_start(paper, settings):
    np.testing.assert_allclose(rs.fit("hmr", TITRATION, RIDGE, **settings).estimate, paper.estimate, rtol=1e-5)


def test_repeatable_and_the_same_from_a_dataframe(paper):
    again = rs.fit("hmr", rs.read_measurements(TITRATION), RIDGE)
    assert paper.source_row.values.tolist() == [6, 7, 8, 9]
    assert again.drop_vars("source_row").equals(paper.drop_vars("source_row"))


@pytest.mark.parametrize("bounds", [[20, 40], [0, 100], [0, 3e5]])
def test_a_bound_is_never_reported_as_an_end(paper, bounds):
    bounded = rs.fit("hmr", TITRATION, {"k_sir2": bounds, "k_sas2": [0.6, 5]})
    np.testing.assert_allclose(bounded.lower, paper.lower, rtol=1e-3)
    assert np.isinf(bounded.upper).all()


def test_counts_against_an_independent_likelihood():
    events, divisions = np.array([41, 9, 3, 0]), np.array([900, 800, 1000, 300])

    def cost(k_c):
        return -2 * binom.logpmf(events, divisions, rate("three_state", "analytic", N=SIZES, k_c=k_c)).sum()

    best = minimize_scalar(cost, bounds=(2.6, 10), options={"xatol": 1e-9})
    ends = [brentq(lambda k: cost(k) - best.fun - chi2.ppf(0.95, 1), best.x, far) for far in (2.6, 10)]
    fit = rs.fit("three_state", pd.DataFrame({"N": SIZES, "events": events, "divisions": divisions}), ["k_c"])
    np.testing.assert_allclose([fit.estimate[0], fit.lower[0], fit.upper[0]], [best.x, *ends], rtol=1e-4)
    assert fit.attrs["objective"] == "binomial likelihood"


@pytest.mark.parametrize(
    ("errors", "scale"), [(None, "log"), ("sigma", "linear"), ("bars", "linear"), ("sigma", "log")]
)
def test_least_squares_against_an_independent_minimum(errors, scale):
    measured = rate("three_state", "analytic", N=SIZES, k_c=3.2) * [1.1, 0.9, 1.05, 0.97]
    sigma = measured * [0.1, 0.2, 0.05, 0.1]
    columns = {
        None: {},
        "sigma": {"sigma": sigma},
        "bars": {"low": measured - 1.959964 * sigma, "high": measured + 1.959964 * sigma},
    }

    def cost(k_c):
        model = rate("three_state", "analytic", N=SIZES, k_c=k_c)
        weights = 1 if errors is None else measured / sigma
        return np.square((np.log(model / measured) if scale == "log" else model / measured - 1) * weights).sum()

    best = minimize_scalar(cost, bounds=(2.6, 10), options={"xatol": 1e-9})
    fit = rs.fit("three_state", pd.DataFrame({"N": SIZES, "rate": measured} | columns[errors]), "k_c", scale=scale)
    np.testing.assert_allclose([fit.estimate[0], fit.cost], [best.x, best.fun], rtol=1e-5)
    assert cost(fit.upper.item()) == pytest.approx(fit.cost_threshold.item(), rel=2e-3)


@pytest.mark.parametrize(
    ("model", "method", "free", "truth"),
    [
        ("three_state", "master", "k_c", 5),
        (ASYMMETRIC, "gaussian", "k_a", 5.6),
        ("three_state", "binomial", "p_inherit", 0.6),
    ],
)
def test_recovers_the_truth_from_both_transitions(model, method, free, truth):
    made = rs.switching_rates(model, {"N": [6, 9], free: truth}, method).rate[0].to_dataframe().reset_index()
    fit = rs.fit(model, made[["N", "transition", "rate"]].assign(sigma=0.05 * made.rate), [free], method=method)
    assert fit.estimate.item() == pytest.approx(truth, rel=2e-3)
    assert fit.lower < truth < fit.upper


@pytest.mark.parametrize(
    ("model", "table", "free", "caution"),
    [
        ("hmr", TITRATION, {"k_sir2": [5, 20]}, "sits on the upper bound of k_sir2"),
        ("hmr", {"c_SIR": [0.1], "rate": [0.1]}, ["k_sir2"], "Too few rows"),
        ("three_state", {"N": SIZES, "rate": [0.7, 0.6, 0.7, 0.8]}, ["k_c"], "edge of bistability"),
        ("three_state", {"N": [6, 10, 2000], "rate": [0.09, 0.04, 0.01]}, {"k_c": [2.7, 9]}, "cannot produce row 2"),
        ("three_state", {"N": SIZES, "events": [10, 10, 90, 90], "divisions": 1000}, ["k_c"], "misses the data"),
    ],
)
def test_says_so_plainly(model, table, free, caution):
    with pytest.warns(UserWarning) as caught:
        fit = rs.fit(model, pd.DataFrame(table) if isinstance(table, dict) else table, free)
    assert any(caution in str(warning.message) for warning in caught)
    assert caution in fit.attrs["notes"]


def test_no_events_at_all_give_only_a_lower_limit():
    with pytest.warns(UserWarning, match="upper bound"):
        fit = rs.fit("three_state", pd.DataFrame({"N": SIZES[1:], "events": 0, "divisions": 1000}), ["k_c"])
    assert 3 < fit.lower < fit.upper == np.inf


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (TITRATION, {"free": {"k_sir2": [0.1, 1]}}, "no bistable point was found"),
        (
            {"transition": ["loss", "establishment"], "events": 5, "divisions": 100},
            {"free": ["k_sir2"], "method": "binomial"},
            "row 1: the model cannot produce this measurement at all",
        ),
        (TITRATION, {"free": ["k_sir"]}, "Did you mean 'k_sir2'"),
        (TITRATION, {"free": ["c_SIR"]}, "both given and free"),
        (TITRATION, {"free": []}, "name the parameters"),
        (TITRATION, {"free": {"k_sir2": [9, 2]}}, "smaller one first"),
        (TITRATION, {"free": RIDGE, "method": "master"}, "hmr_stochastic"),
        ({"rate": [0.1, 0]}, {"free": RIDGE, "scale": "log"}, "0 has no logarithm"),
        ({"rate": [0.1, 0.1], "sigma": [0.01, None]}, {"free": RIDGE}, "row 1, column 'rate': has no error"),
    ],
)
def test_refusals(table, settings, message):
    with pytest.raises(rs.InputError, match=message):
        rs.fit("hmr", pd.DataFrame(table) if isinstance(table, dict) else table, **settings)


def test_labels_are_written_back_as_text(tmp_path):
    table = rs.read_measurements(TITRATION).assign(**{"=who/what": ["=1+1", "$x_", "@a", "-b"], "cost": list("abcd")})
    fit = rs.fit("hmr", table, ["k_sir2"])
    fit.to_netcdf(tmp_path / "fit.nc")
    write_csv(as_table(fit), tmp_path / "fit.csv")
    rows = pd.read_csv(tmp_path / "fit.csv").query("entry == 'row'")
    assert rows["'=who/what"].tolist() == ["'=1+1", "$x_", "'@a", "'-b"]
    assert rows["cost"].tolist() == list("abcd")
    assert (rows.residual.astype(float) < 0).any()
