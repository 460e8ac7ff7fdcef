"""Tables in the shapes that labs publish. ' | ' ends a row."""

import io
import re

import pandas as pd
import pytest
from measurements.saving import GAIN, LOSS, check_holds, read_back, suggestions

import repliswitch as rs

BOTH = {"N": [12, 12], "transition": [LOSS, GAIN], "rate": [0.01, 0.2]}
COUNTED = {"N": [12, 12], "transition": [LOSS, GAIN], "events": [16, 14], "divisions": [760, 185]}
THREE = {"c_SIR": [0.12] * 3, "transition": [LOSS] * 3, "rate": [0.07, 0.08, 0.09]}
ONE = {"c_SIR": [0.12], "transition": [LOSS], "rate": [0.079]}
TWO = {"rate": [0.01, 0.03]}

CLEAN = {
    "N,Loss rate,Establishment rate | 12,0.01,0.2": BOTH,
    "LOSS,N,Gain | 0.01,12,0.2": BOTH,
    "N,rate of loss (%),rate of establishment [%] | 12,1,20": BOTH,
    "N,loss_rate,establishment_rate | 12,0.01,0.2": BOTH,
    "N,Loss.rate,Establishment.rate | 12,0.01,0.2": BOTH,
    "N,rate (loss),rate (establishment) | 12,0.01,0.2": BOTH,
    "N,silent → active,active_to_silent | 12,0.01,0.2": BOTH,
    "N,% loss of silencing,Silencing establishment per generation | 12,1,0.2": BOTH,
    "No. of nucleosomes,loss (×10^-3),establishment (per 100 divisions) | 12,10,20": BOTH,
    "N,Rate, | ,loss,establishment | 12,0.01,0.2": BOTH,
    ",Loss,Establishment | N,rate,rate | 12,0.01,0.2": BOTH,
    "N,loss,establishment | 12,0.01,NA | 12,,0.2": BOTH,
    "N,loss,sigma,establishment,sigma | 12,0.01,0.002,0.2,0.03": BOTH | {"sigma": [0.002, 0.03]},
    "N,establishment sigma,loss,establishment,loss_sigma | 12,0.03,0.01,0.2,0.002": BOTH | {"sigma": [0.002, 0.03]},
    "N,Loss rate ± s.e.m.,Gain (mean ± SEM) | 12,0.01 ± 0.002,0.2 ± 0.03": BOTH | {"sigma": [0.002, 0.03]},
    "N,loss events,loss divisions,establishment events,establishment divisions | 12,16,760,14,185": COUNTED,
    "N,Loss,,Establishment, | ,events,divisions,events,divisions | 12,16,760,14,185": COUNTED,
    "Table 1 | ,Loss,,Establishment, | N,divisions,events,divisions,events | 12,760,16,185,14": COUNTED,
    "N,Loss, | | ,events,divisions | 16,9,651": {"N": [16], "events": [9]},
    "c_SIR （nM）,rate | １２０,0.079": ONE,
    "c_SIR,rate,rate,rate | 0.12,0.07,0.08,0.09": THREE,
    "c_SIR,rate,rate2,rate3 | 0.12,0.07,0.08,0.09": THREE,
    "c_SIR,rate (%),rate (%).1,rate (%).2 | 0.12,7,8,9": THREE,
    "c_SIR,rate_1,rate_2,rate_3,mean,SD | 0.12,0.07,0.08,0.09,0.08,0.01": THREE,
    "c_SIR,Loss rep A,Loss rep B,Loss rep C,Mean loss | 0.12,0.07,0.08,0.09,0.08": THREE,
    "c_SIR,Loss rate (%),, | (nM),rep 1,rep 2,rep 3 | 120,7,8,9": THREE,
    "c_SIR,Loss rate,, | ,1,2,3 | 0.12,0.07,0.08,0.09": THREE,
    "events 2,events 1,divisions 1,divisions 2 | 2,1,100,200": {"events": [2, 1], "divisions": [200, 100]},
    "c_SIR,rate | nM,% | 120,7.9": ONE,
    "strain,c_SIR,Loss rate | ,[nM],per generation | wt,120,0.079": ONE,
    "c_SIR,Loss | ,rate | 0.12,0.079": ONE,
    "Loss rate | c_SIR,rate | 0.12,0.079": ONE,
    "Loss rate | | c_SIR,Switching rate | 0.12,0.079": ONE,
    "Table 2,Smith et al.,2019 | | ,c_SIR,rate | 1,0.12,0.079": ONE,
    "rate,c_SIR | 0.079,0.12 | | * mean of 3 cultures": ONE,
    "Establishment of silencing | c_SIR,rate | 0.12,0.079": ONE | {"transition": [GAIN]},
    "N,transition,Loss rate | 12,loss,0.01": {"transition": [LOSS]},
    "N,transition,rate | 12,Loss of silencing,0.01 | 12,gain,0.2": BOTH,
    "clone,rate | #1,0.01 | #12b,0.03": TWO | {"clone": ["#1", "#12b"]},
    "strain,medium,rate | a,YPD,0.01 | b,SD,0.03": TWO,
    "note,events,divisions | ok,1,400 | ok,3,400 | mean of 3,2,400": {"events": [1, 3, 2]},
    "genotype,rate | wt,0.01 | A->G,0.03": TWO,
    "Loss of silencing | nucleosomes,rate | H3K56Q,0.01 | wt,0.03": TWO,
    "sample size,rate | 500,0.01 | 300,0.03": TWO,
    "statistic,rate | mean,0.01 | mean,0.03": TWO,
    "strain,date,replicate,rate | 1,2024-01-02,1,0.01 | 7,20240103,2,0.03": TWO,
    "c_SIR,state,generation,total,rate | 0.1,silent,10,100,0.01 | 0.2,silent,20,300,0.03": TWO,
    "state,cells,total,rate | fed,10,100,0.01 | starved,20,300,0.03": TWO | {"cells": ["10", "20"]},
    "N,n,temperature,rate | 12,3,30,0.01 | 16,4,30,0.03": TWO | {"N": [12, 16]},
    "N,rate,sigma | 6,0.01,0.002 | 8,0.03,0.002": TWO,
    "rate,type | 0.01,loss | 0.03,loss": TWO,
    "events,divisions,Loss rate (%) | 14,185,7.6": {"events": [14], "Loss rate (%)": ["7.6"]},
    "state,share 1,share 2 | silent,0.8,0.7": {"share": [0.8, 0.7]},
    "State,Share | silent,30/100": {"cells": [30], "total": [100]},
    "strain,events,divisions | a,1,100 | ,2,100 | ,3,200 | b,1,100": {"events": [1, 2, 3, 1]},
    "from,Establishment rate | active,0.2": {"transition": [GAIN]},
    "c_SIR,Loss,Loss,Loss,Mean loss | 0.12,0.07,0.08,0.09,0.08": THREE,
    "c_SIR,rate | 0.12,0.079 | Grown with 5 mM nicotinamide": ONE,
}

