"""Ratios of time and memory, each from one run. Keep the machine otherwise idle.

    python drivers/benchmarks [ROW ...]        half an hour and 4 GB for all but `largest`

Run it without mpiexec: every measurement is a process, or a set of ranks, of its own. Memory is
the peak that the system reports. The plain front is ⟨10⟩ at (μ, ν, k_y) = (0.1, 1.6, 0.75).
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from unittest import mock

from measuring import (
    EXAMPLES,
    IN_A_FLOW,
    KINDS,
    LARGEST,
    PATCH,
    PLAIN,
    SWEEP,
    WITH_RATES,
    Run,
    defect_front,
    measure,
    paper_grid,
)


def typical(line: str, key: str, ranks: int = 1, runs: int = 5) -> Run:
    """The run with the median of a measurement."""
    return sorted((measure(line, ranks) for _ in range(runs)), key=lambda run: run[key])[runs // 2]


@cache
def direct() -> Run:
    return measure(f"{paper_grid()} --solver direct")


@cache
def defects(columns: int, ranks: int) -> Run:
    return measure(defect_front(columns), ranks)


@cache
def idle(ranks: int) -> float:
    return max(measure("", ranks)["peaks"])


def ratio(what: str, top: float, bottom: float, unit: str = "") -> None:
    print(f"  {what}: {top:.4g}{unit} / {bottom:.4g}{unit} = {top / bottom:.3g}", flush=True)


def step() -> None:
    """A Newton step on the paper's grid"""
    tuned = typical(paper_grid(), "step")
    ratio("time, direct over tuned", direct()["step"], tuned["step"], " s")
    ratio("memory, tuned over direct", tuned["peaks"][0] / 1e6, direct()["peaks"][0] / 1e6, " MB")


def cold() -> None:
    """The whole command: direct on the paper's grid, over tuned to 1e-5"""
    ratio("time", direct()["seconds"], typical(PLAIN, "seconds")["seconds"], " s")


def branch() -> None:
    """50 simulations over a branch of 50 points"""
    script = Path(__file__).with_name("branch_or_simulate.py")
    subprocess.run([sys.executable, script], check=True)


def crystal() -> None:
    """Slab simulations over the face (100) of a BCC crystal, and over a point of its branch"""
    subprocess.run([sys.executable, Path(__file__).with_name("face_or_slab.py")], check=True)


def directions() -> None:
    """From cold at (μ, ν) = (0.1, 1.6), over the ⟨10⟩ front"""
    model, plain = "--mu 0.1 --nu 1.6", typical(PLAIN, "seconds")["seconds"]
    oblique = typical(f"front {model} --along 0.32 0.64", "seconds")["seconds"]
    ratio("an oblique front", oblique, plain, " s")
    shapes = [typical(f"shape {model}", "seconds", ranks, 3)["seconds"] for ranks in (1, 2)]
    ratio("shape", shapes[0], plain, " s")
    ratio("shape on 1 rank over 2", *shapes, " s")


def kinds() -> None:
    """Each kind of front from cold, over the plain ⟨10⟩ front"""
    plain = typical(PLAIN, "seconds")["seconds"]
    for kind, words in KINDS.items():
        ratio(kind, typical(f"front {words}", "seconds", runs=3)["seconds"], plain, " s")


def drift() -> None:
    """A front in a flow from cold, over its isotropic twin"""
    for what, words in ("across the interface", ""), ("at 30° to it", "--heading 30"):
        pairs = [
            (measure(f"{PLAIN} {IN_A_FLOW} --set v=0.3 {words}"), measure(f"{PLAIN} {WITH_RATES}"))
            for _ in range(5)
        ]
        times = sorted(((a["seconds"], b["seconds"]) for a, b in pairs), key=lambda t: t[0] / t[1])
        ratio(f"a flow {what}", *times[2], " s")


