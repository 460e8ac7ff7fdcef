"""The tables in tests/cases/tables, with the estimates of k_sir2 that their tidy forms give."""

import hashlib

import pytest
from measurements.saving import GAIN, LOSS, check_holds, read_back, suggestions
from support import CASES, ROOT

import repliswitch as rs
from repliswitch.fitting.spec import parse_fit
from repliswitch.measurements.table import read_table

TABLES = CASES / "tables"
TWO_RATES = {"c_SIR": [0.12, 0.19], "rate": [0.079, 0.0155]}
READ = {
    "side_by_side.csv": {"transition": [LOSS, GAIN] * 2, "rate": [0.003, 0.11, 0.014, 0.78], "N": [12, 12, 14, 14]},
    "fractions.csv": {"transition": [LOSS, GAIN] * 2, "events": [16, 14, 9, 3], "divisions": [760, 185, 651, 813]},
    "plus_minus.csv": {"rate": [0.079, 0.05, 0.0155], "sigma": [0.006, 0.004, 0.002]},
    "merged_header.xlsx": {"N": [16, 16], "events": [9, 12], "divisions": [651, 700]},
    "nucleosomes.csv": {"N": [6, 8, 12, 16]},
    "replicate_columns.csv": {"c_SIR": [0.12] * 3 + [0.19] * 3, "rate": [0.079, 0.031, 0.04, 0.0155, 0.004, 0.008]},
    "literal_percent.xlsx": {"rate": [0.0077, 0.0054]},
    "loss_rate.tsv": TWO_RATES,
    "r_row_names.tsv": TWO_RATES,
    "clone_numbers.csv": TWO_RATES | {"clone": ["#1", "#2"]},
}


@pytest.mark.parametrize("name", READ)
def test_read_without_a_caution(name):
    check_holds(rs.read_measurements(TABLES / name, "hmr"), READ[name])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("stacked.csv", "row 5: a second table starts here, below the one in row 1"),
        ("uncalculated.xlsx", "row 2, column 'rate': holds a formula that was never calculated"),
    ],
)
def test_refused_for_the_true_reason(name, message):
    with pytest.raises(rs.InputError, match=message):
        rs.read_measurements(TABLES / name, "hmr")


def test_a_direction_column_is_refused_with_the_line_that_reads_it():
    with pytest.raises(rs.InputError, match="To read it so, write columns") as refusal:
        rs.read_measurements(TABLES / "direction_column.csv", "hmr")
    table = rs.read_measurements(TABLES / "direction_column.csv", "hmr", suggestions(str(refusal.value))[0])
    assert table.transition.tolist() == [LOSS, GAIN]


def test_a_sample_size_is_cautioned_and_can_be_made_a_label(tmp_path):
    _, (caution,) = read_back(TABLES / "sample_size.csv", tmp_path)
    assert suggestions(caution)[0] == {"N": None}
    fit = rs.fit("hmr", TABLES / "sample_size.csv", ["k_sir2"], columns={"N": None})
    assert fit.estimate.item() == pytest.approx(24.069, abs=5e-4)
    assert "N" not in rs.read_measurements(rs.read_measurements(TABLES / "sample_size.csv", "hmr", {"N": None}), "hmr")


def test_a_merged_header_keeps_the_locus_size():
    fit = rs.fit("hmr", TABLES / "merged_header.xlsx", ["k_sir2"])
    assert fit.estimate.item() == pytest.approx(16.700, abs=5e-4)


def test_a_total_is_left_out_with_a_notice():
    with pytest.warns(UserWarning, match="left out row 4, as a summary"):
        fit = rs.fit("hmr", TABLES / "total_row.csv", ["k_sir2"])
    assert (fit.lower.item(), fit.upper.item()) == pytest.approx((16.400, 22.181), abs=5e-4)


@pytest.mark.parametrize("path", sorted(ROOT.glob("resources/measurements/*")), ids=lambda path: path.name)
@pytest.mark.parametrize("model", ["hmr", "hmr_stochastic"])
def test_the_shipped_tables_get_no_caution(path, model):
    table, cautions = read_back(path, folder=None, model=model)
    assert cautions == []
    assert "Not read, as a comment: rows 1, 2, 3, 4." in table.attrs["reading"].splitlines()
    assert read_table(path, None).checksum == f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}"


def test_the_reading_says_which_rows_what_columns_and_which_direction():
    path = TABLES / "side_by_side.csv"
    assert rs.read_measurements(path, "hmr").attrs["reading"].splitlines() == [
        f"Read 4 measurements from {path}, rows 2, 3, under the header in row 1.",
        "Columns: 'N' is the number of nucleosomes; 'rate' is the rate per generation; "
        "'establishment' is the rate per generation (establishment).",
        "Carried as labels, and not as values: 'strain'.",
        "No direction is given, so 'rate' is taken to be loss (silent_to_active).",
    ]


def test_columns_serve_both_tables_of_a_fit(tmp_path):
    (tmp_path / "a.csv").write_text("Sir (nM),freq\n120,0.079\n190,0.0155\n")
    (tmp_path / "b.csv").write_text("size,Sir (nM),rate\n16,250,0.01\n")
    columns = {"c_SIR": "Sir (nM)", "rate": "freq", "N": "size"}
    entry = {"model": "hmr", "data": str(tmp_path / "a.csv"), "compare": str(tmp_path / "b.csv"), "free": ["k_sir2"]}
    fit = parse_fit(entry | {"columns": columns}, "fits.mine")
    assert fit.table.parameters["c_SIR"].tolist() == [0.12, 0.19]
    assert {name: column.item() for name, column in fit.compare.parameters.items()} == {"N": 16, "c_SIR": 0.25}
    assert fit.plain()["columns"] == columns
    with pytest.raises(rs.InputError, match=r"fits.mine.columns.N: unknown header 'sice'. Did you mean 'size'"):
        parse_fit(entry | {"columns": columns | {"N": "sice"}}, "fits.mine")
