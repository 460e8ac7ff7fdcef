# FORWARD
from repliswitch.sweep.check import Claim, can_afford, check, check_sweep, evenly_spread  # noqa
