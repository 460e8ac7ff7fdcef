"""The rates that a replication-only method fills in, with the cause of each that is NaN or exactly 0."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.flags import OUT_OF_REACH, Flag, raised
from repliswitch.methods.interface import Rates
from repliswitch.models.base import Model
from repliswitch.models.parameters import Index, Values, shape_of

TOO_NEAR = Flag(
    "too_near",
    "{method} has no rate for {transition}: the mean daughter is within one standard deviation of the separatrix, or "
    "across it, and the limit holds only for rare switches. Use analytic, or a larger N.",
    caution=False,
)
UNSETTLED = Flag(
    "unsettled",
    "{method} has no rate for {transition}: some of the daughters that it follows settle in no stable state, as when "
    "the model oscillates or is held at the threshold of a comparison. The rate is NaN. Check the reactions, or watch "
    "a lineage with repliswitch.simulate.",
)
NO_CROSSING = Flag(
    "no_crossing",
    "{method} has no rate for {transition}: some daughters reach the basin of {target}, but the search for the "
    "likeliest way into it failed. The rate is NaN. Use binomial or master.",
)
TOO_FEW_SAMPLES = Flag(
    "too_few_samples",
    "{method} has no rate for {transition}: too few of its samples fell where the basin of {target} holds most of its "
    "daughters. The rate is NaN. Try another seed, or use binomial or analytic.",
)
TOO_NARROW = Flag(
    "too_narrow",
    "{method} has no rate for {transition}: the daughters of {source} differ too little for floating-point arithmetic, "
    "as when p_inherit is very near 0 or 1. The rate is NaN. Check p_inherit and N, or use binomial.",
)
GRAZED = Flag(
    "grazed",
    "{method} gives exactly 0 for {transition}: the daughters of {source} only touch the basin of {target}, or enter "
    "too thin a part of it to be seen. Use binomial or master, which count the daughters one by one.",
    caution=False,
    explains_nan=False,
)
NO_WHOLE_DAUGHTER = Flag(
    "no_whole_daughter",
    "{method} gives exactly 0 for {transition}: the basin of {target} is within reach of replication, but once the "
    "marks of {source} are rounded to whole nucleosomes, no daughter is across the separatrix. Use analytic, master "
    "or a larger N.",
    caution=False,
    explains_nan=False,
)


class NoRate(Exception):
    """One transition has no rate at one point, for the cause that the flag states."""

    def __init__(self, cause: Flag) -> None:
        super().__init__(cause.name)
        self.cause = cause


class RateTable:
    """Its arrays are (transition, ...). A rate that is not filled in is NaN."""

    def __init__(self, model: Model, values: Values) -> None:
        self.log10_rate = np.full((len(model.pairs), *shape_of(values)), np.nan)
        self._flags: dict[Flag, Array] = {}

    def flag(self, flag: Flag, index: Index, where: Array | bool = True) -> None:
        """Raise a flag for the rates at an index. `where` narrows that to some of them."""
        if not np.any(where):
            return
        if flag not in self._flags:  # made only when needed, since this may be millions of points
            self._flags[flag] = np.zeros(self.log10_rate.shape, bool)
        self._flags[flag][index] |= where

    @contextmanager
    def attempt(self, *indices: Index) -> Iterator[None]:
        """If the work inside raises NoRate, the rates at these indices stay NaN and are flagged with its cause."""
        try:
            yield
        except NoRate as failure:
            for index in indices:
                self.flag(failure.cause, index)

    def outputs(self, if_zero: Flag | None = None) -> Rates:
        """What the method returns. `if_zero` is the cause of any rate that is 0 although its target is reachable.

        A rate that is flagged as unreachable is exactly 0, whatever was filled in for it.
        """
        unreachable = self._flags.get(OUT_OF_REACH, np.False_)
        if if_zero is not None:
            self.flag(if_zero, (...,), (self.log10_rate == -np.inf) & ~unreachable)
        if unreachable.any():
            np.copyto(self.log10_rate, -np.inf, where=unreachable)
        return {"log10_rate": self.log10_rate} | raised(self._flags)
