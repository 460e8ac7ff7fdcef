"""The optimum, the intervals and the band."""

import numpy as np
import pandas as pd
import pytest
from fitting.interfaces import fit_of, with_solver
from scipy.optimize import brentq, minimize_scalar
from support import ASYMMETRIC, LOSS, TITRATION, rate

import repliswitch as rs
from repliswitch.fitting.optimize import minimize
from repliswitch.fitting.problem import Problem
from repliswitch.fitting.result import run_fit

RIDGE = ["k_sir2", "k_sas2"]
SIZES = np.array([6, 10, 14, 20])


@pytest.mark.parametrize("settings", [{"seed": 5}, {"parameters": {"k_sir2": 900, "k_sas2": 0.01}}])
def test_the_optimum_does_not_depend_on_the_start(paper, settings):
    np.testing.assert_allclose(rs.fit("hmr", TITRATION, RIDGE, **settings).estimate, paper.estimate, rtol=1e-5)


def test_repeatable_and_the_same_from_a_dataframe(paper):
    again = rs.fit("hmr", rs.read_measurements(TITRATION), RIDGE)
    assert paper.source_row.values.tolist() == [6, 7, 8, 9]
    assert again.drop_vars("source_row").equals(paper.drop_vars("source_row"))


@pytest.mark.parametrize(
    ("model", "method", "free", "truth"),
    [
        ("three_state", "master", "k_c", 5),
        (ASYMMETRIC, "gaussian", "k_a", 5.8),
        ("three_state", "binomial", "p_inherit", 0.6),
    ],
)
@pytest.mark.filterwarnings("ignore:.* counts replication noise alone")  # the truth is the method's own
def test_recovers_the_truth_from_both_transitions(model, method, free, truth):
    made = rs.switching_rates(model, {"N": [6, 9], free: truth}, method).rate[0].to_dataframe().reset_index()
    fit = rs.fit(model, made[["N", "transition", "rate"]].assign(sigma=0.05 * made.rate), [free], method=method)
    assert fit.estimate.item() == pytest.approx(truth, rel=2e-3)
    assert fit.lower < truth < fit.upper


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


def test_the_profile_of_a_ratio_has_no_spike_where_its_factors_meet_their_limits(paper):
    profile = paper.sel(profile_name="k_sir2/k_sas2")
    above = profile.profile_cost.values[profile.profile_value.values > paper.combination_estimate.item()]
    assert (np.diff(above) > -1e-3 * paper.cost_threshold.item()).all()
    below = profile.profile_cost.values[profile.profile_value.values < paper.combination_estimate.item()]
    assert (np.diff(below) < 1e-3 * paper.cost_threshold.item()).all()


def test_reference_costs_and_the_ends_of_the_ratio(paper):
    def cost(k_sir2, k_sas2):
        predicted = rate("hmr", "analytic", LOSS, c_SIR=paper.c_SIR.values, k_sir2=k_sir2, k_sas2=k_sas2)
        return np.nan_to_num(np.square(predicted - paper.observed.values).sum(), nan=1)

    assert cost(24.5, 0.8) == pytest.approx(3.92906e-5, rel=2e-6)
    assert cost(3300, 100) == pytest.approx(5.12e-5, rel=2e-3)
    for ratio in (paper.combination_lower.item(), paper.combination_upper.item()):
        least = min(cost(ratio * k, k) for k in np.append(np.linspace(0.36, 0.5, 60), np.geomspace(0.5, 1e5, 20)))
        assert least == pytest.approx(paper.cost_threshold.item(), rel=0.03)


@pytest.mark.parametrize("bounds", [[20, 40], [0, 100], [0, 3e5]])
def test_a_bound_is_never_reported_as_an_end(paper, bounds):
    bounded = rs.fit("hmr", TITRATION, {"k_sir2": bounds, "k_sas2": [0.6, 5]})
    np.testing.assert_allclose(bounded.lower, paper.lower, rtol=1e-3)
    assert np.isinf(bounded.upper).all()


def test_no_events_at_all_give_only_a_lower_limit():
    with pytest.warns(UserWarning, match="upper bound"):
        fit = rs.fit("three_state", pd.DataFrame({"N": SIZES[1:], "events": 0, "divisions": 1000}), ["k_c"])
    assert 3 < fit.lower < fit.upper == np.inf


