"""The symmetric A ⇌ U ⇌ M model of fission yeast: Eqs. 1-2 of the paper."""

import math

import numpy as np

from repliswitch.arrays import Array
from repliswitch.formulas.parser import parse
from repliswitch.models.base import Stochastic, Straight
from repliswitch.models.classify import Classifier
from repliswitch.models.fixed_points import FixedPoints, Line, PhasePlane
from repliswitch.models.parameters import P_INHERIT, T_CYCLE, Parameter, Point, Values, as_values, locus_size
from repliswitch.models.process import CountProcess, Reaction, composition_count, conversions, replication, whole_counts

_REACTIONS = (
    Reaction("U", "A", parse("1 + k_c * A")),
    Reaction("U", "M", parse("1 + k_c * M")),
    Reaction("A", "U", parse("k_d * (1 + k_c * M)")),
    Reaction("M", "U", parse("k_d * (1 + k_c * A)")),
)
_A, _U, _M = range(3)  # the place of each species in a composition

# Relative to k_c, a few roundings. 4.4 - 2.4 comes out just above 2, and yet is the pitchfork itself.
_PITCHFORK_MARGIN = 1e-15
# Where A and M differ by less, they differ by rounding: whole counts of a locus differ by at least 1/N.
_ON_SEPARATRIX = 1e-12


class ThreeState(Straight, Stochastic):
    name = "three_state"
    species = ("A", "U", "M")
    marks = (("A",), ("M",))
    kinetic = ("k_c", "k_d")

    def __init__(self) -> None:
        self.parameters = {
            "N": locus_size(50),
            "k_c": Parameter(3.0, "feedback strength"),
            "k_d": Parameter(0.5, "relative rate of mark removal", open_low=True),
            "T_cycle": T_CYCLE,
            "p_inherit": P_INHERIT,
        }

    def drift(self, point: Point, compositions: Array) -> Array:
        """Eqs. 1-2: the rate of change of each row (A, U, M)."""
        a, u, m = compositions.T
        towards_a = 1 + point["k_c"] * a
        towards_m = 1 + point["k_c"] * m
        da = u * towards_a - a * point["k_d"] * towards_m
        dm = u * towards_m - m * point["k_d"] * towards_a
        return np.column_stack([da, -da - dm, dm])

    def fixed_points(self, values: Values) -> FixedPoints:
        """Eqs. 3-7. Results are written in place, since on a large grid a copy costs as much as the arithmetic."""
        k_c = values["k_c"]
        k_d = values["k_d"]
        gap = k_c - k_d
        bistable = gap > 2 + _PITCHFORK_MARGIN * k_c
        position = np.empty((3, 3, *gap.shape))
        active, middle, silent = position

        # 1/k_c. It is NaN where there is only the middle point, and so is all that follows from it.
        inverse = np.divide(1.0, k_c, out=np.full(gap.shape, np.nan), where=bistable)
        np.multiply(k_d, inverse, out=active[_U])  # 1 - c₊, Eq. 6
        np.sqrt((gap - 2) * inverse * ((gap + 2) * inverse), out=active[_A])  # c₋, Eq. 7
        active[_A] += 1 - active[_U]
        active[_A] /= 2  # (c₊ + c₋)/2, Eq. 4
        # Eq. 4's M = (c₊ - c₋)/2 cancels at strong feedback. The same follows from A·M = 1/k_c², which does not.
        np.divide(inverse * inverse, active[_A], out=active[_M])

        silent[:] = active[::-1]  # Eq. 5 swaps A and M

        middle[_A] = 1 / (k_d + 2)  # Eq. 3
        middle[_U] = k_d / (k_d + 2)
        middle[_M] = middle[_A]

        stable = np.stack([bistable, ~bistable, bistable])
        return FixedPoints(("active", "middle", "silent"), position, stable, bistable)

    def separatrix(self, values: Values, fixed: FixedPoints) -> Line:
        """The diagonal A = M, by symmetry (Eq. 8)."""
        return Line(slope=1.0, intercept=0.0, above="active")

    def merges_without_noise(self, point: Point) -> bool:
        """Whether a cycle shrinks a small difference A − M. A larger one leaves less U, and so shrinks even more."""
        return _log_gain(point) <= 0

    def linearise(self, values: Values, fixed: FixedPoints) -> tuple[Array, Array]:
        """The Jacobian of Appendix A. Both off-diagonal entries are negative, so its eigenvalues are real."""
        k_c = values["k_c"]
        k_d = values["k_d"]
        a = fixed.position[:, _A]
        m = fixed.position[:, _M]
        j_aa = -1 - k_d - k_c * (2 * a - 1 + m * (1 + k_d))
        j_mm = -1 - k_d - k_c * (2 * m - 1 + a * (1 + k_d))
        j_am = -1 - k_c * a * (1 + k_d)
        j_ma = -1 - k_c * m * (1 + k_d)

        mean = (j_aa + j_mm) / 2
        spread = np.sqrt((j_aa - j_mm) ** 2 / 4 + j_am * j_ma)
        eigenvalues = np.stack([mean + spread, mean - spread], axis=1)

        # The first row of (J - λ)v = 0 is solved by v = (-J_am, J_aa - λ).
        along_m = j_aa[:, None] - eigenvalues
        along_a = np.broadcast_to(-j_am[:, None], along_m.shape)
        along_u = -along_a - along_m
        return eigenvalues, np.stack([along_a, along_u, along_m], axis=2)

    def phase_plane(self, point: Point, fixed: FixedPoints) -> PhasePlane:
        def drift(positions: Array) -> Array:
            a, m = positions.T
            compositions = np.column_stack([a, 1 - (a + m), m])
            return self.drift(point, compositions)[:, [_A, _M]]

        if fixed.bistable:
            states = ["active", "silent"]
            touching = _sides_of_diagonal
            separatrix = np.array([[[0, 0], [0.5, 0.5]]])
        else:
            states = ["middle"]
            touching = _one_basin
            separatrix = np.empty((0, 2, 2))
        return PhasePlane(("A", "M"), drift, states, touching, separatrix, embedding=np.eye(2), symmetric=True)

    def state_count(self, size: int) -> int:
        return composition_count(size, len(self.species))

    def process(self, point: Point) -> CountProcess:
        dilution = replication(self.species, keep=point["p_inherit"], new="U", reset={})
        return conversions(self.species, _REACTIONS, (), dilution, point)

    def classifier(self, point: Point, fixed: FixedPoints | None = None) -> Classifier:
        if fixed is None:
            fixed = self.fixed_points(as_values(point)).at((0,))
        if fixed.bistable:
            compositions = np.array([fixed.of("active"), fixed.of("silent")])
        else:
            compositions = np.eye(3)[[_A, _M]]  # all A, and all M
        return Classifier(self.states, whole_counts(compositions, int(point["N"])), _membership)


