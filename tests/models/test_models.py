"""Users' own equations."""

import re

import h5py
import numpy as np
import pytest
from conftest import DATA, ROOT, refusal, result, run

import hexhpc
from hexhpc.cli.parsing import parse

MODELS = ROOT / "drivers" / "models"
BRUSSELATOR, RESCALED = MODELS / "brusselator.py", DATA / "rescaled.py"
KY = 3**0.5 / 2
SCALES = [
    {"length": 7.0, "slow": 0.125, "big": 30.0, "shift": 11.0},
    {"length": 0.01, "slow": 300.0, "big": -0.02, "shift": -3.0},
]
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def spots(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "front.h5"
    return hexhpc.front(model=BRUSSELATOR, orientation=10, out=path), path


@slow
@pytest.mark.parametrize("orientation", [10, 11])
@pytest.mark.parametrize(
    ("name", "options"), [("brusselator", ["--dt", 0.4, "--time", 1500]), ("vegetation", [])]
)
def test_the_examples_agree_with_simulations(name, options, orientation):
    line = f"--orientation {orientation} --model", MODELS / f"{name}.py"
    strip = result(f"simulate strip {line[0]}", line[1], *options)
    for ranks in 1, 2:
        front = result(f"front {line[0]}", line[1], ranks=ranks)
        assert (front["c"], front["kx"]) == pytest.approx((strip["c"], strip["kx"]), rel=1e-3)


@pytest.mark.parametrize("scales", SCALES)
@pytest.mark.parametrize(
    ("orientation", "values", "ky", "kx", "c"),
    [
        (10, {"mu": 0.1, "nu": 1.6}, 0.75, 0.503396, 0.561092),
        (11, {"mu": 0.15, "nu": 2.0, "beta": -0.5}, 0.5041, 0.876039, 0.619319),
    ],
)
def test_a_rescaled_equation_has_rescaled_fronts(scales, orientation, values, ky, kx, c):
    length, speed = scales["length"], scales["length"] / scales["slow"]
    front = hexhpc.front(
        model=RESCALED, parameters=scales | values, orientation=orientation, ky=ky / length
    )
    assert (front.kx * length, front.c / speed) == pytest.approx((kx, c), abs=2e-5)
    assert max(front.error.values()) <= 1e-5
    plain = hexhpc.front(orientation=orientation, ky=ky, **values)
    x = np.linspace(-30, -30 + 4 * np.pi / kx, 4001)
    u = (front.u(length * (x - 40), 0.0, 3 * scales["slow"]) - scales["shift"]) / scales["big"]
    assert u.max() == pytest.approx(plain.u(x - 40, 0.0).max(), abs=1e-3)
    assert front.u(1e3 * length, 0.0) == pytest.approx(scales["shift"])


@pytest.mark.parametrize("scales", SCALES)
def test_a_rescaled_equation_has_rescaled_cells(scales, tmp_path):
    model, k, rate = (
        {"model": RESCALED, "parameters": scales},
        1 / scales["length"],
        1 / scales["slow"],
    )
    assert hexhpc.cell(**model, fold=True).mu == pytest.approx(0.3706155, abs=1e-6)
    assert hexhpc.cell(**model, maxwell=True).mu == pytest.approx(0.3223827, abs=1e-6)
    selected = hexhpc.cell(**model, mu=0.3, ky=0.5 * k, select=True)
    assert selected.kx / k == pytest.approx(0.8508905, abs=1e-6)
    cell, plain = (
        hexhpc.cell(**model, out=tmp_path / "c.h5"),
        hexhpc.cell(mu=0.1, nu=1.6, kx=0.5, ky=KY),
    )
    energy = rate * scales["big"] ** 2
    assert (cell.energy, cell.hamiltonian, cell.growth) == pytest.approx(
        (plain.energy * energy, plain.hamiltonian * energy / k, plain.growth * rate), rel=1e-6
    )
    for source in {}, {"start": tmp_path / "c.h5"}:
        rows = hexhpc.bloch(**model, **source, sigma=0.1 * k, tau=0.05 * k).eigenvalues
        assert [r["real"] / rate for r in rows[:2]] == pytest.approx(
            [-0.012208, -0.0367941], abs=1e-6
        )


@pytest.mark.slow
def test_a_rescaled_branch_stops_carries_on_and_folds(tmp_path):
    scales = SCALES[1]
    options = {"model": RESCALED, "parameters": scales, "orientation": 10, "mu": 0.072, "ky": 72.0}
    options |= {"vary": "mu", "to": 0, "max_folds": 1, "tol": 1e-2, "out": tmp_path / "run"}
    hexhpc.branch(**options, max_steps=1)
    assert hexhpc.branch(**options).folds[0]["mu"] == pytest.approx(0.067407, abs=1e-4)
    with pytest.raises(hexhpc.InputError, match="different run, with big"):
        hexhpc.branch(**options | {"parameters": scales | {"big": 1}})
    wider = hexhpc.branch(model=RESCALED, start=tmp_path / "run/point-00000.h5", vary="ky", to=73)
    end = wider.points[-1]
    plain = hexhpc.front(orientation=10, mu=0.072, nu=1.6, ky=0.73)
    assert (end["ky"], end["c"] * 3e4) == (73, pytest.approx(plain.c, abs=2e-5))


def test_a_rescaled_simulation_carries_on(tmp_path):
    options = {"model": RESCALED, "orientation": 10, "ky": 0.75 / 7, "time": 30, "snapshots": 2}
    options |= {"dt": 0.03, "dx": 3.5, "ny": 12, "window": 600}
    hexhpc.simulate_strip(**options, out=tmp_path / "s.h5", max_time=0.01)
    again, whole = (
        hexhpc.simulate_strip(**options, out=tmp_path / "s.h5"),
        hexhpc.simulate_strip(**options),
    )
    assert (again.time, again.c) == (30, pytest.approx(0.561092 * 56, rel=2e-3))
    assert again.interface == pytest.approx(whole.interface)
    assert again.u[-1, 0, :, -1] == pytest.approx(11, abs=1e-3)


@slow
def test_a_rescaled_snake_defect_front_and_spectrum(tmp_path):
    model = {"model": RESCALED, "parameters": SCALES[1]}
    snake = hexhpc.snake(**model, orientation=10)
    assert (snake.mu_left, snake.mu_right) == pytest.approx((0.267, 0.345), abs=5e-4)
    front = hexhpc.front(**model, orientation=10, mu=0.05, ky=70, columns=4)
    assert (front.spacing * 100, front.c * 3e4) == pytest.approx((25.2838, 0.651819), rel=1e-4)
    hexhpc.front(**model, orientation=10, ky=75, out=tmp_path / "ours.h5")
    hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75, out=tmp_path / "plain.h5")
    ours = hexhpc.spectrum(tmp_path / "ours.h5", model=RESCALED, count=1, tau=0)
    plain = hexhpc.spectrum(tmp_path / "plain.h5", count=1, tau=0)
    assert (ours.stable, ours.growth * 300) == (True, pytest.approx(plain.growth, rel=1e-2))


