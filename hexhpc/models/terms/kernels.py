"""A convolution on a line of nodes: its weights, and how far they reach.

On a wave exp(i l y) f(z), a kernel acts in z alone, with the symbol K(k, l) = E(k²) + k O(k²). On
nodes, k² is taken to be −δ², where δ² is the centred second difference, and i k the first one. That
symbol is as smooth as K, and periodic in k, so the weights decay as fast as the kernel does;
sampled or truncated kernels would ring. The error is that of the differences, and is estimated with
theirs.
"""

import inspect
from collections.abc import Callable
from functools import lru_cache, partial
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from hexhpc.models.terms.operators import MIRROR_IN_X, MIRROR_IN_Y, Kernel, Operator

#: Weights under this share of the operator's size are dropped.
NEGLIGIBLE = 1e-12
#: In critical wavelengths. Each rank holds so much of its neighbours' fields.
MOST_WAVELENGTHS = 20
_LONGEST_REACH = 2 * np.pi * MOST_WAVELENGTHS
#: The step and the order at which a reach is measured as a length.
_USUAL_STEP, _USUAL_ORDER = 0.25, 8
#: A transform has to be bounded: at this wavenumber, by ten times its size on the usual grid.
_SHORT_WAVE = 1e3
#: It has to be continuous too: at this wavenumber, within a hundredth of that size of its origin's.
_LONG_WAVE = 1e-6
#: Stands for k = 0, where a transform such as sin(k) / k is not defined.
_ORIGIN = 1e-30
#: The k_y and k_z at which the reach of a kernel with a direction is measured.
_SOME_WAVES = np.kron(np.eye(2), [0.0, 0.5, 1.0, 2.0])


def wavevector_parts(function: Callable[..., Any]) -> int:
    """How many numbers a user's kernel takes: one for |k|, or else two or three parts of k."""
    if not (
        inspect.isfunction(function) or inspect.ismethod(function) or isinstance(function, partial)
    ):
        return 1
    kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    arguments = inspect.signature(function).parameters.values()
    count = sum(one.kind in kinds and one.default is one.empty for one in arguments)
    return count if count in (2, 3) else 1


def transform_at(function: Callable[..., Any], *k: NDArray) -> NDArray:
    """A user's kernel, as complex numbers. It may be written for one wave at a time."""
    shape = np.broadcast_shapes(*map(np.shape, k))
    flat = [np.broadcast_to(part + _ORIGIN, shape).ravel() for part in k]
    try:
        values = function(*flat)
    except (TypeError, ValueError):  # it has an `if`, or a function of `math`
        values = list(map(function, *(part.tolist() for part in flat)))
    return np.broadcast_to(np.asarray(values, complex), flat[0].shape).reshape(shape)


def weights_in_z(operator: Operator, along: NDArray, dz: float, order: int) -> NDArray:
    """For some waves, the weights of the nodes 0, 1, 2, …, −2, −1, beyond any reach.

    `along` has a row of their k_y, and in space one of their k_z.
    """
    count = fft.next_fast_len(int(1.5 * _LONGEST_REACH / dz), True)
    # k² = 4 arcsin²(s) / dz² at s = sin(k dz / 2), and −δ² is the start of that series.
    angle, n = np.linspace(0, np.pi, count + 1), range(1, order // 2 + 1)
    series = {j: factorial(j - 1) ** 2 / factorial(2 * j) for j in n}
    s2 = 4 * np.sin(angle / 2) ** 2
    k = np.sqrt(sum(2 * c * s2**j for j, c in series.items())) / dz
    forward = backward = operator.symbol(k, *along[..., None])
    if not operator.is_unchanged_by(MIRROR_IN_X):
        first = np.sin(angle) * sum(2 * j * c * s2 ** (j - 1) for j, c in series.items()) / dz
        image = operator.symbol(-k, *along[..., None])
        even, odd = (forward + image) / 2, (forward - image) / 2 * first / np.where(k, k, 1)
        forward, backward = even + odd, even - odd
    weights = fft.fft(np.hstack([forward, backward[:, -2:0:-1]]), norm="forward")
    return weights.real if operator.is_unchanged_by(MIRROR_IN_Y) else weights


@lru_cache(maxsize=64)
def reach_in_nodes(operator: Operator, dz: float, order: int, tolerance: float = NEGLIGIBLE) -> int:
    """How many neighbours on each side have more than this share of all the weight."""
    is_isotropic = all(kernel.is_isotropic for kernel in operator.kernels)
    along = _SOME_WAVES[:, : 1 if is_isotropic and operator.is_unchanged_by(MIRROR_IN_Y) else None]
    weights = np.abs(weights_in_z(operator, along, dz, order)).max(axis=0)
    half = len(weights) // 2
    weights = np.maximum(weights, np.roll(weights[::-1], 1))[: half + 1]
    return int(np.flatnonzero(weights >= tolerance * weights.sum()).max())


def reach(operator: Operator, tolerance: float) -> float:
    """Return the distance beyond which a convolution has under this share of its weight."""
    return _USUAL_STEP * reach_in_nodes(operator, _USUAL_STEP, _USUAL_ORDER, tolerance)


def unserved(kernel: Kernel, unit: float) -> str | None:
    """Return why a kernel is not supported, or None.

    `unit` converts lengths to the user's units.
    """

    def along_axes(k: ArrayLike) -> NDArray:
        return kernel.transform(*np.multiply.outer(np.eye(3), k))

    usual = np.abs(along_axes(np.linspace(0, np.pi / _USUAL_STEP, 50))).max()
    if np.abs(along_axes(_SHORT_WAVE)).max() > 10 * usual:
        return "has a kernel whose transform grows with k: write its derivatives with laplacian"
    if np.abs(along_axes(_LONG_WAVE) - along_axes(0.0)).max() > usual / 100:
        return (
            "has a kernel whose transform jumps at k = 0, so it does not decay: if it is 0/0 "
            "there, write it so that no digits cancel, as np.expm1 does"
        )
    if usual and reach(Operator.convolution(kernel), NEGLIGIBLE) > _LONGEST_REACH:
        return (
            f"has a kernel that reaches too far: it has to fall to {NEGLIGIBLE:g} of its size "
            f"within {MOST_WAVELENGTHS} wavelengths, {_LONGEST_REACH * unit:.4g}, so its transform "
            "has to be a smooth function of k²"
        )
    return None
