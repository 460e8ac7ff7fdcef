"""One simulated lineage over time."""

import math

import numpy as np
import xarray as xr

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.methods.options import generator
from repliswitch.methods.sampling import gillespie
from repliswitch.methods.sampling.memberships import Memberships
from repliswitch.models.interfaces import Stochastic
from repliswitch.models.jumps import JumpProcess
from repliswitch.models.locus.process import LocusProcess, species_counts
from repliswitch.models.parameters import Point, as_values
from repliswitch.progress import track
from repliswitch.sweep.result import attributes, described, free_name, parameter_coordinates

_READINGS = 10  # in each cell cycle: enough to show the marks recover after replication
_MAX_SITE_READINGS = 10**9  # of a locus with positions. Each takes a byte
_SITES_AT_ONCE = 10**7


def lineage(model: Stochastic, point: Point, generations: int, seed: int, start: str | None = None) -> xr.Dataset:
    """Counts at ten times in each cycle, and the state of each generation just before it replicates."""
    process = model.process(point, None)
    first = process.starts[process.states.index(_starting_state(model, process, start))]
    random = generator(seed, point, point)
    if isinstance(process, LocusProcess):
        cells = _sites_over_time(process, first, generations, random)
        counts = np.vstack([species_counts(some, len(process.species)) for some in _in_parts(cells)])
        membership = np.vstack([process.membership(some) for some in _in_parts(cells[_READINGS::_READINGS])])
        units = process.site_count
    else:
        record, _ = gillespie.lineage(process, first, generations, random, _READINGS)
        counts = np.vstack([first, record.reshape(-1, len(first))])
        membership = Memberships(process)(record[:, -1])
        units = process.size * process.units_per_nucleosome
    times = np.arange(len(counts)) * process.period / _READINGS

    likeliest = np.array(process.states)[membership.argmax(axis=1)]
    state = np.where(membership.max(axis=1) == 1, likeliest, "undecided")

    variables = {
        "count": (("time", "species"), counts, described("number in the locus")),
        "fraction": (("time", "species"), counts / units, described("number per unit of the locus")),
        "state": ("generation", state, described("state just before replication")),
    }
    coordinates = {
        "time": ("time", times, described("time", model.parameters["T_cycle"].units)),
        "generation": ("generation", np.arange(1, generations + 1), described("generation")),
        "species": ("species", list(process.species), attributes("species", model)),
    }
    data = xr.Dataset(variables, coordinates | parameter_coordinates(model, as_values(point)))
    if isinstance(process, LocusProcess):
        return _with_sites(data, process, cells)
    return data


def _sites_over_time(process: LocusProcess, first: Array, generations: int, random: np.random.Generator) -> Array:
    """(time, site), beginning with `first`."""
    from repliswitch.methods.sampling.sites.simulator import Simulator

    most = _MAX_SITE_READINGS // (_READINGS * process.site_count)
    if generations > most:
        raise InputError(
            f"generations: a lineage of {process.site_count:,} sites has at most {most:,}, since it records every "
            "site. For a rate, use switching_rates."
        )
    simulator = Simulator(process)
    cells = np.empty((1 + generations * _READINGS, process.site_count), first.dtype)
    cells[0] = first
    length = math.ceil(generations / gillespie.PROGRESS_STEPS)
    firsts = range(0, generations, length)
    for done in track(firsts, "lineage", len(firsts)):
        latest = done * _READINGS
        more = simulator.descendants(cells[None, latest], min(length, generations - done), random, _READINGS)
        more = more.reshape(-1, process.site_count)
        cells[latest + 1 : latest + 1 + len(more)] = more
    return cells


def _in_parts(cells: Array) -> list[Array]:
    """So that no step copies all of them."""
    return np.array_split(cells, math.ceil(cells.size / _SITES_AT_ONCE))


def _with_sites(data: xr.Dataset, process: LocusProcess, cells: Array) -> xr.Dataset:
    site = free_name("site", process.point)
    sites = np.arange(process.site_count)
    coordinates = {
        site: (site, sites + 1, described("site")),
        free_name("nucleosome", process.point): (site, sites // process.sites + 1, described("nucleosome")),
    }
    species = (("time", site), cells, described("species of the site, as an index into species"))
    return data.assign_coords(coordinates).assign({free_name("site_species", process.point): species})


def _starting_state(model: Stochastic, process: JumpProcess | LocusProcess, wanted: str | None) -> str:
    """By default, the first of the model's states that exists at this point."""
    if wanted is None:
        named = [state for state in model.states if state in process.states]
        return named[0] if named else process.states[0]
    if wanted not in process.states:
        raise InputError(f"start: there is no state '{wanted}' here. Choose from: {', '.join(process.states)}.")
    return wanted
