# FORWARD
from repliswitch.plots.paper import titration as draw  # noqa
