"""Usage: grid.py LOG ORDER GRID"""

from repliswitch.pipeline.grid import write_grid
from repliswitch.pipeline.job import run

run(write_grid)
