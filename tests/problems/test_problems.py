from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.parallel.petsc import world
from hexhpc.problems.fronts.collocation import CollocationProblem
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.spec import AHEAD, FLAT, EndSpec, FrontSpec
from hexhpc.problems.preconditioners import two_level
from hexhpc.results.grid import Grid
from hexhpc.solvers.newton import Newton
from hexhpc.solvers.problem import State
from hexhpc.solvers.work import Budget
from hexhpc.studies.cells.relaxation import upper_cell
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.coarse import counted_strip
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.watching import snapshots

VALUES = {"mu": 0.15, "nu": 2.0, "beta": -0.5, "ky": 0.876}
SPEC = FrontSpec(SWIFT_HOHENBERG, EndSpec(HEXAGONS))


@pytest.fixture(scope="module")
def guess():
    strip = counted_strip(Setting.of(SPEC, VALUES))
    snapshot = next(snapshots(strip, VALUES, Budget()))
    return snapshot.guess(world(), SPEC, Grid(70, 8, 10, -25, 15, 4))


def check_jacobian(problem, state):
    v = np.random.default_rng(7).normal(size=state.field.shape)
    ahead, behind = (problem.residual(state.moved(State(v, {}), h)) for h in (1e-6, -1e-6))
    jacobian = problem.linearise(state)
    assert jacobian.apply(v) == pytest.approx((ahead[0] - behind[0]) / 2e-6, rel=1e-6, abs=1e-5)
    rows = [np.vdot(row, v) for row in jacobian.rows]
    assert rows == pytest.approx((ahead[1] - behind[1]) / 2e-6, abs=1e-7)
    return jacobian, v


def test_cell_jacobians():
    cell = upper_cell(SWIFT_HOHENBERG, {**VALUES, "kx": 0.5}, HEXAGONS, HEXAGONS.basis(16, 16))
    state = State(cell.coefficients[:, cell.problem.modes], cell.values)
    jacobian, v = check_jacobian(cell.problem, state)
    assert cell.problem.matrix(state) @ v.ravel() == pytest.approx(jacobian.apply(v).ravel())


def test_front_jacobians_on_both_routes(guess):
    with guess.problem() as problem, closing(CollocationProblem(problem)) as full:
        check_jacobian(problem, guess.state)
        check_jacobian(full, State(full.to_points(guess.core), guess.values))


def test_the_end_states_can_change_places(guess):
    # The mirror image of a front, z → −z and t → −t, has the pattern ahead and the speed −c.
    front = FrontSolver(world(), SPEC).solve(guess.on(Grid(200, 10, 14, -45, 25, 8)))
    spec = FrontSpec(SWIFT_HOHENBERG, behind=FLAT, ahead=EndSpec(HEXAGONS))
    space = spec.space(world(), replace(front.grid, zmin=-25, zmax=45))
    core = front.core[::-1] * np.where(space.basis.sign < 0, -1, 1)
    values = {**front.values, "c": -1.02 * front.values["c"], "kx": front.values["kx"] + 1e-3}
    with (
        closing(FrontProblem(spec, space, {AHEAD: front.cell}, front.cut)) as problem,
        Newton() as newton,
    ):
        problem.anchor(state := State(core, values))
        check_jacobian(problem, state)
        found = newton.solve(problem, state).values
    assert (found["kx"], -found["c"]) == pytest.approx(
        (front.values["kx"], front.values["c"]), abs=1e-7
    )


def test_preconditioner_keeps_krylov_counts_low(guess):
    solver = FrontSolver(world(), SPEC)
    solver.solve(guess.on(Grid(300, 16, 20, -70, 35, 8)))
    assert solver.effort.krylov_iterations < 9 * solver.effort.newton_iterations


def test_a_large_stronger_preconditioner_is_offered_only_if_the_job_has_room(guess, monkeypatch):
    with guess.problem() as problem:
        assert len(problem.linearise(guess.state).stronger) == 3
        monkeypatch.setattr(two_level, "_SPARE_BYTES", -1e9)
        assert len(problem.linearise(guess.state).stronger) == 1
        monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
        assert not problem.linearise(guess.state).stronger


def test_a_shift_along_z_moves_the_interface_and_keeps_the_front(guess):
    solver = FrontSolver(world(), SPEC)
    front = solver.solve(guess.on(Grid(300, 12, 20, -70, 40, 8)))
    moved = front.on(front.grid, shift=5.0)
    assert moved.interface() == pytest.approx(front.interface() - 5, abs=front.grid.dz)
    assert np.abs(solver.solve(moved).core - moved.core).max() < 1e-3


def test_other_solutions_are_not_taken_for_the_front(guess):
    basis, solver = guess.space.basis, FrontSolver(world(), SPEC)
    assert solver.flaw(guess) is None
    assert "⟨10⟩" in solver.posing(behind=EndSpec(HEXAGONS.transposed)).flaw(guess)
    assert "stripes parallel" in HEXAGONS.recognised(basis, guess.cell * (basis.labels[:, 0] == 0))
    assert "uniform" in solver.flaw(replace(guess, cell=0 * guess.cell))
    assert "advance" in solver.flaw(replace(guess, values={**guess.values, "c": -0.1}))
    assert solver.flaw(replace(guess, core=guess.core - guess.whole())) is not None
