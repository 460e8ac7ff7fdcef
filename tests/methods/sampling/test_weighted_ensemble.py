"""The parts of `splitting`. test_splitting.py runs them together."""

import numpy as np
import pytest
from methods.sampling.loci import locus
from support import CASES, MODELS

from repliswitch.methods.sampling.splitting import (
    KnownRate,
    all_rates,
    rates_beside,
    relaxation,
    scarce_species,
    shows_another_path,
    size_of_replicates,
    widened,
)
from repliswitch.methods.sampling.weighted_ensemble import bin_edges, progress_scores, resample


def test_resampling_keeps_every_expected_weight_whatever_the_order():
    random = np.random.default_rng(0)
    weights = np.array([0.5, 0.3, 0, 0.15, 0.04, 0.01])
    edges = bin_edges(9, 0.01)
    draws = 20_000
    progress = np.tile([0.2, 0.9, 0.5, 0.2, -1, 0.7], (draws, 1))
    chosen = resample(np.tile(weights, (draws, 1)), progress, edges, random)
    new = np.array([np.sum((chosen == cell) * np.diff(edges), axis=1) for cell in range(len(weights))])
    np.testing.assert_allclose(new.sum(axis=0), 1)
    assert (abs(new.mean(axis=1) - weights) <= 4 * new.std(axis=1) / np.sqrt(draws) + 1e-12).all()
    assert not new[2].any()


def test_the_bins_keep_the_weight_of_a_very_light_leader():
    edges = bin_edges(200, 1e-35)
    chosen = resample(np.array([[1, 1e-30]]), np.array([[0.0, 1.0]]), edges, np.random.default_rng(0))
    assert np.diff(edges)[chosen[0] == 1].sum() == pytest.approx(1e-30, rel=0.5, abs=0)


def test_each_step_along_a_chain_is_equal_progress():
    sampler, _ = locus(MODELS / "methylation_chain.yaml")
    pure = 24 * np.eye(5)
    scores = progress_scores(sampler, pure[:1], pure[-1:])
    np.testing.assert_allclose(np.diff(sampler.total_score(scores, pure)), 0.25)


def test_only_the_region_in_which_the_states_differ_counts():
    sampler, _ = locus(CASES / "models/nucleation.yaml", N=5)
    scores = progress_scores(sampler, np.array([[0, 0, 0, 1, 0]]), np.array([[1, 1, 1, 0, 0]]))
    by_one_mark = sampler.total_score(scores, np.eye(5, dtype=int)) - sampler.total_score(scores, np.zeros(5, int))
    np.testing.assert_allclose(by_one_mark, [0, 0.5, 0.5, 0, 0])


def test_a_budget_past_the_limit_on_memory_makes_the_runs_longer():
    bins, burn_in, counted = size_of_replicates(floor=1e-4, age=2, density=50, most_bins=10**6)
    few_bins, same_burn_in, longer = size_of_replicates(floor=1e-4, age=2, density=50, most_bins=64)
    assert few_bins == 64 < bins
    assert same_burn_in == burn_in
    assert few_bins * (burn_in + longer) == pytest.approx(bins * (burn_in + counted), rel=0.05)


