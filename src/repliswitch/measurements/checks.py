"""Account for all that a table holds and that is not read, and for what may have been misread.

1. A label may be a measurement, a condition or a direction under a header that we do not know.
2. A column N may be a sample size.
3. A row may have no measurement.
4. Titles, footnotes, comments and other sheets may hold numbers, or give a condition, a unit or a direction.

Each of these gets a caution, which goes to the sheet's notes. Three are refused, as our reading is likely to be wrong:
a header that nearly matches one of our names, a label that holds only directions, and a direction as a heading.
"""

import math
import re
from pathlib import Path

from repliswitch.errors import InputError
from repliswitch.measurements import columns, guesses
from repliswitch.measurements.cells import looks_numeric, rough_value, starts_as_number, words_of
from repliswitch.measurements.layout import find_header
from repliswitch.measurements.names import (
    ARROW,
    COUNTS,
    ERRORS,
    ESTABLISHMENT,
    LABEL,
    LOSS,
    OUTCOMES,
    RATE,
    SHARE,
    STANDARD,
    SYNONYMS,
    VALUES,
    direction_words,
    key_for,
)
from repliswitch.measurements.rows import PARTNER, Record, line_for_direction
from repliswitch.measurements.sheet import Page, Row, Sheet, rows_text
from repliswitch.measurements.summaries import statistic_in
from repliswitch.measurements.units import concentration_power, find_unit

IGNORED = "is carried as a label, and the fit ignores it"  # a fit withdraws such a caution if `per` names the column
SOURCE_COLUMN = "column"  # the label that tells which of several replicate columns a measurement came from

# 1. Labels

_DATE_WORDS = {"date", "dates", "version", "id"}  # their numbers may have points, and still be names
_ROUNDING = 0.06  # relative; the most that a number loses when it is given to two digits
_MOST_CAUTIONS = 6  # about single labels; more would bury the fit's own
_TEXTS_SAMPLED = 200  # distinct ones, in which to look for a direction or a condition


def check_labels(sheet: Sheet) -> None:
    cautions = {}
    errors: dict[str, list[int]] = {}  # the labels that sound like each of our errors
    for position in sheet.labels:
        if position in sheet.declared_labels:
            continue
        header = sheet.name(position)
        texts = sheet.texts(position)
        numbers = [text for text in texts if looks_numeric(text)]
        _refuse_near_miss(sheet, position, has_numbers=bool(numbers))
        has_own_errors = any("±" in number for number in numbers)  # under 'mean ± SEM' stand values
        error = columns.error_named(header)
        if error and numbers and not has_own_errors:
            errors.setdefault(error, []).append(position)
            continue
        if 2 * len(numbers) >= len(texts) > 0:
            caution = _caution_about_numbers(sheet, position)
        else:
            caution = _caution_about_words(sheet, position)
        if caution:
            cautions[position] = f"{sheet.header_place(position)}: {caution}"

    sheet.notes.cautions += list(cautions.values())[:_MOST_CAUTIONS]
    if others := list(cautions)[_MOST_CAUTIONS:]:
        sheet.notes.cautions.append(
            f"{sheet.header_place()}: {len(others)} more columns get such a caution. "
            f"For labels, write {sheet.line({LABEL: others})}"
        )
    _check_unused_errors(sheet, errors)


def _refuse_near_miss(sheet: Sheet, position: int, has_numbers: bool) -> None:
    """`transition` holds words, and all the other known columns hold numbers."""
    absent = [name for name in _absent_names(sheet) if (name != "transition") == has_numbers]
    meant = columns.near_miss(sheet.name(position), absent)
    if not meant or sheet.names.forbids(meant):
        return
    names = [meant]
    if meant == "transition":
        remedy = guesses.how_to_read_as_directions(sheet, position)
    elif meant in PARTNER and meant not in sheet.names.parameters:
        partner = PARTNER[meant]
        names.append(partner)
        guess = guesses.partner(sheet, partner, beside=position)
        if guess is None:
            remedy = f"It would need a column '{partner}' too"
        else:
            remedy = f"To read it so, write {sheet.line({meant: [position], partner: [guess]})}"
    else:
        remedy = f"To read it so, write {sheet.line(guesses.conditions(sheet) | {meant: [position]})}"
    raise InputError(
        f"{sheet.header_place(position)}: nearly matches '{meant}'. {remedy}. "
        f"For a label, write {sheet.line(dict.fromkeys(names))}"
    )


