"""The work that Newton's method has done, and the rules by which its progress is judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

#: New factors that need more Krylov iterations than this are replaced by stronger ones.
SLOW_LINEAR_SOLVE = 90
#: They are replaced at once if each so many iterations leave more than this share of the residual,
#: at which rate the solve would fail. A coarse level that misses a neutral mode gains nothing.
_STALLED_ITERATIONS, _STALLED_SHARE = 25, 0.2
#: The rest of the tolerance is for the linear solve, and for a forecast that is off.
_SAFE_SHARE = 0.25
#: Krylov iterations that take about three times as long as a new Jacobian.
_FEW_ITERATIONS = 12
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


def stagnates(norms: Sequence[float]) -> bool:
    """Whether Newton's method, with these residuals so far, is getting nowhere.

    Full steps along a curved valley leave it and return in turn, so the better of two counts.
    """
    earlier = norms[:-_STAGNANT_ITERATIONS]
    return bool(earlier) and min(norms[-2:]) > _STAGNANT_SHARE * min(earlier[-2:])


def old_jacobian_serves(norms: Sequence[float], tolerance: float, iterations: int) -> bool:
    """Whether a step with the last Jacobian will reach the tolerance, given the residuals so far.

    Such a step leaves twice the share of the residual that the last true Newton step has left. If
    that took many `iterations`, a new Jacobian costs little beside a forecast that fails.
    """
    is_cheap = len(norms) > 1 and iterations <= _FEW_ITERATIONS
    return is_cheap and 2 * norms[-1] ** 2 < _SAFE_SHARE * tolerance * norms[-2]


def stalls(ksp: Any, right_side: Any) -> bool:
    """Whether a linear solve that is under way is getting nowhere. Collective."""
    rounds, rest = divmod(ksp.getIterationNumber(), _STALLED_ITERATIONS)
    if rest or not rounds:
        return False
    return bool(ksp.getResidualNorm() > _STALLED_SHARE**rounds * right_side.norm())
