"""How often a fit's 95% intervals hold the truth, over seeded synthetic data sets."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from calibration import MODELS

import repliswitch as rs

ASYMMETRIC = MODELS / "asymmetric.yaml"


def verdict(met):
    return "met" if met else "MISSED"


def coverage():
    """Two free parameters that the data can tell apart, under each of the three objectives."""
    truth, c_sir = {"k_sir2": 24.5, "V_max": 3.375}, np.geomspace(0.06, 0.4, 10)
    rate = rs.switching_rates("hmr", {"c_SIR": c_sir}).rate.values[0, 1]
    random = np.random.default_rng(2024)
    kinds = {
        "counts": (lambda: {"events": random.binomial(20_000, rate), "divisions": 20_000}, {}),
        "sigma": (lambda: {"rate": rate * (1 + 0.05 * random.standard_normal(10)), "sigma": 0.05 * rate}, {}),
        "logarithm": (lambda: {"rate": rate * np.exp(0.05 * random.standard_normal(10))}, {"scale": "log"}),
    }
    for name, (draw, options) in kinds.items():
        covered, closed, true = [], [], np.array(list(truth.values()))
        for _ in range(200):
            with warnings.catch_warnings(action="ignore"):
                found = rs.fit("hmr", pd.DataFrame({"c_SIR": c_sir} | draw()), list(truth), **options)
            covered.append((found.lower.values <= true) & (true <= found.upper.values))
            closed.append((found.lower > 0).all() and np.isfinite(found.upper).all())
        shares = 100 * np.mean(covered, axis=0)
        listed = ", ".join(f"{parameter} {share:.1f}%" for parameter, share in zip(truth, shares, strict=True))
        met = verdict(all(90 <= share <= 99 for share in shares))
        print(f"coverage on 200 data sets ({np.sum(closed)} closed), {name}: {listed}; target 90-99%: {met}")


def count_coverage(what, model, draw, truth, free, **settings):
    """How often 200 fits cover each true value, which may be that of a ratio. Returns the fits."""
    random = np.random.default_rng(2024)
    with warnings.catch_warnings(action="ignore"):
        fits = [rs.fit(model, draw(random), free, **settings) for _ in range(200)]
    shares = {}
    for name, value in truth.items():
        prefix, dim = ("combination_", "combination") if "/" in name else ("", "parameter")
        ends = [found.sel({dim: name}) for found in fits]
        shares[name] = 100 * np.mean([end[f"{prefix}lower"] <= value <= end[f"{prefix}upper"] for end in ends])
    listed = ", ".join(f"{name} {share:.1f}%" for name, share in shares.items())
    met = verdict(all(90 <= share <= 99 for share in shares.values()))
    print(f"coverage on 200 data sets, {what}: {listed}; target 90-99%: {met}", flush=True)
    return fits


def coverage_strains():
    """Two strains of hmr. Where they are equal, the test of a difference should fire in 5% of the fits."""
    c_sir = np.geomspace(0.1, 0.4, 5)
    rows = pd.DataFrame({"strain": np.repeat(["wt", "mut"], 5), "c_SIR": np.tile(c_sir, 2)})
    wt, mut = (rs.switching_rates("hmr", {"c_SIR": c_sir, "k_sir2": k}).rate.values[0, 1] for k in (24.5, 18))
    per = {"k_sir2": "strain"}

    def counts(random):
        return rows.assign(events=random.binomial(20_000, np.append(wt, mut)), divisions=20_000)

    def equal_strains(random):
        return rows.assign(rate=np.append(wt, wt) * np.exp(0.05 * random.standard_normal(10)))

    truth = {"k_sir2[wt]": 24.5, "k_sir2[mut]": 18, "k_sir2[mut]/k_sir2[wt]": 18 / 24.5, "V_max": 3.375}
    count_coverage("strains, counts", "hmr", counts, truth, ["k_sir2", "V_max"], per=per)
    truth = {"k_sir2[wt]": 24.5, "k_sir2[mut]": 24.5, "k_sir2[mut]/k_sir2[wt]": 1}
    fits = count_coverage("equal strains, logarithm", "hmr", equal_strains, truth, ["k_sir2"], per=per, scale="log")
    print(f"  said to differ in {100 * np.mean([found.p_value.item() < 0.05 for found in fits]):.1f}%")


def coverage_shares():
    """The true shares come from a plain matrix power of the rates by `analytic`."""

    def populations(model, point, start, generations):
        """A row for each of the two states of each population. A stationary one has no start and no generation."""
        gain, loss = rs.switching_rates(model, point, "analytic").rate.values[0]
        matrix = np.array([[1 - gain, gain], [loss, 1 - loss]])
        rows = []
        for generation in generations:
            shares = np.linalg.matrix_power(matrix, generation or 10**7)[1]
            population = {"N": point["N"], "start": start, "generation": generation}
            rows.append(pd.DataFrame(population | {"state": ["active", "silent"], "share": shares / shares.sum()}))
        return pd.concat(rows, ignore_index=True)

    def counted(table, total, random):
        cells = random.multinomial(total, table.share.values.reshape(-1, 2)).ravel()
        return table.drop(columns="share").assign(cells=cells, total=total)

    course = populations("three_state", {"N": 20, "k_c": 3}, "silent", [2, 5, 10, 20, 40])
    silent = course.query("state == 'silent'")
    loss = rs.switching_rates("three_state", {"N": [12, 30], "k_c": 3}, "analytic").rate.values[0, 1]
    at_rest = pd.concat([populations(ASYMMETRIC, {"N": n, "k_a": 6.2}, None, [None]) for n in (10, 20, 30)])

    def with_sigma(random):
        sigma = 0.1 * (1 - silent.share)
        return silent.assign(share=silent.share + sigma * random.standard_normal(5), sigma=sigma)

    def with_rates(random):
        rates = pd.DataFrame({"N": [12, 30], "events": random.binomial(5000, loss), "divisions": 5000})
        return pd.concat([counted(course, 300, random), rates], ignore_index=True)

    count_coverage("sorted, sigma", "three_state", with_sigma, {"k_c": 3}, ["k_c"])
    count_coverage("sorted, counts, with rates", "three_state", with_rates, {"k_c": 3}, {"k_c": [2.6, 4]})
    count_coverage("stationary, counts", ASYMMETRIC, partial(counted, at_rest, 1000), {"k_a": 6.2}, {"k_a": [5.8, 7]})
