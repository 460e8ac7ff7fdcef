"""Put the parts of a sweep together into its result, in memory or straight into a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from repliswitch.methods import APPROXIMATIONS
from repliswitch.methods.base import LOG_10
from repliswitch.methods.verdict import verdict
from repliswitch.models.base import Array, Curved, Deterministic
from repliswitch.sweep.blocks import FIXED
from repliswitch.sweep.compute import Part
from repliswitch.sweep.spec import Sweep
from repliswitch.sweep.variables import Variable, attributes, parameter_coordinates

if TYPE_CHECKING:
    import xarray as xr

RATE = ("rate_method", "transition")
_STORED_AS: dict[type, Any] = {float: "f8", bool: "i1", object: str}
_Index = tuple[int, ...]


class Result:
    def __init__(self, sweep: Sweep, parts: Mapping[str, Sequence[Part]]) -> None:
        """`parts` holds those of each stage."""
        self.sweep, self._parts = sweep, parts
        self.labels: dict[str, list[Any]] = {}
        self.variables: dict[str, Variable] = {}
        if sweep.methods:
            self._add_rates()
        if isinstance(sweep.model, Deterministic):
            self._add_fixed_points(sweep.model)

    def shape(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.labels[dim] if dim in self.labels else self.sweep.axes[dim]) for dim in dims)

    def plane(self, name: str, *index: int) -> Array:
        variable = self.variables[name]
        out: Array = np.empty(self.shape(variable.dims), variable.dtype)
        variable.fill(index, out)
        return out

    def array(self, name: str) -> Array:
        variable = self.variables[name]
        out: Array = np.empty(self.shape(variable.labels + variable.dims), variable.dtype)
        for index in np.ndindex(self.shape(variable.labels)):
            variable.fill(index, out[(*index, ...)])
        return out

    def user_order(self, name: str) -> tuple[tuple[str, ...], list[int]]:
        """A variable's swept dimensions in the user's order, and the transposition that puts a plane in it."""
        own = self.variables[name].dims
        dims = tuple(dim for dim in self.sweep.dims if dim in own)
        return dims, [own.index(dim) for dim in dims]

    def coordinates(self) -> dict[str, Any]:
        model = self.sweep.model
        labels = {name: ((name,), np.array(values), attributes(name, model)) for name, values in self.labels.items()}
        return labels | parameter_coordinates(model, self.sweep.axes, self.sweep.dims)

    def dataset(self, attrs: Mapping[str, Any]) -> xr.Dataset:
        import xarray as xr

        variables = {}
        for name, variable in self.variables.items():
            dims, order = self.user_order(name)
            first = len(variable.labels)
            array = self.array(name).transpose(*range(first), *(first + k for k in order))
            variables[name] = (variable.labels + dims, array, attributes(name, self.sweep.model))
        return xr.Dataset(variables, self.coordinates(), attrs)

    def write(self, path: Path, attrs: Mapping[str, Any]) -> None:
        """Write what `dataset` would, one plane at a time."""
        import netCDF4

        with netCDF4.Dataset(path, "w") as file:
            file.setncatts(dict(attrs))
            coordinates = self.coordinates()
            for name, (dims, values, attrs) in coordinates.items():
                if dims:
                    file.createDimension(name, len(values))
                text = values.dtype.kind == "U"
                target = file.createVariable(name, str if text else values.dtype, dims)
                target[...] = values.astype(object) if text else values
                target.setncatts(attrs)
            scalars = " ".join(name for name, (dims, _, _) in coordinates.items() if not dims)
            for name, variable in self.variables.items():
                dims, order = self.user_order(name)
                kind = _STORED_AS[variable.dtype]
                target = file.createVariable(name, kind, variable.labels + dims, contiguous=True, fill_value=False)
                target.setncatts(attributes(name, self.sweep.model) | ({"coordinates": scalars} if scalars else {}))
                if variable.dtype is bool:
                    target.setncattr("dtype", "bool")  # xarray's convention
                for index in np.ndindex(self.shape(variable.labels)):
                    plane = self.plane(name, *index).transpose(order)
                    target[index if index and not dims else (*index, ...)] = plane if dims else plane[()]

    def _stitch(self, stage: str, name: str, dims: tuple[str, ...], locate: Callable[[Part], Any], out: Array) -> None:
        """Fill `out` from the parts. `locate` gives the plane's index in a part, or None if it is not there."""
        for part in self._parts[stage]:
            spans = [part.box.get(dim) for dim in dims]
            place = (*(slice(*span) if span else slice(None) for span in spans), ...)
            index = locate(part) if name in part.arrays else None
            if index is None:
                out[place] = False if out.dtype == bool else np.nan
            else:
                out[place] = part.arrays[name][(*index, ...)].reshape(
                    [span[1] - span[0] if span else 1 for span in spans]
                )

    def _add_fixed_points(self, model: Deterministic) -> None:
        dims = tuple(name for name in self.sweep.whole(FIXED) if name in self.sweep.dims)
        names = model.point_labels({name for part in self._parts[FIXED] for name in part.points})
        keys = list(names)
        self.labels |= {"point": list(names.values()), "species": list(model.species)}

        def fill(name: str, index: _Index, out: Array) -> None:
            def locate(part: Part) -> _Index | None:
                if not index:
                    return ()
                return (part.points.index(keys[index[0]]), *index[1:]) if keys[index[0]] in part.points else None

            self._stitch(FIXED, name, dims, locate, out)

        layout: dict[str, tuple[tuple[str, ...], type]] = {
            "fixed_point": (("point", "species"), float),
            "stable": (("point",), bool),
            "bistable": ((), bool),
            "settles": ((), bool),
        }
        for name in self._parts[FIXED][0].arrays:
            self.variables[name] = Variable(layout[name][0], dims, partial(fill, name), layout[name][1])

    def _add_rates(self) -> None:
        model, methods = self.sweep.model, self.sweep.methods
        dims = tuple(name for name in self.sweep.axes if name in self.sweep.dims)
        self.labels |= {"rate_method": list(methods), "transition": model.transitions}
        stored = {name for method in methods for part in self._parts[method] for name in part.arrays}

        def by_method(name: str, index: _Index, out: Array) -> None:
            self._stitch(methods[index[0]], name, dims, lambda part: index[1:], out)

        def of_master(name: str, index: _Index, out: Array) -> None:
            self._stitch("master", name, dims, lambda part: index, out)

        def rate(index: _Index, out: Array) -> None:
            by_method("log10_rate", index, out)
            with np.errstate(over="ignore"):
                np.exp(np.multiply(out, LOG_10, out=out), out=out)

        def resolved(index: _Index, out: Array) -> None:
            out[...] = ~np.isnan(self.plane("log10_rate", *index))

        self.variables["rate"] = Variable(RATE, dims, rate)
        for name in ("log10_rate", "rate_error", "rate_upper_bound"):
            if name in stored:
                self.variables[name] = Variable(RATE, dims, partial(by_method, name))
        if isinstance(model, Curved) or {"master", "simulation"} & set(methods):
            self.variables["resolved"] = Variable(RATE, dims, resolved, bool)
        of_exact = {"share": ("state",), "lambda_2": (), "lambda_3": (), "rate_reactions_only": ("transition",)}
        for name, labels in of_exact.items():
            if name in stored:
                self.variables[name] = Variable(labels, dims, partial(of_master, name))
        if "master" in methods:
            self.labels["state"] = list(model.states)
            if judged := [methods.index(name) for name in APPROXIMATIONS if name in methods]:
                self._add_verdict(dims, methods.index("master"), judged[0])

    def _add_verdict(self, dims: tuple[str, ...], exact: int, judged: int) -> None:
        def ratio(index: _Index, out: Array) -> None:
            with np.errstate(over="ignore"):
                out[...] = 10 ** (self.plane("log10_rate", exact, index[1]) - self.plane("log10_rate", *index))

        def words(index: _Index, out: Array) -> None:
            alone = self.plane("rate_reactions_only", *index)
            out[...] = verdict(self.plane("master_ratio", judged, *index), self.plane("rate", exact, *index), alone)

        self.variables["master_ratio"] = Variable(RATE, dims, ratio)
        self.variables["verdict"] = Variable(("transition",), dims, words, object)
