"""No result depends on a clock, but for a time limit, which stops a run on time."""

import json
import textwrap

import numpy as np
import pytest
from conftest import COARSE, FRONT, PUBLISHED, ROOT, execute, on_one_and_two_ranks, python, result

import hexhpc

#: Runs a command with every clock of Python's so many times too fast.
HURRIED = """
    import os, resource, sys, time

    factor = float(sys.argv.pop(1))
    names = "time monotonic perf_counter process_time thread_time clock_gettime"
    for name in (word + ending for word in names.split() for ending in ("", "_ns")):
        def fast(*arguments, clock=getattr(time, name), starts={}):
            now = clock(*arguments)
            start = starts.setdefault(arguments, now)
            return type(now)(start + factor * (now - start))
        setattr(time, name, fast)
    times, usage = os.times, resource.getrusage
    os.times = lambda: os.times_result(factor * part for part in times())
    resource.getrusage = lambda who: resource.struct_rusage(
        part * factor if k < 2 else part for k, part in enumerate(usage(who))
    )
    from hexhpc.cli.main import main
    sys.exit(main())
"""
#: The same with a clock that gains one second at each Krylov iteration and each run of time steps.
COUNTED = """
    import sys, time
    from hexhpc.simulation.strip import Strip
    from hexhpc.solvers.callbacks import Shell

    now = [0]
    for owner, name in (Shell, "mult"), (Strip, "advance"):
        def counted(*arguments, work=getattr(owner, name)):
            now[0] += 1
            return work(*arguments)
        setattr(owner, name, counted)
    time.monotonic = lambda: now[0]
    from hexhpc.cli.main import main
    code = main(sys.argv[1:])
    sys.stderr.write(f"{now[0]} ")
    sys.exit(code)
"""


def outcome(line, factor, ranks):
    words = "-c", textwrap.dedent(HURRIED), factor, *line.split(), "--json", "--quiet"
    done = execute(python(*words, ranks=ranks), timeout=1800)
    assert done.returncode in (0, 3), done.stderr
    found = json.loads(done.stdout or "{}")
    found.pop("newton_seconds", None)
    return done.returncode, found, done.stderr


def seeded_case(number):
    """Fronts of Swift-Hohenberg on both sides of pinning, of other models, and a survey."""
    rng = np.random.default_rng([28, number])
    orientation = rng.choice([10, 11])
    ky = (0.866 if orientation == 10 else 0.5) * rng.uniform(0.85, 1.1)
    nu = rng.uniform(1.2, 2)
    line = f"front --orientation {orientation} --ky {ky:.4f} --nu {nu:.3f}"
    line += f" --mu {rng.uniform(-0.02, 0.15) * nu**2:.4f}"
    others = {
        3: f"{line} --patience 0.05",
        7: f"front --orientation {orientation} --model {ROOT}/drivers/models/brusselator.py",
        11: f"front --orientation 10 --model {PUBLISHED}/schnakenberg.py",
        15: "front --orientation 10 --mu 0.061 --nu 1.6 --ky 0.72 --columns 10",
        19: f"survey --nu {nu:.3f}",
    }
    return others.get(number, line)


@pytest.mark.parametrize(
    "number", [pytest.param(n, marks=[pytest.mark.slow] * (n not in (0, 3))) for n in range(20)]
)
def test_clocks_that_run_50_times_too_fast_change_nothing(number):
    line, ranks = seeded_case(number), 1 + number % 2
    assert outcome(line, 50, ranks) == outcome(line, 1, ranks)


def test_a_budget_that_runs_out_leaves_a_front_its_error_bar():
    front = hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.85, tol=1e-8, patience=0.4)
    assert "budget ran out" in front.warnings[0]
    assert abs(front.c - 0.6822697) < front.error["c"] < 1e-5


def stopped_at(line, limit, ranks, folder):
    """The exit code, and the time by the clock of rank 0, which alone counts time steps too."""
    words = "-c", textwrap.dedent(COUNTED), *line.split(), "--max-time", limit, "--quiet"
    done = execute(python(*words, ranks=ranks), cwd=folder)
    return done.returncode, max(map(int, done.stderr.split()[:ranks]))


@on_one_and_two_ranks
def test_a_simulation_with_tiny_steps_stops_on_time(ranks, tmp_path):
    line = f"simulate strip{FRONT[5:]} --dt 1e-6 --dx 0.9 --ny 6 --window 80 --out a.h5"
    assert stopped_at(line, 2, ranks, tmp_path)[0] == 75
    assert 0 < hexhpc.load(tmp_path / "a.h5").time < 1e-3


@on_one_and_two_ranks
@pytest.mark.slow
def test_a_branch_stops_on_time_within_its_spectra_and_carries_on(ranks, tmp_path):
    line = f"branch{FRONT[5:]} {COARSE} --vary mu --to 0.1 --stability"
    assert stopped_at(f"{line} --out run", 4000, ranks, tmp_path) == (
        75,
        pytest.approx(4000, rel=0.01),
    )
    (point,) = hexhpc.load(tmp_path / "run").points
    assert (point["stable"], point["tau"]) == (None, None)
    (point,) = result(f"{line} --out run", cwd=tmp_path)["points"]
    assert (point["stable"], point["growth"]) == (False, pytest.approx(0.0195, abs=3e-3))
