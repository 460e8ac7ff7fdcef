"""Which modes of a generation are the switch: those by which sorted populations relax.

Sort the cells of a settled culture by state, and let them grow. After g generations, the distance of their shares from
the stationary ones is Σ c_k·λ_k^g. The *weight* of the mode k is c_k/Σc. The slowest mode need not be the switch: the
states may hardly feel it, as with that of a neighbouring domain or of a rare heritable species. So the rates come from
the slowest mode whose weight is a quarter or more, or else from the heaviest. K states need K − 1 such modes.

For any K, the shares of the K sorted populations are a matrix C(g)[sorted, state] = Σ C_k·λ_k^g. A mode's weight is the
one eigenvalue of C(0)⁻¹·C_k that is not 0, which for two states is c_k/Σc. The stationary mode has the weight 1.
"""

from typing import NamedTuple

import numpy as np

from repliswitch.arrays import Array
from repliswitch.methods.reduced_chain import MAX_CONDITION

LEAST_WEIGHT = 0.25  # a slow mode with less is passed over
SOUND_WEIGHT = 0.5  # if the switch has less, most of the relaxation goes at other rates
_VISITORS_FACTOR = 1.5  # sorted cells that relax so much faster than typical ones do so by quite another mode

# A mode that keeps less of itself through one generation is taken to die at once. That moves a rate by no more than
# this, and eigenvalues near 0 are no more exact, since a generation is far from symmetric.
_LEAST_MODULUS = 1e-4


class Mode(NamedTuple):
    """One real eigenvalue, a complex pair, or several that cannot be told apart."""

    eigenvalues: Array
    right: Array  # their eigenvectors, as columns
    left: Array  # as rows, with left @ right = 1

    def part(self, vectors: Array, generations: int = 0) -> Array:
        """What some vectors (columns) have of this mode, so many generations on."""
        return (self.right * self.eigenvalues**generations @ (self.left @ vectors)).real


def modes_of(step: Array, noise: float) -> tuple[Array, list[Mode]]:
    """All eigenvalues of x → step @ x, and the modes that outlast a generation, slowest first.

    Eigenvalues within `noise` of each other count as equal.
    """
    from scipy.linalg import eig  # slow to import

    eigenvalues, left, right = eig(step, left=True)
    upper_half = eigenvalues.real + 1j * np.abs(eigenvalues.imag)  # where a complex pair is one number
    remaining = np.argsort(-np.abs(eigenvalues), kind="stable")
    remaining = remaining[np.abs(eigenvalues[remaining]) > _LEAST_MODULUS]
    modes = []
    while len(remaining):
        is_equal = np.abs(upper_half[remaining] - upper_half[remaining[0]]) <= noise
        equal = remaining[is_equal]
        rows = left[:, equal].conj().T
        overlaps = rows @ right[:, equal]
        if len(equal) == 1 and overlaps.all():  # as is usual. A division is far quicker
            rows = rows / overlaps
        else:
            rows = np.linalg.pinv(overlaps) @ rows
        modes.append(Mode(eigenvalues[equal], right[:, equal], rows))
        remaining = remaining[~is_equal]
    return eigenvalues, modes


class Switch(NamedTuple):
    """The K chosen modes, with the stationary one."""

    eigenvalues: Array  # slowest first
    weight: float  # the least of theirs
    chain: Array  # M[source, target], by which the shares evolve in those modes; NaN if they do not tell states apart
    stationary: Array  # [sorted, state]: the shares that the populations tend to
    slower_modes: list[Mode]  # all that are at least as slow as the last chosen one


def find_switch(modes: list[Mode], observed: Array, populations: Array, initial: Array, delay: int = 0) -> Switch:
    """`populations` (columns) are the sorted cells, `delay` generations on, and `observed @ populations` their shares.

    `initial` is C(0), their shares [sorted, state] just after the sort.
    """
    state_count = len(initial)
    amplitudes = [(observed @ mode.part(populations, -delay)).T for mode in modes]  # C_k
    one_generation_on = [(observed @ mode.part(populations, 1 - delay)).T for mode in modes]
    eigenvalues = [mode.eigenvalues for mode in modes]
    # The rest of C(0) dies at once.
    amplitudes.append(initial - sum(amplitudes))
    one_generation_on.append(np.zeros_like(initial))
    eigenvalues.append(np.zeros(state_count))

    # Equal eigenvalues may stand for several switches, as in a locus whose states are alike. Each has its own weight.
    all_weights = np.linalg.eigvals(np.linalg.pinv(initial) @ np.array(amplitudes)).real
    candidates = []
    for k, weights in enumerate(all_weights):
        heaviest_first = np.sort(weights)[::-1]
        candidates += [_Candidate(k, *pair) for pair in zip(eigenvalues[k], heaviest_first, strict=False)]
    chosen = _choose(candidates, state_count)

    used = sorted({candidate.mode for candidate in chosen})
    before = sum(amplitudes[k] for k in used)
    after = sum(one_generation_on[k] for k in used)
    chain = np.full(initial.shape, np.nan)
    if np.linalg.cond(before) < MAX_CONDITION:
        chain = np.linalg.solve(before, after)
    return Switch(
        eigenvalues=np.array([candidate.eigenvalue for candidate in chosen]),
        weight=min(candidate.weight for candidate in chosen),
        chain=chain,
        stationary=amplitudes[0],
        slower_modes=modes[: used[-1] + 1],
    )


def is_of_visitors(speed: float, of_typical_cells: Switch) -> bool:
    """Whether sorted cells, whose rates sum to `speed`, relax far sooner than typical cells of the same states."""
    typical_speed = (1 - of_typical_cells.eigenvalues.real).sum()
    return bool(of_typical_cells.weight > SOUND_WEIGHT and speed > _VISITORS_FACTOR * typical_speed)


class _Candidate(NamedTuple):
    mode: int  # its place among the modes
    eigenvalue: complex
    weight: float


def _choose(candidates: list[_Candidate], count: int) -> list[_Candidate]:
    """The slowest that are heavy enough, and then the heaviest of the rest. Both lists have the slowest first."""
    heavy = [candidate for candidate in candidates if candidate.weight >= LEAST_WEIGHT]
    light = [candidate for candidate in candidates if candidate.weight < LEAST_WEIGHT]
    light.sort(key=lambda candidate: -candidate.weight)
    return sorted([*heavy, *light][:count], key=lambda candidate: candidate.mode)
