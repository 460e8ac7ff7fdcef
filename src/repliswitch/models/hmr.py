"""The HMR locus of budding yeast, reduced to one dimension: Eqs. 16-17 and Appendix C of the paper."""

import numpy as np

from repliswitch.arrays import Array
from repliswitch.models.base import Straight
from repliswitch.models.fixed_points import FixedPoints, Line
from repliswitch.models.parameters import P_INHERIT, Parameter, Values, locus_size

_COMPLEX_STEP = 1e-30  # the error goes as its square, and with nothing subtracted it can be as small as we like
_CURVE_SAMPLES = 101  # enough to draw s*(u) smoothly


def bound_fraction(u: Array, values: Values) -> Array:
    """s*(u), Eq. 17: the Sir-bound fraction in equilibrium with the unmodified fraction u."""
    v_max = values["V_max"]
    binding = u * u * values["k_D"] * values["c_SIR"]
    return binding * (1 + (v_max - 1) * u) / (2 * v_max - binding * (v_max - 1))


def growth(u: Array, values: Values) -> Array:
    """du/dt, Eq. 16."""
    s = bound_fraction(u, values)
    acetylated = 1 - u - s
    volume = values["V_max"] / (1 + (values["V_max"] - 1) * (u + s))
    deacetylation = values["k_sil"] + values["k_sir2"] * s / volume
    return acetylated * deacetylation - values["k_sas2"] * u


class Hmr(Straight):
    name = "hmr"
    counterpart = "For both sources of noise, use the model hmr_stochastic."
    species = ("A", "U", "S")
    marks = (("U", "S"),)  # Sir comes off at replication, so what is diluted is ũ = u + s
    kinetic = ("c_SIR", "k_sir2", "k_sas2", "k_sil", "k_D", "V_max")

    def __init__(self) -> None:
        self.parameters = {
            "N": locus_size(12),
            "c_SIR": Parameter(0.25, "Sir concentration", "µM"),
            "k_sir2": Parameter(24.5, "rate of deacetylation by Sir2"),
            "k_sas2": Parameter(0.8, "rate of acetylation by Sas2", open_low=True),
            "k_sil": Parameter(0.02, "rate of deacetylation by the silencers"),
            "k_D": Parameter(12.0, "Sir dimer binding constant", "1/µM"),
            "V_max": Parameter(3.375, "largest over smallest locus volume", low=1),
            "p_inherit": P_INHERIT,
        }

    def fixed_points(self, values: Values) -> FixedPoints:
        """The zeros of Eq. 16. In one dimension stable and unstable ones alternate, so only `middle` is unstable."""
        from repliswitch.models.hmr_roots import solve

        shape = np.broadcast_shapes(*(values[name].shape for name in self.kinetic))

        def flat(value: Array) -> Array:
            return np.broadcast_to(value, shape).flatten()

        position = np.full((3, 3, *shape), np.nan)
        solve(
            binding=flat(values["c_SIR"] * values["k_D"]),
            k_sir2=flat(values["k_sir2"]),
            k_sas2=flat(values["k_sas2"]),
            k_sil=flat(values["k_sil"]),
            v_max=flat(values["V_max"]),
            position=position.reshape(3, 3, -1),
        )
        stable = np.isfinite(position[:, 0])  # each point that exists,
        stable[1] = False  # except the middle one
        bistable = stable[0] & stable[2]
        return FixedPoints(("active", "middle", "silent"), position, stable, bistable)

    def separatrix(self, values: Values, fixed: FixedPoints) -> Line:
        """A threshold: the ũ of the unstable point."""
        (threshold,) = self.marked(fixed.of("middle"))
        return Line(slope=0.0, intercept=threshold, above="silent")

    def linearise(self, values: Values, fixed: FixedPoints) -> tuple[Array, Array]:
        """The one mode runs along s*(u). Slopes come from a complex step, f'(u) = Im f(u + ih)/h, exact to rounding."""
        u = fixed.position[:, None, self.species.index("U")]  # (point, mode, ...)
        stepped = u + _COMPLEX_STEP * 1j
        with np.errstate(invalid="ignore"):  # a point that does not exist is NaN
            eigenvalue = growth(stepped, values).imag / _COMPLEX_STEP
            along_s = bound_fraction(stepped, values).imag / _COMPLEX_STEP
        along_u = np.ones_like(along_s)
        along_a = -1 - along_s
        return eigenvalue, np.stack([along_a, along_u, along_s], axis=2)

    def curves(self, values: Values) -> dict[str, tuple[str, Array]]:
        """s*(u) over the physical range, which ends where u + s = 1."""
        u_max = 2 / (1 + np.sqrt(1 + 2 * values["k_D"] * values["c_SIR"]))
        u = np.multiply.outer(np.linspace(0, 1, _CURVE_SAMPLES), u_max)
        return {
            "u": ("unmodified fraction", u),
            "s": ("Sir-bound fraction s*(u)", bound_fraction(u, values)),
        }


MODEL = Hmr()
