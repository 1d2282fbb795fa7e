"""Parallel stripes, which use every command with no code of their own but their pattern."""

import numpy as np
import pytest
from conftest import DATA, refusal, result
from scipy.io import loadmat

import hexhpc

CASE = {"pattern": "stripes", "mu": 0.1, "nu": 1.6}
WORDS = "--pattern stripes --mu 0.1 --nu 1.6"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("stripes") / "front.h5"
    return hexhpc.front(**CASE, out=path), path


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_reference_front(ranks):
    # From an independent computation, good to 2e-5.
    front = result(f"front {WORDS}", ranks=ranks)
    assert (front["kx"], front["c"]) == pytest.approx((0.985256, 0.514028), abs=2e-5)
    assert (front["pattern"], front["orientation"], front["ky"]) == ("stripes", None, 0)


@pytest.mark.parametrize("seed", range(4))
def test_random_fronts_agree_with_a_finer_solve_and_with_a_simulation(seed):
    rng = np.random.default_rng(seed)
    nu, beta = rng.uniform(1.3, 2.1), rng.uniform(0, 0.3) * (seed % 2)
    case = {
        "pattern": "stripes",
        "nu": nu,
        "beta": beta,
        "mu": rng.uniform(0.1, 0.6) * 0.028 * nu**4,
    }
    front = hexhpc.front(**case)
    fine = hexhpc.front(start=front, tol=1e-8)
    assert abs(front.c - fine.c) < front.error["c"] < 1e-5
    assert abs(front.kx - fine.kx) < front.error["kx"] < 1e-5
    strip = hexhpc.simulate_strip(**case, dt=0.2, time=200 / front.c)
    assert (strip.c, strip.kx) == pytest.approx((front.c, front.kx), abs=5e-4)
    assert strip.jump_time == pytest.approx(front.period, rel=2e-3)


def test_the_field_is_uniform_in_y_and_has_the_selected_wavelength(saved):
    front, x = hexhpc.load(saved[1]), np.linspace(-90, -70, 50)
    assert front.u(x, 0.0) == pytest.approx(front.u(x + 2 * np.pi / front.kx, 1.7), abs=1e-5)
    assert np.ptp(front.u(x, 0.0)) > 1


def test_the_other_routes_agree(saved):
    grid = {"nz": 200, "nt": 12, "zmin": -40, "zmax": 25, "order": 4}
    tuned, *others = (
        hexhpc.front(**CASE, **grid, solver=s) for s in ("tuned", "assembled", "direct")
    )
    assert tuned.error is None  # the four options are the whole grid
    assert [other.c for other in others] == pytest.approx([tuned.c] * 2, abs=2e-5)


def test_a_branch_stops_carries_on_and_ends_on_the_front_there(saved, tmp_path):
    options = {"start": saved[1], "vary": "mu", "to": 0.12, "out": tmp_path / "run"}
    assert hexhpc.branch(**options, max_steps=1).stop_code == "max_steps"
    branch = hexhpc.branch(**options)
    assert (branch.pattern, branch.stop_code) == ("stripes", "reached")
    assert branch.points[-1]["c"] == pytest.approx(hexhpc.front(**CASE | {"mu": 0.12}).c, abs=2e-5)
    hexhpc.plot(tmp_path / "run", tmp_path / "run.png")
    assert (tmp_path / "run.png").stat().st_size > 1000


def test_the_spectrum_of_disturbances_that_are_uniform_in_y_has_two_translations(saved, tmp_path):
    spectrum = hexhpc.spectrum(saved[1], tau=0, out=tmp_path / "spectrum.h5")
    neutral = [abs(row["real"]) for row in spectrum.eigenvalues if row["neutral"]]
    assert (len(neutral), max(neutral) < 1e-4, spectrum.stable) == (2, True, True)
    # The wake's stripes are wider than those of least energy, so long waves along them grow.
    zigzag = [hexhpc.bloch(start=saved[1], tau=tau).eigenvalues[0]["real"] for tau in (0.01, 0.02)]
    assert zigzag[1] == pytest.approx(4 * zigzag[0], rel=0.02)
    assert zigzag[0] > 1e-6
    assert hexhpc.bloch(start=saved[1], zone=True, points=4, count=1).stable is False
    hexhpc.plot(tmp_path / "spectrum.h5", tmp_path / "spectrum.png")
    assert (tmp_path / "spectrum.png").stat().st_size > 1000


def test_pictures_and_exports(saved, tmp_path):
    strip = hexhpc.simulate_strip(**CASE, time=40, snapshots=1)
    for name, source in ("front", saved[1]), ("strip", strip):
        hexhpc.plot(source, tmp_path / f"{name}.png")
        hexhpc.export(source, tmp_path / f"{name}.csv")
        assert "stripes" in (tmp_path / f"{name}.csv").read_text()
    hexhpc.export(saved[1], tmp_path / "front.mat")
    assert loadmat(tmp_path / "front.mat")["c"].item() == saved[0].c


def test_a_model_in_other_units_has_the_same_front(tmp_path):
    # x → 2x, t → 3t and u → u / 5.
    (tmp_path / "model.py").write_text(
        "components, parameters = ['u'], {'r': 0.1}\n"
        "linear = lambda p: [-(1 + p.r) / 3, -8 / 3, -16 / 3]\n"
        "nonlinear = lambda u, dx, dy, p: [(8 * u[0] ** 2 - 25 * u[0] ** 3) / 3]\n"
    )
    front = hexhpc.front(pattern="stripes", model=tmp_path / "model.py")
    assert (2 * front.kx, 1.5 * front.c) == pytest.approx((0.985256, 0.514028), abs=3e-5)


@pytest.mark.slow
def test_the_front_pins_where_the_stationary_one_snakes():
    region = hexhpc.snake(pattern="stripes", nu=1.6, tol=1e-4)
    assert hexhpc.front(**CASE | {"mu": region.mu_left - 2e-3}, tol=1e-3).c < 0.06
    with pytest.raises(hexhpc.NoSolutionError, match="inside the snaking region"):
        hexhpc.front(**CASE | {"mu": region.mu_left + 2e-3})
    with pytest.raises(hexhpc.NoSolutionError, match="stripes retreat"):
        hexhpc.front(**CASE | {"mu": region.mu_right + 1e-2})


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        ("front", {"orientation": 10}, "no orientation"),
        ("front", {"columns": 4}, "no columns"),
        ("front", {"ky": -0.3}, "ky must be positive"),
        ("front", {"pattern": "zigzags"}, "hexagons, stripes"),
        ("front", {"pattern": ["stripes"]}, "hexagons, stripes"),
        ("front", {"start": DATA / "front-v1.h5"}, "has pattern hexagons"),
        ("branch", {"vary": "ky", "to": 0.2, "ripple": 1}, "ripple is for"),
        ("branch", {"vary": "mu", "to": 0.2, "perfect": True}, "drop perfect"),
        ("simulate_strip", {"time": 1e-7}, "time must be over"),
        ("simulate_strip", {"odd": 0.1}, "drop odd"),
    ],
)
def test_what_does_not_suit_stripes_is_refused(function, options, cause):
    with pytest.raises(hexhpc.InputError, match=cause):
        getattr(hexhpc, function)(**CASE | options)


def test_a_run_of_stripes_is_not_carried_on_as_hexagons(tmp_path):
    hexhpc.simulate_strip(**CASE, time=2, out=tmp_path / "strip.h5")
    line = "simulate strip --orientation 10 --ky 0.75 --mu 0.1 --nu 1.6 --time 2 --out strip.h5"
    assert "a different run" in refusal(line, cwd=tmp_path, ranks=2)
