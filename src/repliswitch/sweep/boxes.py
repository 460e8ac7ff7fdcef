# FORWARD
from repliswitch.sweep.grid import Chunk as Box, Part, values_in  # noqa
