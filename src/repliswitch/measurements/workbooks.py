"""The pages of an .xlsx, .xls or .ods workbook, or of a DataFrame.

A cell is read as it is shown: one that holds 0.0077 and shows 0.77% keeps its %, so that a header 'rate (%)' does not
divide it by 100 again. That needs the cells' formats, which each kind of file gives in another way:

    .xlsx   openpyxl gives values, formats and formulas
    .ods    python-calamine gives the values, and we take the rest from the XML (OpenDocument 1.3, part 3)
    .xls    python-calamine gives the values, and nothing gives the formats

The size of a workbook is checked before a library parses it, wherever that can be done.
"""

from __future__ import annotations

import io
import json
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, fromstring

from repliswitch.errors import InputError
from repliswitch.measurements import calamine_process
from repliswitch.measurements.cells import UNCALCULATED, cell_text, percent_text
from repliswitch.measurements.sheet import MOST_CELLS, Merge, Page, Row, check_size

if TYPE_CHECKING:
    import pandas as pd

# The first bytes of a file tell its kind, whatever it is called.
_ZIP_ARCHIVE = b"PK\x03\x04"  # .xlsx and .ods
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # .xls, or an .xlsx with a password

_MOST_UNPACKED_BYTES = 250_000_000  # room for a few columns whose million cells are formatted one by one
_TIMEOUT = 60  # seconds for python-calamine, which reads the largest table that we allow in about two

_Address = tuple[int, int]  # of a cell: its row's number and its position


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP_ARCHIVE, _COMPOUND_FILE))


def read_workbook(raw: bytes, source: str) -> list[Page]:
    """With hidden pages last."""
    try:
        if raw.startswith(_COMPOUND_FILE):
            return _read_xls(raw, source)
        parts = _unpack(raw, source)
        if _ODS_CONTENT in parts:
            return _read_ods(raw, parts[_ODS_CONTENT], source)
        return _read_xlsx(parts, source)
    except (InputError, ImportError):
        raise
    except Exception:  # the libraries let their parsers' many kinds of error through
        raise InputError(
            f"{source}: is not a readable xlsx, xls or ods workbook, or has a password. Save it again as .xlsx or CSV."
        ) from None


def _unpack(raw: bytes, source: str) -> dict[str, bytes]:
    """No part is unpacked past the size that the archive declares for it."""
    parts = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacks to more than {_MOST_UNPACKED_BYTES // 10**6} MB, the limit. "
                "Save the measurements alone."
            )
        for part in archive.infolist():
            with archive.open(part) as file:
                parts[part.filename] = file.read(part.file_size)
    return parts


def _pack(parts: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


# .xlsx

_LAST_ROW = 1_048_576  # of any sheet
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')  # in a cell's format: the "%" of 0.0"%", or the \% of 0.0\%
_PADDING = re.compile(r"[_*].")  # in a format: _% leaves a gap as wide as a %, and shows none

# These see the XML of a sheet, or of the workbook.
_END_OF_DATA = b"</sheetData>"
_ROW_END = b"</row>"
_EMPTY_CELL = re.compile(rb"<c r=[^>]*(?:/>|></c>)")
_EMPTY_ROW = re.compile(rb"<row r=[^>]*(?:/>|></row>)")
_WITHOUT_ADDRESS = re.compile(rb"<(?:c|row)(?:/?>| (?!r=))")
_VALUE_ENDS = (b"</v>", b"</is>")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def _read_xlsx(parts: dict[str, bytes], source: str) -> list[Page]:
    """From the parts of its archive."""
    from openpyxl.utils import range_boundaries

    parts = _without_empty_cells(parts, source)
    archive = _pack(parts)
    awaits_calculation = bool(_AWAITS_CALCULATION.search(parts.get("xl/workbook.xml", b"")))
    pages = []
    cells = 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
        for sheet in sorted(_sheets(archive, formulas=False), key=lambda sheet: sheet.sheet_state != "visible"):
            xml = parts[sheet._worksheet_path]  # openpyxl's quick mode has no other way to the merged cells
            page = Page(source, [], title=sheet.title)
            rows: dict[int, Any] = {}
            for number, row in _rows(sheet):
                cells += len(row)
                check_size(source, len(rows), cells)
                rows[number] = row
            missing = _uncalculated(rows, archive, sheet.title, awaits_calculation) if _FORMULA.search(xml) else set()
            for number, row in rows.items():
                texts = [UNCALCULATED if (number, k) in missing else _text(cell) for k, cell in enumerate(row)]
                if any(texts):
                    page.rows.append(Row(number, texts))
            for reference in _MERGE.findall(xml):
                left, top, right, bottom = range_boundaries(reference.decode())
                page.merges.append(Merge(top, left - 1, bottom, right - 1))
            pages.append(page)
    return pages


def _without_empty_cells(parts: dict[str, bytes], source: str) -> dict[str, bytes]:
    """Cells that are only formatted may run on to the millionth row, and openpyxl would parse each.

    Without them, the rows can also be counted before any is parsed.
    """
    sheets = {name: _slim_sheet(xml) for name, xml in parts.items() if _END_OF_DATA in xml}
    rows = sum(xml.count(_ROW_END) for xml in sheets.values())
    cells = sum(xml.count(end) for xml in sheets.values() for end in _VALUE_ENDS)
    check_size(source, rows, cells)
    return parts | sheets


def _slim_sheet(xml: bytes) -> bytes:
    """It is first cut after its last row with content, which takes no time and is nearly always enough."""
    end_of_data = xml.rfind(_END_OF_DATA)
    last_content = max(xml.rfind(end, 0, end_of_data) for end in (*_VALUE_ENDS, b"</f>", b"<sheetData>"))
    end_of_row = xml.find(_ROW_END, last_content, end_of_data)
    if end_of_row >= 0:
        xml = xml[: end_of_row + len(_ROW_END)] + xml[end_of_data:]
    if _WITHOUT_ADDRESS.search(xml):  # its place then depends on those before it
        return xml
    return _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", xml))


def _sheets(archive: bytes, formulas: bool) -> list[Any]:
    """With each formula, or else with its stored result."""
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(archive), read_only=True, data_only=not formulas).worksheets


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    """The rows that the file holds, with their numbers."""
    sheet.reset_dimensions()  # or every row is padded to the width that the file declares, rightly or not
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > _LAST_ROW:
            raise ValueError("a row lies outside the sheet")
        if row:
            yield number, row


