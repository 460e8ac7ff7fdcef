"""What a model file accepts and refuses, and which edits change its meaning."""

import random
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ASYMMETRIC, CASES, MODELS, chain, mangled, model_file

import repliswitch as rs
from repliswitch.cli import main
from repliswitch.fitting.spec import make_fit
from repliswitch.sweep.spec import parse_sweep

TEXT = ASYMMETRIC.read_text()
PARAMETERS = {"N": 10, "k_a": 5, "k_m": 6, "k_d": 0.5, "q": 0.3}
BY_THRESHOLD = {"active": "M <= q", "silent": "M > q"}
NUCLEATION = CASES / "models/nucleation.yaml"
DODD = MODELS / "dodd_2007.yaml"


# Names, reactions and states.


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 + k_a * A", "1 + k_aa * A", "definitions.by_A: unknown name 'k_aa'. Did you mean 'k_a'"),
        ("1 + k_a * A", "1 + by_A", "circular definition: by_A uses by_A"),
        ("1 + k_a * A", "k_a * A - 0.1", "entry 1 (U to A): the rate is negative"),
        ("1 + k_a * A", "1 / A", "entry 1 (U to A): the rate is not finite"),
        ("1 + k_a * A", "max(1, log(A - 2))", "not finite"),
        ("1 + k_a * A", "open('x')", "definitions.by_A: unknown function 'open'"),
        ("k_d: 0.5", "k_d: 0.5, k_d: 1", "line 3: duplicate key 'k_d'"),
        ("k_d: 0.5", "k_d: fast", "parameters.k_d: 'fast' is not a finite number"),
        ("k_d: 0.5", "k_d: 0.5, rate: 1", "parameters.rate: results use the name"),
        ("k_d: 0.5", "k_d: 0.5, A: 1", "'A' is already one of the parameters"),
        ("N: 40", "N: 4.5", "parameters.N: 4.5 is not allowed"),
        ("to: A,", "to: X,", "entry 1, 'to': unknown species 'X'"),
        ("[U, A, M]", "[U, A, M, X]", "none links X to U"),
        ("[U, A, M]", f"[U, A, M, {', '.join(f'X{k}' for k in range(20))}]", "limit for every method is 12"),
        ("reactions:", "reaction:", "unknown key 'reaction'. Did you mean 'reactions'"),
        ("{M: 1}", "{M: 2}", "states.silent: the fractions"),
        ("  silent: {M: 1}\n", "", "two or more states"),
        ("silent:", "middle:", "states.middle"),
    ],
)
def test_one_message_names_the_file_and_the_entry(tmp_path, old, new, message):
    path = model_file(tmp_path, TEXT.replace(old, new))
    with pytest.raises(rs.InputError, match=f"^{re.escape(str(path))}.*{re.escape(message)}"):
        rs.load_model(path)


def test_a_swept_value_that_makes_a_rate_negative_is_refused():
    with pytest.raises(rs.InputError, match=r"entry 3 .*negative.*k_d = -1"):
        rs.switching_rates(ASYMMETRIC, {"k_d": [-1, 0.5]})


def test_names_that_python_sympy_or_yaml_reserve_are_ordinary(tmp_path):
    text = TEXT
    names = {
        "U": "S",
        "A": "E",
        "M": "I",
        "k_a": "beta",
        "k_m": "gamma",
        "k_d": "lambda",
        "active": "on",
        "silent": "off",
    }
    for old, new in names.items():
        text = re.sub(rf"\b{old}\b", new, text)
    result = rs.switching_rates(model_file(tmp_path, text), {"lambda": "5e-1"}, "binomial")
    assert result.rate.sel(transition="on_to_off").item() == pytest.approx(9.06878267e-4, rel=1e-8)


def test_a_comma_inside_a_rate_and_n_inside_a_formula(tmp_path):
    text = TEXT.replace("rate: by_A}", "rate: max(by_A, 0, 1) * N / 40}")
    found = rs.fixed_points(model_file(tmp_path, text), {"N": [40, 44]}).fixed_point.sel(point="active", species="A")
    assert found[0] == pytest.approx(0.83748411)
    assert found[1] > found[0]


