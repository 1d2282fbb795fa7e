"""Watching a coarse tracked simulation, and turning what it shows into guesses."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.grid.modes import Modes
from hexhpc.grid.waves import Waves
from hexhpc.parallel import heartbeat
from hexhpc.parallel.agreement import agreed, decided
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.problems.fronts.leading_edge import LAG, LENGTH, OFFSET
from hexhpc.problems.fronts.solution import Solution, cut_for
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.grid import Grid, cut_off
from hexhpc.simulation.tracked import WALL_ZONE, Ending, TrackedStrip
from hexhpc.solvers.work import Budget
from hexhpc.studies.guesses.scenes import Setting
from hexhpc.studies.guesses.simulated import coarse_points, coarse_time_step
from hexhpc.studies.resolution.grids import longest_step

#: The distances that the interface has come at each view.
_DISTANCES = 30, 60, 120, 250, 500, 1000
#: The length of wake that is kept; and ahead, the decay lengths of an unstable state or the tail
#: lengths of a stable one.
_WAKE, _DECAY_LENGTHS, _TAILS = 120.0, 12.0, 4.0
#: Where the phases of the two end states are read, from the interface.
_READ_AT = np.linspace(14, 26, 25)
#: The core is cut off this far behind the interface, where the wake may still show the seed.
_KEPT_WAKE = 30.0
#: The most that is sampled of an unstable state ahead. The front's own edge then says how much.
_FIRST_LENGTH = 60.0
#: Times that the time step is halved before the equation itself is taken to blow up.
_MOST_HALVINGS = 3
#: An interface that has gone this far back is not going to invade.
_RETREAT = 16.0
#: The time between two samples.
_SAMPLING = 1.0
#: The endings that say nothing against a front.
INCONCLUSIVE = "moves", "undecided"


class NoViewError(NoSolutionError):
    """A simulation has no front to show, or no better view of it. Its `ending` says why."""

    def __init__(self, ending: Ending) -> None:
        super().__init__(ending)
        self.code, self.words = ending

    def __str__(self) -> str:
        return f"in a simulation {self.words}"


@dataclass(frozen=True)
class View:
    """A simulation at one instant, and the end states with the `values` that it has shown."""

    strip: TrackedStrip
    setting: Setting
    values: Mapping[str, float]

    def guess(self, comm: Comm, spec: FrontSpec, grid: Grid) -> Solution:
        """The coming period of the simulation. Each rank samples it at its own nodes."""
        strip, setting, space = self.strip, self.setting, spec.space(comm, grid)
        basis, waves = space.basis, spec.pattern.waves(space.basis, self.values)
        centre = step if (step := strip.box.step_at(strip.time)) > -np.inf else strip.interfaces[0]
        lag = strip.interfaces[0] - centre
        behind, before = lag - _READ_AT, lag + _READ_AT
        z = np.concatenate([behind, before, space.z])
        u = agreed(comm, lambda: self._over_period(centre + z, basis, waves))
        cell, ahead = (setting.on(basis, own) for own in (setting.cell.coefficients, setting.ahead))
        assert cell is not None
        u = waves.moved(u, -decided(comm, _displacement(u[: len(behind)], behind, cell, waves)))
        values = dict(self.values)
        if ahead is not None and OFFSET in spec.unknowns:
            stripes = u[len(behind) : -len(space.z)]
            values[OFFSET] = decided(comm, _displacement(stripes, before, ahead, waves))
        core = u[-len(space.z) :]
        found = Solution(spec, space, cut_for(grid, self.values), core, cell, values, ahead=ahead)
        kept = 1 - cut_off(space.z / 2, (lag - _KEPT_WAKE) / 2)
        kept *= cut_off(space.z, strip.lead() - centre + strip.scene.room - WALL_ZONE)
        return replace(found, core=kept[:, None, None] * (core - found.far_fields()))

    def _over_period(self, x: NDArray, basis: Modes, waves: Waves) -> NDArray:
        """The field at x + c t over the coming period, as coefficients (x, component, mode)."""
        strip, box, c = self.strip, self.strip.box, self.values["c"]
        y, t = basis.points.angles
        pause = t[1] / waves.basic[-1, 0] / abs(c)
        substeps = int(np.ceil(pause / strip.dt))
        step, v, frames = box.stepper(pause / substeps), strip.v, []
        in_y = box.y.functions(y / (waves.basic[0, 1] or np.inf))
        for frame in range(len(t)):
            heartbeat.beat("simulating one period: frame %d of %d", frame, len(t))
            frames.append(in_y @ box.x.interpolate(v, x - strip.origin + c * pause * frame))
            for substep in range(substeps):
                v = strip.stepped(v, strip.time + pause * (frame + substep / substeps), step)
        # The angle t falls with time if c is negative. Its origin is set afterwards.
        values = np.stack(frames[:: int(np.sign(c))], -1).transpose(2, 0, 1, 3)
        return basis.coefficients(values.reshape(*values.shape[:2], -1))


def _displacement(u: NDArray, z: NDArray, cell: NDArray, waves: Waves) -> float:
    """The d, within one period, for which the cell at z + d is nearest to the field at z."""
    mean = waves.moved(u, -z).mean(axis=0) * waves.basis.weight
    tries = np.linspace(-np.pi, np.pi, 721) / waves.basic[-1, 0]
    return float(tries[np.argmax(np.tensordot(waves.moved(cell, tries), mean, 2))])


def coarse_tracked_strip(
    setting: Setting, fineness: float = 1.0, slower: float = 1.0
) -> TrackedStrip:
    """A strip just fine enough for first guesses, with so many times `slower` steps in time."""
    model, pattern = setting.spec.model, setting.spec.pattern
    scene = setting.scene(_DECAY_LENGTHS, _TAILS)
    dx, ny = coarse_points(model, pattern, setting.values, fineness * model.units.sharpness)
    dx = min(dx, 2 * longest_step(model, setting.values))
    axes = setting.axes(scene, _WAKE, dx, pattern.period_in_y(setting.values), ny, True)
    strip = setting.strip(scene, axes, coarse_time_step(model))
    strip.dt /= slower * (2 * fineness if fineness > 1 else 1)
    return strip


def views(setting: Setting, budget: Budget, fineness: float = 1.0) -> Iterator[View]:
    """Ever better settled views of the front. Always ends in `NoViewError`."""
    for halvings in range(_MOST_HALVINGS + 1):
        strip = coarse_tracked_strip(setting, fineness, 2**halvings)
        for distance in _DISTANCES:
            if not _run(strip, distance, budget):
                break
            if other := strip.other_pattern():
                if distance > _WAKE:
                    raise NoViewError(other)
                continue
            yield _view(strip, setting)
        else:
            raise NoViewError(unsettled(setting.spec))
    raise NoViewError(("undecided", "the field blows up: the pattern may not saturate"))


def unsettled(spec: FrontSpec) -> Ending:
    """The ending of a simulation whose interface moves, though no view has led to a front."""
    return "moves", f"the {spec.pattern} did not settle on a front"


def _run(strip: TrackedStrip, distance: float, budget: Budget) -> bool:
    """Until the interface has come so far; False if the field blows up before."""
    directions, units = strip.scene.directions, strip.box.equation.model.units
    while max(way * strip.distance for way in directions) < distance:
        stop_if_interrupted()
        heartbeat.beat("simulating: t = %.4g", strip.time * units.of("time"))
        strip.advance(_SAMPLING)
        if not strip.finite:
            return False
        if failure := strip.failure():
            raise NoViewError(failure)
        if directions == (1,) and strip.distance < -_RETREAT and strip.scene.slack == np.inf:
            raise NoViewError(("retreated", f"the {strip.scene.name} retreat or decay"))
        if not budget.left:
            raise NoViewError(("undecided", "the budget of the search ran out"))
    return True


def _view(strip: TrackedStrip, setting: Setting) -> View:
    c, kx = strip.means(1 / 2, 1).tolist()
    values = {**setting.values, "c": c}
    if (step := strip.box.step_at(strip.time)) > -np.inf:
        values |= {"c": values["speed"], LAG: max(step - strip.interfaces[0], 0.0)}
    elif strip.scene.reach < np.inf:
        values[LENGTH] = strip.lead() - strip.interfaces[0] + min(strip.scene.reach, _FIRST_LENGTH)
    if "kx" in setting.spec.unknowns:
        values["kx"] = kx
        with suppress(NoSolutionError):  # Newton's method may still get there from the seed
            setting = Setting.of(setting.spec, values)
    return View(strip, setting, values)
