"""The two samplers, against exact laws."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest
import yaml
from methods.master.test_positions import BERRY, DODD, NUCLEATION, changed
from methods.sampling.loci import locus, point_of
from scipy import linalg, stats
from support import ASYMMETRIC, CASES, MODELS, chain

import repliswitch as rs
from repliswitch.methods.options import Options
from repliswitch.methods.sampling.methods import SIMULATION
from repliswitch.methods.sampling.sampler import interrupts_held
from repliswitch.methods.sampling.site_tables import MAX_FOLLOWED_REACH
from repliswitch.methods.sampling.weighted_ensemble import stage
from repliswitch.models.process import Kernel

TAIL = CASES / "models/tail.yaml"


def assert_fits(seen, expected):
    common = expected > 5
    chi_squared = ((seen - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(chi_squared, common.sum()) > 1e-3
    assert not seen[expected == 0].any()


# Kernels.

KERNEL = Kernel(
    keep=np.array([0.9, 0.6, 0.3, 1]),
    change=np.array([[0.5, 0.5, 0, 0], [0.1, 0.6, 0.1, 0.2], [0, 0, 0, 1], [0.3, 0, 0, 0.7]]),
    new=1,
)


def test_a_kernel_on_pairs_of_sites_has_the_law_of_its_matrix():
    sampler, _ = locus(BERRY, N=2)
    cells = sampler.apply(KERNEL, np.tile(np.int8([0, 2, 1, 2]), (40_000, 1)))
    of_pairs = KERNEL.matrix(units=2).reshape(4, 4, 16)
    expected = 40_000 * np.kron(of_pairs[0, 2], of_pairs[1, 2])
    assert_fits(np.bincount(cells @ [64, 16, 4, 1], minlength=256), expected)


def test_a_kernel_on_counts_has_the_law_of_its_matrix():
    sampler, _ = locus(MODELS / "three_marks.yaml", N=4)
    cells = sampler.apply(KERNEL, np.tile([2, 1, 1, 0], (40_000, 1)))
    digits = 5 ** np.arange(4)  # a cell's counts, as one number
    of_units = reduce(np.kron, KERNEL.matrix()[[0, 0, 1, 2]])
    expected = 40_000 * np.bincount(reduce(np.add.outer, [digits] * 4).ravel(), of_units)
    assert_fits(np.bincount(cells @ digits, minlength=len(expected)), expected)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (ASYMMETRIC, {"N": 8, "p_inherit": 0.3}),
        (MODELS / "dna_methylation.yaml", {"N": 8}),  # keep and reset
        (BERRY, {"N": 4, "p_inherit": 0.7}),  # pairs
        ("hmr_stochastic", {"N": 4}),  # units that are grouped into nucleosomes, and bound factors that are released
    ],
)
@pytest.mark.parametrize("shares", [(1,), (0.1, 0.6, 0.3)])
def test_stages_give_the_daughters_that_the_compiled_loop_does(name, changes, shares):
    sampler, classifier = locus(name, **changes)
    replication = sampler.process.replication
    mother = max(sampler.follow(classifier.starts[[0, 1] * 20], 1)[:, -1], key=lambda cell: len(np.unique(cell)))
    cells = mothers = np.tile(mother, (20_000, 1))
    for share in shares:
        cells = sampler.remove(stage(replication, share), cells)
    in_stages = sampler.refill(replication, cells)
    without_reactions, _ = locus(name, **changes, T_cycle=1e-12)
    at_once = without_reactions.follow(mothers, 1)[:, -1]

    _, kinds = np.unique(np.vstack([in_stages, at_once]), axis=0, return_inverse=True)
    table = np.array([np.bincount(half, minlength=kinds.max() + 1) for half in kinds.reshape(2, -1)])
    common = table.sum(axis=0) >= 10
    assert common.sum() >= 4
    assert table[:, ~common].sum() < 400
    assert stats.chi2_contingency(table[:, common]).pvalue > 1e-3


@pytest.mark.parametrize("shares", [(1,), (0.1, 0.6, 0.3)])
def test_the_stages_of_an_event_have_the_law_of_its_matrix(shares):
    """Its changes form a chain, down which a site must move only once."""
    sampler, classifier = locus(BERRY, N=2, p_dem=0.6, p_ex=0.1)
    _, (event,) = sampler.with_staged_events(classifier.starts)
    cells = np.tile(np.int8([3, 2, 0, 1]), (40_000, 1))
    for share in shares:
        cells = event.stage(cells, share)
    of_pairs = sampler.process.events[0].matrix(units=2).reshape(4, 4, 16)
    expected = 40_000 * np.kron(of_pairs[3, 2], of_pairs[0, 1])
    assert_fits(np.bincount(event.finish(cells) @ [64, 16, 4, 1], minlength=256), expected)


@pytest.mark.parametrize(
    ("name", "changes", "is_staged"),
    [
        (BERRY, {}, False),
        (BERRY, {"N": 3}, False),
        (BERRY, {"N": 300}, False),
        (BERRY, {"alpha": 1e-5}, True),
        (TAIL, {}, True),
        (TAIL, {"r": 10}, True),
        (TAIL, {"r": 0}, False),
        (TAIL, {"q": 0}, False),
    ],
)
def test_only_rare_or_large_events_are_staged(name, changes, is_staged):
    sampler, classifier = locus(name, **changes)
    _, events = sampler.with_staged_events(classifier.starts)
    assert len(events) == is_staged


def test_the_loop_fires_what_the_trials_of_an_event_leave(tmp_path):
    events = {"wipe": {"rate": "0.1 + 20 * M", "replace": 1}}
    sampler, _ = locus(changed(tmp_path, TAIL, reactions=[], events=events))
    bare = np.zeros((1, 14), np.int8)
    marked = bare + 1
    unstaged, (event,) = sampler.with_staged_events(bare)
    assert event.trial_rate * event.chances(bare) == pytest.approx(0.1)

    times = np.repeat([0.02, 0.1], 10_000)
    spared = unstaged.advance(marked.repeat(20_000, axis=0), times).reshape(2, -1).mean(axis=1)
    excess = 20.1 - event.trial_rate * event.chances(marked)
    assert excess > 5
    np.testing.assert_allclose(spared, np.exp(-excess * [0.02, 0.1]), atol=0.015)


# Reactions and events at a locus with positions.


@pytest.mark.parametrize(
    ("rate", "weight", "layout"),
    [
        ("0.3 + c(M)^2 + core", "d <= 1", {"ends": "ring"}),
        ("0.3 + c(M) * (M > 0.3)", "(d <= 3) / max(d, 1)", {"ends": "ring"}),
        ("0.2 + 3 * c(M) * M", "d <= 1", {"sites": 2}),
        ("0.2 + c(M) / (c(M) + c(U))", "exp(-d)", {}),  # its bound is infinite
        ("0.5 + 1e4 * c(M) * (M > 0.8)", "1 / d", {}),  # and this one's is too loose
    ],
)
def test_part_of_a_cycle_has_the_exact_distribution(tmp_path, rate, weight, layout):
    """Over all 256 configurations, against the exponential of the generator."""
    reactions = [{"from": "U", "to": "M", "rate": rate}, {"from": "M", "to": "U", "rate": "2 - core(M)"}]
    layout = layout | {"regions": {"core": [2, 3]}}
    path = changed(tmp_path, NUCLEATION, reactions=reactions, contacts={"c": {"weight": weight}}, locus=layout)
    sampler, _ = locus(path, N=8 // layout.get("sites", 1), T_cycle=2)
    bits = 2 ** np.arange(8)
    numbers = np.arange(256)[:, None]
    generator = np.zeros((256, 256))
    generator[numbers, numbers ^ bits] = sampler.process.site_rates(numbers // bits % 2).sum(axis=2)
    expected = 40_000 * linalg.expm(0.8 * (generator - np.diag(generator.sum(axis=1))))[3]

    cells = sampler.advance(np.tile(3 // bits % 2, (40_000, 1)), 0.8)
    assert_fits(np.bincount(cells @ bits, minlength=256), expected)


def test_an_event_that_is_certain_hits_every_site(tmp_path):
    flip = [{"from": "U", "to": "M", "chance": 1}, {"from": "M", "to": "U", "chance": 1}]
    sampler, _ = locus(changed(tmp_path, NUCLEATION, reactions=[], events={"flip": {"rate": 0.1, "changes": flip}}))
    cells = sampler.advance(np.zeros((10_000, 12)), 5)
    assert (cells == cells[:, :1]).all()
    assert cells.mean() == pytest.approx((1 - np.exp(-1)) / 2, abs=0.015)  # an odd number of firings


def test_berrys_silent_cells_have_the_published_programs_composition():
    sampler, classifier = locus(BERRY)
    after_one = sampler.advance(classifier.starts[[1] * 1500], sampler.process.period)
    counts = sampler.counts(sampler.follow(after_one, 9)[:, -1])
    np.testing.assert_allclose(counts.mean(axis=0) / 60, [0.092, 0.075, 0.209, 0.624], atol=0.012)


def test_a_bad_rate_that_the_checks_missed_stops_the_simulation(tmp_path):
    reactions = [{"from": "U", "to": "M", "rate": "1 - 2 * (M > 0.12345) * (M < 0.12355)"}]
    sampler, classifier = locus(changed(tmp_path, NUCLEATION, reactions=reactions), N=10_000, T_cycle=0.2)
    with pytest.raises(rs.InputError, match=r"reactions, entry 1.*negative"):
        sampler.advance(classifier.starts[[0] * 5], 0.2)


def test_work_for_a_change_does_not_grow_with_the_locus(tmp_path):
    definitions = {f"towards_{mark}": f"0.6 * c({mark}) + 0.2 * {mark} + 0.07" for mark in "AM"}
    contacts = {"c": {"weight": f"d <= {MAX_FOLLOWED_REACH}", "normalise": True}}
    path = changed(tmp_path, DODD, contacts=contacts, definitions=definitions)
    costs = []
    for size in (100, 5000):
        sampler, classifier = locus(path, N=size)
        sampler.follow(classifier.starts, 5000 // size)
        costs.append(sampler.workspace.status["work"][0] / sampler.changes)
    assert costs[1] < 1.2 * costs[0]


# Lineages.


@pytest.mark.parametrize(
    ("model", "point", "generations", "totals"),
    [
        ("three_state", {"k_c": 6, "N": 20}, 250, [22803, 4926, 22291]),
        ("three_state", {"k_c": 6, "T_cycle": 3e5}, 1, [298, 51, 201]),  # it pauses several times within the cycle
        ("hmr_stochastic", {"N": 5}, 7, [326, 81, 97, 21, 79, 15, 12, 1]),
    ],
)
def test_a_seed_gives_the_lineage_of_the_first_release(model, point, generations, totals):
    lineage = rs.simulate(model, point, generations=generations, seed=1)
    assert lineage["count"].sum("time").values.tolist() == totals


def test_a_lineage_conserves_nucleosomes_and_repeats():
    lineage = rs.simulate("three_state", {"k_c": 6, "N": 20}, generations=200, seed=1)
    assert (lineage["count"].sum("species") == 20).all()
    assert lineage.time[-1] == 2000
    assert {"active", "silent"} <= set(lineage.state.values)
    assert lineage.identical(rs.simulate("three_state", {"k_c": 6, "N": 20}, generations=200, seed=1))


def test_a_lineage_of_a_model_too_large_for_master(tmp_path):
    lineage = rs.simulate(chain(tmp_path, 5), generations=5, start="silent")
    assert (lineage.state == "silent").all()
    assert lineage.fraction.sel(species="me5")[-1] > 0.7


def test_a_lineage_records_every_site(tmp_path):
    lineage = rs.simulate(BERRY, generations=7, start="silent")
    assert lineage.site_species.sizes == {"time": 71, "site": 60}
    assert lineage.nucleosome.values[:3].tolist() == [1, 1, 2]
    np.testing.assert_array_equal((lineage.site_species == 3).mean("site"), lineage.fraction.sel(species="me3"))
    assert lineage.state.values[0] == "silent"
    with pytest.raises(rs.InputError, match="records every site"):
        rs.simulate(BERRY, {"N": 1000}, generations=100_000)

    parameters = yaml.safe_load(NUCLEATION.read_text())["parameters"] | {"site": 7}
    renamed = rs.simulate(changed(tmp_path, NUCLEATION, parameters=parameters), generations=1)
    assert renamed.site == 7
    assert renamed.site_species.dims == ("time", "site_")


@pytest.mark.parametrize(("name", "changes"), [("three_state", {"N": 20, "k_c": 6, "T_cycle": 1}), (BERRY, {})])
def test_lineages_run_together_are_those_run_in_turn(name, changes):
    sampler, classifier = locus(name, **changes)
    together = sampler.follow(classifier.starts, 5, readings=3)
    sampler, _ = locus(name, **changes)
    in_turn = [sampler.follow(start[None], 5, readings=3)[0] for start in classifier.starts]
    np.testing.assert_array_equal(together, in_turn)
    np.testing.assert_array_equal(together[:, 0], classifier.starts)


def test_a_lineage_runs_in_any_thread():
    with ThreadPoolExecutor(1) as pool:
        lineage = pool.submit(rs.simulate, "three_state", generations=3).result()
    assert lineage.identical(rs.simulate("three_state", generations=3))


@pytest.fixture
def ctrl_c_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    yield
    after = signal.signal(signal.SIGINT, before)
    assert after is signal.default_int_handler


def test_ctrl_c_is_held_until_the_compiled_call_is_over(ctrl_c_raises):
    done = []
    with pytest.raises(KeyboardInterrupt), interrupts_held():
        signal.raise_signal(signal.SIGINT)
        done.append(True)
    assert done


@pytest.mark.parametrize("name", ["three_state", DODD])
def test_ctrl_c_stops_one_long_generation(ctrl_c_raises, name):
    sampler, classifier = locus(name)
    sampler.follow(classifier.starts, 1)  # so that nothing is left to compile
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))
    began = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        sampler.advance(classifier.starts, 1e7)  # a minute or more
    assert time.process_time() - began < 3


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("three_state", {}),
        ("three_state", {"k_c": 200, "k_d": 5, "T_cycle": 120}),
        ("three_state", {"N": 1000, "k_c": 6, "T_cycle": 1}),
        ("hmr_stochastic", {"N": 8}),
        (ASYMMETRIC, {"T_cycle": 100}),
    ],
)
def test_the_estimate_of_the_time_follows_the_reactions_that_fire(name, changes):
    sampler, classifier = locus(name, **changes)
    starts = classifier.starts.repeat(5, axis=0)
    sampler.follow(starts, 20)
    each_firing = 2e-8 + 2.5e-9 * len(sampler.stoichiometry())  # in seconds
    expected = each_firing * sampler.changes / len(starts)

    model = rs.load_model(name)
    point = point_of(model, **changes)
    cost = SIMULATION.solver(model).cost
    options = Options(generations=20)
    of_reactions = cost(model, point, options).seconds - cost(model, point | {"T_cycle": 1e-12}, options).seconds
    assert expected / 3 < of_reactions < 3 * expected
