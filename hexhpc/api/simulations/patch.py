"""A time simulation of a patch of hexagons in the plane."""

import os
from typing import Any

import numpy as np
from scipy import fft

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.scales import require
from hexhpc.errors import InputError
from hexhpc.models.dispersion import Dispersion
from hexhpc.models.spreading import spreading
from hexhpc.options.simulations import PatchOptions
from hexhpc.parallel.agreement import agreed, broadcast, on_root
from hexhpc.parallel.memory import ranks_on_node
from hexhpc.parallel.mpi import MPI, Comm
from hexhpc.problems.cell import Cell
from hexhpc.results.grid import cut_off
from hexhpc.results.kinds.simulations import PatchResult
from hexhpc.runs.recording import Recording, sampling_interval, usual_step
from hexhpc.simulation.patches.crew import LEAST_ROWS, Crew
from hexhpc.simulation.patches.patch import Patch
from hexhpc.simulation.rates.errors import FINER_IN_SPACE, FINER_IN_TIME, Refinements
from hexhpc.simulation.rates.patch import compared_rates, patch_rates, patch_transients
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box
from hexhpc.studies.guesses.seeds import seed_cell

#: The run ends when the patch is this near the boundaries, whose mirror images would speed it up.
_MARGIN = 25.0
#: How far the small patches grow, from which the errors of the steps are measured: three spots.
_TRIAL_GROWTH = 40.0


@collective(PatchOptions)
def simulate_patch(options: PatchOptions, comm: Comm) -> PatchResult:
    """Simulate a square patch of hexagons in the box [−size, size]², on all ranks.

    The defaults are those of the built-in equation, and scale with a `model`.

    Returns:
        The speeds along the axes, the wavenumbers inside the patch, their `error`, and snapshots.

    Example:
        >>> patch = hexhpc.simulate_patch(mu=0.15, nu=1.6, size=60, points=128, time=20, dt=0.5)
        >>> patch.stop_code, patch.u.shape[1:]
        ('reached', (1, 64, 64))
    """
    choice = Choice.of(comm, options)
    system, values = choice.carried_on(options.out, "patch")
    require(system, "a patch", isotropy=False)
    units = system.units.physical
    half = inputs.measure(units, "size", options.size, True, 60 * np.pi)
    first = inputs.measure(units, "radius", options.radius, True, 4 * np.pi)
    duration = inputs.measure(units, "time", options.time, True, 200.0)
    longest = (
        usual_step(system) if options.dt is None else inputs.step("dt", options.dt, units.of("dt"))
    )
    usual = 2 * fft.next_fast_len(round(512 * units.detail * half / (60 * np.pi)), True)
    points = inputs.count("points", usual if options.points is None else options.points, 16, True)
    facts = system.units.outward(values)
    settings = {
        "parameters": facts,
        **units.outward({"time": duration, "size": half, "radius": first, "dt": longest}),
        "points": points,
        "full": options.full,
    }
    if half < first + _MARGIN + 5 or 2 * half / points > 1:
        raise InputError(
            f"size must exceed radius by {(_MARGIN + 5) * units.of('size'):.4g}, and points be at "
            f"least {2 * half:.0f}"
        )
    snapshots = inputs.count("snapshots", options.snapshots, 1)
    threads = None if options.threads is None else inputs.count("threads", options.threads, 1)
    max_time = inputs.optional("max_time", options.max_time, positive=True)
    sharing = ranks_on_node(comm)

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    workers = threads or (cores if comm.size == 1 else 1)
    axis = Axis(points, 2 * half, False) if options.full else Axis(points // 2, half)
    recordings = []

    def prepare() -> None:
        recordings.append(
            Recording(PatchResult, system, settings, snapshots, workers, max_time, options.out)
        )
        recordings[0].check_fits(axis.size**2, sharing)

    on_root(comm, prepare)
    box = agreed(comm, lambda: Box(system.at(values), axis, axis))

    def lead(crew: Crew) -> PatchResult:
        cell = seed_cell(
            system, {**values, "ky": system.regular(HEXAGONS.critical)["ky"]}, HEXAGONS
        )
        patch = _seeded(box, crew, cell, first, longest, duration)

        def ending() -> tuple[str, str] | None:
            if max(patch.interfaces) > half - _MARGIN:
                return (
                    "wall",
                    "the patch has come near the boundaries; raise --size to go on for longer",
                )
            return None

        def measure() -> dict[str, Any]:
            return units.outward(patch_rates(patch)) | {"error": patch_transients(patch)}

        refinements = _refinements(patch, cell, first, half)
        return recordings[0].run(patch, refinements, duration, ending, measure)

    def work() -> PatchResult | None:
        crew = Crew(ranks, box)
        if ranks.rank:
            with fft.set_workers(workers):
                crew.serve()
            return None
        with crew.leading():
            return lead(crew)

    is_needed = comm.rank < axis.size // LEAST_ROWS
    ranks = comm.Split(int(is_needed))
    try:
        result = broadcast(comm, agreed(comm, lambda: work() if is_needed else None))
    finally:
        ranks.Free()
    assert result is not None
    return result


def _seeded(box: Box, crew: Crew, cell: Cell, radius: float, dt: float, time: float) -> Patch:
    """Return a simulation that starts from a square of this cell's hexagons.

    Its time step is `dt` or less, and divides the `time`.
    """
    x = box.x.points if box.x.even else np.minimum(box.x.points, box.x.length - box.x.points)
    share = np.outer(*[cut_off(2 * x, 2 * radius)] * 2)
    u = box.without_excess(cell.at(cell.values["kx"] * x, cell.values["ky"] * x) * share, share)
    root = spreading(Dispersion.of_invaders(box.equation, 0.0))
    return Patch(
        box, u, cell.detector(False), box.time_step(u, dt, time), crew, root.decay if root else None
    )


def _refinements(patch: Patch, cell: Cell, radius: float, half: float) -> Refinements:
    """Return the runs that measure the errors of the time step and of the grid.

    These errors do not depend on the size of the patch, so small ones in a quarter plane serve.
    """
    half, interval = min(half, radius + _TRIAL_GROWTH + _MARGIN), sampling_interval(patch.dt)

    def small(in_space: float, in_time: float) -> Patch:
        step = patch.box.x.step / in_space
        size = fft.next_fast_len(round(in_space * half / step), True)
        box = Box(patch.box.equation, *[Axis(size, size * step)] * 2)
        return _seeded(box, Crew(MPI.COMM_SELF, box), cell, radius, patch.dt / in_time, interval)

    runs = [small(1, 1), small(1, FINER_IN_TIME), small(FINER_IN_SPACE, 1)]
    return Refinements(runs, compared_rates, lambda own: max(own.interfaces) > half - _MARGIN)
