"""One case, checked by means that share as little as possible with the solver's own judgement."""

import time

import hexhpc
from hexhpc.parallel.mpi import MPI

#: A simulation that has not settled in so many seconds contradicts nothing.
SIMULATION_SECONDS = 60
#: Every so many answers are also compared with a simulation, if they are this fast in our units.
SIMULATED_EVERY, FAST = 3, 0.15
#: That is to tell a front from its unstable twin, so the simulation can be coarse.
SAME_SPEED = 5e-3


def checked(number: int, case: dict) -> dict:
    """The `verdict`, the `seconds` that the front took, and what the verdict rests on."""
    started = time.process_time()
    try:
        front = hexhpc.front(**case, comm=MPI.COMM_SELF)
    except hexhpc.NoSolutionError as error:
        row = {"seconds": time.process_time() - started, "refusal": str(error)}
        seen, strip = simulated(case)
        settled = strip is not None and is_plain_front(strip, case)
        return row | {"verdict": "false refusal" if settled else "refused", "simulation": seen}
    row = {"seconds": time.process_time() - started, "c": front.c, "kx": front.kx}
    row |= {"error": front.error, "warnings": front.warnings, "grid": str(front.grid)}
    if front.error is None:
        return row | {"verdict": "no error bar"}
    try:
        fine = much_finer(front, case)
    except hexhpc.HexhpcError as error:
        return row | {"verdict": "unconfirmed", "refusal": str(error)}
    row["ratio"] = max(
        abs(getattr(front, k) - getattr(fine, k)) / front.error[k] for k in ("kx", "c")
    )
    if row["ratio"] > 1:
        return row | {"verdict": "outside its bar"}
    units = front.equation["units"]
    if number % SIMULATED_EVERY == 0 and front.c > FAST * units["rate"] / units["wavenumber"]:
        row["simulation"], strip = simulated(case)
        other = strip and is_plain_front(strip, case) and abs(strip.c / front.c - 1) > SAME_SPEED
        if other and not front.warnings:
            return row | {"verdict": "another front"}
    return row | {"verdict": "answered" if max(front.error.values()) <= case["tol"] else "over tol"}


def much_finer(front: hexhpc.Front, case: dict) -> hexhpc.Front:
    """One solve with some five times the unknowns, and a fortieth of the error or less.

    With Δ⁴ rounding grows as fast as the error falls, so its step in z is shortened by less.
    """
    grid, longer = front.grid, 1.6
    shorter = 1.3 if "lifshitz" in str(case.get("model")) else 1.6
    return hexhpc.front(
        start=front,
        model=case.get("model"),
        nz=round(longer * shorter * grid.nz),
        ny=2 * round(0.7 * grid.ny),
        nt=2 * round(0.75 * grid.nt),
        zmin=longer * grid.zmin,
        zmax=longer * grid.zmax,
        comm=MPI.COMM_SELF,
    )


def simulated(case: dict) -> tuple[str, hexhpc.StripResult | None]:
    """A run until the rates settle, on a finer grid and a longer wake than a first guess has."""
    options = {name: value for name, value in case.items() if name != "tol"}
    try:
        strip = hexhpc.simulate_strip(
            **options, snapshots=1, max_time=SIMULATION_SECONDS, comm=MPI.COMM_SELF
        )
    except hexhpc.NoSolutionError as error:
        return str(error), None
    return f"{strip.stop_code}: {strip.wake}, c = {strip.c:.6g}", strip


def is_plain_front(strip: hexhpc.StripResult, case: dict) -> bool:
    return strip.stop_code == "settled" and strip.wake == f"⟨{case['orientation']}⟩ hexagons"
