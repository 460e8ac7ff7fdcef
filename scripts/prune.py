"""Usage: prune.py LOG RESULTS MANIFEST..."""

from repliswitch.pipeline.runner import run

run("prune", always_show=True)
