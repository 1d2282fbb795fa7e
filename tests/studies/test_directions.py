"""Fronts in any direction."""

import csv

import numpy as np
import pytest
import scipy.io
from conftest import DATA, ROOT, result, run
from wide_strip import stepped

import hexhpc
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box

K, MODEL = 0.977616148, {"mu": 0.1, "nu": 1.6}
SMALL = {"nz": 90, "nt": 8, "zmin": -30, "zmax": 20}
SAVED = DATA / "v2" / "oblique.h5"
#: The first is from a simulation of a strip with no mirror, by a fit of u(x + L, y + s, t + T) = u.
#: The others are from a separate, serial program for the problem on the torus.
KNOWN = [
    ("--along 0.32 0.64", [0.919784, -0.73374], 0.674038, 2e-5),
    (f"--k {K} --angle 0", [0.971551, -0.485775], 0.680549, 4e-5),
    (f"--k {K} --angle 6", [0.966529, -0.569903], 0.679825, 4e-5),
    (f"--k {K} --angle 12", [0.951336, -0.648604], 0.677699, 4e-5),
    (f"--k {K} --angle 23", [0.896176, -0.775994], 0.672268, 4e-5),
    (f"--k {K} --angle 30", [0.842719, -0.842719], 0.670888, 4e-5),
]


@pytest.mark.parametrize(
    ("words", "across", "c", "within", "ranks"),
    [
        pytest.param(*row, ranks, marks=[pytest.mark.slow] * ((k, ranks) not in [(0, 2), (3, 1)]))
        for k, row in enumerate(KNOWN)
        for ranks in (1, 2, 3)
    ],
)
def test_known_directions(words, across, c, within, ranks):
    found = result(f"front --mu 0.1 --nu 1.6 {words}", ranks=ranks)
    assert [*found["across"], found["c"]] == pytest.approx([*across, c], abs=within)
    assert max(found["error"].values()) < 1e-5


@pytest.mark.parametrize(
    ("angle", "orientation", "ky"),
    [(0, 10, 3**0.5 / 2), pytest.param(30, 11, 0.5, marks=pytest.mark.slow)],
)
def test_directions_with_a_mirror_agree_with_their_fronts(angle, orientation, ky):
    model = {"mu": 0.15, "nu": 2.0, "beta": -0.5}
    mirror = hexhpc.front(orientation=orientation, ky=1.01 * ky, **model)
    turned = hexhpc.front(angle=angle, k=1.01, start=mirror)
    assert turned.along == pytest.approx(mirror.along, abs=1e-12)
    assert abs(turned.c - mirror.c) < turned.error["c"] + mirror.error["c"]
    within = turned.error["across"] + 2 * mirror.error["kx"]
    assert turned.across == pytest.approx(mirror.across, abs=within)
    x, y = np.linspace(-20, 9, 40), np.linspace(0, 9, 13)[:, None]
    assert np.abs(turned.u(x, y, 2.0) - mirror.u(x, y, 2.0)).max() < 5e-3


def check_by_time_stepping(front, width, duration=8.0):
    box = Box(SWIFT_HOHENBERG.at(front.parameters), Axis(400, 150.0), Axis(48, width, False))
    x, y = box.x.points - 90, box.y.points[:, None]
    difference = stepped(box, front.u(x, y), duration, 0.1) - front.u(x, y, duration)
    assert np.abs(difference[:, x > -40]).max() < 2e-3
    assert np.abs(front.u(x, y) - front.u(x, y, duration)).max() > 0.1


