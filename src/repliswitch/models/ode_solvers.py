"""The compiled loops of `ode`: `follow` integrates trajectories, and `newton` finds zeros.

SciPy's integrators and root finders are not used because they call back into Python at every step. A sweep needs up to
millions of trajectories of a few equations each, and here a whole trajectory costs about as much as one such step.
Vectors are worked on in loops, in arrays that the caller provides, since Numba compiles array expressions slowly and
allocates for each.
"""

from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.compiled import loop, part
from repliswitch.formulas.native_call import evaluate

# The label of a trajectory that reached no target.
NON_CONVERGENT = -1  # it still moved after MAX_STEPS, as on a limit cycle
_STOPPED = -2  # it came to rest elsewhere, used up its time, or left the domain going backwards
MAX_STEPS = 20_000  # empirical: far more than a trajectory that settles needs, and soon spent on one that does not

# The Rosenbrock method RODAS of order 4 (Hairer and Wanner, Solving Ordinary Differential Equations II). An implicit
# method is needed: near a bifurcation the slowest and fastest rates differ by many orders of magnitude.
_STAGES = 6
_GAMMA = 0.25
_A = np.array(
    [
        [0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1],
    ]
)
_C = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
)

# The control of the time step. These are customary values: they set the cost, and the tolerance sets the accuracy.
_FIRST_STEP = 0.05  # in units of the fastest time scale at the start
_SAFETY = 0.9  # aim a little below the longest step allowed, so that few are rejected
_LEAST_FACTOR = 0.2  # from one step to the next, since the error estimate holds only for steps of a like length
_GREATEST_FACTOR = 6.0

# When a trajectory has come to rest. The limits are empirical, and generous, since it may only be passing a saddle.
_IDLE_MOVE = 1e-15  # a few roundings of a fraction
_MAX_IDLE_STEPS = 60
_LONGEST_STEP = 1e22  # in units of the fastest time scale: a rate so much slower is lost in rounding

# Newton's method.
_MAX_ITERATIONS = 80  # at a triple zero (a pitchfork) the error only falls by 2/3 an iteration, and (2/3)^80 is 1e-14
_ROUNDING_RESIDUAL = 1e-15  # a few roundings of the terms of an equation
_POLISHES = 3  # stop at the third residual that small, since near a bifurcation the first may come early
_LONGEST_POLISH = 1e-6  # a longer move for so small a residual is rounding, magnified by a nearly singular Jacobian
_LONGEST_MOVE = 0.3  # empirical: longer moves tend to leap over the nearest zero, and shorter ones take more iterations

_OVERFLOW = 1e300  # a number that is not below this is infinite or NaN, or about to be


class System(NamedTuple):
    """The equations dx/dt = f(x) at one parameter point, with the arrays in which the loops work."""

    field_address: int  # of compiled formulas that give f
    linearisation_address: int  # of those that give f and then, by rows, its Jacobian J
    constants: Array
    linearisation: Array  # f and J at the current position
    jacobian: Array  # the J within `linearisation`, as a matrix
    augmented: Array  # a matrix, and on its right the identity that becomes its inverse
    stages: Array  # (stage, axis)
    right_side: Array  # of a stage's linear equations
    trial: Array  # the position to which a step would lead


def new_system(field_address: int, linearisation_address: int, constants: Array, d: int) -> System:
    linearisation = np.empty(d + d * d)
    return System(
        field_address,
        linearisation_address,
        constants,
        linearisation,
        jacobian=linearisation[d:].reshape(d, d),
        augmented=np.empty((d, 2 * d)),
        stages=np.empty((_STAGES, d)),
        right_side=np.empty(d),
        trial=np.empty(d),
    )


