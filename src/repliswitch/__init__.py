"""How often a bistable chromatin locus loses its epigenetic state. What `__all__` lists is public and stays."""

from repliswitch.api import fit, fixed_points, load_model, plot, read_measurements, simulate, switching_rates
from repliswitch.errors import InputError
from repliswitch.project import snakefile
from repliswitch.version import __version__ as __version__

__all__ = [
    "InputError",
    "fit",
    "fixed_points",
    "load_model",
    "plot",
    "read_measurements",
    "simulate",
    "snakefile",
    "switching_rates",
]
