"""The measurements in a row: rates, and shares of cells."""

import numpy as np
import pandas as pd
import pytest

import repliswitch as rs
from repliswitch.measurements.table import read_table


def test_rows_without_a_value_are_left_out_with_a_caution(read):
    with pytest.warns(UserWarning, match="left out rows 3, 4"):
        assert len(read("c_SIR,rate\n0.1,0.2\n0.2,\n0.3,NA\n")) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("c_SIR,rate\n0.1,7.9\n", "row 2, column 'rate': 7.9 is outside [0, 1]"),
        ("c_SIR,rate\n,0.1\n", "row 2, column 'c_SIR': is empty"),
        ("c_SIR,rate\n-1,0.1\n", "row 2, column 'c_SIR': -1 is not allowed"),
        ("N,rate\n2.5,0.1\n", "row 2, column 'N': 2.5 is not allowed"),
        ("events,divisions\n5,4\n", "row 2, column 'events': 5 events are more than the 4 divisions"),
        ("events,divisions\n5,\n", "row 2, column 'divisions': is empty"),
        ("c_SIR,rate\n0.1,0.2\nnM,\n100,0.1\n", "row 3, column 'c_SIR': a unit belongs in the header"),
        ("rate (%),sigma\n5,0.5\n", "column 'sigma': the rate is in percent"),
        ("rate,low,high\n0.1,0.2,0.3\n", "row 2, column 'high': the rate 0.1 must lie between"),
        ("rate,low,high\n0.1,-2,0.3\n", "row 2, column 'low': -2 is outside [0, 1]"),
        ("rate,low,high\n0.1,0.05,30\n", "row 2, column 'high': 30 is outside [0, 1]"),
        ("events,divisions\n5,1e30\n", "row 2, column 'divisions': 1e+30 is not allowed"),
        ("rate\n800/760\n", "800 events are more than the 760 divisions"),
        ("rate\n3/0\n", "3 events are more than the 0 divisions"),
        ("rate,sigma\n0.1 ± 0.02,0.03\n", "gives another 'sigma' than column 'rate'"),
        ("c_SIR,rate\n", "no row below the header"),
    ],
)
def test_rates_that_are_refused(check_refusal, content, message):
    check_refusal(content, message)


def test_a_symmetric_bar_may_reach_below_zero(tmp_path):
    (tmp_path / "rates.csv").write_text("rate,low,high\n0.1,-0.1,0.3\n")
    assert rs.read_measurements(tmp_path / "rates.csv").low.item() == -0.1


def test_a_misspelt_transition_gets_a_suggestion(check_refusal):
    check_refusal("rate,transition\n0.1,los\n", "Did you mean 'loss'")


MIXED = "state,start,generation,cells,total,rate\nSilent,active,2.5,30,100,\nactive,,,5,50,\n,,,,,0.01\n"


def test_shares_and_rates_stand_in_one_table(tmp_path):
    (tmp_path / "mixed.csv").write_text(MIXED)
    table = read_table(tmp_path / "mixed.csv", None)
    assert table.transitions == ["", "", "silent_to_active"]
    assert table.states == ["silent", "active", ""]
    assert table.starts == ["active", "", ""]
    np.testing.assert_array_equal(table.column("generation"), [2.5, np.nan, np.nan])
    chosen = table.select(np.array([False, True, True]))
    assert (chosen.states, chosen.starts, chosen.rows) == (["active", ""], ["", ""], [3, 4])
    pd.testing.assert_frame_equal(rs.read_measurements(table.frame(), "hmr"), table.frame())


def test_a_share_has_units_and_errors_as_a_rate_does(read):
    table = read("state,share (%),sigma (%)\nsilent,80,2\n")
    assert (table.share.item(), table.sigma.item()) == (0.8, 0.02)


def test_beside_rates_the_same_words_are_labels(read):
    table = read("c_SIR,rate,state,generation,total\n0.1,0.2,ill,3,7\n")
    assert table[["state", "generation", "total"]].values.tolist() == [["ill", "3", "7"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("state,share\nsilnt,0.5\n", "Did you mean 'silent'"),
        ("state,share\nsilent,50\n", "row 2, column 'share': 50 is outside [0, 1]"),
        ("state,cells,total\nsilent,5,4\n", "5 cells are more than the total of 4"),
        ("state,cells,total,low,high\nsilent,5,10,0.6,0.4\n", "the share 0.4 must lie between"),
        ("state,share,start\nsilent,0.5,active\n", "'start' and 'generation' go together"),
        ("state,share,start,generation\nsilent,0.5,active,\n", "'start' and 'generation' go together"),
        ("state,share,start,generation\nsilent,0.5,active,-1\n", "cannot be negative"),
        ("state,share,rate\nsilent,0.5,\nsilent,0.5,0.1\n", "row 3: has a rate and a share"),
    ],
)
def test_shares_that_are_refused(check_refusal, content, message):
    check_refusal(content, message)
