"""Split a text file into a page of cells, with a given delimiter. `layout` tries each, and chooses.

A stray quotation mark can draw whole rows into one cell. That is refused, or gets a caution.
"""

import csv
import re
from pathlib import Path

from repliswitch.errors import InputError
from repliswitch.inputs import decode
from repliswitch.measurements.cells import CLONE, looks_numeric
from repliswitch.measurements.sheet import AT_EVERY_SPACE, AT_WIDE_GAPS, Page, Row, check_size, rows_text

DELIMITERS = ("\t", ";", ",", "|", AT_WIDE_GAPS, AT_EVERY_SPACE)  # of two that do equally well, the earlier wins

_LONGEST_LINE = 100_000  # characters: 200 for each of the most columns that we allow

_WIDE_GAP = re.compile(r"\s{2,}|\t")  # the second gap in 'wild type   0.1', but not the first
_WORD = re.compile(
    r"""
      "[^"]*"                                     # "wild type"
    | [^\s(\[]+                                   # c_SIR
      (?: \s? [(\[] [^)\]]{0,80} [)\]] )? \S*     #   with its unit, if one follows: c_SIR (nM)
      (?: \s (?: ± | × | \+/- ) \s \S+ )*         #   or with the rest of its number: 0.079 ± 0.006
    | \S+                                         # (nM), with no word before it
    """,
    re.VERBOSE,
)
_NON_ASCII_RUN = re.compile(r"[^\x00-\x7f]{2,}")  # Ìîðà, but not the lone µ of µM
_FILLED_LINE = re.compile(r"[^\s,;|].*")  # a spreadsheet saves a row that is only formatted as ',,,'


def read_lines(raw: bytes, path: Path) -> list[str]:
    """The file's lines, up to the last that holds anything."""
    text = decode(raw, path)
    filled = 0
    end = 0
    for line in _FILLED_LINE.finditer(text):
        filled += 1
        end = line.end()
        if end - line.start() > _LONGEST_LINE:
            raise InputError(f"{path}: has a line of more than {_LONGEST_LINE:,} characters. Check that it is a table.")
        check_size(str(path), rows=filled, cells=0)
    text = text[:end]
    check_size(str(path), rows=filled, cells=max(text.count(delimiter) for delimiter in "\t;,|\n"))
    return [_unquoted_if_comment(line) for line in text.split("\n")]


def _unquoted_if_comment(line: str) -> str:
    """A stray quotation mark in a comment would swallow the lines below it."""
    if line.lstrip().startswith("#") and not CLONE.match(line):
        return line.replace('"', "")
    return line


def split(lines: list[str], delimiter: str, source: str) -> Page:
    """It has no rows at all, if the lines cannot be read with this delimiter."""
    page = Page(source, [], delimiter)
    swallowing = []
    for number, cells in _cells(lines, delimiter):
        row = Row(number, [cell.strip() for cell in cells])
        if not any(row.cells):
            continue
        page.rows.append(row)
        line = lines[number - 1]
        if line.startswith('"') and line.count('"') < 2 * len(cells):
            page.quoted_first.add(number)
        if any(_holds_a_row(cell, delimiter, len(cells)) for cell in cells):
            swallowing.append(number)
    if swallowing:
        page.cautions.append(
            f"{source}, {rows_text(swallowing)}: quotation marks draw the line above into one cell, whose numbers are "
            "not read. If that line is a row, remove the marks; write out what a ditto mark stands for."
        )
    return page


def _holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    """Two stray quotation marks make one cell of all that stands between them."""
    if "\n" not in cell or delimiter not in cell or cell.count(delimiter) < width - 1:
        return False
    return any(looks_numeric(part.strip()) for part in cell.replace("\n", delimiter).split(delimiter))


def _cells(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    """Each row with its number, which is that of its last line."""
    if delimiter == AT_WIDE_GAPS:
        return [(number, _WIDE_GAP.split(line.strip())) for number, line in enumerate(lines, 1)]
    if delimiter == AT_EVERY_SPACE:
        return [(number, [word.strip('"') for word in _WORD.findall(line)]) for number, line in enumerate(lines, 1)]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, cells) for cells in reader]
    except csv.Error:
        return []


def check_quotes_are_closed(page: Page, lines: list[str]) -> None:
    """An open quotation mark draws the rest of the file, line ends and all, into the last row."""
    if not page.rows:
        raise InputError(
            f"{page.source}: a cell is too long to be one. Look for a quotation mark that is never closed."
        )
    spans_lines = any("\n" in cell for cell in page.rows[-1].cells)
    if spans_lines and sum(line.count('"') for line in lines) % 2 == 1:
        last_sound_row = page.rows[-2].number if len(page.rows) > 1 else 0
        raise InputError(
            f"{page.source}, row {last_sound_row + 1}: a quotation mark is never closed. Close it or remove it."
        )


def garbled_text_cautions(rows: list[Row], raw: bytes, source: str) -> list[str]:
    """Nearly any bytes pass for Windows-1252, but text in another alphabet then turns into runs of accented letters."""
    is_utf_16_or_32 = b"\0" in raw
    if is_utf_16_or_32:
        return []
    run = _NON_ASCII_RUN.search(" ".join(cell for row in rows for cell in row.cells))
    if run and run[0].encode("utf-8") not in raw:
        return [f"{source}: is read as Windows-1252. If '{run[0]}' is garbled text, save the file as UTF-8."]
    return []
