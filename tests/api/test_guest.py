"""Inside a user's script, hexhpc leaves everything as it found it."""

import json
import pickle
import sys

import numpy as np
import pytest
from conftest import DATA, ROOT, SMALL, result, script

import hexhpc

MODEL = (ROOT / "drivers" / "models" / "brusselator.py").read_text()
SETTINGS = """
import logging, os, signal, subprocess, sys, threadpoolctl, numpy, scipy.linalg
logging.disable()
threadpoolctl.threadpool_limits(2)
libraries = {pool["filepath"] for pool in threadpoolctl.threadpool_info()}

def settings():
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["filepath"] in libraries]
    return {
        "threads": sorted(pool["num_threads"] for pool in pools),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "hooks": [sys.excepthook, sys.unraisablehook, *sys.meta_path, *sys.path],
        "environment": dict(os.environ),
        "numpy": numpy.geterr(),
    }
"""


def guest(text, **options):
    lines = [line.removeprefix(" " * 8) for line in text.splitlines()]
    return script(SETTINGS + "\n".join(lines), **options)


def test_importing_and_reading_docstrings_starts_and_changes_nothing():
    guest("""
        import inspect, pkgutil, pydoc, matplotlib.figure
        before = settings()
        import hexhpc
        for name in dir(hexhpc):
            if name[0] != "_":
                assert getattr(hexhpc, name).__doc__
                pydoc.render_doc(getattr(hexhpc, name))
        assert "orientation" in inspect.signature(hexhpc.front).parameters
        for module in pkgutil.walk_packages(hexhpc.__path__, "hexhpc."):
            if "__main__" not in module.name:
                pydoc.render_doc(module.name)
        assert not [name for name in sys.modules if name.startswith(("mpi4py", "petsc", "slepc"))]
        assert settings() == before
    """)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_call_restores_what_it_changes_however_it_ends(ranks):
    text = f"""
        import hexhpc, mpi4py, pytest  # importing mpi4py may add a finder of its own
        from hexhpc.studies.branches import run as branch_run
        calls, inside, show = [], [], branch_run.BranchRun._show
        signal.signal(signal.SIGUSR1, lambda *_: calls.append("ours"))
        before = settings()
        branch_run.BranchRun._show = lambda *_: inside.append(settings()["threads"])
        hexhpc.branch(**{SMALL}, vary="mu", to=0.2, max_steps=1)
        assert settings() == before
        assert set(inside[0]) == {{1}} and set(before["threads"]) == {{2}}
        with pytest.raises(hexhpc.NoSolutionError):
            hexhpc.branch(**{SMALL | {"mu": -1}}, vary="mu", to=0.2)
        for number, outcome in (signal.SIGUSR1, "interrupted"), (signal.SIGINT, "Ctrl-C"):
            branch_run.BranchRun._show = lambda *_: signal.raise_signal(number)
            try:
                assert hexhpc.branch(**{SMALL}, vary="mu", to=0.2).stop_code == outcome
            except KeyboardInterrupt:
                assert outcome == "Ctrl-C"
            assert settings() == before
        assert not calls
        signal.raise_signal(signal.SIGUSR1)
        assert calls == ["ours"]
        branch_run.BranchRun._show = show
        assert hexhpc.branch(**{SMALL}, vary="mu", to=0.2, max_steps=1).stop_code == "max_steps"
        from petsc4py import PETSc
        assert set(PETSc.Options().getAll()) <= {{"no_signal_handler"}}
    """
    guest(text, ranks=ranks, timeout=200)


def test_a_script_can_launch_ranks_after_a_call():
    text = """
        import hexhpc
        hexhpc.amplitude(mu=0.16, nu=2)
        line = f"mpiexec -n 2 {sys.executable} -m hexhpc amplitude --mu 0.16 --nu 2 --json"
        subprocess.run(line.split(), check=True)
    """
    assert json.loads(guest(text))["c"] == pytest.approx(0.4258263, abs=1e-6)


