"""Turn parsed formulas, and their exact derivatives, into machine code.

LLVM is used directly because that takes milliseconds, and Numba would compile far longer for each model. Every compiled
function has the same signature, so the inner loops that call one are compiled once for all models. In C it would read:

    void formulas(int64 count, double *variables, double *constants, double *out) {
        int64 row = 0;
        do {
            /* read this row of `variables`, and write this row of `out` */
        } while (++row < count);
    }

The derivatives come from forward-mode automatic differentiation: every value carries its gradient, and each operation
passes that on by the chain rule. Nothing is calculated while a formula is compiled. `code.fadd(a, b)` writes an
instruction that will add, and returns a handle to its result. LLVM drops the instructions whose results nothing uses.
"""

import ctypes
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from llvmlite import binding, ir

from repliswitch.arrays import Array
from repliswitch.formulas.parser import COMPARISONS, Definitions, Formula, names_reached

_REAL = ir.DoubleType()
_ZERO = _REAL(0)
_ONE = _REAL(1)
_MINUS_ONE = _REAL(-1)

INDEX = ir.IntType(64)
_POINTER = _REAL.as_pointer()
SIGNATURE = ir.FunctionType(ir.VoidType(), [INDEX, _POINTER, _POINTER, _POINTER])
_C_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_FUNCTION_NAME = "formulas"

# A difference of fractions, such as 1 - A - M, can fall this far below 0 by a few roundings of 1e-16.
_ROUNDING_BELOW_ZERO = -1e-15
# "clip" lifts a fraction to this. There sqrt and log have finite derivatives, and even its root is lost in rounding.
_SMALLEST_FRACTION = 1e-100
# The two sides of a comparison are equal within this share of the size of their terms. That is some hundreds of
# roundings, and less than one nucleosome of the largest locus.
_TIE = 1e-13


class Compiled:
    """Formulas as a function. Inner loops call `address`, which is valid while this object lives; Python calls it."""

    def __init__(self, assembly: str, width: int) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(opt=2, jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(assembly), machine)  # owns the code
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(_FUNCTION_NAME)
        self._function = _C_SIGNATURE(self.address)
        self._width = width  # of a row of results
        self._assembly = assembly

    def __reduce__(self) -> tuple[object, ...]:
        """An address holds in one process only, so another compiles the same text for itself."""
        return _compiled, (self._assembly, self._width)

    def __call__(self, rows: Array, constants: Array) -> Array:
        """A row of results for each row of variables."""
        rows = np.ascontiguousarray(rows, float)
        constants = np.ascontiguousarray(constants, float)
        out = np.empty((len(rows), self._width))
        if len(rows):  # the compiled loop always runs once
            self._function(len(rows), rows.ctypes.data, constants.ctypes.data, out.ctypes.data)
        return out


@cache
def _compiled(assembly: str, width: int) -> Compiled:
    return Compiled(assembly, width)


class Group:
    """Formulas that are evaluated together, from rows of `variables` and one point of the parameters.

    Of the definitions and the parameters that it is given, it keeps those that the formulas need, in the same order.
    """

    def __init__(
        self, outputs: Iterable[Formula], variables: Iterable[str], definitions: Definitions, parameters: Iterable[str]
    ) -> None:
        self.outputs = tuple(outputs)
        self.variables = tuple(variables)
        self.names = names_reached(self.outputs, dict(definitions))
        self.definitions = tuple((name, formula) for name, formula in definitions if name in self.names)
        self.parameters = tuple(name for name in parameters if name in self.names)

    @cached_property
    def compiled(self) -> Compiled:
        return compile_formulas(self.outputs, self.variables, self.parameters, self.definitions)

    def constants(self, point: Mapping[str, float]) -> Array:
        return np.array([point[name] for name in self.parameters], float)

    def __call__(self, rows: Array, point: Mapping[str, float]) -> Array:
        """(row, output)."""
        return self.compiled(rows, self.constants(point))


