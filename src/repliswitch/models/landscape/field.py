# FORWARD
from repliswitch.models.ode import Field as Field
