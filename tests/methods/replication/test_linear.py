"""Across straight separatrices: reference values, independent integrals and sums, and what holds for every method."""

import math
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.special import logsumexp
from scipy.stats import binom, norm
from support import APPROXIMATIONS, LOSS, rate

import repliswitch as rs


def random_lines(count, seed):
    """Seeded parameters of the model `linear`, each with its active state above the separatrix."""
    random = np.random.default_rng(seed)
    while count:
        point = {
            "N": int(random.integers(2, 120)),
            "c_a": round(random.uniform(0.2, 0.7), 2),
            "c_m": round(random.uniform(0.01, 0.29), 2),
            "alpha": random.choice([0, 0.25, 0.7, 1, 1.5, 3]),
            "beta": random.choice([-0.05, 0, 0.1, 0.3]),
            "p_inherit": random.choice([0.1, 0.5, 0.85]),
        }
        if point["c_a"] > point["alpha"] * point["c_m"] + point["beta"]:
            count -= 1
            yield point


def is_reachable(point):
    """Whether the daughter with no A and all of her mother's M is on the separatrix or across it."""
    return point["alpha"] * point["c_m"] + point["beta"] >= 0


@pytest.mark.parametrize(
    ("c_a", "analytic", "gaussian", "binomial"),
    [
        (0.25, 0.2990807263417641, 0.29887733, 0.4159059524536146),
        (0.35, 0.07633069017621502, 0.076316331, 0.09246667101979247),
        (0.50, 0.005614943326458344, 0.0056146568, 0.008336923900060344),
        (0.75, 3.302002436034179e-5, 3.3019567e-5, 3.08482038882118e-5),
    ],
)
def test_figure_2(c_a, analytic, gaussian, binomial):
    for noise in (1, 1 - 4e-16, 1 + 4e-16):
        point = {"c_a": c_a * noise, "c_m": 0.2, "N": 50}
        assert rate("linear", "analytic", **point) == pytest.approx(analytic, rel=1e-10)
        assert rate("linear", "gaussian", **point) == pytest.approx(gaussian, rel=1e-6)
        assert rate("linear", "binomial", **point) == pytest.approx(binomial, rel=1e-10)


def test_other_reference_values():
    assert rate("three_state", "analytic") == pytest.approx(5.37555883648e-5, rel=1e-11)
    assert rate("three_state", "analytic", variable="log10_rate", N=20000, k_c=6) == pytest.approx(
        -3457.1151368678, abs=1e-9
    )
    assert rate("hmr", "gaussian", LOSS) == pytest.approx(0.0088616121, rel=1e-8)
    assert rate("hmr", "binomial", LOSS) == pytest.approx(0.005859375, rel=1e-12)
    assert (rate("hmr", "binomial", c_SIR=[0.1, 0.25, 0.55], N=range(1, 40)) == 0).all()


@pytest.mark.parametrize("ties", ["switch", "split", "stay"])
def test_symmetry_and_order(ties):
    sweep = {"N": [1, 5, 40, 900], "k_c": [2.51, 3, 30], "p_inherit": [0.05, 0.5, 0.95]}
    logs = rs.switching_rates("three_state", sweep, APPROXIMATIONS, ties=ties).log10_rate
    np.testing.assert_allclose(logs[:, 0], logs[:, 1], rtol=1e-9, atol=1e-12)
    assert (logs[1] <= logs[0] + 1e-9).all()
    assert (logs[0].diff("N") < 0).all()
    assert (logs <= 0).all()


@pytest.mark.parametrize("model", ["three_state", "linear", "hmr"])
def test_without_dilution_nothing_switches(model):
    assert (rs.switching_rates(model, {"p_inherit": 1}, APPROXIMATIONS).rate == 0).all()


@pytest.mark.parametrize("point", list(random_lines(8, 3)))
def test_analytic_against_mpmath(point):
    size, a, m, alpha, beta, p = (mpmath.mpf(float(value)) for value in point.values())
    expected = mpmath.ncdf(beta, p * (a - alpha * m), mpmath.sqrt(p * (1 - p) * (a + alpha**2 * m) / size))
    if not is_reachable(point):
        expected = 0
    assert rate("linear", "analytic", **point) == pytest.approx(float(expected), rel=1e-11)


def test_the_asymptote_is_the_limit_of_the_closed_form():
    logs = rs.switching_rates("three_state", {"N": [1, 100, 10_000]}, ["analytic", "asymptote"]).log10_rate[:, 0].values
    a_squared = 0.5**2 / (5 / 6) / 2
    assert np.isnan(logs[1, 0])
    assert 10 ** logs[1, 1] == pytest.approx(np.exp(-100 * a_squared) / (2 * np.sqrt(a_squared * np.pi * 100)))
    assert 0 < logs[1, 2] - logs[0, 2] < 2e-4


