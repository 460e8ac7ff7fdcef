# FORWARD
from operator import attrgetter

Memberships = attrgetter("classifier")
