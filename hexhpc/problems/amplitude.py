"""Travelling fronts of the amplitude equations of Swift-Hohenberg hexagons.

With Z = X − c T, the three real amplitudes solve

    M_j A_j'' + c A_j' − (μ + M_j² q²/4 + 3 A_j² + 6 A_k² + 6 A_l²) A_j + 2 ν A_k A_l = 0,

where M_j = 4 cos²(α + 2π j/3), and the lattice is stretched by q across the interface. Each is
held at the hexagons behind the interval and at zero ahead. Where an M_j vanishes, as at α = π/6,
that amplitude is slaved to the other two and has all but reached both limits by itself, so the
same differences serve at every angle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from hexhpc.errors import UndefinedError
from hexhpc.grid.stencils import weights
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.solvers.problem import DIFFERENCE, Inverse, Jacobian, State

_REACH = 4  # eighth order


def diffusion(alpha: float) -> NDArray:
    return 4 * np.cos(alpha + 2 * np.pi * np.arange(3) / 3) ** 2


def _damping(values: dict[str, float]) -> NDArray:
    return values["mu"] + (diffusion(values["alpha"]) * values["q"] / 2) ** 2


def _reaction(a: NDArray, damping: NDArray, nu: float) -> tuple[NDArray, NDArray]:
    """The terms without derivatives, for amplitudes along the last axis, and their Jacobian."""
    after, before, squares = np.roll(a, -1, -1), np.roll(a, 1, -1), a * a
    rate = damping + 6 * squares.sum(axis=-1, keepdims=True) - 3 * squares
    slope, index = -12 * a[..., :, None] * a[..., None, :], np.arange(3)
    slope[..., index, index] = -rate - 6 * squares
    slope[..., index, index - 2] += 2 * nu * before
    slope[..., index, index - 1] += 2 * nu * after
    return 2 * nu * after * before - rate * a, slope


def hexagons(values: dict[str, float]) -> NDArray | None:
    """The amplitudes of the stable hexagons, if they exist, by Newton's method from above."""
    nu, damping = values["nu"], _damping(values)
    a = np.full(3, (nu + np.sqrt(max(nu * nu - 15 * values["mu"], 0))) / 15)
    for _ in range(80):
        residual, slope = _reaction(a, damping, nu)
        if np.linalg.eigvalsh(slope).max() >= 0 or a.min() < 1e-6 * nu:
            return None
        a = a - (step := np.linalg.solve(slope, residual))
        if np.abs(step).max() < 1e-12 * nu:
            return a
    return None


@dataclass(frozen=True)
class AmplitudeProblem:
    """The discrete amplitude equations, for a field with axes (Z, amplitude).

    The field's mean is held at the value that a step at Z = 0 would have.
    """

    z: NDArray

    comm = ONE_RANK
    unknowns, noise, difference = ("c",), 1e-12, DIFFERENCE

    @cached_property
    def _differences(self) -> list[sparse.spmatrix]:
        """∂Z and ∂Z², from the nodes and those behind the interval."""
        size, step = len(self.z), self.z[1] - self.z[0]
        return [
            sparse.diags(
                weights(k, 2 * _REACH, _REACH) / step**k,
                range(2 * _REACH + 1),
                (size, size + _REACH),
            ).tocsr()
            for k in (1, 2)
        ]

    @cached_property
    def _weight(self) -> NDArray:
        return np.exp(-((self.z[:, None] / 4) ** 2)) * (self.z[1] - self.z[0]) * np.ones(3)

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        values = dict(state.values)
        if (behind := hexagons(values)) is None:
            raise UndefinedError("the hexagons cease to exist")
        padded = np.vstack([np.tile(behind, (_REACH, 1)), state.field])
        first, second = (matrix @ padded for matrix in self._differences)
        terms = _reaction(state.field, _damping(values), values["nu"])[0]
        centre = np.vdot(self._weight, state.field - behind / 2)
        return diffusion(values["alpha"]) * second + values["c"] * first + terms, np.array([centre])

    def linearise(self, state: State) -> Jacobian:
        values, size = dict(state.values), len(self.z)
        first, second = (matrix[:, _REACH:] for matrix in self._differences)
        slope = _reaction(state.field, _damping(values), values["nu"])[1]
        matrix = (
            sparse.kron(second, sparse.diags(diffusion(values["alpha"])))
            + values["c"] * sparse.kron(first, sparse.eye(3))
            + sparse.bsr_matrix((slope, np.arange(size), np.arange(size + 1)))
        ).tocsc()

        def factorise() -> Inverse:
            # The shift keeps the factors regular in spite of the translation.
            factors = splu(matrix - 1e-7 * sparse.eye(3 * size), "NATURAL")
            return Inverse(lambda r: factors.solve(r.ravel()))

        return Jacobian(lambda v: matrix @ v.ravel(), [self._weight], factorise)
