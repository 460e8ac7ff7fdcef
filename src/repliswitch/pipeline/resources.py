"""Roughly what each job takes, and so what to ask a scheduler for, and which jobs to start first.

None of this changes a result.
"""

import math

from repliswitch.fitting.problem import estimated_seconds
from repliswitch.fitting.spec import Fit
from repliswitch.pipeline.plan import Plan
from repliswitch.sweep.blocks import Block
from repliswitch.sweep.spec import Sweep
from repliswitch.sweep.stages import FIXED_POINTS

# Empirical, for one core of a laptop.
START_SECONDS = 0.5  # of any job: Python, its imports and its files
FIGURE_SECONDS = 2.5
_COLLECT_SECONDS = 0.7  # to import xarray, and for what the figure shows beside the rates
_COLLECT_SECONDS_PER_POINT = 3e-6  # for each method

# A scheduler is asked for so many times the estimate, since stiff parameters cost more, and for time to start and
# compile.
_TIME_MARGIN = 6
_SPARE_MINUTES = 15
_LEAST_FIT_MINUTES = 240  # how many evaluations a fit needs depends on its data, so its estimate is the roughest

_SLOW_FIT_SECONDS = 30  # a quicker fit would gain a few seconds at most from workers, and keep other jobs waiting
_MOST_FIT_THREADS = 8  # an evaluation has few points to share, and a scheduler is slow to grant much of a node
FIT_MEGABYTES_PER_THREAD = 2000

# Snakemake starts the highest priority first. Figures have its default, 0, since nothing waits for them.
_COPY_PRIORITY = 1  # a block that an earlier sweep has too, and should have computed by then
COLLECT_PRIORITY = 2
_WORK_PRIORITY = 3  # for a block or a fit, plus its seconds
_COMPILING_PRIORITY = 1e9  # added for the longest block of each kind; no job takes so many seconds
GRID_PRIORITY = 2e9  # grids are quick, and each shows the scheduler more blocks


def block_seconds(sweep: Sweep, block: Block) -> float:
    return sweep.stages[block.stage].seconds(sweep.axes, block.chunk)


def block_megabytes(sweep: Sweep, block: Block) -> int:
    return sweep.stages[block.stage].megabytes(sweep.axes, block.chunk)


def block_minutes(sweep: Sweep, block: Block) -> int:
    return _time_limit(block_seconds(sweep, block))


def collect_seconds(sweep: Sweep) -> float:
    return _COLLECT_SECONDS + _COLLECT_SECONDS_PER_POINT * sweep.size * len(sweep.methods)


def fit_threads(fit: Fit) -> int:
    """One for each row of a slow fit's table, since an evaluation solves them side by side. Snakemake may lower it."""
    if estimated_seconds(fit) < _SLOW_FIT_SECONDS:
        return 1
    rows = len(fit.table.rows)
    return min(max(rows, 2), _MOST_FIT_THREADS)


def fit_minutes(fit: Fit) -> int:
    return max(_LEAST_FIT_MINUTES, _time_limit(estimated_seconds(fit)))


def _time_limit(seconds: float) -> int:
    """In minutes, for a job that is estimated to take so long."""
    return _SPARE_MINUTES + math.ceil(_TIME_MARGIN * seconds / 60)


def on_attempt(amount: int, attempt: int) -> int:
    """A job that is tried again may have been killed for time or memory, so each attempt asks for twice as much."""
    return amount * 2 ** (attempt - 1)


def fit_priority(fit: Fit) -> float:
    return _WORK_PRIORITY + estimated_seconds(fit)


def block_priorities(plan: Plan) -> dict[tuple[str, str], float]:
    """By the names of the sweep and the block.

    Long jobs go first, so that no core is left alone with one at the end. Before them goes the longest block of each
    kind, which compiles that kind's loops: the other cores meanwhile compile other loops, and not the same ones.
    """
    priorities: dict[tuple[str, str], float] = {}
    kinds: dict[str, list[tuple[str, str]]] = {}
    computed = set()
    for name, entry in plan.swept.items():
        assert entry.sweep
        for block in entry.blocks.values():
            if block.name in computed:
                priorities[name, block.name] = _COPY_PRIORITY
                continue
            computed.add(block.name)
            priorities[name, block.name] = _WORK_PRIORITY + block_seconds(entry.sweep, block)
            # Blocks run the loops of their method, or for fixed points those of their model.
            kind = type(entry.sweep.model).__name__ if block.stage == FIXED_POINTS else block.stage
            kinds.setdefault(kind, []).append((name, block.name))
    for members in kinds.values():
        longest = max(members, key=lambda member: priorities[member])
        priorities[longest] += _COMPILING_PRIORITY
    for name, entry in plan.swept.items():
        for block in entry.blocks.values():
            if block.source:  # fixed points are as urgent as the rates that wait for them
                priorities[name, block.source] = max(priorities[name, block.source], priorities[name, block.name])
    return priorities
