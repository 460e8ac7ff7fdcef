# FORWARD
from repliswitch.methods.sampling.methods import SIMULATION as METHOD  # noqa
