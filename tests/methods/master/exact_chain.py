"""Small model files, and their chain M in arbitrary precision, built from nothing of ours but the states' basins."""

import itertools

import mpmath as mp
import numpy as np
import yaml
from support import model_file

import repliswitch as rs

DIGITS = 120


def network(folder, rates, states, **parameters):
    """`rates` is like {"U M": "1 + M"}, and `states` like {"silent": "M"}. New nucleosomes are U."""
    content = {
        "species": sorted({name for pair in rates for name in pair.split()}),
        "parameters": parameters,
        "reactions": [{"from": pair[0], "to": pair[2], "rate": rate} for pair, rate in rates.items()],
        "replication": {"new": "U"},
        "states": {state: {species: 1} for state, species in states.items()},
    }
    return model_file(folder, yaml.safe_dump(content, sort_keys=False))


def _generation(content, configurations, p_inherit):
    """G[source, target]."""
    species = content["species"]
    size = content["parameters"]["N"]
    index = {counts: k for k, counts in enumerate(configurations)}
    reactions = mp.zeros(len(index))
    replication = mp.zeros(len(index))
    for counts, k in index.items():
        count = dict(zip(species, counts, strict=True))
        fractions = {name: mp.mpf(n) / size for name, n in count.items()}
        for reaction in content["reactions"]:
            source, target = reaction["from"], reaction["to"]
            if count[source]:
                rate = count[source] * eval(str(reaction["rate"]).replace("^", "**"), {}, fractions)
                after = count | {source: count[source] - 1, target: count[target] + 1}
                reactions[k, index[tuple(after.values())]] += rate
                reactions[k, k] -= rate
        for daughter, j in index.items():
            marks = [(n, kept) for name, n, kept in zip(species, counts, daughter, strict=True) if name != "U"]
            if all(kept <= n for n, kept in marks):
                chances = [mp.binomial(n, kept) * p_inherit**kept * (1 - p_inherit) ** (n - kept) for n, kept in marks]
                replication[k, j] = mp.fprod(chances)
    return replication * mp.expm(reactions * content["parameters"]["T_cycle"])


def exact_chain(path, p_inherit=0.5, modes=None):
    """M[source, target] over the file's states, from the K slowest eigenvectors of G, or those of some ranks."""
    content = yaml.safe_load(path.read_text())
    size = content["parameters"]["N"]
    every_count = itertools.product(range(size + 1), repeat=len(content["species"]))
    configurations = [counts for counts in every_count if sum(counts) == size]
    model = rs.load_model(path)
    classifier = model.classifier({name: float(parameter.default) for name, parameter in model.parameters.items()})
    membership = classifier(np.array(configurations))[:, [classifier.states.index(name) for name in model.states]]

    with mp.workdps(DIGITS):
        roots, vectors = mp.eig(_generation(content, configurations, mp.mpf(p_inherit)).T)
        ranked = sorted(range(len(roots)), key=lambda k: -abs(roots[k]))
        slowest = [ranked[rank] for rank in modes or range(len(model.states))]
        shares = mp.matrix([list(vectors[:, k]) for k in slowest]) * mp.matrix(membership.tolist())
        chain = shares**-1 * mp.diag([roots[k] for k in slowest]) * shares
        return np.array(chain.apply(lambda entry: mp.chop(mp.re(entry), mp.mpf(10) ** (20 - DIGITS))).tolist(), float)
