"""The arrays that the compiled loop of `sites` works on: the `Rules` of a process, and a `Workspace` for one cell.

A site's compiled rates read two arrays. Its own *row* has its sums before they are divided, then their divisors, and
then 1 or 0 for each region. The *shared* values are the fractions, the lower and upper end of each, those of each sum,
and the parameters. Rates are multiplied by `scale`, which makes a cycle last CYCLE.
"""

from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.formulas.codegen import Group, compile_formulas
from repliswitch.formulas.intervals import ends_of, upper_bounds
from repliswitch.formulas.parser import Formula
from repliswitch.models.sites import SiteProcess, trial_sites

# A site is tried at a whole-number rate of at least 1. So an idle site is tried once in 16 cycles, which costs less
# than replicating it.
CYCLE = 1 / 16

# These two are empirical. They trade trials that fail against bounds that must be renewed, and change no distribution.
MAX_FOLLOWED_REACH = 2  # a sum that reaches further, in nucleosomes, is bounded by all that it can be
_WINDOW = 0.1  # a fraction is bounded by its present value plus or minus this, and always by at least two sites

GROUPS = 45  # a bound is below 2^44, so the sum over the sites of the largest locus fits in 64 bits
_MAX_HAZARD = 40.0  # stands for a chance of 1, from which 1 − exp(−40) differs by less than a rounding


class Reactions(NamedTuple):
    """Each species has its own machine code, for the reactions from it."""

    rates: Array  # the address of that code
    bounds: Array  # and that of their upper bounds
    counts: Array  # of those reactions
    targets: Array  # (species, reaction from it)
    scale: float
    has_loose_inputs: bool  # if not, the bounds are the rates
    exact_cost: int  # how many sites' rates one reaction can change


class Fractions(NamedTuple):
    species: Array
    first: Array  # site
    length: Array  # in sites
    window: Array  # in sites. For one that no reaction reads, it is the whole length
    is_read: Array  # by a reaction


class Sums(NamedTuple):
    species: Array
    by_offset: Array  # (sum, offset): as in `Weights`, but with each entry repeated for each site of a nucleosome
    reach: Array


class Events(NamedTuple):
    """A *hazard* is −log(1 − chance)."""

    rates: int  # the address of their machine code
    constants: Array
    site_hazard: Array  # of the chance that a site is hit, which is that of the species most likely to change
    cumulative: Array  # (event, species before, species after): the chances of a site that is hit, summed up to each
    nucleosome_hazard: Array  # of replacement
    strikes: Array  # the chance that the event hits anything at all
    hits: Array  # roughly how many it hits
    staged: Array  # so much of its rate is left to the caller of the loop


class Rules(NamedTuple):
    sites: int  # in each nucleosome
    ring: bool
    reactions: Reactions
    fractions: Fractions
    sums: Sums
    events: Events
    keep: Array  # at replication
    reset: Array  # what each species then becomes, if it is kept
    new: int


def rules_of(process: SiteProcess, staged: Array) -> Rules:
    """The addresses in them stay valid, since `compile_formulas` keeps all that it compiles."""
    fractions = _fractions(process)
    sums = _sums(process)
    return Rules(
        sites=process.units_per_nucleosome,
        ring=process.locus.ring,
        reactions=_reactions(process, fractions, sums),
        fractions=fractions,
        sums=sums,
        events=_events(process, staged),
        keep=process.replication.keep,
        reset=process.replication.change.argmax(axis=1),
        new=process.replication.new,
    )


def _fractions(process: SiteProcess) -> Fractions:
    meanings = process.formulas.fractions
    spans = [process.sites_of(region) for region, _ in meanings.values()]
    length = np.array([span.stop - span.start for span in spans], np.int64)
    is_read = np.array([name in process.formulas.reactions.names for name in meanings], bool)
    window = np.maximum(_WINDOW * length, 2).astype(np.int64)
    return Fractions(
        species=np.array([process.species.index(name) for _, name in meanings.values()], np.int64),
        first=np.array([span.start for span in spans], np.int64),
        length=length,
        window=np.where(is_read, window, length),
        is_read=is_read,
    )


