"""Fits to shares of cells."""

import numpy as np
import pandas as pd
import pytest
from fitting.interfaces import fit_of
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from support import ASYMMETRIC, LOSS, MODELS, rate

import repliswitch as rs
from repliswitch.fitting.result import as_table

THREE_MARKS = MODELS / "three_marks.yaml"
GENERATIONS = np.array([2, 5, 10, 20])
SORTED = {"state": "silent", "start": "silent", "generation": GENERATIONS}


def still_silent(k_sir2, generations=GENERATIONS):
    return (1 - rate("hmr", "analytic", LOSS, k_sir2=k_sir2)) ** generations


def independent_count(table):
    return fit_of("hmr", table, "k_sir2").likelihood.independent_count


def test_a_time_course_against_an_independent_likelihood(fit_with_cautions):
    cells = np.array([981, 958, 905, 842])

    def cost(k_sir2):
        return -2 * stats.binom.logpmf(cells, 1000, still_silent(k_sir2)).sum()

    best = minimize_scalar(cost, bounds=(15, 40), options={"xatol": 1e-8})
    ends = [brentq(lambda k: cost(k) - best.fun - stats.chi2.ppf(0.95, 1), best.x, far) for far in (15, 40)]
    silent = pd.DataFrame(SORTED | {"cells": cells, "total": 1000})
    both = pd.concat([silent, silent.assign(state="active", cells=1000 - cells)], ignore_index=True)
    for table in (silent, both):
        fit = fit_with_cautions("hmr", table, ["k_sir2"])
        np.testing.assert_allclose([fit.estimate[0], fit.lower[0], fit.upper[0]], [best.x, *ends], rtol=1e-4)
        assert fit.cost.item() == pytest.approx(best.fun + 2 * stats.binom.logpmf(cells, 1000, cells / 1000).sum())
        assert np.square(fit.residual).sum() == pytest.approx(fit.cost.item())
        assert "cannot take cells back" in fit.attrs["cautions"]
        assert "hmr_stochastic" in fit.attrs["cautions"]
    assert "Fitted to 8 rows (4 independent measurements) by multinomial likelihood" in fit.attrs["notes"]
    assert fit.observed.attrs["units"] == "1"
    np.testing.assert_allclose(fit.sorted_curve_share[0], still_silent(fit.estimate.item(), fit.sorted_curve_x.values))
    rows = as_table(fit).query("entry == 'row'")
    assert (
        rows[["state", "start", "generation"]].values.tolist() == both[["state", "start", "generation"]].values.tolist()
    )


def test_master_recovers_a_parameter_from_shares_and_a_rate(fit_with_cautions):
    loss = rate("three_state", "master", LOSS, N=6, k_c=12)
    shares = pd.DataFrame(SORTED | {"share": (1 + (1 - 2 * loss) ** GENERATIONS) / 2})
    table = pd.concat([shares, pd.DataFrame({"rate": [float(loss)]})], ignore_index=True).assign(sigma=0.002)
    fit = fit_with_cautions("three_state", table, ["k_c"], {"N": 6}, method="master")
    assert fit.estimate.item() == pytest.approx(12, rel=1e-4)
    assert fit.attrs["cautions"] == ""
    assert "fix only" not in fit.attrs["notes"]
    assert fit.sorted_row_series.values.tolist() == [0, 0, 0, 0, -1]


def test_stationary_shares_fix_a_ratio_and_are_checked_as_shares(fit_with_cautions):
    gain = rate(ASYMMETRIC, "analytic", N=[10, 30], k_a=6.2)
    loss = rate(ASYMMETRIC, "analytic", LOSS, N=[10, 30], k_a=6.2)
    table = {"N": [10, 30], "state": "silent", "share": gain / (gain + loss), "sigma": 0.01}
    fit = fit_with_cautions(ASYMMETRIC, table, {"k_a": [5.8, 7]})
    assert fit.estimate.item() == pytest.approx(6.2, rel=1e-4)
    assert "Stationary shares fix only the ratio of the two rates" in fit.attrs["notes"]
    exact = rs.switching_rates(ASYMMETRIC, {"N": 30, "k_a": 6.2}, "master").share.sel(state="silent").item()
    assert "the stationary share of silent in row 1" in fit.attrs["cautions"]
    assert f"{exact:.3g} by master" in fit.attrs["cautions"]


@pytest.mark.slow
def test_strains_and_shares_together(fit_with_cautions):
    parts = [pd.DataFrame(SORTED | {"strain": name, "share": still_silent(k)}) for name, k in (("a", 24), ("b", 17))]
    fit = fit_with_cautions("hmr", pd.concat(parts).assign(sigma=0.01), ["k_sir2"], per={"k_sir2": "strain"})
    np.testing.assert_allclose(fit.estimate, [24, 17], rtol=1e-6)
    assert fit.sorted_curve_strain.values.tolist() == ["strain: a", "strain: b"]


