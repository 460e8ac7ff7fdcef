# FORWARD
from repliswitch.models.sites import CELL as CELL
from repliswitch.models.sites import HIGHEST_RATE as HIGHEST_RATE
from repliswitch.models.sites import LOWEST_RATE as LOWEST_RATE
from repliswitch.models.sites import SiteProcess as LocusProcess  # noqa
from repliswitch.models.sites import species_counts as species_counts
