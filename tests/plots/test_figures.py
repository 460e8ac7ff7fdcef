import io

import pandas as pd
import pytest
from support import MODELS

import repliswitch as rs
from repliswitch.plots import fit, sweep
from repliswitch.plots.style import Stored, journal_style


def drawn(module, data):
    with journal_style():
        figure = module.draw(Stored(data))
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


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
        (MODELS / "three_marks.yaml", {"N": [5, 9]}, "analytic"),
    ],
)
def test_any_sweep_gets_a_labelled_figure(model, parameters, key):
    figure = drawn(sweep, rs.switching_rates(model, parameters, ["analytic", "binomial"]))
    assert any(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert key is None or key in legend_texts(figure)


def test_a_label_is_not_read_as_mathematics():
    table = pd.DataFrame({"events": [0, 3, 2], "divisions": 200, "strain": ["$x_", "$a^$", "=1+1"]})
    figure = drawn(fit, rs.fit("hmr", table, ["k_sir2"]))
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == [r"0: \$x_", r"1: \$a^\$", "2: =1+1"]