def _absent_names(sheet: Sheet) -> list[str]:
    """The known columns that the table could have, but does not. One without values has no use for their errors."""
    if sheet.holds_shares:
        ours = [*ERRORS, "generation"] if sheet.called(SHARE.value) else ["generation"]
    else:
        ours = [*STANDARD] if sheet.called(RATE.value) else [*RATE.counts, "transition"]
    present = {column.role.name for column in sheet.known}
    return [name for name in (*sheet.names.parameters, *ours) if name not in present]


def _caution_about_numbers(sheet: Sheet, position: int) -> str | None:
    """None for numbers that only name or count things, or that follow from what is read."""
    header = sheet.name(position)
    words = words_of(header)
    sizes = columns.sizes_in(sheet, position)
    as_label = sheet.for_a_label(position)

    if name := columns.mentioned_parameter(sheet, header) or _parameter_far_above(sheet, position):
        if sheet.names.forbids(name):
            return None
        return f"{IGNORED}. If it is {name}, write {sheet.line({name: [position]})}. {as_label}"
    if _DATE_WORDS & set(words) or not sizes or _follows_from_counts(sheet, position):
        return None
    is_optical_density = words[:1] == ["od"]
    if columns.could_be_rates(sheet, position) and not is_optical_density:
        if _reads_replicates(sheet) and statistic_in(header) in ("mean", "median"):
            return None
        line = sheet.line(guesses.further_measurement(sheet, position))
        return f"{IGNORED}. If it holds more measurements, write {line}. {as_label}"

    is_time = columns.names_time(header)
    if is_time and sheet.holds_shares and not sheet.called("generation"):
        return f"{IGNORED}. The shares are read as stationary; a time course needs 'start' and 'generation'. {as_label}"
    is_rate = columns.hints_at("rate", header)
    is_condition = columns.names_condition(header) or concentration_power(find_unit(header)[1]) is not None
    is_plain = columns.names_identifier(header) or is_time or _counts_up(sizes) or _are_row_names(sheet, position)
    if is_plain and not is_condition and not is_rate:
        return None
    varies = len(set(sheet.texts(position))) > 1
    if varies or is_rate or columns.hints_at("events", header) or sheet.names.role_of(header):
        return f"{IGNORED}. If it is a parameter or a measurement, give it our name under 'columns'. {as_label}"
    return None


def _parameter_far_above(sheet: Sheet, position: int) -> str | None:
    """For a column without a header: the parameter that a row higher up names in its place."""
    if sheet.header[position]:
        return None
    roles = [sheet.names.role_of(row.cell(position)) for row in sheet.around]
    return next((role.name for role in roles if role and role.is_parameter), None)


def _are_row_names(sheet: Sheet, position: int) -> bool:
    """R writes them first, in quotes and without a header."""
    return position == 0 and not sheet.header[0] and all(row.number in sheet.page.quoted_first for row in sheet.rows)


def _reads_replicates(sheet: Sheet) -> bool:
    """Side by side, or in a table that was tidied from such a one. Their mean and their spread then add nothing."""
    return sheet.has_replicates or SOURCE_COLUMN in sheet.header


def _counts_up(sizes: list[float]) -> bool:
    """Whether they are 1, 2, 3 and so on, in any order and any number of times."""
    distinct = sorted(set(sizes))
    return len(distinct) > 1 and distinct in (list(range(len(distinct))), list(range(1, len(distinct) + 1)))


