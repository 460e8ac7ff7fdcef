"""Seeded: a table reads back the same however it is saved, and a mangled one is read or refused."""

import contextlib
import csv
import random
import subprocess
import sys

import pytest
from measurements.saving import GAIN, LOSS, WAYS, as_frame, as_ods, as_text, as_xlsx, check_holds, read_back
from support import CASES, ROOT, mangled

import repliswitch as rs

SAMPLES = [*sorted(CASES.glob("tables/*sv")), *sorted(ROOT.glob("resources/measurements/*"))]
WORKBOOKS = [*sorted(CASES.glob("tables/*.xlsx")), *sorted(ROOT.glob("tests/measurements/samples/*"))]
ODD_CELLS = [None, "", "rate", "loss", "Total", "#1", "nM", "±", "1/0", "1e999", "²", "N", "state", "cells", "sigma"]
ODD_CELLS += ["transition", "events", "(%)", "10^99999", "9" * 5000, "٣", True, float("inf"), -1, 0, 1e30, 0.5, 12]


def random_table(rng):
    """Its columns as they are written, and as they should be read."""
    size = rng.randint(1, 6)
    nanomolar = [rng.randint(50, 900) for _ in range(size)]
    thousandths = [rng.randint(1, 999) for _ in range(size)]
    directions = [rng.choice(["loss", "establishment"]) for _ in range(size)]
    strains = [rng.choice(["wt", "sir1 Δ", "a;b", 'the "old", one', "#7"]) for _ in range(size)]
    written = {rng.choice(["transition", "Transition"]): directions, "strain": strains}
    expected = {"transition": [LOSS if word == "loss" else GAIN for word in directions], "strain": strains}

    expected["c_SIR"] = [value / 1000 for value in nanomolar]
    written |= rng.choice([{"c_SIR": expected["c_SIR"]}, {"C_sir (nM)": nanomolar}])
    if rng.random() < 0.5:
        expected["rate"] = [value / 1000 for value in thousandths]
        percentages = [value / 10 for value in thousandths]
        powers = [f"{value} × 10^-3" for value in thousandths]
        written |= rng.choice([{"rate": expected["rate"]}, {"Rate (%)": percentages}, {"Switching rate": powers}])
    else:
        expected |= {"events": thousandths, "divisions": [1000] * size}
        fractions = [f"{value}/1000" for value in thousandths]
        written |= rng.choice([{"events": thousandths, "divisions": [1000] * size}, {"rate": fractions}])
    return written, expected


def random_rows(rng, written):
    headers = rng.sample(list(written), len(written))
    return [headers, *(list(row) for row in zip(*(written[header] for header in headers), strict=True))]


def save_somehow(rng, rows):
    way = rng.choice(["text"] * 6 + ["xlsx", "xlsx", "ods", "DataFrame"])
    if way == "DataFrame":
        return as_frame(rows)
    rows = rng.choice([[], [["Table S1. Switching at HMR"], [None]], [["# by A, B; and C"]]]) + rows
    if way != "text":
        margin = [None] * rng.randint(0, 2)
        return WAYS[way]([row if str(row[0]).startswith("# ") else margin + row for row in rows])
    return as_text(
        rows,
        delimiter=rng.choice(",;\t|"),
        decimal=rng.choice(".,"),
        encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
        newline=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_table_reads_back_the_same(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(25):
        written, expected = random_table(rng)
        table, cautions = read_back(save_somehow(rng, random_rows(rng, written)), tmp_path)
        assert cautions == []
        check_holds(table, expected)


@pytest.mark.parametrize("seed", range(2))
def test_a_stray_measurement_never_goes_unreported(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(25):
        written, expected = random_table(rng)
        rows = [[None] * 6, [None] * 6, *([*row, None, None] for row in random_rows(rng, written)), [None] * 6]
        empty = [(row, position) for row in rows for position, cell in enumerate(row) if cell is None]
        row, position = rng.choice(empty)
        row[position] = 0.0123
        with contextlib.suppress(rs.InputError):
            table, cautions = read_back(rng.choice([as_text, as_xlsx])(rows), tmp_path)
            assert cautions or len(table) > len(expected["strain"])


def is_read_or_refused(saved, folder):
    try:
        table, _ = read_back(saved, folder)
    except rs.InputError as refusal:
        return bool(str(refusal))
    return len(table) > 0


@pytest.mark.parametrize("seed", range(2))
def test_a_mangled_file_is_read_or_refused(tmp_path, seed):
    rng = random.Random(seed)
    for path in [*rng.choices(SAMPLES, k=60), *rng.choices(WORKBOOKS, k=4)]:
        assert is_read_or_refused(mangled(path.read_bytes(), rng), tmp_path)


@pytest.mark.parametrize("seed", range(2))
def test_a_table_with_odd_cells_is_read_or_refused(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(40):
        rows = random_rows(rng, random_table(rng)[0])
        rows.insert(rng.randint(0, 1), [rng.choice(ODD_CELLS) for _ in range(rng.randint(1, 6))])
        for row in rng.choices(rows, k=rng.randint(0, 3)):
            row[rng.randrange(len(row))] = rng.choice(ODD_CELLS)
        (save,) = rng.choices([as_text, as_frame, as_xlsx, as_ods], weights=[10, 10, 3, 1])
        assert is_read_or_refused(save(rows), tmp_path)


def test_the_reader_imports_no_heavy_library():
    code = "import sys, repliswitch.measurements.table; print({'pandas', 'openpyxl'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
