"""Tell what each column is: first by the user's `columns`, then by our exact names, then by headers in other words.

Any other column is a label. So is one in other words that adds nothing to those before it, as 'Mean loss' does beside
its replicates. `checks` looks at every label, so none is dropped in silence; the end of this file has the signs that it
goes by.
"""

import re
from dataclasses import replace
from itertools import combinations

from repliswitch.errors import InputError, nearest
from repliswitch.measurements.cells import is_missing, looks_numeric, rough_value, words_of
from repliswitch.measurements.names import (
    ERRORS,
    LABEL,
    LOSS,
    MEASURED,
    OUTCOMES,
    RATE,
    SHARE,
    VALUES,
    Role,
    direction_words,
    names_shares,
)
from repliswitch.measurements.sheet import Column, Row, Sheet
from repliswitch.measurements.units import concentration_power, find_unit, rate_power, split_unit


def identify_columns(sheet: Sheet) -> None:
    """Sorts the sheet's columns into known ones and labels."""
    _trim_header(sheet)
    sheet.declared_labels = {k for k, header in enumerate(sheet.header) if split_unit(header)[1] == LABEL}
    mapped = _mapped_columns(sheet)
    _set_aside_cells_without_header(sheet, mapped)
    sheet.holds_shares = _holds_shares(sheet, mapped)

    own = []
    for position, role in _own_columns(sheet, mapped, sheet.holds_shares):
        is_mapped_elsewhere = any(role.is_same(other) for _, other in mapped)
        if is_mapped_elsewhere or sheet.names.forbids(role.name, role.transition):
            sheet.declared_labels.add(position)
        else:
            own.append(Column(position, role))
    own = [column for column in own if not _only_sounds_like_ours(sheet, column, own)]
    roles = [role for _, role in [*own, *mapped]]
    own = [column for column in own if not _gives_way(sheet, column, roles)]
    sheet.known = sorted([*mapped, *own], key=lambda column: column.position)

    used = {column.position for column in sheet.known}
    filled = {position for row in sheet.rows for position, cell in enumerate(row.cells) if cell}
    sheet.labels = [k for k, header in enumerate(sheet.header) if k not in used and (header or k in filled)]
    headers_alone = [sheet.header[position] for position in sheet.labels if position not in filled]
    if any(character.isdigit() for header in headers_alone for character in header):  # a note in the row of headers
        sheet.beside.insert(0, Row(sheet.header_rows[-1], headers_alone))
    _refuse_doubles(sheet)
    _fill_merged_cells(sheet)


def _trim_header(sheet: Sheet) -> None:
    """It ends with its last name, or with the last column that `columns` calls by its number."""
    named = max((count for count, header in enumerate(sheet.header, start=1) if header), default=0)
    widest_row = max((len(row.cells) for row in sheet.rows), default=0)
    width = max(named, min(sheet.names.widest_position(), widest_row))
    sheet.header = sheet.header[:width] + [""] * (width - len(sheet.header))


def _mapped_columns(sheet: Sheet) -> list[Column]:
    """The header may add to what the key says: its unit and, if no column gives one, its direction."""
    located = sheet.names.locate(sheet.header)
    maps_transition = any(role.is_one_of(["transition"]) for role, _ in located)
    has_transition = maps_transition or "transition" in map(str.lower, sheet.header)
    mapped = []
    for role, position in located:
        if role.is_one_of([LABEL]):
            sheet.declared_labels.add(position)
            continue
        own = sheet.names.own_role(sheet.header[position], shares=False)
        if role.is_one_of(MEASURED) and own and not role.transition and not has_transition:
            role = replace(role, transition=own.transition)
        mapped.append(Column(position, replace(role, unit=role.unit or sheet.unit(position))))
    return mapped


def _own_columns(sheet: Sheet, mapped: list[Column], shares: bool) -> list[Column]:
    """Those of which `columns` says nothing, and whose header we understand."""
    taken = {column.position for column in mapped} | sheet.declared_labels
    roles = {position: sheet.names.own_role(header, shares) for position, header in enumerate(sheet.header) if header}
    return [Column(position, role) for position, role in roles.items() if role and position not in taken]


def _set_aside_cells_without_header(sheet: Sheet, mapped: list[Column]) -> None:
    """In a text file they may be a sign that a row was split wrongly. In a workbook, a gap sets them apart."""
    width = len(sheet.header)
    longer = [row for row in sheet.rows if any(row.cells[width:])]
    suspect = [row for row in longer if sheet.page.delimiter or looks_numeric(row.cell(width))]
    if suspect:
        raise _no_header(sheet, suspect, mapped)
    if longer:
        sheet.beside = [Row(row.number, row.cells[width:]) for row in longer]
        sheet.rows = [Row(row.number, row.cells[:width]) for row in sheet.rows if any(row.cells[:width])]


