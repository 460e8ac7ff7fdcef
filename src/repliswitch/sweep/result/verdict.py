# FORWARD
from repliswitch.sweep.rates import EXACT, HOLDS, NEVER, REACTIONS, TOGETHER, TOO_HIGH, TOO_SHORT, UNRESOLVED  # noqa
