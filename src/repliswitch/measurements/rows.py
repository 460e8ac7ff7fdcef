"""Read each row's measurements, in the model's units.

1. The measured columns are grouped into series, each of which gives one measurement a row.
2. Each column's unit becomes a power of ten, and the table's numbers show its decimal mark.
3. Each row is read for each series: its parameters, its measured numbers, and the transition or the state that they
   are of. Numbers that make no measurement, such as 5 events in 4 divisions, are refused.
"""

from dataclasses import dataclass

import numpy as np

from repliswitch.errors import InputError, unknown
from repliswitch.measurements import cells, guesses
from repliswitch.measurements.cells import PERCENT, UNCALCULATED, is_missing, looks_numeric
from repliswitch.measurements.names import (
    COUNTS,
    ERRORS,
    LABEL,
    LOSS,
    MEASURED,
    OUTCOMES,
    QUANTITIES,
    QUANTITY_OF,
    RATE,
    SHARE,
    SYNONYMS,
    TEXTS,
    VALUES,
    Quantity,
    key_for,
    short_name,
)
from repliswitch.measurements.sheet import Column, Row, Series, Sheet
from repliswitch.measurements.units import concentration_power

_LARGEST_COUNT = 1e15  # a float holds every whole number up to here
_EMPTY = "is empty. Fill it in, or remove the row."

# Neither column of a pair means anything alone.
_PAIRS = (("low", "high"), *(quantity.counts for quantity in QUANTITIES), ("start", "generation"))
PARTNER = {name: other for pair in _PAIRS for name, other in (pair, pair[::-1])}


@dataclass
class Record:
    """One measurement."""

    row: Row
    series: Series
    parameters: dict[str, float]
    quantity: Quantity
    measured: dict[str, float]  # by our name. An empty cell has no entry
    transition: str = ""
    state: str = ""
    start: str = ""


# 1. Series


def find_series(sheet: Sheet) -> list[Series]:
    """From left to right."""
    _check_pairs(sheet, [column for column in sheet.known if not column.role.is_parameter])
    if not sheet.called(*OUTCOMES):
        raise _no_measurement(sheet)
    if sheet.holds_shares and not sheet.called("state"):
        raise _needs(sheet, "state", sheet.called(*SHARE.outcomes)[0])

    series = []
    for transition in dict.fromkeys(column.role.transition for column in sheet.called(*OUTCOMES)):
        series += _series_of_outcomes(sheet, transition)
    series.sort(key=lambda one: one.position)
    for quantity in QUANTITIES:
        _attach(sheet, quantity.whole, [one for one in series if quantity.part in one.columns])
    for name in ERRORS:
        _attach(sheet, name, series)
    for one in series:
        _check_pairs(sheet, list(one.columns.values()))
    _check_direction_is_plain(sheet, series)
    return series


def _series_of_outcomes(sheet: Sheet, transition: str) -> list[Series]:
    """A rate and its counts are one series, if there are as many of each."""
    by_name = {name: found for name in OUTCOMES if (found := _in_order(sheet, name, transition))}
    if len({len(found) for found in by_name.values()}) > 1:
        fewest = min(by_name, key=lambda name: len(by_name[name]))
        positions = _positions_with_partner(sheet, fewest, transition)
        raise InputError(
            f"{sheet.header_place(positions[0])}: stands beside replicates, and could be their summary or one "
            f"more. To read only the replicates, write {sheet.line({LABEL: positions})}"
        )
    return [Series(transition, dict(zip(by_name, group, strict=True))) for group in zip(*by_name.values(), strict=True)]


def _in_order(sheet: Sheet, name: str, transition: str) -> list[Column]:
    found = [column for column in sheet.called(name) if column.role.transition == transition]
    return sorted(found, key=lambda column: column.role.replicate or 0)


def _with_partner(name: str) -> tuple[str, ...]:
    return next((pair for pair in _PAIRS if name in pair), (name,))


def _positions_with_partner(sheet: Sheet, name: str, transition: str) -> list[int]:
    return [column.position for other in _with_partner(name) for column in _in_order(sheet, other, transition)]


