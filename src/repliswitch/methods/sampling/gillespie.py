"""The sampler of a well-mixed locus, whose cell is the count of each species.

Reactions fire by Gillespie's direct method. Counts are floats inside the compiled loop, since that is what the compiled
propensities read.
"""

import math
from typing import NamedTuple, NoReturn

import numpy as np

from repliswitch.arrays import Array
from repliswitch.compiled import loop, part
from repliswitch.errors import InputError
from repliswitch.formulas.native_call import evaluate
from repliswitch.methods.sampling.sampler import NO_REPLICATION, WORK_PER_CALL, Sampler, changes_at_random
from repliswitch.models.process import CountProcess, Kernel


class _Reactions(NamedTuple):
    """In a form that Numba takes."""

    propensities: int  # the address of their machine code
    constants: Array
    stoichiometry: Array


class _Replication(NamedTuple):
    """Likewise: the kernel, and the locus that it strikes."""

    keep: Array
    change: Array
    new: int
    by_species: bool  # whether the chances in `keep` differ. A nucleosome is then one unit
    size: int
    units_per_nucleosome: int


class CountSampler(Sampler):
    """A cell with gaps just has fewer units."""

    process: CountProcess
    cell_type = np.int64

    def __init__(self, process: CountProcess, random: np.random.Generator) -> None:
        kernel = process.replication
        reactions = _Reactions(process.propensities.address, process.constants, process.stoichiometry.astype(float))
        replication = _Replication(
            keep=kernel.keep.astype(float),
            change=kernel.change.astype(float),
            new=kernel.new,
            by_species=bool(np.ptp(kernel.keep)),
            size=process.size,
            units_per_nucleosome=process.units_per_nucleosome,
        )
        self.process = process
        self._cell = np.empty(len(process.species))  # the one that the loop is following
        super().__init__(_run, (reactions, replication, self._cell), random)

    def remove(self, kernel: Kernel, cells: Array) -> Array:
        per_nucleosome = self.process.units_per_nucleosome
        if per_nucleosome == 1:
            return self.random.binomial(cells, kernel.keep)

        # As in `hmr_stochastic`. Its change comes first, and frees the bound units; to make it again does nothing.
        # The free units are grouped at random, so those that are lost are a multivariate hypergeometric draw.
        units = cells @ kernel.change
        unseen = units.sum(axis=1)
        to_lose = per_nucleosome * self.random.binomial(unseen // per_nucleosome, 1 - kernel.keep[0])
        kept = units.copy()
        for species, present in enumerate(units.T):
            unseen = unseen - present
            lost = self.random.hypergeometric(present, unseen, to_lose)
            kept[:, species] -= lost
            to_lose = to_lose - lost
        return kept

    def refill(self, kernel: Kernel, cells: Array) -> Array:
        if changes_at_random(kernel):
            changed = self.random.multinomial(cells, kernel.change).sum(axis=1)
        else:
            changed = cells @ kernel.change.astype(np.int64)
        changed[:, kernel.new] += self.process.unit_count - changed.sum(axis=1)
        return changed

    def features(self, cells: Array) -> Array:
        return cells

    def mean_cell(self, cells: Array) -> Array:
        return cells.mean(axis=0)

    def total_score(self, scores: Array, cells: Array) -> Array:
        rows = cells.reshape(-1, len(scores))
        totals = np.empty(len(rows))
        _add_up_scores(scores, rows, totals)
        return totals.reshape(cells.shape[:-1])

    def stoichiometry(self) -> Array:
        return self.process.stoichiometry

    def firing_rates(self, cells: Array) -> Array:
        return self.process.propensities(cells, self.process.constants)

    def _refuse_rate(self) -> NoReturn:
        cell = ", ".join(f"{count:.0f} {name}" for name, count in zip(self.process.species, self._cell, strict=True))
        raise InputError(
            f"reactions: a rate is not finite in a cell with {cell}. "
            "Change its formula or the parameters, so that it is."
        )


@loop
def _add_up_scores(scores: Array, cells: Array, totals: Array) -> None:
    """NumPy is slow along so short an axis, and BLAS may round the same cell differently in different rows."""
    for cell in range(len(cells)):
        total = 0.0
        for j in range(len(scores)):
            total += cells[cell, j] * scores[j]
        totals[cell] = total


@loop
def _run(
    reactions: _Reactions,
    replication: _Replication,
    counts: Array,
    record: Array,
    step: Array,
    per_cycle: int,
    done: int,
    time_left: float,
    random: np.random.Generator,
) -> tuple[int, float, int]:
    """Go on filling `record`, as `Sampler._record` says. Return `done`, `time_left` and the number of reactions fired.

    A pause draws no random number and discards none, so the result is the same wherever the pauses fall.
    """
    lineages, readings, species = record.shape
    steps = readings - 1
    # Room to work in, so that the loop allocates nothing.
    spare = np.empty(species)
    cumulative = np.empty(len(reactions.stoichiometry))
    work_per_reaction = len(cumulative) + species
    work_per_replication = replication.size * (1 + replication.units_per_nucleosome) + species * species
    most = WORK_PER_CALL // work_per_reaction + 1

    work = 0
    fired = 0
    while done < lineages * steps and work < WORK_PER_CALL:
        lineage, reading = divmod(done, steps)
        if time_left == 0:
            for j in range(species):
                counts[j] = record[lineage, reading, j]
            if per_cycle != NO_REPLICATION and reading % per_cycle == 0:
                if replication.by_species:
                    _replicate_by_species(counts, replication, spare, random)
                else:
                    _replicate_evenly(counts, replication, spare, random)
                work += work_per_replication
            time_left = step[lineage]

        more, time_left = _react(counts, reactions, time_left, most, cumulative, random)
        if math.isnan(time_left):
            break
        fired += more
        work += (more + 1) * work_per_reaction

        if time_left == 0:
            for j in range(species):
                record[lineage, reading + 1, j] = counts[j]
            done += 1
    return done, time_left, fired


@part
def _react(
    counts: Array, reactions: _Reactions, duration: float, most: int, cumulative: Array, random: np.random.Generator
) -> tuple[int, float]:
    """Fire reactions in `counts` for `duration`, but no more than `most`. Return how many, and the time still left.

    The wait that overshoots the end is thrown away. That is exact, since an exponential wait has no memory.
    The time is NaN if a propensity is not finite.
    """
    propensities, constants, stoichiometry = reactions
    reaction_count, species = stoichiometry.shape
    time_left = duration
    fired = 0
    while True:
        evaluate(propensities, counts, constants, cumulative)
        total = 0.0
        for r in range(reaction_count):
            total += max(cumulative[r], 0.0)
            cumulative[r] = total
        if not math.isfinite(total):
            return fired, math.nan

        time_left -= random.standard_exponential() / total  # an endless wait if nothing can fire
        if not time_left > 0:  # so written that 0/0 ends the loop too
            return fired, 0.0

        # The first reaction whose cumulative propensity is above the threshold. Counting the others, with no early
        # exit, spares the processor a branch that it cannot predict.
        threshold = random.random() * total
        chosen = 0
        for r in range(reaction_count - 1):
            if cumulative[r] <= threshold:
                chosen += 1

        for j in range(species):
            counts[j] += stoichiometry[chosen, j]
        fired += 1
        if fired == most:
            return fired, time_left


@part
def _replicate_evenly(counts: Array, replication: _Replication, mother: Array, random: np.random.Generator) -> None:
    """Turn `counts` into a daughter, who keeps every nucleosome with one chance. `mother` is room to work in."""
    _change(counts, replication.change, mother)
    replaced = 0
    for _ in range(replication.size):
        if random.random() >= replication.keep[0]:
            replaced += replication.units_per_nucleosome

    # Selection sampling (Knuth's Algorithm S): take each unit with the chance to_take/unseen. That takes exactly
    # `replaced` of them, and any such set with equal chance.
    to_take = replaced
    unseen = replication.size * replication.units_per_nucleosome
    for j in range(len(mother)):
        kept = int(mother[j])
        for _ in range(int(mother[j])):
            if random.random() * unseen < to_take:
                kept -= 1
                to_take -= 1
            unseen -= 1
        counts[j] = kept
    counts[replication.new] += replaced


@part
def _replicate_by_species(counts: Array, replication: _Replication, kept: Array, random: np.random.Generator) -> None:
    """Turn `counts` into a daughter, who keeps a nucleosome with its species' chance. `kept` is room to work in."""
    replaced = 0.0
    for j in range(len(counts)):
        kept[j] = 0.0
        for _ in range(int(counts[j])):
            if random.random() < replication.keep[j]:
                kept[j] += 1
        replaced += counts[j] - kept[j]
    _change(kept, replication.change, counts)
    counts[replication.new] += replaced


@part
def _change(before: Array, change: Array, after: Array) -> None:
    """after ← before @ change. For so few species, a loop is faster than a call to BLAS."""
    for j in range(len(before)):
        total = 0.0
        for i in range(len(before)):
            total += before[i] * change[i, j]
        after[j] = total
