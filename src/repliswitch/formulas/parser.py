"""Parse arithmetic into postfix steps. Nothing that a user writes is ever run as Python.

Python's `ast` cannot do this job. It refuses ordinary names of parameters, such as `lambda`, and it reads `^` as an
operator that binds more loosely than `+`, so that `1 + A^2` would become (1 + A)².
"""

import math
import re
from collections.abc import Container, Iterable, Mapping, Sequence

from repliswitch.errors import InputError, unknown

Step = tuple[str, float | str | None]
"""("number", 2.0), ("name", "k_c"), or an operation on the values before it, such as ("*", None)."""
Formula = tuple[Step, ...]
"""Steps in postfix order: 1 + k * A is 1, k, A, *, +."""
Definitions = tuple[tuple[str, Formula], ...]
"""Named formulas, each using only those before it."""

FUNCTIONS = ("exp", "log", "sqrt", "min", "max")
COMPARISONS = ("<", "<=", ">", ">=")
_OF_ONE_VALUE = ("negate", "exp", "log", "sqrt")
_MAX_DEPTH = 40  # a level takes up to seven nested calls here, and Python allows a thousand
_MAX_LENGTH = 5000  # characters: far more than anyone types, and still parsed at once

NAME = re.compile(r"[^\W\d]\w*")  # a letter of any alphabet or an underscore, and then digits too
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|<=|>=|\S")
_TYPESET_MINUS = re.compile("[−–]")  # as in a formula copied from an article
_END = ""  # the token after the last


def parse(text: str, where: str = "formula", of_species: Sequence[str] = ()) -> Formula:
    """The steps of a formula. An error's message begins with `where`.

    The words `of_species` take a species in brackets, and make one name with it.
    """
    if len(text) > _MAX_LENGTH:
        raise InputError(f"{where}: is longer than the limit of {_MAX_LENGTH} characters. Split it into definitions.")
    return _Parser(text, where, of_species).formula()


def applied(word: str, species: str) -> str:
    """The name that `near(M)` is parsed as. It has brackets, so it clashes with none that a file declares."""
    return f"{word}({species})"


def names_in(formula: Formula) -> list[str]:
    return [str(value) for kind, value in formula if kind == "name"]


def names_reached(formulas: Iterable[Formula], definitions: Mapping[str, Formula]) -> list[str]:
    """The names that formulas read, directly or through definitions, sorted."""
    reached: set[str] = set()
    waiting = [name for formula in formulas for name in names_in(formula)]
    while waiting:
        name = waiting.pop()
        if name not in reached:
            reached.add(name)
            waiting += names_in(definitions.get(name, ()))
    return sorted(reached)


def jumps_with(formula: Formula, variables: Container[str]) -> bool:
    """Whether it has a comparison with one of the variables on either side."""
    varies: list[bool] = []  # for each value on the stack
    for kind, value in formula:
        if kind in ("number", "name"):
            varies.append(kind == "name" and value in variables)
        elif kind not in _OF_ONE_VALUE:
            right = varies.pop()
            varies[-1] |= right
            if kind in COMPARISONS and varies[-1]:
                return True
    return False


class _Parser:
    """Recursive descent: each of these rules is a method, which reads its tokens and appends its steps.

        formula    = comparison, and then the end
        comparison = sum, then perhaps (<, <=, > or >=) sum
        sum        = product, then any number of (+ or -) product
        product    = signed, then any number of (* or /) signed
        signed     = (+ or -) signed, or power
        power      = atom, then perhaps (^ or **) signed
        atom       = number, name, word(species), function(comparison, ...) or (comparison)

    So -x^2 is -(x^2), and x^y^z is x^(y^z).
    """

    def __init__(self, text: str, where: str, of_species: Sequence[str]) -> None:
        self.of_species = of_species
        self.text = text
        self.where = where
        self.tokens = [*_TOKEN.findall(_TYPESET_MINUS.sub("-", text)), _END]
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []

    def formula(self) -> Formula:
        self.comparison()
        self.expect(_END)
        return tuple(self.steps)

    def comparison(self) -> None:
        self.sum()
        if self.peek() in COMPARISONS:
            operator = self.take()
            self.sum()
            self.steps.append((operator, None))
        if self.peek() in COMPARISONS:  # C and Python disagree on what a < b < c means
            raise InputError(
                f"{self.where}: the formula '{self.text:.80}' has a chain of comparisons. "
                "Put each in brackets: for a < b < c, write (a < b) * (b < c)."
            )

    def sum(self) -> None:
        self.product()
        while self.peek() in ("+", "-"):
            operator = self.take()
            self.product()
            self.steps.append((operator, None))

    def product(self) -> None:
        self.signed()
        while self.peek() in ("*", "/"):
            operator = self.take()
            self.signed()
            self.steps.append((operator, None))

    def signed(self) -> None:
        self.depth += 1  # every kind of nesting passes through this rule
        if self.depth > _MAX_DEPTH:
            raise InputError(
                f"{self.where}: is nested past the limit of {_MAX_DEPTH} levels. Split it into definitions."
            )
        if self.peek() in ("+", "-"):
            sign = self.take()
            self.signed()
            if sign == "-":
                self.steps.append(("negate", None))
        else:
            self.power()
        self.depth -= 1

    def power(self) -> None:
        self.atom()
        if self.peek() in ("^", "**"):
            self.take()
            self.signed()
            self.steps.append(("^", None))

    def atom(self) -> None:
        token = self.take()
        if token == "(":
            self.comparison()
            self.expect(")")
        elif _NUMBER.fullmatch(token) and math.isfinite(float(token)):
            self.steps.append(("number", float(token)))
        elif not NAME.fullmatch(token):
            raise self.unexpected(token)
        elif self.peek() == "(" and token in self.of_species:
            self.application(token)
        elif self.peek() == "(":
            self.call(token)
        else:
            self.steps.append(("name", token))

    def application(self, word: str) -> None:
        self.expect("(")
        species = self.take()
        if not NAME.fullmatch(species) or self.take() != ")":
            raise InputError(f"{self.where}: {word} takes one species. For a sum, write {word}(A) + {word}(M).")
        self.steps.append(("name", applied(word, species)))

    def call(self, function: str) -> None:
        if function not in FUNCTIONS:
            raise unknown(self.where, "function", function, [*FUNCTIONS, *self.of_species])
        self.expect("(")
        self.comparison()
        if function in ("min", "max"):
            if self.peek() != ",":
                raise InputError(f"{self.where}: {function} needs two or more values, as in {function}(A, 0.5).")
            while self.peek() == ",":  # min(a, b, c) becomes min(min(a, b), c)
                self.take()
                self.comparison()
                self.steps.append((function, None))
        else:
            self.steps.append((function, None))
        self.expect(")")

    def peek(self) -> str:
        return self.tokens[self.position]

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        token = self.take()
        if token != wanted:
            raise self.unexpected(token)

    def unexpected(self, token: str) -> InputError:
        problem = "ends too early" if token == _END else f"has an unexpected '{token}'"
        return InputError(
            f"{self.where}: the formula '{self.text:.80}' {problem}. "
            f"Use only numbers, names, + - * / ^ **, < <= > >=, brackets and the functions {', '.join(FUNCTIONS)}."
        )
