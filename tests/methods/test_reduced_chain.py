import numpy as np
import pytest

from repliswitch.methods.reduced_chain import between_states, log_stationary, stationary, unsound_rows


@pytest.mark.parametrize(
    ("row", "unsound"),
    [
        ([0.3, 0.4, 0.3], False),
        ([-0.2, 0.7, 0.5], True),
        ([0.02, 1.03, -0.05], True),
        ([0.81, 0.2, -0.01], False),
        ([0.83, 0.2, -0.03], True),
        ([np.nan, 0.2, np.nan], False),
        ([1, 0, 0], False),
    ],
)
def test_unsound_rows(row, unsound):
    assert unsound_rows(np.array([row, [0.1, 0.8, 0.1], [0, 0.1, 0.9]])).tolist() == [unsound, False, False]


def test_shares_may_span_more_than_a_double_does():
    rates = np.array([[0, 1, 0], [1e-200, 0, 1], [0, 1e-200, 0]])
    np.testing.assert_allclose(stationary(rates), [0, 1e-200, 1])
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(log_stationary(np.log(rates)), np.log(10) * np.array([-400, -200, 0]), atol=1e-12)


def test_the_shares_of_many_chains_balance_their_flows():
    rates = np.random.default_rng(0).random((5, 4, 4))
    shares = stationary(rates)
    flows = shares[:, :, None] * rates
    np.testing.assert_allclose(flows.sum(axis=1), flows.sum(axis=2))
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(log_stationary(np.log(rates)), np.log(shares))


def test_there_are_no_shares_if_a_state_never_leads_to_the_first():
    assert np.isnan(stationary(np.array([[0, 0.1], [0, 0]]))).all()
    assert np.isnan(log_stationary(np.array([[0, -2], [-np.inf, 0]]))).all()


def test_a_chain_that_lumps_exactly_reduces_to_its_lumps():
    chain = np.array([[0.9, 0.1], [0.02, 0.98]])
    step = np.kron(chain, [[0.6, 0.4], [0.3, 0.7]]).T
    observed = np.kron(np.eye(2), [1, 1])
    np.testing.assert_allclose(between_states(step, observed, noise=1e-8), chain)
