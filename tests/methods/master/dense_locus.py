"""A short locus by brute force, from the content of its model file. It shares no code with the package."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import product

import numpy as np
from scipy.linalg import eig, expm


def value(formula, names):
    functions = {"exp": math.exp, "min": min, "max": max}
    return float(eval(str(formula).replace("^", "**"), functions, names))


class Share(float):
    """A region's name: 1 or 0 for a site, and called with a species, that species' fraction of the region."""

    def __new__(cls, inside, species_there):
        share = super().__new__(cls, inside)
        share.species_there = species_there
        return share

    def __call__(self, fraction):
        return self.species_there.count(fraction.name) / len(self.species_there)


class Species(float):
    def __new__(cls, name, cell):
        species = super().__new__(cls, Fraction(cell.count(name), len(cell)))
        species.name = name
        return species


class DenseLocus:
    def __init__(self, content):
        self.content = content
        self.parameters = {"T_cycle": 10, "p_inherit": 0.5} | content["parameters"]
        self.size = self.parameters["N"]
        self.locus = content.get("locus", {})
        self.sites = self.locus.get("sites", 1)
        self.new = content["replication"]["new"]
        self.cells = list(product(content["species"], repeat=self.size * self.sites))
        self.number = {cell: k for k, cell in enumerate(self.cells)}

    def distance(self, i, j):
        d = abs(i // self.sites - j // self.sites)
        return min(d, self.size - d) if self.locus.get("ends") == "ring" else d

    def contact(self, entry, cell, i):
        others = [j for j in range(len(cell)) if j != i]
        weights = {j: value(entry["weight"], self.parameters | {"d": self.distance(i, j)}) for j in others}
        divisor = sum(weights.values()) if entry.get("normalise") else 1
        return lambda species: sum(weights[j] for j in others if cell[j] == species.name) / divisor

    def names(self, cell, i=None):
        names = self.parameters | {name: Species(name, cell) for name in self.content["species"]}
        for name, (first, last) in self.locus.get("regions", {}).items():
            inside = i is not None and first <= i // self.sites + 1 <= last
            names[name] = Share(inside, cell[(first - 1) * self.sites : last * self.sites])
        if i is not None:
            names |= {name: self.contact(entry, cell, i) for name, entry in self.content.get("contacts", {}).items()}
        return names

    def row(self, cell, fates):
        """The chance of each configuration, where `fates` lists the outcomes and chances of one nucleosome."""
        row = np.zeros(len(self.cells))
        each = [fates(cell[start : start + self.sites]) for start in range(0, len(cell), self.sites)]
        for outcome in product(*each):
            following = sum((sites for sites, _ in outcome), ())
            row[self.number[following]] += math.prod(chance for _, chance in outcome)
        return row

    def replicated(self, nucleosome):
        replication = self.content["replication"]
        kept = max(value(replication.get("keep", {}).get(name, "p_inherit"), self.parameters) for name in nucleosome)
        reset = tuple(replication.get("reset", {}).get(name, name) for name in nucleosome)
        return [(reset, kept), ((self.new,) * self.sites, 1 - kept)]

    def struck(self, event):
        draws = defaultdict(list)
        for change in event.get("changes", []):
            draws[change["from"]].append((change["to"], value(change["chance"], self.parameters)))
        replaced = value(event.get("replace", 0), self.parameters)

        def fates(nucleosome):
            each = [[*draws[name], (name, 1 - sum(chance for _, chance in draws[name]))] for name in nucleosome]
            outcomes = [((self.new,) * self.sites, replaced)]
            for drawn in product(*each):
                species, chances = zip(*drawn, strict=True)
                outcomes.append((species, math.prod(chances) * (1 - replaced)))
            return outcomes

        return fates

    def generator(self):
        q = np.zeros((len(self.cells), len(self.cells)))
        for k, cell in enumerate(self.cells):
            for i, here in enumerate(cell):
                names = self.names(cell, i)
                for reaction in self.content["reactions"]:
                    if reaction["from"] == here:
                        q[k, self.number[(*cell[:i], reaction["to"], *cell[i + 1 :])]] += value(reaction["rate"], names)
            for event in self.content.get("events", {}).values():
                q[k] += value(event["rate"], self.names(cell)) * self.row(cell, self.struck(event))
        return q - np.diag(q.sum(axis=1))

    def membership(self):
        readouts = [self.content["readout"][state] for state in self.content["states"]]
        holds = np.array([[value(formula, self.names(cell)) > 0 for formula in readouts] for cell in self.cells])
        holds[~holds.any(axis=1)] = True
        return holds / holds.sum(axis=1, keepdims=True)

    def generation(self, replicates=True):
        """G[source, target]."""
        reactions = expm(self.generator() * self.parameters["T_cycle"])
        if not replicates:
            return reactions
        return np.array([self.row(cell, self.replicated) for cell in self.cells]) @ reactions

    def solve(self, well_mixed=False, replicates=True):
        """The rates of two states, their shares, and the three largest eigenvalues' moduli."""
        generation = self.generation(replicates)
        membership = self.membership()
        if well_mixed:  # configurations of equal counts are one
            ordered = [self.number[tuple(sorted(cell))] for cell in self.cells]
            chosen = np.unique(ordered)
            generation = generation[chosen] @ np.equal.outer(ordered, chosen)
            membership = membership[chosen]
        roots, weights, stationary = relaxation(generation, membership)
        shares = stationary @ membership
        heavy = np.flatnonzero(weights >= 0.25)
        switch = heavy[0] if len(heavy) else weights.argmax()
        return shares[::-1] * (1 - roots[switch].real), shares, np.abs(roots[:3])

    def pedigree_rates(self):
        generation = self.generation()
        membership = self.membership()
        mothers = membership.T * relaxation(generation, membership)[2]
        daughters = mothers @ generation @ membership / mothers.sum(axis=1, keepdims=True)
        return daughters[~np.eye(len(daughters), dtype=bool)]


def relaxation(generation, membership):
    """The eigenvalues, slowest first, their weights for cells sorted into one state, and the stationary culture."""
    roots, left, right = eig(generation, left=True)
    order = np.argsort(-np.abs(roots))
    roots, left, right = roots[order], left[:, order].conj().T, right[:, order]
    stationary = left[0].real / left[0].real.sum()
    inside = membership[:, 0]
    cells = stationary * inside / (stationary @ inside)
    amounts = np.zeros(len(roots))
    for k in range(1, min(len(roots), 30)):
        same = np.abs(roots.real - roots[k].real) + np.abs(np.abs(roots.imag) - abs(roots[k].imag)) < 1e-9
        projector = right[:, same] @ np.linalg.pinv(left[same] @ right[:, same]) @ left[same]
        amounts[k] = (cells @ projector @ inside).real
    return roots, amounts / ((cells - stationary) @ inside), stationary
