"""What a method has to say of some of its rates, such as why one is NaN or exactly 0.

A method returns a flag beside its outputs, under the flag's name, as booleans (transition, ...). One that holds nowhere
may be left out. Flags reach the user as sentences; they are no variables of a result.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from repliswitch.arrays import Array


@dataclass(frozen=True)
class Flag:
    name: str
    # It follows "At 3 of 40 points, ", and may use {method}, {transition}, {source} and {target}.
    sentence: str
    caution: bool = True  # whether it is a warning, and not just a note
    explains_nan: bool = True  # whether it is a reason for a rate to be NaN


def raised(flags: Mapping[Flag, Array]) -> dict[str, Array]:
    """The flags that hold anywhere, as a method returns them."""
    return {flag.name: where for flag, where in flags.items() if where.any()}


# The flags that more than their own method read.
OUT_OF_REACH = Flag(
    "out_of_reach",
    "replication alone cannot cause {transition}: no daughter of a locus in the state {source} lies in the basin of "
    "{target}, since she never has more marks than her mother (nor fewer of those that are always kept). The "
    "replication-only rate is exactly 0, and a true switch needs reaction noise.",
    caution=False,
    explains_nan=False,
)
SHORT_CYCLE = Flag(
    "short_cycle",
    "the cycle is too short for the marks to recover: {transition} happens with no noise at all. The "
    "replication-only methods assume a locus at rest, so they do not apply. Check T_cycle and its unit.",
    caution=False,
    explains_nan=False,
)
SEVERAL_RATES = Flag(
    "several_rates",
    "one rate does not describe this locus: less than half of the way from sorted cells to a settled culture goes at "
    "the rate that {method} gives. What an experiment finds then depends on how long it lasts. Say so if you quote the "
    "rate. For mothers and their daughters, take the pedigree rate.",
    explains_nan=False,
)
OF_VISITORS = Flag(
    "of_visitors",
    "one rate does not describe this locus: {method} finds that most cells in one state of a settled culture are only "
    "brief visitors, or have switched only in part. It gives the rate at which they fall back. A locus that has fully "
    "settled in that state lasts much longer, so do not quote the rate as its lifetime.",
    explains_nan=False,
)
