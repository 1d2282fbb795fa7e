"""Fronts of equations with derivatives and kernels in their nonlinear terms, and the examples."""

import json
import re
import shlex

import numpy as np
import pytest
from conftest import DATA, PUBLISHED, ROOT, refusal, result, run

import hexhpc
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.api.arguments.modelling import Choice
from hexhpc.parallel.petsc import world
from hexhpc.problems.bloch import BlochOperator
from hexhpc.solvers import eigen
from hexhpc.studies.cells.existence import cell_at

MODELS = ROOT / "drivers" / "models"
CRYSTAL, SQUARES, MIXED = MODELS / "crystal.py", MODELS / "squares.py", DATA / "nonvariational.py"
EXAMPLES = ["crystal", "chemotaxis", "neural_field", "cavity", "gray_scott", "dryland", "squares"]
ALL_TERMS = f"--model {MIXED} --set gamma=0.1 flux=0.1 reach=0.4"
slow = pytest.mark.slow
#: ⟨10⟩ at k_y = 0.85, from ETDRK4 simulations of a strip with no mirror, and a least-squares fit of
#: the period and the advance round the interface: k_x, c and their tolerance.
KNOWN = {
    f"{MIXED} --set gamma=0.2": (0.484603, 0.514699, 2e-5),
    f"{MIXED} --set reach=0.4": (0.491008, 0.743389, 2e-5),
    f"{CRYSTAL}": (0.500928, 0.284072, 1e-4),
}


@pytest.mark.parametrize(
    ("model", "ranks"),
    [
        pytest.param(model, ranks, marks=() if ranks == k + 1 else slow)
        for k, model in enumerate(KNOWN)
        for ranks in (1, 2, 3)
    ],
)
def test_known_fronts(model, ranks):
    front = result(f"front --orientation 10 --ky 0.85 --model {model}", ranks=ranks)
    *right, tolerance = KNOWN[model]
    assert [front["kx"], front["c"]] == pytest.approx(right, abs=tolerance)
    assert max(front["error"].values()) < 1e-5
    assert front["krylov_iterations"] < 12 * front["newton_iterations"]


@slow
@pytest.mark.parametrize(("reach", "most"), [(1.5, 12), (2.0, 50)])
def test_a_wide_kernel_inside_the_nonlinearity(reach, most):
    words = f"--model {MIXED} --set reach={reach} --orientation 10"
    front, strip = result(f"front {words}", ranks=2), result(f"simulate strip {words} --time 400")
    assert (strip["kx"], strip["c"]) == pytest.approx((front["kx"], front["c"]), rel=1e-3)
    assert front["krylov_iterations"] < most * front["newton_iterations"]


def test_a_crystals_wake_has_the_mean_of_the_liquid_and_a_tail_diffuses_ahead():
    front = hexhpc.front(model=CRYSTAL, orientation=11, parameters={"density": -0.292})
    y = np.linspace(0, 2 * np.pi / front.ky, 32, endpoint=False)[:, None]
    x = 0.7 * front.grid.zmin + np.linspace(0, 2 * np.pi / front.kx, 32, endpoint=False)
    assert front.u(x, y).mean() == pytest.approx(-0.292, abs=1e-6)
    assert abs(front.u(np.linspace(-3, 3, 32), y).mean() + 0.292) > 1e-3


def test_a_crystal_simulation_conserves_its_mean():
    patch = hexhpc.simulate_patch(model=CRYSTAL, size=50, points=128, time=30)
    strip = hexhpc.simulate_strip(model=CRYSTAL, orientation=10, time=30)
    for one in patch, strip:
        assert one.mean == pytest.approx([-0.295], abs=1e-14)
        assert one.u.mean(axis=(1, 2, 3), dtype=float) == pytest.approx(-0.295, abs=1e-7)
        assert np.abs(one.u[-1] - one.u[0]).max() > 0.1


def test_a_crystal_whose_flux_is_multiplied_out_is_the_same_crystal(tmp_path):
    cubic = ") + 3 * psi**2 * laplacian(psi) + 6 * psi * dot(grad(psi), grad(psi))]"
    text = CRYSTAL.read_text(encoding="utf-8").replace(" + psi**3)]", cubic)
    (model := tmp_path / "m.py").write_text(
        text.replace("import l", "import dot, grad, l"), "utf-8"
    )
    *right, tolerance = KNOWN[f"{CRYSTAL}"]
    front = hexhpc.front(model=model, orientation=10, ky=0.85, tol=1e-4)
    assert [front.kx, front.c] == pytest.approx(right, abs=tolerance)
    patch = hexhpc.simulate_patch(model=model, size=50, points=128, time=10)
    assert patch.mean == pytest.approx([-0.295], abs=1e-14)


