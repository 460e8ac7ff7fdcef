"""The rates of `simulation`, against those of `master`."""

import warnings

import numpy as np
import pytest
from benchmarks import calibration
from methods.master.test_positions import BERRY, DODD, NUCLEATION, changed, random_locus, written
from methods.sampling.loci import TOO_SMALL
from support import ASYMMETRIC, CASES, MODELS, may_have_several_rates, model_file, rate

import repliswitch as rs


@pytest.mark.parametrize(
    ("model", "parameters", "generations"),
    [
        ("three_state", {"N": 20, "k_c": 6}, 100_000),
        ("three_state", {"N": 30, "k_c": 6, "T_cycle": 1, "p_inherit": 0.7}, 400_000),  # many recrossings
        (ASYMMETRIC, {"N": 16}, 100_000),
        (MODELS / "hmr_unreduced.yaml", {}, 50_000),
        ("hmr_stochastic", {"N": 5, "c_SIR": 0.15}, 30_000),
    ],
)
def test_agrees_with_master(model, parameters, generations):
    result = rs.switching_rates(model, parameters, ["master", "simulation"], generations=generations)
    exact, found, error = result.rate[0], result.rate[1], result.rate_error[1]
    assert (abs(found - exact) < 3.5 * error).all()
    assert (error < 0.06 * exact).all()


def test_the_stated_error_is_the_scatter_between_seeds():
    point = {"N": 10, "k_c": 6, "T_cycle": 3}
    runs = [rs.switching_rates("three_state", point, "simulation", generations=6000, seed=seed) for seed in range(40)]
    scores = (np.array([run.rate[0, 0] for run in runs]) - rate("three_state", "master", **point)) / [
        run.rate_error[0, 0] for run in runs
    ]
    assert abs(scores.mean()) < 0.5
    assert 0.7 < scores.std() < 1.3


def test_errors_and_bounds_hold_on_random_cases():
    """A small part of `make bench ARGS=errors`."""
    found = calibration.summarise(calibration.compare(case_count=14, generations=3000))
    assert found.rates >= 18
    assert 0.5 < found.within_one < 0.9
    assert found.within_two > 0.85
    assert found.worst_z < 3.5
    assert found.bounds_that_hold >= 0.9 * found.bounds > 0


def one_way(generations, seed, **parameters):
    """The rate of loss, its error, and the bound on the way back."""
    with pytest.warns(UserWarning, match="too few switches to estimate lost_to_assembled"):
        result = rs.switching_rates(
            CASES / "models/one_way.yaml", parameters, "simulation", generations=generations, seed=seed
        )
    loss = result.sel(transition="assembled_to_lost")
    return loss.rate.item(), loss.rate_error.item(), result.rate_upper_bound.sel(transition="lost_to_assembled").item()


def test_a_one_way_error_falls_as_the_root_of_the_generations():
    point = {"N": 12, "T_cycle": 1500}
    exact = one_way_by_master(**point)
    generations = np.array([2000, 8000, 32_000, 128_000])
    found, error, bound = np.transpose([one_way(int(count), seed=0, **point) for count in generations])
    assert (abs(found - exact) < 3 * error).all()
    assert np.polyfit(np.log(generations), np.log(error), 1)[0] == pytest.approx(-0.5, abs=0.07)
    # Each state has about half of the generations.
    np.testing.assert_allclose(error, np.sqrt(exact / (generations / 2)), rtol=0.35)
    np.testing.assert_allclose(bound, 3 / (generations / 2), rtol=0.2)


def one_way_by_master(**point):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return rate(CASES / "models/one_way.yaml", "master", "assembled_to_lost", **point).item()


def test_both_errors_fall_where_one_direction_is_much_the_commoner():
    point = {"N": 20, "k_m": 7, "T_cycle": 1}
    few, many = (
        rs.switching_rates(ASYMMETRIC, point, ["master", "simulation"], generations=n) for n in (20_000, 180_000)
    )
    assert many.rate[0, 0] > 20 * many.rate[0, 1]
    assert (abs(many.rate[1] - many.rate[0]) < 3 * many.rate_error[1]).all()
    np.testing.assert_allclose(few.rate_error[1] / many.rate_error[1], 3, rtol=0.35)


