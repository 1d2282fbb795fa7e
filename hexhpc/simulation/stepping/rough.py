"""A box that is stepped quickly and in single precision, for first guesses alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.kernels import library
from hexhpc.kernels.strip import PolynomialStep
from hexhpc.models.terms.samples import rates_of_jet
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.etdrk4 import Stepper, step_factors

#: A nonlinear term is taken for a polynomial of up to this degree if one fits it so closely, over
#: this range of the field. In nondimensional units a pattern's size is about one.
_HIGHEST_DEGREE, _MISFIT, _RANGE = 7, 1e-9, 4.0


@dataclass(frozen=True)
class RoughBox(Box):
    """A box with a compiled step, for one field between mirrors and a polynomial nonlinearity."""

    def stepper(self, dt: float) -> Stepper:
        fits = self.x.even and self.y.even and self.x.size % 2 == 0
        if not (fits and library.available()) or self._polynomial is None:
            return super().stepper(dt)
        factors = [matrix[..., 0, 0] for matrix in step_factors(self.symbol, dt)]
        return PolynomialStep(dt, factors, self.y.functions(self.y.points), self._polynomial)

    @cached_property
    def _polynomial(self) -> NDArray | None:
        """The coefficients of the nonlinearity, highest power first, if it is a polynomial."""
        terms = self.equation.terms
        if self.equation.components > 1 or terms.uses_gradient or not terms.is_function_of_jet:
            return None
        jet = np.zeros((1, 3, 8 * _HIGHEST_DEGREE))
        jet[0, 0] = u = np.linspace(-_RANGE, _RANGE, jet.shape[-1])
        with np.errstate(all="ignore"):
            (rates,) = rates_of_jet(terms, jet)
        for degree in range(2, _HIGHEST_DEGREE + 1) if np.isfinite(rates).all() else ():
            fit = np.polyfit(u, rates, degree)
            if np.abs(np.polyval(fit, u) - rates).max() <= _MISFIT * np.abs(rates).max():
                return np.append(fit[:-2], [0, 0])  # it vanishes to second order at the flat state
        return None
