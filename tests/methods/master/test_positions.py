import numpy as np
import pytest
import yaml
from methods.master.dense_locus import DenseLocus
from scipy.linalg import expm
from support import CASES, MODELS, may_have_several_rates, model_file

import repliswitch as rs
from repliswitch.methods.master import sites, spectrum
from repliswitch.methods.master.limits import Budget
from repliswitch.methods.master.method import MASTER, represent

DODD = MODELS / "dodd_2007.yaml"
BERRY = MODELS / "berry_2017.yaml"
NUCLEATION = CASES / "models/nucleation.yaml"


def written(folder, content):
    return model_file(folder, yaml.safe_dump(content, sort_keys=False))


def changed(folder, path, **changes):
    return written(folder, yaml.safe_load(path.read_text()) | changes)


def solved(model, **parameters):
    return rs.switching_rates(model, parameters, "master").isel(rate_method=0)


@pytest.fixture
def as_if_long(monkeypatch):
    """Treat a short locus as a long one, which has no matrix for an event and no dense solver."""
    monkeypatch.setattr(sites, "MAX_FACTORISED", 0)
    monkeypatch.setattr(spectrum, "MAX_DENSE", 0)


@pytest.mark.parametrize(
    ("path", "changes", "parameters", "expected"),
    [
        (DODD, {}, {"N": 7, "F": 6, "T_cycle": 5}, [0.060885701] * 2),
        (
            DODD,
            {"locus": {"ends": "ring"}, "contacts": {"c": {"weight": "d <= 1", "normalise": True}}},
            {"N": 7, "F": 6, "T_cycle": 5},
            [0.077825138] * 2,
        ),
        (BERRY, {}, {"N": 3}, [0.024510999, 0.1495521]),
        (
            BERRY,
            {},
            {"N": 3, "k_me": 4e-5, "p_dem": 0.17, "p_ex": 0.083, "f_max": 7.5e-4, "f_min": 3e-5},
            [0.052204601, 0.16367926],
        ),
        (NUCLEATION, {}, {}, [0.10624158, 0.016167869]),
        (
            NUCLEATION,
            {"locus": {"sites": 2, "regions": {"core": [2, 3]}}, "replication": {"new": "U", "keep": {"M": 0.7}}},
            {"N": 6, "k": 0.4},
            [0.13712874, 0.0071214592],
        ),
    ],
)
@may_have_several_rates
def test_reference_values(tmp_path, path, changes, parameters, expected):
    np.testing.assert_allclose(solved(changed(tmp_path, path, **changes), **parameters).rate, expected, rtol=1e-6)


@may_have_several_rates
def test_a_reference_value_without_matrices(as_if_long):
    np.testing.assert_allclose(solved(BERRY, N=3).rate, [0.024510999, 0.1495521], rtol=1e-6)


def random_locus(seed):
    random = np.random.default_rng(seed)

    def number(low, high):
        return round(float(random.uniform(low, high)), 3)

    sites, size = [(1, 4), (2, 2), (1, 3)][seed % 3]
    return {
        "species": ["A", "U", "M"],
        "parameters": {"N": size, "T_cycle": number(0.3, 1), "p_inherit": number(0.6, 0.9), "q": number(0.1, 0.4)},
        "locus": {"sites": sites, "ends": ["open", "ring"][seed % 2], "regions": {"core": [2, min(3, size)]}},
        "contacts": {"near": {"weight": "d <= 1"}, "far": {"weight": "max(d, 1)^-(4 * q)", "normalise": True}},
        "reactions": [
            {"from": "U", "to": "M", "rate": f"0.02 + {number(2, 5)} * near(M) + 0.1 * core"},
            {"from": "U", "to": "A", "rate": f"0.03 + {number(3, 8)} * far(A) * (1 + (A > 0.5))"},
            {"from": "M", "to": "U", "rate": f"0.05 + {number(1, 3)} * core(A)"},
            {"from": "A", "to": "U", "rate": f"{0.05 * (seed % 2)} + {number(1, 3)} * (M > 0.25) * core"},
        ],
        "events": {
            "transcription": {
                "rate": f"{number(0.2, 2)} * (1 - core(M))",
                "changes": [
                    {"from": "M", "to": "U", "chance": "q"},
                    {"from": "M", "to": "A", "chance": number(0, 0.5)},
                    {"from": "U", "to": "M", "chance": number(0, 0.1)},
                ],
                "replace": number(0, 0.2),
            },
            "turnover": {"rate": "0.1 + A", "replace": "q / 4"},
        },
        "replication": {
            "new": "U",
            "keep": [{"M": "1 - q"}, {"M": 1, "U": 0}, {"A": number(0.7, 1), "U": 1}, {}][seed % 4],
            "reset": {"U": "A"} if seed % 5 == 1 else {},
        },
        "states": {"active": {"A": 1}, "silent": {"M": 1}},
        "readout": {"active": "A >= 0.5", "silent": "core(M) + M > 0.6"},
    }