def test_comments_and_default_values_are_not_part_of_the_dynamics(tmp_path):
    edited = rs.load_model(
        model_file(tmp_path, "# note\n" + TEXT.replace("k_a: 5", "k_a: 7").replace("k_d * by_M", "k_d*by_M"))
    )
    assert edited.definition == rs.load_model(ASYMMETRIC).definition
    assert rs.load_model(model_file(tmp_path, TEXT.replace("1 + k_a", "2 + k_a"))).definition != edited.definition


@pytest.mark.parametrize(("method", "instead"), [("binomial", "gaussian"), ("master", "simulation")])
def test_work_past_a_limit_names_a_method_that_can_do_it(tmp_path, method, instead):
    with pytest.raises(rs.InputError, match=f"limit.*Use {instead}"):
        rs.switching_rates(chain(tmp_path, 5), methods=method)


@pytest.mark.parametrize("method", ["master", "simulation"])
@pytest.mark.parametrize("fault", ["0 / (3 * M - 1)", "1e-9 / (3 * M - 1)^2"])
def test_a_rate_that_is_bad_only_at_whole_counts_is_refused(tmp_path, method, fault):
    path = model_file(tmp_path, TEXT.replace("1 + k_m * M", f"1 + k_m * M + {fault}"))
    with pytest.raises(rs.InputError, match=r"entry 2 .*not finite at .*M = 0.333333"):
        rs.switching_rates(path, {"N": 21}, method)


@pytest.mark.parametrize("fault", ["0 / (3 * M - 2)", "1e-9 / (3 * M - 2)^2"])
def test_with_too_many_counts_to_try_it_is_refused_when_it_is_met(tmp_path, fault):
    path = model_file(tmp_path, TEXT.replace("1 + k_m * M", f"1 + k_m * M + {fault}"))
    with pytest.raises(rs.InputError, match=r"not finite in a cell with .* 512 M"):
        rs.switching_rates(path, {"N": 768}, "simulation", generations=100)


def test_a_rate_is_not_tried_at_an_n_that_nobody_gave(tmp_path):
    path = model_file(tmp_path, TEXT.replace("N: 40, ", "").replace("k_a * A", "k_a * A * N / (N - 1)"))
    assert rs.fixed_points(path, {"N": 40}).bistable
    with pytest.raises(rs.InputError, match=r"not finite.*N = 1\b"):
        rs.fixed_points(path, {"N": 1})


def test_an_unused_definition_or_a_listed_standard_parameter_is_no_change_of_meaning(tmp_path):
    text = TEXT.replace("definitions:", "definitions:\n  a_spare: 2 * by_M").replace(
        "k_d: 0.5", "k_d: 0.5, p_inherit: 0.4"
    )
    assert rs.load_model(model_file(tmp_path, text)).definition == rs.load_model(ASYMMETRIC).definition


@pytest.mark.parametrize("name", ["asymmetric", "berry_2017", "dna_methylation"])
def test_a_mangled_file_is_read_or_refused_by_its_name(tmp_path, name):
    content, rng, path = (MODELS / f"{name}.yaml").read_bytes(), random.Random(0), tmp_path / "model.yaml"
    refusals = []
    for _ in range(40):
        path.write_bytes(mangled(content, rng))
        try:
            rs.load_model(path)
        except rs.InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(message.startswith(str(path)) for message in refusals)


@pytest.mark.parametrize(
    ("model", "heavy"),
    [
        ("three_state", set()),
        ("hmr", set()),
        ("hmr_stochastic", set()),
        (ASYMMETRIC, {"llvmlite"}),
        (DODD, {"llvmlite"}),
    ],
)
def test_loading_a_model_imports_only_the_libraries_that_it_needs(model, heavy):
    code = f"import sys, repliswitch.models.registry as r; r.get_model({str(model)!r}); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"llvmlite", "numba", "scipy", "pandas", "xarray"} & set(imported) == heavy


# The keys `keep` and `readout`.


