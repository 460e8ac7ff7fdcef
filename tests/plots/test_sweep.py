"""The figure of a sweep, and the panels of its headline variables."""

import numpy as np
import pytest
from support import MODELS

import repliswitch as rs
from repliswitch.plots import sweep
from repliswitch.plots.figure import stacked_figure
from repliswitch.plots.headline import draw_headline_part


def legend_texts(figure):
    return {text.get_text() for part in figure.subfigs for legend in part.legends for text in legend.get_texts()}


@pytest.mark.parametrize(
    ("model", "parameters", "key"),
    [
        ("three_state", {"k_c": 1}, None),
        ("three_state", {"k_c": [1, 2]}, "Not bistable"),
        ("three_state", {"N": [10, 1000, 100_000], "k_c": [3]}, "binomial"),
        ("hmr", {"N": [5, 10], "c_SIR": [0.01, 0.1, 0.3]}, "Rate is exactly 0"),
        ("three_state", {"N": [5, 10], "k_c": [1, 3, 4], "k_d": [0.4, 0.5]}, "Not bistable"),
        (MODELS / "three_marks.yaml", {"N": [3, 5]}, "analytic"),
    ],
)
def test_any_sweep_gets_a_labelled_figure(drawn, model, parameters, key):
    figure = drawn(sweep.draw, rs.switching_rates(model, parameters, ["analytic", "binomial"]))
    assert any(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert key is None or key in legend_texts(figure)


SWEPT = [{}, {"N": [10, 20, 30]}, {"N": [10, 20, 30], "k_c": [3, 4]}]
LABEL = "Waiting time (hours)"


def with_headline(parameters, labels):
    data = rs.switching_rates("three_state", parameters, ["analytic", "binomial"])
    data = data.assign_coords(state=["active", "silent"])
    dims = (*labels, *parameters)
    values = np.random.default_rng(0).uniform(1, 2, [data.sizes[dim] for dim in dims])
    return data.assign(waiting=(dims, values, {"long_name": "waiting time", "units": "hours", "role": "headline"}))


def headline_part(data, parameters):
    _, (part,) = stacked_figure([3.0], notes=[])
    draw_headline_part(part, data, "waiting", tuple(parameters))
    return part


@pytest.mark.parametrize("parameters", SWEPT)
def test_a_headline_variable_comes_below_the_rates(drawn, parameters):
    part = drawn(sweep.draw, with_headline(parameters, ("state",))).subfigs[1]
    assert LABEL in [axes.get_ylabel() for axes in part.axes]


@pytest.mark.parametrize("parameters", SWEPT)
@pytest.mark.parametrize("labels", [("rate_method", "transition"), ("transition",), ("state",), ()])
def test_a_headline_variable_gets_a_panel_with_all_its_values(parameters, labels):
    data = with_headline(parameters, labels)
    part = headline_part(data, parameters)
    assert [axes.get_ylabel() for axes in part.axes].count(LABEL) == 1
    if len(parameters) == 2:
        shown = [axes.collections[0].get_array().T for axes in part.axes if axes.get_ylabel() != LABEL]
    else:
        shown = [line.get_ydata() for line in part.axes[0].lines]
    np.testing.assert_array_equal(np.ravel(shown), data["waiting"].values.ravel())


def test_a_headline_leaves_out_the_methods_that_do_not_return_it():
    data = with_headline(SWEPT[1], ("rate_method", "transition"))
    data["waiting"].loc["analytic"] = np.nan
    (axes,) = headline_part(data, SWEPT[1]).axes
    assert [line.get_label() for line in axes.lines] == ["binomial, active → silent", "binomial, silent → active"]


@pytest.mark.parametrize("parameters", SWEPT)
def test_a_headline_with_no_value_says_so(parameters):
    data = with_headline(parameters, ())
    data["waiting"][...] = np.nan
    (axes,) = headline_part(data, parameters).axes
    assert (axes.get_ylabel(), axes.texts[0].get_text()) == (LABEL, "No finite value")


@pytest.mark.parametrize("parameters", SWEPT)
def test_the_rounding_errors_of_a_constant_headline_are_not_magnified(parameters):
    data = with_headline(parameters, ("state",))
    data["waiting"][...] = 0.5 + 1e-13 * data["waiting"].values
    (scale,) = [axes for axes in headline_part(data, parameters).axes if axes.get_ylabel() == LABEL]
    assert scale.get_ylim() == pytest.approx((0.475, 0.525))


def test_a_state_that_is_given_gets_no_bifurcation_diagram_whatever_the_model_is_called(drawn):
    data = rs.switching_rates("linear", {"c_a": [0.3, 0.4]}, "analytic").assign_attrs(model="mine")
    assert len(drawn(sweep.draw, data).axes) == 1
