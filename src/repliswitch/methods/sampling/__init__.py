"""The methods that sample lineages of cells: `simulation` and `splitting`. Begin with `methods.py` and `sampler.py`."""
