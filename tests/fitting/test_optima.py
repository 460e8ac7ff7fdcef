"""A profile that falls below its threshold again: the other optimum, and the values between that are rejected."""

import re
import zlib
from dataclasses import replace

import numpy as np
import pytest
from fitting.interfaces import fit_of, with_solver
from scipy.optimize import brentq
from support import CASES, LOSS, rate

from repliswitch.fitting.observations import Z
from repliswitch.fitting.result import run_fit
from repliswitch.methods.interface import Cost

RATE = 0.01
QUICK, SLOW = 1e-6, 0.1  # seconds a point
BOUNDS = [0.1, 100]


def made_up(miss, free, seconds=QUICK, sigma=0.1, table=None, error=None, smooth=True, **entry):
    """A fit by a method whose rate is RATE + sigma·RATE·miss(values), so that a row costs that miss squared."""
    fit = fit_of("hmr", (table or {}) | {"rate": [RATE] * (2 if table else 1), "sigma": sigma * RATE}, free, **entry)

    def compute(model, values, fixed, options):
        values = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        rates = RATE * np.maximum(1 + sigma * miss(values), 1e-9)
        errors = {"rate_error": np.array(error * sigma * RATE)} if error else {}
        return {"log10_rate": np.log10([rates, rates])} | errors

    fit = with_solver(fit, compute=compute, cost=lambda *_: Cost(seconds))
    return run_fit(replace(fit, method=replace(fit.method, smooth=smooth, samples=bool(error))))[0]


def gaps(fit, name):
    (line,) = [line for line in fit.estimates.splitlines() if line.startswith(f"{name} = ")]
    return np.array(re.findall(r"between ([\d.]+\d|\d) and ([\d.]+\d|\d)", line), float)


def optima(fit):
    """(optimum, parameter), in rising order."""
    found = np.vstack([fit.estimate, fit.profile_optimum_value.values[: fit.sizes["parameter"]].T])
    return found[np.argsort(found[:, 0])]


def test_a_rate_that_two_cycle_lengths_give(fit_with_cautions):
    table = CASES / "tables/two_optima.csv"
    fit = fit_with_cautions("three_state", table, {"T_cycle": [0.05, 50]}, {"k_c": 8}, method="master")

    def by_master(cycle):
        return rate("three_state", "master", LOSS, N=12, k_c=8, T_cycle=cycle).item()

    def rise(cycle):
        chance, pooled = by_master(cycle), 241 / 2000
        return 2 * (241 * np.log(pooled / chance) + 1759 * np.log((1 - pooled) / (1 - chance))) - Z**2

    both = [brentq(lambda cycle: by_master(cycle) - 241 / 2000, *ends, rtol=1e-5) for ends in ((0.05, 2), (2, 50))]
    between = [brentq(rise, cycle, 2, rtol=1e-5) for cycle in both]
    (caution,) = fit.cautions.splitlines()
    np.testing.assert_allclose(np.sort(np.array(re.findall(r"T_cycle = (\S+)", caution), float)), both, rtol=2e-3)
    rejected = re.search(r"a second optimum.* between (\S+) and (\S+) are rejected", caution).groups()
    np.testing.assert_allclose(np.array(rejected, float), between, rtol=2e-3)
    assert fit.lower < both[0] < both[1] < fit.upper


@pytest.mark.parametrize(("seconds", "seed"), [(QUICK, 0), *((SLOW, seed) for seed in range(12))])
def test_a_narrow_valley_beside_a_broad_one(seconds, seed):
    fit = made_up(
        lambda p: 3 * np.log(p["k_sir2"]) * (1 - p["k_sir2"] / 40), {"k_sir2": BOUNDS}, seconds, options={"seed": seed}
    )
    np.testing.assert_allclose(optima(fit).ravel(), [1, 40], rtol=1e-2)
    ends = [brentq(lambda k: 3 * np.log(k) * (1 - k / 40) - Z, *ends) for ends in ((1, 10), (10, 40))]
    np.testing.assert_allclose(gaps(fit, "k_sir2"), [ends], rtol=5e-3)


@pytest.mark.parametrize("seconds", [QUICK, SLOW])
def test_three_valleys(seconds):
    fit = made_up(lambda p: 5 * np.sin(np.pi / 2 * np.log(p["k_sir2"] / 3)), {"k_sir2": [0.2, 50]}, seconds)
    centres = 3 * np.exp([-2, 0, 2])
    np.testing.assert_allclose(optima(fit).ravel(), centres, rtol=1e-2)
    factor = np.exp(2 / np.pi * np.arcsin(Z / 5))
    np.testing.assert_allclose(gaps(fit, "k_sir2").T, [centres[:-1] * factor, centres[1:] / factor], rtol=5e-3)
    assert fit.cautions.count("(cost ") == 3


