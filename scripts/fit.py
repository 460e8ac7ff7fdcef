"""Usage: fit.py LOG MANIFEST RESULT CSV [--cores N]"""

from repliswitch.pipeline.runner import run

run("fit")