def _follows_from_counts(sheet: Sheet, position: int) -> bool:
    """Whether it is a series' part over its whole, perhaps as a percentage."""
    for series in sheet.series:
        counts = [column.position for name, column in series.columns.items() if name in COUNTS]
        if len(counts) != 2:
            continue
        rows = [[rough_value(row.cell(place)) for place in (*counts, position)] for row in sheet.rows]
        pairs = [(part / whole, own) for part, whole, own in rows if part is not None and whole and own is not None]
        for scale in (1, 100):
            if pairs and all(math.isclose(scale * ratio, own, rel_tol=_ROUNDING) for ratio, own in pairs):
                return True
    return False


def _check_unused_errors(sheet: Sheet, errors: dict[str, list[int]]) -> None:
    """Labels such as SEM. They do not matter where counts, other errors or the replicates themselves are read."""
    is_weighted = sheet.called(*ERRORS) or not sheet.called(*VALUES)
    one_for_all_series = all(len(found) < max(2, len(sheet.series)) for found in errors.values())
    is_of_replicates = _reads_replicates(sheet) and one_for_all_series
    if not errors or is_weighted or is_of_replicates or any(sheet.names.forbids(name) for name in errors):
        return
    positions = sorted(position for found in errors.values() for position in found)
    names = ("low", "high") if "low" in errors and "high" in errors else ("sigma",)
    message = f"{sheet.header_place(positions[0])}: is carried as a label, and does not weight the fit. "
    if all(len(errors.get(name, ())) == len(sheet.series) for name in names):
        kind = "a standard error" if names == ("sigma",) else "an end of the 95% interval"
        message += f"If it is {kind}, write {sheet.line({name: errors[name] for name in names})}. "
    sheet.notes.cautions.append(message + sheet.for_a_label(*positions))


def _caution_about_words(sheet: Sheet, position: int) -> str | None:
    texts = list(dict.fromkeys(sheet.texts(position)))[:_TEXTS_SAMPLED]
    for text in texts:
        if name := _condition_in(sheet, text):
            return (
                f"{IGNORED}, though '{text:.60}' looks like a value of {name}. "
                f"Give {name} a column of numbers. {sheet.for_a_label(position)}"
            )
    role = sheet.names.own_role(sheet.name(position), sheet.holds_shares)
    numbers_with_words = [text for text in texts if starts_as_number(text) and not looks_numeric(text)]
    if role and numbers_with_words:
        return (
            f"{IGNORED}, since '{numbers_with_words[0]:.60}' is not a number. "
            f"To read it, move the text to a column of its own. {sheet.for_a_label(position)}"
        )
    if sheet.holds_shares and not sheet.called("start") and columns.could_be_states(sheet, position):
        return (
            "is carried as a label, and the shares are read as stationary. If it is the state that the cells were "
            f"sorted into, name it 'start', and add 'generation'. {sheet.for_a_label(position)}"
        )
    return _caution_about_directions(sheet, position, texts)


# In the header of a column of states.
_SOURCE_WORDS = {"from", "initial", "start", "starting", "source", "mother", "parent", "sorted"}
_STATE_WORDS = {"state", "phenotype"}  # these do not say whether it is the one before a switch, or after it

# These see words, in lower case with single spaces.
_STATE = f"(?:{columns.SILENT_WORDS}|{columns.ACTIVE_WORDS})"
_SOME_DIRECTION = re.compile(
    rf"""
      (?: loss | gain ) [ ] of [ ] (?: expression | repression | activity )
    | lost | losses | gained | gains | (?: re [ ]? )? establish\w* | est | estab
    | (?: de | re | un )? [ ]? (?: silencing | repression | activation ) | inactivation
    | forwards? | backwards? | reverse | fwd | rev
    | {_STATE} [ ] (?: to [ ] )? {_STATE} | (?: switch\w* | turn\w* | to ) [ ] {_STATE}
    """,
    re.VERBOSE,
)


