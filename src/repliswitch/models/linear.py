"""A given active state and a straight separatrix, with no kinetics: the setting of the paper's Eq. 14."""

import math

import numpy as np

from repliswitch.errors import InputError
from repliswitch.models.base import Straight
from repliswitch.models.fixed_points import FixedPoints, Line
from repliswitch.models.parameters import P_INHERIT, Parameter, Values, locus_size

# A config's values are rounded to 12 digits, so a state that is meant to lie on a boundary may miss it by this much.
_ROUNDING = 1e-12


class Linear(Straight):
    name = "linear"
    species = ("A", "U", "M")
    marks = (("A",), ("M",))
    kinetic = ("c_a", "c_m", "alpha", "beta")

    def __init__(self) -> None:
        self.parameters = {
            "N": locus_size(50),
            "c_a": Parameter(0.5, "acetylated fraction of the active state", high=1),
            "c_m": Parameter(0.2, "methylated fraction of the active state", high=1),
            "alpha": Parameter(1.0, "slope of the separatrix"),
            "beta": Parameter(0.0, "intercept of the separatrix", low=-math.inf),
            "p_inherit": P_INHERIT,
        }

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """No silent state is given, so there is no way back."""
        return [("active", "silent")]

    def check(self, values: Values, where: str) -> None:
        """Refuse a grid only if even its smallest fractions are too large. Single such points get no active state."""
        if values["c_a"].min() + values["c_m"].min() > 1 + _ROUNDING:
            raise InputError(f"{where}: c_a and c_m are fractions of one locus. Make their sum at most 1.")

    def fixed_points(self, values: Values) -> FixedPoints:
        """The active state exists where it is physical and not beyond its own separatrix. No other point is known."""
        a, m, alpha, beta = np.broadcast_arrays(values["c_a"], values["c_m"], values["alpha"], values["beta"])
        physical = a + m <= 1 + _ROUNDING
        on_active_side = a >= alpha * m + beta - _ROUNDING
        exists = physical & on_active_side
        u = np.maximum(1 - a - m, 0)

        position = np.full((3, 3, *a.shape), np.nan)
        position[0] = np.where(exists, [a, u, m], np.nan)
        stable = np.zeros((3, *a.shape), bool)
        stable[0] = exists
        return FixedPoints(("active", "middle", "silent"), position, stable, bistable=exists)

    def separatrix(self, values: Values, fixed: FixedPoints) -> Line:
        return Line(slope=values["alpha"], intercept=values["beta"], above="active")


MODEL = Linear()
