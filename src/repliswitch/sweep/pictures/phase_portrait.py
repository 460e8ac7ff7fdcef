# FORWARD
from repliswitch.sweep.portraits import phase_portrait  # noqa
