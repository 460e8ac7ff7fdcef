# FORWARD
from repliswitch.methods.replication.methods import BINOMIAL as METHOD  # noqa
