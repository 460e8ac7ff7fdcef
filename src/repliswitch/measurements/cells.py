"""Read what one cell holds: nothing, words, a number however it is spelt, 0.0016 ± 0.0003, or 16/760.

Every cell is text, whichever format it came from. `looks_numeric` is the loose test by which a table is found and its
columns are told apart. `read_number` and `read_value` are strict, and refuse whatever has two readings. The usual case
of that is 1,234, which the table's other numbers may settle (`find_marks`).
"""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from repliswitch.errors import InputError
from repliswitch.inputs import NUMBER

UNCALCULATED = "#UNCALCULATED!"  # stands for a formula whose result the workbook does not hold
PERCENT = -2  # as a power of ten
FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # what East Asian keyboards give for ASCII
CLONE = re.compile(r"#\d+(?:[A-Za-z]\d*|-\d+)?(?![\w.])")  # #1, #12b, #3-1; but not the #0.12 of a row put aside

_MISSING = {"", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "#n/a", "nan", "nd", "n.d.", "none", "null", "<na>"}
_LARGEST = 1e300  # stays below the largest float, 1.8e308, after any change of unit
_LONGEST_EXPONENT = 5  # characters, sign included: more than a float needs, and within what Decimal can scale
_LONGEST_NUMBER = 200  # characters, with its error; longer text is not searched for the parts of one

_WORD = re.compile(r"[^\W\d_]+|\d+")  # rep_12b is rep, 12 and b
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # 1,234: a thousand and more, or one and a bit
_WITH_DECIMALS = re.compile(r"[+-]?\d*(?P<mark>[.,])\d+([eE][+-]?\d+)?")  # 0,25, .5, 1.2e-3
_IN_THOUSANDS = re.compile(
    r"""
    (?P<whole>                                  # in 1'234'567.8:
        [+-]? [1-9] \d{0,2}                     #   1
        (?P<separator> [.,'’\s] ) \d{3}         #   '234
        (?: (?P=separator) \d{3} )*             #   '567, with the same separator
    )
    (?P<decimals> (?!(?P=separator)) [.,] \d+ )?  # .8, with another mark
    """,
    re.VERBOSE,
)
_POWER_OF_TEN = re.compile(
    r"""
    (?: (?P<mantissa> .*? [\d)] ) \s* [×xX*·∙⋅] \s* )?   # 1.6 ×
    10 \s* (?: (?: \^ | \*\* ) \s* | (?= - ) )           # 10^, 10**, or 10 before a minus sign: 103 is no power
    [({]? (?P<exponent> [+-]? \d+ ) [)}]?                # -3, (-3), {-3}
    (?P<percent> \s* % )?
    """,
    re.VERBOSE,
)
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DIGITS_AND_MARKS = re.compile(r"[.,]?\d(?:[\d.,]*\d)?(?:[eE][+-]?\d+)?")  # each number of '0,079 ± 0,006'
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[ T].*)?|\d{1,2}:\d\d(?::\d\d)?")  # 2024-01-02, 1.2.24, 9:30
_STARTS_AS_NUMBER = re.compile(r"['<>≤≥~≈(]?\s*[+\-−]?[.,]?\d")
_NOT_IN_A_NUMBER = re.compile(r"[^\W\deExX⁰¹²³⁴⁵⁶⁷⁸⁹]")  # any other letter

_PLUS_MINUS = re.compile(r"±|\+\s?/?\s?-")  # ±, +/-, +-
_COUNT = r"\d(?:[\d.,'’ ]*\d)?"
_FRACTION = rf"(?P<part>{_COUNT})\s*(?:/|⁄| of )\s*(?P<whole>{_COUNT})"
_ROUNDED = r"[\d.,]+\s?%?"
_FRACTIONS = (
    re.compile(rf"{_FRACTION}(?:\s*\({_ROUNDED}\))?"),  # 16/760, 16 of 760, 16/760 (2.1%)
    re.compile(rf"{_ROUNDED}\s*\({_FRACTION}\)"),  # 2.1% (16/760)
)
_IN_BRACKETS = re.compile(r"\((?P<inside>[^()]*)\)\s*(?P<scale>.*)")  # (1.6 ± 0.3) × 10^-3, (7.9 ± 0.6)%
_E_NOTATION = re.compile(r"(?P<mantissa>.*\d)[eE][+-]?\d+")


class Stored(str):
    """A number that was stored as a number, and that Python spelt. Its point is a decimal point, in any country."""


