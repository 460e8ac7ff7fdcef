"""The shares of a Markov chain's states, against matrix powers and mpmath."""

import mpmath
import numpy as np
import pytest

from repliswitch.fitting.populations import log_shares_of


def log_shares(log_rates, start, generation, present=True):
    """One case for each matrix. A generation of NaN asks for the stationary shares."""
    case_count, state_count, _ = log_rates.shape
    cases = np.broadcast_arrays(np.arange(case_count), start, np.array(generation, float))
    return log_shares_of(log_rates, np.broadcast_to(present, (case_count, state_count)), *cases)


def after(rates, start, generation, present=True):
    with np.errstate(divide="ignore"):
        return np.exp(log_shares(np.log([rates]), start, generation, present))[0]


def at_rest(rates, present=True):
    return after(rates, -1, np.nan, present)


@pytest.mark.parametrize("state_count", [2, 3, 5])
def test_against_a_matrix_power(state_count):
    random = np.random.default_rng(state_count)
    matrices = random.dirichlet(np.full(state_count, 0.5), (40, state_count))  # with two states, half have s > 1
    starts = random.integers(state_count, size=40)
    generations = random.integers(0, 30, 40)
    logs = np.log(matrices)
    expected = [np.linalg.matrix_power(m, g)[i] for m, i, g in zip(matrices, starts, generations, strict=True)]
    np.testing.assert_allclose(np.exp(log_shares(logs, starts, generations)), expected, rtol=1e-9)
    shares = np.exp(log_shares(logs, -1, np.nan))
    np.testing.assert_allclose(np.einsum("ci,cij->cj", shares, matrices), shares, rtol=1e-10)
    np.testing.assert_allclose(shares.sum(axis=1), 1)


def test_a_fractional_generation():
    rates = [[0, 0.1], [0.3, 0]]
    assert after(rates, 0, 2.5)[0] == pytest.approx(0.75 + 0.25 * 0.6**2.5, rel=1e-13)
    assert np.isnan(after([[0, 0.6], [0.5, 0]], 0, 2.5)).all()
    assert np.isnan(after(np.full((3, 3), 0.1), 0, 2.5)).all()


@pytest.mark.parametrize("state_count", [2, 3])
@pytest.mark.parametrize("scale", [-40, -1000], ids=["below rounding", "below every float"])
def test_tiny_rates_against_mpmath(state_count, scale):
    log_rates = scale + np.random.default_rng(0).uniform(-5, 5, (state_count, state_count))
    logs = log_rates[None]
    with mpmath.workdps(1000):
        matrix = mpmath.matrix(log_rates.tolist()).apply(mpmath.exp)
        for k in range(state_count):
            matrix[k, k] += 1 - sum(matrix[k, :])
        later = [float(mpmath.log(share)) for share in (matrix**37)[0, :]]
        balance = matrix.T - mpmath.eye(state_count)
        balance[0, :] = mpmath.ones(1, state_count)
        resting = [float(mpmath.log(share)) for share in mpmath.lu_solve(balance, mpmath.eye(state_count)[:, 0])]
    np.testing.assert_allclose(log_shares(logs, 0, 37)[0], later, rtol=1e-11)
    np.testing.assert_allclose(log_shares(logs, -1, np.nan)[0], resting, rtol=1e-11)


def test_very_many_generations_end_at_rest():
    rates = [[0, 0.1, 0.02], [0.3, 0, 0.01], [1e-4, 0.2, 0]]
    np.testing.assert_allclose(after(rates, 1, 1e15), at_rest(rates), rtol=1e-12)


def test_states_that_are_never_left():
    assert at_rest([[0, 0.1], [0, 0]]).tolist() == [0, 1]
    assert at_rest([[0, 0], [0.1, 0]]).tolist() == [1, 0]
    assert np.isnan(at_rest([[0, 0.1, 0.1], [0, 0, 0], [0, 0, 0]])).all()


def test_an_absent_state_holds_no_cells():
    np.testing.assert_allclose(at_rest([[0, 0, 0], [0, 0, 0.1], [0, 0.3, 0]], [False, True, True]), [0, 0.75, 0.25])


def test_rates_that_sum_past_1_give_no_share():
    rates = [[0, 0.7, 0.6], [0.1, 0, 0.1], [0.1, 0.1, 0]]
    assert np.isnan(at_rest(rates)).all()
    assert np.isnan(after(rates, 1, 2)).any()


def test_the_first_generation_needs_only_the_rates_out_of_the_start():
    rates = [[0, 0.1], [np.nan, 0]]
    np.testing.assert_allclose(after(rates, 0, 1), [0.9, 0.1])
    assert np.isnan(after(rates, 0, 2)).all()