def _attach(sheet: Sheet, name: str, series: list[Series]) -> None:
    """Give each column of errors or of wholes to its series. They pair off in order, or not at all."""
    for transition in dict.fromkeys(column.role.transition for column in sheet.called(name)):
        found = _in_order(sheet, name, transition)
        free = [one for one in series if name not in one.columns]
        owners = [one for one in free if (one.transition or LOSS) == (transition or LOSS)]
        if not transition and (len(found) == len(free) or not any(one.transition == "" for one in owners)):
            owners = free
        if not owners:
            positions = _positions_with_partner(sheet, name, transition)
            raise InputError(
                f"{sheet.header_place(positions[0])}: belongs to no measurement that is read. Give that measurement's "
                f"column our name. {sheet.for_a_label(*positions)}"
            )
        if len(found) != len(owners):
            raise _unpaired(sheet, name, found, series)
        if all(column.role.is_copy or column.role.replicate is None for column in found):
            found.sort(key=lambda column: column.position)
        else:
            owners.sort(key=lambda one: max(column.role.replicate or 0 for column in one.columns.values()))
        for one, column in zip(owners, found, strict=True):
            one.columns[name] = column


def _unpaired(sheet: Sheet, name: str, found: list[Column], series: list[Series]) -> InputError:
    needed = _with_partner(name) if name in ERRORS else (name,)
    message = (
        f"{sheet.header_place(found[0].position)}: it is not clear which measurement this belongs to. "
        f"Give each its own, as in {sheet.line(guesses.pairing(sheet, needed, series))}"
    )
    if name in ERRORS:
        message += f". For a label, write {sheet.line(dict.fromkeys(needed))}"
    return InputError(message)


def _check_pairs(sheet: Sheet, among: list[Column]) -> None:
    """`among` are the table's columns, or those of one series."""
    for pair in _PAIRS:
        present = [column for column in among if column.role.name in pair]
        missing = set(pair) - {column.role.name for column in present}
        if present and missing:
            raise _needs(sheet, missing.pop(), present[0])


def _needs(sheet: Sheet, missing: str, present: Column) -> InputError:
    role = present.role
    first, second = next((pair for pair in _PAIRS if missing in pair), (role.name, missing))
    message = f"{sheet.header_place()}: the columns '{first}' and '{second}' go together. Add the missing one"
    if guess := guesses.partners(sheet, missing, present):
        message += f", or say which it is, as in {sheet.line(guess)}"
    has_other_outcomes = any(not column.role.is_same(role) for column in sheet.called(*OUTCOMES))
    if not has_other_outcomes or role.is_mapped:
        return InputError(f"{message}.")
    line = sheet.line({LABEL: sheet.positions_like(role)})
    return InputError(f"{message}. If '{sheet.name(present.position)}' is a label, write {line}")


def _no_measurement(sheet: Sheet) -> InputError:
    message = f"{sheet.header_place()}: has no column 'rate', nor 'events' and 'divisions', nor 'state' and 'share'."
    if guess := guesses.measurement(sheet):
        return InputError(f"{message} Say which column was measured, as in {sheet.line(guess)}")
    for position in sheet.labels:
        role = sheet.names.role_of(sheet.name(position))
        texts = [text for text in sheet.texts(position) if not looks_numeric(text)]
        if role and role.is_one_of(["rate"]) and texts:
            return InputError(
                f"{sheet.header_place(position)}: '{texts[0]:.60}' is not a number. Write one, or move the text to a "
                "column of its own."
            )
    return InputError(f"{message} No column holds numbers that could be rates or counts. Check the file.")


def _check_direction_is_plain(sheet: Sheet, series: list[Series]) -> None:
    """Beside 'establishment', 'rate' is the loss. But beside 'establishment rate', 'events' could be its counts."""
    bare = [one for one in series if one.lacks_direction]
    if not bare or sheet.called("transition"):
        return
    for one in series:
        if one.transition and not one.columns.keys() & bare[0].columns.keys() & set(OUTCOMES):
            lines = [
                f"For {short_name(transition)}, write {line_for_direction(sheet, bare, transition)}"
                for transition in dict.fromkeys([one.transition, LOSS])
            ]
            raise InputError(
                f"{sheet.header_place(bare[0].position)}: does not say its direction, and "
                f"'{sheet.name(one.position)}' could be the same measurement. {'. '.join(lines)}"
            )


def line_for_direction(sheet: Sheet, series: list[Series], transition: str) -> str:
    """The `columns` line that gives these series a direction."""
    changes: dict[str, list[int]] = {}
    for one in series:
        for name, column in one.columns.items():
            changes.setdefault(key_for(name, transition), []).append(column.position)
    return sheet.line(changes)


