"""Find the table on a file's pages: its header, its rows, and what stands around it.

1. Each of a page's first rows is scored by the names that it holds, and the best is the header.
2. Rows next to it may belong to the header too, and are joined to one name for each column.
3. The other rows are sorted into titles, comments, data and footnotes.
4. Tables that are stacked, or that lie on their side, are refused.

A text file goes through the first three with every delimiter, and the one that gives the best table wins.
`csv.Sniffer` does not know our headers, so a title or decimal commas can mislead it.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from repliswitch.errors import InputError
from repliswitch.measurements import text, workbooks
from repliswitch.measurements.cells import CLONE, is_missing, looks_numeric
from repliswitch.measurements.names import (
    ERRORS,
    LOSS,
    MEASURED,
    OUTCOMES,
    RATE,
    SHARE,
    VALUES,
    WITH_SHARES,
    ColumnMap,
    names_shares,
)
from repliswitch.measurements.sheet import AT_EVERY_SPACE, MOST_COLUMNS, Page, Row, Sheet, rows_text
from repliswitch.measurements.units import looks_like_unit, split_unit

_LINES_SAMPLED = 2_000  # to choose the delimiter: past any preamble, and quick to split six times
_ROWS_SAMPLED = 3  # to see whether the rows split as the header did; more than one, in case the first is odd
_ROWS_SEARCHED = 200  # for the header: room for a long preamble, without scoring every row of a long table
_MOST_ROWS_BELOW = 2  # that join the header: a row of names under a row of groups, and then a row of units
_SHORTEST_SENTENCE = 4  # words; fewer may well be the name of a strain

_FOOTNOTE_MARK = re.compile(r"[*†‡§¹²³]|(notes?|sources?|abbreviations?)\b", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # #N/A, #DIV/0!, #NAME?


class _Score(NamedTuple):
    """How surely a row is the header. Scores compare field by field."""

    names_measurement: bool = False
    is_exact: bool = False  # whether it does so by our very name, or by `columns`. A title may well be 'Loss rate'
    is_plain: bool = False  # and not a comment, in which numpy.savetxt writes the header
    exact_names: int = 0
    stands_on_numbers: bool = False
    known_names: int = 0


class _Header(NamedTuple):
    place: int  # among the page's rows
    row: Row
    score: _Score


def sheet_in_file(raw: bytes, path: Path, names: ColumnMap) -> Sheet:
    source = str(path)
    if workbooks.is_workbook(raw):
        return sheet_on_pages(workbooks.read_workbook(raw, source), source, names)
    lines = text.read_lines(raw, path)
    page = text.split(lines, _best_delimiter(lines[:_LINES_SAMPLED], names), source)
    if any(lines):
        text.check_quotes_are_closed(page, lines)
    sheet = sheet_on_pages([page], source, names)
    if page.is_split_at_spaces:
        _refuse_incomplete_rows(sheet)
    sheet.notes.cautions += text.garbled_text_cautions(sheet.rows, raw, source)
    return sheet


def sheet_on_pages(pages: Sequence[Page], source: str, names: ColumnMap) -> Sheet:
    """The table of the first page that has one. A header with our very names comes before one with others."""
    found = [(page, header) for page in pages if (header := find_header(page, names))]
    if not found:
        for page in pages:
            _refuse_if_on_its_side(page, names)
        raise InputError(
            f"{source}: no row is a header with a column 'rate', or the columns 'events' and 'divisions', above a row "
            "of numbers. Start the table with one, as in: c_SIR,rate"
        )
    page, header = max(found, key=lambda pair: _promise(*pair))
    if len(header.row.filled) > MOST_COLUMNS:
        raise InputError(f"{source}: has more than {MOST_COLUMNS} columns, the limit. Save the measurements alone.")
    sheet = _make_sheet(page, header, names)
    if header.row.has_numbers or not header.score.names_measurement:
        _refuse_if_on_its_side(page, names)
    _refuse_if_stacked(sheet)
    sheet.other_pages = [other for other in pages if other is not page]
    sheet.notes.cautions += page.cautions
    return sheet


def _promise(page: Page, header: _Header) -> tuple[bool, bool, bool]:
    """By this, the pages of a workbook are compared."""
    has_data = any(row.has_numbers for row in page.rows[header.place + 1 :])
    return has_data, header.score.is_exact, header.score.names_measurement


def _best_delimiter(lines: list[str], names: ColumnMap) -> str:
    """It splits the rows as it does the header, gives the best header, and leaves the most rows as wide as that."""
    merits = {}
    for delimiter in text.DELIMITERS:
        page = text.split(lines, delimiter, source="")
        header = find_header(page, names)
        if header is not None:
            sheet = _make_sheet(page, header, names)
            full_rows = sum(len(row.cells) == len(sheet.header) for row in sheet.rows)
            merits[delimiter] = (_splits_well(sheet), not _has_other_delimiter(sheet), header.score, full_rows)
    if not merits:  # there is no table, but the cells may still show why
        return max(text.DELIMITERS, key=lambda delimiter: sum(line.count(delimiter) for line in lines))
    return max(merits, key=lambda delimiter: merits[delimiter])


def _splits_well(sheet: Sheet) -> bool:
    width = len(sheet.header)
    lengths = [len(row.cells) for row in sheet.rows if row.has_numbers][:_ROWS_SAMPLED]
    if width == 1:
        return 1 in lengths and sheet.names.role_of(sheet.header[0]) is not None
    if not sheet.page.is_split_at_spaces:
        return any(1 < length <= width + 1 for length in lengths)
    pairs = [sheet.names.role_of(f"{first} {second}") for first, second in pairwise(sheet.header)]
    cuts_a_name = sheet.page.delimiter == AT_EVERY_SPACE and any(role and role.name == "rate" for role in pairs)
    return width in lengths and not _has_other_delimiter(sheet) and not cuts_a_name


def _has_other_delimiter(sheet: Sheet) -> bool:
    """Whether splitting at spaces has cut up a header such as 'c_SIR,loss rate'."""
    bare_names = [split_unit(cell)[0] for cell in sheet.header]
    return sheet.page.is_split_at_spaces and any(mark in name for name in bare_names for mark in ",;|")


# 1. The row of headers


def find_header(page: Page, names: ColumnMap) -> _Header | None:
    """The first of the rows with the best score. If none names a measurement, the widest row of words on numbers."""
    candidates = []
    plain_rows = 0
    for place, row in enumerate(page.rows):
        if not _is_comment(row, page):
            merit = _score(row, names, stands_on_numbers=_stands_on_numbers(page, place))
            candidates.append(_Header(place, row, merit))
            plain_rows += 1
        elif place < _ROWS_SEARCHED or _stands_on_numbers(page, place):
            bare = _without_hash(row, page)
            merit = _score(bare, names, is_plain=False)
            if merit.is_exact or (merit.names_measurement and _stands_on_numbers(page, place)):
                candidates.append(_Header(place, bare, merit))
        if plain_rows == _ROWS_SEARCHED:
            break
    if not candidates:
        return None

    best = max(candidates, key=lambda header: header.score)
    is_lone_cell = len(best.row.filled) <= 1 and not _stands_on_numbers(page, best.place)
    is_title = is_lone_cell and not best.score.is_exact  # 'Loss rate' above another row of words, or above nothing
    if best.score.names_measurement and not is_title:
        return best
    of_words = [one for one in candidates if _stands_on_numbers(page, one.place) and not one.row.has_numbers]
    return max(of_words, key=lambda header: (len(header.row.filled), header.score), default=None)


def _score(row: Row, names: ColumnMap, is_plain: bool = True, stands_on_numbers: bool = False) -> _Score:
    roles = list(names.roles_in(row.cells).values())
    measuring = [role for role in roles if role.is_one_of((RATE.value, *RATE.counts))]
    if names_shares([role.name for role in roles]):
        measuring += [role for role in roles if role.is_one_of(SHARE.outcomes)]
    else:  # 'state' and 'total' are then labels
        roles = [role for role in roles if role.name in names.parameters or role.name not in WITH_SHARES]
    could_be_cells = all(role.is_loose or role.transition for role in measuring)
    is_data = could_be_cells and row.has_numbers  # such as 'loss, 0.01'
    if not measuring or is_data:
        return _Score()
    numbers = [cell for cell in row.numbers if not names.role_of(cell)]
    is_mostly_words = 2 * len(numbers) < len(row.filled)
    return _Score(
        names_measurement=True,
        is_exact=is_mostly_words and any(not role.is_loose for role in measuring),
        is_plain=is_plain,
        exact_names=sum(not role.is_loose for role in roles),
        stands_on_numbers=stands_on_numbers,
        known_names=len(roles),
    )


def _stands_on_numbers(page: Page, place: int) -> bool:
    return any(row.has_numbers for row in page.rows[place + 1 : place + 2])


def _is_comment(row: Row, page: Page) -> bool:
    first = row.cells[0]
    return first.startswith("#") and not _SPREADSHEET_ERROR.match(first) and not page.is_frame


def _without_hash(row: Row, page: Page) -> Row:
    cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
    if page.is_split_at_spaces:  # in '# c_SIR rate' the # was split off as a cell, but it is no column
        cells = [cell for cell in cells if cell]
    return Row(row.number, cells)


# 2. Headers on several rows


def _join_header(page: Page, header: _Header, names: ColumnMap) -> tuple[list[str], range]:
    """The name of each column, and the places among the page's rows that the header takes.

    It may have a row of groups, a row of names and a row of units. `header` is either of the first two:

    c_SIR   Loss             Establishment
            rep 1   rep 2    rep 1   rep 2
    (nM)    (%)     (%)      (%)     (%)
    """
    joined = header.row
    first = last = header.place
    following = page.rows[last + 1 : last + 1 + _MOST_ROWS_BELOW]
    if page.is_split_at_spaces:  # these do not show which cell stands above which, except in a full row of units
        if following and len(following[0].cells) == len(joined.cells) and _holds_units(joined, following[0], names):
            return _join_units(joined, following[0]), range(first, last + 2)
        return joined.cells, range(first, last + 1)

    for below in following:
        if _is_comment(below, page):
            break
        if _holds_units(joined, below, names):
            joined = Row(below.number, _join_units(joined, below))
        elif _holds_names(joined, below, page, names):
            joined = Row(below.number, _join_names(joined, below.cells, page, names))
        else:
            break
        last += 1

    if first > 0 and not _is_comment(page.rows[first - 1], page):
        with_groups = _join_names(page.rows[first - 1], joined.cells, page, names)
        changes_a_name = any(new != old for new, old in zip_longest(with_groups, joined.cells, fillvalue=""))
        if changes_a_name:  # otherwise the row above is a title
            return with_groups, range(first - 1, last + 1)
    return joined.cells, range(first, last + 1)


def _holds_units(upper: Row, row: Row, names: ColumnMap) -> bool:
    """Whether all that the row has under known columns is units. Under a label it may have any word."""
    texts = {position: cell for position, cell in enumerate(row.cells) if not is_missing(cell)}
    units = {position for position, cell in texts.items() if looks_like_unit(cell)}
    has_value = any(looks_numeric(cell) and not cell.startswith("(") for cell in texts.values())  # (1) is a unit
    if not units or has_value:
        return False
    under_known = names.roles_in(upper.cells).keys() & texts.keys()
    if under_known:
        return under_known <= units
    return units == texts.keys()


def _holds_names(upper: Row, row: Row, page: Page, names: ColumnMap) -> bool:
    """Whether the row is more of the header above it, and not the first row of data."""
    has_group = _fills_a_gap(row, upper)  # the cell of a group leaves a gap above all its columns but the first
    ends_a_merge = any(merge.top < row.number == merge.bottom for merge in page.merges)  # c_SIR, merged over both rows
    if ends_a_merge and (has_group or not row.has_numbers):
        return True
    if row.has_numbers:
        return _numbers_replicates(upper, row, page) and _tells_more(upper, row, page, names)

    has_words_for_values = any(not is_missing(row.cell(place)) for place in names.positions_of(OUTCOMES, upper.cells))
    repeats_a_group = len(set(upper.filled)) < len(upper.filled)  # pandas writes it above each of its columns
    return has_words_for_values and (has_group or repeats_a_group or _tells_more(upper, row, page, names))


def _fills_a_gap(row: Row, other: Row) -> bool:
    """Whether the row has a cell where the other has none."""
    return any(cell and not other.cell(position) for position, cell in enumerate(row.cells))


def _numbers_replicates(upper: Row, row: Row, page: Page) -> bool:
    """Whether the row is the 1, 2, 3 under 'Loss rate'. Unlike a row of data, it has nothing under c_SIR."""
    numbers = row.numbers
    if numbers[:2] != ["1", "2"] or not all(number.isdecimal() for number in numbers):
        return False
    return page.is_frame or (_fills_a_gap(row, upper) and _fills_a_gap(upper, row))  # pandas leaves no gaps


def _tells_more(upper: Row, row: Row, page: Page, names: ColumnMap) -> bool:
    """Whether joining the row changes what we know of the columns, and leaves no known one unknown."""
    before = names.roles_in(upper.cells)
    after = names.roles_in(_join_names(upper, row.cells, page, names))
    return after != before and after.keys() >= before.keys()


def _join_units(upper: Row, units: Row) -> list[str]:
    """'c_SIR' above 'nM' is 'c_SIR (nM)'."""
    cells = []
    for position, name in enumerate(upper.cells):
        unit = units.cell(position)
        if name and not is_missing(unit) and looks_like_unit(unit):
            name = f"{name} ({unit.strip('()[]')})"
        cells.append(name)
    return cells


def _join_names(upper: Row, lower: list[str], page: Page, names: ColumnMap) -> list[str]:
    """One name for each column. The lower cell is its own name, and is kept unless the group above it is needed:

    group       own              name
    c_SIR       (empty)          c_SIR
    wt          rate, repeated   wt rate
    wt          rate             rate
    Loss        events           Loss events
    Loss (%)    rep 1            Loss rep 1 (%)
    """
    lower = lower + [""] * (len(upper.cells) - len(lower))
    names_values = bool(names.positions_of(OUTCOMES, lower))
    is_lone_first_cell = upper.filled == upper.cells[:1]
    if is_lone_first_cell and (names_values or lower[0]):
        return _under_title(upper.cells[0], lower, names)

    times = Counter(lower)
    has_transition = bool(names.positions_of(["transition"], lower))
    # Where the lower row names the values itself, only merged cells show that a group reaches past its first column.
    trusts_reach = not names_values or bool(page.merges)
    cells = []
    for position, (group, own) in enumerate(zip(_groups(upper, lower, page), lower, strict=True)):
        group_role = names.role_of(group)
        if not group or group == own:
            name = own
        elif not own:  # the upper cell is the whole name, unless it is a stray word in a row of data
            name = group if group_role or not upper.has_numbers else ""
        elif times[own] > 1:  # only their groups tell these columns apart
            name = _phrase(group, own, names)
        elif names.role_of(own):
            name = own if has_transition else _with_direction(group, own, names)
        elif group_role:  # 'rep 1' means nothing without the 'Loss' above it
            is_right_above = bool(upper.cell(position))
            reaches_here = trusts_reach and group_role.is_one_of(MEASURED)
            name = _phrase(group, own, names) if is_right_above or reaches_here else own
        else:
            name = own
        cells.append(name)
    return cells


def _under_title(title: str, lower: list[str], names: ColumnMap) -> list[str]:
    """A title counts only if it names a first column that has no name, or a direction other than the default."""
    role = names.role_of(title)
    if role is None:
        return lower
    if role.is_parameter and not lower[0]:
        return [title, *lower[1:]]
    if role.transition in ("", LOSS) or names.positions_of(["transition"], lower):
        return lower
    direction, _ = split_unit(title)
    return [_with_direction(direction, own, names) for own in lower]


def _with_direction(group: str, own: str, names: ColumnMap) -> str:
    """A measured column takes the direction and the unit of its group, unless `columns` says what it is."""
    role = names.role_of(own)
    if role is None or not role.is_one_of(MEASURED) or role.is_mapped:
        return own
    phrase = _phrase(group, own, names)
    return phrase if names.role_of(group) and names.role_of(phrase) else own


def _groups(upper: Row, lower: list[str], page: Page) -> list[str]:
    """That of each column. It reaches as far as it is merged or, if it is not, up to the next group or a gap."""
    merged_to = {merge.left: merge.right for merge in page.merges if merge.top <= upper.number <= merge.bottom}
    groups = []
    group = ""
    last = -1  # the position that the group reaches to
    for position, own in enumerate(lower):
        if upper.cell(position):
            group = upper.cell(position)
            last = merged_to.get(position, len(lower))
            if not own:  # a name that takes both rows heads no other column
                last = position
        elif not own or position > last:
            group = ""
        groups.append(group)
    return groups


def _phrase(group: str, own: str, names: ColumnMap) -> str:
    """The group's unit goes last. It is not that of a count, nor of a column with a unit of its own."""
    group_name, group_unit = split_unit(group)
    _, own_unit = split_unit(own)
    own_role = names.role_of(own)
    takes_unit = not own_unit and (own_role is None or own_role.is_one_of((*VALUES, *ERRORS)))
    if group_unit and takes_unit:
        return f"{group_name} {own} ({group_unit})"
    return f"{group_name} {own}"


