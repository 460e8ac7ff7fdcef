# FORWARD
from repliswitch.fitting.result import as_table as as_table
from repliswitch.fitting.result import run_fit as run_fit