@loop
def follow(
    system: System,
    positions: Array,
    targets: Array,
    direction: float,
    duration: float,
    tolerance: float,
    stride: float,
    labels: Array,
    path: Array,
) -> int:
    """Move each position, in place, along dx/dt = direction·f(x) until it arrives, stops or has run for `duration`.

    A row of `targets` is a position and then the distance that counts as arrival. `labels` gets the target's index,
    or a negative label. No step has an error above `tolerance`, or moves a fraction by more than `stride`.
    `path` gets each position passed and then the time step that led to it, as far as it has room. The number of rows
    written is returned.
    """
    rows = 0
    for n in range(len(positions)):
        x = positions[n]
        evaluate(system.linearisation_address, x, system.constants, system.linearisation)
        fastest_rate = _fastest_rate(system.linearisation)
        h = _FIRST_STEP / fastest_rate
        time_left = duration
        idle_steps = 0
        labels[n] = NON_CONVERGENT
        for _ in range(MAX_STEPS):
            h = min(h, time_left)
            # The determinant turns negative when γh times a growth rate passes 1. So long a step would damp the
            # growing mode, and the trajectory would be drawn into a saddle.
            determinant_is_positive = _invert(system.jacobian, direction, 1 / (_GAMMA * h), system.augmented)
            if not determinant_is_positive:
                h /= 4
                continue
            error = _rosenbrock_step(system, x, direction, h, tolerance)
            moved = _distance(system.trial, x)
            if error <= 1 and moved <= stride:
                for i in range(len(x)):
                    x[i] = system.trial[i]
                time_left -= h
                rows = _record(x, h, path, rows)
                idle_steps = idle_steps + 1 if moved < _IDLE_MOVE else 0
                target = _arrival(x, targets)
                if target >= 0:
                    labels[n] = target
                    break
                if time_left == 0 or _has_stopped(x, direction, idle_steps, h * fastest_rate):
                    labels[n] = _STOPPED
                    break
                evaluate(system.linearisation_address, x, system.constants, system.linearisation)
            h *= _step_factor(error, moved, stride)
    return rows


@part
def _fastest_rate(linearisation: Array) -> float:
    fastest = 1e-100  # not 0, so that there is a time scale even where nothing reacts
    for i in range(len(linearisation)):
        fastest = max(fastest, abs(linearisation[i]))
    return fastest


@part
def _rosenbrock_step(system: System, x: Array, direction: float, h: float, tolerance: float) -> float:
    """Put the position after a time h in `system.trial`, and return its estimated error in units of the tolerance.

    With F = direction·f, and the matrix on the left already inverted, stage s solves

        (I/(γh) − F′(x)) u_s = F(x + Σ_j A_sj u_j) + Σ_j C_sj u_j / h,    over j < s.

    The last stage's argument of F is a solution of order 3. Adding the last u makes it one of order 4, so that u is
    also the estimate of the error.
    """
    u = system.stages
    trial = system.trial
    right_side = system.right_side
    for s in range(_STAGES):
        for i in range(len(x)):
            trial[i] = x[i]
            for j in range(s):
                trial[i] += _A[s, j] * u[j, i]
        if s == 0:  # f(x) is known
            for i in range(len(x)):
                right_side[i] = system.linearisation[i]
        else:
            evaluate(system.field_address, trial, system.constants, right_side)
        for i in range(len(x)):
            coupling = 0.0
            for j in range(s):
                coupling += _C[s, j] * u[j, i]
            right_side[i] = direction * right_side[i] + coupling / h
        for i in range(len(x)):
            u[s, i] = _solution(system.augmented, right_side, i)
    error = 1e-30  # not 0, since the next step goes by a negative power of it
    for i in range(len(x)):
        trial[i] += u[_STAGES - 1, i]
        error += abs(u[_STAGES - 1, i]) / tolerance
    return error


@part
def _step_factor(error: float, moved: float, stride: float) -> float:
    """By how much to multiply the time step h. The error estimate grows as h⁴, and the distance moved as h."""
    if not error < _OVERFLOW:
        return _LEAST_FACTOR
    for_error = _SAFETY * error**-0.25
    for_stride = _SAFETY * stride / moved
    return max(_LEAST_FACTOR, min(_GREATEST_FACTOR, for_error, for_stride))


@part
def _distance(a: Array, b: Array) -> float:
    """The largest difference in any fraction."""
    distance = 0.0
    for i in range(len(a)):
        distance = max(distance, abs(a[i] - b[i]))
    return distance


@part
def _record(x: Array, h: float, path: Array, rows: int) -> int:
    """Add a row to the `rows` that `path` holds, if there is room, and return how many it holds then."""
    if rows == len(path):
        return rows
    for i in range(len(x)):
        path[rows, i] = x[i]
    path[rows, len(x)] = h
    return rows + 1