class Marks(NamedTuple):
    """What a table shows of the meaning of the mark in 1,234 or 1.234."""

    decimal: str | None = None  # the decimal mark that its unambiguous numbers all use
    suspects_commas: bool = False  # whether anything hints at decimal commas
    is_workbook: bool = False  # or a DataFrame; there a count that was typed as 1,200 is taken for 1200


class Value(NamedTuple):
    """A number, perhaps with an error; or a count out of a whole."""

    number: float
    error: float | None = None
    whole: float | None = None


def cell_text(value: object) -> str:
    """A stored value as text. A float loses nothing, since `str` gives enough digits to read it back."""
    if value is None:
        return ""
    if isinstance(value, int | float):
        return Stored(value)
    return str(value).strip()


def percent_text(percentage: float) -> str:
    """With a spreadsheet's own 15 digits, which drop the rounding error of a product with 100."""
    return Stored(f"{percentage:.15g}%")


def words_of(text: str) -> list[str]:
    return _WORD.findall(text.lower())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def starts_as_number(cell: str) -> bool:
    """Whatever follows, as in '0.2 (n = 3)'."""
    return bool(_STARTS_AS_NUMBER.match(cell)) and not _DATE.fullmatch(cell)


def looks_numeric(cell: str) -> bool:
    """A loose test, to tell a value from a word. 0.1 ± 0.02, 16/760 and <0.01 pass it, but a date does not."""
    if cell == UNCALCULATED:
        return True
    return starts_as_number(cell) and not _NOT_IN_A_NUMBER.search(cell.replace(" of ", "/"))


def find_marks(cells: Iterable[str], labels: Iterable[str], delimiter: str) -> Marks:
    """From the cells that are read as numbers. The labels can only raise or settle a doubt."""
    marks = _decimal_marks(cells)
    if len(marks) == 1:
        return Marks(marks.pop())
    if not marks and delimiter == ",":  # where the comma is the decimal mark, columns are separated otherwise
        return Marks(".")
    seen = marks | _decimal_marks(labels)
    return Marks(None, suspects_commas="," in seen or (delimiter == ";" and not seen), is_workbook=not delimiter)


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    marks = set()
    for cell in cells:
        if isinstance(cell, Stored) or not looks_numeric(cell):
            continue
        for text in _DIGITS_AND_MARKS.findall(cell):
            in_thousands = _IN_THOUSANDS.fullmatch(text)
            if in_thousands and in_thousands["decimals"]:
                marks.add(in_thousands["decimals"][0])
            elif not in_thousands and (found := _WITH_DECIMALS.fullmatch(text)):
                marks.add(found["mark"])
    return marks


def read_number(
    cell: str, where: str, marks: Marks, *, power: int = 0, allow_percent: bool = False, is_count: bool = False
) -> float:
    """The cell's value times 10^power. A percent sign, where one is allowed, takes the place of that power."""
    if cell == UNCALCULATED:
        raise InputError(
            f"{where}: holds a formula that was never calculated. Open the workbook in a spreadsheet program, "
            "let it recalculate, and save it."
        )
    text, exponent = _split_power_of_ten(_plain_signs(cell))
    if allow_percent and text.endswith("%"):
        text = text.removesuffix("%").rstrip()
        power = PERCENT

    mark = "." if isinstance(cell, Stored) or exponent else marks.decimal
    if mark is None and _needs_known_mark(text, marks, is_count):
        raise InputError(f"{where}: '{cell}' could hold a decimal mark or a thousands mark. Write it without either.")
    if exponent:
        text += f"e{exponent}"
    text = _without_thousands_marks(text, mark or ".").replace(",", ".")
    if not _is_usable_number(text):
        raise InputError(f"{where}: '{cell:.60}' is not a number. Write one, or move the text to a column of its own.")
    # Scaling in decimal rounds only once, so 120 nM is the very same float as 0.12 µM.
    return float(Decimal(text).scaleb(power))


def _plain_signs(cell: str) -> str:
    """With one kind of minus sign, and with 10⁻³ as 10^-3."""
    text = _SUPERSCRIPTS.sub(lambda found: "^" + unicodedata.normalize("NFKC", found[0]), cell)
    text = text.translate(FROM_FULL_WIDTH).replace("−", "-").replace("–", "-")
    return text.removeprefix("'")  # a spreadsheet's mark for plain text


