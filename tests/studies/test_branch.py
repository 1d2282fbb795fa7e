import csv
import os
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import DATA, ENVIRONMENT, command, refusal, result, run, wait_for
from scipy.io import loadmat

import hexhpc

CASE = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.72}
GRID = {"nz": 150, "ny": 10, "nt": 16, "zmin": -40, "zmax": 30}
SHORT = CASE | GRID | {"vary": "mu", "to": 0.0, "back_to": 0.1}
LINE = "branch " + " ".join(f"--{k.replace('_', '-')} {v}" for k, v in SHORT.items())


def curve(points):
    return np.array([[point[name] for name in ("mu", "kx", "c")] for point in points])


def launch(line, out, ranks=1):
    words = command(line, "--out", out, "--quiet", ranks=ranks)
    return subprocess.Popen(words, env=ENVIRONMENT, stdout=subprocess.DEVNULL)


def wait_for_point(process, out, index):
    wait_for(lambda: (out / f"point-{index:05d}.h5").exists() or process.poll() is not None, 900)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    path = tmp_path_factory.mktemp("branch") / "run"
    return hexhpc.branch(**SHORT, out=path), path


@pytest.fixture(scope="module")
def folded(tmp_path_factory):
    path = tmp_path_factory.mktemp("branch") / "run"
    return hexhpc.branch(**CASE, vary="mu", to=0.0, max_folds=1, out=path), path


def test_the_fold_is_where_simulations_begin_to_lay_defects(folded):
    # Time simulations put it near 0.067, by extrapolating 1/N² for defects every N columns.
    (fold,) = folded[0].folds
    assert fold["mu"] == pytest.approx(0.067, abs=5e-4)
    assert all(point["mu"] > fold["mu"] for point in folded[0].points)
    assert all(max(row["error"].values()) <= 1e-5 for row in [fold, *folded[0].points])
    assert (np.diff(curve(folded[0].points)[-3:, 2]) < 0).all()


def test_a_point_is_the_front_at_its_parameters(folded):
    point = folded[0].points[3]
    front = hexhpc.front(**CASE | {"mu": point["mu"]}, tol=1e-7)
    assert abs(point["c"] - front.c) <= point["error"]["c"]
    assert hexhpc.load(folded[1] / point["file"]).c == point["c"]


@pytest.mark.slow
def test_errors_that_are_carried_over_short_steps_are_honest(tmp_path):
    case = {"orientation": 11, "mu": 0.25, "nu": 1.6, "ky": 0.5, "vary": "mu", "to": 1}
    branch = hexhpc.branch(**case, step=0.012, max_steps=12, out=tmp_path / "run")
    for point in branch.points[2::3]:
        fine = hexhpc.front(start=tmp_path / "run" / point["file"], tol=1e-7)
        assert abs(point["c"] - fine.c) < point["error"]["c"] < 1e-5
        assert abs(point["kx"] - fine.kx) < point["error"]["kx"]


@pytest.mark.slow
def test_a_fold_is_followed_in_two_parameters(folded):
    end = hexhpc.branch(start=folded[1], fold=True, vary="ky", to=0.725).points[-1]
    (again,) = hexhpc.branch(
        **CASE | {"mu": 0.066, "ky": 0.725}, vary="mu", to=0, max_folds=1
    ).folds
    assert end["ky"] == 0.725
    for name in "mu", "c":
        assert abs(end[name] - again[name]) <= end["error"][name] + again["error"][name]


def test_a_new_branch_starts_from_any_point_even_a_fold(short):
    branch, path = short
    for row in branch.points[-2], branch.folds[0]:
        new = hexhpc.branch(start=path / row["file"], vary="nu", to=1.599, max_steps=3, **GRID)
        assert new.points[0]["c"] == pytest.approx(row["c"], abs=1e-5)
        assert len(new.points) > 1
        assert not new.folds


def test_perfect_hexagons_stay_perfect():
    branch = hexhpc.branch(orientation=11, mu=0.15, nu=1.6, perfect=True, vary="mu", to=0.16)
    assert all(p["kx"] == pytest.approx(np.sqrt(3) * p["ky"], abs=1e-9) for p in branch.points)
    front = hexhpc.front(orientation=11, mu=0.16, nu=1.6, ky=branch.points[-1]["ky"])
    assert front.kx == pytest.approx(branch.points[-1]["kx"], abs=1e-5)


