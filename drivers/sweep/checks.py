"""One case, checked by means that share as little as possible with the solver's own judgement."""

import time

from cases import equation_of
from stretched import from_stretched_seed

import hexhpc
from hexhpc.parallel.mpi import MPI

#: In the units of the built-in equation. A first look at a case lasts this long, with these steps,
#: which leave errors of about 1e-3.
LOOK, STEP_IN_TIME, STEP_IN_X, WAKE = 2000.0, 0.25, 0.45, 100.0
#: If the pattern then invades faster than a refusal allows for, it is run until it settles.
LEAST_SPEED = 4e-3
#: Seconds for each of the two runs.
SECONDS = 40, 180
#: A front that lays so many columns of the pattern, with no defect, counts as settled.
SETTLED_COLUMNS = 40
#: Every so many answers are also compared with a simulation, if they are this fast.
SIMULATED_EVERY, FAST = 7, 0.15
#: That is to tell a front from its unstable twin, so the simulation can be coarse.
SAME_SPEED = 5e-3
#: In z, for the Lifshitz-Petrich model. Rounding leaves about 1e-7 here, and grows as step⁻⁸.
SHORTEST_STEP = 0.23


def checked(number: int, case: dict) -> dict:
    """The `verdict`, the `seconds` that the front took, and what the verdict rests on."""
    started = time.process_time()
    try:
        front = hexhpc.front(**case, comm=MPI.COMM_SELF)
    except hexhpc.NoSolutionError as error:
        row = {"seconds": time.process_time() - started, "refusal": str(error)}
        return row | checked_refusal(case)
    row = {"seconds": time.process_time() - started, "c": front.c, "kx": front.kx}
    row |= {"error": front.error, "warnings": front.warnings, "grid": str(front.grid)}
    if front.error is None:
        return row | {"verdict": "no error bar"}
    try:
        fine = much_finer(front, case)
    except hexhpc.HexhpcError as error:
        return row | {"verdict": "unconfirmed", "refusal": str(error)}
    row["ratio"] = max(abs(row[name] - fine[name]) / front.error[name] for name in fine)
    if row["ratio"] > 1:
        return row | {"verdict": "outside its bar"}
    if number % SIMULATED_EVERY == 0 and front.c > FAST * speed_unit(case):
        row["simulation"], strip = simulated(case)
        other = strip and is_plain_front(strip, case) and abs(strip.c / front.c - 1) > SAME_SPEED
        if other and not front.warnings:
            return row | {"verdict": "another front"}
    return row | {"verdict": "answered" if max(front.error.values()) <= case["tol"] else "over tol"}


def checked_refusal(case: dict) -> dict:
    """The `verdict` on a refusal, and what the `simulation` showed."""
    seen, strip = simulated(case, LOOK)
    if strip is None:
        wake, columns = from_stretched_seed(case, LOOK, SECONDS[1], SETTLED_COLUMNS)
        seen = f"from a stretched seed: {wake}, {columns} columns"
        settled = wake == pattern_of(case) and columns >= SETTLED_COLUMNS
    else:
        if strip.wake == pattern_of(case) and strip.c > LEAST_SPEED * speed_unit(case):
            seen, strip = simulated(case)
        settled = strip is not None and is_plain_front(strip, case)
    return {"verdict": "false refusal" if settled else "refused", "simulation": seen}


def much_finer(front: hexhpc.Front, case: dict) -> dict[str, float]:
    """k_x and c from some five times the unknowns, with a fortieth of the error or less.

    With Δ⁴ a shorter step in z may have more rounding error than the front has error. So there the
    step stays above that limit, and two solves are extrapolated to a step of zero.
    """
    if "lifshitz" not in str(case.get("model")):
        return on_larger_grid(front, case, front.grid.dz / 1.6)[1]
    step = max(front.grid.dz / 1.3, SHORTEST_STEP)
    (short, fine), (long, coarse) = (on_larger_grid(front, case, h) for h in (step, 1.2 * step))
    gain = (long / short) ** front.grid.order
    return {name: fine[name] + (fine[name] - coarse[name]) / (gain - 1) for name in fine}


def on_larger_grid(front: hexhpc.Front, case: dict, step: float) -> tuple[float, dict[str, float]]:
    """With about this step in z, more modes and a longer interval: the step, and k_x and c."""
    grid, longer = front.grid, 1.6
    found = hexhpc.front(
        start=front,
        model=case.get("model"),
        nz=round(longer * grid.nz * grid.dz / step),
        ny=2 * round(0.7 * grid.ny),
        nt=2 * round(0.75 * grid.nt),
        zmin=longer * grid.zmin,
        zmax=longer * grid.zmax,
        comm=MPI.COMM_SELF,
    )
    return found.grid.dz, {"kx": found.kx, "c": found.c}


def speed_unit(case: dict) -> float:
    return equation_of(case)[0].units.of("c")


def simulated(case: dict, time: float | None = None) -> tuple[str, hexhpc.StripResult | None]:
    """A run for this time, or until the rates settle, on a finer grid than a first guess has."""
    options = {name: value for name, value in case.items() if name != "tol"}
    units = equation_of(case)[0].units
    try:
        strip = hexhpc.simulate_strip(
            **options,
            time=time and time / units.rate,
            dt=STEP_IN_TIME / units.rate,
            dx=STEP_IN_X / units.detail / units.wavenumber,
            window=WAKE / units.wavenumber,
            snapshots=1,
            max_time=SECONDS[time is None],
            comm=MPI.COMM_SELF,
        )
    except hexhpc.NoSolutionError as error:
        return str(error), None
    return (
        f"{strip.stop_code}: {strip.wake}, c = {strip.c:.6g}, {strip.columns_laid} columns",
        strip,
    )


def pattern_of(case: dict) -> str:
    return f"⟨{case['orientation']}⟩ hexagons"


def is_plain_front(strip: hexhpc.StripResult, case: dict) -> bool:
    advances = strip.stop_code in ("settled", "unsettled", "interrupted")
    return advances and strip.wake == pattern_of(case) and strip.columns_laid >= SETTLED_COLUMNS
