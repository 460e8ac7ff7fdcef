"""Fits in which a parameter has a value for each strain."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fitting.interfaces import fit_of
from scipy import stats
from scipy.optimize import minimize_scalar
from support import CASES, FORWARDS, LOSS, TITRATION, model_file, rate

import repliswitch as rs
from repliswitch.fitting.result import as_table

TWO_STRAINS = CASES / "tables/two_strains.csv"
BY_STRAIN = {"k_sir2": "strain"}
C_SIR = np.array([0.12, 0.14, 0.19, 0.26])


def loss(c_sir=C_SIR, **parameters):
    return rate("hmr", "analytic", LOSS, c_SIR=c_sir, **parameters)


def test_two_strains():
    fit = rs.fit("hmr", TWO_STRAINS, ["k_sir2"], per=BY_STRAIN, compare=pd.read_csv(TWO_STRAINS)[::-1])
    assert fit.parameter.values.tolist() == ["k_sir2[wt]", "k_sir2[mut]"]
    np.testing.assert_allclose(fit.estimate, [24.5, 15], rtol=1e-3)
    assert fit.combination.values.tolist() == ["k_sir2[mut]/k_sir2[wt]"]
    assert fit.combination_lower < 15 / 24.5 < fit.combination_upper
    assert fit.curve_name.values.tolist() == [f"{LOSS}, strain: wt", f"{LOSS}, strain: mut"]
    assert fit.row_series.values.tolist() == [0] * 4 + [1] * 4
    np.testing.assert_array_equal(fit.compare_predicted, fit.predicted[::-1])

    pooled = rs.fit("hmr", TWO_STRAINS, ["k_sir2"])
    assert fit.pooled_cost.item() == pytest.approx(pooled.cost.item())
    f_ratio = (pooled.cost - fit.cost) / (fit.cost / 6)
    assert fit.p_value.sel(per="k_sir2").item() == pytest.approx(stats.f.sf(f_ratio, 1, 6), rel=1e-6, abs=0)
    assert "The data need k_sir2 to differ by strain (F-test" in fit.attrs["estimates"]
    assert as_table(fit).set_index("name").estimate["p_value[k_sir2]"] == fit.p_value.item()
    assert json.loads(fit.attrs["config"])["per"] == BY_STRAIN
    assert "per" not in pooled.dims


def test_the_ratio_and_the_test_against_an_independent_likelihood():
    events = np.array([[31, 9], [26, 6], [36, 12]])
    table = pd.DataFrame({"N": [20, 35] * 3, "events": events.ravel(), "divisions": 500, "clone": [7, 7, 3, 3, 5, 5]})
    fit = rs.fit("linear", table.assign(transition=FORWARDS), ["c_a"], per={"c_a": "clone"})
    assert fit.combination.values.tolist() == ["c_a[3]/c_a[7]", "c_a[5]/c_a[7]"]

    def cost(c_a, clone):
        chances = stats.norm.sf((c_a - 0.2) * np.sqrt(np.array([20, 35]) / (c_a + 0.2)))
        return -2 * stats.binom.logpmf(events[clone], 500, chances).sum()

    def least(function):
        return minimize_scalar(function, bounds=(0.3, 0.8), options={"xatol": 1e-9}).fun

    apart = [least(lambda c_a, clone=clone: cost(c_a, clone)) for clone in range(3)]
    for ratio in (fit.combination_lower.values[0], fit.combination_upper.values[0]):
        rise = least(lambda c_a, ratio=ratio: cost(c_a, 0) + cost(ratio * c_a, 1)) - apart[0] - apart[1]
        assert rise == pytest.approx(stats.chi2.ppf(0.95, 1), rel=2e-3)
    rise = least(lambda c_a: sum(cost(c_a, clone) for clone in range(3))) - sum(apart)
    assert fit.p_value.item() == pytest.approx(stats.chi2.sf(rise, 2), rel=1e-5)
    assert "The data do not need c_a to differ by clone (likelihood-ratio test" in fit.attrs["notes"]


def test_six_strains_that_no_one_value_suits(tmp_path):
    truth = {"wt": 24.5, "sir1Δ": 5, "a/b [c]": 2000, "2": 100, "$x_": 400, "=1": 12}
    parts = []
    for strain, k_sir2 in truth.items():
        c_sir = C_SIR[1:3] * 24.5 / k_sir2
        parts.append(pd.DataFrame({"strain": strain, "c_SIR": c_sir, "rate": loss(c_sir, k_sir2=k_sir2)}))
    table = pd.concat(parts, ignore_index=True)
    fit = rs.fit("hmr", table.assign(sigma=0.05 * table.rate), ["k_sir2"], per=BY_STRAIN)
    assert fit.parameter.values.tolist() == [f"k_sir2[{strain}]" for strain in truth]
    np.testing.assert_allclose(fit.estimate, list(truth.values()), rtol=1e-5)
    assert fit.p_value == 0
    assert "no single value was found" in fit.attrs["notes"]
    fit.to_netcdf(tmp_path / "fit.nc")
    assert xr.load_dataset(tmp_path / "fit.nc").equals(fit)


@pytest.mark.slow
def test_two_parameters_by_different_columns():
    parts = [
        pd.DataFrame({"strain": strain, "medium": medium, "c_SIR": C_SIR, "rate": loss(k_sir2=k_sir2)})
        for strain, k_sir2 in (("wt", 24.5), ("mut", 18))
        for medium in ("rich", "poor")
    ]
    table = pd.concat(parts, ignore_index=True)
    fit = rs.fit("hmr", table.assign(sigma=1e-4), ["k_sir2", "k_D"], per={"k_D": "medium", "k_sir2": "strain"})
    assert fit.parameter.values.tolist() == ["k_sir2[wt]", "k_sir2[mut]", "k_D[rich]", "k_D[poor]"]
    np.testing.assert_allclose(fit.estimate, [24.5, 18, 12, 12], rtol=1e-4)
    assert fit.p_value.sel(per="k_D") > 0.99
    assert fit.p_value.sel(per="k_sir2") < 1e-10


def test_a_parameter_on_a_linear_scale_has_a_difference():
    table = pd.DataFrame({"strain": list("abab"), "events": [90, 30, 95, 28], "divisions": 10_000})
    fit = rs.fit("linear", table.assign(transition=FORWARDS), {"beta": [-1, 1]}, per={"beta": "strain"})
    assert fit.combination.item() == "beta[b] - beta[a]"
    assert fit.combination_estimate.item() == pytest.approx(np.diff(fit.estimate).item())
    assert fit.combination_lower < fit.combination_estimate < fit.combination_upper < 0


def test_one_label_is_the_plain_fit():
    fit = rs.fit("hmr", rs.read_measurements(TITRATION).assign(strain="wt"), ["k_sir2"], per=BY_STRAIN)
    assert fit.parameter.item() == "k_sir2[wt]"
    assert fit.estimate.item() == rs.fit("hmr", TITRATION, ["k_sir2"]).estimate.item()
    assert np.isnan(fit.p_value.item())
    assert "only one label" in fit.attrs["notes"]


def test_numbers_that_tell_the_strains_are_not_said_to_be_ignored(fit_with_cautions):
    table = {"temperature": [25, 25, 30, 30], "rate": [0.01, 0.011, 0.04, 0.042]}
    assert "'temperature'" in fit_with_cautions("hmr", table, ["k_sir2"]).attrs["cautions"]
    fit = fit_with_cautions("hmr", table, ["k_sir2"], per={"k_sir2": "temperature"}, compare=pd.DataFrame(table))
    assert fit.attrs["cautions"] == ""


def test_labels_that_differ_only_in_case_are_questioned():
    fit = fit_of("hmr", {"strain": ["wt", "WT"], "rate": 0.01}, "k_sir2", per=BY_STRAIN)
    assert any("'wt' and 'WT' are fitted apart" in note for note in fit.table.notes)


@pytest.mark.filterwarnings("ignore::repliswitch.errors.Notice")
def test_our_names_and_the_users_keep_apart(tmp_path):
    parameters = {"N": 8, "k_a": 6.2, "k_m": 6, "k_d": 0.5, "p_value": 3, "per": 4}
    table = pd.DataFrame({"pooled_cost": ["a", "a"], "events": [9, 11], "divisions": 900, "per": [1, 2]})
    fit = rs.fit(model_file(tmp_path, parameters=parameters), table, ["p_inherit"], per={"p_inherit": "pooled_cost"})
    assert fit.p_value.dims == fit.pooled_cost.dims == ("per",)
    assert fit.p_value_parameter == 3
    assert fit.per_parameter.values.tolist() == [1, 2]
    assert fit.pooled_cost_label.values.tolist() == ["a", "a"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"per": {"k_sas2": "strain"}}, "per: k_sas2 is not free"),
        ({"per": {"k_sir": "strain"}}, "Did you mean 'k_sir2'"),
        ({"per": {"k_sir2": "Strain"}}, "unknown column of labels 'Strain'. Did you mean 'strain'"),
        ({"per": {"k_sir2": ["strain"]}}, "name one column"),
        ({"per": "strain"}, "as in {k_sir2: strain}"),
        ({"data": {"rate": [0.01]}}, "has no column 'strain'"),
        ({"data": {"rate": 0.01, "strain": ["a", None, "b"]}}, "row 1, column 'strain': is empty"),
        ({"compare": {"rate": [0.01]}}, "has no column 'strain'. Add it"),
        ({"compare": {"rate": 0.01, "strain": ["wt", "new"]}}, "row 1, column 'strain': 'new' is not in"),
        (
            {"data": {"rate": 0.01, "strain": list("aab"), "transition": ["loss", "loss", "establishment"]}},
            "No row is left to fit k_sir2[b] to",
        ),
    ],
)
def test_refusals(changes, message):
    settings = {"data": TWO_STRAINS, "free": ["k_sir2"], "per": BY_STRAIN}
    for key, value in changes.items():
        settings[key] = value if key == "per" else pd.DataFrame(value)
    with pytest.raises(rs.InputError) as caught:
        rs.fit("hmr", **settings)
    assert message in str(caught.value)
