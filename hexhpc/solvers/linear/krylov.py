"""Which Krylov method Newton's steps use."""

from typing import Any

from hexhpc.errors import InputError
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import PETSc, default_options, set_from_options
from hexhpc.solvers.callbacks import NEEDS_ENTRIES
from hexhpc.solvers.linear.compact_gmres import CompactGmres

#: Unknowns from which Krylov vectors are most of the memory. `CompactGmres` needs a quarter as much
#: as FGMRES, for one more use of the preconditioner.
COMPACT_FROM = 500_000
#: The unknowns from which FGMRES is no way out of a breakdown, for lack of memory.
_NO_FGMRES_FROM = 3_500_000
#: A long supercell has dozens of nearly neutral modes, which a restart would have to find again.
_RESTART, _COMPACT_RESTART = 60, 100


def configure(snes: Any, comm: Comm, prefix: str, unknowns: int, is_assembled: bool) -> None:
    """Give SNES and its KSP the usual options for a system of this size, or else the user's.

    The KSP of the type python is `CompactGmres`.
    """
    options, is_large = PETSc.Options(prefix or None), unknowns > COMPACT_FROM
    defaults = {
        "snes_linesearch_type": "bt",
        "snes_linesearch_minlambda": 1e-3,
        "ksp_type": "python" if is_large else "fgmres",
        "ksp_gmres_restart": _COMPACT_RESTART if is_large else _RESTART,
        "ksp_max_it": 180,
    }
    if not options.hasName("ksp_type"):
        defaults["ksp_pc_side"] = "right"
    with default_options(prefix, defaults):
        set_from_options(snes, f"-{prefix}snes_ or -{prefix}ksp_")
        if snes.ksp.getType() == "python":
            restart = max(options.getInt("ksp_gmres_restart"), 1)
            snes.ksp.setPythonContext(CompactGmres(comm, restart))
    # Refused before it is tried: once Jacobi's set-up has failed, PETSc 3.26 cannot destroy it.
    if not is_assembled and snes.ksp.pc.getType() == "jacobi":
        raise InputError(NEEDS_ENTRIES)


def made_flexible(ksp: Any) -> bool:
    """Switch our GMRES to its flexible form if it has broken down, and return whether it did."""
    if not _is_broken(ksp) or ksp.getPythonContext().is_flexible:
        return False
    ksp.getPythonContext().is_flexible = True
    return True


def made_double(ksp: Any) -> bool:
    """Replace our GMRES by PETSc's FGMRES if it has broken down, unless the system is huge."""
    if not _is_broken(ksp) or ksp.getOperators()[0].getSize()[0] > _NO_FGMRES_FROM:
        return False
    ksp.setType("fgmres")
    ksp.setGMRESRestart(_RESTART)
    return True


def _is_broken(ksp: Any) -> bool:
    return bool(ksp.getType() == "python" and ksp.reason == ksp.ConvergedReason.DIVERGED_BREAKDOWN)
