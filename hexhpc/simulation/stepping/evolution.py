"""An equation as an initial value problem, on modes that make its linear part diagonal."""

from dataclasses import dataclass, field, fields
from functools import cached_property, reduce
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.models.terms.network import SCALAR, Domain, Slopes
from hexhpc.models.terms.paths import merged, paths_of
from hexhpc.simulation.stepping.etdrk4 import Etdrk4, Stepper

#: A longer time step is tried for so many steps, lengthened by the margin, and has to match a run
#: with shorter ones to this fraction of the change. An instability would grow past that.
_TRIAL_STEPS, _STEP_MARGIN, _TRIAL_ERROR = 16, 1.25, 0.03
#: A step that is off by this share of a component is too long.
_ERROR_OF_STEP = 1e-3


@dataclass(frozen=True)
class Evolution:
    """An equation on some `domain`, which is seen from a frame with this `velocity`.

    Fields have two axes after that of the components. The first mode on both is the mean.
    """

    equation: Equation
    velocity: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)

    @cached_property
    def domain(self) -> Domain:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to other ranks, without what is cached."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def coefficients(self, values: NDArray) -> NDArray:
        return self.domain.coefficients(values)

    def values(self, coefficients: NDArray) -> NDArray:
        return self.domain.values(coefficients, SCALAR)

    def nonlinear(self, v: NDArray) -> NDArray:
        out = np.zeros(v.shape, v.dtype)
        return self.conserving(self.equation.terms.add_to(out, self.domain, v))

    def conserving(self, out: NDArray) -> NDArray:
        """Remove the small mean that aliasing gives to the rate of a conserved quantity."""
        if (laws := self.equation.conserved).size:
            out[:, 0, 0] -= laws @ (laws.T @ out[:, 0, 0])
        return out

    @cached_property
    def symbol(self) -> NDArray:
        return self.symbol_of(self.equation, *map(np.atleast_2d, self.domain.wavevectors))

    def symbol_of(self, equation: Equation, kx: NDArray, ky: NDArray, *kz: NDArray) -> NDArray:
        """The linear part of an equation, as it is seen from the moving frame."""
        symbol, (vx, vy) = equation.symbol(kx, ky, *kz), self.velocity
        if not (vx or vy):
            return symbol
        return symbol + 1j * np.multiply.outer(vx * kx + vy * ky, np.eye(equation.components))

    def stepper(self, dt: float) -> Stepper:
        return Etdrk4(self.symbol, self.nonlinear, dt)

    def time_step(self, u: NDArray, longest: float, duration: float | None = None) -> float:
        """A step at which the explicit part is stable near u, and that divides the duration.

        Runge-Kutta of order four is stable for dt · |f′(u)| up to 2.78; 2 leaves a margin.
        """
        terms, rates = self.equation.terms, np.zeros(u.shape)
        slopes = terms.slopes(self.domain, self.coefficients(u))
        for path in merged(paths_of(terms, slopes)):
            derivatives = sum(bool(link.outer) + bool(link.inner) for link in path.links)
            symbol = reduce(mul, path.operators).symbol(*self.domain.wavevectors)
            # One derivative alone only moves waves along, and those that it moves fast are damped.
            symbol = symbol * sum(k * k for k in self.domain.wavevectors) ** (derivatives // 2)
            largest = np.abs(symbol).max() * (derivatives != 1)
            rates[path.row] += largest * np.abs(reduce(mul, (link.slope for link in path.links)))
        rate = rates.max()
        dt = min(longest, 2.0 / max(rate, 1e-9))
        # In a stiff system the linear part takes up most of that rate.
        while dt < longest / 2 and self._gain(u, slopes, 2 * dt) < 1:
            dt *= 2
        # So it does of derivatives, whose rate is that of the shortest and most damped waves.
        if dt < longest and not terms.is_function_of_jet and self._gain(u, slopes, longest) < 0.5:
            dt = longest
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

    def follows(self, v: NDArray, whole: Stepper, half: Stepper) -> bool:
        """Whether one time step gives nearly the same field as two of half the length."""
        ours, finer = whole(v), half(half(v))
        errors, sizes = (np.abs(self.values(w)).max(axis=(1, 2)) for w in (ours - finer, finer))
        return bool((errors <= _ERROR_OF_STEP * sizes).all() and np.isfinite(sizes).all())

    def _gain(self, u: NDArray, slopes: Slopes, dt: float) -> float:
        """The spectral radius of (1/dt − linear part)⁻¹ f′(u), by the power method."""
        inverse = np.linalg.inv(np.eye(len(u)) / dt - self.symbol)
        v, sizes = self.coefficients(u + np.roll(u, 1, axis=-1) ** 2), []
        for _ in range(14):
            forced = self.equation.terms.add_linearised(np.zeros_like(v), self.domain, slopes, v)
            v = np.einsum("yxij,jyx->iyx", inverse, forced)
            sizes.append(np.linalg.norm(v) + 1e-300)
        return float(sizes[-1] / sizes[-7]) ** (1 / 6)


@dataclass(frozen=True)
class Torus(Evolution):
    """The equation on one cell of a pattern, whose modes are those of the domain `cell`."""

    cell: Domain

    @cached_property
    def domain(self) -> Domain:
        return self.cell
