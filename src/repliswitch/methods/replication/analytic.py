# FORWARD
from repliswitch.methods.replication.methods import ANALYTIC as METHOD  # noqa
