"""However a command ends, it neither crashes, nor hangs, nor shows a traceback."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from conftest import (
    COARSE,
    DATA,
    ENVIRONMENT,
    FRONT,
    SMALL,
    command,
    execute,
    python,
    refusal,
    result,
    run,
    script,
    wait_for,
)

import hexhpc

SAVED = DATA / "releases" / "0.1.0" / "front.h5"
CASE = "--orientation 10 --mu 0.1 --nu 1.6 --ky 0.75"
BRANCH = f"branch {CASE} {COARSE} --vary mu --to 0.2"
STRIP = f"simulate strip {CASE} --dt 0.5 --dx 0.6 --ny 8"
#: The program, in which one rank does something on its n-th call of a function.
SABOTAGED = """
import itertools, os, resource, signal, sys
from importlib import import_module
from hexhpc.cli.main import main
from hexhpc.parallel import agreement, signals
from hexhpc.parallel.mpi import MPI
agreement.PATIENCE = signals.GRACE = {patience}
module, owner, name = "{where}".split(":")
owner = getattr(import_module(f"hexhpc.{{module}}"), owner)
original, calls = getattr(owner, name), itertools.count(1)
def sabotaged(*arguments, **options):
    if next(calls) == {call} and MPI.COMM_WORLD.rank == {rank}:
        {deed}
    return original(*arguments, **options)