def _no_header(sheet: Sheet, rows: list[Row], mapped: list[Column]) -> InputError:
    width = len(sheet.header)
    unnamed = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell and k >= width})
    first = next(position for position in unnamed if rows[0].cell(position))
    message = f"{sheet.source}, row {rows[0].number}, column {first + 1}: has a value but no header. "
    if sheet.page.delimiter == ",":
        message += "If commas are decimal marks here, separate the columns with semicolons. "
    own = _own_columns(sheet, mapped, shares=False)
    last = next((column for column in [*mapped, *own] if column.position == width - 1), None)
    if last and last.role.is_one_of(["rate"]):
        replicates = sheet.line({last.role.transition or "rate": [last.position, *unnamed]})
        message += f"For replicates of '{sheet.header[-1]}', write {replicates}. "
    return InputError(f"{message}Name the column or, for a label, write {sheet.line({LABEL: unnamed})}")


def _holds_shares(sheet: Sheet, mapped: list[Column]) -> bool:
    """Where every row has a rate, columns called state, cells and total describe those rates."""
    if any(role.is_one_of(SHARE.outcomes) for _, role in mapped):
        return True
    own = _own_columns(sheet, mapped, shares=True)
    found = [column for column in [*mapped, *own] if not sheet.names.forbids(column.role.name)]
    if not names_shares([column.role.name for column in found]):
        return False
    has_total = any(role.is_one_of(["total"]) for _, role in found)
    shares = [position for position, role in found if role.name == "share" or (role.name == "cells" and has_total)]
    rates = [position for position, role in found if role.is_one_of(RATE.outcomes)]
    for row in sheet.rows:
        has_share = any(looks_numeric(row.cell(position)) for position in shares)
        if has_share and all(is_missing(row.cell(position)) for position in rates):
            return True
    return not rates


def _only_sounds_like_ours(sheet: Sheet, column: Column, own: list[Column]) -> bool:
    """Whether it is an 'n' beside 'N', or has a header in other words and no numbers."""
    if sheet.header[column.position] == "n":
        return any(sheet.header[position] == "N" for position, _ in own)
    if not column.role.is_loose:
        return False
    texts = sheet.texts(column.position)
    if texts:
        return not any(looks_numeric(text) for text in texts)
    return not column.role.transition or sum(role.transition == column.role.transition for _, role in own) == 1


def _gives_way(sheet: Sheet, column: Column, roles: list[Role]) -> bool:
    """Whether a header in other words, such as 'Loss rate' or 'rate 2', is only a label beside those with `roles`."""
    role = column.role
    if not role.is_loose:
        return False
    same = [other for other in roles if role.is_same(other)]
    if not role.is_one_of(MEASURED):
        return role.is_copy or any(not other.is_loose for other in same)
    if role.is_copy:
        return False

    numbers = sorted(other.replicate for other in same if other.replicate is not None)
    has_unnumbered = any(other.replicate is None and not other.is_mean for other in same)
    if role.replicate is None:
        if role.is_mean and (numbers or has_unnumbered):  # it stands beside what it is the mean of
            return True
    elif has_unnumbered:  # rate, rate 2 and rate 3 are three replicates; but beside rate 1, rate may be their mean
        return numbers != list(range(2, len(numbers) + 2))
    elif role.is_bare_number and numbers != list(range(1, len(numbers) + 1)):  # rate 30 and rate 37
        return True
    return _adds_nothing_to_exact_names(sheet, column, roles)


def _adds_nothing_to_exact_names(sheet: Sheet, column: Column, roles: list[Role]) -> bool:
    role = column.role
    exact = {one.name for one in roles if one.is_one_of(OUTCOMES) and not one.is_loose and not one.is_mapped}
    if not exact:
        return False
    has_transition = any(other.is_one_of(["transition"]) for other in roles)
    if role.transition not in ("", LOSS) and not has_transition:
        power = rate_power(role.unit)
        sizes = [size for cell in sheet.texts(column.position) if (size := rough_value(cell)) is not None]
        could_be_rate = power is not None and (not sizes or min(sizes) * 10**power <= 1)
        return role.name == "rate" and not could_be_rate  # 'gain' is also a detector's setting
    if any(role.is_same(other) and not other.is_loose for other in roles):
        return True
    if role.name in ERRORS:
        return exact.isdisjoint(VALUES)
    return not (role.name == "divisions" and "events" in exact)


