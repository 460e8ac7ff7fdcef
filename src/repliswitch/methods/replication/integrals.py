"""Two compiled integrals, as logarithms that keep their relative accuracy far below the least double.

**A standard Normal density over a polygon.** In polar coordinates the radial integral is exact, which leaves one
integral along each edge:

    mass = Σ ∫ h·(1 − exp(−r²/2)) / r² dt / 2π,    r² = h² + t²,

where h is the signed distance from the origin to the edge's line, and t runs along the edge from the foot of the
perpendicular. The 1 alone integrates to the angle that the edge subtends at the origin.

When every edge is far from the origin, the mass may be far smaller than the rounding error of those angles. But they
add up to exactly 2π or 0, as the origin is inside or not. The rest is then summed relative to the density at the
nearest point, so it cannot underflow. SciPy's `dblquad` does underflow, and is hundreds of times slower.

**Two binomial counts over a half-plane.** For independent counts A of n_a and M of n_m nucleosomes, the double sum is
a single one:

    P(A ≤ slope·M + limit) = Σ_m P(M = m) · P(A ≤ slope·m + limit).

Both factors follow from the term before by a ratio, and only the terms within a few √n_m of the largest one matter.
This is written by hand because SciPy's distribution function underflows in the far tail, and starts anew for each term.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.polynomial.legendre import leggauss

from repliswitch.arrays import Array
from repliswitch.compiled import loop
from repliswitch.interruption import slices

# Inlined by Numba itself. As a `compiled.part`, the short binomial sums take about a fifth longer.
_inlined = njit(inline="always", error_model="numpy")

# The Normal density over a polygon

# The r² of the nearest point from which a polygon is far. The far form has poles at r = 0, which spoil its quadrature
# close to the origin; the near form loses digits to cancellation as exp(r²/2). The value between them is empirical.
_FAR = 6
_NEGLIGIBLE_SQUARE = 64.0  # r² beyond the nearest point's: the density has fallen by exp(−32), or 1e-14
# From this r² on, its rounding error hides that fall. But −r²/2 alone is then the logarithm of the mass to 13 digits.
_REMOTE = 1e15

# Gauss–Legendre nodes and weights. The long rule has to follow that whole fall. The short one is for the many small
# edges of a traced separatrix: where half the length × (1 + t) is below _SHORT, the density changes by less than half.
_LONG_RULE = leggauss(24)
_SHORT_RULE = leggauss(5)
_SHORT = 0.2

_LEAST_VARIANCE = 1e-307  # with less, the square of a corner's z-score overflows
_SIMPLEX = ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))  # the corners (a, m) of the triangle, anticlockwise


@loop
def log_mass_in_polygon(edges: Array) -> float:
    """`edges` holds rows (x0, y0, x1, y1) that run anticlockwise around the region, in any order. It is overwritten."""
    nearest_square = np.inf
    for e in range(len(edges)):
        h, t0, t1 = _seen_from_origin(edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3])
        nearest_t = max(t0, -t1, 0.0)
        nearest_square = min(nearest_square, h * h + nearest_t**2)
        edges[e, 0] = h
        edges[e, 1] = t0
        edges[e, 2] = t1

    angle = 0.0
    integral = 0.0
    for e in range(len(edges)):
        h = edges[e, 0]
        t0 = edges[e, 1]
        t1 = edges[e, 2]
        # The integrand is even in t and peaks at 0. So the part with t < 0 is mirrored, and each part only falls.
        angle, integral = _add_part(angle, integral, h, max(t0, 0.0), t1, nearest_square)
        angle, integral = _add_part(angle, integral, h, max(-t1, 0.0), -t0, nearest_square)
    return _log_mass(angle, integral, nearest_square)


@_inlined
def _seen_from_origin(x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    """An edge's h, and the t of its two ends."""
    dx = x1 - x0
    dy = y1 - y0
    length = math.sqrt(dx * dx + dy * dy)
    if length > 0:
        dx /= length
        dy /= length
    else:  # any direction will do
        dx = 1.0
        dy = 0.0
    t0 = x0 * dx + y0 * dy
    t1 = x1 * dx + y1 * dy
    if abs(t0) < abs(t1):  # the nearer end gives h with less cancellation
        h = x0 * dy - y0 * dx
    else:
        h = x1 * dy - y1 * dx
    return h, t0, t1


