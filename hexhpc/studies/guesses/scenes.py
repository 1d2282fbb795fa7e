"""Setting up the tracked simulation of a specified front, for a guess or as a second method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.errors import NoSolutionError
from hexhpc.grid.modes import Modes
from hexhpc.models.spreading import DoubleRoot, spreading
from hexhpc.models.step import Step, flat_ahead
from hexhpc.patterns.stripes import Stripes
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.problems.fronts.leading_waves import LeadingWaves
from hexhpc.problems.fronts.spec import AHEAD, FrontSpec
from hexhpc.results.grid import cut_off
from hexhpc.simulation.axis import Axis
from hexhpc.simulation.box import Box
from hexhpc.simulation.scene import Backdrop, Scene
from hexhpc.simulation.stepped import SteppedBox
from hexhpc.simulation.tracked import BOX_SHIFT, WALL_ZONE, TrackedStrip
from hexhpc.studies.cells.existence import cell_at
from hexhpc.studies.guesses.simulated import SLOW_SPEED, first_basis, seed_cell
from hexhpc.studies.resolution.grids import detached_lag, least_length, tail_length

#: The length that a pattern fills at the start, if it is to invade.
SEEDED_LENGTH = 60.0
#: Bounds on the stretch of a stable state that is kept ahead.
_LEAST_ROOM, _MOST_ROOM = 50.0, 400.0
#: Stripes that lead by this length, and by so many decay lengths, have left hexagons behind.
_TWO_STAGES, _DECAYS_BETWEEN_STAGES = 50.0, 8.0


@dataclass(frozen=True)
class Setting:
    """The two end states of a front with about these `values`. It takes one rank."""

    spec: FrontSpec
    values: Mapping[str, float]
    #: The pattern behind the front, on a small basis of its own kind.
    cell: Cell

    @classmethod
    def of(cls, spec: FrontSpec, values: Mapping[str, float]) -> "Setting":
        """With the k_x that is given, or a likely one; `NoSolutionError` if there is no cell."""
        model, pattern = spec.model, spec.pattern
        if "kx" not in values and pattern.upright({"kx": 1.0, **values})[0] == pattern:
            cell = seed_cell(model, values, pattern)
            return cls(spec, cell.values, cell)
        values = {"kx": pattern.likely_kx(model.at(values), values["ky"]), **values}
        upright, there = pattern.upright(values)
        cell = cell_at(model, there, upright, first_basis(model, upright))
        problem = CellProblem(model, pattern, first_basis(model, pattern))
        return cls(spec, values, replace(cell.on(problem.basis), problem=problem, values=values))

    @cached_property
    def ahead(self) -> NDArray | None:
        """The cell of the state ahead, on the same basis, unless that is the flat state."""
        spec, basis = self.spec, self.cell.problem.basis
        if not spec.has_far_field(AHEAD):
            return None
        flat = np.outer(flat_ahead(spec.model, self.values), basis.is_constant)
        return flat + self._stripes(spec.ahead.wave) if spec.ahead.wave else flat

    def _stripes(self, wave: tuple[int, ...]) -> NDArray:
        """Those of this wave of the pattern, in phase with it."""
        model, basis = self.spec.model, self.cell.problem.basis
        k = float(np.linalg.norm(wave @ self.cell.problem.waves(self.values).basic))
        there = {**model.values_ahead(self.values), "kx": k, "ky": 0.0}
        try:
            found = cell_at(model, there, Stripes(), first_basis(model, Stripes()))
        except NoSolutionError as error:
            raise NoSolutionError(f"there is nothing ahead to invade, as {error}") from None
        own, j = found.coefficients[:, found.problem.modes], np.arange(len(found.problem.modes))
        sign = np.sign(own[:, 1] @ self.cell.coefficients[:, basis.index(wave)]) or 1.0
        return basis.adopt_stored(own * sign**j, *np.outer(wave, j))

    @property
    def leading_waves(self) -> LeadingWaves:
        return self.spec.leading_waves(self.cell.problem, self.values, self.ahead)

    @cached_property
    def linear_front(self) -> DoubleRoot | None:
        """The spreading of small waves on the state ahead, if that is unstable."""
        return spreading(self.leading_waves.fastest)

    def _backdrop(self, cell: NDArray | None) -> Backdrop:
        problem = self.cell.problem
        waves, modes = problem.waves(self.values), problem.modes
        coefficients = (0 * self.cell.coefficients if cell is None else cell)[:, modes]
        across, along = waves.wavevectors[:, modes]
        return Backdrop(coefficients, across, along, self.has_mirror)

    @property
    def has_mirror(self) -> bool:
        return self.cell.problem.basis.has_mirror

    @property
    def _detector(self) -> NDArray:
        """The mix of components that is two at the spot at the origin."""
        spot = self.cell.coefficients[:, self.cell.problem.modes].sum(axis=1)
        return 2 * spot / (spot @ spot)

    def scene(self, decay_lengths: float, tails: float) -> Scene:
        """An unstable state is kept for so many `decay_lengths`, and a stable one for `tails`."""
        spec, basis, root = self.spec, self.cell.problem.basis, self.linear_front
        all_waves = self.cell.problem.waves(self.values)
        modes = [basis.index(wave) for wave in spec.pattern.basic_waves]
        waves = all_waves.wavevectors.T[modes]
        alternates = self.has_mirror and any(n % 2 for n, _ in spec.pattern.basic_waves)
        if self.has_mirror:  # the mirror image of an oblique wave is another
            waves = np.vstack([waves, waves[waves.all(axis=1)] * [1, -1]])
        tail = tail_length(spec.model.ahead(self.values), SLOW_SPEED)
        reach = (
            np.inf if root is None else float(np.clip(decay_lengths / root.decay, 30, _MOST_ROOM))
        )
        room = np.clip(tails * tail, _LEAST_ROOM, _MOST_ROOM) if root is None else reach
        slack = np.inf
        if spec.model.quenched:
            slack = detached_lag(spec.model, self.values)
        elif alternates and root and not spec.ahead.pattern:
            slack = max(_TWO_STAGES, min(_DECAYS_BETWEEN_STAGES / root.decay, _MOST_ROOM))
        return Scene(
            spec.pattern.name,
            waves,
            len(spec.pattern.selected),
            self._detector,
            self._backdrop(self.ahead),
            max(float(room), least_length(spec, self.values)) + WALL_ZONE,
            self._backdrop(self.cell.coefficients) if spec.streams_in else None,
            reach,
            alternates,
            self.has_mirror and bool(spec.pattern.ky(self.values)),
            spec.directions,
            slack,
            root,
        )

    def axes(
        self, scene: Scene, wake: float, step: float, period: float, ny: int, even: bool
    ) -> tuple[Axis, Axis]:
        """With this `step` in x, and `ny` points over the `period` in y."""
        size = fft.next_fast_len(int((wake + _lag(scene) + scene.room) / step), True)
        even = even and self.has_mirror
        return Axis(size, size * step), Axis(ny // (1 + even), period / (1 + even), even)

    def strip(
        self, scene: Scene, axes: tuple[Axis, Axis], dt: float, duration: float | None = None
    ) -> TrackedStrip:
        """The pattern and the state ahead, side by side. The time step is `dt`, or less."""
        (x, y), values = axes, self.values
        filled = x.length - scene.room - BOX_SHIFT / 2
        filled = filled if scene.behind else min(SEEDED_LENGTH + _lag(scene), filled)
        box = Box(self.spec.model.at(values), x, y)
        share = cut_off(x.points - self.spec.pattern.start(y.points, values)[:, None], filled)
        pattern = self._backdrop(self.cell.coefficients)
        u = share * pattern(x.points, y.points) + (1 - share) * scene.ahead(x.points, y.points)
        u = box.without_excess(u, share)
        if self.spec.model.quenched:
            step = Step.of(self.spec.model, values)
            k = np.array([0.0, 1.0] if box.equation.kernels else [0.0])
            changes = [one.symbol(k) - box.equation.symbol(k) for one in step.equations]
            dt = min(dt, 1 / max(np.abs(np.linalg.eigvals(changes)).max(), 1e-9))
            dt = box.time_step(u, dt, duration)
            box = SteppedBox(box.equation, x, y, step, filled, values["speed"], values["width"])
            return TrackedStrip(box, scene, u, dt)
        return TrackedStrip(box, scene, u, box.time_step(u, dt, duration))

    def on(self, basis: Modes, cell: NDArray | None) -> NDArray | None:
        """One of the two cells on another basis."""
        own = self.cell.problem.basis
        return None if cell is None else basis.adopt(cell, own)


def _lag(scene: Scene) -> float:
    """The length that a wake needs more, because its interface may lag behind what leads it."""
    return scene.slack if scene.slack < np.inf else 0.0