def keeping(**chances):
    return {"replication": {"new": "U", "keep": chances}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (keeping(M=1.2), "replication.keep.M: the chance is 1.2"),
        (keeping(M="q - 1"), "replication.keep.M: the chance is -0.7, with q = 0.3"),
        (keeping(M="sqrt(-q)"), "replication.keep.M: the chance is nan"),
        (keeping(X=1), "replication.keep: .*species 'X'"),
        (keeping(M="qq"), "replication.keep.M: .*name 'qq'"),
        (keeping(M=None), "replication.keep.M: expected a formula"),
        (keeping(M="1 / by_A"), "replication.keep.M: the chance depends on the species A"),
        ({"readout": {"silent": "M > A"}}, "readout: 'active' is missing"),
        ({"readout": {**BY_THRESHOLD, "other": "U > 0"}}, "readout: .*state 'other'"),
        ({"readout": {**BY_THRESHOLD, "silent": "X > 0"}}, "readout.silent: .*name 'X'"),
        ({"readout": {**BY_THRESHOLD, "silent": "M > 30"}}, "readout.silent: can never hold"),
        ({"readout": {**BY_THRESHOLD, "silent": "A + M > 1"}}, "readout.silent: can never hold"),
        ({"readout": {**BY_THRESHOLD, "silent": "M / A > 1"}}, "readout.silent: is not a number at A = 0, M = 0"),
    ],
)
def test_a_bad_chance_or_readout_is_refused_by_its_key(tmp_path, changes, message):
    with pytest.raises(rs.InputError, match=message):
        rs.load_model(model_file(tmp_path, parameters=PARAMETERS, **changes))


@pytest.mark.parametrize(
    ("changes", "swept", "message"),
    [
        (keeping(M="2 * q"), {"q": [0.1, 0.6, 0.2]}, "replication.keep.M: the chance is 1.2, with q = 0.6"),
        (keeping(M="2 * (q > 0.50001) * (q < 0.50011)"), {"q": np.linspace(0, 1, 10_001)}, "q = 0.5001"),
        (keeping(M="N / 20"), {"N": [10, 30]}, "replication.keep.M: the chance is 1.5"),
        ({"readout": BY_THRESHOLD}, {"q": [0.5, 1]}, "readout.silent: can never hold, with N = 10, q = 1"),
        ({"readout": {**BY_THRESHOLD, "silent": "(M > q) * (M < 0.5)"}}, {"N": [10, 2]}, "never hold, with N = 2"),
    ],
)
def test_a_bad_swept_value_is_refused(tmp_path, changes, swept, message):
    model = rs.load_model(model_file(tmp_path, parameters=PARAMETERS, **changes))
    with pytest.raises(rs.InputError, match=message):
        rs.switching_rates(model, swept, "master")


def test_a_narrow_readout_of_a_long_locus_is_found(tmp_path):
    readout = {"active": "M < 0.3", "silent": "(M > 0.3001) * (M < 0.3003)"}
    model = rs.load_model(model_file(tmp_path, parameters=PARAMETERS | {"N": 10_000}, readout=readout))
    starts = model.classifier(PARAMETERS | {"N": 10_000}).starts
    assert starts[1, model.species.index("M")] == 3002


def test_a_chance_or_a_readout_changes_the_definition(tmp_path):
    variants = [{}, keeping(M=0.7), keeping(M=0.8), keeping(A=0.7), {"readout": BY_THRESHOLD}]
    definitions = {rs.load_model(model_file(tmp_path, parameters=PARAMETERS, **one)).definition for one in variants}
    assert len(definitions) == len(variants)


def test_a_chance_may_hold_a_comma(tmp_path):
    text = ASYMMETRIC.read_text().replace("  new: U", "  keep: {M: min(1, k_d), A: 1}\n  new: U")
    model = rs.load_model(model_file(tmp_path, text))
    assert model.chances({"k_d": 0.3, "p_inherit": 0.5}).tolist() == [0.5, 1, 0.3]


def test_a_chance_that_is_1_but_for_rounding_is_certain(tmp_path):
    model = rs.load_model(model_file(tmp_path, **keeping(A="0.7 + 0.2 + 0.1", M="0.3 - 0.2 - 0.1")))
    assert model.chances({"p_inherit": 0.5}).tolist() == [0.5, 1, 0]


