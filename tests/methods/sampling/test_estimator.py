"""The parts of `simulation`: the estimator, on small Markov chains whose rates are known, and the restarts."""

from types import SimpleNamespace

import numpy as np
import pytest
from methods.sampling.loci import locus
from scipy.stats import norm, poisson, sem
from support import CASES

from repliswitch.methods.sampling import causes
from repliswitch.methods.sampling.correlations import Correlations, standard_error, subsamples, through_jumps
from repliswitch.methods.sampling.culture import sort_culture
from repliswitch.methods.sampling.estimator import from_correlations
from repliswitch.methods.sampling.lineages import MAX_BYTES, MAX_ROUND, Round, rounds
from repliswitch.models.classify import Classifier


def summed(paths, labels):
    """paths[lineage, cell] are configurations, and `labels` gives the state of each. Their number is the feature."""
    memberships = np.eye(max(labels) + 1)[np.array(labels)[paths]]
    correlations = Correlations(np.zeros((max(labels) + 1, 1)), generations=paths[:, 1:].size)
    correlations.add(memberships, paths[..., None], typical=np.ones(paths.shape, bool))
    return correlations


def estimated(correlations):
    none_left_for_good = np.zeros(correlations.states.shape[1], bool)
    return from_correlations(correlations, sort_culture(correlations, none_left_for_good))


def walk(chain, starts, lineage_count=4000, length=20):
    random = np.random.default_rng(0)
    cells = [np.resize(starts, lineage_count)]
    for _ in range(length):
        cells.append((random.random((lineage_count, 1)) > np.cumsum(chain, axis=1)[cells[-1], :-1]).sum(axis=1))
    return np.transpose(cells)


def causes_of(found, source, target):
    return [cause for cause, holds in found.causes.items() if holds[source, target]]


def test_the_jackknife_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(0).random((16, 3))
    means = subsamples(values) / subsamples(np.ones_like(values))
    np.testing.assert_allclose(standard_error(means), sem(values))


def test_the_error_of_a_step_is_its_scatter_between_repeats():
    """A mean that lies one standard error from the step crosses it in 16% of repeats, and in no subsample."""
    values = np.random.default_rng(0).normal(size=(48, 200))
    means = subsamples(values) / subsamples(np.ones_like(values))
    steps, doubled = through_jumps(lambda mean: (1.0 * (mean > means[0] + sem(values)), 2 * mean), means)
    assert np.mean(standard_error(steps) ** 2) == pytest.approx(norm.sf(1), rel=0.1)
    np.testing.assert_allclose(doubled, 2 * means, atol=1e-12)


def test_the_sums_are_those_over_every_pair_within_a_lineage():
    paths = np.random.default_rng(0).integers(3, size=(7, 12))
    correlations = summed(paths, labels=[0, 1, 2])
    for lag, step in [(0, 0), (0, 1), (4, 0), (8, 1)]:
        pairs = np.zeros((3, 3))
        for path in paths:
            for age in range(len(path) - lag - 1):
                pairs[path[age], path[age + lag + step]] += 1
        found = correlations.between(correlations.states, correlations.states, lag, step)[0]
        np.testing.assert_array_equal(found, pairs)


def test_recrossings_and_atypical_starts_do_not_bias_the_rates():
    """Every lineage starts at the edge of a state, from which many cells cross and come straight back."""
    chain = np.array([[0.9, 0.1, 0, 0], [0.5, 0.1, 0.4, 0], [0, 0.5, 0.1, 0.4], [0, 0, 0.05, 0.95]])
    roots, vectors = np.linalg.eig(chain.T)
    first, second = np.argsort(-roots)[:2]
    shares = vectors[:, first].reshape(2, 2).sum(axis=1) / vectors[:, first].sum()
    exact = shares[::-1] * (1 - roots[second])

    found = estimated(summed(walk(chain, starts=[1, 2]), labels=[0, 0, 1, 1]))
    between = ([0, 1], [1, 0])
    assert (abs(found.rate[between] - exact) < 3 * found.error[between]).all()
    assert (found.error[between] < 0.05 * exact).all()


def test_the_pedigree_rate_is_that_of_the_culture_and_not_of_the_starts():
    """The second state is rare, and half of its cells are visitors. Half of the lineages start deep within it."""
    chain = np.array([[0.98, 0.02, 0], [0.85, 0.05, 0.1], [0, 0.1, 0.9]])
    culture = np.linalg.matrix_power(chain, 1000)[0]
    exact = [0.02, 0.85 * culture[1] / culture[1:].sum()]

    found = estimated(summed(walk(chain, starts=[0, 2]), labels=[0, 1, 1]))
    between = ([0, 1], [1, 0])
    assert (abs(found.pedigree_rate[between] - exact) < 3 * found.pedigree_error[between]).all()
    assert (found.pedigree_error[between] < 0.1 * np.array(exact)).all()


