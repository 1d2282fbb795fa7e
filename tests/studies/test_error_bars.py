"""An error bar is a bound, or there is none."""

import json

import pytest
from conftest import PUBLISHED, ROOT, execute, python

import hexhpc
from hexhpc.solvers.newton import LinearSolveError, NewtonError
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.resolution import accuracy

CASE = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75}
SLOWING = {"orientation": 10, "mu": 0.22, "nu": 1.6, "ky": 0.8}
slow = pytest.mark.slow


def assert_within(found, error, fine):
    for name in "c", "kx":
        assert abs(found[name] - getattr(fine, name)) + fine.error[name] <= error[name]


@pytest.mark.parametrize("tol", [1e-1, 1e-2, 1e-3])
@pytest.mark.parametrize("mu", [0.255, pytest.param(0.2650418, marks=slow)])
def test_a_loose_tolerance_bounds_the_error_of_a_slow_front(mu, tol):
    rough = hexhpc.front(**SLOWING | {"mu": mu}, tol=tol)
    fine = hexhpc.front(start=rough, tol=min(rough.error.values()) / 20)
    assert_within(rough.summary(), rough.error, fine)


@slow
def test_a_slowing_branch_keeps_its_bars_and_ends_on_its_least_speed(tmp_path):
    branch = hexhpc.branch(**SLOWING, vary="mu", to=0.5, tol=1e-3, out=tmp_path / "run")
    assert (branch.stop_code, branch.points[-1]["c"]) == ("slow", 0.02)
    assert all(point["c"] > 0.02 for point in branch.points[:-1])
    for point in branch.points[-5::2]:
        fine = hexhpc.front(start=tmp_path / "run" / point["file"], tol=2e-6)
        assert_within(point, point["error"], fine)
    # From a long simulation, to 1e-6.
    there = hexhpc.front(start=fine, mu=0.2650418, tol=1e-3)
    assert abs(there.c - 0.020182) <= there.error["c"] + 1e-6
    assert abs(there.kx - 0.499649) <= there.error["kx"] + 1e-6


@slow
@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_the_bars_of_a_fold_and_of_the_points_beside_it(tol, tmp_path):
    case = CASE | {"mu": 0.075, "ky": 0.72, "vary": "mu", "to": 0, "max_folds": 1}
    branch = hexhpc.branch(**case, tol=tol, out=tmp_path / "run")
    (fold,), last = branch.folds, branch.points[-2]
    start = tmp_path / "run" / last["file"]
    (exact,) = hexhpc.branch(start=start, vary="mu", to=0, max_folds=1, tol=2e-7).folds
    for name in "mu", "c", "kx":
        assert abs(fold[name] - exact[name]) + exact["error"][name] <= fold["error"][name]
    assert_within(last, last["error"], hexhpc.front(start=start, tol=1e-7))


@pytest.mark.slow
def test_the_bar_of_an_equation_of_eighth_order():
    model = PUBLISHED / "lifshitz_petrich.py"
    rough = hexhpc.front(model=model, orientation=10, tol=1e-2)
    assert_within(rough.summary(), rough.error, hexhpc.front(model=model, start=rough, tol=1e-5))


@pytest.mark.slow
def test_a_grid_outside_the_asymptotic_range_gets_no_bar():
    front = hexhpc.front(**SLOWING | {"mu": 0.26}, nt=8, tol=1e-3)
    assert front.error is None
    assert "no error bar" in front.warnings[-1]
    assert "modes in t" in front.warnings[-1]


@pytest.mark.parametrize("solves", [1, 2])
def test_a_failed_linear_solve_spares_a_front_that_a_finer_grid_has_borne_out(solves, monkeypatch):
    exact, solve, grids = hexhpc.front(**CASE, tol=1e-3), FrontSolver.solve, set()

    def limited(self, guess, tolerance=0.0):
        grids.add(guess.grid.nz)
        if len(grids) > solves:
            raise LinearSolveError("diverged linear solve")
        return solve(self, guess, tolerance)

    monkeypatch.setattr(FrontSolver, "solve", limited)
    monkeypatch.setattr(accuracy, "_DECAYED", 0.0)  # so that no probe is good enough
    monkeypatch.setattr(accuracy, "_HARMLESS_SHARE", 0.0)
    if solves == 1:
        with pytest.raises(hexhpc.NoSolutionError, match="not on a finer one"):
            hexhpc.front(**CASE, ny=14)
    else:
        front = hexhpc.front(**CASE)
        assert front.c == pytest.approx(exact.c, abs=1e-3)
        assert front.error is None
        assert "does not converge on the finer grid" in front.warnings[0]


def test_a_solver_that_fails_on_a_fine_grid_leaves_the_last_bar(monkeypatch):
    solve = FrontSolver.solve

    def limited(solver, guess, tolerance=0.0):
        if guess.grid.dz < 0.26:
            raise NewtonError("diverged")
        return solve(solver, guess, tolerance)

    fine = hexhpc.front(**CASE, tol=1e-8)
    monkeypatch.setattr(FrontSolver, "solve", limited)
    front = hexhpc.front(**CASE, tol=1e-9)
    assert "does not converge on the finer grid" in front.warnings[0]
    assert_within(front.summary(), front.error, fine)


@slow
def test_a_tolerance_below_rounding_gets_a_larger_bar_and_no_refusal():
    case = {"model": PUBLISHED / "lifshitz_petrich.py", "parameters": {"eps": -0.03533173}}
    front = hexhpc.front(**case, orientation=11, ky=0.5803, tol=1e-7)
    assert "limit of rounding" in front.warnings[0]
    # The bar is made of rounding, and scatters from 2e-5 to 5e-5 as k_y changes in its last digit.
    assert front.error["c"] < 6e-5
    assert abs(front.c - 0.0908152) < front.error["c"]
    rough = hexhpc.front(**case, start=front, nz=round(0.6 * front.grid.nz), tol=1e-3)
    assert_within(rough.summary(), rough.error, front)


@slow
def test_sixty_random_cases(tmp_path):
    words = python(ROOT / "drivers" / "sweep", 60, ranks=2)
    done = execute(words, timeout=3600, env={"HEXHPC_OUT": str(tmp_path)})
    assert done.returncode == 0, done.stdout + done.stderr
    counts = json.loads(done.stdout.splitlines()[-1])
    assert counts["answered"] >= 20
    assert counts["refused"] >= 10
