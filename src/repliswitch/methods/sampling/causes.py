"""What a sampling method finds at one point: each rate with its error, or else the cause of its NaN.

Each NaN has exactly one cause. No sentence advises `master`, which refuses many a locus that these methods take.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import OF_VISITORS, SEVERAL_RATES, Flag


class Estimate(NamedTuple):
    """Every array is [source, target]."""

    rate: Array
    error: Array
    upper_bound: Array  # at 95% confidence, in place of a rate that is too low to estimate
    causes: dict[Flag, Array]  # of the rates that are NaN
    pedigree_rate: Array | None = None
    pedigree_error: Array | None = None
    cautions: Mapping[Flag, Array] = {}  # and notes, which are no cause of a NaN rate


def no_estimate(state_count: int, cause: Flag) -> Estimate:
    rate, error, upper_bound = np.full((3, state_count, state_count), np.nan)
    return Estimate(rate, error, upper_bound, {cause: np.ones(rate.shape, bool)})


def first_causes(candidates: dict[Flag, Array], state_count: int) -> tuple[dict[Flag, Array], Array]:
    """For each rate the first of the candidates that holds, and the rates for which none does."""
    causes = {}
    resolved = np.ones((state_count, state_count), bool)
    for cause, holds in candidates.items():
        causes[cause] = resolved & holds
        resolved = resolved & ~holds
    return causes, resolved


# The causes that both methods give.
IN_NO_STATE = Flag(
    "cells_in_no_state",
    "{method} met cells that settle in no state, so its rates are NaN. Without noise they would oscillate, or rest on "
    "an unstable point. Look at a lineage with rs.simulate, and check the reactions and the parameters.",
)
NEVER_HELD = Flag(
    "state_never_held",
    "{method} found no cell in the state {source}, even in lineages started there, so {transition} is NaN. "
    "Its basin may be too small to hold a locus of whole nucleosomes. Raise N.",
)
INSEPARABLE = Flag(
    "inseparable_modes",
    "{method} cannot separate {transition} from the other modes of the locus, so the rate is NaN. A state may be "
    "too short-lived, or another mode may be as slow, or oscillate. Raise the option 'generations'. The "
    "pedigree rate, which simulation gives, does not depend on the modes.",
)
NO_PROBABILITY = Flag(
    "no_probability",
    "the rates that {method} estimates from {source} are no probabilities, so {transition} is NaN. That state lasts "
    "about a generation or less. Raise the option 'generations' to rule out noise, or follow it with rs.simulate.",
)

# Those of `simulation` alone.
TOO_FEW = Flag(
    "too_few_switches",
    "{method} saw too few switches to estimate {transition}. The rate is NaN, and a sweep bounds it in "
    "`rate_upper_bound`. Take the rate from the method splitting, which is made for rare switches, or raise the option "
    "'generations'.",
)
NEGATIVE = Flag(
    "negative_rate",
    "{method} estimates {transition} as negative, so it is NaN. Cells reach {target} from {source} only through "
    "another state, or one of the states is too short-lived. Use the rates through that state; `rate_upper_bound` "
    "bounds the direct one.",
)
NO_PEDIGREE_RATE = Flag(
    "no_pedigree_rate",
    "{method} saw no settled mother in {source} with a daughter in {target}, so the pedigree rate of {transition} is "
    "NaN. It is 0, or too low for so few 'generations'.",
    caution=False,
    explains_nan=False,
)
SELDOM_ENTERED = Flag(
    "seldom_entered",
    "{method} saw too few cells enter the state {source}, so what it gives for {transition} holds for cells that "
    "were put in that state and have stayed. In a settled culture many may have only just arrived, and those leave "
    "sooner. The pedigree rate is then higher, and the rate may be. Raise the option 'generations' to count them.",
    explains_nan=False,
)

# Those of `splitting` alone.
TOO_LITTLE_EFFORT = Flag(
    "too_little_effort",
    "{method} has too few lineages for errors that could be trusted, so its rates are NaN. Raise the option "
    "'generations', fourfold to begin with. For a switch that is not rare, use simulation.",
)
NEVER_REACHED = Flag(
    "never_reached",
    "{method} brought no lineage from {source} to {target}, so {transition} is NaN. That switch may be impossible, "
    "or rarer than 1e-40, or take more generations than the pilot run had. Raise the option 'generations'.",
)
ANOTHER_PATH = Flag(
    "another_path",
    "{method} found signs of a much commoner path for {transition} than the one it measured, through a species that is "
    "scarce in both states. So the rate is NaN. If simulation sees too few switches to give it, quote its upper bound, "
    "or take a shorter locus.",
)
FEW_LINEAGES = Flag(
    "few_lineages",
    "a few lineages carry most of what {method} estimates for {transition}, so the rate is NaN. Such an estimate is "
    "mostly too low, with too small an error. Raise the option 'generations', fourfold to begin with.",
)
REPLICATES_DISAGREE = Flag(
    "repeats_disagree",
    "the independent replicates of {method} disagree about {transition}, so the rate is NaN. "
    "Raise the option 'generations', fourfold to begin with.",
)
INDIRECT = Flag(
    "indirect",
    "{method} cannot tell {transition} from the switches through another state, so the rate is NaN. "
    "Use the rates through that state, or raise the option 'generations'.",
)
RARE_STEP = Flag(
    "rare_step",
    "a reaction or an event fires so seldom in the state {source} that {method} has hardly met it, and it might cause "
    "more of {transition} than all that was measured. So the rate is NaN. If that step cannot start a switch, set its "
    "rate to 0. Otherwise raise the option 'generations'.",
)

RATE_CAUTIONS = (SEVERAL_RATES, OF_VISITORS, SELDOM_ENTERED)  # which `splitting` may give too, from plain lineages
SIMULATION_CAUSES = (TOO_FEW, IN_NO_STATE, NEVER_HELD, INSEPARABLE, NO_PROBABILITY, NEGATIVE)
SPLITTING_CAUSES = (
    IN_NO_STATE,
    TOO_LITTLE_EFFORT,
    NEVER_HELD,
    NEVER_REACHED,
    ANOTHER_PATH,
    FEW_LINEAGES,
    REPLICATES_DISAGREE,
    NO_PROBABILITY,
    INDIRECT,
    INSEPARABLE,
    RARE_STEP,
)
