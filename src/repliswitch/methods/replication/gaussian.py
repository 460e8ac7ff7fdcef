# FORWARD
from repliswitch.methods.replication.methods import GAUSSIAN as METHOD  # noqa
