"""The engine on curves that are known in closed form, with the faults it must not have."""

from contextlib import nullcontext
from itertools import islice

import numpy as np
import pytest

from hexhpc.parallel.petsc import MPI
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Curve, Stop, StoppedError
from hexhpc.solvers.fold import FoldProblem, join
from hexhpc.solvers.newton import Newton
from hexhpc.solvers.problem import DIFFERENCE, Inverse, Jacobian, State


class Zeros(Curve):
    """f(x, p, q) = 0 for one number x."""

    comm, unknowns, noise, difference = MPI.COMM_SELF, (), 1e-13, DIFFERENCE

    def __init__(self, f):
        self.f = f

    def anchored(self, state):
        return nullcontext(self)

    def landmarks(self, state):
        return {**state.values, "x": state.field[0]}

    def residual(self, state):
        return self.f(state.field, **state.values), np.zeros(0)

    def linearise(self, state):
        slope = self.f(state.field + 1e-30j, **state.values).imag / 1e-30
        return Jacobian(lambda v: slope * v, [], lambda: Inverse(lambda r: r / (slope - 1e-4)))


def follow(f, x, p, to, step):
    engine = Continuation("p", [Bound("p", to, Stop("reached", ""))], step)
    first = engine.start(Zeros(f), State(np.array([x]), {"p": p}), {"p": np.sign(to - p)})
    points = [first, *islice(engine.follow(first), 2000)]
    x, p = np.array([(point.state.field[0], point.state.values["p"]) for point in points]).T
    return x, p, [point.fold.state for point in points if point.fold], points[-1].stop


@pytest.mark.parametrize("step", [0.05, 0.4, 5.0])
def test_goes_round_both_folds_never_retraces_and_ends_on_its_bound(step):
    x, p, folds, stop = follow(lambda x, p: x**3 - x - p, -2.0, -6.0, 3.3, step)
    assert (stop.code, p[-1], p.max()) == ("reached", 3.3, 3.3)
    assert (np.diff(x) > 0).all()
    exact = np.array([[-1, 2 / 3], [1, -2 / 3]]) / np.sqrt(3)
    assert np.array([(s.field[0], s.values["p"]) for s in folds]) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("to", [-1.0, 1.0])
def test_sets_out_towards_its_target(to):
    _, p, _, _ = follow(lambda x, p: x + 5 * p, 0.0, 0.0, to, 0.5)
    assert (np.diff(p) * to > 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_long_step_does_not_jump_to_a_neighbouring_branch(seed):
    rng = np.random.default_rng(seed)
    gap, k = rng.uniform(0.05, 0.3), rng.uniform(1, 3)
    x, p, _, _ = follow(lambda x, p: np.sin(np.pi * (x - np.sin(k * p)) / gap), 0.0, 0.0, 6.0, 3.0)
    assert x == pytest.approx(np.sin(k * p), abs=1e-8)


def test_a_bound_just_short_of_a_fold_is_not_passed():
    _, p, folds, _ = follow(lambda x, p: x * x + p, 1.0, -1.0, -1e-5, 0.5)
    assert (p[-1], folds) == (-1e-5, [])


def test_a_closed_curve_is_followed_once():
    x, p, folds, stop = follow(lambda x, p: x * x + 4 * p * p - 1, 0.8, 0.3, 9.0, 0.3)
    assert (stop.code, len(folds)) == ("closed", 2)
    assert np.ptp(np.unwrap(np.arctan2(2 * p, x))) == pytest.approx(2 * np.pi)


def test_a_curve_that_turns_to_nan_ends_with_a_reason():
    with pytest.raises(StoppedError, match=r"no step is short enough at p = 0\.99.*Newton"):
        follow(lambda x, p: x - p + 0 * np.sqrt(1 - np.real(p)), 0.0, 0.0, 2.0, 0.3)


def test_the_fold_problem_finds_the_cusps_discriminant():
    base = Zeros(lambda x, p, q: x**3 - q * x - p)
    guess = join(State(np.array([0.9]), {"p": -1.0, "q": 2.0}), State(np.ones(1), {}), "p")
    with Newton() as newton:
        found = newton.solve(FoldProblem(base, "p", guess), guess, 1e-13)
    assert 27 * found.values["p"] ** 2 == pytest.approx(4 * 2.0**3, abs=1e-9)
