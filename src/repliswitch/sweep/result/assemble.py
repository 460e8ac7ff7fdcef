# FORWARD
from repliswitch.sweep.rates import assemble  # noqa
