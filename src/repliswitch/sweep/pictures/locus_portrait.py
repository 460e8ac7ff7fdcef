# FORWARD
from repliswitch.sweep.portraits import locus_portrait as portrait_of  # noqa
