"""The Fourier modes on a torus of any rank, reduced by any symmetries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier.cosines import CosineSeries
from hexhpc.grid.fourier.points import Points
from hexhpc.grid.fourier.transforms import FourierTransform
from hexhpc.grid.symmetry import (
    GLIDE,
    MIRROR,
    Orbits,
    Symmetry,
    group_of,
    independent_rows,
    orbits,
    reflected_phases,
    sort_key,
)
from hexhpc.kernels import library
from hexhpc.kernels.transforms import Transform
from hexhpc.models.terms.paths import Link

#: The compiled transforms take several fields at once, and pay from so many on.
_FIELDS_FOR_KERNEL = 4
#: Beyond so many plane waves the modes are only estimated, as no such job will be run.
_MOST_WAVES_COUNTED = 1e6
#: A wave that is this near the edge of a ball is left out, so that rounding splits no orbit.
_ON_EDGE = 1e-9


@dataclass(frozen=True)
class Modes:
    """Functions of the phases φ, each of period 2π, on a mesh of this `shape` over the torus.

    A plane wave exp(i m·φ) is kept if every |m_j| is under half the points in its phase. With a
    `metric` G, those in the ball √(mᵀ G m) < shape / 2 are kept instead, on a mesh that fits
    the ball. The modes are the sums of these waves with the `symmetries`: see `grid.symmetry`.

    Coefficients are real, and lie along the last axis of an array. So do the values at the
    `points`, which are complex if the fields are the periodic factors of Bloch waves.
    """

    shape: tuple[int, ...]
    symmetries: tuple[Symmetry, ...] = ()
    metric: tuple[tuple[float, ...], ...] | None = None
    is_real: bool = True
    #: Whether these are the modes of a front `at_rest`.
    is_steady: bool = False
    #: Whether vectors are to be held at the points. A symmetry that turns them then merges none.
    holds_vectors: bool = False

    @cached_property
    def _orbits(self) -> Orbits:
        return _transform(self).modes

    @property
    def labels(self) -> NDArray:
        """The m of each mode, with axes (mode, phase). A sine has the same as its cosine."""
        return self._orbits.labels

    @property
    def sign(self) -> NDArray:
        """1 for a cosine, −1 for the sine that follows it, and 0 for a mode that stands alone."""
        return self._orbits.sign

    @property
    def unit(self) -> NDArray:
        """The complex factor of each mode, which is the symmetrised `unit` · exp(i m·φ)."""
        return self._orbits.unit

    @property
    def weight(self) -> NDArray:
        """The mean square of each mode over the torus."""
        return self._orbits.weight

    @cached_property
    def partner(self) -> NDArray:
        """The index of each cosine's sine and of each sine's cosine."""
        return np.arange(self.size) + self.sign

    @cached_property
    def is_constant(self) -> NDArray:
        """Whether each mode is uniform. This array is also the coefficients of the constant 1."""
        return ~self.labels.any(axis=1)

    @cached_property
    def size(self) -> int:
        """The number of modes. It may be asked of a mesh that is far too large to build."""
        shape, volume = self.shape, np.sqrt(np.linalg.det(self.metric)) if self.metric else 1.0
        while math.prod(shape) / volume > _MOST_WAVES_COUNTED:
            shape = tuple(2 * (size // 4) if size == max(shape) else size for size in shape)
        counted = len(replace(self, shape=shape).sign)
        return counted * math.prod(self.shape) // math.prod(shape)

    def index(self, labels: Sequence[int]) -> int | None:
        """The place of the first mode that holds this plane wave, if any does."""
        place, is_kept = self._orbits.find(np.array(labels))
        sources = self._orbits.source[place][self._orbits.factor[place] != 0]
        return int(sources.min()) if is_kept and len(sources) else None

    def distances(self, labels: NDArray) -> NDArray:
        """Return how far some waves lie from the origin in each phase, with axes (wave, phase)."""
        if self.metric is None:
            return np.abs(labels)
        radius = np.sqrt(np.einsum("pi,ij,pj->p", labels, self.metric, labels))
        return np.outer(radius, np.ones(len(self.shape)))

    @cached_property
    def has_mirror(self) -> bool:
        return any(one.reverses_y for one in self.symmetries)

    @cached_property
    def free_phases(self) -> list[int]:
        """The phases in each of which alone a field can be shifted, and keeps its symmetries."""
        reflected = reflected_phases(self.symmetries, len(self.shape))
        return np.flatnonzero(~reflected & (np.array(self.shape) > 2)).tolist()

    @cached_property
    def _kept_part(self) -> NDArray:
        """The projection on the shifts of the phases that keep the symmetries."""
        return group_of(self.symmetries, len(self.shape)).mean(axis=0) * (np.array(self.shape) > 2)

    @cached_property
    def free_shifts(self) -> NDArray:
        """Independent shifts that keep the symmetries, as rows. In the plane, the `free_phases`."""
        return self._kept_part.T[independent_rows(self._kept_part.T)]

    # Other symmetry classes on the same points.

    def classes(self) -> list["Modes"]:
        """The classes into which the symmetries split all disturbances; this one is the first."""
        choices = (
            (one, replace(one, sign=-one.sign)) if self.is_real or not one.reverses_y else (one,)
            for one in self.symmetries
        )
        return [replace(self, symmetries=symmetries) for symmetries in product(*choices)]

    @property
    def class_name(self) -> str:
        """The name of this symmetry class, such as "y-even, glide-odd", if there are several."""
        return ", ".join(str(one) for one in self.symmetries if self.is_real or not one.reverses_y)

    @cached_property
    def flipped(self) -> "Modes":
        """The class that derivatives along the interface fall in."""
        if self.turns_vectors:
            return self.without_symmetry
        turned = (replace(s, sign=-s.sign) if s.reverses_y else s for s in self.symmetries)
        return replace(self, symmetries=tuple(turned))

    @cached_property
    def turns_vectors(self) -> bool:
        return any(one.turns for one in self.symmetries)

    @cached_property
    def without_symmetry(self) -> "Modes":
        return replace(self, symmetries=())

    def of_slope(self, link: Link) -> "Modes":
        """The class that a slope falls in, if it is that of a field of this class."""
        return self.flipped if (link.is_tangential if self.turns_vectors else link.is_odd) else self

    def at_rest(self, periods: tuple[int, ...]) -> "Modes":
        """The functions of y alone, if each phase has so many `periods` in a period of y.

        There is one plane wave for each number m·periods. On a mesh, the last phase has none.
        """
        kept = tuple(one for one in self.symmetries if not one.shift[-1])
        if self.metric is None:
            return replace(self, shape=(*self.shape[:-1], 1), symmetries=kept, is_steady=True)
        # The ball shrinks to the multiples of a wave (a, b) with one period, and reaches as far.
        most = range(-max(map(abs, periods)), max(map(abs, periods)) + 1)
        waves = (wave for wave in product(most, most) if np.dot(wave, periods) == 1)
        a, b = min(waves, key=lambda wave: np.abs(wave).sum())
        metric = np.outer(periods, periods) / (periods @ np.linalg.solve(self.metric, periods))
        metric += (2 * max(self.shape)) ** 2 * np.outer((-b, a), (-b, a))
        return replace(self, metric=tuple(map(tuple, metric.tolist())), is_steady=True)

    def at_time_zero(self, periods: tuple[int, ...]) -> NDArray:
        """The matrix that takes a field to its coefficients at t = 0, on the modes `at_rest`."""
        return _at_time_zero(self, periods)

    # Values at points.

    @cached_property
    def points(self) -> Points:
        return _transform(self).points

    @cached_property
    def cosine_series(self) -> CosineSeries | None:
        """The faster routines, if they serve these modes."""
        return _cosine_series(self)

    def kernel(self) -> Transform | None:
        """The compiled transforms, if there are any for these modes."""
        fits = min(self.size, self.points.count) >= library.MOST_LANES and self.shape[-1] > 2
        series = self.cosine_series
        return series.kernel if series and fits and library.available() else None

    def values(self, coefficients: NDArray) -> NDArray:
        """A field at the `points`."""
        many = coefficients.size >= _FIELDS_FOR_KERNEL * self.size
        return ((self.kernel() if many else None) or _transform(self)).values(coefficients)

    def coefficients(self, values: NDArray) -> NDArray:
        """The projection on the modes of a field at the `points`."""
        many = values.size >= _FIELDS_FOR_KERNEL * self.points.count
        return ((self.kernel() if many else None) or _transform(self)).coefficients(values)

    def values_at(self, coefficients: NDArray, angles: Sequence[NDArray]) -> NDArray:
        """A field on any mesh, given the values of each phase. The result has an axis for each."""
        ranges = [np.unique(column) for column in self.plane_wave_labels.T]
        out = self.plane_waves(coefficients, np.stack(np.meshgrid(*ranges, indexing="ij"), -1))
        for labels, angle in zip(ranges, angles, strict=True):
            out = np.tensordot(out, np.exp(1j * np.outer(labels, angle)), (-len(ranges), 0))
        return out.real if self.is_real else out

    def sizes(self, coefficients: NDArray) -> NDArray:
        """The amplitude of each mode's wave in a field (component, mode), whatever its phase."""
        squares = np.square(coefficients).sum(axis=0)
        return np.sqrt(squares + squares[self.partner] * np.abs(self.sign))

    # Shifts of the phases.

    def phase_slopes(self, coefficients: NDArray) -> list[NDArray]:
        """The derivative in each of the `free_shifts`."""
        turned = coefficients.take(self.partner, axis=-1) * self.sign
        return [turned * (self.labels @ shift) for shift in self.free_shifts]

    def shifted(self, coefficients: NDArray, rates: NDArray, distance: NDArray | float) -> NDArray:
        """u(φ + distance · rates). Many distances run along axis 0 of (z, component, mode)."""
        distance, rates = np.expand_dims(distance, -1), self._kept_part @ rates
        factors = [
            _powers(distance * rates[phase], self.sign * self.labels[:, phase])
            for phase in np.flatnonzero(self._kept_part.any(axis=1))
        ]
        turn = reduce(np.multiply, factors or [np.ones((*distance.shape, 1), complex)])
        out = coefficients * turn.real
        out += coefficients.take(self.partner, axis=-1) * turn.imag
        return out

    # Between lists of modes.

    @cached_property
    def plane_wave_labels(self) -> NDArray:
        """The m of all plane waves that the modes hold, with axes (wave, phase)."""
        return self._orbits.plane_waves[self._orbits.factor.any(axis=1)]

    def plane_waves(self, coefficients: NDArray, labels: NDArray) -> NDArray:
        """A field's amplitudes of exp(i m·φ), for any m along the last axis of the `labels`."""
        places, is_kept = self._orbits.find(labels)
        padded = coefficients if self.size else np.zeros((*coefficients.shape[:-1], 1))
        parts = padded.take(self._orbits.source, axis=-1) * self._orbits.factor
        return parts.view(complex)[..., 0].take(places, axis=-1) * is_kept

    def from_plane_waves(self, amplitudes: NDArray) -> NDArray:
        """The coefficients of a field that has these amplitudes at the modes' own `labels`."""
        return (amplitudes / (self.unit * self.weight)).real

    def adopt(self, coefficients: NDArray, other: "Modes", factor: complex = 1) -> NDArray:
        """A field on `other` modes of the same phases, cut or padded to these.

        The amplitude of each representative wave is multiplied by `factor`, a power of i.
        """
        ours, theirs, ratio = _matching(self, other, factor)
        out = np.zeros((*coefficients.shape[:-1], self.size))
        out[..., ours] = coefficients.take(theirs, axis=-1) * ratio
        return out

    @cached_property
    def stored_labels(self) -> NDArray:
        """The labels in files: a sine has its cosine's, with the `free_phases` negated."""
        labels = self.labels.copy()
        labels[np.ix_(self.sign < 0, self.free_phases)] *= -1
        return labels

    def adopt_stored(self, coefficients: NDArray, *labels: NDArray) -> NDArray:
        """A field with these `stored_labels` in each phase, cut or padded to these modes."""
        keys = sort_key(self.stored_labels), sort_key(np.column_stack(labels))
        _, ours, theirs = np.intersect1d(*keys, assume_unique=True, return_indices=True)
        out = np.zeros((*coefficients.shape[:-1], self.size))
        out[..., ours] = coefficients[..., theirs]
        return out