def _text(cell: Any) -> str:
    if not isinstance(cell.value, int | float):
        return cell_text(cell.value)
    number_format = _PADDING.sub("", cell.number_format.partition(";")[0])  # that of positive numbers comes first
    if "%" in _LITERAL_TEXT.sub("", number_format):
        return percent_text(100 * cell.value)
    if "%" in number_format:  # quoted or escaped, it is only written after the number
        return percent_text(cell.value)
    return cell_text(cell.value)


def _uncalculated(rows: dict[int, Any], archive: bytes, title: str, awaits_calculation: bool) -> set[_Address]:
    """The formulas that have no result.

    A program that writes formulas stores none, or stores 0 for each and asks for them to be calculated.
    """
    (sheet,) = [sheet for sheet in _sheets(archive, formulas=True) if sheet.title == title]
    results: dict[_Address, Any] = {}
    for number, row in _rows(sheet):
        results |= {(number, k): rows[number][k] for k, cell in enumerate(row) if cell.data_type == "f"}
    if awaits_calculation and not any(cell.value for cell in results.values()):
        return set(results)
    return {place for place, cell in results.items() if cell.value is None and cell.data_type == "n"}  # and not ""


# .xls and .ods

_LITERAL_PERCENT = re.compile(rb'[0#]\0?(?:"\0?(?: \0?)?%\0?"|(?:\\\0? \0?)?\\\0?%)')  # 0"%" or 0\%, in 8 or 16 bits
_ODS_CONTENT = "content.xml"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"


