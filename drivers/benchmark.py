"""A Newton step on the tuned route against one on the paper's route, in one run.

The front is ⟨10⟩ at (μ, ν, k_y) = (0.1, 1.6, 0.75) on 400 × 16 × 16, z from −25π to 10π, on one
rank. Each solve is a process of its own, whose peak memory the system reports.

    python drivers/benchmark.py        about a minute, and 2.5 GB
"""

import json
import math
import os
import statistics
import subprocess
import sys

FRONT = "front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.75"
PAPER_GRID = f"--nz 400 --ny 16 --nt 16 --zmin {-25 * math.pi} --zmax {10 * math.pi}"


def measure(line: str) -> dict:
    """A command's JSON result, with its seconds per Newton step and its peak memory in MB."""
    words = [sys.executable, "-m", "hexhpc", *line.split(), "--json", "--quiet"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        result = json.load(process.stdout)
        _, _, usage = os.wait4(process.pid, 0)
    step = result["newton_seconds"] / result["newton_iterations"]
    return result | {"step": step, "memory": usage.ru_maxrss / 1024}


def main() -> None:
    direct = measure(f"{FRONT} {PAPER_GRID} --solver direct")
    runs = [measure(f"{FRONT} {PAPER_GRID}") for _ in range(5)]
    tuned = {key: statistics.median(run[key] for run in runs) for key in ("step", "memory", "c")}
    for name, run in ("direct", direct), ("tuned", tuned):
        print(f"{name:7} c = {run['c']:.6f}  {run['step']:.4f} s a step  {run['memory']:.0f} MB")
    print(f"{direct['step'] / tuned['step']:.0f} times faster", end=", ")
    print(f"in {tuned['memory'] / direct['memory']:.3f} of the memory")


if __name__ == "__main__":
    main()