@_inlined
def _add_part(
    angle: float, integral: float, h: float, low: float, high: float, nearest_square: float
) -> tuple[float, float]:
    """The two running sums, with the part of an edge from t = low ≥ 0 to t = high added.

    The quadrature stops where the density is negligible. `angle` takes the integrand's 1 wherever the quadrature does
    not: beyond that stop in the near form, and everywhere in the far form.
    """
    if high <= low:
        return angle, integral
    last_t = math.sqrt(max(nearest_square + _NEGLIGIBLE_SQUARE - h * h, 0.0))
    stop = max(low, min(high, last_t))
    angle_from = low if nearest_square > _FAR else stop
    if high > angle_from:
        angle += math.atan2(h * (high - angle_from), h * h + high * angle_from)
    if stop == low:
        return angle, integral
    half_length = (stop - low) / 2
    if half_length * (1 + stop) < _SHORT:
        return angle, _add_quadrature(integral, _SHORT_RULE, h, low, half_length, nearest_square)
    return angle, _add_quadrature(integral, _LONG_RULE, h, low, half_length, nearest_square)


@_inlined
def _add_quadrature(
    integral: float, rule: tuple[Array, Array], h: float, low: float, half_length: float, nearest_square: float
) -> float:
    nodes, weights = rule
    for k in range(len(nodes)):
        t = low + half_length * (1 + nodes[k])
        square = h * h + t**2
        if nearest_square > _FAR:
            radial = -math.exp((nearest_square - square) / 2)  # −exp(−r²/2), relative to the nearest point's
        else:
            radial = -math.expm1(-square / 2)  # 1 − exp(−r²/2)
        integral += half_length * weights[k] * h * radial / square
    return integral


@_inlined
def _log_mass(angle: float, integral: float, nearest_square: float) -> float:
    """From the two sums. The clipping only undoes rounding."""
    if nearest_square > _FAR:
        origin_inside = angle > math.pi  # the angle is 2π or 0
        if nearest_square > _REMOTE:
            return 0.0 if origin_inside else -nearest_square / 2
        if origin_inside:
            return math.log1p(integral / (2 * math.pi) * math.exp(-nearest_square / 2))
        return math.log(max(integral, 0.0) / (2 * math.pi)) - nearest_square / 2
    mass = (angle + integral) / (2 * math.pi)
    return math.log(min(max(mass, 0.0), 1.0))


@loop
def fill_log_mass_across_line(
    c_a: Array, c_m: Array, p: Array, size: Array, slope: Array, intercept: Array, side: float, out: Array
) -> None:
    """Eq. 11 at each point: the mass of daughters (a, m) in the simplex that have side·(a − slope·m − intercept) ≥ 0.

    It is NaN unless both marks vary.
    """
    corners = np.empty((4, 2))  # a line cuts a triangle into pieces of at most four corners
    edges = np.empty((4, 4))
    for i in range(len(c_a)):
        both_vary = min(c_a[i], c_m[i]) * p[i] * (1 - p[i]) / size[i] > _LEAST_VARIANCE
        if not both_vary:
            out[i] = np.nan
            continue
        count = _clip_simplex(corners, slope[i], intercept[i], side)
        if count < 3:
            out[i] = -np.inf
            continue
        _standardise(edges, corners, count, c_a[i], c_m[i], p[i], size[i])
        out[i] = log_mass_in_polygon(edges[:count])


@_inlined
def _clip_simplex(corners: Array, slope: float, intercept: float, side: float) -> int:
    """Fill in the corners of the triangle's part on one side of the line, and count them (Sutherland–Hodgman)."""
    count = 0
    for k in range(3):
        a0, m0 = _SIMPLEX[k]
        a1, m1 = _SIMPLEX[(k + 1) % 3]
        margin0 = side * (a0 - slope * m0 - intercept)
        margin1 = side * (a1 - slope * m1 - intercept)
        if margin0 >= 0:
            corners[count, 0] = a0
            corners[count, 1] = m0
            count += 1
        if margin0 * margin1 < 0:  # the line cuts this edge
            share = margin0 / (margin0 - margin1)
            corners[count, 0] = a0 + share * (a1 - a0)
            corners[count, 1] = m0 + share * (m1 - m0)
            count += 1
    return count


