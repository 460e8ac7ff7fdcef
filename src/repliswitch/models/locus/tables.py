"""The numbers that a parameter point fixes: where regions lie, the weights of contacts and the chances of events.

Each function refuses a point at which its numbers make no sense.
"""

import math
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.models.locus.content import Locus
from repliswitch.models.locus.formulas import Group
from repliswitch.models.parameters import Point, describe
from repliswitch.models.process import Kernel

_EXACT_BITS = 52  # whole numbers below 2^53 add without rounding. One bit is spare, for weights that are rounded up
_LEAST_SUM = 1e-9  # of the largest: below it, the rounding of the weights could show in a normalised sum
_CHANCE_ROUNDING = 1e-12  # p + q + (1 − p − q) may pass 1 by a few roundings
_SUM_ROUNDING = 1e-15  # chances that sum to 1 but for this leave no site unchanged


class Weights(NamedTuple):
    """One contact."""

    by_offset: Array  # between sites of the nucleosomes n and m, at the index m − n + N − 1
    divisors: Array  # for each nucleosome: its site's weights to all other sites if normalised, and else 1
    largest_sum: float  # that any site can have, once divided
    reach: int  # the longest distance with a weight

    def of(self, nucleosomes: Array) -> Array:
        """[one of `nucleosomes`, any nucleosome]."""
        size = len(self.divisors)
        return self.by_offset[np.arange(size) - nucleosomes[:, None] + size - 1]


class Chances(NamedTuple):
    """What each event does."""

    change: Array  # (event, species before, species after); 0 on the diagonal
    replace: Array  # (event,)


def check_regions(locus: Locus, size: int, path: str) -> None:
    for name, (first, last) in locus.regions.items():
        if last > size:
            raise InputError(
                f"{path}: locus.regions.{name}: [{first}, {last}] lies outside a locus of N = {size}. "
                f"Move the region, or give an N of at least {last}."
            )


def contact_weights(locus: Locus, name: str, weight: Group, point: Point, path: str) -> Weights:
    size = int(point["N"])
    distances = np.abs(np.arange(1 - size, size))
    if locus.ring:
        distances = np.minimum(distances, size - distances)

    by_distance = weight(np.arange(distances.max() + 1)[:, None], point)[:, 0]
    if locus.sites == 1:
        by_distance[0] = 0  # no other site is that near, so d^-1 is a fine weight
    values = describe({name: point[name] for name in ("N", *weight.parameters)})
    bad = np.flatnonzero(~np.isfinite(by_distance) | (by_distance < 0))
    if len(bad):
        raise InputError(
            f"{path}: contacts.{name}.weight: is {by_distance[bad[0]]:.3g} at d = {bad[0]}, with {values}. "
            "Change the formula or the parameters, so that it is finite and at least 0 at every distance. "
            "A partner has d = 0, so a power law is max(d, 1)^-power."
        )
    with np.errstate(over="ignore"):
        total = locus.sites * by_distance[distances].sum()
    if total == np.inf:
        raise InputError(f"{path}: contacts.{name}.weight: its sum is infinite, with {values}. Scale it down.")

    by_offset = _exactly_summable(by_distance[distances], total)
    # Nucleosome n sees a window of N offsets, which starts at the index N − 1 − n. So the last one's comes first.
    running = np.concatenate([[0], np.cumsum(by_offset)])
    to_all_nucleosomes = (running[size:] - running[:size])[::-1]
    to_other_sites = locus.sites * to_all_nucleosomes - by_offset[size - 1]
    reach = int(distances[by_offset > 0].max(initial=0))
    if not locus.contacts[name].normalise:
        return Weights(by_offset, np.ones(size), to_other_sites.max(), reach)

    if to_other_sites.min() <= _LEAST_SUM * to_other_sites.max():
        raise InputError(
            f"{path}: contacts.{name}.normalise: the weights from nucleosome {to_other_sites.argmin() + 1} to all "
            f"other sites sum to 0, with {values}. Change the weight or N, or do not normalise."
        )
    return Weights(by_offset, to_other_sites, 1.0, reach)


def _exactly_summable(weights: Array, total: float) -> Array:
    """Weights rounded to whole multiples of one power of 2, which is about 2e-16 of their `total`.

    Their sums then have no rounding error. So a sum that is kept up to date through millions of reactions never drifts,
    and `near(M)` is exactly 0 once no M is near.
    """
    _, exponent = math.frexp(total)
    shift = _EXACT_BITS - exponent
    return np.ldexp(np.round(np.ldexp(weights, shift)), -shift)


def event_kernels(chances: Chances, new: int) -> tuple[Kernel, ...]:
    kernels = []
    for change, replace in zip(chances.change, chances.replace, strict=True):
        unchanged = 1 - change.sum(axis=1)
        unchanged[unchanged < _SUM_ROUNDING] = 0
        kernels.append(Kernel(np.full(len(change), 1 - replace), change + np.diag(unchanged), new))
    return tuple(kernels)


def event_chances(locus: Locus, species: tuple[str, ...], chances: Group, point: Point, path: str) -> Chances:
    values = iter(chances(np.empty((1, 0)), point)[0])
    parameters = describe({name: point[name] for name in chances.parameters}) or "no parameters"

    def next_chance(where: str) -> float:
        chance = next(values)
        if not -_CHANCE_ROUNDING <= chance <= 1 + _CHANCE_ROUNDING:  # so written that a NaN fails too
            raise InputError(
                f"{where}: the chance is {chance:.12g}, with {parameters}. "
                "Change the formula or the parameters, so that it is from 0 to 1."
            )
        return min(max(chance, 0), 1)

    change = np.zeros((len(locus.events), len(species), len(species)))
    replace = np.zeros(len(locus.events))
    for index, (name, event) in enumerate(locus.events.items()):
        where = f"{path}: events.{name}"
        for count, (source, target, _) in enumerate(event.changes, start=1):
            chance = next_chance(f"{where}.changes, entry {count}")
            change[index, species.index(source), species.index(target)] += chance
        replace[index] = next_chance(f"{where}.replace")

        totals = change[index].sum(axis=1)
        if totals.max() > 1 + _CHANCE_ROUNDING:
            raise InputError(
                f"{where}.changes: the chances from {species[totals.argmax()]} sum to {totals.max():.6g}, with "
                f"{parameters}. A site draws at most one change, so lower them to a sum of at most 1."
            )
        change[index] /= np.maximum(totals, 1)[:, None]
    return Chances(change, replace)
