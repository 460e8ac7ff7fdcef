"""The built-in models, against the paper's values and slower calculations."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import LOSS, rate

import repliswitch as rs
from repliswitch.models.hmr import bound_fraction, growth


def test_three_state_defaults():
    points = rs.fixed_points("three_state")
    np.testing.assert_allclose(points.fixed_point, [[2 / 3, 1 / 6, 1 / 6], [0.4, 0.2, 0.4], [1 / 6, 1 / 6, 2 / 3]])
    assert points.stable.values.tolist() == [True, False, True]
    np.testing.assert_allclose(points.eigenvalue.sel(point="middle"), [0.1, -5.5])  # Appendix A
    np.testing.assert_allclose(points.eigenvector.sel(point="middle", mode=1), [0.5**0.5, 0, -(0.5**0.5)], atol=1e-14)


@pytest.mark.parametrize(
    ("k_c", "k_d", "bistable"),
    [(2.5, 0.5, False), (2.5 + 1e-12, 0.5, True), (2.3, 0.3, False), (1, 5, False), (0, 1, False)],
)
def test_three_state_is_bistable_only_past_the_pitchfork(k_c, k_d, bistable):
    result = rs.switching_rates("three_state", {"k_c": k_c, "k_d": k_d}, ["analytic", "gaussian", "binomial"])
    assert result.bistable == bistable
    assert (result.rate.notnull() == bistable).all()
    assert result.stable.sel(point="middle") != bistable


def test_three_state_points_are_at_rest_and_eigenvectors_fit():
    model, random = rs.load_model("three_state"), np.random.default_rng(1)
    for k_c, k_d in zip(10 ** random.uniform(0.7, 4, 20), random.uniform(0.05, 2.5, 20), strict=True):
        point = {"k_c": k_c, "k_d": k_d}
        found = rs.fixed_points(model, point)
        assert np.abs(model.drift(point, found.fixed_point.values)).max() < 1e-12
        for mode in (1, 2):
            x, v = found.fixed_point.values, found.eigenvector.sel(mode=mode).values
            slope = model.drift(point, x + 1e-20j * v).imag * 1e20
            np.testing.assert_allclose(slope, found.eigenvalue.sel(mode=mode).values[:, None] * v, atol=1e-9 * k_c)


def test_linear_flags_a_state_that_is_unphysical_or_beyond_its_separatrix():
    result = rs.switching_rates("linear", {"c_a": [0.1, 0.2, 0.5, 0.9], "c_m": 0.2})
    assert result.bistable.values.tolist() == [False, True, True, False]
    assert result.transition.values.tolist() == ["active_to_silent"]
    np.testing.assert_allclose(result.rate[0, 0, [0, 1, 3]], [np.nan, 0.5, np.nan])


def deacetylated(**parameters):
    return 1 - rs.fixed_points("hmr", parameters).fixed_point.sel(species="A")


@pytest.mark.parametrize(
    ("c_sir", "points", "loss"),
    [
        (0.05, [0.02498215, 0.56154562, 0.76304515], 0.92332823),
        (0.12, [0.02591278, 0.26550049, 0.92095052], 0.079623989),
        (0.25, [0.02809091, 0.14569532, 0.95699571], 0.0092126113),
        (0.39, [0.03167297, 0.09320764, 0.96887586], 0.0029461511),
    ],
)
def test_hmr_reference_values(c_sir, points, loss):
    np.testing.assert_allclose(deacetylated(c_SIR=c_sir), points, rtol=0, atol=5e-9)
    assert rate("hmr", "analytic", LOSS, c_SIR=c_sir) == pytest.approx(loss, rel=2e-8)


def test_hmr_right_up_to_the_folds():
    found = rs.fixed_points("hmr", {"c_SIR": [0, 0.04640872, 0.04640874, 0.55026594, 0.55026596, 50]})
    assert found.bistable.values.tolist() == [False, False, True, True, False, False]
    assert found.stable.sel(point="active").values.tolist() == [True] * 4 + [False] * 2
    assert found.stable.sel(point="silent").values.tolist() == [False] * 2 + [True] * 4
    assert (found.eigenvalue.sel(mode=1) < 0).equals(found.stable.assign_coords(mode=1))


def test_hmr_mean_daughter_crosses_the_separatrix():
    assert brentq(lambda c: rate("hmr", "analytic", LOSS, c_SIR=c) - 0.5, 0.05, 0.1) == pytest.approx(0.06603, abs=5e-6)


def test_hmr_roots_against_a_fine_scan():
    random, model = np.random.default_rng(2), rs.load_model("hmr")
    ranges = {"c_SIR": (-2, 1), "k_sir2": (0, 3), "k_sas2": (-1, 1), "k_sil": (-3, 0), "k_D": (0, 2), "V_max": (0, 1.5)}
    values = {name: 10 ** random.uniform(*ends, 300) for name, ends in ranges.items()}
    fixed = model.fixed_points(values)
    assert 30 < fixed.bistable.sum() < 270
    for i in range(300):
        one = {name: value[i] for name, value in values.items()}
        grid = np.geomspace(1e-7, 2 / (1 + np.sqrt(1 + 2 * one["c_SIR"] * one["k_D"])), 20_000)
        changes = np.flatnonzero(np.diff(np.sign(growth(grid, one))))
        roots = [brentq(growth, grid[k], grid[k + 1], args=(one,), xtol=1e-16) for k in changes]
        found = fixed.position[:, :, i][np.isfinite(fixed.position[:, 0, i])]
        np.testing.assert_allclose(found[:, 1], roots, rtol=1e-9)
        np.testing.assert_allclose(found[:, 2], bound_fraction(found[:, 1], one), rtol=1e-12)
        np.testing.assert_allclose(found.sum(axis=1), 1, rtol=1e-12)


def test_hmr_without_silencers_has_a_wholly_acetylated_state():
    assert deacetylated(k_sil=0).sel(point="active") == 0
    assert rate("hmr", "gaussian", k_sil=0) == rate("hmr", "analytic", k_sil=0) == 0


def test_hmr_stochastic_state_space():
    model = rs.load_model("hmr_stochastic")
    assert [model.state_count(size) for size in (6, 12)] == [4221, 49036]
    process = model.process({name: p.default for name, p in model.parameters.items()} | {"N": 6})
    counts = process.configurations()
    assert len(np.unique(counts, axis=0)) == 4221
    units = np.array([1, 1, 1, 1, 2, 1, 1, 0])
    assert (counts @ units == 12).all()
    assert not (process.stoichiometry @ units).any()
