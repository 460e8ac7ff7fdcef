"""`splitting`: its errors against `master`, its speed against `simulation`, and its rates on long loci."""

import time
import warnings

import numpy as np
import pandas as pd
from calibration import CASES, MODELS, draw
from interval_coverage import verdict

import repliswitch as rs

# Each family's model, and the range of each parameter that is drawn.
FAMILIES = {
    "symmetric": ("three_state", {"N": (55, 135), "k_c": (12, 20), "T_cycle": (2, 4)}),
    "asymmetric": (MODELS / "asymmetric.yaml", {"N": (70, 120), "k_a": (10, 12), "k_m": (10, 14), "T_cycle": (2, 4)}),
    "five species": (
        MODELS / "methylation_chain.yaml",
        {"N": (20, 28), "k_me": (12, 20), "k_ac": (4.5, 7), "T_cycle": (2, 4)},
    ),
    "three states": (MODELS / "three_marks.yaml", {"N": (36, 48), "k_b": (13, 15), "T_cycle": (1.5, 2.5)}),
    "Dodd": (MODELS / "dodd_2007.yaml", {"N": (7, 9), "F": (50, 2000), "T_cycle": (8, 16), "p_inherit": (0.7, 0.95)}),
    "Berry": (MODELS / "berry_2017.yaml", {"N": (2.6, 3.4), "k_me": (1.5e-5, 4e-5), "p_inherit": (0.85, 0.99)}),
    "nucleation": (
        CASES / "nucleation.yaml",
        {"N": (9, 12), "k": (2.5, 5), "T_cycle": (2, 4), "p_inherit": (0.7, 0.95)},
    ),
    "DNA methylation": (MODELS / "dna_methylation.yaml", {"N": (70, 200), "k_new": (14, 20)}),
    "short cycles": (CASES / "short_cycle.yaml", {"N": (60, 140), "T_cycle": (0.7, 2)}),
    "slow": (CASES / "short_cycle.yaml", {"N": (40, 80), "T_cycle": (0.25, 0.5), "p_inherit": (0.75, 0.9)}),
}
SEEDS = range(200, 300)  # the thresholds of the method were chosen on other ones

# Switches that rest on a rare firing of an event, or on a rare outcome of one. Each event comes at the rate r.
EVENT_FAMILIES = {
    "rare bursts": (CASES / "tail.yaml", {"N": (9, 12), "r": (1e-7, 1e-2), "q": (0.15, 0.6), "p_inherit": (0.9, 0.98)}),
    "frequent bursts": (
        CASES / "tail.yaml",
        {"N": (9, 12), "r": (0.1, 4), "q": (0.03, 0.15), "p_inherit": (0.9, 0.98)},
    ),
    "turnover": (CASES / "turnover.yaml", {"N": (9, 12), "r": (1e-6, 1), "q": (0.1, 0.5)}),
    "turnover of pairs": (CASES / "turnover_of_pairs.yaml", {"N": (4, 6), "r": (1e-6, 0.1), "q": (0.05, 0.4)}),
}
EVENT_SEEDS = range(400, 432)


