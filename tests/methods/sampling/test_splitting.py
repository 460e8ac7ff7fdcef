"""The rates of `splitting`, against those of `master`, and the causes of those that it withholds."""

import warnings

import pytest
import xarray as xr
import yaml
from methods.master.test_positions import NUCLEATION, changed, random_locus, written
from methods.sampling.loci import TOO_SMALL
from support import ASYMMETRIC, CASES, LOSS, MODELS, may_have_several_rates, model_file

import repliswitch as rs

SHORT_CYCLE = CASES / "models/short_cycle.yaml"
TAIL = CASES / "models/tail.yaml"


def assert_agrees(model, parameters, generations, precision):
    result = rs.switching_rates(model, parameters, ["master", "splitting"], generations=generations)
    exact, found, error = result.rate[0], result.rate[1], result.rate_error[1]
    assert (abs(found - exact) < 3 * error).all()
    assert (error < precision * exact).all()
    return exact


def cautions_of(model, parameters=None, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rs.switching_rates(model, parameters, "splitting", **options)
    return result.isel(rate_method=0), "\n".join(str(each.message) for each in caught)


def test_a_rate_far_too_rare_to_simulate():
    exact = assert_agrees(SHORT_CYCLE, {"N": 100, "T_cycle": 1.5}, 150_000, 0.25)
    assert exact.min() < 1e-7


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("three_state", {"N": 12, "k_c": 6, "T_cycle": 1, "p_inherit": 0.7}),  # many recrossings
        (MODELS / "berry_2017.yaml", {"N": 2}),  # most cells that cross fall back
    ],
)
@may_have_several_rates
def test_common_switches_agree_with_master(model, parameters):
    assert_agrees(model, parameters, 150_000, 0.2)


@pytest.mark.slow
@may_have_several_rates
def test_a_state_that_is_gone_before_the_slowest_mode():
    """Here λ₂ is the recovery of methylation. Its weight is 0.07, so it is passed over."""
    assert_agrees("hmr_stochastic", {"N": 6, "c_SIR": 0.4, "T_cycle": 6}, 100_000, 0.12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("three_state", {"N": 160, "k_c": 10}),
        (ASYMMETRIC, {"N": 120, "k_a": 10, "k_m": 11}),
        (MODELS / "methylation_chain.yaml", {}),
        (MODELS / "dna_methylation.yaml", {}),
        (CASES / "models/nucleation.yaml", {"N": 10, "k": 3, "T_cycle": 3, "p_inherit": 0.8}),
        ("hmr_stochastic", {"N": 8, "c_SIR": 0.3, "T_cycle": 3}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*too few cells enter")  # a state that lasts two generations, and is very rare
def test_each_kind_of_model_agrees_with_master(model, parameters):
    assert_agrees(model, parameters, 100_000, 0.25)


@pytest.mark.slow
def test_three_states_agree_with_master():
    """Six transitions share the generations."""
    assert_agrees(MODELS / "three_marks.yaml", {"N": 30, "T_cycle": 2}, 300_000, 0.25)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(6))
def test_random_short_loci_agree_with_master(tmp_path, seed):
    path = written(tmp_path, random_locus(seed))
    result = rs.switching_rates(path, None, ["master", "splitting"], generations=200_000)
    scores = ((result.rate[1] - result.rate[0]) / result.rate_error[1]).dropna("transition")
    assert scores.size
    assert (abs(scores) < 3).all()


def test_an_ample_budget_gives_a_small_error():
    assert_agrees(SHORT_CYCLE, {"N": 20, "T_cycle": 1.5}, 100_000, 0.15)


def test_a_point_depends_on_its_seed_and_not_on_its_neighbours():
    def at_8(sizes, seed):
        parameters = {"N": sizes, "k_c": 6, "T_cycle": 2}
        return rs.switching_rates("three_state", parameters, "splitting", generations=10_000, seed=seed).rate.sel(N=8)

    xr.testing.assert_identical(at_8([6, 8], 1), at_8([8, 9], 1))
    assert (at_8([8], 1) != at_8([8], 2)).all()


@pytest.mark.parametrize(
    ("text", "generations", "cause"),
    [
        ((CASES / "models/oscillator.yaml").read_text(), 100, "cells that settle in no state"),
        (TOO_SMALL, 20_000, "no cell in the state half"),
        ((CASES / "models/fleeting_states.yaml").read_text(), 50_000, "cannot separate active_to_silent"),
        (ASYMMETRIC.read_text(), 1, "Raise the option 'generations'"),
        (ASYMMETRIC.read_text(), 1500, "too few lineages"),
    ],
    ids=["oscillator", "too small", "fleeting", "one generation", "too few generations"],
)
def test_a_missing_rate_has_its_cause(tmp_path, text, generations, cause):
    result, cautions = cautions_of(model_file(tmp_path, text), generations=generations)
    assert cause in cautions
    assert not result.resolved.all()
    assert (result.rate.isnull() == result.rate_error.isnull()).all()


def test_an_impossible_switch_leaves_the_other_its_rate():
    point = {"N": 10, "T_cycle": 1500}
    result, cautions = cautions_of(CASES / "models/one_way.yaml", point, generations=10_000)
    assert "brought no lineage from lost to assembled" in cautions
    exact = rs.switching_rates(CASES / "models/one_way.yaml", point, "master").rate.max()
    assert abs(result.rate.max() - exact) < 3 * result.rate_error.max() < 0.6 * exact


@pytest.mark.slow
def test_a_switch_that_rests_on_a_few_firings_is_flagged():
    """Only noise starts it, about once in 1,000 generations, and no splitting makes that commoner.

    About one rate in ten meets enough lineages to pass, and must then be right within its error.
    """
    path = MODELS / "dodd_2007.yaml"
    point = {"N": 6, "F": 2000, "T_cycle": 10, "p_inherit": 0.9}
    exact = rs.switching_rates(path, point, "master").rate.values[0]
    flagged = 0
    for seed in range(4):
        result, cautions = cautions_of(path, point, generations=300_000, seed=seed)
        assert "a few lineages carry most" in cautions
        assert not (abs(result.rate - exact) > 3 * result.rate_error).any()
        flagged += result.rate.isnull().sum()
    assert flagged >= 6


@pytest.mark.slow
def test_the_rare_outcomes_of_a_rare_event_are_reached():
    """A burst comes once in 300 generations, and silencing is lost only if it removes nearly every mark."""
    result, _ = cautions_of(TAIL, generations=50_000)
    loss = result.sel(transition=LOSS)
    assert abs(loss.rate - 5.063e-5) < 3 * loss.rate_error < 0.4 * 5.063e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("tail", {"N": 10, "r": 2, "q": 0.12, "p_inherit": 0.98}),  # it takes several firings in a row
        ("turnover", {"N": 11, "q": 0.25}),
        ("turnover_of_pairs", {"r": 0.003}),
    ],
)
def test_each_kind_of_event_agrees_with_master(name, parameters):
    assert_agrees(CASES / f"models/{name}.yaml", parameters, 100_000, 0.25)


