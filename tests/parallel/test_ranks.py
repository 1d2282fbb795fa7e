"""Ranks with other arithmetic agree, and ranks with other input stop."""

import json
import shutil
from functools import cache

import numpy as np
import pytest
from conftest import (
    COARSE,
    DATA,
    FRONT,
    ROOT,
    SMALL,
    command,
    execute,
    python,
    result,
    run,
    script,
    side_by_side,
)

import hexhpc

BRUSSELATOR = ROOT / "drivers" / "models" / "brusselator.py"
#: On a processor with AVX-512, the kernels of one without it.
OLDER_PROCESSOR = {
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL AVX512_ICL",
}
with open("/proc/cpuinfo") as cpu:
    OLDER_PROCESSOR = OLDER_PROCESSOR if "avx512f" in cpu.read() else {}
TEN = "--orientation 10 --nu 1.6"
JOBS = {
    "front": FRONT,
    "defects": f"front {TEN} --mu 0.05 --ky 0.7 --columns 4 --tol 1e-3",
    "branch": f"branch {TEN} --mu 0.072 --ky 0.72 --vary mu --to 0 --max-folds 1 --tol 1e-3",
    "spectrum": "spectrum --count 1 --tau 0 FRONT",
}
MORE_JOBS = {
    "eleven": "front --orientation 11 --mu 0.15 --nu 2 --beta -0.5 --ky 0.5041",
    "slow": f"front {TEN} --mu 0.26 --ky 0.866",
    "model": f"front --orientation 10 --model {BRUSSELATOR}",
    "free": f"front {TEN} --mu 0.05 --ky 0.72 --columns 5 --free mu --tol 1e-3",
    "stationary": f"front {TEN} --mu 0.3 --ky 0.866 --stationary",
    "oblique": "front --mu 0.15 --nu 2 --beta -0.5 --angle 11 --k 1.01",
    "compat": "compat --mu 0.15 --nu 1.6 --tol 1e-4",
    "snake": "snake --orientation 11 --nu 1.6 --ky 0.5 --tol 1e-3",
}
SLOW = pytest.mark.slow
alone = cache(result)


def mixed(line, kinds):
    """The result of a job in which each rank has the arithmetic that `kinds` names."""
    words = [*line.split(), "--json", "--quiet"]
    older = ["env", *(f"{name}={value}" for name, value in OLDER_PROCESSOR.items())]
    commands = [
        python("-m", "hexhpc", *words)
        if kind == "usual"
        else [
            *older,
            *python("-W", "ignore", ROOT / "tests" / "parallel" / "perturbed.py", kind, *words),
        ]
        for kind in kinds.split()
    ]
    done = execute(side_by_side(*commands))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def agree(one, other):
    for name, error in one["error"].items():
        # A branch's point holds one scalar, whose "error" is only the solvers' floor. That scalar
        # says where on the branch the point lies, which rounding moves on any other rank count.
        held = "index" in one and error == 1e-10
        assert np.abs(np.subtract(one[name], other[name])).max() <= (1e-7 if held else error), name


@pytest.mark.parametrize(
    ("job", "kinds"),
    [
        *(
            pytest.param(job, kinds, marks=SLOW if job in ("spectrum", "branch", "defects") else ())
            for job in JOBS
            for kinds in ("usual rounding", "rounding usual decisions")
        ),
        *(pytest.param(job, "usual rounding usual", marks=SLOW) for job in JOBS),
        *(pytest.param(job, "usual rounding decisions", marks=SLOW) for job in MORE_JOBS),
    ],
)
def test_ranks_with_other_arithmetic_give_the_usual_answer(job, kinds, saved_front):
    line = (JOBS | MORE_JOBS)[job].replace("FRONT", str(saved_front[1]))
    one, found = alone(line), mixed(line, kinds)
    if job == "spectrum":
        assert (found["stable"], found["unstable"]) == (one["stable"], one["unstable"])
        for rows in zip(one["eigenvalues"][:6], found["eigenvalues"], strict=False):
            assert rows[0]["real"] == pytest.approx(rows[1]["real"], abs=1e-7)
    elif job == "branch":
        for table in "points", "folds":
            for rows in zip(one[table], found[table], strict=True):
                agree(*rows)
    else:
        agree(one, found)


def refused(*commands):
    done = execute(side_by_side(*commands), timeout=120)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    (message,) = done.stderr.splitlines()
    return message


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (f"{FRONT} --mu 0.11", "mu is 0.1 on rank 0 and 0.11 on rank 2"),
        (f"{FRONT} --tol 1e-3", "tol is not given on rank 0"),
        (f"{FRONT} -ksp_rtol 1e-2", "-ksp_rtol"),
        (f"{FRONT} --sped 3", "--sped"),
        (f"{FRONT} --help", "the command is 'front' on rank 0"),
        ("cell --mu 0.1", "the command is 'front' on rank 0 and 'cell'"),
        ("export a.h5", "the command is 'front' on rank 0 and 'export'"),
    ],
)
def test_ranks_with_other_words_stop_together(other, words, tmp_path):
    out = "--out", tmp_path / "front.h5"
    assert words in refused(*[command(FRONT, *out)] * 2, command(other, *out))
    assert not list(tmp_path.iterdir())


