"""Guess which label holds a measurement, a condition or a direction, for the `columns` line that a message suggests.

A guess only ever goes into the text of a message. Nothing here decides what is read, or whether a table is refused or
gets a caution.
"""

import re

from repliswitch.measurements import columns
from repliswitch.measurements.cells import words_of
from repliswitch.measurements.columns import could_be_rates, could_be_states, hints_at, mentions_establishment, sizes_in
from repliswitch.measurements.names import (
    ERRORS,
    ESTABLISHMENT,
    LOSS,
    RATE,
    SHARE,
    direction_words,
    key_for,
    reference,
    short_name,
)
from repliswitch.measurements.sheet import Column, Series, Sheet
from repliswitch.measurements.summaries import statistic_in
from repliswitch.measurements.units import tidy

_Guess = dict[str, list[int]]  # keys of `columns`, each with its positions

_MOST_TEXTS_SUGGESTED = 6  # as many as three states have transitions
_HINTS = columns.HINTS | {
    "divisions": r"div\w*|tot\w*|n|cells|colonies|scored|counted",
    "cells": r"cells?|count\w*|positive|number|colonies",
    "total": r"tot\w*|n|all|counted",
    "generation": r"gen\w*|doublings?|divisions|time",
    "start": r"start\w*|sort\w*|initial|from",
    "state": r"states?|phenotype|gate|population",
}
_ENDS_SILENT = re.compile(
    rf".+ (?:{columns.SILENT_WORDS})|(?:re ?)?(?:silencing|repression)|inactivation"
    rf"|loss of (?:expression|activity)|{columns.ACTIVE_WORDS}|rev|reverse|backwards?|est|estab|e|g"
)


def measurement(sheet: Sheet) -> _Guess:
    """For a table in which no column is known to be measured. Empty if no label could be."""
    guessed_conditions = conditions(sheet)
    taken = {position for (position,) in guessed_conditions.values()}
    headers = {position: sheet.name(position) for position in sheet.labels if position not in taken}
    headers = {position: header for position, header in headers.items() if not columns.names_condition(header)}
    guess = _rates(sheet, headers) or _counts(sheet, headers) or _percentages(sheet, headers)
    if not guess:
        return {}
    states = [k for k, header in headers.items() if could_be_states(sheet, k) and hints_at("state", header, _HINTS)]
    if states and not sheet.called("transition"):
        as_share = {"rate": "share", "rate (%)": "share (%)", "events": "cells", "divisions": "total"}
        guess = {"state": states[:1]} | {as_share.get(key, key): positions for key, positions in guess.items()}
    return guessed_conditions | guess


def conditions(sheet: Sheet) -> _Guess:
    """The labels of numbers whose headers nearly match a parameter, or speak of one."""
    guess: _Guess = {}
    for position in sheet.labels:
        header = sheet.name(position)
        name = columns.near_miss(header, sheet.absent_parameters) or columns.mentioned_parameter(sheet, header)
        could_be_read = position not in sheet.declared_labels and sizes_in(sheet, position)
        if name and could_be_read and not sheet.names.forbids(name):
            guess.setdefault(name, [position])
    return guess


def _rates(sheet: Sheet, headers: dict[int, str]) -> _Guess:
    rates = [position for position in headers if could_be_rates(sheet, position)]
    rates = [position for position in rates if not columns.error_named(headers[position])] or rates
    rates = [position for position in rates if hints_at("rate", headers[position])] or rates
    single = [position for position in rates if statistic_in(headers[position]) != "mean"]
    guess: _Guess = {}
    for position in single or rates:
        guess.setdefault(_rate_key(sheet, position), []).append(position)
    return guess


def _counts(sheet: Sheet, headers: dict[int, str]) -> _Guess:
    counts = [position for position in headers if _could_be_counts(sheet, position)]
    named = {name: [position for position in counts if name in words_of(headers[position])] for name in RATE.counts}
    if len(named["events"]) == len(named["divisions"]) > 0:
        return named
    identifiers = [position for position in counts if columns.names_identifier(headers[position])]
    counts = [k for k in counts if k not in identifiers or hints_at("divisions", headers[k], _HINTS)]
    if len(counts) < 2:
        return {}
    part, whole = sorted(counts[-2:], key=lambda position: sum(sizes_in(sheet, position)))
    return {"events": [part], "divisions": [whole]}


def _percentages(sheet: Sheet, headers: dict[int, str]) -> _Guess:
    for position, header in headers.items():
        sizes = sizes_in(sheet, position)
        if sizes and max(sizes) <= 100 and hints_at("rate", header):
            return {f"{_rate_key(sheet, position)} (%)": [position]}
    return {}