@cache
def compile_formulas(
    outputs: tuple[Formula, ...],
    variables: tuple[str, ...],
    constants: tuple[str, ...],
    definitions: Definitions = (),
    derivatives: bool = False,
) -> Compiled:
    """A function that gives, for each row of variables, the outputs and then, if asked, their Jacobian by rows."""
    loop = _RowLoop()
    known: dict[str, _Dual] = {}
    for index, name in enumerate(constants):
        known[name] = _Dual(loop.read_constant(index), {})
    for index, name in enumerate(variables):
        gradient = {index: _ONE} if derivatives else {}
        known[name] = _Dual(loop.read_variable(index, len(variables)), gradient)
    for name, formula in definitions:
        known[name] = _emit(loop.code, formula, known)

    results = [_emit(loop.code, formula, known) for formula in outputs]
    values = [result.value for result in results]
    if derivatives:
        for result in results:
            values += [result.derivative(index) for index in range(len(variables))]
    loop.write_row(values)
    return Compiled(str(loop.finish()), len(values))


class _RowLoop:
    """Writes the function shown at the top of this file. Until `finish`, `code` writes into the body of its loop."""

    def __init__(self) -> None:
        self._module = ir.Module()
        function = ir.Function(self._module, SIGNATURE, _FUNCTION_NAME)
        self._count, self._variables, self._constants, self._out = function.args
        self._before = function.append_basic_block()
        self._body = function.append_basic_block()
        self._after = function.append_basic_block()
        ir.IRBuilder(self._before).branch(self._body)
        self.code = ir.IRBuilder(self._body)
        self._row = self.code.phi(INDEX)  # LLVM's loop counter: its value depends on where the body was entered from

    def read_constant(self, index: int) -> ir.Value:
        return self.code.load(self.code.gep(self._constants, [INDEX(index)]))

    def read_variable(self, column: int, width: int) -> ir.Value:
        return self.code.load(self._address(self._variables, column, width))

    def write_row(self, values: list[ir.Value]) -> None:
        for column, value in enumerate(values):
            self.code.store(value, self._address(self._out, column, len(values)))

    def finish(self) -> ir.Module:
        next_row = self.code.add(self._row, INDEX(1))
        self._row.add_incoming(INDEX(0), self._before)
        self._row.add_incoming(next_row, self._body)
        rows_remain = self.code.icmp_signed("<", next_row, self._count)
        self.code.cbranch(rows_remain, self._body, self._after)
        ir.IRBuilder(self._after).ret_void()
        return self._module

    def _address(self, array: ir.Value, column: int, width: int) -> ir.Value:
        """Of array[row, column], in an array of `width` columns."""
        row_start = self.code.mul(self._row, INDEX(width))
        return self.code.gep(array, [self.code.add(row_start, INDEX(column))])


class _Dual(NamedTuple):
    """A value, and its derivative by each variable that it depends on."""

    value: ir.Value
    gradient: dict[int, ir.Value]  # by the variable's index
    # The size of the terms that were added to give it, which sets its rounding error. None stands for its own size.
    terms: ir.Value | None = None

    def derivative(self, variable: int) -> ir.Value:
        return self.gradient.get(variable, _ZERO)


def _emit(code: ir.IRBuilder, formula: Formula, known: Mapping[str, _Dual]) -> _Dual:
    """Write the instructions of one formula, all of whose names are `known`."""
    stack: list[_Dual] = []
    for kind, value in formula:
        if kind == "number":
            result = _Dual(_REAL(value), {})
        elif kind == "name":
            result = known[str(value)]
        elif kind in _UNARY:
            result = _UNARY[kind](code, stack.pop())
        else:
            right = stack.pop()
            left = stack.pop()
            result = _BINARY[kind](code, left, right)
        stack.append(result)
    return stack.pop()