def check_against_brute_force(folder, content):
    rates, shares, moduli = DenseLocus(content).solve()
    result = solved(written(folder, content))
    np.testing.assert_allclose(result.rate, rates, rtol=1e-6)
    np.testing.assert_allclose(result.share, shares, rtol=1e-6)
    np.testing.assert_allclose([result.lambda_2, abs(result.lambda_3)], moduli[1:], atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
@may_have_several_rates
def test_random_short_loci(tmp_path, seed):
    check_against_brute_force(tmp_path, random_locus(seed))


@pytest.mark.parametrize("seed", range(6, 12))
@may_have_several_rates
def test_random_short_loci_without_matrices(tmp_path, as_if_long, seed):
    check_against_brute_force(tmp_path, random_locus(seed))


@pytest.mark.parametrize("seed", range(3))
def test_the_two_operations_against_brute_force(tmp_path, seed):
    content = random_locus(seed)
    dense = DenseLocus(content)
    generator = dense.generator()
    process = rs.load_model(written(tmp_path, content)).process(content["parameters"])
    locus = represent(process, Budget())
    identity = np.eye(len(dense.cells))
    for time in (0.01, 0.4, 30):
        np.testing.assert_allclose(locus.propagate(identity, time).T, expm(generator * time), atol=1e-9)
    fates = [dense.replicated, *map(dense.struck, content["events"].values())]
    for kernel, fate in zip([process.replication, *process.events], fates, strict=True):
        expected = [dense.row(cell, fate) for cell in dense.cells]
        np.testing.assert_allclose(locus.apply(kernel, identity).T, expected, atol=1e-14)


def with_and_without_positions(folder, turnover, **parameters):
    """The results of a locus whose contact reaches all sites equally, and of the same locus well mixed."""
    results = []
    for spread, extra in [("c({})", {"contacts": {"c": {"weight": 1}}}), ("N * {}", {})]:
        by_a, by_m = (f"{turnover} + {spread.format(mark)}" for mark in "AM")
        steps = [("U", "A", f"1 + {by_a}"), ("U", "M", f"1.2 + {by_m}"), ("A", "U", by_m), ("M", "U", by_a)]
        content = {
            "species": ["U", "A", "M"],
            "parameters": parameters,
            "reactions": [{"from": source, "to": target, "rate": rate} for source, target, rate in steps],
            "replication": {"new": "U", "keep": {"M": "p_inherit^0.5"}},
            "states": {"active": {"A": 1}, "silent": {"M": 1}},
            "readout": {"active": "A > M", "silent": "M > A"},
        }
        results.append(solved(written(folder, content | extra)))
    return results


@pytest.mark.parametrize("size", [5, pytest.param(11, marks=pytest.mark.slow)])
def test_a_contact_to_all_sites_is_well_mixed(tmp_path, size):
    accuracy = 1e-6 if 3**size < spectrum.LARGE_SPACE else 1e-4
    with_positions, well_mixed = with_and_without_positions(tmp_path, 0.1, N=size, T_cycle=2)
    for name in ("rate", "share", "lambda_2"):
        np.testing.assert_allclose(with_positions[name], well_mixed[name], rtol=accuracy)


def test_rare_switches_without_matrices(tmp_path, as_if_long):
    with_positions, well_mixed = with_and_without_positions(tmp_path, 1e-10, N=6, T_cycle=2, p_inherit=1)
    assert (well_mixed.rate < 1e-9).all()
    np.testing.assert_allclose(with_positions.rate, well_mixed.rate, rtol=1e-5)


def one_way(event_rate):
    """Only an event makes a mark from nothing, and nothing takes a mark from a full locus."""
    return {
        "species": ["U", "M"],
        "parameters": {"N": 4, "T_cycle": 1, "p_inherit": 1},
        "contacts": {"near": {"weight": "d <= 1"}},
        "reactions": [{"from": "U", "to": "M", "rate": "5 * near(M)"}],
        "events": {"seed": {"rate": event_rate, "changes": [{"from": "U", "to": "M", "chance": 0.1}]}},
        "replication": {"new": "U"},
        "states": {"active": {"U": 1}, "silent": {"M": 1}},
        "readout": {"active": "M <= 0", "silent": "M > 0"},
    }


@pytest.mark.parametrize("event_rate", [0.2, 1e-20])
@pytest.mark.parametrize("long", [False, True])
def test_a_switch_that_only_an_event_makes(tmp_path, request, long, event_rate):
    if long:
        request.getfixturevalue("as_if_long")
    result = solved(written(tmp_path, one_way(event_rate)))
    np.testing.assert_allclose(result.rate, [-np.expm1(-event_rate * (1 - 0.9**4)), 0], rtol=1e-6)
    np.testing.assert_array_equal(result.share, [0, 1])


def test_an_event_that_cannot_fire_opens_no_path(tmp_path):
    result = solved(written(tmp_path, one_way("M")))
    assert (result.rate == 0).all()
    assert result.share.isnull().all()


def test_a_long_locus_that_is_too_stiff_says_so():
    with pytest.warns(UserWarning, match="fire too many times"):
        assert solved(DODD, N=8, T_cycle=1e8).rate.isnull().all()


@pytest.mark.parametrize("size", [5, 10_000, 10**12])
def test_the_refusal_of_a_long_locus_is_short(size):
    refusal = MASTER.solver(rs.load_model(BERRY)).refusal(rs.load_model(BERRY), size)
    assert "Use simulation" in refusal
    assert len(refusal) < 130
