"""End states, problems, guesses, the iterator over a branch, eigenfunctions and PETSc's objects."""

import numpy as np
import pytest
from conftest import SMALL, script
from notebook_models import SPEED, swift_hohenberg, two_scales

import hexhpc
from hexhpc import EndState, Problem
from hexhpc.api.arguments.geometry.lattices import options_of_waves

PARAMETERS = {"mu": 0.1, "nu": 1.6}
HEXAGONS = EndState([(1, 0), (0.5, 0.85), (0.5, -0.85)])
CHECKERBOARD = EndState([(1, 0), (0, 1), (1, 1), (1, -1)], "checkerboard")
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("state", "options"),
    [
        (HEXAGONS, {"pattern": "hexagons", "orientation": 10, "ky": 0.85}),
        (EndState.regular(3, 2, 90), {"pattern": "hexagons", "orientation": 11, "ky": 1}),
        (EndState.regular(3, 2, 10), {"pattern": "hexagons", "angle": 10, "k": 2}),
        (EndState([(1, 0), (-0.5, 0.866)]), {"pattern": "hexagons", "angle": 0, "k": 1}),
        (EndState.regular(2, 1, 45), {"pattern": "squares", "orientation": 11, "ky": 0.5**0.5}),
        (EndState([(-1, 0), (2, 0)]), {"pattern": "stripes", "ky": None}),
        (EndState([(0.8, -0.6)]), {"pattern": "stripes", "ky": 0.6}),
        (CHECKERBOARD, {"pattern": CHECKERBOARD, "ky": 1}),
    ],
)
def test_waves_are_recognised(state, options):
    found = options_of_waves(state)
    assert (found.pop("pattern"), found) == (options.pop("pattern"), pytest.approx(options))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: EndState([1, 0]), "list of wavevectors"),
        (lambda: EndState([(0, 0)]), "must not be zero"),
        (lambda: Problem(None, EndState()), "has to be a pattern"),
        (lambda: Problem(None, EndState([(1, 0), (0.3, 0.9)])), "needs its image"),
        (lambda: Problem(None, EndState([(0, 1)])), "right angles"),
        (lambda: Problem(None, HEXAGONS, EndState([(0.9, 0)])), "one of the waves"),
        (lambda: Problem(None, HEXAGONS, HEXAGONS), "flat, or stripes"),
        (lambda: Problem(None, "hexagons"), "must be a hexhpc.EndState"),
        (lambda: Problem(None, HEXAGONS, **PARAMETERS).solve(orientation=11), "fix its direction"),
        (lambda: Problem(None, HEXAGONS, **PARAMETERS).solve(lambda x, y: [x, y]), "one array"),
        (lambda: Problem(None, HEXAGONS, **PARAMETERS).solve(np.zeros((4, 9))), "a tuple"),
    ],
)
def test_what_cannot_be_posed_is_refused(make, cause):
    with pytest.raises(hexhpc.InputError, match=cause):
        make()


@pytest.fixture(scope="module")
def own_front():
    return Problem(two_scales(2**0.5), CHECKERBOARD).solve(tol=1e-3)


def test_a_lattice_of_the_user_has_its_waves_behind_the_front(own_front):
    x, y = (np.arange(16) * 2 * np.pi / 16 / k for k in (own_front.kx, own_front.ky))
    sizes = np.abs(np.fft.fft2(own_front.u(x - 200, y[:, None]))[:8, :8])
    sizes[0, 0] = 0
    assert {tuple(wave) for wave in np.argwhere(sizes > 0.2 * sizes.max())} == {
        (0, 1),
        (1, 0),
        (1, 1),
    }
    assert (own_front.pattern, own_front.orientation) == ("checkerboard", None)


def test_it_is_continued_from_its_file(own_front, tmp_path):
    own_front.save(tmp_path / "front.h5")
    options = {"model": two_scales(2**0.5), "tol": 1e-3}
    again = hexhpc.front(start=tmp_path / "front.h5", parameters={"mu": 0.032}, **options)
    assert again.pattern == "checkerboard"
    assert 0.9 * own_front.c < again.c < own_front.c


