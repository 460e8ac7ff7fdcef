"""The stages of a sweep: its fixed points, and then each method.

A stage computes one chunk at a time, and tells beforehand roughly what that will take. This module, and what it
imports, is all the code of a sweep that decides a block's numbers, so a block's name holds its digest.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.interface import LEAST_MEGABYTES, Cost, Method
from repliswitch.methods.options import Options
from repliswitch.models.base import Deterministic, Model
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import shape_of
from repliswitch.sweep.grid import Axes, Chunk, Part, lengths, open_grid, point_count, values_in

FIXED_POINTS = "fixed_points"  # the name of that stage. The others have their method's

_SMALL = 1e-6  # an entry of a unit vector below this may be a rounded 0, whose sign means nothing


@dataclass(frozen=True)
class FixedPointStage:
    model: Deterministic
    with_eigenmodes: bool = False
    name: ClassVar[str] = FIXED_POINTS

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.model.kinetic

    def seconds(self, axes: Axes, chunk: Chunk) -> float:
        return point_count(chunk) * self.model.fixed_point_seconds

    def megabytes(self, axes: Axes, chunk: Chunk) -> int:
        return LEAST_MEGABYTES

    def compute(self, axes: Axes, chunk: Chunk, source: Part | None = None) -> Part:
        values = open_grid(values_in(axes, chunk))
        fixed = self.model.fixed_points(values)
        arrays = {"fixed_point": fixed.position, "stable": fixed.stable, "bistable": fixed.bistable}
        if fixed.settles is not None:
            arrays["settles"] = fixed.settles
        if self.with_eigenmodes and (modes := self.model.linearise(values, fixed)):
            arrays |= _eigenmodes(*modes)
        return Part(chunk, _flattened(arrays, fixed.bistable.ndim), fixed.names)


@dataclass(frozen=True)
class MethodStage:
    model: Model
    method: Method
    options: Options

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.method.parameters(self.model)

    def seconds(self, axes: Axes, chunk: Chunk) -> float:
        return point_count(chunk) * self._cost_per_point(axes, chunk).seconds

    def megabytes(self, axes: Axes, chunk: Chunk) -> int:
        return self._cost_per_point(axes, chunk).megabytes

    def _cost_per_point(self, axes: Axes, chunk: Chunk) -> Cost:
        return self.method.solver(self.model).cost_per_point(self.model, values_in(axes, chunk), self.options)

    def compute(self, axes: Axes, chunk: Chunk, source: Part | None) -> Part:
        """`source` holds the fixed points of a chunk around this one, if the model has any."""
        values = open_grid(values_in(axes, chunk))
        fixed = None if source is None else _fixed_points_in(source, chunk)
        outputs = self.method.solver(self.model).compute(self.model, values, fixed, self.options)
        return Part(chunk, _flattened(outputs, len(shape_of(values))))


Stage = FixedPointStage | MethodStage


def _flattened(arrays: dict[str, Array], rank: int) -> dict[str, Array]:
    """Merge the last `rank` dimensions, which are the parameters', into one."""
    return {name: array.reshape(*array.shape[: array.ndim - rank], -1) for name, array in arrays.items()}


def _eigenmodes(eigenvalues: Array, vectors: Array) -> dict[str, Array]:
    """Scale each vector (point, mode, species, ...) to length 1, with its first entry that is not small positive."""
    with np.errstate(invalid="ignore"):  # NaN, where a point does not exist
        vectors = vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
        first = (np.abs(vectors) > _SMALL).argmax(axis=2, keepdims=True)
        pivot = np.take_along_axis(vectors, first, axis=2)
        vectors = vectors * (np.abs(pivot) / pivot)
    arrays = {"eigenvalue": eigenvalues.real, "eigenvector": vectors.real}
    if np.iscomplexobj(eigenvalues):
        # A complex NaN may have an imaginary part of 0, but a point that does not exist has none.
        arrays["eigenvalue_imag"] = np.where(np.isnan(eigenvalues), np.nan, eigenvalues.imag)
        arrays["eigenvector_imag"] = vectors.imag
    return arrays


def _fixed_points_in(source: Part, chunk: Chunk) -> FixedPoints:
    """Those of `source` that lie in `chunk`, shaped to broadcast against its open grid."""
    stored = {name: length for name, length in lengths(source.chunk).items() if length > 1}
    inside = []
    for name in stored:
        offset = source.chunk[name][0]
        inside.append(slice(chunk[name][0] - offset, chunk[name][1] - offset))
    swept = {name: length for name, length in lengths(chunk).items() if length > 1}
    shape = [length if name in source.chunk else 1 for name, length in swept.items()] or [1]

    def read(name: str) -> Array:
        array = source.arrays[name][...]
        labels = array.shape[:-1]
        whole = array.reshape((*labels, *stored.values()))
        return whole[(..., *inside)].reshape(*labels, *shape)

    return FixedPoints(
        names=source.points,
        position=read("fixed_point"),
        stable=read("stable").view(bool),  # a file holds flags as bytes
        bistable=read("bistable").view(bool),
        settles=read("settles").view(bool) if "settles" in source.arrays else None,
    )
