"""Symmetries of functions on a torus, and the real functions that they leave.

A field is a sum of plane waves A_m exp(i m·φ). A symmetry ties the amplitudes of two waves to each
other, and so does the demand that the field be real: A_−m is the conjugate of A_m. So in each
*orbit* of waves that are tied together, only the amplitude of one representative is free. Its real
and imaginary parts give two real unknowns, or one, or none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Symmetry:
    """The symmetry u(`matrix` φ + π `shift`) = `sign` · u(φ), which leaves x and t as they are.

    One that `reverses_y` also turns the sign of a derivative in y, and of a Bloch wavenumber.
    One that `turns` the plane of an interface in space mixes the derivatives along it.
    """

    name: str
    matrix: tuple[tuple[int, ...], ...]
    shift: tuple[int, ...]
    reverses_y: bool = False
    sign: int = 1

    def __str__(self) -> str:
        return f"{self.name}-{'even' if self.sign > 0 else 'odd'}"

    @property
    def is_translation(self) -> bool:
        return np.array_equal(self.matrix, np.eye(len(self.shift)))

    @property
    def turns(self) -> bool:
        return not (self.reverses_y or self.is_translation)


#: For two phases, of which the first is k_y y: the reflection y → −y.
MIRROR = Symmetry("y", ((-1, 0), (0, 1)), (0, 0), reverses_y=True)
#: A shift by half a period in both phases.
GLIDE = Symmetry("glide", ((1, 0), (0, 1)), (1, 1))


def group_of(symmetries: Sequence[Symmetry], rank: int) -> NDArray:
    """Return the matrices of all products of some symmetries, the identity first."""
    found = [np.eye(rank, dtype=int).tolist()]
    for matrix in found:
        for one in symmetries:
            if (new := np.matmul(matrix, one.matrix).tolist()) not in found:
                found.append(new)
    return np.array(found)


def point_symmetries(matrices: NDArray) -> tuple[Symmetry, ...]:
    """Return a few symmetries about the origin that generate the group of these matrices."""
    rank, chosen = matrices.shape[-1], list[Symmetry]()
    for matrix in matrices.tolist():
        if matrix not in group_of(chosen, rank).tolist():
            chosen.append(Symmetry("point group", tuple(map(tuple, matrix)), (0,) * rank))
    return tuple(chosen)


def reflected_phases(symmetries: Sequence[Symmetry], rank: int) -> NDArray:
    """For each phase, whether a symmetry changes it."""
    changes = [np.array(one.matrix) != np.eye(rank) for one in symmetries]
    return np.reshape(changes, (-1, rank)).any(axis=0)


def independent_rows(matrix: NDArray) -> list[int]:
    """Return the indices of the rows that are no combination of earlier ones."""
    chosen: list[int] = []
    for row in range(len(matrix)):
        if np.linalg.matrix_rank(matrix[[*chosen, row]], 1e-6) > len(chosen):
            chosen.append(row)
    return chosen


def sort_key(labels: NDArray) -> NDArray:
    """One integer for each row of labels. The last label is the most significant."""
    rank = labels.shape[-1]
    return labels @ (2 ** (62 // rank)) ** np.arange(rank)


@dataclass(frozen=True, eq=False)
class Orbits:
    """Real functions, the *modes*, as sums of plane waves.

    Mode k is the mean over the symmetries of `unit[k]` exp(i `labels[k]`·φ). Where a wave has two
    modes, the first is called its cosine, with the `sign` 1. Its sine follows, with the sign −1 and
    −i times the unit. A mode that stands alone has the sign 0.

    The real part of the amplitude of `plane_waves[p]` is `factor[p, 0]` times the coefficient of
    the mode `source[p, 0]`. The imaginary part has the index 1.
    """

    labels: NDArray
    unit: NDArray
    sign: NDArray
    plane_waves: NDArray
    source: NDArray
    factor: NDArray

    @cached_property
    def weight(self) -> NDArray:
        """The mean square of each mode. Its representative wave has this share of it."""
        squares = np.bincount(self.source.ravel(), self.factor.ravel() ** 2, len(self.sign))
        return squares[: len(self.sign)]

    @cached_property
    def _keys(self) -> NDArray:
        return sort_key(self.plane_waves)

    def find(self, labels: NDArray) -> tuple[NDArray, NDArray]:
        """The places of some labels among the plane waves, and whether each is there at all."""
        keys = sort_key(labels)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return places, self._keys[places] == keys


def orbits(waves: NDArray, symmetries: Sequence[Symmetry], is_real: bool) -> Orbits:
    """The modes that these plane waves make, which are given as rows of labels.

    If fields are not real, they are the periodic factors of Bloch waves. A symmetry that reverses y
    then holds only together with complex conjugation, which restores the Bloch wavenumber.
    """
    waves = waves[np.argsort(sort_key(waves))]
    images, signs = map(np.array, zip(*_images(waves, symmetries, is_real), strict=True))
    keys = sort_key(images)
    leads = keys == keys.max(axis=0)
    representative = np.searchsorted(keys[0], keys.max(axis=0))
    # A part that two symmetries tie to the representative's with opposite signs is zero.
    ties = (signs * leads[..., None]).sum(axis=0) / leads.sum(axis=0)[:, None]

    # Fields that are odd in y have sin(n y) for cos(n y), which is the mean of −i exp(i n y).
    is_odd = any(one.reverses_y and one.sign < 0 for one in symmetries)
    units = np.array([1, -1j]) * (-1j if is_odd else 1)
    parts = (units.imag != 0).astype(int)
    place, is_sine = np.nonzero(leads[0, :, None] & (ties[:, parts] != 0))
    order = _order(waves[place], symmetries)
    place, is_sine = place[order], is_sine[order]

    source, size = np.zeros(ties.shape, int), np.zeros(ties.shape)
    source[place, parts[is_sine]] = np.arange(len(place))
    share = 1 / np.bincount(representative)[place]
    size[place, parts[is_sine]] = (units.real + units.imag)[is_sine] * share
    sign = np.where(ties[place].all(axis=1), 1 - 2 * is_sine, 0)
    factor = ties * size[representative]
    return Orbits(waves[place], units[is_sine], sign, waves, source[representative], factor)


def _images(
    waves: NDArray, symmetries: Sequence[Symmetry], is_real: bool
) -> Iterator[tuple[NDArray, NDArray]]:
    """Return what each element of the group, the identity first, does to the waves.

    That is the labels that it takes them to, and the signs by which it multiplies the real and the
    imaginary parts of their amplitudes.
    """
    rank = waves.shape[1]
    generators = [(one, one.reverses_y and not is_real) for one in symmetries]
    identity = Symmetry("", tuple(map(tuple, np.eye(rank, dtype=int))), (0,) * rank)
    generators += [(identity, True)] * is_real
    pending, seen = [(waves, np.ones((len(waves), 2), int))], set()
    while pending:
        labels, signs = pending.pop()
        if (key := labels.tobytes() + signs.tobytes()) in seen:
            continue
        seen.add(key)
        yield labels, signs
        for one, conjugates in generators:
            way, turned = -1 if conjugates else 1, one.sign * (1 - 2 * (labels @ one.shift % 2))
            pending.append((way * labels @ one.matrix, signs * turned[:, None] * (1, way)))


def _order(labels: NDArray, symmetries: Sequence[Symmetry]) -> NDArray:
    """The order of the modes, on which checkpoints rely.

    Those that share a wavenumber along a mirror's normal lie in one run. With a glide the runs of
    even labels come first, as they have another length than those of odd ones.
    """
    mirrors = [one for one in symmetries if one.reverses_y]
    reflected = labels[:, reflected_phases(mirrors, labels.shape[1])]
    parity = reflected.sum(axis=1) % 2 * any(one.is_translation for one in symmetries)
    return np.lexsort((*labels.T, *reflected.T, parity))
