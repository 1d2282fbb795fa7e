"""The speed of a hexagon front in the amplitude equations."""

from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.errors import InputError
from hexhpc.options.fronts import AmplitudeOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.kinds.fronts import AmplitudeResult
from hexhpc.runs import storage
from hexhpc.studies.fronts.amplitude import amplitude_front, rescaled

#: Rows of a table. Each is a solve of its own.
_MOST_POINTS = 10_000


@collective(AmplitudeOptions)
def amplitude(options: AmplitudeOptions, comm: Comm) -> AmplitudeResult:
    """Compute the speed of a hexagon front in the three real amplitude equations.

    All numbers are in the scaled units of Lloyd's paper. Rank 0 does the work.

    Returns:
        The speed `c`, with its error, and the amplitudes.

    Example:
        >>> round(hexhpc.amplitude(mu=0.16, nu=2).c, 6)
        0.425826
    """
    values = {
        k: inputs.number(k, v)
        for k, v in {
            "mu": options.mu,
            "nu": options.nu,
            "alpha": options.alpha,
            "q": options.q,
        }.items()
    }
    if (options.vary is None) != (options.to is None):
        raise InputError("give both of the options vary and to, or neither")
    others: list[dict[str, float]] = []
    if options.vary is not None:
        name = inputs.choice("vary", options.vary, ("mu", "alpha", "q"))
        if (points := inputs.count("points", options.points, 2)) > _MOST_POINTS:
            raise InputError(f"points must be at most {_MOST_POINTS}, not {points}")
        line = np.linspace(values[name], inputs.number("to", options.to), points).tolist()
        others = [values | {name: value} for value in line]
    storage.check_output(comm, options.out)

    def work() -> tuple[dict[str, Any], dict[str, Any]]:
        for case in (values, *others):
            rescaled(case)  # refuses the whole table before any of it is computed
        facts, arrays = amplitude_front(values)
        table = (
            {"vary": options.vary, "points": [amplitude_front(case)[0] for case in others]}
            if options.vary
            else {}
        )
        return facts | table, arrays

    facts, arrays = on_root(comm, work)
    return storage.finished(comm, options.out, None, AmplitudeResult, facts, **arrays)
