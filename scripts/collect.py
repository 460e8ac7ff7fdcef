"""Usage: collect.py LOG GRID ANY_BLOCK RESULT"""

from repliswitch.pipeline.collect import collect
from repliswitch.pipeline.job import run

run(collect)