# 3. The rows under the header, and those around the table


def _make_sheet(page: Page, header: _Header, names: ColumnMap) -> Sheet:
    """It refuses nothing, since a text file is tried with every delimiter."""
    cells, places = _join_header(page, header, names)
    sheet = Sheet(page, names, cells, [page.rows[place].number for place in places])
    for row in page.rows[: header.place]:  # an upper row of headers is among them, as it may say more than is used
        if _is_comment(row, page):
            sheet.comments.append(_without_hash(row, page))
        else:
            sheet.around.append(row)

    below = page.rows[places.stop :]
    # Clones such as #1 need a first column of labels. Among the labels 1, 2 and 4, #3 is a row that was put aside.
    may_be_clones = 0 not in names.roles_in(cells) and not any(row.cells[0].isdecimal() for row in below)
    for row in below:
        is_clone = may_be_clones and CLONE.fullmatch(row.cells[0]) and _fills_columns(row, sheet)
        if _is_comment(row, page) and not is_clone:
            sheet.comments.append(_without_hash(row, page))
        else:
            sheet.rows.append(row)

    footnotes = []
    while sheet.rows and _is_footnote(sheet.rows[-1], page):
        footnotes.append(sheet.rows.pop())
    sheet.around += reversed(footnotes)
    if _has_row_names(sheet):
        sheet.header = ["", *sheet.header]
        sheet.notes.findings.append("Each row has one cell more than the header, so the first is read as R's row name.")
    return sheet


