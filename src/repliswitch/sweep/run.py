"""Run a whole sweep without files, on one core or several.

It takes the same stages as the workflow's blocks. Only the size of a chunk differs: here it is chosen to share the work
among the cores, and to let Ctrl-C in.
"""

import math
from functools import partial

from repliswitch.models.base import Straight
from repliswitch.parallel import START_SECONDS, keeping_workers, map_on_cores
from repliswitch.sweep.grid import Axes, Chunk, Part, cut, point_count
from repliswitch.sweep.rates import assemble
from repliswitch.sweep.result import Result
from repliswitch.sweep.spec import Sweep
from repliswitch.sweep.stages import Stage

_MAX_POINTS = 150_000  # between two chances for Ctrl-C: no operation on so many takes more than a fraction of a second
_CHUNKS_PER_CORE = 8  # so that the cores end at about the same time, however rough the estimates are
_LEAST_CHUNK_SECONDS = 0.25  # a hundred times what it costs to hand a chunk over
_ESTIMATE_MARGIN = 1.5  # by which a solver's estimate of its time may be too high


@keeping_workers()
def run(sweep: Sweep, cores: int = 1) -> Result:
    return assemble(sweep, sweep.stage_by_stage(partial(_run_stage, sweep, cores)))


def _run_stage(sweep: Sweep, cores: int, stage: Stage, regions: list[tuple[Chunk, Part | None]]) -> list[Part]:
    axes = sweep.axes
    whole = sweep.whole(stage)
    cores, max_seconds = _sharing(stage, axes, whole, cores)

    def too_large(chunk: Chunk) -> bool:
        if isinstance(sweep.model, Straight) and point_count(chunk) > _MAX_POINTS:  # it takes all its points at once
            return True
        return cores > 1 and stage.seconds(axes, chunk) > max_seconds

    # So that points which share their basins stay together.
    kinetic_first = sorted(whole, key=lambda name: name not in sweep.model.kinetic)
    tasks = [(chunk, source) for region, source in regions for chunk in cut(axes, region, kinetic_first, too_large)]
    if cores > 1:  # the longest first, so that no core is left alone with it at the end
        tasks.sort(key=lambda task: stage.seconds(axes, task[0]), reverse=True)
    label = stage.name.replace("_", " ")
    return map_on_cores(lambda task: stage.compute(axes, *task), tasks, cores, f"{label}, part")


def _sharing(stage: Stage, axes: Axes, whole: Chunk, cores: int) -> tuple[int, float]:
    """How many of the cores to use, and the most seconds that one chunk should take.

    One core is used unless the others save clearly more time than they take to start.
    """
    if cores == 1:
        return 1, math.inf
    seconds = stage.seconds(axes, whole)
    cores = min(cores, point_count(whole), math.ceil(seconds / _LEAST_CHUNK_SECONDS))
    if cores <= 1 or seconds - seconds / cores < _ESTIMATE_MARGIN * START_SECONDS:
        return 1, math.inf
    return cores, max(seconds / (_CHUNKS_PER_CORE * cores), _LEAST_CHUNK_SECONDS)
