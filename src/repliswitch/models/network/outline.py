"""The basins of a three-species model as polygons, from the separatrices traced backwards from its saddles."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from repliswitch.models.base import Array
from repliswitch.models.network.equilibria import Landscape, spread

STRIDE = 0.003
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])  # anticlockwise, at 0, 1, 2, 3 along the rim


@dataclass(frozen=True)
class Outline:
    edges: Array  # (edge, end, 2)
    left: Array  # the basin on the left of each edge
    right: Array  # and on its right; -1 along the rim of the domain

    def around(self, basin: int, rim: bool = True) -> Array:
        """The edges of one basin, running anticlockwise."""
        on_left = (self.left == basin) & (rim | (self.right >= 0))
        return np.concatenate([self.edges[on_left], self.edges[self.right == basin, ::-1]])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.edges[self.right >= 0].mean(axis=1), balanced_tree=False)

    def locate(self, positions: Array) -> Array:
        """The basin of each position, by its side of the nearest separatrix; -1 where that is too near to tell."""
        distance, nearest = self._tree.query(positions)
        start, end = self.edges[nearest, 0], self.edges[nearest, 1]
        along, offset = end - start, positions - start
        aside = (along[:, 0] * offset[:, 1] - along[:, 1] * offset[:, 0]) / np.hypot(*along.T)
        sure = (distance > 1.5 * STRIDE) & ((np.abs(aside) > 0.7 * distance) | (len(np.unique(self.left)) < 3))
        return np.where(sure & (np.abs(aside) > 1e-4), np.where(aside > 0, self.left[nearest], self.right[nearest]), -1)


def trace_outline(landscape: Landscape) -> Outline | None:
    """The outline, or None if the separatrices do not account for the basins, as around a limit cycle."""
    field, pieces, exits = landscape.field, [], [0.0, 1.0, 2.0, 3.0]
    for saddle in landscape.saddles():
        eigenvalues, vectors = np.linalg.eig(field.jacobian(saddle.position[None])[0])
        along = vectors[:, eigenvalues.real.argmin()].real
        branches = []
        for step in (-1e-5 * along, 1e-5 * along):
            path, _, label = field.trace(saddle.position + step, np.empty((0, 3)), -1.0, STRIDE)
            if label == -1:
                return None
            branch = _cut_at_rim(np.vstack([saddle.position, path]))
            branches.append(branch)
            x, y = branch[-1]
            if min(x, y, 1 - x - y) < 1e-8:
                exits.append([x, 1 + y, 3 - y][int(np.argmin([y, 1 - x - y, x]))])
        curve = np.vstack([branches[0][:0:-1], branches[1]])
        curve = curve[np.append(True, np.abs(np.diff(curve, axis=0)).max(axis=1) > 1e-11)]
        plus_is_left = along[0] * saddle.unstable[1] > along[1] * saddle.unstable[0]
        pieces.append((curve, *(saddle.sides if plus_is_left else saddle.sides[::-1])))
    if not pieces:
        return None
    stops = np.column_stack([np.interp(sorted(exits), range(4), column) for column in _CORNERS.T])
    rim = np.array([pair for pair in pairwise(stops) if np.abs(pair[1] - pair[0]).max() > 1e-10])
    probes = spread(2, 12)[3:]
    labels = landscape.destinations(np.vstack([rim.mean(axis=1), probes]))
    pieces += [(edge, label, -1) for edge, label in zip(rim, labels, strict=False)]
    counts = [len(curve) - 1 for curve, _, _ in pieces]
    outline = Outline(
        np.concatenate([np.stack([curve[:-1], curve[1:]], axis=1) for curve, _, _ in pieces]),
        np.repeat([piece[1] for piece in pieces], counts),
        np.repeat([piece[2] for piece in pieces], counts),
    )
    located = outline.locate(probes)
    agrees = ((located < 0) | (located == labels[len(rim) :])).all()
    gaps = [np.abs(np.diff(outline.around(k), axis=1).sum(axis=0)).max() for k in range(len(landscape.stable))]
    every_basin = all(len(outline.around(k)) for k in range(len(landscape.stable)))
    return outline if agrees and every_basin and max(gaps) < 1e-6 else None


def _cut_at_rim(path: Array) -> Array:
    """End a path, whose last step may leave the domain, on the rim."""
    before, after = (np.append(position, 1 - position.sum()) for position in path[-2:])
    if after.min() < 0:
        outside = after < 0
        share = (np.maximum(before[outside], 0) / (np.maximum(before[outside], 0) - after[outside])).min()
        path[-1] = np.maximum(path[-2] + share * (path[-1] - path[-2]), 0)
    return path
