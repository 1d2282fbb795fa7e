"""A front as a time simulation shows it, turned into a guess for Newton's method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.parallel.agreement import agreed, decided
from hexhpc.parallel.mpi import Comm
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.fronts.solution import Solution, cut_for
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.grid import Grid, cut_off
from hexhpc.simulation.strip import Strip


@dataclass(frozen=True)
class Snapshot:
    """A simulation at one instant. `centre` is a mirror line of the wake: the cell's origin.

    Behind that line the simulation still shows its initial state, so the core is cut off there.
    """

    strip: Strip
    cell_problem: CellProblem
    values: Mapping[str, float]
    centre: float

    @property
    def _wavenumber(self) -> float:
        return self.cell_problem.wavenumber(self.values)

    def cell(self, basis: Modes) -> NDArray:
        """The wake about `centre`, mirrored and repeated."""
        xi, span = basis.points.angles[-1], _sampled_angle(basis)
        behind = xi > span / 2
        samples = self.strip.cosines(self.centre + (xi - span * behind) / self._wavenumber)
        if basis.points.halved:
            samples[behind] *= (-1.0) ** np.arange(samples.shape[-1])
        return _coefficients(np.moveaxis(samples, 0, -1), basis) * (basis.sign >= 0)

    def travelling_guess(self, comm: Comm, spec: FrontSpec, grid: Grid) -> Solution:
        """The coming period of the simulation. Each rank samples it at its own nodes."""
        space, cut, k, c = (
            spec.space(comm, grid),
            cut_for(grid, self.values),
            self._wavenumber,
            self.values["c"],
        )
        basis, z, interface = space.basis, space.z, self.strip.interface
        period = _sampled_angle(basis) / k / c
        samples = agreed(
            comm,
            lambda: self.strip.over_period(z, interface, c, period, len(basis.points.angles[-1])),
        )
        waves = spec.pattern.waves(basis, self.values)
        u = waves.moved(_coefficients(samples, basis), self.centre - interface)
        cell = decided(comm, self.cell(basis))
        core = u - cut_off(z, cut)[:, None, None] * waves.moved(cell, z)
        core *= 1 - cut_off(z / 2, (self.centre - interface) / 2)[:, None, None]
        return Solution(spec, space, cut, core, cell, self.values)

    def standing_guess(self, comm: Comm, spec: FrontSpec, grid: Grid, cell: NDArray) -> Solution:
        """This instant with that cell, moved by whole columns to put the interface near z = 0."""
        space, cut, k = spec.space(comm, grid), cut_for(grid, self.values), self._wavenumber
        basis, old, z = spec.cell_problem(grid).basis, self.cell_problem.basis, space.z
        columns = round((self.strip.interface - self.centre) * k / spec.pattern.column_phase)
        shift = columns * spec.pattern.column_phase / k
        u = self.strip.cosines(z + self.centre + shift)
        n = np.arange(u.shape[-1])
        cell, u = basis.adopt(cell, old), space.basis.adopt_stored(u, n, 0 * n)
        values = {**self.values, "c": 0.0, "origin": 0.0, "extent": 0.0}
        guess = Solution(spec, space, cut, u, cell, values)
        core = guess.rephased(u, space.basis, shift) - guess.far_fields()
        return replace(guess, core=core * (1 - cut_off(z / 2, -shift / 2)[:, None, None]))


def _sampled_angle(basis: Modes) -> float:
    """A glide gives the second half of a period from the first."""
    return np.pi if basis.points.halved else 2 * np.pi


def _coefficients(samples: NDArray, basis: Modes) -> NDArray:
    """From samples (…, n, t) at the basis's own points in t."""
    samples = samples[..., : basis.shape[0] // 2, :]
    values = np.cos(np.outer(basis.points.angles[0], np.arange(samples.shape[-2]))) @ samples
    return basis.coefficients(values.reshape(*values.shape[:-2], -1))
