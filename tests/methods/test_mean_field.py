"""The cycle that is too short, against SciPy, quadrature, and the master equation."""

import numpy as np
import pytest
import yaml
from methods.slow_lineage import SlowLineage, random_model
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, minimize_scalar
from support import ASYMMETRIC, CASES, FORWARDS, LOSS, MODELS, model_file, rate

from repliswitch.methods.mean_field import MeanCycle, lost_without_noise, settle
from repliswitch.models.registry import get_model

SHORT_CYCLE = CASES / "models/short_cycle.yaml"
BOTH = {FORWARDS, LOSS}


def point_of(model, **changes):
    return {name: parameter.default for name, parameter in model.parameters.items()} | changes


def flagged(model, **changes):
    model = get_model(model)
    point = point_of(model, **changes)
    lost = lost_without_noise(model, point, model.fixed_points_at(point))
    assert lost.dtype == bool
    return {transition for transition, is_lost in zip(model.transitions, lost, strict=True) if is_lost}


def slowly_flagged(path, **changes):
    model = get_model(path)
    point = point_of(model, **changes)
    fixed = model.fixed_points_at(point)
    states = {name: fixed.of(name) for name in model.states if fixed.stable[fixed.names.index(name)]}
    return SlowLineage(path, point).lost(states)


def first_cycles(path, **changes):
    """The compositions after each of four cycles from the last state: ours, and SciPy's."""
    model = get_model(path)
    point = point_of(model, **changes)
    fixed = model.fixed_points_at(point)
    cycle = MeanCycle(model, model.basins(point, fixed), model.chances(point), point["T_cycle"])
    slow = SlowLineage(path, point)
    ours = [fixed.of(model.states[-1])]
    expected = [ours[0]]
    for _ in range(4):
        ours.append(model.equations.composition(cycle(ours[-1][model.equations.columns])))
        expected.append(slow.cycle(expected[-1]))
    return np.array(ours[1:]), np.array(expected[1:])


def test_a_short_cycle_loses_the_silent_state():
    ours, _ = first_cycles(SHORT_CYCLE)
    assert ours[:, 1].round(2).tolist() == [0.60, 0.40, 0.19, 0.08]
    assert flagged(SHORT_CYCLE) == {LOSS}
    assert flagged(SHORT_CYCLE, T_cycle=10) == set()


@pytest.mark.parametrize(
    ("path", "changes"),
    [
        (SHORT_CYCLE, {}),
        (MODELS / "hmr_unreduced.yaml", {"T_cycle": 0.7, "p_inherit": 0.6}),
        (MODELS / "methylation_chain.yaml", {"T_cycle": 0.2}),
        (CASES / "models/one_way.yaml", {}),
        (CASES / "models/one_way.yaml", {"T_cycle": 100}),
    ],
)
def test_the_cycles_against_scipy(path, changes):
    ours, expected = first_cycles(path, **changes)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("p", [0.5, 0.8, 0.9999])
def test_both_sides_of_a_fold(p):
    """With one mark, the critical cycle is the least time in which any pM recovers to M."""

    def drift(m):
        return (1 - m) * (0.05 + 4 * m**4 / (0.45**4 + m**4)) - m

    def recovery_time(m):
        return quad(lambda x: 1 / drift(x), p * m, m, epsabs=0, epsrel=1e-11)[0]

    saddle = brentq(drift, 0.15, 0.5)
    silent = brentq(drift, 0.5, 1)
    critical = minimize_scalar(recovery_time, bounds=(saddle / p, silent), options={"xatol": 1e-9}).fun
    model = get_model(SHORT_CYCLE)
    closest = 1e-7 / (1 - p)  # a cycle this far from the critical one moves M by some 1e-7
    for margin in (0.1, 10 * closest, closest):
        assert flagged(model, p_inherit=p, T_cycle=critical * (1 - margin)) == {LOSS}
        assert flagged(model, p_inherit=p, T_cycle=critical * (1 + margin)) == set()


def critical_cycle_of_three_state(k_c, k_d, p):
    """Where a cycle leaves a small A − M as it is, by integrating the lineage on the diagonal A = M = x."""

    def drift(_, state):
        x = state[0]
        u = 1 - 2 * x
        return [(u - k_d * x) * (1 + k_c * x), k_c * u - k_d]

    def cycle(x, period):
        return solve_ivp(drift, (0, period), [p * x, np.log(p)], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]

    def log_gain(period):
        repeating = brentq(lambda x: cycle(x, period)[0] - x, 0, 0.5)
        return cycle(repeating, period)[1]

    return brentq(log_gain, 1e-3, 10)


