"""The next grid to try, from the error that each of a grid's five directions leaves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.grid import Grid
from hexhpc.studies.resolution.grids import cut_back, enlarged
from hexhpc.studies.resolution.truncation import digits_above_rounding, rounding

#: A direction is enlarged if it has more than its fifth of the tolerance. The aim is well below
#: that, so that one refinement is usually enough.
FAIR_SHARE, _AIMED_SHARE = 0.2, 0.12
#: A refinement that aims at less than this gain is not worth its solves.
_LEAST_DIGITS = 0.5
#: A direction with less than this share is cut back, which costs it under two digits.
_SPARE_SHARE = 2e-3


@dataclass(frozen=True)
class ErrorShares:
    """The `shares` of the error `aim` that the directions use. The user has `fixed` some."""

    aim: float
    shares: Mapping[str, float]
    fixed: frozenset[str]

    def finer(self, solution: Solution, stuck: set[str]) -> tuple[Grid, list[str]]:
        """A grid to meet the aim, and the directions that it enlarges. The `stuck` ones stay."""
        grid, shares = solution.grid, self.shares
        in_z = digits_above_rounding(solution, shares["nz"] * self.aim)
        kept = self.fixed | stuck | ({"nz"} if in_z < _LEAST_DIGITS / 2 else set())
        # There is no use in going far below an error that rounding or the user's choices leave.
        lasting = sum(shares[direction] for direction in kept)
        least = max(FAIR_SHARE, 0.1 * lasting, rounding(solution) / self.aim)
        # With a fixed number of nodes, a longer interval also means a coarser step.
        at_ends = max(least, shares["nz"]) if "nz" in self.fixed else least
        moved = [
            direction
            for direction, share in shares.items()
            if direction not in kept and share > (at_ends if "z" in direction else least)
        ]
        new = grid
        for direction in moved:
            digits = np.log10(shares[direction] / (_AIMED_SHARE / FAIR_SHARE * least))
            most = min(3, in_z) if direction == "nz" else 1.5
            new = enlarged(new, direction, float(max(min(digits, most), _LEAST_DIGITS)))
        return replace(new, **{name: getattr(grid, name) for name in self.fixed}), moved

    def leaner(self, grid: Grid, usual: Grid) -> Grid:
        """The grid, cut back towards the usual one wherever it has become far finer than needed."""
        spare = {d for d, share in self.shares.items() if share < _SPARE_SHARE} - self.fixed
        new = cut_back(grid, usual, spare)
        return replace(new, nz=grid.nz) if "nz" in self.fixed else new