@slow
def test_the_brusselators_patch_takes_the_compatible_cell():
    point = hexhpc.compat(model=BRUSSELATOR)
    patch = hexhpc.simulate_patch(model=BRUSSELATOR, size=200, time=800, dt=0.33, snapshots=1)
    assert (patch.kx, patch.ky) == pytest.approx((point.kx, point.ky), rel=5e-3)
    assert (patch.cx, patch.cy) == pytest.approx((point.c10, point.c11), rel=0.15)


@pytest.mark.slow
def test_an_optical_cavity_has_its_large_hexagons_on_the_upper_branch():
    upper, lower = (hexhpc.cell(model=DATA / "cavity.py", branch=b) for b in ("upper", "lower"))
    assert (upper.stable, lower.stable) == (True, False)


def test_ky_defaults_to_the_peak_of_the_dispersion_relation(spots):
    a, b, d, k2 = 3, 2, 50, np.linspace(0.2, 0.7, 200001)
    trace, det = b - 1 - a * a - (1 + d) * k2, (k2 + 1 - b) * (d * k2 + a * a) + a * a * b
    peak = np.sqrt(k2[np.argmax(trace + np.sqrt(trace**2 - 4 * det))])
    assert spots[0].ky == pytest.approx(KY * peak, rel=1e-5)


def test_a_result_opens_and_plots_without_its_model_and_runs_none_of_it(tmp_path):
    model, mark, path = tmp_path / "m.py", tmp_path / "ran", tmp_path / "f.h5"
    text = (MODELS / "vegetation.py").read_text().replace("Klausmeier vegetation", "=$x_$")
    model.write_text(f"open({str(mark)!r}, 'w').close()\n{text}")
    front = hexhpc.front(model=model, orientation=10, tol=1e-3, out=path)
    hexhpc.cell(model=model, out=tmp_path / "c.h5")
    model.unlink(), mark.unlink()
    cover = front.series.flat[0]
    assert cover - front.u(np.linspace(-150, -50, 999), 0).min() > 0.4 * cover  # gaps
    assert result("info", path, laptop=True)["model"] == "=$x_$"
    for name in "f", "c":
        for suffix in "csv", "mat":
            hexhpc.export(tmp_path / f"{name}.h5", tmp_path / f"{name}.{suffix}")
        hexhpc.plot(tmp_path / f"{name}.h5", tmp_path / f"{name}.png")
    assert "'=$x_$" in (tmp_path / "f.csv").read_text()
    assert "give that file with --model" in refusal("spectrum", path)
    with h5py.File(path) as file:
        assert "w * n * n" in file["equation"].attrs["source"]
    assert not mark.exists()


