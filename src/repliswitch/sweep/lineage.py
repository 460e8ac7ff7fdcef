"""One simulated lineage over time, as the Dataset that `simulate` returns."""

import math

import numpy as np
import xarray as xr

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.methods.options import generator
from repliswitch.methods.sampling import lineages
from repliswitch.models.base import Positional, Stochastic
from repliswitch.models.classify import Classifier
from repliswitch.models.parameters import Point, as_values
from repliswitch.models.process import Process
from repliswitch.sweep.result import attributes, described, free_name, parameter_coordinates

_READINGS = 10  # in each cell cycle: enough to show the marks recover after replication
_MAX_RECORDED = 10**9  # numbers, over all readings. Only a locus with positions comes to it, at a byte for each site
_NUMBERS_AT_ONCE = 10**7  # so that no step copies the whole record


def lineage(model: Stochastic, point: Point, generations: int, seed: int, start: str | None = None) -> xr.Dataset:
    """Counts at ten times in each cycle, and the state of each generation just before it replicates."""
    process = model.process(point)
    classifier = model.classifier(point)
    first = _first_cell(model, classifier, start)
    most = _MAX_RECORDED // (_READINGS * len(first))
    if generations > most:
        raise InputError(
            f"generations: a lineage of {len(first):,} sites has at most {most:,}, since it records every "
            "site. For a rate, use switching_rates."
        )
    cells = lineages.lineage(process, first, generations, generator(seed, point, point), _READINGS)

    times = np.arange(len(cells)) * process.period / _READINGS
    counts = np.vstack([process.counts(some) for some in _in_batches(cells)], dtype=np.int64)
    membership = np.vstack([classifier(some) for some in _in_batches(cells[_READINGS::_READINGS])])
    likeliest = np.array(classifier.states)[membership.argmax(axis=1)]
    state = np.where(membership.max(axis=1) == 1, likeliest, "undecided")

    variables = {
        "count": (("time", "species"), counts, described("number in the locus")),
        "fraction": (("time", "species"), counts / process.unit_count, described("number per unit of the locus")),
        "state": ("generation", state, described("state just before replication")),
    }
    coordinates = {
        "time": ("time", times, described("time", model.parameters["T_cycle"].units)),
        "generation": ("generation", np.arange(1, generations + 1), described("generation")),
        "species": ("species", list(process.species), attributes("species", model)),
    }
    data = xr.Dataset(variables, coordinates | parameter_coordinates(model, as_values(point)))
    if isinstance(model, Positional):
        return _with_sites(data, process, cells, point)
    return data


def _first_cell(model: Stochastic, classifier: Classifier, wanted: str | None) -> Array:
    """A typical one of the wanted state. By default that is the first of the model's states that exists here."""
    states = classifier.states
    if wanted is None:
        wanted = next((state for state in model.states if state in states), states[0])
    if wanted not in states:
        raise InputError(f"start: there is no state '{wanted}' here. Choose from: {', '.join(states)}.")
    return classifier.starts[states.index(wanted)]


def _in_batches(cells: Array) -> list[Array]:
    return np.array_split(cells, math.ceil(cells.size / _NUMBERS_AT_ONCE))


def _with_sites(data: xr.Dataset, process: Process, cells: Array, point: Point) -> xr.Dataset:
    site = free_name("site", point)
    sites = np.arange(process.unit_count)
    coordinates = {
        site: (site, sites + 1, described("site")),
        free_name("nucleosome", point): (site, sites // process.units_per_nucleosome + 1, described("nucleosome")),
    }
    species = (("time", site), cells, described("species of the site, as an index into species"))
    return data.assign_coords(coordinates).assign({free_name("site_species", point): species})
