"""The bordered Jacobian, and two ways to solve with it given a solver for its large block.

    ┌ J  B ┐ ┌ x ┐   ┌ f ┐      J: the field equation in the field, distributed
    └ C  D ┘ └ y ┘ = └ g ┘      B: the same in the scalars;  C, D: the conditions

J alone is singular to within an exponentially small error wherever the problem has a
translation symmetry, so either way serves as a preconditioner, under a Krylov method on the
whole system that mends what elimination loses.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from hexhpc.grid.partition import total
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.solvers.callbacks import Shell
from hexhpc.solvers.problem import Jacobian, Operator

#: (x, y) → (x, y), with x this rank's part of a flattened field and y the scalars.
BorderedOperator = Callable[[NDArray, NDArray], tuple[NDArray, NDArray]]


class TrimmedRows:
    """Rows of this `length`, without the zeros at their ends: a condition looks at few nodes."""

    def __init__(self, rows: Sequence[NDArray], length: int) -> None:
        self._length, self._parts = length, []
        for row in rows:
            used = row.ravel() != 0
            span = slice(used.argmax(), length - used[::-1].argmax()) if used.any() else slice(0)
            part = row.ravel()[span]
            # A view would keep the whole row in memory.
            self._parts.append((span, part.copy() if 4 * len(part) < length else part))

    def __matmul__(self, x: NDArray) -> NDArray:
        products = [part @ x[span] for span, part in self._parts]
        return np.reshape(products, (len(products), *x.shape[1:]))

    def dense(self) -> NDArray:
        out = np.zeros((len(self._parts), self._length))
        for row, (span, part) in zip(out, self._parts, strict=True):
            row[span] = part
        return out


def _added(x: NDArray, weights: NDArray, rows: NDArray) -> NDArray:
    """x + weights @ rows, in the place of x and in one pass."""
    if not rows.size:
        return x
    return blas.dgemv(1.0, rows.T, weights, 1.0, x, overwrite_y=True)


@dataclass(frozen=True)
class Bordered:
    """The four blocks. B is held transposed, so that B and C both have a row for each scalar."""

    comm: Comm
    j: Operator
    b: NDArray
    c: TrimmedRows
    d: NDArray

    def apply(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        return _added(self.j(x), y, self.b), total(self.comm, self.c @ x) + self.d @ y


@dataclass(frozen=True)
class Layout:
    """The layout of a PETSc vector: each rank's part of the field, then the scalars."""

    comm: Comm
    size: int
    scalars: int

    @property
    def held(self) -> int:
        return self.scalars if self.comm.rank == self.comm.size - 1 else 0

    def read(self, vector: Any) -> tuple[NDArray, NDArray]:
        array = vector.array_r
        scalars = array[self.size :] if self.held else np.zeros(self.scalars)
        return array[: self.size], total(self.comm, scalars)

    def write(self, vector: Any, field: NDArray, scalars: NDArray) -> None:
        array = vector.array_w
        array[: self.size] = field.ravel()
        array[self.size :] = scalars[: self.held]

    def on_vectors(self, operator: BorderedOperator) -> Callable[[Any, Any], None]:
        return lambda x, y: self.write(y, *operator(*self.read(x)))


class BorderedPreconditioner(Shell):
    """The shell preconditioner of every Newton solve, under the name that `-snes_view` shows."""


def solver(system: Bordered, jacobian: Jacobian, inverse: Operator) -> BorderedOperator:
    """The paper's bordering if the inverse of J is exact, or else the cheaper elimination."""
    if jacobian.stand_ins:
        rows = [jacobian.stand_ins.get(k, row) for k, row in enumerate(jacobian.rows)]
        system = replace(system, c=TrimmedRows(rows, rows[0].size))
    return (householder if jacobian.exact and len(system.d) else schur)(system, inverse)


def schur(system: Bordered, inverse: Operator) -> BorderedOperator:
    """Block elimination through the small Schur complement D − C J⁻¹ B."""
    responses = _solve_each(inverse, system.b)
    complement = system.d - total(system.comm, system.c @ responses.T)
    small = on_root(system.comm, lambda: np.linalg.pinv(complement))

    def solve(f: NDArray, g: NDArray) -> tuple[NDArray, NDArray]:
        x = inverse(f)
        y = small @ (g - total(system.comm, system.c @ x))
        return _added(x, -y, responses), y

    return solve


def householder(system: Bordered, inverse: Operator) -> BorderedOperator:
    """The bordering of Phipps and Salinger, as in the appendix of Lloyd's paper.

    The QR factorisation [Dᵀ; Cᵀ] = Q [R; 0], with Q = I + W T Wᵀ and W = [W₁; W₂], turns the
    unknowns so that the conditions are triangular. What remains is J + U W₂ᵀ, with
    U = (B W₁ + J W₂) T, which the Woodbury formula solves.
    """
    comm, count = system.comm, len(system.d)
    r, tail = system.d.T.copy(), system.c.dense()
    w1, w2, t = np.zeros((count, count)), np.zeros_like(tail), np.zeros((count, count))
    for k in range(count):
        w1[k:, k], w2[k] = r[k:, k], tail[k]
        length = np.sqrt(w1[:, k] @ w1[:, k] + total(comm, w2[k] @ w2[k]))
        w1[k, k] += np.copysign(length, w1[k, k])
        factor = 1 / (length * abs(w1[k, k]))
        overlap = factor * (w1[:, k] @ r + total(comm, tail @ w2[k]))
        r -= np.outer(w1[:, k], overlap)
        tail -= np.outer(overlap, w2[k])
        t[:k, k] = -factor * t[:k, :k] @ (w1[:, :k].T @ w1[:, k] + total(comm, w2[:k] @ w2[k]))
        t[k, k] = -factor
    u = t.T @ (w1.T @ system.b + np.array([system.j(row) for row in w2]))
    responses = _solve_each(inverse, u)
    capacitance = np.eye(count) + total(comm, w2 @ responses.T)

    def rotate(x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        weights = t @ (w1.T @ y + total(comm, w2 @ x))
        return x + weights @ w2, y + w1 @ weights

    def solve(f: NDArray, g: NDArray) -> tuple[NDArray, NDArray]:
        y = np.linalg.solve(np.triu(r).T, g)
        x = inverse(f - y @ system.b - (w1.T @ y) @ u)
        x = x - np.linalg.solve(capacitance, total(comm, w2 @ x)) @ responses
        return rotate(x, y)

    return solve


def _solve_each(inverse: Operator, rows: NDArray) -> NDArray:
    out = np.empty_like(rows)
    for k, row in enumerate(rows):
        out[k] = inverse(row)
    return out
