"""Usage: prune.py LOG RESULTS GRID..."""

from repliswitch.pipeline.grid import prune
from repliswitch.pipeline.job import run

run(prune)
