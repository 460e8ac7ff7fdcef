"""Read a table from start to end: the steps in order, the tidy rows, and the sentences that say how they were read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from repliswitch.arrays import Array
from repliswitch.inputs import read_bytes
from repliswitch.measurements import checks, layout
from repliswitch.measurements.cells import UNCALCULATED, is_missing
from repliswitch.measurements.columns import identify_columns
from repliswitch.measurements.names import (
    COUNTS,
    LABEL,
    LOSS,
    MEASURED,
    TEXTS,
    VALUES,
    ColumnMap,
    reference,
    short_name,
)
from repliswitch.measurements.rows import Record, column_power, find_series, read_rows
from repliswitch.measurements.sheet import MOST_BYTES, Column, Sheet, rows_text
from repliswitch.measurements.summaries import leave_out_summaries
from repliswitch.measurements.workbooks import read_frame
from repliswitch.models.base import Model
from repliswitch.provenance import checksum_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Measurements:
    """Every column has one entry for each measurement: a rate, or the share of cells in a state."""

    source: str  # what messages call the table
    rows: list[int] = field(default_factory=list)  # as numbered in the file, where one row may give several
    transitions: list[str] = field(default_factory=list)  # "" for a share
    states: list[str] = field(default_factory=list)  # whose share was measured; "" for a rate
    starts: list[str] = field(default_factory=list)  # that the cells were sorted into; "" if they were not
    parameters: dict[str, Array] = field(default_factory=dict)  # in the model's units
    units: dict[str, str] = field(default_factory=dict)  # in each parameter's header; empty where it has none
    measured: dict[str, Array] = field(default_factory=dict)  # the table's other numbers, by our name; NaN where empty
    labels: dict[str, list[str]] = field(default_factory=dict)
    reading: list[str] = field(default_factory=list)  # how the table was read, in sentences
    notes: list[str] = field(default_factory=list)  # cautions about that
    checksum: str = ""  # of the very bytes that were read, if it came from a file

    def column(self, name: str) -> Array:
        """A measured column; all NaN if the table does not have it."""
        return self.measured.get(name, np.full(len(self.rows), np.nan))

    def select(self, chosen: Array) -> Measurements:
        """The rows for which `chosen` is true."""
        return replace(
            self,
            rows=list(compress(self.rows, chosen)),
            transitions=list(compress(self.transitions, chosen)),
            states=list(compress(self.states, chosen)),
            starts=list(compress(self.starts, chosen)),
            parameters={name: column[chosen] for name, column in self.parameters.items()},
            measured={name: column[chosen] for name, column in self.measured.items()},
            labels={header: list(compress(texts, chosen)) for header, texts in self.labels.items()},
        )

    def frame(self) -> pd.DataFrame:
        """N and the counts are integers, unless they have a gap."""
        import pandas as pd

        columns: dict[str, Any] = {**self.parameters, "transition": self.transitions}
        if any(self.states):
            columns["state"] = self.states
        if any(self.starts):
            columns["start"] = self.starts
        columns |= self.measured
        for name in ("N", *COUNTS):
            if name in columns and np.isfinite(columns[name]).all():
                columns[name] = columns[name].astype(int)
        return pd.DataFrame(columns | self.labels)


def read_table(
    data: Any, model: Model | None, names: ColumnMap | None = None, is_only_table: bool = True
) -> Measurements:
    """From a path or a DataFrame. Without a model, any built-in model's parameter and any transition will do.

    Where `names` serves several tables, each may lack some of its headers: call its `check_all_found` after the last.
    """
    names = names or ColumnMap(None, model, "columns")
    if hasattr(data, "itertuples"):  # a DataFrame, told without importing pandas
        page = read_frame(data)
        sheet = layout.sheet_on_pages([page], page.source, names)
        checksum = ""
    else:
        raw = read_bytes(Path(data), MOST_BYTES)
        sheet = layout.sheet_in_file(raw, Path(data), names)
        checksum = checksum_of(raw)

    identify_columns(sheet)
    about_summaries = leave_out_summaries(sheet)
    direction_texts = {text for position in sheet.positions("transition") for text in sheet.texts(position)}
    sheet.directions = names.locate_directions(direction_texts)
    if is_only_table:
        names.check_all_found()
    sheet.series = find_series(sheet)
    checks.check_labels(sheet)  # before the rows, since a misspelt header is the likelier cause of a bad cell
    sheet.notes.cautions += about_summaries
    records = read_rows(sheet)
    checks.check_sample_size(sheet, records)
    headings = checks.check_unread_rows(sheet, records)
    checks.check_surroundings(sheet, headings)

    return Measurements(
        source=sheet.source,
        rows=[record.row.number for record in records],
        transitions=[record.transition for record in records],
        states=[record.state for record in records],
        starts=[record.start for record in records],
        parameters={name: np.array([record.parameters[name] for record in records]) for name in sheet.parameters},
        units={name: column.role.unit for name, column in sheet.parameters.items()},
        measured=_measured(sheet, records),
        labels=_labels(sheet, records),
        reading=_describe(sheet, records) + sheet.notes.findings,
        notes=sheet.notes.cautions,
        checksum=checksum,
    )


def _measured(sheet: Sheet, records: list[Record]) -> dict[str, Array]:
    """Those with a column, and then those that only cells give, as 16/760 gives events and divisions."""
    with_column = dict.fromkeys(column.role.name for column in sheet.called(*MEASURED, "generation"))
    given = dict.fromkeys(name for record in records for name in record.measured)
    names = list(with_column | given)
    if given.keys() - with_column.keys():  # a column of values may then have held only fractions
        names = [name for name in names if name in given or name not in VALUES]
    return {name: np.array([record.measured.get(name, np.nan) for record in records]) for name in names}


def _labels(sheet: Sheet, records: list[Record]) -> dict[str, list[str]]:
    """Under headers that differ, and that stay labels when the tidy table is read again."""
    labels = {}
    for position in sheet.labels:
        header = sheet.name(position)
        if position in sheet.declared_labels and sheet.names.own_role(header, sheet.holds_shares):
            header += f" ({LABEL})"
        if header in labels:
            header += f" (column {position + 1})"
        cells = [record.row.cell(position) for record in records]
        labels[header] = ["" if cell == UNCALCULATED else str(cell) for cell in cells]

    if sheet.has_replicates:
        header = checks.SOURCE_COLUMN
        while header in labels:
            header += "_"
        labels[header] = [reference(sheet.header, record.series.position) for record in records]
    return labels


# How the table was read

_MEANINGS = {
    "rate": "the rate per generation",
    "sigma": "one standard error",
    "low": "the lower end of a 95% interval",
    "high": "the upper end of a 95% interval",
    "events": "the number of switches",
    "divisions": "the number of divisions",
    "transition": "the direction",
    "state": "the state whose share was measured",
    "start": "the state that the cells were sorted into",
    "generation": "the generations since sorting",
    "share": "the share of cells",
    "cells": "the number of cells in the state",
    "total": "the number of cells counted",
}


def _describe(sheet: Sheet, records: list[Record]) -> list[str]:
    count = "1 measurement" if len(records) == 1 else f"{len(records)} measurements"
    place = f"{sheet.source}, sheet '{sheet.page.title}'" if sheet.page.title else sheet.source
    which = f"Read {count} from {place}, {_span(record.row.number for record in records)}"
    if not sheet.page.is_frame:
        which += f", under the header in {rows_text(sheet.header_rows)}"
    meanings = [f"'{sheet.name(column.position)}' is {_meaning(sheet, column)}" for column in sheet.known]
    sentences = [f"{which}.", f"Columns: {'; '.join(meanings)}."]
    if sheet.labels:
        labels = ", ".join(f"'{sheet.name(position)}'" for position in sheet.labels)
        sentences.append(f"Carried as labels, and not as values: {labels}.")
    return sentences + _assumptions(sheet, records) + _special_cells(sheet, records)


def _span(numbers: Iterable[int]) -> str:
    """As in 'rows 2 to 9', or 'rows 2 to 9 but not row 5'."""
    distinct = sorted(set(numbers))
    first = distinct[0]
    last = distinct[-1]
    if len(distinct) <= 2 or last - first >= 2 * len(distinct):
        return rows_text(distinct)
    gaps = sorted(set(range(first, last)) - set(distinct))
    return f"rows {first} to {last}" + (f" but not {rows_text(gaps)}" if gaps else "")


def _meaning(sheet: Sheet, column: Column) -> str:
    role = column.role
    if not role.is_parameter:
        meaning = _MEANINGS[role.name]
    else:
        long_name = sheet.names.parameters[role.name].long_name
        if long_name == role.name:  # as in a model file
            meaning = f"the parameter {role.name}"
        elif sheet.name(column.position) == role.name:
            meaning = f"the {long_name}"
        else:
            meaning = f"{role.name}, the {long_name}"
    if role.transition:
        meaning += f" ({short_name(role.transition)})"
    if role.is_one_of(TEXTS):
        return meaning
    if power := column_power(sheet, column):
        return f"{meaning}, converted from {role.unit} by a factor of {10.0**power:g}"
    unit = sheet.names.unit_of(role)
    return f"{meaning}, in {unit}" if role.is_parameter and unit != "1" else meaning


def _assumptions(sheet: Sheet, records: list[Record]) -> list[str]:
    """About directions, replicates and times."""
    sentences = []
    assumed = [record for record in records if record.transition and not record.series.transition]
    if assumed and not sheet.called("transition"):
        which = "the rates are"
        if any(one.transition for one in sheet.series):
            which = f"'{sheet.name(assumed[0].series.position)}' is"
        sentences.append(f"No direction is given, so {which} taken to be loss ({LOSS}).")
    for position in sheet.positions("transition"):
        transitions = {record.row.cell(position): record.transition for record in records if record.transition}
        for text, transition in transitions.items():
            if text.lower() not in (transition.lower(), short_name(transition)):
                sentences.append(f"'{text}' is read as {transition}.")
    if sheet.has_replicates:
        sentences.append(
            "Columns that repeat a measurement are read as replicates, each value a measurement of its own."
        )
    if stationary := [record.row.number for record in records if record.state and not record.start]:
        sentences.append(f"With no start and generation, the shares in {_span(stationary)} are taken to be stationary.")
    return sentences


def _special_cells(sheet: Sheet, records: list[Record]) -> list[str]:
    """Cells that hold two numbers, and numbers that a fit has no use for."""
    generations = sheet.positions("generation")
    kinds: dict[str, list[int]] = {}
    for record in records:
        row = record.row
        names = record.measured.keys()
        filled = {name for name, column in record.series.columns.items() if not is_missing(row.cell(column.position))}
        sentences = []
        if "sigma" in names - filled:
            sentences.append("In {}, the number after ± is read as one standard error.")
        if record.quantity.whole in names - filled:
            sentences.append("In {}, a fraction is read as two counts: so many, out of so many.")
        if record.quantity.part in names and names & {record.quantity.value, "sigma", "low"}:
            sentences.append("In {}, the counts are fitted, and not the value or the errors beside them.")
        elif {"sigma", "low"} <= names:
            sentences.append("In {}, sigma weights the fit, and not low and high.")
        if record.transition and not all(is_missing(row.cell(position)) for position in generations):
            sentences.append("In {}, the generation is not used, as a rate has none.")
        for sentence in sentences:
            kinds.setdefault(sentence, []).append(row.number)
    return [sentence.format(_span(numbers)) for sentence, numbers in kinds.items()]