def _read_with_calamine(raw: bytes, source: str) -> list[Page]:
    command = [sys.executable, "-P", calamine_process.__file__, str(MOST_CELLS)]
    done = subprocess.run(command, input=raw, capture_output=True, timeout=_TIMEOUT)
    if done.returncode == calamine_process.NOT_INSTALLED:
        raise InputError(f"{source}: needs python-calamine to be read. Install that, or save the file as .xlsx or CSV.")
    if done.returncode == calamine_process.TOO_LARGE:
        raise InputError(f"{source}: spans more than {MOST_CELLS:,} cells, the limit. Save the measurements alone.")
    done.check_returncode()

    pages = []
    for sheet in sorted(json.loads(done.stdout), key=lambda sheet: sheet["hidden"]):
        rows = [Row(number, [cell_text(value) for value in values]) for number, values in sheet["rows"]]
        merges = [Merge(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in sheet["merges"]]
        pages.append(Page(source, [row for row in rows if any(row.cells)], title=sheet["title"], merges=merges))
    check_size(source, sum(len(page.rows) for page in pages), cells=0)
    return pages


def _read_xls(raw: bytes, source: str) -> list[Page]:
    """Nothing tells which cell has which format, but the text of each format stands in the file."""
    pages = _read_with_calamine(raw, source)
    for page in pages:
        page.hides_formats = True
        if _LITERAL_PERCENT.search(raw):
            page.cautions.append(
                f"{source}: has a cell format that writes % after a number, and .xls does not tell us in which cells. "
                "A cell that shows 0.77% is then read as 0.77. Save it as .xlsx."
            )
    return pages


def _read_ods(raw: bytes, content: bytes, source: str) -> list[Page]:
    appearances = _ods_appearances(content, source)  # first, as it refuses what is too large
    pages = _read_with_calamine(raw, source)
    for page in pages:
        texts, page.merges = appearances[page.title]
        rows = {row.number: row for row in page.rows}
        for (number, position), text in texts.items():
            rows.setdefault(number, Row(number, [])).put(position, text)
        page.rows = [rows[number] for number in sorted(rows)]
    return pages


def _ods_appearances(content: bytes, source: str) -> dict[str, tuple[dict[_Address, str], list[Merge]]]:
    """By each sheet's title: the texts that replace stored values, and the merged cells.

    A row or a cell may stand for any number of equal ones, so a small file can expand past the limits.
    """
    rows_with_values = content.count(b"</table:table-cell></table:table-row>")  # a lower bound, without parsing
    check_size(source, rows_with_values, content.count(b"<table:table-cell"))
    appearances = {}
    filled_rows = 0
    for table in fromstring(content).iter(f"{_TABLE}table"):
        texts: dict[_Address, str] = {}
        merges = []
        width = 0
        for numbers, row in _repeated(list(table.iter(f"{_TABLE}table-row")), "rows", first=1):
            filled = [(positions, cell) for positions, cell in _repeated(list(row), "columns", 0) if _is_filled(cell)]
            if not filled:
                continue
            filled_rows += len(numbers)
            width = max(width, filled[-1][0].stop)
            check_size(source, filled_rows, cells=0)
            if numbers[-1] * width > MOST_CELLS:
                raise InputError(
                    f"{source}, row {numbers[-1]}: with this row the sheet spans more than {MOST_CELLS:,} cells, "
                    "the limit. Remove what stands far from the table."
                )
            for positions, cell in filled:
                bottom = numbers[0] + int(cell.get(f"{_TABLE}number-rows-spanned", 1)) - 1
                right = positions[0] + int(cell.get(f"{_TABLE}number-columns-spanned", 1)) - 1
                if bottom > numbers[0] or right > positions[0]:
                    merges.append(Merge(numbers[0], positions[0], bottom, right))
                if text := _text_in_place_of_value(cell):
                    texts |= dict.fromkeys(product(numbers, positions), text)
        appearances[table.get(f"{_TABLE}name", "")] = (texts, merges)
    return appearances


def _repeated(elements: list[Element], kind: str, first: int) -> Iterator[tuple[range, Element]]:
    """Each element, with the rows or the columns that it stands for."""
    for element in elements:
        places = range(first, first + int(element.get(f"{_TABLE}number-{kind}-repeated", 1)))
        yield places, element
        first = places.stop


def _is_filled(cell: Element) -> bool:
    return bool(_shown(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"))


def _shown(cell: Element) -> str:
    return " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(_PARAGRAPH)).strip()


def _text_in_place_of_value(cell: Element) -> str:
    """For a percentage, an error or a missing result. Empty where the stored value says it all."""
    kind = cell.get(f"{_OFFICE}value-type")
    value = cell.get(f"{_OFFICE}value")
    shown = _shown(cell)
    if cell.get(f"{_TABLE}formula"):
        was_never_shown = cell.find(_PARAGRAPH) is None and kind is None
        is_placeholder = kind == "float" and not shown and float(value or 0) == 0
        if was_never_shown or is_placeholder:
            return UNCALCULATED
        if shown.startswith(("#", "Err:")):
            return shown
    if kind == "percentage" and value:
        return percent_text(100 * float(value))
    if kind == "float" and value and shown.endswith("%"):  # a format that only writes % after the number
        return percent_text(float(value))
    return "" if kind else shown


# DataFrames

_FRAME = "the DataFrame"  # as messages call it
_UNNAMED_LEVEL = re.compile(r"Unnamed: \d+_level_\d+")  # what pandas makes of an empty cell in a header on two rows


def read_frame(frame: pd.DataFrame) -> Page:
    """An index of distinct integers numbers the rows; otherwise they count from 0."""
    check_size(_FRAME, len(frame), frame.size)
    index_is_a_column = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    if index_is_a_column:  # it may hold a condition, a direction or the word 'Total'
        headers = ["index" if name is None else name for name in frame.index.names]
        frame = frame.reset_index(names=headers, allow_duplicates=True)
    if frame.index.dtype.kind in "iu" and frame.index.is_unique:
        numbers = [int(number) for number in frame.index]
    else:
        numbers = list(range(len(frame)))

    rows = []
    levels = frame.columns.nlevels
    for level in range(levels):
        names = [_UNNAMED_LEVEL.sub("", str(name)).strip() for name in frame.columns.get_level_values(level)]
        rows.append(Row(min(numbers, default=0) - levels + level, names))
    none_where_missing = frame.astype(object).where(frame.notna(), None)
    for number, values in zip(numbers, none_where_missing.to_numpy().tolist(), strict=True):
        rows.append(Row(number, [cell_text(value) for value in values]))
    return Page(_FRAME, [row for row in rows if any(row.cells)], is_frame=True)