# Each with words from its caution, and what is read all the same.
CAUTIONED = {
    "state,rate | silent,0.01 | active,0.03": ("may give the direction", TWO | {"state": ["silent", "active"]}),
    "strain,rate | a,0.01 | b,0.03 | Mean,0.02 | SD,0.014 | n,2": ("left out rows", TWO),
    "strain,rate | Average,0.02 | a,0.01 | b,0.03": ("as a summary", TWO),
    "strain,rate | a,0.01 | b,0.03 | Mean ± SD,0.02 ± 0.014": ("as a summary", TWO),
    "strain,rate | a,0.01 | b,0.03 | s.e.m.,0.01": ("as a summary", TWO),
    "strain,rate | a,0.01 | b,0.03 | ,0.02": ("as a summary", TWO),
    "strain,rate | a,0.01 | b,0.03 | | p-value,0.4": ("as a summary", TWO),
    "c_SIR,rate | 0.1,0.01 | 0.1,0.03 | mean,0.02": ("as a summary", TWO),
    "c_SIR,rate,note | 0.1,0.01, | 0.1,0.03, | ,0.02,AVERAGE": ("as a summary", TWO),
    "strain,stat,rate | a,mean,0.01 | a,SD,0.003 | b,mean,0.03 | b,SD,0.004": ("as a summary", TWO),
    "strain,rate | a1,0.01 | a2,0.03 | a mean,0.02 | b1,0.2 | b2,0.4 | b mean,0.3": (
        "as a summary",
        {"rate": [0.01, 0.03, 0.2, 0.4]},
    ),
    "strain,events,divisions | a,8,400 | b,8,360 | All clones,16,760": ("as a summary", {"events": [8, 8]}),
    "strain,events,divisions | a,8,400 | b,8,360 | ,16,760": ("as a summary", {"events": [8, 8]}),
    "strain,loss | a,8/400 | b,8/360 | Pooled,16/760": ("as a summary", {"events": [8, 8]}),
    "strain,events,divisions | a,8,400 | b,8,360 | yhteensä,16,760": ("may only sum up", {"events": [8, 8, 16]}),
    "strain,rate | a,0.01 | pooled,0.03": ("may only sum up", TWO),
    "c_SIR,rate | 0.1,0.01 | c_SIR,rate | 0.2,0.03": ("the header stands again", TWO),
    "Sir,freq | 0.2,0.3 | | c_SIR,rate | 0.12,0.079": ("numbers stand outside the table", ONE),
    "N = 16 | c_SIR,rate | 0.12,0.079": ("looks like a value of N", ONE),
    "c_SIR,rate | 0.12,0.079 | All strains have 16 nucleosomes": ("looks like a value of N", ONE),
    "Sir (nM),120 | | N,rate | 12,0.01 | 12,0.03": ("looks like a value of c_SIR", TWO),
    "condition,rate | 120 nM,0.01 | 190 nM,0.03": ("looks like a value of c_SIR", TWO),
    "Loss in percent | c_SIR,rate | 0.12,0.079": ("may give a unit", ONE),
    "c_SIR,rate (mean ± SD) | 0.12,0.079 ± 0.01": ("read as one standard error", ONE),
    "Table 2. Rates of establishment | c_SIR,rate | 0.12,0.079": ("speaks of establishment", ONE),
    "c_SIR,rate,temperature | 0.1,0.01,25 | 0.1,0.03,37": ("the fit ignores it", TWO),
    "N,loss,loss sigma,gain,gain sigma | 12,0.01,0.002,,0.03": ("left out a part", {"rate": [0.01]}),
    "c_SIR,rate,gain | 0.1,0.01,450 | 0.1,0.03,450": ("the fit ignores it", TWO),
    "strain,events,divisions | a total,8,400 | b total,9,360 | Grand total,17,760": ("left out", {"events": [8, 9]}),
    "strain,events,divisions | a,8,400 | a,9,360 | ,17,760 | b,1,100 | b,2,150 | ,3,250 | ,20,1010": (
        "left out rows",
        {"events": [8, 9, 1, 2]},
    ),
    "c_SIR,Loss rate,Reversion rate | 0.12,0.079,0.2": ("If it holds more measurements", ONE),
    "c_SIR,rate,sigma,Back (mean ± SEM) | 0.12,0.079,0.002,0.2 ± 0.03": ("If it holds more measurements", ONE),
    "c_SIR,Loss rate,Establishment rate | 0.12,0.079,0.2 (n=3)": ("'0.2 (n=3)' is not a number", ONE),
    "Nucleosomes (%),rate | 80,0.01 | 60,0.03": ("is carried as a label", TWO),
    "nucleosomes,rate | 12 nuc,0.01 | 16 nuc,0.03": ("'12 nuc' is not a number", TWO),
}

