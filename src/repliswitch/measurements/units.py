"""Find the unit in a column's header, and convert it to the model's.

Every conversion is a power of ten. Each `..._power` function returns its exponent, or None for another kind of unit.
"""

import re
import unicodedata

from repliswitch.measurements.cells import FROM_FULL_WIDTH, PERCENT, looks_numeric

LONGEST_HEADER = 200  # characters; longer text is a remark, and is not searched for a name or a unit

_CONCENTRATIONS = {"m": 6, "mm": 3, "um": 0, "nm": -3, "pm": -6}  # M to pM in lower case, as powers of ten in µM
_NO_UNIT = {"", "1", "-", "dimensionless", "unitless"}
_COUNTING_WORDS = {"count", "counts", "n", "#", "number", "cells", "nucleosomes", "generations"}

# These see a unit without its spaces.
_MOLAR = re.compile(r"mol/[lL]$|molar$")  # the end of nmol/L or of micromolar
_RECIPROCAL = re.compile(
    r"""
      (?: 1?/ | per ) (?P<after> .+ )   # 1/nM, /nM, per nM
    | (?P<before> .+? ) \^? -1          # nM^-1, nM-1
    """,
    re.VERBOSE,
)
_RATE_UNIT = re.compile(
    r"""
    (?P<scale> % | percentage | percent | pct | fraction | probability | 1 | - )?
    ,?
    (?: (?: per | 1?/ ) (?: cell )?
        (?: generation | gen\.? | division | div\.? | cycle )   # per generation, /gen., 1/cell cycle
      | (?: generation | gen | division ) \^? -1                # gen^-1
    )?
    """,
    re.VERBOSE,
)
_SCALE = re.compile(
    r"""
      [×x*]? (?: 10\^?-? | 1?e-?0? ) (?P<exponent> [1-9] )                      # ×10^-3, 10⁻³, 1e-3
    | (?: per | / | [×x*] ) (?: 1 (?P<zeros> 00+ ) | 10\^? (?P<power> [1-9] ) )  # per 1000, ×1000, per 10^3
      (?: cell )? (?: divisions | generations )?
    """,
    re.VERBOSE,
)

# These see a whole header.
_NAME_AND_UNIT = re.compile(
    r"""
    (?P<name> .+? ) [ ]?
    (?: \( (.*) \)      # c_SIR (nM)
      | \[ (.*) \]      # c_SIR [nM]
      | (?<!95) (?<!95[ ]) (%)  # rate %, but not Lower 95%
      | [ ]/[ ] (.+)    # c_SIR / nM
    )
    """,
    re.VERBOSE,
)
_UNIT_AMONG_WORDS = re.compile(
    r"""
      (?<!95) (?<!95[ ]) %                                                      # but not that of 95% CI
    | (?<![a-z]) (?: percent (?: age )? | pct (?![a-z]) )
    | (?: (?<![a-z]) [x] | [×*] ) [ ]? 1 [-−^⁻⁰¹²³⁴⁵⁶⁷⁸⁹\de]+                   # × 10^-3
    | (?<![a-z]) per [ _] .+                                                    # per generation, per hour
    | (?<![a-z]) (?: 1?/ )? (?: [munpµμ] (?: m | mol/l | g/[mµμu]?l ) | (?: micro | nano ) molar ) (?![a-z])
    """,
    re.VERBOSE | re.IGNORECASE,
)
_ZERO_WIDTH_SPACE = "\u200b"  # comes along with text copied from a web page


def tidy(header: str) -> str:
    """On one line, with single spaces."""
    return " ".join(header.translate(FROM_FULL_WIDTH).replace(_ZERO_WIDTH_SPACE, "").split())


def split_unit(header: str) -> tuple[str, str]:
    """'C_sir (µM)' is the name 'C_sir' and the unit 'µM'. Without a unit, that is empty."""
    header = tidy(header)
    found = _NAME_AND_UNIT.fullmatch(header) if len(header) <= LONGEST_HEADER else None
    if not found:
        return header, ""
    name, *in_each_form = found.groups()
    unit = next(unit for unit in in_each_form if unit is not None)
    return name, unit


def find_unit(header: str) -> tuple[str, str]:
    """Like `split_unit`, but the unit may also stand among the words: 'Sir_nM', '% lost', 'loss per generation'."""
    name, unit = split_unit(header)
    units = [unit]
    while found := _UNIT_AMONG_WORDS.search(name):
        units.append(found[0].replace("_", " "))
        name = f"{name[: found.start()]} {name[found.end() :]}"
    distinct = dict.fromkeys(filter(None, units))
    scale_first = sorted(distinct, key=lambda part: part.lower().startswith("per "))
    return tidy(name), " ".join(scale_first)


def looks_like_unit(cell: str) -> bool:
    """For a cell of a second row of headers. A unit that we cannot convert passes too, so that it gets refused."""
    unit = cell.strip("()[]")
    if concentration_power(unit) is not None or rate_power(unit) is not None or _UNIT_AMONG_WORDS.fullmatch(unit):
        return True
    return cell.startswith(("(", "[", "/")) and not looks_numeric(unit)


def concentration_power(unit: str) -> int | None:
    """None if it is no concentration. Case does not matter, since no two of these units differ by it alone."""
    return _CONCENTRATIONS.get(_plain(unit).lower())


def rate_power(unit: str) -> int | None:
    """For a rate or a share. Neither exceeds 1, so both ×10^3 and ×10^-3 mean that the values are thousandths."""
    plain = _plain(unit).lower()
    scale = _SCALE.match(plain.replace(",0", "0"))
    if scale and rate_power(scale.string[scale.end() :]) == 0:
        return -int(scale["exponent"] or scale["power"] or len(scale["zeros"]))
    found = _RATE_UNIT.fullmatch(plain)
    if not found:
        return None
    return PERCENT if found["scale"] in ("%", "percent", "percentage", "pct") else 0


def count_power(unit: str) -> int | None:
    return 0 if _plain(unit).lower() in _NO_UNIT | _COUNTING_WORDS else None


def parameter_power(name: str, unit: str, model_unit: str) -> int | None:
    """From a parameter's `unit` to the model's."""
    plain = _plain(unit)
    if plain in ("", _plain(model_unit)):
        return 0
    if model_unit == "1" and plain.lower() in _NO_UNIT:
        return 0
    if name == "N" and plain.lower() in _COUNTING_WORDS:
        return 0
    if model_unit == "µM":
        return concentration_power(plain)
    if model_unit == "1/µM" and (found := _RECIPROCAL.fullmatch(plain)):
        power = concentration_power(found["after"] or found["before"])
        return None if power is None else -power
    if name == "p_inherit" and plain == "%":
        return PERCENT
    return None


def _plain(unit: str) -> str:
    """One spelling of a unit: 'µM', 'µmol / L' and 'micromolar' are all 'uM'."""
    unit = unicodedata.normalize("NFKC", unit)  # the micro sign becomes a Greek mu, and superscripts come down
    unit = unit.replace("\N{GREEK SMALL LETTER MU}", "u")
    unit = unit.replace("\N{GREEK CAPITAL LETTER MU}", "U")  # what µ becomes in a header set in capitals
    unit = unit.replace("\N{MINUS SIGN}", "-")
    unit = unit.replace(" ", "")
    unit = _MOLAR.sub("M", unit)
    return unit.replace("micro", "u").replace("nano", "n")
