"""A simulation for a k_y at which no stationary hexagons were found to seed one with.

`simulate_strip` refuses there for the same reason as `front`, so it could never contradict it.
Here the seed is the regular lattice, stretched to fit, which need not be near any solution. The run
is not left to the search's `lay_columns`, whose rules for giving up are among what is checked.
"""

from dataclasses import replace

from cases import equation_of

from hexhpc.api.arguments.request import FrontRequest
from hexhpc.errors import NoSolutionError
from hexhpc.solvers.work import Budget
from hexhpc.studies.cells.curve import first_basis
from hexhpc.studies.cells.existence import bistability
from hexhpc.studies.guesses.coarse import counted_strip
from hexhpc.studies.guesses.seeds import seed_cell
from hexhpc.studies.guesses.setting import Setting

#: Between two looks at the strip, in the units of the built-in equation.
INTERVAL = 50.0
#: With less pattern than this left in the box, it has gone.
SHORTEST_WAKE = 10.0


def from_stretched_seed(case: dict, time: float, work: float, columns: int) -> tuple[str, int]:
    """What the wake holds, and the columns that were laid.

    The run ends at so many `columns`, after a `time` with no new one, or after so much `work`.
    """
    model, values = equation_of(case)
    pattern = FrontRequest(None, case["orientation"], None).lattice()
    ky = case["ky"] / model.units.of("ky")
    try:
        regular = seed_cell(model, values | {"ky": pattern.critical["ky"]}, pattern)
    except NoSolutionError:  # past the fold of these too, so one with less damping has to do
        if not (found := bistability(model, values, pattern, first_basis(model, pattern))):
            raise
        regular = found.midway
    wavenumbers = {"kx": pattern.likely_kx(model.at(values), ky), "ky": ky}
    seed = replace(regular, values={**regular.values, **values, **wavenumbers})
    strip = counted_strip(Setting.invading(seed), dt=0.25)
    budget = Budget(work)
    while budget.left and len(strip.columns) < columns:
        strip.advance_safely(INTERVAL)
        if not strip.finite or strip.interface < strip.origin + SHORTEST_WAKE:
            return "no columns", 0
        if strip.time > time + max(strip.columns.time, default=0):
            break
    return strip.wake_with_defects(), len(strip.columns)
