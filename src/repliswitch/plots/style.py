"""The look that all figures share: the style sheet, colours and markers, and the text of labels."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from itertools import chain, cycle
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib import rc_params_from_file, style
from matplotlib.colors import to_rgb

Look = dict[str, Any]
"""Keyword arguments for matplotlib, such as a colour and a marker."""
Colour = tuple[float, float, float]

_STYLE_SHEET: Any = rc_params_from_file(Path(__file__).with_suffix(".mplstyle"), use_default_template=False)

# Seaborn's palette "colorblind". Seaborn takes as long to import as a figure to draw, so only those that need it do.
_CODES = ("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9")
COLOURBLIND = [to_rgb(code) for code in _CODES]
BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, PINK, GREY, YELLOW, SKY = COLOURBLIND
NEUTRAL = "0.2"  # a dark grey that no method or state has
STATE_COLOURS = (BLUE, GREEN, PURPLE, BROWN, SKY, PINK, YELLOW)
MARKERS = "os^Dv<>P"
DASHES = ("-", "--", "-.", ":")
NOT_BISTABLE: Look = {"facecolor": "0.93", "edgecolor": "0.7", "hatch": "////", "linewidth": 0}
MOST_MARKERS = 25  # on one curve; more would run together and hide it

_METHOD_LOOKS: tuple[Look, ...] = (
    {"color": BLUE, "marker": "o", "linestyle": "-"},
    {"color": ORANGE, "marker": "s", "linestyle": "--"},
    {"color": GREEN, "marker": "^", "linestyle": "-."},
    {"color": GREY, "marker": "v", "linestyle": ":"},
    {"color": RED, "marker": "D", "linestyle": "-"},
    {"color": PURPLE, "marker": "P", "linestyle": ":"},
)
# For any further methods. The lengths share no factor, so a look comes round again only after 60.
_SPARE_COLOURS = (SKY, BROWN, PINK, YELLOW)
_SPARE_MARKERS = "X*h<>"
_SPARE_DASHES = ("--", "-.", "-")

RATE_LABEL = "Switching rate (per generation)"

# One letter, an underscore and a subscript, which together are a whole word.
_SUBSCRIPTED = re.compile(r"(?<![\w$\\])(?P<letter>[A-Za-z])_(?P<subscript>[A-Za-z0-9]+)(?!\w)")
_NO_BREAK_SPACE = "\xa0"
_VALUES_PER_LINE = 7  # of a title


def journal_style() -> AbstractContextManager[None]:
    """Our settings in place of the user's own, which come back afterwards."""
    return style.context(["default", _STYLE_SHEET])


def distinct_colours(count: int, many: str = "husl", most: int = len(COLOURBLIND)) -> list[Colour]:
    """Colours that the colour-blind can tell apart, or for more than `most` those of seaborn's palette `many`."""
    if count <= most:
        return COLOURBLIND[:count]
    import seaborn as sns

    return list(sns.color_palette(many, count))


def pattern(place: int) -> Look:
    """A marker and dashes, to tell apart curves of one colour."""
    return {"marker": MARKERS[place % len(MARKERS)], "linestyle": DASHES[place % len(DASHES)]}


def method_looks(data: xr.Dataset) -> dict[str, Look]:
    """By name. A method's look comes from its place in the catalogue, so that it is the same in every figure.

    In a result without a catalogue, it comes from the method's place in that result.
    """
    methods = data["rate_method"]
    catalogue = methods.attrs.get("catalogue", "").split()
    unlisted = [name for name in methods.values if name not in catalogue]
    spares = zip(cycle(_SPARE_COLOURS), cycle(_SPARE_MARKERS), cycle(_SPARE_DASHES))
    looks = ({"color": colour, "marker": marker, "linestyle": dashes} for colour, marker, dashes in spares)
    return dict(zip(catalogue + unlisted, chain(_METHOD_LOOKS, looks), strict=False))


# Labels


def plain(text: object, width: int | None = None) -> str:
    """The user's text, safe from being read as mathematics, and in lines of `width` characters if that is given."""
    shown = str(text)
    if width:
        shown = textwrap.fill(shown, width)
    return shown.replace("$", r"\$")


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def with_units(text: str, attrs: Mapping[Any, Any]) -> str:
    units = attrs.get("units", "1")
    if units == "1":
        return text
    return f"{text} ({units})"


def _symbol(name: object) -> str:
    """N in italics, and k_sir2 as an italic k with a subscript. Other names stay as they are."""
    if name == "N":
        return "$N$"
    return _SUBSCRIPTED.sub(r"$\g<letter>_\\mathrm{\g<subscript>}$", plain(name))


def axis_label(attrs: Mapping[Any, Any], name: object) -> str:
    """Of a parameter, such as "Sir concentration, c_SIR (µM)"."""
    long_name = attrs.get("long_name", name)
    if long_name == name:
        return with_units(_symbol(name), attrs)
    return with_units(f"{plain(capitalised(long_name))}, {_symbol(name)}", attrs)


def values_text(values: Mapping[Any, Any]) -> str:
    """Such as "N = 20, k_c = 3"."""
    equals = f"{_NO_BREAK_SPACE}={_NO_BREAK_SPACE}"
    return ", ".join(f"{_symbol(name)}{equals}{float(value):.4g}" for name, value in values.items())


def point_text(group: xr.Dataset, names: Iterable[str]) -> str:
    """Some of the parameter values at which a group of a result, such as its phase plane, was computed."""
    point = json.loads(group.attrs["point"])
    return values_text({name: point[name] for name in names})


def title_of(subject: str, data: xr.Dataset) -> str:
    """With every parameter that has one value throughout the data."""
    constants = [name for name in data.coords if data[name].ndim == 0]
    lines = []
    for start in range(0, len(constants), _VALUES_PER_LINE):
        names = constants[start : start + _VALUES_PER_LINE]
        lines.append(values_text({name: data[name] for name in names}))
    return f"{subject}: " + ",\n".join(lines)


def arrow_text(transition: object) -> str:
    return plain(str(transition).replace("_to_", " → "))


def power_of_ten(exponent: float) -> str:
    return f"$10^{{{round(exponent)}}}$"
