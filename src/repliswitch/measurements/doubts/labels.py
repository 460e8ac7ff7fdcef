# FORWARD
from repliswitch.measurements.checks import IGNORED as IGNORED  # noqa
