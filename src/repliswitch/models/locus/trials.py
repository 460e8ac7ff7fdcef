# FORWARD
from repliswitch.models.sites import trial_configurations as trial_configurations
from repliswitch.models.sites import trial_sites as trial_sites
