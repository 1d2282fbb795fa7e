"""The size of a job, estimated before it is queued.

The first grid is the solver's own. How far error control enlarges it, and the bytes that each
unknown takes, are fitted to measured runs; the preconditioner's matrix is counted.
"""

import logging
import math
import mmap
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from hexhpc.api.arguments.request import Request
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.problems.preconditioners.low_modes import LARGE_BLOCK, coarse_space
from hexhpc.problems.solution import shown
from hexhpc.results.grid import Grid
from hexhpc.results.result import Result
from hexhpc.runs import memory as limits
from hexhpc.studies.cells.relaxation import supercell
from hexhpc.studies.fronts.accuracy import DIRECTIONS
from hexhpc.studies.fronts.solver import Finder
from hexhpc.studies.guesses.simulated import check_flat_state, coarse_strip, lay_columns, seed_cell

log = logging.getLogger("hexhpc")

_PROBE = 1.33  # the largest grid of the error estimate, over the final one
_SHARE = 100_000  # unknowns that keep a rank busy between messages
_SLAB = 64  # nodes in z below which a rank's overlaps outweigh its own rows
_COMFORT = 2e9  # bytes that a cluster commonly has for each core


@dataclass(frozen=True)
class Footprint:
    """Bytes that the ranks share out, and bytes that each needs besides."""

    shared: float
    each: float

    def per_rank(self, ranks: int) -> float:
        return self.shared / ranks + self.each


def estimate(request: Request, branch: bool = False, fold: bool = False) -> Result:
    """What the front would need, or a `branch` from it, which may have to solve for a `fold`."""
    finder, comm = request.finder, request.finder.comm
    values = on_root(comm, lambda: _likely_values(request))
    grid = decided(comm, finder.first_grid(values, request.saved.grid if request.saved else None))
    growth = _growth(request)
    size = growth * limits.unknowns(_cores(finder, grid), *finder.layout, finder.direct)
    if request.tolerance is not None and not finder.direct:
        growth *= _PROBE
    footprint = _footprint(finder, grid, values, growth, branch, fold)
    most = max(grid.nz // limits.ROWS_PER_RANK, 1)
    useful = min(int(size // _SHARE), grid.nz // _SLAB)
    sensible = min(max(useful, math.ceil(footprint.shared / _COMFORT), 1), most)
    counts = sorted({comm.size, sensible, *(2**k for k in range(11) if 2**k <= most)})
    warnings = []
    try:
        finder.admit(grid)
    except InputError as error:
        warnings.append(f"here the job would be refused: {error}")
        log.warning("%s", warnings[0])
    facts = {
        "unknowns": round(size),
        "first_grid": asdict(shown(finder.model.units, grid)),
        "ranks": comm.size,
        "memory_per_rank_mb": round(footprint.per_rank(comm.size) / 1e6),
        "suggested_ranks": sensible,
        "by_ranks": [
            {"ranks": count, "memory_per_rank_mb": round(footprint.per_rank(count) / 1e6)}
            for count in counts
        ],
        "warnings": warnings,
    }
    return decided(comm, Result("estimate", facts))


def _likely_values(request: Request) -> dict[str, float]:
    """Roughly k_x and c, which set the grid: a saved front's, or a short simulation's."""
    finder, values = request.finder, request.values
    check_flat_state(finder.model, values)
    if request.saved:
        return {**request.saved.values, **values}
    cell = seed_cell(finder.model, values, finder.orientation)
    if finder.stationary:
        return {**cell.values, "c": 0.0}
    strip = coarse_strip(cell)
    lay_columns(strip, 6)
    kx, c = strip.columns.rates(-5, -1)
    return {**values, "kx": kx, "c": c}


def _growth(request: Request) -> float:
    """The final grid's unknowns over the first grid's."""
    if request.tolerance is None:
        return 1.0
    free = 1 - len(request.finder.fixed) / len(DIRECTIONS)
    # In a narrow window c is sensitive to every error.
    usual = 1.0 if request.saved else max(1.1, 0.72 * (request.finder.columns or 0) ** 0.25)
    return max(usual * 1.5 ** math.log10(1e-5 / request.tolerance), 1.0) ** free


def _cores(finder: Finder, grid: Grid) -> Grid:
    """The grid, as far as the core's unknowns go: a stationary one has a mode for each n."""
    return replace(grid, nt=3) if finder.stationary else grid


def _footprint(
    finder: Finder, grid: Grid, values: Mapping[str, float], growth: float, branch: bool, fold: bool
) -> Footprint:
    """`growth` takes the grid's unknowns to those of the largest grid that is solved on."""
    components, glide = finder.layout
    size = growth * limits.unknowns(_cores(finder, grid), components, glide, False)
    per_node = growth ** (2 / 3) * limits.unknowns(grid, components, glide, False) / grid.nz
    each = _resident() + 1e7 + limits.cell_memory(per_node)
    if finder.direct:
        return Footprint(0.76 * growth * limits.memory(grid, components, glide, True)[0], each)
    if finder.stationary:
        return Footprint(size * (400 + 700 * size / grid.nz), each)
    size *= 1 + fold  # the null vector is an unknown too
    vectors = 470 + 150 * branch  # bytes for each unknown, most of them in Krylov vectors
    return Footprint(vectors * size + growth**0.4 * _low_matrix(finder, grid, values), each)


def _low_matrix(finder: Finder, grid: Grid, values: Mapping[str, float]) -> float:
    """Bytes for the factors of the preconditioner's low modes."""
    model = finder.model
    # No low mode lies beyond these counts, and the grid may be absurdly large.
    cell = supercell(model, finder.columns, min(grid.ny, 128), min(grid.nt, 8192))
    carrier = values["kx"] / cell.repeat
    modes, _, spacing = coarse_space(
        cell.basis, values["c"], values["ky"], carrier, model.units.detail
    )
    degree = max(2, len(model.at(values).linear) - 1)
    block = degree * len(model.components) * len(modes)
    groups = (grid.zmax - grid.zmin) / max(spacing, 1.5 * grid.dz) / degree
    return 3 * groups * block**2 * (4 if block > LARGE_BLOCK else 30)


def _resident() -> float:
    """The bytes that this process holds with its libraries loaded; a usual figure off Linux."""
    pages = Path("/proc/self/statm")
    return int(pages.read_text().split()[1]) * mmap.PAGESIZE if pages.exists() else 1.2e8
