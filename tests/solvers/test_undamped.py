import numpy as np
import pytest

from hexhpc.parallel.petsc import MPI
from hexhpc.solvers import undamped
from hexhpc.solvers.newton import Newton, StagnationError
from hexhpc.solvers.problem import DIFFERENCE, Inverse, Jacobian, State


class Valley:
    """y = x² holds firmly, and x² = p only weakly."""

    comm, unknowns, noise, difference = MPI.COMM_SELF, (), 1e-15, DIFFERENCE
    WEAK = 1e-4

    def residual(self, state):
        x, y = state.field
        return np.array([y - x**2, self.WEAK * (x**2 - state.values["p"])]), np.zeros(0)

    def linearise(self, state):
        matrix = np.array([[-2 * state.field[0], 1], [2 * self.WEAK * state.field[0], 0]])
        inverse = Inverse(lambda r: np.linalg.solve(matrix, r))
        return Jacobian(matrix.__matmul__, [], lambda: inverse, exact=True)


@pytest.mark.parametrize("x", [0.92, 1.1, -1.1])
def test_full_steps_follow_a_valley_to_the_nearest_root(x):
    guess = State(np.array([x, x**2]), {"p": 1.0})
    with Newton() as newton:
        with pytest.raises(StagnationError):
            newton.solve(Valley(), guess, 1e-12)
        found = undamped.solve(newton, Valley(), guess, 1e-12)
    assert found.field == pytest.approx([np.sign(x), 1], abs=1e-8)


def test_a_valley_without_a_root_is_still_a_failure():
    with Newton() as newton, pytest.raises(StagnationError):
        undamped.solve(newton, Valley(), State(np.array([0.3, 0.09]), {"p": -0.01}), 1e-12)
