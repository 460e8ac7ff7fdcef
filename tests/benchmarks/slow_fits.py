"""Waiting times for fits by a slow method."""

import time
import warnings
from pathlib import Path

import pandas as pd

import repliswitch as rs

RESOURCES = Path(__file__).parents[2] / "resources"
TITRATION = RESOURCES / "measurements/sir_titration.csv"
UNREDUCED = RESOURCES / "models/hmr_unreduced.yaml"
COUNTS = pd.DataFrame({"N": [20, 30, 40, 50], "events": [212, 85, 41, 17], "divisions": 2000})


def slow_fit():
    """CPU time on one core, once the loops are compiled."""
    rs.switching_rates("three_state", {"N": [8, 25]}, "master")
    rs.switching_rates(UNREDUCED, {"N": 11}, ["analytic", "master"])
    for model, table, free, method in (
        ("three_state", COUNTS, ["k_c", "k_d"], "master"),
        (UNREDUCED, TITRATION, ["k_sir2"], "analytic"),
        (UNREDUCED, TITRATION, ["k_sir2", "k_sas2"], "analytic"),
    ):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            fit = rs.fit(model, table, free, method=method)
        seconds = time.process_time() - start
        print(f"{Path(model).stem} by {method}, {' and '.join(free)}: {seconds:.1f} s, cost {fit.cost.item():.6g}")


def stochastic_fit():
    start = time.perf_counter()
    fit = rs.fit("hmr_stochastic", TITRATION, ["k_sir2", "k_sas2"], cores=2)
    minutes = (time.perf_counter() - start) / 60
    print(f"hmr_stochastic, the titration, on two cores: {minutes:.1f} min (target: 10)")
    print(f"  sum of squares {fit.cost.item():.4g} (target: 8.52e-05)")
    assert fit.cost <= 8.52e-5