@pytest.mark.parametrize(
    ("model", "point", "transition"),
    [
        (ASYMMETRIC, {"N": 30, "k_a": 6, "k_m": 14, "T_cycle": 1}, "active_to_silent"),
        (CASES / "models/short_cycle.yaml", {}, "silent_to_active"),  # here λ₂ is a relaxation within the other state
    ],
)
@may_have_several_rates
def test_a_state_that_lasts_a_generation_or_two(model, point, transition):
    with pytest.warns(UserWarning, match="too few switches"):
        result = rs.switching_rates(model, point, ["master", "simulation"], generations=20_000)
    found = result.sel(transition=transition)
    assert found.rate[0] > 0.6
    assert abs(found.rate[1] - found.rate[0]) < 3 * found.rate_error[1] < 0.15


@pytest.mark.parametrize(
    ("text", "generations", "cause"),
    [
        ((CASES / "models/oscillator.yaml").read_text(), 100, "cells that settle in no state"),
        (TOO_SMALL, 2000, "no cell in the state half"),
        ((CASES / "models/fleeting_states.yaml").read_text(), 100_000, "from active are no probabilities"),
        (ASYMMETRIC.read_text(), 1, "too few switches"),
        (ASYMMETRIC.read_text(), 30, "too few switches"),
    ],
    ids=["oscillator", "too small", "fleeting", "one generation", "thirty generations"],
)
def test_a_missing_rate_has_its_cause(tmp_path, text, generations, cause):
    with pytest.warns(UserWarning):
        result = rs.switching_rates(model_file(tmp_path, text), methods="simulation", generations=generations)
    assert cause in result.attrs["cautions"]
    assert "gives no reason" not in result.attrs["notes"]
    assert not (result.rate > 1).any()


def test_a_point_does_not_depend_on_its_neighbours():
    options = {"generations": 2000, "seed": 3}
    alone = rate("three_state", "simulation", options=options, N=12, k_c=4)
    assert rate("three_state", "simulation", options=options, k_c=[3, 4], N=[8, 12])[1, 1] == alone
    assert rate("three_state", "simulation", options=options | {"seed": 4}, N=12, k_c=4) != alone


def test_no_switch_gives_an_upper_bound():
    with pytest.warns(UserWarning, match="too few switches"):
        result = rs.switching_rates("three_state", {"N": 60, "k_c": 200}, "simulation", generations=1000)
    assert result.rate.isnull().all()
    np.testing.assert_allclose(result.rate_upper_bound, -np.log(0.05) / 500)


# With positions.


@pytest.mark.filterwarnings("ignore:.*too few switches")
@pytest.mark.parametrize("seed", range(6))
def test_random_short_loci_agree_with_master(tmp_path, seed):
    """A rate too low to estimate must lie below its bound."""
    result = rs.switching_rates(
        written(tmp_path, random_locus(seed)), None, ["master", "simulation"], generations=40_000
    )
    exact, sampled = result.rate.values
    agrees = np.abs(sampled - exact) < 3.5 * result.rate_error.values[1]
    assert agrees.any()
    assert (agrees | (exact < result.rate_upper_bound.values[1])).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "parameters"),
    [
        (DODD, {"N": 7, "F": 6, "T_cycle": 5}),
        (BERRY, {"N": 3}),
        (BERRY, {"N": 3, "k_me": 4e-5, "p_dem": 0.17, "p_ex": 0.083, "f_max": 7.5e-4, "f_min": 3e-5}),
        (NUCLEATION, {}),
    ],
)
def test_errors_are_calibrated_despite_slow_third_modes(path, parameters):
    exact = rs.switching_rates(path, parameters, "master").rate.values[0]
    runs = [rs.switching_rates(path, parameters, "simulation", generations=50_000, seed=seed) for seed in range(20)]
    errors = np.array([(run.rate.values[0] - exact) / run.rate_error.values[0] for run in runs])
    assert np.abs(errors.mean(axis=0)).max() < 0.75
    assert 0.6 < errors.std() < 1.4


RING = {"locus": {"ends": "ring"}, "contacts": {"c": {"weight": "d <= 1", "normalise": True}}}
PAIRS = {"locus": {"sites": 2, "regions": {"core": [2, 3]}}, "replication": {"new": "U", "keep": {"M": 0.7}}}


@pytest.mark.parametrize(
    ("path", "changes", "parameters", "expected"),
    [
        (DODD, RING, {"N": 7, "F": 6, "T_cycle": 5}, [0.077825138] * 2),
        (NUCLEATION, PAIRS, {"N": 6, "k": 0.4}, [0.13712874, 0.0071214592]),
    ],
)
def test_exact_reference_values(tmp_path, path, changes, parameters, expected):
    result = rs.switching_rates(changed(tmp_path, path, **changes), parameters, "simulation", generations=50_000)
    assert (np.abs(result.rate - expected) < 3 * result.rate_error).all()
