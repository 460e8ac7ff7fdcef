# FORWARD
from repliswitch.methods.replication.daughters import GaussianDaughters

Cloud = lambda mother: GaussianDaughters(mother.basins, mother.marks, mother.point["N"])  # noqa
