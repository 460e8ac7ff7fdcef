"""A switch that replication cannot cause has a rate of exactly 0, and no other switch has."""

import itertools

import numpy as np
import pytest
import yaml
from scipy.stats import norm
from support import APPROXIMATIONS, ASYMMETRIC, FORWARDS, LOSS, MODELS, model_file

import repliswitch as rs
from repliswitch.methods.replication.reachability import Box, reaches_basin, search_box

METHODS = [*APPROXIMATIONS, "asymptote"]
# The mark X comes on for good if the slow marks A and B are ever within `radius` of (a, b). They drift straight to
# (0.6, 0.2), so among the daughters the basin of `lit` is a thin strip from (0.3, 0) to that spot.
TUBE = """
species: [U, A, B, X]
parameters: {N: 20, a: 0.45, b: 0.1, radius: 0.02}
reactions:
  - {from: U, to: A, rate: 0.6 / max(U, 0.01)}
  - {from: A, to: U, rate: 1}
  - {from: U, to: B, rate: 0.2 / max(U, 0.01)}
  - {from: B, to: U, rate: 1}
  - {from: U, to: X, rate: "1e7 * max(0, radius^2 - (A - a)^2 - (B - b)^2)^2 + 3000 * X^2"}
  - {from: X, to: U, rate: 10}
replication: {new: U, reset: {X: U}}
states: {dark: {A: 0.6, B: 0.2, U: 0.2}, lit: {A: 0.6, B: 0.2, X: 0.15, U: 0.05}}
"""


def random_model(folder, mark_count, seed):
    """Marks that spread themselves, and remove or help the others. One may be reset at replication."""
    random = np.random.default_rng(seed)
    marks = list("ABCDEF"[:mark_count])
    reactions = []
    for mark in marks:
        power = random.integers(1, 5)
        half = random.uniform(0.1, 0.5)
        gain = (
            f"{random.uniform(0.01, 0.4)} + {random.uniform(3, 20)} * {mark}^{power} / ({half**power} + {mark}^{power})"
        )
        loss = f"{random.uniform(0.5, 2)}"
        for other in marks:
            if other != mark:
                loss += f" + {random.uniform(0, 20)} * {other}^{random.integers(1, 3)}"
                if random.random() < 0.3:
                    gain += f" + {random.uniform(0, 8)} * {other} * U"
        speed = 10 ** random.uniform(-0.7, 0.7)
        reactions.append({"from": "U", "to": mark, "rate": f"{speed} * ({gain})"})
        reactions.append({"from": mark, "to": "U", "rate": f"{speed} * ({loss})"})
    reset = {}
    if mark_count > 1 and random.random() < 0.4:
        reset[marks[-1]] = str(random.choice(["U", "A"]))
    content = {
        "species": ["U", *marks],
        "parameters": {"N": 10},
        "reactions": reactions,
        "replication": {"new": "U", "reset": reset},
        "states": {f"only_{name}": {name: 1} for name in ["U", *marks]},
    }
    path = folder / f"random_{mark_count}_{seed}.yaml"
    path.write_text(yaml.safe_dump(content))
    return rs.load_model(path)


def basins_and_marks(model):
    """At the model's defaults: its basins, and the marks of each stable state. None if it has only one."""
    point = {name: parameter.default for name, parameter in model.parameters.items()}
    fixed = model.fixed_points_at(point)
    if not fixed.bistable:
        return None
    basins = model.basins(point, fixed)
    return basins, [np.array(model.marked(fixed.of(name))) for name in basins.names]


def basins_sampled(basins, fullest, count):
    """The basins of random daughters at the corners of the box, on its edges and faces, and inside."""
    shares = np.random.default_rng(1).uniform(-0.4, 1.4, (count, len(fullest))).clip(0, 1)
    return set(basins.landscape.destinations(np.unique(shares * fullest, axis=0)).tolist())


