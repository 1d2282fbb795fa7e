"""Run the drivers of all the paper's figures, or of those that are named.

    python drivers/paper [DRIVER ...]

After a stop, the same command carries on. A driver that has finished leaves its processor time in
the folder `finished`, and is not run again until that file is removed.
"""

import logging
import runpy
import sys
import time
from pathlib import Path

from hexhpc.parallel.petsc import world

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))  # for `common`, here and in every driver

from common import FIRST_RANK, OUT, say  # noqa: E402

DRIVERS = (
    "amplitude",
    "hamiltonian",
    "stationary_patch",
    "stationary_compatibility",
    "cell_existence",
    "cell_stability",
    "snakes",
    "strips",
    "patches",
    "neutral_modes",
    "fold_mode",
    "detached_profiles",
    "compatibility",
    "convergence_in_time",
    "invasion_branches",
    "defect_free_boundary",
)

wanted, sys.argv[1:] = sys.argv[1:] or DRIVERS, []
if unknown := sorted(set(wanted) - set(DRIVERS)):
    say(f"there is no driver {unknown[0]!r}: choose among {', '.join(DRIVERS)}")
    sys.exit(2)
(OUT / "finished").mkdir(exist_ok=True)
for name in wanted:
    mark, started = OUT / "finished" / name, time.process_time()
    if not world().bcast(mark.exists()):
        say(f"{name}:")
        runpy.run_path(str(next(HERE.glob(f"*/{name}.py"))), run_name="__main__")
        logging.disable(logging.NOTSET)
        if FIRST_RANK:
            mark.write_text(f"{time.process_time() - started:.0f} s\n")
    say(f"{name} finished in {mark.read_text().strip() if FIRST_RANK else ''}")