def in_folders(tmp_path, line, *contents):
    """The same words on each rank, in a folder that has its own files."""
    for rank, files in enumerate(contents):
        (tmp_path / str(rank)).mkdir()
        for name, text in files.items():
            (tmp_path / str(rank) / name).write_text(text)
    return [["-wdir", tmp_path / str(rank), *command(line)] for rank in range(len(contents))]


MODEL, HELPED = BRUSSELATOR.read_text(), f"import scale\n{BRUSSELATOR.read_text()}"


@pytest.mark.parametrize(
    ("line", "first", "second", "words"),
    [
        ("--config a", {"a": "mu = 0.1"}, {"a": "mu = 0.11"}, "config files: mu is 0.1 on"),
        ("--config a", {"a": "mu = 0.1"}, {}, "cannot read 'a'"),
        ("--model a", {"a": MODEL}, {"a": MODEL.replace("50.0", "51.0")}, "model sources: 'a'"),
        (
            "--model a",
            {"a": HELPED, "scale.py": "x = 1"},
            {"a": HELPED, "scale.py": "x = 2"},
            "model sources: 'scale.py'",
        ),
    ],
    ids=["config", "no config", "model", "helper"],
)
def test_ranks_with_other_files_stop_together(line, first, second, words, tmp_path):
    assert words in refused(*in_folders(tmp_path, f"cell {line}", first, second))


def test_a_model_need_be_seen_by_the_first_rank_only(tmp_path):
    commands = in_folders(tmp_path, "cell --model a --json", {"a": HELPED, "scale.py": ""}, {})
    assert json.loads(execute(side_by_side(*commands)).stdout)["stable"]


def test_a_script_whose_ranks_differ_gets_the_error_on_each_and_can_go_on():
    text = f"""
        import logging, numpy as np, pathlib, pytest, hexhpc
        from mpi4py import MPI
        logging.disable()
        comm, case = MPI.COMM_WORLD, {SMALL}
        for name, values in ("mu", [0.1, 0.11]), ("stationary", [False, "no"]):
            with pytest.raises(hexhpc.InputError, match=name):
                hexhpc.front(**case | {{name: values[comm.rank]}})
        with pytest.raises(hexhpc.InputError, match="the function is 'front' on rank 0"):
            [hexhpc.front, hexhpc.cell][comm.rank](mu=0.1)
        alike = {{"nz": np.int64(90), "mu": np.float64(0.1), "zmin": -30.0}} if comm.rank else {{}}
        first, second = comm.allgather(hexhpc.front(**case | alike).summary())
        assert first == second
    """
    script(text, ranks=2, timeout=120)


def test_a_model_that_fails_on_one_rank_is_refused_by_all(tmp_path):
    source = "from mpi4py import MPI\n" + (DATA / "two_parts.py").read_text()
    check = "    assert MPI.COMM_WORLD.rank < 2, 'off the table'\n    (u,), (ux,)"
    (tmp_path / "m.py").write_text(source.replace("    (u,), (ux,)", check))
    done = run(f"{FRONT} {COARSE} --zmax 60 --quiet --model", tmp_path / "m.py", ranks=3)
    assert done.returncode in (2, 3)
    (message,) = done.stderr.splitlines()
    assert "off the table" in message and "hexhpc: on rank" not in message


def test_a_simulation_carries_on_where_its_units_would_be_measured_otherwise(tmp_path, monkeypatch):
    from hexhpc.models import calibration

    case = {"model": shutil.copy(BRUSSELATOR, tmp_path), "orientation": 10, "time": 20}
    whole = hexhpc.simulate_strip(**case)
    hexhpc.simulate_strip(**case, max_time=1e-6, out=tmp_path / "strip.h5")
    measure = calibration.critical_wavenumber
    monkeypatch.setattr(calibration, "critical_wavenumber", lambda raw: measure(raw) + 1e-8)
    carried = hexhpc.simulate_strip(**case, out=tmp_path / "strip.h5")
    assert carried.u[-1] == pytest.approx(whole.u[-1], abs=1e-6)


def test_a_result_of_over_two_gibibytes_reaches_every_rank():
    text = """
        import numpy as np
        from hexhpc.parallel.agreement import on_root
        from hexhpc.parallel.mpi import MPI

        def large():
            u = np.zeros(2**31 + 9, np.uint8)
            u[-1] = 7
            return {"u": u}

        u = on_root(MPI.COMM_WORLD, large)["u"]
        assert (len(u), u[-1], u.flags.writeable) == (2**31 + 9, 7, True)
    """
    script(text, ranks=2)
