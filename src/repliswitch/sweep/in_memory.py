# FORWARD
from repliswitch.sweep.run import run  # noqa
