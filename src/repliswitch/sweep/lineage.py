"""One simulated lineage over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from repliswitch.errors import InputError
from repliswitch.methods.base import generator
from repliswitch.models.base import Deterministic, Point, Stochastic
from repliswitch.sweep.variables import attributes, parameter_coordinates

if TYPE_CHECKING:
    import xarray as xr

READINGS = 10  # in each cell cycle


def lineage(model: Stochastic, point: Point, generations: int, seed: int, start: str | None = None) -> xr.Dataset:
    """Counts at ten times in each cycle, and the state of each generation just before it replicates."""
    import xarray as xr

    from repliswitch.methods import gillespie

    values = {name: np.array([value]) for name, value in point.items()}
    fixed = model.fixed_points(values).select((0,)) if isinstance(model, Deterministic) else None
    process = model.process(point, fixed)
    if start is not None and start not in process.states:
        raise InputError(f"start: there is no state '{start}' here. Choose from: {', '.join(process.states)}.")
    first = process.starts[
        process.states.index(start or next(s for s in (*model.states, *process.states) if s in process.states))
    ]
    record = gillespie.lineage(process, first, generations, generator(seed, point, point), READINGS)[0]
    membership = process.membership(record[:, -1])
    clear = membership.max(axis=1) == 1
    state = np.where(clear, np.array(process.states)[membership.argmax(axis=1)], "undecided")
    counts = np.vstack([first, record.reshape(-1, len(first))])

    def described(long_name: str, units: str = "1") -> dict[str, str]:
        return {"long_name": long_name, "units": units}

    units = process.size * process.units_per_nucleosome
    return xr.Dataset(
        {
            "count": (("time", "species"), counts, described("number in the locus")),
            "fraction": (("time", "species"), counts / units, described("number per unit of the locus")),
            "state": ("generation", state, described("state just before replication")),
        },
        {
            "time": (
                "time",
                np.arange(len(counts)) * process.period / READINGS,
                described("time", model.parameters["T_cycle"].units),
            ),
            "generation": ("generation", np.arange(1, generations + 1), described("generation")),
            "species": ("species", list(process.species), attributes("species", model)),
            **parameter_coordinates(model, values),
        },
    )