# Each with words from its refusal or caution, and what the first `columns` line of that makes of it.
SETTLED = {
    "Sir (nM),% switched | 120,7.9": ("has no column 'rate'", ONE),
    "Loss rate | Sir_nM,freq | 120,0.079": ("has no column 'rate'", ONE),
    "c_SIR,Switched | 0.12,7.9": ("has no column 'rate'", ONE),
    "c_SIR,re-establishment | 0.12,0.079": ("has no column 'rate'", ONE | {"transition": [GAIN]}),
    "c_SIR,rep1,rep2,rep3,mean | 0.12,0.07,0.08,0.09,0.08": ("has no column 'rate'", THREE),
    "c_SIR,rate 25,rate 30,rate 37 | 0.12,0.07,0.08,0.09": ("has no column 'rate'", THREE),
    "c_SIR,Loss rate,, | ,wt,mut: 1,mut [2] | 0.12,0.07,0.08,0.09": ("has no column 'rate'", THREE),
    "strain,switched,total | a,16,760": ("has no column 'rate'", {"events": [16], "divisions": [760]}),
    ",wt,,mut, | N,events,divisions,events,divisions | 12,1,100,5,200": ("no column", {"divisions": [100, 200]}),
    "Phenotype,Fraction | silent,0.8": ("has no column 'rate'", {"state": ["silent"], "share": [0.8]}),
    "c_SIR_nM,rate | 120,0.079": ("nearly matches 'c_SIR'", ONE),
    "[Sir] (nM),Loss rate | 120,0.079": ("nearly matches 'c_SIR'", ONE),
    "dose in nM,rate | 120,0.079": ("If it is c_SIR", ONE),
    "N,, | Counted by eye | ,events,divisions | 16,9,651": ("If it is N", {"N": [16]}),
    "locus size,rate | 6,0.01 | 8,0.03": ("If it is N", {"N": [6, 8]}),
    "rate,CI low,CI high | 0.1,0.05,0.2": ("nearly matches 'low'", {"low": [0.05], "high": [0.2]}),
    "rate,lower,upper | 0.1,0.05,0.2": ("nearly matches 'low'", {"low": [0.05], "high": [0.2]}),
    "N,loss,SEM,establishment,SEM | 12,0.01,0.002,0.2,0.03": ("does not weight", BOTH | {"sigma": [0.002, 0.03]}),
    "N,loss,establishment,sigma | 12,0.01,0.2,0.03": ("not clear which", BOTH | {"sigma": [0.03, 0.03]}),
    "loss events,gain events,divisions | 1,10,200": ("not clear which", {"divisions": [200, 200]}),
    "loss,divisions | 16,760": ("go together", {"events": [16]}),
    "events,N | 16,760": ("go together", {"divisions": [760]}),
    "state,share,start,gens | silent,0.5,active,4": ("go together", {"generation": [4]}),
    "events,divisions,Establishment rate | 14,185,0.0757": ("does not say its direction", {"transition": [GAIN]}),
    "N,process,rate | 12,Loss,0.01 | 12,Establishment,0.2": ("holds directions", BOTH),
    "N,switch,rate | 12,OFF->ON,0.01 | 12,ON->OFF,0.2": ("holds directions", BOTH),
    "N,event,rate | 12,derepression,0.01 | 12,silencing,0.2": ("holds directions", BOTH),
    "N,assay,rate | 12,silencing lost,0.01 | 12,silencing gained,0.2": ("may give the direction", BOTH),
    "N,kind,rate | 12,L,0.01 | 12,E,0.2": ("may give the direction", BOTH),
    "N,rate,silencing rate | 12,0.01,0.2": ("If it holds more measurements", BOTH),
    "N,Loss,,Gain, | ,Switches,Divisions,Switches,Divisions | 12,16,760,14,185": ("go together", COUNTED),
    "N,from,rate | 12,silent,0.01 | 12,active,0.2": ("may give the direction", BOTH),
    "N,transition,rate | 12,off to on,0.01 | 12,on to off,0.2": ("unknown transition", BOTH),
    "N,transition,Loss rate | 12,loss,0.01 | 12,gain,0.2": ("names another direction", BOTH),
    "N,rate,way back (re-establishment) | 12,0.01,0.2": ("If it holds more measurements", BOTH),
    "c_SIR,rate,second | 0.12,0.01,0.03": ("If it holds more measurements", TWO),
    "c_SIR,rate,Rate | 0.12,0.01,0.03": ("is there twice", TWO),
    "c_SIR,rate,c_SIR,rate | 0.12,0.079,0.2,0.01": ("is there twice", ONE),
    "c_SIR,rate,c_SIR.1,rate.1 | 0.12,0.079,0.2,0.01": ("is there twice", ONE),
    "c_SIR,rate (GFP) | 0.12,0.079": ("cannot convert from 'GFP'", ONE),
    "c_SIR (total),rate | 0.12,0.079": ("cannot convert from 'total'", ONE),
    "rate (x10^-3),sigma | 16,3": ("this has no unit", {"rate": [0.016], "sigma": [0.003]}),
    "c_SIR,N,rate,sigma | 0.12,6,0.079,0.01": ("If it is a sample size", ONE | {"N (label)": ["6"]}),
    "strain,N,rate | a,3,0.01 | b,4,0.03": ("If it is a sample size", TWO | {"N (label)": ["3", "4"]}),
    "strain,N,rate | a,760,0.01 | b,651,0.03": ("If it is a sample size", TWO),
    "c_SIR,rate,N | 0.1,0.01,20 | 0.2,0.03,25": ("If it is a sample size", TWO),
    "c_SIR,rate,n | 0.1,0.01,12 | 0.2,0.03,12": ("If it is a sample size", TWO),
    "N,Initial state,rate | 12,OFF,0.01 | 12,ON,0.2": ("may give the direction", BOTH),
    "N,to_state,rate | 12,active,0.01 | 12,silent,0.2": ("may give the direction", BOTH),
    "N,state,rate | 12,silent,0.01 | 12,active,0.2": ("may give the direction", BOTH),
    "N,Mother,rate | 12,silent,0.01 | 12,expressed,0.2": ("may give the direction", BOTH),
    "c_SIR,Loss rate,Loss (%) | 0.12,0.01,3": ("is there twice", TWO),
    "c_SIR,rate | 120,0.079 | Concentrations are given in nM": ("may give a unit", ONE),
    "rate,Lower 95% CI,Upper 95% CI | 0.1,0.05,0.2": ("does not weight", {"low": [0.05], "high": [0.2]}),
    "rate,low 95%,high 95% | 0.1,0.05,0.2": ("nearly matches 'low'", {"low": [0.05], "high": [0.2]}),
    "rate (%),low,high | 10,5,20": ("this has no unit", {"low": [0.05], "high": [0.2]}),
}

