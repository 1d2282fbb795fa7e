from dataclasses import replace

import numpy as np
import pytest

from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.parallel.petsc import world
from hexhpc.problems.collocation import FullFrontProblem
from hexhpc.results.grid import Grid
from hexhpc.solvers.problem import State
from hexhpc.studies.cells.relaxation import pattern, upper_cell
from hexhpc.studies.fronts.solver import Finder
from hexhpc.studies.guesses.simulated import sightings

VALUES = {"mu": 0.15, "nu": 2.0, "beta": -0.5, "ky": 0.876}


@pytest.fixture(scope="module")
def guess():
    return next(sightings(SWIFT_HOHENBERG, VALUES, 10)).profile(
        world(), Grid(70, 8, 10, -25, 15, 4)
    )


def check_jacobian(problem, state):
    v = np.random.default_rng(7).normal(size=state.field.shape)
    ahead, behind = (problem.residual(state.moved(State(v, {}), h)) for h in (1e-6, -1e-6))
    jacobian = problem.linearise(state)
    assert jacobian.apply(v) == pytest.approx((ahead[0] - behind[0]) / 2e-6, rel=1e-6, abs=1e-5)
    rows = [np.vdot(row, v) for row in jacobian.rows]
    assert rows == pytest.approx((ahead[1] - behind[1]) / 2e-6, abs=1e-7)
    return jacobian, v


def test_cell_jacobians():
    cell = upper_cell(SWIFT_HOHENBERG, {**VALUES, "kx": 0.5}, 10, Basis(16, 16))
    state = State(cell.coefficients[:, cell.problem.modes], cell.values)
    jacobian, v = check_jacobian(cell.problem, state)
    assert cell.problem.matrix(state) @ v.ravel() == pytest.approx(jacobian.apply(v).ravel())


def test_front_jacobians_on_both_routes(guess):
    with guess.problem() as problem:
        check_jacobian(problem, guess.state)
        full = FullFrontProblem(problem)
        check_jacobian(full, State(full.to_points(guess.core), guess.values))
        full.close()


def test_preconditioner_keeps_krylov_counts_low(guess):
    finder = Finder(world(), SWIFT_HOHENBERG, 10)
    finder.solve(guess.on(Grid(300, 16, 20, -70, 35, 8)))
    assert finder.effort.krylov_iterations < 9 * finder.effort.newton_iterations


def test_a_shift_along_z_moves_the_interface_and_keeps_the_front(guess):
    finder = Finder(world(), SWIFT_HOHENBERG, 10)
    front = finder.solve(guess.on(Grid(300, 12, 20, -70, 40, 8)))
    moved = front.on(front.grid, shift=5.0)
    assert moved.interface() == pytest.approx(front.interface() - 5, abs=front.grid.dz)
    assert np.abs(finder.solve(moved).core - moved.core).max() < 1e-3


def test_other_solutions_are_not_taken_for_the_front(guess):
    basis, finder = guess.basis, Finder(world(), SWIFT_HOHENBERG, 10)
    assert finder.flaw(guess) is None
    assert "⟨10⟩" in replace(finder, orientation=11).flaw(guess)
    assert pattern(basis, guess.cell * (basis.n == 0)) == "stripes"
    assert "uniform" in finder.flaw(replace(guess, cell=0 * guess.cell))
    assert "advance" in finder.flaw(replace(guess, values={**guess.values, "c": -0.1}))
    assert finder.flaw(replace(guess, core=guess.core - guess.whole())) is not None
