import numpy as np
import pytest
from conftest import ROOT, execute, python

from hexhpc.parallel.petsc import MPI, PETSc
from hexhpc.solvers.bands.narrow import NarrowBands
from hexhpc.solvers.callbacks import destroy
from hexhpc.solvers.linear.compact_gmres import CompactGmres
from hexhpc.solvers.linear.krylov import made_double, made_flexible


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_distributed_solvers_match_dense_ones(ranks):
    done = execute(
        python(ROOT / "tests" / "solvers" / "mpi_linear_algebra.py", ranks=ranks), timeout=120
    )
    assert done.stdout == "agreed\n", done.stderr


@pytest.mark.parametrize("diagonal", [8.0, 0.0], ids=["dominant", "needs pivoting"])
def test_narrow_bands(diagonal):
    rng, rows = np.random.default_rng(6), 10
    dense = rng.normal(size=(3, rows, rows, 2)) @ [1, 1j]
    dense = np.triu(np.tril(dense, 2), -2) * (1 - np.eye(rows)) + diagonal * np.eye(rows)
    padded = np.pad(dense, ((0, 0), (2, 2), (0, 0)))
    diagonals = np.stack([padded[:, j : j + 5, j] for j in range(rows)], axis=1)
    r = rng.normal(size=(3, rows))
    x = NarrowBands(diagonals).solve(r)
    assert np.einsum("kij,kj->ki", dense, x) == pytest.approx(r, abs=1e-4)


def compact_gmres(dense, restart, rtol, preconditioner=None):
    matrix = PETSc.Mat().createDense(len(dense), array=dense, comm=PETSc.COMM_SELF)
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("python")
    ksp.setPythonContext(CompactGmres(MPI.COMM_SELF, restart))
    ksp.setPCSide(PETSc.PC.Side.RIGHT)
    ksp.setTolerances(rtol=rtol)
    ksp.pc.setType("python" if preconditioner else "none")
    if preconditioner:
        ksp.pc.setPythonContext(preconditioner)
    return ksp, *matrix.createVecs()


@pytest.mark.parametrize(("restart", "rtol"), [(60, 1e-4), (60, 1e-11), (5, 1e-8)])
def test_vectors_in_single_precision_cost_gmres_no_accuracy_and_few_iterations(restart, rtol):
    rng = np.random.default_rng(restart)
    dense = np.eye(300) + 0.035 * rng.normal(size=(300, 300))
    ours, x, b = compact_gmres(dense, restart, rtol)
    b.array[:] = rng.normal(size=300)
    ours.solve(b, x)
    assert np.linalg.norm(dense @ x.array - b.array) < 1.05 * rtol * b.norm()
    count = ours.getIterationNumber()
    ours.setType("gmres")
    ours.setGMRESRestart(restart)
    ours.solve(b, x)
    assert 10 < ours.getIterationNumber() <= count <= ours.getIterationNumber() + 3
    destroy(ours)


@pytest.mark.parametrize("noise", [0.1, 0.5])
@pytest.mark.parametrize("rtol", [1e-4, 1e-10])
def test_a_preconditioner_that_is_not_linear_does_not_deceive_gmres(noise, rtol):
    rng, entries = np.random.default_rng(3), np.linspace(1, 50, 200)

    class Inexact:
        def apply(self, pc, x, y):
            y.array_w[:] = x.array_r + noise * x.norm() * rng.normal(size=200) / 200**0.5

    ksp, x, b = compact_gmres(np.diag(entries), 200, rtol, Inexact())
    b.set(1)
    ksp.solve(b, x)
    assert made_flexible(ksp)
    ksp.solve(b, x)
    assert (ksp.reason > 0, made_flexible(ksp)) == (True, False)
    assert np.linalg.norm(entries * x.array - 1) < 1.05 * rtol * b.norm()
    destroy(ksp.pc, ksp)


def test_gmres_that_has_broken_down_is_replaced_once():
    entries = np.linspace(1, 50, 200)
    ksp, x, b = compact_gmres(np.diag(entries), 30, 1e-30)  # which rounding does not allow
    b.set(1)
    ksp.solve(b, x)
    assert made_double(ksp)
    ksp.setTolerances(rtol=1e-10)
    ksp.solve(b, x)
    assert x.array == pytest.approx(1 / entries, rel=1e-7)
    assert not made_double(ksp)