@lru_cache(maxsize=64)
def _transform(modes: Modes) -> FourierTransform:
    """Return the transform and the list of modes, which equal instances of `Modes` share."""
    half = np.array(modes.shape) / 2
    reach = half if modes.metric is None else half * np.sqrt(np.diag(np.linalg.inv(modes.metric)))
    ranges = (np.arange(-int(most), int(most) + 1) for most in reach)
    waves = np.stack(np.meshgrid(*ranges), -1).reshape(-1, len(half))
    waves = waves[(modes.distances(waves) < half - _ON_EDGE).all(axis=1)]
    listed = orbits(waves, modes.symmetries, modes.is_real)
    if modes.metric is None:
        return FourierTransform(listed, Points.of(modes.shape, modes.symmetries), modes.is_real)
    merging = () if modes.holds_vectors else modes.symmetries
    mesh = Points.for_ball(np.array(modes.metric), max(modes.shape), merging)
    return FourierTransform(listed, mesh, modes.is_real)


@lru_cache(maxsize=64)
def _cosine_series(modes: Modes) -> CosineSeries | None:
    even = [replace(one, sign=1) for one in modes.symmetries]
    if not (modes.is_real and modes.size and even in ([MIRROR], [MIRROR, GLIDE])):
        return None
    return CosineSeries(modes._orbits, modes.points, modes.symmetries[0].sign < 0)


