"""The modes of a basis as waves in the plane, once the lattice's wavenumbers are known."""

from dataclasses import dataclass, replace
from functools import cached_property

from numpy.typing import NDArray

from hexhpc.grid.fourier import Basis


@dataclass(frozen=True, eq=False)
class Waves:
    """A basis whose angles are t = κ x and k_y y, where κ is the `lowest` wavenumber in x.

    In a front's core, c t takes the place of x, so a mode's frequency is c times its `across`.
    """

    basis: Basis
    lowest: float
    ky: float

    @cached_property
    def across(self) -> NDArray:
        """Each mode's wavenumber in x. A sine has that of its cosine, with the other sign."""
        return self.lowest * self.basis.wave

    @cached_property
    def along(self) -> NDArray:
        """Each mode's wavenumber in y."""
        return self.ky * self.basis.n

    @cached_property
    def squares(self) -> NDArray:
        """Each mode's k²."""
        return self.across**2 + self.along**2

    def dx(self, coefficients: NDArray) -> NDArray:
        """∂x of a cell, or ∂t / c of a core."""
        return coefficients.take(self.basis.partner, axis=-1) * self.across

    def moved(self, coefficients: NDArray, distance: NDArray | float) -> NDArray:
        """u(x + distance, y). An array of distances runs along axis 0 of (z, component, mode)."""
        return self.basis.shifted(coefficients, self.lowest * distance)

    def phase_slopes(self, coefficients: NDArray) -> list[NDArray]:
        """The derivative in each phase of the pattern that the symmetry leaves free."""
        return [self.basis.dt(coefficients)]

    def dy_values(self, coefficients: NDArray) -> NDArray:
        """Point values of ∂y of a field."""
        return self.basis.values(self.ky * coefficients, dy=True)

    def dy_coefficients(self, values: NDArray) -> NDArray:
        """The coefficients of ∂y g, where g has the symmetry of a derivative in y."""
        return self.ky * self.basis.dy_coefficients(values)

    def product(
        self,
        factor: NDArray,
        modes: NDArray,
        dy_outside: bool,
        dy_inside: bool,
        dtype: type = float,
    ) -> NDArray:
        """The matrix of v → ∂y (factor · ∂y v) among some modes, with either ∂y or none."""
        count = dy_outside + dy_inside
        factor = self.ky**count * factor if count else factor
        return self.basis.product_matrix(factor, modes, dy_inside, dtype, dy_outside)

    def of_class(self, odd: bool) -> "Waves":
        """These waves, or those of the class that their y derivatives fall in."""
        return replace(self, basis=self.basis.flipped) if odd else self

    def at_origin(self) -> NDArray:
        """Where x = 0, mode k is Re(a_k exp(i along_k y)). These are the a_k."""
        return (self.basis.wave >= 0) * (-1j if self.basis.odd else 1)
