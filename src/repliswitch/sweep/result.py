"""The result of a sweep: its variables, gathered from the parts, and the Dataset or the file that they make.

A variable is made one *plane* at a time, so that the largest sweep need never be in memory at once. A plane holds its
values over the swept parameters, at one index of its labels: one method and one transition, say. Which variables a
sweep of rates has is in `rates.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import Flag
from repliswitch.methods.interface import Output
from repliswitch.methods.registry import METHODS
from repliswitch.models.base import Model
from repliswitch.models.parameters import Index
from repliswitch.sweep.grid import Axes, Part, lengths
from repliswitch.sweep.spec import Sweep
from repliswitch.sweep.stages import FIXED_POINTS

if TYPE_CHECKING:
    import netCDF4
    import xarray as xr

_STORED_AS: dict[type, Any] = {float: "f8", bool: "i1", object: str}
_LABELS = {
    "rate_method": "method",
    "transition": "transition",
    "state": "state",
    "point": "fixed point",
    "species": "nucleosome state",
    "mode": "mode, by falling eigenvalue",
}


@dataclass(frozen=True)
class Variable:
    output: Output
    dims: tuple[str, ...]  # the swept ones, in the model's order
    fill: Callable[[Index, Array], None]  # writes the plane at an index into an array
    dtype: type = float
    method: str = ""  # the one that it belongs to, if it has no label `rate_method`

    @property
    def labels(self) -> tuple[str, ...]:
        return self.output.labels

    def attributes(self) -> dict[str, str]:
        """All that a figure needs to know of it."""
        attrs = described(self.output.long_name, self.output.units)
        if self.output.heading:
            attrs["heading"] = self.output.heading
        if self.output.headline:
            attrs["role"] = "headline"
        if self.method:
            attrs["rate_method"] = self.method
        return attrs


class Result:
    def __init__(self, sweep: Sweep, parts: Mapping[str, Sequence[Part]]) -> None:
        self.sweep = sweep
        self.parts = parts  # of each stage, by its name
        self.dims = tuple(name for name in sweep.axes if name in sweep.dims)  # in the model's order
        self.labels: dict[str, list[Any]] = {}  # the dimensions that are not parameters
        self.point_names: list[str] = []  # what the parts call each label of the dimension `point`
        self.variables: dict[str, Variable] = {}
        self.flags: dict[tuple[str, Flag], Variable] = {}  # by the method that raised each

    def add(self, variable: Variable) -> None:
        """Of two with one name, the first counts. A model file may have a parameter of that name, which keeps it."""
        name = free_name(variable.output.name, self.sweep.model.parameters)
        self.variables.setdefault(name, variable)

    def has(self, stage: str, name: str) -> bool:
        """Whether a stage returned an array of that name, in any chunk."""
        return any(name in part.arrays for part in self.parts[stage])

    def gathered(self, output: Output, stage: str = "", dtype: type = float) -> Variable:
        """The variable that a stage's parts hold. Without a stage, each method fills its index of `rate_method`."""
        dims = self.dims
        method = stage
        if stage == FIXED_POINTS:
            dims = tuple(name for name in dims if name in self.sweep.model.kinetic)
            method = ""
        # `fill` must not hold the result itself, or only Python's collector of cycles could free the parts.
        parts = self.parts
        methods = self.sweep.method_names
        point_names = self.point_names if "point" in output.labels else None

        def fill(index: Index, out: Array) -> None:
            source = stage
            if not stage:
                source = methods[index[0]]
                index = index[1:]
            for part in parts[source]:
                _copy(part, output.name, _index_in(part, index, point_names), dims, out)

        return Variable(output, dims, fill, dtype, method)

    def shape(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.labels[dim] if dim in self.labels else self.sweep.axes[dim]) for dim in dims)

    def plane(self, name: str, *index: int) -> Array:
        """A variable over the swept parameters, in the model's order, at one index of its labels."""
        variable = self.variables[name]
        out: Array = np.empty(self.shape(variable.dims), variable.dtype)
        variable.fill(index, out)
        return out

    def flagged(self, method: str, flag: Flag, transition: int) -> Array:
        """Where a method raised a flag, in the shape of a plane of rates."""
        out = np.zeros(self.shape(self.dims), bool)
        if (method, flag) in self.flags:
            self.flags[method, flag].fill((transition,), out)
        return out

    def array(self, name: str) -> Array:
        """All of a variable: its labels, and then the swept parameters in the model's order."""
        variable = self.variables[name]
        out: Array = np.empty(self.shape(variable.labels + variable.dims), variable.dtype)
        for index in np.ndindex(self.shape(variable.labels)):
            variable.fill(index, out[(*index, ...)])
        return out

    def dataset(self, attrs: Mapping[str, Any], only: Container[str] | None = None) -> xr.Dataset:
        """With all the variables, or with `only` some."""
        import xarray as xr

        variables = {}
        for name, variable in self.variables.items():
            if only is not None and name not in only:
                continue
            whole = xr.Variable(variable.labels + variable.dims, self.array(name), variable.attributes())
            variables[name] = whole.transpose(*variable.labels, *self._in_user_order(variable))
        return xr.Dataset(variables, self._coordinates(), attrs)

    def write(self, path: Path, attrs: Mapping[str, Any]) -> None:
        """Write what `dataset` would, but one plane at a time, which xarray cannot do."""
        import netCDF4

        coordinates = self._coordinates()
        scalars = [name for name, (dims, _, _) in coordinates.items() if not dims]
        with netCDF4.Dataset(path, "w") as file:
            file.setncatts(dict(attrs))
            for name, coordinate in coordinates.items():
                _write_coordinate(file, name, *coordinate)
            for name in self.variables:
                self._write_variable(file, name, scalars)

    def _write_variable(self, file: netCDF4.Dataset, name: str, scalars: list[str]) -> None:
        variable = self.variables[name]
        dims = self._in_user_order(variable)
        kind = _STORED_AS[variable.dtype]
        target = file.createVariable(name, kind, variable.labels + dims, contiguous=True, fill_value=False)
        target.setncatts(variable.attributes())
        # These two attributes are xarray's conventions.
        if scalars:
            target.setncattr("coordinates", " ".join(scalars))
        if variable.dtype is bool:
            target.setncattr("dtype", "bool")
        order = [variable.dims.index(dim) for dim in dims]
        for index in np.ndindex(self.shape(variable.labels)):
            plane = self.plane(name, *index).transpose(order)
            if dims:
                target[(*index, ...)] = plane
            else:
                target[index or ...] = plane[()]  # netCDF4 takes one text only as a scalar, at an exact index

    def _in_user_order(self, variable: Variable) -> tuple[str, ...]:
        return tuple(dim for dim in self.sweep.dims if dim in variable.dims)

    def _coordinates(self) -> dict[str, Any]:
        model = self.sweep.model
        coordinates = {}
        for name, labels in self.labels.items():
            attrs = attributes(name, model)
            if name == "rate_method":  # so that a method can have the same colour in every figure
                attrs["catalogue"] = " ".join(METHODS)
                exact = [method.name for method in self.sweep.methods if method.reaction_noise]
                attrs["with_reaction_noise"] = " ".join(exact)  # so that a figure can say what a rate of 0 means
            coordinates[name] = ((name,), np.array(labels), attrs)
        return coordinates | parameter_coordinates(model, self.sweep.axes, self.sweep.dims)


