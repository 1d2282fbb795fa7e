"""Real Fourier bases on the (y, t) torus, one for each symmetry class."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fftpack

from hexhpc.kernels import library
from hexhpc.kernels.transforms import Transform

#: Up to this many modes, one dense product is faster than the two separable ones.
_MODES_FOR_ONE_MATRIX = 160
#: Up to this many points in t, a matrix product is faster than a fast transform.
_POINTS_FOR_MATRIX = 100
#: The compiled transforms take several fields at once, and pay from so many on.
_FIELDS_FOR_KERNEL = 4


@dataclass(frozen=True)
class Basis:
    """The functions cos(n y) × {cos m t, sin m t}, with n < ny/2 and m < nt/2.

    `odd` puts sin(n y) for cos(n y). `glide` keeps the modes with m + n ≡ glide (mod 2): those
    that are even (0) or odd (1) under (y, t) → (y + π, t + π). None keeps all of them.

    Coefficients lie along the last axis of an array. Point values fill two last axes, (y, t),
    and cover only the part of the torus that the symmetries do not repeat. All classes with the
    same `ny` and `nt` and a glide share their points, so their fields can be multiplied.
    """

    ny: int
    nt: int
    glide: int | None = 0
    odd: bool = False

    @cached_property
    def y(self) -> NDArray:
        return (np.arange(self.ny // 2) + 0.5) * 2 * np.pi / self.ny

    @cached_property
    def t(self) -> NDArray:
        count = self.nt if self.glide is None else self.nt // 2
        return np.arange(count) * 2 * np.pi / self.nt

    @cached_property
    def groups(self) -> list[tuple[NDArray, NDArray]]:
        """The modes as products of a list of n and a list of waves (m for cos, −m for sin)."""
        n = np.arange(self.ny // 2)
        waves = np.array([0] + [s * m for m in range(1, self.nt // 2) for s in (1, -1)], int)
        if self.glide is None:
            return [(n[self.odd :], waves)]
        n = n[self.odd :]
        return [(n[n % 2 == p], waves[(waves + p) % 2 == self.glide]) for p in (0, 1)]

    @cached_property
    def n(self) -> NDArray:
        return np.concatenate([np.repeat(n, len(waves)) for n, waves in self.groups])

    @cached_property
    def wave(self) -> NDArray:
        """m for cos(m t), −m for sin(m t). Each sine directly follows its cosine."""
        return np.concatenate([np.tile(waves, len(n)) for n, waves in self.groups])

    @cached_property
    def m(self) -> NDArray:
        return np.abs(self.wave)

    @cached_property
    def sign(self) -> NDArray:
        """1 for a cosine, −1 for its sine, and 0 for a mode that does not vary with t."""
        return np.sign(self.wave)

    @cached_property
    def runs(self) -> list[tuple[int, int]]:
        """The modes in order, as so many runs of such a length, each with one wavenumber in y."""
        return [(len(n), len(waves)) for n, waves in self.groups if len(n)]

    @cached_property
    def partner(self) -> NDArray:
        """The index of each cosine's sine and of each sine's cosine."""
        return np.arange(self.size) + self.sign

    @cached_property
    def weight(self) -> NDArray:
        """The mean square of each function over the torus."""
        return np.where(self.n == 0, 1.0, 0.5) * np.where(self.m == 0, 1.0, 0.5)

    @cached_property
    def size(self) -> int:
        """The number of modes, by arithmetic: a basis may be far too large to list."""
        waves = 2 * max(self.nt // 2, 1) - 1
        if self.glide is None:
            return (self.ny // 2 - self.odd) * waves
        even_n, odd_n = (self.ny // 2 + 1) // 2 - self.odd, self.ny // 4
        even_m = 2 * (waves // 4) + 1
        with_even_n = waves - even_m if self.glide else even_m
        return even_n * with_even_n + odd_n * (waves - with_even_n)

    @cached_property
    def flipped(self) -> "Basis":
        """The class that y derivatives fall in."""
        return replace(self, odd=not self.odd)

    @cached_property
    def only_y(self) -> "Basis":
        """The functions of y alone."""
        return replace(self, nt=1, glide=None)

    def index(self, n: int, m: int) -> int | None:
        """The place of the cosine with these labels, if it is kept."""
        found = np.flatnonzero((self.n == n) & (self.wave == m))
        return int(found[0]) if len(found) else None

    def along_y(self, n: NDArray, derivative: bool = False) -> NDArray:
        """The y factors of the modes n, or their derivatives, as an array (mode, point)."""
        angle = np.outer(n, self.y) - self.odd * np.pi / 2
        return -n[:, None] * np.sin(angle) if derivative else np.cos(angle)

    def along_t(self, wave: NDArray, t: NDArray | None = None) -> NDArray:
        """The t factors of these waves, as an array (mode, point)."""
        angle = np.outer(np.abs(wave), self.t if t is None else t)
        return np.where(wave[:, None] < 0, np.sin(angle), np.cos(angle))

    def profiles_in_t(self, coefficients: NDArray, points: int) -> NDArray:
        """What multiplies each y factor, at so many points in t, nt or more: (point, n)."""
        kept, columns = np.unique(self.n, return_inverse=True)
        spectrum = np.zeros((points, len(kept)), complex)
        np.add.at(spectrum, (self.m, columns), coefficients * np.where(self.wave < 0, 1j, 1))
        return np.fft.fft(spectrum, axis=0).real

    def kernel(self, dy: bool = False) -> Transform | None:
        """The compiled transforms, if there are any for this basis."""
        fits = min(self.size, len(self.y) * len(self.t)) >= library.MOST_LANES and self.nt > 2
        return _kernel(self, dy) if fits and library.available() else None

    def values(self, coefficients: NDArray, dy: bool = False) -> NDArray:
        """Point values of a field, or of its y derivative."""
        lead, ny, nt = coefficients.shape[:-1], len(self.y), len(self.t)
        if coefficients.size >= _FIELDS_FOR_KERNEL * self.size and (kernel := self.kernel(dy)):
            return kernel.values(coefficients)
        flat = coefficients.reshape(-1, self.size)
        if self.size <= _MODES_FOR_ONE_MATRIX:
            return (flat @ _synthesis(self, dy)).reshape(*lead, ny, nt)
        if self.nt > _POINTS_FOR_MATRIX:
            in_y, source, scale, _ = _packing(self, dy)
            packed = (flat.take(source, axis=1) * scale).reshape(-1, self.nt)
            series = fftpack.irfft(packed, overwrite_x=True).reshape(len(flat), len(in_y), nt)
            return (in_y.T @ series).reshape(*lead, ny, nt)
        in_y, in_t = _factors(self, dy)
        lines, start = [], 0
        for (n, waves), matrix in zip(self.groups, in_t, strict=True):
            part = flat[:, start : (start := start + len(n) * len(waves))]
            lines.append((part.reshape(-1, len(waves)) @ matrix).reshape(-1, len(n), nt))
        return (in_y.T @ np.concatenate(lines, axis=1)).reshape(*lead, ny, nt)

    def coefficients(self, values: NDArray) -> NDArray:
        """The projection of point values on the basis."""
        lead, ny, nt = values.shape[:-2], len(self.y), len(self.t)
        if values.size >= _FIELDS_FOR_KERNEL * ny * nt and (kernel := self.kernel()):
            return kernel.coefficients(values)
        if self.size <= _MODES_FOR_ONE_MATRIX:
            out = values.reshape(-1, ny * nt) @ _synthesis(self, False).T
        elif self.nt > _POINTS_FOR_MATRIX:
            in_y, source, _, place = _packing(self, False)
            series = (in_y @ values.reshape(-1, ny, nt)).reshape(-1, self.nt)
            out = (
                fftpack.rfft(series, overwrite_x=True).reshape(-1, len(source)).take(place, axis=1)
            )
            out *= np.where(self.wave < 0, -1, 1) / (ny * nt * self.weight)
            return out.reshape(*lead, self.size)
        else:
            in_y, in_t = _factors(self, False)
            flat, parts, start = values.reshape(-1, ny, nt), [], 0
            for (n, waves), matrix in zip(self.groups, in_t, strict=True):
                lines = in_y[start : (start := start + len(n))] @ flat
                parts.append((lines.reshape(-1, nt) @ matrix.T).reshape(-1, len(n) * len(waves)))
            out = np.concatenate(parts, axis=1)
        out *= 1 / (ny * nt * self.weight)
        return out.reshape(*lead, self.size)

    def dy_coefficients(self, values: NDArray) -> NDArray:
        """Those of ∂y g, from the point values of a g in the `flipped` class."""
        out = np.zeros((*values.shape[:-2], self.size))
        if self.flipped.size:  # only n = 0 tells the two classes apart
            varying = self.flipped.coefficients(values)[..., self.flipped.n > 0]
            out[..., self.n > 0] = varying * (-1) ** self.odd * self.n[self.n > 0]
        return out

    def dt(self, coefficients: NDArray) -> NDArray:
        """∂t, which takes a cos(m t) + b sin(m t) to m b cos(m t) − m a sin(m t)."""
        return coefficients.take(self.partner, axis=-1) * self.wave

    def shifted(self, coefficients: NDArray, angle: NDArray | float) -> NDArray:
        """u(y, t + angle). An array of angles runs along axis 0 of (z, component, mode)."""
        # The powers of exp(−i angle) are as accurate as the sines of m angle, and far cheaper.
        turn = np.exp(-1j * np.asarray(angle))[..., None, None].repeat(self.nt // 2 + 1, axis=-1)
        turn[..., 0] = 1
        np.cumprod(turn, axis=-1, out=turn)
        if coefficients.ndim == 2 and not coefficients[:, self.sign < 0].any():  # as a cell is
            factors = turn.view(float).take(2 * self.m + (self.sign < 0), axis=-1)
            cosines = coefficients.take(np.minimum(self.partner, np.arange(self.size)), axis=-1)
            return np.multiply(factors, cosines, out=factors if len(cosines) == 1 else None)
        turned = coefficients.take(self.partner, axis=-1) * self.sign
        return coefficients * turn.real.take(self.m, -1) - turned * turn.imag.take(self.m, -1)

    def adopt(self, coefficients: NDArray, n: NDArray, wave: NDArray) -> NDArray:
        """Coefficients of the modes (n, wave), cut or padded to this basis."""
        _, ours, theirs = np.intersect1d(
            self.n + 4096 * self.wave, n + 4096 * wave, assume_unique=True, return_indices=True
        )
        out = np.zeros((*coefficients.shape[:-1], self.size))
        out[..., ours] = coefficients[..., theirs]
        return out

    def plane_waves(self, coefficients: NDArray, m: NDArray, n: NDArray) -> NDArray:
        """A field's amplitudes of exp(i (m t + n y)), at any integers m and n."""
        table = np.zeros((self.nt, self.ny, *coefficients.shape[:-1]), complex)
        for in_t, in_y in (1, 1), (1, -1), (-1, 1), (-1, -1):
            factor = np.where(self.wave < 0, -0.5j * in_t, 0.5)
            factor *= -0.5j * in_y if self.odd else 0.5
            places = in_t * self.m, in_y * self.n
            np.add.at(table, places, np.moveaxis(coefficients * factor, -1, 0))
        inside = (np.abs(m) < self.nt // 2) & (np.abs(n) < self.ny // 2)
        return np.moveaxis(table, (0, 1), (-2, -1))[..., m % self.nt, n % self.ny] * inside


def fast_size(nt: int) -> int:
    """The least even number of points in t, from this one on, at which transforms are fast."""
    return nt if not _POINTS_FOR_MATRIX < nt < 10**6 else 2 * fftpack.next_fast_len(nt // 2)


@lru_cache(maxsize=32)
def _packing(basis: Basis, dy: bool) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """How the modes fill the series that FFTPACK transforms, over the whole period in t.

    With a glide, one series holds an even n and an odd n, whose m differ in parity; the matrix in y
    parts them again as the sum and the difference of the series' two halves. Returns that matrix,
    the mode and the factor for each place in the series, and each mode's place.
    """
    halves = 1 if basis.glide is None else 2
    series = np.concatenate([np.repeat(np.arange(len(n)), len(waves)) for n, waves in basis.groups])
    place = series * basis.nt + 2 * basis.m - (basis.wave > 0)
    source, scale = (np.zeros((series.max() + 1) * basis.nt, kind) for kind in (int, float))
    source[place] = np.arange(basis.size)
    scale[place] = basis.nt * np.where(basis.m == 0, 1, np.sign(basis.wave) / 2)
    in_y = np.zeros((series.max() + 1, halves, len(basis.y)))
    for n, waves in basis.groups:
        signs = np.array([1, (-1) ** abs(waves[0])])[:halves, None] / halves
        in_y[: len(n)] += signs * basis.along_y(n, dy)[:, None]
    return in_y.reshape(-1, len(basis.y)), source, scale, place


@lru_cache(maxsize=32)
def _kernel(basis: Basis, dy: bool) -> Transform:
    in_y, _, _, place = _packing(basis, dy)
    halves = basis.nt // len(basis.t)
    return Transform(basis.nt, halves, place // basis.nt, basis.wave, basis.weight, in_y)


@lru_cache(maxsize=32)
def _synthesis(basis: Basis, dy: bool) -> NDArray:
    in_y, in_t = basis.along_y(basis.n, dy), basis.along_t(basis.wave)
    return (in_y[:, :, None] * in_t[:, None, :]).reshape(basis.size, len(basis.y) * len(basis.t))


@lru_cache(maxsize=32)
def _factors(basis: Basis, dy: bool) -> tuple[NDArray, list[NDArray]]:
    n = np.concatenate([n for n, _ in basis.groups])
    return basis.along_y(n, dy), [basis.along_t(waves) for _, waves in basis.groups]
