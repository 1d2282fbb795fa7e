import json
import re
import shutil

import pytest
from conftest import refusal, result, run

from hexhpc.cli.main import main
from hexhpc.cli.parsing import parse

LINE = "front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.75"
SMALL = f"{LINE} --nz 120 --ny 10 --nt 14 --zmin -3e1 --zmax 25"
CONFIG = '# μ and ν\norientation = 11\nmu = 0.1\nout = "é.h5"\n[front]\nnu = 2\n'


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("--mu nan", "mu must be a finite number"),
        ("--beta -inf", "beta must be a finite number"),
        ("--ky -0.75", "ky must be positive"),
        ("--orientation 12", "orientation must be one of 10, 11"),
        ("--tol 0", "tol must be positive"),
        ("--nt 15", "nt must be even"),
        ("--zmin 5", "zmin must be"),
        ("--order 5", "order must be"),
        ("--solver direct --order 8", "order must be"),
        ("--solver fast", "solver must be"),
        ("--sped 3", "--sped"),
        ("-mu 3", "-mu"),
        ("--nz 1.5", "nz must be a whole number"),
        ("--nz many", "--nz"),
        ("--nz 100000000", "32-bit"),
        ("--ny 1000000000000", "32-bit"),
        ("--nz 50000 --ny 100 --nt 1000", "GB of memory"),
        ("--solver direct --nz 2000 --ny 48 --nt 32", "GB of memory"),
        ("--out /no/such/folder/front.h5", "cannot write"),
        ("--out /dev/null", "not a regular file"),
        ("--from missing.h5", "cannot read"),
        ("--config missing.toml", "cannot read"),
        ("-options_file missing.txt", "cannot read"),
    ],
)
def test_bad_input_gets_one_line(extra, words, capsys):
    assert main(f"{LINE} {extra}".split()) == 2
    out, err = capsys.readouterr()
    assert not out
    assert words in err
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("extra", "ranks", "code", "words"),
    [
        ("--sped 3", 2, 2, "--sped"),
        ("--nz 20", 3, 2, "too small for 3"),
        ("--out /no/such/folder/front.h5", 3, 2, "cannot write"),
        ("-ksp_type nonsense", 2, 2, "PETSc"),
        ("--mu 0.5", 2, 3, "hexagons"),
    ],
)
def test_failures_are_told_once_on_several_ranks(extra, ranks, code, words):
    assert words in refusal(f"{LINE} {extra}", ranks=ranks, code=code)


def test_a_failed_run_leaves_the_old_result(saved_front, tmp_path):
    out = shutil.copy(saved_front[1], tmp_path / "front.h5")
    assert main([*LINE.split(), "--mu", "0.5", "--out", str(out)]) == 3
    assert out.read_bytes() == saved_front[1].read_bytes()
    assert list(tmp_path.iterdir()) == [out]


def test_petsc_options_reach_the_solvers_and_leave_the_json_alone():
    done = run(f"{SMALL} --json -snes_monitor -ksp_type gcr -snes_view -log_view", ranks=2)
    assert json.loads(done.stdout)["c"] == pytest.approx(0.561, abs=1e-3)
    for words in "SNES Function norm", "type: gcr", "SNESSolve":
        assert words in done.stderr


def test_the_assembled_low_mode_matrix_serves_petscs_own_lu():
    ours, theirs = result(SMALL), result(f"{SMALL} -low_pc_type lu")
    assert theirs["c"] == pytest.approx(ours["c"], abs=1e-9)
    assert abs(theirs["krylov_iterations"] - ours["krylov_iterations"]) <= 2


def test_a_laptop_reads_and_plots_but_says_how_to_solve(saved_front, tmp_path):
    front, path = saved_front
    assert result("info", path, laptop=True)["c"] == front.c
    assert run("plot", path, "--out", tmp_path / "front.png", laptop=True).returncode == 0
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")
    assert "[solver]" in refusal(LINE, laptop=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_config_files_as_people_save_them(tmp_path, encoding, newline):
    path = tmp_path / "run.toml"
    path.write_bytes(CONFIG.replace("\n", newline).encode(encoding))
    _, options, _ = parse(["front", "--mu", "0.2", "--config", str(path)])
    assert options == {"orientation": 11, "mu": 0.2, "nu": 2.0, "out": "é.h5"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b"muu = 1", "unknown key 'muu'.*'mu'"),
        (b"beta = true", "beta must be a finite number"),
        (b"beta = '0.1'", "beta must be a finite number"),
        (b"nz = 1.5", "nz must be a whole number"),
        (b"out = 3", "out must be the path"),
        (b"set = 3", "parameters must be a dictionary"),
        (b"json = 'no'", "json must be true or false"),
        (b"mu = 0,1", "line 1"),
        (b"\nout = '\xe9'", "line 2.*UTF-8"),
        ("mu = 0.1".encode("utf-16"), "save it as UTF-8"),
    ],
)
def test_bad_config_files(tmp_path, text, words, capsys):
    (tmp_path / "run.toml").write_bytes(text)
    assert main([*LINE.split(), "--config", str(tmp_path / "run.toml")]) == 2
    assert re.search(words, capsys.readouterr().err)
