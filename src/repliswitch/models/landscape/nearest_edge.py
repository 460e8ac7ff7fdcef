# FORWARD
from repliswitch.models.nearest_edge import nearest_edges as nearest_edges
