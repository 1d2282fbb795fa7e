"""From the coefficients of any list of modes to the values at points, and back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from hexhpc.grid.fourier.points import Points
from hexhpc.grid.symmetry import Orbits

#: Up to this many modes, one dense product is faster than fast Fourier transforms. It is so for
#: as many times more as points have been merged.
_MODES_FOR_MATRIX = 300
#: The most entries of that matrix.
_LARGEST_MATRIX = 4e6
#: A batch of rows has about so many numbers in its temporary arrays.
_NUMBERS_PER_BATCH = 1_000_000


def in_batches(function: Callable[[NDArray], NDArray], rows: NDArray, width: int) -> NDArray:
    """Apply a function to a few rows at a time, as it needs `width` numbers for each."""
    step = max(_NUMBERS_PER_BATCH // max(width, 1), 1)
    if len(rows) <= step:
        return function(rows)
    return np.concatenate([function(rows[k : k + step]) for k in range(0, len(rows), step)])


@dataclass(frozen=True, eq=False)
class FourierTransform:
    """Fast transforms for any rank and symmetry. Values are complex unless the modes are real."""

    modes: Orbits
    points: Points
    is_real: bool

    def values(self, coefficients: NDArray) -> NDArray:
        lead, size = coefficients.shape[:-1], len(self.modes.sign)
        flat = coefficients.reshape(prod(lead), size)
        if not self._is_dense:
            return in_batches(self._synthesised, flat, self.points.mesh_size).reshape(*lead, -1)
        return (flat @ self._functions).view(self._dtype).reshape(*lead, self.points.count)

    def coefficients(self, values: NDArray) -> NDArray:
        """The projection on the modes."""
        flat, size = values.reshape(-1, self.points.count), len(self.modes.sign)
        if not self._is_dense:
            out = in_batches(self._analysed, flat, self.points.mesh_size)
        else:
            out = np.ascontiguousarray(flat, self._dtype).view(float) @ self._tests
        return out.reshape(*values.shape[:-1], size)

    @property
    def _is_dense(self) -> bool:
        entries = len(self.modes.sign) * self.points.count
        return entries <= min(_MODES_FOR_MATRIX * self.points.mesh_size, _LARGEST_MATRIX)

    @cached_property
    def _tests(self) -> NDArray:
        """The matrix of the projection."""
        shares = np.repeat(self.points.shares, 1 if self.is_real else 2)
        return (self._functions * shares / self.modes.weight[:, None]).T

    @property
    def _dtype(self) -> type:
        return float if self.is_real else complex

    @cached_property
    def _functions(self) -> NDArray:
        """A row of values for each mode, with any imaginary parts beside the real ones."""
        if not (size := len(self.modes.sign)):
            return np.zeros((0, self.points.count), self._dtype).view(float)
        values = in_batches(self._synthesised, np.eye(size), self.points.mesh_size)
        return np.ascontiguousarray(values).view(float)

    @cached_property
    def _table_shape(self) -> tuple[int, ...]:
        """The shape of the table of amplitudes. Real fields need only half of it."""
        *others, last = self.points.shape
        return (*others, last // 2 + 1 if self.is_real else last)

    @cached_property
    def _table(self) -> tuple[NDArray, NDArray]:
        """The mode and the factor that give the real and the imaginary part of each entry."""
        places = self.points.labels(self.modes.plane_waves) % self.points.shape
        held = places[:, -1] < self._table_shape[-1]
        source, factor = (np.zeros((*self._table_shape, 2), kind) for kind in (int, float))
        source[*places[held].T] = self.modes.source[held]
        factor[*places[held].T] = self.modes.factor[held]
        return source, factor

    @cached_property
    def _projection(self) -> sparse.csr_matrix:
        """The transpose of `_table`. In half a table, most entries stand for two waves."""
        source, factor = self._table
        twice = 2 * np.arange(source.shape[-2]) % self.points.shape[-1] != 0
        factor = factor * (1 + self.is_real * twice[:, None]) / self.modes.weight[source]
        (used,) = np.nonzero(factor.ravel())
        entries = factor.ravel()[used] / self.points.mesh_size, (source.ravel()[used], used)
        return sparse.csr_matrix(entries, (len(self.modes.sign), factor.size))

    @cached_property
    def _between_mirrors(self) -> list[NDArray]:
        """exp(i n φ) in each mirrored phase, with axes (point, n)."""
        pairs = zip(self.points.angles, self.points.shape[: self.points.mirrored], strict=False)
        return [np.exp(1j * np.outer(angle, fft.fftfreq(size, 1 / size))) for angle, size in pairs]

    def _synthesised(self, rows: NDArray) -> NDArray:
        points, (source, factor) = self.points, self._table
        table = (rows.take(source, axis=-1) * factor).view(complex)[..., 0]
        table = _along_first_phases(self._between_mirrors, table)
        inverse = fft.irfftn if self.is_real else fft.ifftn
        values = inverse(table, points.shape[points.mirrored :], norm="forward", overwrite_x=True)
        values = values[..., : len(points.angles[-1])].reshape(len(rows), -1)
        return values.take(points.merged[0], axis=1) if points.merging else values

    def _analysed(self, rows: NDArray) -> NDArray:
        """The adjoint of `_synthesised`, as the symmetries make every half give the same sum."""
        points, forward = self.points, fft.rfftn if self.is_real else fft.fftn
        if points.merging:
            (places, counts), kept = points.merged, rows
            rows = np.zeros((len(kept), points.mesh_size), kept.dtype)
            rows[:, places] = kept * counts
        table = forward(rows.reshape(-1, *map(len, points.angles)), points.shape[points.mirrored :])
        table = _along_first_phases([matrix.conj().T for matrix in self._between_mirrors], table)
        return np.ascontiguousarray(table.reshape(len(rows), -1).view(float) @ self._projection.T)


def _along_first_phases(matrices: list[NDArray], table: NDArray) -> NDArray:
    """Apply a matrix along each of the first phases of a table with axes (row, phase, …)."""
    for axis, matrix in enumerate(matrices, 1):
        before, size, after = table.shape[:axis], table.shape[axis], table.shape[axis + 1 :]
        table = (matrix @ table.reshape(-1, size, prod(after))).reshape(*before, -1, *after)
    return table