def test_a_branch_runs_through_onset():
    branch = hexhpc.branch(orientation=11, mu=0.01, nu=1.6, ky=0.5, vary="mu", to=-0.03, tol=1e-3)
    assert all(p["regime"] == ("pushed" if p["mu"] < 0 else "bistable") for p in branch.points)
    assert (branch.stop_code, branch.points[-1]["mu"]) == ("reached", -0.03)
    assert branch.points[-1]["c"] == pytest.approx(1.131149, abs=1e-3)  # from a simulation


@pytest.mark.slow
def test_a_stopped_run_carries_on_on_other_ranks(short, tmp_path):
    out = tmp_path / "run"
    assert run(LINE, "--out", out, "--max-time", 0.01).returncode == 75
    process = launch(LINE, out, ranks=2)
    wait_for_point(process, out, 4)
    process.send_signal(signal.SIGUSR1)
    assert process.wait(100) == 75
    assert "SIGUSR1" in hexhpc.info(out)["stop_reason"]
    before = {path: path.stat().st_mtime_ns for path in out.glob("point-*")}
    found = result(LINE, "--out", out, ranks=3)
    assert curve(found["points"]) == pytest.approx(curve(short[0].points), abs=1e-6)
    assert (found["stop_code"], found["points"][-1]["mu"]) == ("returned", 0.1)
    assert result(LINE, "--out", out) == found
    assert before == {path: path.stat().st_mtime_ns for path in before}


def survives_kills(line, expected, out, kills, seed):
    rng, seen = np.random.default_rng(seed), []
    for _ in range(kills):
        process = launch(line, out, ranks=int(rng.integers(1, 4)))
        wait_for_point(process, out, len(seen))
        time.sleep(rng.uniform(0, 0.4))
        assert process.poll() is None
        subprocess.run(["pkill", "-KILL", "-f", "--", f"--out {out}"], check=True)
        process.wait()
        points = hexhpc.load(out).points
        assert points[: len(seen)] == seen
        seen = points
    found = result(line, "--out", out)
    assert found["points"][: len(seen)] == seen
    for table in "points", "folds":
        assert curve(found[table]) == pytest.approx(curve(expected[table]), abs=1e-6)


@pytest.mark.slow
def test_kills_lose_and_repeat_nothing(short, tmp_path):
    survives_kills(LINE, short[0].facts, tmp_path / "run", 3, 9)


def test_other_runs_and_live_ones_are_refused(short, tmp_path):
    assert "different run, with nu = 1.6" in refusal(f"{LINE} --nu 1.7 --out", short[1], ranks=2)
    with pytest.raises(hexhpc.InputError, match="needs a folder"):
        hexhpc.branch(**SHORT, out=short[1] / "run.h5")
    (tmp_path / "notes.txt").touch()
    with pytest.raises(hexhpc.InputError, match="other files"):
        hexhpc.branch(**SHORT, out=tmp_path)
    line, out = f"{LINE} --step 0.0002", tmp_path / "live"
    process = launch(line, out)
    try:
        wait_for_point(process, out, 1)
        assert "live job" in refusal(line, "--out", out)
        assert result("info", out, laptop=True)["stop_code"] == "unfinished"
        hexhpc.plot(out, tmp_path / "live.png")
        hexhpc.export(out, tmp_path / "live.csv")
    finally:
        process.kill()
        process.wait()


