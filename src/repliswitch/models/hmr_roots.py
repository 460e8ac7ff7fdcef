"""Every physical fixed point of the reduced HMR model, as the roots of a polynomial.

With K = k_D·c_SIR (`binding`), V = V_max, g = 1 + (V−1)u, D = 2V − K(V−1)u² and B = V(2 − 2u − Ku²), the acetylated
fraction is B/D, the Sir-bound one is Ku²g/D (Eq. 17), and D³·du/dt (Eq. 16) is the polynomial of degree 7

    P(u) = B·Q − k_sas2·u·D³,    with Q = k_sil·D² + 2·k_sir2·K·u²·g².

The physical range ends at u_max, the zero of B, before the pole of s*(u). There P is negative, and at 0 it is not. We
work in t = u/u_max, which runs from 0 to 1.

On an interval, P has no more roots than its Bernstein coefficients have changes of sign, and the two numbers differ by
an even one (Descartes' rule of signs). So halving until at most one change is left isolates every root, right up to a
fold. `numpy.roots` would solve an eigenvalue problem for each point, which is too slow for a sweep of millions.
"""

import math

import numpy as np

from repliswitch.arrays import Array
from repliswitch.compiled import loop, part

_DEGREE = 7
_TERMS = _DEGREE + 1
_INVERSE_BINOMIAL = np.array([1 / math.comb(_DEGREE, k) for k in range(_TERMS)])
_ACTIVE, _MIDDLE, _SILENT = range(3)

# An interval is a row of its Bernstein coefficients, followed by these two columns.
_START = _TERMS
_WIDTH = _TERMS + 1
# Halving would never end at a double root. It stops at a width of 6e-14, some hundred roundings of t.
_MAX_HALVINGS = 44
_NARROWEST = 2.0**-_MAX_HALVINGS

_LAST_STEP = 1e-9  # relative. Halley's method cubes the error, so after such a step only rounding is left
_CLOSED_BRACKET = 1e-15  # relative: its ends are a few roundings apart
_MAX_ITERATIONS = 200  # only a safeguard: bisection alone gains 60 digits in as many

# With k_sil = 0 the active state is u = 0, the very end of the range, where no sign changes. A k_sil this small moves
# it inside and leaves the other roots as they are. The root that it gives is then rounded back to 0.
_LEAST_K_SIL = 1e-250
_LEAST_U = 1e-200

# A lone fixed point with a smaller u counts as active without the test for the cusp, which divides by u.
_SURELY_ACTIVE = 1e-6
_SLOPE_STEP = 1e-6  # relative. Far above rounding, and it misplaces the cusp by no more than itself


@loop
def solve(binding: Array, k_sir2: Array, k_sas2: Array, k_sil: Array, v_max: Array, position: Array) -> None:
    """Fill position[(active, middle, silent), (A, U, S), i] with the fixed points that exist at parameter point i."""
    powers = np.empty(_TERMS)
    intervals = np.empty((_MAX_HALVINGS + 2, _TERMS + 2))
    roots = np.empty(_TERMS)
    for i in range(len(binding)):
        k = binding[i]
        v = v_max[i]
        u_max = 2 / (1 + math.sqrt(1 + 2 * k))
        _expand(powers, u_max, k, k_sir2[i], k_sas2[i], max(k_sil[i], _LEAST_K_SIL), v)
        at_u_max = -k_sas2[i] * u_max * (2 + 2 * (v - 1) * u_max) ** 3  # P where B = 0
        _whole_range(intervals, powers, at_u_max)
        count = _find_roots(roots, powers, intervals)

        # P changes sign over the range, so the count is odd. More than three roots have no names, and stay NaN.
        if count == 1:
            u = u_max * roots[0]
            _store(position, _branch_of(u, k, v), i, u, k, v)
        elif count == 3:
            for point in (_ACTIVE, _MIDDLE, _SILENT):
                _store(position, point, i, u_max * roots[point], k, v)


@part
def _expand(powers: Array, u_max: float, binding: float, k_sir2: float, k_sas2: float, k_sil: float, v: float) -> None:
    """Fill `powers` with the coefficients of P, by rising power of t. Likewise d2 is that of t² in D, and so on."""
    k = binding * u_max * u_max  # K·u² = k·t²
    g1 = (v - 1) * u_max

    d0 = 2 * v
    d2 = -k * (v - 1)

    b0 = 2 * v
    b1 = -2 * v * u_max
    b2 = -v * k

    gain = 2 * k_sir2 * k
    q0 = k_sil * d0 * d0
    q2 = 2 * k_sil * d0 * d2 + gain
    q3 = 2 * gain * g1
    q4 = k_sil * d2 * d2 + gain * g1 * g1

    loss = k_sas2 * u_max
    powers[0] = b0 * q0
    powers[1] = b1 * q0 - loss * d0 * d0 * d0
    powers[2] = b0 * q2 + b2 * q0
    powers[3] = b0 * q3 + b1 * q2 - 3 * loss * d0 * d0 * d2
    powers[4] = b0 * q4 + b1 * q3 + b2 * q2
    powers[5] = b1 * q4 + b2 * q3 - 3 * loss * d0 * d2 * d2
    powers[6] = b2 * q4
    powers[7] = -loss * d2 * d2 * d2


@part
def _whole_range(intervals: Array, powers: Array, at_u_max: float) -> None:
    """Make row 0 the interval from t = 0 to 1.

    Its Bernstein coefficient j is Σₖ C(j, k)·powers[k]/C(7, k), summed here by Pascal's rule. The last is P(u_max).
    That sum cancels, and could get the wrong sign, so its closed form is used.
    """
    for k in range(_TERMS):
        intervals[0, k] = powers[k] * _INVERSE_BINOMIAL[k]
    for lowest in range(1, _TERMS):
        for j in range(_DEGREE, lowest - 1, -1):
            intervals[0, j] += intervals[0, j - 1]
    intervals[0, _DEGREE] = at_u_max
    intervals[0, _START] = 0.0
    intervals[0, _WIDTH] = 1.0