def _chain_rule(
    code: ir.IRBuilder, value: ir.Value, *partials: tuple[ir.Value, _Dual], singular: bool = False
) -> _Dual:
    """`value` with its gradient, dvalue/dx = Σ ∂value/∂a · da/dx, from a pair (∂value/∂a, a) for each operand a.

    A `singular` operation can be infinitely steep, or turn an infinite operand into a finite value.
    """
    gradient: dict[int, ir.Value] = {}
    for by_operand, operand in partials:
        for variable, derivative in operand.gradient.items():
            term = code.fmul(by_operand, derivative)
            if singular:
                term = _zero_if_flat(code, term, by_operand, derivative)
            if variable in gradient:
                gradient[variable] = code.fadd(gradient[variable], term)
            else:
                gradient[variable] = term
    return _Dual(value, gradient)


def _zero_if_flat(code: ir.IRBuilder, term: ir.Value, outer: ir.Value, inner: ir.Value) -> ir.Value:
    """A term of the chain rule is 0 if either derivative is, though 0 × ∞ would be NaN.

    The inner one is 0 in sqrt(max(M − 0.3, 0)) below its threshold, and the outer one in 1/(1 + (K/M)^4) near M = 0.
    """
    is_flat = code.or_(code.fcmp_ordered("==", outer, _ZERO), code.fcmp_ordered("==", inner, _ZERO))
    return code.select(is_flat, _ZERO, term)


def _call(code: ir.IRBuilder, name: str, *arguments: ir.Value) -> ir.Value:
    """One of LLVM's own mathematical functions."""
    signature = ir.FunctionType(_REAL, [_REAL] * len(arguments))
    function = code.module.declare_intrinsic(f"llvm.{name}", [_REAL], signature)
    return code.call(function, arguments)