def boxes_just_cut(basins, sample_count, box_count):
    """Boxes with a sampled position of some basin on their surface, none inside, and no corner in that basin."""
    landscape = basins.landscape
    dimension = landscape.field.dimension
    random = np.random.default_rng(2)
    samples = random.dirichlet(np.full(dimension + 1, 0.4), sample_count)[:, :-1]
    fates = landscape.destinations(samples)
    corners = np.array(list(itertools.product((0, 1), repeat=dimension)))
    for shape in random.dirichlet(np.full(dimension, 0.7), box_count):
        for basin in np.unique(fates[fates >= 0]):
            scale = (samples[fates == basin] / shape).max(axis=1).min()
            if scale <= 1 and basin not in landscape.destinations(corners * scale * shape):
                yield scale * shape, basin


def up_to(fullest):
    return Box(np.zeros(len(fullest)), fullest)


def is_noted(result, transition):
    return f"replication alone cannot cause {transition}" in result.attrs["notes"]


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("hmr", {"c_SIR": [0.04640874, 0.25, 0.55, 0.55026594], "N": [1, 12, 40], "p_inherit": [0.5, 0.99]}),
        (MODELS / "hmr_unreduced.yaml", {"c_SIR": [0.1, 0.25, 0.5], "N": [6, 12]}),
    ],
)
def test_replication_never_silences_hmr(model, parameters):
    result = rs.switching_rates(model, parameters, METHODS)
    assert (result.log10_rate.sel(transition=FORWARDS) == -np.inf).all()
    assert np.isfinite(result.log10_rate.sel(transition=LOSS, rate_method=APPROXIMATIONS)).all()
    assert is_noted(result, FORWARDS)
    assert not is_noted(result, LOSS)


def test_a_locus_that_is_not_bistable_has_no_rate_rather_than_zero():
    result = rs.switching_rates("hmr", {"c_SIR": [0.01, 0.25, 0.6]}, METHODS)
    np.testing.assert_array_equal(result.rate.sel(transition=FORWARDS), [[np.nan, 0, np.nan]] * 4)
    assert "At 1 of 3 points, replication alone" in result.attrs["notes"]


def test_touching_a_line_counts_and_rounding_the_mother_does_not():
    """0.7 × 0.1 is just below 0.07 in floating point. At N = 16, rounding raises c_m from 0.1 to 0.125."""
    line = {"N": 16, "c_m": 0.1, "alpha": 0.7, "beta": [-0.0701, -0.07]}
    result = rs.switching_rates("linear", line, METHODS)
    assert (result.rate[:, 0, 0] == 0).all()
    assert (result.rate[:, 0, 1] > 0).all()
    assert "At 1 of 2 points, replication alone" in result.attrs["notes"]


@pytest.mark.parametrize("model", ["three_state", ASYMMETRIC])
def test_without_dilution_the_only_daughter_is_the_mother(model):
    result = rs.switching_rates(model, {"p_inherit": 1}, METHODS)
    assert (result.rate == 0).all()
    assert is_noted(result, FORWARDS)


def test_a_reset_alone_can_cause_a_switch(tmp_path):
    path = model_file(tmp_path, replication={"new": "U", "reset": {"A": "M"}})
    result = rs.switching_rates(path, {"p_inherit": [0.5, 1]}, APPROXIMATIONS)
    assert (result.rate.sel(transition=FORWARDS) > 0.99).all()
    assert (result.rate.sel(transition=LOSS) == 0).all()


def test_a_mark_that_is_absent_and_only_spreads_from_itself_never_appears(tmp_path):
    """The least trace of M would take over a diluted active locus, but there is none."""
    rates = {"U A": "2 * A", "U M": "20 * M", "A U": "0.05 + 4 * M", "M U": "1 + 4 * A"}
    reactions = [{"from": pair[0], "to": pair[2], "rate": text} for pair, text in rates.items()]
    result = rs.switching_rates(model_file(tmp_path, reactions=reactions), methods=METHODS)
    assert (result.rate == 0).all()
    assert is_noted(result, FORWARDS)
    assert is_noted(result, LOSS)


