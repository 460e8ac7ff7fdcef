"""Read and check a model file, key by key.

All that can be told from the text is checked here. What depends on the parameters' values, such as a negative rate, is
checked in `file_model`. `where` is always the place that a refusal names.
"""

import graphlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from repliswitch.errors import InputError
from repliswitch.formulas.parser import FUNCTIONS, NAME, Definitions, Formula, applied, names_in, names_reached, parse
from repliswitch.inputs import choice, mapping, number, read_yaml, whole
from repliswitch.models.fixed_points import is_automatic_label
from repliswitch.models.parameters import P_INHERIT, T_CYCLE, Parameter, locus_size
from repliswitch.models.process import Reaction
from repliswitch.models.sites import DISTANCE, MAX_NUCLEOSOMES, Contact, Locus, with_each_species
from repliswitch.version import FORMAT_VERSION

_KEYS = (
    *("species", "parameters", "definitions", "reactions", "replication", "states", "readout", "format_version"),
    *("locus", "contacts", "events"),
)
_REQUIRED = ("species", "reactions", "replication", "states")

STANDARD_PARAMETERS = {"N": locus_size(None), "T_cycle": T_CYCLE, "p_inherit": P_INHERIT}
"""Every model file has these, whether or not it lists them."""

# Names that results use, and that a parameter therefore cannot take. The list must not grow, or old files would break.
_RESULT_NAMES = """
    rate log10_rate rate_error rate_upper_bound resolved rate_method transition state share lambda_2 lambda_3
    rate_reactions_only master_ratio verdict
    fixed_point point species stable bistable settles mode eigenvalue eigenvalue_imag eigenvector eigenvector_imag
    time generation count fraction
    parameter row estimate lower upper cost r_squared observed predicted residual observed_low observed_high
    entry name cost_threshold combination combination_estimate combination_lower combination_upper
    source_row row_series curve_series curve_step curve_name curve_x curve_rate curve_low curve_high
    profile_name profile_step profile_value profile_cost surface_x surface_y surface_cost
"""
_RESERVED = frozenset(_RESULT_NAMES.split())

_MAX_SPECIES = 12  # the search for fixed points grows steeply: both its starts and their Jacobians go as the square
_MAX_STEPS = 5000  # numbers, names and operations, in all formulas together. It bounds the time to compile them
_SUM_TOLERANCE = 0.011  # of a state's fractions: it lets three thirds be written as 0.33 each
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


class Change(NamedTuple):
    source: str
    target: str
    chance: Formula


class Event(NamedTuple):
    rate: Formula  # for the whole locus
    changes: tuple[Change, ...]  # each site draws at most one
    replace: Formula  # the chance that a nucleosome is then replaced by a new one


@dataclass(frozen=True)
class ModelFile:
    """What a model file says. Where the order of its entries means nothing, they are sorted by name."""

    species: tuple[str, ...]
    parameters: dict[str, Parameter]
    definitions: Definitions  # only those that some formula needs
    reactions: tuple[Reaction, ...]
    locus: Locus | None  # None if it is well mixed
    events: dict[str, Event]
    new: str  # the species of a newly made nucleosome
    reset: dict[str, str]  # what a kept nucleosome becomes at replication, if it changes
    keep: dict[str, Formula]  # the chance of being kept, for the species that do not have p_inherit
    states: dict[str, tuple[float, ...]]  # the composition that defines each, in the order of `species`
    readout: dict[str, Formula]  # for each of `states`, or for none: 1 where a cell counts as that state, and else 0

    def meaning(self) -> str:
        """All that decides a result, given the parameters' values. So of the parameters it has only the names."""
        return repr(vars(self) | {"parameters": sorted(self.parameters), "definitions": sorted(self.definitions)})


def keep_chances(keep: Mapping[str, Formula]) -> dict[str, Formula]:
    """By their places in the file."""
    return {f"replication.keep.{name}": chance for name, chance in keep.items()}


def event_chances(events: Mapping[str, Event]) -> dict[str, Formula]:
    """By their places in the file. For each event, those of its changes and then that of replacement."""
    chances = {}
    for name, event in events.items():
        for count, change in enumerate(event.changes, start=1):
            chances[f"events.{name}.changes, entry {count}"] = change.chance
        chances[f"events.{name}.replace"] = event.replace
    return chances