@pytest.mark.parametrize("switches", [0, 1, 3])
def test_a_few_switches_give_the_poisson_bound(switches):
    paths = np.tile([[0], [1]], (10, 501))
    paths[0 : 2 * switches : 2, 250:] = 1
    found = estimated(summed(paths, labels=[0, 1]))
    mothers = (paths[:, :-1] == 0).sum()
    assert causes_of(found, 0, 1) == [causes.TOO_FEW]
    assert poisson.cdf(switches, found.upper_bound[0, 1] * mothers) == pytest.approx(0.05, rel=0.02)


def test_a_switch_that_was_not_seen_has_a_bound_and_no_rate_of_zero():
    chain = np.array([[0.9, 0.1, 0], [0.1, 0.9, 0], [0, 0.1, 0.9]])
    found = estimated(summed(walk(chain, starts=[0, 1, 2], lineage_count=12, length=10), labels=[0, 1, 2]))
    assert causes_of(found, 0, 2) == [causes.TOO_FEW]
    assert found.upper_bound[0, 2] > 0


def test_recrossings_neither_make_a_rate_nor_inflate_its_bound():
    """Cells of the second state look like the first for one generation in a hundred, and none ever switches."""
    chain = np.array([[1, 0, 0], [0, 0, 1], [0, 0.01, 0.99]])
    paths = walk(chain, starts=[0, 2])
    found = estimated(summed(paths, labels=[0, 0, 1]))
    label_changes = ((paths[:, :-1] == 2) & (paths[:, 1:] == 1)).sum() / (paths[:, :-1] == 2).sum()
    assert causes_of(found, 1, 0) == [causes.TOO_FEW]
    assert found.upper_bound[1, 0] < label_changes / 10


def test_an_oscillation_between_two_states_is_no_switching():
    ring = 0.2 * np.eye(4) + 0.8 * np.roll(np.eye(4), 1, axis=1)
    found = estimated(summed(walk(ring, starts=[0, 2]), labels=[0, 0, 1, 1]))
    assert causes_of(found, 0, 1) == [causes.INSEPARABLE]
    assert np.isnan([found.rate, found.upper_bound]).all()


@pytest.mark.parametrize(
    ("leaving", "to_middle", "to_last"),
    [(0.04, [], [causes.NEGATIVE]), (0.2, [causes.NO_PROBABILITY], [causes.NO_PROBABILITY])],
)
def test_a_slightly_negative_rate_is_flagged_alone_and_a_larger_one_with_its_row(leaving, to_middle, to_last):
    """The middle state has two steps, so the last fills later than three states can describe."""
    chain = np.array([[0.9, 0.1, 0, 0], [0, 0.2, 0.8, 0], [0, 0, 1 - leaving, leaving], [0.05, 0, 0, 0.95]])
    found = estimated(summed(walk(chain, starts=[0, 1, 3]), labels=[0, 1, 1, 2]))
    assert causes_of(found, 0, 1) == to_middle
    assert causes_of(found, 0, 2) == to_last


def test_each_state_gets_as_many_settled_mothers():
    sampler, classifier = locus(CASES / "models/one_way.yaml", N=12, T_cycle=1500)
    every_round = list(rounds(sampler, classifier, 20_000))
    assert sum(latest.memberships[:, :-1].sum() for latest in every_round) == 20_000
    settled = sum(latest.memberships[:, :-1][latest.settled()[:, :-1]].sum(axis=0) for latest in every_round)
    assert settled[0] == pytest.approx(settled[1], rel=0.1)


def test_a_state_that_fills_from_a_brief_one_still_gets_lineages_of_its_own():
    sampler, classifier = locus(CASES / "models/commitment.yaml")
    spent = np.zeros(2)
    for latest in rounds(sampler, classifier, 6000):
        spent[latest.source] += latest.memberships[:, :-1].sum()
    assert spent.min() > 1500


@pytest.mark.parametrize(("cell_bytes", "most"), [(1, MAX_ROUND), (100_000, MAX_BYTES // 100_000)])
def test_a_round_is_bounded_in_generations_and_in_bytes(cell_bytes, most):
    """These cells never change."""
    starts = np.int8([[0], [1]]).repeat(cell_bytes, axis=1)
    classifier = Classifier(("active", "silent"), starts, lambda cells: np.eye(2)[cells[:, 0]])
    sampler = SimpleNamespace(
        random=np.random.default_rng(0), follow=lambda cells, length: cells[:, None].repeat(1 + length, axis=1)
    )
    largest = max(latest.cells[:, 1:, 0].size for latest in rounds(sampler, classifier, 24 * most))
    assert most / 2 < largest <= most


def test_a_cell_is_left_out_only_on_reaching_a_state_that_its_lineage_did_not_start_in():
    memberships = np.eye(3)[None, [0, 1, 0, 1, 1, 2, 2]]
    typical = Round(cells=memberships, memberships=memberships, source=0).typical()
    assert typical[0].tolist() == [True, False, True, False, True, False, True]


def test_a_cell_settles_in_another_state_only_after_ten_generations_and_never_on_a_separatrix():
    memberships = np.array([[[1, 0], [0.5, 0.5], [1, 0], *[[0, 1]] * 11]])
    settled = Round(cells=memberships, memberships=memberships, source=0).settled()
    assert np.flatnonzero(settled).tolist() == [0, 2, 12, 13]
