"""The noise models, against SciPy's distributions and minimisers."""

import numpy as np
import pandas as pd
import pytest
from fitting.interfaces import fit_of, predict
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from support import LOSS, MODELS, rate

import repliswitch as rs

SIZES = np.array([6, 10, 14, 20])
# At these sizes the approximation is far from exact, which does not matter to the likelihood.
pytestmark = pytest.mark.filterwarnings("ignore:analytic counts replication noise alone")


def test_counts_against_an_independent_likelihood():
    events, divisions = np.array([41, 9, 3, 0]), np.array([900, 800, 1000, 300])

    def cost(k_c):
        return -2 * stats.binom.logpmf(events, divisions, rate("three_state", "analytic", N=SIZES, k_c=k_c)).sum()

    best = minimize_scalar(cost, bounds=(2.6, 10), options={"xatol": 1e-9})
    ends = [brentq(lambda k: cost(k) - best.fun - stats.chi2.ppf(0.95, 1), best.x, far) for far in (2.6, 10)]
    fit = rs.fit("three_state", pd.DataFrame({"N": SIZES, "events": events, "divisions": divisions}), ["k_c"])
    np.testing.assert_allclose([fit.estimate[0], fit.lower[0], fit.upper[0]], [best.x, *ends], rtol=1e-4)
    assert fit.attrs["objective"] == "binomial likelihood"


@pytest.mark.parametrize(
    ("errors", "scale"), [(None, "log"), ("sigma", "linear"), ("bars", "linear"), ("sigma", "log")]
)
def test_least_squares_against_an_independent_minimum(errors, scale):
    measured = rate("three_state", "analytic", N=SIZES, k_c=3.2) * [1.1, 0.9, 1.05, 0.97]
    sigma = measured * [0.1, 0.2, 0.05, 0.1]
    columns = {
        None: {},
        "sigma": {"sigma": sigma},
        "bars": {"low": measured - 1.959964 * sigma, "high": measured + 1.959964 * sigma},
    }

    def cost(k_c):
        model = rate("three_state", "analytic", N=SIZES, k_c=k_c)
        weights = 1 if errors is None else measured / sigma
        return np.square((np.log(model / measured) if scale == "log" else model / measured - 1) * weights).sum()

    best = minimize_scalar(cost, bounds=(2.6, 10), options={"xatol": 1e-9})
    fit = rs.fit("three_state", pd.DataFrame({"N": SIZES, "rate": measured} | columns[errors]), "k_c", scale=scale)
    np.testing.assert_allclose([fit.estimate[0], fit.cost], [best.x, best.fun], rtol=1e-5)
    assert cost(fit.upper.item()) == pytest.approx(fit.cost_threshold.item(), rel=2e-3)


def log_likelihood(fit, value):
    return fit.likelihood.log_likelihood(fit.likelihood.cost(predict(fit, [[value]])).item())


@pytest.mark.parametrize("errors", ["given", "unknown"])
@pytest.mark.parametrize("scale", ["linear", "log"])
def test_the_log_likelihood_of_stated_values(errors, scale):
    true = rate("three_state", "analytic", N=SIZES, k_c=3.2)
    measured = true * [1.1, 0.9, 1.05, 0.97]
    table = {"N": SIZES, "rate": measured}
    sigma = np.sqrt(np.mean(np.square(np.log(measured / true) if scale == "log" else measured - true)))
    if errors == "given":
        table["sigma"] = measured * [0.1, 0.2, 0.05, 0.1]
        sigma = table["sigma"] / measured if scale == "log" else table["sigma"]
    law = stats.lognorm(sigma, scale=true) if scale == "log" else stats.norm(true, sigma)
    fit = fit_of("three_state", table, "k_c", options={"scale": scale})
    assert log_likelihood(fit, 3.2) == pytest.approx(law.logpdf(measured).sum(), rel=1e-10)


def test_the_log_likelihood_of_a_table_with_every_kind_of_row():
    loss = rate("hmr", "analytic", LOSS).item()
    silent = (1 - loss) ** 5
    sorted_cells = {"state": ["silent", "active"], "start": "silent", "generation": 5}
    parts = [
        {"events": [12, 0, 3], "divisions": [900, 50, 3]},
        {"rate": [0.012], "sigma": 0.002},
        sorted_cells | {"cells": [470, 30], "total": 500},
        sorted_cells | {"share": [0.96, 0.04], "sigma": 0.01},  # the second says nothing new
        sorted_cells | {"generation": 0, "share": [1, 0]},  # and these say nothing at all
    ]
    fit = fit_of("hmr", pd.concat(map(pd.DataFrame, parts), ignore_index=True), "k_sir2")
    expected = stats.binom.logpmf([12, 0, 3], [900, 50, 3], loss).sum() + stats.norm.logpdf(0.012, loss, 0.002)
    expected += stats.binom.logpmf(470, 500, silent) + stats.norm.logpdf(0.96, silent, 0.01)
    assert log_likelihood(fit, 24.5) == pytest.approx(expected, rel=1e-10)
    assert fit.likelihood.independent_count == 6


def test_a_row_of_events_has_the_deviance_residual_of_a_binomial():
    events = np.array([0, 3, 20, 100])
    loss = rate("hmr", "analytic", LOSS).item()
    fit = fit_of("hmr", {"events": events, "divisions": 100}, "k_sir2")
    deviance = 2 * (stats.binom.logpmf(events, 100, events / 100) - stats.binom.logpmf(events, 100, loss))
    (residuals,) = fit.likelihood.row_residuals(predict(fit, [[24.5]]))
    np.testing.assert_allclose(residuals, np.sign(events - 100 * loss) * np.sqrt(deviance), rtol=1e-10)


@pytest.mark.parametrize("listed", [3, 2, 1])
def test_three_states_against_scipys_multinomial(listed):
    cells = np.array([700, 180, 120])
    table = {"state": ["silent", "active", "bivalent"], "cells": cells, "total": 1000, "start": "silent"}
    table = pd.DataFrame(table).assign(generation=3, N=4)[:listed]
    fit = fit_of(MODELS / "three_marks.yaml", table, "k_a", method="master")
    prediction = predict(fit, [[13]])

    rates = rs.switching_rates(fit.model, {"N": 4, "k_a": 13}, "master").rate.values[0]
    matrix = np.zeros((3, 3))
    matrix[~np.eye(3, dtype=bool)] = rates
    shares = np.linalg.matrix_power(matrix + np.diag(1 - matrix.sum(axis=1)), 3)[2, [2, 0, 1]]
    if listed == 1:
        cells = np.array([700, 300])
        shares = np.array([shares[0], 1 - shares[0]])
    deviance = 2 * (stats.multinomial.logpmf(cells, 1000, cells / 1000) - stats.multinomial.logpmf(cells, 1000, shares))
    assert fit.likelihood.cost(prediction).item() == pytest.approx(deviance)
    assert np.square(fit.likelihood.row_residuals(prediction)).sum() == pytest.approx(deviance)
    assert fit.likelihood.independent_count == min(listed, 2)
    assert log_likelihood(fit, 13) == pytest.approx(stats.multinomial.logpmf(cells, 1000, shares))