@pytest.mark.parametrize("rare", [1e-2, 1e-25])
def test_the_rates_of_an_exact_steady_state_are_those_of_the_definition(rare):
    """Configurations 0 and 3 are the cores. 1 and 2 lie beyond the separatrix from them, and mostly fall back."""
    step = np.array([[0, rare, 0, 0], [0.5, 0.3, 0, 0.2], [0.1, 0, 0.2, 0.7], [0, 0, 0.05, 0]])
    step += np.diag(1 - step.sum(axis=1))
    memberships = np.eye(2)[[0, 1, 0, 1]]
    over_time = np.array([np.linalg.matrix_power(step, t) @ memberships for t in range(33)])
    in_1, in_2 = rare / (0.7 + rare), 0.05 / 0.85  # the steady weights, by their balance
    flux = np.array([[0, 0.2 * in_1], [0.1 * in_2, 0]])
    excursions = np.array([[0, in_1], [in_2, 0]])
    of_cores = over_time[:, [0, 3]].swapaxes(0, 1)
    steady = relaxation(*(np.array([each] * 4) for each in (flux, excursions, np.array([of_cores] * 2), of_cores)))

    # By Kirchhoff's formula for the one cycle 0 -> 1 -> 3 -> 2 -> 0, which needs no subtraction.
    per_flux = np.array([0.7 / (0.2 * rare), 1 / 0.2, 1 / 0.1, 0.8 / (0.1 * 0.05)])
    shares = per_flux @ memberships / per_flux.sum()
    lambda_2 = np.sort(np.linalg.eigvals(step).real)[-2]
    back, forth = shares * (1 - lambda_2)
    for rate, _ in (all_rates(*steady), rates_beside(KnownRate(1, 0, back, 0), *steady)):
        np.testing.assert_allclose([rate[1, 0], rate[0, 1]], [back, forth], rtol=1e-6)


@pytest.mark.parametrize(("spread", "least"), [(0.01, 0.95), (0.5, 0.94), (0.8, 0.92)])
def test_a_widened_error_covers_the_mean_of_skewed_replicates(spread, least):
    """The last spread is about the widest that is not flagged."""
    replicates = np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, (40_000, 16))  # their mean is 1
    mean, error = replicates.mean(axis=1), replicates.std(axis=1, ddof=1) / 4
    assert np.mean(abs(mean - 1) < 2 * error) < least < np.mean(abs(mean - 1) < 2 * widened(mean, error)) < 0.97


@pytest.mark.parametrize(("p_inherit", "scarce"), [(0.5, []), (0.95, ["U"])])
def test_a_species_that_replication_makes_abundant_is_not_scarce(p_inherit, scarce):
    sampler, classifier = locus("three_state", N=160, k_c=10, p_inherit=p_inherit)
    found = scarce_species(sampler, *classifier.starts[:, None])
    assert [sampler.process.species[index] for index in found] == scarce


def conclude(looks, most_bins=10**6):
    """The verdict of exploratory ensembles that bring these multiples of the measured flux, and the bins of each.

    Any further one goes astray.
    """
    sizes = []

    def explore(bonus, bins):
        sizes.append(bins)
        return np.array(looks[len(sizes) - 1] if len(sizes) <= len(looks) else [0.1, 0, 0, 0])

    return shows_another_path(explore, 100, most_bins), sizes


@pytest.mark.parametrize(
    ("looks", "flagged"),
    [
        ([[2, 1, 0, 0]], False),
        ([[67, 24, 15, 14], [2, 1, 0.5, 0]], False),  # small ensembles had luck
        ([[500, 0, 0, 0], [4, 1, 0.5, 0]], False),
        ([[4, 0, 0, 0], [8, 4, 2, 0]], True),
        ([[900, 0, 0, 0], [180, 0, 0, 0]], True),
    ],
)
def test_a_sign_of_another_path_must_be_confirmed(looks, flagged):
    verdict, sizes = conclude(looks)
    assert verdict == flagged
    assert len(sizes) == len(looks) + (not flagged)


def test_the_closer_look_is_larger_within_the_limit_on_memory():
    _, (first, closer, _) = conclude([[4, 0, 0, 0], [0, 0, 0, 0]], most_bins=500)
    assert first < closer == 500


@pytest.mark.parametrize(("on_the_path", "ensembles"), [(0, 1), (1, 2), (5, 3)])
def test_the_bonus_grows_until_an_ensemble_goes_astray(on_the_path, ensembles):
    verdict, sizes = conclude([[1, 0.5, 0, 0]] * on_the_path)
    assert not verdict
    assert len(sizes) == ensembles