def _fills_columns(row: Row, sheet: Sheet) -> bool:
    """Whether it is a row of the table, and not a remark such as '#2 was lost'."""
    fits = _hold_numbers([row], sheet.names.positions_of(MEASURED, sheet.header))
    return fits and row.has_numbers and not any(row.cells[len(sheet.header) :])


def _is_footnote(row: Row, page: Page) -> bool:
    first, *others = row.filled
    if page.is_split_at_spaces:
        return bool(_FOOTNOTE_MARK.match(first)) and not looks_numeric(row.cells[-1])
    if row.has_numbers:
        return False
    return bool(_FOOTNOTE_MARK.match(first)) or (not others and len(first.split()) >= _SHORTEST_SENTENCE)


def _has_row_names(sheet: Sheet) -> bool:
    """R's write.table gives them no header. A last column without a header looks much the same."""
    if not sheet.page.delimiter or not sheet.rows:
        return False
    if any(len(row.cells) != len(sheet.header) + 1 or not row.cells[-1] for row in sheet.rows):
        return False
    firsts = [row.cells[0] for row in sheet.rows]
    if len(set(firsts)) < len(firsts):
        return False

    numeric = _numeric_positions(sheet)
    if _hold_numbers(sheet.rows, [position + 1 for position in numeric]) and not _hold_numbers(sheet.rows, numeric):
        return True
    if all(row.cells[0].isdecimal() and row.number in sheet.page.quoted_first for row in sheet.rows):
        return True
    counts_rows = firsts == [str(number + 1) for number in range(len(firsts))]
    return counts_rows and len(firsts) > 1 and 0 in numeric and sheet.page.delimiter != ","  # 1,5 may be one number


