"""Leave out the rows that only sum up others, such as Total, Mean or SD. To fit one would invent a measurement.

A row is suspect if a cell names a statistic, or if its counts are the sums of those above it. It is a *certain*
summary, and is left out, if its name and its place allow nothing else, or if its numbers are that statistic of other
rows. Otherwise it is a *possible* one, and stays. Both get a caution.
"""

import math
import re
import statistics
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from repliswitch.measurements.cells import is_missing, looks_numeric, rough_value, words_of
from repliswitch.measurements.names import COUNTS, LABEL, VALUES
from repliswitch.measurements.sheet import Row, Sheet, rows_text

_ROUNDING = 0.02  # relative; a summary may have been worked out before the other rows were rounded
_MOST_ROWS_SUMMED = 200  # the nearest ones, so that a long table is not gone through for each of its rows
_LONGEST_SUMMARY = 4  # words, as in 'mean of all clones'. A longer label is a remark
_PROSE = {"medium", "media", "note", "notes", "comment", "comments", "remark", "remarks"}  # headers; SD is a medium
_SUMS_AND_MEANS = ("sum", "mean", "median")  # these can stand for a measurement, unlike a spread

# The kinds of statistic, with the words for each.
_STATISTICS = {
    "sum": "total|totals|subtotal|sum|summe|gesamt|σ",
    "mean": "mean|means|average|avg|ave|geomean|mittelwert|moyenne",
    "median": "median",
    "spread": "stdev|stddev|std|std dev|st dev|standard deviation|standard error|std err|stderr|sem|s e m|variance|cv",
    "other": "p value|fold change|ratio|slope|r squared",
}
# These are also names of media, strains and samples: SD is synthetic defined medium.
_POSSIBLE_STATISTICS = {
    "sum": "all|overall|pooled|combined",
    "spread": "sd|s d|se|s e|error",
    "extreme": "min|max|minimum|maximum",
    "count": "n|count",
}
_ONLY_A_STATISTIC = re.compile(  # Grand total, Mean ± SD
    rf"(?:grand |weighted |overall |geometric )?(?:{'|'.join(_STATISTICS.values())})(?: s ?d| s ?e(?: ?m)?)?"
)


class _Statistic(NamedTuple):
    """A cell that names one."""

    position: int
    text: str
    kind: str  # as `statistic_in` gives it


_Named = dict[int, _Statistic]  # by row number. Any other row with values is *plain*


def leave_out_summaries(sheet: Sheet) -> list[str]:
    """Takes the certain ones out of the sheet's rows, and returns the cautions."""
    named = {row.number: found for row in sheet.rows if (found := _statistic_of(row, sheet))}
    plain = [row for row in sheet.rows if row.number not in named and _values(row, sheet)]
    certain, possible = _among_plain_rows(sheet, named, plain) if plain else _among_statistics(sheet, named)
    sheet.drop_rows(certain)

    cautions = []
    for rows, message in (
        (certain, "left out {}, as a summary of other rows{}."),
        (possible, "{} may only sum up others{}, but is read as a measurement. If it is a summary, start it with #."),
    ):
        if not rows:
            continue
        example = f" ('{named[rows[0].number].text}')" if rows[0].number in named else ""
        caution = f"{sheet.source}: {message.format(rows_text(row.number for row in rows), example)}"
        positions = {named[row.number].position for row in rows if row.number in named}
        if labels := sorted(positions & set(sheet.labels)):
            caution += f" If these are only names, write {sheet.line({LABEL: labels})}"
        cautions.append(caution)
    return cautions


