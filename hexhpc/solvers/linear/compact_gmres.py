"""GMRES that keeps its Krylov vectors in single precision, as a PETSc KSP of the type python.

On a large system those vectors are most of the memory, and a step of Newton's method asks for only
four digits. All else is in double precision, and a restart begins from the true residual.

The vectors V are orthogonal only to 1e-7, which classical Gram-Schmidt would soon magnify. So a new
one, w, is projected with their measured Gram matrix: w ← w − V (VᵀV)⁻¹ Vᵀ w.

GMRES takes its solution as P⁻¹ V y, which needs a linear preconditioner P⁻¹. Ours is so only up to
rounding, and a nearly neutral mode can magnify that until the residual is not the one predicted. So
the true one is always measured. If they differ the solve breaks down, and can be repeated with
`is_flexible`: the images Z = P⁻¹ V are then kept too, and the solution is Z y.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from hexhpc.grid.partition import total
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.memory import give_back_free_memory
from hexhpc.parallel.mpi import Comm

#: A cycle ends once it has reduced the residual so much; further gains would be rounding's.
_GAIN_OF_CYCLE = 3e-6
#: A cycle is believed if its true residual is within this factor of the one that it predicts, or
#: under this share of the one that it began with.
_MOST_MISMATCH, _USEFUL_GAIN = 10.0, 0.05
#: Entries of each vector that are taken at a time: they stay in cache, and their sum is accurate.
_BLOCK = 8192


class CompactGmres:
    """Preconditioned on the right, from a zero guess. Options: those of any KSP."""

    def __init__(self, comm: Comm, restart: int) -> None:
        self._comm, self._restart, self.is_flexible = comm, restart, False

    def solve(self, ksp: Any, b: Any, x: Any) -> None:
        give_back_free_memory()
        matrix, u, w = ksp.getOperators()[0], b.duplicate(), b.copy()
        x.set(0.0)
        try:
            count, reason = 0, _checked(ksp, 0, size := w.norm())
            while not reason:
                count, reason = self._cycle(ksp, u, w, size, count)
                x.axpy(1.0, u)
                if reason < 0:
                    break
                before, size = size, _residual(matrix, b, x, w)
                believed = size < max(_MOST_MISMATCH * ksp.getResidualNorm(), _USEFUL_GAIN * before)
                if believed and reason:  # the cycle has converged, as it says
                    break
                reason = _checked(ksp, count, size)
                worth_a_restart = size < before and (believed or self.is_flexible)
                if not reason and not worth_a_restart:
                    reason = ksp.ConvergedReason.DIVERGED_BREAKDOWN
            ksp.setConvergedReason(reason)
        finally:
            u.destroy()
            w.destroy()
            give_back_free_memory()

    def _cycle(self, ksp: Any, u: Any, w: Any, size: float, count: int) -> tuple[int, int]:
        """From the residual w, of this `size`, to the correction u that reduces it most.

        Returns the iterations so far, and PETSc's reason to stop, or zero.
        """
        # Rows that are never reached take no memory.
        vectors = np.empty((self._restart + 1, w.getLocalSize()), np.float32)
        images = np.empty((self._restart * self.is_flexible, vectors.shape[1]), np.float32)
        hessenberg, gram = np.zeros((2, self._restart + 1, self._restart + 1))
        np.multiply(w.array_r, 1 / size, out=vectors[0], casting="same_kind")
        for k in range(1, self._restart + 1):
            w.array_w[:] = vectors[k - 1]
            ksp.pc.apply(w, u)
            if self.is_flexible:  # the matrix has to act on the image as it is kept
                images[k - 1] = u.array_r
                u.array_w[:] = images[k - 1]
            ksp.getOperators()[0].mult(u, w)
            old, new = vectors[:k], vectors[k]
            new[:] = w.array_r
            overlaps, gram[k - 1, :k] = total(self._comm, _products(old, new))
            gram[:k, k - 1] = gram[k - 1, :k]
            if not np.isfinite(overlaps).all():
                return count, ksp.ConvergedReason.DIVERGED_NANORINF
            hessenberg[:k, k - 1] = weights = np.linalg.solve(gram[:k, :k], overlaps)
            blas.sgemv(-1.0, old.T, weights, 1.0, new, overwrite_y=True)
            hessenberg[k, k - 1] = length = np.sqrt(total(self._comm, new @ new))
            new *= 1 / length if length else 0
            best, left = broadcast(self._comm, _least_squares(hessenberg[: k + 1, :k], size))
            if (reason := _checked(ksp, count + k, left)) or left < _GAIN_OF_CYCLE * size:
                break
        if self.is_flexible:
            for start in range(0, images.shape[1], _BLOCK):
                u.array_w[start : start + _BLOCK] = best @ images[:k, start : start + _BLOCK]
        else:
            w.array_w[:] = best.astype(np.float32) @ old
            del vectors, old, new
            ksp.pc.apply(w, u)
        return count + k, reason


def _residual(matrix: Any, b: Any, x: Any, w: Any) -> float:
    """Put b − A x in w, and return its norm."""
    matrix.mult(x, w)
    w.aypx(-1.0, b)
    return float(w.norm())


def _products(old: NDArray, new: NDArray) -> NDArray:
    """Return the products of the old Krylov vectors with the new one, and with their own last."""
    out = np.zeros((2, len(old)))
    for start in range(0, len(new), _BLOCK):
        part = old[:, start : start + _BLOCK]
        out[0] += part @ new[start : start + _BLOCK]
        out[1] += part @ part[-1]
    return out


def _least_squares(hessenberg: NDArray, size: float) -> tuple[NDArray, float]:
    """The y that makes |size e₁ − H y| least, and that length."""
    q, r = np.linalg.qr(hessenberg, "complete")
    return np.linalg.lstsq(r[:-1], size * q[0, :-1], rcond=1e-14)[0], float(size * abs(q[0, -1]))


def _checked(ksp: Any, count: int, residual: float) -> int:
    """Tell PETSc of an iteration, and return its reason to stop, or zero."""
    ksp.setIterationNumber(count)
    ksp.setResidualNorm(residual)
    ksp.monitor(count, residual)
    reason = int(ksp.callConvergenceTest(count, residual))
    return reason or int(ksp.ConvergedReason.DIVERGED_MAX_IT) * (count >= ksp.max_it)
