"""Every method, for a well-mixed model with `keep`, a `readout` or comparisons."""

import math

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.stats import binom, norm
from support import APPROXIMATIONS, ASYMMETRIC, LOSS, MODELS, model_file, rate

import repliswitch as rs
from repliswitch.methods.mean_field import lost_without_noise
from repliswitch.sweep.portraits import phase_portrait

DNA = MODELS / "dna_methylation.yaml"
METHODS = [*APPROXIMATIONS, "asymptote"]
SYMMETRIC = {"N": 40, "k_a": 6, "k_m": 6, "k_d": 0.5, "T_cycle": 10, "q": 0.3}


def symmetric(folder, keep, **changes):
    """Its separatrix is A = M."""
    return rs.load_model(model_file(folder, parameters=SYMMETRIC, replication={"new": "U", "keep": keep}, **changes))


def marks_of(model, state, *species):
    return rs.fixed_points(model).fixed_point.sel(point=state, species=list(species)).values


def test_dna_methylation():
    result = rs.switching_rates(DNA, methods="master").isel(rate_method=0)
    np.testing.assert_allclose(result.rate, [6.2711817e-5, 0.52428638], rtol=1e-6)


def test_simulation_agrees_with_master():
    result = rs.switching_rates(DNA, {"N": 20, "k_new": 17}, ["master", "simulation"], generations=30_000)
    exact, found = result.rate.values
    assert (np.abs(found - exact) < 4 * result.rate_error.sel(rate_method="simulation")).all()
    assert (np.abs(found / exact - 1) < 0.15).all()


def test_equal_chances_are_p_inherit(tmp_path):
    methods = [*METHODS, "master"]
    found = rs.switching_rates(symmetric(tmp_path, {"A": "q", "M": "q"}), {"q": 0.7, "N": 25}, methods)
    plain = rs.switching_rates(ASYMMETRIC, {"k_a": 6, "p_inherit": 0.7, "N": 25}, methods)
    np.testing.assert_allclose(found.rate, plain.rate, rtol=1e-6)
    np.testing.assert_allclose(found.rate_reactions_only, plain.rate_reactions_only, rtol=1e-6)


@pytest.mark.parametrize(("p_a", "p_m"), [(0.3, 0.8), (0.2, 1)])
def test_a_straight_separatrix_has_closed_forms(tmp_path, p_a, p_m):
    model = symmetric(tmp_path, {"A": p_a, "M": p_m})
    a, m = marks_of(model, "active", "A", "M")
    size = 200
    deviation = math.sqrt((p_a * (1 - p_a) * a + p_m * (1 - p_m) * m) / size)
    normal = norm.sf((p_a * a - p_m * m) / deviation)
    kept = np.arange(size + 1)
    exact = binom.pmf(kept, round(size * m), p_m) @ binom.cdf(kept, round(size * a), p_a)
    assert rate(model, "analytic", N=size) == pytest.approx(normal, rel=1e-3)
    assert rate(model, "gaussian", N=size) == pytest.approx(normal, rel=1e-2)
    assert rate(model, "binomial", N=size, options={"ties": "switch"}) == pytest.approx(exact, rel=1e-9)


def test_a_mark_that_is_never_kept(tmp_path):
    model = symmetric(tmp_path, {"A": 0})
    (m,) = marks_of(model, "active", "M")
    assert rate(model, "binomial", options={"ties": "stay"}) == pytest.approx(1 - 0.5 ** round(40 * m))
    assert rate(model, "analytic") == 1
    assert rate(model, "binomial", LOSS, options={"ties": "stay"}) == 0


@pytest.mark.parametrize("keep", [{"A": 1}, {"M": 0, "A": 1}])
def test_a_mark_that_is_always_kept_puts_a_switch_out_of_reach(tmp_path, keep):
    rates = rs.switching_rates(symmetric(tmp_path, keep), methods=APPROXIMATIONS).rate
    assert (rates.sel(transition="active_to_silent") == 0).all()
    assert (rates.sel(transition=LOSS) > 0).all()


@pytest.mark.slow
def test_a_raised_box_in_three_dimensions(tmp_path):
    content = yaml.safe_load((MODELS / "three_marks.yaml").read_text())
    content["replication"]["keep"] = {"A": 1}
    result = rs.switching_rates(model_file(tmp_path, yaml.safe_dump(content)), methods=APPROXIMATIONS)
    assert (result.rate.sel(transition=["active_to_silent", "active_to_bivalent"]) == 0).all()
    analytic, gaussian, _ = result.log10_rate.sel(transition="silent_to_active").values
    assert analytic == pytest.approx(gaussian, abs=0.7)


