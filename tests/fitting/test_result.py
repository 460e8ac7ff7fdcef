"""What a fit's result says of its input, and its table."""

import pandas as pd
from support import TITRATION

import repliswitch as rs
from repliswitch.files import write_csv
from repliswitch.fitting.result import as_table


def test_labels_are_written_back_as_text(tmp_path):
    table = rs.read_measurements(TITRATION).assign(**{"=who/what": ["=1+1", "$x_", "@a", "-b"], "cost": list("abcd")})
    fit = rs.fit("hmr", table, ["k_sir2"])
    fit.to_netcdf(tmp_path / "fit.nc")
    write_csv(as_table(fit), tmp_path / "fit.csv")
    rows = pd.read_csv(tmp_path / "fit.csv").query("entry == 'row'")
    assert rows["'=who/what"].tolist() == ["'=1+1", "$x_", "'@a", "'-b"]
    assert rows["cost"].tolist() == list("abcd")
    assert (rows.residual.astype(float) < 0).any()


def test_a_fit_begins_by_saying_how_it_read_its_table():
    fit = rs.fit("hmr", TITRATION, ["k_sir2"], {"k_sas2": 0.9})
    assert fit.attrs["notes"].startswith(fit.attrs["reading"])
    first, *_, last = fit.attrs["reading"].splitlines()
    assert TITRATION.name in first
    assert last == "Kept at their defaults: N = 12, k_sil = 0.02, k_D = 12, V_max = 3.375, p_inherit = 0.5."


def test_it_says_which_value_a_compared_table_gets_for_a_column_that_it_lacks():
    fit = rs.fit("hmr", TITRATION, ["k_sir2"], compare=pd.DataFrame({"rate": [0.02]}))
    assert "It has no column c_SIR, so its rows are predicted at c_SIR = 0.25." in fit.attrs["reading"]
