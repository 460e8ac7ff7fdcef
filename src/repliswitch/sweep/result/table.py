# FORWARD
from repliswitch.sweep.rates import MAX_TABLE_ROWS as MAX_ROWS, as_table, has_table, table_rows as rows  # noqa
