# FORWARD
from repliswitch.models.ode_solvers import NON_CONVERGENT as RESTLESS  # noqa