def _direction_may_be_missed(sheet: Sheet) -> bool:
    """Not if each row gives its own, if the user says that none does, or if there are only shares."""
    is_given = sheet.called("transition") or sheet.names.forbids("transition")
    return not is_given and bool(sheet.called(*RATE.outcomes))


def _caution_about_directions(sheet: Sheet, position: int, texts: list[str]) -> str | None:
    """For a label that holds these texts. It is refused if each is a direction, and not all the one that is read."""
    if not _direction_may_be_missed(sheet) or len({one.transition for one in sheet.series}) > 1:
        return None
    taken = sheet.series[0].transition or LOSS
    if all(sheet.names.transition_in(text) == taken for text in texts):
        return None

    header = sheet.name(position)
    phrases = [tuple(direction_words(text)) for text in texts]
    are_directions = [words in sheet.names.phrases or _SOME_DIRECTION.fullmatch(" ".join(words)) for words in phrases]
    is_headed_so = header.lower().startswith("direction") or _names_other_states(sheet, position, texts, taken)
    if not any(are_directions) and not is_headed_so and not _hints_at_directions(header, texts):
        return None
    how = guesses.how_to_read_as_directions(sheet, position)
    remedy = f"{how}. For a label, write {sheet.line({'transition': None})}"
    if all(are_directions):
        raise InputError(f"{sheet.header_place(position)}: holds directions, but is not called 'transition'. {remedy}")
    return f"may give the direction, but is carried as a label: every row is read as {taken}. {remedy}"


def _names_other_states(sheet: Sheet, position: int, texts: list[str], taken: str) -> bool:
    """Whether it gives the state before or after a switch, as 'Initial state' does, and not always that of `taken`.

    A plain 'state' may be either. But if it has both states, some rows are of the other direction all the same.
    """
    header = sheet.name(position)
    words = set(words_of(header))
    is_target = columns.names_target(header)
    says_which = is_target or bool(_SOURCE_WORDS & words)
    if not all(re.fullmatch(_STATE, text.lower()) for text in texts):  # among them may be a model's third state
        return says_which and columns.could_be_states(sheet, position)
    are_silent = {bool(re.fullmatch(columns.SILENT_WORDS, text.lower())) for text in texts}
    implied = {ESTABLISHMENT if is_silent == is_target else LOSS for is_silent in are_silent}
    return implied != {taken} if says_which else bool(_STATE_WORDS & words) and len(implied) > 1


def _hints_at_directions(header: str, texts: list[str]) -> bool:
    """By an arrow, by a word among others, or by initials. A genotype may well be A->G, or a gain of function."""
    if {text.upper() for text in texts} in ({"L", "E"}, {"L", "G"}):
        return not columns.names_identifier(header)
    is_genotype = bool({"genotype", "strain", "allele", "mutation"} & set(words_of(header)))
    return not is_genotype and any(ARROW.search(text[1:-1]) or columns.mentions_establishment(text) for text in texts)


# 2. N is our number of nucleosomes, and in most published tables the size of a sample

_FEW_CULTURES = 5  # up to here, a sample is far likelier than a locus
_MANY_CULTURES = 10  # up to here it is likely enough, if the table has errors that came from a sample
_NEAR_DEFAULT = 1.5  # times the model's default: a lengthened locus
_MANY_CELLS = 5  # times the model's default: a count of cells or of colonies


def check_sample_size(sheet: Sheet, records: list[Record]) -> None:
    column = sheet.parameters.get("N")
    if column and not column.role.is_mapped and _may_be_sample_size(sheet, records):
        sheet.notes.cautions.append(
            f"{sheet.header_place(column.position)}: is read as N, the number of nucleosomes. If it is a sample "
            f"size, write {sheet.line({'N': None})}. If it is N, write {sheet.line({'N': [column.position]})}"
        )


