"""What is reported of one cell: its energy, its Hamiltonian, its stability, and their errors."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from hexhpc.problems.bloch import coperiodic_rates
from hexhpc.problems.cell import Cell
from hexhpc.problems.energy import energy, hamiltonian
from hexhpc.studies.cells.balloon import motion
from hexhpc.studies.cells.curve import FINE

#: What Newton's method leaves in a cell's scalars, and the least growth rate that is believed.
_ERROR_FLOOR, _NEUTRAL_RATE = 1e-11, 1e-9
#: What the differences in a group velocity leave.
_ERROR_OF_SLOPES = 1e-7
#: What is measured of a cell, besides its scalars.
_MEASURES = "hamiltonian", "energy", "growth"
_OF_MOTION = "frequency", "group_velocity", "second_group_velocity"


def on_two_bases(
    find: Callable[[float], Cell], measure: Callable[[Cell], Mapping[str, float | None]]
) -> tuple[Cell, dict[str, Any], dict[str, float]]:
    """Solve for a cell on two bases; return the finer, its measurements, and their errors.

    `find` solves for the cell with the modes up to a given wavenumber.
    """
    before, after = measure(find(FINE)), dict(measure(fine := find(1.3 * FINE)))
    error = {
        name: abs(value - other) + _ERROR_FLOOR
        for name, value in after.items()
        if value is not None and (other := before[name]) is not None
    }
    return fine, after, error


def described(
    find: Callable[[float], Cell], solved: Collection[str], at_fold: bool
) -> tuple[Cell, dict[str, Any]]:
    """Return the cell of `on_two_bases` and its facts with errors. `solved` names its unknowns."""
    fine, measured, errors = on_two_bases(find, lambda cell: {**cell.values, **_facts(cell)})
    facts = {name: measured[name] for name in (*fine.problem.pattern.critical, *_MEASURES)}
    facts |= {name: measured[name] for name in _OF_MOTION if name in measured}
    solved = (*solved, *fine.problem.unknowns, *_OF_MOTION * fine.problem.moves)
    error = {name: size for name, size in errors.items() if name in (*solved, *_MEASURES)}
    for name in error.keys() & _OF_MOTION[1:]:
        error[name] += _ERROR_OF_SLOPES
    undecided = at_fold or abs(facts["growth"]) < error.get("growth", 0) + _NEUTRAL_RATE
    return fine, {**facts, "stable": None if undecided else facts["growth"] < 0, "error": error}


def _facts(cell: Cell) -> dict[str, Any]:
    problem, state = cell.problem, cell.state
    facts: dict[str, Any] = dict.fromkeys(_MEASURES)
    if problem.model.at(cell.values).variational:
        if ky := cell.values.get("ky"):
            facts["hamiltonian"] = hamiltonian(problem).value(state) * 2 * problem.pattern.width(ky)
        facts["energy"] = energy(problem).value(state)
    facts |= {} if problem.model.in_space else motion(cell)
    return facts | {"growth": max(coperiodic_rates(problem, state).values())}
