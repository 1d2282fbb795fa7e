"""Running a time simulation: its snapshots, its checkpoints, and carrying on from them."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from scipy import fft

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel import signals
from hexhpc.parallel.memory import node_memory, whose_memory
from hexhpc.parallel.phases import stage
from hexhpc.results.folders.replacing import check_replaceable, is_same_result
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.results.result_file import read_as, save_result
from hexhpc.runs import storage
from hexhpc.runs.identity import Identity
from hexhpc.runs.progress import Progress
from hexhpc.runs.stopping import TimeLimit
from hexhpc.simulation.patches.patch import Patch
from hexhpc.simulation.rates.errors import Refinements, advance
from hexhpc.simulation.strip import Strip

log = logging.getLogger("hexhpc")

#: What a kill can lose. A checkpoint rewrites the whole file, so it should be rare.
_SECONDS_BETWEEN_CHECKPOINTS = 30.0
#: Positions of the interface that are kept: more than a plot has pixels.
_MOST_POSITIONS = 4000
#: What the sum of a run's time steps may lack of its duration.
_TIME_ROUNDING = 1e-6
#: A run is sampled, and can stop, after each unit of time or after so many steps.
_MOST_STEPS_AT_ONCE = 200

R = TypeVar("R", bound=Result)
Simulation = Strip | Patch


def usual_step(model: ScaledModel) -> float:
    """Return the default time step. It is shorter for a system, whose fast components need that."""
    return 0.1 if len(model.components) == 1 else 0.05


def sampling_interval(dt: float) -> float:
    """The time between two samples of a run, which is a whole number of its steps."""
    return dt * min(max(1, round(1 / dt)), _MOST_STEPS_AT_ONCE)


class Samples:
    """Samples at even intervals. When there are too many, every other one is dropped."""

    def __init__(self, most: int) -> None:
        self.most, self.stride, self.items = most, 1, []  # type: ignore[var-annotated]

    def offer(self, tick: int, sample: Callable[[], Any]) -> None:
        if tick % self.stride == 0:
            self.items.append(sample())
            if len(self.items) > self.most:
                self.items, self.stride = self.items[::2], 2 * self.stride


class Recording(Generic[R]):
    """One simulation as it runs on one process. `settings` identify it when it is resumed.

    Snapshots are kept in the user's units, and the checkpoint and the track in ours.
    """

    def __init__(
        self,
        kind: type[R],
        model: ScaledModel,
        settings: Mapping[str, Any],
        snapshots: int,
        threads: int,
        max_time: float | None,
        out: PathLike | None,
    ) -> None:
        self.kind, self.model, self.out = kind, model, out
        self._length, self._time = model.units.physical.of("dx"), model.units.physical.of("dt")
        self.threads, self.limit = threads, TimeLimit(max_time)
        self.frames, self.track = Samples(2 * snapshots), Samples(_MOST_POSITIONS)
        self._parameters = {name: settings["parameters"][name] for name in model.parameters}
        settings = {**settings, "snapshots": snapshots, "units": asdict(model.units)}
        self.identity = Identity(settings, model.definition, [self._parameters])
        self.saved: R | None = None
        if out is not None:
            check_replaceable(out)
            if Path(out).exists() and Path(out).stat().st_size:
                with hdf5.opened(out) as file:
                    self.saved = read_as(kind, file) if file.attrs["kind"] == kind._KIND else None
            if self.saved is not None:
                self.identity.check(out, self.saved.arrays["request"])
        self._owns_file = self.saved is not None

    def check_fits(self, points: int, ranks: int) -> None:
        """Refuse a run whose snapshots would not fit, since each of the `ranks` gets a copy."""
        # The stepper holds some 40 arrays of doubles, and those of the refined runs three times as
        # many at most; a snapshot is in single precision.
        per_point = 8 * 160 + (8 + 4 * ranks) * self.frames.most
        need, have = points * len(self.model.components) * per_point, node_memory(ranks)
        if need > have:
            raise InputError(
                f"this grid and its snapshots need about {need / 1e9:.3g} GB of memory, and there "
                f"is {have / 1e9:.3g} GB{whose_memory()}"
            )

    @stage("Time stepping")
    def run(
        self,
        simulation: Simulation,
        refinements: Refinements,
        duration: float | None,
        ending: Callable[[], tuple[str, str] | None],
        measure: Callable[[], dict[str, Any]],
    ) -> R:
        """Step until `duration`, or until `ending` gives a code and a reason.

        `measure` gives the result's facts. Their `error` is that of the transient, in
        nondimensional units, and the `refinements` add the rest.
        """
        if duration is not None and duration <= _TIME_ROUNDING:
            raise InputError(f"time must be over {_TIME_ROUNDING * self._time:.2g}")
        is_done = self.saved and self.saved.stop_code not in ("interrupted", "unfinished")
        if self.saved is not None and is_done and self.saved.facts["error"] is not None:
            return self.saved
        self._refinements, interval = refinements, sampling_interval(simulation.dt)
        tick = self._restore(simulation)
        progress, saved_at, shown_at = Progress(), time.monotonic(), time.monotonic()
        with fft.set_workers(self.threads):
            while True:
                if not refinements.lag_behind(simulation.time):
                    if stop := self._ending(simulation, duration, ending):
                        break
                    self._sample(simulation, tick)
                    left = np.inf if duration is None else duration - simulation.time
                    advance(simulation, min(interval, left))
                    tick += 1
                if not simulation.finite:
                    raise NoSolutionError(
                        f"the simulation blew up at t = {simulation.time * self._time:.4g}: try a "
                        "smaller --dt"
                    )
                refinements.follow(simulation, interval)
                if time.monotonic() > shown_at + 3:
                    shown_at, where = time.monotonic(), simulation.interfaces[0] * self._length
                    text = f"t = {simulation.time * self._time:.5g}, interface at {where:.5g}"
                    progress.show(simulation.time / (duration or np.inf), text)
                if number := signals.arrived(signals.INTERRUPTS):
                    interrupt = signals.interrupt(number)
                    progress.close()
                    stop = "interrupted", f"stopped {interrupt}; the same command carries on"
                    self._result(simulation, tick, measure(), stop)
                    raise interrupt
                if reason := self.limit.spent():
                    stop = "interrupted", reason
                    break
                if (
                    self.out is not None
                    and time.monotonic() > saved_at + _SECONDS_BETWEEN_CHECKPOINTS
                ):
                    reason = "the run is still going or was killed; the same command carries on"
                    self._result(simulation, tick, measure(), ("unfinished", reason))
                    saved_at = time.monotonic()
        progress.close()
        return self._result(simulation, tick, measure(), stop)

    def _ending(
        self, simulation: Simulation, duration: float | None, ending: Callable
    ) -> tuple[str, str] | None:
        if duration is not None and simulation.time > duration - _TIME_ROUNDING:
            return "reached", f"reached t = {duration * self._time:g}"
        return ending()

    def _frame(self, simulation: Simulation) -> tuple:
        u = simulation.box.y.shown(simulation.box.values(simulation.v)).T * self.model.units.sizes
        u = (u + simulation.box.equation.flat).T.astype(np.float32, order="C")
        return simulation.time * self._time, simulation.origin * self._length, u

    def _sample(self, simulation: Simulation, tick: int) -> None:
        self.frames.offer(tick, lambda: self._frame(simulation))
        self.track.offer(tick, lambda: [simulation.time, *simulation.interfaces])

    def _track_units(self, simulation: Simulation) -> list[float]:
        return [self._time, *(self._length for _ in simulation.interfaces)]

    def _restore(self, simulation: Simulation) -> int:
        if self.saved is None:
            return 0
        arrays = self.saved.arrays
        simulation.restore(arrays["checkpoint"])
        self._refinements.restore(arrays["checkpoint"]["refinements"])
        tick, self.frames.stride, self.track.stride = arrays["checkpoint"]["counters"].tolist()
        self.frames.items = list(zip(arrays["t"], arrays["origin"], arrays["u"], strict=True))[:-1]
        self.track.items = (arrays["interface"] / self._track_units(simulation)).tolist()
        log.info("carrying on from t = %g", simulation.time * self._time)
        return tick

    def _result(
        self, simulation: Simulation, tick: int, facts: dict[str, Any], stop: tuple[str, str]
    ) -> R:
        box, frames = simulation.box, [*self.frames.items, self._frame(simulation)]
        t, origin, u = (np.array(part) for part in zip(*frames, strict=True))
        counters = np.array([tick, self.frames.stride, self.track.stride])
        arrays = {
            "request": self.identity.text,
            "components": list(box.equation.model.components),
            "x": box.x.points * self._length,
            **{name: points * self._length for name, points in box.y.shown_points.items()},
            "mirrored": box.y.even,
            "t": t,
            "origin": origin,
            "u": u,
            "interface": np.array(self.track.items) * self._track_units(simulation),
            "checkpoint": {
                **simulation.checkpoint(),
                "counters": counters,
                "refinements": self._refinements.checkpoint(simulation),
            },
        }
        elapsed = float(f"{simulation.time * self._time:.9g}")
        ending = {"time": elapsed, "stop_code": stop[0], "stop_reason": stop[1]}
        flat = box.equation.flat
        mean = flat + box.mean(box.values(simulation.v)) * self.model.units.sizes
        error = self.model.units.physical.outward(self._refinements.added_to(facts["error"]))
        facts = facts | {"error": error, "flat": flat.tolist(), "mean": mean.tolist()} | ending
        result = storage.described(self.model, self.kind, facts, arrays, self._parameters)
        if self.out is not None:
            save_result(self.out, result, None if self._owns_file else is_same_result)
            self._owns_file = True
        return result