@_inlined
def _standardise(edges: Array, corners: Array, count: int, c_a: float, c_m: float, p: float, size: float) -> None:
    """Fill in the edges between the corners, in standard deviations from the mean daughter (Eq. 10)."""
    variance_per_mark = p * (1 - p) / size
    for k in range(count):
        x = (corners[k, 0] - p * c_a) / math.sqrt(variance_per_mark * c_a)
        y = (corners[k, 1] - p * c_m) / math.sqrt(variance_per_mark * c_m)
        before = k - 1 if k > 0 else count - 1  # a corner starts one edge, and ends the one before
        edges[k, 0] = x
        edges[k, 1] = y
        edges[before, 2] = x
        edges[before, 3] = y


# The binomial sum over a half-plane

_NEGLIGIBLE_TERM = 1e-17  # adding a term this much smaller than a sum does not change a double
_NEGLIGIBLE_FALL = 36  # in a term's logarithm: exp(−36) is the precision of a double
_LARGE = 1e150  # a running term is scaled down here, at the root of the largest double, to leave room for its next step
_SHRINK = 1e-150

# Between two chances for Ctrl-C, a fraction of a second. Along a steep line one point may step through every count.
_SLICE_STEPS = 5e7
_SETUP_STEPS = 200  # what a point costs beside its steps


class _Coin(NamedTuple):
    """The chance p that a nucleosome is kept, with q = 1 − p."""

    log_p: float
    log_q: float
    odds: float  # p/q. It is below 1e16, as q is at least a rounding, so no ratio of two terms can overflow


def log_binomial_tail(n_a: Array, n_m: Array, p: Array, slope: Array, limit: Array) -> Array:
    """log P(A ≤ slope·M + limit) at each point, for slope ≥ 0. Each nucleosome is kept with chance p."""
    out = np.empty(len(n_a))
    most_steps = _SETUP_STEPS + np.fmax.reduce(n_a, initial=0) + np.fmax.reduce(n_m, initial=0)  # fmax skips NaN
    for at in slices(len(out), math.ceil(_SLICE_STEPS / most_steps), "sums"):
        _fill_binomial_tails(n_a[at], n_m[at], p[at], slope[at], limit[at], out[at])
    return out


@loop
def _fill_binomial_tails(n_a: Array, n_m: Array, p: Array, slope: Array, limit: Array, out: Array) -> None:
    for i in range(len(n_a)):
        if np.isnan(n_a[i] + n_m[i] + limit[i]):
            out[i] = np.nan
        elif slope[i] * n_m[i] + limit[i] < 0:  # not even A = 0 with M = n_m will do
            out[i] = -np.inf
        elif p[i] == 1:  # every nucleosome is kept, so the inequality holds always or never
            out[i] = 0.0 if n_a[i] <= slope[i] * n_m[i] + limit[i] else -np.inf
        else:
            coin = _Coin(math.log(p[i]), math.log1p(-p[i]), p[i] / (1 - p[i]))
            first, last = _terms_that_matter(n_a[i], n_m[i], coin, slope[i], limit[i])
            out[i] = _log_sum(n_a[i], n_m[i], coin, slope[i], limit[i], first, last)


@_inlined
def _log_chance(k: float, n: float, coin: _Coin) -> float:
    """log P(k of n)."""
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1) + k * coin.log_p + (n - k) * coin.log_q


@_inlined
def _next_ratio(k: float, n: float, coin: _Coin) -> float:
    """P(k + 1 of n) / P(k of n)."""
    return coin.odds * (n - k) / (k + 1)


