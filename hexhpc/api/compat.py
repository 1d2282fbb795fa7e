"""The compatibility point, at which the ⟨10⟩ and ⟨11⟩ fronts leave the same cell behind."""

import logging
from collections.abc import Mapping

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.parallel.mpi import Communicator
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.cells import StationaryCompatibilityResult
from hexhpc.results.kinds.fronts import CompatibilityResult
from hexhpc.runs import storage
from hexhpc.studies.branches.compatibility import compatible_fronts
from hexhpc.studies.cells.boundaries import boundary_rows
from hexhpc.studies.cells.selection import check_hamiltonian, compatible_cells
from hexhpc.studies.guesses.flat_state import check_flat_state
from hexhpc.studies.stability.zone import stability_map

log = logging.getLogger("hexhpc")

#: In k_y: about as far as both fronts go before one of them folds.
_USUAL_SPAN = 0.04


@collective
def compat(
    *,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    tol: float | None = None,
    span: float | None = None,
    stationary: bool = False,
    boundaries: bool = False,
    out: PathLike | None = None,
    comm: Communicator | None = None,
) -> CompatibilityResult | StationaryCompatibilityResult:
    """Solve k_x⟨10⟩ = k_y⟨11⟩ and k_y⟨10⟩ = k_x⟨11⟩ by Newton's method. Collective on `comm`.

    Args:
        mu, nu, beta, model, parameters: the equation, as for `front`.
        ky: a first guess at the ⟨10⟩ front's k_y.
        tol: the error to stay under in the wavenumbers and the speeds; 1e-5 by default.
        span: for the diagram, follow each front this far in its k_y, both ways. By default it is
            0.04 times the critical wavenumber with `out`, and there is no diagram without.
        stationary: instead, give the `diagram` of the cells that stationary fronts select, and all
            its `intersections`. With `boundaries` it adds the existence boundary.
        boundaries: add the tables `boundaries`, as `cell` gives it, and `map`, as `bloch` does.
        out: the HDF5 file to write.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Returns:
        The cell and both speeds, with their errors; with `stationary`, the intersections.

    Example:
        >>> point = hexhpc.compat(mu=0.15, nu=1.6, tol=1e-3)
        >>> round(point.kx, 3), round(point.ky, 3)
        (0.486, 0.843)
    """
    storage.check_output(comm, out)
    system, values = Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta).fresh()
    units, given = system.units, system.units.outward(values)
    tolerance = inputs.tolerance(units, tol)
    guess = 0.0 if ky is None else inputs.wavenumber(units, "ky", ky)
    span = (
        _USUAL_SPAN * (out is not None)
        if span is None
        else abs(inputs.number("span", span)) / units.of("ky")
    )
    if stationary:
        check_hamiltonian(system, values)
        tables = on_root(comm, lambda: compatible_cells(system, values))
        if boundaries:
            tables["boundaries"] = on_root(comm, lambda: boundary_rows(system, values, "existence"))
        kind = StationaryCompatibilityResult
        return storage.finished(comm, out, system, kind, units.outward(tables), given)
    on_root(comm, lambda: check_flat_state(system, values))
    tolerance, guess, span = decided(comm, (tolerance, guess, span))
    sides, error = compatible_fronts(comm, system, values, guess, tolerance)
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
    if boundaries:
        facts["boundaries"] = units.outward(
            on_root(comm, lambda: boundary_rows(system, values, "all"))
        )
        facts["map"] = units.physical.outward(stability_map(comm, system, values))
    if max(error.values()) > tolerance:
        log.warning(
            "the estimated error, %.1e, is over the tolerance", max(facts["error"].values())
        )
    return storage.finished(comm, out, system, CompatibilityResult, facts, given)
