"""The front's preconditioner: the low modes coupled, then every mode alone."""

from contextlib import ExitStack, closing

from numpy.typing import NDArray

from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.memory import memory_per_rank
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.preconditioners.coarse_space import factor_bytes
from hexhpc.problems.preconditioners.kept import Occasion
from hexhpc.problems.preconditioners.low_modes import LowModes
from hexhpc.problems.preconditioners.single_modes import ModeByMode
from hexhpc.solvers.problem import Inverse, Wear

#: Sharp spots couple higher modes too tightly for them to be solved for one by one. The
#: stronger coarse levels resolve so many times finer detail.
_STRENGTHS = 1.2, 1.7, 2.4
#: A stronger coarse level may take this many bytes, and as many again for each unknown as the
#: Krylov vectors that it saves.
_SPARE_BYTES, _SPARE_BYTES_PER_UNKNOWN = 1e9, 300
#: If none is so small, the least of them may take this share of all the memory that the job has.
_SHARE_OF_MEMORY = 0.25


def affordable_strengths(operator: Linearised) -> list[float]:
    """The strengths of the stronger coarse levels that memory allows."""
    frame = operator.frame
    unknowns = frame.grid.nz * frame.basis.size * frame.linear.components
    space = frame.waves, frame.grid, frame.linear, operator.uses, frame.c, operator.detail
    spare = _SPARE_BYTES + _SPARE_BYTES_PER_UNKNOWN * unknowns
    comm = operator.partition.comm
    sizes = broadcast(comm, {strength: factor_bytes(*space, strength) for strength in _STRENGTHS})
    if modest := [strength for strength, size in sizes.items() if size < spare]:
        return modest
    fits = sizes[_STRENGTHS[0]] < _SHARE_OF_MEMORY * comm.size * memory_per_rank(comm)
    return [_STRENGTHS[0]] if fits else []


def two_level(
    operator: Linearised,
    shift: float = 0.0,
    strength: float = 1.0,
    occasion: Occasion | None = None,
) -> Inverse:
    """An approximate inverse of J − shift: x = C r, then x += S (r − (J − shift) x).

    C solves for the modes near or inside the critical circle, coupled through the linearised
    nonlinearity, exactly across all ranks. S solves for each mode alone. Given an `occasion`, C may
    be that of an earlier solve.
    """
    paths = operator.paths()
    with ExitStack() as on_failure:
        inherited = occasion.inherited(operator, strength) if occasion else None
        low, wear = inherited or (LowModes.of(operator, paths, shift, strength), Wear())
        on_failure.enter_context(closing(low))
        if occasion and not inherited:
            occasion.keep(operator, strength, low, wear)
        alone = ModeByMode(operator, paths, shift)
        on_failure.pop_all()

    def solve(r: NDArray) -> NDArray:
        x = low(r)
        alone.add_to(x, operator.remainder(r, x, shift))
        return x

    return Inverse(solve, low.close, wear=wear, is_inherited=bool(inherited))
