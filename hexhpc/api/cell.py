"""One cell of hexagons: its energy and stability, or a special value of a parameter."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import Model
from hexhpc.parallel.agreement import on_root
from hexhpc.problems.bloch import coperiodic_rates
from hexhpc.problems.energy import energy, hamiltonian
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.runs import storage
from hexhpc.studies.cells.boundaries import KINDS, boundary_rows
from hexhpc.studies.cells.curve import FINE, CellCurve, distorted_cell
from hexhpc.studies.cells.relaxation import CRITICAL_KY, Cell
from hexhpc.studies.cells.selection import check_hamiltonian, selected_cell, selection_rows


@collective
def cell(
    *,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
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
        mu, nu, beta, model, parameters: the equation, as for `front`.
        kx, ky: the wavenumbers; with a `model`, their critical values by default.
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
    asked = sum(map(bool, (select, fold, maxwell, boundary)))
    lower = inputs.choice("branch", branch, ("upper", "lower")) == "lower"
    if asked + lower > 1 or ((perfect or curve) and not select):
        raise InputError(
            "give only one of select (which alone takes perfect and curve), fold, maxwell, "
            "boundary and branch"
        )
    storage.check_output(comm, out)
    choice = Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta)
    system, values = choice.fresh(solve_for_control=fold or maxwell or curve)
    if orientation is not None:
        orientation = inputs.choice("orientation", orientation, (10, 11))
    solved = ("kx", "ky") if maxwell or perfect or boundary else ("kx",) if select else ()
    values = with_wavenumbers(choice, system, values, orientation, solved, kx=kx, ky=ky)
    facing, outward = orientation or orientation_of(values), system.units.outward
    if select or maxwell:
        check_hamiltonian(system, values)
    if curve:
        rows = on_root(comm, lambda: selection_rows(system, values, facing, perfect))
        held = {name: value for name, value in values.items() if name != system.control}
        facts = {"orientation": facing, **held, "control": system.control, "points": rows}
        return storage.finished(comm, out, system, "selection", outward(facts))
    if boundary:
        kind = inputs.choice("boundary", boundary, (*KINDS, "all"))
        rows = on_root(comm, lambda: boundary_rows(system, values, kind))
        facts = {**values, "boundaries": rows}
        return storage.finished(comm, out, system, "boundaries", outward(facts))

    def find(reach: float) -> Cell:
        if fold:
            return _fold(distorted_cell(system, values, facing, reach))
        if select or maxwell:
            return selected_cell(system, values, facing, reach, perfect or maxwell, maxwell)
        return distorted_cell(system, values, facing, reach, lower)

    facts, arrays = on_root(comm, lambda: _described(find, facing, fold))
    return storage.finished(comm, out, system, "cell", outward(facts), **arrays)


def orientation_of(values: Mapping[str, float]) -> int:
    """That of the hexagons that are nearest to the wavenumbers there are."""
    return 10 if values.get("ky", 0.68) >= values.get("kx", 0.68) else 11


def with_wavenumbers(
    choice: Choice,
    model: Model,
    values: Mapping[str, float],
    orientation: int | None,
    solved: tuple[str, ...] = (),
    **given: float | None,
) -> dict[str, float]:
    """The values with k_x and k_y, but for those that are to be `solved` for."""
    known = {k: inputs.measure(model.units, k, v, True) for k, v in inputs.given(**given).items()}
    out, orientation = dict(values), orientation or orientation_of(known)
    for name, value in given.items():
        if name not in solved:
            critical = CRITICAL_KY[orientation if name == "ky" else 21 - orientation]
            out[name] = choice.wavenumber(model, name, value, critical)
            if out[name] < 0.1:  # a cell's matrices are dense, which limits how long it can be
                raise InputError(f"{name} must be at least a tenth of the critical wavenumber")
        elif value is not None:
            raise InputError(f"{name} is solved for here, and cannot be given")
    return out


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
            "orientation": orientation,
            **facts,
            "stable": stable,
            "error": error,
        },
        {
            "components": list(model.components),
            "parameters": list(model.parameters),
            "n": basis.n,
            "m": basis.wave,
            "cell": fine.coefficients * np.array(model.units.sizes)[:, None],
            "flat": model.at(fine.values).flat,
        },
    )


def _facts(cell: Cell) -> dict[str, Any]:
    problem, state = cell.problem, cell.state
    gradient = problem.model.at(cell.values).variational
    return {
        **{name: cell.values[name] for name in (*problem.model.parameters, "kx", "ky")},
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
