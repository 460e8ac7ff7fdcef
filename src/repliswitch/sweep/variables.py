"""The variables and coordinates of a sweep's result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from repliswitch.models.base import Array, Model

PER_GENERATION = "1/generation"
DESCRIPTIONS = {
    "rate": ("switching rate", PER_GENERATION),
    "log10_rate": ("log10 of the switching rate per generation", "1"),
    "rate_error": ("standard error of the switching rate", PER_GENERATION),
    "rate_upper_bound": ("95% upper bound on a rate too low to estimate", PER_GENERATION),
    "resolved": ("whether the method found a rate", "1"),
    "share": ("stationary share of cells in the state", "1"),
    "lambda_2": ("second eigenvalue of one generation; its modulus if complex", "1"),
    "lambda_3": ("third eigenvalue of one generation; its modulus if complex", "1"),
    "rate_reactions_only": ("exact switching rate with reaction noise alone", PER_GENERATION),
    "master_ratio": ("exact rate over approximate rate", "1"),
    "verdict": ("what drives the switching", "1"),
    "fixed_point": ("fraction of nucleosomes at the fixed point", "1"),
    "stable": ("whether the fixed point is stable", "1"),
    "bistable": ("whether there are at least two stable states", "1"),
    "settles": ("whether every trajectory tried came to rest", "1"),
    "eigenvalue": ("eigenvalue of the Jacobian, real part", "1/model time"),
    "eigenvalue_imag": ("eigenvalue of the Jacobian, imaginary part", "1/model time"),
    "eigenvector": ("unit eigenvector of the Jacobian, real part", "1"),
    "eigenvector_imag": ("unit eigenvector of the Jacobian, imaginary part", "1"),
    "rate_method": ("method", "1"),
    "transition": ("transition", "1"),
    "state": ("state", "1"),
    "point": ("fixed point", "1"),
    "species": ("nucleosome state", "1"),
    "mode": ("mode, by falling eigenvalue", "1"),
}


@dataclass(frozen=True)
class Variable:
    """A result that is made one plane at a time, so that the largest sweep need never be in memory at once."""

    labels: tuple[str, ...]  # its dimensions before the swept ones
    dims: tuple[str, ...]  # the swept ones, in the model's order
    fill: Callable[[tuple[int, ...], Array], object]  # writes the plane at an index of the labels into an array
    dtype: type = float


def attributes(name: str, model: Model) -> dict[str, str]:
    parameter = model.parameters.get(name)
    long_name, units = (parameter.long_name, parameter.units) if parameter else DESCRIPTIONS[name]
    return {"long_name": long_name, "units": units}


def parameter_coordinates(model: Model, axes: Mapping[str, Array], dims: tuple[str, ...] = ()) -> dict[str, Any]:
    """Each parameter as xarray wants it: a dimension if it is swept, and else a scalar."""
    typed = {name: axis.astype(np.int64) if model.parameters[name].whole else axis for name, axis in axes.items()}
    return {
        name: ((name,), axis, attributes(name, model)) if name in dims else ((), axis[0], attributes(name, model))
        for name, axis in typed.items()
    }
