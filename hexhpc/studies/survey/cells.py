"""The branch of the regular pattern, and where it is stable."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from hexhpc.parallel import heartbeat
from hexhpc.problems.bloch import BlochOperator, coperiodic_rates
from hexhpc.problems.cell import Cell
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.cells.curve import CellCurve
from hexhpc.studies.cells.existence import Bistability

#: How far the branch is followed past onset, in widths of the bistable range.
_PAST_ONSET = 0.5
_MOST_STEPS = 120
#: Cells whose stability is computed, and bisections between two of them that differ.
_SAMPLES, _BISECTIONS = 9, 5


@dataclass(frozen=True)
class RegularBranch:
    """From onset round the fold: the control parameter, and the first component's root mean square.

    `stable` has the ends of the longest stable stretch, if there is one.
    """

    control: NDArray
    amplitude: NDArray
    stable: tuple[float, float] | None


def regular_branch(found: Bistability) -> RegularBranch:
    fold, name = found.fold.cell, found.midway.problem.model.control
    lower = found.fold.side(False, found.at(0.02), _MOST_STEPS)
    upper = found.fold.side(True, found.at(-_PAST_ONSET), _MOST_STEPS)
    cells, weight = [*lower[::-1], fold, *upper], fold.problem.basis.weight
    return RegularBranch(
        np.array([cell.values[name] for cell in cells]),
        np.sqrt([cell.coefficients[0] ** 2 @ weight for cell in cells]),
        _stable_range(fold, upper, name) if upper else None,
    )


def is_stable(cell: Cell) -> bool:
    """Whether a cell is stable to co-periodic disturbances and to long waves along both axes."""
    heartbeat.beat("the stability of the %s", cell.problem.pattern.name)
    if max(coperiodic_rates(cell.problem, cell.state).values()) > 0:
        return False
    return max(BlochOperator(cell.problem, cell.state).phase_diffusion().values()) < 0


def _stable_range(fold: Cell, upper: list[Cell], name: str) -> tuple[float, float] | None:
    picks = np.unique(np.linspace(0, len(upper) - 1, _SAMPLES).round().astype(int))
    # The fold is neutral, so it is no stable cell but it may be the end of them.
    samples = [(fold, False), *((upper[k], is_stable(upper[k])) for k in picks)]
    runs = [
        list(run) for stable, run in groupby(range(len(samples)), lambda k: samples[k][1]) if stable
    ]
    if not runs:
        return None
    run = max(runs, key=len)
    first, last = samples[run[0]][0], samples[run[-1]][0]
    start = fold.values[name] if run[0] == 1 else _boundary(first, samples[run[0] - 1][0], name)
    if run[-1] == len(samples) - 1:
        return start, last.values[name]
    return start, _boundary(last, samples[run[-1] + 1][0], name)


def _boundary(stable: Cell, unstable: Cell, name: str) -> float:
    curve = CellCurve(stable.problem)
    for _ in range(_BISECTIONS):
        guess = stable.state.scaled(0.5).moved(unstable.state, 0.5)
        try:
            middle = stable.at_state(curve.solve(guess))
        except NewtonError:
            break
        stable, unstable = (middle, unstable) if is_stable(middle) else (stable, middle)
    return (stable.values[name] + unstable.values[name]) / 2