setattr(owner, name, sabotaged)
sys.exit(main())
"""
PRECONDITIONER = "problems.preconditioners.two_level:ModeByMode:add_to"
CTRL_C = "signal.raise_signal(signal.SIGINT)"


def sabotaged(line, where, deed, call=3, ranks=1, rank=0, patience=300, **options):
    text = SABOTAGED.format(where=where, deed=deed, call=call, rank=rank, patience=patience)
    return execute(python("-c", text, *line.split(), "--quiet", ranks=ranks), **options)


def complaints(done):
    return [line for line in done.stderr.splitlines() if not line.startswith("warning:")]


@pytest.mark.parametrize(
    ("line", "where", "call", "ranks", "rank"),
    [
        (FRONT, PRECONDITIONER, 3, 1, 0),
        (FRONT, PRECONDITIONER, 3, 3, 1),
        (FRONT, "problems.fronts.problem:FrontProblem:residual", 2, 2, 1),
        (FRONT, "problems.cell:CellProblem:matrix", 5, 2, 0),
        (FRONT, "simulation.strip:Strip:advance", 2, 2, 0),
        (FRONT, "solvers.bands.ksp:BandPreconditioner:apply", 4, 1, 0),
        (f"spectrum {SAVED}", PRECONDITIONER, 30, 1, 0),
        (f"spectrum {SAVED}", PRECONDITIONER, 30, 2, 1),
        (f"{BRANCH} --stability", PRECONDITIONER, 200, 1, 0),
        (f"{BRANCH} --stability", PRECONDITIONER, 200, 3, 2),
        ("cell --mu 0.15 --nu 1.6 --boundary all", "problems.cell:CellProblem:matrix", 9, 2, 0),
        (f"bloch --from {SAVED} --zone", "problems.bloch:BlochOperator:folded", 2, 2, 1),
    ],
)
def test_ctrl_c_on_any_rank_stops_all_quietly(line, where, call, ranks, rank):
    done = sabotaged(line, where, CTRL_C, call, ranks, rank)
    assert (done.returncode, done.stdout, complaints(done)) == (130, "", [])


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGUSR1", 75)])
def test_a_signal_to_a_waiting_rank_stops_a_simulation_with_a_checkpoint(name, code, tmp_path):
    # The run would never end by itself.
    line, out = f"{STRIP} --time 1e6 --out strip.h5", tmp_path / "strip.h5"
    with Job(line, 3, tmp_path) as job:
        wait_for(lambda: "interface at" in job.errors())
        os.kill(job.pids[1], getattr(signal, name))
        assert job.wait() == code
    stopped = hexhpc.load(out)
    assert (stopped.stop_code, name in stopped.stop_reason) == ("interrupted", True)
    assert run(line, "--max-time", 1e-6, cwd=tmp_path).returncode == 75
    assert hexhpc.load(out).time > stopped.time > 0


def test_a_signal_that_the_caller_ignores_stays_ignored():
    def nohup():
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    deed = "signal.raise_signal(signal.SIGHUP)"
    codes = [sabotaged(FRONT, PRECONDITIONER, deed, preexec_fn=f).returncode for f in (nohup, None)]
    assert codes == [0, 129]


def test_a_front_has_nothing_to_save_so_it_finishes_in_spite_of_a_warning():
    done = sabotaged(f"{FRONT} --json", PRECONDITIONER, "signal.raise_signal(signal.SIGUSR1)")
    assert (done.returncode, done.stderr, '"c": 0.56109' in done.stdout) == (0, "", True)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupted_picture_leaves_no_file(name, tmp_path):
    where, deed = "plots.canvas:Figure:draw", f"signal.raise_signal(signal.{name})"
    done = sabotaged(f"plot {SAVED} --out a.png", where, deed, 1, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (128 + getattr(signal, name), "")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("ranks", [1, 2])
def test_ctrl_c_ends_even_an_endless_loop(ranks):
    deed = f"{CTRL_C}; any(False for _ in itertools.count())"
    done = sabotaged(FRONT, PRECONDITIONER, deed, ranks=ranks, rank=ranks - 1, patience=0.2)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)


@pytest.mark.parametrize("where", [PRECONDITIONER, "problems.fronts.solution:Solution:sizes"])
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_rank_that_runs_out_of_memory_ends_the_job_with_one_line(where, ranks):
    done = sabotaged(FRONT, where, "raise MemoryError", 1, ranks, ranks - 1, patience=0.2)
    assert done.returncode == 2
    (line,) = [line for line in done.stderr.splitlines() if "hexhpc" in line]
    assert "out of memory" in line


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_script_ends_well_though_it_keeps_what_a_solver_raised(ranks):
    # The traceback keeps PETSc's objects alive until Python ends.
    text = f"""
        import logging, pytest, hexhpc
        from hexhpc.problems.preconditioners import two_level
        logging.disable()
        front, kept = hexhpc.front(**{SMALL}), []
        def fail(*_):
            raise hexhpc.InputError("no")
        two_level.ModeByMode.add_to = fail
        for call in lambda: hexhpc.front(**{SMALL}), lambda: hexhpc.spectrum(front):
            with pytest.raises(hexhpc.InputError) as caught:
                call()
            kept.append(caught)
    """
    script(text, ranks=ranks)


def test_a_branch_on_which_newtons_method_often_fails_ends_well():
    line = "branch --orientation 11 --mu 0.2445 --nu 2.47 --ky 0.474 --vary nu --to 2.48 --tol 1e-2"
    assert result(line)["points"][-1]["nu"] > 2.479


@pytest.mark.slow
def test_the_long_branch_that_ends_at_its_cell_ends_well():
    line = "branch --orientation 11 --mu 0.2445 --nu 2.3 --ky 0.474 --vary nu --to 2.48"
    assert result(line, ranks=1)["points"][-1]["nu"] > 2.479


@pytest.mark.parametrize(
    "options", ["-low_pc_type nonsense", "-low_pc_type cholesky -low_ksp_type x"]
)
def test_a_solver_that_petsc_does_not_have_is_refused(options):
    assert "-low_" in refusal(f"{FRONT} {COARSE} {options}", ranks=2)


def in_shell(words, redirection):
    return execute(["bash", "-o", "pipefail", "-c", f'"$@" {redirection}', "bash", *words])


QUICK = "amplitude --mu 0.16 --nu 2"
TALKERS = [f"info {SAVED}", "--help", "--version", QUICK, f"{QUICK} --json"]
TALKERS += [f"{QUICK} -snes_monitor -log_view"]


@pytest.mark.parametrize("redirection", ["> /dev/full", ">&-"])
@pytest.mark.parametrize("line", TALKERS)
def test_output_that_cannot_be_written_gets_one_line(line, redirection):
    done = in_shell(command(line), redirection)
    (message,) = done.stderr.splitlines()
    assert (done.returncode, "cannot write" in message) == (2, True)


@pytest.mark.parametrize("line", TALKERS)
def test_a_closed_pipe_ends_quietly(line):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command(line), stdout=writer, stderr=subprocess.PIPE, env=ENVIRONMENT)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("redirection", ["2> /dev/full", "2>&-"])
def test_progress_that_cannot_be_shown_does_not_cost_the_result(redirection):
    done = in_shell(command(f"{FRONT} {COARSE} --json"), redirection)
    assert (done.returncode, '"c": 0.56' in done.stdout) == (0, True)
    assert in_shell(command("info missing.h5"), redirection).returncode == 2


@pytest.mark.parametrize(
    ("line", "ranks", "words"),
    [
        (f"{FRONT} --out old.h5", 3, "the front has kx = 0.50339"),
        pytest.param(
            f"spectrum {SAVED} --count 1 --tau 0 --out old.h5", 2, "old.h5", marks=pytest.mark.slow
        ),
        (f"{BRANCH} --out run", 2, "'run/"),
        (f"{STRIP} --time 9 --out new.h5", 2, "new.h5"),
        (f"plot {SAVED} --out a.pdf", 1, "a.pdf"),
        (f"export {DATA / 'front-v1.h5'} --out a.mat", 1, "a.mat"),
    ],
)
def test_a_full_disk_gets_one_line_and_costs_no_old_file(line, ranks, words, tmp_path):
    (tmp_path / "old.h5").write_bytes(SAVED.read_bytes())
    deed = "resource.setrlimit(resource.RLIMIT_FSIZE, (15000, 15000))"
    done = sabotaged(line, "results.io.files:secrets:token_hex", deed, 1, ranks, cwd=tmp_path)
    (message,) = complaints(done)
    assert (done.returncode, "cannot write" in message, words in message) == (2, True, True)
    assert (tmp_path / "old.h5").read_bytes() == SAVED.read_bytes()
    assert not list(tmp_path.rglob("*.part"))


def pythons(pid):
    """The Python processes at or below one; a launcher may put its own in between."""
    if "python" in Path(os.readlink(f"/proc/{pid}/exe")).name:
        return [pid]
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [found for child in children for found in pythons(int(child))]


class Job:
    """A command that runs in the background, and the processes of its ranks."""

    def __init__(self, line, ranks, folder):
        self.ranks, self._log = ranks, folder / "errors.txt"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command(line, ranks=ranks),
                # Open MPI's own delay before a kill. Without one, Ctrl-C while the ranks start MPI
                # can deadlock its mpiexec, whatever program they run.
                env=ENVIRONMENT | {"OMPI_MCA_odls_base_sigkill_timeout": "1"},
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=log,
            )
        self.pids = []

    def __enter__(self):
        wait_for(self._listening)
        return self

    def __exit__(self, *_):
        self.kill()
        self.process.wait()

    def _listening(self):
        """Whether every rank's Python has started, and has got as far as our first lines."""
        with suppress(OSError):
            self.pids = pythons(self.process.pid)
            states = [Path(f"/proc/{pid}/status").read_text() for pid in self.pids]
            masks = [int(state.partition("SigCgt:")[2].split()[0], 16) for state in states]
            if [mask >> (signal.SIGUSR1 - 1) & 1 for mask in masks] == [1] * self.ranks:
                return True
        return self.process.poll() is not None

    def send(self, pids, number):
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def kill(self):
        if self.process.poll() is None:
            self.send([*self.pids, self.process.pid], signal.SIGKILL)

    def wait(self):
        return self.process.wait(300)

    def errors(self):
        return self._log.read_text()