def _may_be_sample_size(sheet: Sheet, records: list[Record]) -> bool:
    position, role = sheet.parameters["N"]
    if role.is_loose or role.unit.lower() == "nucleosomes":
        return False
    if sheet.header[position].startswith("n") or role.unit.lower() == "cells":
        return True
    sizes = {record.parameters["N"] for record in records}
    default = sheet.names.parameters["N"].default or max(sizes)
    if any(sizes == {model.parameters["N"].default} for model in sheet.names.models):  # then it changes nothing
        return False
    if all(record.quantity.part in record.measured for record in records):
        return all(record.parameters["N"] in record.measured.values() for record in records)  # it repeats a count

    has_errors = any(record.measured.keys() & {"sigma", "low"} for record in records)
    other_conditions = {tuple(value for name, value in record.parameters.items() if name != "N") for record in records}
    is_the_experiment = len(sizes) > 1 and len(other_conditions) == 1
    follows_values = position > min(sheet.positions(*OUTCOMES))
    if max(sizes) <= min(_FEW_CULTURES, default) or min(sizes) > _MANY_CELLS * default:
        return True
    if is_the_experiment:
        return follows_values and has_errors
    is_small = max(sizes) <= min(_MANY_CULTURES, default)
    if has_errors:
        return follows_values or is_small
    is_near_default = default in sizes or all(default < size <= _NEAR_DEFAULT * default for size in sizes)
    return follows_values and not is_near_default


# 3. Rows without a measurement


def check_unread_rows(sheet: Sheet, records: list[Record]) -> list[Row]:
    """Returns those that give no measurement at all, which may be headings."""
    read = {(record.row.number, record.series) for record in records}
    unread = []
    partly_read = []  # in these, an error or a whole has no outcome
    for row in sheet.rows:
        missed = [series for series in sheet.series if (row.number, series) not in read]
        if missed == sheet.series:
            unread.append(row)
        elif any(looks_numeric(row.cell(position)) for series in missed for position, _ in series.columns.values()):
            partly_read.append(row)
    if unread:
        sheet.notes.cautions.append(f"{sheet.source}: left out {_listed(unread)}, with no measured value stored.")
    if partly_read:
        sheet.notes.cautions.append(
            f"{sheet.source}: left out a part of {_listed(partly_read)}, which has no measured value."
        )
    return unread


def _listed(rows: list[Row]) -> str:
    return rows_text(row.number for row in rows)


# 4. What stands around the table

_LONGEST_REMARK = 1_000  # characters of a row that are searched
_DIGIT = re.compile(r"\d")
_CONDITION = re.compile(
    r"""
      \d [ ]? [munpµμ]M \b | [(\[] [munpµμ]?M [)\]] \W{1,4} \d   # 120 nM; (nM) 120
    | (?i: \d [ -]? nucleosome | \b (?: nucleosomes | locus [ ] size | sir ) [ :=]+ \d )
    """,
    re.VERBOSE,
)
_SCALE = re.compile(r"(?<![\d ])[ ]?%|^%|\bper ?cent|[×x] ?10[\^⁻−-]|\bper (?:10|hour|h\b|min|day)", re.IGNORECASE)
_CONCENTRATION_UNIT = re.compile(r"(?<!\d )\b[mnp]M\b")  # 'in nM', but not the '5 mM' of a recipe
_OTHER_ERROR = re.compile(r"(?:±|\+/-)\s*(?:\d+\s?%?\s*)?(?:s\.?d\b|st\w*\.? ?dev|ci\b|conf|range)", re.IGNORECASE)


