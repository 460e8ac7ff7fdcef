# FORWARD
from repliswitch.models.base import COUNTLESS as COUNTLESS
from repliswitch.models.base import Curved as Curved
from repliswitch.models.base import Deterministic as Deterministic
from repliswitch.models.base import Model as Model
from repliswitch.models.base import Positional as Positional
from repliswitch.models.base import Stochastic as Stochastic
from repliswitch.models.base import Straight as Straight
