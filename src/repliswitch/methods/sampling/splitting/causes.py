# FORWARD
from repliswitch.methods.sampling.causes import TOO_LITTLE_EFFORT as TOO_LITTLE_EFFORT