def test_the_field_of_an_oblique_front_solves_an_equation_with_a_gradient_term(tmp_path):
    model = {"mu": 0.15, "nu": 2.0, "beta": -0.5}
    hexhpc.front(**model, along=(-0.33, 0.99), nt=14, out=tmp_path / "front.h5")
    front = hexhpc.load(tmp_path / "front.h5")
    check_by_time_stepping(front, 2 * np.pi / 0.33)
    assert front.along == [-0.33, 0.99]
    x, y = np.linspace(-30, 9, 50), np.linspace(0, 9, 7)[:, None]
    step, aside = front._sum.repeat
    assert np.allclose(front.u(x + step, y + aside, front.period), front.u(x, y), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_lattices_symmetries_give_the_same_speed(seed):
    random = np.random.default_rng(seed)
    angle, k = random.uniform(0, 30), random.uniform(0.94, 1.02)
    other = random.choice([-1, 1]) * angle + 60 * random.integers(-4, 5)
    one, two = (hexhpc.front(**MODEL, angle=a, k=k, **SMALL) for a in (angle, other))
    assert two.c == pytest.approx(one.c, abs=1e-7)
    assert two.across[0] > 0


def test_a_saved_oblique_front_is_drawn_exported_and_examined(tmp_path):
    front = hexhpc.load(SAVED)
    assert (front.angle, front.k, front.kx, front.orientation) == (12.0, 0.98, None, None)
    for name in "a.png", "a.csv", "a.mat":
        (hexhpc.plot if name == "a.png" else hexhpc.export)(SAVED, tmp_path / name)
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [float(part) for part in row["across"].split(";")] == front.across
    assert scipy.io.loadmat(tmp_path / "a.mat")["along"].ravel().tolist() == front.along
    assert hexhpc.front(start=SAVED, **SMALL).c == pytest.approx(front.c, abs=1e-9)
    assert front.u([], []).shape == (0,)


def test_the_bloch_waves_of_a_turned_cell_are_those_of_the_cell():
    # The wake is all but regular, so turning the wavevector with it leaves the rates alone.
    front = hexhpc.load(SAVED)
    lengths = np.hypot([*front.across, sum(front.across)], [*front.along, sum(front.along)])
    k, turn = lengths.mean(), np.arctan2(front.along[0], front.across[0])
    cell = {**MODEL, "kx": k / 2, "ky": k * 3**0.5 / 2}
    wanted = hexhpc.bloch(**cell, sigma=0.3, count=2).rates
    sigma, tau = 0.3 * np.cos(turn), 0.3 * np.sin(turn)
    for shift in 0, 2:
        there = {"sigma": sigma + shift * front.across[1], "tau": tau + shift * front.along[1]}
        assert hexhpc.bloch(start=SAVED, count=2, **there).rates == pytest.approx(wanted, rel=0.03)


@pytest.mark.parametrize(
    "mirror", [0, pytest.param(30, marks=pytest.mark.slow)], ids=["through 0", "through 30"]
)
def test_a_branch_turns_through_a_mirror_and_carries_on(mirror, tmp_path):
    case = {**MODEL, **SMALL, "angle": mirror - 1.5, "k": 0.98, "out": tmp_path / "run"}
    assert (
        hexhpc.branch(**case, vary="angle", to=mirror + 1.5, max_steps=1).stop_code == "max_steps"
    )
    found = hexhpc.branch(**case, vary="angle", to=mirror + 1.5)
    first, last = found.points[0], found.points[-1]
    assert (found.stop_code, last["angle"]) == ("reached", mirror + 1.5)
    # The two ends are mirror images, but for the interface's place between these near walls.
    assert last["c"] == pytest.approx(first["c"], abs=1e-6)
    assert hexhpc.load(tmp_path / "run" / last["file"]).across == last["across"]
    hexhpc.plot(tmp_path / "run", tmp_path / "run.png")


@pytest.mark.slow
@pytest.mark.parametrize(("vary", "to"), [("k", 0.96), ("along1", 0.24), ("mu", 0.11)])
def test_every_number_of_a_direction_can_be_varied(vary, to):
    last = hexhpc.branch(start=SAVED, vary=vary, to=to).points[-1]
    again = hexhpc.front(mu=last["mu"], nu=1.6, along=last["along"])
    assert last[vary] == pytest.approx(to, abs=1e-12)
    assert abs(last["c"] - again.c) < last["error"]["c"] + again.error["c"]


@pytest.mark.slow
def test_a_front_with_a_mirror_is_turned_by_a_branch():
    words = "branch --orientation 11 --mu 0.1 --nu 1.6 --vary angle --to 23"
    last = result(f"{words} --ky {K / 2}", ranks=2)["points"][-1]
    assert [*last["across"], last["c"]] == pytest.approx([*KNOWN[4][1], KNOWN[4][2]], abs=4e-5)


@pytest.mark.slow
def test_a_model_in_other_units_with_a_parameter_named_k(tmp_path):
    # Swift-Hohenberg with the critical wavenumber k, three times as fast.
    (tmp_path / "model.py").write_text(
        'components = ["u"]\nparameters = {"r": 0.1, "k": 2.0}\ncontrol = "r"\n'
        "def linear(p):\n    return [-3 * (1 + p.r), -6 / p.k**2, -3 / p.k**4]\n"
        "def nonlinear(u, dx, dy, p):\n    return [3 * (1.6 * u[0] ** 2 - u[0] ** 3)]\n"
    )
    case = {"model": tmp_path / "model.py", "k": 2 * K}
    front = hexhpc.front(**case, angle=12)
    assert (front.k, front.summary()["k"]) == (2.0, 2.0)
    last = hexhpc.branch(**case, angle=10, vary="angle", to=12).points[-1]
    strip = hexhpc.simulate_strip(model=case["model"], along=[0.64, 1.28], dt=0.05)
    for found, (_, across, c, _) in (
        (front.summary(), KNOWN[3]),
        (last, KNOWN[3]),
        (strip.facts, KNOWN[0]),
    ):
        assert found["across"] == pytest.approx(2 * np.array(across), abs=8e-5)
        assert found["c"] == pytest.approx(1.5 * c, abs=6e-5)


@pytest.mark.slow
def test_a_system_agrees_with_its_simulation():
    model = ROOT / "drivers" / "models" / "brusselator.py"
    case = {"model": model, "angle": 19.1066}
    front, strip = hexhpc.front(**case), hexhpc.simulate_strip(**case)
    assert strip.stop_code == "settled"
    assert [*strip.across, strip.c] == pytest.approx([*front.across, front.c], abs=1e-4)


@pytest.mark.slow
def test_a_strip_in_a_rational_direction(tmp_path):
    line = f"simulate strip --mu 0.1 --nu 1.6 --along 0.32 0.64 --out {tmp_path}/strip.h5"
    assert run(line, "--max-time", 2).returncode == 75
    found = result(line)
    assert (found["stop_code"], found["wake"]) == ("settled", "hexagons")
    assert [*found["across"], found["c"]] == pytest.approx([*KNOWN[0][1], KNOWN[0][2]], abs=5e-6)
    hexhpc.plot(tmp_path / "strip.h5", tmp_path / "strip.png")


def test_a_short_strip_in_a_rational_direction():
    found = hexhpc.simulate_strip(**MODEL, along=[0.32, 0.64], time=100, dt=0.25, dx=0.5, window=90)
    assert [*found.across, found.c] == pytest.approx([*KNOWN[0][1], KNOWN[0][2]], abs=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "code"), [(0.31, "pinned"), (0.36, "retreated")])
