"""Fourier modes as waves in space, once the wavevector of each phase is known."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier.transforms import in_batches
from hexhpc.grid.modes import Modes


@dataclass(frozen=True, eq=False)
class Waves:
    """The modes of a `basis` whose phases are φ_j = k_j·x, where k_j is row j of `basic`.

    A wavevector's first entry is its part q across the interface, and the others, one or two, are
    its part l along it. In a front's core c t takes the place of x, so a mode has the frequency
    c m·q. Disturbances may have a Bloch wavevector `tau` along the interface besides.

    A pattern that moves with the velocity `drift` takes k·drift off those frequencies.
    """

    basis: Modes
    basic: NDArray
    tau: float | tuple[float, ...] = 0.0
    drift: tuple[float, ...] = (0.0, 0.0)

    @cached_property
    def wavevectors(self) -> NDArray:
        """The wavevector of each mode's representative wave, with axes (direction, mode)."""
        out = self.basic.T @ self.basis.labels.T
        out[1:] += np.reshape(self.tau, (-1, 1))
        return out

    @cached_property
    def across(self) -> NDArray:
        """Each mode's wavenumber in x. A sine has that of its cosine, with the other sign."""
        return self.basis.sign * self.wavevectors[0]

    @cached_property
    def along(self) -> NDArray:
        """The length of each mode's wavevector along the interface."""
        return np.sqrt((self.wavevectors[1:] ** 2).sum(axis=0))

    @cached_property
    def signed_along(self) -> NDArray:
        """The rows of `wavevectors` along the interface, signed as `across` is.

        They are ∂y / i and ∂z / i, if there is no symmetry.
        """
        return np.where(self.basis.sign < 0, -1, 1) * self.wavevectors[1:]

    @cached_property
    def side(self) -> NDArray:
        """For each mode, the sign of the first part of `signed_along` that is not zero."""
        first, last = np.sign(self.signed_along[[0, -1]])
        return np.where(first, first, last)

    @cached_property
    def runs(self) -> list[int]:
        """The lengths of the runs of modes whose wavevectors along the interface are ± the same."""
        changes = np.diff(self.side * self.signed_along).any(axis=0)
        return np.diff(np.flatnonzero(np.r_[True, changes, True])).tolist()

    def phase_rates(self, c: float) -> NDArray:
        """The frequency of each phase, in the frame of a front with the speed c."""
        return c * self.basic[:, 0] - self.basic[:, : len(self.drift)] @ self.drift

    def frequencies(self, c: float) -> NDArray:
        """The frequency of each mode in that frame, signed as `across` is."""
        return self.basis.sign * (self.basis.labels @ self.phase_rates(c))

    def multiplier(self, symbol: NDArray, modes: NDArray | slice = slice(None)) -> NDArray:
        """Convert a symbol at the wavevectors of modes, its first axis, to the μ of `Pairs`."""
        if np.isrealobj(symbol):
            return symbol
        return (symbol.real.T + 1j * self.basis.sign[modes] * symbol.imag.T).T

    @cached_property
    def squares(self) -> NDArray:
        """Each mode's |k|²."""
        return (self.wavevectors**2).sum(axis=0)

    def dx(self, coefficients: NDArray) -> NDArray:
        """∂x of a cell, or ∂t / c of a core."""
        return coefficients.take(self.basis.partner, axis=-1) * self.across

    def dy(self, coefficients: NDArray, axis: int = 1) -> NDArray:
        """∂y of a field, or with the `axis` 2 its ∂z, on the modes of the `flipped` class."""
        flipped = self.flipped
        return flipped.basis.adopt(coefficients, self.basis, 1j) * flipped.wavevectors[axis]

    def moved(self, coefficients: NDArray, distance: NDArray | float) -> NDArray:
        """u(x + distance, y). An array of distances runs along axis 0 of (z, component, mode)."""
        return self.basis.shifted(coefficients, self.basic[:, 0], distance)

    @cached_property
    def flipped(self) -> "Waves":
        """The waves of the class that derivatives along the interface fall in."""
        return replace(self, basis=self.basis.flipped)

    def dy_values(self, coefficients: NDArray, axis: int = 1) -> NDArray:
        """`dy` at the points."""
        return self.basis.flipped.values(self.dy(coefficients, axis))

    def dy_coefficients(self, values: NDArray, axis: int = 1) -> NDArray:
        """The coefficients of ∂y g or ∂z g, where g has the symmetry of such a derivative."""
        flipped = self.flipped
        own = flipped.basis.coefficients(values) * flipped.wavevectors[axis]
        return self.basis.adopt(own, flipped.basis, 1j)

    def product(
        self, factor: NDArray, among: NDArray, outside: int, inside: int, dtype: type = float
    ) -> NDArray:
        """The matrix of v → D (factor · D v) among some modes.

        Each D is the derivative along the axis that `outside` or `inside` gives, or 1 if that is
        zero. The factor is real. Its last axis, that of the points, becomes the row and the column.
        """
        basis = self.basis
        if series := basis.cosine_series:
            count = outside + inside
            factor = self.basic[0, 1] ** count * factor if count else factor
            return series.product(factor, among, bool(outside), bool(inside), dtype)
        count = basis.points.count

        def values(modes: NDArray, axis: int) -> NDArray:
            alone = (modes[:, None] == np.arange(basis.size)).astype(float)
            return self.dy_values(alone, axis) if axis else basis.values(alone)

        def columns(modes: NDArray) -> NDArray:
            times = factor * values(modes, inside)
            out = self.dy_coefficients(times, outside) if outside else basis.coefficients(times)
            return out[:, among]

        if factor.ndim == 1:  # a cell has too many modes to hold them all at the points
            return in_batches(columns, among, count).T.astype(dtype)
        trial = np.ascontiguousarray(values(among, inside)).view(float).T
        test = values(among, outside) * basis.points.shares / basis.weight[among, None]
        test *= -1 if outside else 1  # by parts

        def matrices(factors: NDArray) -> NDArray:
            tests = np.ascontiguousarray(factors[:, None] * test).reshape(-1, count)
            return (tests.view(float) @ trial).astype(dtype)

        out = in_batches(matrices, factor.reshape(-1, count), test.size)
        return out.reshape(*factor.shape[:-1], len(among), len(among))