def rates() -> None:
    """The plain front of Swift-Hohenberg written with `rates`, over the built-in one"""
    pairs = [(measure(f"{PLAIN} {WITH_RATES}"), measure(PLAIN)) for _ in range(9)]
    for what, key in ("Newton's time", "newton_seconds"), ("the whole command", "seconds"):
        times = sorted(((own[key], usual[key]) for own, usual in pairs), key=lambda t: t[0] / t[1])
        ratio(what, *times[4], " s")
    own, usual = pairs[0]
    print(
        f"  differences: {', '.join(f'{abs(own[k] - usual[k]):.1e} in {k}' for k in ('kx', 'c'))}"
    )


def examples() -> None:
    """Time for an unknown and a Newton step: each example's front from cold, over the plain one"""
    plain = typical(PLAIN, "step")
    for name, words in EXAMPLES.items():
        run = typical(f"front {words}", "step", runs=3)
        what = f"{name}, {run['seconds']:.1f} s in all"
        ratio(what, *(1e6 * one["step"] / one["unknowns"] for one in (run, plain)), " µs")


def on_one_and_two(line: str, pairs: int) -> tuple[Run, Run]:
    """The pair of runs whose ratio of times is the median."""
    runs = [(measure(line, 1), measure(line, 2)) for _ in range(pairs)]
    return sorted(runs, key=lambda pair: pair[0]["seconds"] / pair[1]["seconds"])[pairs // 2]


def limits() -> None:
    """A Newton step in residuals, and a residual in its bare transforms"""
    subprocess.run([sys.executable, Path(__file__).with_name("limits.py")], check=True)


def kernels() -> None:
    """16 columns on 2 ranks: NumPy's routes over the compiled kernels"""
    with mock.patch.dict(os.environ, HEXHPC_KERNELS="numpy"):
        plain = measure(defect_front(16), 2)
    ratio("time", plain["seconds"], defects(16, 2)["seconds"], " s")
    print(f"  difference in c: {abs(plain['c'] - defects(16, 2)['c']):.1e}")


def spectrum() -> None:
    """That of the plain front, over the front"""
    with tempfile.TemporaryDirectory() as folder:
        front = typical(f"{PLAIN} --out {folder}/a.h5", "seconds")["seconds"]
        line = f"spectrum {folder}/a.h5"
        ratio("at its own period", typical(f"{line} --tau 0", "seconds")["seconds"], front, " s")
        ratio("for all disturbances", measure(line)["seconds"], front, " s")


def speedup() -> None:
    """16 columns, 1 rank over 2"""
    pair = on_one_and_two(defect_front(16), 3)
    for what, key in ("Newton's time", "newton_seconds"), ("the whole command", "seconds"):
        ratio(what, *(run[key] for run in pair), " s")
    for run in pair:
        ratio(f"bytes on {run['ranks']} rank(s) over unknowns", sum(run["peaks"]), run["unknowns"])


def patch() -> None:
    """The usual patch, 1 rank with one thread over 2 ranks"""
    ratio("time", *(run["seconds"] for run in on_one_and_two(f"{PATCH} --threads 1", 1)), " s")


def sweep() -> None:
    """20 × 20 fronts in (μ, k_y)"""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        one, two = (measure(f"{SWEEP} --out {folder}/{ranks}", ranks) for ranks in (1, 2))
        # The kill comes once a third of the points are there.
        words = [
            sys.executable,
            "-m",
            "hexhpc",
            *SWEEP.split(),
            "--quiet",
            f"--out={folder}/killed",
        ]
        with subprocess.Popen(words) as job:
            while job.poll() is None and len(list(Path(folder).glob("killed/point-*"))) < 133:
                time.sleep(0.1)
            job.kill()
        killed = measure(f"{SWEEP} --out {folder}/killed", 2)
    sample = one["points"][::21]  # a diagonal
    cold = [measure(f"{PLAIN} --mu {row['mu']} --ky {row['ky']}") for row in sample]
    every = sum(run["seconds"] for run in cold) * len(one["points"]) / len(cold)
    ratio(
        f"400 cold commands, from {len(cold)} of them, over the sweep", every, one["seconds"], " s"
    )
    ratio("1 rank over 2", one["seconds"], two["seconds"], " s")
    for what, ours, theirs in (
        ("cold commands", sample, cold),
        ("2 ranks", one["points"], two["points"]),
        ("a kill", one["points"], killed["points"]),
    ):
        gap = max(abs(a[k] - b[k]) for a, b in zip(ours, theirs, strict=True) for k in ("kx", "c"))
        print(f"  largest difference in kx or c from {what}: {gap:.1e}")


def iterations() -> None:
    """16 columns, 16 ranks over 1"""
    ratio("Krylov iterations", *(defects(16, ranks)["krylov_iterations"] for ranks in (16, 1)))


def largest() -> None:
    """64 columns on 2 ranks, with μ free. Only if it is named: it takes 10 minutes and 12 GB"""
    run = measure(LARGEST, 2)
    print(" ", *(f"{k} = {run[k]:.8f} ± {run['error'][k]:.0e}," for k in ("mu", "kx", "c")), end="")
    print(f" {run['unknowns']} unknowns, {run['krylov_iterations']} its, {run['seconds']:.0f} s")
    ratio("bytes on all ranks over unknowns", sum(run["peaks"]), run["unknowns"])


def share() -> None:
    """16 columns: the largest rank's peak above an idle one's, 4 ranks over 1"""
    peaks = (max(defects(16, ranks)["peaks"]) - idle(ranks) for ranks in (4, 1))
    ratio("memory", *(peak / 1e6 for peak in peaks), " MB")


def size() -> None:
    """16 and 32 columns on 2 ranks"""
    small = defects(4, 2)
    for columns in 16, 32:
        run = defects(columns, 2)
        costs = (1e6 * r["step"] / r["unknowns"] for r in (run, small))
        print(f"  N = {columns}: c = {run['c']:.6f} in {run['seconds']:.0f} s")
        ratio("time for an unknown and a step, over 4 columns", *costs, " µs")
        ratio("bytes on all ranks over unknowns", sum(run["peaks"]), run["unknowns"])


def save() -> None:
    """16 columns with --out. The save is timed by itself, being shorter than a run's scatter"""
    for ranks in 1, 2, 4:
        with tempfile.TemporaryDirectory(dir=".") as folder:
            saved, plain = (
                measure(f"{defect_front(16)} --out {folder}/a.h5", ranks),
                defects(16, ranks),
            )
        print(f"  {ranks} rank(s)")
        ratio("saving over the rest", saved["saving"], saved["seconds"] - saved["saving"], " s")
        pairs = zip(saved["peaks"], plain["peaks"], strict=True)
        worst = max(pairs, key=lambda pair: pair[0] / pair[1])
        ratio("the peak that grows most, over that without", *(p / 1e6 for p in worst), " MB")


def length() -> None:
    """The paper's grid on an interval ten times as long, over the paper's"""
    long, short = (typical(paper_grid(stretch), "newton_seconds") for stretch in (10, 1))
    ratio("Newton's time", long["newton_seconds"], short["newton_seconds"], " s")
    ratio("the whole command", long["seconds"], short["seconds"], " s")
    ratio("Krylov iterations", long["krylov_iterations"], short["krylov_iterations"])
    peaks = ((run["peaks"][0] - idle(1)) / 1e6 for run in (long, short))
    ratio("memory above an idle process's", *peaks, " MB")


ROWS: dict[str, Callable[[], None]] = {
    row.__name__: row
    for row in (
        step,
        limits,
        kernels,
        cold,
        spectrum,
        branch,
        crystal,
        directions,
        kinds,
        drift,
        rates,
        examples,
        speedup,
        patch,
        sweep,
        iterations,
        share,
        size,
        save,
        length,
        largest,
    )
}

if unknown := sorted(set(sys.argv[1:]) - set(ROWS)):
    sys.exit(f"there is no row {unknown[0]!r}: choose among {', '.join(ROWS)}")
for name in sys.argv[1:] or [name for name in ROWS if name != "largest"]:
    print(f"{name}: {ROWS[name].__doc__}", flush=True)
    ROWS[name]()
