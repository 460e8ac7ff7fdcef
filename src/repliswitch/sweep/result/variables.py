# FORWARD
from repliswitch.sweep.result import attributes, described, parameter_coordinates  # noqa
