"""SIMD: let a Numba loop work on eight vectors at once, and sum the powers of a sparse matrix in that way.

The vectors are the columns of a contiguous array of the shape (rows, WIDTH), so that a row fills one register of the
processor. Eight then take little longer than one. In such a loop, these stand for:

    zeros()                           np.zeros(WIDTH)
    load(array, row)                  array[row].copy()
    store(array, row, vector)         array[row] = vector
    add_times(total, factor, vector)  total + factor * vector

Numba does not turn those expressions, or so short a loop, into vector instructions. So the four are *intrinsics*, which
tell it what instructions to write. LLVM splits those to suit any processor.

Nothing in an intrinsic runs when the loop does. While Numba compiles the loop, it takes two steps for each call:

1. It runs the outer function with the *types* of the arguments. That returns the call's signature, spelt
   `result(argument, ...)`, and the inner function `write`. Numba converts the arguments to that signature.
2. It runs `write` with handles to their *values*. As in `formulas/codegen.py`, each method of `code` appends one
   instruction and returns a handle to its result.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model
from scipy import sparse

from repliswitch.arrays import Array
from repliswitch.compiled import loop
from repliswitch.methods.master.limits import CALL_OVERHEAD

WIDTH = 8  # doubles in the widest registers, and in one line of the cache

# Empirical, in a Budget's units: the work of one term of `power_sum` for each entry of M, and for each row.
_ENTRY_WORK = 1
_ROW_WORK = 3


def in_batches(function: Callable[[Array], Array], vectors: Array) -> Array:
    """Apply a function of exactly WIDTH columns to any number of them."""
    length, count = vectors.shape
    if count == WIDTH:
        return function(np.ascontiguousarray(vectors))
    results = np.empty(vectors.shape)
    for first in range(0, count, WIDTH):
        width = min(WIDTH, count - first)
        padded = np.zeros((length, WIDTH))
        padded[:, :width] = vectors[:, first : first + width]
        results[:, first : first + width] = function(padded)[:, :width]
    return results


def power_sum(matrix: sparse.csr_array, weights: Array, vectors: Array, counts: Array | None = None) -> Array:
    """Σ_k Mᵏ·(c_k·x) for each column x of `vectors`, by Horner's scheme.

    In uniformisation, c_k is the number weights[k]. In a binomial kernel, each row has one of the `counts`, which M
    lowers by 1, and c_k is weights[k, count], which is 0 for a count below k. When the scheme comes to term k, its sum
    is then still 0 in those rows, and they are skipped.
    """
    lowest_counts = list(range(len(weights)))
    if counts is None:
        counts = np.zeros(len(vectors), np.int64)
        weights = weights[:, None]
        lowest_counts = [0] * len(weights)
    rows = (matrix.indptr, matrix.indices, matrix.data)

    def of_one_batch(x: Array) -> Array:
        total = np.zeros_like(x)
        spare = np.zeros_like(x)
        for k in reversed(range(len(weights))):
            _horner_step(*rows, total, weights[k], counts, lowest_counts[k], x, spare)
            total, spare = spare, total
        return total

    return in_batches(of_one_batch, vectors)


def power_sum_work(matrix: sparse.csr_array, terms: int, columns: int) -> float:
    one_term = _ENTRY_WORK * matrix.nnz + _ROW_WORK * matrix.shape[0] + CALL_OVERHEAD
    return terms * one_term * math.ceil(columns / WIDTH)


@loop
def _horner_step(
    bounds: Array,
    columns: Array,
    entries: Array,
    total: Array,
    weight: Array,
    counts: Array,
    lowest: int,
    x: Array,
    out: Array,
) -> None:
    """out ← M·total + c·x, for M in compressed rows. Rows with a count below `lowest` are left alone."""
    for row in range(len(out)):
        if counts[row] < lowest:
            continue
        row_sum = add_times(zeros(), weight[counts[row]], load(x, row))
        for k in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            row_sum = add_times(row_sum, entries[k], load(total, columns[k]))
        store(out, row, row_sum)


class _VectorType(types.Type):
    """One row, while it is in a register."""


_NUMBA_VECTOR = _VectorType("simd_vector")  # its type in a signature
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)  # and in an instruction
_ALL_ZERO = ir.Constant(_LLVM_VECTOR, [0.0] * WIDTH)
_ELEMENT_NUMBER = ir.IntType(32)
_ALIGNMENT = 8  # bytes, those of one double: NumPy promises no more for the address of a row


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba that the one type is held as the other."""

    def __init__(self, manager: Any, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


_Call = tuple[Any, Callable[..., ir.Value]]  # the signature, and `write`
_intrinsic: Callable[[Callable[..., _Call]], Any] = intrinsic  # typed, as a loop passes no `typing_context`


@_intrinsic
def zeros(typing_context: Any) -> _Call:
    def write(context: Any, code: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        return _ALL_ZERO

    return _NUMBA_VECTOR(), write


@_intrinsic
def load(typing_context: Any, array_type: types.Array, row_type: types.Type) -> _Call:
    def write(context: Any, code: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        array, row = values
        address = _row_address(context, code, array_type, array, row)
        return code.load(address, align=_ALIGNMENT)

    return _NUMBA_VECTOR(array_type, types.int64), write


@_intrinsic
def store(typing_context: Any, array_type: types.Array, row_type: types.Type, vector_type: types.Type) -> _Call:
    def write(context: Any, code: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        array, row, vector = values
        address = _row_address(context, code, array_type, array, row)
        code.store(vector, address, align=_ALIGNMENT)
        return context.get_dummy_value()  # Numba's None

    return types.void(array_type, types.int64, _NUMBA_VECTOR), write


@_intrinsic
def add_times(typing_context: Any, total_type: types.Type, factor_type: types.Type, vector_type: types.Type) -> _Call:
    def write(context: Any, code: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        total, factor, vector = values
        broadcast = _ALL_ZERO
        for element in range(WIDTH):  # LLVM makes one instruction of these
            broadcast = code.insert_element(broadcast, factor, _ELEMENT_NUMBER(element))
        may_fuse = ["contract"]  # the product and the sum may become one instruction too
        product = code.fmul(broadcast, vector, flags=may_fuse)
        return code.fadd(total, product, flags=may_fuse)

    return _NUMBA_VECTOR(_NUMBA_VECTOR, types.float64, _NUMBA_VECTOR), write


def _row_address(context: Any, code: ir.IRBuilder, array_type: types.Array, array: ir.Value, row: ir.Value) -> ir.Value:
    """In C, `(Vector *) array.data + row`. Neither the array's shape nor the row's number is checked."""
    fields = context.make_array(array_type)(context, code, array)  # Numba's record of its data, shape and strides
    first_row = code.bitcast(fields.data, _LLVM_VECTOR.as_pointer())
    return code.gep(first_row, [row])
