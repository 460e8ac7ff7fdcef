"""The replication-only rates across a straight separatrix, a = slope·m + intercept, at all parameter points at once.

As in the paper, the two marks are called a and m, whatever the model calls them. A model with one mark has c_m = 0.
These paths take nanoseconds a point, so a copy of an array shows in their time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import OUT_OF_REACH, Flag
from repliswitch.methods.interface import LOG_10, Rates
from repliswitch.methods.options import Options
from repliswitch.methods.replication.daughters import whole_counts
from repliswitch.methods.replication.rate_table import GRAZED, NO_WHOLE_DAUGHTER, TOO_NARROW, TOO_NEAR, RateTable
from repliswitch.methods.replication.reachability import reaches_line
from repliswitch.models.base import Straight
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import Values, shape_of

# The asymptote is for small rates. At this distance it is too high by half, and nearer it grows without bound.
LEAST_ASYMPTOTIC_DISTANCE = 1
# A daughter within _TIE_COUNTS + _TIE_FRACTION·N counts of the separatrix is on it. That is far less than one count,
# and more than the rounding error of the line's position, which grows with N.
_TIE_COUNTS = 1e-9
_TIE_FRACTION = 1e-14


class _Mothers(NamedTuple):
    """Those of one state, and the line that their daughters must cross. The arrays broadcast over the points."""

    c_a: Array
    c_m: Array
    p: Array
    size: Array
    slope: Array
    intercept: Array

    def flattened(self, shape: tuple[int, ...]) -> "_Mothers":
        """With one entry for each point in every array, as a compiled loop wants it."""
        return _Mothers(*(np.broadcast_to(np.asarray(array, float), shape).flatten() for array in self))


def _rates(
    model: Straight,
    values: Values,
    fixed: FixedPoints,
    log10_rate: Callable[[_Mothers, bool], Array],
    if_nan: Flag | None = None,
    if_zero: Flag | None = None,
) -> Rates:
    """Call `log10_rate` with the mothers of each transition, and whether they are above the line.

    The two flags are the causes of a NaN and of an exact 0, where the line is reachable.
    """
    table = RateTable(model, values)
    line = model.separatrix(values, fixed)
    for k, (source, _) in enumerate(model.pairs):
        marks = model.marked(fixed.of(source))
        c_a = marks[0]
        c_m = marks[1] if len(marks) > 1 else 0.0
        above = source == line.above
        reachable = reaches_line(c_a, c_m, values["p_inherit"], line, above)
        table.flag(OUT_OF_REACH, (k,), fixed.bistable & ~reachable)
        if reachable.any():
            arrays = (c_a, c_m, values["p_inherit"], values["N"], line.slope, line.intercept)
            table.log10_rate[k] = log10_rate(_Mothers(*map(np.asarray, arrays)), above)
            if if_nan is not None:
                table.flag(if_nan, (k,), fixed.bistable & reachable & np.isnan(table.log10_rate[k]))
    return table.outputs(if_zero)


# The closed form and its limit


def analytic(model: Straight, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    return _rates(model, values, fixed, lambda mothers, above: log10_tail(_distance(mothers, above)))


def asymptote(model: Straight, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    return _rates(model, values, fixed, lambda mothers, above: log10_asymptote(_distance(mothers, above)), TOO_NEAR)


def _distance(mothers: _Mothers, above: bool) -> Array:
    """From the mean daughter to the line c_a = α·c_m + β, in standard deviations: negative if she has switched.

    By Eq. 14 with any p, from above the line it is

        d = √N · (p·(c_a − α·c_m) − β) / √(p·(1 − p)·(c_a + α²·c_m)),

    and from below it has the other sign. With c_m = 0 this is Eq. 20.
    """
    c_a, c_m, p, size, alpha, beta = mothers
    side = 1 if above else -1
    with np.errstate(all="ignore"):  # without noise the distance is infinite, or 0 on the line itself
        alpha_c_m = alpha * c_m
        margin = p * (c_a - alpha_c_m) - beta
        deviation = np.sqrt(p * (1 - p)) * np.sqrt(c_a + alpha * alpha_c_m)  # one root could underflow
        return side * np.sqrt(size) * (margin / np.where(margin == 0, 1, deviation))


def log10_tail(distance: Array) -> Array:
    """log10 of erfc(d/√2)/2 (Eq. 13), by erfc(x) = erfcx(x)·exp(−x²), which stays right where erfc underflows.

    SciPy's `log_ndtr` is the same function, but slower. It is used for d < 0, where erfcx overflows.
    """
    from scipy.special import erfcx, log_ndtr

    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        log_tail = np.log(erfcx(distance * np.sqrt(0.5)) / 2) - distance * distance / 2
    switched = distance < 0
    log_tail[switched] = log_ndtr(-distance[switched])
    return log_tail / LOG_10


def log10_asymptote(distance: Array) -> Array:
    """log10 of exp(−d²/2) / (d√(2π)), which is Eq. 15 with d = a√(2N). It is NaN where d is too small."""
    distance = np.where(distance < LEAST_ASYMPTOTIC_DISTANCE, np.nan, distance)
    with np.errstate(over="ignore"):
        return (-distance * distance / 2 - np.log(distance * np.sqrt(2 * np.pi))) / LOG_10


# The Normal density, integrated inside the simplex


def gaussian(model: Straight, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    shape = shape_of(values)
    log_mass = _log_mass_of_one_mark if len(model.marks) == 1 else _log_mass_of_two_marks

    def log10_rate(mothers: _Mothers, above: bool) -> Array:
        return log_mass(mothers.flattened(shape), -1.0 if above else 1.0).reshape(shape) / LOG_10

    return _rates(model, values, fixed, log10_rate, if_nan=TOO_NARROW, if_zero=GRAZED)


def _log_mass_of_two_marks(mothers: _Mothers, side: float) -> Array:
    """Eq. 11. The daughters that switch are those with side·(a − slope·m − intercept) ≥ 0."""
    from repliswitch.methods.replication.integrals import fill_log_mass_across_line

    log_mass = np.empty(len(mothers.c_a))
    fill_log_mass_across_line(*mothers, side, log_mass)
    # If a mark is absent, or every nucleosome is kept, the daughters fill no area.
    no_area = mothers.c_a * mothers.c_m * (1 - mothers.p) == 0
    thin = np.flatnonzero(no_area & np.isfinite(mothers.intercept))
    if len(thin):
        log_mass[thin] = _log_mass_of_one_mark(_Mothers(*(array[thin] for array in mothers)), side)
    return log_mass


def _log_mass_of_one_mark(mothers: _Mothers, side: float) -> Array:
    """Where at most one mark varies: Eq. 19, but only over the fractions from 0 to 1.

    A daughter z standard deviations above the mean has switched if margin + gain·z ≥ 0.
    """
    c_a, c_m, p, size, slope, intercept = mothers
    mark = c_a + c_m  # the one that is present
    mean = p * mark
    deviation = np.sqrt(p * (1 - p) * mark / size)
    margin = side * (p * (c_a - slope * c_m) - intercept)
    gain = side * np.where(c_m > 0, -slope, 1.0) * deviation
    with np.errstate(all="ignore"):
        all_or_none = np.where(margin >= 0, -np.inf, np.inf)  # for daughters that lie parallel to the separatrix
        cut = np.where(gain == 0, all_or_none, -margin / gain)
        low = -mean / deviation
        high = (1 - mean) / deviation
        low = np.where(gain >= 0, np.maximum(low, cut), low)
        high = np.where(gain < 0, np.minimum(high, cut), high)
        without_noise = np.heaviside(margin, 0.5)  # a daughter on the separatrix counts half
        return np.where(deviation > 0, log_mass_between(low, high), np.log(without_noise))


def log_mass_between(low: Array, high: Array) -> Array:
    """log(Φ(high) − Φ(low)), for the standard Normal distribution function Φ.

    Φ keeps its relative accuracy only below 0, so an interval that lies mostly above 0 is mirrored first.
    """
    from scipy.special import log_ndtr

    with np.errstate(all="ignore"):
        mirrored = low + high > 0
        log_smaller = log_ndtr(np.where(mirrored, -high, low))
        log_larger = log_ndtr(np.where(mirrored, -low, high))
        log_difference = log_larger + np.log(-np.expm1(log_smaller - log_larger))
        empty = (high <= low) | (log_larger == -np.inf)
        return np.where(empty, -np.inf, log_difference)


# The exact sum


def binomial(model: Straight, values: Values, fixed: FixedPoints, options: Options) -> Rates:
    shape = shape_of(values)

    def log10_rate(mothers: _Mothers, above: bool) -> Array:
        return _log_chance_across_line(mothers.flattened(shape), above, options.ties).reshape(shape) / LOG_10

    return _rates(model, values, fixed, log10_rate, if_zero=NO_WHOLE_DAUGHTER)


def _log_chance_across_line(mothers: _Mothers, above: bool, ties: str) -> Array:
    """From above the line, a daughter that keeps a and m marks has switched if a ≤ slope·m + intercept·N.

    From below, the inequality is the other way round. Solved for m, it has the first form again, with the marks
    exchanged. The slope is then above 0, or else the line would be unreachable.
    """
    from repliswitch.methods.replication.integrals import log_binomial_tail

    c_a, c_m, p, size, slope, intercept = mothers
    n_a, n_m = whole_counts(np.array([c_a, c_m]), size)
    with np.errstate(over="ignore"):  # an infinite limit is met always or never
        limit = intercept * size

    def log_chance(shift: Array) -> Array:
        if above:
            return log_binomial_tail(n_a, n_m, p, slope, limit + shift)
        return log_binomial_tail(n_m, n_a, p, 1 / slope, (shift - limit) / slope)

    tie_width = _TIE_COUNTS + _TIE_FRACTION * size
    if ties == "switch":
        return log_chance(tie_width)
    if ties == "stay":
        return log_chance(-tie_width)
    with np.errstate(invalid="ignore"):  # "split" is the mean of the other two
        return np.logaddexp(log_chance(tie_width), log_chance(-tie_width)) - np.log(2)
