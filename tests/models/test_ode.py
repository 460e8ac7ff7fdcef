"""The integrator and Newton's method, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from repliswitch.formulas.parser import parse
from repliswitch.models.ode import BACKWARDS, FORWARDS, Equations, Field
from repliswitch.models.process import Reaction


def field_of(species, rates):
    """`rates` maps 'from to' to a formula. The first species is the new one."""
    reactions = [Reaction(*pair.split(), parse(text)) for pair, text in rates.items()]
    return Field(Equations(tuple(species), species[0], reactions, (), ()), {})


def test_a_stiff_trajectory_against_scipy():
    field = field_of("UAM", {"U A": "1000 * (1 + A)", "A U": "500", "A M": "0.1 + M", "M U": "0.3"})

    def by_hand(_, x):
        a, m = x
        return [1000 * (1 + a) * (1 - a - m) - 500 * a - (0.1 + m) * a, (0.1 + m) * a - 0.3 * m]

    start = np.array([0.1, 0.05])
    rest = field.zeros(np.array([[0.3, 0.6]]))[0]
    trajectory = field.trace(start, np.array([[*rest, 1e-4]]), FORWARDS, 0.01)
    times = np.cumsum(trajectory.time_steps)
    expected = solve_ivp(by_hand, (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-12).y.T
    np.testing.assert_allclose(trajectory.positions, expected, rtol=0, atol=1e-8)
    assert np.abs(np.diff(trajectory.positions, axis=0)).max() <= 0.01
    assert np.abs(trajectory.positions[-1] - rest).max() < 1e-4


def test_zeros_and_basins_of_a_cubic():
    field = field_of("UM", {"U M": "0.05 + 6 * M^2", "M U": "1"})
    low, middle, high = np.sort(np.roots([-6, 6, -1.05, 0.05]))
    zeros = field.zeros(np.linspace(0, 1, 21)[:, None])
    np.testing.assert_allclose(np.unique(zeros.round(10)), [low, middle, high], rtol=0, atol=1e-10)
    starts = np.array([[0], [middle - 1e-7], [middle + 1e-7], [1]])
    labels, _ = field.destinations(starts, np.array([[low, 1e-5], [high, 1e-5]]), 1e-6)
    assert labels.tolist() == [0, 0, 1, 1]


def test_without_a_target_a_trajectory_stops_at_rest_or_on_leaving_the_domain():
    field = field_of("UM", {"U M": "1", "M U": "3"})
    no_targets = np.empty((0, 2))
    forwards = field.trace(np.array([0.5]), no_targets, FORWARDS, 0.01)
    backwards = field.trace(np.array([0.5]), no_targets, BACKWARDS, 0.01)
    assert forwards.converged
    assert forwards.positions[-1, 0] == pytest.approx(0.25, abs=1e-12)
    assert backwards.converged
    assert backwards.positions[-2, 0] <= 1 < backwards.positions[-1, 0]


@pytest.mark.parametrize("duration", [1e-12, 0.3, 2, 1e9])
def test_a_trajectory_of_a_given_duration(duration):
    field = field_of("UM", {"U M": "1", "M U": "3"})
    end = field.advance(np.array([0.5]), duration, 1e-10)
    assert end[0] == pytest.approx(0.25 + 0.25 * np.exp(-4 * duration), abs=1e-9)


def test_a_duration_of_too_many_turns_gives_no_position():
    rock_paper_scissors = field_of("UAM", {"U A": "A", "A M": "M", "M U": "U"})
    assert rock_paper_scissors.advance(np.array([0.2, 0.2]), 1e9, 1e-9) is None
