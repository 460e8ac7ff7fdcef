"""What the tests of the sampling methods share."""

import numpy as np

import repliswitch as rs
from repliswitch.methods.sampling.lineages import sampler_for

# With one nucleosome, M is 0 or 1. Both are nearer to another state than to `half`.
TOO_SMALL = """
species: [U, M]
parameters: {N: 1, T_cycle: 1}
reactions: [{from: U, to: M, rate: 1}, {from: M, to: U, rate: 1}]
replication: {new: U}
states: {none: {U: 1}, half: {U: 0.5, M: 0.5}, all: {M: 1}}
"""


def point_of(model, **changes):
    return {name: float(entry.default) for name, entry in model.parameters.items()} | changes


def locus(name, **changes):
    """A seeded sampler of a model, and its classifier."""
    model = rs.load_model(name)
    point = point_of(model, **changes)
    return sampler_for(model.process(point), np.random.default_rng(0)), model.classifier(point)
