"""One cell of hexagons: its energy and stability, or a special value of a parameter."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.lattices import HEXAGONS, named
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import InputError
from hexhpc.models.equation import ScaledModel
from hexhpc.options.cells import CellOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.lattice import Lattice
from hexhpc.problems.cell import Cell
from hexhpc.results.kinds.cells import BoundariesResult, CellResult, SelectionResult
from hexhpc.runs import storage
from hexhpc.runs.storage import R
from hexhpc.studies.cells.boundaries import KINDS, boundary_rows
from hexhpc.studies.cells.description import described
from hexhpc.studies.cells.folds import distorted_cell, fold_of
from hexhpc.studies.cells.relaxation import sign_warnings
from hexhpc.studies.cells.selection import check_hamiltonian, selected_cell, selection_rows

log = logging.getLogger("hexhpc")


@collective(CellOptions)
def cell(options: CellOptions, comm: Comm) -> CellResult | SelectionResult | BoundariesResult:
    """Compute steady hexagons on the unit cell 2π/kx × 2π/ky. Rank 0 does the work.

    Returns:
        The cell; with `curve`, the selected cells; with `boundary`, the boundaries.

    Example:
        >>> hexhpc.cell(mu=0.15, nu=1.6, kx=0.5, ky=0.866).stable
        True
    """
    asked = sum(map(bool, (options.select, options.fold, options.maxwell, options.boundary)))
    lower = inputs.choice("branch", options.branch, ("upper", "lower")) == "lower"
    if asked + lower > 1 or ((options.perfect or options.curve) and not options.select):
        raise InputError(
            "give only one of select (which alone takes perfect and curve), fold, maxwell, "
            "boundary and branch"
        )
    storage.check_output(comm, options.out)
    choice = Choice.of(comm, options)
    system, values = choice.fresh(
        solve_for_control=options.fold or options.maxwell or options.curve
    )
    given = None
    if options.orientation is not None:
        given = named(HEXAGONS.name, inputs.orientation(options.orientation))
    solved = (
        ("kx", "ky")
        if options.maxwell or options.perfect or options.boundary
        else ("kx",)
        if options.select
        else ()
    )
    values = with_wavenumbers(choice, system, values, given, solved, kx=options.kx, ky=options.ky)
    hexagons, outward = given or nearest_hexagons(values), system.units.outward
    if options.select or options.maxwell:
        check_hamiltonian(system, values)

    def finished(
        kind: type[R], facts: Mapping[str, Any], at: Mapping[str, float], **arrays: Any
    ) -> R:
        given = outward({name: at[name] for name in system.parameters if name in at})
        return storage.finished(comm, options.out, system, kind, outward(facts), given, **arrays)

    if options.curve:
        rows = on_root(comm, lambda: selection_rows(system, values, hexagons, options.perfect))
        held = {name: value for name, value in values.items() if name != system.control}
        facts: dict[str, Any] = {"orientation": hexagons.orientation}
        facts |= {name: held[name] for name in ("kx", "ky") if name in held}
        facts |= {"control": system.control, "points": rows}
        return finished(SelectionResult, facts, held)
    if options.boundary:
        kind = inputs.choice("boundary", options.boundary, (*KINDS, "all"))
        rows = on_root(comm, lambda: boundary_rows(system, values, HEXAGONS, kind))
        return finished(BoundariesResult, {"boundaries": rows}, values)

    def find(reach: float) -> Cell:
        if options.select or options.maxwell:
            return selected_cell(
                system, values, hexagons, reach, options.perfect or options.maxwell, options.maxwell
            )
        return distorted_cell(system, values, hexagons, reach, lower)

    def work() -> tuple[dict[str, Any], dict[str, float], dict[str, Any]]:
        unknowns = (*solved, system.control) if options.fold or options.maxwell else solved
        found, facts = described(
            fold_of(system, values, hexagons).on if options.fold else find, unknowns, options.fold
        )
        facts = {"orientation": hexagons.orientation, **facts, "warnings": sign_warnings(found)}
        return facts, dict(found.values), _series(found)

    facts, values, arrays = on_root(comm, work)
    for warning in facts["warnings"]:
        log.warning("%s", warning)
    return finished(CellResult, facts, values, **arrays)


def _series(found: Cell) -> dict[str, Any]:
    model, (n, m) = found.problem.model, found.problem.basis.stored_labels.T.copy()
    return {
        "components": list(model.components),
        "parameters": list(model.parameters),
        "n": n,
        "m": m,
        "cell": found.coefficients * np.array(model.units.sizes)[:, None],
        "flat": model.at(found.values).flat,
    }


def nearest_hexagons(values: Mapping[str, float]) -> Lattice:
    """The orientation of hexagons that suits these wavenumbers, of which one may be missing."""
    return HEXAGONS if values.get("ky", 0.68) >= values.get("kx", 0.68) else HEXAGONS.transposed


def with_wavenumbers(
    choice: Choice,
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Lattice | None,
    solved: tuple[str, ...] = (),
    **given: float | None,
) -> dict[str, float]:
    """Add k_x and k_y to the values, except any that is to be `solved` for."""
    known = {k: inputs.measure(model.units, k, v, True) for k, v in inputs.given(**given).items()}
    out, pattern = dict(values), pattern or nearest_hexagons(known)
    for name, value in given.items():
        if name not in solved:
            out[name] = choice.wavenumber(model, pattern, name, value)
        elif value is not None:
            raise InputError(f"{name} is solved for here, and cannot be given")
    return out