def test_a_narrow_basin_between_two_others_on_a_line(tmp_path):
    """dM/dt = −(M − 0.1)(M − 0.396)(M − 0.4)(M − 0.404)(M − 0.9), split into a gain and a loss."""
    growth = "-(M - 0.1) * (M - 0.396) * (M - 0.4) * (M - 0.404) * (M - 0.9)"
    path = model_file(
        tmp_path,
        species=["U", "M"],
        definitions={"growth": growth},
        reactions=[
            {"from": "U", "to": "M", "rate": "max(growth, 0) / max(U, 0.001)"},
            {"from": "M", "to": "U", "rate": "max(-growth, 0) / max(M, 0.001)"},
        ],
        states={"low": {"U": 1}, "half": {"U": 0.6, "M": 0.4}, "high": {"M": 1}},
    )
    rates = rs.switching_rates(path, methods="gaussian").rate[0]
    assert (rates.sel(transition=["low_to_half", "low_to_high", "half_to_high"]) == 0).all()
    daughters = norm(0.45, np.sqrt(0.9 / 160))
    assert rates.sel(transition="high_to_half") == pytest.approx(daughters.cdf(0.404) - daughters.cdf(0.396), rel=1e-5)


def test_a_thin_basin_that_misses_every_corner(tmp_path):
    basins, _ = basins_and_marks(rs.load_model(model_file(tmp_path, TUBE)))
    lit = basins.names.index("lit")
    corners = np.array([[0, 0, 0], [0.6, 0, 0], [0, 0.2, 0], [0.6, 0.2, 0]])
    assert lit not in basins.landscape.destinations(corners)
    assert reaches_basin(up_to(corners[-1]), basins, lit)
    assert not reaches_basin(up_to(np.array([0.2, 0.2, 0])), basins, lit)


def test_sampling_leaves_no_error_beside_an_exact_zero():
    result = rs.switching_rates(MODELS / "methylation_chain.yaml", methods="gaussian").isel(rate_method=0)
    is_zero = result.rate == 0
    assert is_zero.sum() == 1
    assert result.resolved.all()
    assert (result.rate_error.isnull() == is_zero).all()


@pytest.mark.parametrize(("mark_count", "seeds"), [(1, range(20)), (2, range(8)), (3, range(2)), (4, [3])])
def test_random_models_against_brute_force(tmp_path, mark_count, seeds):
    answers = set()
    for seed in seeds:
        found = basins_and_marks(random_model(tmp_path, mark_count, seed))
        if found is None:
            continue
        basins, mothers = found
        for marks in mothers:
            fullest = marks @ basins.embedding
            sampled = basins_sampled(basins, fullest, 300)
            for basin in range(len(basins.names)):
                answer = reaches_basin(up_to(fullest), basins, basin)
                assert answer or basin not in sampled
                answers.add((answer, basin in sampled))
    assert {(True, True), (False, False)} <= answers


def test_the_polygons_and_the_search_agree_on_where_a_growing_box_meets_a_basin():
    basins, _ = basins_and_marks(rs.load_model(ASYMMETRIC))
    active = basins.names.index("active")
    threshold = basins.landscape.crossing(np.zeros(2), np.array([0.5, 0]), np.arange(2) == active)[0]
    for excess in (-1e-4, 1e-4):
        fullest = np.array([threshold + excess, 0.3])
        assert reaches_basin(up_to(fullest), basins, active) == (excess > 0)
        assert search_box(up_to(fullest), basins.landscape, active) == (excess > 0)


def test_a_wedge_between_two_basins_that_only_just_cuts_an_edge(tmp_path):
    basins, _ = basins_and_marks(random_model(tmp_path, 3, 40))
    basin = basins.names.index("only_A")
    fullest = np.array([0.2947, 0.0076, 0.2283])
    along_edge = basins.landscape.destinations(np.array([[0.2947, 0, c] for c in (0, 0.0131, 0.02)]))
    assert (along_edge == basin).tolist() == [False, True, False]
    assert reaches_basin(up_to(fullest), basins, basin)


@pytest.mark.slow
def test_boxes_that_a_basin_only_just_cuts(tmp_path):
    answers = []
    for seed in range(30):
        if found := basins_and_marks(random_model(tmp_path, 3, seed)):
            basins, _ = found
            answers += [
                reaches_basin(up_to(fullest), basins, basin) for fullest, basin in boxes_just_cut(basins, 6000, 25)
            ]
    assert len(answers) > 10
    assert all(answers)
