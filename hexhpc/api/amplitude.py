"""The speed of a hexagon front in the amplitude equations."""

from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Communicator
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.fronts import AmplitudeResult
from hexhpc.runs import storage
from hexhpc.studies.fronts.amplitude import amplitude_front, rescaled

#: Rows of a table. Each is a solve of its own.
_MOST_POINTS = 10_000


@collective
def amplitude(
    *,
    mu: float | None = None,
    nu: float | None = None,
    alpha: float = 0.0,
    q: float = 0.0,
    vary: str | None = None,
    to: float | None = None,
    points: int = 21,
    out: PathLike | None = None,
    comm: Communicator | None = None,
) -> AmplitudeResult:
    """A front of the three real amplitude equations, in their scaled units. Rank 0 does the work.

    Args:
        mu, nu: the scaled parameters.
        alpha: the angle of the interface in radians: 0 for ⟨10⟩ and π/6 for ⟨11⟩.
        q: the stretch of the lattice across the interface.
        vary, to, points: also give the table `points`, evenly spaced in "mu", "alpha" or "q".
        out: the HDF5 file to write.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Returns:
        The speed `c`, with its error, and the amplitudes.

    Example:
        >>> round(hexhpc.amplitude(mu=0.16, nu=2).c, 6)
        0.425826
    """
    values = {
        k: inputs.number(k, v) for k, v in {"mu": mu, "nu": nu, "alpha": alpha, "q": q}.items()
    }
    if (vary is None) != (to is None):
        raise InputError("give vary and to together")
    others: list[dict[str, float]] = []
    if vary is not None:
        name = inputs.choice("vary", vary, ("mu", "alpha", "q"))
        if (points := inputs.count("points", points, 2)) > _MOST_POINTS:
            raise InputError(f"points must be at most {_MOST_POINTS}, not {points}")
        line = np.linspace(values[name], inputs.number("to", to), points).tolist()
        others = [values | {name: value} for value in line]
    storage.check_output(comm, out)

    def work() -> tuple[dict[str, Any], dict[str, Any]]:
        for case in (values, *others):
            rescaled(case)  # refuses the whole table before any of it is computed
        facts, arrays = amplitude_front(values)
        table = (
            {"vary": vary, "points": [amplitude_front(case)[0] for case in others]} if vary else {}
        )
        return facts | table, arrays

    facts, arrays = on_root(comm, work)
    return storage.finished(comm, out, None, AmplitudeResult, facts, **arrays)
