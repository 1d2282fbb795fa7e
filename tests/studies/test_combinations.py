"""Fronts that combine the given scalars, a quench and the state ahead, on every solver."""

import numpy as np
import pytest
from conftest import DATA, PUBLISHED, refusal, result, suggested

import hexhpc
from hexhpc.cli.parsing import parse

slow = pytest.mark.slow
RELEASE = DATA / "releases" / "0.1.0"
TEN = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.866}
STEP = {"quench": {"mu": 0.6}, "width": 1}
OBLIQUE = {"mu": 0.36, "nu": 1.6, "along": [0.32, 0.64], "across": [0.92, -0.74]}
# Wave 1 has one period across a strip at this angle, and wave 2 has two.
TURNED_STRIPES = {"mu": -0.18, "nu": 0.6, "angle": 19.106605, "ahead": "stripes"}
INTO_STRIPES = {"orientation": 11, "mu": -0.18, "nu": 0.6, "ky": 0.5, "ahead": "stripes"}


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=slow)])
def test_hexagons_with_no_mirror_retreat_as_those_with_one(ranks):
    # From a time simulation of ⟨10⟩ hexagons with kx = 0.5 and ky = 0.866.
    found = result("front --mu 0.36 --nu 1.6 --along 0 0.866 --across 1 -0.5", ranks=ranks)
    assert found["c"] == pytest.approx(-0.232575, abs=5e-5)
    assert (found["across"], list(found["error"])) == ([1, -0.5], ["c"])


@pytest.mark.slow
def test_a_retreating_front_has_the_speed_of_its_mirror_image(tmp_path):
    front = hexhpc.front(**OBLIQUE, tol=1e-4, out=tmp_path / "front.h5")
    image = hexhpc.front(**OBLIQUE | {"across": [-0.92, 0.74]}, tol=1e-4)
    assert image.c == pytest.approx(front.c, abs=front.error["c"] + image.error["c"])
    again = hexhpc.front(start=tmp_path / "front.h5", across=[0.925, -0.74], tol=1e-4)
    assert (again.across, again.c) == ([0.925, -0.74], pytest.approx(front.c, abs=0.01))


@slow
def test_the_refusal_of_an_oblique_front_gives_the_command_for_its_retreat():
    told = refusal("front --mu 0.36 --nu 1.6 --angle 12", code=3)
    assert hexhpc.front(**parse(suggested(told)[0].split())[1]).c < 0


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=slow)])
@pytest.mark.slow
def test_a_quench_with_a_given_kx_selects_its_speed(ranks, tmp_path):
    # A time simulation at the speed 0.4 leaves kx = 0.468185, to 2e-5; and dkx/dc is 0.07.
    line = "front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.866 --quench mu=0.6 --width 1"
    found = result(f"{line} --kx 0.468185 --out", tmp_path / "front.h5", ranks=ranks)
    assert found["speed"] == pytest.approx(0.4, abs=3e-4)
    assert (found["kx"], found["error"]["speed"] < 1e-5) == (0.468185, True)
    other = hexhpc.front(start=tmp_path / "front.h5", kx=0.469, tol=1e-4)
    assert hexhpc.front(**TEN, **STEP, speed=other.speed).kx == pytest.approx(0.469, abs=2e-5)


@slow
def test_a_wavenumber_that_no_speed_selects_is_refused():
    with pytest.raises(hexhpc.NoSolutionError, match="no speed was found"):
        hexhpc.front(**TEN, **STEP, kx=0.6)


@slow
def test_a_step_that_erases_a_pattern_has_the_profile_of_a_simulation():
    case = TEN | STEP | {"kx": 0.49, "speed": -0.3}
    front = hexhpc.front(**case)
    strip = hexhpc.simulate_strip(**case, time=260, dt=0.25, window=140, snapshots=1)
    assert (front.c, front.kx, front.regime) == (pytest.approx(-0.3), 0.49, "quenched")
    # The last snapshot is the front at the moment when its step is at the same place.
    x, (u,), interface = strip.origin[-1] + strip.x, strip.u[-1], strip.interface[-1, 1]
    near, times = np.abs(x - interface) < 15, (interface + np.linspace(-6, 6, 601)) / front.c
    gaps = [np.abs(front.u(x[near], strip.y[:, None], t) - u[:, near]).max() for t in times]
    assert min(gaps) < 0.005 * np.abs(u).max()