def _refuse_doubles(sheet: Sheet) -> None:
    """Measured columns may repeat a header, as replicates do. No other known column may."""
    for place, (position, role) in enumerate(sheet.known):
        where = sheet.header_place(position)
        if role.rivals:
            raise InputError(
                f"{where}: could mean two things ({', '.join([role.name, *role.rivals])}). Say which, as in "
                + sheet.line({role.rivals[0]: [position]})
            )
        for first, earlier in sheet.known[:place]:
            if not role.is_same(earlier):
                continue
            if not role.is_one_of(MEASURED) or _is_respelt(role, earlier, sheet.header[position], sheet.header[first]):
                raise InputError(f"{where}: is there twice. {_choice_of_one(sheet, role)}")
    if any(column.role.is_copy for column in sheet.called(*OUTCOMES)):  # c_SIR, rate, c_SIR.1, rate.1
        for position in sorted(set(sheet.labels) - sheet.declared_labels):
            copy = sheet.names.role_of(sheet.header[position])
            if copy and copy.is_parameter and copy.is_copy:
                raise InputError(f"{sheet.header_place(position)}: is there twice. {_choice_of_one(sheet, copy)}")


def _is_respelt(role: Role, earlier: Role, header: str, earlier_header: str) -> bool:
    """'Loss (%)' beside 'Loss rate' may be the same numbers again. Replicates are numbered, or headed alike."""
    if role.is_mapped or role.is_loose != earlier.is_loose:
        return False
    return header != earlier_header and role.replicate is None and earlier.replicate is None


def _choice_of_one(sheet: Sheet, role: Role) -> str:
    if role.is_one_of(MEASURED):
        same = sheet.positions_like(role)
        return (
            f"For replicates, write {sheet.line({role.name: same})}. "
            f"To read only the first, write {sheet.line({role.name: same[:1]})}"
        )
    firsts: dict[str, list[int]] = {}
    for position, other in sheet.known:
        firsts.setdefault(other.name, [position])
    line = sheet.line(firsts)
    return f"If two tables stand side by side, put their rows under one header. To read only the first, write {line}"


def _fill_merged_cells(sheet: Sheet) -> None:
    """A condition or a label that is merged down several rows holds for each. A measurement counts once."""
    measured = sheet.positions(*MEASURED)
    rows = {row.number: row for row in sheet.rows}
    last = max(rows, default=0)
    for merge in sheet.page.merges:
        if merge.left in measured or merge.top not in rows or is_missing(rows[merge.top].cell(merge.left)):
            continue
        for number in range(merge.top + 1, min(merge.bottom, last) + 1):
            if number in rows:
                rows[number].put(merge.left, rows[merge.top].cell(merge.left))


# Signs of what a label holds. They lead to a caution or a refusal, and never to a reading.

_CELLS_SAMPLED = 200  # enough to tell what kind of numbers a column holds

# These trade misspelt headers that slip through against honest labels that are refused.
_SHORTEST_NAME_AS_WORD = 4  # 'N' or 'low' may well be a word in a label's header
_SHORTEST_MISSPELT_NAME = 3  # a shorter name with one letter changed is simply another name
_LIKENESS = 0.75  # difflib's ratio for one wrong letter in four
_MOST_WORDS = 12  # of a header, in which to look for a name
_SEPARATORS = re.compile(r"[\W_]+")  # the '_' and the ' - ' of 'c_SIR - total'

# These see words, in lower case with single spaces.
HINTS = {
    "rate": r"rates?|freq\w*|prob\w*|los[st]\w*|switch\w*|establish\w*|gain\w*|fraction",
    "sigma": r"s ?d|s ?e(?: ?m)?|std\w*|stdev|\w*err(?:or)?s?|deviation|uncertainty|σ|sigma",
    "low": r"low|lower|lo|min|lcl|lwr",
    "high": r"high|upper|hi|max|ucl|upr",
    "events": r"events?|switch\w*|los[st]\w*|sector\w*|k",
}
_IDENTIFIERS = """
    strain clone colony culture isolate line genotype allele plasmid sample specimen replicate rep repeat experiment exp
    expt trial run batch plate well lane tube flask dish field movie position id no nr index row unnamed entry group set
    state year page figure fig table panel ref reference source pmid doi note comment
    total cell count colonies n od
"""
_TIMES = "generation passage day week hour time start"
_CONDITIONS = "nucleosome nuc size length locus sir conc concentration dose level"
_TARGET_WORDS = {"to", "final", "target", "daughter"}
SILENT_WORDS = "off|silent|silenced|repressed|closed|s"
ACTIVE_WORDS = "on|active|expressed|expressing|derepressed|open|a"
_NOT_LOSS = re.compile(r"\b(?:(?:re)?establish\w*|gain(?:s|ed)?|re ?silencing|active to silent|on to off)\b")


