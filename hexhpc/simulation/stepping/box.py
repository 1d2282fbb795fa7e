"""The equation on a rectangle, in transforms that make its linear part diagonal."""

from dataclasses import dataclass, field, fields
from functools import cached_property, reduce
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.models.terms.network import SCALAR, Domain, Slopes, X, Y
from hexhpc.models.terms.paths import merged, paths_of
from hexhpc.models.terms.samples import Periodic
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.etdrk4 import Etdrk4, Forcing, Stepper

#: A longer time step is tried for so many steps, lengthened by the margin, and has to match a run
#: with shorter ones to this fraction of the change. An instability would grow past that.
_TRIAL_STEPS, _STEP_MARGIN, _TRIAL_ERROR = 16, 1.25, 0.03
#: A step that is off by this share of a component is too long.
_ERROR_OF_STEP = 1e-3
#: A Gaussian of this width has none of the pattern's waves in it.
_NEAR_BOUNDARY = 16.0


class _OnAxes(Domain):
    def __init__(self, x: Axis, y: Axis) -> None:
        super().__init__(x.wavenumbers, y.wavenumbers[:, None])
        self.x, self.y = x, y

    def values(self, fields: NDArray, direction: int) -> NDArray:
        return self.x.backward(self.y.backward(fields, -2, direction == Y), -1, direction == X)

    def coefficients(self, values: NDArray) -> NDArray:
        return self.y.forward(self.x.forward(values, -1), -2)

    def divergence(self, x: NDArray, y: NDArray) -> NDArray:
        in_x = self.y.forward(self.x.forward_derivative(x, -1), -2)
        return in_x + self.y.forward_derivative(self.x.forward(y, -1), -2)


@dataclass(frozen=True)
class Box:
    """An equation on a rectangle, for fields with axes (component, y, x).

    The rectangle moves with this `velocity`. Unless the equation is even in x and in y, it has to
    be periodic in x, with a `FourierAxis`.
    """

    equation: Equation
    x: Axis
    y: Axis
    velocity: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)

    def coefficients(self, values: NDArray) -> NDArray:
        return self.domain.coefficients(values)

    def values(self, coefficients: NDArray) -> NDArray:
        return self.domain.values(coefficients, SCALAR)

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to other ranks, without what is cached."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @cached_property
    def domain(self) -> Domain:
        return _OnAxes(self.x, self.y)

    def nonlinear(self, v: NDArray) -> NDArray:
        out = np.zeros(v.shape, v.dtype)
        return self.conserving(self.equation.terms.add_to(out, self.domain, v))

    def conserving(self, out: NDArray) -> NDArray:
        """Remove the small mean that aliasing gives to the rate of a conserved quantity."""
        if (laws := self.equation.conserved).size:
            out[:, 0, 0] -= laws @ (laws.T @ out[:, 0, 0])
        return out

    def without_excess(self, u: NDArray, share: NDArray) -> NDArray:
        """A seed with no more of any conserved quantity than the flat state has.

        The excess is taken from where the seed is: `share` is one there, and zero elsewhere.
        """
        laws, share = self.equation.conserved, np.broadcast_to(share, u.shape[1:])
        return u - np.multiply.outer(laws @ laws.T @ u.mean(axis=(1, 2)), share / share.mean())

    def with_flat_mean(self, v: NDArray) -> NDArray:
        """The coefficients of a field that has the flat state's mean of each conserved quantity.

        A box that moves drops wake and gains flat state. Any difference between the two is put
        back at the left boundary, which is as far from the front as can be.
        """
        if not (self.equation.conserved.size and self.x.even):
            return v
        laws = self.equation.conserved
        near_boundary = np.exp(-((self.x.points / _NEAR_BOUNDARY) ** 2))
        shape = self.coefficients(np.broadcast_to(near_boundary, v.shape[1:]))
        return v - np.multiply.outer(laws @ laws.T @ v[:, 0, 0], shape / shape[0, 0])

    def forcing(self, time: float, origin: float) -> Forcing | None:
        """The function that replaces `nonlinear` from this time on, for a box at `origin`."""
        return None

    def step_at(self, time: float) -> float:
        """Where a parameter of the equation steps, if one does."""
        return -np.inf

    @cached_property
    def symbol(self) -> NDArray:
        return self.symbol_of(self.equation, *self.domain.wavevectors)

    def symbol_of(self, equation: Equation, kx: NDArray, ky: NDArray) -> NDArray:
        """The linear part of an equation, as it is seen from the rectangle."""
        symbol, (vx, vy) = equation.symbol(kx, ky), self.velocity
        if not (vx or vy):
            return symbol
        return symbol + 1j * np.multiply.outer(vx * kx + vy * ky, np.eye(equation.components))

    def translated(self, v: NDArray, distance: float) -> NDArray:
        """The values at the points plus a distance in x: whole steps, if the box is periodic."""
        if self.x.even:
            return self.y.backward(self.x.translated(v, distance), -2)
        return np.roll(self.values(v), -round(distance / self.x.step), axis=-1)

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
            symbol = symbol * np.hypot(*self.domain.wavevectors) ** (derivatives // 2 * 2)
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
class Torus(Box):
    """A cell whose two axes are its phases, with the wavevectors `waves`."""

    waves: NDArray

    @cached_property
    def domain(self) -> Domain:
        return Periodic((self.y.size, self.x.size), self.waves)
