# FORWARD
from repliswitch.methods.replication.methods import ASYMPTOTE as METHOD  # noqa
