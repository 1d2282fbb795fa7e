"""A convolution on a line of nodes: its weights, and how far they reach.

On a wave exp(i l y) f(z), a kernel acts in z alone, with the symbol K(k² + l²). On nodes it is
taken to be K(−δ² + l²), where δ² is the centred second difference. That symbol is as smooth as K,
and periodic in k, so the weights decay as fast as the kernel does; sampled or truncated kernels
would ring. The error is that of the differences, and is estimated with theirs.
"""

from collections.abc import Callable
from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.models.terms.operators import Kernel, Operator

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


def transform_at(function: Callable[[Any], Any], k: NDArray) -> NDArray:
    """A user's kernel, as complex numbers. It may be written for one k at a time."""
    flat = np.ravel(k + _ORIGIN)
    try:
        values = function(flat)
    except (TypeError, ValueError):  # it has an `if`, or a function of `math`
        values = [function(one) for one in flat.tolist()]
    return np.broadcast_to(np.asarray(values, complex), flat.shape).reshape(np.shape(k))


def weights_in_z(operator: Operator, along: NDArray, dz: float, order: int) -> NDArray:
    """For each wavenumber in y, the weights of the nodes 0, ±1, ±2, …, far beyond any reach."""
    count = fft.next_fast_len(int(1.5 * _LONGEST_REACH / dz), True)
    # k² = 4 arcsin²(s) / dz² at s = sin(k dz / 2), and −δ² is the start of that series.
    s2, n = np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2, range(1, order // 2 + 1)
    k2 = sum(2 * factorial(j - 1) ** 2 / factorial(2 * j) * (4 * s2) ** j for j in n) / dz**2
    return fft.dct(operator.symbol(np.sqrt(k2), along[:, None]), 1) / (2 * count)


@lru_cache(maxsize=64)
def reach_in_nodes(operator: Operator, dz: float, order: int, tolerance: float = NEGLIGIBLE) -> int:
    """How many neighbours on each side have more than this share of all the weight."""
    weights = np.abs(weights_in_z(operator, np.zeros(1), dz, order)[0])
    return int(np.flatnonzero(weights >= tolerance * weights.sum()).max())


def reach(operator: Operator, tolerance: float) -> float:
    """Return the distance beyond which a convolution has under this share of its weight."""
    return _USUAL_STEP * reach_in_nodes(operator, _USUAL_STEP, _USUAL_ORDER, tolerance)


def unserved(kernel: Kernel, unit: float) -> str | None:
    """Return why a kernel is not supported, or None.

    `unit` converts lengths to the user's units.
    """
    usual = np.abs(kernel.transform(np.linspace(0, np.pi / _USUAL_STEP, 50))).max()
    if abs(kernel.transform(np.array(_SHORT_WAVE))) > 10 * usual:
        return "has a kernel whose transform grows with k: write its derivatives with laplacian"
    if abs(np.subtract(*kernel.transform(np.array([0, _LONG_WAVE])))) > usual / 100:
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