def test_a_strip_that_does_not_invade_says_so(mu, code):
    found = hexhpc.simulate_strip(mu=mu, nu=1.6, angle=30, k=0.99, dt=0.4, dx=0.5)
    assert found.stop_code == code


def check_error_bars(*tolerances, **case):
    fronts = [hexhpc.front(**case, tol=tol) for tol in tolerances]
    grid = fronts[-1].grid
    finer = {"nz": int(1.7 * grid.nz), "zmin": 1.25 * grid.zmin, "zmax": 1.25 * grid.zmax}
    best = hexhpc.front(start=fronts[-1], nt=grid.nt + 10, **finer)
    for front in fronts:
        assert abs(front.c - best.c) < front.error["c"]
        assert front.across == pytest.approx(best.across, abs=front.error["across"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_error_bars_hold_in_random_directions(seed):
    random = np.random.default_rng(seed)
    nu, beta = random.uniform(0.8, 1.9), random.uniform(-0.4, 0.2)
    # The snaking region begins near μ = 0.1 (ν + β/2)², so these fronts invade.
    mu = random.uniform(0.01, 0.07) * (nu + beta / 2) ** 2
    direction = {"angle": random.uniform(-100, 100), "k": random.uniform(0.93, 1.05)}
    check_error_bars(10.0 ** random.integers(-6, -2), mu=mu, nu=nu, beta=beta, **direction)


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "angle"), [(0.26, 3), (0.28, 19.1), (0.265, 1)])
def test_error_bars_hold_for_slow_fronts_near_rational_directions(mu, angle):
    check_error_bars(1e-3, 1e-5, mu=mu, nu=1.6, k=0.98, angle=angle)


