# FORWARD
from repliswitch.sweep.notes import notes_on  # noqa