@slow
@pytest.mark.parametrize(
    ("case", "name", "time"),
    [
        (OBLIQUE, "c", 400),
        (INTO_STRIPES | {"quench": {"nu": 0.2}, "speed": 0.1, "width": 1}, "kx", 1500),
        (TURNED_STRIPES, "c", 600),
    ],
    ids=["oblique retreat", "quench into stripes", "oblique stripes ahead"],
)
def test_against_a_simulation(case, name, time):
    front, strip = hexhpc.front(**case), hexhpc.simulate_strip(**case, time=time, dt=0.25)
    assert abs(getattr(front, name) - getattr(strip, name)) < strip.error[name] < 1e-3


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=slow)])
def test_hexagons_invade_stripes_at_an_angle(ranks, tmp_path):
    # A time simulation gives c = 0.153399 ± 1.6e-4, and −0.75172 ± 4e-4 for the second wave.
    line = "front --mu -0.18 --nu 0.6 --angle 19.106605 --ahead stripes --tol 1e-4 --out"
    result(line, tmp_path / "front.h5", ranks=ranks)
    front, angle = hexhpc.load(tmp_path / "front.h5"), np.radians(19.106605)
    assert [front.c, *front.across] == pytest.approx([0.153399, np.cos(angle), -0.75172], abs=1e-4)
    x, y = np.outer([-np.sin(angle), np.cos(angle)], np.arange(8.0))  # along a stripe
    behind, ahead = (np.ptp(front.u(x + far, y)) for far in (-90, 90))
    assert (behind > 0.1, ahead < 1e-6) == (True, True)


@slow
def test_stripes_at_an_angle_leave_the_interface_and_one_phase_free():
    front = hexhpc.front(**TURNED_STRIPES, nz=280, nt=8, zmin=-60, zmax=45)
    found = hexhpc.spectrum(front, tau=0, count=2)
    assert (found.stable, sum(row["neutral"] for row in found.eigenvalues)) == (True, 2)


@slow
def test_the_refusal_at_an_angle_gives_the_command_for_the_stripes_that_win():
    told = refusal("front --mu -0.3 --nu 0.6 --angle 12 --ahead stripes", code=3)
    assert "may well exist" not in told
    assert hexhpc.front(**parse(suggested(told)[0].split())[1], tol=1e-4).c < 0


@slow
def test_the_shape_beyond_onset_has_the_speeds_of_simulations():
    # Those of the pushed ⟨10⟩ front at ky = 0.866 and of the ⟨11⟩ one at ky = 0.5.
    found = hexhpc.shape(mu=-0.03, nu=1.6, k=1, points=3)
    ends = [found.points[k]["c"] for k in (0, -1)]
    assert ends == pytest.approx([1.098627, 1.131149], abs=3e-5)
    assert 0.97 < hexhpc.shape(mu=-0.03, nu=1.6, points=3, tol=1e-3).k < 1


def stored(name, model=None, within=1e-5, marks=slow, **sizes):
    return pytest.param(DATA / "v2" / f"{name}.h5", model, sizes, within, marks=marks, id=name)


@pytest.mark.parametrize(
    ("path", "model", "sizes", "within"),
    [
        stored("stationary", marks=(), ny=12, nt=16),
        stored("pushed", nt=14),
        stored("pulled", nt=14),
        stored("quenched", RELEASE / "brusselator.py", nt=14),
        stored("oblique", marks=(), nt=8),
        stored("into-stripes", within=1e-4, ny=14, nt=20),
        stored("rippled", PUBLISHED / "cubic_quintic.py", ny=12, nt=16),
    ],
)
def test_every_solver_takes_every_kind(path, model, sizes, within):
    """The direct solver also has the highest modes of the mesh, which the others leave out."""
    check_solvers_agree(hexhpc.load(path), model, sizes, within)


def check_solvers_agree(start, model, sizes, within):
    grid = {"ny": 8, "zmin": start.grid.zmin, "zmax": start.grid.zmax, "order": 4, **sizes}
    grid["nz"] = round((grid["zmax"] - grid["zmin"]) / 0.3)
    fronts = (
        hexhpc.front(start=start, model=model, solver=solver, **grid)
        for solver in ("tuned", "assembled", "direct")
    )
    tuned, assembled, direct = ([one.c, *one.across, one.extent or 0] for one in fronts)
    assert assembled == pytest.approx(tuned, abs=1e-8)
    assert direct == pytest.approx(tuned, abs=within)


