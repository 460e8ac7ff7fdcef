"""A checked table of measured switching rates."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from repliswitch.errors import InputError, unknown
from repliswitch.fitting.cells import decimal_mark, is_missing, read_number
from repliswitch.fitting.headers import (
    COUNTS,
    RATES,
    STANDARD,
    concentration_power,
    matches,
    near_miss,
    split_unit,
    unit_power,
)
from repliswitch.fitting.sheets import Sheet, read_sheet
from repliswitch.models import BUILT_IN, get_model
from repliswitch.models.base import Array, Model, Parameter

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_TRANSITION = "silent_to_active"
_SYNONYMS = {"loss": "silent_to_active", "establishment": "active_to_silent"}
_ERROR_HEADERS = re.compile(r"s\.?d\.?|s\.?e\.?m?\.?|std.*|.*err(or)?s?|uncertainty|σ|.*ci.?(low|high|95).*|lower|upper")


@dataclass
class Measurements:
    source: str
    rows: list[int] = field(default_factory=list)  # as numbered in the file
    transitions: list[str] = field(default_factory=list)
    parameters: dict[str, Array] = field(default_factory=dict)
    measured: dict[str, Array] = field(default_factory=dict)  # those of RATES and COUNTS that it has; NaN where empty
    labels: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> Array:
        return self.measured.get(name, np.full(len(self.rows), np.nan))

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        numbers = self.parameters | self.measured
        whole = {name: numbers[name].astype(int) for name in ("N", *COUNTS) if np.isfinite(numbers.get(name, np.nan)).all()}
        columns = {**self.parameters, "transition": self.transitions, **self.measured, **whole, **self.labels}
        return pd.DataFrame(columns, index=pd.Index(self.rows, name="row"))


def read_table(data: Any, model: Model | None) -> Measurements:
    """From a path or a DataFrame. Without a model, any built-in model's parameter and any transition will do."""
    parameters = dict(model.parameters) if model else _built_in_parameters()

    def score(cells: list[str]) -> int:
        names = [name for cell in cells for name in matches(cell, (*STANDARD, *parameters))[:1]]
        return len(names) if {"rate", *COUNTS} & set(names) else 0

    sheet = read_sheet(data, score)
    table = Measurements(sheet.source, notes=list(sheet.notes))
    columns, labels = _identify(sheet, parameters, table.notes)
    numeric = {name: k for name, k in columns.items() if name != "transition"}

    def place(number: int, name: str) -> str:
        return f"{sheet.source}, row {number}, column '{sheet.header[columns[name]]}'"

    powers = {n: unit_power(n, split_unit(sheet.header[k])[1], parameters, place(sheet.header_row, n)) for n, k in numeric.items()}
    mark = decimal_mark((cells[k] for _, cells in sheet.rows for k in numeric.values()), sheet.delimiter)
    records, left_out = [], []
    for number, cells in sheet.rows:
        texts = {name: cells[k] for name, k in numeric.items() if not is_missing(cells[k])}
        if not {"rate", "events"} & texts.keys():
            for name in (name for name, text in texts.items() if concentration_power(text.strip("()[]")) is not None):
                raise InputError(f"{place(number, name)}: a unit belongs in the header, as in 'c_SIR (nM)'. Move it there.")
            left_out.append(number)
            continue
        record = {}
        for name, text in texts.items():
            percent, count = name in (*RATES, "p_inherit"), name in (*COUNTS, "N")
            record[name] = read_number(text, place(number, name), mark, powers[name], percent, count)
        in_percent = {name: text.endswith("%") or powers[name] == -2 for name, text in texts.items() if name in RATES}
        for name in numeric:
            if in_percent.get("rate") and in_percent.get(name) is False and record[name] and not split_unit(sheet.header[columns[name]])[1]:
                raise InputError(f"{place(number, name)}: the rate is in percent, but this has no unit. Give it one.")
            if name == "sigma" and in_percent.get(name) and in_percent.get("rate") is False:
                raise InputError(f"{place(number, name)}: a percentage could be relative to the rate. Write a plain number.")
            if name in parameters and name in record:
                parameters[name].check(np.array([record[name]]), place(number, name))
            elif problem := _problem(name, record):
                raise InputError(f"{place(number, name)}: {problem}")
        records.append(record)
        table.rows.append(number)
        text = cells[columns["transition"]] if "transition" in columns else DEFAULT_TRANSITION
        where = place(number, "transition") if "transition" in columns else f"{sheet.source}: no column 'transition'"
        table.transitions.append(_transition(text, model, where, "transition" in columns))
        for name, k in labels.items():
            table.labels.setdefault(name, []).append(cells[k])
    if not records:
        raise InputError(f"{sheet.source}: no row below the header holds a measurement. Add at least one.")
    if left_out:
        table.notes.append(f"{sheet.source}: left out {rows_text(left_out)}, with no measured value.")
    for name in numeric:
        group = table.parameters if name in parameters else table.measured
        group[name] = np.array([record.get(name, np.nan) for record in records])
    return table


def rows_text(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 12} more" if len(numbers) > 12 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:12]))}{more}"


def _built_in_parameters() -> dict[str, Parameter]:
    return {name: value for model in reversed(BUILT_IN) for name, value in get_model(model).parameters.items()}


