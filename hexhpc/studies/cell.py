"""One cell of hexagons: its energy and stability, or a special value of a parameter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.problems.bloch import coperiodic_rates
from hexhpc.problems.energy import energy, hamiltonian
from hexhpc.results.files import PathLike
from hexhpc.results.result import Result
from hexhpc.solvers.runtime import on_root, world
from hexhpc.studies import inputs, storage
from hexhpc.studies.boundaries import KINDS, boundary_rows
from hexhpc.studies.cell_curve import FINE, CellCurve, distorted_cell
from hexhpc.studies.hexagons import Cell
from hexhpc.studies.selection import check_hamiltonian, selected_cell, selection_rows


def cell(
    *,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    kx: float | None = None,
    ky: float | None = None,
    branch: str = "upper",
    orientation: int | None = None,
    select: bool = False,
    perfect: bool = False,
    curve: bool = False,
    fold: bool = False,
    maxwell: bool = False,
    boundary: str | None = None,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """Solve for stationary hexagons on the rectangle 2π/kx × 2π/ky. Rank 0 does the work.

    Args:
        mu, nu, beta: the equation's parameters.
        kx, ky: the wavenumbers.
        branch: "upper", or "lower" for the small hexagons past the fold.
        orientation: 10 or 11; by default 10 if kx < ky.
        select: solve for the `kx` at which the Hamiltonian vanishes; if `perfect`, for `ky` too.
        curve: with `select`, give the table `points` of that cell at all `mu`, on both branches.
        fold: solve for the largest `mu` at which the cell exists.
        maxwell: solve for the `mu` at which perfect hexagons have no energy and no Hamiltonian.
        boundary: instead of one cell, give the table `boundaries` of curves in (kx, ky):
            "existence", "coperiodic", "eckhaus", "discriminant" or "all".
        out: the HDF5 file to write.

    Returns:
        A result with the parameters, `kx`, `ky`, `hamiltonian` and `energy` (None if the equation
        has none), the co-periodic `growth` rate, `stable`, and `error`.
    """
    comm, model = world(comm), SWIFT_HOHENBERG
    asked = [
        k
        for k, v in {
            "select": select,
            "fold": fold,
            "maxwell": maxwell,
            "boundary": boundary,
        }.items()
        if v
    ]
    lower = inputs.choice("branch", branch, ("upper", "lower")) == "lower"
    if len(asked) + lower > 1 or ((perfect or curve) and not select):
        raise InputError(
            "give only one of select (which alone takes perfect and curve), fold, maxwell, "
            "boundary and branch"
        )
    given = inputs.given(mu=mu, nu=nu, beta=beta)
    values = inputs.parameters(
        model, ({model.control: 0.0} if fold or maxwell or curve else {}) | given
    )
    solved = ("kx", "ky") if maxwell or perfect or boundary else ("kx",) if select else ()
    for name, value in ("kx", kx), ("ky", ky):
        if name not in solved:
            values[name] = inputs.wavenumber(name, value)
        elif value is not None:
            raise InputError(f"{name} is solved for here, and cannot be given")
    if orientation is None:
        orientation = 10 if values.get("ky", 1) > values.get("kx", 0.68) else 11
    orientation = inputs.choice("orientation", orientation, (10, 11))
    if select or maxwell:
        check_hamiltonian(model, values)
    storage.check_output(comm, out)
    if curve:
        rows = on_root(comm, lambda: selection_rows(model, values, orientation, perfect))
        held = {name: value for name, value in values.items() if name != model.control}
        head = {"model": model.name, "orientation": orientation, **held, "control": model.control}
        return storage.finished(comm, out, "selection", head | {"points": rows})
    if boundary:
        kind = inputs.choice("boundary", boundary, (*KINDS, "all"))
        rows = on_root(comm, lambda: boundary_rows(model, values, kind))
        return storage.finished(
            comm, out, "boundaries", {"model": model.name, **values, "boundaries": rows}
        )

    def find(reach: float) -> Cell:
        if fold:
            return _fold(distorted_cell(model, values, orientation, reach))
        if select or maxwell:
            return selected_cell(model, values, orientation, reach, perfect or maxwell, maxwell)
        return distorted_cell(model, values, orientation, reach, lower)

    facts, arrays = on_root(comm, lambda: _described(find, orientation, fold))
    return storage.finished(comm, out, "cell", facts, **arrays)


def _described(find: Callable[[float], Cell], orientation: int, at_fold: bool) -> tuple[dict, dict]:
    """The facts on the finer of two bases, with their difference as the error."""
    coarse, fine = find(FINE), find(1.3 * FINE)
    before, facts = _facts(coarse), _facts(fine)
    error = {
        k: abs(v - before[k]) + 1e-11 for k, v in facts.items() if v is not None and v != before[k]
    }
    growth = facts["growth"]
    stable = None if at_fold or abs(growth) < error.get("growth", 0) + 1e-9 else growth < 0
    model, basis = fine.problem.model, fine.problem.basis
    return (
        {
            "model": model.name,
            "orientation": orientation,
            **facts,
            "stable": stable,
            "error": error,
        },
        {
            "components": list(model.components),
            "parameters": list(model.defaults),
            "n": basis.n,
            "m": basis.wave,
            "cell": fine.coefficients,
            "flat": np.zeros(len(model.components)),
        },
    )


def _facts(cell: Cell) -> dict[str, Any]:
    problem, state = cell.problem, cell.state
    gradient = problem.model.at(cell.values).variational
    return {
        **{name: cell.values[name] for name in (*problem.model.defaults, "kx", "ky")},
        "hamiltonian": hamiltonian(problem).value(state) * 2 * np.pi / cell.values["ky"]
        if gradient
        else None,
        "energy": energy(problem).value(state) if gradient else None,
        "growth": max(coperiodic_rates(problem, state).values()),
    }


def _fold(start: Cell) -> Cell:
    model = start.problem.model
    limit = start.values[model.control] + 100 * model.damping
    past = CellCurve(start.problem).to_fold(start.state, model.control, model.damping, limit)
    if past is None or past.fold is None:
        raise NoSolutionError("these hexagons end without a fold, most likely on the stripes")
    return start.at_state(past.fold.state)
