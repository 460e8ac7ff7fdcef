"""Our names for columns, directions and states, and the words by which a table may mean them.

A `Quantity` names the columns of one kind of measurement. A `Vocabulary` reads a header as a `Role`: exactly, if it is
one of our names or a parameter, with a unit; or else loosely, if its words are a direction, a quantity and a replicate,
as in 'Loss rate, rep 2'. A `ColumnMap` adds the user's `columns`, which comes before both.
"""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import yaml

from repliswitch.errors import InputError, unknown
from repliswitch.inputs import mapping
from repliswitch.measurements import units
from repliswitch.measurements.cells import is_missing, words_of
from repliswitch.measurements.units import find_unit, rate_power, split_unit, tidy
from repliswitch.models.base import Model
from repliswitch.models.registry import BUILT_IN, get_model


@dataclass(frozen=True)
class Quantity:
    """A kind of measurement. A row gives its value, perhaps with `ERRORS`, or two counts: a part out of a whole."""

    value: str  # this and the next two are our names for its columns
    part: str
    whole: str
    unit: str  # of the value
    definition: str  # for the refusal of a value outside [0, 1]
    excess: str  # for the refusal of a part that is larger than its whole

    @property
    def counts(self) -> tuple[str, str]:
        return self.part, self.whole

    @property
    def outcomes(self) -> tuple[str, str]:
        """A number in either makes a measurement. An error or a whole alone does not."""
        return self.value, self.part


RATE = Quantity(
    value="rate",
    part="events",
    whole="divisions",
    unit="per generation",
    definition="A rate is a chance per generation",
    excess="{:g} events are more than the {:g} divisions",
)
SHARE = Quantity(
    value="share",
    part="cells",
    whole="total",
    unit="1",
    definition="A share is a fraction of the cells",
    excess="{:g} cells are more than the total of {:g}",
)
QUANTITIES = (RATE, SHARE)
QUANTITY_OF = {name: quantity for quantity in QUANTITIES for name in (quantity.value, *quantity.counts)}

ERRORS = ("sigma", "low", "high")
VALUES = tuple(quantity.value for quantity in QUANTITIES)
COUNTS = tuple(name for quantity in QUANTITIES for name in quantity.counts)
OUTCOMES = tuple(name for quantity in QUANTITIES for name in quantity.outcomes)
MEASURED = (*VALUES, *ERRORS, *COUNTS)  # these may stand several times in a table, side by side
TEXTS = ("transition", "state", "start")  # all our other columns hold numbers

STANDARD = (RATE.value, *ERRORS, *RATE.counts, "transition")  # ours in any table, as are the model's parameters
WITH_SHARES = ("state", "start", "generation", SHARE.value, *SHARE.counts)  # ours only in a table of shares
LABEL = "label"  # as a key of `columns`, or in brackets after a header, it says that a column is only a label

LOSS = "silent_to_active"  # what a rate is of, if the table does not say
ESTABLISHMENT = "active_to_silent"
SYNONYMS = {"loss": LOSS, "establishment": ESTABLISHMENT}

ARROW = re.compile(r"[-=–]{0,3}>|[→⟶⇒➔]")  # in 'silent -> active', 'silent>active' or 'silent → active'
_OF_SILENCING = ("{}", "{} of silencing", "silencing {}")
_NAME = re.compile(r"\w+")  # On_to_Off
_POSITION = re.compile(r"column ([1-9]\d{0,4})", re.IGNORECASE)  # for a column with no header of its own
_COPY = re.compile(r"(?<=[^\d.])\.+(\d{1,3})$")  # pandas calls the second of two equal headers rate.1, and R rate...3
_PLUS_MINUS = re.compile(r"(?:±|\+/-)\s*(?:95\s?%\s*)?[A-Za-z.]*")  # the end of 'mean ± s.e.m.'
_REPLICATE = re.compile(
    r"\b(?:(rep|replicate|repeat|r|exp|experiment|trial|run|culture|clone) (\d{1,3}|[a-h])|(\d\d?))\b"
)
_RATE_WORDS = {"rate", "rates"}
_MEAN_WORDS = {"mean", "average", "avg"}
_FILLERS = {"of", "switching", "switch", "measured", "observed", "value", "frequency", "freq", "probability"}
_WITH_NUCLEOSOMES = {"n", "no", "nr", "num", "number", "of", "count", "locus", "size", "length", "in"}

_Entries = Mapping[str, Sequence[str] | None]  # our names, each with its headers. None: no column is read as it


