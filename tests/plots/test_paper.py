"""The figures that have a name: those of the paper, and the two beyond it."""

import numpy as np
import pytest
import xarray as xr
from support import ROOT, TITRATION

import repliswitch as rs
from repliswitch.plots.beyond_paper import locus_size, validity
from repliswitch.plots.files import Stored
from repliswitch.plots.paper import approximations, binding, mechanism, titration
from repliswitch.sweep import rates as verdict
from repliswitch.sweep.portraits import illustrations


def cautioned(name, data, groups=None):
    return Stored(data.assign_attrs(cautions=f"Beware of {name}."), groups or {}, name)


def swept(name, model, parameters, methods):
    data = rs.switching_rates(model, parameters, methods)
    return cautioned(name, data, illustrations(rs.load_model(model), data, seed=0))


def footer(figure):
    return [text.get_text() for text in figure.texts]


@pytest.fixture(scope="module")
def fit():
    return cautioned(
        "fit", rs.fit("hmr", TITRATION, ["k_sir2"], compare=ROOT / "resources/measurements/locus_size.csv")
    )


def test_a_figure_has_the_cautions_of_all_that_it_draws(fit):
    plane = swept("plane", "three_state", {"N": 6}, ["analytic"])
    rates = swept("rates", "linear", {"c_a": [0.3, 0.4]}, ["analytic", "gaussian", "binomial"])
    curve = swept("curve", "hmr", {"c_SIR": [0.1, 0.2]}, ["analytic"])
    assert footer(mechanism(plane)) == ["Caution: Beware of plane."]
    assert footer(binding(curve)) == ["Caution: Beware of curve."]
    for draw, results in ((approximations, (plane, rates)), (titration, (curve, fit))):
        assert footer(draw(*results)) == [f"Caution ({each.name}): Beware of {each.name}." for each in results]


def test_establishment_has_the_measurements_and_no_curve_of_the_reduced_model(drawn, fit):
    figure = drawn(locus_size, fit)
    _, axes = figure.axes
    assert not fit.data["compare_predicted"][fit.data["compare_transition"] == "active_to_silent"].any()
    assert any("exactly 0" in text.get_text() for text in axes.texts)
    shown = np.concatenate([line.get_ydata() for line in axes.lines]).astype(float)
    np.testing.assert_allclose(shown, [0.1639, 0.1607, 0.0999, 0.0954, 14 / 185, 12 / 795, 2 / 302, 3 / 813])
    assert footer(figure) == ["Caution: Beware of fit."]


def test_every_verdict_has_its_own_colour_and_no_ratio_stretches_the_colour_bar(drawn):
    data = rs.switching_rates("three_state", {"N": list(range(2, 9)), "k_c": [3, 4]}, ["analytic", "master"])
    words = [verdict.HOLDS, verdict.TOO_HIGH, verdict.TOGETHER, verdict.REACTIONS]
    words += [verdict.TOO_SHORT, verdict.NEVER, verdict.UNRESOLVED]
    data["verdict"][0, :, 0] = words
    data["log10_rate"][0, 0, :2, 0] = [-1600, -np.inf]
    lineage = xr.Dataset(
        {"fraction": (("time", "species"), np.zeros((2, 2)))},
        {"time": [0, 1], "species": ["A", "M"], "generation": [0]},
        {"point": '{"N": 4, "k_c": 3, "T_cycle": 10}'},
    )
    figure = drawn(validity, cautioned("map", data, {"lineage": lineage}))
    ratios, verdicts, colour_bar = figure.subfigs[0].axes
    assert verdicts.collections[0].get_array()[0].tolist() == list(range(len(words)))
    (legend,) = figure.subfigs[0].legends
    assert verdict.TOO_SHORT in [text.get_text().lower() for text in legend.get_texts()]
    assert colour_bar.get_ylim()[1] == 16
    assert "∞" in [text.get_text() for text in ratios.texts]
    assert footer(figure) == ["Caution: Beware of map."]
