"""The rates of `simulation`, against those of `master`."""

import warnings

import numpy as np
import pytest
from benchmarks import calibration
from methods.master.test_positions import BERRY, DODD, NUCLEATION, changed, random_locus, written
from methods.sampling.loci import TOO_SMALL
from support import ASYMMETRIC, CASES, MODELS, model_file, rate

import repliswitch as rs
from repliswitch.methods.sampling.methods import SIMULATION, SPLITTING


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
    comparisons = calibration.compare(case_count=14, generations=3000)
    pedigrees = calibration.summarise(calibration.of_pedigrees(comparisons))
    assert pedigrees.rates >= 18
    assert pedigrees.within_two > 0.85
    assert pedigrees.worst_z < 3.5

    found = calibration.summarise(comparisons)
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


def quietly(model, point=None, methods=("master", "simulation"), **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return rs.switching_rates(model, point, methods, **options)


def scores(result, name="rate"):
    """How many standard errors simulation lies from master, for each transition."""
    return ((result[name][1] - result[name][0]) / result[f"{name}_error"][1]).values


def test_a_state_that_lasts_a_generation_or_two():
    result = quietly(ASYMMETRIC, {"N": 30, "k_a": 6, "k_m": 14, "T_cycle": 1}, generations=20_000)
    found = result.sel(transition="active_to_silent")
    assert found.rate[0] > 0.6
    assert abs(found.rate[1] - found.rate[0]) < 3 * found.rate_error[1] < 0.15


# The mode that is the switch.

DOMAINS = CASES / "models/domains.yaml"


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("name", ["domains", "spectator", "idle_event", "commitment"])
def test_a_slower_mode_that_the_states_hardly_feel_is_not_the_rate(name, seed):
    result = quietly(CASES / f"models/{name}.yaml", generations=20_000, seed=seed)
    assert not (abs(scores(result)) > 3.5).any()
    assert "gives no reason" not in result.attrs["notes"]
    assert name == "commitment" or result.rate.notnull().all()  # a rate of 1 may be taken for no probability


GENE = """
species: [U, M, L]
parameters: {{N: {size}, T_cycle: 2}}
locus: {{regions: {{gene: [1, 4], flank: [{first}, {size}]}}}}
reactions:
  - {{from: U, to: M, rate: "gene * ({b} + 4 * gene(M)^2) + (1 - gene) * ({c} + 4 * flank(M)^2)"}}
  - {{from: M, to: U, rate: "gene * ({b} + 4 * gene(U)^2) + (1 - gene) * ({c} + 4 * flank(U)^2)"}}
  - {{from: U, to: L, rate: {rare}}}
  - {{from: L, to: U, rate: 0.02}}
replication: {{new: U, keep: {{M: 0.99, L: 1}}}}
states: {{active: {{U: 1}}, silent: {{M: 1}}}}
readout: {{active: gene(M) < 0.5, silent: gene(M) > 0.5}}
"""


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("addition", ["idle event", "independent domain", "rare species"])
def test_what_the_readout_does_not_feel_leaves_the_rate_alone(tmp_path, addition, seed):
    random = np.random.default_rng(seed)
    plain = {"size": 4, "first": 4, "b": random.uniform(0.03, 0.15), "c": random.uniform(3e-4, 3e-3), "rare": 0}
    text, allowance = {
        "idle event": (GENE.format(**plain) + "events: {idle: {rate: 0, replace: 0.1}}", 0),
        "independent domain": (GENE.format(**plain | {"size": 8, "first": 5}), 0),
        "rare species": (GENE.format(**plain | {"rare": 2e-4}), 0.03),  # on under 1% of the sites
    }[addition]
    exact = quietly(model_file(tmp_path, GENE.format(**plain)), methods="master").rate.values
    found = quietly(model_file(tmp_path, text), methods="simulation", generations=60_000, seed=seed)
    assert (abs(found.rate - exact) < 3.5 * found.rate_error + allowance * exact).all()
    assert (found.rate_error < 0.1 * exact).all()


THREE_STATES_AND_A_FLANK = """
species: [U, M]
parameters: {N: 6, T_cycle: 1, p_inherit: 1}
locus: {regions: {gene: [1, 2], flank: [3, 6]}}
reactions:
  - {from: U, to: M, rate: gene * 0.1 + flank * (0.001 + 4 * flank(M)^2)}
  - {from: M, to: U, rate: gene * 0.2 + flank * (0.001 + 4 * flank(U)^2)}
replication: {new: U}
states: {none: {U: 1}, half: {U: 0.5, M: 0.5}, all: {M: 1}}
readout: {none: gene(M) < 0.25, half: (gene(M) > 0.25) * (gene(M) < 0.75), all: gene(M) > 0.75}
"""


def test_three_states_beside_a_slower_domain(tmp_path):
    """The gene's two sites are independent, so its rates are those of two coins."""
    gain, loss = np.array([0.1, 0.2]) / 0.3 * (1 - np.exp(-0.3))
    exact = {"none_to_half": 2 * gain * (1 - gain), "half_to_none": loss * (1 - gain), "all_to_none": loss**2}
    result = quietly(model_file(tmp_path, THREE_STATES_AND_A_FLANK), methods="simulation", generations=30_000)
    found = result.sel(transition=list(exact))
    assert (abs(found.rate - list(exact.values())) < 3.5 * found.rate_error).all()
    assert (found.rate_error < 0.25 * found.rate).all()


def test_a_switch_with_under_half_of_the_weight_is_cautioned():
    with pytest.warns(UserWarning, match="one rate does not describe this locus"):
        result = rs.switching_rates(BERRY, {"N": 3}, "simulation", generations=40_000)
    assert (abs(result.rate - [0.024510999, 0.1495521]) < 3 * result.rate_error).all()


def test_a_rate_that_brief_visitors_set_is_cautioned():
    """With this seed too few cells settle in the silent state, which holds under 1% of the culture."""
    point = {"N": 22, "T_cycle": 0.7975424230490501}
    result = quietly(CASES / "models/short_cycle.yaml", point, generations=20_000, seed=20)
    assert abs(scores(result)[1]) < 3 or "simulation finds that most cells" in result.attrs["cautions"]


# Pedigree rates.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "point"),
    [
        ("three_state", {"N": 20, "k_c": 10, "T_cycle": 1}),
        (ASYMMETRIC, {"N": 20, "k_m": 7, "T_cycle": 1}),  # 2% of cells are active, and many have only just arrived
    ],
)
def test_pedigree_rates_agree_with_master(model, point):
    runs = [quietly(model, point, generations=20_000, seed=seed) for seed in range(9)]
    assert (abs(np.mean([scores(run, "pedigree_rate") for run in runs], axis=0)) < 1).all()  # three errors of the mean
    exact = runs[0].pedigree_rate[0]
    assert (np.mean([run.pedigree_rate_error[1] for run in runs], axis=0) < 0.25 * exact).all()


