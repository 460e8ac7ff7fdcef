"""A closed form that claims to be slow is interpolated, and its plain fit says what must come out."""

import copy

import numpy as np
import pandas as pd
import pytest
from fitting.interfaces import fit_of
from scipy.interpolate import RBFInterpolator
from support import TITRATION

import repliswitch as rs
from repliswitch.fitting.problem import Problem
from repliswitch.fitting.surrogate import Spline, Surrogate

pytestmark = pytest.mark.filterwarnings("ignore::repliswitch.errors.Notice")
BOUNDS = {"k_sir2": [5, 200], "k_sas2": [0.1, 10], "V_max": [1.5, 8]}


def claiming(model, seconds=0.01):
    """The model, said to take so long for a point. It lists each set of kinetic parameters that it solves."""
    original = rs.load_model(model)
    slow = copy.copy(original)
    slow.fixed_point_seconds = seconds
    solved = slow.solved = []

    def fixed_points(values):
        solved.extend(np.broadcast(*(values[name] for name in original.kinetic)))
        return original.fixed_points(values)

    slow.fixed_points = fixed_points
    return slow


def as_if_slow(model, *arguments, **options):
    return rs.fit(claiming(model), *arguments, **options)


def counts(seed, k_sir2=24.5):
    c_sir = [0.08, 0.11, 0.15, 0.2, 0.26]
    loss = rs.switching_rates("hmr", {"c_SIR": c_sir, "k_sir2": k_sir2}, "analytic").rate.values[0, 1]
    events = np.random.default_rng(seed).binomial(3000, loss)
    return pd.DataFrame({"c_SIR": c_sir, "events": events, "divisions": 3000})


def assert_same_fit(quick, plain):
    """Each end lies within 1% of its distance from the estimate."""
    assert quick.cost.item() == pytest.approx(plain.cost.item(), rel=1e-5)
    for end in ("lower", "upper"):
        with np.errstate(divide="ignore"):
            found, expected = (np.log(fit[end] / plain.estimate) for fit in (quick, plain))
        np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize(("seed", "free"), [(0, ["k_sir2"]), (1, ["k_sir2", "V_max"])])
def test_counts(seed, free):
    arguments = ("hmr", counts(seed), {name: BOUNDS[name] for name in free})
    assert_same_fit(as_if_slow(*arguments), rs.fit(*arguments))


def test_strains():
    table = pd.concat([counts(2).assign(strain="wt"), counts(3, 20).assign(strain="mut")], ignore_index=True)
    arguments = ("hmr", table, {"k_sir2": BOUNDS["k_sir2"]})
    quick = as_if_slow(*arguments, per={"k_sir2": "strain"})
    plain = rs.fit(*arguments, per={"k_sir2": "strain"})
    assert_same_fit(quick, plain)
    np.testing.assert_allclose(quick.pooled_cost, plain.pooled_cost, rtol=1e-5)


def test_shares():
    table = {"state": "silent", "start": "silent", "generation": [2, 8, 30], "cells": [1965, 1850, 1530], "total": 2000}
    arguments = ("hmr", pd.DataFrame(table), {"k_sir2": BOUNDS["k_sir2"]})
    assert_same_fit(as_if_slow(*arguments), rs.fit(*arguments))


def test_a_ridge_beside_an_edge_and_its_surface(paper):
    quick = as_if_slow("hmr", TITRATION, {name: BOUNDS[name] for name in ("k_sir2", "k_sas2")})
    assert_same_fit(quick, paper)
    np.testing.assert_allclose(quick.combination_upper, paper.combination_upper, rtol=1e-3)

    table = rs.read_measurements(TITRATION)
    grid = {"k_sir2": quick.surface_x.values, "k_sas2": quick.surface_y.values, "c_SIR": table.c_SIR.values}
    loss = rs.switching_rates("hmr", grid, "analytic").rate[0, 1].transpose(*grid).values
    costs = np.square(loss - table.rate.values).sum(axis=-1)
    np.testing.assert_allclose(quick.surface_cost, costs, rtol=0.1)  # and NaN in the same places


def test_a_spline_that_is_wrong_and_sure_of_itself_moves_no_end(monkeypatch):
    arguments = ("hmr", counts(0), {"k_sir2": BOUNDS["k_sir2"]})
    plain = rs.fit(*arguments)
    value = Spline.value
    monkeypatch.setattr(Spline, "value", lambda spline: (value(spline)[0] + 0.01, 0 * value(spline)[1]))
    assert_same_fit(as_if_slow(*arguments), plain)