def _could_be_counts(sheet: Sheet, position: int) -> bool:
    sizes = sizes_in(sheet, position)
    return bool(sizes) and all(size >= 0 and size.is_integer() for size in sizes)


def _rate_key(sheet: Sheet, position: int) -> str:
    """With the direction that the header mentions, if any."""
    header = sheet.name(position)
    role = sheet.names.own_role(header, shares=False)
    if sheet.called("transition"):
        return "rate"
    if role and role.transition not in ("", LOSS):
        return key_for("rate", role.transition)
    is_possible = ESTABLISHMENT in sheet.names.phrases.values()
    is_hinted = mentions_establishment(header) or {"est", "estab", "silencing"} & set(words_of(header))
    return "establishment" if is_possible and is_hinted and "los" not in header.lower() else "rate"


def further_measurement(sheet: Sheet, position: int) -> _Guess:
    """A label as a measurement, beside the columns that are read already."""
    if sheet.holds_shares:
        return {SHARE.value: [*sheet.positions(SHARE.value), position]}
    key = _rate_key(sheet, position)
    direction = sheet.names.phrases.get((key,), key if key != "rate" else LOSS)
    same = [column.position for column in sheet.called("rate") if (column.role.transition or LOSS) == direction]
    return {key: sorted([*same, position])}


def partner(sheet: Sheet, name: str, beside: int) -> int | None:
    """The label that could be the missing one of a pair: one whose header hints at it, or else the nearest."""
    fits = _could_be_counts
    if name in ERRORS:
        fits = could_be_rates
    elif name in ("state", "start"):
        fits = could_be_states
    candidates = [position for position in sheet.labels if position != beside and fits(sheet, position)]
    if name == "events":  # the counts may stand under 'loss', which was taken for a rate
        candidates += [position for position, _ in sheet.called("rate") if _could_be_counts(sheet, position)]
    if name in ("divisions", "total"):
        candidates += [position for position, role in sheet.known if role.name == "N" and not role.is_mapped]
    return min(candidates, key=lambda k: (not hints_at(name, sheet.name(k), _HINTS), abs(k - beside)), default=None)


def partners(sheet: Sheet, missing: str, present: Column) -> _Guess:
    """For a column that lacks its partner. If the table has none at all, also for the others of its name."""
    guess: _Guess = {}
    for position, role in [present] if sheet.called(missing) else sheet.called(present.role.name):
        found = partner(sheet, missing, beside=position)
        if found is not None:
            guess.setdefault(key_for(missing, role.transition), []).append(found)
    return guess


def pairing(sheet: Sheet, names: tuple[str, ...], series: list[Series]) -> _Guess:
    """For each series, the next column to its right with each of these names, or else the last."""
    guess: _Guess = {}
    for name in names:
        positions = sheet.positions(name)
        for one in series:
            nearest = next((position for position in positions if position > one.position), positions[-1])
            guess.setdefault(key_for(name, one.transition), []).append(nearest)
    return guess


def line_for_directions(sheet: Sheet, position: int) -> str:
    """The `columns` line that reads a column as the direction, with a guess for each text that we do not know."""
    transitions = list(sheet.names.phrases.values())
    is_target = columns.names_target(sheet.name(position))
    changes = {"transition": [reference(sheet.header, position)]}
    for text in _unknown_texts(sheet, position)[:_MOST_TEXTS_SUGGESTED]:
        guess = _direction(f"to {text}" if is_target else text)
        changes.setdefault(short_name(guess if guess in transitions else transitions[0]), []).append(tidy(text))
    return sheet.names.line(changes)


def how_to_read_as_directions(sheet: Sheet, position: int) -> str:
    line = line_for_directions(sheet, position)
    if _unknown_texts(sheet, position):
        return f"To read it so, check our guess at each direction, and write {line}"
    return f"To read it so, write {line}"


def _unknown_texts(sheet: Sheet, position: int) -> list[str]:
    """Those of a column to which neither we nor `columns` give a direction."""
    texts = dict.fromkeys(sheet.texts(position))
    return [text for text in texts if text not in sheet.directions and sheet.names.transition_in(text) is None]


def _direction(text: str) -> str:
    """A state by itself is taken for the one that is left."""
    words = " ".join(direction_words(text))
    ends_silent = mentions_establishment(text) or _ENDS_SILENT.fullmatch(words)
    return ESTABLISHMENT if ends_silent and words != "gain of expression" else LOSS
