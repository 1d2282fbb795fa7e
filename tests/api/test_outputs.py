"""Nothing is lost to --out, and a run that carries on is the run that was stopped."""

import os
import shutil

import h5py
import pytest
from conftest import COARSE, DATA, FRONT, SMALL, on_one_and_two_ranks, refusal, result, run, script

import hexhpc
from hexhpc.results.io.files import scratch_name

CELL = "cell --mu 0.1 --nu 1.6 --kx 0.5 --ky 0.866"
STRIP = "simulate strip --orientation 10 --ky 0.85 --time 20 --dt 0.5 --dx 0.7 --ny 8 --window 80"


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@on_one_and_two_ranks
@pytest.mark.parametrize("line", [FRONT, CELL, f"{STRIP} --mu 0.1 --nu 1.6"])
def test_a_file_that_is_no_result_is_left_alone(line, ranks, tmp_path):
    (tmp_path / "notes.txt").write_text("precious")
    assert "left alone" in refusal(f"{line} --out notes.txt", ranks=ranks)
    assert (os.listdir(), (tmp_path / "notes.txt").read_text()) == (["notes.txt"], "precious")


def test_so_is_the_hdf5_file_of_another_program():
    with h5py.File("data.h5", "w") as file:
        file["x"] = [1.0]
    with pytest.raises(hexhpc.InputError, match="not one that hexhpc wrote"):
        hexhpc.spreading(mu=-0.25, out="data.h5")


@on_one_and_two_ranks
def test_another_result_is_kept_and_the_same_is_rewritten(ranks):
    first = hexhpc.front(**SMALL, out="front.h5")
    result(f"{FRONT} {COARSE} --out front.h5", ranks=ranks)
    assert os.listdir() == ["front.h5"]
    said = run(f"{FRONT} {COARSE} --mu 0.11 --quiet --out front.h5", ranks=ranks).stderr
    assert "front.backup-1.h5" in said
    assert "front.backup-2.h5" in run(f"{CELL} --quiet --out front.h5", ranks=ranks).stderr
    kept = [hexhpc.load(f"front{name}.h5") for name in (".backup-1", ".backup-2", "")]
    assert [(one.kind, one.mu) for one in kept] == [("front", 0.1), ("front", 0.11), ("cell", 0.1)]
    assert kept[0].c == pytest.approx(first.c, abs=1e-9)


def test_a_result_with_notes_added_is_kept_too():
    hexhpc.spreading(mu=-0.25, out="a.h5")
    with h5py.File("a.h5", "r+") as file:
        file.attrs["note"] = "for figure 3"
    hexhpc.spreading(mu=-0.25, out="a.h5")
    with h5py.File("a.backup-1.h5") as file:
        assert file.attrs["note"] == "for figure 3"


def test_a_simulation_keeps_the_front_that_was_there():
    shutil.copy(DATA / "front-v1.h5", "a.h5")
    result(f"{STRIP} --mu 0.1 --nu 1.6 --out a.h5")
    assert [hexhpc.load(name).kind for name in ("a.h5", "a.backup-1.h5")] == ["strip", "front"]


@pytest.mark.parametrize("suffix", ["csv", "mat", "png", "pdf", "svg", "eps"])
def test_tables_and_pictures_keep_what_differs(suffix, tmp_path):
    write = hexhpc.export if suffix in ("csv", "mat") else hexhpc.plot
    (tmp_path / f"a.{suffix}").write_text("precious")
    for _ in range(2):
        write(DATA / "v2" / "spreading.h5", f"a.{suffix}")
    assert sorted(os.listdir()) == [f"a.backup-1.{suffix}", f"a.{suffix}"]
    assert (tmp_path / f"a.backup-1.{suffix}").read_text() == "precious"


@on_one_and_two_ranks
def test_what_a_killed_save_has_left_is_removed_by_the_next(ranks, tmp_path):
    killed = """
        import os
        from hexhpc.results.io.files import replacing
        with replacing("other.h5"), replacing("front.h5"):
            os._exit(0)
    """
    script(killed)
    (tmp_path / ".front.h5.0123abcd.part").write_text("of an earlier release")
    (live := scratch_name("front.h5")).touch()
    assert len(os.listdir()) == 4
    result(f"{FRONT} {COARSE} --out front.h5", ranks=ranks)
    own, other, front = sorted(os.listdir())
    assert (own, other[:10], front) == (live.name, ".other.h5.", "front.h5")


