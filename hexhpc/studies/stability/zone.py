"""Bloch spectra over a cell's Brillouin zone, and the map of the cells that are stable."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError, UndefinedError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.agreement import agreed, unlimited
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import MPI
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.bloch import BlochOperator
from hexhpc.problems.cell import Cell
from hexhpc.problems.cell_family import CellFamily
from hexhpc.runs.sharing import found_on_root
from hexhpc.solvers.eigen import EigenError
from hexhpc.solvers.problem import State
from hexhpc.studies.cells.boundaries import WAVENUMBER_RANGE, centre_cell
from hexhpc.studies.stability.bloch_waves import BlochWaves

T = TypeVar("T")


def shared(comm: Comm, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """The work on every item, dealt out among the ranks, with the results on all of them."""

    def mine() -> list[T]:
        try:
            return [work(item) for item in items[comm.rank :: comm.size]]
        except EigenError as error:
            raise NoSolutionError(f"{error}: stability is unknown; see -bloch_eps_max_it") from None

    own = agreed(comm, mine)
    parts = [unlimited(comm).bcast(own, rank) for rank in range(comm.size)]
    return [parts[k % comm.size][k // comm.size] for k in range(len(items))]


def stability_map(
    comm: Comm, model: ScaledModel, values: Mapping[str, float], pattern: Pattern, points: int = 41
) -> list[dict[str, Any]]:
    """Stability to all Bloch waves on a mesh in (k_x, k_y), out to the first unstable cells.

    The mesh has `points` across the box of the boundaries; it is searched outwards from the
    critical cell, and the ranks share each ring of cells.
    """
    centre = found_on_root(comm, model, lambda: centre_cell(model, values, pattern))
    spacing, rows = (WAVENUMBER_RANGE[1] - WAVENUMBER_RANGE[0]) / (points - 1), []
    ring: dict[tuple[int, int], Cell] = {(0, 0): centre}
    seen = set(ring)
    while ring:

        def examine(item: tuple[tuple[int, int], Cell]) -> tuple[NDArray, dict] | None:
            (i, j), near = item
            k = {"kx": centre.values["kx"] + i * spacing, "ky": centre.values["ky"] + j * spacing}
            return _examined(near, {**values, **k})

        results, following = shared(comm, examine, list(ring.items())), {}
        for place, result in zip(ring, results, strict=True):
            if result is not None:
                rows.append(result[1])
                for beside in _neighbours(place) if result[1]["stable"] else ():
                    if beside not in seen:
                        seen.add(beside)
                        following[beside] = Cell(centre.problem, result[0], values)
        ring = following
    return rows


def _neighbours(place: tuple[int, int]) -> Iterator[tuple[int, int]]:
    return ((place[0] + i, place[1] + j) for i in (-1, 0, 1) for j in (-1, 0, 1))


def _examined(near: Cell, values: Mapping[str, float]) -> tuple[NDArray, dict[str, Any]] | None:
    """The cell at these values and its row of the map, which names the first growing wave."""
    if not all(WAVENUMBER_RANGE[0] <= values[name] <= WAVENUMBER_RANGE[1] for name in ("kx", "ky")):
        return None
    with closing(CellFamily(near.problem, near.state, MPI.COMM_SELF)) as cells:
        try:
            cell = cells(State(np.zeros(0), values))
        except UndefinedError:
            return None
    wave = BlochWaves(BlochOperator(cell.problem, cell.state)).fastest(locate=False)
    sigma, tau = (wave.sigma, wave.tau) if wave.stable is False else (None, None)
    row = {"kx": values["kx"], "ky": values["ky"], "stable": wave.stable}
    return cell.coefficients, row | {"sigma": sigma, "tau": tau}
