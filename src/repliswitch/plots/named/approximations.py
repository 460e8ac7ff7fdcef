# FORWARD
from repliswitch.plots.paper import approximations as draw  # noqa
