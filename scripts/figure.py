"""Usage: figure.py LOG MANIFEST PNG PDF SOURCE..."""

from repliswitch.pipeline.runner import run

run("figure")
