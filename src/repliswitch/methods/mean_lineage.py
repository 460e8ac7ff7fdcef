# FORWARD
from repliswitch.methods.mean_field import lost_without_noise as lost_without_noise  # noqa
