"""The rate equations of a well-mixed model, with the conservation of nucleosomes removed.

The fractions of all species sum to 1, so one of them is left out. A *composition* holds them all, and a *position*
holds the rest. The *domain* is the simplex of positions that have no negative fraction and sum to at most 1.

`Equations` are compiled once for a model. A `Field` is those at one parameter point, and has their zeros and
trajectories from the compiled loops of `ode_solvers`, which is imported only then, since Numba is slow to import.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.formulas.parser import Definitions, Formula, Step, jumps_with, names_in
from repliswitch.interruption import slices
from repliswitch.models.parameters import Point
from repliswitch.models.process import Reaction

if TYPE_CHECKING:
    from repliswitch.models.ode_solvers import System

FORWARDS = 1.0
BACKWARDS = -1.0
ZERO_RESIDUAL = 1e-14  # f counts as 0 below this share of the size of its terms: some fifty roundings

_INSET = 1e-12  # how far to step inside the domain, since on its edge a rate such as sqrt(A) has no derivative
_ABSENT = 1e-30  # Newton's method may only approach a fraction of 0, so one that ends below this is set to 0
_TRACE_TOLERANCE = 1e-9  # tight, since a traced path is used itself, and not only for where it ends
_ANY_STRIDE = 1.0  # the width of the domain
_STRIDE_AMONG_JUMPS = 0.01  # a step sees nothing of a window between two thresholds, if it strides over both
# Trajectories × dimension² between two chances for Ctrl-C: a fraction of a second, even if none of them ever settles.
_SLICE_WORK = 128


class Equations:
    """dx/dt for the `free` species, which are all but the newly made one, sorted by name.

    A reaction's flux is its rate times the fraction of its source. A species gains the fluxes into it, and loses those
    out of it. `constants` names the parameters that the rates use.
    """

    def __init__(
        self,
        species: tuple[str, ...],
        new: str,
        reactions: Sequence[Reaction],
        definitions: Definitions,
        constants: tuple[str, ...],
    ) -> None:
        from repliswitch.formulas.codegen import compile_formulas

        self.constants = constants
        self.discontinuous = _has_jump(species, definitions + _fluxes(reactions))
        self.free = tuple(sorted(set(species) - {new}))
        self.columns = [species.index(name) for name in self.free]  # composition[columns] is the position

        pure = np.eye(len(species))
        self._origin = pure[species.index(new)]  # the composition at position 0
        self.lift = pure[self.columns] - self._origin  # a change of position @ lift is the change of composition

        variables = tuple(_exact(name) for name in self.free)
        definitions = _fractions(species, new, self.free) + definitions + _fluxes(reactions)
        balances = tuple(_balance(name, reactions) for name in self.free)
        self.field = compile_formulas(balances, variables, constants, definitions)
        self.linearisation = compile_formulas(balances, variables, constants, definitions, derivatives=True)

    def composition(self, positions: Array) -> Array:
        return np.maximum(self._origin + positions @ self.lift, 0)


def _has_jump(species: tuple[str, ...], formulas: Definitions) -> bool:
    """Whether a comparison depends on the composition. Each formula uses only those before it."""
    varying = set(species)
    for name, formula in formulas:
        if jumps_with(formula, varying):
            return True
        if varying.intersection(names_in(formula)):
            varying.add(name)
    return False


# The formulas below are in postfix order. Their names hold a # or a space, so that none can be a name of the user's.


def _exact(species: str) -> str:
    """The name of a fraction as it stands, which rounding or a trial step may have made negative."""
    return f"#{species}"


def _flux(reaction: int) -> str:
    return f"flux {reaction}"


def _fractions(species: tuple[str, ...], new: str, free: tuple[str, ...]) -> Definitions:
    """The new species as 1 minus the others. Then each species as the rates read it, clipped to stay positive."""
    remainder: list[Step] = [("number", 1.0)]
    for name in free:
        remainder += [("name", _exact(name)), ("-", None)]
    fractions: list[tuple[str, Formula]] = [(_exact(new), tuple(remainder))]
    for name in species:
        fractions.append((name, (("name", _exact(name)), ("clip", None))))
    return tuple(fractions)


def _fluxes(reactions: Sequence[Reaction]) -> Definitions:
    fluxes = []
    for i, reaction in enumerate(reactions):
        rate_times_source = (*reaction.rate, ("name", _exact(reaction.source)), ("*", None))
        fluxes.append((_flux(i), rate_times_source))
    return tuple(fluxes)


def _balance(species: str, reactions: Sequence[Reaction]) -> Formula:
    steps: list[Step] = [("number", 0.0)]
    for i, reaction in enumerate(reactions):
        if reaction.target == species:
            steps += [("name", _flux(i)), ("+", None)]
        elif reaction.source == species:
            steps += [("name", _flux(i)), ("-", None)]
    return tuple(steps)


class Trajectory(NamedTuple):
    positions: Array  # after each step, so without the start
    time_steps: Array  # that led to each position
    converged: bool  # false if it was still moving when the steps ran out


class Field:
    """The equations dx/dt = f(x) at one parameter point. Positions are the rows of an array.

    A row of `targets` is a position, and then the distance within which a trajectory has arrived there.
    """

    def __init__(self, equations: Equations, point: Point) -> None:
        self.equations = equations
        self.constants = np.array([point[name] for name in equations.constants], float)
        self.dimension = len(equations.free)
        self._stride = _STRIDE_AMONG_JUMPS if equations.discontinuous else _ANY_STRIDE

    def __getstate__(self) -> dict[str, object]:
        """`_system` holds addresses, which mean nothing in another process."""
        return {name: value for name, value in vars(self).items() if name != "_system"}

    def __call__(self, positions: Array) -> Array:
        return self.equations.field(positions, self.constants)

    def jacobian(self, positions: Array) -> Array:
        """(position, equation, variable)."""
        d = self.dimension
        inside = np.where(positions == 0, _INSET, positions)
        field_then_jacobian = self.equations.linearisation(inside, self.constants)
        return field_then_jacobian[:, d:].reshape(-1, d, d)

    @cached_property
    def typical(self) -> Array:
        """How strongly each equation responds inside the domain, which sets the size of its rounding errors."""
        d = self.dimension
        # One sample leans to each corner: that species has weight 2.4, and the d others 0.5. Any such points would do.
        samples = (0.5 + 1.9 * np.eye(d + 1, d)) / (0.5 * d + 2.4)
        responses = np.abs(self.jacobian(samples)).sum(axis=2)
        return responses.mean(axis=0) + 1e-300  # a divisor, even for a species that never reacts

    def zeros(self, starts: Array) -> Array:
        """The zeros that Newton's method finds from `starts`, with repeats, the most exact first."""
        from repliswitch.models.ode_solvers import newton

        positions = np.array(starts, float, order="C")
        residuals = np.empty(len(starts))
        newton(self._system, self.typical, positions, residuals)
        order = np.argsort(residuals, kind="stable")
        converged = order[residuals[order] < ZERO_RESIDUAL]
        found = positions[converged]
        return np.where(found < _ABSENT, 0.0, found)

    def destinations(self, starts: Array, targets: Array, tolerance: float) -> tuple[Array, Array]:
        """The index of the target that each start flows to (negative if none), and where it ended."""
        from repliswitch.models.ode_solvers import follow

        positions = self._just_inside(starts)
        labels = np.empty(len(starts), np.int64)
        no_path = np.empty((0, self.dimension + 1))
        for at in slices(len(starts), math.ceil(_SLICE_WORK / self.dimension**2), "trajectories"):
            follow(self._system, positions[at], targets, FORWARDS, np.inf, tolerance, self._stride, labels[at], no_path)
        return labels, positions

    def advance(self, start: Array, duration: float, tolerance: float) -> Array | None:
        """Where one start is after a time. None if the steps run out first, as in many turns of a limit cycle."""
        from repliswitch.models.ode_solvers import NON_CONVERGENT, follow

        positions = self._just_inside(start[None])
        labels = np.empty(1, np.int64)
        no_targets = no_path = np.empty((0, self.dimension + 1))
        duration = float(duration)  # Numba would compile the loop again for a whole number
        follow(self._system, positions, no_targets, FORWARDS, duration, tolerance, self._stride, labels, no_path)
        return None if labels[0] == NON_CONVERGENT else positions[0]

    def trace(self, start: Array, targets: Array, direction: float, stride: float) -> Trajectory:
        """One trajectory, FORWARDS or BACKWARDS, in steps that change no fraction by more than `stride`."""
        from repliswitch.models.ode_solvers import MAX_STEPS, NON_CONVERGENT, follow

        positions = self._just_inside(start[None])
        labels = np.empty(1, np.int64)
        path = np.empty((MAX_STEPS, self.dimension + 1))
        rows = follow(self._system, positions, targets, direction, np.inf, _TRACE_TOLERANCE, stride, labels, path)
        return Trajectory(path[:rows, :-1], path[:rows, -1], converged=labels[0] != NON_CONVERGENT)

    def _just_inside(self, positions: Array) -> Array:
        centre = 1 / (self.dimension + 1)
        return np.ascontiguousarray(positions + _INSET * (centre - positions))

    @cached_property
    def _system(self) -> System:
        from repliswitch.models.ode_solvers import new_system

        equations = self.equations
        return new_system(equations.field.address, equations.linearisation.address, self.constants, self.dimension)


@cache
def spread(dimension: int, count: int) -> Array:
    """Positions all over the simplex, always the same: its corners, then `count` more, near its faces and inside."""
    random = np.random.default_rng(0)
    positions = list(np.eye(dimension + 1, dimension))
    for i in range(count):
        concentration = 0.3 if i % 2 == 0 else 1.0  # Dirichlet's law is uniform at 1, and favours the faces below it
        composition = random.dirichlet(np.full(dimension + 1, concentration))
        positions.append(composition[:-1])
    return np.array(positions)
