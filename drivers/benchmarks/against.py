"""This version's time and memory over another's, for the commands behind each row of the benchmark.

    git archive COMMIT --prefix=other/ | tar -x
    python drivers/benchmarks/against.py other [ROW ...]        about 40 minutes for all rows

The two versions take turns, so that a change in the machine's speed reaches both. Each figure is
the median of the ratios of such pairs.
"""

import compileall
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import PATCH, PLAIN, defect_front, measure, paper_grid

CASE = "--orientation 10 --nu 1.6 --ky 0.866 --mu 0.1"
#: For each row: what is run, its command, its ranks, the key of its time, and how many pairs.
ROWS = {
    "step": [
        ("tuned", paper_grid(), 1, "step", 9),
        ("direct", f"{paper_grid()} --solver direct", 1, "step", 3),
    ],
    "cold": [("the plain front", PLAIN, 1, "seconds", 9)],
    "branch": [
        (
            "the branch",
            f"branch {CASE} --vary mu --to 0.267 --step 0.013 --max-steps 49",
            1,
            "seconds",
            3,
        ),
        ("a simulation", f"simulate strip {CASE}", 1, "seconds", 3),
    ],
    "spectrum": [("of the plain front", "spectrum FOLDER/plain.h5", 1, "seconds", 5)],
    "speedup": [(f"16 columns on {n}", defect_front(16), n, "seconds", 3) for n in (1, 2)],
    "patch": [(f"on {n}", PATCH, n, "seconds", 1) for n in (1, 2)],
    "iterations": [("10 columns on 8", defect_front(10), 8, "seconds", 1)],
    "share": [(f"16 columns on {n}", defect_front(16), n, "seconds", 1) for n in (1, 4)],
    "size": [
        (f"{columns} columns on 2", defect_front(columns), 2, "seconds", pairs)
        for columns, pairs in ((4, 9), (16, 3), (32, 1))
    ],
    "save": [("16 columns on 2", f"{defect_front(16)} --out FOLDER/a.h5", 2, "seconds", 3)],
    "length": [("ten times as long", paper_grid(10), 1, "seconds", 5)],
}

other, *wanted = sys.argv[1:] or [""]
if not Path(other, "hexhpc").is_dir() or not other or set(wanted) - set(ROWS):
    sys.exit(f"give the folder of another version, and rows among {', '.join(ROWS)}")
sources = [str(path.resolve()) for path in (Path(__file__).parents[2], Path(other))]
for source in sources:
    compileall.compile_dir(Path(source, "hexhpc"), quiet=1)
for row in wanted or ROWS:
    for what, line, ranks, key, count in ROWS[row]:
        with tempfile.TemporaryDirectory(dir=".") as folder:
            line = line.replace("FOLDER", Path(folder).name)
            if row == "spectrum":  # of a file that both versions read
                measure(f"{PLAIN} --out {folder}/plain.h5", 1, sources[1])
            pairs = [[measure(line, ranks, source) for source in sources] for _ in range(count)]
        time = statistics.median(ours[key] / theirs[key] for ours, theirs in pairs)
        memory = statistics.median(max(a["peaks"]) / max(b["peaks"]) for a, b in pairs)
        theirs = statistics.median(pair[1][key] for pair in pairs)
        print(f"{row}, {what}: time {time:.2f} of {theirs:.3g} s, memory {memory:.2f}", flush=True)
