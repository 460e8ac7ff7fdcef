# FORWARD
from repliswitch.measurements.names import ColumnMap as ColumnMap  # noqa