@pytest.mark.slow
def test_a_direction_next_to_a_pinned_one_advances_by_kinks():
    """Their number along the interface, and so the speed, goes as the sine of the angle."""
    near, far = (hexhpc.front(mu=0.27, nu=1.6, angle=angle, tol=1e-4) for angle in (2, 3))
    assert near.c / far.c == pytest.approx(2 / 3, rel=0.1)
    assert near.c < 0.02 and near.grid.nt > 4 * near.grid.ny


@pytest.mark.slow
def test_past_a_pitchfork_the_front_that_invades_is_found():
    # The ⟨10⟩ front is unstable here, and so is the one that comes of turning it a little.
    front = hexhpc.front(mu=0.017, nu=0.9, angle=0.2, k=0.8775724, tol=1e-4)
    assert hexhpc.spectrum(front, count=1, tau=0).unstable == {"none": 0}


@pytest.mark.parametrize(
    ("function", "words", "message"),
    [
        (hexhpc.front, {"k": 1.0}, "angle is required"),
        (hexhpc.front, {"angle": np.nan, "k": 1}, "angle must be a finite number"),
        (hexhpc.front, {"angle": 5, "k": -1}, "k must be positive"),
        (hexhpc.front, {"along": [0.3]}, "along must be two numbers"),
        (hexhpc.front, {"along": [0, 0]}, "along must not be zero"),
        (hexhpc.front, {"along": [0.3, 0.6], "angle": 5}, "either along, or angle and k"),
        (hexhpc.front, {"along": [0.3, 0.6], "ky": 0.8}, "takes no ky"),
        (hexhpc.front, {"along": [0.3, 0.6], "orientation": 10}, "takes no orientation"),
        (hexhpc.front, {"angle": 10, "stationary": True}, "the nearest, 2 to 9, is at the angle"),
        (hexhpc.front, {"along": [0.3, 0.6], "pattern": "stripes"}, "can be turned"),
        (hexhpc.front, {"along": [0.3, 0.6], "across": [1.0]}, "across must be two numbers"),
        (hexhpc.front, {"along": [0.3, 0.6], "nt": 10**6}, "too large"),
        (hexhpc.front, {"angle": 5, "start": DATA / "v2" / "stripes.h5"}, "can be turned"),
        (hexhpc.branch, {"along": [0.3, 0.6], "vary": "ky", "to": 1}, "has no ky"),
        (hexhpc.simulate_strip, {"angle": 12, "k": 1}, "the nearest, 2 to 7, is at the angle 12.2"),
    ],
)
def test_words_that_make_no_direction_are_refused(function, words, message):
    with pytest.raises(hexhpc.InputError, match=message):
        function(**MODEL, **words)


def test_along_is_two_numbers_on_the_command_line_and_in_a_file(tmp_path):
    from hexhpc.cli.parsing import parse

    (tmp_path / "a.toml").write_text("along = [-0.32, 1]")
    for words in "--along -0.32 1", "--along=-0.32,1", f"--config {tmp_path}/a.toml":
        assert parse(["front", *words.split(), "--mu", "1"])[1] == {"along": [-0.32, 1], "mu": 1}
    with pytest.raises(hexhpc.InputError, match="expected two numbers"):
        parse(["front", "--along", "0.3", "--mu", "1"])
