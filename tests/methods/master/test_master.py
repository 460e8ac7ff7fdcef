import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import binom
from support import ASYMMETRIC, MODELS, may_have_several_rates, rate

import repliswitch as rs
from repliswitch.methods.master import krylov, linear_solve, spectrum


def dense_generation(size, field, period, p):
    """G for marks (A, M), built from nothing of ours. `field` gives the per-nucleosome rates U→A, U→M, A→U, M→U."""
    states = [(a, m) for a in range(size + 1) for m in range(size + 1 - a)]
    index = {state: k for k, state in enumerate(states)}
    q, r = np.zeros((2, len(states), len(states)))
    for (a, m), k in index.items():
        moves = zip(
            [(a + 1, m), (a, m + 1), (a - 1, m), (a, m - 1)],
            [size - a - m] * 2 + [a, m],
            field(a / size, m / size),
            strict=True,
        )
        for target, count, each in moves:
            if count:
                q[k, index[target]] = count * each
        for (i, j), chance in np.ndenumerate(np.outer(binom.pmf(range(a + 1), a, p), binom.pmf(range(m + 1), m, p))):
            r[k, index[i, j]] = chance
    return np.array(states), r @ expm((q - np.diag(q.sum(axis=1))) * period)


@pytest.mark.parametrize(
    ("size", "k_c", "period", "p", "expected", "tolerance"),
    [
        (20, 6, 10, 0.5, 0.10501545767, 1e-6),
        (50, 3, 10, 0.5, 0.26645660671, 1e-6),
        (50, 6, 10, 0.5, 0.00943384454, 1e-6),
        (50, 6, 1, 0.5, 0.03009809943, 1e-6),
        (50, 6, 10, 1, 0.00146853682, 1e-6),
        (60, 200, 10, 0.5, 2.05606e-9, 1e-3),
        (60, 200, 10, 1, 2.41990e-17, 1e-3),
    ],
)
def test_three_state_reference_values(size, k_c, period, p, expected, tolerance):
    result = rs.switching_rates("three_state", {"N": size, "k_c": k_c, "T_cycle": period, "p_inherit": p}, "master")
    np.testing.assert_allclose(result.rate, expected, rtol=tolerance)
    np.testing.assert_allclose(result.share, 0.5, rtol=tolerance)


@pytest.mark.parametrize(
    ("size", "c_sir", "expected"),
    [
        (12, 0.15, [0.917422, 0.00564219, 0.0626832]),
        (12, 0.25, [0.120188, 0.0711276, 0.00971652]),
        (12, 0.35, [0.0138066, 0.204760, 0.00286662]),
        (6, 0.25, [0.0369405, 0.373264, 0.0143175]),
    ],
)
def test_hmr_stochastic_reference_values(size, c_sir, expected):
    result = rs.switching_rates("hmr_stochastic", {"N": size, "c_SIR": c_sir})
    np.testing.assert_allclose([result.share.sel(state="active"), *result.rate[0]], expected, rtol=1e-4)


def test_asymmetric_reference_value():
    result = rs.switching_rates(ASYMMETRIC, methods="master")
    assert result.rate.sum() == pytest.approx(0.29625706, rel=1e-6)
    assert 1 - result.lambda_2 == pytest.approx(0.29625706, rel=1e-6)


@pytest.mark.parametrize(
    ("size", "k_c", "period", "p"),
    [(1, 3, 1, 0.5), (2, 9, 10, 1), (9, 1, 0.5, 0.3), (14, 8, 0.05, 0.9), (16, 40, 100, 0.5)],
)
def test_against_a_dense_eigensolver(size, k_c, period, p):
    _, matrix = dense_generation(
        size, lambda a, m: (1 + k_c * a, 1 + k_c * m, (1 + k_c * m) / 2, (1 + k_c * a) / 2), period, p
    )
    moduli = np.sort(np.abs(np.linalg.eigvals(matrix)))[::-1]
    result = rs.switching_rates("three_state", {"N": size, "k_c": k_c, "T_cycle": period, "p_inherit": p}, "master")
    np.testing.assert_allclose(result.rate, (1 - moduli[1]) / 2, rtol=1e-6)
    assert result.lambda_3 == pytest.approx(moduli[2], rel=1e-3, abs=1e-8)


def test_sparse_factors_agree_with_levels(monkeypatch):
    """A locus whose levels are that wide takes minutes."""
    monkeypatch.setattr(linear_solve, "MAX_LEVEL_WIDTH", 0)
    assert rate("three_state", "master", N=50, k_c=6) == pytest.approx(0.00943384454, rel=1e-6)


