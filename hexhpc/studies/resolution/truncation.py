"""What a grid leaves out of a front, as the front itself shows it.

A *truncation error* is the size of the field at the edge of what the grid holds, over the size of
the cell: in the highest modes, or next to a boundary. It falls with the error of k_x and c but,
unlike a change in those, never vanishes by chance. So it tells whether an estimate is in the
asymptotic range.
"""

from typing import NamedTuple

import numpy as np

from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.studies.resolution.grids import directions, enlarged

#: The boundary forces the core to zero, so its size is read over this length behind and ahead.
_LENGTH_BEHIND, _LENGTH_AHEAD = 12.0, 6.0
#: Without an estimate, a truncation error over its divisor has to be this large for a warning.
_VISIBLE_ERROR = 1e-3
_DIVISORS = {"nz": 1, "ny": 10, "nt": 20, "zmin": 10, "zmax": 5}
#: The bound on rounding has a margin, which a front slower than this uses up.
_SENSITIVE_BELOW = 0.1
#: Rounding usually leaves this share of its bound.
_USUAL_ROUNDING = 0.15
TROUBLE = {
    "nz": "the step in z is too coarse (raise --nz)",
    "ny": "the modes in y are unresolved (raise --ny)",
    "nt": "the modes in t are unresolved (raise --nt)",
    "zmin": "the core has not decayed at the left end (lower --zmin)",
    "zmax": "the core has not decayed at the right end (raise --zmax)",
}


class Truncation(NamedTuple):
    """The `size` of what a grid cuts off, and the `error` in k_x and c that this can cause."""

    size: float
    error: float


def truncation(solution: Solution, direction: str) -> Truncation:
    """In one direction of the grid. Collective.

    The laws for the error are upper envelopes of random Swift-Hohenberg fronts. They only guard
    against a check that changes nothing by chance; the error itself is always measured.
    """
    grid, c = solution.grid, solution.laying_speed
    if direction == "nz":  # the differences converge at their order, so no guard is needed
        size, error = (0.55 * grid.dz * solution.spec.model.units.detail) ** grid.order, 0.0
    elif direction == "ny":
        # The error is the energy of the highest mode: its square, times its damping.
        n = np.abs(solution.space.basis.labels[:, 0])
        size = solution.sizes(solution.whole() * (n == n.max())).max()
        k = np.array(solution.waves().along.max())
        damping = abs(solution.spec.model.at(solution.values).growth_rate(0.0, along=k))
        error = 0.3 * max(damping, 10) * size**2
    elif direction == "nt":
        # A slow front is in balance, which any error tips.
        size = _highest_in_t(solution)
        error = 0.3 / max(c, 0.01) * size**2
    elif direction == "zmin":
        # The wake carries an error away, and only phase diffusion brings any back.
        size = solution.sizes(solution.core)[grid.z < grid.zmin + _LENGTH_BEHIND].max()
        error = 0.02 * size * np.exp(c * grid.zmin / 8)
    else:
        size = _at_boundary_ahead(solution)
        error = size**1.5
    return broadcast(solution.space.comm, Truncation(float(size), float(error)))


def _at_boundary_ahead(solution: Solution) -> float:
    """The size of the core there, with the weight of the equation, by which its error grows."""
    space = solution.space
    held = np.ones(space.basis.size, bool)
    if solution.spec.edge and solution.spec.edge.unknowns:
        held[solution.leading_waves.indices] = False
    scale = np.where(held, solution.spec.weight(solution.values, space.z, space.basis), 1)
    z = solution.grid.z
    return float(solution.sizes(scale * solution.core)[z > z[-1] - _LENGTH_AHEAD].max())


def _highest_in_t(solution: Solution) -> float:
    """Return the relative size of the highest modes in t, in the core or in the cell.

    They span a critical wavenumber, because the spectrum has peaks and troughs.
    """
    own, in_cell = solution.space.basis, solution.cell_problem.basis
    of_core, of_cell = (basis.distances(basis.labels)[:, -1] for basis in (own, in_cell))
    lowest = of_cell.max() + 1 - max(2, round(1 / solution.wavenumber))
    cell = (solution.cell * (of_cell >= lowest)) ** 2 @ in_cell.weight
    core = solution.sizes(solution.whole() * (of_core >= lowest)).max()
    return float(max(core, np.sqrt(cell.sum() / solution.cell_square)))


def rounding(solution: Solution) -> float:
    """The error that rounding leaves: that of the differences' weights acts like some damping.

    The slower a front is, the more a damping changes its speed.
    """
    linear, c = solution.spec.model.at(solution.values).linear, solution.laying_speed
    frame = MovingFrame(linear, solution.grid, solution.waves(), 0.0)
    return broadcast(
        solution.space.comm, frame.rounding * max(1.0, _SENSITIVE_BELOW / c if c else 0)
    )


def digits_above_rounding(solution: Solution, error: float) -> float:
    """What a shorter step in z can gain on its present `error`, before rounding is the larger.

    With the step shortened by r, the error falls by r^order and rounding grows by r^q, where q is
    the order of the equation. The two meet where r^(order + q) is their present ratio. The rounding
    that counts is the check's, whose step is shorter still. Collective.
    """
    grid, q = solution.grid, solution.spec.model.at(solution.values).linear.order
    in_check = _USUAL_ROUNDING * rounding(solution) * (grid.dz / enlarged(grid, "nz").dz) ** q
    return float(np.log10(max(error / in_check, 1.0)) / (1 + q / grid.order))


def symptoms(solution: Solution) -> list[str]:
    """Warnings from the truncation errors alone, with no estimate.

    A size overstates the error that it causes in k_x and c, for which each divisor allows.
    """
    return [
        TROUBLE[name]
        for name in directions(solution.spec)
        if truncation(solution, name).size / _DIVISORS[name] > _VISIBLE_ERROR
    ]
