"""The cautions: on the optimum, on jumps, and from the check against the exact method."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fitting.interfaces import fit_of, with_solver
from scipy.optimize import brentq
from support import CASES, FORWARDS, LOSS, TITRATION, rate

import repliswitch as rs
from repliswitch.fitting.result import run_fit
from repliswitch.fitting.spec import parse_fit

SIZES = np.array([6, 10, 14, 20])
ONE_MARK = CASES / "models/short_cycle.yaml"
SMALL = {"N": 6, "T_cycle": 2}
COUNTS = CASES / "tables/three_state_counts.csv"
BOTH_NUMBERS = re.compile(r"(\w+) in rows? ([\d, ]+) at the optimum is (\S+) by analytic and (\S+) by master")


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


@pytest.mark.parametrize(("sigma", "is_felt"), [(0.001, True), (0.01, False)])
def test_a_sampling_error_is_set_beside_the_measured_one(sigma, is_felt):
    fit = fit_of("hmr", {"rate": [0.02], "sigma": sigma}, "k_sir2")
    compute = fit.method.solver(fit.model).compute

    def cautions(error):
        """A closed form stands in for the sampler."""
        sampled = with_solver(fit, compute=lambda *arguments: compute(*arguments) | {"rate_error": np.array(error)})
        _, notes = run_fit(replace(sampled, method=replace(sampled.method, samples=True)))
        return " ".join(notes.cautions)

    words = cautions(0.002)
    assert "up to 10% of a fitted value" in words
    assert ("2.0 times the measurement's own. So chance sets the estimate" in words) == is_felt
    assert ("about 36-fold" in words) == is_felt
    assert "would be too few" in cautions(0.1)


@pytest.mark.parametrize(("sigma", "chance"), [(0.05, "p = "), (1e-12, "p < 1e-300")])
def test_a_miss_is_told_even_if_no_row_is_spare(fit_with_cautions, sigma, chance):
    fit = fit_with_cautions("hmr", {"rate": [0.9], "sigma": sigma}, {"k_sir2": [20, 30]})
    assert f"misses the data by more than their errors allow ({chance}" in fit.attrs["cautions"]
    assert fit.cost_threshold > fit.cost


@pytest.mark.parametrize(
    ("measured", "places"),
    [
        (0.18, r"the upper end of the interval \((\S+)\) sits"),
        pytest.param(0.17, r"the estimate \((\S+)\) and the upper end of the interval \S+ sit", marks=pytest.mark.slow),
    ],
)
def test_a_separatrix_that_passes_a_whole_count(fit_with_cautions, measured, places):
    def beyond_one_count(k):
        points = rs.fixed_points(ONE_MARK, {"k": k})
        return 6 * points.fixed_point.sel(species="M")[~points.stable.values].item() - 1

    edge = brentq(beyond_one_count, 7, 9, xtol=1e-7)
    below, above = rate(ONE_MARK, "master", LOSS, k=[edge - 1e-5, edge + 1e-5], **SMALL)
    table = {"rate": [measured], "sigma": 0.007}
    fit = fit_with_cautions(ONE_MARK, table, {"k": [7, 9]}, SMALL, method="master")
    value, percent = re.search(rf"For k, {places} on a jump: .* jumps by (\d+)%", fit.attrs["cautions"]).groups()
    assert float(value) == pytest.approx(edge, abs=2e-3)
    assert float(percent) == pytest.approx(100 * (below / above - 1), abs=0.6)
    assert "lower end" not in fit.attrs["cautions"]


@pytest.mark.parametrize("seed", range(6))
def test_steep_rates_near_the_end_of_bistability_are_no_jump(fit_with_cautions, seed):
    random = np.random.default_rng(seed)
    sizes = np.array([1, 2, 4]) * 10 ** random.integers(3, 6)
    k_c = 2.5 + random.uniform(0.5, 10) / sizes[0]
    rates = rate("three_state", "analytic", N=sizes, k_c=k_c) * random.lognormal(0, 0.2, 3)
    fit = fit_with_cautions("three_state", {"N": sizes, "rate": rates}, {"k_c": [2.5, 3]}, scale="log")
    assert fit.estimate.item() - 2.5 == pytest.approx(k_c - 2.5, rel=0.3)
    assert "jump" not in fit.attrs["notes"]


def test_a_method_that_is_steps_everywhere_is_not_cautioned(fit_with_cautions):
    fit = fit_with_cautions("hmr", {"events": [5, 6], "divisions": 100}, ["k_sir2"], method="binomial")
    assert fit.attrs["cautions"] == ""


def test_an_approximation_that_does_not_hold_is_cautioned_with_both_numbers(fit_with_cautions):
    fit = fit_with_cautions("three_state", COUNTS, ["k_c"])
    k_c = fit.estimate.item()
    assert k_c == pytest.approx(2.93, abs=0.005)
    transition, rows, approximate, by_master = BOTH_NUMBERS.search(fit.attrs["cautions"]).groups()
    assert (transition, rows) == (LOSS, "2, 3, 4")
    assert float(approximate) == pytest.approx(31 / 3000, rel=5e-3)
    assert float(by_master) == pytest.approx(rate("three_state", "master", N=20, k_c=k_c), rel=5e-3)
    assert 'method="master"' in fit.attrs["cautions"]


def test_a_config_is_told_its_own_spelling():
    _, notes = run_fit(parse_fit({"model": "three_state", "data": str(COUNTS), "free": "k_c"}, "fits.mine"))
    assert notes.lines()[-1].startswith("Caution: analytic")
    assert "'method: master'" in notes.cautions[-1]


@pytest.mark.parametrize(("column", "fixed"), [({"T_cycle": 1}, {}), ({}, {"T_cycle": 1})])
def test_master_gets_the_parameters_that_the_approximation_ignores(fit_with_cautions, column, fixed):
    fit = fit_with_cautions("three_state", {"N": 20, "rate": [0.01, 0.011]} | column, ["k_c"], fixed)
    *_, by_master = BOTH_NUMBERS.search(fit.attrs["cautions"]).groups()
    expected = rate("three_state", "master", N=20, k_c=fit.estimate.item(), T_cycle=1)
    assert float(by_master) == pytest.approx(expected, rel=5e-3)


def test_rows_that_can_be_afforded_are_checked_and_so_is_every_transition(fit_with_cautions):
    sizes = [2000, 1500, 1000, 900, 800, 700, 4, 5, 6, 7, 8]
    transitions = [LOSS] * 8 + [FORWARDS] + [LOSS] * 2
    rates = [rate("three_state", "analytic", N=size, k_c=2.7).item() for size in sizes]
    fit = fit_with_cautions("three_state", {"N": sizes, "transition": transitions, "rate": rates}, ["k_c"])
    assert {found[0] for found in BOTH_NUMBERS.findall(fit.attrs["cautions"])} == {LOSS, FORWARDS}


def test_agreement_is_a_note(fit_with_cautions):
    table = {"N": [4, 6], "rate": rate("three_state", "analytic", N=[4, 6], k_c=500)}
    fit = fit_with_cautions("three_state", table, ["k_c"], {"T_cycle": 3})
    assert "analytic agrees with master" in fit.attrs["notes"]
    assert fit.attrs["cautions"] == ""


def test_a_gap_under_a_factor_of_two_is_cautioned_if_the_counts_are_precise(fit_with_cautions):
    fit = fit_with_cautions("three_state", CASES / "tables/precise_counts.csv", ["p_inherit"], {"k_c": 50})
    assert fit.upper < 0.25  # the truth
    assert "off by more than the data's errors allow" in fit.cautions
    assert "agrees" not in fit.notes
    *_, approximate, by_master = BOTH_NUMBERS.search(fit.cautions).groups()
    assert 1 < float(by_master) / float(approximate) < 2


@pytest.mark.parametrize("of_shares", [False, True])
@pytest.mark.parametrize(
    ("gap_in_errors", "replicates", "is_felt"), [(0.9, 1, False), (1.1, 1, True), (0.4, 4, False), (0.4, 9, True)]
)
def test_the_gap_is_judged_by_the_error_of_all_rows(fit_with_cautions, of_shares, gap_in_errors, replicates, is_felt):
    point = {"N": 6, "k_c": 50}
    values = np.array([rate("three_state", method, p_inherit=0.25, **point) for method in ("analytic", "master")])
    table = {"rate": [values[0]] * replicates}
    if of_shares:
        values = (1 - (1 - 2 * values) ** 3) / 2
        table = {"start": "silent", "state": "active", "generation": 3, "share": [values[0]] * replicates}
    fit = fit_with_cautions("three_state", table | {"sigma": np.ptp(values) / gap_in_errors}, ["p_inherit"], point)
    assert ("the data's errors allow" in fit.cautions) == is_felt
    assert ("agrees with master" in fit.notes) != is_felt


@pytest.mark.parametrize(("scatter", "is_felt"), [(0.02, True), (0.9, False)])
def test_rows_without_errors_are_judged_by_their_scatter(fit_with_cautions, scatter, is_felt):
    point = {"N": 6, "k_c": 50}
    rates = rate("three_state", "analytic", p_inherit=0.25, **point) * (1 + scatter * np.array([-1, 0, 1]))
    fit = fit_with_cautions("three_state", {"rate": rates}, ["p_inherit"], point)
    assert ("the data's errors allow" in fit.cautions) == is_felt


def test_a_large_gap_is_cautioned_whatever_the_errors(fit_with_cautions):
    fit = fit_with_cautions("three_state", {"N": 20, "rate": [0.01, 0.011], "sigma": 1}, ["k_c"])
    assert "off by more than a factor of 2" in fit.cautions


def test_a_model_without_an_exact_method_gets_a_note(paper):
    assert "not checked against master: the model hmr has no exact method" in paper.attrs["notes"]
    assert paper.attrs["cautions"] == ""


@pytest.mark.parametrize(("largest", "method"), [(600, "master"), (2000, "simulation")])
def test_the_largest_locus_that_was_not_reached_is_cautioned(fit_with_cautions, largest, method):
    sizes = [6, 500, largest]
    table = {"N": sizes, "rate": rate("three_state", "analytic", N=sizes, k_c=50, p_inherit=0.25)}
    fit = fit_with_cautions("three_state", table, ["p_inherit"], {"k_c": 50}, scale="log")
    assert f"not checked against master at N = {largest:,}" in fit.cautions
    assert fit.cautions.endswith(f'fit with method="{method}".')


def test_an_exact_fit_notes_the_rows_whose_cycle_is_too_short(fit_with_cautions):
    cycles = [0.05, 2]
    table = {"T_cycle": cycles, "rate": rate(ONE_MARK, "master", LOSS, N=3, T_cycle=cycles), "sigma": 1e-3}
    fit = fit_with_cautions(ONE_MARK, table, {"k": [3.8, 4.2]}, {"N": 3}, method="master")
    assert "For row 0 at the optimum, the cycle is too short" in fit.attrs["notes"]
    assert fit.attrs["cautions"] == ""
