from dataclasses import replace

import numpy as np
import pytest
from conftest import PUBLISHED, ROOT, refusal, result, run
from scipy.linalg import expm

import hexhpc
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.etdrk4 import phi_functions
from hexhpc.solvers.work import Budget
from hexhpc.studies.guesses.coarse import coarse_strip
from hexhpc.studies.guesses.seeds import seed_cell
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.watching import lay_columns

STRIP = {"orientation": 10, "mu": 0.05, "nu": 1.6, "ky": 0.7}


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("size", [15, 16, 99, 100])
def test_transforms_and_derivatives_along_an_axis(size, even):
    axis = Axis(size, 7.0, even)
    a = np.random.default_rng(11).normal(size=(size, size))
    a[size // 2] = a[:, size // 2] = 0
    values, slopes = axis.functions(axis.points), axis.functions(axis.points + 1e-6)
    slopes = (slopes - axis.functions(axis.points - 1e-6)) / 2e-6
    assert axis.backward(a, -2) == pytest.approx(values @ a, abs=1e-11)
    assert axis.forward(a @ values.T, -1) == pytest.approx(a, abs=1e-11)
    assert axis.backward(a, -1, True) == pytest.approx(a @ slopes.T, abs=1e-5)
    assert axis.backward(a, -2, True) == pytest.approx(slopes @ a, abs=1e-5)
    if even:
        moved = axis.functions(axis.points + 1.3) * (axis.points < 5.7)[:, None]
        assert axis.translated(a, 1.3) == pytest.approx(a @ moved.T, abs=1e-11)


def test_phi_functions_of_numbers_and_matrices_agree():
    a = np.array([-300.0, -2.0, -0.49, -1e-9, 0.0, 0.3])
    matrices = phi_functions(a[:, None, None] * np.eye(2))
    for number, matrix in zip(phi_functions(a[:, None, None]), matrices, strict=True):
        assert number[:, 0, 0] == pytest.approx(matrix[:, 1, 1], abs=1e-13)
    turn = np.array([[[-1.0, 2.0], [-3.0, 0.5]]])
    assert turn[0] @ phi_functions(turn)[1][0] == pytest.approx(expm(turn[0]) - np.eye(2))


def test_the_stepper_has_fourth_order():
    equation = SWIFT_HOHENBERG.at({"mu": 0.1, "nu": 1.6, "beta": -0.5})
    box = Box(equation, Axis(8, 2 * np.pi), Axis(6, 3.6))
    x, y = box.x.points, box.y.points[:, None]
    first, ends = (
        box.coefficients((0.3 * np.cos(x) + 0.5 * np.cos(x / 2) * np.cos(np.pi * y / 3.6))[None]),
        [],
    )
    for steps in 256, 512, 1024:
        step, v = box.stepper(2 / steps), first
        for _ in range(steps):
            v = step(v)
        ends.append(v)
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=(2, 3)).ravel()
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize(
    "case",
    [
        {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75},
        pytest.param(
            {"orientation": 11, "mu": 0.15, "nu": 2, "beta": -0.5, "ky": 0.5041},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_strip_agrees_with_the_front(case):
    strip, front = hexhpc.simulate_strip(**case), hexhpc.front(**case)
    assert (strip.c, strip.kx) == pytest.approx((front.c, front.kx), abs=1e-4)
    assert (strip.stop_code, strip.defect_columns) == ("settled", [])
    assert strip.origin[-1] > 50  # the window has moved


@pytest.mark.slow
def test_a_strip_counts_columns_between_defects():
    found = result("simulate strip --orientation 10 --mu 0.05 --nu 1.6 --ky 0.7", ranks=2)
    assert set(found["defect_columns"][1:]) == {4}
    assert (found["c"], 4 * np.pi / found["kx"]) == pytest.approx((0.651819, 25.2838), rel=1e-4)


@pytest.mark.slow
def test_odd_noise_shears_the_defects_away():
    def repeats(odd):
        strip = hexhpc.simulate_strip(**STRIP, odd=odd, time=300, window=300, dt=0.25, dx=0.5)
        first = np.fft.rfft(strip.u[-1, 0], axis=0)[1, (strip.x > 70) & (strip.x < 140)]
        return np.abs((first**2).sum()) / (np.abs(first) ** 2).sum()

    # Spots that stay in two rows have one phase in y, up to sign.
    assert repeats(1e-2) < 0.9 < 0.999 < repeats(0.0)


@pytest.mark.parametrize(
    ("mu", "code"), [pytest.param(0.3, "pinned", marks=pytest.mark.slow), (0.36, "retreated")]
)
def test_a_strip_that_does_not_invade_says_so(mu, code):
    strip = hexhpc.simulate_strip(orientation=10, mu=mu, nu=1.6, ky=0.866, dt=0.4, dx=0.6)
    assert (strip.stop_code, strip.c < 1e-4) == (code, True)


@pytest.mark.parametrize(
    ("change", "code", "wake"),
    [
        ({"mu": 0.1, "ky": 0.5}, "other_pattern", "⟨11⟩ hexagons"),
        pytest.param(
            {"mu": 0.05308, "nu": 1.895, "beta": 0.4183, "ky": 0.7254},
            "other_pattern",
            "stripes parallel to the interface",
            marks=pytest.mark.slow,
        ),
        ({"columns": 5}, "other_pattern", "⟨10⟩ hexagons with defects"),
        pytest.param(
            {"mu": 0.06275, "ky": 0.72},
            "unsettled",
            "⟨10⟩ hexagons with defects",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"mu": 0.0627, "ky": 0.72, "columns": (11, 12)},
            "settled",
            "⟨10⟩ hexagons with defects",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_only_the_front_that_was_asked_for_has_settled(change, code, wake):
    strip = hexhpc.simulate_strip(**STRIP | change, dt=0.25, dx=0.5, window=80)
    assert (strip.stop_code, strip.wake) == (code, wake)


def test_a_seed_that_fades_has_not_retreated(monkeypatch):
    # The seed is taken from where hexagons exist, to where they do not.
    monkeypatch.setattr("hexhpc.studies.guesses.setting.seed_cell", seed_beyond_fold)
    strip = hexhpc.simulate_strip(orientation=10, mu=0.45, nu=1.6, ky=0.866, dt=0.4, dx=0.6)
    assert strip.stop_code == "collapsed"


def seed_beyond_fold(model, values, pattern):
    cell = seed_cell(model, values | {"mu": 0.3}, pattern)
    return replace(cell, values={**cell.values, **values})


@pytest.mark.slow
def test_faint_columns_are_all_counted():
    # The values are those of `front`.
    model = PUBLISHED / "damped_ks.py"
    strip = hexhpc.simulate_strip(model=model, parameters={"a": 0.26}, orientation=10, dt=0.25)
    assert (strip.stop_code, strip.wake) == ("settled", "⟨10⟩ hexagons")
    assert (strip.c, strip.kx) == pytest.approx((0.154057, 0.310826), abs=2e-5)


def test_a_patch_stops_near_the_walls():
    patch = hexhpc.simulate_patch(mu=0.1, nu=1.6, size=45, points=120, dt=0.4)
    assert (patch.stop_code, patch.time < 200) == ("wall", True)


@pytest.mark.parametrize(
    ("simulate", "options"),
    [
        (hexhpc.simulate_strip, STRIP | {"time": 150, "window": 80, "dt": 0.25}),
        (hexhpc.simulate_patch, {"mu": 0.1, "nu": 1.6, "time": 20, "size": 60, "points": 180}),
    ],
)
@pytest.mark.slow
def test_a_simulation_carries_on_from_its_checkpoint(simulate, options, tmp_path):
    out, options = tmp_path / "run.h5", options | {"snapshots": 2}
    whole = simulate(**options)
    assert simulate(**options, out=out, max_time=1e-6).stop_code == "interrupted"
    while (found := simulate(**options, out=out, max_time=0.15)).stop_code == "interrupted":
        pass
    assert found == whole == hexhpc.load(out)
    assert np.array_equal(hexhpc.load(out).u, whole.u)
    with pytest.raises(hexhpc.InputError, match="different run"):
        simulate(**options | {"nu": 1.5}, out=out)
    for name in "run.png", "run.gif":
        hexhpc.plot(out, tmp_path / name)
    hexhpc.export(out, tmp_path / "run.mat")


@pytest.mark.parametrize(
    ("words", "ranks"),
    [
        ("--mu 0.15 --nu 2 --beta -0.5 --points 134", 3),
        ("--mu 0.15 --nu 1.6 --points 100 --full", 2),
        pytest.param(f"--model {ROOT}/drivers/models/crystal.py", 2, marks=pytest.mark.slow),
        pytest.param("--mu 0.15 --nu 1.6 --points 100", 7, marks=pytest.mark.slow),  # one is idle
    ],
)
def test_ranks_share_a_patch_and_carry_on_from_each_other(words, ranks, tmp_path):
    line = f"simulate patch {words} --size 50 --time 3 --dt 0.25 --out"
    result(line, tmp_path / "alone.h5")
    assert run(line, tmp_path / "shared.h5", "--max-time", 1e-9).returncode == 75
    result(line, tmp_path / "shared.h5", ranks=ranks)
    alone, shared = (hexhpc.load(tmp_path / name).arrays for name in ("alone.h5", "shared.h5"))
    assert shared["checkpoint"]["v"] == pytest.approx(alone["checkpoint"]["v"], abs=1e-11)
    assert shared["interface"] == pytest.approx(alone["interface"], abs=1e-9)


def test_a_model_that_fails_on_one_rank_of_a_patch_is_one_line(tmp_path):
    (tmp_path / "a.py").write_text(
        "from hexhpc.models.swift_hohenberg import components, parameters\n"
        "linear = lambda p: [-1 - p.mu, -2, -1]\n"
        "from mpi4py import MPI\n"
        "def nonlinear(fields, dx, dy, p):\n"
        "    (u,) = fields\n"
        "    if MPI.COMM_WORLD.rank == 1:\n"
        "        raise ValueError('only here')\n"
        "    return [u * u * (p.nu - u)]\n"
    )
    line = "simulate patch --model a.py --mu 0.15 --nu 1.6 --size 50 --points 100 --time 2"
    assert "only here" in refusal(line, ranks=2, cwd=tmp_path)


@pytest.mark.slow
def test_a_quarter_of_a_patch_is_the_whole():
    options = {"mu": 0.15, "nu": 2, "beta": -0.5, "time": 60, "size": 80, "points": 320, "dt": 0.25}
    quarter, whole = (hexhpc.simulate_patch(**options, full=full) for full in (False, True))
    for name in "cx", "cy", "kx", "ky":
        assert quarter.facts[name] == pytest.approx(whole.facts[name], abs=3e-3)


def test_a_box_too_large_is_refused():
    assert "GB of memory" in refusal("simulate patch --mu 0.1 --nu 1.6 --points 200000")


# The speeds and wavenumbers that Lloyd's paper reports, to its two digits.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("nu", "beta", "c", "kx", "ky"), [(1.6, 0, 0.47, 0.49, 0.84), (2, -0.5, 0.59, 0.51, 0.875)]
)
def test_the_papers_patches(nu, beta, c, kx, ky):
    patch = hexhpc.simulate_patch(mu=0.15, nu=nu, beta=beta)
    print(patch.facts)
    assert (patch.cx, patch.cy, patch.kx, patch.ky) == pytest.approx((c, c, kx, ky), abs=0.01)


@pytest.mark.parametrize("mu", [0.13, 0.145])
def test_moving_the_window_does_not_disturb_the_measured_speed(mu):
    case = {"orientation": 10, "mu": mu, "nu": 1.6, "ky": 0.866}
    front = hexhpc.front(**case)
    strip = hexhpc.simulate_strip(**case, dt=0.2, dx=0.24, window=80, time=28 * np.pi / front.kt)
    assert strip.c == pytest.approx(front.c, abs=4e-5)


@pytest.mark.parametrize("mu", [0.1, -0.03], ids=["counted", "tracked"])
def test_a_search_recovers_from_a_time_step_that_blows_up(mu):
    spec = FrontSpec.invading(SWIFT_HOHENBERG, HEXAGONS)
    setting = Setting.of(spec, {"mu": mu, "nu": 2.5, "beta": 0.0, "ky": 0.866})
    safe, bold = coarse_strip(setting), coarse_strip(setting)
    bold.dt = 2.0
    for strip in safe, bold:
        lay_columns(strip, 8, Budget())
    assert bold.dt < 1
    assert bold.latest_rates() == pytest.approx(safe.latest_rates(), rel=0.05)