@pytest.mark.parametrize("chance", [0.5, 0.6])
def test_species_reset_into_one_are_added_only_if_their_chances_are_equal(tmp_path, chance):
    content = yaml.safe_load(DNA.read_text())
    content["parameters"] |= {"k_new": 20, "k_maintain": 24, "q": 0.5}
    content["replication"]["keep"] = {"m": "q"}
    model = rs.load_model(model_file(tmp_path, yaml.safe_dump(content)))
    h, m = marks_of(model, "high", "h", "m")
    size = next(n for n in range(20, 99) if round(n * h) + round(n * m) != round(n * (h + m)))
    if chance == 0.5:
        kept = binom.pmf(np.arange(size + 1), round(size * (h + m)), 0.5)
    else:
        every = np.arange(size + 1)
        kept = np.convolve(binom.pmf(every, round(size * h), 0.5), binom.pmf(every, round(size * m), chance))
    point = {"N": size, **content["parameters"]}
    basins = model.basins(point, model.fixed_points_at(point))
    fates = basins.landscape.destinations(np.outer(np.arange(size + 1) / size, [1, 0]))
    expected = kept[: size + 1][fates == basins.names.index("low")].sum()
    assert 0 < expected < 1
    assert rate(model, "binomial", "high_to_low", N=size, q=chance) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_a_chance_is_swept_and_fitted_without_moving_the_fixed_points(tmp_path):
    model = symmetric(tmp_path, {"A": "q"})
    result = rs.switching_rates(model, {"q": [0.3, 0.6], "N": [10, 20]}, "analytic")
    assert "q" in result.rate.dims
    assert "q" not in result.fixed_point.dims
    rates = result.rate.sel(rate_method="analytic", transition="active_to_silent", q=0.6)
    table = pd.DataFrame({"N": [10, 20], "rate": rates.values, "transition": "active_to_silent"})
    with pytest.warns(UserWarning, match="counts replication noise alone"):
        fitted = rs.fit(model, table, ["q"], method="analytic")
    assert fitted.estimate.item() == pytest.approx(0.6, rel=1e-4)


def test_the_lineage_without_noise_uses_each_chance(tmp_path):
    model = symmetric(tmp_path, {"A": 0.5, "M": 0.95})
    point = SYMMETRIC | {"p_inherit": 1}
    fixed = model.fixed_points_at(point)
    assert lost_without_noise(model, point | {"T_cycle": 0.1}, fixed).tolist() == [True, False]
    assert not lost_without_noise(model, point, fixed).any()


def test_the_daughters_of_a_phase_portrait(tmp_path):
    model = symmetric(tmp_path, {"A": "q", "M": 1})
    portrait = phase_portrait(model, SYMMETRIC | {"p_inherit": 0.5})
    counts = np.round(40 * marks_of(model, "active", "A", "M"))
    np.testing.assert_allclose(portrait.chance.values @ portrait.daughter.values, counts * [0.3, 1] / 40, rtol=1e-6)


def test_only_the_methods_with_reaction_noise_use_a_readout(tmp_path):
    methods = ["binomial", "master"]
    by_basin = rs.switching_rates(symmetric(tmp_path, {}), {"N": 10}, methods)
    readout = {"active": "M <= 0.1", "silent": "M > 0.1"}
    by_readout = rs.switching_rates(symmetric(tmp_path, {}, readout=readout), {"N": 10}, methods)
    np.testing.assert_array_equal(by_readout.rate[0], by_basin.rate[0])
    assert by_readout.lambda_2 == pytest.approx(by_basin.lambda_2)
    assert by_readout.share.sel(state="silent") > by_basin.share.sel(state="silent") + 0.05


def stepped(folder, gain, **changes):
    content = {
        "species": ["U", "M"],
        "parameters": {"N": 20, "T_cycle": 5},
        "reactions": [{"from": "U", "to": "M", "rate": gain}, {"from": "M", "to": "U", "rate": 1}],
        "replication": {"new": "U"},
        "states": {"active": {"U": 1}, "silent": {"M": 1}},
    }
    return model_file(folder, yaml.safe_dump(content | changes, sort_keys=False))


def test_a_threshold_divides_two_basins(tmp_path):
    path = stepped(tmp_path, "0.1 + 3.9 * (M > 0.33)")
    tail = norm.cdf(0.33, 0.4, math.sqrt(0.8 / 4 / 20))
    found = rs.switching_rates(path, methods=APPROXIMATIONS).rate.sel(transition=LOSS)
    np.testing.assert_allclose(found, [tail, tail, binom.cdf(6, 16, 0.5)], rtol=1e-3)


@pytest.mark.slow
def test_a_threshold_in_a_plane(tmp_path):
    """M goes its own way, so its threshold is the separatrix."""
    reactions = [
        ("U", "M", "0.1 + 3.9 * (M > 0.33)"),
        ("A", "M", "0.1 + 3.9 * (M > 0.33)"),
        ("M", "U", 1),
        ("U", "A", 3),
    ]
    entries = [{"from": source, "to": target, "rate": formula} for source, target, formula in reactions]
    path = stepped(tmp_path, 0, species=["U", "A", "M"], reactions=entries)
    result = rs.switching_rates(path, {"N": 400}, APPROXIMATIONS).sel(transition=LOSS)
    tail = norm.cdf(0.33, 0.4, math.sqrt(0.8 / 4 / 400))
    analytic, gaussian, binomial = result.rate.values
    assert analytic == pytest.approx(tail, rel=1e-3)
    assert gaussian == pytest.approx(tail, abs=4 * result.rate_error[1].item())
    assert binomial == pytest.approx(binom.cdf(132, 320, 0.5), rel=1e-9)


def test_daughters_held_at_a_threshold_are_flagged(tmp_path):
    path = stepped(tmp_path, "0.05 + (M > 0.15) * (M < 0.25) + 4 * (M > 0.33)")
    with pytest.warns(UserWarning, match="held at the threshold"):
        result = rs.switching_rates(path, methods=[*APPROXIMATIONS, "master"])
    assert result.rate.sel(transition=LOSS).isnull().all()


def test_a_comparison_of_parameters_leaves_the_flow_smooth(tmp_path):
    assert not rs.load_model(stepped(tmp_path, "(N > 5) * M + min(M, 0.5)")).discontinuous
    assert rs.load_model(stepped(tmp_path, "1 > -exp(x)", definitions={"x": "2 * M"})).discontinuous
