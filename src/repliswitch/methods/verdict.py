"""Say in words whether replication drives the switching, and whether the paper's approximation holds."""

import numpy as np

from repliswitch.models.base import Array

FACTOR = 2.0  # the approximation holds within this factor; reactions drive the switching if they give 1/FACTOR of it

HOLDS = "replication drives the switching; the approximation holds"
TOO_HIGH = "replication drives the switching; the approximation is too high"
TOGETHER = "replication and reaction noise drive the switching together; the approximation is too low"
REACTIONS = "reaction noise drives the switching, not replication; the approximation does not apply"
NO_APPROXIMATION = "no verdict: there is no approximate rate, as where the locus is not bistable"
UNRESOLVED = "no verdict: an exact rate is not resolved"


def verdict(ratio: Array, exact: Array, reactions_only: Array) -> Array:
    """`ratio` is the exact rate over the approximate one."""
    cases = {
        UNRESOLVED: np.isnan(exact),
        NO_APPROXIMATION: np.isnan(ratio),
        REACTIONS: reactions_only * FACTOR >= exact,
        TOGETHER: ratio > FACTOR,
        TOO_HIGH: ratio < 1 / FACTOR,
    }
    return np.select(list(cases.values()), list(cases), HOLDS).astype(object)