def test_a_full_disk_loses_no_earlier_point(short, tmp_path):
    out = tmp_path / "run"
    hexhpc.branch(**SHORT, max_steps=2, out=out)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(
        resource.RLIMIT_FSIZE, ((out / "point-00000.h5").stat().st_size - 99, limits[1])
    )
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    try:
        with pytest.raises(hexhpc.InputError, match=r"cannot write.*point-00003"):
            hexhpc.branch(**SHORT, out=out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert not list(out.glob("*.part"))
    found = hexhpc.branch(**SHORT, max_steps=4, out=out)
    assert curve(found.points) == pytest.approx(curve(short[0].points[:5]), abs=1e-7)


def test_a_refused_start_leaves_no_folder(tmp_path):
    with pytest.raises(hexhpc.NoSolutionError):
        hexhpc.branch(**SHORT | {"mu": 0.5, "back_to": None}, out=tmp_path / "run")
    assert not os.listdir(tmp_path)


def test_export(folded, tmp_path):
    branch, path = folded
    hexhpc.export(path, tmp_path / "branch.csv")
    hexhpc.export(path, tmp_path / "branch.mat")
    with (tmp_path / "branch.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [row["kind"] for row in rows[-3:]] == ["point", "fold", "point"]
    assert float(rows[1]["error_c"]) == branch.points[1]["error"]["c"]
    matlab = loadmat(tmp_path / "branch.mat", simplify_cells=True)
    assert list(matlab["points"]["c"]) == [point["c"] for point in branch.points]
    assert matlab["stop_reason"] == branch.stop_reason
    hexhpc.export(path / "point-00000.h5", tmp_path / "front.mat")
    core = hexhpc.load(path / "point-00000.h5").series.core
    assert np.array_equal(loadmat(tmp_path / "front.mat")["core"], core)


def test_a_format_version_1_branch_opens_and_carries_on(short, tmp_path):
    out = shutil.copytree(DATA / "branch-v1", tmp_path / "run")
    assert len(hexhpc.load(out).points) == 2
    found = hexhpc.branch(**SHORT, max_steps=2, out=out)
    assert curve(found.points) == pytest.approx(curve(short[0].points[:3]), abs=1e-4)


# The compatible cells as printed in Lloyd's paper.
@pytest.mark.parametrize(
    ("nu", "beta", "kx", "ky"),
    [(1.6, 0, 0.4857, 0.8433), pytest.param(2, -0.5, 0.5041, 0.876, marks=pytest.mark.slow)],
)
def test_compatibility_points(nu, beta, kx, ky, tmp_path):
    out = tmp_path / "compat.h5"
    found = hexhpc.compat(mu=0.15, nu=nu, beta=beta, span=0.002, out=out)
    assert (found.kx, found.ky) == pytest.approx((kx, ky), abs=1e-4)
    assert max(found.error.values()) <= 1e-5
    eleven = hexhpc.front(orientation=11, mu=0.15, nu=nu, beta=beta, ky=found.kx, tol=1e-7)
    assert abs(eleven.kx - found.ky) <= found.error["kx"] + found.error["ky"]
    assert hexhpc.load(out) == found
    assert np.ptp(
        [row["ky"] for row in found.diagram if row["orientation"] == 10]
    ) == pytest.approx(0.004)
    hexhpc.plot(out, tmp_path / "compat.png")


@pytest.mark.slow
def test_twenty_kills(tmp_path):
    line = "branch --orientation 10 --mu 0.1 --nu 1.6 --ky 0.72 --vary mu --to 0 --back-to 0.1"
    line += " --step 0.012"
    survives_kills(line, result(line), tmp_path / "run", 20, 10)


@pytest.mark.slow
def test_memory_stays_flat_over_300_steps(tmp_path):
    out, sizes = tmp_path / "run", []
    # Away from the fold, whose larger system would raise the peak once.
    process = launch(f"{LINE} --to 0.3 --step 0.0005 --max-steps 305", out)
    for index in 30, 300:
        wait_for_point(process, out, index)
        with open(f"/proc/{process.pid}/status") as status:
            sizes += [int(line.split()[1]) for line in status if line.startswith("VmHWM")]
    assert process.wait() == 0
    assert sizes[1] < 1.03 * sizes[0]


@pytest.mark.slow
def test_the_papers_fold_at_small_hysteresis_and_none_for_eleven():
    ten = hexhpc.branch(orientation=10, mu=0.04, nu=0.9, ky=0.76, vary="mu", to=0, back_to=0.04)
    assert [fold["mu"] for fold in ten.folds] == [pytest.approx(0.015, abs=1e-3)]
    assert ten.stop_code == "returned"
    eleven = hexhpc.branch(orientation=11, mu=0.25, nu=1.6, ky=0.5, vary="mu", to=0)
    assert (eleven.stop_code, eleven.folds) == ("reached", [])


@pytest.mark.slow
def test_a_slowing_front_approaches_the_hamiltonians_wavenumber():
    branch = hexhpc.branch(orientation=10, mu=0.1, nu=1.6, ky=0.866, vary="mu", to=0.3)
    assert (branch.stop_code, branch.points[-1]["c"]) == ("slow", 0.02)
    assert all(max(point["error"].values()) <= 1e-5 for point in branch.points)
    edge = hexhpc.cell(mu=0.267, nu=1.6, ky=0.866, select=True).kx
    gaps = [abs(point["kx"] - edge) for point in branch.points]
    print("k_x at the edge", edge, "and the gaps", gaps[-6:])
    assert gaps[-1] < 3e-4 < gaps[-6]
