"""Run a whole sweep as one box, without files."""

import numpy as np

from repliswitch.models.base import Array, Deterministic
from repliswitch.sweep.assemble import Result
from repliswitch.sweep.blocks import FIXED, values_in
from repliswitch.sweep.compute import fixed_in, fixed_part, rates_part
from repliswitch.sweep.spec import Sweep, open_grid
from repliswitch.sweep.variables import Variable


def run(sweep: Sweep) -> Result:
    """Without methods the result is about the fixed points, and has their eigenvalues and eigenvectors too."""
    model, parts, fixed = sweep.model, {}, None
    if isinstance(model, Deterministic):
        fixed = fixed_part(model, sweep.whole(FIXED), values_in(sweep.axes, sweep.whole(FIXED)))
        parts[FIXED] = [fixed]
    for method in sweep.methods:
        box = sweep.whole(method)
        parts[method] = [rates_part(model, method, sweep.options, box, values_in(sweep.axes, box), fixed)]
    result = Result(sweep, parts)
    if fixed and not sweep.methods:
        assert isinstance(model, Deterministic)
        if modes := model.linearise(open_grid(values_in(sweep.axes, fixed.box)), fixed_in(fixed, fixed.box)):
            keys = list(model.point_labels(set(fixed.points)))
            _add_modes(result, [fixed.points.index(key) if key in fixed.points else None for key in keys], *modes)
    return result


def _add_modes(result: Result, rows: list[int | None], eigenvalues: Array, vectors: Array) -> None:
    """Scale each eigenvector to length 1, with its first entry that is not small positive."""
    with np.errstate(invalid="ignore"):
        vectors = vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
        pivot = np.take_along_axis(vectors, (np.abs(vectors) > 1e-6).argmax(axis=2, keepdims=True), axis=2)
        vectors *= np.abs(pivot) / pivot
    result.labels["mode"] = list(range(1, eigenvalues.shape[1] + 1))
    arrays = {"eigenvalue": eigenvalues.real, "eigenvector": vectors.real}
    if np.iscomplexobj(eigenvalues):
        arrays |= {"eigenvalue_imag": eigenvalues.imag, "eigenvector_imag": vectors.imag}
    for name, array in arrays.items():

        def fill(index: tuple[int, ...], out: Array, array: Array = array) -> None:
            row = rows[index[0]]
            out[...] = np.nan if row is None else array[(row, *index[1:])].reshape(out.shape)

        labels = ("point", "mode", "species")[: 2 + ("vector" in name)]
        result.variables[name] = Variable(labels, result.variables["stable"].dims, fill)
