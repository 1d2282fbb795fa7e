"""The fourth-order exponential Runge-Kutta scheme of Cox and Matthews."""

from collections.abc import Callable
from math import factorial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

#: A nonlinear part that also depends on the time since the step began.
Forcing = Callable[[NDArray, float], NDArray]


class Stepper(Protocol):
    dt: float

    def __call__(self, v: NDArray, forcing: Forcing | None = None) -> NDArray:
        """Take one time step."""


def phi_functions(a: NDArray) -> list[NDArray]:
    """exp(a), φ₁(a), φ₂(a) and φ₃(a), for matrices on the two last axes."""
    if a.shape[-1] > 1:
        return _of_matrices(a)
    # The recurrence φ_{k+1} = (φ_k − 1/k!) / a cancels near zero, where a series takes over.
    small, out = np.abs(a) < 0.5, [np.exp(a)]
    for k in (1, 2, 3):
        series = np.ones_like(a)
        for j in range(15, 0, -1):
            series = 1 + np.where(small, a, 0) * series / (k + j)
        direct = (out[-1] - 1 / factorial(k - 1)) / np.where(small, 1, a)
        out.append(np.where(small, series / factorial(k), direct))
    return out


def _of_matrices(a: NDArray) -> list[NDArray]:
    """Each matrix is halved until the series serves, and the functions are doubled back by

    2^k φ_k(2a) = exp(a) φ_k(a) + Σ_{j=1…k} φ_j(a) / (k − j)!.
    """
    eye, norm = np.eye(a.shape[-1]), np.abs(a).sum(axis=-1).max(axis=-1)
    halvings = np.ceil(np.log2(np.maximum(2 * norm, 1))).astype(int)
    small, series = a / 2.0 ** halvings[..., None, None], eye
    for j in range(13, 0, -1):
        series = eye + small @ series / (3 + j)
    out = [series / factorial(3)]
    for k in (2, 1, 0):
        out.insert(0, eye / factorial(k) + small @ out[0])
    for done in range(halvings.max()):
        due = halvings > done
        old = [phi[due] for phi in out]
        for k, phi in enumerate(out):
            sums = sum(old[j] / factorial(k - j) for j in range(1, k + 1))
            phi[due] = (old[0] @ old[k] + sums) / 2**k
    return out


def step_factors(symbol: NDArray, dt: float) -> list[NDArray]:
    """Return the six matrices of `Etdrk4`: two exponentials, one for a stage, three for the sum."""
    whole, phi1, phi2, phi3 = phi_functions(dt * symbol)
    half, half_phi1, _, _ = phi_functions(dt / 2 * symbol)
    sums = phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2
    return [whole, half, dt / 2 * half_phi1, *(dt * part for part in sums)]


class Etdrk4:
    """Steps v' = symbol · v + nonlinear(v), where v has axes (component, *wavenumbers).

    With h = dt, L the symbol, N the nonlinear part and φ_k = φ_k(hL), a step is

        a = e^(hL/2) v + (h/2) φ₁(hL/2) N(v),        b = the same with N(a),
        c = e^(hL/2) a + (h/2) φ₁(hL/2) (2 N(b) − N(v)),
        v ← e^(hL) v + h (φ₁ − 3φ₂ + 4φ₃) N(v) + h (2φ₂ − 4φ₃) (N(a) + N(b)) + h (4φ₃ − φ₂) N(c).

    `symbol` has axes (*wavenumbers, component, component).
    """

    def __init__(self, symbol: NDArray, nonlinear: Callable[[NDArray], NDArray], dt: float) -> None:
        self.dt, self._nonlinear = dt, nonlinear
        self._whole, self._half, self._midway, self._first, self._middle, self._last = map(
            _multiplier, step_factors(symbol, dt)
        )

    def __call__(self, v: NDArray, forcing: Forcing | None = None) -> NDArray:
        """Take one time step, with any `forcing` in the place of N."""
        nonlinear = forcing or (lambda v, _: self._nonlinear(v))
        drifted, at_v = self._half(v), nonlinear(v, 0.0)
        a = self._midway(at_v)
        a += drifted
        at_a = nonlinear(a, self.dt / 2)
        drifted += self._midway(at_a)
        at_b = nonlinear(drifted, self.dt / 2)
        c = self._half(a)
        c += self._midway(2 * at_b - at_v)
        out = self._last(nonlinear(c, self.dt))
        out += self._whole(v)
        out += self._first(at_v)
        out += self._middle(at_a + at_b)
        return out


def _multiplier(matrix: NDArray) -> Callable[[NDArray], NDArray]:
    columns = np.ascontiguousarray(np.moveaxis(matrix, (-1, -2), (0, 1)))
    if len(columns) == 1:
        return columns[0].__mul__
    return lambda v: np.add.reduce(columns * v[:, None])