@dataclass(frozen=True)
class Role:
    """What a header says that its column is."""

    name: str  # one of ours, or a parameter
    unit: str = ""
    is_parameter: bool = False
    transition: str = ""  # empty if the header names none
    is_loose: bool = False  # whether it took more than the name itself to tell
    is_mapped: bool = False  # whether `columns` said so
    replicate: int | None = None
    is_bare_number: bool = False  # 'rate 2', unlike 'rate rep 2', could be a rate at 2 of something
    is_copy: bool = False  # whether it repeats another header
    is_mean: bool = False
    rivals: tuple[str, ...] = ()  # other names that the header matches as well

    def is_one_of(self, names: Collection[str]) -> bool:
        """Of our own names. A model may have a parameter that is called the same."""
        return self.name in names and not self.is_parameter

    def is_same(self, other: "Role") -> bool:
        """Whether both are the same quantity, in the same direction."""
        is_same_name = (self.name, self.is_parameter) == (other.name, other.is_parameter)
        return is_same_name and (self.transition or LOSS) == (other.transition or LOSS)


def direction_words(text: str) -> list[str]:
    """'Silent -> active', 'silent_to_active' and 'silent to active' all give the same."""
    return words_of(ARROW.sub(" to ", text))


def short_name(transition: str) -> str:
    """Loss or establishment, if it is one of those."""
    return next((word for word, name in SYNONYMS.items() if name == transition), transition)


def key_for(name: str, transition: str) -> str:
    """The key of `columns` for a measured column."""
    if not transition:
        return name
    return short_name(transition) if name == "rate" else f"{short_name(transition)} {name}"


def names_shares(names: Collection[str]) -> bool:
    """Whether a table with these of our names could be one of shares."""
    return "state" in names and (SHARE.value in names or all(name in names for name in SHARE.counts))


class Vocabulary:
    """The names that a model's tables may use. Without a model, those of any built-in one."""

    def __init__(self, model: Model | None) -> None:
        self.model = model
        self.models = [get_model(name) for name in BUILT_IN] if model is None else [model]
        # Where models share a name, the first model's parameter counts.
        self.parameters = {name: entry for one in reversed(self.models) for name, entry in one.parameters.items()}
        self.states = Model.states if model is None else model.states
        self.transitions = [LOSS, ESTABLISHMENT] if model is None else model.transitions
        self.phrases = _phrases(self.transitions)

    def own_role(self, header: str, shares: bool) -> Role | None:
        """What a header means by its own words; None for a label. `shares` tells whether the table is one of shares."""
        if len(header) > units.LONGEST_HEADER or split_unit(header)[1] == LABEL:
            return None
        exact = self._exact_role(header, shares)
        if exact and not (exact.is_one_of(MEASURED) and rate_power(exact.unit) is None):
            return exact
        return self._loose_role(header, shares) or exact

    def _exact_role(self, header: str, shares: bool) -> Role | None:
        """Case matters only where two names differ by nothing else."""
        name, unit = split_unit(header)
        if shares and name.lower() in WITH_SHARES:
            return Role(name.lower(), unit)
        alike = [known for known in (*STANDARD, *self.parameters) if known.lower() == name.lower()]
        found = [known for known in alike if known == name] or alike
        if not found:
            return None
        return Role(found[0], unit, is_parameter=found[0] in self.parameters, rivals=tuple(found[1:]))

    def _loose_role(self, header: str, shares: bool) -> Role | None:
        copy = _COPY.search(header)
        if copy:
            original = self.own_role(header[: copy.start()], shares)
            return original and replace(original, is_loose=True, is_copy=True, replicate=int(copy[1]))
        words = set(words_of(header))
        names_nucleosomes = words - _WITH_NUCLEOSOMES in ({"nucleosomes"}, {"nucleosome"})
        if names_nucleosomes and "%" not in header:  # a percentage of them is an occupancy
            return Role("N", is_parameter=True, is_loose=True)

        header = _PLUS_MINUS.sub("", tidy(header))
        name, unit = find_unit(header)
        role = None
        if rate_power(unit) is None:  # the brackets may hold words instead, as in 'rate (establishment)'
            role = self._measured_role(*find_unit(re.sub(r"[()\[\],]", " ", header)), shares)
        return role or self._measured_role(name, unit, shares)

    def _measured_role(self, name: str, unit: str, shares: bool) -> Role | None:
        """For a header of a direction, a measured quantity and a replicate, in any order. Each may be left out."""
        text = f" {' '.join(direction_words(name))} "
        transition = ""
        for phrase, named in self.phrases.items():
            run = f" {' '.join(phrase)} "
            if run in text:
                transition = named
                text = text.replace(run, " ", 1)
                break
        numbered = _REPLICATE.search(text)
        words = set(_REPLICATE.sub("", text, count=1).split())

        possible = MEASURED if shares and not transition else (RATE.value, *ERRORS, *RATE.counts)
        rest = words - _RATE_WORDS - _MEAN_WORDS - _FILLERS
        if len(rest) == 1 and rest <= set(possible):
            ours = rest.pop()
        elif not rest and (transition or words & _RATE_WORDS):
            ours = "rate"
        else:
            return None
        role = Role(ours, unit, transition=transition, is_loose=True, is_mean=bool(words & _MEAN_WORDS))
        if not numbered:
            return role
        mark = numbered[2] or numbered[3]
        replicate = int(mark) if mark.isdecimal() else ord(mark) - ord("a") + 1
        return replace(role, replicate=replicate, is_bare_number=not numbered[1])

    def unit_of(self, role: Role) -> str:
        """The model's."""
        if role.is_parameter:
            return self.parameters[role.name].units
        return QUANTITY_OF[role.name].unit if role.name in VALUES else "1"

    def power(self, role: Role) -> int | None:
        """The power of ten that turns a column's values into the model's unit. None if there is none."""
        if role.is_parameter:
            return units.parameter_power(role.name, role.unit, self.unit_of(role))
        return rate_power(role.unit) if role.name in (*VALUES, *ERRORS) else units.count_power(role.unit)

    def transition_in(self, text: str) -> str | None:
        """The model's name for the transition in a cell. Without a model, any name of the form a_to_b will do."""
        if text in self.transitions:
            return text
        if self.model is None and "_to_" in text[1:-1] and _NAME.fullmatch(text):
            return text  # keeps its capitals, which a model's states may have
        words = direction_words(text)
        if found := self.phrases.get(tuple(words)):
            return found
        if self.model is None and "to" in words[1:-1]:
            return re.sub(r"[\s_-]+", "_", ARROW.sub(" to ", text.lower()))
        return None

    def read_state(self, text: str, where: str) -> str:
        """The model's name for the state in a cell. Without a model, any name will do."""
        if is_missing(text):
            raise InputError(f"{where}: is empty. Name the state, such as silent or active.")
        if text in self.states:
            return text
        by_lower = {state.lower(): state for state in self.states}
        if self.model is None or text.lower() in by_lower:
            return by_lower.get(text.lower(), text)
        raise unknown(where, "state", text, self.states)


