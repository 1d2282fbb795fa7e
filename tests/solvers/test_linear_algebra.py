import numpy as np
import pytest
from conftest import ROOT, execute, python

from hexhpc.parallel.petsc import PETSc
from hexhpc.solvers.bands.narrow import NarrowBands
from hexhpc.solvers.effort import Effort, made_flexible, restart_length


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


def test_gmres_restarts_early_only_on_huge_systems_whose_solves_have_been_short():
    unknown, quick, slow = Effort(), Effort(21, 364), Effort(7, 299)
    assert [restart_length(5_000_000, effort) for effort in (unknown, quick, slow)] == [60, 20, 60]
    assert restart_length(500_000, quick) == 60


def test_gmres_that_an_inexact_preconditioner_breaks_is_made_flexible():
    rng, entries = np.random.default_rng(3), np.linspace(1, 50, 200)

    class Inexact:
        def apply(self, pc, x, y):
            y.array_w[:] = x.array_r * rng.uniform(0.5, 1.5, len(entries))

    matrix = PETSc.Mat().createDense(len(entries), array=np.diag(entries), comm=PETSc.COMM_SELF)
    ksp, (x, b) = PETSc.KSP().create(PETSc.COMM_SELF), matrix.createVecs()
    ksp.setOperators(matrix)
    ksp.setType("gmres")
    ksp.setPCSide(PETSc.PC.Side.RIGHT)
    ksp.setTolerances(rtol=1e-10)
    ksp.pc.setType("python")
    ksp.pc.setPythonContext(Inexact())
    b.set(1)
    ksp.solve(b, x)
    assert made_flexible(ksp)
    ksp.solve(b, x)
    assert x.array == pytest.approx(1 / entries, rel=1e-7)
    assert not made_flexible(ksp)
