"""The nonlinear terms on the modes of a lattice: as they act on a field, and as matrices."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.waves import Waves
from hexhpc.models.terms.network import Domain, X, Y
from hexhpc.models.terms.operators import Operator
from hexhpc.models.terms.paths import Link, Path


class OnWaves(Domain):
    """Stationary fields, with the mode as their last axis."""

    def __init__(self, waves: Waves) -> None:
        super().__init__(*waves.wavevectors)
        self.waves = waves

    def dx(self, fields: NDArray) -> NDArray:
        return self.waves.dx(fields)

    def applied(self, operator: Operator, field: NDArray, stage: int, direction: int) -> NDArray:
        out = super().applied(operator, field, stage, direction)
        if np.isrealobj(out):
            return out
        # The imaginary part of a symbol turns cosines into sines.
        return out.real + out.imag.take(self.waves.basis.partner, axis=-1) * self.waves.basis.sign

    def values(self, fields: NDArray, direction: int) -> NDArray:
        if direction >= Y:
            return self.waves.dy_values(fields, direction - X)
        return self.waves.basis.values(self.dx(fields) if direction == X else fields)

    def coefficients(self, values: NDArray) -> NDArray:
        return self.waves.basis.coefficients(values)

    def divergence(self, x: NDArray, /, *along: NDArray) -> NDArray:
        others = (self.waves.dy_coefficients(part, axis) for axis, part in enumerate(along, 1))
        return sum(others, self.dx(self.coefficients(x)))


class Pairs:
    """Some `modes`, with the sine of each cosine among them.

    An operator that commutes with translations multiplies the two by one complex number μ, in the
    sense (M v)[k] = Re μ[k] v[k] + Im μ[k] v[partner of k]. So ∂x is μ = i · `Waves.across`.
    """

    def __init__(self, waves: Waves, modes: NDArray) -> None:
        self.waves, self.modes = waves, modes
        self.partner = np.arange(len(modes)) + waves.basis.sign[modes]

    def left(self, mu: NDArray, matrices: NDArray) -> NDArray:
        """Multiply each matrix, which has the last two axes, by M from the left."""
        if (mu == 1).all():
            return matrices
        out = matrices * mu.real.astype(matrices.dtype)[:, None]
        if mu.imag.any():
            out += matrices.take(self.partner, axis=-2) * mu.imag.astype(matrices.dtype)[:, None]
        return out

    def right(self, matrices: NDArray, mu: NDArray) -> NDArray:
        if (mu == 1).all():
            return matrices
        out = matrices * mu.real.astype(matrices.dtype)
        if mu.imag.any():
            out -= matrices.take(self.partner, axis=-1) * mu.imag.astype(matrices.dtype)
        return out

    def product(self, link: Link, dtype: type = float) -> NDArray:
        """The matrix of a link's slope, with any ∂y or ∂z on either side of it, but no ∂x."""
        outside, inside = (max(direction - X, 0) for direction in (link.outer, link.inner))
        return self.waves.product(link.slope, self.modes, outside, inside, dtype)

    def symbol(self, path: Path, place: int) -> NDArray:
        """The number μ by which one of a path's operators multiplies each stationary wave."""
        before, after = path.links[max(place - 1, 0) : place], path.links[place : place + 1]
        count = sum(link.inner == X for link in before) + sum(link.outer == X for link in after)
        own = path.operators[place].symbol(*self.waves.wavevectors[:, self.modes])
        own = self.waves.multiplier(own, self.modes)
        return own * (1j * self.waves.across[self.modes]) ** count if count else own


def path_matrix(waves: Waves, path: Path, modes: NDArray) -> NDArray:
    """Return a path's matrix among some modes of stationary fields. Inside it, all modes count."""
    first, *others = path.links
    leaves = others or X in (first.outer, first.inner)
    pairs = Pairs(waves, np.arange(waves.basis.size) if leaves else modes)
    factors = (
        pairs.right(pairs.product(link), pairs.symbol(path, place))
        for place, link in enumerate(path.links, 1)
    )
    out = pairs.left(pairs.symbol(path, 0), reduce(np.matmul, factors))
    return out[np.ix_(modes, modes)] if leaves else out