@pytest.mark.slow
def test_an_event_too_rare_to_be_met_sets_the_rate(tmp_path):
    path = changed(tmp_path, NUCLEATION, events={"wipe": {"rate": 1e-5, "replace": 1}})
    assert_agrees(path, {"N": 8, "k": 8, "T_cycle": 1, "p_inherit": 0.95}, 50_000, 0.25)


@pytest.mark.slow
def test_a_reaction_too_rare_to_be_met_is_flagged(tmp_path):
    """It fires more often than the locus switches, and the ensemble has hardly seen what follows."""
    reactions = [*yaml.safe_load(TAIL.read_text())["reactions"], {"from": "M", "to": "U", "rate": 3e-6}]
    result, cautions = cautions_of(changed(tmp_path, TAIL, reactions=reactions), {"r": 0, "p_inherit": 0.9})
    assert result.rate.sel(transition=LOSS).isnull()
    assert "fires so seldom in the state silent" in cautions


@pytest.mark.parametrize(
    ("name", "rates"),
    [("domains", [0.05080, 0.05646]), ("spectator", [0.08728, 0.08728]), ("idle_event", [0.35916, 0.07389])],
)
def test_a_mode_that_is_not_the_switch_leaves_the_rates_alone(name, rates):
    """They are those of `master`."""
    result, _ = cautions_of(CASES / f"models/{name}.yaml", generations=150_000)
    assert (abs(result.rate - rates) < 3 * result.rate_error).all()
    assert (result.rate_error < 0.2 * result.rate).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_switch_does_not_wait_for_a_neighbouring_domain(seed):
    result = rs.switching_rates(CASES / "models/domains.yaml", {"b": 0.005}, ["master", "splitting"], seed=seed)
    assert (abs(result.rate[1] - result.rate[0]) < 3 * result.rate_error[1]).all()


def test_a_flux_that_dies_away_is_no_rate():
    """Silent cells can return only until they are committed, so none does in a settled culture."""
    result, cautions = cautions_of(CASES / "models/commitment.yaml")
    assert result.rate.sel(transition="active_to_silent") > 0.97
    assert result.rate.sel(transition=LOSS).isnull()
    assert "cannot separate silent_to_active" in cautions


@pytest.mark.slow
@pytest.mark.parametrize(("eps", "g", "seed"), [(1e-4, 30, 0), (1e-3, 20, 1), (1e-2, 15, 3), (1e-2, 12, 0)])
def test_a_commoner_path_that_the_coordinate_misses_is_flagged(eps, g, seed):
    """The replicates agree on about 2e-13, which is the rate without X. The true ones are 1e-10 to 1e-6."""
    result, cautions = cautions_of(CASES / "models/side_path.yaml", {"eps": eps, "g": g}, seed=seed)
    assert result.rate.sel(transition=LOSS).isnull()
    assert "much commoner path for silent_to_active" in cautions


def test_the_other_exact_methods_name_it_where_they_give_up():
    with pytest.warns(UserWarning, match="too few switches.*splitting"):
        rs.switching_rates("three_state", {"N": 160, "k_c": 10}, "simulation", generations=100)
    with pytest.raises(rs.InputError, match="splitting"):
        rs.switching_rates("three_state", {"N": 1000}, "master")
