"""The fixed points and basins of model files, and the rates that rest on them, against independent answers."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from scipy.stats import binom, norm
from support import APPROXIMATIONS, ASYMMETRIC, CASES, MODELS, chain, may_have_several_rates, model_file, rate

import repliswitch as rs
from repliswitch.methods.replication.curved import tangent_distance
from repliswitch.methods.replication.daughters import GaussianDaughters
from repliswitch.models.nearest_edge import nearest_edges

THREE_MARKS = MODELS / "three_marks.yaml"
TWO_SPECIES = """
species: [U, M]
parameters: {N: 30, basal: 0.05, k: 6}
reactions:
  - {from: U, to: M, rate: basal + k * M^2}
  - {from: M, to: U, rate: 1}
replication: {new: U}
states: {active: {U: 1}, silent: {M: 1}}
"""


def three_marks_field(x):
    feedback = np.array([14, 12, 16]) * x
    return (1 - x.sum()) * (1 + feedback) - 0.5 * x * (1 + feedback.sum() - feedback)


def network(folder, rates, states, new="U", reset=None, **parameters):
    """`rates` maps 'from to' to a formula, and `states` a name to the species that defines it."""
    reactions = [dict(zip(("from", "to", "rate"), [*pair.split(), text], strict=True)) for pair, text in rates.items()]
    return model_file(
        folder,
        species=sorted({name for pair in rates for name in pair.split()}),
        parameters={"N": 20} | parameters,
        definitions={},
        reactions=reactions,
        replication={"new": new, "reset": reset or {}},
        states={name: {species: 1} for name, species in states.items()},
    )


# Fixed points, their stability and their names.


@pytest.mark.parametrize("k_c", [1, 2.5])
def test_below_and_at_the_pitchfork_the_middle_point_is_the_stable_one(k_c):
    found = rs.fixed_points(ASYMMETRIC, {"k_a": k_c, "k_m": k_c})
    assert found.stable.values.tolist() == [False, True, False]


def test_unreduced_hmr_has_the_fixed_points_and_labels_of_hmr():
    sweep = {"c_SIR": [0.01, 0.0464, 0.04641, 0.1, 0.25, 0.55026, 0.5503, 2]}
    ours, reduced = rs.fixed_points(MODELS / "hmr_unreduced.yaml", sweep), rs.fixed_points("hmr", sweep)
    np.testing.assert_allclose(ours.fixed_point, reduced.fixed_point, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(ours.stable, reduced.stable)


def test_labels_stay_with_their_branch():
    found = rs.fixed_points(ASYMMETRIC, {"k_a": np.linspace(2, 14, 49)})
    lead = found.fixed_point.sel(species="A") - found.fixed_point.sel(species="M")
    assert found.stable[:, [0, -1]].values.T.tolist() == [[False, False, True], [True, False, False]]
    assert (lead.sel(point="active").dropna("k_a") > 0).all()
    assert (lead.sel(point="silent").dropna("k_a") < 0).all()


def test_two_species_at_a_pitchfork(tmp_path):
    path = network(tmp_path, {"U M": "1 + k * M^2", "M U": "1 + k * U^2"}, {"on": "M", "off": "U"}, k=4)
    found = rs.fixed_points(path, {"k": [4 - 1e-9, 4, 4.01]})
    assert found.stable.sum("point").values.tolist() == [1, 1, 2]
    assert found.fixed_point.sel(point="on", species="M")[2] == pytest.approx(
        (1 + np.sqrt(1 - 4 / 4.01)) / 2, abs=1e-10
    )


def test_states_on_the_edge_of_the_simplex_with_a_root_in_a_rate(tmp_path):
    rates = {"U A": "5 * A", "U M": "6 * M", "A U": "0.5 + 4 * sqrt(M)", "M U": "0.5 + 8 * A + 0 * sqrt(1 - A - M)"}
    found = rs.fixed_points(network(tmp_path, rates, {"active": "A", "silent": "M"})).fixed_point
    np.testing.assert_allclose(
        found.sel(point=["active", "silent"], species=["A", "M"]), [[0.9, 0], [0, 11 / 12]], atol=1e-12
    )


@pytest.mark.parametrize(
    ("singular", "plain"),
    [
        ("8 / (1 + (0.4 / M)^4)", "8 * M^4 / (0.4^4 + M^4)"),
        ("0.01 + 8 * M^2 + sqrt(0 * M)", "0.01 + 8 * M^2"),
        ("0.01 + 8 * max(M - 0.3, 0)^0.5", "0.01 + 8 * sqrt(max(M - 0.3, 1e-60))"),
    ],
)
def test_a_flat_rate_with_an_infinitely_steep_part(tmp_path, singular, plain):
    found = []
    for gain in (singular, plain):
        found.append(rs.fixed_points(network(tmp_path, {"U M": gain, "M U": "1"}, {"on": "M", "off": "U"})))
    assert found[0].bistable
    np.testing.assert_allclose(found[0].fixed_point, found[1].fixed_point, atol=1e-12)


def test_an_unnamed_state_is_reported_and_not_merged(tmp_path):
    path = model_file(tmp_path, THREE_MARKS.read_text().replace("  silent: {M: 1}\n", ""))
    with pytest.warns(UserWarning, match="does not name"):
        result = rs.switching_rates(path, methods="binomial")
    assert result.fixed_point.sel(point="unnamed_1", species="M") > 0.9
    assert rate(THREE_MARKS, "binomial", "bivalent_to_silent") > 0
    assert (result.rate == 0).all()


def test_an_oscillator_is_reported_and_given_no_basin():
    with pytest.warns(UserWarning, match="never settles|cannot resolve") as caught:
        result = rs.switching_rates(CASES / "models/oscillator.yaml", methods=[*APPROXIMATIONS, "master"])
    assert "never settles" in str(caught[0].message)
    assert not result.settles
    assert result.rate.isnull().all()


# Basins.


def test_asymmetric_reference_values():
    result = rs.switching_rates(ASYMMETRIC, methods=APPROXIMATIONS)
    expected = [[0.83748411, 0.05510431], [0.5413905, 0.26811388], [0.02902012, 0.89059759]]
    np.testing.assert_allclose(result.fixed_point.sel(species=["A", "M"]), expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.rate[:2, 0], [1.484e-3, 1.4704e-3], rtol=1e-3)
    assert result.rate[2, 0] == pytest.approx(9.06878267e-4, rel=1e-8)
    assert "rate_error" not in result


@pytest.mark.parametrize("k_c", [2.500001, 2.501, 3, 6, 200])
@pytest.mark.parametrize(("ties", "p_inherit"), [("switch", 0.5), ("split", 0.3), ("stay", 0.8)])
def test_three_state_as_a_file(k_c, ties, p_inherit):
    shared = {"N": [7, 50], "p_inherit": p_inherit}
    ours = rs.switching_rates(ASYMMETRIC, shared | {"k_a": k_c, "k_m": k_c}, APPROXIMATIONS, ties=ties)
    built_in = rs.switching_rates("three_state", shared | {"k_c": k_c}, APPROXIMATIONS, ties=ties)
    np.testing.assert_allclose(ours.fixed_point.sel(species=["A", "U", "M"]), built_in.fixed_point, rtol=0, atol=1e-9)
    np.testing.assert_allclose(ours.rate[:2], built_in.rate[:2], rtol=1e-5)
    np.testing.assert_allclose(ours.rate[2], built_in.rate[2], rtol=1e-9)


def test_the_order_of_species_does_not_matter(tmp_path):
    expected = rs.switching_rates(ASYMMETRIC, methods=APPROXIMATIONS)
    for order in itertools.permutations("UAM"):
        result = rs.switching_rates(model_file(tmp_path, species=list(order)), methods=APPROXIMATIONS)
        np.testing.assert_allclose(result.rate, expected.rate, rtol=1e-9)
        np.testing.assert_allclose(result.fixed_point.sel(species=expected.species), expected.fixed_point, rtol=1e-12)


def test_two_species_against_closed_forms(tmp_path):
    _, middle, silent = np.sort(np.roots([-6, 6, -1.05, 0.05]))
    result = rs.switching_rates(model_file(tmp_path, TWO_SPECIES), methods=APPROXIMATIONS)
    normal = norm(silent / 2, np.sqrt(silent / 120))
    expected = [normal.cdf(middle), normal.cdf(middle) - normal.cdf(0), binom.cdf(30 * middle, round(30 * silent), 0.5)]
    np.testing.assert_allclose(result.rate.sel(transition="silent_to_active"), expected, rtol=1e-6)


def test_three_stable_states_against_fsolve_and_solve_ivp():
    result = rs.switching_rates(THREE_MARKS, {"N": 12}, "binomial")
    points = result.fixed_point.sel(species=["A", "B", "M"])
    assert result.point.values.tolist() == ["active", "middle_1", "middle_2", "bivalent", "silent"]
    assert result.sizes["transition"] == 6
    attractors = []
    for name, corner in zip(("active", "bivalent", "silent"), np.eye(3), strict=True):
        attractors.append(fsolve(three_marks_field, corner, xtol=1e-13))
        np.testing.assert_allclose(points.sel(point=name), attractors[-1], atol=1e-10)
    kept, expected = round(12 * attractors[1][1]), np.zeros(3)
    for k in range(kept + 1):
        end = solve_ivp(lambda _, x: three_marks_field(x), (0, 200), [0, k / 12, 0], "LSODA", rtol=1e-9).y[:, -1]
        expected[end.argmax()] += binom.pmf(k, kept, 0.5)
    np.testing.assert_allclose(
        result.rate[0].sel(transition=["bivalent_to_active", "bivalent_to_silent"]), expected[::2]
    )


def test_sampling_and_the_tangent_plane_in_three_dimensions(tmp_path):
    """A fourth species that splits off the new nucleosomes adds a dimension, and leaves the basins in (A, M) alone."""
    reactions = [
        *({"from": source, "to": mark, "rate": f"by_{mark}"} for source in "UV" for mark in "AM"),
        {"from": "A", "to": "U", "rate": "k_d * by_M"},
        {"from": "M", "to": "U", "rate": "k_d * by_A"},
        {"from": "U", "to": "V", "rate": 50},
    ]
    path = model_file(tmp_path, species=list("UVAM"), reactions=reactions)
    result, planar = (
        rs.switching_rates(path, methods=APPROXIMATIONS),
        rs.switching_rates(ASYMMETRIC, methods=APPROXIMATIONS),
    )
    np.testing.assert_allclose(result.rate[[0, 2], 0], planar.rate[[0, 2], 0], rtol=1e-3)
    physical = norm.cdf(np.sqrt(40 * result.fixed_point.sel(point="active", species="V").item()))  # V must be positive
    assert abs(result.rate[1, 0] - physical * planar.rate[1, 0]) < 4 * result.rate_error[1, 0] < 0.1 * result.rate[1, 0]
    assert rate(path, "gaussian") == result.rate[1, 0]
    assert rate(path, "gaussian", options={"seed": 1}) != result.rate[1, 0]


def test_a_seven_species_chain_gets_its_rates(tmp_path):
    result = rs.switching_rates(chain(tmp_path, 5), methods=["analytic", "gaussian"])
    assert result.stable.values.tolist() == [True, False, True]
    assert (result.rate.sel(transition="active_to_silent") == 0).all()
    analytic, gaussian = result.log10_rate.sel(transition="silent_to_active")
    assert abs(analytic / gaussian - 1) < 0.5


def test_without_basal_rates_a_lost_mark_never_comes_back(tmp_path):
    rates = {"U A": "5 * A", "U M": "5 * M", "A U": "1 + 4 * M", "M U": "1 + 4 * A"}
    path = network(tmp_path, rates, {"active": "A", "silent": "M"})
    assert (rs.switching_rates(path, methods=APPROXIMATIONS).rate == 0).all()
    with pytest.warns(UserWarning, match="master cannot resolve"):
        assert np.isnan(rate(path, "master"))


def test_the_corner_of_a_basin(tmp_path):
    """Two independent marks, with B for both: the basins are quadrants in (A + B, M + B), so the crossing is known."""
    gain_a, gain_m = "0.01 + 8 * (A + B)^2", "0.01 + 8.8 * (M + B)^2"
    rates = {"U A": gain_a, "M B": gain_a, "U M": gain_m, "A B": gain_m} | dict.fromkeys(
        ["A U", "M U", "B A", "B M"], "1"
    )
    path = network(tmp_path, rates, {"active": "A", "silent": "M", "both": "B", "naive": "U"}, N=12)
    result = rs.switching_rates(path, methods="analytic")
    assert result.rate.sel(transition="active_to_silent") == 0  # she has too little M
    marks = result.fixed_point.sel(point="active", species=["A", "M", "B"]).values
    ridges = [np.sort(np.roots([-k, k, -1.01, 0.01]))[1] for k in (8, 8.8)]
    sums = np.array([[1, 0, 1], [0, 1, 1]])
    offset = ridges - sums @ marks / 2
    distance = np.sqrt(offset @ np.linalg.solve(sums * marks / 48 @ sums.T, offset))
    model = rs.load_model(path)
    point = {"N": 12, "p_inherit": 0.5}
    basins = model.basins(point, model.fixed_points_at(point))
    portions = model.portions(model.fixed_points_at(point).of("active"), model.chances(point))
    daughters = GaussianDaughters(basins, portions, point["N"])
    found = tangent_distance(daughters, basins.names.index("silent"))
    assert norm.sf(found) == pytest.approx(norm.sf(distance), rel=1e-3)


@pytest.mark.parametrize(("new", "reset"), [("New", {"New": "U"}), ("U", {"M": "New", "New": "M"})])
@may_have_several_rates
def test_master_and_simulation_agree_under_any_reset(tmp_path, new, reset):
    rates = {"New U": "0.3", "U M": "0.02 + 8 * M^2", "New M": "0.2 + 4 * M^2", "M U": "1"}
    path = network(tmp_path, rates, {"on": "M", "off": "U"}, new, reset, T_cycle=2)
    result = rs.switching_rates(path, methods=["master", "simulation"], generations=50_000)
    assert (abs(result.rate[0] - result.rate[1]) < 3.5 * result.rate_error[1]).all()


def test_sampling_in_a_thin_corner_of_seven_dimensions(tmp_path):
    order = ["A3", "A2", "A1", "U", "M1", "M2", "M3"]
    rates = {f"{a} {b}": "0.2 + M3 + M2 / 2" for a, b in zip(order, order[1:], strict=False)}  # noqa: RUF007
    rates |= {" ".join(pair.split()[::-1]): "0.2 + 1.1 * (A3 + A2 / 2)" for pair in rates}
    path = network(tmp_path, rates, {"active": "A3", "silent": "M3"}, N=60)
    results = [rs.switching_rates(path, methods="gaussian", seed=seed) for seed in (0, 1)]
    assert results[0].rate.sel(transition="active_to_silent") == 0
    first, second = (result.sel(transition="silent_to_active") for result in results)
    assert (first.rate_error < 0.05 * first.rate).all()
    assert (abs(first.rate - second.rate) < 6 * first.rate_error).all()


def test_the_nearest_edges_of_a_circle():
    angles = np.linspace(0, 2 * np.pi, 2004)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    edges = np.stack([circle[:-1], circle[1:]], axis=1)
    positions = np.random.default_rng(0).uniform(-2, 2, (300, 2))
    nearest, distance, leftwards = nearest_edges(positions, edges).T
    inwards = 1 - np.linalg.norm(positions, axis=1)
    np.testing.assert_allclose(distance, np.abs(inwards), rtol=0, atol=1e-5)
    np.testing.assert_allclose(leftwards, inwards, rtol=0, atol=1e-5)
    bearing = np.arctan2(positions[:, 1], positions[:, 0]) % (2 * np.pi)
    np.testing.assert_allclose(nearest + 0.5, bearing / angles[1], rtol=0, atol=1)
