"""`make bench`: each speed target as a ratio measured in one run, on one core, with the answers checked.

Name benchmarks on the command line to run only those. A baseline that is slow is timed on a sample and scaled up.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import calibration
import default_build
import interval_coverage
import numpy as np
import positions
import rare_switches
import rebop
import slow_fits
from interval_coverage import verdict
from scipy import integrate, optimize, special, stats

import repliswitch as rs
from repliswitch.methods.sampling.lineages import sampler_for
from repliswitch.models.registry import get_model

ROOT = Path(__file__).parents[2]
ASYMMETRIC = ROOT / "resources/models/asymmetric.yaml"
BENCHMARKS = {}


def benchmark(function):
    BENCHMARKS[function.__name__] = function
    return function


def timed(work, repeats=3):
    """The best time, and the answer. The first of several runs also warms up whatever is compiled."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def report(what, ours, baseline, target, unit="point"):
    ratio = baseline / ours
    speed = f"{ratio:,.1f}x faster" if ratio >= 1 else f"{1 / ratio:.1f}x slower"
    goal = f"{target:g}x faster" if target >= 1 else f"at most {1 / target:g}x slower"
    print(
        f"{what}: {speed} ({ours:.3g} s against {baseline:.3g} s a {unit}); target {goal}: {verdict(ratio >= target)}"
    )


def active_state(k_c, k_d=0.5):
    plus, minus = 1 - k_d / k_c, np.sqrt((k_c - k_d) ** 2 - 4) / k_c
    return (plus + minus) / 2, (plus - minus) / 2


@benchmark
def hmr():
    c_sir, k_sir2 = np.linspace(0.1, 0.4, 1000), np.linspace(20, 28, 1000)
    ours, result = timed(lambda: rs.switching_rates("hmr", {"c_SIR": c_sir, "k_sir2": k_sir2}, "analytic"))

    def one(c, k):
        def bound(u):
            return u * u * 12 * c * (u - 1 - 3.375 * u) / (u * u * 12 * c * 2.375 - 6.75)

        def growth(u):
            s = bound(u)
            return -0.8 * u + (1 - u - s) * (0.02 + s * k * (1 + 2.375 * (u + s)) / 3.375)

        grid = np.linspace(0, 2 / (1 + math.sqrt(1 + 24 * c)), 200)
        signs = np.sign(growth(grid))
        roots = [optimize.brentq(growth, grid[i], grid[i + 1]) for i in np.flatnonzero(signs[1:] != signs[:-1])]
        _, middle, silent = (u + bound(u) for u in roots)
        return [0, math.erfc(math.sqrt(24 / silent) * (silent / 2 - middle)) / 2]

    picks = np.random.default_rng(0).integers(1000, size=(2, 3000))
    baseline, answers = timed(lambda: [one(c, k) for c, k in zip(c_sir[picks[0]], k_sir2[picks[1]], strict=True)])
    np.testing.assert_allclose(result.rate.values[0][:, picks[0], picks[1]].T, answers, rtol=1e-7)
    report("hmr, fixed points and analytic, a million parameter sets", ours / 1e6, baseline / 3000, 50)


@benchmark
def gaussian():
    k_c = np.linspace(2.6, 6, 20_000)
    ours, result = timed(lambda: rs.switching_rates("three_state", {"k_c": k_c}, "gaussian"))

    def one(a, m):
        def density(x, y):
            return 100 / (math.pi * math.sqrt(a * m)) * math.exp(-100 * ((x - a / 2) ** 2 / a + (y - m / 2) ** 2 / m))

        settings = {"epsabs": 0, "epsrel": 1e-9}
        forwards = integrate.dblquad(lambda y, x: density(x, y), 0, 0.5, lambda x: x, lambda x: 1 - x, **settings)
        return forwards[0]

    def both(k):
        a, m = map(float, active_state(k))
        return one(a, m), one(a, m)  # the two directions, as on our side

    baseline, answers = timed(lambda: [both(k) for k in k_c[::1000]])
    np.testing.assert_allclose(result.rate.values[0, :, ::1000].T, answers, rtol=1e-9)
    report("gaussian, three_state, to 1e-9", ours / len(k_c), baseline / 20, 300)


@benchmark
def binomial():
    k_c = np.linspace(2.6, 4, 50_000)
    ours, result = timed(lambda: rs.switching_rates("three_state", {"N": 1000, "k_c": k_c}, "binomial"))

    def one(n_a, n_m):
        a, m = np.arange(n_a + 1), np.arange(n_m + 1)
        return (np.outer(stats.binom.pmf(a, n_a, 0.5), stats.binom.pmf(m, n_m, 0.5)) * (a[:, None] <= m)).sum()

    def both(k):
        n_a, n_m = (round(1000 * c) for c in active_state(k))
        return one(n_a, n_m), one(n_a, n_m)

    baseline, answers = timed(lambda: [both(k) for k in k_c[::250]])
    np.testing.assert_allclose(result.rate.values[0, :, ::250].T, answers, rtol=1e-10)
    report("binomial, three_state, N = 1000", ours / len(k_c), baseline / 200, 100)