def _zero_if_barely_negative(code: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Keeps rounding from making a root NaN. The root of a truly negative number is still NaN."""
    negative = code.fcmp_ordered("<", value, _ZERO)
    tiny = code.fcmp_ordered(">", value, _REAL(_ROUNDING_BELOW_ZERO))
    return code.select(code.and_(negative, tiny), _ZERO, value)


def _size(code: ir.IRBuilder, a: _Dual) -> ir.Value:
    """Of the terms of a. That of M − 0.3 is M + 0.3, however small the difference is."""
    return _call(code, "fabs", a.value) if a.terms is None else a.terms


def _add(code: ir.IRBuilder, a: _Dual, b: _Dual) -> _Dual:
    total = _chain_rule(code, code.fadd(a.value, b.value), (_ONE, a), (_ONE, b))
    return total._replace(terms=code.fadd(_size(code, a), _size(code, b)))


def _subtract(code: ir.IRBuilder, a: _Dual, b: _Dual) -> _Dual:
    difference = _chain_rule(code, code.fsub(a.value, b.value), (_ONE, a), (_MINUS_ONE, b))
    return difference._replace(terms=code.fadd(_size(code, a), _size(code, b)))


def _multiply(code: ir.IRBuilder, a: _Dual, b: _Dual) -> _Dual:
    product = _chain_rule(code, code.fmul(a.value, b.value), (b.value, a), (a.value, b))
    return product._replace(terms=code.fmul(_size(code, a), _size(code, b)))


def _divide(code: ir.IRBuilder, a: _Dual, b: _Dual) -> _Dual:
    quotient = code.fdiv(a.value, b.value)
    by_a = code.fdiv(_ONE, b.value)
    by_b = code.fneg(code.fdiv(quotient, b.value))
    terms = code.fdiv(_size(code, a), _call(code, "fabs", b.value))
    return _chain_rule(code, quotient, (by_a, a), (by_b, b), singular=True)._replace(terms=terms)


def _power(code: ir.IRBuilder, a: _Dual, b: _Dual) -> _Dual:
    base = _zero_if_barely_negative(code, a.value)
    power = _call(code, "pow", base, b.value)
    by_a = code.fmul(b.value, _call(code, "pow", base, code.fsub(b.value, _ONE)))  # b·a^(b − 1)
    by_b = code.fmul(power, _call(code, "log", base))  # a^b·log(a)
    return _chain_rule(code, power, (by_a, a), (by_b, b), singular=True)


def _extreme(comparison: str, code: ir.IRBuilder, a: _Dual, b: _Dual) -> _Dual:
    """b if it wins the comparison, and else a. A NaN in either is passed on, so that a bad rate is never hidden."""
    b_wins = code.fcmp_ordered(comparison, b.value, a.value)  # false if either is NaN
    b_is_nan = code.fcmp_unordered("uno", b.value, b.value)
    takes_b = code.or_(b_wins, b_is_nan)
    gradient = {}
    for variable in a.gradient | b.gradient:
        gradient[variable] = code.select(takes_b, b.derivative(variable), a.derivative(variable))
    terms = code.select(takes_b, _size(code, b), _size(code, a))
    return _Dual(code.select(takes_b, b.value, a.value), gradient, terms)


def _compare(comparison: str, code: ir.IRBuilder, a: _Dual, b: _Dual) -> _Dual:
    """1 or 0, with no gradient. Sides that differ by rounding are equal: 0.1 + 0.2 > 0.3 is 0. A NaN is passed on."""
    gap = _call(code, "fabs", code.fsub(a.value, b.value))
    rounding = code.fmul(_REAL(_TIE), code.fadd(_size(code, a), _size(code, b)))
    tied = code.fcmp_ordered("<", gap, rounding)  # false if a side is infinite
    holds = code.fcmp_ordered(comparison, code.select(tied, b.value, a.value), b.value)
    either_is_nan = code.fcmp_unordered("uno", a.value, b.value)
    return _Dual(code.select(either_is_nan, _REAL(math.nan), code.select(holds, _ONE, _ZERO)), {})


def _negate(code: ir.IRBuilder, a: _Dual) -> _Dual:
    return _chain_rule(code, code.fneg(a.value), (_MINUS_ONE, a))._replace(terms=a.terms)


def _exp(code: ir.IRBuilder, a: _Dual) -> _Dual:
    exponential = _call(code, "exp", a.value)
    return _chain_rule(code, exponential, (exponential, a), singular=True)


def _log(code: ir.IRBuilder, a: _Dual) -> _Dual:
    return _chain_rule(code, _call(code, "log", a.value), (code.fdiv(_ONE, a.value), a), singular=True)


def _sqrt(code: ir.IRBuilder, a: _Dual) -> _Dual:
    root = _call(code, "sqrt", _zero_if_barely_negative(code, a.value))
    return _chain_rule(code, root, (code.fdiv(_REAL(0.5), root), a), singular=True)


def _clip(code: ir.IRBuilder, a: _Dual) -> _Dual:
    """Keep a fraction positive where rounding took it out of the domain. It keeps the gradient that it has inside.

    Users cannot write this step. The deterministic equations apply it to every species.
    """
    clipped = _call(code, "maxnum", a.value, _REAL(_SMALLEST_FRACTION))
    terms = code.fadd(clipped, _REAL(2 * _SMALLEST_FRACTION / _TIE))  # so that a comparison still reads a 0 as 0
    return _chain_rule(code, clipped, (_ONE, a))._replace(terms=terms)


_UNARY = {"negate": _negate, "exp": _exp, "log": _log, "sqrt": _sqrt, "clip": _clip}
_BINARY: dict[str, Callable[[ir.IRBuilder, _Dual, _Dual], _Dual]]
_BINARY = {"+": _add, "-": _subtract, "*": _multiply, "/": _divide, "^": _power}
_BINARY |= {"min": partial(_extreme, "<"), "max": partial(_extreme, ">")}
_BINARY |= {comparison: partial(_compare, comparison) for comparison in COMPARISONS}
