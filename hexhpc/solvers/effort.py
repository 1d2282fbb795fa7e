"""The work that Newton's method has done, and the rules by which its progress is judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hexhpc.parallel.petsc import PETSc

#: Unknowns from which Krylov vectors are most of the memory. GMRES keeps half as many as FGMRES,
#: for one more use of the preconditioner.
_GMRES_FROM = 500_000
#: The usual restart, and the unknowns from which it is shortened too.
_RESTART, _SHORT_RESTART_FROM = 60, 3_500_000
#: New factors that need more Krylov iterations than this are replaced by stronger ones.
SLOW_LINEAR_SOLVE = 90
#: They are replaced at once if each so many iterations leave more than this share of the residual,
#: at which rate the solve would fail. A coarse level that misses a neutral mode gains nothing.
_STALLED_ITERATIONS, _STALLED_SHARE = 25, 0.2
#: Newton's method has stagnated if so many iterations leave more than this share of the residual.
#: The line search is then creeping towards a minimum that is no solution.
_STAGNANT_ITERATIONS, _STAGNANT_SHARE = 4, 0.68


@dataclass
class Effort:
    """A running total of work, and the `strength` of preconditioner that it has called for."""

    newton_iterations: int = 0
    krylov_iterations: int = 0
    newton_seconds: float = 0.0
    strength: int = 0


def restart_length(unknowns: int, effort: Effort) -> int:
    """A short one saves memory on a huge system, but stagnates if solves take many iterations."""
    quick = effort.krylov_iterations < 20 * effort.newton_iterations
    return 20 if unknowns > _SHORT_RESTART_FROM and quick else _RESTART


def usual_options(unknowns: int, effort: Effort) -> dict[str, Any]:
    """Those of SNES and its KSP, for a system of this size."""
    return {
        "snes_linesearch_type": "bt",
        "snes_linesearch_minlambda": 1e-3,
        "ksp_type": "gmres" if unknowns > _GMRES_FROM else "fgmres",
        "ksp_pc_side": "right",
        "ksp_gmres_restart": restart_length(unknowns, effort),
        "ksp_max_it": 180,
    }


def made_flexible(ksp: Any) -> bool:
    """Turn GMRES that has broken down into FGMRES, unless users chose it or the system is huge.

    GMRES needs a preconditioner that is linear. Ours is so only up to single precision, and a very
    slow front magnifies that rounding until the residual at a restart is not the one predicted.
    """
    broken = ksp.getType() == "gmres" and ksp.reason == ksp.ConvergedReason.DIVERGED_BREAKDOWN
    chosen = PETSc.Options(ksp.getOptionsPrefix()).hasName("ksp_type")
    if not broken or chosen or ksp.getOperators()[0].getSize()[0] > _SHORT_RESTART_FROM:
        return False
    ksp.setType("fgmres")
    ksp.setGMRESRestart(_RESTART)
    return True


def stagnates(norms: Sequence[float]) -> bool:
    """Whether Newton's method, with these residuals so far, is getting nowhere."""
    earlier = norms[:-_STAGNANT_ITERATIONS]
    return bool(earlier) and norms[-1] > _STAGNANT_SHARE * earlier[-1]


def stalls(ksp: Any, right_side: Any) -> bool:
    """Whether a linear solve that is under way is getting nowhere. Collective."""
    rounds, rest = divmod(ksp.getIterationNumber(), _STALLED_ITERATIONS)
    if rest or not rounds:
        return False
    return bool(ksp.getResidualNorm() > _STALLED_SHARE**rounds * right_side.norm())
