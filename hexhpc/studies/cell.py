"""One cell of hexagons: its energy and stability, or a special value of a parameter."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import SWIFT_HOHENBERG, Model
from hexhpc.problems.bloch import coperiodic_rates
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.energy import energy, hamiltonian
from hexhpc.results.files import PathLike
from hexhpc.results.result import Result
from hexhpc.solvers.continuation import Bound, Continuation, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import Condition, Posed, Problem, State, constrained
from hexhpc.solvers.runtime import on_root, world
from hexhpc.studies import inputs, storage
from hexhpc.studies.boundaries import KINDS, boundary_rows
from hexhpc.studies.cell_curve import FINE, REACHED, CellCurve, distorted_cell
from hexhpc.studies.hexagons import CRITICAL_KY, Cell, likely_kx, regular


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
    if len(asked) + lower > 1 or (perfect and not select):
        raise InputError(
            "give only one of select (with or without perfect), fold, maxwell, boundary and branch"
        )
    given = inputs.given(mu=mu, nu=nu, beta=beta)
    values = inputs.parameters(model, ({model.control: 0.0} if fold or maxwell else {}) | given)
    solved = ("kx", "ky") if maxwell or perfect or boundary else ("kx",) if select else ()
    for name, value in ("kx", kx), ("ky", ky):
        if name not in solved:
            values[name] = inputs.wavenumber(name, value)
        elif value is not None:
            raise InputError(f"{name} is solved for here, and cannot be given")
    if orientation is None:
        orientation = 10 if values.get("ky", 1) > values.get("kx", 0.68) else 11
    orientation = inputs.choice("orientation", orientation, (10, 11))
    if (select or maxwell) and not model.at(values).variational:
        raise InputError("this equation has no Hamiltonian: `snake` selects kx without one")
    storage.check_output(comm, out)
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


def selection(orientation: int, perfect: bool) -> Callable[[CellProblem], Problem]:
    """Poses a cell with k_x free and no Hamiltonian."""
    if perfect:
        return lambda cell: Posed(cell, ("kx", "ky"), hamiltonian(cell), regular(orientation))
    return lambda cell: Posed(cell, ("kx",), hamiltonian(cell))


def selected_cell(
    model: Model,
    values: Mapping[str, float],
    orientation: int,
    reach: float = FINE,
    perfect: bool = False,
    maxwell: bool = False,
) -> Cell:
    """The upper hexagons with no Hamiltonian; at the Maxwell point, with no energy either.

    At a fixed k_x the Hamiltonian starts out negative and is brought to zero by raising μ. From
    there the curve on which it vanishes is followed to the μ that was asked for.
    """
    name, ky = model.control, values.get("ky", CRITICAL_KY[orientation])
    first = {**values, "ky": ky, "kx": likely_kx(model.at(values), orientation, ky)}
    first[name] = min(0.0, values[name]) if model is SWIFT_HOHENBERG else values[name]
    start = distorted_cell(model, first, orientation, reach)
    problem, pose = start.problem, selection(orientation, perfect)
    with suppress(NewtonError, StoppedError):
        state = _until_zero(CellCurve(problem), start.state, hamiltonian(problem), model)
        curve = CellCurve(problem, pose)
        state = curve.solve(state)
        if maxwell:
            return start.at_state(_until_zero(curve, state, energy(problem), model))
        engine = Continuation(name, [Bound(name, values[name], REACHED)], 0.1, prefix="cell_")
        heading = {name: np.sign(values[name] - state.values[name]) or 1.0}
        for point in engine.follow(engine.start(curve, state, heading)):
            if point.fold:
                break
            if point.stop:
                return start.at_state(point.state)
    raise NoSolutionError(
        f"no hexagons on the upper branch have a zero Hamiltonian here: try {name} nearer the "
        "snaking region, or ky nearer its critical value"
    )


def _until_zero(curve: CellCurve, state: State, condition: Condition, model: Model) -> State:
    """Follow a curve in the control parameter to where a quantity that damping raises is zero."""
    name, sign = model.control, -np.sign(condition.value(state)) or 1.0
    engine = Continuation(name, max_step=0.03, prefix="cell_")
    for point in islice(
        engine.follow(engine.start(curve, state, {name: sign * model.damping})), 500
    ):
        if sign * condition.value(point.state) > 0:
            zero = CellCurve(
                curve.problem, lambda cell: constrained(curve.pose(cell), name, condition)
            )
            return zero.solve(point.state)
    raise NewtonError("it does not change sign")