@part
def _arrival(x: Array, targets: Array) -> int:
    """The index of the target at which x has arrived, or -1."""
    for k in range(len(targets)):
        radius = targets[k, len(x)]
        if _distance(x, targets[k]) < radius:
            return k
    return -1


@part
def _has_stopped(x: Array, direction: float, idle_steps: int, relative_step: float) -> bool:
    """Whether a trajectory is at rest, or has left the domain. Only one that runs backwards can truly leave."""
    if idle_steps > _MAX_IDLE_STEPS or relative_step > _LONGEST_STEP:
        return True
    if direction > 0:
        return False
    total = 0.0
    for i in range(len(x)):
        if x[i] < 0:
            return True
        total += x[i]
    return total > 1


@loop
def newton(system: System, typical: Array, positions: Array, residuals: Array) -> None:
    """Move each position, in place, towards a zero of f by Newton's method, damped and kept inside the domain.

    `residuals` gets what is left of f, by which the caller tells whether it got there.
    """
    move = system.trial
    for n in range(len(positions)):
        x = positions[n]
        polishes = 0
        for _ in range(_MAX_ITERATIONS):
            evaluate(system.linearisation_address, x, system.constants, system.linearisation)
            residuals[n] = _residual(system.linearisation, system.jacobian, x, typical)
            polishing = residuals[n] < _ROUNDING_RESIDUAL
            if polishing:
                polishes += 1
            if polishes == _POLISHES or residuals[n] == 0:
                break
            _invert(system.jacobian, 1.0, 0.0, system.augmented)
            length = 0.0
            for i in range(len(x)):
                move[i] = _solution(system.augmented, system.linearisation, i)  # −J⁻¹ f
                length += abs(move[i])
            if not length < _OVERFLOW or (polishing and length > _LONGEST_POLISH):
                break
            _move_within_domain(x, move, min(1.0, _LONGEST_MOVE / length))


@part
def _residual(f: Array, jacobian: Array, x: Array, typical: Array) -> float:
    """The sum of each |f_i| over the size of its terms, which is taken as its `typical` size plus Σ_j |J_ij| x_j."""
    residual = 0.0
    for i in range(len(x)):
        size = typical[i]
        for j in range(len(x)):
            size += abs(jacobian[i, j]) * x[j]
        residual += abs(f[i]) / size
    return residual


@part
def _move_within_domain(x: Array, move: Array, damping: float) -> None:
    total = 0.0
    for i in range(len(x)):
        x[i] = max(x[i] + move[i] * damping, 0.0)
        total += x[i]
    if total > 1:
        for i in range(len(x)):
            x[i] /= total


@part
def _invert(jacobian: Array, direction: float, shift: float, augmented: Array) -> bool:
    """Put the inverse of shift·I − direction·J in the right half of `augmented`. True if its determinant is positive.

    This is Gauss-Jordan elimination with partial pivoting. For so small a matrix, a call to LAPACK costs more.
    """
    d = len(jacobian)
    for i in range(d):
        for j in range(d):
            identity = 1.0 if i == j else 0.0
            augmented[i, j] = shift * identity - direction * jacobian[i, j]
            augmented[i, d + j] = identity
    positive = True
    for k in range(d):
        pivot_row = k
        for i in range(k + 1, d):
            if abs(augmented[i, k]) > abs(augmented[pivot_row, k]):
                pivot_row = i
        scale = 1 / augmented[pivot_row, k]
        # The determinant is the product of the pivots, and changes sign with each exchange of rows.
        if scale < 0:
            positive = not positive
        if pivot_row != k:
            positive = not positive
        for j in range(k, 2 * d):  # exchange the rows, and scale the pivot to 1
            scaled = augmented[pivot_row, j] * scale
            augmented[pivot_row, j] = augmented[k, j]
            augmented[k, j] = scaled
        for i in range(d):
            if i != k:
                factor = augmented[i, k]
                for j in range(k, 2 * d):
                    augmented[i, j] -= factor * augmented[k, j]
    return positive


@part
def _solution(augmented: Array, right_side: Array, i: int) -> float:
    """Component i of the inverse that `_invert` left in `augmented`, times a vector."""
    d = len(augmented)
    total = 0.0
    for j in range(d):
        total += augmented[i, d + j] * right_side[j]
    return total