# 2. Units


def column_power(sheet: Sheet, column: Column) -> int:
    """The power of ten that turns its values into the model's unit."""
    role = column.role
    power = sheet.names.power(role)
    if power is None:
        unit = sheet.names.unit_of(role)
        if unit == "1":
            expected = f"The model gives {role.name} no unit"
        else:
            expected = f"The model's unit for {role.name} is '{unit}'"
        raise InputError(
            f"{sheet.header_place(column.position)}: cannot convert from '{role.unit}'. {expected}: convert the "
            f"values, and correct the header. If they need no converting, write {_with_unit(sheet, column, unit)}"
        )
    if power == PERCENT and sheet.page.hides_formats and not role.is_mapped:
        _check_percentages_are_plain(sheet, column)
    return power


def _with_unit(sheet: Sheet, column: Column, unit: str) -> str:
    """The line that gives a unit to the column, and to its replicates."""
    role = column.role
    return sheet.line({f"{key_for(role.name, role.transition)} ({unit})": sheet.positions_like(role)})


def _check_percentages_are_plain(sheet: Sheet, column: Column) -> None:
    """A cell that shows 7.9% holds 0.079, as does one that shows 0.079. Above 1, only one reading is left."""
    deciding = [*sheet.positions(*VALUES), column.position]
    stored = [cell for position in deciding for cell in sheet.texts(position) if isinstance(cell, cells.Stored)]
    numbers = [float(cell) for cell in stored if cell not in ("True", "False")]
    if numbers and max(numbers) <= 1:
        raise InputError(
            f"{sheet.header_place(column.position)}: .xls does not tell us whether {numbers[0]:g} is shown as "
            f"{100 * numbers[0]:g}%. Save the file as .xlsx. Or if it is, write {_with_unit(sheet, column, '1')}. "
            f"If it is not, write {_with_unit(sheet, column, '%')}"
        )


# 3. Rows


def read_rows(sheet: Sheet) -> list[Record]:
    """Row by row, and within a row from left to right."""
    _check_model_has_loss(sheet)
    reader = _RowReader(sheet)
    records = [record for row in sheet.rows for series in sheet.series if (record := reader.read(row, series))]
    if not records:
        raise InputError(f"{sheet.source}: no row below the header holds a measurement. Add at least one.")
    if reader.marks.decimal == ",":
        sheet.notes.findings.append(
            "A comma in a number is read as the decimal mark, so 1.200 would be twelve hundred."
        )
    return records


def _check_model_has_loss(sheet: Sheet) -> None:
    transitions = sheet.names.transitions
    assumed = [one for one in sheet.series if one.lacks_direction]
    if assumed and not sheet.called("transition") and LOSS not in transitions:
        raise InputError(
            f"{sheet.source}: has no column 'transition', and the model has no {LOSS}. Add one, with: "
            f"{', '.join(transitions)}. Or give all rows one direction, as in "
            + line_for_direction(sheet, assumed, transitions[0])
        )


