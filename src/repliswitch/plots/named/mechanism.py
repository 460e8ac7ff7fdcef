# FORWARD
from repliswitch.plots.paper import mechanism as draw  # noqa
