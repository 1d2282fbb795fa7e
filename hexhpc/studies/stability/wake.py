"""The growing Bloch waves of a front's far field.

An instability of the wake is carried away from the interface, and need not show on a finite
interval at all.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.models.units import drift_in
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.memory import node_memory
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.eigen import leading
from hexhpc.studies.stability.bloch_waves import BlochWaves, Wave
from hexhpc.studies.stability.disturbances import NO_SYMMETRY, Tau, parts_of
from hexhpc.studies.stability.zone import shared

#: The least growth rate that is believed, given the tolerances of the front and the eigensolver.
NOISE = 2e-6
#: A mode sits on the boundary behind if it stays under this share of its peak in the nearer half
#: of the wake, and beyond.
_SHARE_AWAY_FROM_BOUNDARY = 0.05
#: The memory for the Bloch waves of a cell, over the square of its unknowns.
_BYTES_PER_ENTRY = 120


def is_made_by_boundary(solution: Solution, growth: float, mode: NDArray, tau: Tau) -> bool:
    """Whether a growing mode belongs to the place where the interval cuts the pattern off.

    Disturbances vanish there, which can upset the spot beside it. The wake's own modes also pile up
    on that boundary, but none of them outgrows its fastest Bloch wave. Collective.
    """
    comm = solution.space.comm
    if broadcast(comm, growth <= NOISE):
        return False
    size, away = np.abs(mode).max(axis=(1, 2)), solution.space.z > solution.grid.zmin / 2
    sizes = (comm.allreduce(float(part.max(initial=0)), max) for part in (size[away], size))
    if next(sizes) > _SHARE_AWAY_FROM_BOUNDARY * next(sizes):
        return False
    with suppress(NoSolutionError):
        rows = wake_rows(solution, solution.cell, tau, 1.0)
        return not [row for row in rows if row["real"] > growth / 2]
    return False


def wake_rows(
    solution: Solution, far_field: NDArray, tau: Tau, frequency: float
) -> list[dict[str, Any]]:
    """The fastest Bloch wave of a cell with this τ, with Im λ modulo the `frequency`. Collective.

    It has a row for each class in which it grows. One that does not grow at most touches zero, at
    the translations, and is left out.
    """
    c, across, along = solution.values["c"], *drift_in(solution.values)
    parts = parts_of(tau, solution.spec.pattern.dimensions)

    def rows() -> list[dict[str, Any]]:
        waves = _waves_on(solution, far_field)
        if (sigma := waves.fastest_at(*parts)) is None:
            return []
        operator = waves.operator
        matrices = {name: matrix(sigma) for name, matrix in ([] if tau else operator.parities)}
        matrices = matrices or {NO_SYMMETRY: operator(*operator.folded(sigma, *parts))}
        rates = {k: leading(matrix, 1, operator.oscillatory)[0] for k, matrix in matrices.items()}
        fastest = max(rates, key=lambda name: rates[name].real)
        return [
            {
                "real": max(float(rate.real), waves.growth((sigma, *parts)) * (name == fastest)),
                "imag": _in_strip(
                    float(rate.imag + (c - across) * sigma - along * parts[0]), frequency
                ),
                "symmetry": name,
                "neutral": False,
                "continuous": True,
                "overlap": 0.0,
                "location": "wake",
                "mode": None,
            }
            for name, rate in rates.items()
            if name == fastest or rate.real > waves.noise
        ]

    (found,) = shared(solution.space.comm, lambda _: rows(), [None])
    return found


def _in_strip(imag: float, frequency: float) -> float:
    return (imag + frequency / 2) % frequency - frequency / 2 if frequency else imag


def _waves_on(solution: Solution, far_field: NDArray) -> BlochWaves:
    return BlochWaves.of(Cell(solution.cell_problem, far_field, solution.values))


def periodic_ends(solution: Solution) -> dict[str, NDArray]:
    """The cells whose Bloch waves count in the front's verdict, by their `location`.

    An unstable state ahead does not count, as it is what the front invades.
    """
    spec, cells = solution.spec, {"wake": solution.cell}
    if spec.ahead.is_periodic and solution.ahead is not None and not spec.edge:
        cells["ahead"] = solution.ahead
    return cells


def fastest_wave(solution: Solution, far_field: NDArray) -> Wave:
    """Find the fastest Bloch wave in the whole zone of one of a front's cells. Collective."""
    return on_root(solution.space.comm, lambda: _waves_on(solution, far_field).fastest())


def is_wake_stable(solution: Solution) -> bool | None:
    """Whether the pattern behind a front is stable to all Bloch waves. Collective.

    None if it is on the edge of stability, or if its matrices do not fit in memory: a front that
    has been computed is not to be lost for that.
    """
    if solution.lingers:
        return False

    def verdict() -> bool | None:
        is_whole = solution.spec.pattern.dimensions == 2  # in space the matrices are cut down
        if is_whole and _BYTES_PER_ENTRY * solution.cell.size**2 > node_memory(1):
            return None
        return _waves_on(solution, solution.cell).fastest(locate=False).stable

    return on_root(solution.space.comm, verdict)