def test_no_point_is_solved_twice_and_most_not_at_all(monkeypatch):
    def solved():
        model = claiming("hmr")
        rs.fit(model, counts(1), {name: BOUNDS[name] for name in ("k_sir2", "V_max")})
        return model.solved

    points = solved()
    assert len(set(points)) == len(points)

    monkeypatch.setattr(Surrogate, "predict", Surrogate.solve)
    monkeypatch.setattr(Surrogate, "jacobian", lambda surrogate, vector, directions: None)
    assert len(solved()) > 2 * len(points)


def test_beside_an_infeasible_vector_one_row_tells_that_another_is_too():
    model = claiming("hmr")
    problem = Problem(fit_of(model, TITRATION, "k_sir2"))
    problem.costs(np.log([[24.5], [1000]]))
    solved_before = len(model.solved)

    assert problem.approximate.costs(np.log([[900]])) == np.inf
    assert len(model.solved) == solved_before + 1
    assert problem.approximate.costs(np.log([[26]])) == problem.costs(np.log([[26]])) < np.inf


def test_an_optimum_on_the_edge_of_bistability():
    table = pd.DataFrame({"c_SIR": [0.2, 0.3, 0.4], "events": [20, 3, 0], "divisions": 10_000})
    arguments = ("hmr", table, {"k_sir2": BOUNDS["k_sir2"]})
    quick = as_if_slow(*arguments)
    plain = rs.fit(*arguments)
    assert "edge of bistability" in quick.attrs["cautions"]
    for name in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(quick[name], plain[name], rtol=1e-4)


@pytest.mark.slow
def test_three_free_parameters():
    table = pd.concat([counts(4), counts(5)], ignore_index=True)
    arguments = ("hmr", table, {"k_sir2": BOUNDS["k_sir2"], "V_max": BOUNDS["V_max"], "p_inherit": [0.2, 0.8]})
    assert_same_fit(as_if_slow(*arguments), rs.fit(*arguments))


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_cores():
    model = claiming("three_state", seconds=0.1)  # so that each point is worth sending to another core
    table = pd.DataFrame({"N": [6, 9, 12], "events": [700, 560, 440], "divisions": 2000})
    one, two = (rs.fit(model, table, ["k_c"], method="master", cores=cores) for cores in (1, 2))
    assert one.equals(two)
    assert one.attrs["notes"] == two.attrs["notes"]


def scattered(dimension, seed):
    offsets = np.random.default_rng(seed).normal(0, 0.3, ((dimension + 1) * (dimension + 2) + 6, dimension))
    return offsets[np.argsort(np.linalg.norm(offsets, axis=1))]


def smooth(offsets):
    return np.sin(1 + offsets.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_spline_is_scipys_quintic_spline(dimension):
    offsets = scattered(dimension, 0)
    theirs = RBFInterpolator(offsets, smooth(offsets), kernel="quintic")
    spline = Spline(offsets, smooth(offsets))
    axes = np.eye(dimension)
    np.testing.assert_allclose(spline.value()[0], theirs(0 * axes[:1])[0], atol=1e-6)
    np.testing.assert_allclose(
        spline.derivatives(axes)[0], (theirs(1e-4 * axes) - theirs(-1e-4 * axes)) / 2e-4, atol=1e-5
    )


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_splines_error_covers_the_truth(dimension):
    for seed in range(30):
        offsets = scattered(dimension, seed)
        value, error = Spline(offsets, smooth(offsets)).value()
        assert abs(value - np.sin(1)) < 3 * error + 1e-8


def test_a_jump_swells_the_error():
    offsets = scattered(2, 0)
    _, error = Spline(offsets, smooth(offsets)).value()
    _, with_jump = Spline(offsets, smooth(offsets) + 0.1 * (offsets[:, :1] > 0)).value()
    assert with_jump > 10 * error


def test_points_on_a_line_fix_no_slope_across_it():
    offsets = scattered(2, 0) * [1, 0]
    _, (along, across) = Spline(offsets, smooth(offsets)).derivatives(np.eye(2))
    assert along < 0.01 and across > 1
