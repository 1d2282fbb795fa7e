"""A front as a time simulation shows it, turned into a guess for Newton's method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.waves import Waves
from hexhpc.parallel.agreement import agreed, broadcast
from hexhpc.parallel.mpi import Comm
from hexhpc.problems.fronts.leading_edge import LAG, LENGTH, OFFSET
from hexhpc.problems.fronts.solution import Solution, cut_for
from hexhpc.problems.fronts.spec import AHEAD, BEHIND, FrontSpec
from hexhpc.results.grid import Grid, cut_off
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.strip import BOUNDARY_ZONE, Strip
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.slab import in_phase_with_cell
from hexhpc.studies.resolution.grids import length_of_response

#: The distances from the interface at which the phases of the two end states are read.
_READ_AT = np.linspace(14, 26, 25)
#: The shifts among which the origin of a cell is sought, as shares of a period.
_SHARES_OF_PERIOD = np.linspace(-0.5, 0.5, 721)
#: The core is cut off this far behind the interface, where the wake may still show the seed.
_KEPT_WAKE = 30.0
#: The most that is sampled of an unstable state ahead. The front's own edge then says how much.
_FIRST_LENGTH = 60.0
#: A front hardly changes in one period if its phase has already turned so far.
_MANY_TURNS = 20 * np.pi


@dataclass(frozen=True)
class Snapshot:
    """A simulation at one instant, and the scalars that it has shown.

    The cell behind the front is the wake itself, if a `mirror_line` of that is known. Behind this
    line the simulation may still show its seed. Otherwise the cell is that of the `setting`.
    """

    strip: Strip
    values: Mapping[str, float]
    setting: Setting | None = None
    mirror_line: float = np.nan
    #: How many columns the front lays in one cycle.
    per_cycle: int = 1

    def with_youngest_cell(self) -> "Snapshot":
        """Take the cell from around the newest column, for a wake that changes as it ages."""
        return self if self.setting else replace(self, mirror_line=self.strip.columns.last_on_axis)

    def guess(self, comm: Comm, spec: FrontSpec, grid: Grid) -> Solution:
        """Sample the next period of the simulation as a guess, on each rank at its own nodes."""
        strip, space, values = self.strip, spec.space(comm, grid), dict(self.values)
        waves, basis = spec.pattern.waves(space.basis, values), spec.cell_problem(grid).basis
        zero = strip.step_position if spec.model.quenched else strip.interface
        is_slab, origin, line = spec.pattern.dimensions == 3, zero, 0.0
        if self.setting:
            cell, ahead = self.setting.cells_on(basis, spec.pattern.per_cycle)
            if not is_slab:
                origin, line = self._origin_of(comm, spec, cell, grid, BEHIND, zero)
            kept_from = (
                strip.interface - _KEPT_WAKE * strip.ends.stretch - self._more_wake(spec, grid)
            )
        else:
            cell, origin, line = broadcast(comm, self.wake_cell(waves)), self.mirror_line, 0.0
            ahead = self._cell_ahead(waves) if spec.has_far_field(AHEAD) else None
            kept_from = origin
        if ahead is not None and OFFSET in spec.unknowns:
            of_stripes, _ = self._origin_of(comm, spec, ahead, grid, AHEAD, origin, line)
            values[OFFSET] = origin - of_stripes
        if spec.is_at_rest:  # no shift in time can bring it into phase with the cell
            columns = (zero - origin) / spec.pattern.column_length(values)
            values |= {"extent": columns, "origin": 0.0}
            zero = origin
        x = zero + space.z
        if is_slab:
            wake, c = strip.interface - strip.ends.stretch * _READ_AT, values["c"]
            u = agreed(comm, lambda: in_phase_with_cell(strip, waves, cell, c, zero, space.z, wake))
        else:
            u = waves.moved(agreed(comm, lambda: self._sampled(x, waves, line)), origin - zero)
        found = Solution(spec, space, cut_for(grid, values), u, cell, values, ahead=ahead)
        kept = 1 - cut_off(x / 2, kept_from / 2)
        if ahead is not None or strip.ends.root:
            kept *= cut_off(x, strip.lead() + strip.ends.room - BOUNDARY_ZONE)
        return replace(found, core=kept[:, None, None] * (u - found.far_fields()))

    def _more_wake(self, spec: FrontSpec, grid: Grid) -> float:
        """How much further back than usual the wake is like its cell.

        The pattern may form late. Behind a sink, the phase that streams in bends on its way.
        """
        strip, is_sink = self.strip, spec.streams_in and spec.drifts
        wanted = -0.9 * grid.zmin - _KEPT_WAKE * strip.ends.stretch
        room = strip.interface - strip.wake_end - BOUNDARY_ZONE - _KEPT_WAKE * strip.ends.stretch
        return max(min(room, wanted if is_sink else strip.lag_of_pattern), 0.0)

    def _origin_of(
        self,
        comm: Comm,
        spec: FrontSpec,
        cell: NDArray,
        grid: Grid,
        end: int,
        near: float,
        line: float = 0.0,
    ) -> tuple[float, float]:
        """The x, within half a period of `near`, and the y about which an end state is this cell.

        The y is that of the `line`, unless the state has a free phase in y too.
        """
        waves, pattern = spec.cell_problem(grid).waves(self.values), spec.pattern
        own = replace(waves, basis=spec.space(comm, grid).basis)
        x = self.strip.interface + end * (
            self.strip.ends.stretch * _READ_AT + self._more_wake(spec, grid)
        )
        u = agreed(comm, lambda: self._sampled(x, own, line)) * own.basis.weight
        if spec.is_at_rest:
            u = u @ waves.basis.at_time_zero(spec.periods).T
        mean = waves.moved(u, near - x).mean(axis=0)
        if spec.free_phases(end) > 1:
            in_x = _SHARES_OF_PERIOD[:: 10 if spec.is_at_rest else 4] * pattern.column_length(
                self.values
            )
            in_y = _SHARES_OF_PERIOD * pattern.period_in_y(self.values)
        else:
            wavelength = 2 * np.pi / next(q for q in waves.basic[:, 0] if q)
            in_x, in_y = _SHARES_OF_PERIOD * wavelength, np.zeros(1)
        means = waves.basis.shifted(mean, waves.basic[:, 1], in_y)
        overlaps = np.tensordot(waves.moved(cell, in_x), means, ((1, 2), (1, 2)))
        best_x, best_y = np.unravel_index(overlaps.argmax(), overlaps.shape)
        return broadcast(comm, (near - float(in_x[best_x]), line + float(in_y[best_y])))

    def _cell_ahead(self, waves: Waves) -> NDArray:
        """The simulation's state ahead, on the modes of a cell with mirrors."""
        eta, xi = waves.basis.points.angles
        u = self.strip.ends.ahead(xi / waves.basic[-1, 0], eta / (waves.basic[0, 1] or np.inf))
        return waves.basis.coefficients(u.reshape(len(u), -1))

    def _sampled(self, x: NDArray, waves: Waves, line: float) -> NDArray:
        """The field at x + c t over the coming period, as coefficients (x, component, mode).

        The origin of y is at `line`.
        """
        if waves.basis.is_steady:
            y, along = self.strip.box.y, waves.wavevectors[1]
            u = self.strip.over_period(x, y.points, (0.0, 0.0), self.strip.dt, 1)[..., 0]
            plane_waves = np.exp(-1j * np.outer(y.points - line, along))
            is_resolved = np.abs(along) <= np.abs(y.wavenumbers).max()
            amplitudes = u @ (plane_waves.real if y.even else plane_waves) / y.size
            return waves.basis.from_plane_waves(amplitudes * is_resolved)
        (eta, xi), c, frame = waves.basis.points.angles, self.values["c"], self.strip.ends.frame
        # The phases change at these rates at a point that keeps its z, and its y in the box.
        rates, ky = waves.phase_rates(c) + frame[1] * waves.basic[:, 1], waves.basic[0, 1] or np.inf
        if np.iscomplexobj(self.strip.detector) and abs(rates[1]) * self.strip.time < _MANY_TURNS:
            return self._from_phases(x, waves)
        velocity, pause = (c - frame[0], -rates[0] / ky), xi[1] / abs(rates[1])
        u = self.strip.over_period(x, line + eta / ky, velocity, pause, len(xi))
        # The second phase may fall with time. Its origin is set afterwards.
        u = u[..., ::-1] if rates[1] < 0 else u
        return waves.basis.coefficients(u.reshape(*u.shape[:2], -1))

    def _from_phases(self, x: NDArray, waves: Waves) -> NDArray:
        """A wave train whose period is too long to wait for: its cell, in the present phases."""
        assert self.setting
        cell, orders = self.setting.cell, waves.basis.labels[:, -1]
        u = self.strip.over_period(x, np.zeros(1), (0.0, 0.0), self.strip.dt, 1)[..., 0, 0]
        wave = u @ cell.detector(False) / 2
        sizes = np.abs(wave)[:, None, None] ** np.where(orders, orders, 2)
        return sizes * waves.basis.shifted(
            cell.on(waves.basis).coefficients, np.eye(2)[1], np.angle(wave)
        )

    def wake_cell(self, waves: Waves) -> NDArray:
        """The wake about the `mirror_line`, mirrored and repeated."""
        assert isinstance(self.strip, CountedStrip)
        basis = waves.basis
        # A glide gives the second half of a period from the first.
        (eta, xi), span = basis.points.angles, np.pi if basis.points.halved else 2 * np.pi
        behind = xi > span / 2
        samples = self.strip.cosines(self.mirror_line + (xi - span * behind) / waves.basic[-1, 0])
        n = np.arange(min(samples.shape[-1], basis.shape[0] // 2))
        samples = (
            samples[..., n] * np.where(behind[:, None, None] & basis.points.halved, -1.0, 1) ** n
        )
        u = np.cos(np.outer(eta, n)) @ np.moveaxis(samples, 0, -1)
        return basis.coefficients(u.reshape(len(u), -1)) * (basis.sign >= 0)


def scalars_of(strip: Strip, values: Mapping[str, float], **rates: float) -> dict[str, float]:
    """The given values with measured `rates`, and the lengths that the front's grid depends on."""
    scalars = {**values, **rates}
    if strip.is_quenched:
        scalars |= {"c": values["speed"], LAG: max(strip.step_position - strip.interface, 0.0)}
        return scalars
    if lag := strip.lag_of_pattern:
        scalars[LAG] = lag
    if strip.ends.reach < np.inf:
        tail = length_of_response(strip.box.equation, scalars["c"]) * bool(strip.ends.responding)
        edge = strip.lead() - strip.interface + min(strip.ends.reach, _FIRST_LENGTH)
        scalars[LENGTH] = max(edge, tail)
    return scalars
