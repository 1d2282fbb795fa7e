"""Run on several ranks by test_linear_algebra.py: distributed solvers against dense ones."""

from contextlib import closing

import numpy as np

from hexhpc.grid.halo import Halo
from hexhpc.grid.partition import Partition
from hexhpc.parallel.petsc import world
from hexhpc.solvers.bands.cyclic import CyclicReduction
from hexhpc.solvers.bands.dissection import Dissection
from hexhpc.solvers.linear.bordered import Bordered, TrimmedRows, householder, schur

comm, rng = world(), np.random.default_rng(5)
for rows in 1, 2, 3, 8, 13:
    part, size = Partition.even(comm, rows), 4
    blocks = rng.normal(size=(rows, 3, size, size))
    blocks[:, 1] += 6 * np.eye(size)
    blocks[0, 0] = blocks[-1, 2] = 0
    dense = np.zeros((rows, size, rows + 2, size))
    for row in range(rows):
        dense[row, :, row : row + 3] = blocks[row].swapaxes(0, 1)
    dense = dense[:, :, 1:-1].reshape(rows * size, -1)
    r = rng.normal(size=(rows, size))
    factors = CyclicReduction(part, blocks[part.rows])
    expected = np.linalg.solve(dense, r.ravel()).reshape(r.shape)
    np.testing.assert_allclose(factors.solve(r[part.rows]), expected[part.rows], atol=1e-12)
    if rows >= 2 * comm.size:
        found = Dissection(part, blocks[part.rows].__getitem__).solve(r[part.rows])
        np.testing.assert_allclose(found, expected[part.rows], atol=1e-12)

    padded = np.pad(r, ((6, 6), (0, 0)))[part.start : part.stop + 12]
    with closing(Halo(part, 6)) as halo:
        np.testing.assert_array_equal(halo(r[part.rows]), padded)

    own = slice(part.start * size, part.stop * size)
    b, c = rng.normal(size=(2, 3, rows * size))
    d, g = rng.normal(size=(3, 3)), rng.normal(size=3)
    expected = np.linalg.solve(np.block([[dense, b.T], [c, d]]), np.append(r, g))

    def multiply(x, matrix=dense[own]):
        return matrix @ np.concatenate(comm.allgather(x))

    def inverse(x, factors=factors):
        return factors.solve(x.reshape(-1, 4)).ravel()

    for border in schur, householder:
        below = TrimmedRows(c[:, own], own.stop - own.start)
        x, y = border(Bordered(comm, multiply, b[:, own], below, d), inverse)(r.ravel()[own], g)
        np.testing.assert_allclose(
            np.append(x, y), np.append(expected[own], expected[-3:]), atol=1e-9
        )
if comm.rank == 0:
    print("agreed")
