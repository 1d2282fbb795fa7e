"""The memory that a front needs, and refusing one that does not fit."""

import math
import mmap
from dataclasses import dataclass
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.parallel.memory import memory_per_rank, whose_memory
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import PETSc
from hexhpc.results.grid import Grid

#: With fewer nodes in z, a rank's halo would reach past its neighbours.
NODES_PER_RANK = 8
#: More than the scalars that any problem adds to its field.
_MOST_SCALARS = 8


@dataclass(frozen=True)
class Need:
    """The memory of a solve: bytes that the ranks share, and bytes that `each` needs besides."""

    shared: float
    each: float
    #: The largest number that PETSc's integers must hold.
    largest_index: int = 0
    #: For a message: what takes the room, if it is not just the grid.
    cause: str = ""

    def per_rank(self, ranks: int) -> float:
        return self.shared / ranks + self.each


def cell_bytes(unknowns: float) -> float:
    """The memory for a cell's dense LU: three copies of the matrix on its cosines."""
    return 6 * unknowns**2


def resident_bytes() -> float:
    """Return the memory that this process holds, or a typical figure if this is not Linux."""
    pages = Path("/proc/self/statm")
    return int(pages.read_text().split()[1]) * mmap.PAGESIZE if pages.exists() else 1.2e8


def check_fits(comm: Comm, grid: Grid, need: Need) -> None:
    """Refuse a grid that is too small for the ranks, or too large for indices or memory."""
    if grid.nz < NODES_PER_RANK * comm.size:
        raise InputError(
            f"nz = {grid.nz} is too small for {comm.size} rank(s): each needs at least "
            f"{NODES_PER_RANK} nodes in z"
        )
    have = memory_per_rank(comm)
    needs = f"needs about {need.per_rank(comm.size) / 1e9:.3g} GB of memory per rank"
    if need.largest_index + _MOST_SCALARS >= 2 ** (8 * PETSc.IntType().itemsize - 1):
        fault = f"is too large for this PETSc's 32-bit indices, and {needs}"
    elif need.per_rank(comm.size) > have:
        fault = f"{needs}, and there is {have / 1e9:.3g} GB{whose_memory()}"
    else:
        return
    raise InputError(f"the grid {grid}{need.cause} {fault}. {_ranks_needed(grid, need, have)}")


def _ranks_needed(grid: Grid, need: Need, have: float) -> str:
    """Say on how many ranks a job would fit, if each had the memory that one has now."""
    most = grid.nz // NODES_PER_RANK
    if need.per_rank(most) > have:
        each = need.per_rank(most) / 1e9
        return f"At most {most} ranks can share it, and each would need {each:.3g} GB"
    ranks = math.ceil(need.shared / (have - need.each))
    total = ranks * need.per_rank(ranks) / 1e9
    return f"It needs {ranks} rank(s) with {have / 1e9:.3g} GB each, and uses {total:.3g} GB in all"
