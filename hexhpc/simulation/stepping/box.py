"""The equation on a rectangle, or on a slab in space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.terms.network import Domain, X, Y
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.etdrk4 import Forcing
from hexhpc.simulation.stepping.evolution import Evolution
from hexhpc.simulation.stepping.section import OnSlab, Section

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

    def divergence(self, *parts: NDArray) -> NDArray:
        x, y = parts
        in_x = self.y.forward(self.x.forward_derivative(x, -1), -2)
        return in_x + self.y.forward_derivative(self.x.forward(y, -1), -2)


@dataclass(frozen=True)
class Box(Evolution):
    """An equation on a rectangle, for fields with axes (component, y, x).

    Unless the equation is even in x and in y, it has to be periodic in x, with a `FourierAxis`. In
    space y is a `Section`, which holds both directions along the interface.
    """

    x: Axis
    y: Axis

    @cached_property
    def domain(self) -> Domain:
        x, y = self.x, self.y
        return OnSlab(x, y) if isinstance(y, Section) else _OnAxes(x, y)

    def mean(self, values: NDArray) -> NDArray:
        return self.y.mean(values).mean(axis=-1)

    def of_profile(self, profile: NDArray) -> NDArray:
        """Return the coefficients of a field that varies only in x."""
        return self.coefficients(np.tile(profile, (self.y.size, 1)))

    def without_excess(self, u: NDArray, share: NDArray) -> NDArray:
        """A seed with no more of any conserved quantity than the flat state has.

        The excess is taken from where the seed is: `share` is one there, and zero elsewhere.
        """
        laws, share = self.equation.conserved, np.broadcast_to(share, u.shape[1:])
        return u - np.multiply.outer(laws @ laws.T @ self.mean(u), share / self.mean(share))

    def with_flat_mean(self, v: NDArray) -> NDArray:
        """The coefficients of a field that has the flat state's mean of each conserved quantity.

        A box that moves drops wake and gains flat state. Any difference between the two is put
        back at the left boundary, which is as far from the front as can be.
        """
        if not (self.equation.conserved.size and self.x.even):
            return v
        laws = self.equation.conserved
        near_boundary = np.exp(-((self.x.points / _NEAR_BOUNDARY) ** 2))
        shape = self.of_profile(near_boundary)
        return v - np.multiply.outer(laws @ laws.T @ v[:, 0, 0], shape / shape[0, 0])

    def forcing(self, time: float, origin: float) -> Forcing | None:
        """The function that replaces `nonlinear` from this time on, for a box at `origin`."""
        return None

    def step_at(self, time: float) -> float:
        """Where a parameter of the equation steps, if one does."""
        return -np.inf

    def translated(self, v: NDArray, distance: float) -> NDArray:
        """The values at the points plus a distance in x: whole steps, if the box is periodic."""
        if self.x.even:
            return self.y.backward(self.x.translated(v, distance), -2)
        return np.roll(self.values(v), -round(distance / self.x.step), axis=-1)