def _log_gain(point: Point) -> float:
    """The logarithm of the factor by which one cycle multiplies a small difference A − M, once A + M repeats itself.

    Replication multiplies the difference by p. Then, by Eqs. 1-2, it grows at the rate k_c U − k_d. On the diagonal
    A = M = x, with b = k_d + 2, the same equations give dx/dt = (1 − b x)(1 + k_c x). So while x recovers from p x to
    x, the integral of that rate is

        k_d (k_c − b) T_cycle / b + (2/b) ln[(1 + k_c x) / (1 + k_c p x)].
    """
    k_c = point["k_c"]
    k_d = point["k_d"]
    p = point["p_inherit"]
    b = k_d + 2
    x = _recovered_on_diagonal(k_c, b, p, point["T_cycle"])
    growth_at_saddle = k_d * (k_c - b) / b
    growth_in_recovery = 2 / b * (math.log1p(k_c * x) - math.log1p(k_c * p * x))
    return math.log(p) + growth_at_saddle * point["T_cycle"] + growth_in_recovery


def _recovered_on_diagonal(k_c: float, b: float, p: float, period: float) -> float:
    """The x to which p x recovers in one period, under dx/dt = (1 − b x)(1 + k_c x).

    The ratio (1 − b x)/(1 + k_c x) decays at the rate b + k_c. That makes x the positive root of a x² − β x − 1.
    """
    decayed = -math.expm1(-(b + k_c) * period)
    a = b * k_c * p
    beta = k_c - b * p - (1 - p) * (b + k_c) / decayed
    radical = math.hypot(beta, 2 * math.sqrt(a))
    if beta > 0:  # of the root's two forms, the one that does not cancel
        return (radical + beta) / (2 * a)
    return 2 / (radical - beta)


def _sides_of_diagonal(positions: Array) -> Array:
    """Whether each row (A, M) touches the active basin, and the silent one. On the diagonal it touches both."""
    excess = positions[:, 0] - positions[:, 1]
    return np.column_stack([excess > -_ON_SEPARATRIX, excess < _ON_SEPARATRIX])


def _one_basin(positions: Array) -> Array:
    return np.ones((len(positions), 1), bool)


def _membership(counts: Array) -> Array:
    """A cell is active if A > M and silent if A < M. If they are equal, it counts half to each."""
    active = np.heaviside(counts[:, _A] - counts[:, _M], 0.5)
    return np.column_stack([active, 1 - active])


MODEL = ThreeState()