REFUSED = {
    "c_SIR,rate | 0.1,0.1 | | Sir,freq | 0.2,0.3": "a second table starts here",
    "c_SIR,N,rate | 0.1,16,0.1 | | rate,c_SIR | 0.2,0.3": "a second table starts here",
    "wt | c_SIR,rate | 0.1,0.1 | mut | c_SIR,rate | 0.2,0.3": "a second table starts here",
    "strain,loss | a,0.1 | | strain,establishment | a,0.3": "a second table starts here",
    "strain,Loss rate | a,0.1 | | strain,events,divisions | a,3,100": "a second table starts here",
    "c_SIR,rate | Loss, | 0.12,0.079 | Establishment, | 0.12,0.2": "gives the rows below it another direction",
    "c_SIR,rate | mg/ml, | 1,0.1": "cannot convert from 'mg/ml'",
    "c_SIR,Loss per hour | 1,0.1": "cannot convert from 'per hour'",
    "c_SIR,Loss rate | 0.12,0.2 (n=3)": "'0.2 (n=3)' is not a number",
}


@pytest.mark.parametrize("text", CLEAN)
def test_read_without_a_caution(each_way, tmp_path, text):
    for saved in each_way(text):
        table, cautions = read_back(saved, tmp_path)
        assert cautions == []
        check_holds(table, CLEAN[text])
        pd.testing.assert_frame_equal(rs.read_measurements(table, "hmr"), table, check_like=True)


