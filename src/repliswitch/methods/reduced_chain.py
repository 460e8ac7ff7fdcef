"""The Markov chain between K states that a larger linear dynamics reduces to, once its fast modes have died away.

The shares x of the states then obey x′ = x·M, for one K × K matrix M[source, target]. Its off-diagonal entries are the
switching rates. Here M is found, judged, and solved for its stationary shares.
"""

import numpy as np

from repliswitch.arrays import Array

# Errors in the slow modes reach M magnified by the condition number of their shares. Empirical: past this, the modes
# are taken not to tell the states apart.
MAX_CONDITION = 1e4

# The positive entries of a row of M make up for its negative ones. Up to this share, they are still of use as rates.
_MAX_NEGATIVE_SHARE = 0.1


def between_states(step: Array, observed: Array, noise: float) -> Array:
    """The matrix M[source, target] by which the shares `observed @ x` evolve under x → step @ x, for slow x.

    A sorted Schur decomposition gives an orthonormal basis Z of the K slowest modes, with step·Z = Z·F. Unlike
    eigenvectors, it is real, and stays sound where slow eigenvalues coincide. A slow x = Z·y has the shares S·y, with
    S = observed·Z, and one step later S·F·y. So Mᵀ = S·F·S⁻¹.

    It is NaN if the K slowest modes are no further than `noise` from the next, or do not tell the K states apart.
    """
    from scipy.linalg import schur  # slow to import, and a fit by a closed form needs only `log_stationary`

    state_count = len(observed)
    unresolved = np.full((state_count, state_count), np.nan)

    moduli = np.sort(np.abs(np.linalg.eigvals(step)))[::-1]
    moduli = np.append(moduli, np.zeros(state_count + 1))  # `step` may have no more than K modes, or fewer
    last_slow = moduli[state_count - 1]
    first_fast = moduli[state_count]
    if last_slow - first_fast <= noise:
        return unresolved

    cut = (last_slow + first_fast) / 2
    form, vectors, slow_count = schur(step, sort=lambda real, imaginary: np.hypot(real, imaginary) > cut)
    shares = observed @ vectors[:, :state_count]
    if slow_count != state_count or np.linalg.cond(shares) >= MAX_CONDITION:
        return unresolved
    next_shares = shares @ form[:state_count, :state_count]
    return np.linalg.solve(shares.T, next_shares.T)


def unsound_rows(chain: Array) -> Array:
    """For each row of M[source, target], whether none of its entries may be read as a probability.

    That is so if its rates sum past 1, or if its negative entries come to more than a tenth of the positive ones. The
    source is then too short-lived to have a slow mode of its own. The diagonal is not read, and NaN counts as 0.
    """
    off_diagonal = ~np.eye(len(chain), dtype=bool)
    positive = np.sum(chain, axis=1, where=off_diagonal & (chain > 0))
    negative = -np.sum(chain, axis=1, where=off_diagonal & (chain < 0))
    return (positive > 1) | (negative > _MAX_NEGATIVE_SHARE * positive)


def stationary(rates: Array) -> Array:
    """The stationary shares (..., state) of small chains, from rates (..., source, target).

    The diagonal is not read. A chain's shares are all NaN if one of its states never leads to the first.
    """
    return _gth_elimination(rates, add=np.add, multiply=np.multiply, divide=np.divide)


def log_stationary(log_rates: Array) -> Array:
    """The same in natural logarithms, for rates that would underflow."""
    return _gth_elimination(log_rates, add=np.logaddexp, multiply=np.add, divide=np.subtract)


@np.errstate(all="ignore")
def _gth_elimination(rates: Array, add: np.ufunc, multiply: np.ufunc, divide: np.ufunc) -> Array:
    """That of Grassmann, Taksar and Heyman. It never subtracts probabilities, so tiny shares keep their accuracy."""
    state_count = rates.shape[-1]
    reduced = rates.copy()
    # Take out the last state k, and pass what flowed into it on to where it would have gone next.
    for k in range(state_count - 1, 0, -1):
        into = reduced[..., :k, k]  # these three are views
        out_of = reduced[..., k, :k]
        rest = reduced[..., :k, :k]
        divide(into, add.reduce(out_of, axis=-1, keepdims=True), out=into)
        add(rest, multiply(into[..., :, None], out_of[..., None, :]), out=rest)

    # Put the states back one at a time. The flow out of each balances the flow into it from the earlier ones.
    shares = np.full(rates.shape[:-1], multiply.identity, float)
    for k in range(1, state_count):
        shares[..., k] = add.reduce(multiply(shares[..., :k], reduced[..., :k, k]), axis=-1)
        so_far = shares[..., : k + 1]
        # Scale at every step, since the first share may be below 1e-308 of the last.
        divide(so_far, so_far.max(axis=-1, keepdims=True), out=so_far)
    return divide(shares, add.reduce(shares, axis=-1, keepdims=True))
