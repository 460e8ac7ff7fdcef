"""What master declines to call a rate, and what it says then."""

import numpy as np
import pytest
from methods.master.exact_chain import network
from support import CASES, FORWARDS, LOSS, MODELS, may_have_several_rates

import repliswitch as rs
from repliswitch.methods.flags import SHORT_CYCLE
from repliswitch.methods.master import rare
from repliswitch.methods.master.counts import loss_chances
from repliswitch.methods.master.generation import Reachability
from repliswitch.methods.master.limits import Cause
from repliswitch.methods.master.method import MASTER, RATE_FLAGS
from repliswitch.methods.master.spectrum import Estimate
from repliswitch.methods.options import Options
from repliswitch.methods.relaxation import Switch
from repliswitch.models.parameters import as_values

QUICK = Options(rates_only=True, quick=True)


def computed(name, options, **parameters):
    model = rs.load_model(name)
    defaults = {name: parameter.default for name, parameter in model.parameters.items()}
    values = as_values({name: float(value) for name, value in (defaults | parameters).items()})
    return MASTER.solver(model).compute(model, values, model.fixed_points(values), options)


@may_have_several_rates
def test_a_row_that_holds_no_probabilities_is_flagged_whole():
    with pytest.warns(UserWarning, match="master cannot resolve active_to_.*: active is too short-lived"):
        result = rs.switching_rates(CASES / "models/fleeting_states.yaml", methods="master")
    assert result.resolved[0].values.tolist() == [False, False, True, True, True, True]
    assert result.share.sum() == pytest.approx(1)


def estimate_with(*eigenvalues):
    """For a chain in which every switch is possible, and is of the slowest modes."""
    count = len(eigenvalues)
    reachability = Reachability(np.ones(count, bool), ~np.eye(count, dtype=bool), np.ones((1, count), bool))
    estimate = Estimate(reachability, unread=None, wants_pedigrees=False)
    estimate.set_eigenvalues(np.array(eigenvalues), noise=1e-8)
    estimate.set_switch(Switch(np.array(eigenvalues), 1, None, None, []), noise=1e-8)
    return estimate


def test_a_slightly_negative_entry_is_flagged_alone():
    estimate = estimate_with(1, 0.8, 0.64)
    estimate.add_rates(np.array([[0, 0.2, -0.01], [0.1, 0, 0.1], [0.2, -0.03, 0]]), floor=0)
    modes = estimate.judged()
    assert modes.rate_causes.tolist() == [[None, None, Cause.INDIRECT], [None] * 3, [Cause.FLEETING] * 2 + [None]]
    assert modes.rates[0, 1] == 0.2


@pytest.mark.parametrize(
    ("second", "expected"),
    [(-0.1, [0.22, 0.88]), (-0.5, [np.nan] * 2), (0.3 + 0.2j, [np.nan] * 2), (-1e-7, [0.2, 0.8])],
)
def test_two_states_never_have_a_rate_above_one(second, expected):
    estimate = estimate_with(1, second)
    estimate.add_shares(np.array([0.8, 0.2]), floor=0)
    estimate.rates_from_shares()
    modes = estimate.judged()
    np.testing.assert_allclose(modes.rates[[0, 1], [1, 0]], expected)
    assert (modes.rate_causes[0, 1] is Cause.OSCILLATES) == np.isnan(expected[0])


def test_a_locus_that_halts_outside_every_state(tmp_path):
    rates = {"U A": "5 * A", "U M": "5 * M", "A U": "1 + 4 * M", "M U": "1 + 4 * A"}
    with pytest.warns(UserWarning, match="small basal rate"):
        result = rs.switching_rates(network(tmp_path, rates, {"active": "A", "silent": "M"}, N=8), methods="master")
    assert not result.resolved.any()
    assert "cannot resolve every stationary share" in result.notes
    assert "no reason" not in result.notes


