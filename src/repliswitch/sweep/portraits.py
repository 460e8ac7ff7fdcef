"""What a figure shows beside the rates, as numbers: a phase plane, the model's own curves, or a lineage.

Each is a Dataset, which the workflow stores as a group of the sweep's file. So a figure is drawn without the model.
"""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from repliswitch.arrays import Array
from repliswitch.methods.options import Options
from repliswitch.methods.replication.daughters import daughters
from repliswitch.models.base import Deterministic, Marks, Model, Positional, Stochastic
from repliswitch.models.fixed_points import FixedPoints, PhasePlane
from repliswitch.models.parameters import Point, as_values, shape_of
from repliswitch.sweep.grid import Axes, open_grid, point_at
from repliswitch.sweep.rates import EXACT
from repliswitch.sweep.result import Result, described

_MAX_CURVES = 12  # more could not be told apart in one panel


def illustrations(model: Model, data: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
    """Those that the model has, by the name of their group. Of the sweep, `data` needs the parameters and `bistable`.

    They show the point nearest to the model's defaults, or a bistable one if that is not.
    """
    axes = {name: np.atleast_1d(data[name].values) for name in model.parameters}
    # A model file may give N no default, and then gets its smallest.
    index = {name: int(np.abs(axis - (model.parameters[name].default or 0)).argmin()) for name, axis in axes.items()}
    if isinstance(model, Positional):
        return {"locus": _locus_at(model, point_at(axes, index), seed)}
    if model.deterministic is None or "bistable" not in data:
        return {}
    dims = tuple(name for name in model.parameters if name in data["bistable"].dims)
    bistable = data["bistable"].transpose(*dims).values
    if bistable.any() and not bistable[tuple(index[dim] for dim in dims)]:
        # The nearest bistable point would be at a fold, which shows little, so take the middle one.
        found = np.flatnonzero(bistable)
        middle = np.unravel_index(found[len(found) // 2], bistable.shape)
        index |= {dim: int(k) for dim, k in zip(dims, middle, strict=True)}
    groups = {
        "curves": _curves(model.deterministic, axes, dims),
        "phase_plane": phase_portrait(model.deterministic, point_at(axes, index)),
    }
    return {name: group for name, group in groups.items() if group is not None}


def _curves(model: Deterministic, axes: Axes, dims: tuple[str, ...]) -> xr.Dataset | None:
    """The model's own curves, for a few evenly spread values of each swept parameter in `dims`."""
    per_axis = max(2, int(_MAX_CURVES ** (1 / max(len(dims), 1))))
    shown = {}
    for name, axis in axes.items():
        if name in model.kinetic:
            chosen = np.linspace(0, len(axis) - 1, per_axis).round().astype(int)
            shown[name] = axis[np.unique(chosen)].astype(float)
    values = open_grid(shown)
    coordinates = {f"{dim}_shown": shown[dim] for dim in dims}
    variables = {}
    for name, (long_name, samples) in model.curves(values).items():
        full = np.broadcast_to(samples, (len(samples), *shape_of(values)))
        by_dims = full.reshape(len(samples), *(len(shown[dim]) for dim in dims))
        variables[name] = (("sample", *coordinates), by_dims, described(long_name))
    return xr.Dataset(variables, coordinates) if variables else None


# The phase plane: flow, basins, fixed points and daughters.

_GRID = np.linspace(0, 1, 161)  # along each axis; finer than a printed panel shows
_ROUNDING = 1e-9  # keeps the positions on the boundary, whose fractions sum to just above 1
# Daughters are listed out to this many standard deviations and a few counts more, in at most so many steps a mark.
_DEVIATIONS = 6
_EXTRA_COUNTS = 2
_MAX_STEPS = 40
_DIFFERENCES = np.linspace(-0.98, 0.98, 393)  # between the two marks; at ±1 their sum has no room to vary
_BISECTIONS = 50  # which leaves only rounding


def phase_portrait(model: Deterministic, point: Point) -> xr.Dataset | None:
    """None if the model has no phase plane. Positions are fractions of the two species in `axis`."""
    fixed = model.fixed_points(as_values(point)).at((0,))
    plane = model.phase_plane(point, fixed)
    if plane is None:
        return None
    labels = model.point_labels(set(fixed.names))
    present = np.flatnonzero(np.isfinite(fixed.position[:, 0]))
    columns = [model.species.index(name) for name in plane.axes]
    flow, basin = _flow_and_basins(plane)
    variables: dict[str, Any] = {
        "flow": (("first", "second", "axis"), flow),
        "basin": (("first", "second"), basin),
        "separatrix": (("edge", "end", "axis"), plane.separatrix),
        "position": (("found", "axis"), fixed.position[present][:, columns]),
        "is_stable": ("found", fixed.stable[present]),
    }
    coordinates = {
        "first": _GRID,
        "second": _GRID,
        "axis": list(plane.axes),
        "found": np.array([labels[fixed.names[k]] for k in present], str),
        "basin_name": np.array([labels[name] for name in plane.states], str),
    }
    attrs = {"point": json.dumps(point)}
    if fixed.bistable:
        mother = _most_marked(model, plane, fixed)
        variables |= _daughters(plane, mother, model.portions(fixed.of(mother), model.chances(point)), point["N"])
        attrs["mother"] = labels[mother]
    if plane.symmetric:
        variables["difference"] = ("ridge", _DIFFERENCES)
        variables["potential"] = ("ridge", _potential(plane.drift))
    variables = {name: (*variable, described(name.replace("_", " "))) for name, variable in variables.items()}
    return xr.Dataset(variables, coordinates, attrs)


def _flow_and_basins(plane: PhasePlane) -> tuple[Array, Array]:
    """On a square grid. Outside the physical triangle the flow is NaN, and where there is no basin that is −1."""
    grid = np.stack(np.meshgrid(_GRID, _GRID, indexing="ij"), axis=2)
    inside = grid.sum(axis=2) <= 1 + _ROUNDING
    flow = np.full(grid.shape, np.nan, np.float32)
    flow[inside] = plane.drift(grid[inside])
    basin = np.full(inside.shape, -1, np.int8)
    if plane.states:
        reached = plane.touching(grid[inside])
        basin[inside] = np.where(reached.any(axis=1), reached.argmax(axis=1), -1)
    return flow, basin


def _most_marked(model: Deterministic, plane: PhasePlane, fixed: FixedPoints) -> str:
    """The state with the widest spread of daughters. Of those alike to a tenth, the first that the model names."""
    candidates = [name for name in (*model.states, *plane.states) if name in plane.states]
    return max(candidates, key=lambda name: round(float(sum(model.marked(fixed.of(name)))), 1))


def _daughters(plane: PhasePlane, mother: str, marks: Marks, size: float) -> dict[str, Any]:
    """Each daughter's position, chance and fate. A large locus gets a thinned sample from around the mean."""
    combinations, log_chances = daughters(marks, size, _likely_numbers)
    chances = np.exp(log_chances)
    possible = chances > 0
    positions = combinations[possible] / size @ plane.embedding
    other_basins = np.delete(plane.touching(positions), plane.states.index(mother), axis=1)
    return {
        "daughter": (("cloud", "axis"), positions),
        "chance": ("cloud", chances[possible]),
        "switches": ("cloud", other_basins.any(axis=1)),
    }


def _likely_numbers(n: float, p: float) -> Array:
    """That a daughter keeps, of n nucleosomes with chance p."""
    spread = _DEVIATIONS * np.sqrt(n * p * (1 - p)) + _EXTRA_COUNTS
    low = max(np.floor(n * p - spread), 0)
    high = min(np.ceil(n * p + spread), n)
    return np.arange(low, high + 1, np.ceil((high - low + 1) / _MAX_STEPS))


def _potential(drift: Callable[[Array], Array]) -> Array:
    """V(x) = −∫ (dx/dt) dx for the difference x between the two marks, with their sum, which relaxes fast, at rest."""
    from scipy.integrate import cumulative_trapezoid

    low = np.abs(_DIFFERENCES)
    high = np.ones_like(_DIFFERENCES)
    for _ in range(_BISECTIONS):  # for the sum at which the sum stops changing
        total = (low + high) / 2
        velocity = drift(np.column_stack([total + _DIFFERENCES, total - _DIFFERENCES]) / 2)
        rising = velocity.sum(axis=1) > 0
        low = np.where(rising, total, low)
        high = np.where(rising, high, total)
    potential = -cumulative_trapezoid(velocity[:, 0] - velocity[:, 1], _DIFFERENCES, initial=0)
    return potential - potential.min()


# A locus with positions: its sites over time, and the mean profile of each state. The dimensions have a prefix, since
# they are stored in a group of a sweep's file and must not meet its own.

_MOST_PIXELS = 1000  # along each side of a kymograph; a printed panel shows no more
_MOST_PLACES = 200  # along a profile. A longer locus is averaged over stretches

# The lineages of a sweep's figure: few enough generations to show each cycle, and fewer if they take long.
_MOST_GENERATIONS = 100
_FEWEST_GENERATIONS = 3
_SECONDS = 2.0  # estimated, for each
_MOST_SITE_GENERATIONS = 1e6  # bounds the memory of a long locus, at ten readings a cycle


def _locus_at(model: Positional, point: Point, seed: int) -> xr.Dataset:
    """From one short lineage for each state."""
    from repliswitch.methods.sampling.methods import SIMULATION
    from repliswitch.sweep.lineage import lineage

    each = SIMULATION.solver(model).cost(model, point, Options(generations=1)).seconds
    affordable = min(_SECONDS / each, _MOST_SITE_GENERATIONS / point["N"], _MOST_GENERATIONS)
    generations = max(int(affordable), _FEWEST_GENERATIONS)
    lineages = [lineage(model, point, generations, seed, state) for state in model.states]
    portrait = locus_portrait(lineages)
    assert portrait is not None
    return portrait.assign_coords(locus_start=list(model.states)).assign_attrs(point=json.dumps(point))


def locus_portrait(lineages: Sequence[xr.Dataset]) -> xr.Dataset | None:
    """From lineages of equal length. None if they have no sites."""
    first = lineages[0]
    names = [name for name in first.data_vars if str(name).rstrip("_") == "site_species"]
    if not names:
        return None
    sites = np.array([each[names[0]].values for each in lineages])  # (lineage, time, site)
    _, time_count, site_count = sites.shape
    size = int(first["N"])
    species = first["species"].values

    generations = first.sizes["generation"]
    readings = (time_count - 1) // generations
    before_replication = sites[:, readings::readings]
    labels = np.array([each["state"].values for each in lineages])
    states = [state for state in dict.fromkeys(labels.ravel()) if state != "undecided"]
    stretches = np.array_split(np.arange(size), min(size, _MOST_PLACES))
    profiles = [_profile(before_replication[labels == state], len(species), stretches) for state in states]

    thinned = sites[:, :: math.ceil(time_count / _MOST_PIXELS), :: math.ceil(site_count / _MOST_PIXELS)]
    variables = {
        "kymograph": (("locus_start", "locus_time", "locus_site"), thinned),
        "profile": (
            ("locus_state", "locus_species", "locus_place"),
            np.reshape(profiles, (len(states), len(species), len(stretches))),
        ),
        "cells": ("locus_state", np.array([np.count_nonzero(labels == state) for state in states], int)),
    }
    coordinates = {
        "locus_state": np.array(states, str),
        "locus_species": species,
        "locus_place": [stretch.mean() + 1 for stretch in stretches],
    }
    return xr.Dataset(variables, coordinates, {"generations": generations, "nucleosomes": size})


def _profile(cells: Array, species_count: int, stretches: Sequence[Array]) -> Array:
    """(species, stretch of nucleosomes): the fraction of its sites that are that species, in cells (cell, site)."""
    size = sum(map(len, stretches))
    by_site = np.array([(cells == species).mean(axis=0) for species in range(species_count)])
    by_nucleosome = by_site.reshape(species_count, size, -1).mean(axis=2)
    return np.column_stack([by_nucleosome[:, stretch].mean(axis=1) for stretch in stretches])


# A lineage that switches.

_GENERATIONS = 40  # of a lineage: few enough to show each cycle
_VISIBLE_RATE = 0.02  # which gives about one switch in that time
_SEEDS = 20  # about one lineage in five then switches halfway


def switching_lineage(result: Result, model: Stochastic) -> xr.Dataset:
    """A short lineage that switches about halfway, from a sweep over N with the exact method."""
    from repliswitch.sweep.lineage import lineage

    point = _point_that_switches(result)
    first_seed = result.sweep.options.seed
    for seed in range(first_seed, first_seed + _SEEDS):
        found = lineage(model, point, _GENERATIONS, seed)
        start, early, late, end = found.state.values[[0, _GENERATIONS // 4, 3 * _GENERATIONS // 4, -1]]
        if start == early != late == end:
            break
    alone = found.drop_vars(list(point)).rename(state="cell_state")  # these names are taken in the result's own group
    return alone.assign_attrs(point=json.dumps(point), seed=str(seed))


def _point_that_switches(result: Result) -> Point:
    """Where the exact rate is nearest to _VISIBLE_RATE. The largest N, which is less noisy, may miss it by a decade."""
    sweep = result.sweep
    log10_rate = result.plane("log10_rate", sweep.method_names.index(EXACT), 0)
    misfit = np.nan_to_num(np.abs(log10_rate - np.log10(_VISIBLE_RATE)), nan=np.inf)
    rank_of_size = np.indices(misfit.shape)[result.dims.index("N")]
    sizes = len(sweep.axes["N"])
    misfit += (sizes - 1 - rank_of_size) / sizes
    index = dict(zip(result.dims, np.unravel_index(misfit.argmin(), misfit.shape), strict=True))
    return point_at(sweep.axes, index)
