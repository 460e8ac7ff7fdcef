"""Each NaN of a replication-only method, and each exact 0 within reach, has its cause in the notes."""

import numpy as np
import pytest
from support import APPROXIMATIONS, ASYMMETRIC, FORWARDS, LOSS, MODELS, model_file

import repliswitch as rs
from repliswitch.methods.replication import curved

CHAIN = MODELS / "methylation_chain.yaml"
# Nothing reacts between M = 0.3 and 0.5, so a daughter that lands there stays.
DEAD_BAND = """
species: [U, M]
parameters: {N: 30}
reactions:
  - {from: U, to: M, rate: "max(0, 0.1 - M) + 10 * max(0, M - 0.5)"}
  - {from: M, to: U, rate: "max(0, 0.3 - M) + max(0, M - 0.6)"}
replication: {new: U}
states: {active: {U: 1}, silent: {M: 1}}
"""


def cautioned(model, parameters, method):
    with pytest.warns(UserWarning):
        result = rs.switching_rates(model, parameters, method)
    assert "gives no reason" not in result.attrs["notes"]
    return result


@pytest.mark.parametrize("model", ["three_state", ASYMMETRIC])
def test_the_asymptote_near_the_separatrix_is_a_note(model):
    result = rs.switching_rates(model, {"N": [1, 100]}, "asymptote")
    assert result.rate.sel(transition=FORWARDS).isnull().values.tolist() == [[True, False]]
    assert f"At 1 of 2 points, asymptote has no rate for {FORWARDS}: the mean daughter" in result.attrs["notes"]


def test_a_rate_out_of_reach_has_no_other_cause():
    notes = rs.switching_rates("linear", {"N": 1, "beta": [-0.21, -5]}, [*APPROXIMATIONS, "asymptote"]).attrs["notes"]
    assert len(notes.splitlines()) == 1


@pytest.mark.parametrize("method", [*APPROXIMATIONS, "asymptote"])
def test_daughters_that_settle_in_no_state(tmp_path, method):
    result = cautioned(model_file(tmp_path, DEAD_BAND), {}, method)
    np.testing.assert_array_equal(result.rate[0], [0, np.nan])
    assert f"{method} has no rate for {LOSS}: some of the daughters" in result.attrs["cautions"]


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("analytic", "the search for the likeliest way into it failed"),
        ("asymptote", "the search for the likeliest way into it failed"),
        ("gaussian", "too few of its samples"),
    ],
)
def test_a_search_that_finds_no_crossing(monkeypatch, method, cause):
    """No quick input makes it fail. Without a crossing to guide them, no samples reach so remote a basin."""
    monkeypatch.setattr(curved, "likeliest_crossings", lambda density, wanted: [])
    result = cautioned(CHAIN, {"N": 2000}, method)
    assert result.rate.isnull().sum() == 1
    assert cause in result.attrs["cautions"]


def test_daughters_too_alike_for_floating_point():
    result = cautioned("three_state", {"p_inherit": 5e-324}, "gaussian")
    assert result.rate.isnull().all()
    assert "differ too little" in result.attrs["cautions"]


def test_binomial_is_zero_for_want_of_a_whole_nucleosome(tmp_path):
    """A daughter must keep some M to switch, and the active mothers have less than half a nucleosome of it."""
    favouring_a = model_file(tmp_path, parameters={"N": 4, "k_a": 6, "k_m": 5, "k_d": 0.5, "T_cycle": 10})
    for model, parameters in (("linear", {"N": 10, "c_m": 0.04, "beta": -0.01}), (favouring_a, {"k_a": 5.05})):
        result = rs.switching_rates(model, parameters, ["analytic", "binomial"])
        assert (result.rate.sel(transition=FORWARDS) > 0).values.tolist() == [True, False]
        assert "rounded to whole nucleosomes" in result.attrs["notes"]


def test_gaussian_is_zero_where_the_basin_has_no_area():
    result = rs.switching_rates("linear", {"alpha": 0, "beta": 0}, ["gaussian", "binomial"])
    assert result.rate[:, 0].values == pytest.approx([0, 0.5**25], rel=1e-12, abs=0)
    assert "only touch the basin" in result.attrs["notes"]