@part
def _find_roots(roots: Array, powers: Array, intervals: Array) -> int:
    """Fill `roots` with the t of each root, rising, and return how many there are.

    `intervals` is a stack of those still to be searched, with the leftmost on top. It begins with row 0 alone.
    """
    count = 0
    top = 0
    while top >= 0:
        changes, last_change = _sign_changes(intervals, top)
        if changes > 1 and intervals[top, _WIDTH] > _NARROWEST:
            _halve(intervals, top)
            top += 1
        else:
            if changes % 2 == 1:
                low = intervals[top, _START]
                high = low + intervals[top, _WIDTH]
                guess = _polygon_crossing(intervals, top, last_change)
                falling = intervals[top, 0] > 0  # the first coefficient is P(low)
                roots[count] = _refine(powers, low, high, guess, falling)
                count += 1
            top -= 1
    return count


@part
def _sign_changes(intervals: Array, row: int) -> tuple[int, int]:
    """How often the coefficients change sign, and the index of the one before the last change."""
    changes = 0
    last_change = 0
    for j in range(_DEGREE):
        if (intervals[row, j] > 0) != (intervals[row, j + 1] > 0):
            changes += 1
            last_change = j
    return changes, last_change


@part
def _halve(intervals: Array, row: int) -> None:
    """De Casteljau's algorithm, which averages neighbours. The right half stays in `row`; the left goes in the next."""
    left = row + 1
    for j in range(_TERMS):
        intervals[left, j] = intervals[row, 0]
        for k in range(_DEGREE - j):
            intervals[row, k] = (intervals[row, k] + intervals[row, k + 1]) / 2
    start = intervals[row, _START]
    half = intervals[row, _WIDTH] / 2
    intervals[left, _START] = start
    intervals[left, _WIDTH] = half
    intervals[row, _START] = start + half
    intervals[row, _WIDTH] = half


@part
def _polygon_crossing(intervals: Array, row: int, j: int) -> float:
    """Where the line from coefficient j to the next is 0. Spaced evenly over the interval, they follow P roughly."""
    before = intervals[row, j]
    after = intervals[row, j + 1]
    place = j + before / (before - after)
    return intervals[row, _START] + intervals[row, _WIDTH] * place / _DEGREE


@part
def _refine(powers: Array, low: float, high: float, t: float, falling: bool) -> float:
    """The one root between `low` and `high`, by Halley's method from `t`, bisecting where a step would leave."""
    for _ in range(_MAX_ITERATIONS):
        value, slope, half_curvature = _horner(powers, t)
        root_is_above = (value > 0) == falling
        if root_is_above:
            low = t
        else:
            high = t
        step = value * slope / (slope * slope - value * half_curvature)
        # Halley's step is also small at a turning point of P. Newton's, value/slope, is small only at a root.
        if abs(step) <= _LAST_STEP * t and abs(value) <= 2 * _LAST_STEP * t * abs(slope):
            return t - step
        if low < t - step < high:
            t = t - step
        else:
            t = (low + high) / 2
        if high - low <= _CLOSED_BRACKET * t:
            break
    return t


@part
def _horner(powers: Array, t: float) -> tuple[float, float, float]:
    """P, P' and P''/2 at t, by Horner's rule."""
    value = powers[_DEGREE]
    slope = 0.0
    half_curvature = 0.0
    for k in range(_DEGREE - 1, -1, -1):
        half_curvature = half_curvature * t + slope
        slope = slope * t + value
        value = value * t + powers[k]
    return value, slope, half_curvature


@part
def _branch_of(u: float, binding: float, v: float) -> int:
    """Whether a lone fixed point is the active or the silent one: whether it lies before the cusp, or after it."""
    if u <= _SURELY_ACTIVE:
        return _ACTIVE
    rising = _fold_ratio(u, binding, v) > _fold_ratio(u * (1 - _SLOPE_STEP), binding, v)
    return _ACTIVE if rising else _SILENT


@part
def _fold_ratio(u: float, binding: float, v: float) -> float:
    """The k_sil/(2K·k_sir2) that puts a fold at u. It rises to one peak, the cusp, where the two folds meet.

    With h = (u·g/D)² and a the acetylated fraction, a fixed point has (k_sil + 2K·k_sir2·h)·a/u = k_sas2. At a fold
    the left side is also stationary in u, which gives the ratio as −h·(1 + (log h)'/(log(a/u))').
    """
    g = 1 + (v - 1) * u
    d = 2 * v - binding * (v - 1) * u * u
    b = 2 - 2 * u - binding * u * u  # B/V
    h = (u * g / d) ** 2
    log_slope_d = -2 * binding * (v - 1) * u / d
    log_slope_h = 2 * (1 / u + (v - 1) / g - log_slope_d)
    log_slope_a_over_u = -2 * (1 + binding * u) / b - 1 / u - log_slope_d
    return -h * (1 + log_slope_h / log_slope_a_over_u)


@part
def _store(position: Array, point: int, i: int, u: float, binding: float, v: float) -> None:
    """Write the composition (A, U, S) that belongs to u."""
    if u < _LEAST_U:
        u = 0.0
    d = 2 * v - binding * (v - 1) * u * u
    b = v * (2 - 2 * u - binding * u * u)
    g = 1 + (v - 1) * u
    position[point, 0, i] = max(b / d, 0.0)  # near u_max, B may round to below 0
    position[point, 1, i] = u
    position[point, 2, i] = binding * u * u * g / d