@pytest.mark.parametrize(("k_c", "k_d", "p"), [(3, 0.5, 0.5), (13, 0.5, 0.5), (6, 2, 0.2), (40, 0.1, 0.9)])
def test_both_sides_of_the_pitchfork_in_three_state_and_in_its_model_file(k_c, k_d, p):
    critical = critical_cycle_of_three_state(k_c, k_d, p)
    as_file = get_model(ASYMMETRIC)
    for factor in (0.1, 1 - 1e-5, 1 + 1e-5, 10):
        expected = BOTH if factor < 1 else set()
        shared = {"k_d": k_d, "p_inherit": p, "T_cycle": critical * factor}
        assert flagged("three_state", k_c=k_c, **shared) == expected
        assert flagged(as_file, k_a=k_c, k_m=k_c, **shared) == expected


def test_unequal_feedbacks_lose_only_the_weaker_state():
    assert flagged(ASYMMETRIC, T_cycle=0.1) == slowly_flagged(ASYMMETRIC, T_cycle=0.1) == {FORWARDS}


def test_a_switch_that_the_first_replication_makes_is_not_blamed_on_the_cycle():
    assert rate(SHORT_CYCLE, "analytic", LOSS, p_inherit=0.25) > 0.5
    for period in (0.01, 0.3, 100):
        assert flagged(SHORT_CYCLE, p_inherit=0.25, T_cycle=period) == set()


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("hmr", {}),
        ("linear", {}),
        ("hmr_stochastic", {"T_cycle": 0.01}),
        ("three_state", {"k_c": 2, "T_cycle": 0.01}),
        ("three_state", {"p_inherit": 1, "T_cycle": 1e-9}),
        ("three_state", {"k_c": 1e18, "T_cycle": 1e12}),
        (SHORT_CYCLE, {"k": 1}),
        (SHORT_CYCLE, {"p_inherit": 1, "T_cycle": 1e-9}),
        (SHORT_CYCLE, {"T_cycle": 1e300}),
        (CASES / "models/one_way.yaml", {}),
        (MODELS / "hmr_unreduced.yaml", {"T_cycle": 1e5}),
        (MODELS / "three_marks.yaml", {}),
    ],
)
def test_nothing_is_flagged(model, changes):
    assert flagged(model, **changes) == set()


def test_with_three_states_only_the_destination_is_flagged_and_no_absent_state():
    path = MODELS / "three_marks.yaml"
    assert flagged(path, T_cycle=0.03) == {FORWARDS, "bivalent_to_silent"}
    assert flagged(path, T_cycle=0.03, k_b=1) == {FORWARDS}


def test_a_lineage_that_ends_in_an_unnamed_state(tmp_path):
    content = yaml.safe_load(ASYMMETRIC.read_text())
    content["parameters"] |= {"k_a": 20, "k_m": 20, "T_cycle": 0.01}
    content["definitions"] = {"by_A": "0.01 + k_a * A^2", "by_M": "0.01 + k_m * M^2"}
    content["reactions"][2:] = [{"from": mark, "to": "U", "rate": 1} for mark in "AM"]
    assert flagged(model_file(tmp_path, **content)) == set()
    content["states"]["bare"] = {"U": 1}
    assert flagged(model_file(tmp_path, **content)) == {"active_to_bare", "silent_to_bare"}


def test_a_mark_that_is_absent_does_not_grow_from_rounding(tmp_path):
    """A trace of M would take over at this cycle, since it spreads fast while dilution leaves room. There is none."""

    def with_basal(basal):
        rates = {"U A": "1 + 5 * A", "A U": "0.1 + 30 * M", "U M": f"{basal} + 20 * M", "M U": "0.1 + 3 * A"}
        reactions = [{"from": pair[0], "to": pair[2], "rate": text} for pair, text in rates.items()]
        return model_file(tmp_path, reactions=reactions, definitions={}, parameters={"N": 40, "T_cycle": 0.5})

    assert flagged(with_basal(1e-6)) == {FORWARDS}
    assert flagged(with_basal(0)) == set()


@pytest.mark.parametrize("angle", [1, 1e-3])
def test_a_lineage_that_circles_has_no_limit(angle):
    def turn(position):
        offset = complex(*(position - 0.3)) * np.exp(1j * angle)
        return 0.3 + np.array([offset.real, offset.imag]) * 0.1 / abs(offset)

    assert settle(turn, np.array([0.4, 0.3])) is None


def test_random_models_against_plain_iteration(tmp_path):
    random = np.random.default_rng(0)
    found = []
    for _ in range(8):
        path = model_file(tmp_path, random_model(random))
        found.append(flagged(path))
        assert found[-1] == slowly_flagged(path), path.read_text()
    assert any(found)
    assert not all(found)


def test_the_exact_rate_of_a_large_locus_is_high_only_where_flagged():
    assert flagged(SHORT_CYCLE, T_cycle=0.3) == {LOSS}
    assert rate(SHORT_CYCLE, "master", LOSS, N=400, T_cycle=0.3) > 0.2
    assert flagged(SHORT_CYCLE, T_cycle=1) == set()
    assert rate(SHORT_CYCLE, "master", LOSS, N=400, T_cycle=1) < 1e-4