MODEL = """
from pathlib import Path
from hexhpc.calculus import laplacian
from constants.cubic import CUBIC

components, parameters, control = ["u"], {"mu": 0.1}, "mu"
NU = float(Path(__file__).with_name("nu.txt").read_text())

def rates(fields, p):
    (u,) = fields
    w = u + laplacian(u)
    return [-w - laplacian(w) - p.mu * u + NU * u**2 - CUBIC * u**3]
"""
RUNS = {
    "sweep": f"sweep --orientation 10 --ky 0.85 --over mu=0.1:0.12:4 {COARSE}",
    "strip": STRIP,
    "patch": "simulate patch --size 50 --points 100 --time 5 --dt 0.5",
    "branch": f"branch --orientation 10 --ky 0.85 --vary mu --to 0.11 {COARSE}",
    "front": f"front --orientation 10 --ky 0.85 {COARSE}",
}


@on_one_and_two_ranks
@pytest.mark.parametrize("name", RUNS)
def test_a_run_knows_its_model_by_what_that_evaluates_to(name, ranks, tmp_path):
    (tmp_path / "constants").mkdir()  # with no __init__.py
    files = {"m.py": MODEL, "nu.txt": "1.6", "constants/cubic.py": "CUBIC = 1.0"}
    changes = {"nu.txt": "1.600001", "constants/cubic.py": "CUBIC = 1.0001"}
    for file, text in files.items():
        (tmp_path / file).write_text(text)
    line = f"{RUNS[name]} --model m.py --out run"
    assert run(f"{line} --max-time 1e-6", ranks=ranks).returncode == 75
    for file, text in changes.items():
        (tmp_path / file).write_text(text)
        assert "the model gave other rates" in refusal(line, ranks=ranks)
        (tmp_path / file).write_text(files[file])
    (tmp_path / "m.py").write_text(MODEL.replace("u**3", "u * u**2"))
    assert "carrying on" in run(line, ranks=ranks).stderr


@on_one_and_two_ranks
def test_a_branch_is_refused_once_its_first_front_has_been_replaced(ranks):
    line = f"branch --from f.h5 --vary mu --to 0.101 {COARSE} --out run"
    hexhpc.front(**SMALL, out="f.h5")
    first = result(line, ranks=ranks)
    hexhpc.front(**SMALL | {"nu": 1.61}, out="f.h5")
    assert "started from a front with nu = 1.6 and not 1.61" in refusal(line, ranks=ranks)
    os.remove("f.h5")
    assert result(line) == first


@on_one_and_two_ranks
def test_a_parameter_of_a_saved_model_asks_for_that_model(ranks):
    saved = DATA / "releases" / "0.1.0" / "model.h5"
    assert "give that file with --model" in refusal("front --set b=2.01 --from", saved, ranks=ranks)


@on_one_and_two_ranks
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{FRONT} --ky 1e-20", "ky must be at least"),
        (f"branch{FRONT[5:]} --vary mu --to 0.2 --step 1e-300", "step must be at least"),
        (
            f"branch{FRONT[5:]} {COARSE} --vary mu --to 0.2 --min-speed 1 --out run",
            "already slower",
        ),
    ],
)
def test_a_number_that_leads_nowhere_is_refused(line, cause, ranks):
    assert cause in refusal(line, ranks=ranks)
    assert os.listdir() == []


@pytest.mark.parametrize(
    "change",
    [
        {"orientation": None, "ky": None, "angle": 5, "k": 1e-20},
        {"orientation": None, "ky": None, "along": [1e-20, 1e-20]},
        {"orientation": None, "pattern": "stripes", "ky": None, "ripple": 1e-20},
        {"kx": 1e-20},
        {"ky": 1e-4},
    ],
)
def test_so_is_every_other_tiny_wavenumber(change):
    with pytest.raises(hexhpc.InputError, match="must be at least"):
        hexhpc.front(**SMALL | change)
