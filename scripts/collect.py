"""Usage: collect.py LOG GRID BLOCK_FOLDER RESULT"""

from repliswitch.pipeline.runner import run

run("collect")
