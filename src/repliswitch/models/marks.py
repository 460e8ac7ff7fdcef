# FORWARD
from repliswitch.models.base import Marks as Marks
