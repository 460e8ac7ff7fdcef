# FORWARD
from repliswitch.formulas.codegen import Group as Group
