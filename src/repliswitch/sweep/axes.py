# FORWARD
from repliswitch.sweep.spec import Range  # noqa
