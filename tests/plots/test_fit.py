"""The figure of a fit."""

import numpy as np
import pandas as pd
import pytest
from support import CASES

import repliswitch as rs
from repliswitch.errors import Notice
from repliswitch.plots import fit


def test_a_label_is_not_read_as_mathematics(drawn):
    table = pd.DataFrame({"events": [0, 3, 2], "divisions": 200, "strain": ["$x_", "$a^$", "=1+1"]})
    figure = drawn(fit.draw, rs.fit("hmr", table, ["k_sir2"]))
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == [r"0: \$x_", r"1: \$a^\$", "2: =1+1"]


@pytest.mark.parametrize("sizes", [[12, 12, 12], [8, 12, 12]], ids=["by row", "along N"])
def test_a_row_that_was_left_out_is_shown_as_such(drawn, sizes):
    table = pd.DataFrame(
        {"N": sizes, "events": [9, 4, 14], "divisions": 400, "transition": ["loss", "loss", "establishment"]}
    )
    with pytest.warns(Notice, match="left out"):
        figure = drawn(fit.draw, rs.fit("hmr", table, ["k_sir2"]))
    handles, labels = figure.axes[0].get_legend_handles_labels()
    points = handles[labels.index("active → silent: left out,\nthe model gives exactly 0")].lines[0]
    assert points.get_ydata().tolist() == [14 / 400]
    assert figure.texts[0].get_text().startswith("Caution: ")


def test_a_plunging_fit_does_not_stretch_the_axis(drawn):
    table = pd.DataFrame({"N": [10, 20, 2000], "events": [30, 3, 0], "divisions": 1000})
    axes = drawn(fit.draw, rs.fit("hmr", table, ["k_sir2"])).axes[0]
    assert axes.get_ylim()[0] == pytest.approx(1e-6)
    assert "below $10^{-6}$" in axes.texts[0].get_text()


def test_each_strain_has_a_curve_of_its_own_colour(drawn):
    result = rs.fit("hmr", CASES / "tables/two_strains.csv", ["k_sir2"], per={"k_sir2": "strain"})
    axes = drawn(fit.draw, result).axes[0]
    curves = [line for line in axes.lines if len(line.get_xdata()) == result.sizes["curve_step"]]
    np.testing.assert_array_equal([line.get_ydata() for line in curves], result.curve_rate)
    keys = axes.get_legend().legend_handles[:2]
    assert [key.get_label() for key in keys] == ["strain: wt", "strain: mut"]
    assert [key.get_color() for key in keys] == [line.get_color() for line in curves]


def test_rates_and_each_kind_of_share_have_their_own_axes(drawn):
    rates = pd.DataFrame({"c_SIR": [0.14, 0.25], "rate": [0.05, 0.009]})
    shares = pd.DataFrame(
        {"start": [None, "silent", "silent"], "generation": [None, 5, 10], "share": [0.9, 0.95, 0.91]}
    )
    table = pd.concat([rates, shares.assign(state="silent", c_SIR=0.25)], ignore_index=True).assign(sigma=0.005)
    with pytest.warns(Notice):
        result = rs.fit("hmr", table, ["k_sir2"])
    of_rates, _, stationary, _, after_sorting, *_ = drawn(fit.draw, result).axes
    assert of_rates.get_ylabel().startswith("Switching rate")
    assert stationary.get_legend_handles_labels()[1] == ["silent: left out"]
    assert after_sorting.get_xlabel() == "Generations after sorting"
    np.testing.assert_array_equal(after_sorting.lines[0].get_ydata(), result.sorted_curve_share[0])
    assert after_sorting.lines[1].get_ydata().tolist() == [0.95, 0.91]


@pytest.mark.slow
def test_a_profile_shows_both_optima_and_the_rise_between_them(drawn):
    with pytest.warns(Notice, match="a second optimum"):
        result = rs.fit(
            "three_state", CASES / "tables/two_optima.csv", {"T_cycle": [0.05, 50]}, {"k_c": 8}, method="master"
        )
    curve, best, other, _ = drawn(fit.draw, result).axes[2].lines
    short, long = sorted(dot.get_xdata().item() for dot in (best, other))
    assert long > 10 * short
    x, cost = curve.get_data()
    at_short, between, at_long = np.interp([short, np.sqrt(short * long), long], x, cost)
    assert at_short == pytest.approx(at_long, abs=0.01)
    assert at_long < result.cost_threshold < between
