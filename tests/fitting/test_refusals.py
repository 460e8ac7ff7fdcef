"""A refusal, and every NaN in a result, comes with its true cause."""

import numpy as np
import pandas as pd
import pytest
from fitting.interfaces import fit_of, predict, with_solver
from support import CASES, LOSS, TITRATION, model_file

import repliswitch as rs
from repliswitch.fitting.multistart import refusal
from repliswitch.fitting.summary import notes_on_rows
from repliswitch.methods.sampling.causes import TOO_LITTLE_EFFORT

RIDGE = ["k_sir2", "k_sas2"]
COUNTS = {"events": 5, "divisions": 100}
# Removal is negative where `offset` is above 1.
WITH_OFFSET = """
species: [U, M]
parameters: {N: 20, offset: 0}
reactions:
  - {from: U, to: M, rate: 0.05 + 4 * M^4 / (0.45^4 + M^4)}
  - {from: M, to: U, rate: 1 - offset}
replication: {new: U}
states: {active: {U: 1}, silent: {M: 1}}
"""


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (TITRATION, {"free": {"k_sir2": [0.1, 1]}}, "no bistable point was found"),
        (
            {"c_SIR": [0.2, 500], "events": 5, "divisions": 100},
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


@pytest.mark.parametrize("cells", [100, 90], ids=["pure", "impure"])
def test_a_strain_that_was_only_counted_at_its_sort(cells):
    table = {"state": "silent", "start": "silent", "generation": [0, 5, 10], "cells": [cells, 90, 85], "total": 100}
    with pytest.raises(rs.InputError, match=r"row 0, column 'generation': every row of 'a' is at generation 0"):
        rs.fit("hmr", pd.DataFrame(table | {"strain": ["a", "b", "b"]}), ["k_sir2"], per={"k_sir2": "strain"})


def why_refused(model, table, free, *arguments, **options):
    with pytest.raises(rs.InputError) as caught:
        rs.fit(model, pd.DataFrame(table), free, *arguments, **options)
    return str(caught.value)


def test_a_rate_of_exactly_0_is_not_called_a_lack_of_bistability():
    message = why_refused("three_state", {"N": [10, 20]} | COUNTS, {"k_c": [20, 200]}, method="binomial", ties="stay")
    assert "exactly 0" in message
    assert "rounded to whole nucleosomes" in message
    assert "bistable" not in message


def test_each_of_several_causes_is_given():
    message = why_refused("three_state", {"N": [1, 2]} | COUNTS, {"k_c": [2, 3]}, method="asymptote")
    assert "within one standard deviation of the separatrix" in message
    assert "the locus is not bistable" in message


def test_rows_that_are_bistable_only_apart():
    message = why_refused("hmr", {"c_SIR": [0.02, 5], "rate": 0.01}, ["k_sir2"])
    assert "suits all rows at once" in message
    assert "For rows 0, 1, at every evaluation, the locus is not bistable" in message


def test_a_negative_reaction_rate(tmp_path):
    message = why_refused(model_file(tmp_path, WITH_OFFSET), {"rate": [0.1]}, ["p_inherit"], {"offset": 2})
    assert "entry 2 (M to U): the rate is negative" in message
    assert "bistable" not in message


def test_a_state_that_is_not_stable(tmp_path):
    path = model_file(tmp_path, WITH_OFFSET.replace("silent: {M: 1}", "half: {U: 0.6, M: 0.4}, silent: {M: 1}"))
    table = pd.DataFrame({"transition": ["half_to_active"], "rate": [0.1]})
    fit = fit_of(path, table, "p_inherit")
    message = str(refusal(fit, predict(fit, [[0.4], [0.6]])))
    assert "half and active are not both stable states" in message
    assert "not bistable" not in message


@pytest.mark.parametrize(
    ("table", "question"),
    [
        ({"c_SIR": [120, 190]}, "Is c_SIR in nM?"),
        ({"c_SIR": [1.2e-7, 1.9e-7]}, "Is c_SIR in M?"),
        ({"k_D": [0.012, 0.012]}, "Is k_D in 1/nM?"),
        ({"k_sas2": [900, 800]}, "Is k_sas2 in another unit"),
        ({"c_SIR (µM)": [120, 190]}, None),
        ({"c_SIR": [2, 3], "N": 5000}, None),
    ],
)
def test_a_column_without_a_unit_far_from_the_default_is_questioned(table, question):
    message = why_refused("hmr", table | {"rate": [0.079, 0.0155]}, {"k_sir2": [20, 30]})
    assert "no bistable point" in message
    assert question in message if question else "?" not in message


def test_the_table_in_nanomolar():
    with pytest.raises(rs.InputError, match=r"no bistable point .* Is c_SIR in nM\? .* 'c_SIR \(nM\)'"):
        rs.fit("hmr", CASES / "tables/no_unit.csv", ["k_sir2"])


def test_a_compared_row_and_a_curve_that_are_not_bistable():
    fit = rs.fit("hmr", TITRATION, ["k_sir2"], compare=pd.DataFrame({"c_SIR": [0.2, 5], "rate": 0.01}))
    assert np.isnan(fit.compare_predicted).values.tolist() == [False, True]
    assert "For row 1 of the DataFrame (predicted, not fitted), the locus is not bistable" in fit.attrs["notes"]
    assert "On part of a curve through the DataFrame, the locus is not bistable" in fit.attrs["notes"]


def test_gaps_in_the_cost_surface(paper):
    assert np.isnan(paper.surface_cost).any()
    assert "On part of the cost surface, the locus is not bistable" in paper.attrs["notes"]


def test_a_bad_row_takes_no_other_rows_prediction(tmp_path):
    model = rs.load_model(model_file(tmp_path, WITH_OFFSET))
    table = pd.DataFrame({"offset": [0, 2, 0.1], "rate": 0.1})
    fit = fit_of(model, table, "p_inherit")
    prediction = predict(fit, [[0.5]])
    expected = rs.switching_rates(model, {"offset": [0, 0.1]}, "analytic").log10_rate.sel(transition=LOSS)[0]
    np.testing.assert_allclose(prediction.log_values[0] / np.log(10), [expected[0], np.nan, expected[1]])
    (caution,) = notes_on_rows(fit.observations, prediction, "there").cautions
    assert caution.startswith("For row 1 ")
    assert "the rate is negative" in caution


def test_a_locus_too_large_for_the_method():
    fit = fit_of("three_state", {"rate": [0.1]}, "N", method="master")
    prediction = predict(fit, [[4], [1000]])
    assert prediction.missing[:, 0].tolist() == [False, True]
    (flag,) = [flag for flag, where in prediction.flags.items() if where[1, 0]]
    assert "master would need 501,501 states" in flag.sentence


def test_an_edge_that_is_not_the_end_of_bistability(fit_with_cautions):
    table = {"N": [10, 12], "events": 30, "divisions": 100}
    fit = fit_with_cautions("three_state", table, ["k_c"], method="asymptote")
    lines = fit.attrs["notes"].splitlines()
    for opening in ("The optimum sits at an edge", "Beyond the lower end of k_c"):
        assert any(line.startswith(opening) and "within one standard deviation" in line for line in lines)
    assert "bistab" not in fit.attrs["notes"]
    assert np.isnan(fit.r_squared)
    assert "R² is NaN, since the fitted measurements do not vary." in lines


@pytest.mark.parametrize("table", [{"rate": [1e-9]}, {"state": ["silent"], "share": [0.5]}], ids=["rate", "share"])
def test_a_method_that_falls_short_is_not_called_a_fault_of_the_model(table):
    fit = fit_of("three_state", table, "k_c", parameters={"N": 10}, method="splitting")
    outputs = {"log10_rate": np.full((2, 1), np.nan), TOO_LITTLE_EFFORT.name: np.full((2, 1), True)}
    fit = with_solver(fit, compute=lambda *_: outputs)
    message = str(refusal(fit, predict(fit, [[6]])))
    assert "Raise the option 'generations'" in message
    assert "cannot produce" not in message


def test_rows_that_are_refused_for_different_reasons(tmp_path):
    text = WITH_OFFSET.replace("offset: 0", "offset: 0, scale: 1, q: 0.1")
    text = text.replace("{new: U}", "{new: U, keep: {M: scale * q}}")
    table = pd.DataFrame({"offset": [2, 0, 3, 0], "scale": [1, 2, 1, 3], "rate": 0.1})
    fit = fit_of(model_file(tmp_path, text), table, "q")
    prediction = predict(fit, [[0.6]])
    negative, past_1 = sorted(notes_on_rows(fit.observations, prediction, "there").cautions)
    assert negative.startswith("For rows 0, 2 ")
    assert "the rate is negative" in negative
    assert past_1.startswith("For rows 1, 3 ")
    assert "the chance is 1.2" in past_1
