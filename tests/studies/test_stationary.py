import numpy as np
import pytest
from conftest import result

import hexhpc

KY = 3**0.5 / 2


@pytest.fixture(scope="module")
def snakes():
    return {o: hexhpc.snake(orientation=o, nu=1.6, ky=ky) for o, ky in ((10, KY), (11, 0.5))}


def test_the_papers_snaking_regions(snakes, tmp_path):
    ten, eleven = snakes[10], snakes[11]
    assert (ten.mu_left, ten.mu_right) == pytest.approx((0.267, 0.345), abs=5e-4)
    assert ten.mu_left < eleven.mu_left < 0.3223827 < eleven.mu_right < ten.mu_right
    edge = hexhpc.cell(mu=ten.mu_left, nu=1.6, ky=KY, select=True)
    assert ten.kx_left == pytest.approx(edge.kx, abs=1e-5)
    hexhpc.plot(ten, tmp_path / "snake.png")


@pytest.mark.slow
def test_ranks_agree_on_a_snake(snakes):
    found = result("snake --orientation 11 --nu 1.6 --ky 0.5", ranks=3)
    for name in "mu_left", "mu_right":
        assert found[name] == pytest.approx(snakes[11].facts[name], abs=1e-7)


@pytest.mark.parametrize(("orientation", "ky", "kx"), [(10, KY, 0.4912753), (11, 0.5, 0.8508905)])
def test_a_stationary_front_selects_the_hamiltonians_wavenumber(orientation, ky, kx, tmp_path):
    case = {"orientation": orientation, "mu": 0.3, "nu": 1.6, "ky": ky}
    front = hexhpc.front(**case, stationary=True, out=tmp_path / "f.h5")
    assert (front.c, front.kx) == (0, pytest.approx(kx, abs=1e-5))
    assert hexhpc.load(tmp_path / "f.h5") == front
    assert hexhpc.front(start=tmp_path / "f.h5").extent == pytest.approx(front.extent, abs=1e-3)
    hexhpc.plot(tmp_path / "f.h5", tmp_path / "f.png")


@pytest.mark.slow
def test_without_a_hamiltonian_the_front_is_what_a_simulation_settles_on():
    case = {"orientation": 10, "mu": 0.36, "nu": 2, "beta": -0.5, "ky": 0.87}
    strip = hexhpc.simulate_strip(**case, time=4000, dt=0.4, window=80, snapshots=1)
    assert hexhpc.front(**case, stationary=True).kx == pytest.approx(strip.kx, abs=2e-4)


def test_outside_the_region_its_edges_are_told():
    with pytest.raises(hexhpc.NoSolutionError, match=r"0\.296\d* < mu < 0\.336"):
        hexhpc.front(orientation=11, mu=0.28, nu=1.6, ky=0.5, stationary=True)


@pytest.mark.slow
def test_the_edges_followed_in_nu_are_those_of_the_snake_there(tmp_path):
    case = {"orientation": 10, "ky": KY}
    followed = hexhpc.snake(**case, nu=1.6, vary="nu", to=1.5, out=tmp_path / "s.h5")
    there = hexhpc.snake(**case, nu=1.5)
    ends = {row["edge"]: row["mu"] for row in followed.edges if row["nu"] == 1.5}
    assert ends == pytest.approx({"left": there.mu_left, "right": there.mu_right}, abs=2e-5)
    hexhpc.plot(tmp_path / "s.h5", tmp_path / "s.png")


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_fold_is_followed_only_while_it_is_the_edge(ranks):
    """The left fold can be followed to mu = 0.659 at nu = 2.4, where the edge is at 0.747."""
    case = "snake --orientation 10 --ky 0.866 --tol 1e-4"
    followed = result(f"{case} --nu 2.02 --vary nu --to 2.4", ranks=ranks, timeout=900)
    *_, last = (row for row in followed["edges"] if row["edge"] == "left")
    assert last["nu"] > 2.06
    assert last["mu"] == pytest.approx(result(f"{case} --nu {last['nu']}")["mu_left"], abs=2e-4)
    assert "not known to be the edge" in followed["stop_reasons"][0]


@pytest.mark.slow
@pytest.mark.parametrize(("orientation", "ky", "mu"), [(10, KY, 0.255), (11, 0.5, 0.285)])
def test_the_square_of_the_speed_vanishes_at_the_left_edge(snakes, orientation, ky, mu):
    case = {"orientation": orientation, "mu": mu, "nu": 1.6, "ky": ky}
    points = hexhpc.branch(**case, vary="mu", to=1, min_speed=0.025, tol=1e-4).points[-2:]
    zero = np.polyfit([p["c"] ** 2 for p in points], [p["mu"] for p in points], 1)[1]
    assert zero == pytest.approx(snakes[orientation].mu_left, abs=1e-3)


@pytest.mark.slow
def test_stationary_fronts_are_compatible_at_hexagons_and_squares(tmp_path):
    found = hexhpc.compat(mu=0.3, nu=1.6, stationary=True, out=tmp_path / "c.h5")
    patterns = [row["pattern"] for row in found.intersections]
    assert (patterns.count("hexagons"), patterns.count("squares")) == (4, 2)
    assert min(abs(row["kx"] - 0.4935048) for row in found.intersections) < 1e-6
    hexhpc.plot(tmp_path / "c.h5", tmp_path / "c.png")


def test_the_curve_of_selected_cells_holds_the_single_one(tmp_path):
    curve = hexhpc.cell(nu=1.6, select=True, perfect=True, curve=True)
    stable = sorted((row["mu"], row["kx"]) for row in curve.points if row["stable"])
    assert np.interp(0.3, *np.transpose(stable)) == pytest.approx(0.4935048, abs=1e-4)
    hexhpc.plot(curve, tmp_path / "curve.png")


# From collocation of the three real amplitude equations.
@pytest.mark.parametrize(
    ("mu", "alpha", "c"), [(0.16, 0, 0.4258263), (32 / 135, 0, 0), (32 / 135, np.pi / 6, 0)]
)
def test_amplitude_fronts(mu, alpha, c):
    assert hexhpc.amplitude(mu=mu, nu=2, alpha=alpha).c == pytest.approx(c, abs=1e-6)


def test_the_angle_has_the_lattices_symmetry_and_no_jump_at_eleven(tmp_path):
    table = hexhpc.amplitude(mu=0.16, nu=2, vary="alpha", to=np.pi / 3, points=5)
    speeds = [row["c"] for row in table.points]
    assert speeds == pytest.approx(speeds[::-1], abs=1e-7)
    near = hexhpc.amplitude(mu=0.16, nu=2, alpha=np.pi / 6 - 1e-3)
    assert near.c == pytest.approx(speeds[2], abs=1e-6)
    hexhpc.plot(table, tmp_path / "amplitude.png")


def test_small_hexagons_invade_at_the_speed_of_the_amplitude_equations():
    gaps = [
        hexhpc.front(orientation=11, mu=0.03 * nu**2, nu=nu, ky=0.5, tol=1e-4).c
        / hexhpc.amplitude(mu=0.03 * nu**2, nu=nu, alpha=np.pi / 6).c
        - 1
        for nu in (0.6, 0.3)
    ]
    assert 0 < gaps[1] < gaps[0] / 3.5


def test_which_amplitude_front_is_faster_changes_with_the_damping():
    gaps = [
        hexhpc.amplitude(mu=mu, nu=2, alpha=np.pi / 6).c - hexhpc.amplitude(mu=mu, nu=2).c
        for mu in (0.16, 0.0)
    ]
    assert gaps[0] < -1e-5 < 1e-5 < gaps[1]
