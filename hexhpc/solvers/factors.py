"""The factors behind a preconditioner: how long they are kept, and how strong they have to be."""

from hexhpc.solvers.effort import SLOW_LINEAR_SOLVE, Effort
from hexhpc.solvers.problem import Inverse, Jacobian, State


class Factors:
    """An approximate inverse of the Jacobian, which serves many steps of Newton's method.

    A problem offers ways to factorise, each stronger and costlier than the one before. The one in
    use is `effort.strength`, so that later solves with the same `effort` start with it.
    """

    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self._inverse: Inverse | None = None
        self._strongest = 0

    def inverse(self, jacobian: Jacobian, state: State) -> Inverse:
        """Return the kept preconditioner if it still serves, or else a new one."""
        if self._inverse is None or jacobian.exact or self._inverse.outdated(state.values):
            self.forget()
            ways = jacobian.factorise, *jacobian.stronger
            self._strongest = len(ways) - 1
            self._inverse = ways[min(self._effort.strength, self._strongest)]()
        return self._inverse

    @property
    def latest(self) -> Inverse | None:
        return self._inverse

    def forget(self) -> None:
        """Drop the factors for good."""
        if self._inverse is not None:
            self._inverse.wear.is_worn_out = True
        self.close()

    def close(self) -> None:
        """Release the factors. The problem may offer them to a later solve."""
        if self._inverse is not None:
            self._inverse.close()
        self._inverse = None

    @property
    def _are_inherited(self) -> bool:
        return self._inverse is not None and self._inverse.is_inherited

    @property
    def can_be_stronger(self) -> bool:
        return self._are_inherited or self._effort.strength < self._strongest

    def strengthen(self) -> bool:
        """Move on to new factors if these were inherited, or else to any stronger ones."""
        if not self.can_be_stronger:
            return False
        self._effort.strength += not self._are_inherited
        self.forget()
        return True

    def review(self, iterations: int, rate: float) -> None:
        """Drop the factors once Krylov iterations gain much less than when they were new.

        The `rate` is in iterations for each digit. New factors cost about as much as a solve, so
        they pay once it has risen by 30%, and by more than its own scatter.
        """
        if self._inverse is None:
            return
        if (wear := self._inverse.wear).fresh_rate is None:
            wear.fresh_rate = rate
            if iterations > SLOW_LINEAR_SOLVE:
                self.strengthen()
        elif rate > 1.3 * wear.fresh_rate + 0.5:
            self.forget()
