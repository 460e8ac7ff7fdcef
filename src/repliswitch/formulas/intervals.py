"""Formulas for upper bounds on other formulas, when some names are known only to lie between two ends.

This is interval arithmetic (Moore, 1966): each step takes the ends of its operands to the ends of its result. A bound
may be loose, but it is never too low. Where a step has none, as in division by an interval that holds 0, it is NaN or
infinite.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from repliswitch.formulas.parser import Definitions, Formula

_ZERO: Formula = (("number", 0.0),)
_RISING = ("exp", "log", "sqrt")


class _Interval(NamedTuple):
    low: Formula
    high: Formula

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    @property
    def ends(self) -> list[Formula]:
        return [self.low] if self.is_exact else [self.low, self.high]


def ends_of(name: str) -> tuple[str, str]:
    """The names of its lower and upper end. No user can write them."""
    return f"{name}.low", f"{name}.high"


def upper_bounds(
    outputs: Sequence[Formula], definitions: Definitions, loose: Collection[str]
) -> tuple[tuple[Formula, ...], Definitions]:
    """A bound on each output, and the definitions that the bounds need. They read the ends of each `loose` name."""
    writer = _Writer(loose)
    for name, formula in definitions:
        writer.known[name] = writer.interval(formula)
    bounds = tuple(writer.interval(formula).high for formula in outputs)
    return bounds, tuple(writer.definitions)


class _Writer:
    """Every step becomes a definition, so that one whose result is used twice is not written twice."""

    def __init__(self, loose: Collection[str]) -> None:
        self.known = {name: _Interval(*map(_name, ends_of(name))) for name in loose}
        self.definitions: list[tuple[str, Formula]] = []

    def interval(self, formula: Formula) -> _Interval:
        stack: list[_Interval] = []
        for step in formula:
            kind, value = step
            if kind == "name" and value in self.known:
                result = self.known[str(value)]
            elif kind in ("name", "number"):
                result = _Interval((step,), (step,))
            elif kind in (*_RISING, "negate"):
                result = self._unary(kind, stack.pop())
            else:
                right = stack.pop()
                left = stack.pop()
                result = self._binary(kind, left, right)
            stack.append(result)
        return stack.pop()

    def _step(self, kind: str, *operands: Formula) -> Formula:
        name = f"#{len(self.definitions)}"
        steps = [step for operand in operands for step in operand]
        self.definitions.append((name, (*steps, (kind, None))))
        return _name(name)

    def _unary(self, kind: str, a: _Interval) -> _Interval:
        values = [self._step(kind, end) for end in a.ends]
        if kind in _RISING:
            return _Interval(values[0], values[-1])
        return _Interval(values[-1], values[0])

    def _binary(self, kind: str, a: _Interval, b: _Interval) -> _Interval:
        step = self._step
        if a.is_exact and b.is_exact:
            value = step(kind, a.low, b.low)
            return _Interval(value, value)
        if kind in ("+", "min", "max"):
            return _Interval(step(kind, a.low, b.low), step(kind, a.high, b.high))
        if kind == "-":
            return _Interval(step(kind, a.low, b.high), step(kind, a.high, b.low))
        if kind in (">", ">="):  # a tie may go either way
            return _Interval(step(">", a.low, b.high), step(">=", a.high, b.low))
        if kind in ("<", "<="):
            return self._binary(">", b, a)

        # The rest are monotonic in each operand, so their extremes lie at the corners, except about 0.
        values = [step(kind, x, y) for x in a.ends for y in b.ends]
        if kind == "*":
            return self._span(values)
        if kind == "/":
            one_sign = step(">", step("*", b.low, b.high), _ZERO)
            return self._span(values, valid=None if b.is_exact else one_sign)
        if kind == "^" and b.is_exact:
            # An even power turns at 0, and a negative one has a pole there.
            nearest_zero = step("min", step("max", a.low, _ZERO), a.high)
            no_pole = step("max", step(">=", b.low, _ZERO), step(">", step("*", a.low, a.high), _ZERO))
            return self._span([*values, step(kind, nearest_zero, b.low)], valid=no_pole)
        if kind == "^":
            return self._span(values, valid=step(">=", a.low, _ZERO))
        raise NotImplementedError(f"no rule for the interval of '{kind}'")

    def _span(self, values: list[Formula], valid: Formula | None = None) -> _Interval:
        """From the least of the values to the greatest. Both ends are NaN where `valid` is 0."""
        low = high = values[0]
        for value in values[1:]:
            low = self._step("min", low, value)
            high = self._step("max", high, value)
        if valid is None:
            return _Interval(low, high)
        one_or_nan = self._step("/", valid, valid)
        return _Interval(self._step("*", low, one_or_nan), self._step("*", high, one_or_nan))


def _name(name: str) -> Formula:
    return (("name", name),)