@slow
@pytest.mark.parametrize(
    ("q", "state"),
    [
        (2**0.5, CHECKERBOARD),
        (1.5, EndState([(0, 1.5), (0.6614, 0.75), (-0.6614, 0.75)], "rhombs")),
        (1.3, EndState([(1.3, 0), (0.65, 0.76), (0.65, -0.76)], "rhombs")),
    ],
)
def test_its_front_agrees_with_a_simulation(q, state):
    front = Problem(two_scales(q), state).solve(tol=1e-4)
    strip = hexhpc.simulate_strip(model=two_scales(q), pattern=state)
    assert front.c == pytest.approx(strip.c, abs=front.error["c"] + strip.error["c"])
    assert strip.error["c"] < 0.01 * front.c


@slow
@pytest.mark.parametrize(
    ("ends", "options"),
    [
        ([EndState.regular(3, angle=10)], {"angle": 10}),
        (
            [EndState.regular(3), EndState([(1, 0)])],
            {"orientation": 10, "ahead": "stripes", "kx": 0.5},
        ),
    ],
)
def test_a_problem_is_the_front_of_the_same_options(ends, options):
    parameters = {"mu": -0.1, "nu": 0.8} if len(ends) > 1 else PARAMETERS
    found = Problem(None, *ends, parameters=parameters).solve()
    assert found.c == pytest.approx(hexhpc.front(**parameters, **options).c, abs=2e-5)


def spots(x, y):
    return 0.6 * (np.cos(x) + 2 * np.cos(x / 2) * np.cos(0.85 * y)) * (x < 0)


def test_a_guess_is_a_function_or_an_array(caplog):
    problem, calls = Problem(swift_hohenberg(), HEXAGONS, tol=1e-3), []
    first = problem.solve(lambda x, y: calls.append(x) or spots(x, y))
    x, y = np.linspace(-50, 20, 200), np.linspace(0, 4, 12)
    others = problem.solve((x, y, spots(x, y[:, None]))), problem.solve(first.to_xarray().u)
    assert calls
    assert [front.c for front in (first, *others)] == pytest.approx([SPEED] * 3, abs=1e-3)
    assert not caplog.records


def test_a_useless_guess_is_no_evidence_against_the_front(caplog):
    front = Problem(None, HEXAGONS, **PARAMETERS).solve(lambda x, y: 0 * x, tol=1e-3)
    assert front.c == pytest.approx(SPEED, abs=1e-3)
    assert "the guess leads to no front" in caplog.text


@slow
def test_a_guess_picks_a_stationary_front(caplog):
    options = {"mu": 0.3, "nu": 1.6, "stationary": True, "orientation": 10, "ky": 0.85}
    assert hexhpc.front(
        **options, guess=lambda x, y: 1.3 * spots(x, y) + 0.3 * (x < 0)
    ).kx == pytest.approx(hexhpc.front(**options).kx, abs=2e-5)
    assert not caplog.records


def test_a_front_of_another_equation_is_a_guess_and_no_more(saved_front, caplog):
    def rates(fields, p):
        return [swift_hohenberg().rates(fields, p)[0] - p.quintic * fields[0] ** 5]

    model = hexhpc.Model(rates, parameters={"mu": 0.3, "nu": 1.6, "quintic": 0.01})
    with caplog.at_level("INFO", "hexhpc"):
        found = hexhpc.front(model=model, start=saved_front[0], tol=1e-3)
    assert "only a first guess" in caplog.text
    assert "simulation" not in caplog.text
    cold = hexhpc.front(model=model, parameters={"mu": 0.1}, orientation=10, ky=0.75, tol=1e-3)
    assert found.c == pytest.approx(cold.c, abs=found.error["c"] + cold.error["c"])
    assert abs(found.c - saved_front[0].c) > 5e-3
    with pytest.raises(hexhpc.InputError, match="another model"):
        hexhpc.spectrum(saved_front[0], model=model)


def test_the_iterator_gives_the_points_of_branch_and_stops_with_its_loop(tmp_path):
    whole = hexhpc.branch(**SMALL, vary="mu", to=0.125)
    fronts = hexhpc.follow("mu", 0.125, **SMALL, measures={"twice": lambda front: 2 * front.c})
    next(fronts), next(fronts)
    assert (fronts.result.stop_code, len(fronts.result.points)) == ("paused", 2)
    fronts.result.save(tmp_path / "run")
    assert [front.c for front in fronts] == pytest.approx([p["c"] for p in whole.points[2:]])
    table = fronts.result.to_dataframe()
    assert (fronts.result.stop_code, list(table.twice)) == ("reached", list(2 * table.c))
    resumed = hexhpc.branch(**SMALL, vary="mu", to=0.125, out=tmp_path / "run")
    assert [p["c"] for p in resumed.points] == pytest.approx(list(table.c))
    assert resumed.points[1]["twice"] == table.twice[1]


