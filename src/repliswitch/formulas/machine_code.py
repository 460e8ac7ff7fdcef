# FORWARD
from repliswitch.formulas.codegen import compile_formulas as compile_formulas
from repliswitch.formulas.parser import Definitions as Definitions
