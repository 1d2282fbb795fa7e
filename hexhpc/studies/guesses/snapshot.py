"""A front as a time simulation shows it, turned into a guess for Newton's method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier import Basis
from hexhpc.grid.partition import Partition
from hexhpc.parallel.agreement import agreed, decided
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.solution import Profile, cut_for
from hexhpc.results.grid import Grid, cut_off
from hexhpc.simulation.strip import Strip


@dataclass(frozen=True)
class Sighting:
    """`centre` is a mirror line of the wake, at which the cell has its origin."""

    strip: Strip
    cell_problem: CellProblem
    values: Mapping[str, float]
    centre: float

    @property
    def _wavenumber(self) -> float:
        return self.values["kx"] / self.cell_problem.repeat

    def _in_time(self, film: NDArray, basis: Basis) -> NDArray:
        """Coefficients from samples (…, n, frame) over a period, or half of one with a glide."""
        n = np.arange(film.shape[-2])[:, None]
        if basis.glide is not None:
            film = np.concatenate([film, film * (-1.0) ** n], axis=-1)
        spectrum = np.fft.rfft(film)[..., :-1] * (2 / film.shape[-1])
        spectrum[..., 0] /= 2
        m = np.arange(spectrum.shape[-1])
        both = np.concatenate([spectrum.real, -spectrum.imag[..., 1:]], axis=-1)
        n, wave = np.broadcast_arrays(n, np.concatenate([m, -m[1:]]))
        return basis.adopt(both.reshape(*both.shape[:-2], -1), n.ravel(), wave.ravel())

    def cell(self, basis: Basis) -> NDArray:
        """The wake about `centre`, mirrored and repeated."""
        xi = basis.t
        turn = 2 * np.pi if basis.glide is None else np.pi
        behind = xi > turn / 2
        samples = self.strip.cosines(self.centre + (xi - turn * behind) / self._wavenumber)
        if basis.glide is not None:
            samples[behind] *= (-1.0) ** np.arange(samples.shape[-1])
        return self._in_time(np.moveaxis(samples, 0, -1), basis) * (basis.wave >= 0)

    def still(self, comm: Any, grid: Grid, cell: NDArray) -> Profile:
        """This instant, as a guess at a stationary front with that cell, whose spot is `centre`."""
        basis = replace(self.cell_problem.basis, ny=grid.ny, nt=grid.nt)
        partition, cut, k = Partition.even(comm, grid.nz), cut_for(grid), self._wavenumber
        z, old = grid.z[partition.rows], self.cell_problem.basis
        columns = round((self.strip.interface - self.centre) * k / np.pi)
        u = self.strip.cosines(z + self.centre + columns * np.pi / k)
        n = np.arange(u.shape[-1])
        cell, u = basis.adopt(cell, old.n, old.wave), basis.still.adopt(u, n, 0 * n)
        u *= (-1.0) ** (basis.still.n * columns)
        core = u - cut_off(z, cut)[:, None, None] * basis.carried(cell, k * z, True)
        core *= 1 - cut_off(z / 2, -columns * np.pi / k / 2)[:, None, None]
        values = {**self.values, "c": 0.0, "origin": 0.0, "extent": 0.0}
        return Profile(
            replace(self.cell_problem, basis=basis), grid, cut, partition, core, cell, values
        )

    def profile(self, comm: Any, grid: Grid) -> Profile:
        """One period of the simulation, as a guess. Each rank films its own rows."""
        basis = replace(self.cell_problem.basis, ny=grid.ny, nt=grid.nt)
        partition, cut = Partition.even(comm, grid.nz), cut_for(grid)
        z, k, c = grid.z[partition.rows], self._wavenumber, self.values["c"]
        span = (2 * np.pi if basis.glide is None else np.pi) / k
        interface = self.strip.interface
        film = agreed(comm, lambda: self.strip.film(z, interface, c, span / c, len(basis.t)))
        u = basis.shifted(self._in_time(film, basis), k * (self.centre - interface))
        cell = decided(comm, self.cell(basis))
        core = u - cut_off(z, cut)[:, None, None] * basis.shifted(cell, k * z)
        # Further back than the mirror line the simulation still remembers how it began.
        core *= 1 - cut_off(z / 2, (self.centre - interface) / 2)[:, None, None]
        problem = replace(self.cell_problem, basis=basis)
        return Profile(problem, grid, cut, partition, core, cell, self.values)