def positional_features(locus: Locus, events: Collection[str]) -> list[str]:
    """What a model has that needs the position of each site. One that has nothing of these is well mixed."""
    has = {"sites in pairs": locus.sites == 2, "regions": locus.regions, "contacts": locus.contacts, "events": events}
    return [feature for feature, present in has.items() if present]


def read_model_file(path: Path) -> ModelFile:
    file = mapping(read_yaml(path), str(path), allowed=_KEYS, required=_REQUIRED)
    whole(file.get("format_version", 1), f"{path}: format_version", 1, FORMAT_VERSION)

    # First the names, since any formula may use one that is declared further down.
    species = _read_species(file["species"], f"{path}: species")
    defaults = _read_defaults(file.get("parameters"), f"{path}: parameters")
    definition_texts = mapping(file.get("definitions"), f"{path}: definitions")
    names = _declared_names({"parameters": defaults, "species": species, "definitions": definition_texts}, path)
    locus = _read_locus(file.get("locus"), f"{path}: locus")
    contact_entries = mapping(file.get("contacts"), f"{path}: contacts")
    event_entries = mapping(file.get("events"), f"{path}: events")
    _check_new_words(locus.regions, names, f"{path}: locus.regions")
    _check_new_words(contact_entries, [*names, *locus.regions], f"{path}: contacts")

    scope = _Scope(names, species, sorted(locus.regions), sorted(contact_entries))
    for name, text in definition_texts.items():
        scope.definitions[name] = scope.formula(text, f"{path}: definitions.{name}")
    reactions = _read_reactions(file["reactions"], scope, f"{path}: reactions")
    locus = replace(locus, contacts=_read_contacts(contact_entries, scope, f"{path}: contacts"))
    events = _read_events(event_entries, scope, f"{path}: events")
    has_positions = bool(positional_features(locus, events))
    if not has_positions:
        _check_connected(species, reactions, f"{path}: reactions")
    definitions = _in_order_of_use(scope.definitions, f"{path}: definitions")
    new, reset = _read_replication(file["replication"], species, f"{path}: replication")
    states = _read_states(file["states"], species, f"{path}: states")
    keep = _read_keep(file["replication"].get("keep"), scope, f"{path}: replication.keep")
    readout = _read_readout(file.get("readout"), list(states), scope, f"{path}: readout")

    chances = keep_chances(keep) | event_chances(events)
    formulas = [
        *(reaction.rate for reaction in reactions),
        *(contact.weight for contact in locus.contacts.values()),
        *(event.rate for event in events.values()),
        *chances.values(),
        *readout.values(),
    ]
    if sum(len(formula) for formula in (*scope.definitions.values(), *formulas)) > _MAX_STEPS:
        raise InputError(f"{path}: the formulas hold more terms than the limit of {_MAX_STEPS}. Simplify the model.")
    needed = names_reached(formulas, scope.definitions)
    return ModelFile(
        species=species,
        parameters=_parameters(defaults, chances, path),
        definitions=tuple((name, formula) for name, formula in definitions if name in needed),
        reactions=reactions,
        locus=locus if has_positions else None,
        events=events,
        new=new,
        reset=reset,
        keep=keep,
        states=states,
        readout=readout,
    )


# The names.


def _check_name(name: object, where: str) -> None:
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise InputError(f"{where}: '{name}' is not a name. Use letters, digits and underscores; start with a letter.")


def _read_species(names: object, where: str) -> tuple[str, ...]:
    if not isinstance(names, list) or len(names) < 2:
        raise InputError(f"{where}: expected a list of two or more names, such as [U, A, M].")
    if len(names) > _MAX_SPECIES:
        raise InputError(f"{where}: lists {len(names)}, and the limit for every method is {_MAX_SPECIES}. Merge some.")
    for name in names:
        _check_name(name, where)
        if names.count(name) > 1:
            raise InputError(f"{where}: '{name}' is listed twice. Keep one.")
    return tuple(names)


def _read_defaults(entries: object, where: str) -> dict[str, float]:
    return {name: number(value, f"{where}.{name}") for name, value in mapping(entries, where).items()}


