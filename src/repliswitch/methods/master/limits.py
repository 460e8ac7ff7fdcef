"""The limits of `master` in size, accuracy and work, and the cause that a user is given for a NaN past one of them."""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from repliswitch.arrays import Array

# Up to this many configurations, G may be a dense matrix. The time goes as their cube: up to ten seconds or so.
MAX_DENSE = 1500
# Up to this many configurations, a locus with positions may be factorised, as stiff reactions need. Its factors are
# nearly dense, and take some hundred megabytes at this limit.
MAX_FACTORISED = 5000

# Doubles underflow at 1e-308. Above this, a probability's far smaller parts are still clear of that.
SMALLEST_PROBABILITY = 1e-250
# Eigenvalues near 0 are right only to about this, absolutely, since G is far from symmetric.
EIGENVALUE_ERROR = 1e-4
# A norm should ask for this many times the accuracy that its caller needs. A series that runs out of terms uses it up.
MARGIN = 100

# Work is counted in multiplications of a sparse product. Empirical: one core does about this many in a second.
_WORK_PER_SECOND = 1e9
CALL_OVERHEAD = 5000  # Python's time for one such product, counted likewise

ErrorNorm = Callable[[Array], float]
"""The size of an error in some distributions (columns), on a scale where anything below 1 may be neglected."""


def absolute_norm(allowed: float) -> ErrorNorm:
    """The norm by which the error of each column may have the length `allowed`."""
    return lambda error: float(np.sqrt(np.einsum("ij,ij->j", error, error).max()) / allowed)


class Tails(Enum):
    """What is asked of the tiny probabilities in the far tails of a distribution. Each costs more than the last."""

    IGNORED = auto()  # only the absolute error counts
    CHECKED = auto()  # they may be wrong, but then differ from one call to the next, so that no iteration converges
    EXACT = auto()  # each has its own relative accuracy


class Budget:
    """The work that is left for one point. It is counted and never timed, so a point fails on every machine or none."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.left = seconds * _WORK_PER_SECOND

    def spend(self, work: float) -> None:
        """Call it before the work is done, so that one large step cannot overrun."""
        if work > self.left:
            raise Unresolved(Cause.GAVE_UP)
        self.left -= work


class Cause(Enum):
    """Each value follows "master cannot resolve active_to_silent: ". Those that can befall a share name no state."""

    NEVER_SETTLES = (
        "without noise, some loci never come to rest in a stable state, so they cannot be counted to one. The model "
        "may oscillate, or be held at the threshold of a comparison. Check its feedbacks, look at a lineage with "
        "rs.simulate, or give the model a readout."
    )
    ABSORBED = (
        "a locus can come to a halt outside every stable state, as when it has lost all its marks and none is added "
        "without feedback. Give the marks a small basal rate."
    )
    EMPTY_STATE = "the locus is so small that no whole number of nucleosomes lies in one of the states. Use a larger N."
    SHARED_TRAPS = (
        "a locus can be trapped for good in several ways that count as the same state, so no single number describes "
        "it. Give the reactions that are never undone a small reverse rate."
    )
    SEVERAL_CLOSED_CLASSES = (
        "a locus can be trapped for good in more than one state, so the shares depend on where the cells start. For "
        "shares that do not, give the reactions that are never undone a small reverse rate."
    )
    OSCILLATES = (
        "a population swings between the states from one generation to the next, which no switching rate describes. "
        "Look at a lineage with rs.simulate, and check T_cycle and the feedbacks."
    )
    FLEETING = (
        "{source} is too short-lived, or too little apart from the other states, to have switching rates: they would "
        "sum past 1 or be partly negative. Try a larger N or stronger feedback, and check T_cycle and its unit."
    )
    INDIRECT = (
        "it comes out slightly negative, as it does where {source} turns into {target} almost only by way of another "
        "state. Quote the rates of those two steps instead."
    )
    NOT_APART = (
        "the states do not outlast the other changes at the locus. One is too short-lived, or there is a further "
        "long-lived one, or little reacts within a cycle. Try a larger N or stronger feedback, and check T_cycle and "
        "its unit."
    )
    TOO_SMALL = (
        "a switch is possible, but rarer than 1e-250 a generation, which is too small to compute. For any experiment "
        "it never happens. To see the trend, use a smaller N."
    )
    RECROSSING = (
        "cells stray over the border between the states and fall back so much more often than they switch, that the "
        "switches are lost in rounding. For any experiment they never happen. To see the trend, use a smaller N."
    )
    TOO_SLOW = (
        "the locus takes too many generations to settle within a state for so rare a switch to be computed. Check "
        f"T_cycle and its unit, or use a smaller N: up to {MAX_DENSE:,} configurations, a surer solver is used."
    )
    TOO_STIFF = (
        "the fastest reactions fire too many times in one cycle. Check that T_cycle and the rates have the same unit "
        f"of time, or use a smaller N: up to {MAX_DENSE:,} configurations, a surer solver is used."
    )
    GAVE_UP = "it would take more than the few seconds of a quick check. Name master as a method to let it finish."


class Unresolved(Exception):
    """The solver cannot reach the accuracy that it needs."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(cause.name)
        self.cause = cause
