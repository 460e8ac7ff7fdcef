"""The distribution of one mother's daughters: exactly, as binomial counts, and in the Gaussian approximation.

A *position* is a composition, as the basins take it: the fractions of all species but one. The physical positions
form the *simplex*: they have no negative fraction, and sum to at most 1.
"""

from collections.abc import Callable

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.binomial_law import log_keeping
from repliswitch.methods.replication.rate_table import NO_CROSSING, UNSETTLED, NoRate
from repliswitch.models.base import Marks
from repliswitch.models.basins import Basins

# N·c is first rounded to this many parts of a count. So 12.5 with floating-point noise is 12.5, and goes to 12.
_PARTS_OF_A_COUNT = 2.0**30
_LEAST_DEVIATION = 1e-140  # a mark that varies less is taken not to vary, since its squared z-score could overflow


def whole_counts(marks: Array, size: Array | float) -> Array:
    """Round marks (mark, ...) to counts, half to even. If they then overfill the locus, the most raised gives way."""
    exact = np.round(marks * size * _PARTS_OF_A_COUNT) / _PARTS_OF_A_COUNT
    counts = np.round(exact)
    while (overfull := counts.sum(axis=0) > size).any():
        most_raised = (counts - exact).argmax(axis=0)
        is_most_raised = np.equal.outer(np.arange(len(counts)), most_raised)
        counts[overfull & is_most_raised] -= 1
    return counts


def _every_number(count: float, chance: float) -> Array:
    """That a daughter can keep, of `count` nucleosomes."""
    if chance in (0, 1):
        return np.array([chance * count])
    return np.arange(count + 1)


def daughters(
    marks: Marks, size: float, numbers: Callable[[float, float], Array] = _every_number
) -> tuple[Array, Array]:
    """The counts (daughter, mark) of the possible daughters, and the logarithm of each one's chance.

    `numbers` says how many of a portion to try. Marks are inherited independently, so their chances multiply.
    """
    counts = whole_counts(marks.fraction, size)
    kept_of_mark = []
    log_chance = np.zeros(())
    for mark in range(marks.mark_count):
        own = marks.mark == mark
        kept, log_own = _sum_of_draws(counts[own], marks.chance[own], numbers)
        kept_of_mark.append(kept)
        log_chance = np.add.outer(log_chance, log_own)
    possible = log_chance > -np.inf
    places = np.argwhere(possible)
    daughter_counts = np.empty(places.shape)
    for mark, kept in enumerate(kept_of_mark):
        daughter_counts[:, mark] = kept[places[:, mark]]
    return daughter_counts, log_chance[possible]


def _sum_of_draws(counts: Array, chances: Array, numbers: Callable[[float, float], Array]) -> tuple[Array, Array]:
    """The totals that can be kept of some portions, and their log chances: a convolution of binomial laws."""
    totals = np.zeros(1)
    log_totals = np.zeros(1)
    for count, chance in zip(counts, chances, strict=True):
        kept = numbers(count, chance)
        log_pairs = np.add.outer(log_totals, log_keeping(kept, count, chance)).ravel()
        totals, which = np.unique(np.add.outer(totals, kept).ravel(), return_inverse=True)
        log_totals = np.full(len(totals), -np.inf)
        np.logaddexp.at(log_totals, which, log_pairs)
    return totals, log_totals


def into_simplex(positions: Array) -> Array:
    """Raise negative fractions to 0, and scale down those that sum past 1."""
    positions = np.maximum(positions, 0)
    return positions / np.maximum(positions.sum(axis=-1, keepdims=True), 1)


class GaussianDaughters:
    """The Normal density of Eq. 10, for any p and any number of marks, over the mother's basins.

    A *z-score* is an offset from the mean daughter in standard deviations, with one entry for each mark that varies.
    In z-scores the density is the standard Normal one, so the shorter of two is the likelier.
    """

    def __init__(self, basins: Basins, marks: Marks, size: float) -> None:
        deviations = np.sqrt(marks.variance(size))
        varies = deviations > _LEAST_DEVIATION
        self.basins = basins
        self.mean = marks.mean() @ basins.embedding
        # For each mark that varies, how far one standard deviation moves the position.
        self.axes = (deviations[:, None] * basins.embedding)[varies]
        self._inverse_axes = self.axes.T / deviations[varies] ** 2  # since they are at right angles
        self.dimension = len(self.axes)
        # The basins as polygons, if the daughters fill a plane in which they could be traced.
        self.polygons = basins.polygons if self.dimension == 2 else None

    def positions(self, z: Array) -> Array:
        return self.mean + z @ self.axes

    def z_scores(self, positions: Array) -> Array:
        offsets = (positions - self.mean).reshape(-1, len(self.mean))  # one product is faster than a stack of them
        return (offsets @ self._inverse_axes).reshape(*positions.shape[:-1], self.dimension)

    def physical_positions(self, z: Array) -> Array:
        """The positions, moved into the simplex. The marks that do not vary are left alone."""
        constant = np.where(self.axes.any(axis=0), 0.0, self.mean)
        room = 1 - constant.sum()
        return constant + room * into_simplex((self.positions(z) - constant) / room)

    def boundary_normal(self, position: Array) -> Array:
        """A unit normal, in z-scores, to the boundary between basins at a position on it. Its sign is arbitrary."""
        normal = self.basins.normal(position)
        if normal is None:
            raise NoRate(NO_CROSSING)
        normal = self.axes @ normal
        return normal / np.linalg.norm(normal)

    def walls(self) -> tuple[Array, Array]:
        """The simplex, as unit normals and limits: normals @ z >= limits.

        There is a wall where each fraction reaches 0, and one where their sum reaches 1.
        """
        normals = np.vstack([self.axes.T, -self.axes.sum(axis=1)])
        limits = np.append(-self.mean, self.mean.sum() - 1)
        lengths = np.linalg.norm(normals, axis=1)
        varies = lengths > 0  # a fraction that does not vary has no wall
        return normals[varies] / lengths[varies, None], limits[varies] / lengths[varies]

    def share_at_mean(self, basin: int) -> float:
        """1 if the mean daughter is in the basin, 0 if outside, and a fraction on its boundary."""
        touching = self.basins.touching(self.mean[None])[0]
        if not touching.any():
            raise NoRate(UNSETTLED)
        return touching[basin] / touching.sum()

    def intervals(self) -> tuple[Array, Array]:
        """Where one mark varies: the z-scores that cut its physical range into intervals, and the basin of each.

        The cuts include both ends of the range.
        """
        direction = self.axes[0] / self.axes[0].sum()  # 1 for the fraction that varies, and 0 for the others
        start = self.mean * (1 - direction)  # where that fraction is 0
        end = start + (1 - start.sum()) * direction  # where it fills the rest of the locus
        cuts, basins = self.basins.along(start, end)
        if (basins < 0).any():
            raise NoRate(UNSETTLED)
        positions = start + cuts[:, None] * (end - start)
        return self.z_scores(positions)[:, 0], basins
