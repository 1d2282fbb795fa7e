"""From the coefficients of any list of modes to the values at points, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from hexhpc.grid.symmetry import Orbits, Symmetry

#: Up to this many modes, one dense product is faster than fast Fourier transforms.
_MODES_FOR_MATRIX = 300


@dataclass(frozen=True)
class Points:
    """A mesh of this `shape` on the torus, less any half that a symmetry repeats.

    The first phases, of which so many are `mirrored`, run to π with no point on a mirror. If the
    mesh is `halved`, the last phase runs to π too. Values lie along one last axis, in C order.

    With a `skew`, the mesh runs along other phases, in which the wave m has the labels `skew` m.
    """

    shape: tuple[int, ...]
    mirrored: int
    halved: bool
    skew: tuple[tuple[int, ...], ...] | None = None

    @classmethod
    def of(cls, shape: tuple[int, ...], symmetries: Sequence[Symmetry]) -> "Points":
        """The mesh for these symmetries, whatever their signs, so that all classes share it."""
        matrices = [one.matrix for one in symmetries if not any(one.shift)]
        mirrors = (np.diag(1 - 2 * axis) for axis in np.eye(len(shape))[:-1])
        found = (any(np.array_equal(mirror, own) for own in matrices) for mirror in mirrors)
        mirrored = sum(takewhile(bool, found))
        halved = any(one.is_translation and one.shift[-1] for one in symmetries)
        # A phase that has only the label zero needs one point.
        return cls(tuple(size if size > 2 else 1 for size in shape), mirrored, halved)

    @classmethod
    def for_ball(cls, metric: NDArray, diameter: int) -> "Points":
        """A mesh with few points that tells apart all waves m with √(mᵀ G m) < diameter / 2.

        A long and thin ball fills little of a mesh along the given phases. So the mesh runs along
        the shortest waves that generate all others, which Gauss's reduction finds.
        """
        generators = np.eye(len(metric), dtype=int)
        while True:
            gram = generators @ metric @ generators.T
            overlaps = gram / np.diag(gram) - np.eye(len(gram))
            long, short = np.unravel_index(np.abs(overlaps).argmax(), gram.shape)
            if abs(overlaps[long, short]) < 0.5 + 1e-9:  # at a tie, either choice is as short
                break
            generators[long] -= round(overlaps[long, short]) * generators[short]
        across = diameter / np.sqrt(np.diag(gram))  # with one point, no wave has a label there
        shape = np.where(across > 1, 2 * np.ceil(across / 2), 1).astype(int)
        skew = np.rint(np.linalg.inv(generators.T)).astype(int)
        return cls(tuple(shape.tolist()), 0, False, tuple(map(tuple, skew.tolist())))

    def labels(self, waves: NDArray) -> NDArray:
        """The labels that waves, with axes (wave, phase), have in the phases of the mesh."""
        return waves if self.skew is None else waves @ np.transpose(self.skew)

    def waves(self, labels: NDArray) -> NDArray:
        """Convert labels in the phases of the mesh back to waves, as the inverse of `labels`."""
        if self.skew is None:
            return labels
        return labels @ np.rint(np.linalg.inv(self.skew)).astype(int).T

    @cached_property
    def angles(self) -> list[NDArray]:
        """The values of each phase."""
        angles = [np.arange(size) * 2 * np.pi / size for size in self.shape]
        for phase, size in enumerate(self.shape[: self.mirrored]):
            angles[phase] = (angles[phase] + np.pi / size)[: max(size // 2, 1)]
        if self.halved:
            angles[-1] = angles[-1][: max(self.shape[-1] // 2, 1)]
        return angles

    @cached_property
    def count(self) -> int:
        return prod(map(len, self.angles))


@dataclass(frozen=True, eq=False)
class FourierTransform:
    """Fast transforms for any rank and symmetry. Values are complex unless the modes are real."""

    modes: Orbits
    points: Points
    is_real: bool

    def values(self, coefficients: NDArray) -> NDArray:
        lead, size = coefficients.shape[:-1], len(self.modes.sign)
        flat = coefficients.reshape(prod(lead), size)
        if size > _MODES_FOR_MATRIX:
            return self._synthesised(flat).reshape(*lead, -1)
        return (flat @ self._functions).view(self._dtype).reshape(*lead, self.points.count)

    def coefficients(self, values: NDArray) -> NDArray:
        """The projection on the modes."""
        flat, size = values.reshape(-1, self.points.count), len(self.modes.sign)
        if size > _MODES_FOR_MATRIX:
            return self._analysed(flat).reshape(*values.shape[:-1], size)
        out = np.ascontiguousarray(flat, self._dtype).view(float) @ self._functions.T
        out /= self.points.count * self.modes.weight
        return out.reshape(*values.shape[:-1], size)

    @property
    def _dtype(self) -> type:
        return float if self.is_real else complex

    @cached_property
    def _functions(self) -> NDArray:
        """A row of values for each mode, with any imaginary parts beside the real ones."""
        if not (size := len(self.modes.sign)):
            return np.zeros((0, self.points.count), self._dtype).view(float)
        return np.ascontiguousarray(self._synthesised(np.eye(size))).view(float)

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
        entries = factor.ravel()[used] / self.points.count, (source.ravel()[used], used)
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
        return values[..., : len(points.angles[-1])].reshape(len(rows), -1)

    def _analysed(self, rows: NDArray) -> NDArray:
        """The adjoint of `_synthesised`, as the symmetries make every half give the same sum."""
        points, forward = self.points, fft.rfftn if self.is_real else fft.fftn
        table = forward(rows.reshape(-1, *map(len, points.angles)), points.shape[points.mirrored :])
        table = _along_first_phases([matrix.conj().T for matrix in self._between_mirrors], table)
        return np.ascontiguousarray(table.reshape(len(rows), -1).view(float) @ self._projection.T)


def _along_first_phases(matrices: list[NDArray], table: NDArray) -> NDArray:
    """Apply a matrix along each of the first phases of a table with axes (row, phase, …)."""
    for axis, matrix in enumerate(matrices, 1):
        before, size, after = table.shape[:axis], table.shape[axis], table.shape[axis + 1 :]
        table = (matrix @ table.reshape(-1, size, prod(after))).reshape(*before, -1, *after)
    return table
