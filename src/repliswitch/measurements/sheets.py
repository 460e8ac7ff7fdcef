# FORWARD
from repliswitch.measurements.sheet import rows_text as rows_text  # noqa
