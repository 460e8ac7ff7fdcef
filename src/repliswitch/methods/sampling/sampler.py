"""What the sampling methods can do to cells, whether a cell is the counts of its species or a row of sites.

A generation is `apply(process.replication, cells)` and then `advance(cells, process.period)`. `follow` does that many
times over in one compiled loop. `gillespie.CountSampler` and `sites.SiteSampler` are the two kinds of sampler, and
`lineages.sampler_for` picks between them.

Each kind draws a kernel in two places. `apply` works on many cells at once, in NumPy. The compiled loop has its own
replication of one cell, since to leave the loop and come back takes longer than a generation of a short locus does.
"""

import math
import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numba import typeof

from repliswitch.arrays import Array
from repliswitch.models.process import Kernel, Process

# Python sees Ctrl-C only between calls of compiled code, so a call stops after about this much work. A unit is one
# rate, count or random number, and takes a few nanoseconds. That is a tenth of a second.
WORK_PER_CALL = 25_000_000

NO_REPLICATION = 0  # in place of the number of readings from one replication to the next


class StagedEvent(NamedTuple):
    """An event that a sampler leaves to its caller, to be drawn by thinning and then a stage at a time."""

    trial_rate: float  # the same for every cell
    chances: Callable[[Array], Array]  # that it fires at a trial, in each cell
    stage: Callable[[Array, float], Array]  # the cells after a share of its changes. They may have had other shares
    finish: Callable[[Array], Array]  # ordinary cells again


class Sampler(ABC):
    """Draws what happens to the cells of one process. They are (cell, species or site), unless said otherwise."""

    process: Process
    cell_type: type[np.integer[Any]]

    def __init__(self, loop: Any, tables: tuple[Any, ...], random: np.random.Generator) -> None:
        """`loop` is compiled, and takes the `tables` and then the arguments that `_record` describes.

        A subclass also sets `process` and `cell_type`. Every draw, here and in the estimators, is from `random`.
        """
        self.random = random
        self.changes = 0  # how many times so far a reaction has fired, or an event has changed a site
        self._loop = loop
        self._machine_code: Any = None  # of the loop. Numba takes ten times longer to look it up than to call it
        self._tables = tables

    def counts(self, cells: Array) -> Array:
        """(..., species)."""
        return self.process.counts(cells)

    def advance(self, cells: Array, time: Array | float) -> Array:
        """The cells after reactions and events for `time`, which may differ between them, with no replication."""
        return self._record(cells, 1, time, NO_REPLICATION)[:, 1]

    def follow(self, starts: Array, generations: int, readings: int = 1) -> Array:
        """(lineage, reading, ...): each start, and then one line of its descendants, read `readings` times a cycle.

        A generation starts with replication, so its last reading is the cell just before it replicates again.
        """
        return self._record(starts, generations * readings, self.process.period / readings, readings)

    def apply(self, kernel: Kernel, cells: Array) -> Array:
        """The cells after the kernel has struck each of them."""
        return self.refill(kernel, self.remove(kernel, cells))

    @abstractmethod
    def remove(self, kernel: Kernel, cells: Array) -> Array:
        """The first half of `apply`: the cells with gaps where nucleosomes are not kept. They may have gaps already."""

    @abstractmethod
    def refill(self, kernel: Kernel, cells: Array) -> Array:
        """The second half: what is left changes species, and new nucleosomes fill the gaps."""

    def with_staged_events(self, typical: Array) -> tuple[Self, list[StagedEvent]]:
        """A sampler without the events that are worth splitting from those cells, and those events."""
        return self, []

    # What the estimators need to know of the cells.

    def zones(self) -> list[Array]:
        """Masks of the sites that lie in the same regions. A readout can tell no more. Counts have none."""
        return []

    @abstractmethod
    def features(self, cells: Array) -> Array:
        """(..., feature): the numbers among which to look for slow modes."""

    @abstractmethod
    def mean_cell(self, cells: Array) -> Array:
        """(..., species): the mean count of each species, at each place that a cell tells apart."""

    @abstractmethod
    def total_score(self, scores: Array, cells: Array) -> Array:
        """(...): the sum over each cell's units of their `scores`, which have the shape of `mean_cell`."""

    @abstractmethod
    def stoichiometry(self) -> Array:
        """(conversion, species): what each reaction, and each change by an event, adds to the counts."""

    @abstractmethod
    def firing_rates(self, cells: Array) -> Array:
        """(cell, reaction or event), in the whole locus. An event counts only as often as it changes anything."""

    # The driver of the compiled loop.

    def _record(self, starts: Array, steps: int, step: Array | float, per_cycle: int) -> Array:
        """(lineage, reading, ...): each start, and then `steps` readings that are `step` apart, `per_cycle` a cycle.

        The loop pauses after WORK_PER_CALL. `done` steps have then been taken, over all lineages in turn. The cell that
        it is following is `time_left` from its next reading, or at 0 has yet to set out for it. NaN means a bad rate.
        """
        record = np.empty((len(starts), 1 + steps, starts.shape[1]), self.cell_type)
        record[:, 0] = starts
        step = np.full(len(starts), step, float)
        done = 0
        time_left = 0.0
        while done < len(starts) * steps:
            arguments = (*self._tables, record, step, per_cycle, done, time_left, self.random)
            if self._machine_code is None:  # compiling takes seconds, too long to hold Ctrl-C back
                self._machine_code = self._loop.compile(tuple(typeof(argument) for argument in arguments))
            with interrupts_held():
                done, time_left, changes = self._machine_code(*arguments)
            if math.isnan(time_left):
                self._refuse_rate()
            self.changes += changes
        return record

    @abstractmethod
    def _refuse_rate(self) -> NoReturn:
        """The loop has stopped at a cell with a bad rate. A long locus has too many for all to have been checked."""


def changes_at_random(kernel: Kernel) -> bool:
    """Whether a unit that is kept has a choice of what to become. In a replication it has none."""
    return bool((kernel.change % 1).any())


@contextmanager
def interrupts_held() -> Iterator[None]:
    """A Ctrl-C within the block takes effect at its end.

    To pass a random generator to compiled code, Numba runs some Python, and does not check whether it raised. A
    KeyboardInterrupt at that moment crashes the interpreter.
    """
    handler = signal.getsignal(signal.SIGINT)
    # Only a handler written in Python can raise, and it runs only in the main thread.
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    arrived = []
    signal.signal(signal.SIGINT, lambda number, frame: arrived.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if arrived:
            handler(signal.SIGINT, arrived[0])
