"""What is predicted for a table's rows at given values, without any search."""

import itertools

import numpy as np
import pandas as pd
import pytest
from fitting.interfaces import fit_of, predict, with_solver
from scipy import stats
from scipy.linalg import expm
from support import ASYMMETRIC, FORWARDS, LOSS, model_file, rate

import repliswitch as rs


def one_generation(size, k_c, k_d=0.5, cycle=10):
    """Of three_state, written out: the chances [mother, daughter], and how far each configuration counts as silent."""
    counts = [(a, m) for a, m in itertools.product(range(size + 1), repeat=2) if a + m <= size]
    generator = np.zeros((len(counts), len(counts)))
    for k, (a, m) in enumerate(counts):
        by_a = 1 + k_c * a / size
        by_m = 1 + k_c * m / size
        u = size - a - m
        moves = {(a + 1, m): u * by_a, (a, m + 1): u * by_m, (a - 1, m): a * k_d * by_m, (a, m - 1): m * k_d * by_a}
        for target, speed in moves.items():
            if speed > 0:
                generator[k, counts.index(target)] += speed
                generator[k, k] -= speed
    a, m = np.array(counts).T
    dilution = stats.binom.pmf(a, a[:, None], 0.5) * stats.binom.pmf(m, m[:, None], 0.5)
    return dilution @ expm(cycle * generator), (1 + np.sign(m - a)) / 2


def test_against_a_directly_propagated_master_equation():
    step, silent = one_generation(size=12, k_c=20)
    generations = [1, 3, 10, 40]
    at_rest = np.linalg.matrix_power(step, 10**5)[0]
    sorted_cells = at_rest * (silent == 1) / at_rest[silent == 1].sum()
    direct = np.array([sorted_cells @ np.linalg.matrix_power(step, g) @ silent for g in generations])

    table = {"N": 12, "state": "silent", "start": "silent", "generation": generations, "share": 0.9}
    (predicted,) = np.exp(predict(fit_of("three_state", table, "k_c", method="master"), [[20]]).log_values)
    # Real sorted cells have a little of the fast modes in them, which M leaves out. After that the decay is exact.
    np.testing.assert_allclose(predicted, direct, atol=2e-3)
    np.testing.assert_allclose((predicted - 0.5) / (predicted[0] - 0.5), (direct - 0.5) / (direct[0] - 0.5), rtol=1e-6)


def test_each_distinct_point_is_solved_once():
    rates = pd.DataFrame({"transition": ["loss", "establishment"], "rate": 0.1})
    shares = pd.DataFrame({"state": "silent", "start": ["silent", "active", None], "generation": [2, 9, None]})
    rows = pd.concat([rates, shares.assign(share=0.5)])
    table = pd.concat([rows.assign(strain="a"), rows.assign(strain="b")], ignore_index=True).assign(N=6)
    fit = fit_of("three_state", table, "k_c", method="master", per={"k_c": "strain"})
    solved = []

    def recording(model, values, fixed, options):
        solved.extend(values["k_c"])
        return fit.method.solver(model).compute(model, values, fixed, options)

    predict(with_solver(fit, compute=recording), [[5, 5], [5, 7], [8, 7]])
    assert solved == pytest.approx([5, 7, 8])


def test_a_stationary_share_is_the_ratio_of_the_rates():
    table = {"N": [10, 25], "state": "silent", "share": 0.5}
    (predicted,) = np.exp(predict(fit_of(ASYMMETRIC, table, "k_a"), [[6.2]]).log_values)
    gain = rate(ASYMMETRIC, "analytic", N=[10, 25], k_a=6.2)
    loss = rate(ASYMMETRIC, "analytic", "silent_to_active", N=[10, 25], k_a=6.2)
    np.testing.assert_allclose(predicted, gain / (gain + loss), rtol=1e-8)


def test_rates_too_small_for_a_float_still_have_a_stationary_share():
    table = {"N": [100_000], "state": "silent", "share": 0.5}
    assert rate("three_state", "analytic", N=100_000, k_c=6) == 0
    assert np.exp(predict(fit_of("three_state", table, "k_c"), [[6]]).log_values).item() == pytest.approx(0.5)


def test_a_state_that_is_not_stable_leaves_a_chain_between_the_others(tmp_path):
    states = {"active": {"A": 1}, "neither": {"U": 1}, "silent": {"M": 1}}
    table = {"N": 10, "state": ["silent", "neither"], "share": [0.4, 0.1]}
    prediction = predict(fit_of(model_file(tmp_path, states=states), table, "k_a"), [[6.2]])
    of_two_states = predict(fit_of(ASYMMETRIC, {"N": [10], "state": "silent", "share": 0.4}, "k_a"), [[6.2]])
    np.testing.assert_allclose(prediction.log_values[0], [of_two_states.log_values.item(), np.nan])
    assert [flag.name for flag, where in prediction.flags.items() if where[0, 1]] == ["not_a_state"]


def test_every_missing_share_has_a_cause():
    table = {"state": "silent", "start": [None, "silent", "active"], "generation": [None, 2.5, 3], "share": 0.5}
    for model, free in (("hmr", "k_sir2"), ("three_state", "k_c"), ("linear", "c_a")):
        prediction = predict(fit_of(model, table, free), np.geomspace(0.1, 100, 40)[:, None])
        explained = np.any([where for flag, where in prediction.flags.items() if flag.explains_nan], axis=0)
        assert explained.any()
        np.testing.assert_array_equal(explained, np.isnan(prediction.log_values))


def test_the_sampling_variance_of_a_rate_and_of_a_share():
    rows = [{"rate": 0.1}, {"state": "silent", "start": "silent", "generation": 1, "share": 0.9}]
    fit = fit_of("three_state", pd.DataFrame(rows), "k_c")
    outputs = {"log10_rate": np.full((2, 1, 1), -1.0), "rate_error": np.full((2, 1, 1), 0.002)}
    prediction = predict(with_solver(fit, compute=lambda *_: outputs), [[6]])
    values = np.exp(prediction.log_values[0])
    np.testing.assert_allclose(values, [0.1, 0.9])
    np.testing.assert_allclose(values * np.sqrt(prediction.log_variances[0]), [0.002, 0.02 * 0.9 * 0.1])


def test_only_the_transitions_that_are_read_are_asked_for():
    point = {"N": 4, "k_sas2": 20}
    fit = fit_of("hmr_stochastic", {"transition": ["loss"], "rate": [0.5]} | point, "k_sir2")
    assert fit.options.skipped == (FORWARDS,)
    prediction = predict(fit, [[0.01]])
    loss = rate("hmr_stochastic", "master", LOSS, k_sir2=0.01, **point)
    assert np.exp(prediction.log_values.item()) == pytest.approx(loss, rel=1e-6)
    assert not any(where.any() for flag, where in prediction.flags.items() if flag.caution)


@pytest.mark.filterwarnings("ignore::repliswitch.errors.Notice")
def test_a_compared_table_gets_a_transition_that_the_fit_did_not_read():
    table = pd.DataFrame({"transition": "active_to_silent", "N": [6, 9], "events": [700, 560], "divisions": 2000})
    other_way = table.assign(transition="silent_to_active")
    fit = rs.fit("three_state", table, ["k_c"], method="master", compare=other_way)
    np.testing.assert_allclose(fit.compare_predicted, fit.predicted, rtol=1e-6)  # the model is symmetric