@_inlined
def _terms_that_matter(n_a: float, n_m: float, coin: _Coin, slope: float, limit: float) -> tuple[float, float]:
    """The first and the last m to sum over.

    The terms' logarithm is concave, and its slope falls by at least 4/(n_m + 2) a step. So w steps from the largest
    term, it has fallen by at least 2w²/(n_m + 2).
    """
    first = _first_term(n_m, slope, limit)
    low, high = _bracket_largest_term(n_a, n_m, coin, slope, limit, first)
    # A is whole, so the terms are ragged: by at most the ratio of two neighbouring chances, which needs an allowance.
    fall = _NEGLIGIBLE_FALL + abs(coin.log_p - coin.log_q) + math.log(n_a + 1)
    width = np.ceil(math.sqrt((n_m + 2) * fall / 2)) + 2  # the 2 to spare since the bracket is approximate
    return max(low - width, first), min(high + width, n_m)


@_inlined
def _first_term(n_m: float, slope: float, limit: float) -> float:
    """The least m with slope·m + limit ≥ 0. The terms before it are 0."""
    if limit >= 0:
        return 0.0
    m = np.ceil(-limit / slope)
    if slope * m + limit < 0:  # by rounding in the division
        m += 1
    return min(m, n_m)


@_inlined
def _bracket_largest_term(
    n_a: float, n_m: float, coin: _Coin, slope: float, limit: float, first: float
) -> tuple[float, float]:
    """Two neighbouring m at about the largest term, by bisection on whether the terms still grow."""
    low = first
    high = n_m
    while high - low > 1:
        m = np.floor((low + high) / 2)
        a = min(max(slope * m + limit, 0.0), n_a)
        # Below its mode, P(A ≤ a) grows about as P(A = a) does. Above it, it is nearly constant.
        growth_in_a = max(_next_ratio(a, n_a, coin), 1.0)
        if math.log(_next_ratio(m, n_m, coin)) + slope * math.log(growth_in_a) > 0:
            low = m
        else:
            high = m
    return low, high


@_inlined
def _exactly_and_at_most(a: float, n: float, coin: _Coin) -> tuple[float, float, float]:
    """P(A = a) and P(A ≤ a) as multiples of some unit, and the logarithm of that unit.

    The sum runs from a away from the mean, so that its terms fall. They are relative to P(A = a), which may underflow.
    """
    log_exactly = _log_chance(a, n, coin)
    mean = n * coin.odds / (1 + coin.odds)
    if a < mean:
        return 1.0, _relative_tail_up_to(a, n, coin), log_exactly
    exactly = math.exp(log_exactly)
    return exactly, 1 - exactly * _relative_tail_above(a, n, coin), 0.0


@_inlined
def _relative_tail_up_to(a: float, n: float, coin: _Coin) -> float:
    """P(A ≤ a) / P(A = a)."""
    total = 0.0
    term = 1.0
    k = a
    while term > _NEGLIGIBLE_TERM * total:
        total += term
        term *= k / ((n - k + 1) * coin.odds)
        k -= 1
    return total


@_inlined
def _relative_tail_above(a: float, n: float, coin: _Coin) -> float:
    """P(A > a) / P(A = a)."""
    total = 0.0
    term = 1.0
    k = a
    while term > _NEGLIGIBLE_TERM * total and k < n:
        term *= _next_ratio(k, n, coin)
        total += term
        k += 1
    return total


@_inlined
def _log_sum(n_a: float, n_m: float, coin: _Coin, slope: float, limit: float, first: float, last: float) -> float:
    """The logarithm of the sum from m = first to last. It moves along the line: a step in m, then a catches up.

    In units of exp(log_unit), `exactly` is P(M = m)·P(A = a), and `term` is P(M = m)·P(A ≤ a).
    """
    m = first
    a = min(np.floor(slope * m + limit), n_a)
    exactly, term, log_unit = _exactly_and_at_most(a, n_a, coin)
    log_unit += _log_chance(m, n_m, coin)
    total = term
    while m < last:
        ratio = _next_ratio(m, n_m, coin)
        exactly *= ratio
        term *= ratio
        m += 1
        largest_a = min(slope * m + limit, n_a)
        while a + 1 <= largest_a or term > _LARGE:
            if term > _LARGE:
                exactly *= _SHRINK
                term *= _SHRINK
                total *= _SHRINK
                log_unit += math.log(_LARGE)
            else:
                exactly *= _next_ratio(a, n_a, coin)
                term += exactly
                a += 1
        total += term
    return min(log_unit + math.log(total), 0.0)  # rounding may carry the sum just past 1