def _sums(process: SiteProcess) -> Sums:
    meanings = process.formulas.sums.values()
    weights = [process.weights[contact] for contact, _ in meanings]
    by_offset = np.array([each.by_offset for each in weights]).reshape(-1, 2 * process.size - 1)
    return Sums(
        species=np.array([process.species.index(name) for _, name in meanings], np.int64),
        by_offset=by_offset.repeat(process.units_per_nucleosome, axis=1),
        reach=np.array([each.reach for each in weights], np.int64),
    )


def _reactions(process: SiteProcess, fractions: Fractions, sums: Sums) -> Reactions:
    formulas = process.formulas
    loose = [name for name, is_read in zip(formulas.fractions, fractions.is_read, strict=True) if is_read]
    loose += [name for name, reach in zip(formulas.sums, sums.reach, strict=True) if reach > MAX_FOLLOWED_REACH]
    touched = process.size if fractions.is_read.any() else min(2 * sums.reach.max(initial=0) + 1, process.size)

    counts = np.bincount(process.sources, minlength=len(process.species))
    targets = np.zeros((len(counts), counts.max()), np.int64)
    rates = np.zeros(len(counts), np.int64)
    bounds = np.zeros(len(counts), np.int64)
    for species, count in enumerate(counts):
        reactions = np.flatnonzero(process.sources == species)
        targets[species, :count] = process.targets[reactions]
        outputs = [formulas.reactions.outputs[reaction] for reaction in reactions]
        rates[species] = _address(process, outputs, loose=[])
        bounds[species] = _address(process, outputs, loose)
    return Reactions(
        rates=rates,
        bounds=bounds,
        counts=counts,
        targets=targets,
        scale=process.period / CYCLE,
        has_loose_inputs=bool(loose),
        exact_cost=int(touched) * process.units_per_nucleosome,
    )


def _address(process: SiteProcess, outputs: list[Formula], loose: list[str]) -> int:
    """Of the machine code for upper bounds on some rates. Where they read no `loose` name, those are the rates."""
    formulas = process.formulas
    undivided = [f"{name}.undivided" for name in formulas.sums]  # names that no user can write
    divisors = [f"{name}.divisor" for name in formulas.sums]
    row = (*undivided, *divisors, *formulas.regions)
    ends = [end for name in (*formulas.fractions, *formulas.sums) for end in ends_of(name)]
    shared = (*formulas.fractions, *ends, *formulas.reactions.parameters)

    quotients = []
    for name, above, below in zip(formulas.sums, undivided, divisors, strict=True):
        quotient: Formula = (("name", above), ("name", below), ("/", None))
        quotients.append((name, quotient))
    needed = Group(outputs, row, formulas.reactions.definitions, shared).definitions
    bounds, definitions = upper_bounds(outputs, needed, loose)
    return compile_formulas(bounds, row, shared, (*quotients, *definitions)).address


def _events(process: SiteProcess, staged: Array) -> Events:
    change, replace = event_chances(process)
    cumulative = change.cumsum(axis=2)
    hit = cumulative[:, :, -1].max(axis=1)
    site_hazard = _hazard(hit)
    nucleosome_hazard = _hazard(replace)
    return Events(
        rates=process.formulas.events.compiled.address,
        constants=process.formulas.events.constants(process.point),
        site_hazard=site_hazard,
        cumulative=cumulative / np.where(hit > 0, hit, 1)[:, None, None],
        nucleosome_hazard=nucleosome_hazard,
        strikes=-np.expm1(-process.unit_count * site_hazard - process.size * nucleosome_hazard),
        hits=(process.unit_count * (hit + replace)).astype(np.int64),
        staged=staged * process.period / CYCLE,
    )


def event_chances(process: SiteProcess) -> tuple[Array, Array]:
    """That an event changes a site (event, before, after), and that it replaces a nucleosome (event,).

    The first is 0 on its diagonal. The second is one number, since an event replaces every species alike.
    """
    species_count = len(process.species)
    change = np.array([event.change for event in process.events]).reshape(-1, species_count, species_count)
    replace = np.array([1 - event.keep[0] for event in process.events])
    return change * (1 - np.eye(species_count)), replace


def _hazard(chance: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(chance, 1)), _MAX_HAZARD)


# What the loop keeps up to date about the cell that it is following.

