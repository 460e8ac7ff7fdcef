"""Usage: collect.py LOG GRID BLOCK_FOLDER RESULT"""

from repliswitch.pipeline.collect import collect
from repliswitch.pipeline.job import run

run(collect)
