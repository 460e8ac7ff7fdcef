"""Usage: block.py LOG GRID BLOCK. For the rules fixed_points and rates."""

from repliswitch.pipeline.runner import run

run("block")
