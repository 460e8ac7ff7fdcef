"""Text files and workbooks, however they were saved."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from measurements.saving import GAIN, LOSS, as_ods, as_xlsx, check_holds, read_back, suggestions

import repliswitch as rs

CLEAN = "c_SIR,transition,rate\n0.12,silent_to_active,0.079\n0.25,active_to_silent,0.0012\n"
SAVED = {
    "plain": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("c_SIR", "C_sir (µM)").replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'c_SIR,transition,rate\n"0,12",loss,"0,079"\n"0,25",establishment,"0,0012"',
    "spaces": "C_sir (µM) transition rate\n0.12 loss 7.9%\n0.25   establishment 1.2E-3\n",
    "title": 'Loss rate, "by" Sir; rate table\n# rate,c_SIR\n\n' + CLEAN,
    "a title that could be a header": "Loss rate\n" + CLEAN.replace(",", " "),
    "commented header": "# c_SIR transition rate\n0.12 loss 0.079\n0.25 establishment 0.0012\n",
    "blank rows and columns": CLEAN.replace("\n", ",,\n,,,,\n\n"),
    "case and spaces": " C_SIR , Transition ,RATE \n0.12, Loss ,0.079\n0.25,active to silent,0.0012\n",
    "spaces in a name": CLEAN.replace(",", "   ").replace("rate", "switching rate"),
    "empty rows to the end of a sheet": CLEAN + ",,\n" * 200_000,
    "units": "c_SIR [nM],transition,rate (% per generation)\n120,loss,7.9\n250,establishment,0.12\n",
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("model", ["hmr", None])
def test_reads_like_a_clean_file(read, clean_table, name, model):
    pd.testing.assert_frame_equal(read(SAVED[name], model), clean_table, check_exact=True)


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("rate,who\n0.2,Мора\n".encode("cp1251"), "read as Windows-1252"),
        ('strain,rate\n",0.1\n",0.2\n', "row 3: quotation marks draw the line above into one cell"),
    ],
)
def test_text_that_gets_a_caution(read, content, notice):
    with pytest.warns(UserWarning, match=notice):
        assert len(read(content)) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("c_SIR N rate\n0.1 0.05\n", "row 2: has 2 values under 3 headers"),
        ("rate c_SIR\n0.1 0.05\n0.2\n", "row 3: has 1 value under 2 headers"),
        ("rate\n" + "0.1\n" * 100_000, "has more than 100,000 rows"),
        ('rate,note\n0.1,"open\n0.2,x\n', "row 2: a quotation mark is never closed"),
    ],
    ids=lambda text: text[:30],
)
def test_text_that_is_refused(check_refusal, content, message):
    check_refusal(content, message)


SAMPLES = Path(__file__).parent / "samples"
ROWS = [["c_SIR", "rate"], [0.12, 0.079], [0.19, 0.0155]]


def test_workbook(tmp_path, clean_table):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in (
        ["Titration"],
        [],
        [None, "C_sir (nM)", "transition", "rate (%)"],
        [None, 120, "loss", 0.079],
        [None, "250", "establishment", 0.12],
    ):
        sheet.append(row)
    sheet["D4"].number_format = "0.0%"
    book.save(tmp_path / "rates.xlsx")
    table = rs.read_measurements(tmp_path / "rates.xlsx")
    pd.testing.assert_frame_equal(table, clean_table, check_exact=True)


def test_a_broken_workbook_is_refused(check_refusal):
    check_refusal(b"PK\x03\x04 broken", "not a readable xlsx")


def test_xls_with_merged_cells():
    table = rs.read_measurements(SAMPLES / "merged.xls", "hmr")
    expected = {"c_SIR": [0.12] * 3, "rate": [0.079, 0.1, 0.05], "transition": [LOSS, GAIN, LOSS]}
    check_holds(table, expected | {"strain": ["1", "1", "2"]})


def test_xls_does_not_tell_its_percentages():
    with pytest.raises(rs.InputError, match=r"whether 0\.079 is shown as 7\.9%") as refusal:
        rs.read_measurements(SAMPLES / "percent.xls")
    readings = [rs.read_measurements(SAMPLES / "percent.xls", None, line) for line in suggestions(str(refusal.value))]
    assert [table.rate.item() for table in readings] == [0.079, 0.00079]
    with pytest.warns(UserWarning, match="writes % after a number"):
        rs.read_measurements(SAMPLES / "literal_percent.xls")


def test_ods_with_percentages_merged_cells_and_formats_to_the_last_row():
    check_holds(rs.read_measurements(SAMPLES / "formatted.ods"), {"c_SIR": [0.12, 0.12], "rate": [0.079, 0.0077]})


@pytest.mark.parametrize(
    ("number_format", "rate"),
    [("0.0%", 0.5), ('0.0"%"', 0.005), ('0.0" %"', 0.005), (r"0.0\%", 0.005), ("0.0_%", 0.5), ('0.0" per gen"', 0.5)],
)
def test_a_cell_is_read_as_it_is_shown(read, number_format, rate):
    def edit(sheet):
        sheet["A2"].number_format = number_format

    assert read(as_xlsx([["rate"], [0.5]], edit)).rate.item() == rate


def test_formats_that_reach_to_the_end_of_the_sheet(read):
    def edit(sheet):
        sheet.column_dimensions["B"].number_format = "0.00"
        for number in range(1, 200):
            sheet[f"XFD{number}"].number_format = "0.00"
        sheet["A200"] = "Counted by eye, in one week"
        sheet["XFD1048576"].number_format = "0.00"

    assert len(read(as_xlsx(ROWS, edit))) == 2


def test_a_far_away_number_is_reported(read):
    def edit(sheet):
        sheet["XFD1048576"] = 0.5

    with pytest.warns(UserWarning, match="row 1048576: numbers stand beside the table"):
        assert len(read(as_xlsx(ROWS, edit))) == 2


def test_numbers_on_other_sheets_are_reported(tmp_path):
    def edit(sheet):
        sheet.parent.create_sheet("about").append(["Made in 2024"])
        sheet.parent.create_sheet("raw").append([0.12, 63, 800])
        hidden = sheet.parent.create_sheet("old", 0)
        hidden.sheet_state = "hidden"
        for row in ROWS[:2]:
            hidden.append(row)

    table, cautions = read_back(as_xlsx(ROWS, edit), tmp_path)
    assert len(table) == 2
    assert "only 'Sheet' is read, not 'old'" in cautions[0]
    assert "numbers stand on 'raw' too" in cautions[1]
    assert "Sheets that are not read: 'about', 'raw', 'old'." in table.attrs["reading"]


def test_a_label_that_is_merged_down_the_side_takes_no_row_away(read):
    rows = [["Experiment A", *ROWS[0]], [None, *ROWS[1]], [None, *ROWS[2]]]
    assert len(read(as_xlsx(rows, lambda sheet: sheet.merge_cells("A1:A3")))) == 2


@pytest.mark.parametrize("save", [as_xlsx, as_ods])
def test_decimal_commas_stored_as_text(read, check_refusal, save):
    table = read(save([["c_SIR", "rate"], ["1,250", "0,079"], [1.125, 0.05]]))
    check_holds(table, {"c_SIR": [1.25, 1.125], "rate": [0.079, 0.05]})
    check_refusal(save([["c_SIR", "rate"], ["1,250", 0.079]]), "'1,250' could hold a decimal mark")


def test_formulas_that_were_never_calculated(read, check_refusal):
    check_refusal(as_xlsx([*ROWS, [0.2, "=1/50"]]), "row 4, column 'rate': holds a formula that was never calculated")
    check_refusal(as_ods([*ROWS, [0.2, '<table:table-cell table:formula="of:=1/50"/>']]), "never calculated")
    assert read(as_xlsx([["events", "divisions", "rate"], [1, 50, "=A2/B2"]])).events.item() == 1


@pytest.mark.parametrize(("rows", "columns"), [(10**6, 1), (1, 10**9), (10**4, 10**4)])
def test_repeats_in_an_ods_file_are_limited(check_refusal, rows, columns):
    cell = f'<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="{columns}"/>'
    check_refusal(
        as_ods(ROWS, f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'), "limit"
    )


def test_an_archive_is_not_unpacked_past_the_limit(check_refusal):
    buffer = io.BytesIO(as_xlsx(ROWS))
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr("large", "")
        archive.getinfo("large").file_size = 250_000_000  # as the archive's directory will declare it
    check_refusal(buffer.getvalue(), "unpacks to more than 250 MB")


@pytest.mark.parametrize(
    ("shown", "message"),
    [
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        ("", "never calculated"),
    ],
)
def test_the_zero_that_ods_stores_for_a_failed_formula_is_no_rate(check_refusal, shown, message):
    attributes = 'office:value-type="float" office:value="0"'
    cell = f'<table:table-cell table:formula="of:=1/0" {attributes}><text:p>{shown}</text:p></table:table-cell>'
    check_refusal(as_ods([*ROWS, [0.2, cell]]), message)