def check_surroundings(sheet: Sheet, headings: list[Row]) -> None:
    """`headings` are the table's own rows that hold no measurement."""
    _check_numbers_outside(sheet)
    _check_other_pages(sheet)
    remarks = {f"row {row.number}": _text(row) for row in [*sheet.around, *sheet.comments, *sheet.beside, *headings]}
    if sheet.page.title:
        remarks["the sheet's name"] = sheet.page.title
    for place, text in remarks.items():
        if name := _condition_in(sheet, text):
            sheet.notes.cautions.append(
                f"{sheet.source}, {place}: '{text:.60}' looks like a value of {name}, but is not read. Give {name} a "
                f"column. If it is under 'parameters' already, or is something else, write {sheet.line({name: None})}"
            )
    _check_scale(sheet, remarks)
    _check_concentration_units(sheet, remarks)
    if _direction_may_be_missed(sheet):
        _refuse_directions_as_headings(sheet, headings)
        _check_assumed_loss(sheet, remarks)


def _text(row: Row) -> str:
    return " ".join(row.filled)[:_LONGEST_REMARK]


def _condition_in(sheet: Sheet, text: str) -> str | None:
    """The parameter to which a remark gives a value, as 'N = 16' or '120 nM Sir' does, unless it is a column."""
    text = text[:_LONGEST_REMARK]
    if not _DIGIT.search(text):
        return None
    absent = sheet.absent_parameters
    found = next((name for name in absent if re.search(rf"\b{re.escape(name)}(?: ?\(.*?\))?[ :=]+\.?\d", text)), None)
    if found is None and _CONDITION.search(text):
        found = columns.mentioned_parameter(sheet, text)
    return None if found is None or sheet.names.forbids(found) else found


def _check_numbers_outside(sheet: Sheet) -> None:
    notes = sheet.notes
    if hidden := [row for row in sheet.comments if _is_row_put_aside(row, sheet)]:
        notes.cautions.append(f"{sheet.source}: left out {_listed(hidden)}, as a row that starts with # is a comment.")

    around = [row for row in sheet.around if row.number not in sheet.header_rows]
    outside = [row for row in around if _could_be_data(row)]
    if sheet.page.is_split_at_spaces:  # there every word of a title is a cell
        outside = [row for row in outside if _is_half_numbers(row)]
    beside = [row for row in sheet.beside if row.has_numbers]
    for place, rows in (("outside", outside), ("beside", beside)):
        if rows:
            notes.cautions.append(
                f"{sheet.source}, {_listed(rows)}: numbers stand {place} the table "
                f"('{_text(rows[0]):.60}'), and are not read. Move any measurement or condition into it."
            )

    unread = {"a title or a note": around, "a comment": sheet.comments, "a note beside it": sheet.beside}
    notes.findings += [f"Not read, as {kind}: {_listed(rows)}." for kind, rows in unread.items() if rows]


def _could_be_data(row: Row) -> bool:
    """One whole number among words is a year or the number of a table."""
    numbers = row.numbers
    is_citation = len(numbers) == 1 and numbers[0].strip("().,").isdecimal() and len(row.filled) > 1
    return bool(numbers) and not is_citation


def _is_half_numbers(row: Row) -> bool:
    return 2 * len(row.numbers) >= len(row.filled)


def _is_row_put_aside(comment: Row, sheet: Sheet) -> bool:
    """Above the header most comments are prose, in which a comma or a space may set off any number."""
    if comment.number < sheet.header_rows[0]:
        return _could_be_data(comment) and _is_half_numbers(comment)
    rest = "".join(comment.cells[1:])
    return bool(_DIGIT.search(rest) if rest else _DIGIT.match(_text(comment)))


def _check_other_pages(sheet: Sheet) -> None:
    filled = [page for page in sheet.other_pages if page.rows]
    if filled:
        sheet.notes.findings.append(f"Sheets that are not read: {_titles(filled)}.")
    tables = []
    with_numbers = []
    for page in filled:
        header = find_header(page, sheet.names)
        if header and header.score.names_measurement and any(row.has_numbers for row in page.rows):
            tables.append(page)
        elif any(_could_be_data(row) or _condition_in(sheet, _text(row)) for row in page.rows):
            with_numbers.append(page)
    if tables:
        sheet.notes.cautions.append(
            f"{sheet.source}: {len(tables) + 1} sheets hold measurements, and only '{sheet.page.title}' is read, "
            f"not {_titles(tables)}. To fit them together, put them in one table."
        )
    if with_numbers:
        sheet.notes.cautions.append(
            f"{sheet.source}: only the sheet '{sheet.page.title}' is read, but numbers stand on "
            f"{_titles(with_numbers)} too. Move any measurement or condition into the table."
        )


