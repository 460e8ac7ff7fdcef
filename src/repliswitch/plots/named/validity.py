# FORWARD
from repliswitch.plots.beyond_paper import validity as draw  # noqa