@pytest.mark.parametrize("point", list(random_lines(25, 1)))
def test_gaussian_against_dblquad(point):
    size, a, m, alpha, beta, p = point.values()
    sd_a, sd_m = (math.sqrt(p * (1 - p) * c / size) for c in (a, m))

    def density(x, y):
        return math.exp(-(((x - p * a) / sd_a) ** 2 + ((y - p * m) / sd_m) ** 2) / 2) / (2 * math.pi * sd_a * sd_m)

    kinks = [0, p * m, p * m + 5 * sd_m, -beta / (alpha or 1), (1 - beta) / (1 + alpha), 1]
    cuts = np.unique(np.clip(kinks, 0, 1))
    top = lambda y: max(0, min(alpha * y + beta, 1 - y))  # noqa: E731
    expected = sum(dblquad(density, low, high, 0, top, epsabs=0, epsrel=1e-11)[0] for low, high in pairwise(cuts))
    if not is_reachable(point):
        expected = 0
    assert rate("linear", "gaussian", **point) == pytest.approx(expected, rel=1e-9, abs=1e-300)


def test_gaussian_far_below_underflow_against_mpmath():
    size, a, m = 20000, mpmath.mpf(2) / 3, mpmath.mpf(1) / 6
    sd_a, sd_m = (mpmath.sqrt(c / 4 / size) for c in (a, m))
    peak = a * m / (a + m)
    integrand = lambda y: mpmath.npdf(y, m / 2, sd_m) * mpmath.ncdf(y, a / 2, sd_a) * mpmath.mpf(10) ** 1300  # noqa: E731
    expected = mpmath.log10(mpmath.quad(integrand, mpmath.linspace(peak - 0.02, peak + 0.02, 21))) - 1300
    assert rate("three_state", "gaussian", variable="log10_rate", N=size) == pytest.approx(float(expected), abs=1e-9)


def test_gaussian_with_one_mark_absent():
    daughters = norm(0.25, np.sqrt(0.5 / 4 / 30))
    assert rate("linear", "gaussian", N=30, c_m=0, beta=0.1) == pytest.approx(
        daughters.cdf(0.1) - daughters.cdf(0), rel=1e-12
    )


def test_gaussian_so_far_out_that_only_the_exponent_counts():
    point = {"variable": "log10_rate", "N": [10, 10**6, 10**12], "p_inherit": 1 - 1e-12}
    np.testing.assert_allclose(
        rate("three_state", "gaussian", **point), rate("three_state", "analytic", **point), 1e-11
    )


@pytest.mark.parametrize("point", list(random_lines(40, 2)))
def test_binomial_against_exact_fractions(point):
    size, a, m, alpha, beta, p = (Fraction(str(value)) for value in point.values())
    n_a, n_m = round(size * a), round(size * m)
    chances = np.outer(binom.pmf(range(n_a + 1), n_a, float(p)), binom.pmf(range(n_m + 1), n_m, float(p)))
    margin = np.array([[i - alpha * j - beta * size for j in range(n_m + 1)] for i in range(n_a + 1)])
    for ties, share in (("switch", 1), ("split", 0.5), ("stay", 0)):
        expected = chances[margin < 0].sum() + share * chances[margin == 0].sum()
        assert rate("linear", "binomial", options={"ties": ties}, **point) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(("size", "p"), [(6000, 0.5), (60_000, 0.02), (6000, 0.999)])
def test_binomial_far_below_underflow(size, p):
    n_a, n_m = size * 2 // 3, size // 6
    kept = np.arange(n_m + 1)
    expected = logsumexp(binom.logpmf(kept, n_m, p) + np.logaddexp.accumulate(binom.logpmf(kept, n_a, p))) / np.log(10)
    both = rs.switching_rates("three_state", {"N": size, "p_inherit": p}, "binomial").log10_rate
    np.testing.assert_allclose(both, expected, rtol=1e-11)


@pytest.mark.parametrize("p", [5e-324, 1e-200, 1e-30, 1 - 2**-53])
def test_binomial_at_extreme_chances_against_mpmath(p):
    """The mothers have 20 and 5 nucleosomes of the two marks."""
    with mpmath.workdps(40):
        kept = mpmath.mpf(p)
        chance = lambda k, n: mpmath.binomial(n, k) * kept**k * (1 - kept) ** (n - k)  # noqa: E731
        expected = mpmath.log10(sum(chance(a, 20) * chance(m, 5) for m in range(6) for a in range(m)))
    both = rs.switching_rates("three_state", {"N": 30, "p_inherit": p}, "binomial", ties="stay").log10_rate
    np.testing.assert_allclose(both, float(expected), rtol=1e-11)
