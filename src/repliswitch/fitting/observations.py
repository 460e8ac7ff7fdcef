"""An observation: an experiment, an observable, and what was measured. Each row of a table is one.

The experiment is the parameters that the row sets, its labels, and the state that its cells were sorted into. The
observable is a rate or a share, at the row's generation. How its value follows from a model is in `predict`, and how
its measurement scatters is in `likelihood`. The rest of a fit treats all observations alike.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from repliswitch.arrays import Array
from repliswitch.measurements import names
from repliswitch.measurements.sheet import rows_text
from repliswitch.measurements.table import Measurements
from repliswitch.methods.interface import PER_GENERATION

CONFIDENCE = 0.95
Z = 1.959963984540054  # a Normal variable lies within so many standard deviations with that chance
GENERATION = "generation"


@dataclass(frozen=True)
class Observable:
    """A kind of quantity, and what tables, messages and results call it."""

    columns: names.Quantity  # that give its value, or its counts
    subject: str  # the column that says what it is of
    long_name: str
    units: str
    saturates: bool  # whether it may lie near 1, where only its distance from 1 tells one value from another

    @property
    def name(self) -> str:
        return self.columns.value


RATE = Observable(names.RATE, "transition", "switching rate", PER_GENERATION, saturates=False)
SHARE = Observable(names.SHARE, "state", "share of cells", "1", saturates=True)
_OBSERVABLES = (RATE, SHARE)


@dataclass(frozen=True)
class Observations:
    """A list of them, held as columns. A number that a row does not give is NaN."""

    source: str  # what messages call the table
    rows: Array  # as numbered there. One row of a file may give several observations

    # The experiment
    parameters: dict[str, Array]
    labels: dict[str, Array]
    start: Array  # the state that the cells were sorted into; "" if they were not

    # The observable
    observable: Array  # of `Observable`
    subject: Array  # the transition whose rate it is, or the state whose share
    generation: Array  # after sorting

    # The measurement
    value: Array  # hits over tries, if it was counted
    hits: Array
    tries: Array
    sigma: Array
    low: Array  # these two are the ends of an error bar
    high: Array

    @classmethod
    def of(cls, table: Measurements) -> Observations:
        observables = [SHARE if state else RATE for state in table.states]

        def from_columns(headers: list[str]) -> Array:
            return np.array([table.column(header)[row] for row, header in enumerate(headers)])

        hits = from_columns([observable.columns.part for observable in observables])
        tries = from_columns([observable.columns.whole for observable in observables])
        stated = from_columns([observable.name for observable in observables])
        return cls(
            source=table.source,
            rows=np.array(table.rows),
            parameters=table.parameters,
            labels={header: np.array(texts, str) for header, texts in table.labels.items()},
            start=np.array(table.starts, str),
            observable=np.array(observables, object),
            subject=np.where(np.array(table.states, str) != "", table.states, table.transitions),
            generation=table.column(GENERATION),
            value=np.where(np.isfinite(hits), hits / tries, stated),
            hits=hits,
            tries=tries,
            sigma=table.column("sigma"),
            low=table.column("low"),
            high=table.column("high"),
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Array | list[int]) -> Observations:
        """Those with the given indices, or those that a mask is true for."""

        def part(column: Any) -> Any:
            if isinstance(column, dict):
                return {name: part(entries) for name, entries in column.items()}
            return column[chosen] if isinstance(column, np.ndarray) else column

        return Observations(*(part(getattr(self, field.name)) for field in fields(self)))

    def along(self, name: str, values: Array) -> Observations:
        """Each observation in turn at all these values of a parameter, or of the generation."""
        repeated = self[np.repeat(np.arange(len(self)), len(values))]
        column = np.tile(values, len(self))
        if name == GENERATION:
            return replace(repeated, generation=column)
        return replace(repeated, parameters=repeated.parameters | {name: column})

    def strains(self, column: str) -> Array:
        """Each row's label there, as `per` reads it. The values of a parameter's column serve as labels too."""
        if column in self.parameters:
            return np.array([f"{value:.12g}" for value in self.parameters[column]])
        return np.array([" ".join(text.split()) for text in self.labels[column]])  # a name must stay on one line

    @property
    def observables(self) -> list[Observable]:
        """Those that occur."""
        return [observable for observable in _OBSERVABLES if observable in self.observable]

    @property
    def saturates(self) -> Array:
        return np.array([observable.saturates for observable in self.observable], bool)

    @property
    def is_counted(self) -> Array:
        return np.isfinite(self.hits)

    @property
    def is_sorted(self) -> Array:
        return self.start != ""

    @property
    def is_informative(self) -> Array:
        """All but those at generation 0, where the model has every cell in its start, whatever the parameters."""
        return self.generation != 0

    @property
    def impurity(self) -> Array:
        """The share of cells that a row at generation 0 found in another state than their start. Else it is 0."""
        if_pure = self.subject == self.start
        return np.where(self.is_informative, 0, np.abs(self.value - if_pure))

    def interval(self) -> tuple[Array, Array]:
        """The ends of each measurement's 95% interval; NaN if it has none. Counts come first, then sigma.

        For counts it is Clopper and Pearson's, from the quantiles of Beta(k, n − k + 1) and Beta(k + 1, n − k).
        scipy.stats has that only for one row at a time, and is slow to import.
        """
        from scipy.special import betaincinv

        misses = self.tries - self.hits
        counted_low = betaincinv(np.maximum(self.hits, 1), misses + 1, (1 - CONFIDENCE) / 2)
        counted_high = betaincinv(self.hits + 1, np.maximum(misses, 1), (1 + CONFIDENCE) / 2)
        cases = [self.is_counted, np.isfinite(self.low) & np.isnan(self.sigma)]
        low = np.select(cases, [np.where(self.hits > 0, counted_low, 0), self.low], self.value - Z * self.sigma)
        high = np.select(cases, [np.where(misses > 0, counted_high, 1), self.high], self.value + Z * self.sigma)
        return low, high

    def rows_text(self, chosen: Array | list[int]) -> str:
        """Such as 'rows 2, 5', by their numbers in the user's table."""
        return rows_text(distinct(self.rows[chosen]))

    def noun(self) -> str:
        """What they measured, such as 'rate or share'."""
        return " or ".join(observable.name for observable in self.observables)


def distinct(column: Array) -> list[Any]:
    """Its entries, in the order in which they first appear."""
    return list(dict.fromkeys(column.tolist()))