def _phrases(transitions: Sequence[str]) -> dict[tuple[str, ...], str]:
    """Every run of words that names one of the transitions, the longest first."""
    found = {tuple(words_of(name)): name for name in transitions}
    by_lower = {name.lower(): name for name in transitions}
    for word, name in (SYNONYMS | {"gain": ESTABLISHMENT}).items():
        if name in by_lower:
            found |= {tuple(form.format(word).split()): by_lower[name] for form in _OF_SILENCING}
    return dict(sorted(found.items(), key=lambda item: -len(item[0])))


class ColumnMap(Vocabulary):
    """The vocabulary with the user's `columns`: for each of our names, the headers that a table has for it.

    A key is any header that we would understand, so it may have a direction and a unit: 'loss sigma (%)'. The map keeps
    count of the headers that have been found, in any of the tables that it serves.
    """

    def __init__(self, given: object, model: Model | None, where: str) -> None:
        super().__init__(model)
        self.where = where
        self.entries = {key: _headers(value, f"{where}.{key}") for key, value in mapping(given, where).items()}
        self.roles = {key: self.key_role(key) for key in self.entries}
        self.wanted = [(key, header) for key, headers in self.entries.items() for header in headers or ()]
        self._found: set[str] = set()  # of the wanted headers, in any table
        self._in_this_table: set[str] = set()
        self._seen: list[str] = []  # every header of those tables
        self._cached_roles: dict[str, Role | None] = {}

    def key_role(self, key: str) -> Role:
        """What a key of `columns` means. One that is a parameter too is ours only beside other names for shares."""
        name, unit = split_unit(key)
        maps_shares = any(other in WITH_SHARES and other not in self.parameters for other in self.entries)
        if name in self.parameters and not (name in WITH_SHARES and maps_shares):
            return Role(name, unit, is_parameter=True, is_mapped=True)
        if key == LABEL:
            return Role(LABEL, is_mapped=True)
        role = self.own_role(key, shares=True)
        if role is None or role.rivals:
            names = (*self.parameters, *STANDARD, *SYNONYMS, *WITH_SHARES, LABEL)
            error = unknown(self.where, "name", key, dict.fromkeys(names))
            raise InputError(f"{error} Our name comes first, and the table's header after it.")
        return replace(role, is_loose=False, is_mapped=True)

    def plain(self) -> dict[str, str | list[str] | None]:
        """As a config would give it."""
        return _plain(self.entries)

    def role_of(self, header: str) -> Role | None:
        """What a cell would mean as a header, whatever stands around it. It serves to find the row of headers."""
        if header not in self._cached_roles:
            keys = [key for key, wanted in self.wanted if _likeness(wanted, header)]
            self._cached_roles[header] = self.roles[keys[0]] if keys else self.own_role(header, shares=True)
        return self._cached_roles[header]

    def roles_in(self, cells: Sequence[str]) -> dict[int, Role]:
        """By position."""
        return {position: role for position, cell in enumerate(cells) if cell and (role := self.role_of(cell))}

    def positions_of(self, ours: Collection[str], cells: Sequence[str]) -> list[int]:
        """Those of the cells that, as headers, would have one of these names of ours."""
        return [position for position, role in self.roles_in(cells).items() if role.is_one_of(ours)]

    def widest_position(self) -> int:
        """The highest number by which a column is named; 0 if none is."""
        return max((int(found[1]) for _, wanted in self.wanted if (found := _POSITION.fullmatch(wanted))), default=0)

    def locate(self, headers: Sequence[str]) -> list[tuple[Role, int]]:
        """The role of each key, with the position of each column that it names in this table."""
        self._seen += filter(None, headers)
        self._in_this_table = set()
        located = []
        for key, wanted in self.wanted:
            for position in _positions(wanted, headers):
                located.append((self.roles[key], position))
                self._mark_found(wanted)
        return located

    def locate_directions(self, texts: Collection[str]) -> dict[str, str]:
        """In place of a header, a direction's key may have the text that stands for it in the column of transitions."""
        directions = {}
        for key, wanted in self.wanted:
            for text in texts:
                if wanted == tidy(text) and self.roles[key].transition:
                    directions[text] = self.roles[key].transition
                    self._mark_found(wanted)
        return directions

    def _mark_found(self, wanted: str) -> None:
        self._found.add(wanted)
        self._in_this_table.add(wanted)

    def check_all_found(self) -> None:
        for key, wanted in self.wanted:
            if wanted not in self._found:
                raise unknown(f"{self.where}.{key}", "header", wanted, dict.fromkeys(map(tidy, self._seen)))

    def forbids(self, name: str, transition: str = "") -> bool:
        """Whether a null says that no column is read as this. A direction's null covers its counts and errors too."""
        for key, role in self.roles.items():
            if self.entries[key] is not None:
                continue
            is_whole_direction = role.name == "rate" and bool(role.transition)
            if role.transition in ("", transition) and (role.name == name or is_whole_direction):
                return True
        return False

    def line(self, changes: _Entries) -> str:
        """The whole line to paste: what the user has given, with these changes."""
        moved = {header for headers in changes.values() for header in headers or ()}
        entries: dict[str, Sequence[str] | None] = {}
        for key, headers in self.entries.items():
            dropped = moved
            if key in changes and key != LABEL:  # a change replaces this table's headers, but labels only add up
                dropped = moved | self._in_this_table
            kept = [header for header in headers or () if header not in dropped]
            if kept or headers is None:
                entries[key] = kept or None
        for key, changed in changes.items():
            entries[key] = None if changed is None else [*(entries.get(key) or ()), *changed]
        if self.where.startswith("--"):  # on the command line
            words = [f"{key}={header}" for key, headers in entries.items() for header in headers or ["null"]]
            return shlex.join([self.where, *words])
        text = yaml.safe_dump(
            _plain(entries), default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**6
        )
        return f"columns: {text.strip()}"