def test_a_missing_rate_without_replication_is_only_a_note(tmp_path):
    """Without dilution, losing so fast a mark is rarer than 1e-300."""
    rates = {"U M": "0.01 + 1e9 * M^2", "M U": "1"}
    path = network(tmp_path, rates, {"active": "U", "silent": "M"}, N=80, T_cycle=1)
    result = rs.switching_rates(path, methods="master")
    assert result.resolved.all()
    assert np.isnan(result.rate_reactions_only.sel(transition=LOSS))
    assert f"rate_reactions_only is NaN for {LOSS}" in result.notes


def test_reactions_too_fast_for_a_large_chain():
    with pytest.warns(UserWarning, match="fire too many times in one cycle"):
        result = rs.switching_rates("three_state", {"N": 55, "T_cycle": 1e15}, "master")
    assert "no reason" not in result.notes


@pytest.mark.parametrize(
    ("name", "extreme"), [("three_state", {"T_cycle": 1e308}), ("hmr_stochastic", {"tau": 1e-320})]
)
def test_reactions_too_fast_for_floating_point(name, extreme):
    outputs = computed(name, Options(), N=2, **extreme)
    assert np.isnan(outputs["log10_rate"]).all()
    assert outputs[RATE_FLAGS[Cause.TOO_STIFF].name].all()


def test_a_short_cycle_is_flagged_unless_only_rates_are_wanted():
    assert computed("three_state", Options(), N=5, T_cycle=1)[SHORT_CYCLE.name].all()
    assert SHORT_CYCLE.name not in computed("three_state", Options(), N=5, T_cycle=10)
    assert SHORT_CYCLE.name not in computed("three_state", Options(rates_only=True), N=5, T_cycle=1)


def test_no_work_is_spent_on_a_tiny_rate_that_is_not_read(monkeypatch):
    point = {"N": 4, "k_sas2": 20, "k_sir2": 0.01}
    establishment, loss = 10 ** computed("hmr_stochastic", Options(), **point)["log10_rate"][:, 0]
    assert 0 < establishment < 1e-6

    for name in ("iterated_rates", "iterated_shares", "dense_rates", "dense_stationary"):
        monkeypatch.delattr(rare, name)
    outputs = computed("hmr_stochastic", Options(rates_only=True, skipped=(FORWARDS,)), **point)
    np.testing.assert_allclose(10 ** outputs["log10_rate"][:, 0], [np.nan, loss], rtol=1e-6)
    assert not any(flag.name in outputs for flag in MASTER.flags if flag.caution)


@pytest.mark.parametrize("size", [20, 50])
@pytest.mark.parametrize("k_c", [3, 30, 200])
def test_a_quick_check_has_three_digits(size, k_c):
    quick = computed("three_state", QUICK, N=size, k_c=k_c)["log10_rate"]
    full = computed("three_state", Options(rates_only=True), N=size, k_c=k_c)["log10_rate"]
    np.testing.assert_allclose(10**quick, 10**full, rtol=1e-3)


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_quick_check_resolves_every_shipped_model(path):
    short = {} if rs.load_model(path).deterministic else {"N": 2}  # a locus with positions is past master's limit
    assert np.isfinite(computed(path, QUICK, **short)["log10_rate"]).all()


def test_a_quick_check_gives_up_a_costly_point():
    outputs = computed(MODELS / "three_marks.yaml", QUICK, N=22, T_cycle=1e-4, p_inherit=1)
    assert np.isnan(outputs["log10_rate"]).all()
    assert outputs[RATE_FLAGS[Cause.GAVE_UP].name].all()


def test_two_species_are_limited_by_the_table_of_replication(tmp_path):
    path = network(tmp_path, {"U M": "0.01 + 8 * M^2", "M U": "1"}, {"active": "U", "silent": "M"}, N=20_000)
    with pytest.raises(rs.InputError, match=r"N = 10000000: master needs 800,000 GB .* Use simulation"):
        loss_chances(10**7, 1, 0.5)  # past the address space of any machine
    model = rs.load_model(path)
    assert MASTER.solver(model).cost(model, {"N": 20_000}, Options()).megabytes > 3200
    with pytest.warns(UserWarning, match="was not checked against master at N = 20,000"):
        rs.switching_rates(path)