def _identify(sheet: Sheet, parameters: Mapping[str, Parameter], notes: list[str]) -> tuple[dict[str, int], dict[str, int]]:
    """The position of each known column, and of each label. Pads the sheet's rows to the width of its header."""
    width = max(k for k, header in enumerate(["?", *sheet.header]) if header)
    for number, cells in sheet.rows:
        if any(cells[width:]):
            raise InputError(
                f"{sheet.source}, row {number}, column {width + 1}: has a value but no header. Name the column. "
                "If commas are decimal marks here, separate the columns with semicolons."
            )
        cells += [""] * (width - len(cells))
    columns: dict[str, int] = {}
    labels: dict[str, int] = {}
    heading = f"{sheet.source}, row {sheet.header_row}" if sheet.header_row else sheet.source
    for k, header in enumerate(sheet.header[:width]):
        where, found = f"{heading}, column '{header}'", matches(header, (*STANDARD, *parameters))
        if len(found) > 1 or (found and found[0] in STANDARD and found[0] in parameters):
            raise InputError(f"{where}: could mean two things ({', '.join(found)}). Rename it, or the model's parameter.")
        if (found[0] in columns) if found else (header in labels):
            raise InputError(f"{where}: is there twice. Remove or rename one.")
        if found:
            columns[found[0]] = k
        elif header or any(cells[k] for _, cells in sheet.rows):
            labels[header or f"column {k + 1}"] = k
        if header == "n" and found == ["N"]:
            notes.append(f"{where}: is read as N, the number of nucleosomes. Rename it if it is a sample size.")
    for header, k in labels.items():
        where = f"{heading}, column '{header}'"
        texts = [cells[k] for _, cells in sheet.rows if not is_missing(cells[k])]
        numbers = any(re.match(r"[+-]?[.,]?\d[\d.,eE+-]*\s*%?$", text) for text in texts)
        measures = STANDARD[1:] if "rate" in columns else COUNTS
        meant = near_miss(header, [n for n in (*parameters, *measures) if n not in columns and numbers != (n == "transition")])
        if "transition" not in columns and texts and all(_spelling(text) in _SYNONYMS.values() for text in texts):
            meant = "transition"
        if meant:
            raise InputError(f"{where}: nearly matches '{meant}'. Name it '{meant}', or something unlike it if it is a label.")
        if numbers and _ERROR_HEADERS.fullmatch(split_unit(header)[0].lower()) and not {"sigma", "low"} & columns.keys():
            notes.append(f"{where}: is carried as a label. To weight the fit, name errors 'sigma', or 'low' and 'high'.")
    for pair in (("low", "high"), COUNTS):
        if (pair[0] in columns) != (pair[1] in columns):
            raise InputError(f"{heading}: the columns '{pair[0]}' and '{pair[1]}' go together. Add the missing one.")
    if not {"rate", "events"} & columns.keys():
        raise InputError(f"{heading}: has no column 'rate', nor 'events' and 'divisions'. Name the measured column so.")
    return columns, labels


def _problem(name: str, record: Mapping[str, float]) -> str | None:
    """What is wrong with one entry of a row that holds a measurement."""
    value = record.get(name)
    if value is None:
        partner = {"low": "high", "high": "low", "divisions": "events"}.get(name)
        return "is empty. Fill it in, or remove the row." if name not in STANDARD or partner in record else None
    if name in COUNTS:
        if value != round(value) or value < (name == "divisions"):
            return f"{value:g} is not allowed. Give a whole number of at least {int(name == 'divisions')}."
        if name == "events" and value > record.get("divisions", value):
            return f"{value:g} events are more than the {record['divisions']:g} divisions. Check both counts."
    elif name == "rate" and not 0 <= value <= 1:
        return f"{value:g} is outside [0, 1]. A rate is a chance per generation; mark a percentage with %."
    elif name == "sigma" and not 0 < value <= 1:
        return f"{value:g} is not a standard error of a rate. Give a number above 0 and at most 1."
    elif name == "high" and "low" in record:
        low, rate = record["low"], record.get("rate", value)
        if not (low <= rate <= value and low < value):
            return f"the rate {rate:g} must lie between low ({low:g}) and a larger high ({value:g}). Give the bar's two ends."
    return None


def _spelling(text: str) -> str:
    plain = re.sub(r"[\s_-]+", "_", re.sub(r"-*>|→", " to ", text.lower()))
    return _SYNONYMS.get(plain, plain)


def _transition(text: str, model: Model | None, where: str, given: bool) -> str:
    if is_missing(text):
        raise InputError(f"{where}: is empty. Name the transition, such as loss or establishment.")
    if model is None:
        if "_to_" not in _spelling(text):
            raise unknown(where, "transition", text, [*_SYNONYMS.values(), *_SYNONYMS])
        return text if re.fullmatch(r"\w+_to_\w+", text) and _spelling(text) not in _SYNONYMS.values() else _spelling(text)
    known = {name.lower(): name for name in model.transitions}
    if text in model.transitions or _spelling(text) in known:
        return text if text in model.transitions else known[_spelling(text)]
    if not given:
        raise InputError(f"{where}, and the model has no {DEFAULT_TRANSITION}. Add one, with: {', '.join(known.values())}.")
    raise unknown(where, "transition", text, [*model.transitions, *(k for k, name in _SYNONYMS.items() if name in known)])
