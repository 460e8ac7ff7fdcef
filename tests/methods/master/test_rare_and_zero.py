"""Rates and shares that are tiny, or exactly 0."""

import numpy as np
import pytest
from methods.master.exact_chain import exact_chain, network
from support import CASES, LOSS, MODELS, rate

import repliswitch as rs
from repliswitch.methods.master import spectrum

LOPSIDED = CASES / "models/lopsided.yaml"
ONE_WAY = CASES / "models/one_way.yaml"
TWO_STATES = {"active": "U", "silent": "M"}
THREE_STATES = {"bare": "U", "active": "A", "silent": "M"}


def off_diagonal(chain):
    return chain[~np.eye(len(chain), dtype=bool)]


@pytest.mark.usefixtures("either_solver")
def test_a_lopsided_switch():
    result = rs.switching_rates(LOPSIDED, methods="master").sel(rate_method="master")
    assert result.rate.sel(transition=LOSS) == pytest.approx(8.552e-41, rel=1e-4, abs=0)
    np.testing.assert_allclose(result.share[::-1] * (1 - result.lambda_2), result.rate, rtol=1e-6)


@pytest.mark.parametrize("size", [17, 1600])
def test_a_one_way_switch_at_any_size(size):
    result = rs.switching_rates(ONE_WAY, {"N": size}, "master")
    assert result.share.values.tolist() == [1, 0]
    assert result.log10_rate[0, 0] == -np.inf
    assert result.rate_reactions_only[0] == 0
    assert result.resolved.all()
    if size == 17:
        assert result.rate[0, 1] == pytest.approx(0.0116076, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_random_lopsided_and_one_way_models_against_mpmath(tmp_path, seed):
    random = np.random.default_rng(seed)
    basal = 10 ** random.uniform(-40, -2) if seed % 3 else 0
    feedback = 10 ** random.uniform(2, 5)
    rates = {"U M": f"{basal:.3e} + {feedback:.0f} * M^2", "M U": f"{random.uniform(0.5, 2):.2f}"}
    path = network(tmp_path, rates, TWO_STATES, N=9, T_cycle=float(10 ** random.uniform(-2, 3)))
    result = rs.switching_rates(path, methods="master")
    expected = off_diagonal(exact_chain(path))
    np.testing.assert_allclose(result.rate[0], expected, rtol=2e-6)
    np.testing.assert_allclose(result.share, expected[::-1] / expected.sum(), rtol=2e-6)
    np.testing.assert_allclose(result.rate_reactions_only, off_diagonal(exact_chain(path, p_inherit=1)), rtol=2e-6)


@pytest.mark.usefixtures("either_solver")
def test_three_states_with_one_way_switches(tmp_path):
    """A never comes back once it is lost, while M can."""
    rates = {"U A": "900 * A^2", "U M": "1e-12 + 700 * M^2", "A U": "1 + 2000 * M", "M U": "1 + 5 * A"}
    path = network(tmp_path, rates, THREE_STATES, N=3, T_cycle=1)
    result = rs.switching_rates(path, methods="master")
    chain = exact_chain(path)
    np.testing.assert_allclose(result.rate[0], off_diagonal(chain), rtol=2e-6)
    assert (result.rate.sel(transition=["bare_to_active", "silent_to_active"]) == 0).all()
    assert result.share[1] == 0
    assert result.share[2] == pytest.approx(chain[0, 2] / chain[2, 0], rel=2e-6, abs=0)


def test_a_tiny_rate_beside_a_small_gap(monkeypatch):
    """The rates are 3e-6 and 1e-16. Iteration gives their ratio, but their sum is the Krylov method's."""
    path = MODELS / "methylation_chain.yaml"
    parameters = {"N": 5, "k_me": 10.7411, "basal": 0.021416, "T_cycle": 3.49161, "p_inherit": 1}
    found = rs.switching_rates(path, parameters, "master").rate
    monkeypatch.setattr(spectrum, "dense_work", lambda length, squarings: 0)
    np.testing.assert_allclose(found, rs.switching_rates(path, parameters, "master").rate, rtol=1e-6)


def test_one_way_switches_whose_slowest_modes_are_not_the_states(tmp_path):
    """Two of the three belong to one state. Few cells cross and fall back, so the rates are near the pedigree rates."""
    rates = {"U A": "96 * A^2", "U M": "0.008 + 17 * M^2", "A U": "0.95 + 7 * M", "M U": "0.92 + 5.5 * A"}
    result = rs.switching_rates(network(tmp_path, rates, THREE_STATES, N=16, T_cycle=0.025), methods="master")
    assert (result.rate > 0).sum() == 4
    np.testing.assert_allclose(result.rate, result.pedigree_rate, rtol=0.02)
    assert result.share.sum() == pytest.approx(1)


def test_cells_that_stray_over_the_border_far_more_often_than_they_switch(tmp_path, monkeypatch):
    """M never comes back once it is lost, but a locus with no marks at all counts as silent until it gains an A.

    Nearly all silent cells of a culture are such strays. So they relax by the third mode, and not by the second.
    """
    rates = {"U A": "0.02 + 10 * A", "U M": "130 * M", "A U": "0.1 + 5 * M", "M U": "1e-14 + 5 * A^3"}
    path = network(tmp_path, rates, {"active": "A", "silent": "M"}, N=4, T_cycle=10, p_inherit=1)
    expected = off_diagonal(exact_chain(path, p_inherit=1, modes=[0, 2]))
    with pytest.warns(UserWarning, match="only brief visitors"):
        np.testing.assert_allclose(rs.switching_rates(path, methods="master").rate[0], expected, rtol=2e-6)
    monkeypatch.setattr(spectrum, "MAX_DENSE", 0)
    with pytest.warns(UserWarning, match="lost in rounding"):
        assert rs.switching_rates(path, methods="master").rate.isnull().all()


def test_two_absorbing_states(tmp_path):
    path = network(tmp_path, {"U M": "5 * M^2", "M U": "4 * U^2"}, TWO_STATES, N=11, T_cycle=2)
    result = rs.switching_rates(path, {"p_inherit": [0.5, 1]}, "master")
    assert (result.rate.sel(p_inherit=1) == 0).all()
    assert result.share.sel(p_inherit=1).isnull().all()
    assert "depend on where the cells start" in result.notes
    assert (result.rate_reactions_only == 0).all()
    # Dilution opens a way out of the silent state, and none back.
    np.testing.assert_allclose(result.rate.sel(p_inherit=0.5)[0], off_diagonal(exact_chain(path)), rtol=1e-6)


@pytest.mark.parametrize("period", [1e-9, 1e12])
def test_a_small_chain_minds_neither_a_short_cycle_nor_a_long_one(tmp_path, period):
    rates = {"U M": "1e-30 + 3e4 * M^2", "M U": "1"}
    path = network(tmp_path, rates, TWO_STATES, N=9, T_cycle=period, p_inherit=1)
    found = rs.switching_rates(path, methods="master").rate[0]
    np.testing.assert_allclose(found, off_diagonal(exact_chain(path, p_inherit=1)), rtol=2e-6)


def test_a_rate_too_small_for_a_double_is_flagged_and_never_zero(tmp_path):
    """The first mark is the only way in, so the rate is proportional to the basal one."""
    rates = {"U M": "basal^2 + 40 * M^2", "M U": "1"}
    path = network(tmp_path, rates, TWO_STATES, N=20, T_cycle=1, basal=1e-10)
    found = rate(path, "master", basal=[1e-145, 1e-10])
    assert found[0] == pytest.approx(found[1] * 1e-270, rel=1e-6, abs=0)
    with pytest.warns(UserWarning, match="too small to compute"):
        result = rs.switching_rates(path, {"basal": 1e-155}, "master")
    assert result.resolved.values.tolist() == [[False, True]]
    assert result.share[0] == pytest.approx(1)
    assert np.isnan(result.share[1])
