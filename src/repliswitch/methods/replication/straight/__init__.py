# FORWARD
from repliswitch.methods.replication import integrals as binomial_tail  # noqa
