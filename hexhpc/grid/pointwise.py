"""The nonlinearity on a Fourier basis: transform, evaluate at the points, transform back."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Equation

#: Numbers in one pass, so that the temporaries of a model's f stay in cache.
_NUMBERS_PER_PASS = 24_000


def chunks(field: NDArray) -> list[slice]:
    """Runs of rows that fit in cache."""
    rows = max(4, _NUMBERS_PER_PASS // max(field[:1].size, 1))
    return [slice(start, start + rows) for start in range(0, len(field), rows)]


def jet(waves: Waves, u: NDArray, ux: NDArray | None, rows: slice) -> list[NDArray]:
    """Point values of u on some rows, and of its gradient if the x derivative is given."""
    values = waves.basis.values
    if ux is None:
        return [values(u[rows])]
    return [values(u[rows]), values(ux[rows]), waves.dy_values(u[rows])]


def reaction(equation: Equation, waves: Waves, u: NDArray, ux: NDArray | None) -> NDArray:
    """The coefficients of f(u, ∇u); fields have axes (row, component, mode)."""
    out = np.empty_like(u)
    for rows in chunks(u):
        out[rows] = waves.basis.coefficients(equation.nonlinear(jet(waves, u, ux, rows)))
    return out


class Slopes:
    """The linearised nonlinearity about a field, which acts on fields of any symmetry class.

    `points` has axes (part of the jet, column, row of the field, component, y, t).
    """

    def __init__(self, equation: Equation, waves: Waves, u: NDArray, ux: NDArray | None) -> None:
        self.waves, basis = waves, waves.basis
        shape = (*u.shape[:2], len(basis.y), len(basis.t))
        self.points = np.empty((1 if ux is None else 3, equation.components, *shape))
        for rows in chunks(u):
            self.points[:, :, rows] = equation.slopes(jet(waves, u, ux, rows))

    def add_to(
        self, out: NDArray, waves: Waves, v: NDArray, vx: NDArray | None, first: int = 0
    ) -> NDArray:
        """Add the action on v to `out`; both start at row `first`."""
        points = self.points[:, :, first : first + len(v)]
        for rows in chunks(v):
            terms = (
                slope[rows] * part[:, j, None]
                for slopes, part in zip(points, jet(waves, v, vx, rows), strict=True)
                for j, slope in enumerate(slopes)
            )
            out[rows] += waves.basis.coefficients(sum(terms, next(terms)))
        return out


def coupling(
    waves: Waves, slopes: NDArray, modes: NDArray, dy: bool = False, dtype: type = float
) -> NDArray:
    """Slopes (column, …, component, y, t) as matrices (…, component, mode, column, mode)."""
    if dy:
        return np.moveaxis(waves.dy_product(slopes, modes, dtype), 0, -2)
    return np.moveaxis(waves.basis.product_matrix(slopes, modes, dtype=dtype), 0, -2)