@slow
@pytest.mark.parametrize(
    ("case", "sizes", "within"),
    [
        (TEN | STEP | {"stationary": True, "kx": 0.5}, {"ny": 16, "nt": 24}, 1e-4),
        (INTO_STRIPES | {"stationary": True, "mu": -0.245}, {"ny": 20, "nt": 14}, 1e-4),
        (TURNED_STRIPES, {"nt": 8, "zmin": -50, "zmax": 50}, 1e-3),
        (OBLIQUE, {"nt": 10, "zmin": -50}, 1e-3),
        (TEN | STEP | {"kx": 0.468185}, {"ny": 10, "nt": 20, "zmin": -40}, 1e-3),
        (TEN | {"mu": -0.01838, "ky": 0.76, "columns": 5}, {"nt": 36, "zmin": -60}, 1e-2),
    ],
    ids=["step", "beside stripes", "turned stripes", "retreat", "given kx", "defects"],
)
def test_every_solver_takes_combined_options(case, sizes, within):
    check_solvers_agree(hexhpc.front(**case, tol=1e-3), None, sizes, within)


@pytest.mark.parametrize(
    "term",
    [
        "0.1 * laplacian(u * u) + 0.1 * div(u * grad(u))",
        pytest.param("0.1 * u * convolve(u * u, lambda k: np.exp(-k * k))", marks=slow),
    ],
)
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=slow)])
def test_the_direct_solver_takes_derivatives_and_convolutions_of_nonlinear_terms(
    term, ranks, tmp_path
):
    (tmp_path / "m.py").write_text(
        "import numpy as np\nfrom hexhpc.calculus import *\n"
        "components, parameters = ['u'], {'mu': 0.05}\n"
        "def rates(fields, p):\n    (u,) = fields\n    w = u + laplacian(u)\n"
        f"    return [-w - laplacian(w) - p.mu * u + 1.6 * u**2 - u**3 + {term}]\n"
    )
    line = "front --pattern stripes --nz 240 --nt 20 --zmin -40 --zmax 30 --order 4 --solver"
    tuned, direct = (
        result(f"{line} {solver} --model", tmp_path / "m.py", ranks=ranks)
        for solver in ("tuned", "direct")
    )
    assert [direct["c"], direct["kx"]] == pytest.approx([tuned["c"], tuned["kx"]], abs=1e-6)


BEYOND_ONSET = {"orientation": 10, "mu": -0.01838, "nu": 1.6, "ky": 0.76, "columns": 5}
QUENCHED = {"orientation": 10, "mu": 0.0, "nu": 1.6, "ky": 0.7, "columns": 5, "speed": 0.75, **STEP}


def test_a_quench_lays_defects():
    # A time simulation leaves kx = 0.496927, to 5e-5.
    front = hexhpc.front(**QUENCHED, tol=1e-4)
    assert (front.kx, front.warnings) == (pytest.approx(0.496927, abs=5e-5), [])


@slow
def test_a_quench_that_lays_defects_selects_its_speed_if_kx_is_given():
    front = hexhpc.front(**QUENCHED | {"speed": None, "kx": 0.4973}, tol=1e-4)
    strip = hexhpc.simulate_strip(
        **QUENCHED | {"speed": front.speed}, time=900, dt=0.25, window=100
    )
    assert strip.kx == pytest.approx(0.4973, abs=strip.error["kx"] + 2e-5)


@slow
@pytest.mark.parametrize(
    ("case", "regime"), [(BEYOND_ONSET, "pushed"), (QUENCHED, "quenched")], ids=["pushed", "quench"]
)
def test_defects_beyond_onset_and_behind_a_quench_are_those_of_a_simulation(case, regime):
    front = hexhpc.front(**case)
    strip = hexhpc.simulate_strip(**case, time=900, dt=0.25, window=100)
    assert (front.regime, front.warnings, set(strip.defect_columns[2:])) == (regime, [], {5})
    for name in "kx", "c":
        assert abs(getattr(front, name) - getattr(strip, name)) < strip.error[name] < 3e-4


@slow
@pytest.mark.parametrize(
    "line",
    ["--mu -0.02 --ky 0.76", "--mu 0 --ky 0.7 --quench mu=0.6 --speed 0.75 --width 1"],
    ids=["pushed", "quench"],
)
def test_the_refusal_of_a_plain_front_gives_the_command_for_its_defects(line):
    told = refusal(f"front --orientation 10 --nu 1.6 {line}", code=3)
    assert hexhpc.front(**parse(suggested(told)[0].split())[1], tol=1e-4).columns == 5


@slow
def test_defects_that_are_laid_on_stripes_have_the_speed_of_a_simulation():
    case = {"orientation": 10, "mu": -0.1, "nu": 0.8, "kx": 0.47, "ky": 0.7089, "columns": 6}
    front = hexhpc.front(**case, ahead="stripes", tol=1e-4)
    strip = hexhpc.simulate_strip(**case, ahead="stripes", time=9000, dt=0.3, dx=0.5, ny=12)
    assert (front.regime, front.warnings, strip.defect_columns[-5:]) == ("pushed", [], [6] * 5)
    assert abs(front.c - strip.c) < strip.error["c"] < 1e-4