@pytest.mark.parametrize("text", CAUTIONED)
def test_read_with_a_caution(each_way, tmp_path, text):
    words, expected = CAUTIONED[text]
    for saved in each_way(text):
        table, cautions = read_back(saved, tmp_path)
        assert words in " ".join(cautions)
        check_holds(table, expected)


@pytest.mark.parametrize("text", SETTLED)
def test_the_line_in_a_message_settles_it(each_way, tmp_path, text):
    words, expected = SETTLED[text]
    for saved in each_way(text):
        try:
            _, (message,) = read_back(saved, tmp_path)
        except rs.InputError as refusal:
            message = str(refusal)
        assert words in message
        table, cautions = read_back(saved, tmp_path, suggestions(message)[0])
        assert cautions == []
        check_holds(table, expected)


@pytest.mark.parametrize("text", REFUSED)
def test_refused_for_the_true_reason(each_way, tmp_path, text):
    for saved in each_way(text):
        with pytest.raises(rs.InputError, match=re.escape(REFUSED[text])):
            read_back(saved, tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        '"c_SIR" "rate"\n"4" 0.12 0.079\n',
        '"c_SIR","rate"\n"4",0.12,0.079\n',
        '"","c_SIR","rate"\n"4",0.12,0.079\n',
        "c_SIR\trate\nwt\t0.12\t0.079\n",
        "strain;c_SIR;rate\n1;wt;0,12;0,079\n",
    ],
)
def test_row_names(read, text):
    check_holds(read(text), ONE)