@lru_cache(maxsize=64)
def _at_time_zero(modes: Modes, periods: tuple[int, ...]) -> NDArray:
    steady = modes.at_rest(periods)
    ours, theirs = (modes.labels @ periods)[:, None], steady.labels @ periods
    is_sine = modes.sign[:, None] < 0
    same = (np.abs(ours) == np.abs(theirs)) & (is_sine == (steady.sign < 0))
    return same * np.where(is_sine, np.sign(ours * theirs), 1.0)


@lru_cache(maxsize=64)
def _matching(ours: Modes, other: Modes, factor: complex) -> tuple[NDArray, NDArray, NDArray]:
    """The modes that both lists have: their places in each, and the factor between them."""
    places, is_kept = other._orbits.find(ours.labels)
    parts = factor * np.array([1, 1j]) * other._orbits.factor[places] * is_kept[:, None]
    ratios = ours.from_plane_waves(parts.T).T
    own, part = np.nonzero(ratios)
    return own, other._orbits.source[places[own], part], ratios[own, part]


def _powers(angle: NDArray, labels: NDArray) -> NDArray:
    """exp(i m angle) for each label m, on a new last axis. Products cost less than sines."""
    most = int(np.abs(labels).max(initial=0))
    table = np.ones((*angle.shape, 2 * most + 1), complex)
    table[..., most + 1 :] = np.exp(1j * angle)[..., None]
    np.cumprod(table[..., most:], axis=-1, out=table[..., most:])
    table[..., :most] = table[..., :most:-1].conj()
    return table.take(most + labels, axis=-1)