@pytest.mark.slow
def test_no_rank_outside_the_communicator_is_involved():
    text = f"""
        from mpi4py import MPI
        import hexhpc
        world, speeds = MPI.COMM_WORLD, []
        if world.rank == 0:
            speeds.append(hexhpc.front(**{SMALL}, comm=MPI.COMM_SELF).c)
        world.Barrier()
        pair = world.Split(0 if world.rank < 2 else MPI.UNDEFINED)
        if pair:
            front = hexhpc.front(**{SMALL}, comm=pair)
            spectrum = hexhpc.spectrum(front, count=1, tau=0, comm=pair)
            assert front.ranks == 2 and spectrum.eigenvalues
            speeds.append(front.c)
            pair.Free()
        world.Barrier()
        speeds.append(hexhpc.front(**{SMALL}).c)
        assert numpy.ptp(speeds) < 1e-8
    """
    guest(text, ranks=3, timeout=200)


def test_messages_in_flight_are_left_alone_and_petscs_communicators_work():
    text = f"""
        from mpi4py import MPI
        from petsc4py import PETSc
        import hexhpc
        comm, theirs = MPI.COMM_WORLD, numpy.zeros(3)
        expected = hexhpc.front(**{SMALL}, comm=PETSc.COMM_SELF).c
        if comm.rank == 0:
            request = comm.Isend(letter := numpy.arange(3.0), 1)
            waiting = comm.Irecv(theirs, MPI.ANY_SOURCE, MPI.ANY_TAG)
        for given in comm, PETSc.COMM_WORLD:
            front = hexhpc.front(**{SMALL}, comm=given)
            assert front.ranks == 2 and abs(front.c - expected) < 1e-8
        if comm.rank == 0:
            MPI.Request.Waitall([request, waiting])
        else:
            comm.Recv(theirs, 0)
            comm.Send(theirs, 0)
        assert theirs.tolist() == [0, 1, 2]
    """
    guest(text, ranks=2, timeout=200)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "front.h5"
    return hexhpc.front(**SMALL, out=path), path


def test_a_front_is_accepted_wherever_its_file_is(small, tmp_path):
    front, path = small
    assert hexhpc.load(front) == front
    assert hexhpc.info(front) == hexhpc.info(path)
    for function, options in (
        (lambda source: hexhpc.front(start=source, **SMALL | {"mu": 0.11}), "c"),
        (lambda source: hexhpc.front(start=source, dry_run=True), "unknowns"),
        (lambda source: hexhpc.spectrum(source, count=1, tau=0), "eigenvalues"),
        (lambda source: hexhpc.bloch(start=source, sigma=0.1), "eigenvalues"),
        (lambda source: hexhpc.branch(start=source, **SMALL, vary="mu", to=0.101), "points"),
    ):
        assert getattr(function(front), options) == getattr(function(path), options)
    case = {"vary": "mu", "to": 0.2, "tol": 1e-2, "out": tmp_path / "run"}
    hexhpc.branch(start=front, max_steps=1, **case)
    assert len(hexhpc.branch(start=hexhpc.load(path), max_steps=2, **case).points) == 3
    with pytest.raises(hexhpc.InputError, match="different run"):
        hexhpc.branch(start=hexhpc.front(**SMALL | {"mu": 0.11}), **case)


def test_a_loaded_fold_and_a_cell_serve_like_their_files():
    (path,) = (DATA / "releases" / "0.1.0" / "branch").glob("fold-*")
    grid = {"nz": 60, "ny": 8, "nt": 10, "zmin": -25, "zmax": 15}
    case = {"fold": True, "vary": "ky", "to": 0.7201, **grid}
    assert hexhpc.branch(start=hexhpc.load(path), **case) == hexhpc.branch(start=path, **case)
    cell = hexhpc.cell(mu=0.1, nu=1.6, kx=0.5, ky=0.866025404)
    first = hexhpc.bloch(start=cell, sigma=0.1, tau=0.05).eigenvalues[0]
    assert first["real"] == pytest.approx(-0.012208, abs=1e-6)
    with pytest.raises(hexhpc.InputError, match="this cell is not a front"):
        hexhpc.spectrum(cell)