def test_an_end_within_the_bounds_is_found_however_far_it_lies(paper):
    fit = fit_of("hmr", TITRATION, {"k_sir2": [5, 200], "k_sas2": [0.1, 10]})
    result, _ = run_fit(with_solver(fit, parameter_span=1.25))  # a profile range of 1.4; the ends lie at more than 2
    np.testing.assert_allclose(result.lower, paper.lower, rtol=1e-3)


def test_a_limit_opens_no_end_if_the_parameter_there_has_ceased_to_matter():
    """The highest k_sir2 goes with k_sil = 0, which a log scale never reaches."""
    c_sir = [0.08, 0.11, 0.15, 0.2, 0.26]
    loss = rate("hmr", "analytic", LOSS, c_SIR=c_sir, k_sil=0.002)
    table = pd.DataFrame({"c_SIR": c_sir, "rate": loss, "sigma": 0.02 * loss})
    spec = fit_of("hmr", table, {"k_sir2": [5, 200], "k_sil": [0.001, 1]})
    fit, _ = run_fit(with_solver(spec, parameter_span=4))  # the limit of k_sil is then 64 times below its bound

    def over_the_threshold(k_sir2):
        predicted = rate("hmr", "analytic", LOSS, c_SIR=c_sir, k_sir2=k_sir2, k_sil=0)
        return np.square((predicted - loss) / table.sigma).sum() - fit.cost_threshold.item()

    end = brentq(over_the_threshold, 24.7, 30)
    assert fit.upper.sel(parameter="k_sir2") == pytest.approx(end, rel=1e-4)


def test_the_band_is_smooth_where_only_a_part_of_the_region_is_bistable(paper):
    past_the_kink = paper.curve_x.values > 0.27  # it is at the last row, at which the whole region is bistable
    steps = np.diff(np.log(paper.curve_low.values[0, past_the_kink]))
    assert len(steps) > 10
    assert (steps < 0).all()
    assert np.abs(np.diff(steps)).max() < 0.01


def test_a_ratio_is_found_though_its_factors_drift_to_their_limits():
    """On the logarithm, the ratio is highest where both its factors are infinite."""
    fit = rs.fit("hmr", TITRATION, RIDGE, scale="log")
    assert fit.combination.values.tolist() == ["k_sir2/k_sas2"]
    far_out = {"k_sir2": 1e8 * fit.combination_upper.item(), "k_sas2": 1e8}
    predicted = rate("hmr", "analytic", LOSS, c_SIR=fit.c_SIR.values, **far_out)
    assert np.square(np.log(predicted / fit.observed.values)).sum() == pytest.approx(
        fit.cost_threshold.item(), rel=1e-3
    )


@pytest.mark.parametrize("gap", [0, 1e-10])
@pytest.mark.parametrize("bounds", [[15, 22], [27, 40]], ids=["upper", "lower"])
def test_a_descent_that_begins_against_a_bound_slides_along_it(bounds, gap):
    k_sir2 = np.clip(24.5, *bounds)
    problem = Problem(fit_of("hmr", TITRATION, {"k_sir2": bounds, "k_sas2": [0.1, 10]}))
    vector = np.clip(np.log([k_sir2, 0.8]), problem.space.bounds[0] + gap, problem.space.bounds[1] - gap)
    found = minimize(problem, problem.evaluate(vector), problem.space.axes, problem.space.bounds, tolerance=1e-8)
    along_it = minimize_scalar(lambda k: problem.evaluate(np.log([k_sir2, k])).cost, bounds=(0.65, 0.95))
    assert found.cost <= along_it.fun * (1 + 1e-6)


def test_a_descent_does_not_drift_along_an_exact_ridge():
    """By `analytic`, three_state has the same rates all along a curve through k_c and k_d."""
    table = {"N": [20, 30, 40, 50], "events": [212, 85, 41, 17], "divisions": 2000}
    problem = Problem(fit_of("three_state", table, ["k_c", "k_d"]))
    start = problem.evaluate(np.log([125, 113.6]))
    found = minimize(problem, start, problem.space.axes, problem.space.bounds, tolerance=1e-12)
    assert found.cost < start.cost
    np.testing.assert_allclose(found.vector, start.vector, atol=0.01)