def _among_plain_rows(sheet: Sheet, named: _Named, plain: list[Row]) -> tuple[list[Row], list[Row]]:
    """The certain and the possible summaries. One may be of its group, of the rows labelled like it, or of all."""
    certain: list[Row] = []
    possible = []
    measurements: list[Row] = []  # the plain rows so far
    group: list[Row] = []  # the last run of them
    group_has_ended = False
    is_past_plain_rows = False
    previous = None
    for row in sheet.rows:
        if statistic := named.get(row.number):
            is_evident = _is_evident(statistic, sheet, is_past_plain_rows)
            follows_summary = bool(certain) and certain[-1] is previous  # the SD under a Mean
            groups = (group, plain, _alike(row, plain, statistic.position))
            if is_evident or follows_summary or any(_agrees(row, statistic.kind, rows, sheet) for rows in groups):
                certain.append(row)
            else:
                possible.append(row)
            group_has_ended = True
        elif _values(row, sheet):
            if group_has_ended:
                group = []
            is_past_plain_rows = row is plain[-1]
            if is_past_plain_rows:
                is_summary = any(_sums_up_unnamed(row, rows, sheet) for rows in (group, measurements))
            else:
                is_summary = _is_unnamed_subtotal(row, group, sheet)
            if not is_summary:
                measurements.append(row)
                group.append(row)
            elif any(_lacks_label(row, measurements[-1], position) for position in sheet.labels):
                certain.append(row)
            else:
                possible.append(row)
            group_has_ended = is_summary
        previous = row
    return certain, possible


def _among_statistics(sheet: Sheet, named: _Named) -> tuple[list[Row], list[Row]]:
    """Where every row names a statistic, the means and the sums are the measurements, but for a 'Grand total'."""
    rows = [row for row in sheet.rows if row.number in named]
    measurements = [row for row in rows if named[row.number].kind in _SUMS_AND_MEANS]
    of_groups = [row for row in measurements if not _is_only_a_statistic(named[row.number].text)]  # as 'wt total' is
    certain = []
    possible = []
    for row in rows:
        statistic = named[row.number]
        if statistic.kind not in _SUMS_AND_MEANS:
            if measurements or _is_evident(statistic, sheet, is_past_plain_rows=True):
                certain.append(row)
        elif of_groups and _is_only_a_statistic(statistic.text):
            if _agrees(row, statistic.kind, of_groups, sheet):
                certain.append(row)
            else:
                possible.append(row)
    return certain, possible


def statistic_in(label: str) -> str | None:
    """The kind of statistic that a short label mentions, as 'wt mean' does."""
    words = words_of(label)
    if len(words) > _LONGEST_SUMMARY:
        return None
    text = " ".join(words)
    for kind, pattern in _STATISTICS.items():
        if re.search(rf"\b(?:{pattern})\b", text):
            return kind
    for kind, pattern in _POSSIBLE_STATISTICS.items():
        is_within = kind in ("sum", "spread") and re.search(rf"\b(?:{pattern})\b(?! \d)", text)  # but not strain SD1
        if is_within or re.fullmatch(pattern, text):
            return kind
    return None


def _is_only_a_statistic(label: str) -> bool:
    """Whether it names a statistic and nothing else, in a word that has no other use."""
    return bool(_ONLY_A_STATISTIC.fullmatch(" ".join(words_of(label))))


def _statistic_of(row: Row, sheet: Sheet) -> _Statistic | None:
    """The first that the row names, in a label or in place of a parameter."""
    for position, cell in enumerate(row.cells):
        kind = statistic_in(cell) if cell and not looks_numeric(cell) else None
        if not kind or position in sheet.declared_labels:
            continue
        if position in sheet.labels:
            header = set(words_of(sheet.name(position)))
            if not header & _PROSE or _is_only_a_statistic(cell):
                return _Statistic(position, cell, kind)
        elif _values(row, sheet) and position not in sheet.positions("rate"):
            is_state = sheet.holds_shares and cell in sheet.names.states
            if not is_state:
                return _Statistic(position, cell, kind)
    return None


def _is_evident(statistic: _Statistic, sheet: Sheet, is_past_plain_rows: bool) -> bool:
    """Whether its name and its place make a row a summary, whatever its numbers are."""
    if statistic.position not in sheet.labels:  # it stands in place of a parameter
        return True
    return _is_only_a_statistic(statistic.text) and (is_past_plain_rows or statistic.kind not in _SUMS_AND_MEANS)