def test_a_state_that_is_left_for_good_has_the_pedigree_rate_of_the_cells_that_remain():
    result = quietly(CASES / "models/one_way.yaml", {"N": 12, "T_cycle": 3000}, generations=10_000)
    loss = result.sel(transition="assembled_to_lost")
    assert abs(scores(loss, "pedigree_rate")) < 3
    assert loss.pedigree_rate_error[1] < 0.1 * loss.pedigree_rate[0]
    assert "too few cells enter" not in result.attrs["cautions"]
    assert result.pedigree_rate.sel(transition="lost_to_assembled")[1].isnull()
    assert "so the pedigree rate of lost_to_assembled is NaN" in result.attrs["notes"]


def test_a_state_whose_arrivals_were_not_seen_is_cautioned_and_its_error_allows_for_them():
    """In the settled culture, nearly all silent cells are visitors for one generation."""
    result = quietly(CASES / "models/short_cycle.yaml", generations=10_000)
    assert "too few cells enter the state silent" in result.attrs["cautions"]
    assert abs(scores(result.sel(transition="silent_to_active"), "pedigree_rate")) < 2


@pytest.mark.slow
def test_berry_loses_silencing_ten_times_as_often_in_a_pedigree():
    loss = rs.switching_rates(BERRY, None, "simulation", generations=1_000_000).sel(transition="silent_to_active")
    assert loss.pedigree_rate_error < 0.003
    assert abs(loss.pedigree_rate - 0.039) < 3 * np.hypot(loss.pedigree_rate_error, 0.002)  # both are simulated
    assert abs(loss.rate - 3.82e-3) < 3 * np.hypot(loss.rate_error, 0.13e-3)


def test_short_lived_silencing_has_a_rate_and_a_pedigree_rate():
    result = quietly(BERRY, {"k_me": 2.4e-6}, "simulation")
    loss = result.sel(transition="silent_to_active")
    assert 0.5 < loss.rate.item() <= 1
    assert 0.5 < loss.pedigree_rate.item() < 1
    assert "master" not in result.attrs["notes"]


def test_no_sampling_method_advises_master_which_may_refuse_the_locus():
    assert not [flag.name for flag in (*SIMULATION.flags, *SPLITTING.flags) if "master" in flag.sentence]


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


@pytest.mark.filterwarnings("ignore:.*cannot separate")  # so few generations may not do for a neighbour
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


@pytest.mark.filterwarnings("ignore:.*(too few switches|too few cells enter|one rate does not)")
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
@pytest.mark.filterwarnings("ignore:.*one rate does not")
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
