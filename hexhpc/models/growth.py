"""The growth of small waves on the flat state, from the symbol of the linear part."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hexhpc.models.terms.operators import Derivatives

#: A smaller rate of decay in space is that of a neutral wave.
_LEAST_DECAY = 1e-6


def participation(matrices: NDArray) -> tuple[NDArray, NDArray]:
    """Return the eigenvalues of some matrices, and each component's share in each eigenmode.

    That is the product of its entries in the left and the right eigenvector, which has no units.
    """
    rates, right = np.linalg.eig(matrices)
    shares = np.abs(right * np.linalg.pinv(right).swapaxes(-1, -2))
    return rates, shares / shares.sum(axis=-2, keepdims=True)


def wave_rates(symbol: NDArray, passive: Sequence[int]) -> NDArray:
    """Return the eigenvalues of the symbol, with −∞ for those of the `passive` components."""
    if symbol.shape[-1] == 1:
        return symbol[..., 0]
    if not passive:
        return np.linalg.eigvals(symbol)
    rates, shares = participation(symbol)
    # There is one rate for each passive component, even where two rates coincide and share.
    by_share = np.argsort(shares[..., list(passive), :].sum(axis=-2), axis=-1)
    np.put_along_axis(rates, by_share[..., -len(passive) :], -np.inf, -1)
    return rates


def fastest_wave(
    growth: Callable[[NDArray, NDArray], NDArray], k: NDArray, angles: NDArray, is_conserved: bool
) -> tuple[float, float]:
    """Return the wavenumber at which growth(k_x, k_y) is largest, and that value.

    The search starts on the mesh of these `k` and evenly spaced `angles`, and closes in on its best
    point. The longest waves of a quantity that `is_conserved` are all but neutral, and do not
    count.
    """

    def on_mesh() -> NDArray:
        return growth(np.outer(np.cos(angles), k), np.outer(np.sin(angles), k))

    if is_conserved:
        rising = np.flatnonzero(np.diff(on_mesh().max(axis=0)) > 0)
        k = k[rising[0] if len(rising) else len(k) // 2 :]
    is_turned = len(angles) > 1
    for _ in range(10 if is_turned else 5):
        rates = on_mesh()
        angle, best = np.unravel_index(np.argmax(rates), rates.shape)
        found, around = k[best], k[[max(best - 1, 0), min(best + 1, len(k) - 1)]]
        k = np.unique(np.append(np.linspace(*around, 12 if is_turned else 40), found))
        if is_turned:
            angles = angles[angle] + (angles[1] - angles[0]) * np.linspace(-1, 1, 11)
    return float(found), float(rates.max())


def steady_tail(linear: Derivatives, c: float) -> float:
    """Return the longest 1/η of the fields exp(−η z) that are steady in a frame of speed c."""
    size, count = linear.components, max(linear.order, 1)
    powers = np.zeros((count + 1, size, size))
    powers[: linear.order + 1] = linear.across
    powers[1] += c * np.eye(size)
    # The roots of det Σ A_a ν^a, from its companion matrix.
    companion, weights = np.eye(count * size, k=size), np.eye(count * size)
    companion[-size:], weights[-size:, -size:] = -np.hstack(list(powers[:-1])), powers[-1]
    decays = -linalg.eigvals(companion, weights).real
    return float(1 / decays[decays > _LEAST_DECAY].min(initial=np.inf))


def disperses(linear: Derivatives) -> bool:
    """Whether short waves oscillate faster than they decay, under the highest even derivatives."""
    order = linear.order // 2 * 2
    shortest = np.linalg.eigvals(linear.across[order])
    return order > 0 and bool((np.abs(shortest.imag) > np.abs(shortest.real)).any())


def leading_vector(symbol: NDArray, passive: Sequence[int]) -> NDArray:
    """Return the leading eigenvector. Passive components are slaved, as in a steady pattern."""
    slaved = np.isin(np.arange(len(symbol)), passive)
    rates, vectors = np.linalg.eig(symbol[~slaved][:, ~slaved])
    vector = np.zeros(len(symbol), vectors.dtype)
    vector[~slaved] = vectors[:, np.argmax(rates.real)]
    vector[slaved] = -np.linalg.pinv(symbol[slaved][:, slaved]) @ symbol[slaved] @ vector
    return vector


def at_crest(wave: NDArray) -> NDArray:
    """Return the components of a complex wave where its largest one has a crest or a trough."""
    largest = wave[np.argmax(np.abs(wave))]
    return wave if np.isrealobj(wave) else (wave * abs(largest) / largest).real
