"""The numbers in cells, and the units in headers."""

import pytest


def test_counts_with_thousands_marks_and_labels(read):
    table = read("c_SIR;events;divisions;date;strain\n0,25;0;1.200;2024-01-02;=1+1\n0,3;7;12 000;;$x_\n")
    assert table.divisions.tolist() == [1200, 12000]
    assert table.strain.tolist() == ["=1+1", "$x_"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("c_SIR,rate\n0.1,0.1\n0.2,<0.01\n", "row 3, column 'rate': '<0.01' is not a number"),
        ("events\tdivisions\n5\t1,200\n", "row 2, column 'divisions': '1,200' could hold"),
        ("c_SIR (nM);events;divisions\n1.200;5;100\n", "'1.200' could hold"),
        ("c_SIR (nM);rate\n1.200;0,079\n120.5;0,1\n", "'1.200' could hold"),
        ("c_SIR (nM)\trate\tOD\n1.200\t7%\t0,5\n", "'1.200' could hold"),
        ("rate\n1.6 × 103\n", "is not a number"),
        ("rate\n10-3\n", "is not a number"),
        ("rate\n0.5 ± 0.1 × 10^-3\n", "could belong to both numbers, or to the error alone"),
        ("rate\n0.079 ± 5%\n", "could belong to both numbers, or to the error alone"),
    ],
)
def test_numbers_that_are_refused(check_refusal, content, message):
    check_refusal(content, message)


@pytest.mark.parametrize(
    "cell",
    ["1.6 × 10^-3", "1.6x10-3", "1.6·10⁻³", "1.6*10**-3", "1,6 × 10^(−3)", "1.6 X 10^{-3}", "0.16%", "16 × 10^-2 %"],
)
def test_powers_of_ten(read, cell):
    assert read(f"c_SIR\trate\n1\t{cell}\n").rate.item() == 0.0016


@pytest.mark.parametrize(
    "cell",
    [
        "0.0016 ± 0.0003",
        "0.0016±0.0003",
        "0,0016 +/- 0,0003",
        "1.6e-3 +- 3e-4",
        "0.0016 ± 3e-4",
        "(1.6 ± 0.3) × 10⁻³",
        "(1.6 ± 0.3)e-3",
        "1.6 ± 0.3 × 10^-3",
        "0.16 ± 0.03%",
        "0.16% ± 0.03",
        "0.16 % ± 0.03 %",
        "(0.16 ± 0.03)%",
    ],
)
def test_a_value_with_its_error(read, cell):
    table = read(f"c_SIR\trate\n1\t{cell}\n")
    assert (table.rate.item(), table.sigma.item()) == (0.0016, 0.0003)
    assert "In row 2, the number after ± is read as one standard error." in table.attrs["reading"]


@pytest.mark.parametrize("cell", ["16/1760", "16 / 1760", "16 of 1760", "16/1760 (0.9%)", "0.9% (16/1760)", "16/1 760"])
@pytest.mark.parametrize("header", ["rate", "Loss (%)"])
def test_a_fraction_gives_counts(read, header, cell):
    table = read(f"c_SIR\t{header}\n1\t{cell}\n")
    assert table.drop(columns=["c_SIR", "transition"]).to_dict("list") == {"events": [16], "divisions": [1760]}


def test_a_point_among_decimal_commas_marks_thousands(read):
    table = read("c_SIR (nM);rate\n1.200;0,079\n")
    assert table.c_SIR.item() == 1.2
    assert "decimal mark" in table.attrs["reading"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("c_SIR (mg/ml),rate\n1,0.1\n", "row 1, column 'c_SIR (mg/ml)': cannot convert"),
        ("c_SIR,rate (per hour)\n1,0.1\n", "cannot convert from 'per hour'"),
    ],
)
def test_units_that_are_refused(check_refusal, content, message):
    check_refusal(content, message)
