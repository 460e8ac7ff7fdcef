"""Plain lineages of a process: a single one, or many that share a number of generations among the states.

The many run in *rounds*. Those of one round have one length, and start in the state that has had the fewest
settled cells. So the error of a rate falls as 1/√generations even where switching is one-way, and memory does not grow.
Two rules keep these restarts from biasing the rates:

- A lineage's start and length are fixed before it runs, and it is followed to its end whatever it does. So, given any
  cell, its recorded descendants are a fair draw of the process, brief recrossings and all. `estimator` needs no more.
- A lineage starts from a recent cell of earlier lineages that started in the same state and were still in it. Such
  cells tend to the quasi-stationary distribution (Aldous, Flannery and Palacios, 1988), so they are typical of the
  state however briefly it lasts, and need no burn-in of their own.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.sampling.gillespie import CountSampler
from repliswitch.methods.sampling.sampler import Sampler
from repliswitch.models.classify import Classifier
from repliswitch.models.process import CountProcess, Process
from repliswitch.progress import track

_PROGRESS_STEPS = 100

# Lengths are steered so that lineages spend this share of their generations in the state that they start in. With
# one-way switching that is 1.6 lifetimes of the state, and it leaves the other state an equal share.
_TARGET_STAY = 0.5
_MAX_LENGTH_CHANGE = 2  # the factor after a round that stayed throughout, or not at all
_MIN_LENGTH = 10  # leaves room for a lag of 8
_MAX_LENGTH = 4096  # at the longest lag, 3% of the cells of so long a lineage have no descendant to pair with

MAX_ROUND = 16_384  # generations. It bounds the memory
MAX_BYTES = 2**23  # of the cells of a round, and of a state's starts. Only a long locus with positions comes to it
_MIN_ROUNDS = 16  # so that the shares even out, and every state has cells in many batches of the jackknife
_ROUND_GROWTH = 0.25  # a round adds at most this share to what its state has run, so the starts and length keep up

_MAX_STARTS = 4096  # cells kept to start from, for each state
_BURN_IN_ROUNDS = 2  # of each state. They are not counted, and let it forget the configuration that it began in


def sampler_for(process: Process, random: np.random.Generator) -> Sampler:
    """The one place where the sampling methods ask how a locus is represented."""
    if isinstance(process, CountProcess):
        return CountSampler(process, random)

    # A well-mixed model need not load these.
    from repliswitch.methods.sampling.sites import SiteSampler
    from repliswitch.models.sites import SiteProcess

    assert isinstance(process, SiteProcess)
    return SiteSampler(process, random)


def lineage(process: Process, start: Array, generations: int, random: np.random.Generator, readings: int = 1) -> Array:
    """(reading, ...): `Sampler.follow` from one start, with its progress shown."""
    sampler = sampler_for(process, random)
    cells = np.empty((1 + generations * readings, len(start)), sampler.cell_type)
    cells[0] = start
    length = math.ceil(generations / _PROGRESS_STEPS)
    firsts = range(0, generations, length)
    for done in track(firsts, "lineage", len(firsts)):
        latest = done * readings
        (more,) = sampler.follow(cells[None, latest], min(length, generations - done), readings)
        cells[latest : latest + len(more)] = more
    return cells


class InNoState(Exception):
    """Some cell settles in no state, so that no rate has a meaning."""


def memberships_of(classifier: Classifier, cells: Array) -> Array:
    """(..., state), of cells that must all be in some state."""
    memberships = classifier(cells)
    if np.isnan(memberships).any():
        raise InNoState
    return memberships


class Round(NamedTuple):
    """The arrays are (lineage, cell, ...). The first cell is the start, so n generations give n + 1 cells."""

    cells: Array
    memberships: Array
    source: int  # the state in which they start

    def typical(self) -> Array:
        """(lineage, cell): all but the cells that have only just reached a state in which their lineage did not start.

        Restarts make those far more common than they are in a population. Many go straight back, which would swamp a
        rare switch in that direction. The choice reads only a cell's past, so it biases nothing.
        """
        inside = self.memberships > 0
        typical: Array = np.any(inside & inside[:, :1], axis=2)
        typical[:, 1:] |= np.any(inside[:, 1:] & inside[:, :-1], axis=2)
        return typical

    def settled(self) -> Array:
        """(lineage, cell): those that are wholly in one state, and either began there or have been there for long.

        These are like the cells that stay in that state in a culture, however rare the state is there.
        """
        inside = self.memberships == 1
        ages = np.arange(inside.shape[1])[:, None]
        stay = ages - np.maximum.accumulate(np.where(inside, 0, ages), axis=1)
        began_there = np.arange(inside.shape[2]) == self.source
        return np.any(inside & (began_there | (stay >= _MIN_LENGTH)), axis=2)


def rounds(sampler: Sampler, classifier: Classifier, generations: int) -> Iterator[Round]:
    """Rounds of `generations` in all. It may raise InNoState."""
    sources = [_Source(sampler, classifier, state) for state in range(len(classifier.states))]
    for source in sources:
        for _ in range(_BURN_IN_ROUNDS):
            source.run(1, _MIN_LENGTH)

    mothers = np.zeros(len(sources))  # the settled ones in each state
    spent = np.zeros(len(sources))  # the generations of each state's lineages
    done = 0
    for step in track(range(1, _PROGRESS_STEPS + 1), "lineages", _PROGRESS_STEPS):
        while done * _PROGRESS_STEPS < step * generations:
            # A state that hardly holds its cells must not take every round, so it is charged as if it did.
            charged = np.maximum(mothers, _TARGET_STAY * spent)
            state = charged.argmin()
            owed = generations / len(sources) - charged[state]
            lineage_count, length = sources[state].plan(min(owed, generations - done, generations / _MIN_ROUNDS))
            latest = sources[state].run(lineage_count, length)
            yield latest
            counted = latest.memberships * latest.settled()[..., None]
            mothers += counted[:, :-1].sum(axis=(0, 1))
            spent[state] += lineage_count * length
            done += lineage_count * length


class _Source:
    """The lineages of one state: where they start, and how long they run."""

    def __init__(self, sampler: Sampler, classifier: Classifier, state: int) -> None:
        self.state = state
        self.generations = 0  # that its lineages have run
        self._sampler = sampler
        self._classifier = classifier
        self._first_start = classifier.starts[[state]]
        self._starts = self._first_start
        self._most_cells = MAX_BYTES // self._first_start.nbytes
        self._length = float(_MIN_LENGTH)
        self._cells_seen = 0  # in its state

    def plan(self, allowed: float) -> tuple[int, int]:
        """The number of lineages in the next round, and their length, for no more than the `allowed` generations."""
        most = max(math.ceil(min(allowed, MAX_ROUND, self._most_cells)), 1)
        length = min(round(self._length), most)
        size = min(_ROUND_GROWTH * self.generations, most)
        return max(int(size / length), 1), length

    def run(self, lineage_count: int, length: int) -> Round:
        starts = self._sampler.random.choice(self._starts, lineage_count)
        cells = self._sampler.follow(starts, length)
        memberships = memberships_of(self._classifier, cells)
        self._learn(cells[:, 1:], stayed=memberships[:, 1:, self.state])
        return Round(cells, memberships, self.state)

    def _learn(self, descendants: Array, stayed: Array) -> None:
        """Adjust the length, and take the starts from the later half of the cells that have stayed in the state."""
        self.generations += stayed.size
        self._length *= _MAX_LENGTH_CHANGE ** (stayed.mean() / _TARGET_STAY - 1)
        self._length = min(max(self._length, _MIN_LENGTH), _MAX_LENGTH)

        taken = self._sampler.random.random(stayed.shape) < stayed  # one on a separatrix, with the chance of its share
        cells = descendants[taken]
        self._cells_seen += len(cells)
        kept = min(self._cells_seen // 2 + 1, _MAX_STARTS, self._most_cells)
        self._starts = np.concatenate([self._starts, cells])[-kept:]
        # The starts may have dwindled to cells that are on their way out, and those would never be replaced.
        if len(cells) < len(stayed):
            self._starts = np.concatenate([self._starts, self._first_start])
