"""The growing Bloch waves of a front's far field.

An instability of the wake is carried away from the interface, and need not show on a finite
interval at all.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import decided
from hexhpc.problems.bloch import bloch_operator
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.eigen import leading
from hexhpc.studies.stability.disturbances import NO_SYMMETRY
from hexhpc.studies.stability.zone import shared

#: The least growth rate that is believed, given the tolerances of the front and the eigensolver.
NOISE = 2e-6
#: A mode sits on the wall behind if it stays under this share of its peak in the nearer half of the
#: wake, and beyond.
_SHARE_AWAY_FROM_WALL = 0.05


def is_made_by_wall(solution: Solution, growth: float, mode: NDArray, tau: float) -> bool:
    """Whether a growing mode belongs to the place where the interval cuts the pattern off.

    Disturbances vanish there, which can upset the spot beside it. The wake's own modes also pile up
    on that wall, but none of them outgrows its fastest Bloch wave. Collective.
    """
    comm = solution.space.comm
    if decided(comm, growth <= NOISE):
        return False
    size, away = np.abs(mode).max(axis=(1, 2)), solution.space.z > solution.grid.zmin / 2
    sizes = (comm.allreduce(float(part.max(initial=0)), max) for part in (size[away], size))
    if next(sizes) > _SHARE_AWAY_FROM_WALL * next(sizes):
        return False
    with suppress(NoSolutionError):
        rows = wake_rows(solution, solution.cell, tau, 1.0)
        return not [row for row in rows if row["real"] > growth / 2]
    return False


def wake_rows(
    solution: Solution, far_field: NDArray, tau: float, frequency: float
) -> Iterator[dict[str, Any]]:
    """The fastest Bloch wave of a cell with this τ in each class, with Im λ modulo the `frequency`.

    One that does not grow at most touches zero, at the translations, and is left out.
    """
    cell, comm = Cell(solution.cell_problem, far_field, solution.values), solution.space.comm
    operator, c = bloch_operator(cell.problem, cell.state), solution.values["c"]
    # A supercell's zone is narrower, and its matrices larger, by its number of periods.
    shares = [0.1, 0.5, 1] if cell.problem.repeat > 1 else [0.04, *np.linspace(0.1, 1, 10)]
    sigmas = operator.sigmas(np.array([0] * bool(tau) + shares), tau)

    def whole(sigma: float, tau: float = tau) -> NDArray:
        return operator(*operator.folded(sigma, tau))

    classes = [] if tau else operator.parities
    for name, matrix in classes or [(NO_SYMMETRY, whole)]:

        def fastest(sigma: float, matrix: Callable[[float], NDArray] = matrix) -> complex:
            return leading(matrix(sigma), 1, operator.oscillatory)[0]

        # Too few modes leave the translation's eigenvalue off zero, and its neighbours with it.
        at_origin = matrix(0.0) if classes else whole(0.0, 0.0)
        (offset,) = shared(comm, lambda part: min(np.abs(leading(part, 6))), [at_origin])
        values = np.array(shared(comm, fastest, sigmas))
        best = np.argmax(values.real)
        if values[best].real > 2 * offset + NOISE:
            imag = values[best].imag + c * sigmas[best]
            yield {
                "real": float(values[best].real),
                "imag": float((imag + frequency / 2) % frequency - frequency / 2 if c else imag),
                "symmetry": name,
                "neutral": False,
                "continuous": True,
                "overlap": 0.0,
                "location": "wake",
                "mode": None,
            }
