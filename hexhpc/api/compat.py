"""The compatibility point, at which the ⟨10⟩ and ⟨11⟩ fronts leave the same cell behind."""

import logging

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.scales import require
from hexhpc.options.fronts import CompatOptions
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.kinds.cells import StationaryCompatibilityResult
from hexhpc.results.kinds.fronts import CompatibilityResult
from hexhpc.runs import storage
from hexhpc.studies.branches.compatibility import compatible_fronts
from hexhpc.studies.cells.boundaries import boundary_rows
from hexhpc.studies.cells.selection import check_hamiltonian, compatible_cells
from hexhpc.studies.stability.zone import stability_map

log = logging.getLogger("hexhpc")

#: In k_y: about as far as both fronts go before one of them folds.
_USUAL_SPAN = 0.04


@collective(CompatOptions)
def compat(
    options: CompatOptions, comm: Comm
) -> CompatibilityResult | StationaryCompatibilityResult:
    """Find the unit cell that both the ⟨10⟩ and the ⟨11⟩ front leave behind.

    This is the lattice that a large growing patch is predicted to have inside. The ⟨10⟩ front's kx
    is the ⟨11⟩ front's ky, and the other way round.

    Returns:
        The cell and both speeds, with their errors; with `stationary`, the intersections.

    Example:
        >>> point = hexhpc.compat(mu=0.15, nu=1.6, tol=1e-3)
        >>> round(point.kx, 3), round(point.ky, 3)
        (0.486, 0.843)
    """
    storage.check_output(comm, options.out)
    system, values = Choice.of(comm, options).fresh()
    require(system, "the compatibility diagram")
    units, given = system.units, system.units.outward(values)
    tolerance = inputs.tolerance(units, options.tol)
    guess = 0.0 if options.ky is None else inputs.wavenumber(units, "ky", options.ky)
    span = (
        _USUAL_SPAN * (options.out is not None)
        if options.span is None
        else abs(inputs.number("span", options.span)) / units.of("ky")
    )
    if options.stationary:
        check_hamiltonian(system, values)
        tables = on_root(comm, lambda: compatible_cells(system, values, HEXAGONS))
        if options.boundaries:
            tables["boundaries"] = on_root(
                comm, lambda: boundary_rows(system, values, HEXAGONS, "existence")
            )
        kind = StationaryCompatibilityResult
        return storage.finished(comm, options.out, system, kind, units.outward(tables), given)
    tolerance, guess, span = broadcast(comm, (tolerance, guess, span))
    sides, error = compatible_fronts(comm, system, values, HEXAGONS, guess, tolerance)
    first, second = (side.solution.values for side in sides)
    point = {
        "kx": first["kx"],
        "ky": first["ky"],
        "c10": first["c"],
        "c11": second["c"],
        "error": error,
        "ratio": first["ky"] / first["kx"],
    }
    facts = units.outward(point)
    facts["diagram"] = [row for side in sides if span for row in side.curve(span, tolerance)]
    if options.boundaries:
        facts["boundaries"] = units.outward(
            on_root(comm, lambda: boundary_rows(system, values, HEXAGONS, "all"))
        )
        facts["map"] = units.physical.outward(stability_map(comm, system, values, HEXAGONS))
    if max(error.values()) > tolerance:
        log.warning(
            "the estimated error, %.1e, is over the tolerance", max(facts["error"].values())
        )
    return storage.finished(comm, options.out, system, CompatibilityResult, facts, given)
