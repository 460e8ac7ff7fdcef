"""The full stochastic model of HMR in sir1Δ cells.

From Movilla Miangolarra, Saxton, Yan, Rine and Howard, PNAS (2024), doi:10.1073/pnas.2403316121. The locus has L = 2N
histone units: unmodified and free (U), acetylated (A), methylated (M), both (AM), or bound by Sir. A Sir dimer bridges
two units (D), a silencer and a unit (E, I), or the two silencers (EI). So U + A + M + AM + 2D + E + I = L.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.formulas.parser import parse
from repliswitch.models.base import Stochastic
from repliswitch.models.classify import Classifier
from repliswitch.models.fixed_points import FixedPoints
from repliswitch.models.parameters import P_INHERIT, T_CYCLE, Parameter, Point, locus_size
from repliswitch.models.process import CountProcess, Kernel, composition_count, compositions

_FREE_SPECIES = ("U", "A", "M", "AM")
_SPECIES = (*_FREE_SPECIES, "D", "E", "I", "EI")
_UNMODIFIED_UNITS = {"U": 1, "D": 2, "E": 1, "I": 1}  # that each species holds. Sir binds no others
_SILENCERS = ((0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1))  # the possible (E, I, EI): each binds at most once

# In these formulas a species is its count, not its fraction.
_DEFINITIONS = {
    "L": "2 * N",
    # 24/(L·V), with the relative volume V = V_max/(1 + (V_max - 1)(L - A - AM)/L). 24 is the L of the natural locus.
    "contact": "(L + (V_max - 1) * (L - A - AM)) * (24 / (L * L * V_max))",
    "off": "1 / tau",
    "binding": "K_d * c_SIR * off * contact",
    "sir2": "k_sir2 * (EI + E + I + D) * contact",
}
# The change of counts, and the propensity. The frequent ones come first, where a simulation finds them soonest.
_REACTIONS: tuple[tuple[dict[str, int], str], ...] = (
    # A Sir dimer binds, and comes off. A factor such as (1 - E - EI) is 1 if that silencer is free, and else 0.
    ({"U": -2, "D": 1}, "1.5 * K_n * K_n * binding * U * (U - 1)"),
    ({"U": 2, "D": -1}, "D * off"),
    ({"U": -1, "E": 1}, "2 * K_E * K_n * binding * U * (1 - E - EI)"),
    ({"U": 1, "E": -1}, "E * off"),
    ({"U": -1, "I": 1}, "2 * K_I * K_n * binding * U * (1 - I - EI)"),
    ({"U": 1, "I": -1}, "I * off"),
    ({"EI": 1}, "K_E * K_I * binding * (1 - EI) * (1 - E) * (1 - I)"),
    ({"EI": -1}, "EI * off"),
    # Sas2 acetylates, and Sir2 undoes it.
    ({"U": -1, "A": 1}, "k_sas2 * U"),
    ({"U": 1, "A": -1}, "sir2 * A"),
    ({"M": -1, "AM": 1}, "k_sas2 * M"),
    ({"M": 1, "AM": -1}, "sir2 * AM"),
    # Dot1 methylates, and only replication undoes it.
    ({"A": -1, "AM": 1}, "k_dot1 * A"),
)

_LARGEST_LOCUS = 10_000  # nucleosomes. Even counting the configurations takes a step for each


class HmrStochastic(Stochastic):
    name = "hmr_stochastic"
    counterpart = "For the paper's approximation, use the model hmr."
    species = _SPECIES

    def __init__(self) -> None:
        time_unit = "12 min"
        rate_unit = "1/(12 min)"
        self.parameters = {
            "N": replace(locus_size(12), high=_LARGEST_LOCUS),
            "c_SIR": Parameter(0.25, "Sir concentration", "µM"),
            "k_sas2": Parameter(0.75, "rate of acetylation by Sas2", rate_unit),
            "k_sir2": Parameter(2.1, "rate of deacetylation by Sir2", rate_unit),
            "k_dot1": Parameter(0.05, "rate of methylation by Dot1", rate_unit),
            "V_max": Parameter(3.375, "largest over smallest locus volume", low=1),
            "tau": Parameter(0.013, "residence time of a Sir dimer", time_unit, open_low=True),
            "K_d": Parameter(0.5, "Sir dimer binding constant", "1/µM"),
            "K_E": Parameter(0.6, "affinity of Sir for silencer E"),
            "K_I": Parameter(0.6, "affinity of Sir for silencer I"),
            "K_n": Parameter(0.4, "affinity of Sir for a histone"),
            "T_cycle": replace(T_CYCLE, units=time_unit),
            "p_inherit": P_INHERIT,
        }

    def state_count(self, size: int) -> int:
        return sum(composition_count(pattern.free_units, len(_FREE_SPECIES)) for pattern in _binding_patterns(size))

    def process(self, point: Point) -> CountProcess:
        from repliswitch.formulas.codegen import compile_formulas

        size = int(point["N"])
        definitions = tuple((name, parse(text)) for name, text in _DEFINITIONS.items())
        propensities = tuple(parse(text) for _, text in _REACTIONS)
        replication = Kernel(
            keep=np.full(len(_SPECIES), point["p_inherit"]),
            change=np.array([_without_sir(name) for name in _SPECIES]),
            new=_SPECIES.index("A"),
        )
        silencers_alike = point["K_E"] == point["K_I"]
        return CountProcess(
            species=_SPECIES,
            size=size,
            units_per_nucleosome=2,
            period=point["T_cycle"],
            replication=replication,
            stoichiometry=np.array([_row(change) for change, _ in _REACTIONS]),
            propensities=compile_formulas(propensities, _SPECIES, tuple(point), definitions),
            constants=np.array(list(point.values())),
            configurations=partial(_configurations, size),
            exchangeable=(_SPECIES.index("E"), _SPECIES.index("I")) if silencers_alike else None,
        )

    def classifier(self, point: Point, fixed: FixedPoints | None = None) -> Classifier:
        size = int(point["N"])
        active = _row({"A": size, "AM": size})
        silent = _row({"U": 2 * size})
        return Classifier(self.states, np.array([active, silent]), partial(_membership, size))


def _row(counts: dict[str, int]) -> list[int]:
    return [counts.get(name, 0) for name in _SPECIES]


def _without_sir(name: str) -> list[int]:
    """What one of this species becomes at replication, when all Sir comes off."""
    if name in _FREE_SPECIES:
        return _row({name: 1})
    return _row({"U": _UNMODIFIED_UNITS.get(name, 0)})


def _membership(size: int, counts: Array) -> Array:
    """A cell is active if fewer than half of its 2N units are unmodified, and else silent."""
    unmodified = counts @ np.array(_row(_UNMODIFIED_UNITS))
    active = unmodified < size
    return np.column_stack([active, ~active]).astype(float)


class _BindingPattern(NamedTuple):
    bound: tuple[int, int, int, int]  # the counts of D, E, I and EI
    free_units: int


def _binding_patterns(size: int) -> list[_BindingPattern]:
    """Every way for Sir to be bound to a locus of `size` nucleosomes."""
    patterns = []
    for at_e, at_i, at_both in _SILENCERS:
        for bridges in range(size + 1):
            free_units = 2 * size - 2 * bridges - at_e - at_i
            if free_units >= 0:
                patterns.append(_BindingPattern((bridges, at_e, at_i, at_both), free_units))
    return patterns


def _configurations(size: int) -> Array:
    """Each binding pattern, with each way to modify the units that it leaves free."""
    blocks = []
    for pattern in _binding_patterns(size):
        free = compositions(pattern.free_units, len(_FREE_SPECIES))
        bound = np.tile(pattern.bound, (len(free), 1))
        blocks.append(np.column_stack([free, bound]))
    return np.vstack(blocks)


MODEL = HmrStochastic()
