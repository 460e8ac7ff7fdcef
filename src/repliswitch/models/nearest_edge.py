"""The nearest of many short edges in a plane to each of many positions, compiled.

Consecutive edges lie close together, so each group of them gets a bounding circle, and a search skips the groups whose
circle is too far away. SciPy's k-d tree is not used, since it finds the nearest point and not the nearest edge.
"""

import math

import numpy as np

from repliswitch.arrays import Array
from repliswitch.compiled import loop, part

_GROUP = 8  # empirical: larger groups mean fewer circles to test, but more edges in each circle that is kept
_ROUNDING_MARGIN = 1 + 1e-12  # so that rounding cannot rule out the very circle that set the bound


def nearest_edges(positions: Array, edges: Array) -> Array:
    """For each position: the index of the nearest edge, its distance, and how far left of its line the position is.

    `edges` is (edge, end, axis).
    """
    found = np.empty((len(positions), 3))
    _search(positions, edges, found)
    return found


@loop
def _search(positions: Array, edges: Array, found: Array) -> None:
    circles = np.empty(((len(edges) + _GROUP - 1) // _GROUP, 3))
    _enclose_groups(edges, circles)
    for n in range(len(positions)):
        x = positions[n, 0]
        y = positions[n, 1]
        bound = _distance_to_nearest_centre(x, y, circles) * _ROUNDING_MARGIN  # each centre is on an edge
        nearest = 0
        least_square = np.inf
        for group in range(len(circles)):
            radius = circles[group, 2]
            if (x - circles[group, 0]) ** 2 + (y - circles[group, 1]) ** 2 > (bound + radius) ** 2:
                continue
            for e in range(group * _GROUP, min((group + 1) * _GROUP, len(edges))):
                square = _squared_distance(x, y, edges, e)
                if square < least_square:
                    nearest = e
                    least_square = square
        found[n, 0] = nearest
        found[n, 1] = math.sqrt(least_square)
        found[n, 2] = _leftwards(x, y, edges, nearest)


@part
def _enclose_groups(edges: Array, circles: Array) -> None:
    """Fill `circles` with the x, y and radius of one around each group, centred on the start of its middle edge."""
    for group in range(len(circles)):
        middle = min(group * _GROUP + _GROUP // 2, len(edges) - 1)
        x = edges[middle, 0, 0]
        y = edges[middle, 0, 1]
        radius = 0.0
        for e in range(group * _GROUP, min((group + 1) * _GROUP, len(edges))):
            for end in range(2):
                radius = max(radius, math.sqrt((edges[e, end, 0] - x) ** 2 + (edges[e, end, 1] - y) ** 2))
        circles[group, 0] = x
        circles[group, 1] = y
        circles[group, 2] = radius


@part
def _distance_to_nearest_centre(x: float, y: float, circles: Array) -> float:
    least_square = np.inf
    for group in range(len(circles)):
        least_square = min(least_square, (x - circles[group, 0]) ** 2 + (y - circles[group, 1]) ** 2)
    return math.sqrt(least_square)


@part
def _squared_distance(x: float, y: float, edges: Array, e: int) -> float:
    """From (x, y) to the nearest point of edge e."""
    offset_x = x - edges[e, 0, 0]
    offset_y = y - edges[e, 0, 1]
    along_x = edges[e, 1, 0] - edges[e, 0, 0]
    along_y = edges[e, 1, 1] - edges[e, 0, 1]
    projection = (offset_x * along_x + offset_y * along_y) / (along_x * along_x + along_y * along_y)
    share = min(max(projection, 0.0), 1.0)  # of the way along the edge
    return (offset_x - share * along_x) ** 2 + (offset_y - share * along_y) ** 2


@part
def _leftwards(x: float, y: float, edges: Array, e: int) -> float:
    """How far (x, y) is to the left of the line through edge e: a cross product, over the length of the edge."""
    along_x = edges[e, 1, 0] - edges[e, 0, 0]
    along_y = edges[e, 1, 1] - edges[e, 0, 1]
    return (along_x * (y - edges[e, 0, 1]) - along_y * (x - edges[e, 0, 0])) / math.hypot(along_x, along_y)
