"""Eigenvalues by SLEPc, of distributed operators and of small dense matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import MPI, PETSc, SLEPc, set_from_options
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.solvers.callbacks import Guard, Shell, SolverError, destroy
from hexhpc.solvers.problem import Operator

#: Up to this size all eigenvalues are computed. A Krylov method may miss one of a multiple pair.
_SIZE_FOR_LAPACK = 400
#: Of one linear solve, which usually takes a tenth as many.
_MOST_ITERATIONS = 300


class EigenError(SolverError):
    """The eigensolver did not converge. Raised on every rank."""


class StalledSolveError(EigenError):
    """A linear solve inside the eigensolver did not converge, perhaps for a poor preconditioner."""


def nearest(
    comm: Comm,
    operator: Operator,
    inverse: Operator,
    start: NDArray,
    shift: float,
    count: int,
    tolerance: float = 1e-8,
    vectors: int = 40,
    strip: float | None = None,
) -> tuple[NDArray, list[NDArray]]:
    """At least `count` eigenvalues nearest to a real shift, in that order, and their fields.

    Given a `strip`, only those with |Im λ| up to it count, and only the distance in Re λ.

    Krylov-Schur runs on (operator − shift)⁻¹, applied by FGMRES with `inverse` as its
    preconditioner, in a space of at least so many `vectors`. Options: those of EPS and ST, such as
    -eps_monitor and -st_ksp_rtol.
    """
    sizes, guard = (start.size, PETSc.DECIDE), Guard(comm)

    def shell(action: Operator) -> Shell:
        def act(x: Any, y: Any) -> None:
            y.array_w[:] = action(x.array_r.reshape(start.shape)).ravel()

        return Shell(guard, act)

    def watched(r: NDArray) -> NDArray:
        # If the KSP itself gave up, SLEPc would be left in a state that cannot be destroyed.
        if ksp.getIterationNumber() > _MOST_ITERATIONS:
            raise StalledSolveError("a linear solve inside the eigensolver failed")
        return inverse(r)

    eps = SLEPc.EPS().create(comm)
    matrix = PETSc.Mat().createPython((sizes, sizes), shell(operator), comm=comm)
    matrix.setUp()
    transform, (real, imaginary) = eps.getST(), matrix.createVecs()
    ksp, region = transform.getKSP(), eps.getRG()
    try:
        eps.setOperators(matrix)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        # By default each rank would solve the small projected problem in its own arithmetic.
        eps.getDS().setParallel(SLEPc.DS.ParallelType.SYNCHRONIZED)
        transform.setType("sinvert")
        transform.setMatMode(SLEPc.ST.MatMode.SHELL)
        ksp.setType("fgmres")
        ksp.setTolerances(rtol=tolerance / 100, max_it=2 * _MOST_ITERATIONS)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(shell(watched))
        eps.setTarget(shift)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        if strip is not None:
            eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_REAL)
            region.setType("interval")
            region.setIntervalEndpoints(-np.inf, np.inf, -strip, strip)
        eps.setDimensions(count, max(3 * count, vectors))
        eps.setTolerances(tolerance, 1600 // vectors)
        real.array_w[:] = start.ravel()
        eps.setInitialSpace(real)
        _solve(eps, count, guard)
        values, fields = [], []
        for k in range(eps.getConverged()):
            values.append(complex(eps.getEigenpair(k, real, imaginary)))
            fields.append((real.array_r + 1j * imaginary.array_r).reshape(start.shape))
        return broadcast(comm, np.array(values)), fields
    finally:
        destroy(ksp.pc, ksp, transform, region, eps, matrix, real, imaginary)


def leading(matrix: NDArray, count: int, oscillatory: bool = False) -> NDArray:
    """The eigenvalues of largest real part of a dense matrix on one process.

    A large matrix gets a shift to the right of its numerical range. That would miss
    eigenvalues far from the real axis, so an `oscillatory` one has all of them computed. Options:
    prefix `bloch_`.
    """
    stop_if_interrupted()
    size, count = len(matrix), min(count, len(matrix))
    if np.iscomplexobj(matrix):  # PETSc's scalars are real
        return _rightmost(np.linalg.eigvals(matrix), count)
    symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=1e-12)
    dense = PETSc.Mat().createDense((size, size), array=matrix.copy(), comm=MPI.COMM_SELF)
    eps = SLEPc.EPS().create(MPI.COMM_SELF)
    try:
        eps.setOptionsPrefix("bloch_")
        eps.setOperators(dense)
        eps.setProblemType(SLEPc.EPS.ProblemType.HEP if symmetric else SLEPc.EPS.ProblemType.NHEP)
        if size <= _SIZE_FOR_LAPACK or 4 * count > size or (oscillatory and not symmetric):
            eps.setType("lapack")
        else:
            eps.getST().setType("sinvert")
            eps.setTarget(_beyond_spectrum(matrix))
            eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            eps.setDimensions(count + 2, max(3 * count, 40))
            eps.setTolerances(1e-10, 200)
        _solve(eps, count, Guard(MPI.COMM_SELF))
        values = np.array([complex(eps.getEigenvalue(k)) for k in range(eps.getConverged())])
    finally:
        destroy(eps, dense)
    return _rightmost(values, count)


def _rightmost(values: NDArray, count: int) -> NDArray:
    return values[np.lexsort((-values.imag, -values.real))][:count]


def _beyond_spectrum(matrix: NDArray) -> float:
    """A number just over the largest eigenvalue of the symmetric part, found by Cholesky."""
    shift, symmetric = 0.01, (matrix + matrix.T) / 2
    while lapack.dpotrf(shift * np.eye(len(matrix)) - symmetric, overwrite_a=True)[1]:
        shift *= 3
    return shift


def _solve(eps: Any, count: int, guard: Guard) -> None:
    prefix = eps.getOptionsPrefix() or ""
    set_from_options(eps, f"-{prefix}eps_ or -{prefix}st_")
    try:
        guard.run(eps.solve)
    except PETSc.Error:
        raise EigenError("a linear solve inside the eigensolver failed") from None
    if eps.getConvergedReason() <= 0 or eps.getConverged() < count:
        raise EigenError(f"the eigensolver found {eps.getConverged()} of {count} eigenvalues")
