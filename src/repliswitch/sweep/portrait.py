"""What a picture of a model needs beyond its rates: the phase plane at one point, and the model's own curves."""

import json
from collections.abc import Callable

import numpy as np
import xarray as xr

from repliswitch.methods.binomial import log_chances, whole_counts
from repliswitch.models.base import Array, Curved, Deterministic, FixedPoints, Point, Straight
from repliswitch.sweep.assemble import Result
from repliswitch.sweep.blocks import FIXED, values_in
from repliswitch.sweep.spec import open_grid

MAX_CURVES = 12


def typical_point(result: Result) -> Point:
    """The point of the sweep nearest to the model's defaults; a bistable one if there is any."""
    model, axes = result.sweep.model, result.sweep.axes
    index = {name: int(np.abs(axis - (model.parameters[name].default or 0)).argmin()) for name, axis in axes.items()}
    if "bistable" in result.variables and (dims := result.variables["bistable"].dims):
        bistable = result.plane("bistable")
        if bistable.any() and not bistable[tuple(index[dim] for dim in dims)]:
            # The nearest bistable point would be at a fold, which shows little, so take the middle one.
            found = np.flatnonzero(bistable)
            index |= dict(zip(dims, map(int, np.unravel_index(found[len(found) // 2], bistable.shape)), strict=True))
    return {name: float(axis[index[name]]) for name, axis in axes.items()}


def curves(result: Result) -> xr.Dataset | None:
    """The model's own curves, for a few values of each swept parameter."""
    sweep = result.sweep
    if not isinstance(sweep.model, Deterministic):
        return None
    axes, dims = values_in(sweep.axes, sweep.whole(FIXED)), result.variables["stable"].dims
    most = max(2, int(MAX_CURVES ** (1 / max(len(dims), 1))))
    axes = {
        name: axis[np.unique(np.linspace(0, len(axis) - 1, most).round().astype(int))] for name, axis in axes.items()
    }
    variables = {}
    for name, (long_name, samples) in sweep.model.curves(open_grid(axes)).items():
        full = np.broadcast_to(samples, (len(samples), *np.broadcast(*open_grid(axes).values()).shape))
        variables[name] = (
            ("sample", *(f"{dim}_shown" for dim in dims)),
            full.reshape(-1, *(len(axes[dim]) for dim in dims)),
            {"long_name": long_name, "units": "1"},
        )
    return xr.Dataset(variables, {f"{dim}_shown": axes[dim] for dim in dims}) if variables else None


def phase_plane(model: Deterministic, point: Point) -> xr.Dataset:
    """The flow, basins and daughters of a model with a `plane`. Positions are fractions of the two species `axis`."""
    values = {name: np.array([value]) for name, value in point.items()}
    everywhere = model.fixed_points(values)
    fixed = everywhere.select((0,))
    columns = [model.species.index(name) for name in model.plane]

    def composition(positions: Array) -> Array:
        full = np.tile(1 - positions.sum(axis=1, keepdims=True), 3)
        full[:, columns] = positions
        return full

    def drift(positions: Array) -> Array:
        return model.drift(point, composition(positions))[:, columns]

    labels = model.point_labels(set(fixed.names))
    present = np.flatnonzero(np.isfinite(fixed.position[:, 0]))
    states, embedding, separatrix, touching = _basins(model, point, fixed, everywhere)
    axis = np.linspace(0, 1, 161)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=2)
    inside = grid.sum(axis=2) <= 1 + 1e-9
    basin, flow = np.full(inside.shape, -1, np.int8), np.full(grid.shape, np.nan, np.float32)
    reached = touching(grid[inside]) if fixed.stable.any() else np.zeros((inside.sum(), 1), bool)
    basin[inside], flow[inside] = np.where(reached.any(axis=1), reached.argmax(axis=1), -1), drift(grid[inside])
    data = xr.Dataset(
        {
            "flow": (("first", "second", "axis"), flow),
            "basin": (("first", "second"), basin),
            "separatrix": (("edge", "end", "axis"), separatrix),
            "position": (("found", "axis"), fixed.position[present][:, columns]),
            "is_stable": ("found", fixed.stable[present]),
        },
        {
            "first": axis,
            "second": axis,
            "axis": list(model.plane),
            "found": np.array([labels[fixed.names[k]] for k in present], str),
            "basin_name": np.array([labels[name] for name in states], str),
        },
        {"point": json.dumps(point)},
    )
    if fixed.bistable:
        named = [name for name in (*model.states, *states) if name in states]
        mother = max(named, key=lambda name: round(float(sum(model.marked(fixed.of(name)))), 1))  # the widest cloud
        marks = np.array(model.marked(fixed.of(mother)))
        daughters, chances = _daughters(whole_counts(marks, point["N"]), point["p_inherit"])
        daughters = daughters / point["N"] @ embedding
        elsewhere = np.delete(touching(daughters), states.index(mother), axis=1).any(axis=1)
        data = data.assign(
            daughter=(("cloud", "axis"), daughters), chance=("cloud", chances), switches=("cloud", elsewhere)
        ).assign_attrs(mother=labels[mother])
    if isinstance(model, Straight):
        data = data.assign(_landscape(drift))
    for name, variable in data.data_vars.items():
        variable.attrs = {"long_name": str(name).replace("_", " "), "units": "1"}
    return data


def _basins(
    model: Deterministic, point: Point, fixed: FixedPoints, everywhere: FixedPoints
) -> tuple[list[str], Array, Array, Callable[[Array], Array]]:
    """The stable states, the map from marks to positions, the separatrix, and which basins a position touches."""
    if isinstance(model, Curved):
        basins = model.basins(point, fixed)
        outline = basins.outline
        edges = outline.edges if outline else np.empty((0, 2, 2))
        return basins.names, basins.embedding, edges, basins.touching
    assert isinstance(model, Straight)
    states = [name for name, stable in zip(fixed.names, fixed.stable, strict=True) if stable]
    if not fixed.bistable:
        return states, np.eye(2), np.empty((0, 2, 2)), lambda positions: np.ones((len(positions), 1), bool)
    line = model.separatrix({name: np.array([value]) for name, value in point.items()}, everywhere)
    slope, intercept = float(np.squeeze(line.slope)), float(np.squeeze(line.intercept))
    ends = np.array([0, (1 - intercept) / (1 + slope)])
    sides = np.array([1 if name == line.above else -1 for name in states])
    edges = np.column_stack([slope * ends + intercept, ends])[None]
    return states, np.eye(2), edges, lambda positions: np.outer(positions @ [1, -slope] - intercept, sides) > -1e-12


def _daughters(counts: Array, p: float) -> tuple[Array, Array]:
    """Daughters as kept counts, with their chances. A large locus gets a thinned sample from around the mean."""
    kept = []
    for n in counts:
        reach = 6 * np.sqrt(n * p * (1 - p)) + 2
        low, high = max(np.floor(n * p - reach), 0), min(np.ceil(n * p + reach), n)
        kept.append(np.arange(low, high + 1, np.ceil((high - low + 1) / 40)))
    chances = np.exp(log_chances(counts, p, kept)).ravel()
    daughters = np.array(np.meshgrid(*kept, indexing="ij")).reshape(len(kept), len(chances)).T
    return daughters[chances > 0], chances[chances > 0]


def _landscape(drift: Callable[[Array], Array]) -> dict[str, tuple[str, Array]]:
    """The potential of the difference between the two marks, with their sum, which relaxes fast, at rest."""
    difference = np.linspace(-0.98, 0.98, 393)
    low, high = np.abs(difference), np.ones_like(difference)
    for _ in range(50):
        total = (low + high) / 2
        velocity = drift(np.column_stack([total + difference, total - difference]) / 2)
        rising = velocity.sum(axis=1) > 0
        low, high = np.where(rising, total, low), np.where(rising, high, total)
    force = velocity[:, 0] - velocity[:, 1]
    potential = -np.append(0, np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(difference)))
    return {"difference": ("ridge", difference), "potential": ("ridge", potential - potential.min())}