_STATUS = np.dtype(
    [
        ("site_total", np.int64),  # the sum of every site's cap
        ("top", np.int64),  # no higher group has a member
        ("event_total", np.float64),  # the sum of the rates at which events hit anything
        ("work", np.int64),  # in evaluations of a site's rates, or what takes as long
        ("changes", np.int64),  # how many times a reaction or an event has changed a site, in this call of the loop
        ("credit", np.int64),  # how many more trials may fail before the loop turns exact
        ("exact_until", np.int64),  # the work at which it turns back
        ("exact", np.bool_),  # whether each site's bound is its rate
        ("stale", np.bool_),  # whether all bounds must be renewed
        ("events_stale", np.bool_),  # and likewise the events' rates
        ("bad_rate", np.bool_),  # whether a rate or a bound was negative, too large or NaN
    ],
    align=True,
)


class Groups(NamedTuple):
    """Group g holds the sites whose bound is from 2^(g − 1) up to 2^g."""

    members: Array  # (group, place)
    sizes: Array
    caps: Array  # a whole number above the bound of each member
    inverse_caps: Array
    group_of: Array  # each site
    place_of: Array


class Windows(NamedTuple):
    """For each fraction, in sites."""

    counts: Array
    lowest: Array  # the bounds hold while the count is from here
    highest: Array  # to here


class Workspace(NamedTuple):
    cell: Array  # the species of each site
    status: Array  # one record. Numba cannot assign to the fields of a tuple
    rows: Array  # (site, column): each site's row
    shared: Array
    windows: Windows
    rates: Array  # of the reactions of one site
    event_rates: Array
    pending: Array  # (change, 2): a site and the species that it is about to become
    spoilt: Array  # (change, 2): the start and the stop of the run of sites whose bounds it spoils
    groups: Groups


def workspace_for(process: SiteProcess) -> Workspace:
    site_count = process.unit_count
    groups = Groups(
        members=np.zeros((GROUPS, site_count), np.uint32),
        sizes=np.zeros(GROUPS, np.int64),
        caps=np.zeros(GROUPS, np.int64),
        inverse_caps=np.zeros(GROUPS),
        group_of=np.zeros(site_count, np.uint8),
        place_of=np.zeros(site_count, np.uint32),
    )
    return Workspace(
        cell=np.zeros(site_count, np.uint8),
        status=np.zeros(1, _STATUS),
        rows=_rows(process),
        shared=_shared(process),
        windows=Windows(*np.zeros((3, len(process.formulas.fractions)), np.int64)),
        rates=np.zeros(len(process.sources)),
        event_rates=np.zeros(len(process.events)),
        pending=np.zeros((2 * site_count, 2), np.int64),  # an event may change a site and then replace it
        spoilt=np.zeros((2 * site_count, 2), np.int64),
        groups=groups,
    )


def _rows(process: SiteProcess) -> Array:
    """The sums are left to the loop."""
    formulas = process.formulas
    sum_count = len(formulas.sums)
    rows = np.zeros((process.unit_count, 2 * sum_count + len(formulas.regions)))
    for column, (contact, _) in enumerate(formulas.sums.values(), start=sum_count):
        rows[:, column] = process.weights[contact].divisors.repeat(process.units_per_nucleosome)
    for column, region in enumerate(formulas.regions, start=2 * sum_count):
        rows[process.sites_of(region), column] = 1
    return rows


def _shared(process: SiteProcess) -> Array:
    """The fractions and their ends are left to the loop."""
    formulas = process.formulas
    of_fractions = np.zeros(3 * len(formulas.fractions))
    ends_of_sums = [(0, process.weights[contact].largest_sum) for contact, _ in formulas.sums.values()]
    return np.concatenate([of_fractions, np.ravel(ends_of_sums), formulas.reactions.constants(process.point)])


# How often sites change, roughly.


def mean_site_rates(process: SiteProcess, cells: Array) -> Array:
    """(cell, reaction), over a sample of the sites."""
    return process.site_rates(cells, trial_sites(process)).mean(axis=1)


def change_chances(process: SiteProcess) -> Array:
    """(event,): at most the chance that a firing changes one site."""
    change, replace = event_chances(process)
    return change.sum(axis=2).max(axis=1) + replace