def _numeric_positions(sheet: Sheet) -> list[int]:
    roles = sheet.names.roles_in(sheet.header)
    return [position for position, role in roles.items() if role.is_parameter or role.is_one_of(MEASURED)]


def _hold_numbers(rows: list[Row], positions: list[int]) -> bool:
    """Or nothing."""
    cells = (row.cell(position) for row in rows for position in positions)
    return all(looks_numeric(cell) or is_missing(cell) for cell in cells)


# 4. Layouts that are refused


def _refuse_if_on_its_side(page: Page, names: ColumnMap) -> None:
    for row, following in zip(page.rows, [*page.rows[1:], None], strict=False):
        name, *values = row.filled
        if not values or not all(looks_numeric(value) for value in values):
            continue
        role = names.role_of(name)
        heads_numbers = following is not None and looks_numeric(following.filled[0])
        if role and role.is_one_of(OUTCOMES) and not heads_numbers:
            raise InputError(
                f"{page.source}, row {row.number}: '{name}' has its values beside it, and no header above them. "
                "Turn the table, so that each column has a header and each row is a measurement."
            )


def _refuse_if_stacked(sheet: Sheet) -> None:
    """What sets two tables apart may be in no column. A header that is only repeated is skipped."""
    above = [row for row in sheet.around if row.number < sheet.header_rows[0]]
    for row, following in pairwise(above):
        if _heads_another_table(row, following, sheet.names):
            raise _stacked(sheet, row.number, sheet.header_rows[0])

    repeats = []
    for previous, row, following in zip(sheet.rows, sheet.rows[1:], sheet.rows[2:], strict=False):
        if row.has_numbers or not _is_another_header(row, following, sheet):
            continue
        is_repeat = all(name == cell for name, cell in zip_longest(sheet.header, row.cells, fillvalue=""))
        if not is_repeat or not previous.has_numbers:  # or a title stands between them
            raise _stacked(sheet, sheet.header_rows[0], row.number)
        repeats.append(row)
    if repeats:
        sheet.drop_rows(repeats)
        sheet.notes.cautions.append(
            f"{sheet.source}: the header stands again in {rows_text(row.number for row in repeats)}, and all rows are "
            "read as one table. If its parts differ in strain, condition or direction, add a column that says so."
        )


