"""Usage: grid.py LOG MANIFEST GRID"""

from repliswitch.pipeline.runner import run

run("grid")