def test_a_comparison_that_only_the_readout_uses_makes_no_rate_jump(tmp_path):
    definitions = yaml.safe_load(TEXT)["definitions"] | {"marked": "M > 0.3"}
    path = model_file(tmp_path, definitions=definitions, readout={"active": "1 - marked", "silent": "marked"})
    assert not rs.load_model(path).discontinuous


# Positions and events.


def changed(folder, **changes):
    return model_file(folder, yaml.safe_dump(yaml.safe_load(NUCLEATION.read_text()) | changes, sort_keys=False))


def event(**fields):
    return {"events": {"burst": {"rate": 1, "replace": 0.1} | fields}}


def sweep(path, **parameters):
    return parse_sweep({"model": path, "parameters": parameters}, "sweeps.mine")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"locus": {"sites": 3}}, r"locus\.sites"),
        ({"locus": {"ends": "closed"}}, r"locus\.ends"),
        ({"locus": {"regions": {"core": [0, 3]}}}, r"locus\.regions\.core"),
        ({"locus": {"regions": {"core": [3, 2]}}}, r"locus\.regions\.core: it ends before"),
        ({"locus": {"regions": {"core": [2, 13]}}}, r"locus\.regions\.core.*outside"),
        ({"locus": {"regions": {"k": [2, 3]}}}, r"locus\.regions: 'k' is already"),
        ({"contacts": {"exp": {"weight": 1}}}, "contacts: 'exp' is the name of a function"),
        ({"contacts": {"c": {"weight": "10 - d"}}}, r"contacts\.c\.weight: is -1 at d = 11"),
        ({"contacts": {"c": {"weight": "M"}}}, r"contacts\.c\.weight: uses M"),
        ({"contacts": {"c": {"weight": "d > 6", "normalise": True}}}, r"contacts\.c\.normalise.*nucleosome 6"),
        (
            {"contacts": {"c": {"weight": "1 / d"}}, "locus": {"sites": 2, "regions": {"core": [2, 3]}}},
            "is inf at d = 0",
        ),
        (event(rate="c(M)"), r"events\.burst\.rate: uses the contact"),
        (event(rate="hidden") | {"definitions": {"hidden": "core"}}, r"events\.burst\.rate: uses core"),
        (event(rate="M - 0.5"), r"events\.burst\.rate: the rate is negative"),
        (event(replace="k"), r"events\.burst\.replace: the chance is 1\.5"),
        (event(replace="M"), r"events\.burst\.replace: uses M"),
        (event(changes=[{"from": "M", "to": "U", "chance": 0.6}] * 2), r"events\.burst\.changes.*sum to 1\.2"),
        ({"readout": {"active": "c(M) < 1", "silent": "M"}}, r"readout\.active: uses the contact"),
        ({"readout": {"active": "U", "silent": "(core(M) > 0.5) * (M < 0.1)"}}, r"readout\.silent: can never hold"),
        ({"replication": {"new": "U", "keep": {"M": "core"}}}, r"replication\.keep\.M: uses core"),
        ({"reactions": [{"from": "U", "to": "M", "rate": "1 - c(M)"}]}, "reactions, entry 1.*negative"),
        ({"reactions": [{"from": "U", "to": "M", "rate": "c(M + U)"}]}, "c takes one species"),
    ],
)
def test_bad_positions_and_events_are_refused_by_key(tmp_path, changes, message):
    with pytest.raises(rs.InputError, match=message):
        rs.load_model(changed(tmp_path, **changes))


@pytest.mark.parametrize(
    ("changes", "parameters", "message"),
    [
        ({}, {"N": [2, 12]}, r"locus\.regions\.core.*N = 2"),
        ({}, {"N": [12, 20_001]}, "limit of 20,000"),
        ({"contacts": {"c": {"weight": "1 / (d - k)^2"}}}, {"k": [1.5, 2, 2.5]}, r"contacts\.c\.weight.*k = 2"),
        (event(replace="k / 2"), {"k": [1, 3]}, r"events\.burst\.replace.*k = 3"),
    ],
)
def test_bad_swept_values_are_refused_before_any_work(tmp_path, changes, parameters, message):
    with pytest.raises(rs.InputError, match=f"sweeps.mine.*{message}"):
        sweep(changed(tmp_path, **changes), **parameters)


