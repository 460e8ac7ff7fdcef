"""A script: the bytes of an .xls or .ods workbook in, its values out as JSON. Its argument is the limit on cells.

It runs in a process of its own, because python-calamine aborts the process in which a damaged file makes it ask for too
much memory (https://github.com/tafia/calamine/issues/444). It imports nothing of ours, and so starts at once.
"""

import contextlib
import io
import json
import resource
import sys
from typing import Any

# Exit codes. Python's own are 1 and 2.
NOT_INSTALLED = 3
TOO_LARGE = 4

_MOST_MEMORY = 2**31  # bytes; several times what the largest table that we allow needs
_LARGEST_EXACT_WHOLE = 2**53


def main(most_cells: int) -> None:
    try:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
    except ImportError:
        sys.exit(NOT_INSTALLED)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(ValueError, OSError):  # the limit may be lower already, and macOS may refuse any
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = []
    cells = 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        cells += (last_row + 1) * (last_column + 1)
        if cells > most_cells:
            sys.exit(TOO_LARGE)
        rows = []
        for number, values in enumerate(sheet.to_python(skip_empty_area=False), start=1):
            if values.count("") < len(values):
                rows.append((number, [_plain(value) for value in values]))
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append({"title": about.name, "hidden": hidden, "rows": rows, "merges": sheet.merged_cell_ranges or []})
    json.dump(sheets, sys.stdout, default=str)


def _plain(value: Any) -> Any:
    """Strain 1 is stored as 1.0."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_EXACT_WHOLE:
        return int(value)
    return value


if __name__ == "__main__":
    main(int(sys.argv[1]))
