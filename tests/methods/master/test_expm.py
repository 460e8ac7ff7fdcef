"""Both factorisations and exp(Q·t), on random graphs that are no lattice."""

import mpmath as mp
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm
from scipy.stats import poisson

from repliswitch.methods.master.expm import Propagator
from repliswitch.methods.master.limits import Budget, Tails
from repliswitch.methods.master.linear_solve import LevelFactors, SparseFactors, find_ordering

SHIFT = 0.1


def as_generator(jumps):
    np.fill_diagonal(jumps, 0)
    return sparse.csr_array(jumps - np.diag(jumps.sum(axis=0)))


def random_generator(random, length):
    """Its jumps go only forwards between a few groups, and some configurations have none."""
    group = random.integers(random.integers(1, 6), size=length)
    possible = (random.random((length, length)) < random.uniform(1, 12) / length) & (group[:, None] >= group)
    return as_generator(possible * 10 ** random.uniform(-2, 2, (length, length)))


def solved(factorise, generator, vectors):
    ordering = find_ordering(generator.indptr, generator.indices)
    factors = factorise(generator, SHIFT, ordering)
    factors.solve(vectors)  # this must leave the factors as they are
    return factors.solve(vectors[ordering.order])[ordering.position]


@pytest.mark.parametrize("seed", range(12))
def test_a_solve_against_a_dense_one(seed):
    random = np.random.default_rng(seed)
    length = random.integers(2, 300) if seed % 3 else 1300  # the long ones have several blocks
    generator = random_generator(random, length)
    vectors = random.standard_normal((length, random.choice([1, 2, 8, 11])))
    expected = np.linalg.solve(np.eye(length) - SHIFT * generator.toarray(), vectors)
    np.testing.assert_allclose(solved(LevelFactors, generator, vectors), expected, atol=1e-11)
    np.testing.assert_allclose(solved(SparseFactors, generator, vectors), expected, atol=1e-11)


def test_a_solve_keeps_the_relative_accuracy_of_tiny_entries():
    length = 70
    jumps = 0.3 * np.eye(length, k=-1) + 1e3 * np.eye(length, k=1) + 50 * np.eye(length, k=2)
    jumps[0] += 1  # this puts nearly all in one level, which is too wide to be inverted in one piece
    generator = as_generator(jumps)
    start = np.eye(length, 1)
    with mp.workdps(300):
        exact = mp.lu_solve(mp.eye(length) - SHIFT * mp.matrix(generator.toarray().tolist()), mp.matrix(start))
    expected = np.array(exact.tolist(), float)
    assert 0 < expected.min() < 1e-200
    np.testing.assert_allclose(solved(LevelFactors, generator, start), expected, rtol=1e-11)
    np.testing.assert_allclose(solved(SparseFactors, generator, start), expected, rtol=1e-11)


def error_norm(error):
    return np.abs(error).max() / 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_the_exponential_against_scipy(seed):
    random = np.random.default_rng(seed)
    generator = random_generator(random, 80)
    vectors = random.random((80, 9))
    cheapest = Propagator(generator, Budget())
    unfactorised = Propagator(generator, Budget(), may_factorise=False)
    for time in (1, 0, 1e-3, 0.3, 2, 5, 1):  # more than are cached
        expected = expm(generator.toarray() * time) @ vectors
        np.testing.assert_allclose(cheapest(vectors, time, error_norm, Tails.IGNORED), expected, atol=1e-7)
        np.testing.assert_allclose(cheapest(vectors, time, error_norm, Tails.CHECKED), expected, atol=1e-7)
        np.testing.assert_allclose(cheapest(vectors, time, error_norm, Tails.EXACT), expected, atol=1e-11)
        np.testing.assert_allclose(unfactorised(vectors, time, error_norm, Tails.IGNORED), expected, atol=1e-11)
        np.testing.assert_allclose(cheapest.matrix(time) @ vectors, expected, atol=1e-11)


def test_exact_tails_are_those_of_a_poisson_process():
    propagator = Propagator(as_generator(np.eye(100, k=-1)), Budget())
    expected = poisson.pmf(range(99), 0.5)
    np.testing.assert_allclose(propagator(np.eye(100, 1), 0.5, error_norm, Tails.EXACT)[:-1, 0], expected, rtol=1e-11)
    np.testing.assert_allclose(propagator.matrix(0.5)[:-1, 0], expected, rtol=1e-11)
