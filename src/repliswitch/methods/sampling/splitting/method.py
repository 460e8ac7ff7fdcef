# FORWARD
from repliswitch.methods.sampling.methods import SPLITTING as METHOD  # noqa
