# FORWARD
from repliswitch.sweep.portraits import illustrations as _new, switching_lineage  # noqa

illustrations = lambda r: _new(r.sweep.model, r.dataset({}, only=["bistable"]), r.sweep.options.seed)  # noqa  # FORWARD