def compare(families, seeds):
    """One row for each transition of each case that has a positive rate by master. The families take turns."""
    tables = []
    for seed in seeds:
        family = list(families)[seed % len(families)]
        model, ranges = families[family]
        point = draw(ranges, np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = rs.switching_rates(model, point, ["master", "splitting"], seed=seed)
        exact, rate = result.rate.values
        error = result.rate_error.values[1]
        tables.append(pd.DataFrame({"family": family, "seed": seed, "exact": exact, "rate": rate, "error": error}))
    return pd.concat(tables, ignore_index=True).query("exact > 0")


def errors():
    """At the default effort."""
    _print_comparison(compare(FAMILIES, SEEDS))
    _print_comparison(compare(EVENT_FAMILIES, EVENT_SEEDS))


def _print_comparison(found):
    rare = found.query("1e-12 <= exact <= 1e-3")
    for name, some in [*rare.groupby("family", sort=False), ("commoner than 1e-3", found.query("exact > 1e-3"))]:
        print(f"splitting against master, {name}: {_summary(some)[0]}")
    words, is_sound = _summary(rare)
    print(f"splitting against master, 1e-3 to 1e-12: {words}; target 90% and a factor below 3: {verdict(is_sound)}")


def side_paths():
    """A model made to mislead the coordinate: a scarce species opens a path that is up to 60 times commoner."""
    model = CASES / "side_path.yaml"
    for g in (11, 12, 13):
        point = {"eps": 1e-3, "g": g}
        factors = []
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            exact = rs.switching_rates(model, point, "master").rate.min().item()
            for seed in range(20, 26):
                found = rs.switching_rates(model, point, "splitting", seed=seed).rate.sel(transition="silent_to_active")
                factors.append(exact / found.item())
        print(f"splitting, side path at {exact:.2g}: too low by factors of {np.round(factors, 1)}, or nan if flagged")


def _summary(comparisons):
    given = comparisons.dropna()
    scores = ((given.rate - given.exact) / given.error).abs()
    worst = np.exp(np.abs(np.log(given.rate / given.exact)).max())
    words = (
        f"{len(comparisons)} rates in {comparisons.seed.nunique()} cases, {len(comparisons) - len(given)} flagged; "
        f"{(scores < 1).mean():.0%} within one error and {(scores < 2).mean():.0%} within two, worst z "
        f"{scores.max():.1f}, worst factor {worst:.2f}, median error {(given.error / given.rate).median():.0%}"
    )
    return words, (scores < 2).mean() >= 0.9 and worst < 3


def speed(report):
    """Simulation would have to see 1/error² switches in each direction. Both times are CPU time."""
    point = {"N": 160, "k_c": 10}
    exact = rs.switching_rates("three_state", point, "master").rate.values[0]
    rs.switching_rates("three_state", {"N": 10, "k_c": 6}, "splitting", generations=10_000)  # compiles the loops

    seconds, result = _timed("three_state", point, "splitting", 100_000)
    rate, error = result.rate.values[0], result.rate_error.values[0]
    assert (np.abs(rate - exact) < 3 * error).all()
    print(f"splitting, three_state at {exact[0]:.2g}: {seconds:.0f} s for errors of {(error / rate).round(2)}")

    generations = 20_000
    per_generation = _timed("three_state", point, "simulation", generations)[0] / generations
    needed = np.sum(1 / (exact * (error / rate) ** 2))
    report("splitting against simulation to the same errors", seconds, needed * per_generation, 20_000)


def _timed(model, parameters, method, generations):
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        result = rs.switching_rates(model, parameters, method, generations=generations)
    return time.process_time() - began, result


def long_loci():
    """Berry's and Dodd's models at full length, where only `simulation` can check it, by a rate or by its bound."""
    for name, parameters, generations in (
        ("berry_2017", {}, 1_000_000),
        ("berry_2017", {"k_me": 1.1e-5}, 1_000_000),
        ("dodd_2007", {}, 300_000),
    ):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = rs.switching_rates(
                MODELS / f"{name}.yaml", parameters, ["simulation", "splitting"], generations=generations
            )
        for transition in result.transition.values:
            both = result.sel(transition=transition)
            plain, split = both.rate.values
            plain_error, split_error = both.rate_error.values
            if np.isnan(plain):
                bound = both.rate_upper_bound.values[0]
                check = f"below {bound:.2g}: {verdict(split < bound)}"
            else:
                agrees = abs(plain - split) < 3 * np.hypot(plain_error, split_error)
                check = f"{plain:.3g} ± {plain_error:.2g}: {verdict(agrees)}"
            print(f"{name} {parameters}, {transition}: splitting {split:.3g} ± {split_error:.2g}, simulation {check}")