class _RowReader:
    """Holds what the rows of a sheet share: each column's unit, and the decimal mark."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.parameters = sheet.parameters
        self.by_name = {column.role.name: column for column in sheet.called(*TEXTS, "generation")}
        numeric = [*self.parameters.values(), *sheet.called(*MEASURED, "generation")]
        self.powers = {column: column_power(sheet, column) for column in numeric}
        numbers = (cell for column in numeric for cell in sheet.texts(column.position))
        labels = (cell for position in sheet.labels for cell in sheet.texts(position))
        self.marks = cells.find_marks(numbers, labels, sheet.page.delimiter)
        self.transitions = dict(sheet.directions)  # by a cell's text

    def read(self, row: Row, series: Series) -> Record | None:
        """None if the row holds no measurement of this series."""
        filled = {name: column for name, column in series.columns.items() if not is_missing(row.cell(column.position))}
        if filled.keys().isdisjoint(OUTCOMES):
            self._refuse_units(row)
            return None
        if RATE.part in filled:  # the counts are fitted, so a rate that was to be calculated from them is not missed
            for name in filled.keys() & {RATE.value, *ERRORS}:
                if row.cell(filled[name].position) == UNCALCULATED:
                    del filled[name]
        parameters = {name: self._parameter(row, column) for name, column in self.parameters.items()}
        measured, sources = self._measured(row, filled)
        quantity, *others = (quantity for quantity in QUANTITIES if measured.keys() & set(quantity.outcomes))
        if others:
            raise InputError(
                f"{self.sheet.source}, row {row.number}: has a {quantity.value} and a {others[0].value}. "
                "Give each its own row."
            )
        record = Record(row, series, parameters, quantity, measured)
        self._validate(record, series.columns | sources)
        if quantity is RATE:
            record.transition = self._transition(row, series)
        else:
            self._read_states(record)
        return record

    def _place(self, row: Row, column: Column) -> str:
        return self.sheet.place(row, column.position)

    def _refusal(self, row: Row, column: Column, reason: str) -> InputError:
        return InputError(f"{self._place(row, column)}: {reason}")

    def _refuse_units(self, row: Row) -> None:
        """If a row of units were merely left out, nM would be read as µM."""
        for column in self.parameters.values():
            if concentration_power(row.cell(column.position).strip("()[]")) is not None:
                raise self._refusal(row, column, "a unit belongs in the header, as in 'c_SIR (nM)'. Move it.")

    def _number(self, row: Row, column: Column) -> float:
        role = column.role
        return cells.read_number(
            row.cell(column.position),
            self._place(row, column),
            self.marks,
            power=self.powers[column],
            allow_percent=role.is_one_of(ERRORS) or role.name == "p_inherit",
            is_count=role.is_one_of(COUNTS) or role.name == "N",
        )

    def _parameter(self, row: Row, column: Column) -> float:
        if is_missing(row.cell(column.position)):
            raise self._refusal(row, column, _EMPTY)
        value = self._number(row, column)
        self.sheet.names.parameters[column.role.name].check(np.array([value]), self._place(row, column))
        return value

    def _measured(self, row: Row, filled: dict[str, Column]) -> tuple[dict[str, float], dict[str, Column]]:
        """The numbers by our names, and the column that each came from."""
        measured: dict[str, float] = {}
        sources: dict[str, Column] = {}
        for column in filled.values():
            for name, number in self._numbers(row, column).items():
                if measured.setdefault(name, number) != number:
                    other = self.sheet.name(sources[name].position)
                    reason = f"gives another '{name}' than column '{other}' does. Keep one of them."
                    raise self._refusal(row, column, reason)
                sources[name] = column
        return measured, sources

    def _numbers(self, row: Row, column: Column) -> dict[str, float]:
        """What one cell gives, by our names."""
        name = column.role.name
        cell = row.cell(column.position)
        value = None
        if name in VALUES:
            value = cells.read_value(cell, self._place(row, column), self.marks, self.powers[column])
        elif name in OUTCOMES:
            value = cells.read_fraction(cell, self._place(row, column), self.marks)
        if value is None:
            return {name: self._number(row, column)}
        if value.whole is not None:
            return dict(zip(QUANTITY_OF[name].counts, (value.number, value.whole), strict=True))
        if value.error is not None:
            return {name: value.number, "sigma": value.error}
        return {name: value.number}

    def _validate(self, record: Record, sources: dict[str, Column]) -> None:
        """From left to right. `sources` has the column that each number came from, or should have."""
        for name, column in sorted(sources.items(), key=lambda item: item[1].position):
            if problem := self._scale_problem(name, record, sources) or _range_problem(name, record):
                raise self._refusal(record.row, column, problem)

    def _scale_problem(self, name: str, record: Record, sources: dict[str, Column]) -> str | None:
        """Where a value and its error are not on one scale, the error could be read in two ways."""
        value = record.quantity.value
        if name not in ERRORS or value not in record.measured or not record.measured.get(name):  # 0 has any unit
            return None
        error = sources[name]
        value_power = self._power_in(record.row, sources[value])
        error_power = self._power_in(record.row, error)
        if value_power and not error_power and not error.role.unit:
            unit = "%" if value_power == PERCENT else f"10^{value_power}"
            line = self._line_with_unit(error, unit)
            scale = "percent" if value_power == PERCENT else f"units of {unit}"
            return f"the {value} is in {scale}, but this has no unit. Give it one or, if it is the same, write {line}"
        if name == "sigma" and error_power == PERCENT and value_power != PERCENT:
            return f"a percentage could be relative to the {value}. Write a plain number."
        return None

    def _line_with_unit(self, error: Column, unit: str) -> str:
        """It gives the unit to every error of that direction that has none, such as both ends of an interval."""
        changes: dict[str, list[int]] = {}
        for position, role in self.sheet.called(*ERRORS):
            if role.transition == error.role.transition and not role.unit:
                changes.setdefault(f"{key_for(role.name, role.transition)} ({unit})", []).append(position)
        return self.sheet.line(changes)

    def _power_in(self, row: Row, column: Column) -> int:
        return PERCENT if "%" in row.cell(column.position) else self.powers[column]

    def _transition(self, row: Row, series: Series) -> str:
        if "transition" not in self.by_name:
            return series.transition or LOSS
        column = self.by_name["transition"]
        text = row.cell(column.position)
        if is_missing(text):
            raise self._refusal(row, column, "is empty. Name the transition, such as loss or establishment.")
        if text not in self.transitions:
            named = self.sheet.names.transition_in(text)
            if named is None:
                known = self.sheet.names.transitions
                synonyms = [word for word, name in SYNONYMS.items() if name in known]
                error = unknown(self._place(row, column), "transition", text, [*known, *synonyms])
                line = guesses.line_for_directions(self.sheet, column.position)
                raise InputError(f"{error} Or say what it means, as in {line}")
            self.transitions[text] = named
        if series.transition not in ("", self.transitions[text]):
            line = self.sheet.line({name: [other.position] for name, other in series.columns.items()})
            reason = f"says '{text}', but the header '{self.sheet.name(series.position)}' names another direction."
            raise self._refusal(row, column, f"{reason} To go by the rows, write {line}")
        return self.transitions[text]

    def _read_states(self, record: Record) -> None:
        row = record.row
        state = self.by_name["state"]
        record.state = self.sheet.names.read_state(row.cell(state.position), self._place(row, state))
        if "start" not in self.by_name:
            return
        start = self.by_name["start"]
        generation = self.by_name["generation"]
        is_stationary = is_missing(row.cell(start.position))
        if is_stationary != is_missing(row.cell(generation.position)):
            reason = "is empty, but 'start' and 'generation' go together. Give both, or neither for a stationary share."
            raise self._refusal(row, start if is_stationary else generation, reason)
        if is_stationary:
            return
        record.start = self.sheet.names.read_state(row.cell(start.position), self._place(row, start))
        record.measured["generation"] = self._number(row, generation)
        if record.measured["generation"] < 0:
            raise self._refusal(row, generation, "a generation cannot be negative. Count from the sorting.")


def _range_problem(name: str, record: Record) -> str | None:
    """What is wrong with one of the numbers, or with its absence."""
    measured = record.measured
    if name not in measured:  # a whole may stand without its part, beside a value
        return _EMPTY if PARTNER.get(name) in measured and name not in OUTCOMES else None
    value = measured[name]
    if name in COUNTS:
        return _count_problem(name, measured)
    if name == "sigma":
        return None if 0 < value <= 1 else f"{value:g} is not a standard error. Give a number above 0 and at most 1."
    overshoots = name in ("low", "high") and -1 < value < 2  # a symmetric bar can reach that far
    if not 0 <= value <= 1 and not overshoots:
        return f"{value:g} is outside [0, 1]. {record.quantity.definition}; mark a percentage with %."
    if name == "high" and "low" in measured:
        return _interval_problem(record.quantity.value, measured)
    return None


def _count_problem(name: str, measured: dict[str, float]) -> str | None:
    quantity = QUANTITY_OF[name]
    count = measured[name]
    least = 0 if name == quantity.part else 1
    if count != round(count) or not least <= count <= _LARGEST_COUNT:
        return f"{count:g} is not allowed. Give a whole number of at least {least}, and at most {_LARGEST_COUNT:g}."
    whole = measured.get(quantity.whole, count)
    return f"{quantity.excess.format(count, whole)}. Check both counts." if count > whole else None


def _interval_problem(name: str, measured: dict[str, float]) -> str | None:
    low = measured["low"]
    high = measured["high"]
    value = measured.get(name, high)  # in a row of counts alone, only the order of the ends is checked
    if low <= value <= high and low < high:
        return None
    return f"the {name} {value:g} must lie between low ({low:g}) and a larger high ({high:g}). Check all three."