def _split_power_of_ten(text: str) -> tuple[str, str]:
    """'1.6 × 10^-3' is '1.6' and '-3'. Without such a power, that is empty."""
    found = _POWER_OF_TEN.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if not found or not (found["mantissa"] or "^" in text):  # 10-12 alone is a range
        return text, ""
    return (found["mantissa"] or "1") + (found["percent"] or ""), found["exponent"]


def _needs_known_mark(text: str, marks: Marks, is_count: bool) -> bool:
    """'1,234' could be either. '1.234' is taken for a decimal, except as a count or where there is cause for doubt."""
    found = _AMBIGUOUS.fullmatch(text)
    if not found:
        return False
    if found["mark"] == ",":
        return not (is_count and marks.is_workbook)
    return is_count or marks.suspects_commas


def _without_thousands_marks(text: str, mark: str) -> str:
    ambiguous = _AMBIGUOUS.fullmatch(text)
    if ambiguous and ambiguous["mark"] == mark:
        return text
    found = _IN_THOUSANDS.fullmatch(text)
    if not found:
        return text
    digits = found["whole"].replace(found["separator"], "")
    return digits + (found["decimals"] or "")


def _is_usable_number(text: str) -> bool:
    if not NUMBER.fullmatch(text):
        return False
    _, _, exponent = text.lower().partition("e")
    return abs(float(text)) <= _LARGEST and len(exponent) <= _LONGEST_EXPONENT


def read_value(cell: str, where: str, marks: Marks, power: int) -> Value:
    """A rate or a share. `power` is that of the column's unit, which does not apply to counts."""
    if counts := read_fraction(cell, where, marks):
        return counts
    parts = _split_at_plus_minus(cell, where, power)
    return Value(*(read_number(part, where, marks, power=power, allow_percent=True) for part in parts))


def read_fraction(cell: str, where: str, marks: Marks) -> Value | None:
    """None if the cell is not written as one."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    for pattern in _FRACTIONS:
        if found := pattern.fullmatch(_plain_signs(cell)):
            part = read_number(found["part"], where, marks, is_count=True)
            whole = read_number(found["whole"], where, marks, is_count=True)
            return Value(part, whole=whole)
    return None


def rough_value(cell: str) -> float | None:
    """About how large a cell is, to guess what its column holds. None if it cannot be read."""
    if not looks_numeric(cell):
        return None
    try:
        value = read_value(cell, "", Marks("."), power=0)
    except InputError:
        return None
    return value.number / value.whole if value.whole else value.number


def _split_at_plus_minus(cell: str, where: str, power: int) -> list[str]:
    """The value and, if there is one, its error. Each gets any % or power of ten that was written once for both."""
    if len(cell) > _LONGEST_NUMBER:
        return [cell]
    text = _plain_signs(cell)
    bracketed = _IN_BRACKETS.fullmatch(text)
    parts = [part.strip() for part in _PLUS_MINUS.split(bracketed["inside"] if bracketed else text)]
    if len(parts) != 2 or not all(looks_numeric(part) for part in parts):
        return [cell]
    if bracketed:
        return [part + bracketed["scale"] for part in parts]

    value, error = parts
    value_digits, value_scale = _split_scale(value)
    error_digits, error_scale = _split_scale(error)
    if value_scale == "%" and not error_scale:
        return [value, f"{error}%"]
    if value_scale or not error_scale:
        return parts

    # Only the error has a scale. An error is rarely the larger number, so the digits tell whether it is shared.
    size = rough_value(value_digits) or 0
    could_be_shared = (rough_value(error_digits) or 0) <= size
    if error_scale != "%" and not could_be_shared:  # 0.0016 ± 3e-4
        return parts
    is_no_rate_alone = size > 1 and power == 0
    if could_be_shared and (error_scale == "%" or is_no_rate_alone):  # 7.9 ± 0.6%, 1.6 ± 0.3 × 10^-3
        return [value + error_scale, error]
    raise InputError(
        f"{where}: in '{cell}', the '{error_scale.strip()}' could belong to both numbers, or to the error alone. "
        "Write it after each, or write both numbers plainly."
    )


def _split_scale(text: str) -> tuple[str, str]:
    """A number's digits, and the % or the power of ten that follows them."""
    if text.endswith("%"):
        return text.removesuffix("%").rstrip(), "%"
    mantissa, exponent = _split_power_of_ten(text)
    if exponent:
        return mantissa, f" × 10^{exponent}"
    if found := _E_NOTATION.fullmatch(text):
        return found["mantissa"], text[found.end("mantissa") :]
    return text, ""