@slow
def test_a_crystal_that_waits_for_diffusion_is_past_the_fold_of_its_fronts():
    told = refusal("front --orientation 10 --set r=-0.25 --model", DATA / "alloy.py", code=3)
    assert re.search(
        r"wait for the conserved quantity to diffuse.* turns back at r = -0\.259", told
    )


@pytest.mark.parametrize("r", [-0.24, -0.21])
def test_a_crystal_has_a_third_neutral_mode_which_mixes_with_compression(r):
    model, values = Choice(world(), CRYSTAL, {"r": r}).fresh()
    cell = cell_at(model, values | HEXAGONS.critical, HEXAGONS, HEXAGONS.basis(20, 32))
    operator = BlochOperator(cell.problem, cell.state)
    assert np.count_nonzero(np.abs(np.linalg.eigvals(operator(0.0, 0.0))) < 1e-8) == 3
    rates = operator.phase_diffusion()
    for odd, shift in (False, "x"), (True, "y"):
        long_wave = np.linalg.eigvals(operator.along_x(2e-3, odd)).real.max() / 4e-6
        assert rates[f"{shift} shift along x"] == pytest.approx(long_wave, rel=0.01)
    assert (rates["x shift along x"] > 0) == (r == -0.21)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--stationary", "stationary fronts .* conserved quantity are not computed"),
        ("--quench r=-0.1 --speed 0.1 --width 1", "conserved quantity is not computed"),
        ("--pattern squares --columns 4", "squares take no columns"),
    ],
)
def test_what_is_not_computed_says_so(more, words):
    assert re.search(words, refusal(f"front --orientation 10 {more} --model", CRYSTAL))


def test_an_eigensolver_whose_linear_solves_stall_leaves_the_verdict_open(monkeypatch):
    monkeypatch.setattr(eigen, "_MOST_ITERATIONS", 2)
    found = hexhpc.spectrum(DATA / "v2" / "stripes.h5", count=1, tau=0)
    assert found.stable is None
    assert any("linear solve" in warning for warning in found.warnings)


def test_a_saved_front_of_squares_has_their_waves():
    front = hexhpc.load(DATA / "v2" / "squares.h5")
    assert (front.across, front.along) == ([front.kx, 0], [0, front.ky])
    angle = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    u = front.u(0.7 * front.grid.zmin + angle / front.kx, angle[:, None] / front.ky)
    waves = np.abs(np.fft.rfft2(u))[:8]
    assert min(waves[0, 1], waves[1, 0]) > 10 * waves[1, 1]


def test_the_tutorials_model_is_the_shipped_one(tmp_path):
    page = (ROOT / "docs" / "how-to" / "equation.md").read_text(encoding="utf-8")
    (tmp_path / "m.py").write_text(re.search("```python\n(.*?)```", page, re.S)[1])
    own, shipped = (hexhpc.cell(model=m) for m in (tmp_path / "m.py", MODELS / "brusselator.py"))
    assert own.cell == pytest.approx(shipped.cell, abs=1e-10)


def header_of(name):
    """The words of an example's command, and its k_x and c."""
    text = (MODELS / f"{name}.py").read_text(encoding="utf-8")
    line = re.search("hexhpc (front .*)", text)[1].replace("drivers/models", str(MODELS))
    return line, [float(re.search(f"{key} = ([0-9.]*[0-9])", text)[1]) for key in ("kx", "c")]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "neural_field" else slow) for name in EXAMPLES]
)
def test_an_examples_header_is_true(name):
    line, stated = header_of(name)
    front = result(line, ranks=2)
    assert [front["kx"], front["c"]] == pytest.approx(stated, abs=1e-5)


@slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_from_its_survey_to_its_spectrum(name, tmp_path):
    model = MODELS / f"{name}.py"
    survey = result("survey --model", model, ranks=2)
    assert survey["pattern"] == ("squares" if name == "squares" else "hexagons")
    _, command, *words = shlex.split(survey["commands"][0])
    front = result(command, *words, "--out", tmp_path / "front.h5", ranks=2)
    assert max(front["error"].values()) < 1e-5
    strip = result("simulate strip", *words, timeout=900)
    assert strip["stop_code"] == "settled"
    assert (strip["kx"], strip["c"]) == pytest.approx((front["kx"], front["c"]), rel=1e-3)
    spectrum = result(
        "spectrum --count 1 --tau 0", tmp_path / "front.h5", "--model", model, ranks=2, timeout=900
    )
    assert sum(row["neutral"] for row in spectrum["eigenvalues"]) == 3
    assert spectrum["stable"] is not None


@slow
@pytest.mark.parametrize("density", [-0.295, -0.25])
def test_a_crystal_invades_in_its_survey_as_far_as_the_fold_of_its_fronts(density):
    found = hexhpc.survey(model=CRYSTAL, parameters={"density": density})
    interval = found.invading["10"]
    start = {"density": density, "r": interval["from"] + 0.8 * (interval["to"] - interval["from"])}
    case = {"orientation": 10, "ky": interval["ky"], "tol": 1e-3, "min_speed": 0.04}
    branch = hexhpc.branch(model=CRYSTAL, parameters=start, vary="r", to=found.fold, **case)
    (fold,) = branch.folds
    assert interval["to"] == pytest.approx(fold["r"], abs=0.02 * (found.fold - found.onset))
    assert not any([*found.pinned.values(), *found.retreating.values()])


@slow
def test_the_cavity_converges_at_once_and_its_wall_does_not_make_it_unstable(tmp_path):
    model = PUBLISHED / "cavity.py"
    front = result("front --orientation 10 --model", model, "--out", tmp_path / "a.h5", ranks=2)
    assert front["krylov_iterations"] < 25 * front["newton_iterations"]
    found = result(
        "spectrum --count 1 --tau 0", tmp_path / "a.h5", "--model", model, ranks=2, timeout=900
    )
    assert found["stable"] is True


@slow
@pytest.mark.parametrize(("intensity", "end"), [(0.94, ""), (0.98, "--time 1500")])
def test_the_cavity_converges_from_its_first_simulation(intensity, end):
    """The first is slow. The second has an unstable wake, so its simulation never settles."""
    words = f"--model {PUBLISHED / 'cavity.py'} --set I={intensity} --orientation 10"
    done = run(f"front {words} --tol 1e-3 --json")
    assert "failed" not in done.stderr
    front, strip = json.loads(done.stdout), result(f"simulate strip {words} {end}")
    assert (strip["kx"], strip["c"]) == pytest.approx((front["kx"], front["c"]), rel=1e-3)


@slow
@pytest.mark.parametrize(
    "words",
    [
        f"{ALL_TERMS} --orientation 11",
        f"{ALL_TERMS} mu=-0.03 --orientation 10",
        f"{ALL_TERMS} mu=-0.25 nu=0 --pattern stripes --quench mu=0.25 --speed 1 --width 1",
        f"--model {CRYSTAL} --set r=-0.273 --orientation 10",
        f"--model {DATA / 'exchange.py'} --orientation 10",
        f"--model {DATA / 'alloy.py'} --orientation 10",
        f"--model {SQUARES} --pattern squares --orientation 11",
    ],
)
def test_other_fronts_agree_with_simulations(words):
    front, strip = result(f"front {words}", ranks=2), result(f"simulate strip {words}")
    assert (strip["kx"], strip["c"]) == pytest.approx((front["kx"], front["c"]), rel=1e-3)


@slow
def test_the_assembled_route_and_the_torus_agree_with_the_usual_front():
    grid = "--nz 120 --ny 8 --nt 10 --zmin -30 --zmax 20 --order 4"
    line = f"front --model {MIXED} --set gamma=0.1 flux=0.1 --orientation 10 {grid}"
    assert result(f"{line} --solver assembled", ranks=3)["c"] == pytest.approx(
        result(line)["c"], abs=1e-8
    )
    mirror = result(f"front {ALL_TERMS} --orientation 11 --ky 0.5")
    torus = result(f"front {ALL_TERMS} --angle 29.99 --k 1", ranks=2)
    assert torus["c"] == pytest.approx(mirror["c"], abs=2e-5)
