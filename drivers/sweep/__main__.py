"""Seeded random fronts from cold, each checked against a much finer solve or a long simulation.

ν runs from 0.5 to 2.6, β from −0.6 to 0.7, μ from 0.002 to past pinning, and k_y to 20% either side
of regular, in both orientations and with tolerances from 1e-3 to 1e-7. A fifth are of other models.
Some cases also have an exact twin, and the commands that some refusals suggest are run.

    mpiexec -n 2 python drivers/sweep [CASES [SEED]]        1,000 cases take some hours

Ranks take the next case that is free. Each result is a file in the folder sweep-SEED of HEXHPC_OUT,
or of out/, so a run that was stopped carries on. The exit code is 1 if any verdict is a fault.
"""

import json
import logging
import os
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

from advice import checked_advice
from cases import random_case
from checks import checked
from twins import checked_twin

from hexhpc.parallel.petsc import world

FAULTS = (
    "outside its bar",
    "false refusal",
    "another front",
    "twins differ",
    "bad advice",
    "crashed",
)
LONGEST_SECONDS = 120


def run(folder: Path, count: int, seed: int) -> None:
    comm = world()
    if comm.rank == 0:
        folder.mkdir(parents=True, exist_ok=True)
        for claim in folder.glob("*.claim"):
            claim.unlink()
    comm.Barrier()
    for number in range(count):
        path = folder / f"{number:04d}.json"
        try:
            path.with_suffix(".claim").touch(exist_ok=False)
        except FileExistsError:
            continue
        if not path.exists():
            row = outcome(seed, number)
            path.write_text(json.dumps(row, default=lambda model: model.name), encoding="utf-8")
            print(f"{number:4d} {row['seconds']:5.1f} s  {', '.join(verdicts(row))}", flush=True)
    comm.Barrier()


def outcome(seed: int, number: int) -> dict:
    """A crash is a verdict too: if it ended this rank, the others would wait for it for ever."""
    started, row = time.process_time(), {"number": number}
    try:
        row["case"] = random_case(seed, number)
        row |= checked(number, row["case"])
        row |= checked_twin(number, row["case"], row) | checked_advice(number, row)
    except Exception:
        row |= {"verdict": "crashed", "seconds": 0.0, "traceback": traceback.format_exc()}
    return row | {"checking": time.process_time() - started - row["seconds"]}


def verdicts(row: dict) -> list[str]:
    return [value for key, value in row.items() if key.endswith("verdict")]


def summary(rows: list[dict]) -> dict:
    ratios = [row["ratio"] for row in rows if "ratio" in row]
    seconds = sorted(row["seconds"] for row in rows)
    return {
        **Counter(verdict for row in rows for verdict in verdicts(row)),
        "largest error over its bar": round(max(ratios, default=0), 3),
        "median seconds": round(seconds[len(seconds) // 2], 1),
        "longest seconds": round(seconds[-1], 1),
        "over two minutes": sum(taken > LONGEST_SECONDS for taken in seconds),
    }


def main(count: int = 1000, seed: int = 2026) -> int:
    logging.getLogger("hexhpc").setLevel(logging.ERROR)
    folder = Path(os.environ.get("HEXHPC_OUT", "out")) / f"sweep-{seed}"
    run(folder, count, seed)
    paths = [folder / f"{number:04d}.json" for number in range(count)]
    rows = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    faults = [row for row in rows if not set(verdicts(row)).isdisjoint(FAULTS)]
    if world().rank == 0:
        print(*faults, json.dumps(summary(rows)), sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
