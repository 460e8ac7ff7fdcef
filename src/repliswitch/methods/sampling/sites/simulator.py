# FORWARD
from typing import Any

from repliswitch.methods.sampling.sites import SiteSampler


class Simulator:
    def __init__(self, process: Any) -> None:
        self.process = process
        self.changes = 0

    def descendants(self, starts: Any, generations: int, random: Any, readings: int = 1) -> Any:
        sampler = SiteSampler(self.process, random)
        cells = sampler.follow(starts, generations, readings)[:, 1:]
        self.changes += sampler.changes
        return cells.reshape(len(starts), generations, readings, -1)
