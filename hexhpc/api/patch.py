"""A time simulation of a patch of hexagons in the plane."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import fft

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import on_root
from hexhpc.results.grid import cut_off
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.runs.memory import ranks_on_node
from hexhpc.runs.recording import Recording, usual_step
from hexhpc.simulation.box import Axis, Box
from hexhpc.simulation.patch import Patch
from hexhpc.studies.cells.relaxation import CRITICAL_KY
from hexhpc.studies.guesses.simulated import check_flat_state, seed_cell

_MARGIN = 25.0  # the run ends when the patch is this near the walls


@collective
def simulate_patch(
    *,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    time: float | None = None,
    size: float | None = None,
    points: int | None = None,
    radius: float | None = None,
    full: bool = False,
    dt: float | None = None,
    snapshots: int = 24,
    threads: int | None = None,
    max_time: float | None = None,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """Simulate a square patch of hexagons in the box [−size, size]². Rank 0 does the work.

    The defaults below are those of the built-in equation, and scale with a `model`.

    Args:
        mu, nu, beta, model, parameters: the equation, as for `front`.
        time: how long to run; 200 by default. The run ends sooner if the patch nears the walls.
        size: half the side of the box; 60π by default.
        points: along the whole side; by default 1024 for every 120π.
        radius: half the side of the first patch; 4π by default.
        full: step the whole box, and not only the quarter that the patch's symmetry leaves.
        dt, snapshots, max_time, out: as for `simulate_strip`.
        threads: for the transforms; by default one for each core.

    Returns:
        A result with the speeds `cx` and `cy` along the axes, the times between jumps there, and
        the wavenumbers `kx` and `ky` of the hexagons inside.
    """
    choice = Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta)
    system, values = choice.carried_on(out, "patch")
    units = system.units.physical
    half = inputs.measure(units, "size", size, True, 60 * np.pi)
    first = inputs.measure(units, "radius", radius, True, 4 * np.pi)
    duration = inputs.measure(units, "time", time, True, 200.0)
    longest = inputs.measure(units, "dt", dt, True, usual_step(system))
    if points is None:
        points = 2 * fft.next_fast_len(round(512 * units.detail * half / (60 * np.pi)), True)
    points = inputs.count("points", points, 16, even=True)
    facts = system.units.outward(values)
    settings = {
        "parameters": facts,
        **choice.identity(),
        **units.outward({"time": duration, "size": half, "radius": first, "dt": longest}),
        "points": points,
        "full": full,
    }
    if half < first + _MARGIN + 5 or 2 * half / points > 1:
        raise InputError(
            f"size must exceed radius by {(_MARGIN + 5) * units.of('size'):.4g}, and points be at "
            f"least {2 * half:.0f}"
        )

    sharing = ranks_on_node(comm)

    def work() -> Result:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
        workers = cores if threads is None else threads
        recording = Recording("patch", system, settings, snapshots, workers, max_time, out)
        axis = Axis(points, 2 * half, False) if full else Axis(points // 2, half)
        recording.check_fits(axis.size**2, sharing)
        check_flat_state(system, values)
        cell = seed_cell(system, {**values, "ky": CRITICAL_KY[10]}, 10)
        box, x = Box(system.at(values), axis, axis), np.minimum(axis.points, 2 * half - axis.points)
        envelope = cut_off(2 * x, 2 * first)
        u = cell.at(cell.values["kx"] * x, cell.values["ky"] * x) * np.outer(envelope, envelope)
        patch = Patch(box, u, cell.probe(False), box.time_step(u, longest, duration))

        def ending() -> tuple[str, str] | None:
            if max(patch.interfaces) > half - _MARGIN:
                return "wall", "the patch has come near the walls; raise --size to go on for longer"
            return None

        return recording.run(
            patch, duration, ending, lambda: facts | units.outward(_measured(patch))
        )

    return on_root(comm, work)


def _measured(patch: Patch) -> dict[str, float | None]:
    """Speeds from the spots born after a quarter of the run; wavenumbers from the inner ones."""
    facts: dict[str, float | None] = dict.fromkeys(
        ("cx", "cy", "kx", "ky", "jump_time_x", "jump_time_y")
    )
    for axis, name in enumerate("xy"):
        position, birth = patch.spots(axis)
        late = birth > patch.time / 4
        if late.sum() > 1:
            facts[f"c{name}"] = float(np.polyfit(birth[late], position[late], 1)[0])
            facts[f"jump_time_{name}"] = float(np.diff(birth[late]).mean())
        elif len(position) and not late.any():
            facts[f"c{name}"] = 0.0
        if len(position):
            # There is a spot at the origin, and the outermost has not settled.
            inner = np.append(0, position[: max(len(position) - 1, 1)])
            facts[f"k{name}"] = float(2 * np.pi / np.polyfit(np.arange(len(inner)), inner, 1)[0])
    return facts
