"""A time simulation of a patch of hexagons in the plane."""

import os
from typing import Any

import numpy as np
from scipy import fft

from hexhpc.errors import InputError
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.results.files import PathLike
from hexhpc.results.grid import cut_off
from hexhpc.results.result import Result
from hexhpc.simulation.box import Axis, Box
from hexhpc.simulation.patch import Patch
from hexhpc.solvers.runtime import on_root, world
from hexhpc.studies import inputs
from hexhpc.studies.cold import check_flat_state, seed_cell
from hexhpc.studies.hexagons import CRITICAL_KY
from hexhpc.studies.recording import Recording

_MARGIN = 25.0  # the run ends when the patch is this near the walls


def simulate_patch(
    *,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    time: float = 200.0,
    size: float = 60 * np.pi,
    points: int | None = None,
    radius: float = 4 * np.pi,
    full: bool = False,
    dt: float = 0.1,
    snapshots: int = 24,
    threads: int | None = None,
    max_time: float | None = None,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """Simulate a square patch of hexagons in the box [−size, size]². Rank 0 does the work.

    Args:
        mu, nu, beta: the equation's parameters.
        time: how long to run. The run ends sooner if the patch nears the walls.
        points: along the whole side; by default 1024 for every 120π.
        radius: half the side of the first patch.
        full: step the whole box, and not only the quarter that the patch's symmetry leaves.
        dt, snapshots, max_time, out: as for `simulate_strip`.
        threads: for the transforms; by default one for each core.

    Returns:
        A result with the speeds `cx` and `cy` along the axes, the times between jumps there, and
        the wavenumbers `kx` and `ky` of the hexagons inside.
    """
    model = SWIFT_HOHENBERG
    values = inputs.parameters(model, inputs.given(mu=mu, nu=nu, beta=beta))
    size, radius = (
        inputs.number(k, v, positive=True) for k, v in (("size", size), ("radius", radius))
    )
    if points is None:
        points = 2 * fft.next_fast_len(round(512 * size / (60 * np.pi)), True)
    settings = {
        **values,
        "time": inputs.number("time", time, positive=True),
        "size": size,
        "points": inputs.count("points", points, 16, even=True),
        "radius": radius,
        "full": bool(full),
        "dt": inputs.number("dt", dt, positive=True),
    }
    if size < radius + _MARGIN + 5 or 2 * size / points > 1:
        raise InputError(
            f"size must exceed radius by {_MARGIN + 5:g}, and points be at least 2 × size"
        )

    def work() -> Result:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
        recording = Recording(
            "patch", settings, snapshots, cores if threads is None else threads, max_time, out
        )
        axis = Axis(points, 2 * size, False) if full else Axis(points // 2, size)
        recording.check_fits(axis.size**2)
        check_flat_state(model, values)
        cell = seed_cell(model, {**values, "ky": CRITICAL_KY[10]}, 10)
        box, x = Box(model.at(values), axis, axis), np.minimum(axis.points, 2 * size - axis.points)
        envelope = cut_off(2 * x, 2 * radius)
        u = cell.at(cell.values["kx"] * x, cell.values["ky"] * x) * np.outer(envelope, envelope)
        patch = Patch(box, u, cell.probe(False), box.time_step(u, dt, time))

        def ending() -> tuple[str, str] | None:
            if max(patch.interfaces) > size - _MARGIN:
                return "wall", "the patch has come near the walls; raise --size to go on for longer"
            return None

        return recording.run(
            patch, time, ending, lambda: {"model": model.name, **values, **_measured(patch)}
        )

    return on_root(world(comm), work)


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
