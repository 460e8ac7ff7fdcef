"""`simulation` against `master` on seeded random cases, small enough to be cheap for both."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import repliswitch as rs

MODELS = Path(__file__).parents[2] / "resources/models"
CASES = Path(__file__).parents[1] / "cases/models"

# Each family's model, and the range of each parameter that is drawn. N is whole, and the others are log-uniform.
FAMILIES = {
    "symmetric": ("three_state", {"N": (8, 36), "k_c": (4, 14), "T_cycle": (2, 5)}),
    "asymmetric": (MODELS / "asymmetric.yaml", {"N": (10, 30), "k_a": (5, 8), "k_m": (6, 12), "T_cycle": (1, 4)}),
    "one-way": (CASES / "one_way.yaml", {"N": (8, 20), "T_cycle": (2000, 8000)}),
    "methylation chain": (MODELS / "methylation_chain.yaml", {"N": (8, 14), "k_me": (9, 16), "T_cycle": (1, 3)}),
    "three states": (MODELS / "three_marks.yaml", {"N": (8, 14), "k_m": (13, 18), "T_cycle": (1, 3)}),
    "hmr_stochastic": ("hmr_stochastic", {"N": (3, 6), "c_SIR": (0.08, 0.35), "T_cycle": (1, 10), "tau": (0.05, 0.2)}),
    "short cycles": (CASES / "short_cycle.yaml", {"N": (15, 60), "T_cycle": (0.3, 2.5)}),
}

TARGET = "60-78% and 90-99%, no z past 4.5, and 90% of bounds"


class Summary(NamedTuple):
    rates: int
    within_one: float  # the share of them within one standard error of master's
    within_two: float
    worst_z: float
    bounds: int
    bounds_that_hold: int
    neither: int
    cautioned: int  # left out of the rest, since their source was too seldom entered to stand for master's culture

    def __str__(self):
        return (
            f"{self.rates} rates, {self.within_one:.0%} within one error and {self.within_two:.0%} within two, worst z "
            f"{self.worst_z:.1f}; {self.bounds_that_hold} of {self.bounds} bounds hold; {self.neither} with neither; "
            f"{self.cautioned} cautioned"
        )

    def is_sound(self):
        """The margins allow for the scatter of a hundred cases, whose rates are not independent within each."""
        calibrated = 0.60 <= self.within_one <= 0.78 and 0.90 <= self.within_two <= 0.99 and self.worst_z <= 4.5
        return calibrated and self.bounds_that_hold >= 0.9 * self.bounds


def compare(case_count, generations, first_seed=0):
    """One row for each transition of each case that has a positive rate by master. The families take turns."""
    tables = []
    for seed in range(first_seed, first_seed + case_count):
        family = list(FAMILIES)[seed % len(FAMILIES)]
        model, ranges = FAMILIES[family]
        point = draw(ranges, np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = rs.switching_rates(model, point, ["master", "simulation"], generations=generations, seed=seed)
        cautions = result.attrs.get("cautions", "")
        columns = {
            "family": family,
            "seed": seed,
            "exact": result.rate.values[0],
            "rate": result.rate.values[1],
            "error": result.rate_error.values[1],
            "bound": result.rate_upper_bound.values[1],
            "exact_pedigree": result.pedigree_rate.values[0],
            "pedigree": result.pedigree_rate.values[1],
            "pedigree_error": result.pedigree_rate_error.values[1],
            "cautioned": [f"what it gives for {name} " in cautions for name in result.transition.values],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True).query("exact > 0")


def draw(ranges, random):
    point = {name: np.exp(random.uniform(*np.log(ends))) for name, ends in ranges.items()}
    return point | {"N": round(point["N"])}


def of_pedigrees(comparisons):
    """The same table, with the pedigree rates in place of the rates. They have no bounds."""
    exact, rate, error = comparisons.exact_pedigree, comparisons.pedigree, comparisons.pedigree_error
    return comparisons.assign(exact=exact, rate=rate, error=error, bound=np.nan)


def summarise(comparisons):
    cautioned = comparisons.cautioned.sum()
    comparisons = comparisons[~comparisons.cautioned]
    scores = ((comparisons.rate - comparisons.exact) / comparisons.error).dropna().abs()
    return Summary(
        rates=len(scores),
        within_one=(scores < 1).mean(),
        within_two=(scores < 2).mean(),
        worst_z=scores.max(),
        bounds=comparisons.bound.count(),
        bounds_that_hold=(comparisons.exact <= comparisons.bound).sum(),
        neither=(comparisons.rate.isna() & comparisons.bound.isna()).sum(),
        cautioned=cautioned,
    )
