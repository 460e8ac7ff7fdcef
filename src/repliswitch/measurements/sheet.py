"""What the steps of reading pass on: a `Page` of cells, whatever the format was, and the `Sheet`, which is its table.

Rows have the numbers that the user sees. Columns have positions, which count from 0.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from repliswitch.errors import InputError, Notes
from repliswitch.measurements.cells import is_missing, looks_numeric
from repliswitch.measurements.names import LABEL, MEASURED, OUTCOMES, RATE, TEXTS, ColumnMap, Role, reference
from repliswitch.measurements.units import find_unit

# The two ways to split a line at spaces. They stand in `Page.delimiter` in place of a character.
AT_WIDE_GAPS = "wide gaps"
AT_EVERY_SPACE = "every space"

# A published table has some tens of rows. These keep a file that is no such table from filling the memory.
_MOST_ROWS = 100_000
MOST_COLUMNS = 500
MOST_CELLS = 2_000_000
MOST_BYTES = 50_000_000

_MOST_ROWS_LISTED = 12  # keeps a message to about a line


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    def put(self, position: int, text: str) -> None:
        self.cells.extend([""] * (position + 1 - len(self.cells)))
        self.cells[position] = text

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numbers(self) -> list[str]:
        return [cell for cell in self.cells if looks_numeric(cell)]

    @property
    def has_numbers(self) -> bool:
        return any(looks_numeric(cell) for cell in self.cells)


class Merge(NamedTuple):
    """Cells that a workbook shows as one, by their row numbers and positions. Both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Page:
    """A text file, a DataFrame, or one sheet of a workbook."""

    source: str  # what messages call the table
    rows: list[Row]  # none is blank, and no cell has spaces around it
    delimiter: str = ""  # of a text file
    title: str = ""  # of a workbook's sheet
    merges: list[Merge] = field(default_factory=list)
    quoted_first: set[int] = field(default_factory=set)  # the rows that quote their first cell, but not every cell
    is_frame: bool = False  # whose header is no numbered row, and which has no comments
    hides_formats: bool = False  # so that 0.079 may have been shown as 7.9%
    cautions: list[str] = field(default_factory=list)

    @property
    def is_split_at_spaces(self) -> bool:
        return self.delimiter in (AT_WIDE_GAPS, AT_EVERY_SPACE)


class Column(NamedTuple):
    position: int
    role: Role


@dataclass(eq=False)
class Series:
    """Columns that give one measurement a row. There are several where directions or replicates stand side by side."""

    transition: str  # that its headers name; empty if they name none
    columns: dict[str, Column] = field(default_factory=dict)  # by our name

    @property
    def position(self) -> int:
        """Of its first outcome."""
        return min(column.position for name, column in self.columns.items() if name in OUTCOMES)

    @property
    def lacks_direction(self) -> bool:
        return not self.transition and any(name in self.columns for name in RATE.outcomes)


