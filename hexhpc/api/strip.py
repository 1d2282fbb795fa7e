"""A time simulation of a front on a strip."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import fft

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import on_root
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.runs.memory import ranks_on_node
from hexhpc.runs.recording import Recording, usual_step
from hexhpc.simulation.box import Axis
from hexhpc.simulation.columns import Columns
from hexhpc.simulation.strip import Strip
from hexhpc.studies.cells.relaxation import CRITICAL_KY
from hexhpc.studies.guesses.simulated import (
    PATIENCE,
    check_flat_state,
    seed_cell,
    seeded_strip,
    tail_length,
)

_SETTLED = 1e-5  # between the rates of the last two quarters of a run
_COLUMNS = 48, 200  # the least and the most to lay when no time is given


@collective
def simulate_strip(
    *,
    orientation: int | None = None,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    time: float | None = None,
    window: float | None = None,
    dx: float | None = None,
    ny: int | None = None,
    odd: float | None = None,
    seed: int = 0,
    dt: float | None = None,
    snapshots: int = 24,
    threads: int = 1,
    max_time: float | None = None,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """Simulate hexagons that invade along a strip one period wide. Rank 0 does the work.

    Args:
        orientation, mu, nu, beta, model, parameters, ky: as for `front`.
        time: how long to run; by default, until the speed and the wavenumber have settled.
        window: the length of wake that is kept; 160 for the built-in equation.
        dx, ny, dt: the step in x, the points over the period in y, and the longest time step.
            For the built-in equation dx is 0.38 and dt is 0.1.
        odd: allow fields that are not even in y, and add noise of this size, drawn with `seed`.
        snapshots: keep between this many and twice as many, evenly spaced in time.
        threads: for the transforms.
        max_time: stop cleanly within about this many seconds, as SIGUSR1 also does.
        out: the HDF5 file. The same call carries on from a checkpoint there.

    Returns:
        A result with `c`, `kx`, `jump_time`, `defect_columns` and `drift`, measured over the
        second half of the run, and the snapshots `u` at the times `t`.
    """
    choice = Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta)
    system, values = choice.carried_on(out, "strip")
    units, detail = system.units.physical, system.units.detail
    facing = inputs.choice("orientation", orientation, (10, 11))
    values["ky"] = across = choice.wavenumber(system, "ky", ky, CRITICAL_KY[facing])
    duration = None if time is None else inputs.measure(units, "time", time, True)
    wake = inputs.measure(units, "window", window, True, 160.0)
    step = inputs.measure(units, "dx", dx, True, 0.38 / detail)
    longest = inputs.measure(units, "dt", dt, True, usual_step(system))
    points = inputs.count(
        "ny", 2 * int(np.ceil(6.5 * detail / across)) if ny is None else ny, 6, even=True
    )
    if wake < 80 or step > 1:
        length = units.of("dx")
        raise InputError(
            f"the window must be at least {80 * length:.4g} long, and dx at most {length:.4g}"
        )
    facts = {"orientation": facing, **system.units.outward(values)}
    settings = {
        "parameters": facts,
        **choice.identity(),
        **units.outward({"time": duration, "window": wake, "dx": step, "dt": longest}),
        "ny": points,
        "odd": inputs.optional("odd", odd),
        "seed": (seed := inputs.count("seed", seed, 0)),
    }

    sharing = ranks_on_node(comm)

    def work() -> Result:
        recording = Recording("strip", system, settings, snapshots, threads, max_time, out)
        check_flat_state(system, values)
        cell = seed_cell(system, values, facing)
        ahead = min(max(50, 12 * tail_length(system, values, 0.2)), 400)
        recording.check_fits(int((wake + ahead) / step) * points, sharing)
        size, even = fft.next_fast_len(int((wake + ahead) / step), True), odd is None
        y = Axis(points // (1 + even), 2 * np.pi / across / (1 + even), even)
        strip = seeded_strip(cell, Axis(size, size * step), y, 60.0, ahead, longest, duration)
        if odd:
            u = strip.box.values(strip.v)
            strip.v += strip.box.coefficients(
                odd * np.random.default_rng(seed).normal(size=u.shape) * np.abs(u)
            )
        return recording.run(
            strip,
            duration,
            lambda: _ending(strip, duration is None),
            lambda: facts | units.outward(_measured(strip, recording.track.items)),
        )

    return on_root(comm, work)


def _ending(strip: Strip, automatic: bool) -> tuple[str, str] | None:
    if strip.interface < strip.origin + 20:
        return "retreated", "the hexagons retreat, and have left the window"
    if not automatic:
        return None
    columns = strip.columns
    if strip.time > np.nanmax(strip.lines.arrival, initial=0) + PATIENCE:
        wait = PATIENCE / strip.box.equation.model.units.rate
        return "pinned", f"no spot has been added for a time of {wait:g}: the front is pinned"
    if len(columns) >= _COLUMNS[1] or strip.interface > 8 * _COLUMNS[1] + 100:
        return "unsettled", "the rates still drift, or the defects do not lock; see --time"
    if len(columns) >= _COLUMNS[0] and max(_drift(columns).values()) < _SETTLED:
        return "settled", "the speed and the wavenumber have settled"
    return None


def _marks(columns: Columns) -> list[int]:
    """Three columns that cut the second half of the run in two, at the same point of its cycle."""
    count, defects = len(columns), columns.defects
    marks = defects[defects >= count // 2] if np.count_nonzero(defects >= count // 2) > 2 else None
    if marks is None:
        marks = np.arange(count - 1, count // 2 - 2, -2)[::-1]
    half = (len(marks) - 1) // 2
    return [int(marks[k]) for k in (-1 - 2 * half, -1 - half, -1)]


def _drift(columns: Columns) -> dict[str, float]:
    first, middle, last = _marks(columns)
    change = np.abs(np.subtract(columns.rates(first, middle), columns.rates(middle, last)))
    return {"kx": float(change[0]), "c": float(change[1])}


def _measured(strip: Strip, track: list) -> dict[str, Any]:
    columns = strip.columns
    defects = columns.defects
    counts = {"columns_laid": len(columns), "defect_columns": np.diff(defects).tolist()}
    if len(columns) < 8:
        # Too few for whole cycles: the mean speed, and the wavenumber of what is there.
        (start, was), wake = track[len(track) // 2], strip.wake(before=strip.interface - 12)
        kx = np.pi / np.diff(wake.x).mean() if len(wake) > 2 else None
        c = (strip.interface - was) / (strip.time - start)
        return {"c": c, "kx": kx, "drift": None, "jump_time": None, **counts}
    first, _, last = _marks(columns)
    kx, c = columns.rates(first, last)
    return {"c": c, "kx": kx, "drift": _drift(columns), "jump_time": np.pi / kx / c, **counts}
