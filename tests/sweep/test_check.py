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
AGREES_IF_SMALL = {"k_c": 50, "p_inherit": 0.25}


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


@pytest.mark.slow
def test_a_large_sweep_is_checked_at_the_largest_bistable_point_that_can_be_afforded():
    with pytest.warns(Notice, match="not checked against master at N = 9,990"):
        result = rs.switching_rates("three_state", {"N": np.arange(10, 10_000, 10), "k_c": np.linspace(1, 8, 15)})
    size, k_c = re.search(r"at N = (\d+), k_c = ([\d.]+)", result.cautions).groups()
    assert 200 < int(size) < 500
    assert float(k_c) > 2.5


def test_small_loci_that_agree_do_not_stand_for_a_large_one():
    with pytest.warns(Notice, match=r"at N = 200 is 2\.38e-16 by analytic and 3\.38e-10 by master"):
        result = rs.switching_rates("three_state", {"N": [6, 8, 10, 200]} | AGREES_IF_SMALL)
    assert "agrees" not in result.notes
    assert "not checked" not in result.notes


@pytest.mark.parametrize(
    ("sizes", "reason", "advice"),
    [
        ([400], "more than a few seconds", '"master"]'),
        ([6, 8, 500, 600], "more than a few seconds", '"master"]'),
        ([6, 600, 20_000], "master cannot take", '"simulation"]'),
        ([6, 10**8], "master cannot take", "try a smaller locus"),
    ],
)
def test_the_largest_locus_that_was_not_reached_is_cautioned(sizes, reason, advice):
    with pytest.warns(Notice, match=f"not checked against master at N = {sizes[-1]:,}, since .*{reason}"):
        result = rs.switching_rates("three_state", {"N": sizes} | AGREES_IF_SMALL)
    assert result.cautions.endswith(f"{advice}.")
    assert ("agrees with master" in result.notes) == (sizes[0] == 6)


def test_a_wrong_rate_is_not_sent_to_a_method_that_refuses_the_sweep():
    with pytest.warns(Notice, match=r"0\.266 by master.* not checked against master at N = 1,000") as caught:
        rs.switching_rates("three_state", {"N": [50, 1000]})
    (warning,) = caught
    assert 'methods=["analytic", "simulation"]' in str(warning.message)


@pytest.mark.slow
def test_a_point_that_master_gives_up_was_not_checked():
    with pytest.warns(Notice) as caught:
        rs.switching_rates(MODELS / "three_marks.yaml", {"N": 22, "T_cycle": 1e-4, "p_inherit": 0.999})
    assert any("at N = 22, since a few seconds did not give master" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("model", "parameters", "reason"),
    [
        ("hmr", {}, "has no exact method"),
        ("linear", {}, "has no exact method"),
        ("three_state", {"k_c": 1}, "it gave no rate to check"),
    ],
)
def test_a_check_that_no_method_could_make_is_a_note_and_no_warning(model, parameters, reason):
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
