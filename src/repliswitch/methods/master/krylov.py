"""Block Arnoldi: a small subspace that holds the slowest modes of one generation G.

The basis V grows by a block of vectors at a time: whatever is new in G times the last block. The eigenvalues of the
small matrix VᵀGV tend to the largest of G. SciPy's `eigs` will not do here, since it applies G to one vector at a time,
and cannot tell G that later products may be less exact. So it takes two or three times as long.

Here a generation runs from birth to birth: the reactions, and then replication. That order has the same eigenvalues as
the other. But replication smooths a distribution, so the modes converge sooner. And if it releases what is bound, the
newborn cells have far fewer configurations: 2,925 of the 49,036 for `hmr_stochastic` at N = 12.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.master.generation import Generation
from repliswitch.methods.master.limits import Cause, Unresolved, absolute_norm

# Memory grows with the basis, and each check solves its eigenproblem afresh. Most points need a few dozen vectors.
_MAX_BASIS = 400
MAX_WIDE_BASIS = 160  # empirical: wide blocks that have not converged by here seldom do so in time
_CHECK_GROWTH = 1.1  # the basis grows by this factor between two checks, or they would take most of the time

# The first generation only damps the fast modes in the starting vectors, and any rough result does that.
_STARTING_ERROR = 1e-2
_ROUNDING = 1e-14  # a direction of the starting vectors that is shorter than this is rounding error

# Products with G are in error by about the tolerance. A residual within this many is as small as their noise.
NOISE_IN_TOLERANCES = 10
# Empirical: little of that noise lies in the slow modes, which still gain from a direction this many tolerances long.
_SHORTEST_DIRECTION = 0.1

# Empirical: the share of the allowed residual that the error of one later product may add, and a cap on that error.
# Larger values shorten the series for G, and risk the accuracy of the modes.
_ERROR_SHARE = 0.3
_MAX_ERROR = 1e-3
_LAST_MODE_SHARE = 0.01  # of the square of the last mode's eigenvalue, as another cap

# Empirical, in a Budget's units: a step's work for each entry of the basis, and a check's for the cube of its size.
_WORK_PER_ENTRY = 10
_EIGENPROBLEM_WORK = 3


class Subspace(NamedTuple):
    vectors: Array  # V
    projected: Array  # VᵀGV
    mothers: tuple[Array, ...]  # what the basis vectors have become at the end of the cycle, block by block
    observed: Array  # [state, basis vector]: the share that it then has in the state
    residual: float  # the largest ‖Gx − λx‖ among the K slowest modes

    def at_end_of_cycle(self, coordinates: Array) -> Array:
        """The distributions (columns) that V @ coordinates become. The blocks are not joined, which would copy them."""
        ends = np.cumsum([block.shape[1] for block in self.mothers])
        parts = [block @ rows for block, rows in zip(self.mothers, np.split(coordinates, ends[:-1]), strict=True)]
        return np.sum(parts, axis=0)


def slow_subspaces(generation: Generation, tolerance: float) -> Iterator[Subspace]:
    """Subspaces that hold the K + 1 slowest modes. The first meets the tolerance, and any later ones are more exact.

    A block of as many vectors as G takes at once needs the fewest generations. But where very many modes are
    slow, it takes a high power of G to part them, and only a narrow block reaches that before the basis is full.
    """
    state_count = generation.newborn_starts.shape[1]
    attempts = [(state_count, _MAX_BASIS)]
    if generation.batch > state_count:
        attempts.insert(0, (generation.batch, MAX_WIDE_BASIS))
    for width, max_basis in attempts:
        subspaces = _arnoldi(generation, _first_vectors(generation, width), tolerance, max_basis)
        if first := next(subspaces, None):
            return chain([first], subspaces)
    raise Unresolved(Cause.NOT_APART)  # hundreds of modes are about as slow as those of the states


def growing_subspaces(generation: Generation, first: Array, tolerance: float) -> Iterator[tuple[Subspace, Array]]:
    """Ever larger ones that hold the vectors `first`, each with its residuals GV − V·(VᵀGV). The caller judges them."""
    basis = _Basis(generation)
    block = basis.new_directions(first, _ROUNDING)
    next_check = 0.0
    while block.shape[1] and basis.width < _MAX_BASIS:
        generation.budget.spend(_WORK_PER_ENTRY * basis.vectors.size)
        image, mothers = generation.from_birth(block, absolute_norm(tolerance))
        basis.add(block, image, mothers)
        block = basis.new_directions(image, _SHORTEST_DIRECTION * tolerance)
        if basis.width >= min(next_check, _MAX_BASIS) or block.shape[1] == 0:
            next_check = _CHECK_GROWTH * basis.width
            generation.budget.spend(_EIGENPROBLEM_WORK * basis.width**3)
            yield basis.subspace(residual=np.inf), basis.residuals()


def _arnoldi(generation: Generation, first: Array, tolerance: float, max_basis: int) -> Iterator[Subspace]:
    """Grow a basis from the vectors `first` until it is full. Each check that its slow modes pass gives a subspace."""
    state_count = generation.membership.shape[1]
    mode_count = state_count + 1
    basis = _Basis(generation)
    block = basis.new_directions(first, _ROUNDING)
    product_error = tolerance
    next_check: float = mode_count  # fewer vectors cannot hold that many modes

    while basis.width < max_basis:
        generation.budget.spend(_WORK_PER_ENTRY * basis.vectors.size)
        image, mothers = generation.from_birth(block, absolute_norm(product_error))
        basis.add(block, image, mothers)

        block = basis.new_directions(image, _SHORTEST_DIRECTION * tolerance)
        if block.shape[1] == 0:  # G maps the subspace into itself, so the modes in it are exact
            yield basis.subspace(residual=0)
            return
        if basis.width < min(next_check, max_basis):
            continue
        next_check = _CHECK_GROWTH * basis.width

        generation.budget.spend(_EIGENPROBLEM_WORK * basis.width**3)
        moduli, residuals = basis.slowest_modes(mode_count, image)
        allowed = _allowed_residuals(moduli, tolerance)
        if (residuals < allowed).all():
            yield basis.subspace(residuals[:state_count].max())
        product_error = _next_product_error((residuals / allowed).max(), moduli[-1], tolerance)


def _allowed_residuals(moduli: Array, tolerance: float) -> Array:
    """For the K + 1 slowest modes, whose |λ| are `moduli`."""
    allowed = np.full(len(moduli), NOISE_IN_TOLERANCES * tolerance)
    # The last mode gives no rate. It only shows how fast the rest die away, so half the digits will do.
    allowed[-1] += np.sqrt(tolerance) * moduli[-1]
    return allowed


def _next_product_error(excess: float, last_modulus: float, tolerance: float) -> float:
    """How inexact G times the next block may be, if the worst residual is `excess` times what it is allowed.

    This is inexact Arnoldi. The next block enters a mode with a weight of about that mode's residual, and so does the
    error of its image. So that error may grow as the residuals fall.
    """
    for_residuals = np.clip(_ERROR_SHARE / max(excess, 1), tolerance, _MAX_ERROR)
    # But a small eigenvalue is the more sensitive the smaller it is, and a large error would add false ones.
    for_last_mode = max(_LAST_MODE_SHARE * last_modulus**2, NOISE_IN_TOLERANCES * tolerance)
    return min(for_residuals, for_last_mode)


def _first_vectors(generation: Generation, width: int) -> Array:
    # Cells scattered everywhere stir the modes that live far from the stable states, such as that of a saddle.
    length, state_count = generation.newborn_starts.shape
    vectors = np.random.default_rng(0).random((length, width)) / length
    vectors[:, :state_count] += generation.newborn_starts
    daughters, _ = generation.from_birth(vectors, absolute_norm(_STARTING_ERROR))
    return daughters


class _Basis:
    """The orthonormal columns V, and what G makes of them."""

    def __init__(self, generation: Generation) -> None:
        length, state_count = generation.newborn_starts.shape
        self._membership = generation.membership
        self._mothers: tuple[Array, ...] = ()
        self.vectors = np.empty((length, 0))  # V
        self._images = np.empty((length, 0))  # GV
        self.projected = np.empty((0, 0))  # VᵀGV
        self._observed = np.empty((state_count, 0))

    @property
    def width(self) -> int:
        return self.vectors.shape[1]

    def add(self, block: Array, image: Array, mothers: Array) -> None:
        """Append a block of `new_directions`, with what `Generation.from_birth` gave for it."""
        upper_rows = [self.projected, self.vectors.T @ image]
        new_rows = [block.T @ self._images, block.T @ image]
        self.projected = np.block([upper_rows, new_rows])
        self.vectors = np.hstack([self.vectors, block])
        self._images = np.hstack([self._images, image])
        self._mothers += (mothers,)
        self._observed = np.hstack([self._observed, self._membership.T @ mothers])

    def subspace(self, residual: float) -> Subspace:
        return Subspace(self.vectors, self.projected, self._mothers, self._observed, residual)

    def new_directions(self, vectors: Array, shortest: float) -> Array:
        """Orthonormal directions that `vectors` would add, without those that are no longer than `shortest`."""
        directions, lengths, _ = np.linalg.svd(self._outside(vectors), full_matrices=False)
        directions = directions[:, lengths > shortest]
        # Scaling a short direction to length 1 magnified what rounding left of the basis in it, so remove that again.
        orthonormal, _ = np.linalg.qr(self._outside(directions))
        return orthonormal

    def _outside(self, vectors: Array) -> Array:
        return vectors - self.vectors @ (self.vectors.T @ vectors)

    def residuals(self) -> Array:
        """R, such that ‖R·y‖ is the length of the part of G·V·y that lies outside the subspace."""
        return np.asarray(np.linalg.qr(self._images - self.vectors @ self.projected, mode="r"))

    def slowest_modes(self, count: int, last_image: Array) -> tuple[Array, Array]:
        """|λ| and ‖Gx − λx‖ for the `count` slowest modes x = V·y, where y is an eigenvector of VᵀGV.

        The image of each earlier block lies within the basis, so only the last block's leaves a residual.
        """
        eigenvalues, eigenvectors = np.linalg.eig(self.projected)
        slowest = np.argsort(-np.abs(eigenvalues))[:count]
        last_block = slice(-last_image.shape[1], None)
        leftover = last_image - self.vectors @ self.projected[:, last_block]
        residuals = np.linalg.norm(leftover @ eigenvectors[last_block, slowest], axis=0)
        return np.abs(eigenvalues[slowest]), residuals
