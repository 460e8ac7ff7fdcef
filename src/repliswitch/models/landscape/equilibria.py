# FORWARD
from repliswitch.models.fixed_points import Landscape as Landscape
from repliswitch.models.ode import spread as spread
