# FORWARD
from repliswitch.plots.paper import binding as draw  # noqa