@pytest.mark.slow
def test_a_hundred_signals_at_random_moments(tmp_path):
    lines = {
        "front": f"{FRONT} --tol 1e-7 --out front.h5",
        "spectrum": f"spectrum {DATA / 'front-v1.h5'} --tau 0 --out spectrum.h5",
        # Some 400 points: the branch has to outlast its 25 signals, as a finished one exits with 0.
        "branch": f"branch {CASE} --vary mu --to 0.2 --step 0.0008 --tol 1e-3 --out run",
        "simulate": f"{STRIP} --time 60000 --snapshots 2 --out strip.h5",
    }
    rng, seconds = np.random.default_rng(2), {}
    for name in "front", "spectrum":
        started = time.monotonic()
        result(lines[name], cwd=tmp_path)
        seconds[name] = time.monotonic() - started
    points, clock, landed = [], 0.0, 0
    while landed < 100:
        name, ranks = list(lines)[landed % 4], int(rng.integers(1, 4))
        number = [signal.SIGINT, signal.SIGUSR1, signal.SIGKILL][landed % 3]
        target = rng.choice(["launcher", "all", "one"])
        with Job(lines[name], ranks, tmp_path) as job:
            time.sleep(rng.uniform(0, seconds.get(name, 1.5 * seconds["front"])))
            if job.process.poll() is not None:
                assert job.wait() == 0, job.errors()
                continue
            pids = {"launcher": [job.process.pid], "all": job.pids, "one": [rng.choice(job.pids)]}
            job.send(pids[target], number)
            code, landed = job.wait(), landed + 1
            wait_for(lambda: not any(map(running, job.pids)))
        case = f"{name} on {ranks}, {number.name} to {target}: {code}\n{job.errors()}"
        # What mpiexec returns for its own Ctrl-C is its affair, and a short command may finish.
        own = [1] if target == "launcher" and ranks > 1 else []
        allowed = {signal.SIGINT: [130, *own], signal.SIGUSR1: [75], signal.SIGKILL: [-9, 137]}
        assert code in allowed[number] + [0] * (name in seconds), case
        for word in "Traceback", "Segmentation", "PETSC ERROR", "Exception":
            assert word not in job.errors(), case
        if (tmp_path / "run" / "run.h5").exists():
            now = hexhpc.load(tmp_path / "run").points
            assert now[: len(points)] == points, case
            points = now
        if (tmp_path / "strip.h5").exists():
            assert hexhpc.load(tmp_path / "strip.h5").time >= clock, case
            clock = hexhpc.load(tmp_path / "strip.h5").time
        assert hexhpc.load(tmp_path / "front.h5").c == pytest.approx(0.561092, abs=2e-6), case
        assert hexhpc.load(tmp_path / "spectrum.h5").eigenvalues, case
    whole = result(lines["branch"].removesuffix("--out run"))["points"]
    carried = result(lines["branch"], cwd=tmp_path)["points"]
    assert carried[: len(points)] == points
    assert [p["c"] for p in carried] == pytest.approx([p["c"] for p in whole], abs=1e-6)
    print(f"{len(points)} of {len(whole)} points and t = {clock} were stored between the signals")


def running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False
