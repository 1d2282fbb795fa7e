"""The stability of a branch's points to disturbances of every wavenumber along the interface.

That takes many spectra, so a point is stored first and its verdict is added when it is complete.
Until then its row has no `tau`, and a run that stops keeps the spectra that it has.
"""

from hexhpc.parallel.signals import TimeIsUp
from hexhpc.results.keys import Row
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.runs.stopping import TimeLimit
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.floquet import Spectrum
from hexhpc.studies.stability.transverse import transverse_scan


def provisional(own_period: Spectrum) -> Row:
    """Return a point's stability keys before the scan in τ, which only instability settles."""
    verdict = own_period.verdict
    stable = False if verdict["stable"] is False else None
    return verdict | {"stable": stable, "tau": None, "growth": None}


def judge(
    store: MemoryStore, index: int, solver: FrontSolver, own_period: Spectrum, limit: TimeLimit
) -> None:
    """Complete the verdict of a stored point, or raise `TimeIsUp`. Collective."""
    rows = store.unfinished_scan(index)

    def keep(row: Row) -> None:
        rows.append(dict(row))
        limit.note_progress()
        limit.check()

    try:
        scan = transverse_scan(solver, own_period, rows, keep)
    except TimeIsUp:
        store.amend(index, {}, rows)
        raise
    store.amend(index, solver.model.units.physical.outward(scan.verdict), [])
    limit.note_progress()
