"""One side of a rectangle, and its transforms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from hexhpc.results.grid import REACH, interpolate

#: Up to this many points, a matrix product is faster than a fast transform.
_POINTS_FOR_MATRIX = 64
#: A field fades over this length, half a wavelength, which makes no short waves.
_FADING = 3.0


@dataclass(frozen=True)
class Axis:
    """`size` points on a length that is one period, or, if `even`, lies between two mirrors.

    Coefficients are those of orthonormal real transforms: cosines if even, else Hartley's
    cos + sin, on which even derivatives are diagonal just the same.
    """

    size: int
    length: float
    even: bool = True

    @property
    def step(self) -> float:
        return self.length / self.size

    @cached_property
    def points(self) -> NDArray:
        return (np.arange(self.size) + 0.5 * self.even) * self.step

    @cached_property
    def wavenumbers(self) -> NDArray:
        if self.even:
            return np.arange(self.size) * np.pi / self.length
        return 2 * np.pi * fft.fftfreq(self.size, self.step)

    @property
    def shown_points(self) -> dict[str, NDArray]:
        """If this is a box's axis y, the coordinates along the interface that results have."""
        return {"y": self.points}

    def shown(self, values: NDArray) -> NDArray:
        """Convert a field with axes (component, point, x) to those coordinates, the last first."""
        return values

    def mean(self, values: NDArray) -> NDArray:
        """The mean over this axis, which is the last but one."""
        return values.mean(axis=-2)

    def amplitudes(self, values: NDArray, along: NDArray) -> NDArray:
        """The amplitudes of the waves whose wavenumbers on this axis are the rows of `along`."""
        waves = np.exp(-1j * np.outer(along, self.points))
        return (waves.real if self.even else waves) @ values / self.size

    def functions(self, x: NDArray, derivative: bool = False) -> NDArray:
        """The basis functions at any x, with axes (x, mode)."""
        k = self.wavenumbers
        angle = np.multiply.outer(x, k) + (np.pi / 2 if derivative else 0)
        scale = (k if derivative else 1) / np.sqrt(self.size)
        if self.even:
            return np.cos(angle) * np.where(k > 0, np.sqrt(2), 1) * scale
        return (np.cos(angle) + np.sin(angle)) * scale

    @cached_property
    def _matrices(self) -> tuple[NDArray, NDArray]:
        slopes = self.functions(self.points, True)
        if not self.even and self.size % 2 == 0:
            slopes[:, self.size // 2] = 0
        return self.functions(self.points), slopes

    def forward(self, values: NDArray, axis: int) -> NDArray:
        if self.size <= _POINTS_FOR_MATRIX:
            return _along(self._matrices[0].T, values, axis)
        if self.even:
            return fft.dct(values, axis=axis, norm="ortho")
        half = np.moveaxis(fft.rfft(values, axis=axis, norm="ortho"), axis, -1)
        rest = half[..., (self.size - 1) // 2 : 0 : -1]
        both = np.concatenate([half.real - half.imag, rest.real + rest.imag], axis=-1)
        return np.moveaxis(both, -1, axis)

    def forward_derivative(self, values: NDArray, axis: int) -> NDArray:
        """The coefficients of the derivative of a flux, which vanishes at a mirror.

        By parts, that is minus the transpose of `backward` with a derivative.
        """
        if self.size <= _POINTS_FOR_MATRIX:
            return -_along(self._matrices[1].T, values, axis)
        if self.even:  # the last sine, which is moved to k = 0, has no cosine
            turned = np.roll(fft.dst(values, axis=axis, norm="ortho", orthogonalize=False), 1, axis)
            return turned * self._factors(axis)
        return -np.roll(np.flip(self.forward(values, axis), axis), 1, axis) * self._factors(axis)

    def _factors(self, axis: int) -> NDArray:
        """The wavenumbers along an axis of an array. The shortest periodic wave has no slope."""
        k = self.wavenumbers * (2 * np.arange(self.size) != self.size * (not self.even))
        return k.reshape(-1, *[1] * (-1 - axis))

    def backward(self, coefficients: NDArray, axis: int, derivative: bool = False) -> NDArray:
        if self.size <= _POINTS_FOR_MATRIX:
            return _along(self._matrices[derivative], coefficients, axis)
        if derivative:
            coefficients = coefficients * self._factors(axis)
            if self.even:
                return -_sine_series(coefficients, axis)
            coefficients = np.roll(np.flip(coefficients, axis), 1, axis)
        if self.even:
            return fft.idct(coefficients, axis=axis, norm="ortho")
        return self.forward(coefficients, axis)

    def interpolate(self, coefficients: NDArray, x: NDArray) -> NDArray:
        """A cosine series (the last axis) at any x. It fades smoothly beyond the right end.

        An equation with high derivatives would magnify any kink, or a rougher interpolation.
        """
        fine = 2 * fft.idct(coefficients, n=4 * self.size, norm="ortho")
        fine = np.pad(
            np.moveaxis(fine, -1, 0), [(REACH, REACH), *[(0, 0)] * (fine.ndim - 1)], "symmetric"
        )
        mirrored = np.abs((x + self.length) % (2 * self.length) - self.length)
        values = interpolate(fine, 4 * mirrored / self.step - 0.5 + REACH)
        return np.moveaxis(values, 0, -1) * special.erfc((x - self.length) / _FADING) / 2

    def translated(self, coefficients: NDArray, distance: float) -> NDArray:
        """A cosine series' values at the points plus `distance`, exactly; zero past the end."""
        turn = self.wavenumbers * distance
        sines = _sine_series(coefficients * np.sin(turn), -1)
        values = fft.idct(coefficients * np.cos(turn), norm="ortho") - sines
        return values * (self.points + distance < self.length)


@dataclass(frozen=True)
class FourierAxis(Axis):
    """One period, with complex coefficients, on which odd derivatives are diagonal too.

    The first axis to be transformed `is_real`, and has only the wavenumbers from zero on.
    """

    even: bool = False
    is_real: bool = True

    @cached_property
    def wavenumbers(self) -> NDArray:
        return 2 * np.pi * (fft.rfftfreq if self.is_real else fft.fftfreq)(self.size, self.step)

    def functions(self, x: NDArray, derivative: bool = False) -> NDArray:
        k = self.wavenumbers
        return np.exp(1j * np.multiply.outer(x, k)) * (1j * k) ** derivative / np.sqrt(self.size)

    def forward(self, values: NDArray, axis: int) -> NDArray:
        return (fft.rfft if self.is_real else fft.fft)(values, axis=axis, norm="ortho")

    def forward_derivative(self, values: NDArray, axis: int) -> NDArray:
        return self.forward(values, axis) * self._factors(axis)

    def _factors(self, axis: int) -> NDArray:
        is_shortest = 2 * np.arange(len(self.wavenumbers)) == self.size
        return (1j * self.wavenumbers * ~is_shortest).reshape(-1, *[1] * (-1 - axis))

    def backward(self, coefficients: NDArray, axis: int, derivative: bool = False) -> NDArray:
        coefficients = coefficients * self._factors(axis) if derivative else coefficients
        return (fft.irfft if self.is_real else fft.ifft)(coefficients, self.size, axis, "ortho")

    def interpolate(self, coefficients: NDArray, x: NDArray) -> NDArray:
        """A series (the last axis) at any x. Its real part is meant.

        It fades smoothly towards the right end, which the far end of a wake may reach.
        """
        twice = coefficients * np.where(self.wavenumbers > 0, 2, 1)
        fine = np.moveaxis(2 * fft.ifft(twice, 4 * self.size, norm="ortho"), -1, 0)
        fading = special.erfc((x - self.length) / _FADING + 4) / 2
        return np.moveaxis(interpolate(fine, 4 * x / self.step), 0, -1) * fading


def _sine_series(coefficients: NDArray, axis: int) -> NDArray:
    """The values of a cosine series with sines for its cosines. The first coefficient is zero."""
    # Older SciPy rescales the wrong end when it orthogonalises; the right end is zero here.
    rolled = coefficients.take(np.arange(1, coefficients.shape[axis] + 1), axis, mode="wrap")
    return fft.idst(rolled, axis=axis, norm="ortho", orthogonalize=False, overwrite_x=True)


def _along(matrix: NDArray, array: NDArray, axis: int) -> NDArray:
    if matrix.size == 1:
        return matrix.item() * array
    return array @ matrix.T if axis == -1 else matrix @ array
