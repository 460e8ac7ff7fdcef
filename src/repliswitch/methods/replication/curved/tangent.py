# FORWARD
from repliswitch.methods.replication.curved import tangent_distance  # noqa
