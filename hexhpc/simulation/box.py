"""The equation on a rectangle, in real transforms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.models.equation import Equation
from hexhpc.simulation.etdrk4 import Etdrk4, Forcing

#: Up to this many points, a matrix product is faster than a fast transform.
_POINTS_FOR_MATRIX = 64
#: A longer time step is tried for so many steps, lengthened by the margin, and has to match a run
#: with shorter ones to this fraction of the change. An instability would grow past that.
_TRIAL_STEPS, _STEP_MARGIN, _TRIAL_ERROR = 16, 1.25, 0.03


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

    def backward(self, coefficients: NDArray, axis: int, derivative: bool = False) -> NDArray:
        if self.size <= _POINTS_FOR_MATRIX:
            return _along(self._matrices[derivative], coefficients, axis)
        if derivative:
            k = self.wavenumbers * (2 * np.arange(self.size) != self.size * (not self.even))
            coefficients = coefficients * k.reshape(-1, *[1] * (-1 - axis))
            if self.even:
                return -_sine_series(coefficients, axis)
            coefficients = np.roll(np.flip(coefficients, axis), 1, axis)
        if self.even:
            return fft.idct(coefficients, axis=axis, norm="ortho")
        return self.forward(coefficients, axis)

    def interpolate(self, coefficients: NDArray, x: NDArray) -> NDArray:
        """A cosine series (the last axis) at any x, to about four digits; zero outside."""
        fine = 2 * fft.idct(coefficients, n=4 * self.size, norm="ortho")
        position = np.clip(4 * x / self.step - 0.5, 1, 4 * self.size - 2)
        return parabolic(fine, position) * ((x >= 0) & (x <= self.length))

    def translated(self, coefficients: NDArray, distance: float) -> NDArray:
        """A cosine series' values at the points plus `distance`, exactly; zero past the end."""
        turn = self.wavenumbers * distance
        sines = _sine_series(coefficients * np.sin(turn), -1)
        values = fft.idct(coefficients * np.cos(turn), norm="ortho") - sines
        return values * (self.points + distance < self.length)


def _sine_series(coefficients: NDArray, axis: int) -> NDArray:
    """The values of a cosine series with sines for its cosines. The first coefficient is zero."""
    # Older SciPy rescales the wrong end when it orthogonalises; the right end is zero here.
    rolled = coefficients.take(np.arange(1, coefficients.shape[axis] + 1), axis, mode="wrap")
    return fft.idst(rolled, axis=axis, norm="ortho", orthogonalize=False, overwrite_x=True)


def parabolic(samples: NDArray, position: NDArray) -> NDArray:
    """Samples along the last axis at fractional indices, from the three nearest."""
    k = np.rint(position).astype(int)
    s, (left, middle, right) = position - k, (samples[..., k + j] for j in (-1, 0, 1))
    return middle + s * (right - left) / 2 + s * s * (right - 2 * middle + left) / 2


def _along(matrix: NDArray, array: NDArray, axis: int) -> NDArray:
    return array @ matrix.T if axis == -1 else matrix @ array


@dataclass(frozen=True)
class Box:
    """Fields have axes (component, y, x)."""

    equation: Equation
    x: Axis
    y: Axis

    def coefficients(self, values: NDArray) -> NDArray:
        return self.x.forward(self.y.forward(values, -2), -1)

    def values(self, coefficients: NDArray) -> NDArray:
        return self.y.backward(self.x.backward(coefficients, -1), -2)

    def _jet(self, v: NDArray, with_gradient: bool) -> list[NDArray]:
        lines = self.x.backward(v, -1)
        jet = [self.y.backward(lines, -2)]
        if with_gradient:
            jet += [
                self.y.backward(self.x.backward(v, -1, True), -2),
                self.y.backward(lines, -2, True),
            ]
        return jet

    def nonlinear(self, v: NDArray) -> NDArray:
        jet = self._jet(v, self.equation.uses_gradient)
        return self.coefficients(self.equation.nonlinear([part[None] for part in jet])[0])

    def forcing(self, time: float, origin: float) -> Forcing | None:
        """What takes the place of `nonlinear` from this time on, with the left wall at `origin`."""
        return None

    def step_at(self, time: float) -> float:
        """Where a parameter of the equation steps, if one does."""
        return -np.inf

    @cached_property
    def _squares(self) -> NDArray:
        return np.add.outer(self.y.wavenumbers**2, self.x.wavenumbers**2)

    @cached_property
    def symbol(self) -> NDArray:
        return self.equation.symbol(self._squares)

    def stepper(self, dt: float) -> Etdrk4:
        return Etdrk4(self.symbol, self.nonlinear, dt)

    def time_step(self, u: NDArray, longest: float, duration: float | None = None) -> float:
        """A step at which the explicit part is stable near u, and that divides the duration.

        Runge-Kutta of order four is stable for dt · |f′(u)| up to 2.78; 2 leaves a margin.
        """
        rate = np.abs(self.equation.slopes([u[None]])[0]).sum(axis=0).max()
        dt = min(longest, 2.0 / max(rate, 1e-9))
        # In a stiff system the linear part takes up most of that rate.
        while dt < longest / 2 and self._gain(u, 2 * dt) < 1:
            dt *= 2
        return dt if duration is None else duration / np.ceil(duration / dt - 1e-9)

    def trial_step(self, u: NDArray, dt: float, longest: float) -> float:
        """A longer step than the safe `dt`, for rough work, if trial runs from u show it to serve.

        The bound of `time_step` is some five times too strict for a very stiff system, and a
        faint pattern changes so slowly that its steps can be long.
        """

        def run(v: NDArray, step: float, count: int) -> NDArray:
            stepper = self.stepper(step)
            for _ in range(count):
                v = stepper(v)
            return v

        v = self.coefficients(u)
        with np.errstate(all="ignore"):
            while _STEP_MARGIN * 2 * dt < longest:
                # The trial has the margin, so that the step stays stable as the pattern changes.
                v, longer = run(v, dt, _TRIAL_STEPS), _STEP_MARGIN * 2 * dt
                fine, coarse = run(v, longer / 3, 3 * _TRIAL_STEPS), run(v, longer, _TRIAL_STEPS)
                if not np.linalg.norm(coarse - fine) < _TRIAL_ERROR * np.linalg.norm(fine - v):
                    break
                v, dt = fine, 2 * dt
        return dt

    def _gain(self, u: NDArray, dt: float) -> float:
        """The spectral radius of (1/dt − linear part)⁻¹ f′(u), by the power method."""
        inverse = np.linalg.inv(np.eye(len(u)) / dt - self.symbol)
        slopes = self.equation.slopes([u[None]])[0, :, 0]
        v, sizes = self.coefficients(u + np.roll(u, 1, axis=-1) ** 2), []
        for _ in range(14):
            forced = self.coefficients(np.einsum("jiyx,jyx->iyx", slopes, self.values(v)))
            v = np.einsum("yxij,jyx->iyx", inverse, forced)
            sizes.append(np.linalg.norm(v) + 1e-300)
        return float(sizes[-1] / sizes[-7]) ** (1 / 6)