def test_row_names_that_do_not_count_up_are_a_plain_label(read):
    assert len(read('"c_SIR" "rate"\n"4" 0.12 0.079\n"17" 0.19 0.02\n')) == 2


def test_values_without_a_header_are_not_taken_for_row_names(read):
    with pytest.raises(rs.InputError, match="row 2, column 3: has a value but no header") as refusal:
        read("c_SIR\trate\n0.12\t0.07\t0.08\t0.09\n")
    with pytest.raises(rs.InputError, match="has a value but no header"):
        read("clone\trate\n1\t0.07\t0.01\n2\t0.08\t0.01\n")
    assert suggestions(str(refusal.value))[0] == {"rate": ["rate", "column 3", "column 4"]}


def test_a_frame_with_a_header_of_two_levels():
    text = "N,Loss,,Establishment,\n,events,divisions,events,divisions\n12,16,760,14,185\n"
    check_holds(rs.read_measurements(pd.read_csv(io.StringIO(text), header=[0, 1]), "hmr"), COUNTED)
    columns = pd.MultiIndex.from_tuples([("N", ""), ("rate", "loss"), ("rate", "establishment")])
    check_holds(rs.read_measurements(pd.DataFrame([[12, 0.01, 0.2]], columns=columns), "hmr"), BOTH)


def test_a_total_in_a_frames_index_is_left_out():
    frame = pd.DataFrame({"events": [8, 8], "divisions": [400, 360]})
    frame.loc["Total"] = frame.sum()
    with pytest.warns(UserWarning, match="as a summary"):
        assert len(rs.read_measurements(frame)) == 2


def test_a_direction_in_a_frames_index_is_not_dropped():
    parts = {word: pd.DataFrame({"N": [12], "rate": [rate]}) for word, rate in (("loss", 0.01), ("gain", 0.2))}
    with pytest.raises(rs.InputError, match="holds directions") as refusal:
        rs.read_measurements(pd.concat(parts))
    check_holds(rs.read_measurements(pd.concat(parts), None, suggestions(str(refusal.value))[0]), BOTH)


def test_a_frames_header_is_no_row():
    with pytest.raises(rs.InputError, match=r"^the DataFrame, column 'c_SIR \(kg\)': cannot convert"):
        rs.read_measurements(pd.DataFrame({"c_SIR (kg)": [1], "rate": [0.1]}))


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_a_bare_hash_is_an_empty_comment(read, delimiter):
    table = read("c_SIR,rate\n0.1,0.2\n#\n0.3,0.4\n".replace(",", delimiter))
    assert table.rate.tolist() == [0.2, 0.4]


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("strain,rate\n#mut,0.1\nwt,0.2\n", "left out row 2, as a row that starts with #"),
        ("N,rate\n#12,0.1\n16,0.2\n", "left out row 2, as a row that starts with #"),
        ("clone,rate\n#1,0.1\n2,0.2\n", "left out row 2, as a row that starts with #"),
        ("clone,rate\n#1 was lost,0.1\n#2,0.2\n", "left out row 2, as a row that starts with #"),
        ("#0.12,0.1\nc_SIR,rate\n0.2,0.2\n", "left out row 1, as a row that starts with #"),
    ],
)
def test_a_row_that_is_a_comment_gets_a_caution(read, content, notice):
    with pytest.warns(UserWarning, match=notice):
        assert len(read(content)) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.1,0.2\n0.3,0.4\n", "no row is a header with a column 'rate'"),
        ("c_SIR,0.1,0.2\nrate,0.3,0.4\n", "row 2: 'rate' has its values beside it"),
        ("", "no row is a header"),
    ],
)
def test_a_table_without_a_header_is_refused(check_refusal, content, message):
    check_refusal(content, message)
