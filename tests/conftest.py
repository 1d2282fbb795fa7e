import json
import os
import re
import shutil
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

# Copied before any test starts MPI: Open MPI cannot be launched from inside its own environment.
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}
# A background job may ignore these, and the programs that the tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
PUBLISHED = ROOT / "drivers" / "published"
FRONT = "front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.75"
COARSE = "--nz 90 --ny 8 --nt 12 --zmin -30 --zmax 20"
#: The same front on the same grid, as the arguments of `hexhpc.front`.
SMALL = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75}
SMALL |= {"nz": 90, "ny": 8, "nt": 12, "zmin": -30, "zmax": 20}
on_one_and_two_ranks = pytest.mark.parametrize(
    "ranks", [1, pytest.param(2, marks=pytest.mark.slow)]
)
NO_SOLVER = (
    "import sys; sys.modules.update(dict.fromkeys(['petsc4py', 'slepc4py', 'mpi4py']));"
    "from hexhpc.cli.main import main; sys.exit(main())"
)


def python(*words, ranks=1):
    launcher = [shutil.which("mpiexec", path=ENVIRONMENT["PATH"]), "-n", str(ranks)]
    return [*(launcher if ranks > 1 else []), sys.executable, *map(str, words)]


def command(line, *more, ranks=1, laptop=False):
    program = ("-c", NO_SOLVER) if laptop else ("-m", "hexhpc")
    return python(*program, *line.split(), *more, ranks=ranks)


def execute(words, timeout=400, env=None, **options):
    return subprocess.run(
        words,
        env=ENVIRONMENT | (env or {}),
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )


def run(line, *more, ranks=1, laptop=False, **options):
    return execute(command(line, *more, ranks=ranks, laptop=laptop), **options)


def result(line, *more, **options):
    done = run(line, *more, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(line, *more, code=2, **options):
    """The message with which a command is refused. That for bad input is one line."""
    done = run(line, *more, "--quiet", **options)
    assert done.returncode == code, done.stderr
    assert done.stdout == ""
    assert done.stderr.count("\n") == 1 or (code == 3 and done.stderr.count("hexhpc: ") == 1)
    assert "Traceback" not in done.stderr
    return done.stderr.removesuffix("\n")


def suggested(message, name="front"):
    """The commands of this name that a message advises, each without the word hexhpc."""
    return re.findall(f"\n  hexhpc ({name} .*)", str(message))


@pytest.fixture(scope="session")
def saved_front(tmp_path_factory):
    import hexhpc

    path = tmp_path_factory.mktemp("front") / "front.h5"
    return hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75, out=path), path


def script(text, *words, ranks=1, **options):
    """Run a user's script, which has to end well and print nothing but its own lines."""
    done = execute(python("-c", textwrap.dedent(text), *words, ranks=ranks), **options)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def side_by_side(*commands):
    """One job, in which each rank has a command of its own."""
    words = [word for command in commands for word in (":", "-n", "1", *map(str, command))]
    return [shutil.which("mpiexec", path=ENVIRONMENT["PATH"]), *words[1:]]


def wait_for(condition, seconds=300, pause=0.02):
    """The limit only keeps a hang from lasting for ever."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(pause)
    return found
