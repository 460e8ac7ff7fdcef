# FORWARD
from repliswitch.methods.replication.curved import _Mother as Mother  # noqa
