# FORWARD
from repliswitch.models.process import CountProcess as JumpProcess  # noqa
from repliswitch.models.process import Reaction as Reaction
from repliswitch.models.process import compositions as compositions
from repliswitch.models.process import whole_counts as whole_counts
