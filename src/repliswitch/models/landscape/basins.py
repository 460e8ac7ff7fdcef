# FORWARD
from repliswitch.models.basins import Basins as Basins