def _values(row: Row, sheet: Sheet) -> dict[int, float]:
    """Its rates, shares and counts, by position. A fraction is known by its denominator."""
    sizes = {}
    for position in sheet.positions(*VALUES, *COUNTS):
        cell = row.cell(position)
        size = rough_value(cell.partition("/")[2]) if _is_fraction(cell) else rough_value(cell)
        if size is not None:
            sizes[position] = size
    return sizes


def _is_fraction(cell: str) -> bool:
    return cell.replace("/", "", 1).replace(" ", "").isdecimal() and "/" in cell


def _alike(row: Row, rows: Sequence[Row], label: int) -> list[Row]:
    """Those that repeat the row's other words, or its first cell."""
    shared = [k for k, cell in enumerate(row.cells) if k != label and cell and (k == 0 or not looks_numeric(cell))]
    return [other for other in rows[:_MOST_ROWS_SUMMED] if all(other.cell(k) == row.cell(k) for k in shared)]


def _agrees(row: Row, kind: str, rows: Sequence[Row], sheet: Sheet) -> bool:
    """Whether each of the row's values is that statistic of the other rows, to the digits that it has."""
    others = [_values(other, sheet) for other in rows[-_MOST_ROWS_SUMMED:]]
    counts = sheet.positions(*COUNTS)
    for position, own in _values(row, sheet).items():
        sizes = [values[position] for values in others if position in values]
        if len(sizes) < 2:
            return False
        is_count = position in counts or _is_fraction(row.cell(position))
        last_digit = 1 if is_count else 10.0 ** int(Decimal(repr(own)).as_tuple().exponent)
        candidates = _statistics(kind, sizes, is_count)
        if not any(math.isclose(own, value, rel_tol=_ROUNDING, abs_tol=last_digit / 2) for value in candidates):
            return False
    return True


def _statistics(kind: str, sizes: list[float], is_count: bool) -> list[float]:
    """What a row of this kind may hold."""
    if kind == "sum":  # a pooled rate is about the mean
        return [sum(sizes)] if is_count else [sum(sizes), statistics.fmean(sizes)]
    if kind in _SUMS_AND_MEANS:
        return [statistics.fmean(sizes), statistics.median(sizes)]
    if kind == "spread":
        deviation = statistics.stdev(sizes)
        return [deviation, statistics.pstdev(sizes), deviation / math.sqrt(len(sizes))]
    if kind == "extreme":
        return [min(sizes), max(sizes)]
    return [len(sizes)] if kind == "count" else []


def _lacks_label(row: Row, above: Row, position: int) -> bool:
    return bool(above.cell(position)) and is_missing(row.cell(position))


def _is_unnamed_subtotal(row: Row, group: Sequence[Row], sheet: Sheet) -> bool:
    """Amid the rows, only counts that add up are evidence enough, and only if the row lacks the first label."""
    if not sheet.labels or not sheet.called(*COUNTS) or not 0 < len(group) <= _MOST_ROWS_SUMMED:
        return False
    return _lacks_label(row, group[-1], sheet.labels[0]) and _sums_up_unnamed(row, group, sheet)


def _sums_up_unnamed(row: Row, above: Sequence[Row], sheet: Sheet) -> bool:
    """Whether its counts are the sums of those above or, if it lacks their first cell, its rates are their means."""
    if len(above) < 2 or any(row.cell(position) for position in sheet.declared_labels):
        return False
    counts = sheet.positions(*COUNTS)
    if not counts:
        return 0 in sheet.labels and _lacks_label(row, above[-1], 0) and _agrees(row, "mean", above, sheet)
    own = _values(row, sheet)
    sums = {position: sum(rough_value(other.cell(position)) or 0 for other in above) for position in counts}
    return all(total > 0 and own.get(position) == total for position, total in sums.items())