def test_d_is_a_distance_only_in_a_weight(tmp_path):
    reactions = [{"from": "U", "to": "M", "rate": "d * c(U)"}]
    path = changed(tmp_path, parameters={"N": 3, "d": 10}, contacts={"c": {"weight": "d"}}, reactions=reactions)
    process = rs.load_model(path).process({"N": 3, "d": 10, "T_cycle": 1, "p_inherit": 0.5})
    assert process.site_rates(np.zeros((1, 3), int)).ravel().tolist() == [30, 20, 30]


def test_positions_and_events_change_the_definition(tmp_path):
    regions = {"regions": {"core": [2, 3]}}
    variants = [{}, event(), event(replace=0.2), {"contacts": {"c": {"weight": "exp(-d / 2)", "normalise": True}}}]
    variants += [
        {"locus": regions | change} for change in ({"sites": 2}, {"ends": "ring"}, {"regions": {"core": [1, 3]}})
    ]
    assert len({rs.load_model(changed(tmp_path, **changes)).definition for changes in variants}) == len(variants)


def test_what_needs_basins_refuses_and_names_the_method_to_use():
    with pytest.raises(rs.InputError, match=r"contacts.*no basins.*simulation"):
        rs.switching_rates(DODD, methods="analytic")
    with pytest.raises(rs.InputError, match=r"contacts.*no basins.*simulation"):
        rs.fixed_points(DODD)


@pytest.mark.parametrize(("sizes", "expected"), [([4, 11], "master"), ([4, 12], "simulation")])
def test_the_default_method_follows_the_largest_locus(sizes, expected):
    assert sweep(DODD, N=sizes).method_names == [expected]
    table = pd.DataFrame({"N": sizes, "rate": [0.1, 0.05], "transition": "active_to_silent"})
    assert make_fit(rs.load_model(DODD), {"data": table, "free": ["power"]}, "").method.name == expected


def test_a_fit_refuses_a_region_outside_one_of_its_rows():
    table = pd.DataFrame({"N": [2, 6], "rate": [0.1, 0.05], "transition": "active_to_silent"})
    with pytest.raises(rs.InputError, match=r"locus\.regions\.core"):
        rs.fit(NUCLEATION, table, ["k"])


@pytest.mark.parametrize(
    ("changes", "key"),
    [(event(replace="p"), r"events\.burst\.replace"), ({"replication": {"new": "U", "keep": {"M": "p"}}}, r"keep\.M")],
)
def test_a_parameter_that_is_a_chance_is_kept_between_0_and_1(tmp_path, changes, key):
    model = rs.load_model(changed(tmp_path, parameters={"N": 4, "k": 1.5, "p": 0.5}, **changes))
    table = pd.DataFrame({"rate": [0.1], "transition": "active_to_silent"})
    bounds = make_fit(model, {"data": table, "free": ["p", "k"]}, "").bounds
    assert bounds["p"][1] == 1
    assert bounds["k"][1] > 1.5
    with pytest.raises(rs.InputError, match=f"1.2 is not allowed.*{key}"):
        sweep(model, p=[0, 1, 1.2])


def test_the_command_simulates_a_long_locus(capsys):
    assert main(["rate", str(DODD), "N=20", "--generations", "1000"]) == 0
    assert "simulation" in capsys.readouterr().out


def test_a_readout_too_narrow_for_the_trials_is_found_from_its_composition(tmp_path):
    narrow = {
        "species": ["U", "M", "V", "W", "X", "Y"],
        "parameters": {"N": 20_000},
        "contacts": {},
        "reactions": [{"from": "U", "to": name, "rate": 1} for name in "MVWXY"],
        "readout": {"active": "M < 0.5", "silent": "(M > 0.9995) * (M < 0.9999)"},
    }
    with pytest.raises(rs.InputError, match=r"readout\.silent.*give states\.silent a composition"):
        rs.load_model(changed(tmp_path, **narrow))
    states = {"active": {"U": 1}, "silent": {"M": 0.9997, "U": 0.0003}}
    model = rs.load_model(changed(tmp_path, **narrow, states=states))
    starts = model.classifier({"N": 20_000}).starts
    assert np.count_nonzero(starts[1] == model.species.index("M")) == 19_994