def _parameters(defaults: Mapping[str, float], chances: Mapping[str, Formula], path: Path) -> dict[str, Parameter]:
    """N, then the file's parameters in its order, then the standard ones that it leaves out.

    One that is a chance by itself has a range, which a fit keeps to. Otherwise the formulas are what is checked.
    """
    parameters = {"N": STANDARD_PARAMETERS["N"]}
    for name, default in defaults.items():
        places = [place for place, chance in chances.items() if chance == (("name", name),)]
        if name in STANDARD_PARAMETERS:
            parameters[name] = replace(STANDARD_PARAMETERS[name], default=default)
            parameters[name].check(np.array([default]), f"{path}: parameters.{name}")
        elif places:
            parameters[name] = Parameter(default, name, high=1, reason=f"It is the chance in {path}: {places[0]}.")
        else:
            parameters[name] = Parameter(default, name, low=-math.inf)
    for name, standard in STANDARD_PARAMETERS.items():
        parameters.setdefault(name, standard)
    return parameters


def _declared_names(by_key: Mapping[str, Iterable[str]], path: Path) -> list[str]:
    """The names that a formula may use. Each must mean one thing."""
    key_of = dict.fromkeys(STANDARD_PARAMETERS, "parameters")
    for key, names in by_key.items():
        for name in names:
            _check_name(name, f"{path}: {key}")
            if key_of.setdefault(name, key) != key:
                raise InputError(f"{path}: {key}: '{name}' is already one of the {key_of[name]}. Rename it.")
            if key == "parameters" and name in _RESERVED:
                raise InputError(f"{path}: parameters.{name}: results use the name '{name}' too. Rename it.")
    return list(key_of)


def _read_locus(entries: object, where: str) -> Locus:
    """As yet without its contacts."""
    fields = mapping(entries, where, allowed=("sites", "ends", "regions"))
    sites = whole(fields.get("sites", 1), f"{where}.sites", 1, 2)
    ends = choice(fields.get("ends", "open"), f"{where}.ends", "kind of ends", ("open", "ring"))
    given = mapping(fields.get("regions"), f"{where}.regions")
    regions = {name: _read_region(given[name], f"{where}.regions.{name}") for name in sorted(given)}
    return Locus(sites, ends == "ring", regions)


def _read_region(entry: object, where: str) -> tuple[int, int]:
    if not isinstance(entry, list) or len(entry) != 2:
        raise InputError(f"{where}: expected its first and last nucleosome, counted from 1, such as [2, 3].")
    first, last = (whole(end, where, 1, MAX_NUCLEOSOMES) for end in entry)
    if first > last:
        raise InputError(f"{where}: it ends before it begins. Give the lower number first, as in [{last}, {first}].")
    return first, last


def _check_new_words(words: Iterable[str], taken: Sequence[str], where: str) -> None:
    """Regions and contacts. They are written like functions, as in `near(M)`."""
    for word in words:
        _check_name(word, where)
        if word in FUNCTIONS:
            raise InputError(f"{where}: '{word}' is the name of a function. Rename it.")
        if word in taken:
            raise InputError(f"{where}: '{word}' is already a parameter, species, definition or region. Rename it.")


# The formulas.


class _Scope:
    """The names that formulas may use, and which kind of formula may use which."""

    def __init__(self, declared: list[str], species: Sequence[str], regions: list[str], contacts: list[str]) -> None:
        self.species = species
        self.definitions: dict[str, Formula] = {}
        self._regions = regions
        self._take_a_species = sorted([*regions, *contacts])
        self._sums = with_each_species(contacts, species)
        self._positional = [*regions, *with_each_species(regions, species), *self._sums]
        self._names = [*declared, *self._positional]

    def formula(self, text: object, where: str, also: Sequence[str] = ()) -> Formula:
        """One that may use any name, and those of `also`."""
        if not isinstance(text, str):
            raise InputError(f"{where}: expected a formula, such as 1 + k * A. Put it in quotes if it holds a comma.")
        formula = parse(text, where, self._take_a_species)
        allowed = dict.fromkeys([*also, *self._names])
        for name in names_in(formula):
            choice(name, where, "name", allowed)
        return formula

    def of_whole_locus(self, text: object, where: str) -> Formula:
        """One that reads nothing of a single site."""
        formula = self.formula(text, where)
        for name in names_reached([formula], self.definitions):
            if name in self._sums:
                raise InputError(
                    f"{where}: uses the contact {name}, which differs from site to site, but it must have one value "
                    f"for the whole locus. Use a fraction, such as {self._sums[name][1]}."
                )
            if name in self._regions:
                raise InputError(
                    f"{where}: uses {name}, which is 1 or 0 for each site, but it must have one value for the whole "
                    f"locus. Use a fraction of the region, such as {applied(name, self.species[-1])}."
                )
        return formula

    def constant(self, text: object, where: str) -> Formula:
        """One that reads nothing of the locus."""
        formula = self.formula(text, where)
        self.require_constant(formula, where)
        return formula

    def require_constant(self, formula: Formula, where: str) -> None:
        for name in names_reached([formula], self.definitions):
            if name in self.species or name in self._positional:
                raise InputError(
                    f"{where}: uses {name}, but a weight or a chance may use only numbers and parameters, and a "
                    "weight the distance d. Move it to a rate."
                )


