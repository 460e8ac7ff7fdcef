# FORWARD
from repliswitch.plots.beyond_paper import locus_size as draw  # noqa
