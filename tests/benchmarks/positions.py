"""Loci with positions: speed against C programs written for one model each, the cost of length, and published rates.

The C programs are looked for in $REPLISWITCH_BASELINES, or else in shared/baselines beside the clone.
"""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

import repliswitch as rs
from repliswitch.methods.sampling.lineages import sampler_for

ROOT = Path(__file__).parents[2]
BASELINES = Path(os.environ.get("REPLISWITCH_BASELINES", ROOT.parent / "shared/baselines"))
BERRY = ROOT / "resources/models/berry_2017.yaml"
DODD = ROOT / "resources/models/dodd_2007.yaml"
REPEATS = 3
MAX_GROWTH = 1.5  # in the cost of a change, from N = 100 to 10,000, which caches and timing noise may account for


def lineage_cost(path, state, generations, **changes):
    """The least CPU time of one lineage from the state of that number, and how many sites changed in it."""
    model = rs.load_model(path)
    point = {name: entry.default for name, entry in model.parameters.items()} | changes
    starts = model.classifier(point).starts[[state]]
    times = []
    for _ in range(REPEATS):
        sampler = sampler_for(model.process(point), np.random.Generator(np.random.SFC64(1)))
        began = time.process_time()
        sampler.follow(starts, generations)
        times.append(time.process_time() - began)
    return min(times), sampler.changes


def against_baselines(report):
    """One long lineage on each side. The programs report their own CPU time."""
    if not BASELINES.is_dir() or not shutil.which("gcc"):
        print(f"published: skipped, since it needs gcc and the folder {BASELINES}")
        return
    cases = (("berry", BERRY, 50_000, ["1", "16"], 1), ("dodd", DODD, 10_000, ["4", "30", "8"], 0.5))
    for name, path, generations, arguments, target in cases:
        with tempfile.TemporaryDirectory() as folder:
            program = Path(folder, name)
            subprocess.run(["gcc", "-O3", "-march=native", BASELINES / f"{name}.c", "-lm", "-o", program], check=True)
            outputs = [subprocess.check_output([program, str(generations), *arguments]) for _ in range(REPEATS)]
        baseline = min(float(output.split()[-1]) for output in outputs) / 1e6
        seconds, _ = lineage_cost(path, 0, generations)
        report(f"{path.stem}, against C", seconds / generations, baseline, target, "generation")


def cost_of_a_change(verdict):
    """Dodd's model between neighbours, and then with rates that also read fractions of the whole locus."""
    local = yaml.safe_load(DODD.read_text()) | {"contacts": {"c": {"weight": "d <= 1", "normalise": True}}}
    with_fractions = {f"towards_{mark}": f"0.6 * c({mark}) + 0.2 * {mark} + 0.07" for mark in "AM"}
    for name, content in (("neighbours", local), ("and fractions", local | {"definitions": with_fractions})):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.yaml")
            path.write_text(yaml.safe_dump(content))
            costs = []
            for size in (100, 1000, 10_000):
                seconds, changes = lineage_cost(path, 1, 100_000 // size, N=size)
                costs.append(1e9 * seconds / changes)
        listed = ", ".join(f"{cost:.0f}" for cost in costs)
        flat = verdict(max(costs) < MAX_GROWTH * costs[0])
        print(f"{name}: {listed} ns a change at N = 100, 1,000 and 10,000; target no growth: {flat}")


def reference_values(verdict):
    """The references come from independent simulations, with standard errors."""
    cases = (
        (DODD, 300_000, [3.10e-3, 3.10e-3], [0.07e-3, 0.07e-3]),
        (BERRY, 2_000_000, [4.10e-4, 3.82e-3], [0.10e-4, 0.13e-3]),
    )
    for path, generations, references, errors in cases:
        began = time.process_time()
        result = rs.switching_rates(path, generations=generations).isel(rate_method=0)
        microseconds = 1e6 * (time.process_time() - began) / generations
        for transition, reference, error in zip(result.transition.values, references, errors, strict=True):
            ours = result.sel(transition=transition)
            rate, rate_error = ours.rate.item(), ours.rate_error.item()
            agrees = verdict(abs(rate - reference) < 3 * np.hypot(error, rate_error))
            print(
                f"{path.stem}, {transition}: {rate:.3g} ± {rate_error:.2g} against {reference:g} ± {error:g}: {agrees}"
            )
        print(f"{path.stem}: {microseconds:.0f} µs a generation, with the estimate")