@benchmark
def analytic():
    def bare(size, k_c):
        return 0.5 * special.erfc(np.sqrt(size / 2) * np.sqrt((k_c - 0.5) ** 2 - 4) / k_c / np.sqrt(1 - 0.5 / k_c))

    grids = {
        "N by k_c": (np.arange(1, 1001), np.linspace(2.6, 10, 1000)),
        "k_c alone": (np.array([50]), np.linspace(2.6, 10, 10**6)),
    }
    for name, (size, k_c) in grids.items():
        ours, result = timed(lambda: rs.switching_rates("three_state", {"N": size, "k_c": k_c}, "analytic"), 7)  # noqa: B023
        baseline, answer = timed(lambda: bare(size[:, None], k_c), 7)  # noqa: B023
        np.testing.assert_allclose(result.rate.values[0, 0], answer, rtol=1e-10)
        report(f"analytic, three_state, a million points, {name}", ours / 1e6, baseline / 1e6, 1 / 5)


@benchmark
def model_file():
    k_a, methods = np.linspace(5, 7, 1000), ["analytic", "gaussian", "binomial"]
    ours, result = timed(lambda: rs.switching_rates(ASYMMETRIC, {"k_a": k_a}, methods), 2)

    def one(k):
        def field(_, x):
            a, m = x
            return [
                (1 - a - m) * (1 + k * a) - 0.5 * a * (1 + 6 * m),
                (1 - a - m) * (1 + 6 * m) - 0.5 * m * (1 + k * a),
            ]

        rates = []
        for side, guess in ((1, (0.9, 0.05)), (-1, (0.05, 0.9))):
            n_a, n_m = np.round(40 * optimize.fsolve(lambda x: field(0, x), guess)).astype(int)
            rates.append(0)
            for a, m in np.ndindex(n_a + 1, n_m + 1):
                end = integrate.solve_ivp(field, (0, 100), [a / 40, m / 40], "LSODA", rtol=1e-6, atol=1e-9).y[:, -1]
                rates[-1] += (side * (end[0] - end[1]) < 0) * math.comb(n_a, a) * math.comb(n_m, m) / 2.0 ** (n_a + n_m)
        return rates

    baseline, answers = timed(lambda: [one(k) for k in k_a[::200]], 2)
    np.testing.assert_allclose(result.rate.values[2, :, ::200].T, answers, rtol=1e-9)
    report("asymmetric model file, 1,000 points, three methods", ours / 1000, baseline / 5, 100)


@benchmark
def first_answer():
    with tempfile.TemporaryDirectory() as empty:
        command = [Path(sys.executable).with_name("repliswitch"), "rate", ASYMMETRIC]
        run = partial(
            subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": empty}, check=True, capture_output=True
        )
        cold, warm = timed(run, 1)[0], timed(run, 2)[0]
    print(
        f"first answer for a model file: {cold:.1f} s uncompiled, then {warm:.1f} s; target 10 s: {verdict(cold < 10)}"
    )


@benchmark
def simulation():
    model, point = get_model("three_state"), {"N": 50.0, "k_c": 6.0, "k_d": 0.5, "T_cycle": 10.0, "p_inherit": 1.0}
    process, starts = model.process(point), model.classifier(point).starts

    def lineage():
        sampler = sampler_for(process, np.random.Generator(np.random.SFC64(1)))
        return sampler.follow(starts[:1], 20_000), sampler.changes

    ours, (record, events) = timed(lineage)
    peer = rebop.Gillespie()
    for mark, other in ("AM", "MA"):
        peer.add_reaction(1, ["U"], [mark])
        peer.add_reaction(6 / 50, ["U", mark], [mark, mark])
        peer.add_reaction(0.5, [mark], ["U"])
        peer.add_reaction(3 / 50, [mark, other], ["U", other])
    baseline, path = timed(lambda: peer.run({"A": 44, "U": 4, "M": 2}, 200_000, 20_000, rng=1))
    a, u, m = (path[name].values for name in "AUM")
    their_events = 200_000 * np.mean(u * (2 + 6 * (a + m) / 50) + 0.5 * (a + m) + 6 * a * m / 50)
    np.testing.assert_allclose([record[0, 1:, 1].mean(), events], [u.mean(), their_events], rtol=0.02)
    report("simulation against rebop, three_state", ours / events, baseline / their_events, 1, "reaction")


@benchmark
def errors():
    """Whether the standard errors and upper bounds of `simulation` mean what they say."""
    found = calibration.compare(case_count=105, generations=20_000)
    for name, table in {"rates": found, "pedigree rates": calibration.of_pedigrees(found)}.items():
        for family, comparisons in table.groupby("family", sort=False):
            print(f"simulation's {name} against master, {family}: {calibration.summarise(comparisons)}")
        overall = calibration.summarise(table)
        print(f"simulation's {name}, all: {overall}; target {calibration.TARGET}: {verdict(overall.is_sound())}")