@dataclass
class Sheet:
    """The table on a page. `layout` makes it, and the later steps add what they learn."""

    page: Page
    names: ColumnMap
    header: list[str]
    header_rows: list[int]
    rows: list[Row] = field(default_factory=list)
    around: list[Row] = field(default_factory=list)  # titles and footnotes
    comments: list[Row] = field(default_factory=list)
    beside: list[Row] = field(default_factory=list)  # the cells to the right of the table
    other_pages: list[Page] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)  # the findings say how it was read

    holds_shares: bool = False
    known: list[Column] = field(default_factory=list)  # the columns that are read, from left to right
    labels: list[int] = field(default_factory=list)  # the positions of all others
    declared_labels: set[int] = field(default_factory=set)  # those that the user has made so, which need no check
    series: list[Series] = field(default_factory=list)  # from left to right
    directions: dict[str, str] = field(default_factory=dict)  # that `columns` gives to texts under 'transition'

    @property
    def source(self) -> str:
        return self.page.source

    @property
    def parameters(self) -> dict[str, Column]:
        return {column.role.name: column for column in self.known if column.role.is_parameter}

    @property
    def absent_parameters(self) -> list[str]:
        present = self.parameters
        return [name for name in self.names.parameters if name not in present]

    @property
    def has_replicates(self) -> bool:
        return len(self.series) > len({one.transition for one in self.series})

    def called(self, *names: str) -> list[Column]:
        """By our own names, which a parameter does not answer to."""
        return [column for column in self.known if column.role.is_one_of(names)]

    def positions(self, *names: str) -> list[int]:
        return [column.position for column in self.called(*names)]

    def positions_like(self, role: Role) -> list[int]:
        """Of the columns with its quantity and its direction."""
        return [column.position for column in self.known if column.role.is_same(role)]

    def texts(self, position: int) -> list[str]:
        """A column's cells, without the missing ones."""
        return [cell for row in self.rows if not is_missing(cell := row.cell(position))]

    def drop_rows(self, rows: Iterable[Row]) -> None:
        numbers = {row.number for row in rows}
        self.rows = [row for row in self.rows if row.number not in numbers]

    def name(self, position: int) -> str:
        """A column's header or, if it has none, its number."""
        header = self.header[position] if position < len(self.header) else ""
        return header or f"column {position + 1}"

    def unit(self, position: int) -> str:
        """The one in a column's header."""
        header = self.name(position)
        role = self.names.own_role(header, shares=False)
        return role.unit if role and role.is_one_of(MEASURED) else find_unit(header)[1]

    def header_place(self, position: int | None = None) -> str:
        """The header, or one cell of it, as a message names it."""
        place = self.source
        if not self.page.is_frame:
            place += f", {rows_text(self.header_rows)}"
        if position is not None:
            place += f", column '{self.name(position)}'"
        return place

    def place(self, row: Row, position: int) -> str:
        return f"{self.source}, row {row.number}, column '{self.name(position)}'"

    def line(self, changes: Mapping[str, Sequence[int] | None]) -> str:
        """The `columns` line that gives each key these positions."""
        entries: dict[str, list[str] | None] = {}
        for key, positions in changes.items():
            if positions is None:
                entries[key] = None
            for position in positions or ():
                full_key = self._with_unit_if_needed(key, position)
                entries[full_key] = [*(entries.get(full_key) or ()), reference(self.header, position)]
        return self.names.line(entries)

    def _with_unit_if_needed(self, key: str, position: int) -> str:
        """The brackets of 'Sir (total)' hold no unit, so the key must give one. Those of 'Sir (mg/ml)' do hold one."""
        role = self.names.key_role(key)
        unit = self.unit(position)
        if role.unit or role.is_one_of((LABEL, *TEXTS)) or find_unit(unit)[1] or "/" in unit:
            return key
        is_convertible = self.names.power(replace(role, unit=unit)) is not None
        return key if is_convertible else f"{key} ({self.names.unit_of(role)})"

    def for_a_label(self, *positions: int) -> str:
        """The sentence that ends most messages about a column."""
        return f"For a label, write {self.line({LABEL: positions})}"


def rows_text(numbers: Iterable[int]) -> str:
    """Row numbers for a message, each once, as in 'row 3' or 'rows 3, 4'."""
    distinct = list(dict.fromkeys(numbers))
    noun = "rows" if len(distinct) > 1 else "row"
    listed = ", ".join(str(number) for number in distinct[:_MOST_ROWS_LISTED])
    if len(distinct) > _MOST_ROWS_LISTED:
        return f"{noun} {listed} and {len(distinct) - _MOST_ROWS_LISTED} more"
    return f"{noun} {listed}"


def check_size(source: str, rows: int, cells: int) -> None:
    if rows > _MOST_ROWS:
        raise InputError(f"{source}: has more than {_MOST_ROWS:,} rows, the limit. Save the measurements alone.")
    if cells > MOST_CELLS:
        raise InputError(f"{source}: has more than {MOST_CELLS:,} cells, the limit. Save the measurements alone.")