def _index_in(part: Part, index: Index, point_names: list[str] | None) -> Index | None:
    """Each part has found its own fixed points, in its own order, so they are matched by name. None if it lacks one."""
    if point_names is None:
        return index
    name = point_names[index[0]]
    if name not in part.points:
        return None
    return (part.points.index(name), *index[1:])


def _copy(part: Part, name: str, index: Index | None, dims: tuple[str, ...], out: Array) -> None:
    """Copy one plane of a part to its place in `out`. Without an index or that array, the place is NaN or False."""
    # Along a dimension that the part does not depend on, its one value is repeated.
    place = tuple(slice(*part.chunk[dim]) if dim in part.chunk else slice(None) for dim in dims)
    shape = [lengths(part.chunk).get(dim, 1) for dim in dims]
    if index is not None and name in part.arrays:
        out[(*place, ...)] = part.arrays[name][(*index, ...)].reshape(shape)
    elif out.dtype == bool:
        out[(*place, ...)] = False
    else:
        out[(*place, ...)] = np.nan


def _write_coordinate(
    file: netCDF4.Dataset, name: str, dims: tuple[str, ...], values: Array, attrs: Mapping[str, str]
) -> None:
    if dims:
        file.createDimension(name, len(values))
    if values.dtype.kind == "U":
        target = file.createVariable(name, str, dims)
        target[...] = values.astype(object)
    else:
        target = file.createVariable(name, values.dtype, dims)
        target[...] = values
    target.setncatts(dict(attrs))


# How names are described, here and in the results of fits and lineages.


def described(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def free_name(name: str, taken: Container[str]) -> str:
    """A parameter keeps its name, so one of ours gives way, with underscores at its end."""
    while name in taken:
        name += "_"
    return name


def attributes(name: str, model: Model) -> dict[str, str]:
    """Of a parameter, or of a dimension of labels."""
    if name in model.parameters:
        return described(model.parameters[name].long_name, model.parameters[name].units)
    return described(_LABELS[name])


def parameter_coordinates(model: Model, axes: Axes, dims: tuple[str, ...] = ()) -> dict[str, Any]:
    """Each parameter as xarray wants it: a dimension if it is swept, and else a scalar."""
    coordinates: dict[str, Any] = {}
    for name, axis in axes.items():
        values = axis.astype(np.int64) if model.parameters[name].whole else axis
        if name in dims:
            coordinates[name] = ((name,), values, attributes(name, model))
        else:
            coordinates[name] = ((), values[0], attributes(name, model))
    return coordinates