@benchmark
def splitting():
    rare_switches.speed(report)


@benchmark
def splitting_errors():
    rare_switches.errors()


@benchmark
def splitting_side_path():
    rare_switches.side_paths()


@benchmark
def splitting_loci():
    rare_switches.long_loci()


def master_against_simulation(model, parameters, generations, target):
    ours, exact = timed(lambda: rs.switching_rates(model, parameters, "master").rate.values[0], 2)
    rs.simulate(model, parameters, generations=1)
    spent, sampled = timed(lambda: rs.switching_rates(model, parameters, "simulation", generations=generations), 1)
    rate, error = sampled.rate.values[0], sampled.rate_error.values[0]
    assert (np.abs(rate - exact) < 4 * error).all()
    report(f"master against simulation to 1%, {model}", ours, spent * ((error / rate).min() / 0.01) ** 2, target)


@benchmark
def master():
    master_against_simulation("three_state", {"N": 50, "k_c": 6}, 1_000_000, 100)
    master_against_simulation("hmr_stochastic", {"N": 12}, 30_000, 30)


@benchmark
def growth():
    """Each size runs in its own process, so that its peak memory is its own."""
    code = """if True:
        import resource, sys, time, repliswitch as rs
        model, size = sys.argv[1:]
        rs.switching_rates(model, {"N": 5 if model != "three_state" else 130}, "master")
        start = time.process_time()
        rs.switching_rates(model, {"N": size} | ({"k_c": 6} if model == "three_state" else {}), "master")
        print(f"{time.process_time() - start:.2f} s, {resource.getrusage(0).ru_maxrss / 1024:.0f} MB")
    """
    for model, sizes in (("three_state", (50, 100, 200, 400, 600)), ("hmr_stochastic", (6, 8, 10, 12, 14, 16))):
        for size in sizes:
            cost = subprocess.run(
                [sys.executable, "-c", code, model, str(size)], check=True, capture_output=True, text=True
            )
            print(f"master, {model}, N = {size}: {get_model(model).state_count(size):,} states, {cost.stdout.strip()}")


@benchmark
def make():
    """The default `make` on two cores, with nothing compiled."""
    seconds, cpu_seconds = default_build.timed_build()
    print(f"the default make: {seconds:.0f} s, and {cpu_seconds:.0f} s of CPU time")


@benchmark
def published():
    positions.against_baselines(report)


@benchmark
def long_loci():
    positions.cost_of_a_change(verdict)


@benchmark
def references():
    positions.reference_values(verdict)


@benchmark
def workflow():
    """Through Snakemake on two cores. The memory is that of the largest job, or of Snakemake itself."""
    measure = "import resource, subprocess, sys; subprocess.check_call(sys.argv[1:]); print(resource.getrusage(-1)[2])"
    grids = {
        "hmr, 1,000 N by 1,000 c_SIR": ("hmr", {"N": (1, 1000, 1000), "c_SIR": (0.01, 0.6, 1000)}),
        "hmr, 1,000 N by 10,000 c_SIR": ("hmr", {"N": (1, 1000, 1000), "c_SIR": (0.01, 0.6, 10_000)}),
        "three_state, a million k_c": ("three_state", {"k_c": (2, 10, 10**6)}),
        "three_state, ten million k_c": ("three_state", {"k_c": (2, 10, 10**7)}),
    }
    for name, (model, ranges) in grids.items():
        parameters = {key: dict(zip(("start", "stop", "num"), ends, strict=True)) for key, ends in ranges.items()}
        sweep = {"model": model, "parameters": parameters, "methods": ["analytic", "gaussian", "binomial"]}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "big.json").write_text(json.dumps({"sweeps": {"big": sweep}}))
            command = [sys.executable, "-c", measure, sys.executable, "-m", "snakemake", "--cores", "2"]
            command += ["--snakefile", ROOT / "Snakefile", "--configfile", "big.json"]
            run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True, text=True)
            (seconds, done), (idle, _) = timed(run, 1), timed(run, 1)
        megabytes = int(done.stdout.split()[-1]) / 1024
        print(f"workflow, three methods, {name}: {seconds:.0f} s, {megabytes:.0f} MB; with nothing to do {idle:.1f} s")


@benchmark
def fit():
    seconds, _ = timed(
        lambda: rs.fit("hmr", ROOT / "resources/measurements/sir_titration.csv", ["k_sir2", "k_sas2"]), 2
    )
    print(f"the paper's fit, with profiles: {seconds:.1f} s; target 5 s: {verdict(seconds <= 5)}")


benchmark(slow_fits.slow_fit)
benchmark(slow_fits.stochastic_fit)
benchmark(interval_coverage.coverage)
benchmark(interval_coverage.coverage_strains)
benchmark(interval_coverage.coverage_shares)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[chosen]()
