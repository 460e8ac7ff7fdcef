"""The default method is checked against the exact one, and a method that is named is not."""

import re

import numpy as np
import pytest
import xarray as xr
from support import CASES, MODELS
from workflow_project import Project

import repliswitch as rs
from repliswitch.cli import main
from repliswitch.errors import Notice

SHORT_CYCLE = CASES / "models/short_cycle.yaml"


def test_a_wrong_default_warns_at_the_users_line_with_both_numbers():
    with pytest.warns(Notice, match=r"5\.38e-05 by analytic and 0\.266 by master") as caught:
        result = rs.switching_rates("three_state")
    assert [warning.filename for warning in caught] == [__file__]
    assert result.rate_method.values.tolist() == ["analytic"]
    assert result.attrs["cautions"] == str(caught[0].message)
    assert result.attrs["cautions"] in result.attrs["notes"]
    assert 'methods=["analytic", "master"]' in result.attrs["cautions"]
    assert "T_cycle = 10" in result.attrs["cautions"]


def test_the_command_says_what_to_type_next(capsys):
    assert main(["rate", str(MODELS / "methylation_chain.yaml")]) == 0
    caution = capsys.readouterr().out.partition("Caution: ")[2]
    assert "active_to_silent is 0 by analytic and 0.00526 by master" in caution
    assert "--methods analytic,master" in caution


def test_a_method_that_is_named_is_not_checked():
    assert "master" not in rs.switching_rates("three_state", methods="analytic").notes


def test_a_large_sweep_is_checked_at_small_bistable_points():
    with pytest.warns(Notice, match="at N = .*, k_c = "):
        result = rs.switching_rates("three_state", {"N": np.arange(10, 10_000, 10), "k_c": np.linspace(1, 8, 15)})
    places = re.findall(r"at N = (\d+), k_c = ([\d.]+)", result.cautions)
    assert all(int(size) < 200 and float(k_c) > 2.5 for size, k_c in places)


@pytest.mark.parametrize(
    ("model", "parameters", "reason"),
    [
        ("hmr", {}, "has no exact method"),
        ("linear", {}, "has no exact method"),
        ("three_state", {"N": 600}, "would take more than a few seconds"),
        ("three_state", {"N": 20_000}, "cannot take N = 20,000"),
        ("three_state", {"k_c": 1}, "it gave no rate to check"),
    ],
)
def test_a_check_that_is_not_made_is_a_note_and_no_warning(model, parameters, reason):
    result = rs.switching_rates(model, parameters)
    assert "was not checked against master" in result.attrs["notes"]
    assert reason in result.attrs["notes"]
    assert result.attrs["cautions"] == ""


def test_an_approximation_that_holds_gets_a_note():
    point = {"N": 4, "k_c": 200, "p_inherit": 0.3}
    both = rs.switching_rates("three_state", point, ["analytic", "master"])
    assert 1 / 2 < both.master_ratio[0, 0] < 2
    assert "analytic agrees with master within a factor of 2" in rs.switching_rates("three_state", point).notes
    assert "at the 4 points checked" in rs.switching_rates("three_state", point | {"k_c": range(200, 230)}).notes


def test_the_check_reports_a_cycle_that_is_too_short():
    with pytest.warns(Notice) as caught:
        rs.switching_rates(SHORT_CYCLE)
    assert any("too short for the marks to recover: silent_to_active" in str(each.message) for each in caught)


@pytest.mark.slow
def test_the_workflow_checks_a_sweep_until_its_method_is_named(tmp_path):
    entry = {"model": "three_state", "parameters": {"N": [20, 50]}}
    project = Project(tmp_path, {"sweeps": {"mine": entry}})
    target = "results/sweeps/mine.nc"
    assert "methods: [analytic, master]" in project.run(target)
    assert "5.38e-05 by analytic and 0.266 by master" in xr.load_dataset(tmp_path / target).cautions
    project.configure({"sweeps": {"mine": entry | {"methods": ["analytic"]}}})
    project.run(target)
    assert xr.load_dataset(tmp_path / target).cautions == ""
