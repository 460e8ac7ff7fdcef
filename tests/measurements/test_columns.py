"""What each column is read as: by its header, or by `columns`."""

import re

import pytest
from measurements.saving import GAIN, LOSS, as_text, cells_of, check_holds, read_back, suggestions
from support import model_file

import repliswitch as rs


def test_a_condition_under_another_name_is_not_ignored_in_silence(read):
    with pytest.warns(UserWarning, match="the fit ignores it"):
        read("Sir level (nM),rate\n100,0.1\n200,0.01\n")


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("n,rate\n3,0.2\n", "is read as N"),
        ("c_SIR,rate,SEM\n0.1,0.2,0.01\n", "carried as a label"),
    ],
)
def test_headers_that_get_a_caution(read, content, notice):
    with pytest.warns(UserWarning, match=notice):
        assert len(read(content)) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("cSIR,rate\n0.1,0.1\n", "row 1, column 'cSIR': nearly matches 'c_SIR'"),
        ("c_SIR_nM,rate\n100,0.1\n", "nearly matches 'c_SIR'"),
        ("rate,direction\n0.1,establishment\n", "holds directions, but is not called 'transition'"),
        ("rate,transitions\n0.1,gain\n", "nearly matches 'transition'. To read it so, write"),
        ("rate,type\n0.1,on to off\n", "To read it so, check our guess at each direction"),
        ("rate,Rate\n0.1,0.1\n", "is there twice"),
        ("c_SIR,rate\n0,1,0,05\n", "row 2, column 3: has a value but no header"),
    ],
)
def test_headers_that_are_refused(check_refusal, content, message):
    check_refusal(content, message)


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("Sir (nM),Loss rate,N | 120,0.1,3", {"c_SIR": "Sir (nM)", "rate": "Loss rate", "N": None}, {"c_SIR": [0.12]}),
        ("Sir (nM),y | 120,0.1", {"c_SIR": "sir", "rate": "Y"}, {"c_SIR": [0.12]}),
        ("Sir,y | nM,% | 120,10", {"c_SIR": "Sir (nM)", "rate": "y"}, {"c_SIR": [0.12], "rate": [0.1]}),
        ("c_SIR,rate | 120,10", {"c_SIR (nM)": "c_SIR", "rate (%)": "rate"}, {"c_SIR": [0.12], "rate": [0.1]}),
        ("Establishment rate | 0.1", {"rate": "Establishment rate"}, {"transition": [GAIN]}),
        ("rate,sigma | 0.1,0.01", {"establishment": "rate"}, {"transition": [GAIN], "sigma": [0.01]}),
        ("up,down | 0.1,0.2", {"loss": "up", "establishment": "down"}, {"transition": [LOSS, GAIN]}),
        ("loss,establishment | 0.1,0.2", {"establishment": None}, {"rate": [0.1]}),
        ("rate,corrected | 0.1,0.2", {"rate": "corrected"}, {"rate": [0.2], "rate (label)": ["0.1"]}),
        ("nucleosomes,N,rate | 16,3,0.1", {"N": "nucleosomes"}, {"N": [16], "N (label)": ["3"]}),
        ("low,high,rate | 0.3,0.1,0.2", {"low": "high", "high": "low"}, {"low": [0.1], "high": [0.3]}),
        ("N,25,37 | 12,0.1,0.2", {"rate": [25, 37]}, {"rate": [0.1, 0.2], "column": ["25", "37"]}),
        ("gate,GFP-,events | silent,30,100", {"state": "gate", "cells": "GFP-", "total": "events"}, {"total": [100]}),
    ],
)
def test_mapped_headers(tmp_path, text, columns, expected):
    table, cautions = read_back(as_text(cells_of(text)), tmp_path, columns)
    assert cautions == []
    check_holds(table, expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Sir": "c_SIR"}, "columns: unknown name 'Sir'"),
        ({"rate": "frq"}, "columns.rate: unknown header 'frq'. Did you mean 'freq'?"),
        ({"rate": {"a": 1}}, "columns.rate: give a header of the table"),
        ({"rate": []}, "columns.rate: give a header of the table"),
        ("rate", "columns: expected entries"),
    ],
)
def test_bad_columns(tmp_path, columns, message):
    with pytest.raises(rs.InputError, match=re.escape(message)):
        read_back(b"Sir,freq\n0.1,0.2\n", tmp_path, columns)


def test_a_suggested_line_keeps_what_was_given(tmp_path):
    with pytest.raises(rs.InputError) as refusal:
        read_back(b"cSIR,y,N\n0.1,0.2,3\n", tmp_path, {"rate": "y", "N": None})
    assert suggestions(str(refusal.value))[0] == {"rate": "y", "N": None, "c_SIR": "cSIR"}


def test_a_models_parameter_may_be_called_like_one_of_our_columns(tmp_path):
    path = model_file(tmp_path)
    path.write_text(path.read_text().replace("k_a", "sigma").replace("k_m", "total").replace("k_d", "gain"))
    content = b"sigma,total,gain,rate\n3,4,0.5,0.1\n"
    with pytest.raises(rs.InputError, match="could mean two things") as refusal:
        read_back(content, tmp_path, model=path)
    table, _ = read_back(content, tmp_path, suggestions(str(refusal.value))[0], model=path)
    check_holds(table, {"sigma": [3], "total": [4], "gain": [0.5], "rate": [0.1]})
    table, _ = read_back(b"x,rate\n4,0.1\n", tmp_path, {"total": "x"}, model=path)
    check_holds(table, {"total": [4]})
