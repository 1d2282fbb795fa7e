"""A count of the work that this process has done, and budgets that are measured in it.

Work is counted from time steps and Newton steps, and never from a clock, so a search ends at the
same place on any machine and under any load. Krylov iterations are left out, as their number
changes with the ranks. One unit is about what one core does in a second.
"""

from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm

#: The count is a whole number, so that its differences are exact. This many make one unit.
_UNIT = 10_000_000
#: What a step costs for each unknown, and as how many further unknowns its overhead counts.
_TIME_STEP, _NEWTON_STEP = (1, 1_000), (16, 1_000)

_done = 0


def _count(steps: int, unknowns: int, components: int, cost: tuple[int, int]) -> None:
    """Add work to the count. Each unknown of a system costs more, as its components are coupled."""
    global _done
    _done += steps * cost[0] * (unknowns * (1 + components) // 2 + cost[1])


def count_time_steps(steps: int, unknowns: int, components: int) -> None:
    _count(steps, unknowns, components, _TIME_STEP)


def count_newton_steps(steps: int, unknowns: int, components: int) -> None:
    """Count the work of Newton steps with so many `unknowns` on all ranks together."""
    _count(steps, unknowns, components, _NEWTON_STEP)


class Budget:
    """The work that a search may do, from now on, before it gives up."""

    def __init__(self, units: float = float("inf")) -> None:
        self._start, self._units = _done, units

    @property
    def left(self) -> float:
        """The work that is left, by this rank's count."""
        return max(self._units - (_done - self._start) / _UNIT, 0.0)

    def share(self, fraction: float) -> "Budget":
        """A part of what is left, for one stage of a search, so that others get their turn."""
        return Budget(fraction * self.left)

    def exhausted(self, comm: Comm) -> bool:
        """Return whether the budget is spent, by the count of rank 0, which simulates.

        Collective.
        """
        return broadcast(comm, not self.left)
