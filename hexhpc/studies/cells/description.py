"""What is reported of one cell: its energy, its Hamiltonian, its stability, and their errors."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from hexhpc.problems.bloch import coperiodic_rates
from hexhpc.problems.cell import Cell
from hexhpc.problems.energy import energy, hamiltonian
from hexhpc.studies.cells.curve import FINE

#: What Newton's method leaves in a cell's scalars, and the least growth rate that is believed.
_ERROR_FLOOR, _NEUTRAL_RATE = 1e-11, 1e-9


def described(
    find: Callable[[float], Cell], solved: Collection[str], at_fold: bool
) -> tuple[Cell, dict[str, Any]]:
    """The cell on the finer of two bases, and its facts, whose errors are the two's differences.

    `find` solves for it with the modes up to a given wavenumber; `solved` names its unknowns.
    """
    coarse, fine = find(FINE), find(1.3 * FINE)
    facts = _facts(fine)
    before, after = {**coarse.values, **_facts(coarse)}, {**fine.values, **facts}
    error = {
        name: abs(value - before[name]) + _ERROR_FLOOR
        for name, value in after.items()
        if value is not None and name in (*solved, "hamiltonian", "energy", "growth")
    }
    undecided = at_fold or abs(facts["growth"]) < error.get("growth", 0) + _NEUTRAL_RATE
    return fine, {**facts, "stable": None if undecided else facts["growth"] < 0, "error": error}


def _facts(cell: Cell) -> dict[str, Any]:
    problem, state = cell.problem, cell.state
    facts: dict[str, Any] = {k: cell.values[k] for k in ("kx", "ky")}
    facts |= {"hamiltonian": None, "energy": None}
    if problem.model.at(cell.values).variational:
        facts["hamiltonian"] = hamiltonian(problem).value(state) * 2 * np.pi / cell.values["ky"]
        facts["energy"] = energy(problem).value(state)
    return facts | {"growth": max(coperiodic_rates(problem, state).values())}
