# FORWARD
from repliswitch.plots.figure import open_stored, save  # noqa
