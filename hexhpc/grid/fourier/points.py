"""The points on a torus at which nonlinear terms are evaluated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product, takewhile
from math import lcm, prod

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.symmetry import Symmetry, group_of, sort_key

#: Lengths that differ by less than this share are equal.
_TIE = 1e-9


@dataclass(frozen=True)
class Points:
    """A mesh of this `shape` on the torus, less any part that a symmetry repeats.

    The first phases, of which so many are `mirrored`, run to π with no point on a mirror. If the
    mesh is `halved`, the last phase runs to π too. Values lie along one last axis, in C order.

    With a `skew`, the mesh runs along other phases, in which the wave m has the labels `skew` m.
    Of the points that the symmetries `merging` take to each other, only the first is then kept.
    """

    shape: tuple[int, ...]
    mirrored: int
    halved: bool
    skew: tuple[tuple[int, ...], ...] | None = None
    merging: tuple[Symmetry, ...] = ()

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
    def for_ball(cls, metric: NDArray, diameter: int, merging: tuple[Symmetry, ...]) -> "Points":
        """A mesh with few points that tells apart all waves m with √(mᵀ G m) < diameter / 2.

        A long and thin ball fills little of a mesh along the given phases. So the mesh runs along
        the shortest waves that generate all others. To have the symmetries `merging`, it takes
        the part of each wave that they keep apart from the rest, and may cover the torus twice or
        three times.
        """
        kept = group_of(merging, len(metric)).mean(axis=0)
        parts = np.eye(len(metric)) - kept, kept
        generators = np.vstack([shortest_generators(part, metric) for part in parts])
        skew = np.rint(np.linalg.inv(generators.T)).astype(int)
        across = diameter / np.sqrt(np.diag(generators @ metric @ generators.T))
        multiple = max(round(abs(np.linalg.det(skew))), 2)
        # With one point, no wave has a label in that phase.
        shape = np.where(across > 1, multiple * np.ceil(across / multiple - _TIE), 1).astype(int)
        return cls(tuple(shape.tolist()), 0, False, tuple(map(tuple, skew.tolist())), merging)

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
        """The values of each phase of the mesh."""
        angles = [np.arange(size) * 2 * np.pi / size for size in self.shape]
        for phase, size in enumerate(self.shape[: self.mirrored]):
            angles[phase] = (angles[phase] + np.pi / size)[: max(size // 2, 1)]
        if self.halved:
            angles[-1] = angles[-1][: max(self.shape[-1] // 2, 1)]
        return angles

    @cached_property
    def mesh_size(self) -> int:
        """The number of points before any are merged."""
        return prod(map(len, self.angles))

    @cached_property
    def merged(self) -> tuple[NDArray, NDArray]:
        """The place in the mesh of each point that is kept, and how many points it stands for."""
        if not self.merging:
            return np.arange(self.mesh_size), np.ones(self.mesh_size)
        steps = lcm(*self.shape)
        places = np.indices(self.shape).reshape(len(self.shape), -1).T * steps // self.shape
        images = places @ self.skew @ group_of(self.merging, len(self.shape)).swapaxes(1, 2)
        keys = sort_key(images % steps).min(axis=0)
        return np.unique(keys, return_index=True, return_counts=True)[1:]

    @cached_property
    def count(self) -> int:
        return len(self.merged[0]) if self.merging else self.mesh_size

    @cached_property
    def shares(self) -> NDArray:
        """The weight of each point in a mean over the torus."""
        return self.merged[1] / self.mesh_size

    def mean(self, values: NDArray) -> NDArray:
        """The mean over the torus of values that have its symmetries."""
        return values @ self.shares

    @cached_property
    def phases(self) -> NDArray:
        """The phases of the torus at the points, with axes (point, phase)."""
        mesh = np.stack(np.meshgrid(*self.angles, indexing="ij"), -1).reshape(self.mesh_size, -1)
        return (mesh if self.skew is None else mesh @ self.skew)[self.merged[0]]


def shortest_generators(generators: NDArray, metric: NDArray) -> NDArray:
    """Return the shortest basis of the lattice of up to three rows, by Gauss's reduction."""
    generators = generators.copy()
    while True:
        generators = generators[np.abs(generators).max(axis=1) > _TIE]
        sums = np.array(list(product((0, 1, -1), repeat=len(generators))), int)
        squares = np.einsum("si,ij,sj->s", sums @ generators, metric, sums @ generators)
        for row in np.argsort(-np.diag(generators @ metric @ generators.T), kind="stable"):
            (others,) = np.nonzero(sums[:, row] == 1)  # the first is this row alone
            best = others[np.argmin(squares[others])]
            if squares[best] < (1 - _TIE) * squares[others[0]]:
                generators[row] = sums[best] @ generators
                break
        else:
            return generators