def test_a_saved_front_is_not_taken_for_one_of_a_changed_model(spots, tmp_path):
    (tmp_path / "m.py").write_text(BRUSSELATOR.read_text().replace("[1, p.d]", "[1.001, p.d]"))
    with pytest.raises(hexhpc.InputError, match="does not solve this model"):
        hexhpc.spectrum(spots[1], model=tmp_path / "m.py")
    with pytest.raises(hexhpc.InputError, match="another model"):
        hexhpc.front(start=spots[1], model=RESCALED)
    moved = hexhpc.front(start=spots[1], model=BRUSSELATOR, parameters={"b": 2.005})
    assert moved.c > spots[0].c


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[1, p.d]]", "[1, p.d, 3]]", r"Δ\^1 has the wrong shape"),
        ("[p.a, p.b / p.a]", "[p.a]", "flat state has the wrong shape"),
        (", -u * u * v]", "]", "nonlinear has the wrong shape"),
        ("-u * u * v]", "-u * u * v + 0j]", "real"),
        ("p.a + u", "p.alpha + u", r"line 24.*no parameter 'alpha'"),
        ("[1, p.d]]", "[-1, p.d]]", "ill-posed"),
        ("[[-p.b - 1, 0]", "[[-p.b, 0]", "flat state .* is not a solution"),
        ("[1, p.d]]", "[1, 1]]", "no pattern-forming wavenumber"),
        (", [1, p.d]]", "]", "no pattern-forming wavenumber"),
        ("p.a + u", "p.a + max(u, 9) - 9 + u", "line 24"),
        ("def flat(p):", "def flat(p)", "line 14.*SyntaxError"),
        ("def linear", "def Linear", "must define `linear`"),
        ('"d": 50.0', '"d": 50.0, "k x": 1', "'k x' needs a name of"),
        ('"d": 50.0', '"d": None', "d is required"),
        ('"d": 50.0', '"d": "50"', "default of d"),
        ('control = "b"', "raise SystemExit", "line 11.*SystemExit"),
    ],
)
def test_a_bad_model_is_named(old, new, words, tmp_path):
    assert old in BRUSSELATOR.read_text()
    (tmp_path / "m.py").write_text(BRUSSELATOR.read_text().replace(old, new))
    with pytest.raises(hexhpc.InputError, match=words):
        hexhpc.front(model=tmp_path / "m.py", orientation=10)


@pytest.mark.parametrize(
    ("extra", "code", "words"),
    [
        ("--set a=3 B=2", 2, "unknown parameter 'B'"),
        ("--set b", 2, "NAME=NUMBER"),
        ("--set d=-1", 2, "ill-posed"),
        ("--set b=2.1 --stationary", 3, "(?s)flat state is unstable.*b ≤ 2.0285"),
    ],
)
def test_bad_settings_get_one_line_on_several_ranks(extra, code, words):
    told = refusal(f"front --orientation 10 {extra} --model", BRUSSELATOR, ranks=2, code=code)
    assert re.search(words, told)


def test_what_needs_a_hamiltonian_says_so():
    assert hexhpc.cell(model=BRUSSELATOR).hamiltonian is None
    for line in "cell --select", "cell --maxwell", "compat --stationary":
        assert "no Hamiltonian" in run(f"{line} --model", BRUSSELATOR).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-8"])
def test_a_model_as_people_save_it(encoding, tmp_path):
    (tmp_path / "m.py").write_bytes(BRUSSELATOR.read_text().replace("\n", "\r\n").encode(encoding))
    assert hexhpc.cell(model=tmp_path / "m.py") == hexhpc.cell(model=BRUSSELATOR)


def test_settings_from_a_config_file_yield_name_by_name(tmp_path):
    (tmp_path / "c.toml").write_text('model = "m.py"\n[set]\na = 1\nb = 2\n')
    _, options, _ = parse(["front", "--set", "b=3", "d=-4e1", "--config", str(tmp_path / "c.toml")])
    assert options == {"model": "m.py", "parameters": {"a": 1, "b": 3, "d": -40}}