@pytest.mark.parametrize("seconds", [pytest.param(QUICK, marks=pytest.mark.slow), SLOW])
def test_an_optimum_that_two_profiles_find_is_named_once(seconds):
    def miss(p):
        x, y = np.log(p["k_sir2"]), np.log(p["k_sas2"])
        return np.where(p["N"] == 10, 2 * x * (3 - x), 5 * (y - x))

    fit = made_up(miss, {"k_sir2": BOUNDS, "k_sas2": BOUNDS}, seconds, sigma=0.01, table={"N": [10, 12]})
    np.testing.assert_allclose(optima(fit), np.exp([[0, 0], [3, 3]]), rtol=2e-2)
    np.testing.assert_allclose(np.log(gaps(fit, "k_sir2")), [np.sort(np.roots([2, -6, Z]))], rtol=5e-3)
    assert re.search(r"a second optimum.* k_sir2 between .*, and of k_sas2 between .* rejected", fit.cautions)
    for side in (fit.surface_x, fit.surface_y):
        assert side.min() < 1 < np.exp(3) < side.max()


@pytest.mark.parametrize("seconds", [pytest.param(QUICK, marks=pytest.mark.slow), SLOW])
def test_each_strain_has_its_own_other_optimum(seconds):
    def miss(p):
        x = np.log(p["k_sir2"])
        return np.where(p["N"] == 10, 2 * x * (3 - x), 3 * x * (2 - x))

    fit = made_up(miss, {"k_sir2": BOUNDS}, seconds, sigma=0.01, table={"N": [10, 12]}, per={"k_sir2": "N"})
    np.testing.assert_allclose(np.log(gaps(fit, "k_sir2[10]")), [np.sort(np.roots([2, -6, Z]))], rtol=5e-3)
    np.testing.assert_allclose(np.log(gaps(fit, "k_sir2[12]")), [np.sort(np.roots([3, -6, Z]))], rtol=5e-3)
    assert fit.cautions.count("(cost ") == 3


def test_values_without_a_rate_part_two_optima():
    def miss(p):
        x = np.log(p["k_sir2"])
        return np.where(np.abs(x - 1.5) < 1, np.nan, x * (3 - x))

    fit = made_up(miss, {"k_sir2": BOUNDS})
    np.testing.assert_allclose(np.log(gaps(fit, "k_sir2")), [[0.5, 2.5]], rtol=5e-3)


def noise(values):
    """A standard Normal draw for each value, as a seeded sampler has."""
    draws = [np.random.default_rng(zlib.crc32(value.tobytes())).standard_normal() for value in values.ravel()]
    return np.reshape(draws, values.shape)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("error", [0.3, 3])
def test_noise_in_a_flat_profile_is_no_optimum(seed, error):
    settings = {"sigma": 0.01, "error": error, "smooth": False, "options": {"seed": seed}}
    fit = made_up(lambda p: Z + error * (1 + noise(p["k_sir2"])), {"k_sir2": BOUNDS}, SLOW, **settings)
    assert "rejected" not in fit.cautions


def test_a_high_gap_is_found_through_noise():
    def miss(p):
        return 5 * np.log(p["k_sir2"]) * np.log(20 / p["k_sir2"]) + 0.2 * noise(p["k_sir2"])

    fit = made_up(miss, {"k_sir2": BOUNDS}, SLOW, sigma=0.01, error=0.2, smooth=False)
    np.testing.assert_allclose(optima(fit).ravel(), [1, 20], rtol=0.1)


def test_a_sliver_that_a_jump_cuts_off_is_no_optimum():
    def miss(p):
        x = np.log(p["k_sir2"])
        return 2 * x - 0.3 * (x > 1.03)

    fit = made_up(miss, {"k_sir2": BOUNDS})
    assert np.log(fit.upper.item()) == pytest.approx((Z + 0.3) / 2, rel=1e-3)
    assert "rejected" not in fit.cautions


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_steps_of_binomial_are_no_optima(fit_with_cautions, seed):
    table = {"c_SIR": [0.1, 0.14, 0.2, 0.26], "divisions": 2000}
    chances = rate("hmr", "binomial", LOSS, c_SIR=table["c_SIR"])
    table["events"] = np.random.default_rng(seed).binomial(2000, chances)
    assert "rejected" not in fit_with_cautions("hmr", table, ["k_sir2"], method="binomial").cautions