@slow
def test_the_iterator_passes_folds_and_bifurcations(tmp_path):
    options = {"orientation": 10, "mu": 0.0205, "nu": 0.9, "ky": 0.76, "max_folds": 1}
    fronts = hexhpc.follow("mu", 0, **options, bifurcations=True, measures={"v": lambda f: f.c})
    count, found = len(list(fronts)), fronts.result
    assert count == len(found.points)
    assert [row["type"] for row in found.bifurcations][:1] == ["pitchfork"]
    assert found.front(0, "bifurcations").mu == pytest.approx(0.019219, abs=1e-5)
    assert found.folds[0]["v"] == found.front(0, "folds").c
    found.save(tmp_path / "run")
    assert hexhpc.load(tmp_path / "run").to_dataframe("folds").mu[0] == found.folds[0]["mu"]
    assert hexhpc.branch(start=found, switch=True, to=0.012, max_steps=1).points[0]["angle"] == 0
    assert hexhpc.branch(start=found, fold=True, vary="ky", to=0.761).fold == "mu"


def linearised_residual(front, mode, x, y, t):
    """Of the built-in equation, by central differences, over the size of the mode."""
    h, weights = 0.15, np.array([-1, 16, -30, 16, -1]) / 12
    steps = h * np.arange(-2, 3)

    def operator(f):
        return lambda x, y: f(x, y) + sum(
            w * (f(x + s, y) + f(x, y + s)) for w, s in zip(weights / h**2, steps, strict=True)
        )

    u, v = front.u(x, y, t), mode.u(x, y, t)
    rate = -operator(operator(lambda x, y: mode.u(x, y, t)))(x, y)
    rate += (2 * front.nu * u - 3 * u**2 - front.mu) * v
    change = (mode.u(x, y, t + 1e-4) - mode.u(x, y, t - 1e-4)) / 2e-4
    return np.linalg.norm(change - rate) / np.linalg.norm(v)


@pytest.mark.parametrize(
    ("direction", "tau"),
    [
        ({"orientation": 10, "ky": 0.85}, 0),
        pytest.param({"orientation": 11, "ky": 0.5}, 0.1, marks=slow),
        pytest.param({"angle": 10}, 0, marks=slow),
        pytest.param({"angle": 10}, 0.1, marks=slow),
    ],
)
def test_eigenfunctions_solve_the_linearised_equation(direction, tau, tmp_path):
    front = hexhpc.front(**PARAMETERS, **direction, tol=1e-6)
    hexhpc.spectrum(front, tau=tau, count=1).save(tmp_path / "spectrum.h5")
    spectrum = hexhpc.load(tmp_path / "spectrum.h5")
    x, y = np.random.default_rng(0).uniform([-25, 0], [5, 12], (40, 2)).T
    assert len(spectrum.eigenvalues) > (0 if tau else 2)
    for row in range(min(len(spectrum.eigenvalues), 12)):
        assert linearised_residual(front, spectrum.mode(row), x, y, 2.7) < 0.05
    with pytest.raises(hexhpc.InputError, match="row 99 has no eigenfunction"):
        spectrum.mode(99)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_jacobian_is_the_derivative_of_the_residual_and_serves_a_newton_step(ranks):
    text = """
        from petsc4py import PETSc
        import numpy as np
        import hexhpc

        front = hexhpc.front(orientation=10, mu=0.1, nu=1.6, tol=1e-2)
        with hexhpc.System(front) as system:
            x = system.solution()
            assert system.residual(x).norm() < 1e-5
            assert np.prod(system.shape) + len(system.unknowns) == x.getSize()
            step = x.copy()
            step.scale(1e-4)
            change = (system.residual(x + step) - system.residual(x - step)) * 0.5
            assert (system.jacobian(x) * step - change).norm() < 1e-5 * change.norm()
            ksp = PETSc.KSP().create()
            ksp.setOperators(system.jacobian(x + step))
            ksp.setType("preonly")
            ksp.pc.setType("redundant")
            ksp.solve(system.residual(x + step), change)
            assert abs(system.front(x + step).c - front.c) > 1e-5
            assert abs(system.front(x + step - change).c - front.c) < 1e-7
    """
    script(text, ranks=ranks)