def hints_at(name: str, header: str, hints: dict[str, str] = HINTS) -> bool:
    return bool(re.search(rf"\b(?:{hints[name]})\b", " ".join(words_of(header))))


def error_named(header: str) -> str | None:
    """Which of our errors a header such as 'SEM' or 'upper CI' sounds like."""
    words = words_of(header)
    is_bound = len(words) == 1 or "ci" in words or "95" in words or hints_at("rate", header)
    for name in ("low", "high"):
        if is_bound and hints_at(name, split_unit(header)[0]):
            return name
    return "sigma" if hints_at("sigma", header) or "ci" in words or "±" in header else None


def names_identifier(header: str) -> bool:
    """Whether the numbers under this header name or count things, and are no condition of the model."""
    return "#" in header or _has_word(header, _IDENTIFIERS)


def names_time(header: str) -> bool:
    return _has_word(header, _TIMES)


def names_condition(text: str) -> bool:
    return _has_word(text, _CONDITIONS) and words_of(text)[:2] != ["sample", "size"]


def _has_word(text: str, listed: str) -> bool:
    known = listed.split()
    return any(word in known or word.removesuffix("s") in known for word in words_of(text))


def names_target(header: str) -> bool:
    """Whether states under this header would be those after a switch."""
    return not _TARGET_WORDS.isdisjoint(words_of(header))


def mentions_establishment(text: str) -> bool:
    return bool(_NOT_LOSS.search(" ".join(direction_words(text))))


def mentioned_parameter(sheet: Sheet, text: str) -> str | None:
    """The parameter, of those that are not columns, that a header or a title speaks of."""
    absent = sheet.absent_parameters
    words = set(words_of(text))
    concentrations = [name for name in absent if sheet.names.parameters[name].units == "µM"]
    has_unit = concentration_power(find_unit(text)[1]) is not None
    if concentrations and (has_unit or words & {"sir", "conc", "concentration", "dose"}):
        return concentrations[0]
    if "N" in absent and words & {"nucleosome", "nucleosomes", "nuc", "nucs", "histones", "size", "length", "locus"}:
        return None if words & {"sample", "colony", "cell"} else "N"
    return None


def near_miss(header: str, candidates: list[str]) -> str | None:
    """The candidate that a header respells ('cSIR'), holds among other words ('c_SIR_nM') or misspells ('c_SRI')."""
    name, _ = split_unit(header)
    bare_name = _bare(name)
    words = _SEPARATORS.split(name.lower())[:_MOST_WORDS]
    # Every run of neighbouring words, joined: c, sir and nm give c, csir, csirnm, sir, sirnm and nm.
    runs = {"".join(words[start:stop]) for start, stop in combinations(range(len(words) + 1), 2)}
    by_bare = {_bare(candidate): candidate for candidate in candidates}

    for bare, candidate in by_bare.items():
        is_distinctive = len(bare) >= _SHORTEST_NAME_AS_WORD or "nucleosomes" in words  # as in 'N nucleosomes'
        if bare == bare_name or (bare in runs and is_distinctive):
            return candidate

    if bare_name in ("date", "state"):  # near 'rate', but common labels
        return None
    long_enough = [bare for bare in by_bare if len(bare) >= _SHORTEST_MISSPELT_NAME]
    guess = nearest(bare_name, long_enough, cutoff=_LIKENESS)
    return by_bare[guess] if guess else None


def _bare(name: str) -> str:
    """Its letters and digits, in lower case."""
    return _SEPARATORS.sub("", name).lower()


def sizes_in(sheet: Sheet, position: int) -> list[float]:
    """Rough values of the column's first numbers."""
    texts = sheet.texts(position)[:_CELLS_SAMPLED]
    return [size for text in texts if (size := rough_value(text)) is not None]


def could_be_rates(sheet: Sheet, position: int) -> bool:
    unit = find_unit(sheet.name(position))[1]
    if concentration_power(unit) is not None:
        return False
    sizes = [size * 10 ** (rate_power(unit) or 0) for size in sizes_in(sheet, position)]
    return all(0 <= size <= 1 for size in sizes) and any(0 < size < 1 for size in sizes)


def could_be_states(sheet: Sheet, position: int) -> bool:
    states = {state.lower() for state in sheet.names.states}
    texts = {text.lower() for text in sheet.texts(position)}
    return bool(texts) and texts <= states