def _titles(pages: list[Page]) -> str:
    return ", ".join(f"'{page.title}'" for page in pages)


def _check_scale(sheet: Sheet, remarks: dict[str, str]) -> None:
    """A title or a footnote may give the unit, or say what follows the ±."""
    values = sheet.called(*VALUES)
    cells = [row.cell(column.position) for column in values for row in sheet.rows]
    has_unit = any(column.role.unit for column in values) or any("%" in cell or "/" in cell for cell in cells)
    scaled = next((place for place, text in remarks.items() if _SCALE.search(text)), None)
    if values and scaled and not has_unit:
        key = key_for(values[0].role.name, values[0].role.transition)
        same = sheet.positions_like(values[0].role)
        sheet.notes.cautions.append(
            f"{sheet.source}, {scaled}: '{remarks[scaled]:.60}' may give a unit, but none is applied. "
            f"For percentages, write {sheet.line({f'{key} (%)': same})}. "
            f"If they are right, write {sheet.line({f'{key} (1)': same})}"
        )
    said = _OTHER_ERROR.search(" ".join([*sheet.header, *remarks.values()]))
    if said and any("±" in cell or "+" in cell[1:] for cell in cells):
        sheet.notes.cautions.append(
            f"{sheet.source}: says '{said[0]}', but the number after ± is read as one standard error. "
            "The intervals are right only if it is that."
        )


def _check_concentration_units(sheet: Sheet, remarks: dict[str, str]) -> None:
    """A title or a footnote may give the unit that the header of a concentration lacks."""
    for name, (position, role) in sheet.parameters.items():
        if role.unit or sheet.names.unit_of(role) != "µM":
            continue
        for place, text in remarks.items():
            if unit := _CONCENTRATION_UNIT.search(text):
                sheet.notes.cautions.append(
                    f"{sheet.source}, {place}: '{text:.60}' may give a unit, but {name} is read in µM. "
                    f"For {unit[0]}, write {sheet.line({f'{name} ({unit[0]})': [position]})}. "
                    f"For µM, write {sheet.line({f'{name} (µM)': [position]})}"
                )
                break


def _refuse_directions_as_headings(sheet: Sheet, headings: list[Row]) -> None:
    read_as = {one.transition or LOSS for one in sheet.series}
    for row in headings:
        if len(row.filled) > 1:
            continue
        text = _text(row)
        named = sheet.names.transition_in(text)
        if named is None and columns.mentions_establishment(text):
            named = ESTABLISHMENT
        if named and named not in read_as:
            raise InputError(
                f"{sheet.source}, row {row.number}: '{text:.60}' gives the rows below it another direction. Add a "
                "column 'transition' that says it in each row. If it does not, write "
                + sheet.line({"transition": None})
            )


def _check_assumed_loss(sheet: Sheet, remarks: dict[str, str]) -> None:
    """Where loss is only assumed, something nearby may speak of the way back."""
    series = sheet.series
    if not all(one.lacks_direction for one in series):
        return
    header = " ".join(sheet.name(column.position) for one in series for column in one.columns.values())
    texts = {"the header": header, **remarks}
    if not sheet.page.is_frame:
        texts["the file's name"] = Path(sheet.source).stem
    for place, text in texts.items():
        if columns.mentions_establishment(text):
            lines = [f"For {word}, write {line_for_direction(sheet, series, name)}" for word, name in SYNONYMS.items()]
            sheet.notes.cautions.append(
                f"{sheet.source}: every rate is read as loss, but {place} speaks of establishment ('{text:.60}'). "
                + ". ".join(lines)
            )
            return