def reference(headers: Sequence[str], position: int) -> str:
    """What `columns` must call a column: its header, or its number if the header would not single it out."""
    header = tidy(headers[position]) if position < len(headers) else ""
    if header and _positions(header, headers) == [position]:
        return header
    return f"column {position + 1}"


def _headers(value: object, where: str) -> list[str] | None:
    if value is None:
        return None
    headers = list(value) if isinstance(value, list | tuple) else [value]
    if not headers or not all(isinstance(header, str | int | float) and str(header).strip() for header in headers):
        raise InputError(f"{where}: give a header of the table, a list of them, or null.")
    return [tidy(str(header)) for header in headers]


def _plain(entries: _Entries) -> dict[str, str | list[str] | None]:
    plain: dict[str, str | list[str] | None] = {}
    for key, headers in entries.items():
        if headers is None:
            plain[key] = None
        else:
            plain[key] = headers[0] if len(headers) == 1 else list(headers)
    return plain


def _positions(wanted: str, headers: Sequence[str]) -> list[int]:
    """Those of the headers that are most like the wanted one."""
    likeness = [_likeness(wanted, header) for header in headers]
    if best := max(likeness, default=0):
        return [position for position, value in enumerate(likeness) if value == best]
    numbered = _POSITION.fullmatch(wanted)
    if numbered and int(numbered[1]) <= len(headers):
        return [int(numbered[1]) - 1]
    return []


def _likeness(wanted: str, header: str) -> int:
    """3 for the very header, 2 for one in another case, 1 for one that adds a unit, and 0 for any other."""
    header = tidy(header)
    if header == wanted:
        return 3
    if header.casefold() == wanted.casefold():
        return 2
    return int(split_unit(header)[0].casefold() == wanted.casefold())
