"""Usage: fit.py LOG ORDER RESULT CSV"""

from repliswitch.pipeline.fit import fit
from repliswitch.pipeline.job import run

run(fit)
