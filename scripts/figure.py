"""Usage: figure.py LOG ORDER PNG PDF SOURCE..."""

from repliswitch.pipeline.figure import figure
from repliswitch.pipeline.job import run

run(figure)