def _rejoin_formulas(entry: object) -> object:
    """Undo YAML's reading of `{rate: max(A, M)}`, which it splits at the comma into a second, empty key."""
    if not isinstance(entry, dict):
        return entry
    joined: dict[str, Any] = {}
    latest = ""
    for key, value in entry.items():
        text = joined.get(latest)
        bracket_is_open = isinstance(text, str) and text.count("(") > text.count(")")
        if bracket_is_open and value is None:
            joined[latest] = f"{text}, {key}"
        else:
            joined[key] = value
            latest = key
    return joined


def _in_order_of_use(definitions: Mapping[str, Formula], where: str) -> Definitions:
    """Each after those that it uses. Their order in the file makes no difference."""
    uses = {}
    for name in sorted(definitions):
        uses[name] = sorted({used for used in names_in(definitions[name]) if used in definitions})
    try:
        return tuple((name, definitions[name]) for name in graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = " uses ".join(reversed(error.args[1]))  # graphlib lists each name before the one that uses it
        raise InputError(f"{where}: circular definition: {circle}. Define one of them without the others.") from None


# Reactions, contacts and events.


def _read_reactions(entries: object, scope: _Scope, where: str) -> tuple[Reaction, ...]:
    if not isinstance(entries, list):
        raise InputError(f"{where}: expected a list of entries such as '- {{from: U, to: A, rate: 1}}'.")
    reactions = []
    for count, entry in enumerate(entries, start=1):
        place = f"{where}, entry {count}"
        source, target, text = _read_conversion(entry, "rate", scope.species, place)
        reactions.append(Reaction(source, target, scope.formula(text, f"{place} ({source} to {target})")))
    return tuple(reactions)


def _read_conversion(entry: object, key: str, species: Sequence[str], where: str) -> tuple[str, str, object]:
    """The two species of an entry such as {from: U, to: A, rate: 1}, and what stands under its third `key`."""
    keys = ("from", "to", key)
    fields = mapping(_rejoin_formulas(entry), where, allowed=keys, required=keys)
    source = choice(fields["from"], f"{where}, 'from'", "species", species)
    target = choice(fields["to"], f"{where}, 'to'", "species", species)
    if source == target:
        raise InputError(f"{where}: goes from {source} to {source}. Name two different species.")
    return source, target, fields[key]


def _check_connected(species: Sequence[str], reactions: Sequence[Reaction], where: str) -> None:
    """Species that never exchange nucleosomes would add a second conserved total, and with it lines of fixed points."""
    first = species[0]
    linked = {first}
    for _ in range(len(species)):  # each pass links at least one more, if any can be linked
        for reaction in reactions:
            if reaction.source in linked or reaction.target in linked:
                linked.update((reaction.source, reaction.target))
    apart = [name for name in species if name not in linked]
    if apart:
        raise InputError(f"{where}: none links {', '.join(apart)} to {first}. Add one, or remove the species.")


def _read_contacts(entries: Mapping[str, object], scope: _Scope, where: str) -> dict[str, Contact]:
    contacts = {}
    for name in sorted(entries):
        place = f"{where}.{name}"
        fields = mapping(_rejoin_formulas(entries[name]), place, allowed=("weight", "normalise"), required=("weight",))
        written = scope.formula(fields["weight"], f"{place}.weight", also=["d"])
        weight = tuple(("name", DISTANCE) if step == ("name", "d") else step for step in written)
        scope.require_constant(weight, f"{place}.weight")
        normalise = str(fields.get("normalise", "false")).lower()
        if normalise not in _TRUTH:
            raise InputError(f"{place}.normalise: expected true or false.")
        contacts[name] = Contact(weight, _TRUTH[normalise])
    return contacts


def _read_events(entries: Mapping[str, object], scope: _Scope, where: str) -> dict[str, Event]:
    events = {}
    for name in sorted(entries):
        _check_name(name, where)
        events[name] = _read_event(entries[name], scope, f"{where}.{name}")
    return events


def _read_event(entry: object, scope: _Scope, where: str) -> Event:
    fields = mapping(_rejoin_formulas(entry), where, allowed=("rate", "changes", "replace"), required=("rate",))
    rate = scope.of_whole_locus(fields["rate"], f"{where}.rate")
    entries = fields.get("changes") or []
    if not isinstance(entries, list):
        raise InputError(f"{where}.changes: expected a list of entries such as '- {{from: M, to: U, chance: p}}'.")
    if not entries and "replace" not in fields:
        raise InputError(f"{where}: changes nothing. Give it 'changes', 'replace' or both.")
    changes = []
    for count, change in enumerate(entries, start=1):
        place = f"{where}.changes, entry {count}"
        source, target, text = _read_conversion(change, "chance", scope.species, place)
        changes.append(Change(source, target, scope.constant(text, f"{place}, 'chance'")))
    return Event(rate, tuple(changes), scope.constant(fields.get("replace", "0"), f"{where}.replace"))


# Replication, the states and the readout.


def _read_replication(entries: object, species: Sequence[str], where: str) -> tuple[str, dict[str, str]]:
    """The species of a new nucleosome, and what each species that is reset becomes."""
    fields = mapping(entries, where, allowed=("new", "reset", "keep"), required=("new",))
    given = mapping(fields.get("reset"), f"{where}.reset", allowed=species, kind="species")
    new = choice(fields["new"], f"{where}.new", "species", species)
    reset = {name: choice(given[name], f"{where}.reset.{name}", "species", species) for name in sorted(given)}
    return new, reset


def _read_keep(entries: object, scope: _Scope, where: str) -> dict[str, Formula]:
    given = mapping(_rejoin_formulas(entries), where, allowed=scope.species, kind="species")
    chances = {}
    for name in sorted(given):
        place = f"{where}.{name}"
        chances[name] = scope.formula(given[name], place)
        used = names_reached([chances[name]], scope.definitions)
        for other in scope.species:
            if other in used:
                raise InputError(
                    f"{place}: the chance depends on the species {other}. Use only numbers and parameters."
                )
        scope.require_constant(chances[name], place)
    return chances


def _read_states(entries: object, species: Sequence[str], where: str) -> dict[str, tuple[float, ...]]:
    states: dict[str, tuple[float, ...]] = {}
    for name, entry in mapping(entries, where).items():
        _check_name(name, where)
        if is_automatic_label(name):
            raise InputError(f"{where}.{name}: results use this name for points that you do not name. Rename it.")
        composition = _read_composition(entry, species, f"{where}.{name}")
        if composition in states.values():
            raise InputError(f"{where}.{name}: another state has the same composition. Give each its own.")
        states[name] = composition
    if len(states) < 2:
        raise InputError(f"{where}: switching needs two or more states. Add one, such as 'silent: {{M: 1}}'.")
    transitions = [f"{source}_to_{target}" for source, target in permutations(states, 2)]
    if len(set(transitions)) < len(transitions):  # from `a` to `b_to_c` reads the same as from `a_to_b` to `c`
        raise InputError(f"{where}: two transitions would get the same name. Take '_to_' out of the states' names.")
    return states


def _read_composition(entry: object, species: Sequence[str], where: str) -> tuple[float, ...]:
    """The fraction of each species, scaled to sum to 1. One that is not listed has 0."""
    given = mapping(entry, where, allowed=species, kind="species")
    fractions = [number(given.get(name, 0), f"{where}.{name}") for name in species]
    total = sum(fractions)
    if min(fractions) < 0 or not math.isclose(total, 1, abs_tol=_SUM_TOLERANCE):
        raise InputError(f"{where}: the fractions must be at least 0 and sum to 1, as in {{A: 0.8, U: 0.2}}.")
    return tuple(fraction / total for fraction in fractions)


def _read_readout(entries: object, states: Sequence[str], scope: _Scope, where: str) -> dict[str, Formula]:
    """A formula holds where it is above 0, so a product of comparisons means 'and', and a sum means 'or'."""
    given = mapping(_rejoin_formulas(entries), where, allowed=states, kind="state")
    if not given:
        return {}
    conditions = {}
    for state in states:
        if given.get(state) is None:
            raise InputError(f"{where}: '{state}' is missing, so it can never hold. Give each state a formula.")
        formula = scope.of_whole_locus(given[state], f"{where}.{state}")
        conditions[state] = (*formula, ("number", 0.0), (">", None))
    return conditions