def test_a_narrow_block_takes_over_where_a_wide_one_fills_the_basis(monkeypatch):
    monkeypatch.setattr(spectrum, "MAX_DENSE", 0)
    monkeypatch.setattr(krylov, "MAX_WIDE_BASIS", 8)
    assert rate("three_state", "master", N=50, k_c=6, T_cycle=1) == pytest.approx(0.03009809943, rel=1e-6)


@may_have_several_rates
def test_the_tolerance_of_a_large_space_holds_small_rates_to_their_accuracy(monkeypatch):
    """The smaller rate runs through every regime: one search, a longer one, a second one, and iteration."""
    parameters = {"N": 6, "c_SIR": np.geomspace(0.01, 0.3, 10)}
    expected = rs.switching_rates("hmr_stochastic", parameters).rate
    assert expected.min() < 1e-6
    monkeypatch.setattr(spectrum, "LARGE_SPACE", 0)
    np.testing.assert_allclose(rs.switching_rates("hmr_stochastic", parameters).rate, expected, rtol=1e-4)


@may_have_several_rates
def test_rates_are_smooth_enough_for_slopes(monkeypatch):
    monkeypatch.setattr(spectrum, "LARGE_SPACE", 0)
    logs = np.log(rate("hmr_stochastic", "master", N=5, k_sir2=np.linspace(2, 2.2, 15)))
    assert np.abs(np.diff(logs, 4)).max() < 1e-5


@may_have_several_rates
def test_with_one_basin_a_cell_is_in_the_nearest_state():
    states, matrix = dense_generation(15, lambda a, m: (1 + a, 1 + 6 * m, (1 + 6 * m) / 2, (1 + a) / 2), 3, 0.5)
    roots, vectors = np.linalg.eig(matrix.T)
    order = np.argsort(-roots.real)
    stationary = vectors[:, order[0]].real / vectors[:, order[0]].real.sum()
    active = stationary @ (1 + np.sign(states[:, 0] - states[:, 1])) / 2
    result = rs.switching_rates(ASYMMETRIC, {"N": 15, "k_a": 1, "T_cycle": 3}, "master")
    assert not result.bistable
    np.testing.assert_allclose(result.rate[0], np.array([1 - active, active]) * (1 - roots[order[1]].real), rtol=1e-6)


def test_without_dilution_a_rare_rate_is_proportional_to_the_cycle():
    periods = [0.1, 10, 1000]
    found = rate("three_state", "master", N=60, k_c=200, p_inherit=1, T_cycle=periods)
    np.testing.assert_allclose(found / periods, 2.41990e-18, rtol=1e-5)


def test_a_rate_past_the_solver_is_flagged():
    with pytest.warns(UserWarning, match="master cannot resolve"):
        result = rs.switching_rates("three_state", {"N": 60, "k_c": 200, "p_inherit": 1, "T_cycle": 1e-7}, "master")
    assert result.rate.isnull().all()
    assert not result.resolved.any()


def test_three_states_form_a_chain_with_the_slow_eigenvalues_and_the_stationary_shares():
    result = rs.switching_rates(MODELS / "three_marks.yaml", {"N": 14}, "master")
    chain = np.zeros((3, 3))
    chain[~np.eye(3, dtype=bool)] = result.rate[0]
    chain += np.diag(1 - chain.sum(axis=1))
    np.testing.assert_allclose(np.sort(np.linalg.eigvals(chain)), [result.lambda_3, result.lambda_2, 1], rtol=1e-8)
    np.testing.assert_allclose(result.share.values @ chain, result.share, rtol=1e-8)


def test_too_large_a_state_space_is_refused():
    with pytest.raises(rs.InputError, match=r"parameters\.N: master would need .* Use simulation"):
        rs.switching_rates("three_state", {"N": [10, 10**6]}, "master")


def test_reaction_noise_alone_resets_nothing():
    result = rs.switching_rates(MODELS / "hmr_unreduced.yaml", {"c_SIR": 0.1, "p_inherit": [0.5, 1]}, "master")
    loss = result.sel(rate_method="master", transition="silent_to_active")
    np.testing.assert_allclose(loss.rate_reactions_only, 0.347, atol=5e-4)
    assert loss.rate.sel(p_inherit=1) == pytest.approx(0.488, abs=5e-4)


def test_a_rate_jumps_where_the_separatrix_passes_a_whole_count():
    result = rs.switching_rates(MODELS / "hmr_unreduced.yaml", {"N": 6, "c_SIR": [0.31388, 0.31390]}, "master")
    before, after = result.rate.sel(rate_method="master", transition="active_to_silent").values
    assert after / before == pytest.approx(1.45, abs=0.01)
    assert result.lambda_2[0] == pytest.approx(float(result.lambda_2[1]), rel=1e-3)