def test_what_replication_cannot_cause_is_left_out(fit_with_cautions):
    table = pd.DataFrame(
        {
            "state": "silent",
            "start": ["silent", "silent", None, "active", "silent", "active"],
            "generation": [1, 1, None, 5, 0, 0],
            "cells": [990, 992, 900, 300, 980, 0],
            "total": 1000,
        }
    )
    fit = fit_with_cautions("hmr", table, ["k_sir2"])
    assert np.isnan(fit.residual).values.tolist() == [False, False, True, True, True, False]
    assert np.isnan(fit.predicted[2])
    assert fit.predicted[0].item() == pytest.approx(0.991)
    structural_zeros, impure = fit.attrs["cautions"].splitlines()
    assert "left out rows 2, 3" in structural_zeros
    assert "hmr_stochastic" in structural_zeros
    assert "left out row 4" in impure
    assert "2% were not" in impure


def test_shares_that_sum_to_1_count_once(fit_with_cautions):
    silent = pd.DataFrame(SORTED | {"share": [0.98, 0.96, 0.9, 0.84], "sigma": 0.01})
    both = pd.concat([silent, silent.assign(state="active", share=[0.02, 0.04, 0.1, 0.16])], ignore_index=True)
    once, twice = (fit_with_cautions("hmr", table, ["k_sir2"]) for table in (silent, both))
    np.testing.assert_allclose([twice.lower, twice.upper], [once.lower, once.upper], rtol=1e-5)
    assert independent_count(both.drop(columns="sigma")) == 4
    assert independent_count(both.assign(share=both.share + 0.01)) == 8


@pytest.mark.parametrize("states", [["silent", "active"] * 2, ["silent"] * 2 + ["active"] * 2, ["silent"] * 2])
def test_a_state_that_comes_again_is_a_replicate(states):
    counts = {"silent": iter([90, 80]), "active": iter([10, 20])}
    table = {"state": states, "cells": [next(counts[state]) for state in states], "total": 100}
    assert independent_count(table) == 2


@pytest.mark.parametrize("factor", [1, 4])
def test_replicates_that_scatter_too_much(fit_with_cautions, factor):
    generations = np.repeat(GENERATIONS, 12)
    shares = still_silent(20, generations)
    noise = factor * np.sqrt(shares * (1 - shares) / 10_000) * np.random.default_rng(0).standard_normal(48)
    table = SORTED | {"generation": generations, "cells": np.round(10_000 * (shares + noise)), "total": 10_000}
    cautions = fit_with_cautions("hmr", table | {"culture": list("abcdefghijkl") * 4}, ["k_sir2"]).attrs["cautions"]
    assert "misses the data" not in cautions
    if factor == 1:
        assert "too narrow" not in cautions
    else:
        said = float(cautions.split("too narrow, by a factor of about ")[1].split(". ")[0])
        assert said == pytest.approx(factor, rel=0.25)  # 44 degrees of freedom give it a standard error of 11%


def test_one_sample_under_two_labels_is_questioned(fit_with_cautions):
    table = {"state": ["silent", "active"], "cells": [990, 10], "total": 1000, "id": ["a", "b"]}
    fit = fit_with_cautions("hmr", table | {"start": "silent", "generation": 1}, ["k_sir2"])
    assert "count as separate samples" in fit.attrs["cautions"]


def test_labels_called_state_and_generation_stay_labels():
    table = pd.DataFrame({"rate": [0.01, 0.011], "state": ["x", "y"], "generation": ["F1", "F2"]})
    fit = rs.fit("hmr", table, ["k_sir2"])
    assert fit.state.values.tolist() == ["x", "y"]
    assert fit.generation.attrs["role"] == "label"


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        ("hmr", {"state": "silent", "share": [0.9, 0.8]}, "cannot give one. No row is left to fit. .* hmr_stochastic"),
        ("hmr", SORTED | {"start": "active", "share": 0.3}, "sorted as active .* No row is left"),
        ("hmr", SORTED | {"generation": [0], "share": 1}, "every row is at generation 0"),
        ("hmr", {"state": ["silent", "active"], "cells": [90, 20], "total": 100}, "rows 0, 1.* sum to 110, and the"),
        ("hmr", {"state": ["silent", "active"], "cells": [90, 5], "total": 100}, "no other state.* make it 95"),
        ("hmr", SORTED | {"share": 0.9, "sigma": [0.1, 0.1, 0.1, None]}, "row 3, column 'share': has no error"),
        (THREE_MARKS, SORTED | {"generation": [1, 2.5], "share": 0.9}, "row 1, column 'generation': is not a whole"),
    ],
)
def test_refusals(model, table, message):
    with pytest.raises(rs.InputError, match=message):
        rs.fit(model, pd.DataFrame(table), ["p_inherit"])