def test_every_key_of_a_front_is_an_attribute(small):
    front = pickle.loads(pickle.dumps(hexhpc.load(small[1])))
    assert (front.mu, front.nu, front.beta) == (0.1, 1.6, 0.0)
    assert all(hasattr(front, key) for key in front.summary())
    assert hexhpc.load(DATA / "v1" / "model.h5").d == 50
    assert not hasattr(front, "d")


def test_whole_numbers_may_be_floats(small, tmp_path):
    floats = {name: np.float64(value) for name, value in SMALL.items()}
    assert hexhpc.front(**floats, order=8.0, stationary=np.False_).c == small[0].c
    assert len(hexhpc.amplitude(mu=0.16, nu=2, vary="q", to=0.01, points=2.0).points) == 2
    options = {"mu": 0.15, "nu": 1.6, "size": 45, "time": 1, "out": tmp_path / "patch.h5"}
    patch = hexhpc.simulate_patch(**options, points=96.0, snapshots=np.int64(2), threads=1.0)
    assert hexhpc.simulate_patch(**options, points=96, snapshots=2) == patch
    (tmp_path / "a.toml").write_text("points = 2.0\nvary = 'q'\nto = 0.01")
    for words in ["--config", tmp_path / "a.toml"], ["--points=2.0", "--vary=q", "--to=0.01"]:
        assert len(result("amplitude --mu 0.16 --nu 2", *words)["points"]) == 2


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        ("front", {"stationary": "false"}, "stationary must be True or False"),
        ("front", {"dry_run": "no"}, "dry_run must be True or False"),
        ("branch", {"stability": [False]}, "stability must be True or False"),
        ("bloch", {"zone": 2}, "zone must be True or False"),
        ("simulate_patch", {"full": "0"}, "full must be True or False"),
        ("front", SMALL | {"nz": 200.5}, "nz must be a whole number"),
        ("front", {"comm": "world"}, "comm must be"),
        ("front", {"out": 3}, "out must be the path"),
        ("front", {"start": 3}, "must be the path"),
        ("info", {"path": None}, "must be the path"),
        ("export", {"path": "a.h5", "out": 3}, "out must be the path"),
    ],
)
def test_arguments_of_the_wrong_type_are_refused(function, options, words):
    with pytest.raises(hexhpc.InputError, match=words):
        getattr(hexhpc, function)(**options)


def model_with_helper(folder, b, encoding="utf-8"):
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    (folder / "tables" / "__init__.py").write_text("from .values import B\n")
    (folder / "tables" / "values.py").write_text(f"B = {b}  # β\r\n", encoding=encoding)
    (folder / "helper.py").write_text("from tables import B\n")
    (folder / "late.py").write_text("ONE = 1.0\n")
    text = MODEL.replace('"b": 2.0', '"b": helper.B')
    text = text.replace("def flat(p):\n", "def flat(p):\n    import late\n")
    (folder / "model.py").write_text(f"import helper\n{text}")
    assert "helper.B" in text
    assert "import late" in text
    return folder / "model.py"


def test_a_model_imports_the_modules_beside_it_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "helper", theirs := object())
    first = model_with_helper(tmp_path / "first", 2.0)
    second = model_with_helper(tmp_path / "second", 2.01, "utf-8-sig")
    path = list(sys.path)
    assert [hexhpc.cell(model=model).b for model in (first, second)] == [2.0, 2.01]
    assert (sys.modules["helper"], sys.path) == (theirs, path)
    assert not {"tables", "late"} & sys.modules.keys()
    assert result("cell --model", second, "--out", tmp_path / "cell.h5", ranks=2)["b"] == 2.01
    assert "B = 2.01" in hexhpc.load(tmp_path / "cell.h5").equation["helpers"]["tables.values"]


def test_a_run_does_not_carry_on_with_a_changed_helper(tmp_path):
    case = {"model": model_with_helper(tmp_path, 2.0), "orientation": 10, "out": tmp_path / "s.h5"}
    hexhpc.simulate_strip(**case, max_time=1e-6)
    model_with_helper(tmp_path, 2.001)
    with pytest.raises(hexhpc.InputError, match=r"different run, with b = 2\.0 and"):
        hexhpc.simulate_strip(**case)