def _heads_another_table(row: Row, following: Row, names: ColumnMap) -> bool:
    """For a row above the header."""
    if row.has_numbers or not _score(row, names).names_measurement:
        return False
    is_wide_enough = len(row.filled) >= len(following.filled) - 1  # unlike a title. One column may lack a header
    values = names.positions_of(OUTCOMES, row.cells)
    return is_wide_enough and any(looks_numeric(following.cell(position)) for position in values)


def _is_another_header(row: Row, following: Row, sheet: Sheet) -> bool:
    """For a row without numbers, below the header. A row of data may lack them too, and still hold the word 'loss'."""
    names = sheet.names
    under_numeric = [cell for position in _numeric_positions(sheet) if not is_missing(cell := row.cell(position))]
    if len(under_numeric) > 1 and following.has_numbers:
        return True
    merit = _score(row, names)
    if merit.is_exact or merit.known_names > 1:
        return following.has_numbers or not any(map(is_missing, following.filled))
    return len(row.filled) > 1 and any(names.role_of(cell) for cell in under_numeric)


def _stacked(sheet: Sheet, first: int, second: int) -> InputError:
    return InputError(
        f"{sheet.source}, row {second}: a second table starts here, below the one in row {first}. Put all rows under "
        "one header, with a column for whatever sets the tables apart, or give each table a file of its own."
    )


def _refuse_incomplete_rows(sheet: Sheet) -> None:
    """Spaces cannot show an empty cell. A word that stands alone is a heading, and no value."""
    for row in sheet.rows:
        is_heading = len(row.cells) == 1 and not row.has_numbers
        if len(row.cells) != len(sheet.header) and not is_heading:
            values = "1 value" if len(row.cells) == 1 else f"{len(row.cells)} values"
            raise InputError(
                f"{sheet.source}, row {row.number}: has {values} under {len(sheet.header)} headers, and spaces "
                "do not show which is which. Write NA for a missing value, and put text with spaces in quotes."
            )
